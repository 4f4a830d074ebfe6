"""The stability constraint of Singh, Badwe and Patwardhan, "Constrained recursive parameter estimation".

Their one-step problem is the distance from the unconstrained update in the metric of the inverse of the
updated P. Only one polynomial, 1 + c₁q⁻¹ + ... + cₙq⁻ⁿ, is constrained, so the problem shrinks to its
coefficients, and the other parameters follow by their covariance with those.
"""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats
from monitor.identify.compiled import jit
from monitor.identify.matrices import factorise

RADIUS = 1 - 1e-4
"""Roots are kept within this circle, which turns Jury's strict inequalities into ones that can be met."""

_EDGE = 1 - 1e-12
_SINGULAR = 1e-15  # a pivot under this share of its diagonal entry is rounding error
_ITERATIONS, _LEAPS = 100, 6


@jit
def constrain(
    theta: Floats, before: Floats, p: Floats, first: int, order: int, sign: float, work: Floats
) -> bool:
    """Move `theta` to the nearest stable model, unless it is one; says whether it had to.

    The polynomial's coefficients are `sign * theta[first : first + order]`. `before` is the stable estimate
    that the update started from, `p` the updated P, and `work` has room for `order` numbers.
    """
    scale = sign
    for i in range(order):
        scale /= RADIUS
        work[i] = theta[first + i] * scale
    if _reflect(work, order):
        return False
    _project(theta, before, p, first, order, sign)
    return True


@jit
def _project(theta: Floats, before: Floats, p: Floats, first: int, order: int, sign: float) -> None:
    scales, wanted, point, factor = (
        np.empty(order),
        np.empty(order),
        np.empty(order),
        np.empty((order, order)),
    )
    for i in range(order):
        scales[i] = (scales[i - 1] if i else sign) / RADIUS
        wanted[i], point[i] = theta[first + i] * scales[i], before[first + i] * scales[i]
        for j in range(i + 1):
            factor[j, i] = p[first + i, first + j] * scales[i] * scales[j]
    _root(factor)
    if order == 1:
        point[0] = 1.0 if wanted[0] > 0 else -1.0
    elif order == 2:
        _nearest_in_triangle(wanted, factor, point)
    else:
        _nearest_by_descent(wanted, factor, point)
    pull = np.empty(order)
    _distance(point, wanted, factor, pull)
    _solve_upper(factor, pull)
    for i in range(order):
        for j in range(len(theta)):
            theta[j] += p[j, first + i] * scales[i] * pull[i]
    for i in range(order):  # exactly, whatever the rounding above
        theta[first + i] = point[i] / scales[i]


@jit
def _nearest_in_triangle(wanted: Floats, factor: Floats, point: Floats) -> None:
    """The quadratic program of second order, solved exactly: the best point of each of Jury's three edges."""
    corners = ((-2.0, 1.0), (2.0, 1.0), (0.0, -1.0), (-2.0, 1.0))
    least = np.inf
    for edge in range(3):
        (x, y), (next_x, next_y) = corners[edge], corners[edge + 1]
        along, away = (next_x - x) / factor[0, 0], (wanted[0] - x) / factor[0, 0]
        along_too = (next_y - y - factor[0, 1] * along) / factor[1, 1]
        away_too = (wanted[1] - y - factor[0, 1] * away) / factor[1, 1]
        share = min(
            max((along * away + along_too * away_too) / (along * along + along_too * along_too), 0.0), 1.0
        )
        miss, miss_too = away - share * along, away_too - share * along_too
        if miss * miss + miss_too * miss_too < least:
            least = miss * miss + miss_too * miss_too
            point[0], point[1] = x + share * (next_x - x), y + share * (next_y - y)


@jit
def _nearest_by_descent(wanted: Floats, factor: Floats, point: Floats) -> None:
    """The nonlinear problem, solved from the stable `point`.

    Jury's conditions say that each reflection coefficient lies between -1 and 1, so a search in those is
    stable throughout. The region is not convex, so one search starts at `point` and one near `wanted`.
    Where several roots meet the circle the coefficients are not unique and a search can stall, so the
    second one keeps away from the bounds at first, and nears them in stages.
    """
    order = len(point)
    reflections, found = np.empty(order), np.empty(order)
    for i in range(order):
        reflections[i] = point[i]
    _reflect(reflections, order)
    least = _descend(reflections, _EDGE, wanted, factor, point)
    shrink, stable = 0.01, False
    while not stable and shrink < 1e6:
        scale = 1.0
        for i in range(order):
            scale /= 1 + shrink
            reflections[i] = wanted[i] * scale
        stable, shrink = _reflect(reflections, order), 2 * shrink
    for bound in (0.99, 0.999, 0.99999, _EDGE):
        cost = _descend(reflections, bound, wanted, factor, found)
    if cost < least:
        for i in range(order):
            point[i] = found[i]


