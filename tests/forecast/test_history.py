import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.forecast import points as pt
from monitor.forecast.history import COLUMN, absorb, compacted
from monitor.forecast.records import Limit, Repair
from monitor.identify.tracking import Estimates
from tests.forecast.simulated import date, look, track

ROWS = track(lambda day: 1000 + 5 * day, 40, active=lambda day: day % 7 < 4)
RELATIVE = [Limit("time_constant", "max", 0.5, relative=True)]


@given(st.lists(st.integers(0, len(ROWS)), max_size=8))
def test_the_state_is_the_same_however_the_rows_are_cut(cuts):
    state, edges = None, [0, *sorted(cuts), len(ROWS)]
    for start, end in pairwise(edges):
        state = absorb(state, ROWS.take(slice(start, end)))
    np.testing.assert_equal(state, absorb(None, ROWS))


def test_absorbing_leaves_the_old_state_alone():
    state = absorb(None, ROWS.take(slice(30)))
    before = copy.deepcopy(state)
    absorb(state, ROWS.take(slice(30, None)))
    np.testing.assert_equal(state, before)


def test_ten_years_take_under_45_kilobytes_and_keep_the_mean_and_the_latest_row():
    rows = track(lambda day: 1000 + 0.1 * day, 3650)
    history = absorb(None, rows)["phases"][""]
    table, values = history["table"], history["table"][:, COLUMN["time_constant"]]
    saved = compacted({"phases": {"": history}})["phases"][""]
    assert saved["table"].nbytes + saved["baseline"].nbytes < 45_000
    assert table[:, pt.COUNT].sum() == len(rows)
    assert np.average(values, weights=table[:, pt.WEIGHT]) == pytest.approx(
        rows["time_constant"].mean(), rel=1e-3
    )
    assert values[-1] == rows["time_constant"][-1]


def test_rows_that_are_not_ok_are_ignored():
    bad = np.arange(len(ROWS)) % 5 == 0
    numbers = {**ROWS.numbers, "time_constant": np.where(bad, 1e6, ROWS["time_constant"])}
    spoilt = replace(ROWS, status=np.where(bad, "poor_fit", ROWS.status), numbers=numbers)
    np.testing.assert_equal(absorb(None, spoilt), absorb(None, ROWS.take(~bad)))


def test_the_baseline_outlives_a_repair_and_a_new_start_of_the_estimator():
    rows = track(lambda day: 1000 + 400 * (day > 30), 60, error=0.005)
    clock = rows["clock"]
    rows = replace(rows, numbers={**rows.numbers, "clock": np.where(clock > 30, clock - 30, clock)})
    early, late = (look(rows, day, RELATIVE, repairs=[Repair(date(35))]).outlooks[0] for day in (10, 60))
    assert [early.baseline, late.baseline] == pytest.approx([1000, 1000], rel=0.003)
    assert late.threshold == 1.5 * late.baseline


def baselines(course, day):
    """The error of the baseline on a day, in twenty runs of estimates that are 3% off."""
    runs = (track(course, day, error=0.03, seed=seed) for seed in range(20))
    return np.array([look(rows, day, RELATIVE).outlooks[0].baseline for rows in runs]) / course(1.5) - 1


def test_a_steady_plant_sharpens_its_baseline():
    first, later = (np.sqrt(np.mean(baselines(lambda day: 1000.0, day) ** 2)) for day in (5, 45))
    assert later < 0.6 * first


@pytest.mark.parametrize(
    "course",
    [
        lambda day: 1000 + 10.0 * day,
        lambda day: 1000 + 10.0 * np.maximum(day - 8, 0),
        lambda day: 1000 + 150.0 * (day > 6),
    ],
    ids=["from the start", "an early onset", "an early step"],
)
def test_wear_stays_out_of_the_baseline(course):
    assert abs(baselines(course, 45).mean()) < 0.01


def test_wear_from_the_start_is_taken_back_out_of_a_baseline_that_took_weeks():
    runs = [
        track(lambda day: 1000 + 1.0 * day, 150, error=0.01, memory=14.0, seed=seed) for seed in range(20)
    ]
    first, later = (
        np.mean([look(rows, day, RELATIVE).outlooks[0].baseline for rows in runs]) for day in (50, 150)
    )
    assert first > 1005
    assert abs(later - 1000) < 0.6 * (first - 1000)


def test_the_baseline_is_left_alone_after_its_first_months():
    rows = track(lambda day: 1000.0, 400, error=0.03)
    assert len({look(rows, day, RELATIVE).outlooks[0].baseline for day in (130, 250, 400)}) == 1


def test_an_estimator_that_commissions_as_integrating_does_not_mix_its_gains_with_the_old_ones():
    first, second = track(lambda day: 1000.0, 20), track(lambda day: 2.0, 40).take(slice(480, None))
    second = replace(second, texts={"note": np.full(len(second), "integrating", object)})
    (outlook,) = look(
        Estimates.join([first, second]), 40, [Limit("gain", "min", -0.33, relative=True)]
    ).outlooks
    assert outlook.baseline == pytest.approx(-0.002, rel=0.1)
    assert outlook.beyond < 0.01


def test_the_covariance_of_averaged_points_is_that_of_the_rows_they_average():
    clock = np.arange(600) / 50
    rows = pt.new_points(clock, np.full(600, 1 / 50), 0.0, np.zeros(600), pt.ERROR + 1)
    rows[:, pt.ERROR] = 2.0
    starts = np.array([0, 200, 330, 400, 450, 560])
    member = np.searchsorted(starts, np.arange(600), side="right") - 1 == np.arange(6)[:, None]
    average = member / member.sum(axis=1, keepdims=True)
    exact = average @ (4 * np.exp(-np.abs(clock[:, None] - clock))) @ average.T
    np.testing.assert_allclose(pt.covariance(pt.merge(rows, starts)), exact, rtol=0.04)
