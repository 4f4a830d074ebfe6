"""Baselines: what each quantity was when the equipment was sound.

Each tracker of an asset has a numbered series of them, of which the last is in force. They are stored as
rows of their own. A tracker's history holds only a working copy.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np

from monitor.base.types import Floats, State
from monitor.base.units import to_ns
from monitor.forecast import points as pt
from monitor.forecast.baseline import ROWS
from monitor.forecast.history import (
    BY_DIFFERENCE,
    COLUMN,
    COLUMN_NAMES,
    PLACE,
    absorb,
    new_phase,
)
from monitor.forecast.track import moment
from monitor.identify.tracking import Estimates
from monitor.step import carry
from monitor.step.carry import Shifts
from monitor.step.state import Tags

Origin = Literal["first", "carried", "new_equipment", "rebuilt", "chosen", "restored", "replaced"]
BEGINNINGS = ("first", "new_equipment", "rebuilt")
"""Baselines that are a tracker's first estimates, and owe nothing to the ones before."""

_KEPT = [name for name in PLACE if name in COLUMN or PLACE[name] > max(COLUMN.values()) + 1]
_IS_KEPT = np.array([name in _KEPT for name in COLUMN_NAMES])
FEWEST_ROWS = 3  # a median of fewer cannot outvote a wild one
_SPREAD = 99  # moments over a chosen period; a history has about as many rows


@dataclass(frozen=True)
class Level:
    """The baseline of one quantity in one phase."""

    phase: str
    quantity: str
    value: float
    error: float | None  # the standard error of one estimate
    count: int  # the estimates behind it; more are added up to ROWS
    shift: float | None = None  # what carried it here from the baseline before


@dataclass(frozen=True)
class Baseline:
    """One baseline of one tracker."""

    tracker: str
    number: int
    origin: Origin
    set_at: datetime
    tags: Tags
    levels: tuple[Level, ...] = ()
    period_start: datetime | None = None  # of the estimates that it was taken from
    period_end: datetime | None = None
    shifted_until: datetime | None = None  # the stored estimates up to this time precede the shifts

    def shifts(self, phase: str) -> Shifts:
        """What moved this phase from the baseline before."""
        return {v.quantity: v.shift for v in self.levels if v.phase == phase and v.shift is not None}


def _levels(phase: str, table: Floats) -> list[Level]:
    found = []
    for name in _KEPT:
        values = table[:, PLACE[name]]
        if len(values := values[np.isfinite(values)]):
            errors = table[:, COLUMN[name] + 1] if name in COLUMN else table[:0, 0]
            error = pt.middle(errors) if len(errors := errors[np.isfinite(errors)]) else None
            found.append(Level(phase, name, pt.middle(values), error, len(values)))
    return found


def as_held(baseline: Baseline, history: State, shifts: Mapping[str, Shifts] | None = None) -> Baseline:
    """The baseline with the levels that the history holds, and with these shifts or else its own."""
    phases = history["phases"]
    shifts = {name: baseline.shifts(name) for name in phases} if shifts is None else shifts
    levels = tuple(
        replace(level, shift=carry.completed(shifts.get(name, {})).get(level.quantity))
        for name, phase in phases.items()
        for level in _levels(name, phase["baseline"])
    )
    times = np.concatenate([[], *(phase["baseline"][:, pt.LAST] for phase in phases.values())])
    if len(times := times[np.isfinite(times)]) and baseline.origin in BEGINNINGS:
        baseline = replace(baseline, period_start=moment(times.min()), period_end=moment(times.max()))
    return replace(baseline, levels=levels)


def has_grown(baseline: Baseline | None, history: State | None) -> bool:
    """Whether the history has gathered first estimates that the baseline lacks."""
    phases = history["phases"].values() if history else ()
    held = sum(np.count_nonzero(np.isfinite(phase["baseline"]) & _IS_KEPT) for phase in phases)
    return bool(held > (sum(level.count for level in baseline.levels) if baseline else 0))


