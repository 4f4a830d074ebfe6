"""One response as a measurement of the plant: its normal equations, and how it differs from the prediction.

The predictor is linearised at the plant that the recursion expects at the segment's conditions. Where the
segment then moves the estimate far, it is filtered again from there, as in an iterated Kalman filter.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core import filter as fl
from monitor.identify.auto.core import sampling as co
from monitor.identify.auto.core.coordinates import to_parameters
from monitor.identify.auto.core.excitation import COUNTS
from monitor.identify.auto.core.filter import ERROR, RING, VARIANCE, Filter, Predictor
from monitor.identify.auto.core.likelihood import normal_equations
from monitor.identify.auto.core.matrices import copy
from monitor.identify.auto.core.predictor import OUTLIER
from monitor.identify.auto.core.records import Box
from monitor.identify.auto.core.recursion import HIGHEST, LOWEST, Design
from monitor.identify.auto.core.sampling import DIRECT, GAIN, PLANT, PLAY, ZERO, linearise
from monitor.identify.auto.core.slopes import NOTES, SearchSpace
from monitor.identify.compiled import subroutine
from monitor.identify.matrices import factorise

WATCHED = 3  # coordinates, from the first, that are tested for a sudden change: gain, lag and dead time
_NEAR = 0.05  # in a coordinate; the linearisation errs by about the square of this
_FURTHEST = 0.7  # the most that it moves in one pass, which is a factor of two
_MANY_OUTLIERS, _FEWEST_OUTLIERS = 0.1, 3  # a share and a count; they are then a misfit, and not spikes
_SINGULAR = 1e-11  # a pivot under this share of its diagonal entry is rounding error
_WILDEST = 100.0 * OUTLIER  # variances; an error counts for no more towards the size of that misfit


class Workspace(NamedTuple):
    """Scratch arrays for the sums of one segment. `size` is the number of coordinates."""

    out: Floats  # see `predictor.run`
    weights: Floats
    filter: Annotated[Box, Filter.dtype()]  # the predictor at the segment's start
    ring: Floats
    chains: Floats
    sensitivities: Floats
    switches: Floats
    start: Floats  # its parameters
    theta: Floats
    jacobian: Floats
    conditions: Floats
    expected: Floats  # the coordinates at those conditions,
    prior: Floats  # and their covariance
    point: Floats  # of linearisation
    equations: Floats  # size by size + 1: U and b of U (φ - expected) = b
    innovation: Floats  # size by 2 size + 1 + WATCHED
    step: Floats  # three rows: the change of the estimate, its variance, and scratch
    scores: Floats  # two rows: the log likelihood's slope along each watched coordinate, and its variance
    rows: Floats  # as `recursion.update` wants them
    square: Floats  # size by size
    wide: Floats  # size by the number of slopes
    search: SearchSpace


def new_workspace(p: Predictor, design: Design, longest: int, conditions: int) -> Workspace:
    """Scratch arrays for segments of up to `longest` samples."""
    size, terms, room = len(p.free), len(design.terms), np.zeros
    return Workspace(
        out=room((fl.REGRESSORS + size, longest + 1)),
        weights=room(longest + 1),
        filter=Filter.box(),
        ring=room(p.ring.shape),
        chains=room(p.chains.shape),
        sensitivities=room(p.sensitivities.shape),
        switches=room(p.switches.shape),
        start=room(len(p.theta)),
        theta=p.theta.copy(),
        jacobian=room((size, 3)),
        conditions=room(conditions),
        expected=room(size),
        prior=room((size, size)),
        point=room(size),
        equations=room((size, size + 1)),
        innovation=room((size, 2 * size + 1 + WATCHED)),
        step=room((3, size)),
        scores=room((2, min(WATCHED, size))),
        rows=room((size, size + terms + 1)),
        square=room((size, size)),
        wide=room((size, terms)),
        search=SearchSpace(room((terms + 1, terms + 1)), room((NOTES, terms)), room(terms, bool)),
    )


@subroutine
def restart_gradient(p: Predictor) -> None:
    """Start the sensitivities after a rest, in which the level has taken up any error of the parameters."""
    f: Filter = p.filter[0]
    sens, table, slot = p.sensitivities, p.table, f.position & (RING - 1)
    for i in range(len(sens)):
        j = p.free[i]
        for state in range(fl.SENSITIVITIES):
            sens[i, state] = 0.0
        if j == PLAY:
            sens[i, fl.W], sens[i, fl.LEVEL] = p.ring[1, slot], -p.theta[GAIN] * p.ring[1, slot]
        elif j in (GAIN, ZERO, DIRECT):
            through = (table[j, co.Y_NEW] + table[j, co.Y_OLD]) * p.ring[
                0, (slot - max(f.whole_delay, 0)) & (RING - 1)
            ]
            sens[i, fl.LEVEL] = -(table[j, co.Y_W] * f.w + table[j, co.Y_V] * f.v + through)


@subroutine
def save(p: Predictor, work: Workspace) -> None:
    """Keep the predictor as it is at a segment's start."""
    work.filter[0] = p.filter[0]
    copy(p.ring, work.ring)
    copy(p.chains, work.chains)
    copy(p.switches, work.switches)
    copy(p.sensitivities, work.sensitivities)
    for j in range(len(p.theta)):
        work.start[j] = p.theta[j]


@subroutine
def restore(p: Predictor, work: Workspace) -> None:
    """Go back to the segment's start."""
    p.filter[0] = work.filter[0]
    copy(work.ring, p.ring)
    copy(work.chains, p.chains)
    copy(work.switches, p.switches)
    copy(work.sensitivities, p.sensitivities)
    for j in range(len(p.theta)):
        p.theta[j] = work.start[j]


