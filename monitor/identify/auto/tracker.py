"""The default method, as `identify.tracking.Method` asks for it."""

from __future__ import annotations

import copy
import math
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from monitor.base.units import HOUR, SECOND
from monitor.identify.auto import rows as tabulate
from monitor.identify.auto import running
from monitor.identify.auto.commissioning.attempt import attempt_coarse, first_attempt
from monitor.identify.auto.commissioning.commission import Task, first_factor
from monitor.identify.auto.commissioning.gather import Gathering, new_gathering
from monitor.identify.auto.core.series import INPUT
from monitor.identify.auto.core.supervision import Growth, Residuals, Scatter
from monitor.identify.auto.core.track import Schedule, needs_review
from monitor.identify.auto.describe import describe
from monitor.identify.auto.options import AutoOptions
from monitor.identify.auto.review import review
from monitor.identify.auto.screen.usable import SEEN, new_screen, screen
from monitor.identify.auto.state import AutoState
from monitor.identify.recording import recording_interval, row_ends
from monitor.identify.tracking import Estimates, Samples

__all__ = ["STATE_TYPE", "STATE_VERSION", "advance", "describe"]

STATE_VERSION = 3
STATE_TYPE = AutoState
_STRIDE = 98_304  # samples handled at a time, which keeps the work within the processor's cache
# Rows are hourly, unless that is only a few samples, or the samples come many to the second.
_QUICK, _QUICK_HORIZON = 0.25, 4000  # s, and samples
_SLOW, _SLOW_HORIZON = 900, 400


def advance(
    options: AutoOptions, state: AutoState | None, samples: Samples, trail: object = None
) -> tuple[AutoState, Estimates]:
    """Take in the next block of samples, starting afresh if `state` is None."""
    state = _fresh(options, samples) if state is None else _copy(state)
    parts = [_advance(options, state, samples[at : at + _STRIDE]) for at in range(0, len(samples), _STRIDE)]
    return state, Estimates.join(parts)


def _fresh(options: AutoOptions, samples: Samples) -> AutoState:
    step = samples.sample_time
    horizon = max(HOUR, _SLOW_HORIZON * step if step > _SLOW else 0.0)
    horizon = min(_QUICK_HORIZON * step, HOUR / 2) if step < _QUICK else horizon
    interval = recording_interval(options.record_every, horizon, samples.step)
    timing = running.Timing(step, interval / SECOND, options.memory)
    return AutoState(timing, interval, new_screen(options.input_range), _gathering(options, samples))


def _gathering(options: AutoOptions, samples: Samples) -> Gathering:
    step = samples.sample_time
    return new_gathering(INPUT + len(samples.inputs), first_factor(options, step), step)


def _copy(value: Any) -> Any:
    """A state that shares no array with this one. `deepcopy` takes several times as long."""
    if isinstance(value, np.ndarray):
        # numpy copies a record field by field, which is slow
        return np.frombuffer(bytearray(value.tobytes()), value.dtype) if value.dtype.names else value.copy()
    if hasattr(value, "_fields"):
        return type(value)(*map(_copy, value))
    if is_dataclass(value):
        value = copy.copy(value)
        vars(value).update({name: _copy(item) for name, item in vars(value).items()})
    return value


def _advance(options: AutoOptions, state: AutoState, samples: Samples) -> Estimates:
    ends, counts = row_ends(samples, state.interval, state.seen_until)
    state.seen_until = samples.start + (len(samples) - 1) * samples.step
    series, cuts, tallies = screen(state.screen, samples, counts)
    seen = tallies[:, SEEN] > 0
    ends, cuts, tallies = ends[seen], cuts[seen], tallies[seen]
    positions = (ends - samples.start % samples.step) / samples.step

    parts, row, begin = [], 0, 0
    while True:
        gathering, left = state.gathering, len(series.at) - begin
        due = gathering is not None and gathering.due <= left
        end = begin + (gathering.due if gathering and due else left)
        last = int(np.searchsorted(cuts, end)) if due else len(cuts)  # a row at a look comes after it
        piece, stop = series.cut(slice(begin, end)), None
        if state.running:
            schedule = Schedule(
                cuts[row:last] - begin, (ends[row:last] - samples.start % samples.step) // samples.step
            )
            snapshots, stop = running.follow(state.running, piece, schedule, alert=gathering is None)
            last = row + snapshots.shape[1]
            parts.append(tabulate.tracked(options, state, snapshots, ends[row:last], positions[row:last]))
            state.shifts = (math.nan, math.nan) if last > row else state.shifts
        elif gathering:
            status = np.full(last - row, gathering.status, object)
            parts.append(Estimates(ends[row:last], status, np.empty((last - row, 0), complex)))
        if gathering:
            gathering.take(piece)
        if stop is not None:
            state.gathering = _gathering(options, samples)
        elif gathering and due:
            _look(options, state, gathering, samples)
        else:
            return tabulate.with_causes(Estimates.join(parts), tallies)
        row, begin = last, end if stop is None else begin + stop


def _look(options: AutoOptions, state: AutoState, gathering: Gathering, samples: Samples) -> None:
    """Commission, or review the model in use, if the data gathered allows."""
    now, task = state.running, Task(options, samples.sample_time)
    if now is None:
        found = first_attempt(gathering, task) if gathering.worth_a_fit() else None
        if found := found or attempt_coarse(gathering, task):
            state.running, state.gathering, state.edition = running.start(found, state.timing, None), None, 1
    elif Growth.of(now.tracking.growth).unstable:  # no model is fitted to a growing oscillation
        state.gathering = _gathering(options, samples)
    elif _alarms_cleared(now):
        state.gathering = None
    elif gathering.worth_a_fit() and (
        outcome := review(now, gathering, task._replace(travel=now.travel), state.timing)
    ):
        state.running, state.gathering = outcome.running, None
        if outcome.replaced:
            state.edition, state.shifts = state.edition + 1, outcome.shifts
    if state.gathering is gathering:
        gathering.make_room(widening=now is None and not options.working_sample_time)


def _alarms_cleared(now: running.Running) -> bool:
    """Whether every reason to review a model has gone by itself."""
    fit = Residuals.of(now.tracking.fit)
    return not needs_review(Scatter.of(now.tracking.scatter), fit) and fit.rejected < fit.tolerance / 2
