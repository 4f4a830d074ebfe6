"""The controller's own law, read from a day of its error and its output.

    Δu(k) = Kp Δe(k) + Ki T (e(k) + e(k-1)) / 2 + Kd Δ²e(k) + Ks Δsetpoint(k)

The last two terms are there so that derivative action and setpoint weighting do not pass for the first two.
The controller saw noise between the samples, so least squares gives a gain b that is too small, and the
reverse regression one that is too large: b / R², with R² the term's partial correlation squared. The truth
lies between them (Frisch's bounds). So a day that says little gives wide bounds, and not a wrong law.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.base.types import Floats
from monitor.identify.compiled import jit
from monitor.identify.health.counts import law_sums
from monitor.identify.matrices import factorise

_AVERAGED = (1, 4, 16)  # samples to a mean: longer means see through rounding, compression and skew
_FEWEST_ROWS = 40
_LEAST_FIT = 0.02  # the R² under which the bounds say nothing
_SURE = 3.0  # standard errors that are added to each bound
_RIDGE = 1e-9  # lets a term be absent, as is that of a setpoint which never moves


@jit
def law(u: Floats, y: Floats, setpoint: Floats, seconds: float) -> tuple[float, float, float, float]:
    """The least and greatest size of Kp, and of Ki (1/s). Samples not under control must be NaN in `y`."""
    y, least, most, low, high = _within_limits(u, y), math.nan, math.nan, math.nan, math.nan
    for size in _AVERAGED:
        count, sums = law_sums(u, y, setpoint, size)
        if count < _FEWEST_ROWS or not min(sums[0, 0], sums[1, 1], sums[2, 2]) > 0:
            continue
        below, above = _bounds(sums, count, 1)
        if above > 0 and not above / below >= most / least:
            least, most = below, above
        below, above = _bounds(sums, count, 2)
        if above > 0 and not above / below >= high / low:
            low, high = below / (size * seconds), above / (size * seconds)
    # Up to half a sample's integral action passes for proportional, by when in the sample the controller ran.
    slack = high * seconds / 2 if high > 0 else 0.0
    return (least - slack, most + slack, low, high) if least > slack else (math.nan, math.nan, low, high)


@jit
def _within_limits(u: Floats, y: Floats) -> Floats:
    """At an output limit the law does not hold, and a limit may be met between the samples."""
    low, high, kept = np.inf, -np.inf, np.empty(len(y))
    for value in u:
        low, high = value if value < low else low, value if value > high else high
    for k in range(len(u)):
        kept[k] = y[k]
        for near in range(max(k - 1, 0), min(k + 2, len(u))):
            if u[near] == low or u[near] == high:
                kept[k] = np.nan
    return kept


@jit
def _bounds(sums: Floats, count: int, term: int) -> tuple[float, float]:
    """Frisch's bounds on the size of one term's gain; NaN if they say nothing."""
    size = len(sums)
    table = np.zeros((size, size + 2))  # the correlations, then the unit vectors of Δu and of the term
    for i in range(size):
        for j in range(size):
            table[i, j] = sums[i, j] / (math.sqrt(sums[i, i] + 1e-300) * math.sqrt(sums[j, j] + 1e-300))
        table[i, i] += _RIDGE
    table[0, size] = table[term, size + 1] = 1.0
    factorise(table, size + 2, 0.0)
    own = shared = other = 0.0  # those entries of the inverse
    for i in range(size):
        first, second = table[i, size], table[i, size + 1]
        own, shared, other = own + first * first, shared + first * second, other + second * second
    fit = shared * shared / (own * other)
    chance = _SURE * math.sqrt(max(1 - fit, 0.0) / max(fit, _LEAST_FIT) / count)
    if not (fit >= _LEAST_FIT and chance < 1):
        return math.nan, math.nan
    gain = abs(shared / own) * math.sqrt(sums[0, 0] / sums[term, term])
    return gain * (1 - chance), gain / fit * (1 + chance)
