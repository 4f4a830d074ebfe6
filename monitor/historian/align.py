"""From events at any times to samples on a regular grid. Gaps and bad values stay gaps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.base.errors import SourceError, UnknownTagError, suggestion
from monitor.base.formula import Formula
from monitor.base.types import Flags, Floats, Ints
from monitor.base.units import SECOND, format_duration, from_ns
from monitor.historian.base import Events
from monitor.historian.grid import Grid, infer_grid
from monitor.identify.tracking import Samples
from monitor.signals.compression import find_corners

LOOKBACK = 3
"""How many earlier spacings of the output decide whether a silence is its ordinary pace."""
_LEAP = 20
MOST_SAMPLES = 50_000_000
"""The longest grid that is built in one piece."""


@dataclass(frozen=True)
class Signal:
    """A tag, and how to fill it in between its events."""

    tag: str
    linear: bool = False
    silence: int | None = None  # ns; no value crosses a longer one. None: a value stands until the next
    paced: bool = False  # a longer silence is bridged too if the events before it were about as far apart
    steady: bool = False  # it has been recorded at a steady rate, so a silence may be its loss and not a rest
    corners: int | None = None  # from this time on, its events are the corners of straight lines
    formula: Formula | None = None  # of a computed tag, which is worked out from its operands' samples
    operands: tuple[Signal, ...] = ()


@dataclass(frozen=True)
class Signals:
    """The signals of one asset."""

    output: Signal
    input: Signal | None
    disturbances: tuple[Signal, ...] = ()
    setpoint: Signal | None = None

    @property
    def causes(self) -> list[Signal]:
        """The input, if there is one, and the disturbances."""
        return [rule for rule in (self.input, *self.disturbances) if rule]


def signal(tag: str, linear: bool, grid: Grid, max_gap: float | None, *, is_output: bool = False) -> Signal:
    """The rule for a tag. Unless the user sets `max_gap` (seconds), a held input may rest for any time."""
    if max_gap is not None:
        return Signal(tag, linear, round(max_gap * SECOND))
    return Signal(tag, linear, grid.silence if linear or is_output else None, paced=is_output)


def bridged(events: Events, rule: Signal) -> Flags:
    """For each event, whether its value reaches on to the next. The last one's does if it may rest."""
    reaches = np.full(len(events.time), rule.silence is None)
    if rule.silence is not None and len(reaches) > 1:
        spacings = np.diff(events.time)
        reaches[:-1] = spacings <= rule.silence
        long = LOOKBACK + np.flatnonzero(~reaches[LOOKBACK:-1])
        if rule.paced and len(long):
            pace = spacings[long[:, None] - np.arange(1, LOOKBACK + 1)].min(axis=1)
            reaches[long] = spacings[long] // 5 <= pace
    return reaches


