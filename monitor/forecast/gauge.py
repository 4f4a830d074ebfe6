"""One quantity of one asset, set against its usual range: as it is, and less what its sisters did."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.base.quantities import QUANTITIES
from monitor.forecast import points as pt
from monitor.forecast.falls import Fall, falls
from monitor.forecast.records import Repair, Tolerance
from monitor.forecast.sisters import Sisters
from monitor.forecast.track import Bound, Track
from monitor.forecast.usual import (
    FORTNIGHT,
    MONTH,
    WEEK,
    WINDOWS,
    Days,
    Usual,
    Window,
    by_day,
    usual,
)

# What all sisters do together is more often the weather than wear, above all within a month.
_SHARED = tuple(window._replace(times=times) for window, times in zip(WINDOWS, (8, 6, 4, 2), strict=True))
# On the way to a limit, the trend is further evidence, and quick wear leaves no time to wait. But nobody
# chose a default limit, and the dynamics of sound machines go a good part of the way to one.
_TO_A_LIMIT, _TO_A_DEFAULT = (tuple(w._replace(times=times) for w in WINDOWS) for times in (0.5, 2.0))
_OWN_PART = 0.5  # of a change must show both as it is and against the sisters
_WORN = 0.25  # of the way from the usual level to a limit: less is no wear to warn of, or to repair
_PLAIN = 5.0  # standard deviations: once wear is this plain, later days say no more of its start
_ONSETS = 60  # the most that are tried


@dataclass(frozen=True)
class View:
    """One way to look at a quantity's days."""

    days: Days
    sisters: int = 0  # how many they are set against

    def change(self, before: slice, after: slice) -> float:
        """From the median of some days to that of others."""
        return pt.middle(self.days.value[after]) - pt.middle(self.days.value[before])


@dataclass(frozen=True)
class Departure:
    """A quantity that is surely out of its usual range, by enough to matter."""

    view: View
    usual: Usual
    window: Window  # over which that is sure
    shared: bool = False  # its sisters have changed with it

    @property
    def size(self) -> float:
        """The present level, less the usual one."""
        return self.usual.size(self.window)


