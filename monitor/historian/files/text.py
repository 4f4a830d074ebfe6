"""Delimited text, read in blocks: by Arrow where a block is clean, and row by row where it is not."""

from __future__ import annotations

import codecs
import io
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv
from xxhash import xxh3_64_intdigest as checksum

from monitor.config.file_source import FileSettings
from monitor.historian.files import arrays, cells, dialect
from monitor.historian.files.block import Pattern, shape_of
from monitor.historian.files.grid import reject_other_header
from monitor.historian.files.table import (
    HEAD_ROWS,
    LONGEST_PREAMBLE,
    PROBE_ROWS,
    PROBES,
    REMARKS,
    TAIL_ROWS,
    Column,
    EmptyFile,
    Row,
    SeveralTables,
    Span,
    Storage,
    Table,
    Unreadable,
)

BLOCK = 8 << 20
_LARGEST_WHOLE = 64 << 20
_LONGEST_LINE = 4 << 20
_SAMPLE_CELLS = 4000
_TYPES = {
    "number": pa.float64(),
    "integer": pa.int64(),
    "local_time": pa.timestamp("ns"),
    "zoned_time": pa.timestamp("ns", "UTC"),
    "label": pa.dictionary(pa.int32(), pa.string()),
    "text": pa.string(),
}


