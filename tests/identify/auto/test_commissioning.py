from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.accuracy_plants import KINDS, START, record
from monitor.identify.auto.commissioning import attempt, gather
from monitor.identify.auto.options import AutoOptions
from monitor.identify.tracking import Samples
from tests.identify.auto.runs import USUAL, simulate, track

TIMED = [kind for kind in KINDS if kind not in ("faster than the sampling", "level under PI control")]


def shortened(kind):
    return KINDS[kind].but(length=KINDS[kind].length // 2)


@pytest.mark.parametrize("kind", TIMED)
def test_each_kind_of_plant_is_tracked_with_no_settings(kind):
    run = simulate(KINDS[kind], seed=7)
    at_stop = run.share("saturated", 0.25) if np.isfinite(KINDS[kind].stop) else 0.0
    assert run.share("ok", 0.25) + at_stop > 0.9
    assert run.error("gain", 0.25) < 0.03
    assert run.error("time_constant", 0.25) < (0.1 if kind == "two equal lags" else 0.04)


@pytest.mark.parametrize(
    ("kind", "choice", "words"),
    [
        ("first order", "Order", "first order"),
        ("oscillating", "Order", "second order"),
        ("feedthrough", "Feedthrough", "yes"),
        ("inverse response", "Zero", "an inverse response"),
        ("PI loop without one", "Loop", "closed"),
        ("noisy sensor", "Loop", "open"),
        ("200 samples to a time constant", "Working sample time", "means of"),
    ],
)
def test_the_structure_is_found_and_shown(kind, choice, words):
    assert words in simulate(shortened(kind)).told[choice]


def test_a_level_has_a_gain_per_second_and_no_time_constant():
    run = simulate(shortened("level under PI control"))
    assert run.error("gain") < 0.03
    assert np.isnan(run.rows["time_constant"]).all()
    assert run.rows.text("note")[-1] == "integrating"


def test_a_slow_lag_is_not_taken_for_an_integrator():
    assert simulate(KINDS["200 samples to a time constant"], 2).told["Integrating"].startswith("no")


def test_a_pole_faster_than_the_sampling_leaves_the_gain_and_says_why():
    run = simulate(shortened("faster than the sampling"))
    assert run.error("gain") < 0.02
    assert np.isnan(run.rows["time_constant"]).all()
    assert run.rows.text("note")[-1] == "too_fast"


def test_a_plant_far_slower_than_the_fine_buffer_is_found_in_the_coarse_one():
    plant = USUAL.but(slow=1500.0, fast=200.0, delay=100.0, every=9000.0, wander=0.0005, length=400_000)
    assert simulate(plant).error("time_constant", 0.8) < 0.06


def test_rare_moves_are_gathered_across_long_rests():
    runs = [simulate(USUAL.but(every=2500.0, length=120_000), seed) for seed in range(4)]
    assert all(run.share("ok", 0.3) + run.share("quiet", 0.3) > 0.95 for run in runs)
    assert np.median(np.abs(np.concatenate([run.errors("time_constant", 0.3) for run in runs]))) < 0.05


def test_units_offsets_and_time_scale_change_nothing():
    samples, _ = record(USUAL, 0)
    # Both are over in hours, too soon for the calendar to age the estimate.
    usual = track(replace(samples, start=START // 1000, step=6 * 10**7), record_every=3.6).rows
    other = Samples(START // 60_000, 10**6, 1e7 - 2e4 * samples.output, 1e-5 * samples.inputs + 3)
    rows = track(other, record_every=0.06).rows
    assert (rows.status == usual.status).all()
    np.testing.assert_allclose(rows["gain"], usual["gain"] * -2e9, rtol=2e-3)
    np.testing.assert_allclose(rows["time_constant"], usual["time_constant"] / 60, rtol=5e-3)


@pytest.mark.parametrize(("seconds", "every"), [(0.02, "15 s"), (1.0, "60 min"), (7200.0, "6 h")])
def test_rows_come_at_an_interval_that_suits_the_sampling(seconds, every):
    assert simulate(USUAL.but(sample_time=seconds, length=50)).told["Recorded every"].startswith(every)


@pytest.mark.parametrize(
    ("options", "choice", "words"),
    [
        ({"order": 1}, "Order", "first order, as configured"),
        ({"order": 0}, "Order", "gain only, as configured"),
        ({"dead_time": 150.0}, "Dead time", "2.5 min, as configured"),
        ({"feedthrough": True}, "Feedthrough", "yes, as configured"),
        ({"noise": "white"}, "Noise model", "sensor noise, as configured"),
        ({"noise": "wandering"}, "Noise model", "a wandering level, as configured"),
        ({"working_sample_time": 120.0}, "Working sample time", "2 min (means of 2 samples), as configured"),
        ({"memory": 5 * 86_400.0}, "Memory", "5 days of running), as configured"),
    ],
)
def test_each_choice_can_be_overridden(options, choice, words):
    assert words in simulate(USUAL.but(slow=5.0, fast=1.0, length=12_000), options=options).told[choice]


def test_a_configured_dead_time_is_held():
    rows = simulate(options={"dead_time": 150.0}).rows
    np.testing.assert_allclose(rows["dead_time"][rows.status == "ok"], 150.0)


@pytest.mark.parametrize(
    "options",
    [{"input_range": (5, 5)}, {"order": 0, "integrating": True}, {"order": 0, "feedthrough": False}],
)
def test_options_that_contradict_each_other_are_refused(options):
    with pytest.raises(ValueError, match=r"input_range|order"):
        AutoOptions(**options)


@pytest.mark.parametrize("seed", range(12))
def test_an_output_unrelated_to_the_input_is_never_ok(seed):
    rng = np.random.default_rng(seed)
    walk, other = np.cumsum(rng.normal(size=(2, 7000)), axis=1)
    output = (walk, walk + 3 * rng.normal(size=7000), lfilter([1], [1, -0.95], walk))[seed % 3]
    level = other if seed % 2 else np.cumsum((rng.random(7000) < 0.01) * rng.normal(size=7000))
    run = track(Samples(START, 60 * 10**9, output, level[None]))
    assert "ok" not in run.rows.status
    assert run.told["Model"].startswith("none yet")


@pytest.mark.parametrize("setpoint_tag", [True, False])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"control": 2.0, "load": 0.03, "wander": 0.0, "noise": 0.01},
        {"stiction": 0.3, "noise": 0.005, "wander": 0.002},
        {"integrating": True, "control": 0.3, "load": 0.001, "noise": 0.1},
        {"deadband": 0.1},
    ],
    ids=["plain", "load", "limit cycle", "level", "compressed"],
)
def test_feedback_alone_is_not_taken_for_information(changes, setpoint_tag):
    run = simulate(USUAL.but(control=0.8, every=0.0, setpoint_tag=setpoint_tag, length=10_000).but(**changes))
    assert "ok" not in run.rows.status


def test_a_plant_with_no_dynamics_and_a_restless_input_is_not_taken_for_a_controller():
    assert simulate(USUAL.but(direct=1.0, delay=0.0, every=0.3, length=6000)).error("gain") < 0.02


def test_unflagged_wild_values_do_not_delay_commissioning():
    samples, truth = record(USUAL, 1)
    output, inputs = samples.output.copy(), samples.inputs.copy()
    output[300], inputs[0, 500] = 1e30, -9999
    run = track(replace(samples, output=output, inputs=inputs), truth)
    assert run.share("ok", 0.3) > 0.95


def test_the_saved_data_is_bounded_before_commissioning_and_gone_after():
    waiting = simulate(USUAL.but(control=0.8, every=0.0, length=60_000)).state.gathering
    assert len(waiting.fine.series.at) <= gather.FINE
    assert len(waiting.coarse.series.at) <= gather.COARSE + gather.FINE // 4
    assert simulate().state.gathering is None


def test_a_configured_dead_time_of_hundreds_of_samples_is_kept_whole():
    run = simulate(
        USUAL.but(slow=60.0, delay=400.0, every=600.0, wander=0.003), options={"dead_time": 24_000.0}
    )
    assert run.rows["dead_time"][-1] == pytest.approx(24_000)
    assert run.error("time_constant") < 0.05


def test_a_stuck_input_tag_is_not_taken_for_instability():
    for seed in range(3):
        samples, _ = record(USUAL.but(damping=0.25, slow=16.0, noise=0.005, wander=0.001, every=40.0), seed)
        samples.inputs[0, 7000:] = samples.inputs[0, 7000]
        assert "unstable" not in track(samples).rows.status


def restless_record(gains, seed=0):
    """Ten-minute samples of an input that never rests, and a lag of six samples with these gains."""
    rng = np.random.default_rng(seed)
    inputs = lfilter([1], [1, -0.9], rng.normal(size=len(gains)))
    output = lfilter([0, 0, 0.15], [1, -0.85], gains * inputs) + np.cumsum(rng.normal(0, 0.2, len(gains)))
    return Samples(0, 600 * 10**9, output, inputs[None])


def test_like_data_is_not_fitted_again_and_again(monkeypatch):
    sizes, commission = [], attempt.commission
    monkeypatch.setattr(
        attempt, "commission", lambda s, t, f: sizes.append((len(s.at), f)) or commission(s, t, f)
    )
    run = track(restless_record(np.zeros(100_000)))
    assert run.rows.status[-1] == "no_response"
    assert 1 <= sum(size >= gather.TELLING and factor == 1 for size, factor in sizes) <= 3


def test_a_response_that_appears_late_is_found_though_the_input_moves_as_ever():
    run = track(restless_record(np.repeat([0.0, 2.0], [16_000, 24_000])))
    assert run.rows.status[-1] == "ok"
    assert run.rows["gain"][-1] == pytest.approx(2.0, rel=0.05)
