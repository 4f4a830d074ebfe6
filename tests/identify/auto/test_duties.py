"""Plants that are run as real ones are: the way they are run is not wear, and wear still shows."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import duty_plants
from benchmarks.accuracy_plants import START, record
from benchmarks.duty_plants import DUTIES, Duty
from monitor.identify.auto import tracker
from monitor.identify.auto.options import AutoOptions
from monitor.identify.tracking import Estimates, Samples
from tests.identify.auto.runs import USUAL, jump, simulate, track
from tests.identify.plants import samples_of, steps

DAYS = 70


@cache
def run_of(duty, fate="healthy", seed=0):
    return track(*duty_plants.record(duty.but(days=DAYS), fate, seed))


def wear(run, name, begin=0.3):
    """Each later `ok` row at the reference over the first ones, and the truth at the time it describes."""
    values, ok = run.rows.at_reference(name)[0], run.rows.status == "ok"
    rows = run.between(begin) & ok
    then = run.at[rows] - (run.rows["lag"][rows] / 60).astype(int)
    return values[rows] / np.nanmedian(values[run.between(0, 0.3) & ok]), run.truth[name][then]


@pytest.mark.parametrize("kind", DUTIES)
def test_a_healthy_plant_stays_far_from_the_default_limits_however_it_is_run(kind):
    run = run_of(DUTIES[kind])
    assert run.share("ok") > 0.55
    for name in ("gain", "time_constant"):
        assert np.nanmax(np.abs(wear(run, name)[0] - 1)) < 0.17, name


@pytest.mark.parametrize(("fate", "name"), [("slows", "time_constant"), ("weakens", "gain")])
@pytest.mark.parametrize(
    "duty",
    [Duty(campaigns=0.4), Duty(switched=True, moves=0.0), Duty(drum=True, counter=True)],
    ids=["flow", "on/off", "counter"],
)
def test_wear_shows_in_its_own_quantity_alone(duty, fate, name):
    run = run_of(duty, fate)
    for quantity in ("gain", "time_constant"):
        found, truth = wear(run, quantity, 0.8)
        assert np.nanmedian(found / truth) == pytest.approx(1, abs=0.1), quantity
    assert abs(np.nanmedian(wear(run, name, 0.8)[0]) - 1) > 0.25


@pytest.mark.parametrize("seed", range(2))
def test_a_loss_of_gain_behind_a_curved_valve_reads_at_its_true_size(seed):
    run = run_of(Duty(campaigns=0.3, curve=25.0), "weakens", seed)
    found, truth = wear(run, "gain", 0.8)
    assert np.nanmedian(found / truth) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("seed", [102, 106])
def test_a_regular_cycle_is_given_no_zero_to_wander_with(seed):
    run = run_of(Duty(switched=True, moves=0.0), seed=seed)
    assert np.nanmedian(wear(run, "gain", 0.6)[0]) == pytest.approx(1, abs=0.03)


def test_the_plain_values_follow_the_flow_and_its_effect_is_told():
    run = run_of(Duty(campaigns=0.4))
    rows = run.between() & (run.rows.status == "ok")
    flow, lag = run.samples.inputs[1, run.at[rows]], run.rows["time_constant"][rows]
    assert np.std(lag) > 0.1 * np.mean(lag)
    assert np.std(lag * flow) < 0.06 * np.mean(lag * flow)
    told = tracker.describe(AutoOptions(), run.state, ["FT-1"])["Effect of FT-1"]
    assert told.startswith("a tenth more makes the gain ")
    assert float(told.split("% faster")[0].split()[-1]) == pytest.approx(100 * (1 - 1 / 1.1), abs=2.5)


def test_a_tag_that_only_counts_the_hours_is_given_no_effect():
    assert not any(
        key.startswith("Effect of dist") for key in run_of(Duty(drum=True, counter=True), "slows").told
    )


def test_a_linear_plant_is_not_corrected():
    rows = simulate().rows
    assert np.mean((rows["gain"] == rows["gain_at_reference"])[rows.status == "ok"]) > 0.95


def test_a_shutdown_is_recognised_with_no_condition():
    run = run_of(Duty(nights=True))
    hour = run.at % 1440 / 60
    assert set(run.rows.status[run.between(0.1) & (hour > 17.5)]) == {"off"}
    assert "off" not in run.rows.status[(hour > 1.5) & (hour < 16)]


def test_an_export_with_a_deadband_is_called_compressed_and_not_frozen():
    run = run_of(Duty(drum=True, deadband=0.015))
    assert np.mean(run.rows.text("note")[run.between()] == "compressed") > 0.8
    assert run.share("frozen") < 0.02


def test_backlash_is_allowed_for_and_leaves_the_gain_as_it_is():
    sound, loose = run_of(Duty(drum=True)), run_of(Duty(drum=True, backlash=2.0))
    assert np.median(loose.rows["gain"][-500:]) == pytest.approx(
        np.median(sound.rows["gain"][-500:]), rel=0.05
    )
    assert float(loose.told["Play"].split("about ")[1].split()[0]) == pytest.approx(2, rel=0.15)
    assert float(sound.told.get("Play", "about 0").split("about ")[1].split()[0]) < 0.2


def test_the_estimate_keeps_up_on_a_plant_that_is_seldom_moved():
    run = run_of(Duty(moves=0.5), "slows")
    assert np.median(run.rows["lag"][run.between()]) < 10 * 86_400


def test_any_cutting_gives_the_same_rows_through_shutdowns_and_campaigns():
    samples, _ = duty_plants.record(Duty(campaigns=0.4, nights=True, backlash=1.0, days=25), "healthy", 1)
    state, parts = None, []
    for begin in range(0, len(samples), 977):
        state, rows = tracker.advance(AutoOptions(), state, samples[begin : begin + 977])
        parts.append(rows)
    whole, joined = track(samples).rows, Estimates.join(parts)
    assert "ok" in whole.status
    assert list(joined.status) == list(whole.status)
    for name in whole.numbers:
        np.testing.assert_array_equal(joined[name], whole[name])


def test_a_response_that_alternates_has_its_gain_and_no_time_constant():
    rng = np.random.default_rng(0)
    inputs = steps(rng, 6000)
    rows = track(samples_of(lfilter([0, 3.2], [1, 0.6], inputs) + rng.normal(0, 0.05, 6000), inputs)).rows
    assert (rows.status[-1], rows.text("note")[-1]) == ("ok", "too_fast")
    assert rows["gain"][-1] == pytest.approx(2, rel=0.01)
    assert np.isnan(rows["time_constant"]).all()


@pytest.mark.parametrize("hours", [1, 24])
def test_slow_data_is_commissioned_within_some_dozens_of_samples(hours):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=400)
    samples = samples_of(2 * inputs + rng.normal(0, 0.2, 400), inputs, step=hours * 3600 * 10**9)
    run = track(samples)
    assert run.at[run.rows.status == "ok"][0] < max(8 * 24 / hours, 50) + 100 / hours
    rows = run.rows.take(run.rows.status == "ok")
    assert np.median(np.abs(rows["gain"] - 2)) < 0.1
    assert np.mean(np.abs(rows["gain"] - 2) < 2 * rows["gain_se"]) > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_an_ok_row_keeps_its_promise_for_every_number_in_it(seed):
    rows = simulate(USUAL.but(noise=0.15, wander=0.05, length=30_000), seed).rows
    rows = rows.take(rows.status == "ok")
    assert len(rows)
    for name, most in (("gain", 0.15), ("time_constant", 0.2)):
        for value, error in ((rows[name], rows[f"{name}_se"]), rows.at_reference(name)):
            assert not (error > most * np.abs(value)).any()


def test_an_output_that_never_settles_is_judged_by_the_ratio_of_gain_to_time_constant():
    rng, count = np.random.default_rng(0), 30_000
    inputs = lfilter([1], [1, -0.8], rng.normal(size=count))
    weaker = np.where(np.arange(count) < count / 2, 1.0, 0.7)
    output = lfilter([0, 1 / 30], [1, -29 / 30], weaker * inputs) + np.cumsum(rng.normal(0, 0.12, count))
    rows = track(Samples(START, 60 * 10**9, output, inputs[None])).rows
    rows = rows.take(rows.status == "ok")
    assert rows.text("note")[-1] == "integrating"
    assert np.median(rows["gain"][:50]) == pytest.approx(1 / 1800, rel=0.15)
    assert np.isnan(rows["time_constant"]).all()
    assert rows["gain"][-1] / np.median(rows["gain"][:50]) == pytest.approx(0.7, abs=0.08)


def test_a_plant_that_runs_only_on_and_off_does_not_read_as_weaker():
    samples, truth = record(USUAL.but(slow=0.1, fast=0.0, delay=0.0, every=20.0), 0)
    stagnant = (np.arange(len(samples)) > 10_000) & (np.arange(len(samples)) % 600 < 250)
    changes = np.diff(samples.output, prepend=0)
    output = np.cumsum(np.where(stagnant, np.random.default_rng(0).normal(0, 0.02, len(samples)), changes))
    assert np.abs(track(replace(samples, output=output), truth).errors("gain", 0.3)).max() < 0.1


def test_a_sensor_that_turns_far_noisier_does_not_freeze_the_estimate():
    samples, truth = record(
        USUAL.but(noise=0.003, wander=0.0, length=40_000), 0, slow=lambda p: 1 + np.maximum(p - 0.5, 0)
    )
    noise = np.random.default_rng(0).normal(0, 0.1, 40_000) * (np.arange(40_000) > 12_000)
    run = track(replace(samples, output=samples.output + noise), truth)
    assert run.share("quiet") == 0
    assert run.error("time_constant", 0.9) < 0.05


def test_fitting_afresh_after_a_change_of_gain_makes_no_jump_in_the_time_constant():
    run = simulate(seed=3, gain=jump(0.6))
    rows = run.rows.take(run.between() & (run.rows.status == "ok"))
    assert (np.abs(rows["time_constant"] - 720) < 3 * rows["time_constant_se"]).all()
    assert set(run.rows["edition"][run.between(0.3)]) == {1}
