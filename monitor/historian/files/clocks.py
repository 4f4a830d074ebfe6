"""Which columns tell the time, and how."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise

from monitor.config.file_source import FileSettings
from monitor.historian.files import cells, dates, names, zones
from monitor.historian.files.block import shape_of
from monitor.historian.files.sample import Sample
from monitor.historian.files.table import Unreadable

# Counts that can only be dates of our time: the unit, the range, and whether they are UTC.
_EPOCHS = (
    ("s", 6e8, 4.2e9, True),
    ("millionths of a day", 3.2e10, 5.5e10, False),
    ("compact", 1.99e11, 2.1e11, False),
    ("ms", 6e11, 4.2e12, True),
    ("compact", 1.99e13, 2.1e13, False),
    ("us", 6e14, 4.2e15, True),
    ("Windows file time", 1.2e17, 1.6e17, True),
    (".NET ticks", 6.2e17, 6.7e17, False),
    ("ns", 6.7e17, 4.2e18, True),
)
_SERIALS = (32_874, 54_789)  # 1990 to 2050
_ZONE = re.compile(
    r"\b(utc|gmt|time|zone) ?(offset|diff|versatz)|\b(offset|diff\w*) (from |to )?(utc|gmt|min|h\b|hour)"
    r"|time ?zone|zeitzone|\btz|^(utc|gmt)( h| min)?$"
)
_FIELDS = (
    "year yyyy jahr",
    "month monat",
    "day tag",
    "hour hr hh hourending stunde",
    "minute min",
    "second sec sekunde",
)


@dataclass(frozen=True)
class Clock:
    """The columns that together give each row a time."""

    column: int
    unit: str | None = None  # what a number counts; None for text
    elapsed: bool = False  # counts from the start of the record
    offset: int | None = None  # seconds east of UTC, where the unit or the header says so
    of_day: int | None = None  # a column with the time of day, if `column` holds the date
    millis: int | None = None
    fields: tuple[int, ...] = ()  # year, month, day, hour, ...
    hours: tuple[int, ...] = ()  # hour, minute, ..., if `column` holds the date
    zone: int | None = None  # a column with each row's offset from UTC
    day: int | None = None  # days since 1970, where a title gives the date of the first row

    @property
    def dateless(self) -> bool:
        """Whether the column holds times of day alone."""
        return self.day is not None or (self.elapsed and self.unit is None)

    @property
    def columns(self) -> list[int]:
        """All that it reads."""
        others = [column for column in (self.of_day, self.millis, self.zone) if column is not None]
        return [*(self.fields or [self.column]), *self.hours, *others]

    @property
    def finest(self) -> int:
        """The column that changes most often, and that every row with a time must fill."""
        return (self.fields or self.hours or [self.column])[-1] if self.of_day is None else self.of_day


def numbers_in(sample: Sample, column: int, decimal: str | None) -> list[float]:
    """The numbers in a column of the sample."""
    found = (cells.number_readings(cell) for cell in sample.columns[column] if cell)
    return [read.get(decimal or ".", next(iter(read.values()))) for read in found if read]


def find_clocks(sample: Sample, settings: FileSettings, decimal: str | None) -> list[Clock]:
    """The clocks, from left to right, of the best way in which the file tells the time.

    A way that leaves most rows with no time is none, and one whose times vary beats one whose times do not.
    """
    if settings.time_column or settings.date_column:
        return [_configured(sample, settings, decimal)]
    best: list[Clock] = []
    for clocks in _ways(sample, settings, decimal):
        found = [sample.columns[clock.finest] for clock in clocks]
        if found and 2 * sum(map(any, zip(*found, strict=True))) >= len(found[0]):
            if any(len({*filter(None, column)}) > 1 for column in found):
                return [_refined(sample, clock, settings, decimal) for clock in clocks]
            best = best or clocks
            if len(found[0]) == 1 or any(sample.is_named(c, names.TAG) for c in range(len(sample.columns))):
                break  # one moment of many tags
    return [_refined(sample, clock, settings, decimal) for clock in best]


def _ways(sample: Sample, settings: FileSettings, decimal: str | None) -> Iterator[list[Clock]]:
    """The ways in which the file may tell the time, the most telling first."""
    calendars = {column for column, kind in enumerate(sample.kinds) if kind == "date"}
    kinds = {
        column: "clock" if calendars - {column} and _is_dotted_clock(sample, column) else kind
        for column, kind in enumerate(sample.kinds)
        if not _gives_zone(sample, column)
    }
    numeric = [column for column, kind in kinds.items() if kind == "number"]
    named = [column for column in numeric if _is_called_time(sample, column)]
    counting = [c for column in named if (c := _counting(sample, column, settings, decimal))]
    dated = [Clock(column) for column, kind in kinds.items() if kind in ("stamp", "date")]
    daily = [column for column, kind in kinds.items() if kind == "clock"]
    days = [clock for clock in dated + counting if _is_whole_days(sample, clock, decimal)]
    if days and not daily:
        daily = [c for c in named if all(0 <= x < 1 for x in numbers_in(sample, c, decimal))]

    yield [replace(min(days, key=lambda d: abs(d.column + 0.1 - c)), of_day=c) for c in daily if days]
    yield [clock for clock in dated if clock not in days]
    hours = _named_fields(sample, _FIELDS[3:]) or tuple(named[:1])
    if days and hours and all(0 <= x <= 24 for x in numbers_in(sample, hours[0], decimal) or [-1]):
        found = [cell for cell in sample.columns[days[0].column] if cell]
        yield [replace(days[0], hours=hours)] if len(set(found)) < len(sample.columns[hours[0]]) else []
    yield [clock for clock in counting if not clock.elapsed]
    yield dated
    yield [Clock(fields[0], fields=fields)] if len(fields := _named_fields(sample, _FIELDS)) >= 3 else []
    yield counting
    day = _title_date(sample, settings) if daily else None
    yield [Clock(column, elapsed=day is None, day=day) for column in daily]
    yield [clock] if 0 in numeric and (clock := _unnamed(sample, settings, decimal)) else []


def _is_called_time(sample: Sample, column: int) -> bool:
    """Whether its header says so; or another row does, and it comes first or has no name of its own."""
    header = sample.header[column]
    rows = [row for row in sample.above if names.is_time(row[column])]
    if names.is_time(header) or not rows or (column and header and sample.header.count(header) == 1):
        return names.is_time(header)
    return any("t" not in shape_of(row) for row in rows)


def witness(sample: Sample, clock: Clock, decimal: str | None) -> Clock | None:
    """A column that gives the same time as a number, and so can tell the order of day and month."""
    for column, kind in enumerate(sample.kinds):
        if kind == "number" and column not in clock.columns and names.is_time(sample.header[column]):
            middle = statistics.median(numbers_in(sample, column, decimal) or [0])
            for unit, low, high, _ in (*_EPOCHS, ("excel", *_SERIALS, False)):
                if low <= middle <= high and unit != "compact":
                    return Clock(column, unit)
    return None


def _configured(sample: Sample, settings: FileSettings, decimal: str | None) -> Clock:
    key = "date_column" if settings.date_column else "time_column"
    column = sample.find(key, getattr(settings, key))
    clock = Clock(column, elapsed=sample.kinds[column] == "clock")
    if sample.kinds[column] == "number":
        clock = _counting(sample, column, settings, decimal, certain=True) or clock
    if settings.date_column and settings.time_column:
        clock = replace(clock, of_day=sample.find("time_column", settings.time_column))
    elif settings.date_column and "clock" in sample.kinds:
        clock = replace(clock, of_day=sample.kinds.index("clock"))
    elif sample.kinds[column] == "clock" and "date" in sample.kinds:
        clock = Clock(sample.kinds.index("date"), of_day=column)
    return _refined(sample, clock, settings, decimal)


def _counting(
    sample: Sample, column: int, settings: FileSettings, decimal: str | None, certain: bool = False
) -> Clock | None:
    """How a column of numbers tells the time; None if it starts over, as a counter or a measurement does."""
    counts = numbers_in(sample, column, decimal) or [0.0]
    middle, words = statistics.median(counts), names.tokens(" ".join(_unit_labels(sample, column)))
    if settings.time_unit:
        serial = settings.time_unit == "excel"
        since_1970 = any(u == settings.time_unit and low <= middle for u, low, _, _ in _EPOCHS)
        return Clock(column, settings.time_unit, not (serial or since_1970), 0 if since_1970 else None)
    if 1.99e9 <= middle <= 2.1e9 and all(_is_date_and_hour(f"{count:.0f}") for count in counts):
        return Clock(column)
    for unit, low, high, utc in _EPOCHS:
        if low <= middle <= high:
            return Clock(column, None if unit == "compact" else unit, offset=0 if utc else None)
    if 19_900_101 <= middle <= 21_000_101 and all(dates.readings(f"{count:.0f}") for count in counts):
        return Clock(column)

    stated = next((names.TIME_UNITS[word] for word in words if word in names.TIME_UNITS), None)
    steps = [b - a for a, b in pairwise(counts) if b != a] or [0.0]
    if stated in (None, "d") and _SERIALS[0] <= min(counts) <= max(counts) <= _SERIALS[1]:
        step = statistics.median(map(abs, steps))
        if {"date", "datetime", "datum"} & set(words) or (step < 1 and any(round(x, 3) != x for x in counts)):
            return Clock(column, "excel")
        if step <= 1:
            raise Unreadable(
                f"the times in column '{sample.name(column)}', such as {counts[0]:g}, may be seconds or a "
                'spreadsheet\'s days. Set `time_unit` to "s" or "excel".'
            )
    rising = sum(step > 0 for step in steps) / len(steps)
    starts_over = rising > 0.5 and any(b < a and b <= counts[0] for a, b in pairwise(counts))
    long = any(sample.is_named(other, names.TAG) for other in range(len(sample.columns)))
    if not (certain or long) and (starts_over or 0.1 < rising < 0.9 or (steps == [0.0] and len(counts) > 1)):
        return None
    return Clock(column, stated or "s", elapsed=True)


def _is_date_and_hour(digits: str) -> bool:
    return bool(dates.readings(digits[:8])) and digits[8:] <= "24"


def _unit_labels(sample: Sample, column: int) -> list[str]:
    """What may give a time's unit. `Min` is none where it leads a row of numbers."""
    rows = [row for row in sample.above if names.is_time(row[column]) or "n" not in shape_of(row)]
    return [sample.header[column], *(row[column] for row in reversed(rows)), *sample.suffixes.get(column, ())]


