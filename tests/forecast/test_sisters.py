"""What each asset is told of its sisters."""

import numpy as np
import pytest

from monitor.base.units import DAY
from monitor.forecast.sisters import Daily, compare

DAYS = np.arange(1.0, 201)
WEATHER = 5 * np.sin(np.clip(DAYS - 20, 0, None) / 60)
WEAR = np.clip(DAYS - 80, 0, None) / 10


def daily(values, days=None, clock=None, seasonal=0 * DAYS):
    days = np.ones(len(DAYS), bool) if days is None else days
    return Daily(DAYS[days] * DAY, values[days], (DAYS if clock is None else clock)[days], seasonal[days])


def noisy(count, seed=0):
    rng = np.random.default_rng(seed)
    return {
        f"S{n}": daily(WEATHER + rng.normal(10 * n, 1, len(DAYS)), rng.random(len(DAYS)) < 0.7)
        for n in range(count)
    }


def test_it_is_the_median_change_of_the_others():
    values = np.random.default_rng(0).normal(size=(6, len(DAYS))) * (DAYS > 14)
    found = compare({str(n): daily(40 + n + own) for n, own in enumerate(values)})
    for n in range(6):
        np.testing.assert_allclose(found[str(n)].value, np.median(np.delete(values, n, 0), 0), atol=1e-12)
        assert found[str(n)].usual_count == 5


def test_the_weather_of_the_first_days_is_shared_in_full():
    front = -0.5 * np.minimum(DAYS - 1, 10)
    np.testing.assert_allclose(compare({name: daily(front) for name in "ABC"})["A"].value, front, atol=1e-12)


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_one_worn_sister_misleads_nobody_and_is_not_excused(size):
    found = compare({str(n): daily(WEATHER + WEAR * (n == 0)) for n in range(size)})
    for sisters in found.values():
        np.testing.assert_allclose(sisters.value, WEATHER, atol=1e-12)


@pytest.mark.parametrize("how", ["joins in summer", "begins again"])
def test_a_sister_with_another_zero_agrees_with_the_rest(how):
    later = DAYS > 100
    odd = daily(WEATHER - 5, later)
    if how == "begins again":
        odd = daily(WEATHER - 5 * later, clock=DAYS - 90 * later)
    found = compare({"odd": odd, "leaves": daily(WEATHER, DAYS < 150), "idle": daily(WEATHER, DAYS < 0)})
    np.testing.assert_allclose(found["idle"].value, WEATHER, atol=1e-12)


def test_sisters_that_all_begin_again_go_on_from_where_they_stood():
    level, later = 3.0 * (DAYS > 50), DAYS > 100
    found = compare({name: daily(level - 3 * later, clock=DAYS - 90 * later) for name in "ABC"})
    np.testing.assert_allclose(found["A"].value, level)


def test_a_sister_that_has_not_learnt_the_season_does_not_stand_out_from_those_that_have():
    learnt = daily(0 * DAYS, seasonal=WEATHER)
    found = compare({"A": learnt, "B": learnt, "C": learnt, "not yet": daily(WEATHER)})
    np.testing.assert_allclose(found["not yet"].value, WEATHER, atol=1e-12)
    np.testing.assert_allclose(found["A"].value, 0, atol=1e-12)


def test_neither_the_order_nor_later_days_matter():
    group = noisy(5)
    group["late"] = daily(WEATHER, DAYS > 60)
    whole = compare(group)
    for end in (3, 17, 65, 120):
        early = {n: Daily(*(c[d.time <= end * DAY] for c in vars(d).values())) for n, d in group.items()}
        for name, sisters in compare(dict(reversed(early.items()))).items():
            np.testing.assert_array_equal(sisters.value, whole[name].known_at(end * DAY).value)


def test_an_asset_whose_sisters_have_no_values_is_told_nothing():
    found = compare({"A": daily(WEATHER), "B": daily(WEATHER, DAYS < 0)})
    assert (len(found["A"].time), found["A"].usual_count) == (0, 0)
    assert np.isnan(found["A"].over(np.zeros(1), np.full(1, 9 * DAY))).all()


def test_their_course_meets_the_assets_own_in_the_period_of_its_baseline():
    sisters = compare({name: daily(WEAR) for name in "ABC"})["A"]
    first, last = np.array([[100, 110], [100, 130]]) * DAY
    course = sisters.course(first, last, np.array([7.0, 50.0]), 99 * DAY, 101 * DAY)
    np.testing.assert_allclose(course, [7, 9], atol=1e-9)
