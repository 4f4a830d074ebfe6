"""Sudden falls that undo a gradual rise, which end one cycle of wear and begin the next.

Wander looks the same with time run backwards, and wear does not: it builds up slowly and goes at once. So a
fall counts if it is much steeper than any rise around it. That needs no usual range, which is as well,
since a sawtooth whose falls are unknown passes for wander.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.forecast import points as pt
from monitor.forecast.records import HELPED
from monitor.forecast.usual import FORTNIGHT, SEASON, SHORTEST, SURE, WEEK, isotonic
from monitor.identify.deferred import deferred

_WIDTHS = (SHORTEST, WEEK, FORTNIGHT)  # days on either side; noisy days and a long memory need more
_STEEPER = 1.5  # times the steepest rise
_STEP = 1 / 3  # of a fall: a rise that came in steps so large was a change of duty
_STILL_WORN = 0.25  # of a fall: a day that has followed less of it came before it


class Fall(NamedTuple):
    """The end of a cycle."""

    end: int  # how many days came before it
    direction: float  # of the rise that it undid


def falls(values: Floats, least: float, worse: float, known: Sequence[int]) -> list[Fall]:
    """The falls of about `least` or more, oldest first, but for those at the `known` starts of cycles.

    `worse` is the way that wear goes, or zero if it may go either way.
    """
    if values.max() - values.min() <= HELPED * least:
        return []
    sums, found = np.concatenate([[0.0], (values - values[0]).cumsum()]), list[Fall]()
    drops = {
        w: (2 * sums[w:-w] - sums[: -2 * w] - sums[2 * w :]) / w for w in _WIDTHS if len(values) >= 2 * w
    }
    edges = sorted(
        (end, w)
        for w, drop in drops.items()
        for end in _edges(values, drop, w, float(least), float(worse)).tolist()
    )
    for end, width in edges:
        start = max((day for day in (*known, *(fall.end for fall in found)) if day < end + WEEK), default=0)
        if end - start < 2 * SHORTEST or end - start < width or end + width > len(values):
            continue
        # `drops[width][k]` is the fall after day k + width. The next fortnight shows whether it stays down.
        drop = drops[width][start : end - width + FORTNIGHT]
        size = float(drop[end - width - start])
        direction = float(np.sign(size))
        if abs(size) <= _STEEPER * (-direction * drop).max():
            continue
        worn = pt.middle(values[end - width : end]) - pt.middle(values[start : (start + end) // 2])
        undoes = direction * worse >= 0 and HELPED / 2 < worn / size < 1 / HELPED
        if undoes and not _came_in_steps(direction * values[start:end], abs(size)):
            last = values[end - width : end]
            still_worn = np.flatnonzero(direction * (pt.middle(last) - last) < _STILL_WORN * abs(size))
            found.append(Fall(end - width + int(still_worn[-1]) + 1, direction))
    return found


def _came_in_steps(values: Floats, fall: float) -> bool:
    """Whether the rise before a fall holds a step that stayed. Wear may end steeply."""
    worn = isotonic(values)
    rises = worn[SHORTEST:] - worn[:-SHORTEST]
    return bool((rises[:-WEEK] - pt.middle(rises) > _STEP * fall).any())


@deferred
def _edges(values: Floats, drop: Floats, width: int, least: float, worse: float) -> Ints:
    """Where each run of drops that stand out from the last season's splits the days best."""
    season = drop[-SEASON:].copy()
    usual = pt.median(season)  # a steady rise is no reason to stand out
    for day in range(len(season)):
        season[day] = abs(season[day] - usual)
    bar, edges = SURE * pt.MAD_TO_SD * pt.median(season), np.empty(len(drop), np.int64)
    count, first, largest = 0, 0, 0.0
    for day in range(len(drop) + 1):
        size = 0.0
        if day < len(drop) and drop[day] * worse >= 0 and abs(drop[day]) > HELPED * least:
            size = abs(drop[day] - usual)
        if size > max(bar, largest):
            first, largest = day, size
        elif largest and size <= bar:
            edges[count] = first + _split(values[first : first + 2 * width], np.sign(drop[first]))
            count, largest = count + 1, 0.0
    return edges[:count]


@deferred
def _split(values: Floats, direction: float) -> int:
    """How many values come before their fall, by the greatest cumulative sum about their mean."""
    mean, total, greatest, count = 0.0, 0.0, -np.inf, 0
    for value in values:
        mean += value / len(values)
    for day in range(len(values)):
        total += direction * (values[day] - mean)
        if total > greatest:
            greatest, count = total, day + 1
    return count
