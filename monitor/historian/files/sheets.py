"""A program that loads a workbook for `workbook.py`: `python sheets.py FILE`.

A file of a few hundred bytes can describe more cells than any memory holds, and the library then aborts its
process. So it gets a process of its own, which can be stopped. That writes the sheets' names as a pickle,
and then the rows of each sheet whose number it reads. An error is written as text.
"""

import pickle
import sys

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum


def _send(answer: object) -> None:
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        with open(sys.argv[1], "rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        _send({sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in book.sheets_metadata})
        for line in sys.stdin:
            _send(book.get_sheet_by_index(int(line)).to_python(skip_empty_area=False))
    except (CalamineError, OSError, ValueError, OverflowError) as error:
        _send(f"{type(error).__name__}: {error}")
