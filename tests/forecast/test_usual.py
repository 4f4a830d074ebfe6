"""The usual range and the falls that cut it into cycles, against series with a known truth."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.signal import lfilter

from monitor.base.units import DAY
from monitor.forecast import points as pt
from monitor.forecast.changes import Known, change
from monitor.forecast.falls import falls
from monitor.forecast.gauge import Gauge
from monitor.forecast.records import Tolerance
from monitor.forecast.sisters import Sisters
from monitor.forecast.track import Track
from monitor.forecast.usual import FORTNIGHT, isotonic

AGE = np.arange(400.0)
MATTERS = Tolerance(2.0)


def wander(seed, size=1.0, memory=3.0):
    keep = np.exp(-1 / memory)
    return size * lfilter(
        [np.sqrt(1 - keep**2)], [1, -keep], np.random.default_rng(seed).normal(size=len(AGE))
    )


def gauge(values, shared=None, worse=0.0):
    """Of a residual that is measured once a day, and claims to be all but exact."""
    time = (1 + AGE[: len(values)]) * DAY
    series = pt.new_points(time, np.full(len(time), pt.UNRELATED), 0.0, np.zeros(len(time)), pt.ERROR + 1)
    series[:, pt.VALUE], series[:, pt.ERROR] = values, 0.01
    sisters = None if shared is None else Sisters(time, shared[: len(time)], np.full(len(time), 3))
    views = Gauge.of(Track("residual", "", series, 0.0, 0.01), DAY, sisters)
    return Gauge(views.track, views.views, tolerance=Tolerance(MATTERS.amount, worse=worse))


def first_told(values, shared=None, days=range(10, 400), **keys):
    found = ((day, change(gauge(values[:day], shared, **keys), MATTERS, None)) for day in days)
    return next(((day, moved) for day, moved in found if moved), (None, None))


def test_the_monotone_fit_is_scipys():
    values = wander(0) + AGE / 100
    np.testing.assert_allclose(isotonic(values), isotonic_regression(values).x, atol=1e-12)


def test_the_range_is_that_of_the_real_wander_whatever_error_is_stated():
    truth = np.std([wander(seed)[-FORTNIGHT:].mean() for seed in range(300)])
    found = np.median([gauge(wander(seed)).usual.deviation(FORTNIGHT) for seed in range(20)])
    assert truth < found < 1.6 * truth


@pytest.mark.parametrize("memory", [1, 3])
def test_wander_larger_than_what_matters_is_seldom_a_change(memory):
    told = [first_told(wander(seed, 3.0, memory), days=range(10, 400, 5))[0] for seed in range(10)]
    assert sum(day is not None for day in told) <= 1


def test_a_drift_that_is_sure_but_small_is_no_change():
    assert first_told(AGE / 400 + wander(0, 0.01), days=range(10, 400, 10)) == (None, None)


def test_wear_is_told_with_its_size_its_start_and_its_pace():
    day, moved = first_told(0.1 * np.maximum(AGE - 100, 0) + wander(1, 0.2), days=range(90, 200))
    assert 120 < day < 128
    assert moved.size == pytest.approx(0.1 * (day - 104), abs=0.3)
    assert moved.since.timestamp() / DAY == pytest.approx(101, abs=4)
    assert moved.pace() == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize(("step", "within"), [(6.0, 3), (2.5, 14)])
def test_a_large_step_is_told_within_days_and_a_small_one_must_last(step, within):
    day, moved = first_told(step * (AGE >= 100) + wander(0, 0.2), days=range(95, 130))
    assert 100 + 0.7 * within <= day <= 100 + within
    assert moved.pace() is None


def test_a_change_against_the_way_of_wear_is_for_the_better():
    values = -6.0 * (AGE >= 100) + wander(0, 0.2)
    assert [first_told(values, days=[110], worse=way)[1].verdict for way in (1, -1)] == ["better", "worse"]


def test_a_known_change_never_becomes_usual_and_ends_when_the_level_is_back():
    values = 6.0 * ((AGE >= 40) & (AGE < 380)) + wander(0, 0.2)
    known = Known(first_told(values)[1].since, 1.0, shared=False)
    assert [change(gauge(values[:day]), MATTERS, known).verdict for day in (379, 390)] == ["worse", "over"]


def test_sisters_take_out_the_weather_but_hide_no_wear_that_they_share():
    spell, wear = 8.0 * (np.abs(AGE - 100) < 5), 0.1 * np.maximum(AGE - 200, 0)
    values, nights = spell + wander(0, 0.2), range(90, 300, 2)
    assert first_told(values, days=nights)[0] < 110
    assert first_told(values, spell, nights) == (None, None)
    own, shared = (first_told(values + wear, others, nights)[1] for others in (spell, spell + wear))
    assert (own.sisters, own.shared, shared.shared) == (3, False, True)


def test_a_change_of_its_own_displaces_one_that_the_sisters_share():
    weather = 20.0 * (AGE >= 100)
    values = weather + 6.0 * (AGE >= 130) + wander(0, 0.2)
    known = Known(first_told(values, weather, [120])[1].since, 1.0, shared=True)
    later = change(gauge(values[:140], weather), MATTERS, known)
    assert (later.shared, later.size) == (False, pytest.approx(6, abs=0.5))


@pytest.mark.parametrize(("cycle", "noise"), [(20, 0.3), (130, 1.0)])
def test_the_falls_of_a_sawtooth_are_found_so_that_it_does_not_pass_for_wander(cycle, noise):
    values = (10 * (AGE % cycle) / cycle + wander(0, noise))[:399]
    ends = [fall.end for fall in falls(values, 4.0, 1.0, [])]
    np.testing.assert_allclose(ends, np.arange(cycle, 396, cycle), atol=1)
    assert gauge(values[:389]).usual.wander < noise


@pytest.mark.parametrize(
    "course",
    [
        10 * np.sin(AGE / 20),
        10.0 * (AGE // 30 % 2),
        -10.0 * (AGE > 200),
        AGE / 20 - 8 * (np.abs(AGE - 200) < 2),
    ],
    ids=["a swing", "shifts to and fro", "a step with no wear", "a dip that does not stay"],
)
def test_what_is_no_sawtooth_has_no_fall(course):
    assert falls(course + wander(0, 0.3), 2.0, 0.0, []) == []


def test_a_duty_that_climbs_in_steps_and_drops_at_once_has_no_fall():
    assert falls(4.0 * (AGE // 20 % 3) + wander(0, 0.1), 2.0, 0.0, []) == []
