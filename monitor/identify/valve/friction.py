"""The friction model, and the compiled loops that try it at many sizes.

The stem x follows the input u through a band S, of which a share r is given back as a jump:

    p(k) = clip(p(k-1), u(k) - S/2, u(k) + S/2)        backlash: the play operator of width S
    x(k) = p(k) + r S/2 · direction in which p last moved

So after a reversal the stem stands until u has moved S, jumps by J = r S, and then trails u by (S - J)/2.
These are the S and J of Choudhury, Thornhill and Shah (2005); r = 0 is plain backlash.
"""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats
from monitor.identify.compiled import jit
from monitor.identify.matrices import factorise

SLIPS = np.array([0.0, 0.04, 0.08, 0.12, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0])
"""The values of r that are tried."""
RATES = 1 / np.array([1.0, 2.0, 4.0, 9.0, 26.0, 160.0])
"""A response is a weighted sum of first-order lags. Each closes this share of its gap in a working sample."""

_EDGE = 0.16  # the jump is spread over this share of S, since no valve breaks free twice at the same point
_RIDGE = 1e-9  # keeps the normal equations solvable where the stem hardly moves


@jit
def stem(u: Floats, size: float) -> Floats:
    """Two rows, p and (x - p)/r, for a band of that size."""
    out = np.empty((2, len(u)))
    half, near, far = size / 2, size * (1 - _EDGE / 2) / 2, size * (1 + _EDGE / 2) / 2
    play = early = late = u[0]
    for k in range(len(u)):
        play = min(max(play, u[k] - half), u[k] + half)
        early = min(max(early, u[k] - near), u[k] + near)
        late = min(max(late, u[k] - far), u[k] + far)
        out[0, k], out[1, k] = play, (early - late) * (1 / _EDGE)
    return out


@jit
def lagged(signals: Floats, factor: int, delay: int, weights: Floats) -> Floats:
    """The changes of each signal through each of the lags: a weighted row for each working sample.

    A working sample is the mean of `factor` samples. Row k has seen the changes up to k - `delay`.
    """
    count, lags = len(weights), len(RATES)
    out = np.zeros((count, len(signals) * lags))
    for signal in range(len(signals)):
        values, previous = signals[signal], 0.0
        a = b = c = d = e = f = 0.0  # the six lags, which are twice as quick here as in an array
        for k in range(count - delay):
            total = 0.0
            for i in range(np.uint64(k * factor), np.uint64((k + 1) * factor)):
                total += values[i]
            change = (total - previous) / factor if k else 0.0
            previous, weight, row = total, weights[k + delay], out[k + delay, signal * lags :]
            a, b, c = a + RATES[0] * (change - a), b + RATES[1] * (change - b), c + RATES[2] * (change - c)
            d, e, f = d + RATES[3] * (change - d), e + RATES[4] * (change - e), f + RATES[5] * (change - f)
            row[0], row[1], row[2] = weight * a, weight * b, weight * c
            row[3], row[4], row[5] = weight * d, weight * e, weight * f
    return out


def whitener(gram: Floats) -> Floats:
    """W with W G Wᵀ = I: the inverse of Cholesky's factor. A column that adds nothing gets a row of zeros."""
    both = np.hstack([gram, np.eye(len(gram))])
    factorise(both, both.shape[1], _RIDGE)
    return np.ascontiguousarray(both[:, len(gram) :])


@jit
def explained(pair: Floats, known: Floats) -> Floats:
    """For each r, the sum of squares explained by the first half of the columns plus r times the second.

    The rows of `known` are orthonormal regressors, then what they leave of the target. Taking those out of
    the new columns first gives the same as one regression on them all (the Frisch-Waugh theorem).
    """
    lags = len(RATES)
    gram, cross = np.dot(pair.T, pair), np.dot(known, pair)
    floor, shared = 1e-300, np.dot(cross[:-1].T, cross[:-1])
    for i in range(2 * lags):
        floor += _RIDGE * gram[i, i]
        for j in range(2 * lags):
            gram[i, j] -= shared[i, j]
    out, equations = np.zeros(len(SLIPS)), np.empty((lags, lags + 1))
    for index in range(len(SLIPS)):
        r = SLIPS[index]
        for i in range(lags):
            for j in range(i, lags):
                mixed = gram[lags + i, j] + gram[i, lags + j]
                equations[i, j] = gram[i, j] + r * (mixed + r * gram[lags + i, lags + j])
            equations[i, i] += floor
            equations[i, lags] = cross[-1, i] + r * cross[-1, lags + i]
        factorise(equations, lags + 1, 0.0)
        for i in range(lags):
            out[index] += equations[i, lags] ** 2
    return out
