"""The regression forecast: every candidate trend, weighed by its evidence, carried forward."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.forecast import points as pt
from monitor.forecast.evidence import SLOPED, VISIBLE_WANDER, Evidence
from monitor.forecast.paths import DRAWS, GRID, Paths
from monitor.forecast.shapes import FAMILIES, NAMES
from monitor.forecast.swings import season
from monitor.identify.deferred import deferred

_FOR_A_TREND, _AGAINST = 0.6, 0.05  # shares of the draws that move one way, and the other
# No wear keeps to its formula. The log of its pace is a random walk, which moves this far in as long a time
# as the wear has run: a least amount, and more for wear that has been seen to be rough.
_PACE_WALK, _ROUGH_WALK, _MOST_ROUGH_WALK = 0.3, 10.0, 1.0
_PACE_NOW = 0.05  # the least doubt in the log of the present pace
# A bend just after an onset may be only the wear, or its estimate, gathering pace. In so many of its futures
# the pace grows no more; and in fewer as the wear goes on, down to none at this share of a typical amount.
_GATHERING, _GATHERED = 0.5, 1 / 3
_GOLDEN = np.arange(DRAWS) * ((5**0.5 - 1) / 2) % 1  # these fall evenly between 0 and 1, in any run of draws
_SHARES = (np.arange(DRAWS) + 0.5) / DRAWS


@cache
def _chance() -> tuple[Floats, Floats]:
    """Fixed normal draws, and random walks on the grid, so that the same data gives the same forecast."""
    normals = np.random.default_rng(0).standard_normal((DRAWS // 2, 24 + len(GRID)))
    normals = np.stack([normals, -normals], axis=1).reshape(DRAWS, -1)
    normals /= normals.std(axis=0)
    walks = np.cumsum(normals[:, 24:] * np.sqrt(np.diff(GRID, prepend=0.0)), axis=1)
    return normals[:, :24], np.ascontiguousarray(walks.T)


def cells(fit: Evidence) -> tuple[Ints, Ints]:
    """The hypothesis and the shape of each draw."""
    chosen = fit.weights.cumsum().searchsorted(_SHARES)
    return np.divmod(chosen, fit.weights.shape[1])


def futures(fit: Evidence, end: float) -> Paths:
    """Futures to the time `end`."""
    rows, columns = cells(fit)
    normals, walks = _chance()
    beta, b = fit.posterior.coefficients(rows, columns, normals)
    noise = np.sqrt(fit.posterior.variance[rows, columns])
    level, slope, size, wander = beta[:, 0], beta[:, 1], b * fit.wear, fit.wander[rows] * noise

    last = fit.points[-1, pt.LAST]
    grid = last + (end - last) * GRID
    ahead = (grid - fit.present) / fit.span
    rates, family = slope + size * fit.shapes.slope[columns], fit.shapes.family[columns]
    held = (_GATHERING * (1 - fit.progress / _GATHERED) > _GOLDEN) & (family == FAMILIES.index("bent onset"))
    ages = np.where(SLOPED[rows], 1.0, fit.shapes.age[columns])
    paces = np.exp(_log_paces(ahead, ages, rates, wander, fit.worn, normals[:, -2].copy()))
    values = fit.shapes.future(ahead, columns)
    level = level + normals[:, -1] * wander * max(ahead[0], 0.0) ** 0.5
    wander = wander * math.sqrt(ahead[-1] - ahead[0])
    _add_up(
        values, np.where(held, 0.0, size), np.where(held, rates, slope), ahead, paces, walks, wander, level
    )
    if fit.season is not None:
        values += season(grid) @ beta[:, fit.season].T
    values *= fit.unit
    values += fit.origin

    against, along = sorted([np.count_nonzero(rates > 0), np.count_nonzero(rates < 0)])
    drifting = bool(along >= _FOR_A_TREND * DRAWS and against <= _AGAINST * DRAWS)
    model = _name(np.bincount(2 * family + SLOPED[rows]).tolist(), drifting)
    return Paths(
        grid,
        values,
        model if fit.model == "auto" else fit.model,
        pt.middle(rates) * fit.unit / fit.span,
        drifting,
        fit.noise_scale * float(noise.sum()) / DRAWS,
    )


@deferred
def _add_up(
    values: Floats,
    size: Floats,
    slope: Floats,
    ahead: Floats,
    paces: Floats,
    walks: Floats,
    wander: Floats,
    level: Floats,
) -> None:
    """Turn each draw's shape into its future: the wear at its own pace, the wander, and the present level."""
    for row in range(len(ahead)):
        for draw in range(DRAWS):
            wear = values[row, draw] * size[draw] + ahead[row] * slope[draw]
            values[row, draw] = wear * paces[row, draw] + walks[row, draw] * wander[draw] + level[draw]


def _log_paces(
    ahead: Floats, ages: Floats, rates: Floats, wander: Floats, worn: float, normals: Floats
) -> Floats:
    """The log of the mean pace, over times to come (rows) for each draw (columns), whose wear has an age.

    The least doubt is a floor: noisy points leave the trends so far apart that they span it already.
    """
    rough = np.minimum(_ROUGH_WALK / worn * np.maximum(wander - VISIBLE_WANDER, 0.0), _MOST_ROUGH_WALK)
    mean = float(rates.sum()) / DRAWS
    spanned = float((rates - mean) @ (rates - mean)) / DRAWS / max(mean**2, 1e-300)
    # The mean of a random walk over a stretch has a third of the variance of its end.
    return _widening(ahead, 1 / ages, _PACE_NOW**2 - spanned, (_PACE_WALK**2 + rough**2) / 3, normals)


@deferred
def _widening(ahead: Floats, speeds: Floats, first: float, growth: Floats, normals: Floats) -> Floats:
    """Normal draws whose variance starts at `first`, and gains its `growth` in the time 1 / speed."""
    found = np.empty((len(ahead), DRAWS))
    for row in range(len(ahead)):
        for draw in range(DRAWS):
            variance = first + growth[draw] * min(max(ahead[row] * speeds[draw], 0.0), 1.0)
            found[row, draw] = math.sqrt(max(variance, 0.0)) * normals[draw]
    return found


def _name(draws: list[int], drifting: bool) -> str:
    """The model that most draws come from; they are counted by family, alone and with a slope."""
    if not drifting:
        return "flat"
    votes: Counter[str] = Counter()
    for index, count in enumerate(draws):
        votes[NAMES[FAMILIES[index // 2]][index % 2]] += count
    return max(votes, key=votes.__getitem__)
