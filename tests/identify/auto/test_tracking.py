import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.accuracy_plants import START, record
from monitor.identify.auto import tracker
from monitor.identify.auto.options import AutoOptions
from monitor.identify.tracking import Estimates, Samples
from tests.identify.auto.runs import USUAL, jump, simulate, track

RINGING = USUAL.but(damping=0.25, slow=16.0)


def test_the_truth_lies_within_two_standard_errors_about_as_often_as_it_should():
    runs = [simulate(seed=seed) for seed in range(8)]
    for name in ("gain", "time_constant"):
        misses = [
            ((run.rows[name] - run.truth[name][0]) / run.rows[f"{name}_se"])[run.rows.status == "ok"]
            for run in runs
        ]
        assert 0.85 < np.mean(np.abs(np.concatenate(misses)) < 2) < 0.995


def test_with_sensor_noise_alone_and_short_rests_a_falling_gain_trails_by_its_stated_lag():
    """The filter's level then takes up little of an error of the gain between two moves."""
    rng, pole, state, parts = np.random.default_rng(1), np.exp(-0.25), None, []
    for burst in range(60):  # ten minutes, twice a day; the gain falls by 0.4% a day
        u = rng.uniform(-20, 20, 1200)[np.cumsum(rng.random(1200) < 1 / 16)]
        y = (1 - 0.002 * burst) * lfilter([0, 1 - pole], [1, -pole], u) + rng.normal(0, 0.3, 1200)
        samples = Samples(START + burst * 43_200 * 10**9, 5 * 10**8, 50 + y, 50 + u[None])
        state, rows = tracker.advance(AutoOptions(), state, samples)
        parts.append(rows)
    rows = Estimates.join(parts[30:])
    days, lag = (rows.time - START) / 86_400e9, rows["lag"] / 86_400
    assert np.mean((rows["gain"] - 1) / 0.004 + days) == pytest.approx(lag.mean(), rel=0.15)


def test_a_drifting_estimate_trails_the_truth_by_its_stated_lag():
    run = simulate(USUAL.but(noise=0.01, wander=0.003), slow=lambda passed: 1 + passed)
    rows = run.between() & (run.rows.status == "ok")
    then = run.at[rows] - (run.rows["lag"][rows] / 60).astype(int)
    assert run.errors("time_constant").mean() < -0.015
    assert abs(np.mean(run.rows["time_constant"][rows] / run.truth["time_constant"][then] - 1)) < 0.012
    assert (np.diff(run.rows["clock"][rows]) >= 0).all()


def test_the_noise_and_the_operating_point_are_in_the_plants_units():
    rows = simulate(USUAL.but(noise=0.05, wander=0.0)).rows
    assert rows["noise"][-1] == pytest.approx(0.1, rel=0.15)
    assert rows["operating_point"][-1] == pytest.approx(50, abs=0.5)


def test_a_dead_time_that_drifts_across_samples_is_followed():
    run = simulate(USUAL.but(length=40_000), delay=lambda passed: 1 + 2 * passed)
    assert run.rows["dead_time"][-1] == pytest.approx(540, abs=75)
    assert run.error("time_constant") < 0.04


@pytest.mark.parametrize(
    ("name", "change"), [("gain", {"gain": jump(0.5)}), ("time_constant", {"slow": jump(1.8)})]
)
def test_a_sudden_change_is_followed_within_a_dozen_moves(name, change):
    run = simulate(seed=1, **change)
    assert run.share("ok", 0.57, 0.6) > 0.5
    assert run.error(name, 0.57, 0.6) < 0.15


def test_a_model_that_no_longer_fits_is_doubted_and_then_fitted_afresh():
    run = simulate(seed=1, delay=jump(10))
    assert run.share("ok", 0.52, 0.55) == 0
    assert np.abs(run.errors("dead_time", 0.52)).max() < 0.05
    assert run.share("ok", 0.7) > 0.95


def test_an_output_that_stops_responding_is_reported():
    assert simulate(gain=jump(1e-6)).share("no_response", 0.6) > 0.9


@pytest.mark.parametrize("damping", [jump(-0.1), jump(-1.0), lambda passed: 1.4 - 2.4 * passed])
def test_a_plant_that_goes_unstable_says_so_and_the_state_stays_finite(damping):
    with np.errstate(all="ignore"):
        run = simulate(RINGING, seed=1, damping=damping)
    assert run.share("unstable", 0.0, 0.45) == 0
    assert run.share("unstable", 0.75) > 0.9
    assert np.isfinite(run.state.running.tracking.r).all()


def test_spikes_and_wild_inputs_do_not_move_the_estimate():
    samples, truth = record(USUAL, 0)
    output, inputs = samples.output.copy(), samples.inputs.copy()
    output[10_000::97] += 20
    output[12_001], inputs[0, 13_000] = 1e300, -9999
    clean, spiked = track(samples).rows, track(replace(samples, output=output, inputs=inputs), truth).rows
    assert (spiked.status == clean.status).mean() > 0.98
    for name in ("gain", "time_constant"):
        np.testing.assert_allclose(spiked[name][-150:], clean[name][-150:], rtol=0.02)


def test_a_sensor_that_grows_noisier_does_not_look_like_wear():
    errors = []
    for seed in range(3):
        samples, truth = record(USUAL.but(length=40_000), seed)
        noise = np.random.default_rng(seed).normal(0, 0.15, 40_000) * np.linspace(0, 1, 40_000)
        errors.append(
            track(replace(samples, output=samples.output + noise), truth).errors("time_constant", 0.7)
        )
    assert abs(np.concatenate(errors).mean()) < 0.03


