"""The actuator's range: whether an input is in per cent of travel, and when it is at an end of it."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Flags, Floats

SHUT, OPEN = 0.0, 100.0
OVERTRAVEL = 10.0  # controllers drive a few per cent past the ends, to seat the valve
NEAR_ZERO = 0.03  # of a signal's size: what a meter may read when nothing flows
_NEAR_OPEN = 0.5  # per cent
_OTHER_SCALES = 21.0  # fractions, volts and milliamperes stay below this


def is_open(u: Floats) -> Flags:
    """Where an input in per cent is at full travel."""
    return np.asarray((u >= OPEN - _NEAR_OPEN) & (u <= OPEN + OVERTRAVEL))


def at_stop(u: Floats) -> Flags:
    """The samples at which the input stays at its lowest value, if that is shut, or its highest, if open."""
    low, high = np.fmin.reduce(u), np.fmax.reduce(u)
    stopped = np.zeros(len(u), bool)
    for end, beyond in ((low, SHUT - low), (high, high - OPEN)):
        if 0 <= beyond <= OVERTRAVEL:
            held = (u[1:] == end) & (u[:-1] == end)
            stopped[1:] |= held
            stopped[:-1] |= held
    return stopped


def beyond_percent(low: float, high: float) -> bool:
    """Whether an input with that range has gone further than one in per cent can."""
    return bool(low < SHUT - OVERTRAVEL or high > OPEN + OVERTRAVEL)


def in_percent(low: float, high: float, *, sure: bool = True) -> bool:
    """Whether an input with that range could be in per cent of travel.

    It is not if it could be a fraction; nor, to be `sure`, if it could be in volts or milliamperes.
    """
    return bool(high > (_OTHER_SCALES if sure else 1 + OVERTRAVEL / OPEN)) and not beyond_percent(low, high)
