"""Recursive least squares in square-root information form, with a memory for each unknown.

The unknowns are the coordinates at the reference conditions, then the slopes: of time, and of each
condition. The equations R x = c are kept triangular, so row i says all that is known of unknown i once the
later ones are given. Scaling a row therefore forgets that unknown alone. The gain and the times wear, and get
a short memory; the slopes belong to the equipment's design, and get a long one.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

from monitor.base.types import Flags, Floats, Ints
from monitor.identify.auto.core.coordinates import Parameterisation
from monitor.identify.auto.core.matrices import absorb
from monitor.identify.auto.core.records import Box
from monitor.identify.compiled import subroutine

TIME, INPUT_LEVEL, OUTPUT_LEVEL, DISTURBANCES = range(4)  # the conditions; more disturbances follow
# What a slope acts on. The times are the lags and the dead time. A flow through a vessel dilutes what is
# added to it and shortens its stay, so it acts on both the gain and the times, by the same factor.
ON_GAIN, ON_TIMES, ON_DELAY, ON_BOTH = range(4)
ACTS_ON, CONDITION, POWER = range(3)  # the columns of `Design.terms`; the power 0 is the logarithm
LOWEST, HIGHEST, FLOOR = range(3)  # the rows of `Design.limits`
_LEAST_SHARE = 0.3  # of a disturbance's usual value; below it the logarithm goes on as a straight line


class Design(NamedTuple):
    """What the unknowns are. It is fixed for a model."""

    form: Annotated[Box, Parameterisation.dtype()]
    terms: Ints  # a row for each slope; those of time come first
    directions: Floats  # a row for each slope: what it adds to each coordinate
    heights: Floats  # for each condition, how far its origin is above the zero of its tag
    longer: Floats  # for each unknown, its memory as a multiple of the gain's
    limits: Floats  # for each coordinate, its bounds, and the diagonal of R under which nothing is forgotten
    pace: Floats  # the change of the logarithm of the dominant time scale with each coordinate
    has_backlash: bool  # the last coordinate is the valve's play


class Solution(NamedTuple):
    """The estimate. Compiled code changes the arrays in place."""

    phi: Floats  # at the reference conditions
    slopes: Floats  # zero unless chosen
    chosen: Flags
    covariance: Floats  # of `phi`, were the slopes exact, and before any inflation
    leverage: Floats  # the change of `phi` for a unit change of each slope
    slope_covariance: Floats
    open_covariance: Floats  # the same if no slope that is still in question were taken to be zero


@subroutine
def regressor(design: Design, term: int, conditions: Floats) -> float:
    """What a slope multiplies. A logarithm is scaled to rise as the condition does at its origin."""
    condition, power = design.terms[term, CONDITION], design.terms[term, POWER]
    value = conditions[condition]
    if power:
        return float(value * value if power == 2 else value)
    share = 1.0 + value / design.heights[condition]
    curved = max(share, _LEAST_SHARE)
    return float(design.heights[condition] * (math.log(curved) + share / curved - 1.0))


@subroutine
def forget(r: Floats, design: Design, forgetting: float) -> None:
    """Apply the forgetting factor λ to the gain, and its n-th root to what is remembered n times as long."""
    longer = keep = 0.0
    for i in range(len(r)):
        if design.longer[i] != longer:
            longer = design.longer[i]
            keep = forgetting ** (0.5 / longer)
        if i >= design.limits.shape[1] or r[i, i] > design.limits[FLOOR, i]:  # no covariance wind-up
            for j in range(i, len(r) + 1):
                r[i, j] *= keep


@subroutine
def update(r: Floats, design: Design, rows: Floats, conditions: Floats, teaches_slopes: bool) -> None:
    """Add a segment's equations U φ = b, in which φ is the plant at the segment's conditions.

    `rows` is as wide as `r`, with U in its first columns and b in its last.
    """
    size = len(rows)
    for term in range(len(design.terms)):
        value = regressor(design, term, conditions)
        for i in range(size):
            along = 0.0
            for j in range(i, size):
                along += rows[i, j] * design.directions[term, j]
            rows[i, size + term] = along * value
    absorb(r, rows, len(r) if teaches_slopes else size)


@subroutine
def unexplained(r: Floats, solution: Solution, row: int) -> float:
    """The right-hand side of a row, less what the slopes account for."""
    size, left = len(solution.phi), r[row, len(r)]
    for term in range(len(solution.slopes)):
        left -= r[row, size + term] * solution.slopes[term]
    return float(left)


@subroutine
def solve(r: Floats, design: Design, solution: Solution, size: int, inverse: Floats) -> None:
    """The first `size` coordinates given the slopes, within their bounds. Any further ones are zero."""
    phi, covariance, whole = solution.phi, solution.covariance, len(solution.phi)
    for i in range(whole - 1, -1, -1):
        shrink = 1.0 / r[i, i] if i < size else 0.0
        value = unexplained(r, solution, i)
        for k in range(i + 1, size):
            value -= r[i, k] * phi[k]
        phi[i] = value * shrink
        for term in range(len(solution.slopes)):
            value = r[i, whole + term]
            for k in range(i + 1, size):
                value += r[i, k] * solution.leverage[k, term]
            solution.leverage[i, term] = -value * shrink
        for j in range(i, whole):
            value = 1.0 if j == i else 0.0
            for k in range(i + 1, j + 1):
                value -= r[i, k] * inverse[k, j]
            inverse[i, j] = value * shrink
        for j in range(i, whole):
            value = 0.0
            for k in range(j, whole):
                value += inverse[i, k] * inverse[j, k]
            covariance[i, j] = covariance[j, i] = value
    for j in range(size):
        excess = min(max(phi[j], design.limits[LOWEST, j]), design.limits[HIGHEST, j]) - phi[j]
        for i in range(size if excess else 0):
            phi[i] += covariance[i, j] / covariance[j, j] * excess


@subroutine
def at_conditions(design: Design, solution: Solution, conditions: Floats, phi: Floats) -> None:
    """The coordinates at some conditions."""
    for i in range(len(phi)):
        phi[i] = solution.phi[i]
    for term in range(len(solution.slopes)):
        if solution.chosen[term]:
            change = solution.slopes[term] * regressor(design, term, conditions)
            for i in range(len(phi)):
                phi[i] += design.directions[term, i] * change


@subroutine
def add_slope_errors(
    design: Design,
    solution: Solution,
    slope_covariance: Floats,
    conditions: Floats,
    total: Floats,
    work: Floats,
) -> None:
    """Add to a covariance of the coordinates what the slopes' errors make of it at some conditions."""
    size, count = len(total), len(slope_covariance)
    for term in range(count):
        value = regressor(design, term, conditions)
        for i in range(size):
            work[i, term] = solution.leverage[i, term] + design.directions[term, i] * value
    for term in range(count):
        for i in range(size if slope_covariance[term, term] else 0):
            spread = 0.0
            for other in range(count):
                spread += work[i, other] * slope_covariance[term, other]
            for j in range(size):
                total[i, j] += spread * work[j, term]
