"""Effort and residual against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.identify.balance.describe import describe
from tests.identify.balance.plants import Clock, controlled, cooler, day_of, track


def errors(rows, name, truth):
    """Each known row's error, and the same in its standard errors."""
    known = np.isfinite(rows[name])
    assert known.mean() > 0.7
    miss = (rows[name] - truth)[known]
    return np.abs(miss), np.abs(miss) / rows[f"{name}_se"][known]


def usual_effort(state):
    """What the new cooler needs at the reference conditions."""
    _, output, feed = state.plant.reference.signals
    return (80 - output) / 0.75 * feed / 120


@pytest.mark.parametrize("tagged", [True, False])
def test_effort_follows_wear_through_changes_of_feed_at_one_setpoint(tagged):
    clock = Clock(120)
    samples = cooler(clock, 1 - 0.35 * clock.ramp(30, 120))
    state, rows = track(samples if tagged else replace(samples, setpoint=None))
    truth = usual_effort(state) / (1 - 0.35 * np.clip((day_of(rows) - 30) / 90, 0, 1))
    miss, sigmas = errors(rows, "effort", truth)
    assert np.quantile(miss, 0.95) < 1.5
    assert np.mean(sigmas < 2) > 0.85
    assert np.isnan(rows["residual"]).all()  # nothing says how far the output would have moved


def test_residual_under_feedback_is_what_the_new_plant_would_have_made_of_the_same_input():
    clock = Clock(80)
    state, rows = track(cooler(clock, 1 - 0.2 * clock.ramp(30, 60), moves=4, feed=np.ones(len(clock.day))))
    assert np.nanmean(rows["effort"][-15:]) == pytest.approx(usual_effort(state) / 0.8, rel=0.015)
    assert np.nanmean(rows["residual"][-15:]) == pytest.approx(30 / 0.8 - 30, rel=0.1)


def test_proportional_control_does_not_pass_for_the_plant():
    clock = Clock(60)
    load = (clock.wander(3, 1) - 8 * clock.ramp(20, 50)).tolist()
    u, y = controlled(clock, lambda k, u: 10 + u + load[k], 50.0, 40.0, 0.25, integral=False)
    _, rows = track(clock.samples(y, u, setpoint=np.full(len(y), 50.0)))
    # The input is exactly -4 times the output, and a plain regression would explain all the wear by that.
    assert np.nanmean(rows["effort"][-10:]) - np.nanmean(rows["effort"][:20]) == pytest.approx(6.4, abs=2.5)


@pytest.mark.parametrize(("step", "days", "lag"), [(1, 12, 20), (600, 60, 3 * 3600), (86_400, 400, 1)])
def test_an_open_loop_with_a_curve_and_a_lag_from_seconds_to_days(step, days, lag):
    clock = Clock(days, step)
    speed, ambient = 60 + clock.held(20, 0.4), 15 + clock.wander(4, 2)
    fault = 5.0 * (clock.day > 0.7 * days)
    output = clock.lag(ambient + 0.01 * speed**2 + fault, lag) + clock.noise(0.2)
    state, rows = track(clock.samples(output, speed, ambient))
    before, after = day_of(rows) < 0.65 * days, day_of(rows) > 0.7 * days + 2.5
    assert np.nanmax(np.abs(rows["residual"][before])) < 0.8
    assert np.nanmedian(rows["residual"][after]) == pytest.approx(5, abs=0.3)
    usual = state.plant.reference.signals[0]
    assert np.nanmedian(rows["effort"][after]) == pytest.approx(np.sqrt(usual**2 - 500), abs=0.8)


@pytest.mark.parametrize("tagged", [True, False])
def test_a_level_balances_what_flows_in_and_out(tagged):
    clock = Clock(60)
    inflow, valve = 20 + clock.held(6, 1), 0.5 * (1 - 0.25 * clock.ramp(20, 45))
    level, reset, u, y = 50.0, 40.0, [], []
    for flow, size, blur in zip(inflow.tolist(), valve.tolist(), clock.noise(0.05).tolist(), strict=True):
        reset += 0.01 * (level - 50)  # loose averaging control, which lets the level swing for hours
        y.append(level + blur)
        u.append(reset + 0.4 * (y[-1] - 50))
        level += 0.2 * (flow - size * u[-1])
    setpoint = np.full(len(y), 50.0) if tagged else None
    state, rows = track(clock.samples(y, u, inflow + clock.noise(0.1), setpoint=setpoint))
    truth = state.plant.reference.signals[2] / (0.5 - 0.125 * np.clip((day_of(rows) - 20) / 25, 0, 1))
    assert np.quantile(errors(rows, "effort", truth)[0], 0.9) < 1.5


def test_a_counter_and_a_tag_that_does_nothing_neither_harm_nor_hide():
    clock = Clock(90)
    plain = cooler(clock, 1 - 0.3 * clock.ramp(30, 90))
    more = np.vstack([plain.inputs, 24 * clock.day, clock.wander(5, 2), np.full(len(plain), 3.0)])
    state, rows = track(replace(plain, inputs=more))
    np.testing.assert_allclose(rows["effort"][-30:], track(plain)[1]["effort"][-30:], rtol=0.02)
    assert np.nanmedian(rows["effort_se"][-30:]) < 1.5
    words = describe(state, ["OP", "PV", "FEED", "HOURS", "WIND", "SPARE"])["Balance, slopes"]
    assert words.startswith("1 more of FEED raises OP by 0.3")
    assert words.endswith("no effect seen yet of PV, HOURS, WIND, SPARE")


def test_a_feed_never_seen_before_is_not_wear():
    clock = Clock(60)
    _, rows = track(cooler(clock, feed=np.where(clock.day < 30.4, 1.0, 1.5)))
    assert errors(rows, "effort", 40.0)[0].max() < 2.5


