"""Reading an asset's new samples window by window, so that any cutting gives the same samples.

The cursor is saved state. Its watermark moves only as far as the events themselves decide the samples:
a sample that needs a later event waits for it, and the clock alone never turns silence into a gap.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from monitor.base.errors import SourceError
from monitor.base.types import Ints, State
from monitor.base.units import DAY, SECOND, from_ns
from monitor.config.asset import Asset
from monitor.historian import holes, states
from monitor.historian.align import LOOKBACK, Signal, Signals, bridged, on_grid, sample, signal
from monitor.historian.base import Events, Source
from monitor.historian.conditions import with_conditions
from monitor.historian.grid import EVIDENCE, Grid, infer_grid, is_regular
from monitor.identify.tracking import Samples
from monitor.signals.compression import COUNTS, Corners, find_corners

WINDOW = 500_000
"""About how many samples are read, and then committed, at a time."""

_SKIPPED = 4096  # a gap of more samples than this is left out of the blocks instead of filled with NaN
_KEPT = 32  # events of each tag carried in the cursor, in case their file is replaced by the next export
_EVER = -holes.BEGINNING
_FIRST_LOOK = 600 * SECOND
_STRAY = 2 * 365 * int(DAY) * SECOND  # a first value this long before the second is not part of the record


@dataclass(frozen=True)
class Reading:
    """One window of an asset's samples, and the cursor after it."""

    cursor: State
    blocks: tuple[Samples, ...] = ()
    bad_values: Counter[str] = field(default_factory=Counter)
    more: bool = False  # another window is ready
    decided: tuple[int, ...] = ()  # see `read_window`


def new_cursor(after: int | None) -> State:
    """A cursor that will read what is later than `after`, or everything."""
    return {"grid": None, "watermark": after}


def read_window(source: Source, asset: Asset, cursor: State, end: int, sooner: Sequence[int] = ()) -> Reading:
    """The next samples that the events up to the time `end` decide.

    For each `sooner` end, `decided` tells up to which time the samples would have been the same. It is
    empty where that cannot be told.
    """
    if cursor["grid"] is None:
        cursor = _settle_grid(source, asset, cursor, end)
        if cursor["grid"] is None:
            return Reading(cursor)
    grid = Grid(**cursor["grid"])
    first, seen = cursor["next"], cursor["seen"]
    following = source.first_time(asset.read_for(asset.output), after=seen)
    if following is None or following > end:
        if first > seen or first > end:
            return Reading(cursor)
        following = seen  # samples are waiting for another tag
    stop = min(end, max(following, first) + WINDOW * min(grid.step, grid.spacing))
    fresh = source.read(asset.tags, min(first - grid.step, seen), stop)
    events = {tag: _with_carried(cursor["carried"].get(tag), fresh[tag]) for tag in asset.tags}
    known = cursor.get("analogue", ())
    analogue = _analogue(asset, events, known)
    if stop < end or any(events[tag].words is not None for tag in analogue if tag not in known):
        sooner = ()  # a later measurement has changed the meaning of earlier words
    events = {tag: states.with_states(found, measured=tag in analogue) for tag, found in events.items()}
    output = _output(asset, events)
    if not len(output.time):
        return Reading(cursor)

    if asset.input and not asset.formula(asset.input):
        cursor = _with_corners(cursor, events[asset.input], grid)
    signals = _signals(asset, grid, cursor)
    conditions = [
        _computed(asset, grid, cursor, tag, "hold") for tag in asset.conditions if asset.formula(tag)
    ]
    rules = [*signals.causes, *filter(None, [signals.setpoint]), *conditions, signals.output]
    rules = [own for rule in rules for own in rule.operands or [rule]]
    timed = {**events, asset.output: output}
    *decided, last = _decided_until(timed, asset.output, rules, grid, cursor["steady"], [*sooner, _EVER])
    blocks, batch, found = [], cursor["batch"], _corners(cursor)
    for start, until in _stretches(output, signals.output, grid, first, last):
        block = sample(timed, signals, grid, start, until)
        computed = {
            rule.tag: Events(block.time, on_grid(events, rule, grid, block.time)[0]) for rule in conditions
        }
        block = with_conditions(block, asset, events | computed, grid.slack, batch)
        batch = None if block.batch is None else block.batch[-1]
        blocks.append(replace(block, coarse_from=found.since) if found and found.coarse else block)
    after = max(first, grid.at_or_after(last + 1))
    moved = {
        **cursor,
        "next": after,
        "watermark": after - grid.step if after > first else cursor["watermark"],
        "seen": int(output.time[-1]),
        "batch": batch,
        "analogue": analogue,
        "carried": {tag: _carried(events[tag], after - grid.step) for tag in events},
    }
    if moved["watermark"] is not None:
        silence = max(grid.silence, signals.output.silence or 0)
        moved["holes"] = [
            holes.extended(record, events[tag], moved["watermark"], silence)
            for tag, record in zip(asset.tags, cursor["holes"], strict=True)
        ]
    measured = [events[tag] for rule in (signals.output, *signals.causes) for tag in asset.read_for(rule.tag)]
    bad_values = _count_bad(measured, first - grid.step, after - grid.step)
    return Reading(moved, tuple(blocks), bad_values, stop < end and moved["seen"] > seen, tuple(decided))