def imposed(baseline: Baseline, history: State | None) -> State:
    """The history with this baseline in place of its own."""
    phases = dict(history["phases"]) if history else {}
    for level in baseline.levels:
        if level.quantity not in PLACE:
            continue
        phase = phases.get(level.phase) or new_phase()
        table, column = phase["baseline"].copy(), PLACE[level.quantity]
        numbers = [level.value, math.nan if level.error is None else level.error]
        numbers = numbers[: 1 + (level.quantity in COLUMN)]
        table[:, column : column + len(numbers)] = np.nan
        table[: level.count, column : column + len(numbers)] = numbers
        phases[level.phase] = {**phase, "baseline": table, "reviews": 0}
    return {"phases": phases}


def shifted(baseline: Baseline, shifts: Mapping[str, Shifts]) -> Baseline:
    """The same baseline as another way of measuring gives it. `shifts` is by phase."""

    def move(level: Level) -> Level:
        if (shift := carry.completed(shifts.get(level.phase, {})).get(level.quantity)) is None:
            return replace(level, shift=None)
        if level.quantity in BY_DIFFERENCE:
            return replace(level, value=level.value + shift, shift=None)
        return replace(
            level, value=level.value * shift, error=level.error and level.error * abs(shift), shift=None
        )

    return replace(baseline, levels=tuple(map(move, baseline.levels)))


def standing(series: Sequence[Baseline]) -> list[Baseline]:
    """The first baseline and each that the user has chosen over it and not undone, all in today's measure."""
    stack: list[Baseline] = []
    for baseline in series:
        if baseline.origin in BEGINNINGS:
            stack = []
        elif baseline.origin not in ("chosen", "replaced"):
            shifts = {level.phase: baseline.shifts(level.phase) for level in baseline.levels}
            stack = [shifted(earlier, shifts) for earlier in stack[: -1 - (baseline.origin == "restored")]]
        stack.append(baseline)
    return stack


def trend(rows: Estimates, series: Sequence[Baseline]) -> State:
    """A tracker's history from its stored estimates, in today's measure."""
    begun = max((n for n, baseline in enumerate(series) if baseline.origin in BEGINNINGS), default=0)
    history, done = absorb(None, rows.take(slice(0))), 0
    for baseline in series[begun:]:
        if baseline.shifted_until is not None:
            upto = max(int(np.searchsorted(rows.time, to_ns(baseline.shifted_until), side="right")), done)
            phases, done = absorb(history, rows.take(slice(done, upto)))["phases"], upto
            history = {"phases": {name: carry.moved(p, baseline.shifts(name)) for name, p in phases.items()}}
    return absorb(history, rows.take(slice(done, None)))


def taken_from(rows: Estimates, series: Sequence[Baseline], now: datetime) -> Baseline | None:
    """The next baseline: the median of these reliable estimates. None if they are too few.

    A quantity or phase that they do not give keeps its level.
    """
    last, tables = series[-1], {name: phase["table"] for name, phase in trend(rows, series)["phases"].items()}
    if (levels := from_tables(last, tables)) is None:
        return None
    period = (moment(time / 1e9) for time in rows.time[[0, -1]])
    return Baseline(last.tracker, last.number + 1, "chosen", now, last.tags, levels, *period)


def from_tables(last: Baseline, tables: Mapping[str, Floats]) -> tuple[Level, ...] | None:
    """The medians of each phase's rows, with the last baseline's levels for the rest. None if too few."""
    fresh = {
        (level.phase, level.quantity): replace(level, count=ROWS)
        for name, table in tables.items()
        for level in _levels(name, _evenly(table))
        if len(table) >= FEWEST_ROWS
    }
    kept = {(level.phase, level.quantity): replace(level, shift=None) for level in last.levels}
    return (*(kept | fresh).values(),) if fresh else None


def _evenly(table: Floats) -> Floats:
    """Rows evenly spaced in time, as the older rows of a history each stand for many."""
    times = table[:, pt.LAST]
    return table[np.searchsorted(times, np.linspace(times[0], times[-1], _SPREAD))] if len(table) else table
