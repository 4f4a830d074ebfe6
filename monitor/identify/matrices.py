"""The Cholesky factorisation for compiled loops, where LAPACK's overhead would be most of the work."""

from __future__ import annotations

import math

from monitor.base.types import Floats
from monitor.identify.deferred import deferred


@deferred
def factorise(a: Floats, width: int, singular: float) -> int:
    """Turn [A | B], of `width` columns, into [U | U⁻ᵀB], where U is upper triangular and UᵀU = A.

    Only the upper triangle of A is read. A pivot under the share `singular` of its diagonal entry is a
    direction that A does not show, and gets a row of zeros. Returns the rank.
    """
    rank = 0
    for i in range(len(a)):
        whole = a[i, i]
        for k in range(i):
            above = a[k, i]
            if above:
                for j in range(i, width):
                    a[i, j] -= above * a[k, j]
            a[i, k] = 0.0
        shown = a[i, i] > singular * whole and whole > 0.0
        shrink = 1.0 / math.sqrt(a[i, i]) if shown else 0.0
        for j in range(i, width):
            a[i, j] *= shrink
        rank += shown
    return rank
