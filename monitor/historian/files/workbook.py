"""Excel and OpenDocument workbooks. A formula gives the value that was saved with it."""

from __future__ import annotations

import pickle
import re
import subprocess
import sys
import threading
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import psutil

from monitor.base.errors import suggestion
from monitor.config.file_source import FileSettings
from monitor.historian.files import cells
from monitor.historian.files.block import find_block, shape_of
from monitor.historian.files.grid import Grid
from monitor.historian.files.limits import LARGEST_IN_MEMORY, allowance, damaged, too_large
from monitor.historian.files.table import MEGABYTE, EmptyFile, Unreadable

_OWN_MEMORY = 200 * MEGABYTE  # that loading may take, besides this many times the size of the unpacked file:
_LOADED = 5
_LOOK = 0.01  # s between two looks at that memory, in which it grows by some tens of megabytes at most
_RECORD = 100  # a sheet with this many rows of times and numbers is no cover or summary
_FEW = 10  # rows; a table of fewer, as on a cover, counts for less
_RIVAL = 0.5  # the first sheet that explains this share as much as the best is taken
_ERROR = re.compile(
    rb'\br="([A-Z]+)(\d+)"[^<>]*\bt="e"[^<>]*(?<!/)>.{0,2000}?<(?:\w+:)?v>([^<]*)<', re.DOTALL
)


def open_workbook(path: Path, size: int, settings: FileSettings) -> Grid:
    """The configured sheet, or else the visible one that holds the data."""
    limit = allowance(settings, size, LARGEST_IN_MEMORY)
    memory, sheets = _OWN_MEMORY + _LOADED * limit, dict[str, tuple[float, Grid]]()
    try:
        parts = _sheet_parts(path, limit)
    except (ElementTree.ParseError, KeyError, RuntimeError) as error:
        raise damaged("workbook", error) from None
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheets.py")), str(path)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as loader:
        threading.Thread(target=_stop_beyond, args=(loader, memory), daemon=True).start()
        shown = _answer(loader, memory)
        names, visible = [*shown], [name for name in shown if shown[name]]
        for name in [_named(names, settings.sheet)] if settings.sheet else visible:
            rows = [[*map(_text, row)] for row in _answer(loader, memory, names.index(name))]
            for row, column, text in _error_cells(path, parts[name]) if name in parts else ():
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = text
            if rows:
                reach = max(settings.first_data_row or 0, settings.header_row or 0)
                grid = Grid(rows, {"format": "workbook"}, reach)
                worth, is_record = _judge(grid, len(rows)) if len(visible) > 1 else (0.0, True)
                sheets = ({} if is_record else sheets) | {name: (worth, grid)}
                if is_record:
                    break
    if not sheets:
        raise EmptyFile("no sheet holds a table of data. Export it again, or set `sheet`.")
    most = max(worth for worth, _ in sheets.values())
    name, grid = next((name, grid) for name, (worth, grid) in sheets.items() if worth >= _RIVAL * most)
    others = ", ".join(other for other in names if other != name)
    grid.facts["sheet"] = name + f" (others: {others})" * bool(others)
    if others and not settings.sheet:
        grid.notes.append(f"Sheet '{name}' was read, and not {others}. Set `sheet` to read another.")
    return grid


def _stop_beyond(loader: subprocess.Popen[bytes], memory: int) -> None:
    """Stop the loader if it takes more memory. In a Windows virtual environment its child does the work."""
    with suppress(psutil.NoSuchProcess):
        first = psutil.Process(loader.pid)
        while loader.poll() is None:
            for process in (first, *first.children()) if sys.platform == "win32" else (first,):
                if process.memory_info().rss > memory:
                    process.kill()
            with suppress(subprocess.TimeoutExpired):
                loader.wait(_LOOK)


def _answer(loader: subprocess.Popen[bytes], memory: int, sheet: int | None = None) -> Any:
    """The loader's next answer, or the rows of that sheet."""
    assert loader.stdin and loader.stdout  # noqa: PT018
    if sheet is not None:
        loader.stdin.write(b"%d\n" % sheet)
        loader.stdin.flush()
    try:
        answer = pickle.load(loader.stdout)
    except (EOFError, pickle.UnpicklingError):  # it was stopped for want of memory
        answer = "limit exceeded"
    if isinstance(answer, str) and "limit exceeded" in answer.lower():
        raise Unreadable(
            f"its cells take more than the limit of {memory / MEGABYTE:,.0f} MB of memory. "
            "Delete stray or repeated cells, split it, or raise `max_megabytes`."
        )
    if isinstance(answer, str) and answer.startswith("Password"):
        raise Unreadable("the workbook has a password. Save a copy without one.")
    if isinstance(answer, str):
        raise damaged("workbook", ValueError(answer))
    return answer


def _named(names: list[str], wanted: str) -> str:
    for name in names:
        if cells.fold(name) == cells.fold(wanted):
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise Unreadable(f"there is no sheet '{wanted}'. {suggestion(wanted, names)}")


def _judge(grid: Grid, count: int) -> tuple[float, bool]:
    """How much a sheet of that many rows explains, and whether it is plainly a record."""
    rows = grid.head + grid.middle + grid.tail
    shapes = [*map(shape_of, rows)]
    try:
        block = find_block(rows, shapes)
    except Unreadable:  # two like tables, which are judged if the sheet is taken
        return sum(shape.count("n") for shape in shapes), False
    data = [row for row, shape in zip(rows, shapes, strict=True) if block.pattern.fits(shape)]
    is_record = {"t", "n"} <= {*block.pattern.shape} and len({*map(block.pattern.label, data)}) >= _RECORD
    return block.worth * count / len(rows) * min(len(data) / _FEW, 1), is_record


def _sheet_parts(path: Path, limit: int) -> dict[str, str]:
    """The name of each sheet's XML in the archive; none for a workbook of another kind."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise too_large(limit)
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
        return {
            sheet.get("name", ""): f"xl/{targets[value]}"
            for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in targets
        }


def _error_cells(path: Path, part: str) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of cells such as #N/A, which the library gives as empty."""
    with zipfile.ZipFile(path) as archive, archive.open(part) as member:
        piece = b""
        while more := member.read(1 << 22):
            piece = piece[-3000:] + more
            for letters, row, text in _ERROR.findall(piece) if b't="e"' in piece else ():
                column = sum((letter - 64) * 26**place for place, letter in enumerate(letters[:-8:-1]))
                yield int(row[:12]) - 1, column - 1, text.decode("utf-8", "replace")


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could pass for 1234
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)
