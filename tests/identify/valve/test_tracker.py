import itertools
from dataclasses import replace

import numpy as np
import pytest

from monitor.base.plain import from_plain, to_plain
from monitor.identify.valve import tracker
from tests.identify.valve.loops import FLOW, HEATER, LEVEL, Choudhury, He, Kano, daily, simulate, upsets

DAYS = 30
TRUTH = np.interp(np.arange(DAYS * 1440), [8 * 1440, DAYS * 1440], [0, 3])


@pytest.fixture(scope="module")
def wearing():
    return simulate(HEATER, TRUTH, 0.2, count=len(TRUTH), moves=5 * DAYS, seed=1)


def test_it_follows_a_valve_that_begins_to_stick_within_its_stated_errors(wearing):
    state, rows = tracker.advance(None, None, wearing)
    ok, numbers = rows.status == "ok", rows.numbers
    truth = np.interp(rows.time - 1e9 * numbers["lag"], wearing.time, TRUTH)
    assert ok[-8:].all()
    assert numbers["stiction"][ok & (truth == 0)].max() < 0.4
    assert numbers["stiction"][-5:] == pytest.approx(truth[-5:], rel=0.15)
    assert (np.abs(numbers["stiction"] - truth) < 3 * numbers["stiction_se"])[ok].all()
    assert state.established
    assert np.isfinite(state.excerpt.stem).sum() > 100


@pytest.mark.parametrize(
    ("process", "valve", "slip", "moves"),
    [(HEATER, Kano, 0.0, 0), (LEVEL, He, 0.5, 0), (FLOW, Choudhury, 0.3, 0), (HEATER, He, 0.3, 15)],
)
def test_on_a_loop_that_is_seldom_moved_it_follows_from_half_of_the_limit(process, valve, slip, moves):
    growth = np.linspace(0, 2.5, 60 * 1440)
    samples = simulate(
        process, growth, slip, valve=valve, count=len(growth), moves=moves, outside=daily, seed=5
    )
    rows = tracker.advance(None, None, samples)[1]
    late = np.interp(rows.time, samples.time, growth) > 1.5
    ok = late & (rows.status == "ok")
    size, error, lag = (rows.numbers[name][ok] for name in ("stiction", "stiction_se", "lag"))
    truth = np.interp(rows.time[ok] - 1e9 * lag, samples.time, growth)
    assert ok.sum() > 0.8 * late.sum()
    assert size == pytest.approx(truth, rel=0.25)
    assert np.mean(np.abs(size - truth) < 3 * error) > 0.9
    assert np.median(lag) < 6 * 86_400
    assert len(set(size)) > 0.8 * len(size)  # a changing band is fitted every day


@pytest.fixture(scope="module")
def loads():
    return upsets(21 * 1440, 6)


@pytest.mark.parametrize("process", [FLOW, HEATER, LEVEL], ids=["flow", "heater", "level"])
def test_weeks_of_an_upset_with_a_shape_of_its_own_accuse_no_valve(process, loads):
    for name, load in loads.items():
        states = []
        tracker.advance(None, None, simulate(process, count=21 * 1440, outside=load, seed=7), states)
        assert not any(state.established for state in states), name


def test_a_sine_from_outside_is_not_stiction_between_rare_moves():
    for process in (FLOW, LEVEL):
        states, count = [], 36 * 1440
        samples = simulate(
            process, count=count, moves=10, outside=lambda t: 2 * np.sin(2 * np.pi * t / 130), seed=121
        )
        tracker.advance(None, None, samples, states)
        assert not any(state.established for state in states)


def test_days_that_show_nothing_of_the_valve_leave_the_estimate_as_old_as_it_is():
    size = np.linspace(1, 3, 16 * 1440)
    samples = simulate(HEATER, size, 0.2, count=len(size), moves=100, seed=8)
    last = slice(12 * 1440, None)  # in manual, and nudged by far less than the band
    rng = np.random.default_rng(0)
    samples.inputs[0, last] = 50 + np.repeat(rng.uniform(-0.2, 0.2, 96), 60)
    samples.output[last], samples.setpoint[last] = 70 + rng.normal(0, 0.05, 4 * 1440), 70
    states = []
    tracker.advance(None, None, samples, states)
    assert states[-1].last > states[11].last
    assert states[-1].lag > states[11].lag + 86_400  # with days weighted alike it would not grow


@pytest.mark.parametrize("moved", [True, False])
def test_any_cutting_gives_the_same_rows_from_a_state_of_bounded_size(wearing, moved):
    wearing = wearing if moved else simulate(FLOW, TRUTH, 0.4, count=len(TRUTH), seed=1)
    whole = tracker.advance(None, None, wearing)[1]
    edges = [0, *np.sort(np.random.default_rng(0).integers(0, len(wearing), 25)), len(wearing)]
    state, parts = None, []
    for first, last in itertools.pairwise(edges):
        state, rows = tracker.advance(None, state, wearing[first:last])
        state = from_plain(tracker.STATE_TYPE, to_plain(state))
        assert len(state.rest) <= 1.2 * 1440
        assert state.held is None or len(state.held) <= 2.2 * 1440
        parts.append(rows)
    assert [status for part in parts for status in part.status] == list(whole.status)
    for name in tracker.NUMBERS:
        cut = np.concatenate([part.numbers[name] for part in parts])
        np.testing.assert_allclose(cut, whole.numbers[name], rtol=1e-9)


def test_a_loop_that_only_holds_its_setpoint_is_measured_if_it_sticks_and_never_accused_if_not():
    sticky = tracker.advance(None, None, simulate(FLOW, 2.3, 0.4, count=8 * 1440, seed=2))[1]
    assert sticky.numbers["stiction"][-1] == pytest.approx(2.3, rel=0.12)
    sound = simulate(HEATER, count=20 * 1440, outside=lambda t: np.sin(t / 14), seed=2)
    assert "ok" not in tracker.advance(None, None, sound)[1].status


def test_a_repair_shows_within_a_week():
    size = np.repeat([3.0, 0.0], 8 * 1440)
    rows = tracker.advance(None, None, simulate(FLOW, size, 0.2, count=len(size), moves=100, seed=3))[1]
    assert rows.numbers["stiction"][7] == pytest.approx(3, rel=0.15)
    assert rows.numbers["stiction"][-1] < 0.5


def test_after_a_repair_a_loop_that_is_never_moved_is_soon_no_longer_said_to_stick():
    size = np.repeat([3.0, 0.0], 16 * 1440)
    rows = tracker.advance(None, None, simulate(HEATER, size, 0.2, count=len(size), seed=3))[1]
    assert rows.numbers["stiction"][15] == pytest.approx(3, rel=0.15)
    assert "ok" not in rows.status[16 + 7 :]


def test_slow_data_gives_a_row_for_each_few_days_and_fast_data_is_thinned():
    samples = simulate(FLOW, 2.3, 0.2, count=2000, moves=40, seed=4)
    hourly = tracker.advance(None, None, replace(samples, step=3600 * 10**9))[1]
    assert set(np.diff(hourly.time)) == {12 * 86_400 * 10**9}
    assert hourly.numbers["stiction"][-1] == pytest.approx(2.3, rel=0.15)
    assert tracker.advance(None, None, replace(samples, step=10**9))[0].rest.step == 5 * 10**9
