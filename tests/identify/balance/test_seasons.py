"""The slow effect of the weather is learnt, and wear is not put down to it."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from monitor.base.units import DAY, SECOND
from monitor.identify.balance import seasons, tracker
from monitor.identify.balance.describe import describe
from tests.identify.balance.plants import START, Clock, day_of, track


def transformer(days, wear=lambda day: 0.0, slow=0.5, condition=None, seed=0):
    """It follows the air by 0.4 K/K at once, and by `slow` more over weeks. Summer is 16 K warmer."""
    clock = Clock(days, 3600, seed)
    air = 12 - 8 * np.cos(2 * np.pi * clock.day / 365) + clock.wander(2, 2)
    load = 50 + clock.held(30, 0.3)
    hot = 40 + 0.3 * load + 0.4 * air + slow * clock.lag(air, 10 * DAY) + wear(clock.day) + clock.noise(0.3)
    return clock.samples(hot, load, air, *([condition(clock)] if condition else []))


def between(rows, start, end):
    day = day_of(rows)
    return np.nanmedian(rows["residual"][(day > start) & (day < end)])


def test_a_second_summer_reads_as_the_winters_do():
    state, rows = track(transformer(600))
    assert between(rows, 160, 210) > 5
    assert abs(between(rows, 525, 575) - between(rows, 340, 390)) < 1
    assert rows["residual_seasonal"][550] > 5
    words = describe(state, ["load", "hot", "air"])["Balance, over weeks"]
    assert words.startswith("1 more of air adds 0.")


@pytest.mark.parametrize(("onset", "repair"), [(90, 280), (60, 230), (440, 620)])
def test_wear_that_grows_with_the_spring_is_not_put_down_to_it(onset, repair):
    def wear(day):
        return 0.08 * (day - onset) * ((day > onset) & (day < repair))

    _, rows = track(transformer(640, wear, slow=0.0))
    day = day_of(rows)
    clear = (np.abs(day - repair) > 5) & (rows.status == "ok")
    assert np.abs(rows["residual"] - wear(day))[clear].max() < 1


@pytest.mark.parametrize("cycle", [45, 140])
def test_a_tag_that_follows_the_wear_and_is_reset_with_it_explains_none_of_it(cycle):
    def wear(day):
        return 10 * (day % cycle / cycle) ** 2

    samples = transformer(600, wear, slow=0.0, condition=lambda clock: wear(clock.day) + clock.noise(0.05))
    _, rows = track(samples)
    assert np.nanmax(np.abs(rows["residual_seasonal"])) < 1


def test_half_a_healthy_year_teaches_at_once_and_keeps_the_level_of_its_baseline():
    samples = transformer(380)
    state, rows = track(samples[: 200 * 24])
    assert not state.plant.seasons.values.any()
    plant, first = state.plant, START / SECOND / DAY
    taught = seasons.taught(plant.reference, plant.slopes, plant.seasons, first, first + 200)
    _, later = tracker.advance(
        None, replace(state, plant=replace(plant, seasons=taught)), samples[200 * 24 :]
    )
    for days in ((205, 230), (340, 380)):
        assert between(later, *days) == pytest.approx(between(rows, 0, 200), abs=1)


def test_the_slopes_of_a_sound_period_are_those_of_generalised_least_squares():
    rng, count = np.random.default_rng(0), 100
    x = rng.normal(size=(count, 3))
    y = x @ [1.0, -0.5, 0.3] + rng.normal(0, 0.3, count) + rng.normal(0, 0.04, count).cumsum()
    weeks = np.arange(count)
    covariance = np.eye(count) + np.minimum.outer(weeks, weeks) / 64
    expected = sm.GLS(y, sm.add_constant(x), covariance).fit().params[1:]
    np.testing.assert_allclose(seasons._slopes(np.column_stack([y, x]), sound=True), expected, rtol=0.02)


def test_the_weeks_that_are_kept_are_bounded():
    clock = Clock(1000, 6 * 3600)
    load, air = 50 + clock.held(30, 0.3), clock.wander(5, 3)
    state, _ = track(clock.samples(load + air + clock.noise(0.3), load, air))
    assert len(state.plant.seasons.weeks) == 110
