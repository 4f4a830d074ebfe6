from dataclasses import replace

import numpy as np
import pytest

from monitor.identify.days import signals_of
from monitor.identify.valve import offline, tracker
from monitor.identify.valve.waveform import band
from tests.identify.valve.loops import FLOW, HEATER, LEVEL, He, simulate, upsets

SLOW_FLOW = replace(FLOW, kc=0.03)


def shown(samples):
    return band(signals_of(samples))


def test_the_input_travels_the_width_of_the_band():
    assert shown(simulate(FLOW, 2.3, 0.8, valve=He, count=1440, seed=1)) == pytest.approx(2.3, rel=0.1)


@pytest.mark.parametrize("moves", [0, 12])
def test_a_valve_that_jumps_by_its_whole_band_is_measured_whatever_the_setpoint_does(moves):
    samples = simulate(FLOW, 2.0, 1.0, valve=He, count=1440, moves=moves, load=0.01, seed=3)
    assert shown(samples) == pytest.approx(2.0, rel=0.1)


def test_the_waveform_gives_the_verdict_where_the_fit_cannot(monkeypatch):
    monkeypatch.setattr(offline, "judge", lambda *_: ("other_cycle", False))
    found = offline.examine(simulate(FLOW, 2.3, 0.8, valve=He, count=1440, seed=1))
    assert (found.sticky, found.stiction) == (True, pytest.approx(2.3, rel=0.1))


@pytest.mark.parametrize("process", [FLOW, SLOW_FLOW, HEATER, LEVEL])
def test_no_load_makes_a_sound_valve_look_sticky(process):
    loads = [lambda t, period=period: 4 * np.sign(np.sin(2 * np.pi * t / period)) for period in (12, 21, 40)]
    loads += [load for name, load in upsets(1440, 2).items() if "sticky" not in name]
    assert not any(shown(simulate(process, count=1440, outside=load, seed=2)) for load in loads)


def test_a_rounded_output_proves_nothing():
    samples = simulate(FLOW, 2.3, 0.8, valve=He, count=1440, seed=1)
    assert shown(replace(samples, output=np.sign(samples.output - 70))) is None


def test_a_valve_that_begins_to_stick_is_not_reported_free_for_days_more():
    size = np.repeat([0.0, 3.0], [10 * 1440, 2 * 1440 + 1])
    moved, held = (simulate(FLOW, size, 0.8, valve=He, count=len(size), moves=n, seed=4) for n in (100, 0))
    state, rows = tracker.advance(None, None, moved[: 10 * 1440])
    assert (rows["sticky"][-1], state.resting) == (0, True)
    rows = tracker.advance(None, state, held[10 * 1440 :])[1]
    assert (rows["sticky"][-1], rows["stiction"][-1]) == (1, pytest.approx(3, rel=0.15))
