"""A forecast as a bundle of equally likely futures, and when they cross a limit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from monitor.base.types import Floats
from monitor.identify.deferred import deferred

DRAWS = 400
GRID = (np.arange(33) / 32) ** 2  # the times of a forecast, as shares of its reach
QUANTILES = [DRAWS // 20, DRAWS // 2, DRAWS - 1 - DRAWS // 20]  # the 5%, 50% and 95% points of sorted draws
SCORES = np.array([NormalDist().inv_cdf((draw + 0.5) / DRAWS) for draw in range(DRAWS)])
_LIMIT_ERRORS, _SHARED_ERRORS = (np.random.default_rng(seed).permutation(SCORES) for seed in range(2))
# As installed, many valves give less and less for each step beyond about this share of their travel.
_KNEE = 0.6
# k of `Paths.steepened`: zero in half of the futures, and exponential with a mean of two in the rest.
_STEEPENING = np.random.default_rng(2).permutation(
    2 * np.maximum(-np.log((2 * np.arange(DRAWS) + 1) / DRAWS), 0.0)
)


@dataclass(frozen=True)
class Paths:
    """Futures of one quantity, from the time of its latest estimate."""

    time: Floats  # seconds since 1970 UTC
    values: Floats  # one row a time, one column a draw
    model: str
    rate: float  # a second
    drifting: bool  # the data show a trend
    noise_scale: float = 1.0  # how many times larger the estimates' errors are than stated
    learnt_from: str = ""  # the courses that most draws follow, in words

    def biased(self, bias: float) -> Paths:
        """The futures, given the standard deviation of an error that all the estimates share."""
        return replace(self, values=self.values + bias * _SHARED_ERRORS) if bias else self

    def steepened(self, full_travel: float | None) -> Paths:
        """The futures of a valve's position, which may climb faster as its travel runs out.

        A rise e beyond the knee, or beyond the present if that is further, becomes e + k e² / (full - knee).
        """
        if full_travel is None:
            return self
        knee = _KNEE * full_travel
        rise = np.maximum(self.values - np.maximum(self.values[0], knee), 0.0)
        return replace(self, values=self.values + _STEEPENING * rise**2 / (full_travel - knee))

    def at(self, time: float) -> tuple[float, float]:
        """The median at a time, and the standard deviation that the 90% band implies."""
        after = min(max(int(np.searchsorted(self.time, time)), 1), len(self.time) - 1)
        share = max((time - self.time[after - 1]) / (self.time[after] - self.time[after - 1]), 0.0)
        draws = self.values[after - 1] * (1 - share) + self.values[after] * share
        low, median, high = np.sort(draws)[QUANTILES].tolist()
        return median, (high - low) / (2 * float(SCORES[QUANTILES[2]]))

    def crossings(self, limit: float, direction: float, doubt: float = 0.0) -> Floats:
        """When each draw first passes the limit going up (+1) or down (-1), sorted; inf for never.

        `doubt` is the standard error of a limit that is itself estimated, as one relative to the baseline is.
        """
        rate = float(self.rate) if self.drifting else 0.0
        times = _passages(self.time, self.values, limit + doubt * _LIMIT_ERRORS, float(direction), rate)
        times.sort()
        return times

    def fan(self, until: float) -> tuple[Floats, Floats]:
        """At most 25 times up to `until`, and the 5%, 50% and 95% points (columns) at each."""
        last = min(max(int(np.searchsorted(self.time, until)), 1), len(self.time) - 1)
        rows = np.arange(last, -1, -(last // 17 + 1))[::-1]
        rows[0] = 0
        time, band = self.time[rows], np.sort(self.values[rows])[:, QUANTILES]
        if time[-2] < until < time[-1]:
            band[-1] += (band[-2] - band[-1]) * (time[-1] - until) / (time[-1] - time[-2])
            time[-1] = until
        return time, band


@deferred
def _passages(time: Floats, values: Floats, thresholds: Floats, direction: float, rate: float) -> Floats:
    """When each draw first passes its threshold. One that is past it already got there at the `rate`."""
    times = np.empty(len(thresholds))
    for draw in range(len(times)):
        threshold, row = thresholds[draw], 0
        while row < len(time) and not direction * (values[row, draw] - threshold) >= 0:
            row += 1
        if row == len(time):
            times[draw] = np.inf
        elif row:
            low, high = values[row - 1, draw], values[row, draw]
            times[draw] = time[row - 1] + (threshold - low) / (high - low) * (time[row] - time[row - 1])
        else:
            times[draw] = time[0] - ((values[0, draw] - threshold) / rate if rate * direction > 0 else 0.0)
    return times
