"""Recognise a shutdown from the input alone: an actuator that works over a range is parked at one end of it.

What the output does meanwhile, such as cooling with no feed, is no response to the input.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.identify.auto.core.records import Record
from monitor.identify.auto.core.series import INPUT, Series
from monitor.identify.compiled import inlined

WORKING, SHUT_DOWN, AT_STOP = range(3)
PARKED_AFTER = 16  # samples at one exact value; an ordinary response seldom stays at a stop so long
_KNOWN_AFTER = 12.0  # levels between the ends, after which the input's habits are taken as known
_HABIT_OVER = 2000.0  # changes, over which they are taken
_MOSTLY = (
    0.5  # of the changes: are between the ends, unless it is on/off; follow another at once, if it modulates
)
_FAR = 5.0  # standard deviations from its mean, where no ordinary move takes it
_LEAP = 0.2  # of its range in one sample; a controller that merely runs out of travel gets there by degrees
_RELAX = 1e-4  # of the range at each change, by which its ends close in, so that a stray value is forgotten


class InputLevels(Record):
    """How the input has moved."""

    level: float
    held: float  # samples since it changed
    state: int
    changes: float
    between: float  # of those, the ones to a level between the ends
    restless: float  # the share that followed another at once
    mean: float
    variance: float
    lowest: float
    highest: float
    low_park: float  # where it was last parked, at each end
    high_park: float
    leapt: bool  # to its present level,
    far: bool  # which is one that no ordinary move reaches
    starting: bool  # the plant was off at the last sample, so the next is taken while it starts


def new_habits() -> dict[str, float]:
    """The fields of `InputLevels` before the first sample."""
    return {
        "level": math.nan,
        "lowest": math.inf,
        "highest": -math.inf,
        "low_park": math.nan,
        "high_park": math.nan,
    }


@inlined
def _learn(h: InputLevels, level: float, parking: bool) -> None:
    width = h.highest - h.lowest
    rate = 1.0 / min(h.changes + 1.0, _HABIT_OVER)
    h.between += h.lowest < level < h.highest
    h.changes += 1.0
    h.restless += rate * ((h.held == 0.0) - h.restless)
    if h.between < _KNOWN_AFTER:
        h.lowest, h.highest = min(h.lowest, level), max(h.highest, level)
    else:
        level = min(max(level, h.lowest - width), h.highest + width)
        h.lowest, h.highest = min(h.lowest + _RELAX * width, level), max(h.highest - _RELAX * width, level)
    if not parking:
        h.variance += rate * ((1.0 - rate) * (level - h.mean) ** 2 - h.variance)
        h.mean += rate * (level - h.mean)


@inlined
def parked(h: InputLevels, level: float) -> int:
    """Take in the next value of the input, and say what the actuator is doing.

    It must stay for a while to count as parked, unless it has leapt to where it was parked before.
    """
    changed = level != h.level
    if not changed:
        h.held += 1.0
        if h.held != PARKED_AFTER or h.state != WORKING:
            return h.state
    at_end = not h.lowest < level < h.highest and h.between >= max(_KNOWN_AFTER, _MOSTLY * h.changes)
    far = at_end and (level - h.mean) ** 2 > _FAR * _FAR * h.variance
    if changed:
        h.leapt = abs(level - h.level) > _LEAP * (h.highest - h.lowest)
        h.far, again = far, at_end and h.leapt and level in (h.low_park, h.high_park)
        _learn(h, level, again)
        h.level, h.held, h.state = level, 0.0, SHUT_DOWN if again else WORKING
    elif at_end and (h.far or h.restless > _MOSTLY):
        h.state = SHUT_DOWN if h.leapt else AT_STOP
        if level < h.mean:
            h.low_park = level
        else:
            h.high_park = level
    return h.state


def without_parking(series: Series) -> Series:
    """Drop the samples for which the input was parked before that could be known. A gap follows them."""
    level, keep = series.signals[INPUT], np.ones(len(series.at), bool)
    moves = np.flatnonzero(level[1:] != level[:-1]) + 1
    rests = moves[np.diff(moves, append=len(level)) >= PARKED_AFTER]
    for begin in np.intersect1d(rests, np.flatnonzero(np.diff(series.at) > 1) + 1 - PARKED_AFTER):
        keep[begin : begin + PARKED_AFTER] = False
    return series if keep.all() else series.cut(keep)
