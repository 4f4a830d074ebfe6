"""What each column of a file is for."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from monitor.config.file_source import FileSettings
from monitor.historian.files import cells, names
from monitor.historian.files.clocks import Clock, find_clocks, witness
from monitor.historian.files.keys import find_keys
from monitor.historian.files.marks import Mark, find_marks
from monitor.historian.files.sample import Sample
from monitor.historian.files.table import Unreadable
from monitor.historian.files.titles import column_units, listed_names, naming_columns, tag_names

_NEARLY = 0.9  # of the values that one clock for all explains, paired clocks may miss a few


@dataclass(frozen=True)
class Signal:
    """A column of values. In a long file its name follows each row's tag, or is empty if it is alone."""

    name: str
    column: int
    clock: Clock | None  # None where rows are counted
    marks: tuple[Mark, ...] = ()
    unit: str = ""
    suffix: tuple[str, ...] = ()  # written after each number
    spare: int | None = None  # the column that holds the value where this one is empty


@dataclass(frozen=True)
class Layout:
    """A file's columns by their roles."""

    kind: str
    signals: list[Signal]
    decimal: str | None
    keys: dict[int, str] = field(default_factory=dict)  # the columns that name the tag, with their headers
    witness: Clock | None = None
    batch: int | None = None
    counter: int | None = None
    listed: dict[str, str] = field(default_factory=dict)  # the tag for each number in the key column

    @cached_property
    def clocks(self) -> list[Clock]:
        """The clocks in use."""
        return list(dict.fromkeys(signal.clock for signal in self.signals if signal.clock))

    @cached_property
    def marked(self) -> set[int]:
        """The columns of qualities."""
        return {mark.column for signal in self.signals for mark in signal.marks}

    @cached_property
    def used(self) -> set[int]:
        """Every column that has a role."""
        columns = [self.batch, self.counter, *self.keys, *self.marked]
        columns += [column for clock in self.clocks for column in clock.columns]
        columns += [column for signal in self.signals for column in (signal.column, signal.spare)]
        return {column for column in columns if column is not None}


def detect_layout(sample: Sample, settings: FileSettings, separator: str | None) -> Layout:
    """The layout. `separator` is that of delimited text, and None for other formats."""
    decimal = settings.decimal or _decimal(sample, separator)
    batch, counter = (
        sample.find(key, name) if (name := getattr(settings, key)) else None
        for key in ("batch_column", "counter_column")
    )
    clocks = find_clocks(sample, settings, decimal) if batch is None and counter is None else []
    second = witness(sample, clocks[0], decimal) if clocks and clocks[0].unit is None else None
    taken = {column for clock in [*clocks, *filter(None, [second])] for column in clock.columns}
    free = [
        column
        for column, kind in enumerate(sample.kinds)
        if column not in taken
        and kind not in cells.TIMES
        and (kind != "empty" or (sample.header[column] and not names.is_time(sample.header[column])))
    ]
    named = [column for column in free if sample.is_named(column, names.VALUE)]
    may_be_long = settings.layout in (None, "long") and bool(clocks or not any(sample.columns))
    marks = find_marks(sample, settings, free, may_be_long and (len(named) == 1 or bool(settings.tag_column)))
    free = [column for column in free if column not in {mark.column for mark in marks}]
    if not free:
        raise Unreadable("it has no column of values. If the columns were not told apart, set `separator`.")

    clock = max(clocks, key=lambda found: _rank(sample, found), default=None)
    groups = _pairs(sample, clocks, free, settings.layout)
    if groups and (
        settings.layout
        or _explained(sample, groups) >= _NEARLY * _explained(sample, dict.fromkeys(free, clock))
    ):
        return Layout("paired", _signals(sample, groups, marks), decimal, witness=second)
    if not (settings.layout or settings.tag_column) and (naming := naming_columns(sample, free)):
        return Layout("wide", [Signal(max(sample.columns[c]), c + 1, clock) for c in naming], decimal)
    keys, values = find_keys(sample, settings, clock, free) if may_be_long else ([], [])
    if not keys:
        if settings.layout == "long":
            raise Unreadable("no tag and value columns were found. Set `tag_column` and `value_column`.")
        signals = _signals(sample, dict.fromkeys(free, clock), marks)
        return Layout("wide", signals, decimal, witness=second, batch=batch, counter=counter)
    numbered = sample.kinds[keys[0]] == "number" and not sample.is_named(keys[0], names.TAG)
    if len(values) == 1 and (values[0] in named or settings.tag_column or not numbered):
        spare = next((c for c in free if c != values[0] and names.bare(sample.header[c]) == "intvalue"), None)
        suffix = sample.suffixes.get(values[0], ())
        signals = [Signal("", values[0], clock, tuple(marks), suffix=suffix, spare=spare)]
    else:
        signals = _signals(sample, dict.fromkeys(values, clock), marks)
    headers = {key: sample.header[key] for key in keys}
    return Layout("long", signals, decimal, headers, second, listed=listed_names(sample, keys[0]))