def window_end(cursor: State, read: int) -> int:
    """A time that the next window is sure to reach, even if it is shorter by the samples `read` already."""
    grid = Grid(**cursor["grid"])
    return int(cursor["next"] + (WINDOW - read) * min(grid.step, grid.spacing))


def dealt(whole: Reading, before: State) -> list[Reading]:
    """The reading as one for each sooner end, and one for the rest. Only that moves the cursor `before`."""
    readings, blocks = [], deque(whole.blocks)
    for until in whole.decided:
        own = []
        while blocks and blocks[0].start <= until:
            block = blocks.popleft()
            count = (until - block.start) // block.step + 1
            own.append(block[:count])
            if count < len(block):
                blocks.appendleft(block[count:])
        readings.append(Reading(before, tuple(own)))
    return [*readings, Reading(whole.cursor, tuple(blocks), whole.bad_values)]


def first_output(source: Source, asset: Asset, after: int | None) -> int | None:
    """The time at which the output's record begins, later than `after` if that is given."""
    tags = asset.read_for(asset.output)
    if asset.formula(asset.output):  # it begins with the last of its operands
        begins = [time for tag in tags if (time := source.first_time([tag])) is not None]
        if len(begins) < len(tags):
            return None
        after = max(max(begins) - 1, holes.BEGINNING if after is None else after)
    first = source.first_time(tags, after=after)
    second = None if first is None else source.first_time(tags, after=first)
    if first is None or second is None or second - first < _STRAY:
        return first
    if any(np.isnan(found.value).any() for found in source.read(tags, first, first).values()):
        return second  # such as PI's `Pt Created`
    raise SourceError(
        f"'{asset.output}' has a stray value on {from_ns(first):%Y-%m-%d}, and no other until "
        f"{from_ns(second):%Y-%m-%d}. Correct its date, or set `start = {from_ns(second):%Y-%m-%d}`."
    )