def _expired(events: Events, before: Ints, age: Ints, grid: Grid) -> Ints:
    """The samples that come long after a tag stopped being logged by the clock.

    Three equal values at an even pace show such logging: an archive that records on change never writes them.
    """
    old = np.flatnonzero((age > grid.silence) & (before >= LOOKBACK))
    last, which = np.unique(before[old], return_inverse=True)
    rows = last[:, None] + np.arange(-LOOKBACK, 1)
    spacings, same = np.diff(events.time[rows]), np.diff(events.value[rows]) == 0
    pace = spacings.max(axis=1)
    clocked = (pace <= 1.5 * spacings.min(axis=1)) & (same[:, 1:] & same[:, :-1]).any(axis=1)
    expired: Ints = old[clocked[which] & (age[old] // 5 > pace[which])]
    return expired


def resample(events: Events, rule: Signal, grid: Grid, times: Ints) -> Floats:
    """The tag's value at each of the grid's `times`, NaN where it is not known."""
    first = int(np.searchsorted(events.time, times[0]))
    if np.array_equal(events.time[first : first + len(times)], times) and not grid.slack:
        return np.array(events.value[first : first + len(times)], dtype=np.float64)
    if not len(events.time):
        return np.full(len(times), np.nan)
    slack = 0 if rule.linear else grid.slack
    before = np.searchsorted(events.time, times + slack, side="right") - 1
    values = events.value[before].astype(np.float64, copy=False)
    age = times - events.time[before]
    between = age > slack
    values[(before < 0) | (between & ~bridged(events, rule)[before])] = np.nan
    if rule.steady and rule.silence is None:
        values[_expired(events, before, age, grid)] = np.nan
    if rule.linear or rule.corners is not None:
        at = np.flatnonzero(between & (before >= 0) & (before < len(events.time) - 1))
        if rule.corners is not None:
            start, end = events.time[before[at]], events.time[before[at] + 1]
            at = at[(start >= rule.corners) & (end - start <= (rule.silence or grid.patience))]
        left, right = before[at], before[at] + 1
        share = age[at] / (events.time[right] - events.time[left])
        values[at] += share * (events.value[right] - events.value[left])
    return values


def on_grid(
    events: Mapping[str, Events], rule: Signal, grid: Grid, times: Ints
) -> tuple[Floats, dict[str, Floats]]:
    """A tag's value at each of the `times`; and, if it is computed, those of each operand."""
    operands = {own.tag: resample(events[own.tag], own, grid, times) for own in rule.operands}
    return rule.formula(operands) if rule.formula else resample(events[rule.tag], rule, grid, times), operands


def _leaps(values: Floats, at: Ints) -> Flags:
    """Whether the change up to each of those events dwarfs the change before it."""
    return np.abs(values[at] - values[at - 1]) > _LEAP * np.abs(values[at - 1] - values[at - 2])


def _hold_before_steps(filled: Floats, output: Events, cause: Events, grid: Grid, times: Ints) -> None:
    """Where input and output leap in the same record, keep the output from setting off before the input."""
    if len(cause.time) < 3:
        return
    after = np.minimum(np.searchsorted(output.time, times), len(output.time) - 1)
    rows = np.flatnonzero((output.time[after] - times > grid.slack) & (after >= 2) & np.isfinite(filled))
    after = after[rows]
    twin = np.clip(np.searchsorted(cause.time, output.time[after]), 2, len(cause.time) - 1)
    together = (cause.time[twin] == output.time[after]) & (cause.time[twin - 1] == output.time[after - 1])
    held = together & _leaps(output.value, after) & _leaps(cause.value, twin)
    filled[rows[held]] = output.value[after[held] - 1]


def sample(events: Mapping[str, Events], signals: Signals, grid: Grid, first: int, last: int) -> Samples:
    """The samples from the grid time `first` up to `last`. A computed output's events give only times."""
    count = (last - first) // grid.step + 1
    if count > MOST_SAMPLES:
        raise SourceError(
            f"From {from_ns(first):%Y-%m-%d} to {from_ns(last):%Y-%m-%d} in steps of "
            f"{format_duration(grid.step / SECOND)} makes {count:,} samples, more than the limit of "
            f"{MOST_SAMPLES:,}. Look for a stray date, or give a longer sample time."
        )
    times = first + grid.step * np.arange(count, dtype=np.int64)

    operands: dict[tuple[str, str], Floats] = {}

    def values(rule: Signal) -> Floats:
        found, own = on_grid(events, rule, grid, times)
        operands.update(((rule.tag, tag), row) for tag, row in own.items())
        return found

    output = events[signals.output.tag].time
    low, high = np.searchsorted(output, np.array([first - grid.step, times[-1]]) + grid.slack, side="right")
    recorded = np.zeros(count, bool)
    recorded[(output[low:high] - (first + grid.slack - grid.step + 1)) // grid.step] = True
    filled, cause = values(signals.output), signals.input
    stepped = (
        signals.output.linear and cause and not (cause.linear or cause.formula or signals.output.formula)
    )
    if cause and stepped and not np.array_equal(output[low:high], times):
        _hold_before_steps(filled, events[signals.output.tag], events[cause.tag], grid, times)
    return Samples(
        first,
        grid.step,
        filled,
        np.array([values(cause) if cause else np.ones(count), *map(values, signals.disturbances)]),
        values(signals.setpoint) if signals.setpoint else None,
        recorded,
        operands=operands,
    )


def align_all(
    events: Mapping[str, Events],
    *,
    input: str,
    output: str,
    disturbances: Sequence[str] = (),
    setpoint: str | None = None,
    sample_time: float | None = None,
    max_gap: float | None = None,
) -> Samples:
    """A whole record as one block: the output interpolated, most inputs held. Durations are in seconds."""
    for tag in (input, output, *disturbances, *([setpoint] if setpoint else [])):
        if tag not in events:
            raise UnknownTagError(f"There is no tag '{tag}'. {suggestion(tag, events)}")
    time = events[output].time
    if len(time) < 2:
        raise SourceError(f"The tag '{output}' has fewer than two values. Choose a longer record.")
    grid = infer_grid(time, sample_time)
    corners = find_corners((moved := events[input]).time, moved.value, grid.step)
    signals = Signals(
        signal(output, True, grid, max_gap, is_output=True),
        replace(signal(input, False, grid, max_gap), corners=int(moved.time[0]) if corners else None),
        tuple(signal(tag, False, grid, max_gap) for tag in disturbances),
        signal(setpoint, False, grid, max_gap) if setpoint else None,
    )
    samples = sample(events, signals, grid, grid.origin, int(time[-1]))
    return replace(samples, coarse_from=samples.start) if corners and corners.coarse else samples
