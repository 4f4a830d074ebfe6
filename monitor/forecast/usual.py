"""A quantity's usual range, and its departure from it. Alerts, forecasts and repairs all judge by this.

A tracker's standard error says how well a day was measured. A sound machine wanders much further than that,
and each by its own amount. Wear goes one way until a repair, whereas wander comes back by itself. So within
a cycle, which runs from one repair to the next, the daily values are taken to be

    y(t) = μ + m(t) + e(t)

where μ is the usual level, the wear m is zero up to its onset and monotone from there, and e is the wander.
The onset is where the weekly mean last crossed the mean of all the days before, μ is the median up to there,
and m is the isotonic regression of the rest. What is left has two parts: the scatter d of the last season's
days about their fortnight's mean, which forgets in τ days, and the slow wander s of those means over all
cycles. On sound equipment the level over w days has the variance

    σ²(w) = s² + d² min(1, τ / w) + (s² + d²) 12 τ / n

whose last term stands for the wander that n days have had no time to show.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import DAY
from monitor.forecast import points as pt
from monitor.forecast.track import FORGOTTEN
from monitor.identify.deferred import deferred


class Window(NamedTuple):
    """A number of days over which a change is judged."""

    days: int
    exceptions: int  # of them need not be out of the usual range
    times: float  # the least change that matters: so large must it be in the later half of them


WINDOWS = (Window(3, 0, 2.0), Window(7, 1, 1.5), Window(14, 6, 1.0), Window(28, 13, 1.0))
"""A large change is told within days, and one that only just matters must have lasted."""

SHORTEST, WEEK, FORTNIGHT, MONTH = (window.days for window in WINDOWS)
SEASON = 3 * MONTH
SURE = 3.5  # standard deviations: the half-width of the usual range, which a fleet tests every night
SPELL = 5.0  # days: about how long a spell of weather or of production lasts
_NOVICE = 12.0  # spells: after so many, as much wander is taken to be unseen as has been seen
_MOST_CYCLES = 8  # older ones say little about the equipment as it is now
# The scale is taken from this quantile of the distances. It counts a season, which fills a third of the time,
# and leaves out a past fault that filled under a fifth. The second figure is that of a normal distribution.
_QUANTILE, _NORMAL_QUANTILE = 0.8, 1.2816


def length_of_day(horizon: float) -> float:
    """The seconds that count as a day. A horizon under a month stands for a life that runs faster."""
    return min(DAY, horizon / 30)


@dataclass(frozen=True)
class Days:
    """One value for each day on which a quantity was estimated. Times are seconds since 1970 UTC."""

    time: Floats  # that the value describes, which is earlier than `seen` by the tracker's lag
    seen: Floats  # the end of the data behind it
    clock: Floats  # the tracker's, then
    value: Floats
    error: Floats  # as stated

    def __len__(self) -> int:
        return len(self.time)

    def first(self, count: int) -> Days:
        """The first so many."""
        return Days(*(column[:count] for column in vars(self).values()))

    def until(self, moment: float) -> int:
        """How many days had been seen by then."""
        return int(self.seen.searchsorted(moment, side="right"))

    def after(self, moment: float) -> int:
        """The first day whose estimate has forgotten the time before a moment."""
        before = self.until(moment)
        return before and int(self.clock.searchsorted(self.clock[before - 1] + FORGOTTEN))


def by_day(series: Floats, day: float) -> Days:
    """The days of a table of points. An old row that is the mean of several days stands for each of them."""
    rows = pt.merge(series, pt.run_starts(np.ceil(series[:, pt.LAST] / day)))
    return Days(*_spread_out(rows, float(day)))


@deferred
def _spread_out(rows: Floats, day: float) -> Floats:
    """The fields of `Days` (rows), from points that end on different days."""
    counts, total, before = np.empty(len(rows), np.int64), 0, -np.inf
    for k in range(len(rows)):
        width, today = rows[k, pt.LAST] - rows[k, pt.FIRST], np.ceil(rows[k, pt.LAST] / day)
        counts[k] = int(min(width // day + 1, today - before, rows[k, pt.COUNT]))
        total, before = total + counts[k], today
    days, place, time = np.empty((5, total)), 0, -np.inf
    for k in range(len(rows)):
        width, late = rows[k, pt.LAST] - rows[k, pt.FIRST], rows[k, pt.CLOCK_LAST]
        for later in range(counts[k] - 1, -1, -1):  # days that follow in the same row
            back = later / max(counts[k] - 1, 1)
            time = max(time, rows[k, pt.AT] + (0.5 * (counts[k] > 1) - back) * width)
            days[0, place], days[1, place] = time, rows[k, pt.LAST] - back * width
            days[2, place] = late - back * (late - rows[k, pt.CLOCK_FIRST])
            days[3, place], days[4, place] = rows[k, pt.VALUE], rows[k, pt.ERROR]
            place += 1
    return days


@dataclass(frozen=True)
class Usual:
    """The usual range of the present cycle, and the days since the quantity was last at its usual level."""

    days: Days
    earlier: tuple[slice, ...]  # the days of the cycles before
    start: int  # the first day of the present one
    onset: int  # the first day away from the usual level
    sound: slice  # the days that the level is taken from: those before the onset, but at least a few
    level: float  # μ
    direction: float  # +1 if the days since the onset lie above it, else -1

    @cached_property
    def _spreads(self) -> tuple[float, float]:
        """s and d, which is at least the error that the tracker stated of the sound days."""
        values = self.days.value
        parts = [_about_wear(values[cycle]) for cycle in self.earlier if cycle.stop > cycle.start]
        parts += [
            values[self.start : self.onset] - self.level,
            _about_wear(values[self.onset :], self.direction),
        ]
        left = np.concatenate(parts)
        slow = _running_mean(left, FORTNIGHT)
        return _scale(slow), max(_scale((left - slow)[-SEASON:]), pt.middle(self.days.error[self.sound]))

    @cached_property
    def _spell(self) -> float:
        """τ. The errors of a tracker with a long memory last longer than the weather does."""
        clock = self.days.clock[-SEASON:]
        return min(max(SPELL, FORGOTTEN * (len(clock) - 1) / max(clock[-1] - clock[0], 1e-9)), MONTH)

    @property
    def wander(self) -> float:
        """s: how far the level strays for weeks on end."""
        return self._spreads[0]

    @property
    def spells(self) -> float:
        """The part of the wander that the scatter of single days does not account for."""
        return math.sqrt(max(self.wander**2 - self.error(FORTNIGHT) ** 2, 0.0))

    def deviation(self, days: float) -> float:
        """σ: how far the level over so many days strays."""
        wander, scatter = self._spreads
        seen = (self.sound.stop + len(self.days)) / 2  # days of wear count half, as they hide some of it
        unseen = (wander**2 + scatter**2) * _NOVICE * self._spell / seen
        stated = pt.middle(self.days.error[-SHORTEST:])  # which is larger at conditions never seen before
        return max(math.sqrt(wander**2 + self.error(days) ** 2 + unseen), stated)

    def error(self, days: float) -> float:
        """How well so many days give their level, wherever that has wandered."""
        return self._spreads[1] * math.sqrt(min(1.0, self._spell / days))

    def reach(self, days: float) -> float:
        """How far the usual range over so many days goes from the usual level, itself an estimate."""
        sound = self.sound.stop - self.start
        doubt = self.error(sound), self.wander * math.sqrt(min(1.0, MONTH / sound))
        return SURE * math.hypot(self.deviation(days), *doubt)

    def recent(self, days: int) -> float:
        """The median of the last so many days of the cycle."""
        return pt.middle(self.days.value[max(self.start, len(self.days) - days) :])

    def held(self, window: Window, direction: float) -> float:
        """The level, times `direction`, that the last days have held, but for the window's exceptions."""
        values = direction * self.days.value[max(self.start, len(self.days) - window.days) :]
        return float(np.sort(values)[min(window.exceptions, (len(values) - 1) // 2)])

    def clear(self, least: float, windows: Sequence[Window]) -> Window | None:
        """The shortest window over which it is out of its range, and by enough to matter; if any."""
        direction, level = self.direction, self.direction * self.level
        latest = direction * self.recent(SHORTEST) - level
        for window in windows:
            if 2 * latest <= least or max(self.onset, self.sound.stop) + window.days > len(self.days):
                break
            # Unless the latest days bear out half of the change, it is already on its way back.
            held = min(self.held(window, direction) - level, 2 * latest)
            if direction * self.size(window) > window.times * least and held > self.reach(window.days):
                return window
        return None

    def compared(self, window: Window) -> tuple[slice, slice]:
        """The sound days, and those of the later half of a window."""
        return self.sound, slice(len(self.days) - max(window.days // 2, SHORTEST), len(self.days))

    def size(self, window: Window) -> float:
        """The level over the later half of a window, less the usual one."""
        return self.recent(max(window.days // 2, SHORTEST)) - self.level


def usual(
    days: Days, restarts: Sequence[float] = (), since: float | None = None, sound_until: float = -math.inf
) -> Usual | None:
    """The usual range after the last of the `restarts`; None while there are too few days.

    `since` is the onset of a change that is already known. It keeps a lasting one from becoming usual.
    `sound_until` is the end of a period that the user has taken for normal.
    """
    restarts = [-math.inf, *restarts][-_MOST_CYCLES:]
    *starts, start = map(days.after, restarts)
    fewest = max(start + SHORTEST, WEEK, days.until(sound_until))  # a first level must hold a week's routine
    if len(days) < fewest + SHORTEST:
        return None
    onset = -1 if since is None else int(days.time.searchsorted(since))
    onset = min(onset if onset >= start else start + _onset(days.value[start:]), len(days) - 1)
    sound = slice(start, max(onset, fewest))
    level = pt.middle(days.value[sound])
    direction = 1.0 if pt.middle(days.value[sound.stop :]) >= level else -1.0
    earlier = tuple(map(slice, starts, map(days.until, restarts[1:])))
    return Usual(days, earlier, start, onset, sound, level, direction)


def _onset(values: Floats) -> int:
    """The first day of the latest run on which the weekly mean is to one side of the mean so far."""
    values = values - values[0]
    side = np.sign(_running_mean(values, WEEK) - values.cumsum() / np.arange(1, len(values) + 1))
    other = (side != side[-1]).nonzero()[0]
    return int(other[-1]) + 1 if len(other) else 0


@deferred
def _running_mean(values: Floats, days: int) -> Floats:
    """The mean of so many days around each, or of those that there are."""
    sums, means = np.zeros(len(values) + 1), np.empty(len(values))
    for day in range(len(values)):
        sums[day + 1] = sums[day] + values[day]
    for day in range(len(values)):
        first, end = max(day - days // 2, 0), min(day - days // 2 + days, len(values))
        means[day] = (sums[end] - sums[first]) / (end - first)
    return means


def _about_wear(values: Floats, direction: float | None = None) -> Floats:
    """The values less the best fit that only ever moves one way; by default the way from first to last."""
    if direction is None:
        direction = 1.0 if values[-SHORTEST:].sum() >= values[:SHORTEST].sum() else -1.0
    return values - direction * isotonic(direction * values)


@deferred
def isotonic(values: Floats) -> Floats:
    """The least-squares fit that never falls, by pooling adjacent violators.

    SciPy's takes longer to load than a small site takes to scan.
    """
    means, counts, pools = np.empty(len(values)), np.empty(len(values), np.int64), 0
    for value in values:
        total, count = value, 1
        while pools and means[pools - 1] * count > total:
            pools -= 1
            total, count = total + means[pools] * counts[pools], count + counts[pools]
        means[pools], counts[pools], pools = total / count, count, pools + 1
    fit, day = np.empty(len(values)), 0
    for pool in range(pools):
        for _ in range(counts[pool]):
            fit[day], day = means[pool], day + 1
    return fit


def _scale(errors: Floats) -> float:
    return float(np.sort(np.abs(errors))[int(_QUANTILE * len(errors))]) / _NORMAL_QUANTILE