def named_after(layout: Layout, path: Path) -> Layout:
    """With a lone column called `Value` named after its file, less any date at the end of that name."""
    signals = [signal for signal in layout.signals if names.bare(signal.name) not in names.BOOKKEEPING]
    if layout.keys or len(signals) != 1 or names.bare(signals[0].name) not in names.VALUE:
        return layout
    stem = re.sub(r"(?i)(\.(csv|txt|tsv))?$", "", path.stem)
    name = re.sub(r"(^|[ _-])20\d\d[-_]?[01]\d[\dT_ -]*$", "", stem) or path.parent.name
    return replace(layout, signals=[replace(signals[0], name=name)])


def _decimal(sample: Sample, separator: str | None) -> str | None:
    if separator is None:
        return None
    numeric = [column for column, kind in zip(sample.columns, sample.kinds, strict=True) if kind == "number"]
    rows = list(zip(*numeric, strict=True))
    if mark := cells.decimal_mark(cell for row in rows for cell in row):
        return mark
    # All may be like 1,234. Semicolons are there to leave the comma free.
    commas, points = (any(sign in cell for row in rows for cell in row) for sign in ",.")
    return "," if commas and not points and separator == ";" else None


def _explained(sample: Sample, clocks: dict[int, Clock | None]) -> int:
    """The values that have a time, if each column goes by that clock."""
    pairs = (
        (sample.columns[column], sample.columns[clock.finest]) for column, clock in clocks.items() if clock
    )
    return sum(all(cells) for pair in pairs for cells in zip(*pair, strict=True))


def _rank(sample: Sample, clock: Clock) -> tuple[bool, ...]:
    """Of several time columns, the best is full, varies, is free of clock changes, and is called the time."""
    found = sample.columns[clock.finest]
    zoned = clock.offset is not None or any(re.search(r":.*(Z|[-+]\d\d:?\d\d)$", cell) for cell in found[:5])
    full = sum(map(bool, found)) >= _NEARLY * len(found)
    return full, len(set(found)) > 2, zoned, names.is_time(sample.header[clock.column])


def _pairs(
    sample: Sample, clocks: list[Clock], free: list[int], forced: str | None
) -> dict[int, Clock | None]:
    """Each value column's own clock, if the file is paired."""
    if forced not in (None, "paired") or (len(clocks) < 2 and not forced):
        return {}
    places = {max({*clock.columns} - {clock.zone}): clock for clock in clocks}
    for pick, side in ((max, -1), (min, 1)):  # times stand left of their values, or else right
        owners = {c: pick((p for p in places if (p - c) * side > 0), default=None) for c in free}
        sizes = Counter(place for column, place in owners.items() if sample.kinds[column] != "empty")
        alike = len(set(sizes.values())) == 1 or len({sample.header[place] for place in places}) == 1
        numeric = {owners[column] for column in free if sample.kinds[column] == "number"}
        if None not in sizes and (forced or (alike and len(numeric) > 1) or (alike and len(sizes) > 2)):
            # A tag with no rows has a time column with none, and must not take its neighbour's.
            return {column: places[place] for column, place in owners.items() if place is not None}
    if forced:
        raise Unreadable('it has no time column for each tag. Remove `layout = "paired"`.')
    return {}


def _signals(sample: Sample, clocks: dict[int, Clock | None], marks: list[Mark]) -> list[Signal]:
    columns = list(clocks)
    owned: dict[int, list[Mark]] = {column: [] for column in columns}
    shared = len({sample.header[mark.column] for mark in marks}) == len(marks) <= 2
    first = next((c for c in columns if not sample.is_named(c, names.BOOKKEEPING)), columns[0])
    leading = bool(marks) and marks[0].column < first
    for mark in marks:
        if shared and len(names.tokens(sample.header[mark.column])) == 1 and len(set(clocks.values())) == 1:
            owners = columns
        elif leading:
            owners = [column for column in columns if column > mark.column][:1]
        else:
            owners = [column for column in columns if column < mark.column][-1:]
        for owner in owners:
            owned[owner].append(mark)
    units = column_units(sample, columns)
    return [
        Signal(
            name, column, clocks[column], tuple(owned[column]), units[column], sample.suffixes.get(column, ())
        )
        for column, name in zip(columns, tag_names(sample, clocks), strict=True)
    ]
