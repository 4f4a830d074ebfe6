"""The error shared with a companion, against the closed form for correlated errors."""

import numpy as np
import pytest

from monitor.forecast import points as pt
from monitor.forecast.companion import without_shared_error

COUNT, ERROR, CORRELATION = 44, 0.03, 0.8
TIME = np.linspace(0, 1, COUNT)
WEAR = 0.35 * np.maximum(2 * TIME - 1, 0)


def errors_left(wear, companion):
    """Over many runs: the errors of the logarithm after the correction, and the stated ones."""
    left, stated = [], []
    for seed in range(40):
        own, other = np.random.default_rng(seed).normal(0, ERROR, (2, COUNT))
        shared = CORRELATION * own + np.sqrt(1 - CORRELATION**2) * other
        points = pt.new_points(1e7 * TIME, np.full(COUNT, 8.0), 0.0, np.zeros(COUNT), pt.COMPANION + 2)
        points[:, pt.VALUE], points[:, pt.ERROR] = 600 * np.exp(wear + own), 600 * np.exp(wear) * ERROR
        points[:, pt.COMPANION] = -2 * np.exp(companion + shared)
        found, _ = without_shared_error(points)
        left.append(np.log(found[:, pt.VALUE] / 600) - wear)
        stated.append(found[:, pt.ERROR] / points[:, pt.ERROR] * ERROR)
    return np.array(left), np.array(stated)


@pytest.mark.parametrize("ratio", [0.0, -0.4, 1.5])
def test_what_is_left_is_the_least_that_any_mix_of_the_two_leaves(ratio):
    left, stated = errors_left(WEAR, ratio * WEAR)
    least = ERROR * np.sqrt((1 - CORRELATION**2) / (1 - 2 * ratio * CORRELATION + ratio**2))
    assert np.std(left) == pytest.approx(least, rel=0.15)
    assert np.median(stated) == pytest.approx(least, rel=0.15)
    assert abs(left[:, -5:].mean()) < 0.005


@pytest.mark.parametrize("wear", [0 * WEAR, WEAR], ids=["steady", "wearing"])
@pytest.mark.parametrize("own", [0.3 * (TIME > 0.3), 0.3 * np.sin(7 * TIME)], ids=["step", "swing"])
def test_a_companion_with_a_course_of_its_own_does_not_leak(wear, own):
    left, _ = errors_left(wear, own)
    assert np.abs(left.mean(axis=0)).max() < ERROR / 2
