"""The choice of slopes against every subset, and the conditions of a response against closed forms."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from monitor.identify.auto.core import recursion as rc
from monitor.identify.auto.core import slopes
from monitor.identify.auto.core.conditions import Conditions, of_segment
from monitor.identify.auto.core.series import Series

TERMS = np.array([(on, condition, 1) for condition in (3, 4) for on in (rc.ON_GAIN, rc.ON_TIMES)])
ODDS, SPREAD = 1 / 5, 0.35  # of a disturbance's slope, where the conditions run from -1 to 1


def conditions(count):
    zeros, ones = np.zeros(count), np.ones(count)
    return Conditions(zeros, ones, -ones, ones.copy(), zeros, np.zeros(1), zeros)


def chosen_for(x, y, terms=TERMS, turns=1):
    count = len(terms)
    square, flags = np.zeros((count, count)), np.zeros(count, bool)
    solution = rc.Solution(None, np.zeros(count), flags, None, None, square, square.copy())
    room = slopes.SearchSpace(np.zeros((count + 1, count + 1)), np.zeros((slopes.NOTES, count)), flags.copy())
    for _ in range(turns):
        slopes.choose(np.linalg.qr(np.c_[x, y], mode="r")[:count], terms, conditions(5), 1.0, solution, room)
    return solution


def log_posterior(x, y, used):
    covariance = np.eye(len(y)) + SPREAD**2 * x[:, used] @ x[:, used].T
    return multivariate_normal(cov=covariance).logpdf(y) + used.sum() * np.log(ODDS)


def test_no_set_within_two_changes_is_likelier_though_two_slopes_hide_each_other():
    sets, likeliest = np.array(list(product([False, True], repeat=4))), 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = 10 * rng.normal(size=(30, 4))
        x[:, 1] = x[:, 0] + 2.5 * rng.normal(size=30)
        y = x @ np.array([0.4, -0.4, 0.1 * (seed % 2), 0.0]) + rng.normal(size=30)
        odds, found = np.array([log_posterior(x, y, used) for used in sets]), chosen_for(x, y)
        used, changes = found.chosen, (sets != found.chosen).sum(axis=1)
        assert odds[changes == 0] == odds[changes <= 2].max()
        likeliest += not changes[odds.argmax()]
        precision = x[:, used].T @ x[:, used] + np.eye(used.sum()) / SPREAD**2
        np.testing.assert_allclose(found.slopes[used], np.linalg.solve(precision, x[:, used].T @ y))
        assert (found.slope_covariance.diagonal()[used] >= np.linalg.inv(precision).diagonal() - 1e-12).all()
    assert likeliest >= 17


@pytest.mark.parametrize(("of_lag", "follows"), [(6.0, True), (0.0, False)])
def test_the_short_times_need_little_evidence_once_the_lag_has_a_slope(of_lag, follows):
    terms = np.array([(rc.ON_TIMES, 3, 1), (rc.ON_DELAY, 3, 1)])
    found = chosen_for(10 * np.eye(2), np.array([of_lag, 2.0]), terms, turns=2)
    assert found.chosen.tolist() == [follows, follows]


def test_a_slope_that_is_left_out_adds_its_square_times_its_probability():
    x, y = 10 * np.eye(4), np.array([1.9, 0.0, 0.0, 0.0])
    none, one = (log_posterior(x, y, np.arange(4) < count) for count in (0, 1))
    found = chosen_for(x, y)
    assert not found.chosen.any()
    estimate = 10 * 1.9 / (100 + SPREAD**-2)
    assert found.slope_covariance[0, 0] == pytest.approx(estimate**2 / (1 + np.exp(none - one)))


@pytest.mark.parametrize(("before", "output"), [(-5.0, -5.0), (np.nan, 0.0)])
def test_a_step_is_felt_half_way_and_at_the_output_and_disturbance_of_its_moment(before, output):
    signals = np.array(
        [np.arange(200.0), np.ones(200), np.zeros(200), np.full(200, 3.0), np.arange(200) > 150]
    )
    found = np.zeros(4)
    of_segment(conditions(4), Series(np.arange(200), signals), 0, 200, (1.0, before), 8.0, found)
    np.testing.assert_allclose(found[1:], [2.0, output, 0.0], atol=1e-6)


def test_the_logarithm_of_a_flow_goes_on_straight_near_zero():
    plan = rc.Design(None, np.array([(rc.ON_BOTH, 0, 0)]), None, np.array([4.0]), None, None, None, False)
    half, none, less = (rc.regressor(plan, 0, np.array([value])) for value in (-2.0, -4.0, -5.0))
    assert half == pytest.approx(4 * np.log(0.5))
    assert less - none == pytest.approx(-1 / 0.3)
