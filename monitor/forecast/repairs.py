"""What each repair did, and the repairs that nobody recorded.

One measure serves both: the share of the wear that is gone, where the wear is the level before the repair
less the usual level. A repair is detected where wear that had built up stood clear of the usual range, fell
suddenly, and stayed down for as long as that measure takes.
"""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import datetime

from monitor.base.quantities import QUANTITIES
from monitor.base.units import DAY
from monitor.forecast import points as pt
from monitor.forecast.gauge import Departure, Gauge
from monitor.forecast.records import HELPED, Effect, Repair, merged
from monitor.forecast.track import moment
from monitor.forecast.usual import FORTNIGHT, MONTH, SHORTEST, SURE, WEEK, WINDOWS

_WAITS = (SHORTEST, WEEK, FORTNIGHT)  # the days over which a fall is measured
_PRECISE = 0.15  # of the wear: the standard deviation at which it is not worth waiting longer
_UNSEEN = 60 * DAY  # across a longer silence, the season alone can make a recovery


def measured(gauge: Gauge) -> tuple[Gauge, list[datetime]]:
    """The gauge with the effects that can now be told, and the repairs whose effect is still awaited."""
    awaited, track = [], gauge.track
    for repair in gauge.repairs:
        if repair.effect(track.quantity, track.phase):
            continue
        at, effect = repair.at.timestamp(), None
        if (end := gauge.days.until(at)) and (worn := _wear_before(gauge, end)):
            effect = _effect(gauge, worn, at)
            awaited += [repair.at] * (effect is None)
        elif end < len(gauge.days) and gauge.usual_before(gauge.views[-1], end):
            effect = Effect(track.quantity, track.phase, 0.0, 0.0)
        if effect:
            gauge = _with(gauge, repair, effect)
    return gauge, awaited


def detected(gauge: Gauge, searched: float = -math.inf) -> Gauge:
    """The gauge with the repairs that its falls show. Those up to the time `searched` have been looked at."""
    days, track, tolerance = gauge.days, gauge.track, gauge.tolerance
    for end, direction in gauge.falls:
        assert tolerance
        at = float(days.seen[end - 1])
        if end < days.until(searched) - MONTH or days.seen[end] - at > max(
            _UNSEEN, 2 * (at - days.seen[end - 2])
        ):
            continue
        worn = gauge.departure(tolerance, direction, end)
        if worn and (effect := _effect(gauge, worn, at)) and effect.helped:
            label = QUANTITIES[track.quantity].label if track.quantity in QUANTITIES else "value"
            # People may have recorded it, or another quantity may have shown it.
            same = (each for each in gauge.repairs if abs(days.until(each.at.timestamp()) - end) <= WEEK)
            gauge = _with(
                gauge, next(same, Repair(moment(at), True, f"The {label} recovered suddenly.")), effect
            )
    return gauge


def _with(gauge: Gauge, repair: Repair, effect: Effect) -> Gauge:
    others = (each for each in repair.effects if each is not repair.effect(effect.quantity, effect.phase))
    return replace(gauge, repairs=merged(gauge.repairs, [replace(repair, effects=(*others, effect))]))


def _wear_before(gauge: Gauge, end: int) -> Departure | None:
    """The departure that the first so many days end with; None if the quantity had not worn.

    Work is often recorded some days after it was done. And a fault may be so old that it has become usual,
    in which case it is counted from the baseline.
    """
    tolerance = gauge.tolerance
    assert tolerance
    for last in (end, *(fall.end for fall in gauge.falls if end - WEEK <= fall.end < end)):
        if found := gauge.departure(tolerance, gauge.worse, last):
            return found
    own, baseline = gauge.usual_before(gauge.views[-1], end), gauge.track.baseline
    if own is None:
        return None
    wear = own.recent(SHORTEST) - baseline
    if wear * gauge.worse >= 0 and abs(wear) > max(tolerance.least(baseline), SURE * own.deviation(WEEK)):
        return Departure(gauge.views[-1], replace(own, level=baseline), WINDOWS[1])
    return None


def _effect(gauge: Gauge, worn: Departure, at: float) -> Effect | None:
    """None while it is too early to say. Success may be plain within days; failure is given a week."""
    assert gauge.tolerance
    view, before, wear = worn.view, worn.usual, worn.size
    wait = next((days for days in _WAITS if before.error(days) < _PRECISE * abs(wear)), _WAITS[-1])
    first = view.days.after(at)
    for days in (wait, max(wait, WEEK)):
        if len(values := view.days.value[first : first + days]) < days:
            return None
        shares = 1 - (values - before.level) / wear
        if days > SHORTEST or shares.min() >= HELPED:
            break
    times = wear / max(gauge.tolerance.least(before.level), before.deviation(WEEK))
    return Effect(gauge.track.quantity, gauge.track.phase, times, pt.middle(shares))
