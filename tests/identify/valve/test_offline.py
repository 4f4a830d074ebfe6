from dataclasses import replace

import numpy as np
import pytest

from monitor.identify.valve.friction import SLIPS, explained, stem
from monitor.identify.valve.offline import examine
from monitor.signals.cycles import find_cycle
from tests.identify.valve.loops import FLOW, HEATER, LEVEL, Choudhury, He, Kano, Karnopp, Process, simulate

PROCESSES = pytest.mark.parametrize("process", [FLOW, HEATER, LEVEL], ids=["flow", "heater", "level"])
SIZE = 2.3


def test_the_stem_stands_for_the_band_then_jumps_and_follows():
    u = np.r_[np.linspace(0, 10, 1001), np.linspace(10, 0, 1001)]
    play, jump = stem(u, 2.0)
    x = play + 0.5 * jump  # J = 1, so a moving stem trails by (S - J)/2
    assert x[1000] == pytest.approx(9.5)
    assert x[1001 + 180] == pytest.approx(9.5)
    assert x[1001 + 300] == pytest.approx(7.5)


def test_the_sums_of_squares_are_those_of_least_squares():
    rng = np.random.default_rng(0)
    pair, others, target = rng.normal(size=(80, 12)), rng.normal(size=(80, 4)), rng.normal(size=80)
    basis = np.linalg.qr(others)[0]
    left = target - basis @ (basis.T @ target)
    found = explained(pair, np.ascontiguousarray(np.vstack([basis.T, left])))
    for slip, gain in zip(SLIPS, found, strict=True):
        rest = np.linalg.lstsq(np.hstack([others, pair[:, :6] + slip * pair[:, 6:]]), target)[1][0]
        assert gain == pytest.approx(left @ left - rest, rel=1e-5)


@PROCESSES
@pytest.mark.parametrize("moves", [0, 10])
@pytest.mark.parametrize("valve", [Choudhury, Kano, He, Karnopp])
def test_stick_slip_is_measured_whatever_the_friction_model(process, moves, valve):
    found = examine(simulate(process, SIZE, 0.6, valve=valve, moves=moves, seed=11))
    assert found.sticky is True
    assert found.stiction == pytest.approx(SIZE, rel=0.2)


@PROCESSES
def test_plain_backlash_is_measured_and_has_little_slip(process):
    found = examine(simulate(process, SIZE, moves=10, seed=12))
    assert found.sticky is True
    assert found.stiction == pytest.approx(SIZE, rel=0.1)
    assert found.slip < 0.2 * SIZE


@PROCESSES
def test_a_sound_valve_is_cleared_if_it_is_moved_and_else_cannot_be_judged(process):
    verdicts = [examine(simulate(process, moves=20, seed=seed)).sticky for seed in (12, 13, 14)]
    assert True not in verdicts
    assert False in verdicts
    held = examine(simulate(process, seed=13))
    assert (held.status, held.sticky, held.stiction) == ("no_excitation", None, None)


UPSTREAM = simulate(FLOW, SIZE, 0.8, seed=14).output - 70
OUTSIDE = {
    "sine": lambda t: 2 * np.sin(t / 11),
    "square": lambda t: 2 * np.sign(np.sin(t / 5)),
    "uneven square": lambda t: 2 * np.sign(np.sin(t / 17 + 1.5 * np.sin(t / 97))),
    "another loop's sticky valve": lambda t: np.interp(t, np.arange(len(UPSTREAM)), UPSTREAM),
}


@PROCESSES
@pytest.mark.parametrize("cause", OUTSIDE)
def test_a_cycle_from_outside_is_not_stiction(process, cause):
    assert examine(simulate(process, outside=OUTSIDE[cause], seed=15)).sticky is not True


@pytest.mark.parametrize(
    "process", [replace(HEATER, kc=11), replace(LEVEL, kc=-2, reset=1), Process(1, 5, 12, 1.3, 15)]
)
def test_a_cycle_from_the_tuning_is_not_stiction(process):
    samples = simulate(process, curve=lambda x: 5 * np.tanh(x / 5), seed=16)
    assert find_cycle(samples.inputs[0, -1500:])
    assert examine(samples).sticky is not True


@PROCESSES
def test_a_valve_that_runs_out_of_travel_is_not_sticky(process):
    assert examine(simulate(process, moves=15, curve=lambda x: min(x, 1.5), seed=17)).sticky is not True


def test_a_compressed_output_is_restored_from_the_controller_or_else_refused():
    samples = simulate(HEATER, moves=12, seed=18)
    for k in range(1, len(samples)):
        if abs(samples.output[k] - samples.output[k - 1]) < 0.8:
            samples.output[k] = samples.output[k - 1]
    assert examine(samples).sticky is False
    assert examine(replace(samples, setpoint=None)).status == "compressed"


def test_units_time_scale_gaps_and_spikes_do_not_change_the_answer():
    samples = simulate(FLOW, SIZE, 0.3, moves=10, seed=19)
    plain = examine(samples)
    other = replace(samples, step=10**8, inputs=-samples.inputs / 64, output=1e6 * samples.output)
    scaled = examine(replace(other, setpoint=1e6 * samples.setpoint))
    assert scaled.stiction == pytest.approx(plain.stiction / 64, rel=1e-3)
    samples.output[500:600], samples.output[[900, 1700]] = np.nan, 9999.0
    assert examine(samples).stiction == pytest.approx(plain.stiction, rel=0.1)


@pytest.mark.parametrize(
    ("status", "change"),
    [
        ("gap", lambda s: s[:50]),
        ("gap", lambda s: replace(s, output=s.output * np.nan)),
        ("quiet", lambda s: replace(s, inputs=np.full_like(s.inputs, 40))),
        ("frozen", lambda s: replace(s, output=np.ones(len(s)))),
        ("saturated", lambda s: replace(s, inputs=100.0 * (np.arange(len(s)) % 40 < 20)[None])),
        ("off", lambda s: replace(s, running=np.zeros(len(s), bool))),
    ],
)
def test_it_says_why_it_cannot_tell(status, change):
    found = examine(change(simulate(FLOW, count=600)))
    assert (found.status, found.sticky) == (status, None)