def test_a_frozen_sensor_is_left_out_and_named():
    samples, truth = record(USUAL, 0)
    output = samples.output.copy()
    output[10_000:13_000] = output[10_000]
    run = track(replace(samples, output=output), truth)
    assert run.share("frozen", 0.54, 0.65) == 1
    assert run.error("gain", 0.65, 0.7) < 0.02


def test_a_saturated_actuator_is_left_out_and_named():
    samples, truth = record(USUAL, 0)
    inputs = samples.inputs.copy()
    inputs[0, 10_000:13_000] = (
        100 + 5 * np.sin(np.arange(3000) / 20) ** 2
    )  # a request that the valve cannot meet
    run = track(replace(samples, inputs=inputs), truth, input_range=(0.0, 100.0))
    assert run.share("saturated", 0.51, 0.65) == 1
    assert run.error("gain", 0.65, 0.7) < 0.02


def test_heavy_compression_is_reported():
    assert "compressed" in simulate(USUAL.but(noise=0.01, deadband=0.15)).rows.text("note")[-20:]
    assert not simulate().rows.text("note").any()


def test_a_loop_whose_setpoint_stops_moving_learns_nothing_from_its_load():
    moved, _ = record(USUAL.but(control=0.8, setpoint_tag=False), 0)
    left, _ = record(USUAL.but(control=0.8, setpoint_tag=False, every=0.0, load=0.01), 1)
    state, before = tracker.advance(AutoOptions(), None, moved)
    _, after = tracker.advance(
        AutoOptions(), state, replace(left, start=int(moved.time[-1]) + 600 * moved.step)
    )
    assert np.mean(after.status[30:] == "no_excitation") > 0.8
    assert after["gain"][-1] == pytest.approx(before["gain"][-1], rel=0.03)


def test_the_estimate_is_held_through_100000_quiet_samples_and_then_resumes():
    first, _ = record(USUAL, 0)
    later, _ = record(USUAL.but(gain=2.2), 1)
    noise = np.random.default_rng(0).normal(0, 0.06, 100_000)
    output = np.r_[first.output, first.output[-1] + noise, later.output]
    inputs = np.r_[first.inputs[0], first.inputs[0, -1] + noise / 100, later.inputs[0]]
    run = track(Samples(START, first.step, output, inputs[None]))
    quiet = (run.at > 22_000) & (run.at < 120_000)
    assert set(run.rows.status[quiet]) == {"quiet"}
    assert np.ptp(run.rows["time_constant"][quiet]) == 0
    assert run.rows.status[-1] == "ok"
    assert run.rows["gain"][-1] == pytest.approx(2.2, rel=0.03)


def test_the_covariance_stays_symmetric_and_positive_over_ten_million_updates():
    block, _ = record(USUAL.but(every=10.0, length=250_000), 0)
    state = None
    for number in range(41):
        state, rows = tracker.advance(
            AutoOptions(), state, replace(block, start=START + number * 250_100 * block.step)
        )
    p = state.running.tracking.solution.covariance[:-1, :-1]  # the last is the play, which is not in use
    assert (p == p.T).all()
    assert np.linalg.eigvalsh(p).min() > 0
    assert np.median(rows["time_constant"]) == pytest.approx(720, rel=0.02)


@pytest.mark.parametrize(
    ("plant", "changes"),
    [
        (USUAL.but(control=0.8, run=900, length=45_000), {"delay": jump(4)}),
        (
            USUAL.but(slow=80.0, fast=10.0, every=500.0, wander=0.003, measured=1.0, length=45_000),
            {"gain": jump(2)},
        ),
    ],
    ids=["closed loop with gaps", "averaged"],
)
def test_blocks_give_exactly_the_same_rows_through_a_review(plant, changes):
    whole = simulate(plant, **changes)
    edges = [0, *np.sort(np.random.default_rng(0).integers(0, plant.length, 60)), plant.length]
    state, parts = None, []
    for begin, end in itertools.pairwise(edges):
        state, rows = tracker.advance(AutoOptions(), state, whole.samples[begin:end])
        parts.append(rows)
    joined = Estimates.join(parts)
    assert "uncertain" in whole.rows.status[whole.between(0.5, 0.7)]
    assert whole.share("ok", 0.9) > 0.8
    assert (joined.status == whole.rows.status).all()
    for name in whole.rows.numbers:
        np.testing.assert_array_equal(joined[name], whole.rows[name])


def test_repeated_short_runs_are_tracked_though_the_input_is_held_between_them():
    rng = np.random.default_rng(0)
    output, level, age = np.full((90, 400), np.nan), np.full((90, 400), -2.0), np.arange(28)
    level[:, :2], output[:, :2] = 0.0, 4.2
    gains = np.linspace(0.2, 0.26, 90)[:, None]
    output[:, 2:30] = 4.2 - 2 * gains * (1 - 0.6 * np.exp(-age / 12))
    output += rng.normal(0, 0.001, output.shape)
    rows = track(Samples(START, 20 * 10**9, output.ravel(), level.ravel()[None])).rows
    assert np.mean(rows.status == "ok") > 0.8
    assert rows["gain"][-1] == pytest.approx(0.26, rel=0.03)
