"""On/off control that switches between the samples, against a finely simulated truth."""

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.identify.auto.core.relay import SWITCH_STATISTICS, earliness
from tests.identify.auto.runs import track
from tests.identify.plants import samples_of

FINER = 12  # controller steps to a sample


def thermostat(gain, lag, delay, count=4000):
    """A heater with a second lag of a tenth of the first. Also gives how long before a sample it switched."""
    rng, steps = np.random.default_rng(0), count * FINER
    load = lfilter([3e-4], [1, -0.9998], rng.normal(size=steps)) + rng.normal(0, 0.002, steps)
    slow, quick = -np.expm1(-1 / (lag * FINER)), -np.expm1(-10 / (lag * FINER))
    on, output, state, inner, outer = np.zeros(steps), np.zeros(steps), 1.0, 1.0, 1.0
    for k in range(steps):
        output[k] = outer + load[k]
        on[k] = state = 1.0 if output[k] < 0.95 else 0.0 if output[k] > 1.05 else state
        inner += (gain * on[max(k - round(delay * FINER), 0)] - inner) * quick
        outer += (inner - outer) * slow
    since = (on.reshape(count, FINER)[:-1] == on[FINER::FINER, None]).mean(axis=1)
    return output[::FINER].copy(), on[::FINER].copy(), np.r_[0.0, since]


def timed(output, on):
    statistics, switches = np.zeros((2, SWITCH_STATISTICS)), np.flatnonzero(np.diff(on)) + 1
    found = [earliness(statistics, output[k - 1], output[k], on[k] - on[k - 1]) for k in switches]
    return switches[50:], np.array(found)[50:, 0]


def test_the_output_tells_when_the_controller_switched():
    output, on, since = thermostat(3.0, 12.0, 2.0)
    switches, early = timed(output, on)
    assert np.std(since[switches]) > 0.25
    assert np.std(early - since[switches]) < 0.08


def test_switches_by_a_timer_are_left_where_they_are():
    rng = np.random.default_rng(0)
    on = np.cumsum(rng.random(20_000) < 0.05) % 2.0
    _, early = timed(lfilter([0, 0.05], [1, -0.95], on) + rng.normal(0, 0.002, len(on)), on)
    assert np.std(early) < 0.03


@pytest.mark.parametrize("sign", [1, -1], ids=["heating", "cooling"])
@pytest.mark.parametrize("noise", [0, 0.002], ids=["commanded", "measured"])
@pytest.mark.parametrize("gain", [3.3, 2.2])
def test_gain_and_time_constant_are_true_at_any_duty(gain, noise, sign):
    output, on, _ = thermostat(gain, 12.0, 2.5)
    on += np.random.default_rng(1).normal(0, noise, len(on))
    rows = track(samples_of(sign * output, on, step=60 * 10**9)).rows
    rows = rows.take(rows.status == "ok")
    assert np.median(rows["gain"]) == pytest.approx(sign * gain, rel=0.06)
    assert np.median(rows["time_constant"]) == pytest.approx(720, rel=0.06)


@pytest.mark.parametrize(("gain", "lag", "delay"), [(2.2, 8.0, 1.0), (3.3, 6.0, 0.5), (2.2, 14.0, 1.0)])
def test_a_cycle_of_few_samples_gives_only_the_ratio(gain, lag, delay):
    output, on, _ = thermostat(gain, lag, delay)
    rows = track(samples_of(output, on, step=60 * 10**9)).rows
    rows = rows.take(rows.status == "ok")
    assert rows.text("note")[-1] == "integrating"
    assert np.isnan(rows["time_constant"]).all()
    assert np.median(rows["gain"]) == pytest.approx(gain / (1.1 * 60 * lag), rel=0.08)  # over both lags


def test_the_noise_of_a_measured_load_is_no_cycle_of_switches():
    rng = np.random.default_rng(0)
    on = np.cumsum(rng.random(20_000) < 0.01) % 2.0
    output = 0.4 * on + lfilter([0, 0.06], [1, -0.9], on) + rng.normal(0, 0.002, len(on))
    rows = track(samples_of(output, on + rng.normal(0, 0.001, len(on)), step=60 * 10**9)).rows
    rows = rows.take(rows.status == "ok")
    assert np.median(rows["gain"]) == pytest.approx(1, rel=0.02)
    assert np.median(rows["feedthrough"]) == pytest.approx(0.4, rel=0.05)
    assert np.median(rows["time_constant"]) == pytest.approx(-60 / np.log(0.9), rel=0.05)