def _unnamed(sample: Sample, settings: FileSettings, decimal: str | None) -> Clock | None:
    """A first column that no header calls a time may still plainly be one."""
    counts = numbers_in(sample, 0, decimal)
    steps = {b - a for a, b in pairwise(counts)}
    if len(counts) < 3 or min(steps) < 0 < max(steps) or steps == {0} or settings.sample_time:
        return None
    if not (clock := _counting(sample, 0, settings, decimal)):
        return None
    row_numbers = statistics.median(b - a for a, b in pairwise(counts)) == 1 and not settings.time_unit
    in_time = any(
        re.sub(r".*[\[(]|[\])]", "", label) in ("s", "ms", "sec") for label in _unit_labels(sample, 0)
    )
    return clock if not clock.elapsed or in_time or not (sample.header[0] or row_numbers) else None


def _title_date(sample: Sample, settings: FileSettings) -> int | None:
    """The one date that the rows above the table give, if it can be read only one way."""
    found = set()
    for title in [] if settings.start else filter(None, chain(*sample.titles)):
        if stamp := dates.split_stamp(title) or dates.split_stamp(title.partition(":")[2].strip()):
            read = stamp[1].readings or {}
            found |= {days for order, days in read.items() if settings.date_order in (None, order)}
    return found.pop() if len(found) == 1 else None


