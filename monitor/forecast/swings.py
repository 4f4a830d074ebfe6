"""Changes that are not wear: shifts that are over, and daily and seasonal swings."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import DAY
from monitor.forecast import points as pt
from monitor.forecast.jumps import find_jumps

YEAR = 365.25 * DAY
_MOST_JUMPS = 6
_SHIFT = 0.25  # of all that the quantity has moved; a smaller jump is a part of rough wear


def without_jumps(points: Floats, restarted: float | None) -> tuple[Floats, Floats]:
    """The points less those within a finished shift of level, and the clock at each such shift.

    Each shift gets a regressor of its own, so that it does not count as wander.
    """
    least = _SHIFT * float(np.ptp(points[:, pt.VALUE]))
    jumps = sorted(
        (jump for jump in find_jumps(points) if jump.settled and abs(jump.size) > least),
        key=lambda jump: -abs(jump.size),
    )
    kept, shifts = np.ones(len(points), bool), []
    for jump in jumps[:_MOST_JUMPS]:
        kept[jump.row + 1 : jump.end] = False
        shifts.append(points[jump.row, pt.CLOCK_LAST])
    if restarted is not None and points[0, pt.CLOCK_FIRST] - restarted < 2 * pt.UNRELATED:
        shifts.append(restarted)
    return (points[kept] if kept.sum() >= 5 else points), np.array(shifts)


def season(time: Floats) -> Floats:
    """The cosine and sine of the time of year."""
    return np.column_stack([np.cos(time * (2 * np.pi / YEAR)), np.sin(time * (2 * np.pi / YEAR))])


def swings(points: Floats) -> dict[str, Floats]:
    """Regressors for changes that come back. Each is offered only once the history has seen it do so."""
    span = points[-1, pt.LAST] - points[0, pt.FIRST]
    found: dict[str, Floats] = {}
    if len(points) < 12:
        return found
    if span > 2 * DAY:
        found["day"] = points[:, pt.DAILY]
    if span > 14 * DAY:
        found["week"] = points[:, pt.WEEKLY]
    if span > YEAR:
        blur = np.sinc((points[:, pt.LAST] - points[:, pt.FIRST]) / YEAR)
        found["year"] = season(points[:, pt.AT]) * blur[:, None]
    return found
