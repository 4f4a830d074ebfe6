"""When, between two samples, an on/off controller switched.

It switches as the output crosses a threshold, so the output tells the moment. To take the moment as unknown
would bias the fit: the spells would seem to vary in length while the swing that they cause does not.

With m the mean of the control error at the two samples, s its usual change between them, and f the share of
the sample that had passed since the switch, m = threshold + (f - 1/2) s + noise. Since f is even from 0 to 1,

    f - 1/2 ≈ R² (m - mean m) / s          R² = s² / (12 var m)

A switch by a timer or by hand leaves m scattered far more than s explains, and R² is then next to nothing.
"""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats
from monitor.identify.auto.core import sampling as co
from monitor.identify.auto.core.filter import (
    RING,
    Filter,
    Predictor,
)
from monitor.identify.auto.core.sampling import DELAY, GAIN
from monitor.identify.compiled import subroutine

# In standard deviations of the input. A step between two levels is at least 2; a smaller change is the noise
# of an input that is measured, such as a motor's current.
LEAST_SWITCH = 0.5
# What is kept of the switches in each direction.
_COUNT, _MEAN, _VARIANCE, _CHANGE, SWITCH_STATISTICS = range(5)
_FEWEST, _OVER = 4.0, 200.0  # switches before the threshold is used, and over which it is taken
_MOST_EXPLAINED = 0.9  # the threshold itself is known only so well


@subroutine
def earliness(statistics: Floats, before: float, after: float, push: float) -> tuple[float, float]:
    """Take in the control error on both sides of a switch that will `push` it up or down.

    Returns f - 1/2, and the share of its variance that is explained.
    """
    way, middle = int(push > 0.0), 0.5 * (before + after)
    count = statistics[way, _COUNT] = min(statistics[way, _COUNT] + 1.0, _OVER)
    off = middle - statistics[way, _MEAN]
    statistics[way, _MEAN] += off / count
    statistics[way, _VARIANCE] += (
        off * (middle - statistics[way, _MEAN]) - statistics[way, _VARIANCE]
    ) / count
    statistics[way, _CHANGE] += (after - before - statistics[way, _CHANGE]) / count
    change = statistics[way, _CHANGE]
    if count < _FEWEST or not change * push < 0.0:  # a controller switches against the output's movement
        return 0.0, 0.0
    explained = min(change * change / (12.0 * statistics[way, _VARIANCE]), 1.0)
    return min(max(explained * off / change, -0.5), 0.5), min(explained, _MOST_EXPLAINED)


@subroutine
def time_switch(p: Predictor, output: float, setpoint: float) -> None:
    """Note how many samples earlier than usual a switched input made its latest step."""
    f: Filter = p.filter[0]
    slot, before = f.position & (RING - 1), f.deviation
    step = p.ring[0, slot] - p.ring[0, (slot - 1) & (RING - 1)]
    f.deviation, p.ring[2, slot] = output - (0.0 if np.isnan(setpoint) else setpoint), 0.0
    if abs(step) < LEAST_SWITCH:
        return
    if np.isnan(before + f.deviation):
        f.timed = 0.0
    else:
        p.ring[2, slot], f.timed = earliness(p.switches, before, f.deviation, step * p.theta[GAIN])


@subroutine
def retime(p: Predictor) -> tuple[float, float]:
    """What this sample adds to w and v, because steps near it came earlier or later than usual."""
    f: Filter = p.filter[0]
    w = v = 0.0
    for age in range(max(f.whole_delay, 0), f.whole_delay + 3):
        slot = (f.position - age) & (RING - 1)
        if p.ring[2, slot]:
            step, since = p.ring[0, slot] - p.ring[0, (slot - 1) & (RING - 1)], age - p.theta[DELAY]
            true_w, true_v = co.step_within(p.structure[0], p.theta, since + p.ring[2, slot])
            usual_w, usual_v = co.step_within(p.structure[0], p.theta, since)
            w, v = w + step * (true_w - usual_w), v + step * (true_v - usual_v)
    return w, v