class TextTable(Table):
    """A seekable stream of delimited text in an encoding that extends ASCII."""

    def __init__(self, stream: IO[bytes], settings: FileSettings, encoding: str, patient: bool) -> None:
        super().__init__({"format": "delimited text", "encoding": encoding})
        self._stream, self._encoding, self._patient = stream, encoding, patient
        self._size = stream.seek(0, io.SEEK_END)
        self._lock, self._held = threading.Lock(), threading.local()  # blocks are parsed side by side
        self._header: Row = []
        self._marker, self._pattern = "", Pattern("")
        self._width = self._seed = 0

        origin = len(codecs.BOM_UTF8) * (self._bytes((0, 3)) == codecs.BOM_UTF8)
        dialect.reject_binary(self._bytes((origin, origin + 4096)))
        self._starts, self._separator = [origin], settings.separator
        self._look(max(settings.first_data_row or 0, settings.header_row or 0))

    def _look(self, reach: int) -> None:
        """Sample the rows: the first, from here and there, and the last. The head goes past `reach`."""
        origin = self._starts[0]
        raw = self._first_lines(origin, HEAD_ROWS + reach)
        lines = [self._decode(line) for line in raw]
        if not any(line.strip() for line in lines):
            raise EmptyFile("the file is empty. Export it again.")
        ends, longest = (origin + np.cumsum([len(line) for line in raw])).tolist(), max(map(len, raw))
        last = self._lines_from(max(ends[-1] - 1, self._size - TAIL_ROWS * longest), self._size)[-TAIL_ROWS:]
        dialect.reject_markup(lines + last)
        self.separator = self._separator or dialect.detect_separator(lines + last * 4)
        self.facts["separator"] = {"\t": "tab", dialect.SPACES: "space"}.get(self.separator, self.separator)
        self._rowwise = self.separator == dialect.SPACES or any(f'{self.separator} "' in x for x in lines)

        self._starts, self.head = [origin], list[Row]()
        for row, count in dialect.records(lines, self.separator):
            self.head.append(cells.tidy_row(row))
            self._starts.append(ends[count - 1])
            if len(self.head) > max(40 + reach, _SAMPLE_CELLS // max(len(row), 1)):
                break
        self._width = max(map(len, self.head[-TAIL_ROWS:]))
        tail = max(self._starts[-1] - 1, self._size - TAIL_ROWS * longest)
        each = min(PROBE_ROWS, _SAMPLE_CELLS // PROBES // max(self._width, 1) + 1)
        size = (each + 1) * longest
        step = max((tail - self._starts[-1]) // (PROBES + 1), size)
        probes = [self._lines_from(at, at + size) for at in range(self._starts[-1] + step, tail - size, step)]
        self.middle = [self._row_of(line) for probe in probes for line in probe[:each]]
        self.tail = [*map(self._row_of, self._lines_from(tail, self._size)[-TAIL_ROWS:])]
        self._end = self._last_complete_byte()

    def look_further(self) -> bool:
        count = len(self.head)
        if self._starts[-1] < self._end and count < LONGEST_PREAMBLE:
            self._look(2 * count)
        return len(self.head) > count

    def _lines_from(self, start: int, end: int) -> list[str]:
        """The whole lines within those bytes."""
        return [self._decode(line) for line in dialect.split_lines(self._bytes((start, end)))[1:-1]]

    def _bytes(self, span: Span) -> bytes:
        with self._lock:
            self._stream.seek(span[0])
            return self._stream.read(span[1] - span[0])

    def _hold(self, span: Span) -> bytes:
        """The bytes of a block, which is checked, parsed and summed in turn."""
        if getattr(self._held, "span", None) != span:
            self._held.span = self._held.data = None
            self._held.data, self._held.span = self._bytes(span), span
        data: bytes = self._held.data
        return data

    def _first_lines(self, origin: int, count: int) -> list[bytes]:
        size = 1 << 15
        while True:
            lines = dialect.split_lines(self._bytes((origin, origin + size)))
            if origin + size >= self._size:
                return lines[:count]
            if len(lines) > count or (size >= _LONGEST_LINE // 4 and len(lines) > 40):
                return lines[:-1][:count]
            if len(lines[-1]) > _LONGEST_LINE:
                raise Unreadable("a line is longer than 4 MB, so this is no table. Export the data as CSV.")
            size *= 4

    def _decode(self, data: bytes) -> str:
        return data.decode(self._encoding, "replace")

    def _row_of(self, line: str) -> Row:
        return cells.tidy_row(next(dialect.records([line], self.separator, self._width))[0])

    def _last_complete_byte(self) -> int:
        """Where the data ends. A last line with no line end may have been cut in the middle of a number."""
        if self._bytes((self._size - 1, self._size)) in b"\r\n":
            return self._size
        ending = self._bytes((max(self._size - _LONGEST_LINE // 16, 0), self._size))
        *earlier, line = dialect.split_lines(ending)[-4:]
        if not earlier or not re.search(rb"\d", line):
            return self._size
        fewest = min(len(self._row_of(self._decode(before))) for before in earlier)
        cut = len(self._row_of(self._decode(line))) < fewest or line.count(b'"') % 2 or line.endswith(b"\0")
        if not (cut or self._patient):
            return self._size
        if self._starts[-1] == self._size:
            self.head.pop()
        note = f"The last line is cut short, and was left out: {self._decode(line)[:60]!r}."
        if cut and not self._patient and note not in self.notes:
            self.notes.append(note)
        self.waiting = self._patient
        return self._size - len(line)

    def spans(self, first_row: int, header: Row, marker: str) -> list[Span]:
        self._header, self._marker = header, marker
        widths = [len(row) for row in self.head[first_row:] if any(row)] or [len(header)]
        self._width = max(set(widths), key=widths.count)
        self._pattern = Pattern.of([*map(shape_of, self.head[first_row : first_row + PROBE_ROWS])] or [""])
        edges = [min(self._starts[first_row], self._end)]
        self._seed = checksum(self._bytes((0, edges[0])))
        while edges[-1] < self._end:
            edges.append(min(self._line_end(edges[-1] + BLOCK), self._end))
        return list(pairwise(edges))

    def _line_end(self, position: int) -> int:
        for reach in (1 << 12, _LONGEST_LINE):
            if found := re.search(rb"\r\n|\r|\n", self._bytes((position, position + reach))):
                return position + found.end()
        if position + _LONGEST_LINE < self._size:
            raise Unreadable("a line is longer than 4 MB, so this is no table. Export the data as CSV.")
        return self._size

    def digest(self, span: Span) -> int:
        return checksum(self._hold(span), self._seed) >> 11  # as many bits as any number in the index keeps

    def read(self, span: Span, wanted: Mapping[int, Storage], decimal: str | None) -> dict[int, Column]:
        data = self._hold(span)
        if self._encoding != "utf-8" and not data.isascii():
            data = self._decode(data).encode("utf-8")
        if not self._rowwise:
            with suppress(pa.ArrowInvalid):
                return self._by_arrow(data, wanted, decimal)
        if not data.isascii() and self._encoding == "utf-8":
            data = self._decode(data).encode("utf-8")
        if not self._rowwise and b"\0" not in data:
            with suppress(pa.ArrowInvalid):
                return self._by_arrow(data, dict.fromkeys(wanted, "text"), None)
        return self._by_rows(data.decode("utf-8"), wanted)

    def _by_arrow(self, data: bytes, wanted: Mapping[int, Storage], decimal: str | None) -> dict[int, Column]:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(
                column_names=[str(index) for index in range(self._width)],
                block_size=min(max(1 << 20, self._width << 14), 4 << 20) + (1 << 14),
            ),
            csv.ParseOptions(delimiter=self.separator),
            csv.ConvertOptions(
                column_types={str(index): _TYPES[storage] for index, storage in wanted.items()},
                include_columns=[str(index) for index in wanted],
                include_missing_columns=True,
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=not data.isascii(),
                decimal_point=decimal or ".",
            ),
        )
        if b'"' in data and table.num_rows < data.count(b"\n", 0, len(data.rstrip())) + 1:
            raise pa.ArrowInvalid("a quoted cell may span lines")
        return dict(zip(wanted, table.columns, strict=True))

    def _by_rows(self, text: str, wanted: Mapping[int, Storage]) -> dict[int, Column]:
        width = max(self._width, len(self._header), max(wanted) + 1)
        found: dict[int, list[str]] = {index: [] for index in wanted}
        remarks = []
        for row in filter(None, dialect.rows_of(text, self.separator, width)):
            long = len(row) > width and any(map(str.strip, row[width:]))
            remarks.append(line := self.separator.join(row) if long else "")
            if (
                long
                and not row[0].startswith("#")
                and self._pattern.admits(shape := shape_of(cells.tidy_row(row)))
                and len(shape.replace(" ", "").replace("w", "")) > 1
            ):
                raise Unreadable(
                    f"a row has {len(row)} cells where the table has {width}: {line[:80]!r}. "
                    "Correct the row, or set `separator`.",
                    line,
                )
            for index, column in found.items():
                column.append(row[index] if index < len(row) and not long else "")
        return {index: arrays.text_column(column) for index, column in (found | {REMARKS: remarks}).items()}

    def check_headers(self, span: Span) -> None:
        marker = self._marker.encode("utf-8")
        data = self._hold(span) if marker else b""
        # One byte is found many times faster than a word, and data seldom has every letter of the header.
        position = data.find(marker) if marker and all(letter in data for letter in marker[::-1]) else -1
        while position >= 0:
            start = data.rfind(b"\n", 0, position) + 1
            end = data.find(b"\n", position) + 1 or len(data)
            row = self._row_of(self._decode(dialect.split_lines(data[start:end])[0]))
            reject_other_header(row, self._header, self._marker)
            position = data.find(marker, end)

    def all_rows(self) -> Iterator[Row]:
        if self._size > _LARGEST_WHOLE:
            raise SeveralTables
        text = self._decode(self._bytes((self._starts[0], self._end)))
        return (cells.tidy_row(row) for row in dialect.rows_of(text, self.separator))

    def locate(self, cell: str) -> str | None:
        sought, lines = cell.encode("utf-8"), 1
        for start in range(0, self._size, BLOCK):
            data = self._bytes((start, start + BLOCK + len(sought)))
            ending = b"\n" if b"\n" in data else b"\r"
            if (position := data.find(sought)) >= 0:
                return f"line {lines + data.count(ending, 0, position)}"
            lines += data.count(ending, 0, BLOCK)
        return None
