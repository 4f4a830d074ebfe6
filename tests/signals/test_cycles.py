import numpy as np
import pytest
from scipy.signal import lfilter, sawtooth, square

from monitor.signals.cycles import distortion, find_cycle, may_cycle, spectrum

COUNT = 1440
TIME = np.arange(COUNT)


def phase(period, wander=0.0, seed=0):
    pace = lfilter([0.14], [1, -0.99], np.random.default_rng(seed).normal(size=COUNT))
    return np.cumsum(2 * np.pi / period * (1 + wander * pace))


@pytest.mark.parametrize("period", [4, 6.3, 25, 110])
@pytest.mark.parametrize("wander", [0, 0.1])
def test_a_cycle_is_found_under_noise_and_a_wandering_level(period, wander):
    rng = np.random.default_rng(1)
    level = 500 + np.cumsum(rng.normal(0, 0.1, COUNT)) + TIME / 20
    found = find_cycle(2 * np.sin(phase(period, wander)) + level + rng.normal(0, 0.7, COUNT))
    assert found.period == pytest.approx(period, rel=0.08)
    assert found.amplitude == pytest.approx(2, rel=0.15)


NO_CYCLES = {
    "noise": lambda rng: rng.normal(size=COUNT),
    "a random walk": lambda rng: rng.normal(size=COUNT).cumsum(),
    "steps at random times": lambda rng: rng.normal(size=COUNT)[np.cumsum(rng.random(COUNT) < 1 / 60)],
    "steps on the half hour": lambda rng: np.repeat(rng.choice([-1.0, 1.0], COUNT // 30), 30),
    "on and off at random": lambda rng: np.cumsum(rng.random(COUNT) < 1 / 40) % 2.0,
    "a few steps that ring": lambda rng: (
        lfilter([1], [1, -1.85, 0.9], rng.random(COUNT) < 1 / 400) + rng.normal(0, 0.02, COUNT)
    ),
    "a constant": lambda rng: np.full(COUNT, rng.normal()),
    "a ramp": lambda rng: rng.normal() * TIME + 1e3,
    "nothing": lambda rng: np.full(COUNT, np.nan),
}


@pytest.mark.parametrize("name", NO_CYCLES)
def test_what_is_no_cycle(name):
    rng = np.random.default_rng(2)
    assert not any(find_cycle(NO_CYCLES[name](rng)) for _ in range(50))


def test_gaps_and_units_change_nothing():
    wave = np.sin(phase(30)) + np.random.default_rng(3).normal(0, 0.2, COUNT)
    wave[300:600] = wave[::17] = np.nan
    found = find_cycle(1e-9 * wave)
    assert (found.period, 1e9 * found.amplitude) == pytest.approx((30, 1), rel=0.05)
    assert find_cycle(wave, longest=25) is None


@pytest.mark.parametrize(
    ("shape", "harmonics"),
    [(np.sin, []), (square, [1 / 3, 1 / 5]), (lambda x: sawtooth(x, 0.5), [1 / 9, 1 / 25])],
)
def test_the_distortion_is_that_of_the_fourier_series(shape, harmonics):
    wave = shape(phase(41, 0.05)) + np.random.default_rng(4).normal(0, 0.1, COUNT)
    assert distortion(wave, find_cycle(wave)) == pytest.approx(np.linalg.norm(harmonics), abs=0.03)


def test_a_load_on_a_clock_is_steadier_than_a_limit_cycle():
    assert find_cycle(np.sin(phase(12.3))).steadiness > 0.9
    assert find_cycle(np.sin(phase(12.3, 0.1))).steadiness < 0.5


def test_the_quick_test_of_many_days_passes_every_cycle_and_little_else():
    rng = np.random.default_rng(2)
    days = rng.normal(size=(60, COUNT)) + np.linspace(0, 1.5, 60)[:, None] * np.sin(phase(25, 0.1))
    days[::3, 200:500], days[1] = np.nan, np.nan
    found, passed = np.array([find_cycle(day) is not None for day in days]), may_cycle(days)
    assert found[-20:].all()
    assert passed[found].all()
    assert not passed[:5].any()
    assert np.array_equal(spectrum(days), [spectrum(day) for day in days])
