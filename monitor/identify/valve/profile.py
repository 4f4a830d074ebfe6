"""How well each size of band explains the data: a profile likelihood, which adds up over windows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.valve.friction import SLIPS, stem
from monitor.identify.valve.regression import Regression

PER_OCTAVE = 8
"""Sizes lie on one lattice for all windows: 2^(i/8) in the input's units, which is 9% apart."""
ROWS = 8 * PER_OCTAVE + 1
NEARBY = PER_OCTAVE
"""Rows from the best within which a size is the same band, and shares its evidence: a factor of two."""
_COARSE = (0, 4, 8, 12, 16, 20, 24, 32, 40)  # the rows tried first
_NEAR = 3  # rows on each side of the best that are then filled in
_PROMISING = 4.0  # the gain in cost over no band that is worth those tries
_DELAYS = (0, 2, 4, 8, 16)
_NEEDED = 25.0  # the gain that a longer delay must bring, for a delay too can pass for friction
_HOPELESS = 0.7  # a delay that keeps less than this share of the best one's gain ends the search
_INFLATION = 2.0  # of the variance, for what the model leaves out; set from the scatter on simulated loops
_SLIP_WIDTHS = np.gradient(SLIPS) * np.r_[0.5, np.ones(len(SLIPS) - 2), 0.5]
_TAILS = 30.0  # the rise in a window's cost beyond which it counts for less and less
_TRIM = 0.025  # of the weight at each end, so that a faint chance of a far-off size does not decide
_WALLS = 5  # rows on each side at which a dip's depth is taken: about half as wide again
_SHARPEST = 12.0  # the most that the cost rises within two rows, which keeps the error above about 4%


@dataclass(frozen=True)
class Profile:
    """Costs by size (rows, from the largest down to none at all) and by share of slip (columns)."""

    top: int  # the largest size's place on the lattice
    costs: Floats

    @property
    def sizes(self) -> Floats:
        """Each row's size."""
        return _sizes(self.top)

    @property
    def best(self) -> tuple[int, int]:
        """The row and the column of the least cost."""
        row, column = divmod(int(self.costs.argmin()), len(SLIPS))
        return row, column

    def moved(self, top: int) -> Profile:
        """The same on other rows. A band wider than the input's range is no better than one as wide."""
        if top == self.top:
            return self
        rows = np.minimum(np.maximum(np.arange(ROWS) + (self.top - top), 0), ROWS - 1)
        rows[-1] = ROWS - 1
        return Profile(top, self.costs[rows])

    def plus(self, other: Profile | None, keep: float = 1.0) -> Profile:
        """This and `keep` times the other. The top follows a falling range by a row at a time."""
        if other is None:
            return self
        top = max(self.top, other.top - (keep < 1))
        return Profile(top, self.moved(top).costs + keep * other.moved(top).costs)

    def against(self, size: float) -> float:
        """How much worse than the best every band of that size or more fits."""
        return float(self.costs[self.sizes >= min(size, self.sizes[0])].min() - self.costs.min())

    def shift(self, earlier: Profile | None) -> int:
        """The rows by which the best size has moved since then."""
        return 0 if earlier is None else self.best[0] - earlier.moved(self.top).best[0]

    def sharpness(self, size: float) -> float:
        """How firmly it holds the band near that size: the heights of both walls of its dip there."""
        row = int(np.abs(self.sizes - size).argmin())
        least = self.costs[max(row - _WALLS, 0) : row + _WALLS + 1].min(axis=1)
        return float(least[0] + least[-1] - 2 * least.min())

    def tempered(self, weight: float) -> Profile:
        """Weighted, and with heavy tails, so that one odd window cannot outweigh several that agree."""
        return Profile(self.top, weight * _TAILS * np.log1p((self.costs - self.costs.min()) / _TAILS))

    def estimate(self, *, proven: bool = False) -> tuple[float, float]:
        """The size's trimmed mean and standard deviation, all sizes up to the top being alike beforehand.

        If the best band is `proven`, by evidence that reaches further back, only sizes near it count.
        """
        costs, sizes = self.costs - self.costs.min(), self.sizes
        least = costs.min(axis=1)
        row = int(least.argmin())
        rise = min(least[max(row - 2, 0)], least[min(row + 2, ROWS - 1)])
        inflation = np.full(ROWS, _INFLATION)
        inflation[max(row - 2, 0) : row + 3] = max(_INFLATION, rise / _SHARPEST)
        weights = np.exp(costs / (-2 * inflation[:, None])) @ _SLIP_WIDTHS
        weights *= np.append(sizes[:-1] * math.log(2) / PER_OCTAVE, sizes[-2])  # the width that a row covers
        if proven:
            weights[np.abs(np.arange(ROWS) - row) > NEARBY] = 0.0
        passed = np.minimum(np.maximum(weights.cumsum() / weights.sum() - _TRIM, 0.0) / (1 - 2 * _TRIM), 1.0)
        weights[0], weights[1:] = passed[0], passed[1:] - passed[:-1]
        mean = float(weights @ sizes)
        spread = math.sqrt(weights @ (sizes - mean) ** 2)
        return mean, max(spread, mean * math.log(2) / PER_OCTAVE / 2, float(sizes[-2]))


