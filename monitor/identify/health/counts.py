"""The compiled passes over a day's samples. All of them skip NaN."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats
from monitor.identify.compiled import jit

_FEWEST_PERIODS = 6
_SHORTEST_PERIOD = 6.0  # samples; white noise alone crosses back and forth about that often
_ALIKE = 0.25  # periods within this share of their mean are alike
_REGULAR = 0.7  # the share of the time that such periods must fill
_THRESHOLD = 0.6  # of the mean distance from the mean: the swing that a crossing must complete


@jit
def while_running(running: Floats, u: Floats, manual: Floats) -> tuple[int, float, float, bool, float]:
    """The count of samples, the input's least and greatest, whether it lies between, and the share in manual.

    The first sample only leads in: it counts for the input alone.
    """
    count, modes, in_manual, low, high, between = 0, 0, 0.0, np.inf, -np.inf, False
    for k in range(len(u)):
        if running[k] == 1:
            count, low, high = count + (k > 0), u[k] if u[k] < low else low, u[k] if u[k] > high else high
            if k and not np.isnan(manual[k]):
                modes, in_manual = modes + 1, in_manual + manual[k]
    for k in range(len(u)):
        if running[k] == 1 and low < u[k] < high:
            between = True
            break
    return count, low if low <= high else np.nan, high if low <= high else np.nan, between, in_manual / modes


@jit
def movement(u: Floats, least: float) -> tuple[float, int, int]:
    """The input's travel, the count of the changes seen, and its reversals by more than `least`."""
    travel, changes, reversals, way, turn = 0.0, 0, 0, 0.0, np.nan
    for k in range(1, len(u)):
        step = abs(u[k] - u[k - 1])
        if not step >= 0:
            continue
        travel, changes = travel + step, changes + 1
        if np.isnan(turn):
            turn = u[k - 1]
        if (u[k] - turn) * way > 0:
            turn = u[k]
        elif abs(u[k] - turn) > least:
            reversals += way != 0
            way, turn = 1.0 if u[k] > turn else -1.0, u[k]
    return travel, changes, reversals


@jit
def held(y: Floats, shortest: float, unusual: float) -> int:
    """The samples in runs of one value that last `shortest`, and `unusual` times the other runs' mean."""
    runs, seen, total = 0, 0, 0
    for k in range(1, len(y)):
        if not np.isnan(y[k]):
            seen += 1
            runs += y[k] != y[k - 1]
    length = 0
    for k in range(1, len(y) + 1):
        if k < len(y) and y[k] == y[k - 1]:
            length += 1
        elif length:
            if length >= shortest and length * runs >= unusual * (seen - length - 1):
                total += length
            length = 0
    return total


@jit
def means(values: Floats, size: int) -> Floats:
    """The mean of each `size` samples; NaN if any of them is."""
    out = np.zeros(len(values) // size)
    for block in range(len(out)):
        total = 0.0
        for k in range(block * size, (block + 1) * size):
            total += values[k]
        out[block] = total / size
    return out


@jit
def spread(values: Floats) -> tuple[int, float, float]:
    """The count, the mean and the standard deviation."""
    count, total, squares = 0, 0.0, 0.0
    for value in values:
        if not np.isnan(value):
            count, total = count + 1, total + value
    mean = total / count
    for value in values:
        if not np.isnan(value):
            squares += (value - mean) ** 2
    return count, mean, np.sqrt(squares / count)


@jit
def regular_period(error: Floats) -> float:
    """The period in samples, if the error swings through its mean at regular intervals; else NaN."""
    count, mean, _ = spread(error)
    threshold = 0.0
    for value in error:
        if not np.isnan(value):
            threshold += abs(value - mean)
    threshold *= _THRESHOLD / count
    periods, found, rose, low = np.empty(len(error) // 2 + 1), 0, np.nan, False
    for k in range(len(error)):
        if np.isnan(error[k]):
            rose, low = np.nan, False
        elif error[k] < mean - threshold:
            low = True
        elif low and error[k] > mean + threshold:
            if not np.isnan(rose):
                periods[found], found = k - rose, found + 1
            rose, low = k, False
    period = spread(periods[:found])[1]
    alike, time = 0, 0.0
    for _ in range(2):  # the second pass is centred on the periods that were alike in the first
        alike, time = 0, 0.0
        for index in range(found):
            if abs(periods[index] - period) <= _ALIKE * period:
                alike, time = alike + 1, time + periods[index]
        period = time / alike
    regular = alike >= _FEWEST_PERIODS and period >= _SHORTEST_PERIOD and time >= _REGULAR * count
    return period if regular else np.nan