def _settle_grid(source: Source, asset: Asset, cursor: State, end: int) -> State:
    """Fix the grid from the first output events, once there are enough of them."""
    source.first_time(asset.tags, cursor["watermark"])  # an unknown tag fails here, even with no new data
    start = first_output(source, asset, cursor["watermark"])
    if start is None or start > end:
        return cursor
    look = _FIRST_LOOK
    while True:
        events = source.read(asset.tags, start, min(end, start + look))
        clocks = (events[tag].time[events[tag].time >= start] for tag in asset.read_for(asset.output))
        time = min(clocks, key=lambda time: (-len(time[:EVIDENCE]), *time[EVIDENCE - 1 : EVIDENCE]))
        if len(time) >= EVIDENCE:
            break
        if start + look >= end:
            gathered = {"count": len(time), "first": start}
            return {**cursor, "seen": int(time[-1]) if len(time) else start, "gathered": gathered}
        look *= 8
    grid = infer_grid(time, asset.sample_time)
    steady = [
        tag
        for tag, found in events.items()
        if len(early := found.time[found.time <= time[EVIDENCE - 1]]) >= EVIDENCE // 2 and is_regular(early)
    ]
    settled = {"grid": asdict(grid), "next": start, "seen": start - 1, "steady": steady}
    after = holes.BEGINNING if cursor["watermark"] is None else cursor["watermark"]
    unread = [
        holes.begin(after)
        if tag in asset.read_for(asset.output)
        else holes.begin(start, _in_force(events[tag], start))
        for tag in asset.tags
    ]
    opening = {"time": np.empty(0, np.int64), "value": np.empty(0)}
    return {**cursor, **settled, "carried": {}, "batch": None, "holes": unread, "opening": opening}


def _output(asset: Asset, events: dict[str, Events]) -> Events:
    """The output's events. A computed one has an event, of no particular value, with each of an operand."""
    if not asset.formula(asset.output):
        return events[asset.output]
    time = np.unique(np.concatenate([events[tag].time for tag in asset.read_for(asset.output)]))
    return Events(time, np.zeros(len(time)))


def _with_corners(cursor: State, moved: Events, grid: Grid) -> State:
    """The cursor with the input's first events, until they show whether it is kept as corners of lines."""
    if (opening := cursor.get("opening")) is None:
        return cursor
    new = moved.time > (opening["time"][-1] if len(opening["time"]) else grid.origin - 1)
    time, value = (
        np.append(opening[key], getattr(moved, key)[new])[: COUNTS[-1]] for key in ("time", "value")
    )
    corners = find_corners(time, value, grid.step)
    undecided = corners is None and len(time) < COUNTS[-1]
    return {
        **cursor,
        "corners": corners and asdict(corners),
        "opening": {"time": time, "value": value} if undecided else None,
    }


def _corners(cursor: State) -> Corners | None:
    return Corners(**cursor["corners"]) if cursor.get("corners") else None


def _analogue(asset: Asset, events: dict[str, Events], known: Collection[str]) -> list[str]:
    """The tags that have ever held a measurement, in which a word such as `Open` is a fault."""
    return [
        tag
        for tag, found in events.items()
        if tag in known or tag == asset.output or states.are_measurements(found.value[~states.worded(found)])
    ]


def _in_force(events: Events, time: int) -> float:
    return float(events.value[0]) if len(events.time) and events.time[0] <= time else np.nan


def _signals(asset: Asset, grid: Grid, cursor: State) -> Signals:
    def rule(tag: str, interpolation: str, *, is_output: bool = False) -> Signal:
        if asset.formula(tag):
            return _computed(asset, grid, cursor, tag, interpolation)
        return signal(tag, interpolation == "linear", grid, asset.max_gap, is_output=is_output)

    def cause(tag: str, interpolation: str, corners: int | None = None) -> Signal:
        if tag in cursor["steady"] or asset.formula(tag):
            return replace(rule(tag, interpolation), steady=True)
        return replace(rule(tag, "hold"), corners=holes.BEGINNING if interpolation == "linear" else corners)

    how = asset.interpolation
    found = None if "input" in how.model_fields_set else _corners(cursor)
    return Signals(
        rule(asset.output, how.output, is_output=True),
        cause(asset.input, how.input, found.since if found else None) if asset.input else None,
        tuple(cause(tag, how.disturbances) for tag in asset.disturbances),
        rule(asset.setpoint, how.setpoint) if asset.setpoint else None,
    )


