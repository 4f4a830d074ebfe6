"""An actuator that is asked for more than it can give, with no `input_range` to say so."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy_plants import record
from monitor.identify.auto import tracker
from monitor.identify.auto.offline import identify
from monitor.identify.auto.options import AutoOptions
from monitor.identify.tracking import Estimates
from tests.identify.auto.runs import USUAL, jump, simulate, track
from tests.identify.plants import lags, samples_of, steps

COUNT = 20_000
TRUTH = {"gain": np.full(COUNT, 2.0)}
LATE = np.arange(COUNT) >= COUNT // 2


def valve(seed, curve, shift=0.0):
    """A plant of gain 2 whose valve turns each request into `curve` of it."""
    rng = np.random.default_rng(seed)
    asked = steps(rng, COUNT, 100) + shift
    return samples_of(lags(curve(asked)) + rng.normal(0, 0.05, COUNT), asked)


def stops(run):
    return run.state.running.travel


@pytest.mark.parametrize("plant", [USUAL.but(stop=0.4), USUAL.but(stop=0.5, control=0.8)])
def test_moves_beyond_a_stop_do_not_read_as_a_loss_of_gain(plant):
    run = simulate(plant)
    assert stops(run) == (-math.inf, pytest.approx(50 + plant.stop, abs=0.05))
    assert run.error("gain") < 0.02
    assert run.error("time_constant") < 0.04
    assert run.share("ok") + run.share("saturated") > 0.9
    beyond = run.samples.inputs[0] > 50.05 + plant.stop
    for_long = np.array([beyond[max(at - 100, 0) : at].all() for at in run.at]) & run.between()
    assert set(run.rows.status[for_long]) == {"saturated"}


def test_both_stops_are_found_in_any_units_and_shown():
    samples = valve(0, lambda asked: np.clip(asked, -0.7, 0.5))
    fit = identify(replace(samples, inputs=1000 * samples.inputs + 300))
    assert fit.status == "ok"
    assert fit.gain == pytest.approx(0.002, rel=0.01)
    words = fit.choices["Input range"].split()
    assert [float(words[words.index(side) + 1]) for side in ("below", "above")] == pytest.approx(
        [-400, 800], abs=20
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_stop_that_is_first_met_after_commissioning_gives_no_reliable_wrong_gain(seed):
    run = track(valve(seed, lambda asked: np.minimum(asked, 5.3), shift=5 * LATE), TRUTH)
    assert np.abs(run.errors("gain", 0.0)).max() < 0.1
    assert run.share("ok", 0.75) > 0.5
    assert stops(run)[1] == pytest.approx(5.3, abs=0.05)
    assert "above 5." in run.told["Input range"]


def test_a_scan_that_ends_while_a_stop_is_in_doubt_changes_nothing():
    samples = valve(0, lambda asked: np.minimum(asked, 5.3), shift=5 * LATE)
    state, parts = None, []
    for begin in range(0, COUNT, 217):
        state, rows = tracker.advance(AutoOptions(), state, samples[begin : begin + 217])
        parts.append(rows)
    whole, joined = track(samples).rows, Estimates.join(parts)
    assert list(joined.status) == list(whole.status)
    np.testing.assert_array_equal(joined["gain"], whole["gain"])


def test_a_real_loss_of_gain_that_drives_the_input_further_is_reported_within_a_few_moves():
    run = simulate(USUAL.but(control=0.8), 2, gain=jump(0.5))
    told = run.between() & (run.rows.status == "ok") & (run.rows["gain"] < 1.2)
    assert run.at[told][0] - COUNT / 2 < 10 * USUAL.every
    assert "Input range" not in run.told


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_that_turns_slower_as_it_loses_gain_is_soon_told_from_a_stop(seed):
    changes = {"gain": jump(0.85), "slow": jump(1.8)}
    sought, known = (
        simulate(seed=seed, options=given, **changes) for given in (None, {"input_range": (0, 100)})
    )
    told = [
        run.at[(run.rows.status == "ok") & (run.rows["time_constant"] > 1080)][0] for run in (sought, known)
    ]
    assert told[0] - 2 * USUAL.every < told[1] < COUNT / 2 + 20 * USUAL.every


@pytest.mark.parametrize("shift", [0.0, 5.0])
def test_a_stop_that_has_been_mended_is_given_up(shift):
    run = track(valve(1, lambda asked: np.where(LATE, asked, np.minimum(asked, 0.4)), shift * LATE), TRUTH)
    assert stops(run) == (-math.inf, math.inf)
    assert run.share("ok", 0.85) > 0.9
    assert run.error("gain", 0.8) < 0.02


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_stop_that_eases_by_degrees_does_not_read_as_more_gain(seed):
    stop = np.interp(np.arange(COUNT), [COUNT / 4, COUNT], [0.4, 1.4])
    run = track(valve(seed, lambda asked: np.minimum(asked, stop)), TRUTH)
    assert np.abs(run.errors("gain", 0.3)).max() < 0.1


def test_a_stop_is_remembered_through_a_change_of_the_plant_away_from_it():
    run = track(valve(1, lambda asked: np.minimum(asked, 0.4) * np.where(LATE, 2, 1), -5 * LATE))
    assert run.rows["gain"][-1] == pytest.approx(4, rel=0.05)
    assert stops(run)[1] == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize(
    "curve", [lambda asked: np.exp(0.2 * asked), lambda asked: np.minimum(asked, 0.5 * asked)]
)
def test_a_curved_valve_has_no_stop(curve):
    assert "Input range" not in identify(valve(0, curve)).choices


def test_the_noise_on_an_input_of_two_levels_is_no_stop():
    rng = np.random.default_rng(0)
    asked = np.sign(steps(rng, 6000, 60) + 1e-9)
    fit = identify(samples_of(lags(asked) + rng.normal(0, 0.005, 6000), asked + rng.normal(0, 0.03, 6000)))
    assert "Input range" not in fit.choices
    assert fit.gain == pytest.approx(2, rel=0.01)


def test_a_configured_range_is_taken_as_it_is():
    samples, _ = record(USUAL.but(stop=0.4), 0)
    assert identify(samples, AutoOptions(input_range=(0, 100))).choices["Input range"].endswith("configured")
