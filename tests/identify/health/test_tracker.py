from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.base.plain import from_plain, to_plain
from monitor.identify.health import tracker
from monitor.identify.tracking import Samples

MIDNIGHT, MINUTE = 1_735_689_600 * 10**9, 60 * 10**9


def loop(days=1, seed=0):
    """A calm loop. Its first sample is a minute after midnight, so each 1,440 make one row."""
    rng = np.random.default_rng(seed)
    count = 1440 * days
    y = 70 + lfilter([0.03], [1, -0.95], rng.normal(size=count)) + rng.normal(0, 0.05, count)
    return Samples(MIDNIGHT + MINUTE, MINUTE, y, np.full((1, count), 40.0), np.full(count, 70.0))


def day(samples):
    return {name: column[-1] for name, column in tracker.advance(None, None, samples)[1].numbers.items()}


def test_the_shares_of_time_count_the_samples():
    samples = loop()
    samples.inputs[0, :144], samples.inputs[0, 144:288] = 0.0, 100.0
    samples.output[600:961] = 71.0
    found = day(replace(samples, manual=(np.arange(1440) >= 720).astype(float)))
    assert (found["at_stop"], found["frozen"], found["in_manual"]) == (20, 25, 50)
    assert day(replace(loop(), output=np.ones(1440)))["frozen"] > 99.9


def test_what_has_no_tag_is_not_known():
    found = day(replace(loop(), setpoint=None))
    assert np.isnan([found["in_manual"], found["error_spread"]]).all()


def test_travel_and_reversals_of_a_sine_wave_and_jitter_is_no_reversal():
    wave = 40 + 5 * np.sin(2 * np.pi * np.arange(1440) / 120)
    assert day(replace(loop(), inputs=wave[None]))["travel"] == pytest.approx(12 * 20, rel=0.002)
    jitter = 0.05 * (-1.0) ** np.arange(1440)
    assert day(replace(loop(), inputs=(wave + jitter)[None]))["reversals"] == pytest.approx(24, rel=0.002)


def test_the_travel_is_what_was_logged_and_is_not_known_of_a_few_minutes():
    samples = replace(loop(2), inputs=40 + 5 * np.sin(2 * np.pi * np.arange(2880) / 20)[None])
    running = np.arange(2880) % 1440 <= 240
    assert day(replace(samples, running=running))["travel"] == pytest.approx(12 * 20, rel=0.01)
    samples.output[np.arange(2880) % 1440 < 1420] = np.nan
    assert np.isnan([day(samples)["travel"], day(samples)["reversals"]]).all()


def test_a_cycle_whose_period_drifts_through_the_day_is_found_and_the_days_own_rhythm_is_none():
    samples = loop(14)
    drifting = np.sin(np.cumsum(2 * np.pi / np.geomspace(8, 40, 1440)))
    assert day(replace(loop(), output=loop().output + drifting))["cycle_period"] == pytest.approx(
        1100, rel=0.2
    )
    daily = 5 * np.sin(2 * np.pi * np.arange(len(samples)) / 1440)
    assert not tracker.advance(None, None, replace(samples, output=samples.output + daily))[1][
        "cycle_amplitude"
    ].any()


def test_the_spread_is_the_standard_deviation_of_the_error():
    samples = loop()
    assert day(samples)["error_spread"] == pytest.approx(samples.output.std())


@pytest.mark.parametrize(("period", "noise"), [(12, 0), (90, 0), (90, 1.5), (600, 0.5)])
def test_a_cycle_is_measured_through_noise_and_over_days(period, noise):
    samples, rng = loop(7), np.random.default_rng(1)
    wave = 2 * np.sin(2 * np.pi * np.arange(len(samples)) / period) + rng.normal(0, noise, len(samples))
    found = day(replace(samples, output=samples.output + wave))
    assert found["cycle_period"] == pytest.approx(60 * period, rel=0.03)
    assert found["cycle_amplitude"] == pytest.approx(2, rel=0.15)


def test_a_wandering_error_is_hardly_ever_a_cycle():
    rows = tracker.advance(None, None, loop(200))[1]
    assert (rows.numbers["cycle_amplitude"] > 0).mean() < 0.02


def test_a_compressed_export_is_not_frozen_and_a_thermostat_is_not_at_a_stop():
    samples = loop()
    assert day(replace(samples, output=np.repeat(samples.output[::90], 90)))["frozen"] == 0
    assert np.isnan(day(replace(samples, inputs=100.0 * (np.arange(1440) % 60 < 20)[None]))["at_stop"])


def test_a_plant_that_is_off_has_no_health():
    rows = tracker.advance(None, None, replace(loop(), running=np.zeros(1440, bool)))[1]
    assert list(rows.status) == ["off"]
    assert np.isnan(rows.numbers["at_stop"]).all()


def test_any_cutting_gives_the_same_rows_and_a_gap_is_the_same_as_no_block():
    samples = loop(9)
    samples.output[2000:7000] = samples.output[9000:9100] = np.nan
    whole = tracker.advance(None, None, samples)[1]
    state, parts = None, []
    for first, last in [(0, 1), (1, 1440), (1440, 2000), (7000, 9000), (9100, 9101), (9101, None)]:
        state, rows = tracker.advance(None, state, samples[first:last])
        state = from_plain(tracker.STATE_TYPE, to_plain(state))
        parts.append(rows)
    assert list((whole.time - MIDNIGHT) // (1440 * MINUTE)) == [1, 2, 5, 6, 7, 8, 9]
    np.testing.assert_array_equal(np.concatenate([part.time for part in parts]), whole.time)
    for name, column in whole.numbers.items():
        np.testing.assert_array_equal(np.concatenate([part.numbers[name] for part in parts]), column)


def test_no_cycle_is_sought_in_a_machine_that_is_no_loop():
    wave = np.sin(np.arange(2 * 1440 + 1) / 5)
    samples = Samples(0, 60 * 10**9, 70 + wave, 1500 + 400 * wave[None])
    loop, machine = (tracker.advance(controlled, None, samples)[1] for controlled in (True, False))
    assert loop["cycle_amplitude"][-1] == pytest.approx(1, rel=0.05)
    assert np.isnan(machine["cycle_amplitude"][-1])
    assert machine["travel"][-1] == loop["travel"][-1] > 0


def test_a_slow_cycle_is_reported_only_while_it_lasts():
    time = np.arange(10 * 1440 + 1)
    wave = np.sin(2 * np.pi * time / 300) * (time < 7 * 1440)
    noise = np.random.default_rng(0).normal(0, 0.3, len(time))
    rows = tracker.advance(None, None, Samples(0, MINUTE, 70 + wave + noise, 50 - wave[None]))[1]
    assert rows["cycle_period"][-6:-3] == pytest.approx(300 * 60, rel=0.05)
    assert not rows["cycle_amplitude"][-3:].any()
