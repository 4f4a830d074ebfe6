"""A table that is held whole: a sheet, or text made of several tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import compress, zip_longest

from monitor.historian.files import arrays, cells, names
from monitor.historian.files.ledger import LeftOut
from monitor.historian.files.sample import Sample
from monitor.historian.files.table import (
    HEAD_ROWS,
    LONGEST_PREAMBLE,
    PROBE_ROWS,
    PROBES,
    TAIL_ROWS,
    Column,
    Row,
    SeveralTables,
    Span,
    Storage,
    Table,
)


class Grid(Table):
    """Rows of text."""

    def __init__(self, rows: list[Row], facts: dict[str, str], reach: int = 0) -> None:
        super().__init__(facts)
        self._rows = rows
        self._header: Row = []
        self._marker = ""
        self._look(HEAD_ROWS + reach)

    def _look(self, count: int) -> None:
        rest = range(count, len(self._rows))
        step = max(len(rest) // (PROBES + 1), PROBE_ROWS)
        middle = [number for at in rest[step:-TAIL_ROWS:step] for number in range(at, at + PROBE_ROWS)]
        self.head = [cells.tidy_row(row) for row in self._rows[:count]]
        self.middle = [cells.tidy_row(self._rows[number]) for number in middle]
        self.tail = [cells.tidy_row(self._rows[number]) for number in rest[-TAIL_ROWS:]]

    def look_further(self) -> bool:
        if further := bool(self.tail) and len(self.head) < LONGEST_PREAMBLE:
            self._look(2 * len(self.head))
        return further

    def spans(self, first_row: int, header: Row, marker: str) -> list[Span]:
        self._header, self._marker = header, marker
        return [(first_row, len(self._rows))] if first_row < len(self._rows) else []

    def read(self, span: Span, wanted: Mapping[int, Storage], decimal: str | None) -> dict[int, Column]:
        rows = self._rows[span[0] : span[1]]
        return {i: arrays.text_column([row[i] if i < len(row) else "" for row in rows]) for i in wanted}

    def check_headers(self, span: Span) -> None:
        for row in self._rows[span[0] : span[1]] if self._marker else ():
            if self._marker in row:
                reject_other_header(row, self._header, self._marker)

    def all_rows(self) -> list[Row]:
        return [cells.tidy_row(row) for row in self._rows]

    def locate(self, cell: str) -> str | None:
        if "sheet" not in self.facts:
            return None
        return next((f"row {number}" for number, row in enumerate(self._rows, 1) if cell in row), None)


def _is_header(row: Row, marker: str) -> bool:
    """Whether a row names the time column and at least one other, and holds no time or number itself."""
    if marker not in row or sum(map(bool, row)) < 2:
        return False
    return all(cells.kind_of(cell) in ("text", "empty") for cell in row)


def _is_nameless(header: Row) -> bool:
    """Whether the header says `Value` and leaves it to a title to name the tag."""
    words = set(map(names.bare, header))
    return bool(words & names.VALUE) and not words & names.TAG and sum(map(bool, header)) <= 3


def reject_other_header(row: Row, header: Row, marker: str) -> None:
    """A header may come again, as when files were joined, but other columns make another table."""
    found, known = ([cell for cell in cells.tidy_row(each) if cell] for each in (row, header))
    if (found != known or _is_nameless(found)) and _is_header(found, marker):
        raise SeveralTables


def unite(rows: Iterable[Row], marker: str, left_out: LeftOut) -> list[Row]:
    """Tables that follow one another, each under its own header, as one table with all their columns."""
    columns: dict[tuple[str, int], int] = {}
    places: list[int] = []
    body, titles = [], list[Row]()
    for row in filter(any, rows):
        if _is_header(row, marker):
            if titles and _is_nameless(row):
                title = next((t for t in titles if names.tokens(t[0])[:1] in (["tag"], ["name"])), titles[0])
                tag = re.sub(r"(?i)^(tag ?)?(name)?\s*[:=]\s*", "", [*filter(None, title)][-1])
                row = [
                    c if c in (marker, "") else tag if names.bare(c) in names.VALUE else f"{tag} {c}"
                    for c in row
                ]
            keys = [(name, row[:index].count(name)) for index, name in enumerate(row)]
            places, titles = [columns.setdefault(key, len(columns)) for key in keys], []
        elif row[0].startswith("#") or all(cells.kind_of(cell) in ("text", "empty") for cell in row):
            titles.append(row)
            left_out.add("rows between tables", 1, " ".join(row).strip())
        elif not places:
            left_out.add("rows above the table", 1, " ".join(row).strip())
        else:
            left_out.add("cells beyond their header", sum(map(bool, row[len(places) :])))
            placed = dict(zip(places, row, strict=False))
            body.append([placed.get(place, "") for place in range(len(columns))])
            titles = []
    return [[name for name, _ in columns], *body]


def turn(table: Table, sample: Sample, left_out: LeftOut) -> list[Row]:
    """A table with a row for each tag and a column for each time, turned round; nothing for any other."""
    if table.typed or not (sample.columns and all(sample.columns[0])):
        return []
    titles = [(number, row) for number, row in enumerate(sample.titles) if any(row)]
    for number, row in titles[::-1][: 3 if sample.kinds[0] == "text" else 1]:
        timed = [cells.kind_of(cell) in ("stamp", "date") for cell in row]
        if len({*compress(row, timed)}) >= max(3, sample.kinds.count("number") / 2) and not timed[0]:
            rows = list(table.all_rows())
            columns = list(map(list, zip_longest(*filter(any, rows[number:]), fillvalue="")))
            left_out.add("rows above the table", sum(map(any, rows[:number])))
            for column, is_timed in zip_longest(columns[1:], timed[1:]):
                left_out.add("cells with no time", 0 if is_timed else sum(map(bool, column[1:])), column[0])
            return [["Time", *columns[0][1:]], *compress(columns, timed)]
    return []
