"""The balance's compiled loops. They are loaded on first use, so that commands that only read need not."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.identify.balance.hours import (
    CONDITIONS,
    COUNT,
    HIGH_INPUT,
    LOW_INPUT,
    OFF,
    SEEN,
    SETPOINT,
    SIGNALS,
)
from monitor.identify.compiled import main_loop


@main_loop
def add_samples(hours: Floats, stops: Ints, signals: Floats, running: Flags, believed: Flags) -> None:
    """Add to each hour its samples, which end at its stop. The setpoint is the last of the signals.

    The means are recursive, so an hour comes out the same to the last bit wherever it was cut.
    """
    width, start = len(signals) - 1, 0
    for row in range(len(hours)):
        hour = hours[row]
        for k in range(start, stops[row]):
            if not np.isfinite(signals[1, k]):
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
                    hour[SIGNALS + signal] = hour[SIGNALS + width + signal] = signals[signal, k]
                for signal in range(CONDITIONS):
                    hour[LOW_INPUT + signal] = hour[HIGH_INPUT + signal] = signals[signal, k]
            hour[COUNT] += 1
            gain = 1 / hour[COUNT]
            hour[SETPOINT] += gain * (signals[width, k] - hour[SETPOINT])
            for signal in range(width):
                hour[SIGNALS + signal] += gain * (signals[signal, k] - hour[SIGNALS + signal])
                hour[SIGNALS + 2 * width + signal] = signals[signal, k]
            for signal in range(CONDITIONS):
                hour[LOW_INPUT + signal] = min(hour[LOW_INPUT + signal], signals[signal, k])
                hour[HIGH_INPUT + signal] = max(hour[HIGH_INPUT + signal], signals[signal, k])
        start = stops[row]
