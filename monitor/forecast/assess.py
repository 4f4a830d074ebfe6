"""An asset's history, set against all its limits."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from monitor.base.quantities import QUANTITIES
from monitor.base.types import Floats, State
from monitor.forecast import performance
from monitor.forecast import points as pt
from monitor.forecast.history import COLUMN
from monitor.forecast.lessons import Group, Lesson
from monitor.forecast.options import ForecastOptions, Pid
from monitor.forecast.outlook import Forecast, blank
from monitor.forecast.records import Limit, Outlook, Repair, Trace
from monitor.forecast.repairs import detect_repairs
from monitor.forecast.track import Track
from monitor.identify.deferred import deferred
from monitor.identify.status import NOTES

# No model is exactly right, so all its estimates share an error that no averaging removes.
_BIAS_OF_LEVEL, _BIAS_OF_ERROR = 0.004, 0.15
_ORDER = {name: place for place, name in enumerate(QUANTITIES)}
_COMPANIONS = {"time_constant": "gain", "gain": "time_constant"}


@dataclass(frozen=True)
class Assessment:
    """All that one look at an asset's history gives."""

    outlooks: tuple[Outlook, ...] = ()  # one for each phase and limit
    traces: tuple[Trace, ...] = ()  # one for each phase and tracked quantity
    repairs: tuple[Repair, ...] = ()  # newly detected, oldest first
    lessons: tuple[Lesson, ...] = ()  # new ones, for the asset's group

    def __add__(self, other: Assessment) -> Assessment:
        return Assessment(*map(operator.add, vars(self).values(), vars(other).values()))


def assess(
    state: State | None,
    limits: Sequence[Limit],
    options: ForecastOptions,
    pid: Pid | None,
    repairs: Sequence[Repair],
    horizon: float,
    now: datetime,
    *,
    group: Group | None = None,
    drawn: bool = True,
) -> Assessment:
    """Forecast each limit in each phase from the state that `absorb` keeps. `horizon` is in seconds.

    There are no traces unless it is to be `drawn`.
    """
    phases = state["phases"] if state else {}
    if not phases:
        return Assessment(tuple(blank(limit, "", now) for limit in limits))
    grouped: dict[str, list[Limit]] = {}
    for limit in sorted(limits, key=lambda limit: _ORDER[limit.quantity]):
        grouped.setdefault(limit.quantity, []).append(limit)
    tracks = {
        (phase, quantity): _track(history, phase, quantity, pid)
        for phase, history in phases.items()
        for quantity in grouped
    }
    known = [repair for repair in repairs if repair.at <= now]
    found: list[Repair] = []
    for track in tracks.values():
        if track is not None and options.detect_repairs:
            found += detect_repairs(track, grouped[track.quantity], [*known, *found], horizon)
    latest = max([*known, *found], key=lambda repair: repair.at, default=None)
    times, recorded = (
        sorted({r.at.timestamp() for r in (*known, *found)}),
        bool(latest and not latest.detected),
    )

    outlooks: list[Outlook] = []
    traces: list[Trace] = []
    lessons: list[Lesson] = []
    for (phase, quantity), track in tracks.items():
        if track is None:
            outlooks += [_untracked(limit, phase, phases[phase], now) for limit in grouped[quantity]]
            continue
        forecast, own = Forecast(track, options, horizon, now, times, recorded), []
        for limit in grouped[quantity]:
            own.append(
                forecast.outlook(limit, group.peers((quantity, limit.side, phase), now) if group else ())
            )
            lessons += group.news(track, limit, times, own[-1]) if group else ()
        outlooks += own
        traces += [forecast.trace(own)] if drawn else []
    return Assessment(tuple(outlooks), tuple(traces), tuple(found), tuple(lessons))


def _track(history: State, phase: str, quantity: str, pid: Pid | None) -> Track | None:
    """None if the model has never given the quantity, or has stopped giving it."""
    table = history["table"]
    if not len(table):
        return None
    integrating = "integrating" in history["note"]
    values, errors = _columns(table, quantity, pid, integrating)
    companion = _columns(table, _COMPANIONS[quantity], pid, integrating) if quantity in _COMPANIONS else ()
    series = _known(table, np.array([values, errors, *companion]))
    if not len(series):
        return None
    values = series[:, pt.VALUE]
    if quantity == "dead_time" and not (errors > 0).any() and np.ptp(values) <= 1e-9 * values[0]:
        return None  # it is a setting of the model, and not an estimate
    series = pt.with_errors(series)
    first, first_errors = (
        row[np.isfinite(row)] for row in _columns(history["baseline"], quantity, pid, integrating)
    )
    baseline = pt.middle(first) if len(first) else math.nan
    error = pt.middle(first_errors) if len(first_errors) else float(series[0, pt.ERROR])
    level = pt.middle(series[-5:, pt.VALUE]) if QUANTITIES[quantity].proportional else 0.0
    bias = math.hypot(_BIAS_OF_LEVEL * level, _BIAS_OF_ERROR * pt.usual_error(series))
    # Twelve values a quarter of a memory apart are worth about two independent ones.
    return Track(quantity, phase, series, baseline, error / math.sqrt(max(len(first) / 6, 1)), bias)


@deferred
def _known(table: Floats, further: Floats) -> Floats:
    """The points that have a value, with the `further` columns (rows); none unless one of them is recent."""
    series, count, recent = np.empty((len(table), pt.SHARED + len(further))), 0, False
    for row in range(len(table)):
        if np.isfinite(further[0, row]):
            for column in range(pt.SHARED):
                series[count, column] = table[row, column]
            for column in range(len(further)):
                series[count, pt.SHARED + column] = further[column, row]
            recent |= row >= len(table) - 3 or table[row, pt.CLOCK_LAST] > table[-1, pt.CLOCK_LAST] - 1
            count += 1
    return series[: count * recent]


def _columns(table: Floats, quantity: str, pid: Pid | None, integrating: bool) -> tuple[Floats, Floats]:
    if quantity in performance.QUANTITIES:
        return performance.of_table(table, quantity, pid, integrating)
    column = COLUMN["ramp" if integrating and quantity == "gain" else quantity]
    return table[:, column], table[:, column + 1]


def _untracked(limit: Limit, phase: str, history: State, now: datetime) -> Outlook:
    outlook = blank(limit, phase, now)
    if not len(history["table"]):
        return outlook
    notes = [
        NOTES[note] for note in ("integrating", "too_fast", "static", "gain_only") if note in history["note"]
    ]
    reason = (
        notes[0]
        if notes
        else f"the model of this asset does not estimate its {QUANTITIES[limit.quantity].label}"
    )
    return replace(outlook, status="not_tracked", note=reason)
