"""Plants on which the plain recursion goes wrong. Each test fails without one safeguard."""

import numpy as np
import pytest

from tests.identify.balance.plants import Clock, cooler, day_of, track


def bearing(clock, zero=0.0, fault=0.0):
    speed, air = 60 + clock.held(20, 1.5), 15 + clock.wander(4, 2)
    return clock.samples(zero + air + 0.01 * speed**2 + fault + clock.noise(0.2), speed, air)


def test_a_bad_value_in_the_first_week_stays_out_of_the_reference():
    samples = bearing(Clock(20, 3600))
    expected = track(samples)[0].plant.reference.spreads
    samples.output[50] = -9999.0
    np.testing.assert_allclose(track(samples)[0].plant.reference.spreads, expected, rtol=0.05)


def test_the_curve_is_learnt_however_far_off_the_outputs_zero_lies():
    _, rows = track(bearing(Clock(60, 3600, seed=1), zero=1000))
    assert np.nanmax(np.abs(rows["residual"][20:])) < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_sudden_fault_does_not_spoil_the_slopes(seed):
    clock = Clock(70, 3600, seed)
    _, rows = track(bearing(clock, fault=40.0 * ((clock.day > 20.5) & (clock.day < 35.5))))
    assert np.nanmax(np.abs(rows["residual"][day_of(rows) > 40])) < 1


def test_a_day_fully_open_far_from_the_usual_effort_is_no_wear():
    clock = Clock(30)
    samples, flushed = cooler(clock), (clock.day > 20) & (clock.day <= 23)
    samples.inputs[0, flushed], samples.output[flushed] = 100.0, 45 + clock.noise(0.1)[flushed]
    _, rows = track(samples)
    assert set(rows.status[21:24]) == {"saturated"}


def test_a_light_duty_does_not_magnify_the_misfit():
    clock = Clock(60, 3600)
    flow = np.where((clock.day > 45) & (clock.day < 50), 3.0, 60 + clock.held(40, 0.3))
    drop = flow * (1 + 0.3 * clock.ramp(10, 35)) + 3 * (flow < 4)  # at a trickle, another law holds
    _, rows = track(clock.samples(drop + clock.noise(1.0), flow))
    effort = rows["effort"][day_of(rows) > 38]
    assert np.nanmax(np.abs(effort / np.nanmedian(effort) - 1)) < 0.2
