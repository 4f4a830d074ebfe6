"""The square-root recursion and its memory, against least squares on all the data at once."""

import numpy as np
import pytest

from monitor.identify.auto.core import memory
from monitor.identify.auto.core import recursion as rc
from monitor.identify.auto.core.memory import Memory
from monitor.identify.auto.design import Reference, design
from monitor.identify.auto.model import Model

SIZE, COUNT, LENGTH = 3, 30, 8  # coordinates, segments, and N
RNG = np.random.default_rng(0)
U = np.triu(RNG.normal(size=(COUNT, SIZE, SIZE))) + 3 * np.eye(SIZE)
B, CONDITIONS = RNG.normal(size=(COUNT, SIZE)), RNG.normal(size=(COUNT, 4))
FORGETTING = 1 - 1 / np.minimum(np.arange(2, COUNT + 2), LENGTH)
WEIGHTS = np.append(np.cumprod(FORGETTING[:0:-1])[::-1], 1.0)


def unknowns(longer=1.0):
    """A first-order plant with one disturbance, free of bounds. The slopes are remembered `longer`."""
    seen = Reference(np.zeros(3), np.ones(3), -np.ones(3), np.ones(3), np.zeros(3))
    plan = design(Model(np.array([2, 5, 0, 3.6, 0, 0, 0])), True, seen)
    limits = np.array([[-np.inf], [np.inf], [0.0]]).repeat(SIZE, axis=1)
    return plan._replace(longer=np.r_[np.ones(SIZE), np.full(len(plan.terms), longer)], limits=limits)


def tracked(plan):
    width = SIZE + len(plan.terms)
    r = np.zeros((width, width + 1))
    for u, b, conditions, forgetting in zip(U, B, CONDITIONS, FORGETTING, strict=True):
        rc.forget(r, plan, forgetting)
        rc.update(r, plan, np.c_[u, np.zeros((SIZE, len(plan.terms))), b], conditions, True)
    return r


def weighted(plan):
    """All the segments' equations, in the coordinates and the slopes, with the weights that memory leaves."""
    regressors = CONDITIONS[:, plan.terms[:, rc.CONDITION]] ** plan.terms[:, rc.POWER]
    x = np.concatenate([U, U @ plan.directions.T * regressors[:, None, :]], axis=2)
    roots = np.sqrt(WEIGHTS)[:, None]
    return np.vstack(x * roots[:, None]), (B * roots).ravel()


def test_the_recursion_is_weighted_least_squares():
    r, (x, y) = tracked(unknowns()), weighted(unknowns())
    np.testing.assert_allclose(r[:, :-1].T @ r[:, :-1], x.T @ x, atol=1e-9)
    np.testing.assert_allclose(np.linalg.solve(r[:, :-1], r[:, -1]), np.linalg.lstsq(x, y)[0], atol=1e-9)


def solved(plan, slopes):
    count = len(slopes)
    shapes = (SIZE, SIZE), (SIZE, count), (count, count), (count, count)
    solution = rc.Solution(np.zeros(SIZE), slopes, slopes != 0, *map(np.zeros, shapes))
    rc.solve(tracked(plan), plan, solution, SIZE, np.zeros((SIZE, SIZE)))
    return solution


def test_the_slopes_errors_complete_the_covariance_at_any_conditions():
    plan, (x, y) = unknowns(), weighted(unknowns())
    whole, covariance = np.linalg.lstsq(x, y)[0], np.linalg.inv(x.T @ x)
    solution, conditions = solved(plan, whole[SIZE:]), np.array([0.3, -1.0, 0.5, 2.0])
    np.testing.assert_allclose(solution.covariance, np.linalg.inv(x[:, :SIZE].T @ x[:, :SIZE]))

    phi, total, room = np.empty(SIZE), solution.covariance.copy(), np.empty((SIZE, len(plan.terms)))
    rc.at_conditions(plan, solution, conditions, phi)
    rc.add_slope_errors(plan, solution, covariance[SIZE:, SIZE:].copy(), conditions, total, room)
    regressors = conditions[plan.terms[:, rc.CONDITION]] ** plan.terms[:, rc.POWER]
    there = np.c_[np.eye(SIZE), plan.directions.T * regressors]
    np.testing.assert_allclose(phi, there @ whole)
    np.testing.assert_allclose(total, there @ covariance @ there.T)


def test_a_coordinate_at_its_bound_leaves_the_others_their_constrained_estimate():
    plan, (x, y) = unknowns(), weighted(unknowns())
    plan.limits[rc.LOWEST, 1] = 2.0
    others = np.linalg.lstsq(x[:, [0, 2]], y - 2.0 * x[:, 1])[0]
    np.testing.assert_allclose(solved(plan, np.zeros(len(plan.terms))).phi, [others[0], 2.0, others[1]])


def test_each_unknown_is_forgotten_at_its_own_rate_and_no_estimate_moves():
    def posterior(r):
        covariance = np.linalg.inv(r[:, :-1].T @ r[:, :-1])
        given_slopes = np.linalg.inv(r[:, :SIZE].T @ r[:, :SIZE])
        return np.linalg.solve(r[:, :-1], r[:, -1]), given_slopes, covariance[SIZE:, SIZE:]

    r = tracked(unknowns())
    estimate, of_plant, of_slopes = posterior(r)
    rc.forget(r, unknowns(longer=40.0), 0.8)
    for found, expected in zip(
        posterior(r), (estimate, of_plant / 0.8, of_slopes / 0.8 ** (1 / 40)), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_memory_grows_and_then_stays_fixed():
    start = {"count": 1.0, "usual_move": 1.0, "usual_wait": 100.0, "moves": 1.0}
    m, factors = Memory.of(Memory.box(configured=100.0 * LENGTH, **start)), []
    positions = 100.0 * np.arange(1, COUNT + 1)
    for position in positions:
        m.idle = 100.0
        factors.append(memory.remember(m, 1.0, position, 1e-4)[1])
    np.testing.assert_allclose(factors, FORGETTING)
    assert m.mean_position == pytest.approx(np.average(positions, weights=WEIGHTS))
    assert memory.variance_share(m) == pytest.approx((WEIGHTS**2).sum() / WEIGHTS.sum())
