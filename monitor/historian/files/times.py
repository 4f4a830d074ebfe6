"""Columns of times, in any spelling, as nanoseconds."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from monitor.base.types import Flags, Floats, Ints
from monitor.base.units import SECOND, to_ns
from monitor.config.file_source import DateOrder
from monitor.historian.files import arrays, cells, dates
from monitor.historian.files.table import Column
from monitor.historian.files.values import Spelling, read_values
from monitor.historian.files.zones import abbreviation_offset

DAY = 86_400 * SECOND
EARLIEST, LATEST = (to_ns(datetime(year, 1, 1, tzinfo=UTC)) for year in dates.YEARS)
# Nanoseconds in one count, and the count at the start of 1970.
UNITS: dict[str, tuple[int, int]] = {
    "ns": (1, 0),
    "us": (1000, 0),
    "ms": (1_000_000, 0),
    "s": (SECOND, 0),
    "min": (60 * SECOND, 0),
    "h": (3600 * SECOND, 0),
    "d": (DAY, 0),
    "excel": (DAY, 25_569),
    "millionths of a day": (DAY // 10**6, 25_569 * 10**6),
    "Windows file time": (100, 116_444_736 * 10**9),
    ".NET ticks": (100, 621_355_968 * 10**9),
}


@dataclass
class Stamps:
    """A column's times. They are UTC where `zoned`, and wall-clock times elsewhere."""

    time: Ints
    valid: Flags | None  # None if all are
    zoned: Flags | bool = False
    late: Flags | None = None  # written with the hour 24

    def mask(self) -> Flags:
        """Which times could be read."""
        return np.ones(len(self.time), bool) if self.valid is None else self.valid


