"""The recursion against batch least squares."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm
from statsmodels.sandbox.regression.gmm import IV2SLS

from monitor.identify.balance import level as lv
from monitor.identify.balance import slopes as sl
from monitor.identify.balance.terms import Reference, terms
from monitor.identify.selection import log_odds


def points_of(time, u, y, setpoint):
    none = np.zeros(len(time))
    return np.column_stack([time, none + 1, setpoint, none, none, u, y, none, none])


def learnt(points, windows, *, closed=False):
    reference = Reference(np.zeros(2), np.ones(2), closed, closed, 0.0, False, np.zeros(6), 7)
    assert terms(reference, points).shape[1] == 6
    slopes = sl.begin(reference)
    for window in np.split(points, windows):
        slopes = sl.learn(reference, slopes, window, 1.0, 0.0)
    return slopes


def nuisance(time, windows):
    """A mean and a straight line for each window."""
    own = np.repeat(np.eye(windows), len(time) // windows, axis=0)
    return np.hstack([own, own * time[:, None]])


def test_while_the_memory_grows_the_slopes_are_those_of_batch_least_squares():
    rng, time = np.random.default_rng(0), (np.arange(720) + 0.5) / 6
    u = rng.normal(size=720)
    y = 4 * u + 0.5 * u**2 + 0.1 * time + rng.normal(0, 0.3, 720)
    slopes = learnt(points_of(time, u, y, y), 20)
    batch = sm.OLS(y, np.column_stack([u, u**2, nuisance(time, 20)])).fit()
    # They differ only in that each window is weighed by its own noise.
    np.testing.assert_allclose(slopes.values[:2], batch.params[:2], atol=0.4 * batch.bse[0])
    np.testing.assert_allclose(np.sqrt(slopes.covariance.diagonal()[:2]), batch.bse[:2], rtol=0.25)


def test_one_window_is_exactly_least_squares():
    rng, time = np.random.default_rng(1), (np.arange(60) + 0.5) / 6
    u = rng.normal(size=60)
    y = 4 * u + 0.5 * u**2 + rng.uniform(-0.01, 0.01, 60)
    reference = Reference(np.zeros(2), np.ones(2), False, False, 0.0, False, np.zeros(6), 7)
    start = replace(sl.begin(reference), noise=1e-4, days=1e-9)
    batch = sm.OLS(y, np.column_stack([u, u**2, nuisance(time, 1)])).fit()
    for _ in range(2):  # the first pass has no curve yet, so it takes the curve for noise
        start = replace(sl.learn(reference, start, points_of(time, u, y, y), 1.0, 0.0), days=1e-9)
    np.testing.assert_allclose(start.values[:2], batch.params[:2], rtol=1e-5)


def test_under_feedback_they_are_those_of_two_stage_least_squares():
    rng, time = np.random.default_rng(2), (np.arange(1440) + 0.5) / 6
    setpoint, load = rng.normal(size=1440), rng.normal(0, 2, 1440)
    u = (3 * setpoint - 3 * load) / (1 + 3 * 2)  # u = 3 (setpoint - y), and y = 2 u + load
    y = 2 * u + load
    slopes, lines = learnt(points_of(time, u, y, setpoint), 40, closed=True), nuisance(time, 40)
    batch = IV2SLS(u, np.column_stack([y, lines]), np.column_stack([setpoint, lines])).fit()
    assert slopes.values[0] == pytest.approx(batch.params[0], abs=0.6 * batch.bse[0])
    assert slopes.values[0] == pytest.approx(0.5, abs=2.5 * np.sqrt(slopes.covariance[0, 0]))
    assert np.polyfit(y, u, 1)[0] < 0.25  # what feedback makes of the plain regression


def test_the_level_is_the_exponentially_weighted_mean():
    values = np.random.default_rng(3).normal(size=12)
    level = lv.Level(noise=1.0, usual_weight=1.0, time=-1.0)
    for day, value in enumerate(values):
        level = lv.update(
            level, lv.Observation(day, 1.0, value, value, 0.0, np.zeros(1), np.zeros(1), value, 1.0)
        )
        weights = lv.FORGETTING ** np.arange(day, -1, -1)
        assert level.departure == pytest.approx(np.average(values[: day + 1], weights=weights))
        assert level.squares / level.weight**2 == pytest.approx((weights**2).sum() / weights.sum() ** 2)


@pytest.mark.parametrize(("slope", "error"), [(0.0, 0.1), (0.4, 0.1), (3.0, 30.0)])
def test_the_odds_of_a_slope_are_the_ratio_of_two_normal_densities(slope, error):
    expected = norm(0, np.hypot(2.0, error)).logpdf(slope) - norm(0, error).logpdf(slope)
    assert log_odds(-1.5, slope, error**2, 2.0, in_use=False) == pytest.approx(expected - 1.5)
