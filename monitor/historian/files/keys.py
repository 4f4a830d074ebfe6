"""Whether a table is long: which columns name each row's tag, and which hold its values."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from itertools import pairwise

from monitor.config.file_source import FileSettings
from monitor.historian.files import cells, dates, names
from monitor.historian.files.clocks import Clock
from monitor.historian.files.sample import Sample
from monitor.historian.files.table import Unreadable
from monitor.historian.states import state_of

_APART = 1.2  # a part of the tag tells apart this many times more rows
_IN_TURN = 0.8  # devices that are polled follow one another in the same order in this share of rows
_SMOOTHER = 2  # told apart by their tags, values must jump this many times less from row to row


def find_keys(
    sample: Sample, settings: FileSettings, clock: Clock | None, free: list[int]
) -> tuple[list[int], list[int]]:
    """The columns that name each row's tag, and those of its values; none if the file is wide."""
    values = [column for column in free if sample.is_named(column, names.VALUE)]
    values = sorted(values, key=lambda column: sample.kinds[column] != "number")[:1]
    if settings.value_column:
        values = [sample.find("value_column", settings.value_column)]
    others = [c for c in free if c not in values and not sample.is_named(c, names.BOOKKEEPING)]
    texts = [column for column in others if 2 * sample.counts[column]["text"] > _filled(sample, column)]
    if "_measurement" in sample.header or "_field" in sample.header:
        keys = [column for column in others if values or column in texts]
        return keys, values or [column for column in others if column not in keys]

    named = [
        c for c in others if sample.is_named(c, names.TAG) and (values or c in texts) and _is_full(sample, c)
    ]
    keys = sorted(named, key=lambda c: (c not in texts, not names.bare(sample.header[c]).startswith("tag")))[
        :1
    ]
    if settings.tag_column:
        keys = [sample.find("tag_column", settings.tag_column)]
    if clock is None:
        return keys, values
    numeric = [c for c in others if c not in (keys or texts) and sample.kinds[c] == "number"]
    rest = [column for column in texts if column not in keys + numeric]
    if not (values or numeric) and (keys or rest[1:]) and rest:  # most values may be words
        numeric = [max(rest, key=lambda c: (sample.counts[c]["number"], _holds_states(sample, c), c))]
        rest.remove(numeric[0])

    # A column belongs to the tag if it tells apart rows of the same time.
    numbered = [c for c in others if values and re.search("id$|index$", names.bare(sample.header[c]))]
    for column in [] if settings.tag_column else rest + numbered:
        if column in keys or 2 * _distinct(sample, [column]) > len(sample.columns[column]):
            continue
        before, after = (_distinct(sample, [*clock.columns, *keys, *more]) for more in ([], [column]))
        if after > _APART * before and (keys or not _describes(sample, column)):
            keys = sorted([*keys, column])
    if not keys and (values or numeric):
        rivals = sorted(rest, key=lambda column: -len(set(sample.columns[column])))
        if not settings.layout:
            rivals = [column for column in rivals if not _describes(sample, column)]
            rivals = [column for column in rivals if _names_rows(sample, column, clock, values or numeric)]
        keys = rivals[:1]
    for column in [] if settings.tag_column or clock.elapsed else [*numeric]:
        measured = values or [other for other in numeric if other != column]
        if measured and column not in keys and _numbers_devices(sample, column, clock, keys, measured):
            keys = sorted([*keys, column])
            numeric.remove(column)
    if len(numeric) > 1:
        numeric = sorted(numeric + [column for column in rest if column not in keys])
    return (keys, values or numeric) if values or numeric else ([], [])


def _filled(sample: Sample, column: int) -> int:
    return sum(map(bool, sample.columns[column]))


def _is_full(sample: Sample, column: int) -> bool:
    """Whether most rows fill it. One called `Tag` passes anyway, so that its gaps are reported."""
    is_tag = names.bare(sample.header[column]) in ("tag", "tagname")
    return is_tag or 2 * _filled(sample, column) >= len(sample.columns[column])


def _distinct(sample: Sample, columns: list[int]) -> int:
    return len(set(zip(*(sample.columns[column] for column in columns), strict=True)))


def _holds_states(sample: Sample, column: int) -> bool:
    found = {*filter(None, sample.columns[column])}
    return 2 * sum(not math.isnan(state_of(cell)) for cell in found) > len(found)


def _is_unit(cell: str) -> bool:
    return names.is_unit(cell) and not names.is_tag_like(cell)


def _describes(sample: Sample, column: int) -> bool:
    """Whether a column of text says how things are, and so cannot name tags."""
    found = {*filter(None, sample.columns[column])}
    marks = all(re.fullmatch(r"[{<\[(].*[}>\])]|\W*", cell) or _is_unit(cell) for cell in found)
    worded = not names.STATE.isdisjoint(names.tokens(sample.header[column]))
    valued = sample.counts[column]["number"] > 0 or _holds_states(sample, column)
    return marks or worded or valued or not _is_full(sample, column)


