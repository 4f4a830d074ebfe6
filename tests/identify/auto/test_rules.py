"""For each special case, a plant that is measured wrongly without it."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.identify.auto.runs import USUAL, simulate, track
from tests.identify.plants import lags, samples_of, steps


def with_gains(inputs, gains):
    """The answer of a plant whose gain changes from sample to sample."""
    return np.cumsum(np.diff(lags(inputs), prepend=0) * gains)


def drift(run):
    """The largest change of the gain at the reference, once the effects have had time to show."""
    gains = run.rows["gain_at_reference"][run.between(0.3) & (run.rows.status == "ok")]
    return np.ptp(np.log(gains))


def test_an_open_loop_takes_no_daily_effect_of_its_level_for_a_seasonal_one():
    rng, day = np.random.default_rng(0), np.arange(60_000) / 1440
    daily = np.sin(2 * np.pi * day)
    inputs = 0.3 * steps(rng, len(day), 40) + daily + np.interp(day, [15, 40], [0, 3])
    output = with_gains(inputs, np.exp(0.15 * daily)) + rng.normal(0, 0.02, len(day))
    assert track(samples_of(output, inputs)).rows["gain_at_reference"][-1] == pytest.approx(2, rel=0.12)


def test_a_disturbance_may_bend_the_gain():
    rng, count = np.random.default_rng(0), 60_000
    inputs, weather = steps(rng, count, 150), 1.5 * np.sin(np.arange(count) / 2000)
    output = with_gains(inputs, np.exp(-0.15 * weather**2 + 0.1 * weather)) + rng.normal(0, 0.05, count)
    assert drift(track(samples_of(output, [inputs, weather]))) < 0.1


def test_the_gain_may_depend_on_the_level_of_the_output():
    rng, count = np.random.default_rng(0), 60_000
    inputs, load = steps(rng, count, 150), 3 * np.sin(np.arange(count) / 2000)
    output = np.exp(0.1 * (lags(inputs / 2) + load)) + rng.normal(0, 0.002, count)
    assert drift(track(samples_of(output, inputs))) < 0.2


def test_feedthrough_may_follow_a_dead_time_that_is_no_whole_number_of_samples():
    run = simulate(USUAL.but(direct=0.5, fast=0.0, delay=2.4, length=12_000), seed=45)
    assert run.error("gain") < 0.05
    assert run.error("time_constant") < 0.1


def test_a_lead_is_not_taken_for_a_quick_plant_of_lower_gain():
    run = simulate(USUAL.but(lead=18.0, slow=25.0, fast=5.0, delay=1.0, every=200.0, wander=0.002))
    assert run.error("gain") < 0.05
    assert "a lead" in run.told["Zero"]


def test_a_few_jumps_of_uneven_size_are_still_a_response():
    rng, inputs = np.random.default_rng(0), np.repeat(np.arange(14) % 2 + np.arange(14) / 10, 200)
    output = np.cumsum(np.diff(inputs, prepend=0) * np.exp(rng.normal(0, 0.45, len(inputs))))
    run = track(samples_of(output + rng.normal(0, 0.005, len(inputs)), inputs, step=300 * 10**9))
    assert "no_response" not in run.rows.status
    assert run.rows["gain"][-1] == pytest.approx(1, abs=2.5 * run.rows["gain_se"][-1])


@pytest.mark.parametrize("seed", range(12, 15))
def test_a_controller_with_little_integral_action_is_not_taken_for_a_plant_with_no_dynamics(seed):
    rng, count = np.random.default_rng(seed), 9000
    upsets = np.cumsum(rng.normal(0, 0.01, count)) + rng.normal(0, 0.05, count)
    law, plant = np.array([1.005, -1.0]), np.convolve([1, -1], [1, -0.98])
    output = lfilter(plant, plant + np.convolve([0, 0.02], law), upsets)
    inputs = -lfilter(law, [1, -1], output) + rng.normal(0, 0.01, count)
    means = (signal.reshape(-1, 3).mean(axis=1) for signal in (output, inputs))
    assert "ok" not in track(samples_of(*means)).rows.status