@pytest.mark.parametrize("parked", [0.0, 100.0, 20.0])
def test_stops_are_left_out_wherever_the_valve_stands_and_with_no_tag_for_them(parked):
    clock = Clock(50)
    samples = cooler(clock)
    stopped = (clock.day % 7 > 4.6) | ((clock.day > 25) & (clock.day < 33))
    samples.inputs[0, stopped], samples.inputs[1, stopped], samples.output[stopped] = parked, 0.0, 20.0
    samples.output[stopped] += clock.noise(0.1)[stopped]
    state, rows = track(samples)
    assert np.nanmax(np.abs(rows["effort"] / usual_effort(state) - 1)) < 0.05
    assert set(rows.status[27:33]) == {"off"}
    assert not state.plant.travel.lost


def test_on_off_control_gives_the_share_of_the_time_on():
    clock = Clock(40, 120)
    power, level, on, u, y = (1 - 0.25 * clock.ramp(15, 30)).tolist(), 20.0, 0.0, [], []
    for strength in power:
        on = 1.0 if level < 19.7 else 0.0 if level > 20.3 else on
        level += (50 * strength * on - level) / 200
        u.append(on)
        y.append(level)
    _, rows = track(clock.samples(y, u))
    assert rows["effort"][10] == pytest.approx(0.4, abs=0.015)
    assert rows["effort"][-1] == pytest.approx(0.4 / 0.75, abs=0.015)


def test_a_valve_that_no_longer_opens_beyond_some_point_has_lost_travel():
    clock = Clock(60)
    feed = 1 + 0.3 * (clock.day % 1 > 0.4)
    samples = cooler(clock, reach=np.where((clock.day > 30) & (clock.day < 40), 43.0, 100.0), feed=feed)
    lost = [track(samples[: day * 144])[0].plant.travel.lost for day in (30, 37, 60)]
    assert lost == [False, True, False]


def test_a_week_in_manual_is_no_lost_travel():
    clock = Clock(45)
    samples = cooler(clock, feed=1 + 0.3 * (clock.day % 1 > 0.4))
    manual = (clock.day > 30) & (clock.day < 38)
    # At 40% the output is on its setpoint at light load, and too warm at heavy load.
    samples.output[manual] = 80 - 30 / (1 + 0.3 * (clock.day[manual] % 1 > 0.4)) + clock.noise(0.05)[manual]
    samples.inputs[0, manual] = 40.0
    assert not track(samples[: 37 * 144])[0].plant.travel.lost


def test_a_valve_worn_to_its_stop_has_an_effort_beyond_its_travel_and_has_lost_none():
    clock = Clock(90)
    state, rows = track(cooler(clock, 1 - 0.65 * clock.ramp(10, 80), feed=np.ones(len(clock.day))))
    assert rows["effort"][-1] > 103
    assert not state.plant.travel.lost


@pytest.mark.parametrize("samples_a_row", [6, 144])
def test_feedback_is_recognised_in_hourly_and_daily_means_with_no_setpoint_tag(samples_a_row):
    clock = Clock(90)
    fine = cooler(clock, 1 - 0.2 * clock.ramp(40, 70))[:-1]
    output, inputs = (
        x.reshape(*x.shape[:-1], -1, samples_a_row).mean(-1) for x in (fine.output, fine.inputs)
    )
    state, rows = track(
        replace(fine, step=fine.step * samples_a_row, output=output, inputs=inputs, setpoint=None)
    )
    assert np.nanmean(rows["effort"][-15:]) == pytest.approx(usual_effort(state) / 0.8, rel=0.02)


def test_a_signal_that_is_shut_at_4_milliamps_is_recognised_as_shut():
    clock = Clock(30)
    samples, night = cooler(clock), clock.day % 1 > 0.4
    samples.inputs[0] = np.where(night, 4.0, 4 + 0.16 * samples.inputs[0])
    samples.output[night] = 20 + clock.noise(0.1)[night]
    state, rows = track(replace(samples, setpoint=None))
    assert np.nanmedian(rows["effort"]) == pytest.approx(4 + 0.16 * usual_effort(state), rel=0.02)


def test_no_baseline_is_taken_from_what_the_meters_read_before_the_first_start():
    clock = Clock(40)
    speed = np.where(clock.day > 17, 1500 + clock.held(200, 0.5), np.abs(clock.noise(0.5)))
    state, _ = track(clock.samples(20 + 0.02 * speed + clock.noise(0.3), speed))
    assert state.plant.reference.signals[0] == pytest.approx(1500, abs=150)


def test_a_filled_in_day_teaches_nothing():
    clock = Clock(60, 86_400)
    speed, recorded = 60 + clock.held(20, 0.3), clock.day % 3 > 0
    output = np.where(recorded, 0.5 * speed + clock.noise(0.1), 30.0)
    _, rows = track(clock.samples(output, speed, recorded=recorded))
    assert set(rows.status[~recorded]) == {"gap"}
    assert np.nanmax(np.abs(rows["residual"])) < 1.5


def test_a_noisy_temperature_that_hardly_follows_its_load_is_not_taken_to_be_held():
    held = 0
    for seed in range(50):
        clock = Clock(9, seed=seed)
        load, air = 500 + clock.wander(120, 1), 10 + 3 * np.sin(2 * np.pi * clock.day)
        fan = clock.lag(5 * np.sign(clock.wander(1, 0.03)), 6000)
        state, _ = track(clock.samples(35 + air + 0.002 * load + fan + clock.noise(1), load, air))
        held += "closed loop" in describe(state, ["load", "temperature", "air"])["Balance"]
    assert held <= 2  # the test that it rests on errs once in a hundred times
