from dataclasses import replace

import numpy as np
import pytest

from monitor.identify.health.controller import law
from tests.identify.valve.loops import HEATER, LEVEL, simulate


def bounds(samples):
    return law(samples.inputs[0], samples.output, samples.setpoint, 60.0)


@pytest.mark.parametrize("process", [HEATER, LEVEL, replace(HEATER, kc=6, reset=9)])
@pytest.mark.parametrize("keys", [{}, {"moves": 5}, {"size": 3, "slip": 0.7}, {"noise": 0.5}])
def test_the_bounds_hold_the_true_settings_whatever_the_loop_does(process, keys):
    low, high, slowest, fastest = bounds(simulate(process, count=1440, load=0.2, **keys))
    assert 0.8 * abs(process.kc) < low <= abs(process.kc) <= high < 1.25 * abs(process.kc)
    assert slowest < 1.02 * abs(process.kc) / process.reset / 60 < 1.04 * fastest


def test_an_input_that_no_controller_moves_has_no_law():
    samples = simulate(HEATER, count=1440)
    for u in (np.full(1440, 40.0), np.random.default_rng(0).normal(size=1440)):
        assert np.isnan(bounds(replace(samples, inputs=u[None]))).all()
