"""The part of a quantity that follows the operating point. A plant that is not linear has one."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats
from monitor.forecast import points as pt
from monitor.identify.deferred import deferred

_FEWEST = 14
_COMES_BACK = 0.15  # of its range, both up and down
_STEADY_DRIFT = 0.7  # correlation with time
_SIGNIFICANT = 4.5  # standard errors


def excursions(points: Floats) -> Floats | None:
    """How far the operating point is from its usual level; None until it has been seen to come back."""
    if len(points) < _FEWEST or not _comes_back(points):
        return None
    level, time = points[:, pt.OPERATING_POINT], points[:, pt.AT]
    time, centred = time - time.sum() / len(time), level - level.sum() / len(level)
    shared, power = time @ centred, time @ time
    if shared**2 > _STEADY_DRIFT**2 * power * (centred @ centred):
        # Wear itself moves the operating point, so its steady drift must not excuse anything.
        level = level - time * shared / power
    return level - pt.middle(level)


@deferred
def _comes_back(points: Floats) -> bool:
    lowest = highest = first = points[0, pt.OPERATING_POINT]
    rise = fall = 0.0
    for row in range(len(points)):
        level = points[row, pt.OPERATING_POINT]
        if np.isnan(level):
            return False
        lowest, highest = min(lowest, level), max(highest, level)
        rise, fall = max(rise, level - lowest), max(fall, highest - level)
    return bool(min(rise, fall) > max(_COMES_BACK * max(rise, fall), 1e-9 * abs(first)))


def sensitivity(points: Floats) -> float:
    """The change in the quantity for a unit change of operating point; zero unless it is plain to see.

    It comes from second differences three points apart, which a trend in either does not affect.
    """
    if (level := excursions(points)) is None:
        return 0.0
    cause, effect = (x[6:] - 2 * x[3:-3] + x[:-6] for x in (level, points[:, pt.VALUE]))
    if not (power := float(cause @ cause)):
        return 0.0
    slope = float(cause @ effect) / power
    # Neighbouring differences share points, so they are worth half their number.
    variance = float(((effect - slope * cause) ** 2).sum()) / (len(cause) / 2) / power
    return slope if slope**2 > _SIGNIFICANT**2 * variance else 0.0


def at_usual_duty(points: Floats) -> Floats:
    """The points as they would have been at the usual operating point."""
    if not (slope := sensitivity(points)):
        return points
    points = points.copy()
    points[:, pt.VALUE] -= slope * np.asarray(excursions(points))
    return points
