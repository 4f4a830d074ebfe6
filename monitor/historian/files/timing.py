"""The time in UTC of each row of a block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor.base.types import Flags, Floats, Ints
from monitor.base.units import SECOND
from monitor.config.file_source import DateOrder, FileSettings
from monitor.historian.files import arrays, cells, checks, counted, strays, times, zones
from monitor.historian.files.block import shape_of
from monitor.historian.files.clocks import Clock
from monitor.historian.files.layout import Layout
from monitor.historian.files.table import REMARKS, Column, Row, Unreadable
from monitor.historian.files.times import DAY, Stamps
from monitor.historian.files.values import Spelling, Values, read_values


@dataclass
class Timed:
    """The rows that have a time (None if all have), and those times."""

    rows: Flags | None
    time: Ints
    open_ended: bool = False  # later rows bear on these times
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Timing:
    """How one file's times are read."""

    layout: Layout
    settings: FileSettings
    zone: ZoneInfo
    order: DateOrder
    after: int | None  # for counted rows: the last time of the file before
    header: Row
    offset: int | None  # seconds east of UTC, where a title says so

    def read(
        self, clock: Clock | None, columns: Mapping[int, Column], tags: NDArray[np.int32] | None
    ) -> Timed:
        """The times by that clock. `tags` tells the series of a long file apart."""
        if clock is None:
            return self._counted(columns)
        stamps = self._stamps(clock, columns)
        if clock.zone is not None:
            stamps = self._in_stated_zones(stamps, columns[clock.zone], self.header[clock.zone])
        timed = Timed(stamps.valid, stamps.time)
        if stamps.valid is not None:
            timed.notes += checks.garbled_times(columns, clock, stamps.valid)
            timed.time = stamps.time[stamps.valid]
        kept = slice(None) if stamps.valid is None else stamps.valid
        tags = None if tags is None else tags[kept]
        if not (clock.elapsed or clock.dateless):
            timed.time, notes = strays.mend(timed.time, tags)
            timed.notes += notes
        if clock.dateless:  # times of day run over midnight
            steps = np.diff(timed.time, prepend=timed.time[:1])
            days = np.cumsum((steps < -DAY // 2) * 1 - (steps > DAY * 0.9)) + (clock.day or 0)
            timed.time = timed.time + DAY * days
        if clock.elapsed:
            timed.time = timed.time + counted.origin(self.settings, self.zone)
            if len(timed.time) and not times.EARLIEST <= timed.time.min() <= timed.time.max() <= times.LATEST:
                raise Unreadable(
                    "its times run past the year 2200. Check the time column, or set `time_unit`."
                )
        elif not np.all(stamps.zoned):
            zoned = stamps.zoned[kept] if isinstance(stamps.zoned, np.ndarray) else None
            self._localise(timed, clock, zoned, tags)
        return timed

    def _localise(
        self, timed: Timed, clock: Clock, zoned: Flags | None, tags: NDArray[np.int32] | None
    ) -> None:
        offset = self.offset if clock.offset is None else clock.offset
        if offset is not None and (clock.unit or not self.settings.timezone):
            local = zones.Localised(timed.time - offset * SECOND)
        else:
            local = zones.to_utc(timed.time, self.zone, tags)
        timed.time = local.time if zoned is None else np.where(zoned, timed.time, local.time)
        timed.open_ended, timed.notes = local.open_ended, timed.notes + local.notes
        if local.lost is not None:
            kept = ~local.lost if zoned is None else ~local.lost | zoned
            timed.rows = np.ones(len(kept), bool) if timed.rows is None else timed.rows.copy()
            timed.rows[timed.rows.copy()] = kept
            timed.time = timed.time[kept]

    def _numbers(self, column: Column) -> Floats:
        return read_values(column, Spelling(self.layout.decimal))[0].value

    def _stamps(self, clock: Clock, columns: Mapping[int, Column]) -> Stamps:
        if clock.fields:
            return times.from_fields([self._numbers(columns[column]) for column in clock.fields])
        column, time_format = columns[clock.column], self.settings.time_format
        if pa.types.is_temporal(column.type):
            stamps = times.from_native(column)
        elif clock.unit:
            stamps = times.from_numbers(column, clock.unit, self.layout.decimal)
        elif time_format:
            stamps = times.from_format(column, time_format)
        else:
            stamps = times.from_text(column, self.order, self.zone, dated=not clock.dateless)
        if clock.finest != clock.column:
            daily = self._hours(clock, columns) if clock.hours else self._of_day(columns[clock.finest])
            if (written := arrays.filled(column)) is not None:  # a date may stand on its first row only
                above = _last_filled(written)
                stamps = Stamps(stamps.time[above], stamps.mask()[above])
            valid = stamps.mask() & daily.mask()
            time = stamps.time // DAY * DAY + daily.time
            stamps = Stamps(time, None if valid.all() else valid, daily.zoned, daily.late)
        if stamps.late is not None and not clock.dateless:
            stamps.time = strays.with_hour_24(stamps.time, stamps.late & stamps.mask(), stamps.mask())
        if clock.millis is not None:
            millis = np.nan_to_num(self._numbers(columns[clock.millis])).clip(0, 999).astype(np.int64)
            stamps.time = stamps.time + np.where(stamps.time % SECOND, 0, millis * 1_000_000)
        return stamps

    def _in_stated_zones(self, stamps: Stamps, column: Column, header: str) -> Stamps:
        """In UTC, where a row gives its offset in that column and its time names none."""
        codes, texts = arrays.labels(column)
        time, zoned = stamps.time.copy(), np.zeros(len(codes), bool) | stamps.zoned
        for code, text in enumerate(map(cells.tidy, texts)):
            rows = (codes == code) & ~zoned & stamps.mask()
            if not (rows.any() and zones.is_zone(text, header)):
                continue
            if zone := zones.named_zone(text):
                time[rows] = zones.to_utc(time[rows], zone).time
            elif (offset := zones.stated_offset(text, header)) is not None:
                time[rows] -= offset * SECOND
            else:
                time[rows] -= zones.abbreviation_offset(text, self.zone, int(time[rows][0]) // DAY) * SECOND
            zoned |= rows
        return Stamps(time, stamps.valid, zoned)

    def _hours(self, clock: Clock, columns: Mapping[int, Column]) -> Stamps:
        parts = [
            self._numbers(columns[c]) * size for c, size in zip(clock.hours, (3600, 60, 1), strict=False)
        ]
        seconds = np.sum(parts, axis=0)
        valid = (seconds >= 0) & (seconds <= 25 * 3600)
        return Stamps(np.rint(np.where(valid, seconds, 0) * 1000).astype(np.int64) * 1_000_000, valid)

    def _of_day(self, column: Column) -> Stamps:
        if pa.types.is_temporal(column.type):
            stamps = times.from_native(column)
            return Stamps(stamps.time % DAY, stamps.valid)
        first = column.drop_null().slice(0, 1).cast(pa.string()).to_pylist()
        if first and cells.kind_of(cells.tidy(first[0])) == "number":
            fraction = self._numbers(column)
            valid = (fraction >= 0) & (fraction <= 1)
            return Stamps(
                np.rint(np.where(valid, fraction, 0) * 86_400_000).astype(np.int64) * 1_000_000, valid
            )
        return times.from_text(column, self.order, self.zone, dated=False)

    def _counted(self, columns: Mapping[int, Column]) -> Timed:
        layout = self.layout
        rows = np.zeros(len(next(iter(columns.values()))), bool)
        remarks = np.zeros(len(rows), bool)
        for signal in layout.signals:
            spelling = Spelling(layout.decimal, units=signal.suffix)
            values, _ = read_values(columns[signal.column], spelling)
            rows |= np.isfinite(values.with_states().value)
            if signal.column == 0 and values.code is not None and np.isfinite(values.value).any():
                remarks |= _are_labels(values, self.header[0])
        for column in {0, REMARKS} & columns.keys() - {signal.column for signal in layout.signals}:
            if column != layout.batch and column != layout.counter and column not in layout.marked:
                remarks |= arrays.mask(columns[column])
        rows &= ~remarks
        if layout.counter is None and rows.any():  # a row of bad values still takes its place in time
            rows[rows.argmax() : len(rows) - rows[::-1].argmax()] = True
            rows &= ~remarks
        batch = counter = None
        if layout.counter is not None:
            counter = self._numbers(columns[layout.counter])
            rows = np.isfinite(counter)
            counter = counter[rows]
        if layout.batch is not None:
            values, present = read_values(columns[layout.batch], Spelling(layout.decimal))
            batch = (
                values.value
                if values.code is None
                else np.where(values.code, -0.5 - values.code, values.value)
            )
            if present is not None:  # a batch's name may stand on its first row only
                batch = batch[_last_filled(present)]
            batch = np.nan_to_num(batch[rows])
        start = counted.origin(self.settings, self.zone)
        return Timed(
            rows, counted.count_rows(int(rows.sum()), batch, counter, self.settings, start, self.after)
        )


def _are_labels(values: Values, header: str) -> Flags:
    """Where a first column of numbers holds a remark, its header again, or a label such as `Total`."""
    assert values.code is not None
    anywhere = np.array([bool(name) and (name == header or name.startswith("# ")) for name in values.names])
    below = np.arange(len(values.code)) > np.flatnonzero(np.isfinite(values.value))[-1]
    words = np.array([shape_of([name]) == "w" for name in values.names])
    labels: Flags = anywhere[values.code] | (below & words[values.code])
    return labels


def _last_filled(present: Flags) -> Ints:
    """For each row, the nearest one at or above it whose cell is filled."""
    return np.maximum.accumulate(np.where(present, np.arange(len(present)), 0))
