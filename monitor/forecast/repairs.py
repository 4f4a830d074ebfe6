"""What each repair did, and the repairs that nobody recorded.

One measure serves both: the share of the wear that is gone, where the wear is the level before the repair
less the usual level. A repair is detected where wear that had built up stood clear of the usual range, fell
suddenly, and stayed down for as long as that measure takes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from monitor.base.quantities import QUANTITIES
from monitor.base.types import Floats
from monitor.forecast import points as pt
from monitor.forecast.gauge import Departure, Gauge
from monitor.forecast.records import HELPED, Effect, Repair, Tolerance, merged
from monitor.forecast.track import moment
from monitor.forecast.usual import FORTNIGHT, MONTH, SHORTEST, SURE, WEEK, WINDOWS

_WAITS = (SHORTEST, WEEK, FORTNIGHT)  # the days over which a fall is measured
_PRECISE = 0.15  # of the wear: the standard deviation at which it is not worth waiting longer
_STILL_WORN = 0.25  # of a fall: a day that has followed less of it came before it
_STEP = 0.75  # of the wear: if so much arrived at once, it was a shift, and its end is no repair


def measured(gauge: Gauge, tolerance: Tolerance) -> tuple[Gauge, list[datetime]]:
    """The gauge with the effects that can now be told, and the repairs whose effect is still awaited."""
    awaited, track = [], gauge.track
    for place, repair in enumerate(gauge.repairs):
        if repair.effect(track.quantity, track.phase):
            continue
        at, effect = repair.at.timestamp(), None
        if (end := gauge.days.until(at)) and (worn := _wear_before(gauge, tolerance, end)):
            effect = _effect(gauge, tolerance, worn, at)
            awaited += [repair.at] * (effect is None)
        elif gauge.usual_before(gauge.views[-1], end) and end < len(gauge.days):
            effect = Effect(track.quantity, track.phase, 0.0, 0.0)
        if effect:
            repair = replace(repair, effects=(*repair.effects, effect))
            gauge = replace(gauge, repairs=(*gauge.repairs[:place], repair, *gauge.repairs[place + 1 :]))
    return gauge, awaited


def _wear_before(gauge: Gauge, tolerance: Tolerance, end: int) -> Departure | None:
    """The departure that the first so many days end with; None if the quantity had not worn.

    Work is often recorded some days after it was done. And a fault may be so old that it has become usual,
    in which case it is counted from the baseline.
    """
    for last in (end, end - SHORTEST, end - WEEK):
        if last > 0 and (found := gauge.departure(tolerance, gauge.worse, last)):
            return found
    own, baseline = gauge.usual_before(gauge.views[-1], end), gauge.track.baseline
    if own is None:
        return None
    wear = own.recent(WEEK) - baseline
    if wear * gauge.worse >= 0 and abs(wear) > max(tolerance.least(baseline), SURE * own.deviation(WEEK)):
        return Departure(gauge.views[-1], replace(own, level=baseline), WINDOWS[1])
    return None


def _wait(worn: Departure) -> int:
    """The days that it takes to measure what has become of so much wear."""
    precise = (days for days in _WAITS if worn.usual.deviation(days) < _PRECISE * abs(worn.size))
    return next(precise, _WAITS[-1])


def _effect(gauge: Gauge, tolerance: Tolerance, worn: Departure, at: float) -> Effect | None:
    """None while it is too early to say. Success may be plain within days; failure is given a week."""
    view, before, wear, wait = worn.view, worn.usual, worn.size, _wait(worn)
    first = view.days.after(at)
    for days in (wait, max(wait, WEEK)):
        if len(values := view.days.value[first : first + days]) < days:
            return None
        shares = 1 - (values - before.level) / wear
        if days > SHORTEST or shares.min() >= HELPED:
            break
    times = wear / max(tolerance.least(before.level), before.deviation(WEEK))
    return Effect(gauge.track.quantity, gauge.track.phase, times, pt.middle(shares))


def detected(
    gauge: Gauge, tolerance: Tolerance, searched: float = -np.inf, withdrawn: Sequence[datetime] = ()
) -> Gauge:
    """The gauge with the repairs that its days show. Those up to the time `searched` have been looked at."""
    while repair := _first_repair(gauge, tolerance, searched, withdrawn):
        gauge = replace(gauge, repairs=merged(gauge.repairs, [repair]))
    return gauge


def _first_repair(
    gauge: Gauge, tolerance: Tolerance, searched: float, withdrawn: Sequence[datetime]
) -> Repair | None:
    days, track = gauge.days, gauge.track
    start = days.after(gauge.restarts[-1]) if gauge.restarts else 0
    if len(days) - start < 3 * SHORTEST:
        return None
    least, old = tolerance.least(pt.middle(days.value[start:][:WEEK])), days.until(searched) - MONTH - start
    falls = {
        start + end: direction
        for view in gauge.views
        for end, direction in _falls(view.days.value[start:], least, old)
        if direction * gauge.worse >= 0
    }
    for end, direction in sorted(falls.items()):
        at = float(days.seen[end - 1])
        if any(abs(days.until(w.timestamp()) - end) <= WEEK for w in withdrawn):
            continue
        if (worn := gauge.departure(tolerance, direction, end)) is None or _was_a_step(worn):
            continue
        effect = _effect(gauge, tolerance, worn, at)
        if effect is None or not effect.helped:
            continue
        wait = _wait(worn)
        before, after = slice(end - worn.window.days, end), slice(days.after(at), days.after(at) + wait)
        if gauge.is_own(-effect.share * worn.size, before, after):
            # Another quantity may have shown the same repair already.
            for known in gauge.repairs:
                same = abs(days.until(known.at.timestamp()) - end) <= SHORTEST
                if same and not known.restarts(track.quantity, track.phase):
                    others = (e for e in known.effects if e is not known.effect(track.quantity, track.phase))
                    return replace(known, effects=(*others, effect))
            label = QUANTITIES[track.quantity].label if track.quantity in QUANTITIES else "value"
            return Repair(moment(at), True, f"The {label} recovered suddenly.", (effect,))
    return None


def _falls(values: Floats, least: float, old: int) -> Iterator[tuple[int, float]]:
    """Where most of a rise was undone at once: the count of days still worn, and the way of the rise."""
    if np.ptp(values[max(old - FORTNIGHT, 0) :]) < HELPED * least:  # which spares most assets the search
        return
    sums = np.concatenate([[0.0], (values - values[0]).cumsum()])
    for width in _WAITS:
        day = np.arange(max(width, 2 * SHORTEST, old), len(values) - width + 1)
        before = (sums[day] - sums[day - width]) / width
        fall = before - (sums[day + width] - sums[day]) / width
        size, above = np.abs(fall), np.sign(fall) * (before - sums[day] / day)
        steepest = (size >= np.append(0.0, size[:-1])) & (size >= np.append(size[1:], 0.0))
        for place in np.flatnonzero(steepest & (above > 0) & (size > HELPED * np.maximum(above, least))):
            last = values[day[place] - width : day[place]]
            worn = np.flatnonzero((last - pt.middle(last)) / fall[place] > -_STILL_WORN)
            yield int(day[place] - width + worn[-1] + 1), float(np.sign(fall[place]))


def _was_a_step(worn: Departure) -> bool:
    """Whether it arrived as suddenly as it went. A plant that shifts to and fro has not been repaired."""
    width = min(_wait(worn), max((len(worn.usual.days) - worn.usual.onset) // 4, SHORTEST))
    means = np.convolve(worn.usual.days.value[worn.usual.start :], np.ones(width) / width, "valid")
    return bool(((means[width:] - means[:-width]) / worn.size > _STEP).any())
