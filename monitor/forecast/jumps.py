"""Sudden changes of level."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.forecast import points as pt
from monitor.identify.deferred import deferred

FOLLOWS_IN = 2.0  # memories in which an estimate covers most of a step
_SIGNIFICANT = 5.0  # standard deviations
_ABRUPT = 3.0  # times faster than the changes on either side


@dataclass(frozen=True)
class Jump:
    """A change of level that stands out from the noise and from the trend around it."""

    row: int  # the last point before it
    end: int  # the first point that has all but followed it
    before: float
    size: float
    settled: bool  # enough points follow to show that it has ended


def find_jumps(points: Floats, significant: float = _SIGNIFICANT, memories: float = FOLLOWS_IN) -> list[Jump]:
    """The jumps among the points that are over within so many memories, oldest first."""
    count = len(points)
    if count < 6:
        return []
    values, time = points[:, pt.VALUE], points[:, pt.LAST]
    later, change, scores, drift = _changes(points, float(memories))

    def pace(start: int, end: int) -> float:
        return float((values[end] - values[start]) / max(time[end] - time[start], 1e-9) - drift)

    jumps, free = [], np.ones(count, bool)
    for row in sorted((scores > significant).nonzero()[0].tolist(), key=lambda row: -scores[row]):
        end = int(later[row])
        if not free[row:end].all():
            continue
        width, own = end - row, pace(row, end)
        earlier, further = max(row - width, 0), min(end + width, count - 1)
        beside = max(
            pace(earlier, row) / own if row else 0.0, pace(end, further) / own if further > end else 0.0
        )
        # The point before the last must have moved too: the newest alone may be an outlier.
        lasting = end < count - 1 or (values[end - 1] - values[row]) * change[row] > 0.5 * change[row] ** 2
        if beside < 1 / _ABRUPT and lasting and change[row] * own > 0:
            free[max(row - 1, 0) : end + 1] = False
            moved = (values[row + 1 : end + 1] - values[row]) / change[row] > 0.2
            jumps.append(Jump(row + int(moved.argmax()), end, values[row], change[row], end + width < count))
    return sorted(jumps, key=lambda jump: jump.row)


@deferred
def _changes(points: Floats, memories: float) -> tuple[Ints, Floats, Floats, float]:
    """For each point: a later one, the change up to it, and how far that stands out. Then the usual pace."""
    count, end = len(points) - 2, 0
    later, deviation = np.empty(count, np.int64), pt.deviations(points)
    change, elapsed, scores, work = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for row in range(count):
        end = max(end, row + 2)  # which leaves out at least one that may straddle the jump
        while end <= count and points[end, pt.CLOCK_LAST] < points[row, pt.CLOCK_LAST] + memories:
            end += 1
        later[row], change[row] = end, points[end, pt.VALUE] - points[row, pt.VALUE]
        elapsed[row] = max(points[end, pt.LAST] - points[row, pt.LAST], 1e-9)
        work[row] = change[row] / elapsed[row]
    drift = pt.median(work)
    for row in range(count):
        error = math.hypot(deviation[later[row]], deviation[row])
        work[row] = scores[row] = abs(change[row] - drift * elapsed[row]) / error
    scatter = max(1.0, pt.MAD_TO_SD * pt.median(work))
    for row in range(count):
        scores[row] /= scatter
    return later, change, scores, drift
