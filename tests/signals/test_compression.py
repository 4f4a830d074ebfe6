"""Corners of straight lines, against the same input recorded on change."""

import numpy as np
import pytest

from monitor.signals.compression import find_corners

STEP = 60 * 10**9


def moves(count=20_000):
    """Steps of about 3, each followed by a controller's slow recovery."""
    rng = np.random.default_rng(0)
    levels = np.repeat(rng.normal(0, 3, count // 200), 200)
    return 50 + levels * (1 + 0.6 * np.exp(-(np.arange(count) % 200) / 30))


def swinging_door(values, band):
    kept, low, high = [0], -np.inf, np.inf
    for k in range(1, len(values)):
        slope = (values[k] - values[kept[-1]]) / (k - kept[-1])
        if not low <= slope <= high:
            kept.append(k - 1)
            low, high = -np.inf, np.inf
        rise, run = values[k] - values[kept[-1]], k - kept[-1]
        low, high = max(low, (rise - band) / run), min(high, (rise + band) / run)
    return np.array(kept)


def on_change(values, band):
    kept = [0]
    for k, value in enumerate(values):
        if abs(value - values[kept[-1]]) > band:
            kept.append(k)
    return np.array(kept)


@pytest.mark.parametrize(("band", "coarse"), [(0.05, False), (1.0, True)])
def test_corners_are_recognised_and_a_wide_band_is_coarse(band, coarse):
    kept = swinging_door(values := moves(), band)
    assert find_corners(kept * STEP, values[kept], STEP).coarse == coarse


@pytest.mark.parametrize("band", [-1, 0.05, 1.0])
def test_values_by_the_clock_or_on_change_are_held(band):
    kept = np.unique(on_change(values := moves(), band))
    assert find_corners(kept * STEP, values[kept], STEP) is None
