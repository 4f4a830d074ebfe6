"""Stiction read from the shape of a limit cycle, where the fit cannot tell.

While a valve is stuck, the controller's integral action ramps the input and the output stands still. Then the
valve slips, the output jumps, and the input turns. So the input is a triangle and the output a square wave
(Horch, 1999; He and others, 2007), and each stroke of the input is as long as the band is wide. A sound valve
moves the output during the stroke, whatever makes the loop swing.
"""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.compiled import jit
from monitor.identify.days import INPUT, MANUAL, OUTPUT, RUNNING
from monitor.identify.valve.verdict import NOTABLE_PERCENT
from monitor.signals.actuator import at_stop, in_percent

_TURN = 0.5  # of the input's swing: how far it must come back for a stroke to end
_FEWEST_STROKES = 4
_SHORTEST = 5  # samples to a stroke
_EDGES = np.linspace(0.2, 0.9, 5)  # the parts of a stroke that are compared; the jumps lie outside them
_FLAT = 0.15  # of the jump: the output surely moves less within a stroke. A sine wave moves by 0.2 or more
_ALIKE = 0.25  # strokes within this share of their median are alike
_MOSTLY = 0.7  # the share of the strokes that must be alike, and of the record that they must fill
_LEVELS = 3  # an output with fewer values in a stroke is rounded or held, and its flatness proves nothing
ERROR = 0.15  # of the stroke: the controller's proportional kick adds about that much to it


def stroke(signals: Floats) -> float | None:
    """The band's width if the waveform is that of a sticking valve."""
    u, y = signals[INPUT], signals[OUTPUT]
    known = np.isfinite(u + y) & (signals[RUNNING] == 1) & (signals[MANUAL] != 1) & ~at_stop(u)
    if (seen := int(known.sum())) < _FEWEST_STROKES * _SHORTEST:
        return None
    low, high = np.sort(u[known])[[seen // 20, -1 - seen // 20]]
    turns = _turns(np.where(known, u, np.nan), _TURN * (high - low))
    sizes, lengths = np.diff(u[turns]), np.diff(turns)
    if len(sizes) < _FEWEST_STROKES:
        return None
    size = float(np.median(np.abs(sizes)))
    if in_percent(low, high) and size < NOTABLE_PERCENT:
        return None
    whole = np.diff(np.cumsum(known)[turns]) == lengths
    alike = whole & (np.abs(np.abs(sizes) - size) <= _ALIKE * size) & (lengths >= _SHORTEST)
    if alike.sum() < max(_FEWEST_STROKES, _MOSTLY * whole.sum()) or lengths[alike].sum() < seen / 2:
        return None
    # Friction fixes how far the input goes. A load that switches by the clock fixes how long it takes.
    periods = (lengths[1:] + lengths[:-1])[alike[1:] & alike[:-1]]
    if len(periods) < 2 or _scatter(periods, rounding=0.5) <= _scatter(np.abs(sizes[alike])):
        return None
    starts, lengths, rising = turns[:-1][alike], lengths[alike], sizes[alike] > 0
    edges = starts[:, None] + 0.5 + lengths[:, None] * _EDGES
    area = np.interp(edges, np.arange(len(y) + 1), np.append(0, np.cumsum(np.where(known, y, 0))))
    parts = np.diff(area) / np.diff(edges)  # the output's mean, by stroke and part
    jump = abs(parts[rising].mean() - parts[~rising].mean())
    shapes = (parts - parts.mean(axis=1, keepdims=True)) * np.where(rising, 1, -1)[:, None]
    moved = np.ptp(shapes.mean(axis=0)) + 2 * np.sqrt(shapes.var(axis=0).mean() * 2 / len(shapes))
    levels = np.median([len(set(y[a + 1 : a + n].tolist())) for a, n in zip(starts, lengths, strict=True)])
    return size if moved < _FLAT * jump and levels >= _LEVELS else None


def _scatter(values: Floats | Ints, rounding: float = 0.0) -> float:
    """The median distance from the median, as a share of it."""
    middle = np.median(values)
    return float((np.median(np.abs(values - middle)) - rounding) / middle)


@jit
def _turns(u: Floats, least: float) -> Ints:
    """The places of the peaks and troughs from which the input came back by more than `least`."""
    turns, count, way, top, bottom = np.empty(len(u), np.int64), 0, 0, -1, -1
    for k in range(len(u)):
        if np.isnan(u[k]):
            continue
        top = k if top < 0 or u[k] > u[top] else top
        bottom = k if bottom < 0 or u[k] < u[bottom] else bottom
        if way >= 0 and u[top] - u[k] > least:
            turns[count], count, way, bottom = top, count + 1, -1, k
        elif way <= 0 and u[k] - u[bottom] > least:
            turns[count], count, way, top = bottom, count + 1, 1, k
    return turns[1:count]
