"""A table as plain data, which the pages show and a spreadsheet can take."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo

from monitor.base.text import spreadsheet_safe
from monitor.base.units import format_date
from monitor.report.words import Look

Fact = tuple[str, ...]  # a name, its value and perhaps a remark


@dataclass(frozen=True)
class Cell:
    """Text with a smaller remark under it, perhaps as a link to an asset or an incident, or as a badge."""

    text: str = ""
    remark: str = ""
    asset: str | None = None
    incident: int | None = None
    look: Look | None = None
    value: date | float | None = None  # what a spreadsheet gets in place of the text


@dataclass(frozen=True)
class Table:
    """`key` names it in addresses. `empty` is said in its place when it has no rows."""

    key: str
    title: str
    columns: Sequence[str]
    cells: Sequence[Sequence[Cell]]
    caption: str = ""
    empty: str = "None."

    def rows(self) -> Iterator[Sequence[object]]:
        """The headings and then each row, for a spreadsheet. Remarks get columns of their own."""
        remarked = [any(row[n].remark for row in self.cells) for n in range(len(self.columns))]

        def spread(pairs: Iterable[tuple[object, str]]) -> list[object]:
            return [each for pair, both in zip(pairs, remarked, strict=True) for each in pair[: 1 + both]]

        yield spread((name, f"{name}: remark") for name in self.columns)
        for row in self.cells:
            yield spread((cell.text if cell.value is None else cell.value, cell.remark) for cell in row)


def dated(moment: datetime, zone: tzinfo) -> Cell:
    """A date."""
    return Cell(format_date(moment, zone), value=moment.astimezone(zone).date())


def of_facts(key: str, title: str, facts: Iterable[Fact]) -> Table:
    """Facts as a table of two columns."""
    return Table(key, title, ("Fact", "Value"), [(Cell(n), Cell(v, "".join(rest))) for n, v, *rest in facts])


def as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """CSV that Excel reads as UTF-8, and in which users' text stays text."""
    out = io.StringIO()
    plain = ([cell.isoformat() if isinstance(cell, date) else cell for cell in row] for row in rows)
    csv.writer(out).writerows(map(spreadsheet_safe, row) for row in plain)
    return out.getvalue().encode("utf-8-sig", "replace")
