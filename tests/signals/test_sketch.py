import numpy as np
import pytest

from monitor.signals.cascades import masters
from monitor.signals.cycles import spectrum
from monitor.signals.sketch import ERROR, sketched, unpacked


def days(error, u=None, setpoint=None):
    spectra = [spectrum(0 * error if x is None else x) for x in (error, setpoint, u)]
    return unpacked(sketched(*spectra, error.shape[1]))


def noise(seed):
    return np.random.default_rng(seed).normal(size=(14, 1440))


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_coherence_is_the_share_of_the_power_in_common_whatever_the_delay_and_sample_time(share):
    common = noise(0)
    other = np.sqrt(share) * np.roll(common, 2, axis=1) + np.sqrt(1 - share) * noise(1)
    one, two = days(common).error[:, 3], days(np.repeat(other, 3, axis=1)).error[:, 3]
    assert abs(np.vdot(one, two) / 14) ** 2 == pytest.approx(share, abs=0.08)


def test_an_octave_holds_the_variance_of_its_periods():
    wave = np.tile(3 * np.sin(2 * np.pi * 100 * np.arange(1440) / 1440), (2, 1))
    power = days(wave).power[0, :, ERROR]
    assert power[4] == pytest.approx(4.5, rel=0.08)  # 64 to 128 a day, less the taper
    assert power.sum() == pytest.approx(power[4], rel=0.01)


def test_a_missing_or_damaged_day_is_not_known():
    assert not unpacked([None, "", "?", "AAAA", "A" * 400]).power.any()


def test_masters_are_found_through_a_noisy_throughput_and_no_sibling_cycle_or_ratio_makes_one():
    a, b, c, d = (noise(seed).cumsum(axis=1) for seed in range(4))
    cycle = 30 * np.sin(np.arange(1440) * 1.1)
    loops = [  # input, setpoint
        (a, None),
        (noise(5), 7 + 3 * a),  # 1: the slave of 0
        (b, None),
        (noise(6), b + 2 * noise(7).cumsum(axis=1)),  # 3: the slave of 2
        (c + noise(8), c),  # 4 and 5 follow one setpoint from elsewhere
        (c + noise(9), c),
        (d + cycle, None),
        (noise(10), noise(11) + cycle),
        (-noise(12) - 0.1 * noise(12).cumsum(axis=1), None),
        (noise(13), 2 * noise(12)),  # 9: in ratio to the flow that 8 controls
    ]
    found = [days(u, u, setpoint) for u, setpoint in loops]
    pairs = masters(np.array([one.input for one in found]), np.array([one.setpoint for one in found]))
    assert {slave: master for slave, (master, _) in pairs.items()} == {1: 0, 3: 2}
