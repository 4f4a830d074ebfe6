"""Samples reduced to one row an hour, which is all that the balance reads of them."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.base.units import HOUR, SECOND
from monitor.identify.deferred import deferred
from monitor.identify.tracking import Samples

HOUR_NS = int(HOUR) * SECOND
HOURS_A_DAY = 24
_SPARSE = 2 * HOUR_NS  # between samples so far apart, a filled-in value is a guess and not compression

# A row of hours. END counts hours since 1970 UTC; an hour holds the samples after its start, up to its end.
# SEEN samples have an output, OFF ones are excluded by `running`, and the COUNT others have every signal.
END, SEEN, OFF, COUNT = range(4)
LOW_INPUT, LOW_OUTPUT, HIGH_INPUT, HIGH_OUTPUT, SETPOINT = range(4, 9)
_SIGNALS = 9  # then each signal's mean, each one's first value, and each one's last

INPUT, OUTPUT, CONDITIONS = 0, 1, 2  # the order of the signals


def means(hours: Floats) -> Floats:
    """Each signal's mean, a column each."""
    return _part(hours, 0)


def firsts(hours: Floats) -> Floats:
    """Each signal's first value."""
    return _part(hours, 1)


def lasts(hours: Floats) -> Floats:
    """Each signal's last value."""
    return _part(hours, 2)


def _part(hours: Floats, number: int) -> Floats:
    width = (hours.shape[1] - _SIGNALS) // 3
    return hours[:, _SIGNALS + number * width : _SIGNALS + (number + 1) * width]


def days(hours: Floats) -> Ints:
    """The end of each hour's day, in days since 1970 UTC."""
    return -(-hours[:, END].astype(np.int64) // HOURS_A_DAY)


def starts_of(keys: Ints) -> Ints:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.concatenate([keys[:1] == keys[:1], keys[1:] != keys[:-1]]))


def extended(hours: Floats, samples: Samples) -> Floats:
    """The table with a row for each further hour that holds an output, and with its last hour continued.

    Where no sample of an hour is usable, its signals are NaN.
    """
    if samples.step < HOUR_NS:
        ends = np.arange(-(-samples.start // HOUR_NS), -(-samples.last // HOUR_NS) + 1)
    else:
        ends = -(-samples.time // HOUR_NS)
    stops = np.minimum((ends * HOUR_NS - samples.start) // samples.step + 1, len(samples))
    signals = np.empty((len(samples.inputs) + 2, len(samples)))
    signals[INPUT], signals[OUTPUT] = samples.inputs[0], samples.output
    signals[CONDITIONS:-1] = samples.inputs[1:]
    signals[-1] = np.nan if samples.setpoint is None else samples.setpoint
    always = np.ones(len(samples), bool)
    running = always if samples.running is None else samples.running.astype(bool)
    believed = (
        always if samples.recorded is None or samples.step <= _SPARSE else samples.recorded.astype(bool)
    )

    more = np.full((len(ends), _SIGNALS + 3 * (len(signals) - 1)), np.nan)
    more[:, END], more[:, SEEN:LOW_INPUT] = ends, 0
    if len(hours) and hours[-1, END] == ends[0]:
        hours, more[0] = hours[:-1], hours[-1]
    _add(more, stops, signals, running, believed)
    more = more[more[:, SEEN] > 0]
    return np.concatenate([hours, more]) if len(hours) else more


@deferred
def _add(hours: Floats, stops: Ints, signals: Floats, running: Flags, believed: Flags) -> None:
    """Add to each hour its samples, which end at its stop. The setpoint is the last of the signals.

    The means are recursive, so an hour comes out the same to the last bit wherever it was cut.
    """
    width, start = len(signals) - 1, 0
    for row in range(len(hours)):
        hour = hours[row]
        for k in range(start, stops[row]):
            if not np.isfinite(signals[OUTPUT, k]):
                continue
            hour[SEEN] += 1
            hour[OFF] += not running[k]
            usable = running[k] and believed[k]
            for signal in range(width):
                usable &= np.isfinite(signals[signal, k])
            if not usable:
                continue
            if not hour[COUNT]:
                hour[SETPOINT] = signals[width, k]
                for signal in range(width):
                    hour[_SIGNALS + signal] = hour[_SIGNALS + width + signal] = signals[signal, k]
                for signal in range(CONDITIONS):
                    hour[LOW_INPUT + signal] = hour[HIGH_INPUT + signal] = signals[signal, k]
            hour[COUNT] += 1
            gain = 1 / hour[COUNT]
            hour[SETPOINT] += gain * (signals[width, k] - hour[SETPOINT])
            for signal in range(width):
                hour[_SIGNALS + signal] += gain * (signals[signal, k] - hour[_SIGNALS + signal])
                hour[_SIGNALS + 2 * width + signal] = signals[signal, k]
            for signal in range(CONDITIONS):
                hour[LOW_INPUT + signal] = min(hour[LOW_INPUT + signal], signals[signal, k])
                hour[HIGH_INPUT + signal] = max(hour[HIGH_INPUT + signal], signals[signal, k])
        start = stops[row]