@subroutine
def relinearise(p: Predictor, design: Design, work: Workspace) -> None:
    """Give the predictor the parameters at `work.point`.

    Its states move along their sensitivities, as if those had always been used.
    """
    f: Filter = p.filter[0]
    sens = p.sensitivities
    for i in range(len(p.free)):
        work.point[i] = min(max(work.point[i], design.limits[LOWEST, i]), design.limits[HIGHEST, i])
    to_parameters(design.form[0], p.free, work.point, work.theta, work.jacobian)
    for i in range(len(p.free)):
        j = p.free[i]
        step, p.theta[j] = work.theta[j] - p.theta[j], work.theta[j]
        f.w, f.v = f.w + sens[i, fl.W] * step, f.v + sens[i, fl.V] * step
        f.level, f.drift = f.level + sens[i, fl.LEVEL] * step, f.drift + sens[i, fl.DRIFT] * step
        f.swing, f.quarter = f.swing + sens[i, fl.SWING] * step, f.quarter + sens[i, fl.QUARTER] * step
        if j == PLAY and step:
            f.stem += p.ring[1, f.position & (RING - 1)] * step
            for slot in range(RING):
                p.ring[0, slot] += p.ring[1, slot] * step
    f.whole_delay = linearise(p.structure[0], p.theta, p.free, p.table)


@subroutine
def count_errors(out: Floats, marks: Ints, begin: int, end: int) -> tuple[int, float]:
    """Leave out the samples that do not count.

    Returns how many do; and, if too many of them are outliers, by how much the noise must be raised.
    """
    count, outliers, total = 0, 0, 0.0
    for k in range(end - begin):
        if not marks[begin + k] & COUNTS:
            out[VARIANCE, k] = np.inf
        size = out[ERROR, k] * out[ERROR, k] / out[VARIANCE, k]
        count, outliers = count + (out[VARIANCE, k] < np.inf), outliers + (size > OUTLIER)
        total += min(size, _WILDEST)
    return count, total / count if outliers >= max(_MANY_OUTLIERS * count, _FEWEST_OUTLIERS) else 1.0


@subroutine
def measure(work: Workspace, length: int) -> tuple[float, int]:
    """Form the segment's equations in the coordinates. Returns the misfit that they leave, and their rank."""
    equations, jacobian, size = work.equations, work.jacobian, len(work.point)
    misfit = normal_equations(work.out, length, work.weights, equations)
    for turn in range(2):  # Jᵀ [H | g], and then the same from the right
        for i in range(size):
            for j in range(size + 1):
                work.rows[i, j] = equations[j, i] if turn and j < size else equations[i, j]
        for i in range(size):
            for j in range(size + 1 - turn):
                equations[i, j] = jacobian[i, 0] * work.rows[i, j]
        for i in range(size):
            for j in range(size + 1 - turn if jacobian[i, 1] else 0):
                equations[int(jacobian[i, 2]), j] += jacobian[i, 1] * work.rows[i, j]
    rank = factorise(equations, size + 1, _SINGULAR)
    for i in range(size):
        misfit -= equations[i, size] ** 2
        for j in range(i, size):
            equations[i, size] += equations[i, j] * (work.point[j] - work.expected[j])
    return max(misfit, 0.0), rank


@subroutine
def weigh(work: Workspace, variance: float) -> None:
    """Fill `work.step` with the change that the segment makes to the prior, and the variance of that change.

    `work.scores` gets the tests for a change in one coordinate alone.
    `variance` multiplies the variance of the segment's equations.
    """
    u, table, size, watched = work.equations, work.innovation, len(work.point), work.scores.shape[1]
    for i in range(size):  # [U P Uᵀ + variance I | U P | b | U]
        for j in range(size):
            total = 0.0
            for k in range(i, size):
                total += u[i, k] * work.prior[k, j]
            table[i, size + j] = total
        for j in range(i, size):
            total = variance if j == i else 0.0
            for k in range(j, size):
                total += table[i, size + k] * u[j, k]
            table[i, j] = total
        table[i, 2 * size] = u[i, size]
        for j in range(watched):
            table[i, 2 * size + 1 + j] = u[i, j]
    factorise(table, 2 * size + 1 + watched, _SINGULAR)
    for j in range(watched):
        work.scores[0, j] = work.scores[1, j] = 0.0
        for i in range(size):
            work.scores[0, j] += table[i, 2 * size + 1 + j] * table[i, 2 * size]
            work.scores[1, j] += table[i, 2 * size + 1 + j] ** 2
    for j in range(size):
        work.step[0, j] = work.step[1, j] = 0.0
        for i in range(size):
            work.step[0, j] += table[i, size + j] * table[i, 2 * size]
            work.step[1, j] += table[i, size + j] ** 2


@subroutine
def move_point(p: Predictor, design: Design, work: Workspace) -> bool:
    """Move the point of linearisation to where the segment puts the plant, unless it is near enough."""
    away = 0.0
    for i in range(len(p.free)):
        wanted = min(
            max(work.expected[i] + work.step[0, i], design.limits[LOWEST, i]), design.limits[HIGHEST, i]
        )
        work.step[2, i] = wanted - work.point[i]
        if p.free[i] < PLANT:
            away = max(away, abs(work.step[2, i]))
    if not _NEAR < away < math.inf:
        return False
    for i in range(len(p.free)):
        work.point[i] += work.step[2, i] * min(_FURTHEST / away, 1.0)
    return True
