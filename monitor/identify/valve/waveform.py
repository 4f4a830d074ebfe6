"""Stiction read from the waveform, where the fit cannot tell.

While a valve is stuck, the controller's integral action ramps the input and the output stands still. Then the
valve slips and the output jumps. So the output is a square wave or a staircase, and from a jump one way to
a jump the other way the input always travels the width of the band. A sound valve moves the output during
that travel, whatever makes the loop swing.
"""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.compiled import jit
from monitor.identify.days import INPUT, MANUAL, OUTPUT, RUNNING
from monitor.identify.valve.verdict import NOTABLE_PERCENT
from monitor.signals.actuator import at_stop, in_percent

_THRESHOLDS = 0.55 * 0.67 ** np.arange(7)  # of the output's range: one of them is just under any jump
_FEWEST = 6  # reversals
_ALIKE = 0.25  # travels within this share of their median are alike
_MOSTLY = 0.7  # the share of the reversals that must be alike
_SHORTEST = 5  # samples to a plateau whose shape counts
_EDGES = np.linspace(0.1, 0.95, 5)  # the parts of a plateau that are compared; the jumps lie outside them
_FLAT = 0.2  # the output's slope against the input on a plateau, at most, as a share of that over the jump
_FLAT_IF_TIMED = 0.04  # where the jumps keep time, as those of a load on a timer do
_LEVELS = 3  # an output with fewer values on a plateau is rounded or held, and its flatness proves nothing
ERROR = 0.1  # of the band: the samples miss the input's peaks, and a dead time adds to them


def band(signals: Floats) -> float | None:
    """The band's width if the waveform is that of a sticking valve."""
    u, y = signals[INPUT], signals[OUTPUT]
    known = np.isfinite(u + y) & (signals[RUNNING] == 1) & (signals[MANUAL] != 1) & ~at_stop(u)
    if (seen := int(known.sum())) < _FEWEST * _SHORTEST:
        return None
    inputs, outputs = u[known], np.sort(y[known])
    least = NOTABLE_PERCENT if in_percent(inputs.min(), inputs.max()) else 0.0
    y = np.where(known, y, np.nan)
    for threshold in (outputs[-1 - seen // 50] - outputs[seen // 50]) * _THRESHOLDS:
        starts, ends, jumps, travels = _reversals(u, y, threshold)
        if len(starts) < _FEWEST or abs(size := _middle(travels)) <= least:
            continue
        alike = np.abs(travels - size) <= _ALIKE * abs(size)
        if np.count_nonzero(alike) < max(_FEWEST, _MOSTLY * len(alike)):
            continue
        if np.count_nonzero(some := alike & (ends - starts >= _SHORTEST)) < _FEWEST / 2:
            continue
        # Friction fixes how far the input goes. A load that switches by the clock fixes how long it takes.
        timed = _scatter(ends[2:] - ends[:-2], rounding=0.5) <= _scatter(np.abs(travels))
        starts, ends, jumps = starts[some], ends[some], jumps[some]
        (ramp, _), (moved, error) = (_movement(signal, starts, ends, np.sign(jumps)) for signal in (u, y))
        flat = _FLAT_IF_TIMED if timed else _FLAT
        if (moved + 2 * error) / np.abs(jumps).mean() < flat * ramp / abs(size):
            levels = np.median([len(np.unique(y[a + 1 : z])) for a, z in zip(starts, ends, strict=True)])
            return abs(size) if levels >= _LEVELS else None
    return None


def _movement(signal: Floats, starts: Ints, ends: Ints, ways: Floats) -> tuple[float, float]:
    """How far the signal moves on the average plateau, and the standard error of that."""
    edges = starts[:, None] + (ends - starts)[:, None] * _EDGES
    area = np.interp(edges, np.arange(len(signal) + 1), np.append(0, np.nancumsum(signal)))
    parts = np.diff(area) / np.diff(edges)  # the mean, by plateau and part
    shapes = (parts - parts.mean(axis=1, keepdims=True)) * ways[:, None]
    return float(np.ptp(shapes.mean(axis=0))), float(np.sqrt(shapes.var(axis=0).mean() * 2 / len(shapes)))


def _middle(values: Floats | Ints) -> float:
    return float(np.sort(values)[len(values) // 2])


def _scatter(values: Floats | Ints, rounding: float = 0.0) -> float:
    """The median distance from the median, as a share of it."""
    middle = _middle(values)
    return (_middle(np.abs(values - middle)) - rounding) / middle


@jit
def _reversals(u: Floats, y: Floats, threshold: float) -> tuple[Ints, Ints, Floats, Floats]:
    """The plateaus that the output leaves the way it came: start, end, jump and the input's travel that way.

    A plateau ends when two samples in a row lie further than `threshold` from its mean, on the same side.
    """
    places, sizes = np.empty((2, len(y)), np.int64), np.empty((2, len(y)))
    count, start, near, total, before, way = 0, 0, 0, 0.0, np.nan, 0.0
    for k in range(len(y) - 1):
        if np.isnan(y[k]):
            start, total, way = k + 1, 0.0, 0.0
            continue
        mean = total / (k - start)
        turn = 1.0 if y[k] > mean else -1.0
        if turn * (y[k] - mean) > threshold and turn * (y[k + 1] - mean) > threshold:
            if turn == -way:
                places[0, count], places[1, count] = start, k
                sizes[0, count], sizes[1, count] = before - mean, _travel(u[near : k + 1]) * turn
                count += 1
            near = k - 1 - (k - start) // 4  # the input turns before the output is seen to have jumped
            start, total, before, way = k, 0.0, mean, turn
        total += y[k]
    return places[0, :count], places[1, :count], sizes[0, :count], sizes[1, :count]


@jit
def _travel(u: Floats) -> float:
    """From the earlier of its two extremes to the later."""
    return float((u.max() - u.min()) * np.sign(u.argmax() - u.argmin()))
