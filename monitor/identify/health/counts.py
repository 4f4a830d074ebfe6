"""The compiled passes over a day's samples. All of them skip NaN."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats
from monitor.identify.compiled import jit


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
def law_sums(u: Floats, y: Floats, setpoint: Floats, size: int) -> tuple[int, Floats]:
    """The count and the centred sums of products of Δu, Δe, e, Δ²e and Δsetpoint, on means of `size`."""
    u, y, target = means(u, size), means(y, size), means(setpoint, size)
    count, sums, total, row = 0, np.zeros((5, 5)), np.zeros(5), np.zeros(5)
    for k in range(2, len(u)):
        now, last, before = target[k] - y[k], target[k - 1] - y[k - 1], target[k - 2] - y[k - 2]
        row[0], row[1], row[2] = u[k] - u[k - 1], now - last, (now + last) / 2
        row[3], row[4] = now - 2 * last + before, target[k] - target[k - 1]
        if not np.isnan(row[0] + row[3]):
            count += 1
            for i in range(5):
                total[i] += row[i]
                for j in range(5):
                    sums[i, j] += row[i] * row[j]
    for i in range(5):
        for j in range(5):
            sums[i, j] -= total[i] * total[j] / max(count, 1)
    return count, sums
