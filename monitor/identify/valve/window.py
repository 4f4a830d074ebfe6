"""A stretch of a loop made fit for regression: gaps, stops, spikes, compression and the working rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.base.types import Flags, Floats
from monitor.identify.days import DISTURBANCES, INPUT, OUTPUT, RECORDED, RUNNING, SETPOINT
from monitor.identify.valve.compression import restored
from monitor.signals.actuator import at_stop

FEWEST_ROWS = 100  # working samples: five for each weight that is fitted
_SETTLING = 40  # working samples left out after a stop, in which the process is far from its usual state
_AFTER_GAP = 8  # and after a gap, over which the lags have seen nothing
_SPIKE = 8.0  # a lone sample that departs by this many typical changes, and comes back, is a glitch
_NOISY, _SMOOTH = 0.0, 0.9  # correlations of successive changes outside which the data is oversampled


@dataclass(frozen=True)
class Window:
    """Signals with no gaps, and which of their working samples may be fitted."""

    input: Floats
    output: Floats
    deviation: Floats  # the output less the setpoint; the output itself if there is none
    disturbances: Floats
    factor: int  # samples to a working sample
    usable: Flags  # one for each working sample
    low: float  # the range of the input over the usable samples
    high: float
    controlled: bool  # there is a setpoint


def prepare(signals: Floats, context: int) -> Window | str:
    """The window, or the status that says why there is none. The first `context` samples only lead in."""
    gap = ~np.isfinite(signals[INPUT] + signals[OUTPUT])
    if (~gap[context:]).sum() < FEWEST_ROWS:
        return "gap"
    u, y = _filled(signals[INPUT]), _filled(signals[OUTPUT])
    off, stopped = signals[RUNNING] == 0, at_stop(u)
    good = ~(gap | off | stopped)
    if good[context:].sum() < FEWEST_ROWS:
        return "off" if off.sum() > stopped.sum() else "saturated"
    if not np.ptp(u[context:][good[context:]]):
        return "quiet"
    if not np.ptp(y[context:][good[context:]]):
        return "frozen"
    controlled = bool(np.isfinite(signals[SETPOINT]).any())
    target = _filled(signals[SETPOINT]) if controlled else np.zeros(len(y))
    found = restored(u, _despiked(y), target, good & (signals[RECORDED] == 1))
    if found is None:
        return "compressed"
    y, factor = found[0], max(found[1], working_factor(found[0][good]))
    count = len(u) // factor
    usable = np.arange(count) > context // factor
    if not good.all():
        usable &= ~_after(off | stopped, factor, _SETTLING) & ~_after(gap, factor, _AFTER_GAP)
    if usable.sum() < FEWEST_ROWS:
        return "gap"
    used = u[: count * factor][np.repeat(usable, factor)]
    if not np.ptp(used):
        return "quiet"
    others = [_filled(row) for row in signals[DISTURBANCES:] if np.isfinite(row).any()]
    disturbances = np.array(others).reshape(-1, len(u))
    low, high = float(used.min()), float(used.max())
    return Window(u, y, y - target, disturbances, factor, usable, low, high, controlled)


def working_factor(output: Floats) -> int:
    """The fewest samples to average so that a change is neither mostly noise nor a copy of the last one.

    Changes of white noise correlate by -0.5, and those of an oversampled signal by nearly 1.
    """
    factor = 1
    while len(output) >= 6 * FEWEST_ROWS:
        change = output[1:] - output[:-1]
        change = change / np.sqrt(np.abs(change) + 1e-300)  # so that a few large moves do not decide
        if _NOISY * (change @ change) <= change[1:] @ change[:-1] <= _SMOOTH * (change @ change):
            break
        output, factor = output[:-1:2] + output[1::2], 2 * factor
    return factor


def _filled(values: Floats) -> Floats:
    """Each gap holds the value before it."""
    known = np.isfinite(values)
    if known.all():
        return np.ascontiguousarray(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def _despiked(y: Floats) -> Floats:
    change = y[1:] - y[:-1]
    size = np.abs(change)
    large = size > _SPIKE * size.sum() / max(np.count_nonzero(size), 1)
    spikes = np.flatnonzero(large[1:] & large[:-1] & (change[1:] * change[:-1] < 0)) + 1
    y = y.copy()
    y[spikes] = (y[spikes - 1] + y[spikes + 1]) / 2
    return y


def _after(bad: Flags, factor: int, count: int) -> Flags:
    """The working samples that hold a bad sample, or follow one by `count` or fewer."""
    rows = np.arange(len(bad) // factor)
    spoilt = bad[: len(rows) * factor].reshape(-1, factor).any(axis=1)
    return np.asarray(rows - np.maximum.accumulate(np.where(spoilt, rows, -count - 1)) <= count)
