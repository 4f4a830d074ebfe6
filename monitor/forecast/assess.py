"""An asset's history, set against its usual ranges and all its limits."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import product

import numpy as np

from monitor.base.quantities import QUANTITIES
from monitor.base.types import Floats, State
from monitor.forecast import performance
from monitor.forecast import points as pt
from monitor.forecast.changes import Change, Known, change
from monitor.forecast.gauge import Gauge, began, nearest, towards
from monitor.forecast.history import COLUMN
from monitor.forecast.lessons import Group, Lesson
from monitor.forecast.options import ForecastOptions, Pid
from monitor.forecast.outlook import Forecast, blank
from monitor.forecast.records import Limit, Onset, Outlook, Repair, Tolerance, Trace, is_past
from monitor.forecast.repairs import detected, measured
from monitor.forecast.sisters import Sisters
from monitor.forecast.track import Track, moment
from monitor.forecast.usual import length_of_day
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
    repairs: tuple[Repair, ...] = ()  # newly detected or measured; of two at one time, the later holds
    lessons: tuple[Lesson, ...] = ()  # new ones, for the asset's group
    changes: tuple[Change, ...] = ()  # in the quantities that are watched with no limit
    onsets: tuple[Onset, ...] = ()  # of the wear towards each limit that is near or past
    awaited: tuple[datetime, ...] = ()  # the repairs that followed wear, and whose effect is not yet known

    def __add__(self, other: Assessment) -> Assessment:
        return Assessment(*map(operator.add, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class Context:
    """What is known of an asset besides its history, its limits and its repairs."""

    tolerances: Mapping[str, Tolerance] = field(default_factory=dict)  # by quantity
    watched: Collection[str] = ()  # those of them whose changes are to be told
    known: Mapping[tuple[str, str], Known] = field(default_factory=dict)  # by quantity and phase
    sisters: Mapping[str, Sisters] = field(default_factory=dict)  # by quantity
    accepted: tuple[float, float] = (-math.inf, -math.inf)  # as in Gauge
    searched: float = -math.inf  # the history has been searched for repairs up to this time
    withdrawn: Sequence[datetime] = ()  # detected repairs that people say did not happen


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
    context: Context | None = None,
) -> Assessment:
    """Forecast each limit in each phase from the state that `absorb` keeps. `horizon` is in seconds.

    There are no traces unless it is to be `drawn`.
    """
    phases = state["phases"] if state else {}
    if not phases:
        return Assessment(tuple(blank(limit, "", now) for limit in limits))
    context, grouped = context or Context(), dict[str, list[Limit]]()
    for quantity in sorted(
        {*context.tolerances, *(limit.quantity for limit in limits)}, key=_ORDER.__getitem__
    ):
        grouped[quantity] = [limit for limit in limits if limit.quantity == quantity]
    before = tuple(repair for repair in repairs if repair.at <= now)
    gauges, after, awaited = dict[tuple[str, str], Gauge | None](), before, tuple[datetime, ...]()
    for (phase, history), (quantity, own_limits) in product(phases.items(), grouped.items()):
        if not (drawn or own_limits or _is_astir(history, quantity, phase, after, context)):
            continue
        track = _track(history, phase, quantity, pid)
        gauge = _gauge(track, own_limits, after, context, options, horizon) if track else None
        if gauge and gauge.tolerance:
            gauge, pending = measured(gauge)
            gauge, awaited = detected(gauge, context.searched), (*awaited, *pending)
        gauges[phase, quantity], after = gauge, gauge.repairs if gauge else after
    found = Assessment(repairs=tuple(r for r in after if r not in before), awaited=awaited)
    for (phase, quantity), gauge in gauges.items():
        if gauge is None:
            unknown = (_untracked(limit, phase, phases[phase], now) for limit in grouped[quantity])
            found += Assessment(tuple(unknown))
            continue
        gauge = gauge if gauge.repairs == after else replace(gauge, repairs=after)
        forecast = Forecast(gauge, options, horizon, now)
        own = _against_limits(gauge, forecast, grouped[quantity], group, now)
        known = context.known.get((quantity, phase))
        if quantity in context.watched and (moved := change(gauge, context.tolerances[quantity], known)):
            own = replace(own, changes=(moved,))
        if drawn:
            onsets = [each.since for each in own.changes if each.verdict != "over"]
            since = min([*onsets, *(each.since for each in own.onsets)], default=None)
            own = replace(own, traces=(forecast.trace(own.outlooks, since),))
        found += own
    return found


def _is_astir(history: State, quantity: str, phase: str, repairs: Sequence[Repair], context: Context) -> bool:
    """Whether there can be anything to say of a quantity with no limit. Most have never moved so far."""
    unmeasured = not all(repair.effect(quantity, phase) for repair in repairs)
    if unmeasured or (quantity, phase) in context.known or quantity in context.sisters:
        return True
    values = _columns(history["table"], quantity, None, "integrating" in history["note"])[0]
    known = values[np.isfinite(values)].tolist() or [0.0]
    return bool(max(known) - min(known) > context.tolerances[quantity].least(min(map(abs, known))))


def _gauge(
    track: Track,
    limits: Sequence[Limit],
    repairs: tuple[Repair, ...],
    context: Context,
    options: ForecastOptions,
    horizon: float,
) -> Gauge:
    tolerances = [towards(bound) for bound in map(track.resolve, limits) if bound]
    tolerances += filter(None, [context.tolerances.get(track.quantity)])
    gauge = Gauge.of(track, length_of_day(horizon), context.sisters.get(track.quantity))
    return replace(
        gauge,
        repairs=repairs,
        accepted=context.accepted,
        tolerance=nearest(tolerances, float(gauge.days.value[0])) if tolerances else None,
        wears=options.detect_repairs,
        withdrawn=tuple(at.timestamp() for at in context.withdrawn),
    )


def _against_limits(
    gauge: Gauge, forecast: Forecast, limits: Sequence[Limit], group: Group | None, now: datetime
) -> Assessment:
    track, outlooks, lessons, onsets = gauge.track, list[Outlook](), list[Lesson](), list[Onset]()
    for limit in limits:
        subject = track.quantity, limit.side, track.phase
        outlook = forecast.outlook(limit, group.peers(subject, now) if group else ())
        outlooks.append(outlook)
        lessons += group.news(track, limit, forecast.repairs, outlook) if group else ()
        if (outlook.confirmed or is_past(outlook)) and (bound := track.resolve(limit)):
            left = gauge.heading_for(bound)
            if (usual := left.usual if left else gauge.usual) and usual.direction == bound.direction:
                onsets.append(Onset(*subject, moment(began(usual)), bool(left and left.shared)))
    return Assessment(tuple(outlooks), lessons=tuple(lessons), onsets=tuple(onsets))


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