@dataclass(frozen=True)
class Gauge:
    """What alerts, forecasts and repairs ask of one track's usual range."""

    track: Track
    views: tuple[View, ...]  # the sharpest first; the last is the quantity as it is
    repairs: tuple[Repair, ...] = ()  # oldest first
    accepted: tuple[float, float] = (-math.inf, -math.inf)  # a period that the user has taken for normal
    tolerance: Tolerance | None = (
        None  # the least wear that there is to repair, if anything says what that is
    )
    wears: bool = True  # a sudden fall of it ends a cycle
    withdrawn: tuple[float, ...] = ()  # except near these times, by people's word

    @staticmethod
    def of(track: Track, day: float, sisters: Sisters | None = None) -> Gauge:
        """With no repair known. Sisters that have been silent for a week are left out."""
        series, own = track.series, by_day(track.series, day)
        shared = sisters.over(series[:, pt.FIRST], series[:, pt.LAST]) if sisters else np.empty(0)
        if sisters is None or not np.isfinite(shared[-WEEK:]).any():
            return Gauge(track, (View(own),))
        apart, time, known = series.copy(), series[:, pt.LAST], np.isfinite(shared)
        apart[:, pt.VALUE] -= np.interp(time, time[known], shared[known])
        return Gauge(track, (View(by_day(apart, day), sisters.usual_count), View(own)))

    @property
    def days(self) -> Days:
        """The quantity as it is."""
        return self.views[-1].days

    @cached_property
    def repaired(self) -> list[Repair]:
        """The repairs that began a new cycle of this quantity."""
        return [repair for repair in self.repairs if repair.restarts(self.track.quantity, self.track.phase)]

    @cached_property
    def _known_restarts(self) -> list[float]:
        times = {repair.at.timestamp() for repair in self.repaired} | {self.accepted[0]}
        return [time for time in times if time >= self.days.seen[0]]

    @cached_property
    def falls(self) -> list[Fall]:
        """The sudden falls that no known repair accounts for, oldest first. Sisters may have shared one."""
        if not (self.wears and self.tolerance):
            return []
        days, found = self.days, list[Fall]()
        known = [days.until(time) for time in self._known_restarts]
        barred = [days.until(time) for time in self.withdrawn]
        least = self.tolerance.least(float(days.value[0]))
        for view in self.views:
            for fall in falls(view.days.value, least, self.worse, [*known, *(each.end for each in found)]):
                before, after = slice(max(fall.end - WEEK, 0), fall.end), slice(fall.end, fall.end + WEEK)
                if self.is_own(view, before, after) and all(abs(day - fall.end) > WEEK for day in barred):
                    found.append(fall)
        return sorted(found)

    @cached_property
    def restarts(self) -> list[float]:
        """When its usual level began anew."""
        return sorted([*self._known_restarts, *(float(self.days.seen[fall.end - 1]) for fall in self.falls)])

    @cached_property
    def worse(self) -> float:
        """The way that wear moves it: +1, -1, or 0 if that is unknown. A repair that helped shows the way."""
        entry = QUANTITIES.get(self.track.quantity)
        if entry and entry.worse != "either":
            size = math.copysign(1.0, self.days.value[0]) if entry.proportional else 1.0
            return size if entry.worse == "up" else -size
        effects = [repair.effect(self.track.quantity, self.track.phase) for repair in self.repaired]
        shown = float(np.sign(sum(np.sign(effect.wear) for effect in effects if effect)))
        return (self.tolerance.worse if self.tolerance else 0.0) or shown

    @cached_property
    def _present(self) -> list[Usual | None]:
        return [self.usual_of(view) for view in self.views]

    @property
    def usual(self) -> Usual | None:
        """The usual range of the quantity as it is; None while there are too few days."""
        return self._present[-1]

    @property
    def seasoned(self) -> Usual | None:
        """The same, once a month of days has shown its wander."""
        return self.usual if len(self.days) >= MONTH else None

    def departure(
        self,
        tolerance: Tolerance,
        direction: float = 0.0,
        end: int | None = None,
        windows: Sequence[Window] = WINDOWS,
    ) -> Departure | None:
        """Its departure in that direction or either, now or as of so many days; None if it has none.

        It is the asset's own if either view shows it and the other bears it out. Noisy sisters blur the one,
        and the weather the other.
        """
        for place, view in enumerate(self.views):
            found = self._present[place] if end is None else self.usual_before(view, end)
            if found is None or found.direction * direction < 0:
                continue
            least = tolerance.least(found.level)
            if (window := found.clear(least, windows)) and self.is_own(view, *found.compared(window)):
                return Departure(view, found, window)
            if window and view is not self.views[0] and (window := found.clear(least, _SHARED)):
                theirs = found.size(window) - self.views[0].change(*found.compared(window))
                if found.direction * theirs > window.times * least:
                    return Departure(view, found, window, shared=True)
        return None

    def heading_for(self, bound: Bound, *, default: bool = False) -> Departure | None:
        """Its departure towards a limit, if it has one."""
        return self.departure(
            towards(bound), bound.direction, windows=_TO_A_DEFAULT if default else _TO_A_LIMIT
        )

    def is_near(self, bound: Bound) -> bool:
        """Whether it has stayed so near a limit that it matters little if wander or wear took it there."""
        return bool(self.seasoned and bound.left(np.array(self.seasoned.recent(FORTNIGHT))) < _WORN)

    def usual_of(self, view: View, since: float | None = None) -> Usual | None:
        """The usual range in one view. `since` is the onset of a change that is already known."""
        restarts = [at for at in self.restarts if since is None or at <= since]
        return usual(view.days, restarts, since, self.accepted[1])

    def usual_before(self, view: View, end: int) -> Usual | None:
        """The usual range as it was after so many days."""
        last = view.days.seen[end - 1] if end else -math.inf
        restarts = [at for at in self.restarts if at < last]
        return usual(
            view.days.first(end), restarts, None, self.accepted[1] if self.accepted[1] < last else -math.inf
        )

    def is_own(self, view: View, before: slice, after: slice) -> bool:
        """Whether all views agree with this one. Two hot sisters make a third look cold."""
        shown = view.change(before, after)
        return all(other.change(before, after) * shown > _OWN_PART * shown**2 for other in self.views)


def towards(bound: Bound) -> Tolerance:
    """The least change that matters on the way to a limit."""
    return Tolerance(share=_WORN, origin=bound.threshold, worse=bound.direction)


def began(found: Usual) -> float:
    """When the departure began: the start of the ramp or the step that fits its first part best."""
    days, worn = found.days, found.direction * (found.days.value - found.level)
    plain = np.flatnonzero(worn[found.onset :] > max(_PLAIN * found.deviation(1), worn[-1] / 3))
    end = min(found.onset + int(plain[0]) + WEEK, len(days)) if len(plain) else len(days)
    first = max(2 * found.onset - end, found.start)
    # Nothing is dated before the end of the last cycle, though the first estimates reach back that far.
    time, worn = np.maximum(days.time[first:end], days.seen[max(found.start - 1, 0)] + 1), worn[first:end]
    if len(time) < 2:
        return float(time[0])
    last_sound = np.arange(0, len(time) - 1, len(time) // _ONSETS + 1)
    ramps = np.maximum(time - time[last_sound, None], 0.0)
    shapes = np.vstack([ramps, ramps > 0])
    fits = shapes @ worn / np.sqrt(np.maximum((shapes**2).sum(axis=1), np.finfo(float).tiny))
    step, place = divmod(int(fits.argmax()), len(last_sound))
    day = last_sound[place]
    return float(time[day] + step * (time[day + 1] - time[day]) / 2)


def nearest(tolerances: Sequence[Tolerance], level: float) -> Tolerance:
    """The one that asks least of a change from this level, with the way that most of them take for worse."""
    worse = float(np.sign(sum(tolerance.worse for tolerance in tolerances)))
    return replace(min(tolerances, key=lambda tolerance: tolerance.least(level)), worse=worse)
