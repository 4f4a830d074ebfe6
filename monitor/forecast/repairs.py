"""Repairs that nobody recorded: sudden recoveries from wear."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from monitor.base.quantities import QUANTITIES
from monitor.base.types import Floats
from monitor.base.units import DAY
from monitor.forecast import points as pt
from monitor.forecast.jumps import FOLLOWS_IN, Jump, find_jumps
from monitor.forecast.outlook import moment
from monitor.forecast.records import Limit, Repair
from monitor.forecast.swings import YEAR
from monitor.forecast.track import Bound, Track, cycle
from monitor.identify.deferred import deferred

_SEARCHED_POINTS = 200  # enough to keep the peaks of short cycles months back
_WORN, _RECOVERED = 1 / 4, 1 / 3  # the least wear and the least recovery, as shares of the way to the limit
_MOST = 1 / 2  # of the wear must have been gradual, and must be undone
_FAINT = 2.5  # standard deviations
_STILL_WORN = 0.1  # of a jump: a row that has followed less of it came before it
_EXPLAINED = 1 / 3  # of a jump: if the operating point accounts for more, it is a change of duty
_APART = 3  # points, over which an estimate has followed a move
_COMPARABLE = 0.15  # of a move: smaller ones may be no more than the operating point's scatter
_LASTS = 1 / 30  # of the horizon: a day, by default
_SEASON = 60 * DAY  # across a longer silence, the weather alone can make a recovery
_ONE_WAY = 3 / 4  # of the recovery: a quantity that has fallen this far by itself does not only wear


def detect_repairs(
    track: Track, limits: Sequence[Limit], known: Sequence[Repair], horizon: float
) -> list[Repair]:
    """Sudden recoveries since the last known repair."""
    series = cycle(track.series, max((repair.at.timestamp() for repair in known), default=-math.inf))
    if not len(series):
        return []
    resolved = filter(None, map(track.resolve, limits))
    bounds = [bound for bound in resolved if _has_fallen(series, bound.direction, float(bound.threshold))]
    if not bounds:  # which spares most assets the search
        return []
    points = pt.coarsen(series, horizon, _SEARCHED_POINTS)
    found = {
        jump: bound
        for bound in bounds
        for jump in _repairs_among(points, _jumps(points, bound), bound, horizon)
    }
    times = sorted({_time_of(series, points, jump, bound) for jump, bound in found.items()})
    label = QUANTITIES[track.quantity].label if track.quantity in QUANTITIES else track.quantity
    return [Repair(moment(time), True, f"The {label} recovered suddenly.") for time in times]


def _jumps(points: Floats, bound: Bound) -> list[Jump]:
    """The clear jumps, and fainter ones that are large. Only a recovery may be a slow one too."""
    jumps = find_jumps(points)
    for memories in (FOLLOWS_IN, 2 * FOLLOWS_IN):  # a cleaning may take two goes
        for jump in find_jumps(points, _FAINT, memories):
            recovery = -bound.direction * jump.size / bound.margin
            # Steep wear that is cleaned at once is no step: a step stays.
            stays = np.ptp(points[jump.end : jump.end + _APART, pt.VALUE]) < abs(jump.size) / 2
            large = recovery > _RECOVERED or (memories == FOLLOWS_IN and stays and -recovery > _WORN)
            if large and all(jump.end <= other.row or other.end <= jump.row for other in jumps):
                jumps.append(jump)
    return sorted(jumps, key=lambda jump: jump.row)


def _time_of(series: Floats, points: Floats, jump: Jump, bound: Bound) -> float:
    """The time of the last row that is still worn. The points that were searched may be days wide."""
    first, last = points[jump.row, pt.FIRST], points[jump.end, pt.LAST]
    rows = series[(series[:, pt.FIRST] >= first) & (series[:, pt.LAST] <= last)]
    worn = bound.direction * (rows[:, pt.VALUE] - jump.before) > -_STILL_WORN * abs(jump.size)
    return float(rows[worn, pt.LAST].max(initial=first))


@deferred
def _has_fallen(series: Floats, direction: float, threshold: float) -> bool:
    """Whether the quantity has ever come back from the limit as far as a repair would take it."""
    lowest, highest, fall = math.inf, -math.inf, 0.0
    for row in range(len(series)):
        level = direction * series[row, pt.VALUE]
        lowest, highest = min(lowest, level), max(highest, level)
        fall = max(fall, highest - level)
    return fall > _RECOVERED * (direction * threshold - lowest)


def _deepest_fall(levels: Floats) -> float:
    return float((np.maximum.accumulate(levels) - levels).max())


def _repairs_among(points: Floats, jumps: list[Jump], bound: Bound, horizon: float) -> list[Jump]:
    """The jumps that undid most of a real amount of wear.

    Wear builds up gradually, and does not go away by itself. So a jump is no repair if it only takes back
    an earlier one, or if the conditions or the season can account for it.
    """
    repairs, start = [], 0
    levels, limit = bound.direction * points[:, pt.VALUE], bound.direction * bound.threshold
    smooth = levels.copy()  # so that noise alone makes neither wear nor a recovery
    smooth[1:-1] = np.sort([levels[:-2], levels[1:-1], levels[2:]], axis=0)[1]
    noise = _FAINT * pt.deviations(points)
    smooth = np.clip(smooth, levels - noise, levels + noise)
    smooth[-1] = levels[-2:].max()
    for jump in jumps:
        best = start + int(smooth[start : max(jump.row, start) + 1].argmin())
        recovery = smooth[jump.row] - smooth[jump.end]
        sudden = sum(bound.direction * other.size for other in jumps if best <= other.row < jump.row)
        wear, margin = smooth[jump.row] - smooth[best], limit - smooth[best]
        worn = wear - sudden > max(_WORN * margin, _MOST * wear)
        # It must have been building up for a while, as the rise of a daily swing has not.
        fresh = best + np.flatnonzero(smooth[best : jump.row + 1] <= smooth[best] + wear / 3).max(initial=0)
        lasted = points[jump.row, pt.LAST] - points[fresh, pt.LAST] > _LASTS * horizon
        if worn and lasted and recovery > max(_MOST * wear, _RECOVERED * margin):
            fall = _own_fall(smooth[start : jump.row + 1], jumps, start)
            if fall < _ONE_WAY * recovery and not _explained(points, jump, start, best):
                repairs.append(jump)
                start = jump.end
    return repairs


def _explained(points: Floats, jump: Jump, start: int, best: int) -> bool:
    """Whether a move of the operating point, or a season that passed unseen, accounts for the jump."""
    across = points[jump.row : jump.end + 1]
    moved = across[-1, pt.OPERATING_POINT] - across[0, pt.OPERATING_POINT]
    silence = (across[1:, pt.FIRST] - across[:-1, pt.LAST]).max()
    seasonal = silence > _SEASON and _SEASON < across[0, pt.LAST] - points[best, pt.LAST] < YEAR
    if seasonal:
        return True
    # Wear moves the operating point too, but one way only. So learn from its earlier moves the other way.
    earlier = points[start : jump.row + 1, [pt.OPERATING_POINT, pt.VALUE]]
    moves, effects = (earlier[_APART:] - earlier[:-_APART]).T
    alike = moves * moved > _COMPARABLE * moved**2
    if not alike.any():
        return False
    slope = moves[alike] @ effects[alike] / (moves[alike] @ moves[alike])
    return bool(slope * moved / jump.size > _EXPLAINED)


def _own_fall(levels: Floats, jumps: list[Jump], start: int) -> float:
    """The deepest fall of the levels, which begin at row `start`, that owes nothing to a jump."""
    changes = np.diff(levels, prepend=levels[0])
    for jump in jumps:
        changes[max(jump.row + 1 - start, 0) : max(jump.end + 1 - start, 0)] = 0.0
    return _deepest_fall(changes.cumsum())