def _computed(asset: Asset, grid: Grid, cursor: State, tag: str, interpolation: str) -> Signal:
    """The rule for a computed tag. An operand that is logged by the clock is lost once it falls silent."""
    linear, max_gap = interpolation == "linear", asset.max_gap
    operands = tuple(
        signal(own, linear, grid, max_gap, is_output=True)
        if own in cursor["steady"]
        else replace(signal(own, False, grid, max_gap), corners=holes.BEGINNING if linear else None)
        for own in asset.read_for(tag)
    )
    whole = signal(tag, linear, grid, max_gap, is_output=tag == asset.output)
    return replace(whole, formula=asset.formula(tag), operands=operands)


def _decided_until(
    events: dict[str, Events],
    output: str,
    rules: list[Signal],
    grid: Grid,
    steady: list[str],
    ends: list[int],
) -> list[int]:
    """For each end, the time up to which no event after that end can change a sample."""

    def latest(time: Ints) -> Ints:
        count = time.searchsorted(ends, side="right")
        return np.where(count, time[count - 1], holes.BEGINNING) if len(time) else count + holes.BEGINNING

    last = newest = latest(events[output].time)
    for rule in (*rules, *map(Signal, events.keys() - {rule.tag for rule in rules})):
        tag, silence, corners = rule.tag, rule.silence, rule.corners
        wait = silence if silence is not None else grid.patience * (tag in steady or corners is not None)
        if wait and tag != output:
            own = latest(events[tag].time)
            held = corners is not None and silence is None and own < corners
            last = np.where((newest - own <= wait) & ~np.asarray(held), np.minimum(last, own), last)
    until: list[int] = (last - grid.slack).tolist()
    return until


def _stretches(output: Events, rule: Signal, grid: Grid, first: int, last: int) -> Iterator[tuple[int, int]]:
    """The first and last time of each block between `first` and `last`."""
    if first > last:
        return
    long = np.flatnonzero(np.diff(output.time) > _SKIPPED * grid.step)
    if len(long):
        long = long[~bridged(output, rule)[long] | np.isnan(output.value[long])]
    starts = [first, *(grid.at_or_after(int(time) - grid.step) for time in output.time[long + 1])]
    ends = [*(int(time) + grid.step for time in output.time[long]), last]
    for start, end in zip(starts, ends, strict=True):
        for piece in range(max(start, first), min(end, last) + 1, 2 * WINDOW * grid.step):
            yield piece, min(end, last, piece + (2 * WINDOW - 1) * grid.step)


def _carried(events: Events, watermark: int) -> State:
    start = max(int(np.searchsorted(events.time, watermark, side="right")) - 1 - LOOKBACK, 0)
    rows = slice(start, start + _KEPT)
    words = None if events.words is None else events.words[rows].tolist()
    return {"time": events.time[rows].tolist(), "value": events.value[rows].tolist(), "words": words}


def _with_carried(carried: State | None, fresh: Events) -> Events:
    """The fresh events, led by the carried ones that are older than all of them."""
    if carried is None:
        return fresh
    time = np.array(carried["time"], dtype=np.int64)
    count = int(np.searchsorted(time, fresh.time[0])) if len(fresh.time) else len(time)
    if not count and carried["words"] is None:
        return fresh
    words = None
    if carried["words"] is not None or fresh.words is not None:
        words = np.full(count + len(fresh.time), None, dtype=object)
        words[:count] = None if carried["words"] is None else carried["words"][:count]
        words[count:] = fresh.words
    return Events(
        np.concatenate([time[:count], fresh.time]),
        np.concatenate([carried["value"][:count], fresh.value]),
        words,
    )


def _count_bad(tags: list[Events], after: int, until: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    for events in tags:
        low, high = np.searchsorted(events.time, [after, until], side="right")
        bad = low + np.flatnonzero(np.isnan(events.value[low:high]))
        words = [None] * len(bad) if events.words is None else events.words[bad]
        counts.update(str(word or "no value")[:60] for word in words)
    return counts