def from_native(column: Column) -> Stamps:
    """A column of Arrow's own timestamps, dates, times of day or durations."""
    kind = column.type
    if pa.types.is_date(kind):
        column = column.cast(pa.timestamp("ms"))
    elif pa.types.is_time(kind):
        column = column.cast(pa.time64("ns"))
    time, valid = arrays.raw(column, np.int64), arrays.filled(column)
    scale = UNITS[column.type.unit][0]
    if len(time) and not EARLIEST // scale <= time.min() <= time.max() <= LATEST // scale:
        inside = (time >= EARLIEST // scale) & (time <= LATEST // scale)
        valid = inside if valid is None else valid & inside
    if scale > 1:
        time *= scale
    return Stamps(time, valid, getattr(kind, "tz", None) is not None)


def from_numbers(column: Column, unit: str, decimal: str | None) -> Stamps:
    """A column that counts `unit`. Large whole numbers keep every digit."""
    scale, origin = UNITS[unit]
    if arrays.is_text(column) and decimal != ",":
        with suppress(pa.ArrowInvalid):
            column = column.cast(pa.string()).cast(pa.int64())
    count: NDArray[Any]
    if pa.types.is_integer(column.type):
        count, present = arrays.raw(column.cast(pa.int64(), safe=False), np.int64), arrays.filled(column)
    else:
        count, present = read_values(column, Spelling(decimal))[0].value, None
    count = count - origin
    valid = (count >= EARLIEST // scale) & (count <= LATEST // scale) & (True if present is None else present)
    count = np.where(valid, count, 0)
    time = count * scale if count.dtype.kind == "i" else _rounded(count, scale, bool(origin))
    return Stamps(time, None if valid.all() else valid)


def _rounded(count: Floats, scale: int, serial: bool) -> Ints:
    """Fractional counts as nanoseconds, less the digits that are only rounding error."""
    grain = min(1_000_000 if serial else 1000, scale)
    whole = np.floor(count)
    time: Ints = (
        whole.astype(np.int64) * scale + np.rint((count - whole) * (scale / grain)).astype(np.int64) * grain
    )
    if serial:  # spreadsheets write a day's fraction to as few as eight places
        nearest = (time + SECOND // 2) // SECOND * SECOND
        time = np.where(np.abs(time - nearest) <= 5 * grain, nearest, time)
    return time


def from_fields(fields: list[Floats]) -> Stamps:
    """Columns of year, month and day, then any of hour, minute and second."""
    year, month, day, *clock = fields
    valid = np.isfinite(fields).all(axis=0) & (year >= dates.YEARS[0]) & (year < dates.YEARS[1])
    valid &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    seconds = (day - 1) * 86_400 + sum(part * size for part, size in zip(clock, (3600, 60, 1), strict=False))
    valid &= (seconds >= 0) & (seconds <= 31 * 86_400)
    time = months.astype("datetime64[ns]").astype(np.int64) + _rounded(
        np.where(valid, seconds, 0), SECOND, False
    )
    return Stamps(time, valid)


def from_format(column: Column, time_format: str) -> Stamps:
    """Text in a `strptime` format."""
    codes, texts = arrays.labels(column)
    time, valid = np.zeros(len(texts), np.int64), np.zeros(len(texts), bool)
    for index, text in enumerate(texts):
        with suppress(ValueError, OverflowError, re.error):
            moment = datetime.strptime(cells.tidy(text), time_format)  # noqa: DTZ007
            time[index] = to_ns(moment.replace(tzinfo=moment.tzinfo or UTC))
            valid[index] = EARLIEST <= time[index] <= LATEST
    return Stamps(time[codes], valid[codes], "%z" in time_format)


def split_column(column: Column) -> tuple[dict[str, Column], Ints, list[dates.Day | None]]:
    """The digits of each cell's clock, and its position in a list of days in order of appearance."""
    text = pc.utf8_trim_whitespace(column.cast(pa.string()))
    found = pc.extract_regex(text, dates.STAMP)
    if found.null_count > text.null_count:
        for pattern, replacement in dates.RESPELLINGS:
            text = pc.replace_substring_regex(text, pattern, replacement)
        found = pc.extract_regex(text, dates.STAMP)
    parts = {part.name: values for part, values in zip(found.type, found.flatten(), strict=True)}
    (before, befores), (after, afters) = arrays.labels(parts["date"]), arrays.labels(parts["rest"])
    pairs, codes = np.unique(before.astype(np.int64) * len(afters) + after, return_inverse=True)
    days = [
        dates.read_day(befores[pair // len(afters)], afters[pair % len(afters)]) for pair in pairs.tolist()
    ]
    return parts, codes, days


def _digits(column: Column, width: int = 0) -> Ints:
    padded = pc.utf8_rpad(pc.utf8_slice_codeunits(column, 0, 9), width or 1, "0")
    return arrays.raw(padded.cast(pa.int64()), np.int64)


def from_text(column: Column, order: DateOrder, zone: ZoneInfo, dated: bool = True) -> Stamps:
    """Text in any spelling. Unless `dated` it holds times of day, and any date in it is dropped."""
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")) if dated else ():
        with suppress(pa.ArrowInvalid):
            column.slice(0, 8).cast(pa.string()).cast(kind)  # a failing cast is slow on a long column
            return from_native(column.cast(pa.string()).cast(kind))

    if not dated:
        column = pc.replace_substring_regex(column.cast(pa.string()), dates.DOTTED_CLOCK, r"\1:\2:\3")
    parts, codes, days = split_column(column)
    start, (known, zoned, morning, evening) = np.zeros(len(days), np.int64), np.zeros((4, len(days)), bool)
    for index, day in enumerate(days):
        if day is None or (number := (day.readings or {}).get(order) if dated else 0) is None:
            continue
        offset = abbreviation_offset(day.zone, zone, number) if isinstance(day.zone, str) else day.zone
        start[index] = number * DAY - (offset or 0) * SECOND
        known[index], zoned[index] = True, offset is not None
        morning[index], evening[index] = day.half == "a", day.half == "p"
    hour, minute, second = (_digits(parts[name]) for name in ("hour", "minute", "second"))
    hour = hour - 12 * (morning[codes] & (hour == 12)) + 12 * (evening[codes] & (hour < 12))
    valid = known[codes] & (minute < 60) & (second <= 60) & ((hour <= 24) | (not dated))
    if (matched := arrays.filled(parts["hour"])) is not None:
        valid &= matched
    time = start[codes] + (hour * 3600 + minute * 60 + second) * SECOND + _digits(parts["fraction"], 9)
    marked = zoned[known]
    in_utc = zoned[codes] if len(set(marked)) > 1 else bool(marked.any())
    return Stamps(time, None if valid.all() else valid, in_utc, hour == 24)