def _named_fields(sample: Sample, fields: tuple[str, ...]) -> tuple[int, ...]:
    found: list[int] = []
    for words in fields:
        columns = [c for c in range(len(sample.columns)) if sample.is_named(c, frozenset(words.split()))]
        if not columns:
            break
        found.append(columns[0])
    return tuple(found)


def _is_dotted_clock(sample: Sample, column: int) -> bool:
    """Whether it holds times such as `10.30.00`, some of which resemble dates."""
    filled = [cell for cell in sample.columns[column] if cell]
    return all(re.match(dates.DOTTED_CLOCK, cell) for cell in filled) and not all(map(dates.readings, filled))


def _is_whole_days(sample: Sample, clock: Clock, decimal: str | None) -> bool:
    if clock.unit:
        return clock.unit == "excel" and all(
            x.is_integer() for x in numbers_in(sample, clock.column, decimal)
        )
    stamps = (dates.split_stamp(cell) for cell in sample.columns[clock.column])
    return all(int(stamp[0]["hour"]) + int(stamp[0]["minute"]) == 0 for stamp in stamps if stamp)


def _gives_zone(sample: Sample, column: int) -> bool:
    """Whether the column holds each row's offset from UTC. `Offset` or `Zone` may be a tag of numbers."""
    header = sample.header[column]
    if not (plain := _ZONE.search(" ".join(names.tokens(header)))) and names.bare(header) not in (
        "offset",
        "zone",
    ):
        return False
    found = {*filter(None, sample.columns[column])}
    spelt = all(re.search(":|[A-Z]{3}", cell) for cell in found)
    return bool(found and (plain or spelt)) and all(zones.is_zone(cell, header) for cell in found)


def _refined(sample: Sample, clock: Clock, settings: FileSettings, decimal: str | None) -> Clock:
    """With a zone that the header or another column names, and a column of milliseconds that follows."""
    for label in (label for column in clock.columns for label in sample.labels(column)):
        own = label in sample.header or names.is_time(label)  # a title may stand above the column too
        if own and (zone := zones.OFFSET.search(label)) and not zones.WINDOWS_NAME.search(label):
            clock = replace(clock, offset=dates.read_offset(zone[0]))
    after = max(clock.columns) + 1
    if after < len(sample.columns) and names.TIME_UNITS.get(names.bare(sample.header[after])) == "ms":
        counts = numbers_in(sample, after, decimal)
        if not clock.fields and all(0 <= count < 1000 and count.is_integer() for count in counts):
            clock = replace(clock, millis=after)
    if clock.offset is None and not (clock.elapsed or settings.timezone):
        found = [column for column in range(len(sample.columns)) if _gives_zone(sample, column)]
        return replace(clock, zone=min(found, key=lambda column: abs(column - after), default=None))
    return clock
