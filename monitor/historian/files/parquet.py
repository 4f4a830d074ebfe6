"""Parquet, read a stretch of rows and a few columns at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from monitor.config.file_source import FileSettings
from monitor.historian.files import arrays, cells, times
from monitor.historian.files.limits import LARGEST_IN_MEMORY, allowance, damaged, too_large
from monitor.historian.files.table import Column, Row, Span, Storage, Table

ROWS = 1 << 19
_SAMPLE_CELLS = 12_000
_BYTES_A_CELL = 8


class ParquetTable(Table):
    """A Parquet file. Nested and binary columns are passed over."""

    typed = True

    def __init__(self, path: Path, settings: FileSettings) -> None:
        super().__init__({"format": "Parquet"})
        self._cursor: tuple[list[str], int, Iterator[Any]] | None = None
        self._limit = self._stored = allowance(settings, path.stat().st_size, 1 << 62)
        with self._explained():
            metadata = pq.read_metadata(path)
            groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
            chunks = [group.column(at) for group in groups[:1] for at in range(group.num_columns)]
            # Texts that are stored once are read once, so that their size is known before they are repeated.
            texts = [
                c.path_in_schema for c in chunks if c.has_dictionary_page and c.physical_type == "BYTE_ARRAY"
            ]
            self._file = pq.ParquetFile(path, read_dictionary=texts, buffer_size=1 << 20, pre_buffer=False)
        self.opened.callback(self._file.close)
        fields = [f for f in self._file.schema_arrow if _is_flat(f.type)]
        self._names: list[str] = [field.name for field in fields]
        self._edges: list[int] = np.cumsum([0, *(group.num_rows for group in groups)]).tolist()
        if max(metadata.num_rows, sum(group.total_byte_size for group in groups)) > self._limit:
            raise too_large(self._limit)
        self._limit = self._limit if settings.max_megabytes else LARGEST_IN_MEMORY  # for one stretch
        # Columns of fractions cannot be tags or quality codes, so a very wide file's are not sampled.
        sampled = [f.name for f in fields if len(fields) <= 50 or not pa.types.is_floating(f.type)]
        sampled = list(dict.fromkeys(self._names[:3] + sampled))
        count = min(max(40, _SAMPLE_CELLS // max(len(sampled), 1)), 100)
        with self._explained():
            batch = next(self._file.iter_batches(count, columns=sampled, use_threads=False), None)
            found = {} if batch is None else self._columns(pa.Table.from_batches([batch]))
        shown = {name: _texts(column) for name, column in found.items()}
        columns = [shown.get(name, ["0.5"] * (0 if batch is None else len(batch))) for name in self._names]
        self.head = [[*map(cells.tidy, self._names)], *map(list, zip(*columns, strict=True))]

    def spans(self, first_row: int, header: Row, marker: str) -> list[Span]:
        cuts = [0]
        for start, end in pairwise(self._edges):
            if end - cuts[-1] > ROWS:
                cuts += range(start if start > cuts[-1] else start + ROWS, end, ROWS)
        return list(pairwise([*cuts, self._edges[-1]])) if self._edges[-1] else []

    def read(self, span: Span, wanted: Mapping[int, Storage], decimal: str | None) -> dict[int, Column]:
        names = list(dict.fromkeys(self._names[index] for index in wanted))
        if _BYTES_A_CELL * (span[1] - span[0]) * len(names) > max(self._limit, self._stored):
            raise too_large(max(self._limit, self._stored))
        with self._explained():
            found = self._columns(pa.Table.from_batches(self._batches(names, *span)))
        return {index: found[self._names[index]] for index in wanted}

    def all_rows(self) -> Iterator[Row]:
        yield self.head[0]
        for span in self.spans(1, self.head[0], ""):
            columns = self.read(span, dict.fromkeys(range(len(self._names)), "text"), None)
            yield from map(list, zip(*map(_texts, columns.values()), strict=True))

    def _columns(self, table: Any) -> dict[str, Column]:
        repeated = (
            c for column in table.columns if pa.types.is_dictionary(column.type) for c in column.chunks
        )
        sizes = (pc.binary_length(c.dictionary).take(c.indices) for c in repeated if arrays.is_text(c))
        if sum(pc.sum(size).as_py() or 0 for size in sizes) > self._limit:
            raise too_large(self._limit)
        return dict(zip(table.column_names, map(_plain, table.columns), strict=True))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (MemoryError, pa.ArrowCapacityError):
            raise too_large(self._limit) from None
        except (pa.ArrowException, OSError, StopIteration) as error:
            raise damaged("Parquet file", error) from None

    def _batches(self, names: list[str], start: int, end: int) -> Iterator[Any]:
        """Rows cannot be sought within a row group, so reading goes on from where it last stopped."""
        group = int(np.searchsorted(self._edges, start, side="right")) - 1
        if self._cursor and self._cursor[0] == names and self._edges[group] <= self._cursor[1] <= start:
            _, row, batches = self._cursor
        else:
            row, later = self._edges[group], range(group, len(self._edges) - 1)
            batches = (
                batch
                for index in later
                for batch in self._file.iter_batches(ROWS // 2, [index], names, use_threads=False)
            )
        self._cursor = None
        while row < end and (batch := next(batches, None)) is not None:
            if row + len(batch) > start:
                yield batch.slice(max(start - row, 0), min(end - max(row, start), len(batch)))
            row += len(batch)
        if row == end < self._edges[-1]:
            self._cursor = (names, row, batches)


def _is_flat(kind: Any) -> bool:
    checks = (pa.types.is_nested, pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary)
    return not any(check(kind) for check in checks) and not isinstance(kind, pa.BaseExtensionType)


def _plain(column: Column) -> Column:
    if pa.types.is_null(column.type) or pa.types.is_string_view(column.type):
        return column.cast(pa.string())
    return column


def _texts(column: Column) -> list[str]:
    kind = column.type
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        stamps = times.from_native(column)
        texts = np.datetime_as_string(stamps.time.astype("datetime64[ns]"), "ms").tolist()
        if pa.types.is_duration(kind):
            texts = [text[11:] for text in texts]
        suffix = "Z" if stamps.zoned else ""
        return [text + suffix if valid else "" for text, valid in zip(texts, stamps.mask(), strict=True)]
    return [cells.tidy(text or "") for text in column.cast(pa.string()).to_pylist()]