@jit
def _descend(best: Floats, bound: float, wanted: Floats, factor: Floats, point: Floats) -> float:
    """Gauss-Newton on the reflection coefficients `best`. Gives the cost of the `point` reached.

    P makes a narrow valley that is curved in these coefficients, along which steps that must each go down
    would crawl. So several are taken on trust, and only then is the first one shortened.
    """
    order = len(point)
    current, step, miss, slopes = np.empty(order), np.empty(order), np.empty(order), np.empty((order, order))
    for i in range(order):
        best[i] = min(max(best[i], -bound), bound)
    least, trust = _cost(best, wanted, factor, point, miss), 1.0
    for _ in range(_ITERATIONS):
        for i in range(order):
            current[i] = best[i]
        cost = _cost(current, wanted, factor, point, miss)
        for leap in range(_LEAPS):
            for i in range(order):  # the polynomial is linear in each reflection coefficient
                current[i] += 1.0
                _cost(current, wanted, factor, point, step)
                current[i] -= 1.0
                for j in range(order):
                    slopes[i, j] = step[j] - miss[j]
            length = _bounded_step(current, bound, slopes, miss, step) * (1.0 if leap else trust)
            for i in range(order):
                current[i] = min(max(current[i] + length * step[i], -bound), bound)
            cost = _cost(current, wanted, factor, point, miss)
            if cost < least * (1 + 1e-12):
                break
        if abs(cost - least) <= 1e-12 * least or trust < 1e-6:
            break
        if cost < least:
            least, trust = cost, min(2 * trust, 1.0)
            for i in range(order):
                best[i] = current[i]
        else:
            trust /= 4
    return _cost(best, wanted, factor, point, miss)


@jit
def _bounded_step(current: Floats, bound: float, slopes: Floats, miss: Floats, step: Floats) -> float:
    """The Gauss-Newton step with the coefficients that press on a bound held; returns how much of it fits."""
    order = len(current)
    normal, descent, free = np.empty((order, order)), np.empty(order), np.empty(order)
    for i in range(order):
        descent[i] = 0.0
        for j in range(order):
            descent[i] -= slopes[i, j] * miss[j]
        free[i] = 0.0 if abs(current[i]) > bound - 1e-9 and descent[i] * current[i] > 0 else 1.0
    while True:
        for i in range(order):
            step[i] = descent[i] * free[i]
            for j in range(i, order):
                normal[i, j] = 0.0
                for k in range(order):
                    normal[i, j] += slopes[i, k] * slopes[j, k] * free[i] * free[j]
            normal[i, i] = normal[i, i] * (1 + 1e-13) if normal[i, i] > 0 else 1.0
        _root(normal)
        _solve_lower(normal, step)
        _solve_upper(normal, step)
        length, blocked = 1.0, -1
        for i in range(order):
            if abs(current[i]) > bound - 1e-9 and step[i] * current[i] > 0:
                blocked = i
            elif abs(current[i] + length * step[i]) > bound:
                length = ((bound if step[i] > 0 else -bound) - current[i]) / step[i]
        if blocked < 0:
            return length
        free[blocked] = 0.0


@jit
def _reflect(values: Floats, order: int) -> bool:
    """Jury's table: turn coefficients into reflection coefficients in place, clipped; says if stable."""
    stable = True
    for last in range(order - 1, -1, -1):
        if not abs(values[last]) < _EDGE:
            stable = False
            values[last] = _EDGE if values[last] > 0 else -_EDGE
        k = values[last]
        for i in range((last + 1) // 2):
            low, high = values[i], values[last - 1 - i]
            even, odd = (low + high) / (2 + 2 * k), (low - high) / (2 - 2 * k)
            values[i], values[last - 1 - i] = even + odd, even - odd
    return stable


@jit
def _cost(reflections: Floats, wanted: Floats, factor: Floats, point: Floats, miss: Floats) -> float:
    """The distance of the polynomial with these reflection coefficients, which is left in `point`."""
    for last in range(len(point)):
        k = point[last] = reflections[last]
        for i in range((last + 1) // 2):
            low, high = point[i], point[last - 1 - i]
            point[i], point[last - 1 - i] = low + k * high, high + k * low
    return _distance(point, wanted, factor, miss)


@jit
def _distance(point: Floats, wanted: Floats, factor: Floats, miss: Floats) -> float:
    """The squared distance in the metric of P's inverse; the whitened difference is left in `miss`."""
    for i in range(len(point)):
        miss[i] = point[i] - wanted[i]
    _solve_lower(factor, miss)
    total = 0.0
    for i in range(len(point)):
        total += miss[i] * miss[i]
    return total


@jit
def _root(matrix: Floats) -> None:
    """Turn the upper triangle into Cholesky's factor U, which is invertible even if the matrix is not."""
    factorise(matrix, len(matrix), _SINGULAR)
    for i in range(len(matrix)):
        if not matrix[i, i]:
            for k in range(i):
                matrix[i, i] += _SINGULAR * matrix[k, i] ** 2
            matrix[i, i] = np.sqrt(matrix[i, i])


@jit
def _solve_lower(factor: Floats, values: Floats) -> None:
    for i in range(len(values)):
        for j in range(i):
            values[i] -= factor[j, i] * values[j]
        values[i] /= factor[i, i]


@jit
def _solve_upper(factor: Floats, values: Floats) -> None:
    for i in range(len(values) - 1, -1, -1):
        for j in range(i + 1, len(values)):
            values[i] -= factor[i, j] * values[j]
        values[i] /= factor[i, i]
