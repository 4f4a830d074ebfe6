"""The balance tracker: samples in, one row of effort and residual a day out.

However the samples are cut into blocks, the rows are the same. There is one row for each day (UTC) that
holds a finite output, given out once a sample at or after its end has been seen. Its `novelty`
is how far the day lay from the reference conditions, in standard deviations of the baseline.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import DAY, SECOND
from monitor.identify.balance import hours as hr
from monitor.identify.balance import level as lv
from monitor.identify.balance import operation as op
from monitor.identify.balance import points as pt
from monitor.identify.balance import seasons as sn
from monitor.identify.balance import slopes as sl
from monitor.identify.balance import travel as tr
from monitor.identify.balance.commission import (
    WINDOW_DAYS,
    WINDOW_POINTS,
    Limits,
    commission,
    is_enough,
    is_vague,
)
from monitor.identify.balance.terms import Reference
from monitor.identify.tracking import Estimates, Samples
from monitor.signals.actuator import OPEN

STATE_VERSION = 1

_DAY_NS = int(DAY) * SECOND
_MOST_HOURS = 21 * hr.HOURS_A_DAY  # kept while waiting for a baseline
_NEARLY_OPEN = 0.8  # of full travel: from here, a whole day fully open is wear and not a standstill
_STEADY = 0.02  # of its size: an input that varies less than this cannot be expected to show its effect
_YOUNG = 30.0  # days in the memory of the slopes
SEASONAL = ("effort_seasonal", "residual_seasonal")  # the slow effect of the conditions, taken out of each
_COLUMNS = ("effort", "effort_se", "residual", "residual_se", "lag", "clock", "novelty", *SEASONAL)
_Row = tuple[str, tuple[float, ...]]
_UNKNOWN = (math.nan,) * len(_COLUMNS)


@dataclass(frozen=True)
class Plant:
    """All that has been learnt since the baseline was taken."""

    operation: op.Operation
    reference: Reference
    slopes: sl.Slopes
    level: lv.Level
    travel: tr.Travel
    window: Floats  # the latest points
    unlearnt: int  # how many of them the slopes have not yet seen
    seasons: sn.Seasons = field(default_factory=sn.Seasons)


@dataclass(frozen=True)
class BalanceState:
    """The tracker between two blocks."""

    hours: Floats = field(default_factory=lambda: np.empty((0, 0)))  # not yet finished with
    done: int = 0  # the last day given out, in days since 1970 UTC
    plant: Plant | None = None


STATE_TYPE = BalanceState


def advance(
    options: Limits | None,
    state: BalanceState | None,
    samples: Samples,
    trail: list[BalanceState] | None = None,
) -> tuple[BalanceState, Estimates]:
    """Take in the next block of samples, starting afresh if `state` is None."""
    state = state or BalanceState()
    if not len(samples):
        return state, Estimates.join([])
    state = replace(state, hours=hr.extended(state.hours, samples))
    today = samples.last // _DAY_NS
    spacing = -(-samples.step // hr.HOUR_NS)
    ends = hr.days(state.hours) if len(state.hours) else np.empty(0, np.int64)
    due = np.unique(ends[(ends > state.done) & (ends <= today)]).tolist()
    rows: list[_Row] = []
    trail = [] if trail is None else trail
    while state.plant is None and len(rows) < len(due):
        state, row = _wait(state, due[len(rows)], spacing, options or ())
        rows.append(row)
        trail.append(state)
    if state.plant is not None and len(rows) < len(due):
        plant, finished = state.plant, int(np.searchsorted(hr.days(state.hours), today, side="right"))
        for day in pt.by_day(op.sort(plant.operation, state.hours[:finished], spacing), spacing):
            if day.end > state.done:
                plant, row = _track(plant, day)
                rows.append(row)
                trail.append(replace(state, plant=plant))
        state = replace(state, plant=plant, hours=state.hours[finished - 1 :], done=due[-1])
    table = np.array([numbers for _, numbers in rows]).reshape(-1, len(_COLUMNS))
    statuses, numbers = (
        np.array([status for status, _ in rows], object),
        dict(zip(_COLUMNS, table.T, strict=True)),
    )
    return state, Estimates(
        np.array(due, np.int64) * _DAY_NS, statuses, np.empty((len(due), 0), complex), numbers
    )


def _wait(state: BalanceState, today: int, spacing: int, limits: Limits) -> tuple[BalanceState, _Row]:
    """One more day without a baseline, or the day on which it is taken."""
    finished = int(np.searchsorted(hr.days(state.hours), today, side="right"))
    first = max(finished - _MOST_HOURS, 0)
    hours = state.hours[first:finished]
    state = replace(state, hours=state.hours[first:], done=today)
    if not hours[:, hr.COUNT].any():
        return state, ("off" if hours[-1, hr.OFF] else "gap", _UNKNOWN)
    operation = op.learn(hours)
    days = pt.by_day(op.sort(operation, hours, spacing), spacing)
    running = [day for day in days if len(day.points)]
    if not len(days[-1].points):
        if days[-1].reason == "off":  # so that idle days do not push the running ones out
            state = replace(state, hours=state.hours[hr.days(state.hours) != today])
        return state, (days[-1].reason, _UNKNOWN)
    if not is_enough(running):
        return state, ("commissioning", _UNKNOWN)
    reference, slopes, level = commission(operation, running, spacing)
    points = np.concatenate([day.points for day in running[:-1]])
    travel = tr.Travel(max(day.highest for day in running))
    plant = Plant(operation, reference, slopes, level, travel, points, -len(running[-1].points))
    if op.is_noise(hours) and not responds(plant):  # it has not run yet, and this would be no baseline
        return replace(state, hours=state.hours[finished - first :]), ("off", _UNKNOWN)
    plant, row = _track(plant, running[-1])
    if finished < _MOST_HOURS and is_vague(reference, row[1][_COLUMNS.index("residual_se")], limits):
        return state, ("commissioning", _UNKNOWN)
    return replace(state, plant=plant, hours=state.hours[finished - first - 1 :]), row


def _track(plant: Plant, day: pt.Day) -> tuple[Plant, _Row]:
    reference, level = plant.reference, plant.level
    usual = reference.signals.item(hr.INPUT) + reference.spreads.item(hr.INPUT) * level.wear
    if not len(day.points):
        parked = day.reason == "saturated" and plant.operation.parks_open
        return plant, ("off" if parked else day.reason, _UNKNOWN)
    if day.pinned and plant.operation.follows and plant.operation.percent and usual < _NEARLY_OPEN * OPEN:
        return plant, ("saturated", _UNKNOWN)
    travel = plant.travel if day.pinned else tr.update(plant.travel, day, usual, _strained_effort(plant, day))

    window = np.concatenate([plant.window, day.points])
    recent = int(np.count_nonzero(window[:, pt.TIME] > day.end - WINDOW_DAYS))
    window = window[-max(recent, WINDOW_POINTS) :]
    slopes, unlearnt = plant.slopes, plant.unlearnt + len(day.points)
    reading, slow = sn.corrected(plant.seasons, lv.read(reference, slopes, day.points))
    # While little is known, windows overlap by half. A surprise, or slopes that add much to the day's
    # error, may mean new conditions, and those are learnt from at once.
    due = unlearnt >= len(window) / (2 if slopes.days < _YOUNG else 1)
    unsure = reading.slope_error**2 > level.noise + 4 * level.slope_error**2
    if due or (unlearnt and (unsure or abs(lv.surprise(level, reading)) > 1)):
        slopes = sl.learn(reference, slopes, window, min(unlearnt / len(window), 1.0), level.wear)
        (reading, slow), unlearnt = sn.corrected(plant.seasons, lv.read(reference, slopes, day.points)), 0
    level = lv.update(level, reading)
    seasons = plant.seasons if level.held else sn.learn(reference, slopes, plant.seasons, reading)
    plant = replace(
        plant, slopes=slopes, level=level, travel=travel, window=window, unlearnt=unlearnt, seasons=seasons
    )
    if level.held is not None:
        return plant, ("uncertain", _UNKNOWN)
    if not responds(plant):
        return plant, ("no_response", _UNKNOWN)
    effort, effort_se, residual, residual_se = lv.quantities(reference, slopes, level, reading.causes)
    seasonal = 0.0, 0.0
    if slow:
        whole = replace(level, wear=level.wear + slow, departure=level.departure + slow * reading.scaling)
        with_season = lv.quantities(reference, slopes, whole, reading.causes)
        seasonal = with_season[0] - effort, with_season[2] - residual
    if day.pinned and len(day.strained) and not slopes.chosen[0]:
        # It needs more than it has. With no slope to say how much, the need is taken to be in proportion.
        setpoint, output = day.strained[:, pt.SETPOINT], pt.means(day.strained)[:, hr.OUTPUT]
        effort *= 1 + float(np.mean(np.abs(output / setpoint - 1)))
    lag, novelty = (day.end - level.centre) * DAY, max(map(abs, reading.causes.tolist()))
    return plant, ("ok", (effort, effort_se, residual, residual_se, lag, level.clock, novelty, *seasonal))


def _strained_effort(plant: Plant, day: pt.Day) -> float:
    if not len(day.strained):
        return math.nan
    reading, _ = sn.corrected(plant.seasons, lv.read(plant.reference, plant.slopes, day.strained))
    usual, spread = plant.reference.signals[hr.INPUT], plant.reference.spreads[hr.INPUT]
    return float(usual + spread * (reading.wear - 3 * reading.slope_error))


def responds(plant: Plant) -> bool:
    """Whether the two tags belong together, as far as the data can tell."""
    reference = plant.reference
    steady = reference.spreads[hr.INPUT] <= _STEADY * abs(reference.signals[hr.INPUT])
    return bool(plant.operation.held or steady or any(plant.slopes.chosen))