def _names_rows(sample: Sample, column: int, clock: Clock, values: list[int]) -> bool:
    """Whether the rows are better explained as a series for each of the column's words, or as one."""
    found = sample.columns[column]
    kinds, single = len(set(found)), len(values) == 1
    generic = single and sample.is_named(values[0], names.VALUE)
    if kinds == 1:
        return generic or (single and not sample.header[column])
    if 2 * kinds > len(found):
        return generic and all(map(names.is_tag_like, filter(None, found)))
    changes = [row for row in range(1, len(found)) if found[row] != found[row - 1]]
    against = _turning_back(sample, clock)
    if against and 2 * len(against & {*changes}) > max(len(against), len(changes) / 2):
        return True  # time starts over with each word
    if single and all(map(names.is_tag_like, filter(None, found))):
        return True
    if 3 * len(changes) <= len(found):
        return False  # a state seldom changes
    together, apart = _roughness(sample, found, values)
    if together > _SMOOTHER * apart or not single:
        return together > _SMOOTHER * apart
    raise Unreadable(
        f"column '{sample.name(column)}' may name each row's tag, or be a tag of words itself. "
        'Set `tag_column` to it, or `layout` to "wide".'
    )


def _numbers_devices(sample: Sample, column: int, clock: Clock, keys: list[int], values: list[int]) -> bool:
    """Whether a column of whole numbers tells devices apart, which take turns or follow one another.

    Such a column passes the tests of a column of words, and its name or its strict turns set it apart from
    a measurement or a count within each second.
    """
    found, words = sample.columns[column], {*names.tokens(sample.header[column])}
    kinds = len(set(found)) if all(map(str.isdecimal, found)) else 0
    if not 1 < kinds <= _distinct(sample, [*clock.columns, column]) / 2 or words & (
        names.STATE | names.TIME_UNITS.keys()
    ):
        return False
    changes = [row for row in range(1, len(found)) if found[row] != found[row - 1]]
    turns = Counter((found[row - 1], found[row]) for row in changes).most_common(kinds)
    in_turn = sum(count for _, count in turns) > _IN_TURN * (len(found) - 1)
    before, after = (_distinct(sample, [*clock.columns, *keys, *more]) for more in ([], [column]))
    shared, called = after > _APART * before, bool(words & names.DEVICE)
    if (keys and not shared) or (called and (in_turn or shared)):
        return shared or not keys
    if not in_turn:
        return (called or shared) and {*changes} <= _turning_back(sample, clock)
    together, apart = _roughness(sample, found, values)
    return together > (_APART if shared else _SMOOTHER) * apart


def _turning_back(sample: Sample, clock: Clock) -> set[int]:
    """The rows at which time runs against its usual direction."""
    steps = [(b > a) - (b < a) for a, b in pairwise(_instants(sample, clock))]
    return {row for row, step in enumerate(steps, 1) if step * sum(steps) < 0}


def _roughness(sample: Sample, keys: list[str], values: list[int]) -> list[float]:
    """How much those columns jump from row to row: taken together, and told apart by the keys."""
    return [sum(_jumps(sample.columns[c], by) for c in values) for by in ([""] * len(keys), keys)]


def _instants(sample: Sample, clock: Clock) -> list[tuple[float, ...]]:
    """For each row, something that sorts as its time does, whichever of day and month comes first."""
    rows = [*zip(*(sample.columns[column] for column in clock.columns), strict=True)]
    stamps = {cell: dates.split_stamp(cell) for row in rows for cell in row}
    order = dates.possible_orders([stamp[1] for stamp in stamps.values() if stamp])[0]

    def parts(cell: str) -> list[float]:
        if not (stamp := stamps[cell]):
            return [*cells.number_readings(cell).values()][:1]
        digits, day, _ = stamp
        hour, minute, second = (int(digits[name] or 0) for name in ("hour", "minute", "second"))
        hour = hour % 12 + 12 * (day.half == "p") if day.half else hour
        return [(day.readings or {}).get(order, 0), hour, minute, second]

    return [tuple(part for cell in row for part in parts(cell)) for row in rows]


def _jumps(column: list[str], keys: list[str]) -> float:
    """The mean step from one cell to the next of the same key: a share of the range, or 1 for a word."""
    series: dict[str, list[float | None]] = defaultdict(list)
    for cell, key in zip(column, keys, strict=True):
        series[key] += [next(iter(cells.number_readings(cell).values()), None)] * bool(cell)
    numbers = [number for found in series.values() for number in found if number is not None] or [0.0]
    extent = max(numbers) - min(numbers) or 1.0
    pairs = [pair for found in series.values() for pair in pairwise(found)]
    steps = [float(a != b) if a is None or b is None else abs(b - a) / extent for a, b in pairs]
    return sum(steps) / max(len(steps), 1)
