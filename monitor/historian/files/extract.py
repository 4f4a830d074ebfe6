"""From a block's columns to each tag's rows, as they stand in the file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from monitor.base.types import Flags, Ints
from monitor.historian.files import arrays, cells
from monitor.historian.files.account import account
from monitor.historian.files.clocks import Clock
from monitor.historian.files.layout import Layout, Signal
from monitor.historian.files.ledger import LeftOut
from monitor.historian.files.series import Series
from monitor.historian.files.table import Column, Unreadable
from monitor.historian.files.timing import Timed, Timing
from monitor.historian.files.values import Spelling, Values, read_values

_MOST_TAGS = 200_000
_MARKER = re.compile(r"\$\w+\$")  # WinCC's own records, which are no tags
_STOP = "$RT_OFF$"


@dataclass
class Block:
    """A stretch of a file, parsed."""

    series: dict[str, Series] = field(default_factory=dict)
    digest: int | None = None
    first: int | None = None
    last: int | None = None
    open_ended: bool = False
    notes: list[str] = field(default_factory=list)
    left_out: LeftOut = field(default_factory=LeftOut)


def extract(
    timing: Timing,
    signals: Sequence[Signal],
    columns: Mapping[int, Column],
    digest: int | None,
    times: dict[Clock | None, Timed],
) -> Block:
    """The rows of those signals. Without any, only the times are read. They are kept in `times`."""
    layout, block = timing.layout, Block(digest=digest)
    codes, tags = _tags(layout, columns) if layout.keys else (None, [])
    timed_rows: dict[Clock | None, Flags | None] = {}
    for clock in layout.clocks or (None,):
        timed = times[clock] = times.get(clock) or timing.read(clock, columns, codes)
        timed_rows[clock] = timed.rows
        block.notes += timed.notes
        block.open_ended |= timed.open_ended
        if not len(timed.time):
            continue
        first, last = int(timed.time.min()), int(timed.time.max())
        block.first = first if block.first is None else min(block.first, first)
        block.last = last if block.last is None else max(block.last, last)
        for signal in signals:
            if signal.clock == clock:
                block.series.update(_series(timing, signal, columns, timed, codes, tags))
    nameless = [not tag or bool(_MARKER.fullmatch(tag)) for tag in tags]
    untagged = np.array(nameless)[codes] if any(nameless) else None
    block.left_out = account(timing, columns, timed_rows, untagged)
    return block


def _series(
    timing: Timing,
    signal: Signal,
    columns: Mapping[int, Column],
    timed: Timed,
    codes: NDArray[np.int32] | None,
    tags: list[str],
) -> Iterator[tuple[str, Series]]:
    values, present = _values(timing, signal, columns)
    if timed.rows is not None:
        values = values.take(timed.rows)
        present = None if present is None else present[timed.rows]
        codes = None if codes is None else codes[timed.rows]
    series = Series(timed.time, values)
    if present is not None and not present.all():
        series, codes = series.take(present), None if codes is None else codes[present]
    if codes is None:
        if len(series.time):
            yield signal.name, Series(series.time, series.values.with_states())
        return

    stops = series.time[codes == tags.index(_STOP)] if _STOP in tags else None
    for tag, rows in zip(tags, _rows_by_code(codes, len(tags)), strict=False):
        if tag and not _MARKER.fullmatch(tag) and len((own := series.take(rows)).time):
            own = Series(own.time, own.values.with_states())
            yield (
                f"{tag}.{signal.name}" if signal.name else tag,
                own if stops is None else _stopped(own, stops),
            )


def _rows_by_code(codes: NDArray[np.int32], count: int) -> Sequence[Ints]:
    """The rows that hold each code, in order."""
    small = codes.astype(np.min_scalar_type(count))  # numpy sorts small integers in linear time
    order = np.argsort(small, kind="stable")
    return np.split(order, np.searchsorted(small, np.arange(1, count, dtype=small.dtype), sorter=order))


def _values(timing: Timing, signal: Signal, columns: Mapping[int, Column]) -> tuple[Values, Flags | None]:
    """The values, and which rows are events. In a table of many tags an empty cell is only no news."""
    settings = timing.settings
    column = columns[signal.column]
    if signal.spare is not None:
        spare = columns[signal.spare]
        kind = pa.string() if arrays.is_text(column) or arrays.is_text(spare) else pa.float64()
        column = pc.coalesce(column.cast(kind), spare.cast(kind, safe=False))
    spelling = Spelling(timing.layout.decimal, settings.decimal is not None, signal.suffix)
    values, present = read_values(column, spelling)
    if settings.bad_values:
        values = values.spoil(np.isin(values.value, settings.bad_values), ["listed in bad_values"])
    if present is not None and (settings.empty_cells == "bad" or not signal.name):
        values, present = values.spoil(~present, ["empty"]), None
    for mark in signal.marks:
        values = mark.apply(columns[mark.column], values)
    if present is not None and signal.marks and values.code is not None:
        present = present | (values.code > 0)
    return values, present


def _stopped(series: Series, stops: Ints) -> Series:
    """With a gap from each moment at which the logger stopped."""
    values, count = series.values, len(stops)
    code = None if values.code is None else np.pad(values.code, (0, count))
    longer = Values(np.pad(values.value, (0, count)), code, values.names)
    longer = longer.spoil(np.arange(len(longer.value)) >= len(values.value), ["logger stopped"])
    time = np.concatenate([series.time, stops])
    return Series(time, longer).take(np.argsort(time, kind="stable"))


def _tags(layout: Layout, columns: Mapping[int, Column]) -> tuple[NDArray[np.int32], list[str]]:
    """Each row's position in a list of distinct tags."""
    (codes, texts), *others = (arrays.labels(columns[column]) for column in layout.keys)
    parts = [(text,) for text in texts]
    combined: list[tuple[str, ...]] = list(parts)
    for more, texts in others:
        pairs, inverse = np.unique(codes.astype(np.int64) * len(texts) + more, return_inverse=True)
        combined = [(*combined[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs.tolist()]
        codes = inverse.astype(np.int32)
    if len(combined) > _MOST_TAGS:
        raise Unreadable(f"it would have more than {_MOST_TAGS:,} tags. Set `tag_column` or `layout`.")
    positions: dict[str, int] = {}
    places = [positions.setdefault(tag_name(layout, key), len(positions)) for key in combined]
    return (codes if len(positions) == len(places) else np.array(places, np.int32)[codes]), list(positions)


def tag_name(layout: Layout, key: Sequence[str]) -> str:
    """A tag from its parts. An InfluxDB series is `measurement.field host=a room=b`."""
    headers, key = [*layout.keys.values()], [layout.listed.get(key[0].strip(), key[0]), *key[1:]]
    pairs = [(header, text) for header, part in zip(headers, key, strict=True) if (text := cells.tidy(part))]
    if "_measurement" not in headers and "_field" not in headers:
        return ".".join(text for _, text in pairs)
    named = dict(pairs)
    stem = ".".join(filter(None, (named.pop("_measurement", ""), named.pop("_field", ""))))
    return " ".join([stem, *(f"{header}={text}" for header, text in sorted(named.items()))])