def profile(fit: Regression, delay: int, earlier: Profile | None = None, rows: Sequence[int] = ()) -> Profile:
    """A window's profile. It is exact near the least of its sum with `earlier`, and else interpolated."""
    top = _top(fit)
    sizes, u = _sizes(top), fit.window.input
    tried = {row: fit.costs(stem(u, sizes[row]), delay) for row in rows or _COARSE}
    finest = min(max(int((sizes > fit.finest).sum()), _COARSE[-1]), ROWS - 2)
    if finest not in tried:
        tried[finest] = fit.costs(stem(u, sizes[finest]), delay)
    tried[ROWS - 1] = tried[finest]  # it stands for all narrower bands
    found = _interpolated(top, tried)
    whole = found.plus(earlier).moved(top)
    row, column = whole.best
    if whole.costs[-1, column] - whole.costs[row, column] < _PROMISING:
        return found
    for near in range(max(row - _NEAR, 0), min(row + _NEAR + 1, finest)):
        if near not in tried:
            tried[near] = fit.costs(stem(u, sizes[near]), delay)
    return _interpolated(top, tried)


def full_profile(fit: Regression, delay: int) -> Profile:
    """The same with no short cuts, for a single record: the least cost can lie in a narrow dip."""
    return profile(fit, delay, rows=range(_COARSE[-1] + 1))


def best_delay(fit: Regression) -> int:
    """The dead time to allow for, in working samples, beyond what the lags can stand in for.

    With feedback alone it is 0: a long delay would only let the model count out the period of a cycle.
    """
    if fit.feedback:
        return 0
    sizes = _sizes(_top(fit))
    pairs = [stem(fit.window.input, sizes[row]) for row in _COARSE]
    best, least = 0, math.inf
    for delay in _DELAYS:
        cost = min(float(fit.costs(pair, delay).min()) for pair in pairs)
        if cost < least - _NEEDED:
            best, least = delay, cost
        elif cost > _HOPELESS * least:
            break
    return best


def _top(fit: Regression) -> int:
    return math.ceil(PER_OCTAVE * math.log2(fit.window.high - fit.window.low))


@cache
def _sizes(top: int) -> Floats:
    sizes = np.append(2.0 ** ((top - np.arange(ROWS - 1)) / PER_OCTAVE), 0.0)
    sizes.flags.writeable = False
    return sizes


def _interpolated(top: int, tried: dict[int, Floats]) -> Profile:
    rows: Ints = np.array(sorted(tried))
    costs, sizes = np.array([tried[row] for row in rows.tolist()]), _sizes(top)
    above = np.minimum(np.searchsorted(rows, np.arange(ROWS), side="right"), len(rows) - 1) - 1
    share = (sizes[rows[above]] - sizes) / (sizes[rows[above]] - sizes[rows[above + 1]])
    return Profile(top, costs[above] + share[:, None] * (costs[above + 1] - costs[above]))
