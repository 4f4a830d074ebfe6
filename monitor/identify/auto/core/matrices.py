"""Small matrix steps for compiled code, which work in the arrays that they are given."""

from __future__ import annotations

import math

from monitor.base.types import Floats
from monitor.identify.compiled import jit, subroutine


@subroutine
def copy(source: Floats, target: Floats) -> None:
    """Copy a matrix."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@subroutine
def absorb(r: Floats, rows: Floats, pivots: int) -> None:
    """Add the equations `rows` to the triangular ones `r` by Householder reflections, and spend them.

    Only the first `pivots` rows of `r` are changed.
    """
    count, width = rows.shape
    for i in range(pivots):
        below = 0.0
        for k in range(count):
            below += rows[k, i] * rows[k, i]
        if not below > 0.0:
            continue
        norm = math.sqrt(r[i, i] * r[i, i] + below)
        head = r[i, i] + norm
        shrink = 1.0 / (norm * head)
        for j in range(i + 1, width):
            along = head * r[i, j]
            for k in range(count):
                along += rows[k, i] * rows[k, j]
            along *= shrink
            r[i, j] = along * head - r[i, j]
            for k in range(count):
                rows[k, j] -= along * rows[k, i]
        r[i, i] = norm


@subroutine
def sweep(a: Floats, pivot: int, back: bool) -> None:
    """Take one more regressor into a regression, or take it `back` out (Goodnight's sweep operator).

    `a` is the normal matrix, bordered by its right-hand side. Over the swept entries it then holds minus
    their covariance, with their estimates in the border; over the others, the equations that are left.
    """
    size, shrink = a.shape[1], 1.0 / a[pivot, pivot]
    for i in range(size):
        if i != pivot and a[i, pivot]:
            along = a[i, pivot] * shrink
            for j in range(size):
                if j != pivot:
                    a[i, j] -= along * a[pivot, j]
    for i in range(size):
        a[i, pivot] = a[pivot, i] = a[i, pivot] * (-shrink if back else shrink)
    a[pivot, pivot] = -shrink


@jit
def invert(a: Floats, ridge: float) -> None:
    """Invert a positive definite matrix in place, as if scaled to a unit diagonal with `ridge` added to it.

    A fit takes hundreds of such inverses, and numpy's overhead would be most of each.
    """
    for i in range(len(a)):
        a[i, i] += ridge * (math.sqrt(a[i, i]) + 1e-12) ** 2
    for pivot in range(len(a)):
        sweep(a, pivot, False)
    for i in range(len(a)):
        for j in range(i + 1):
            a[i, j] = a[j, i] = -a[i, j]
