"""The ends of the actuator's travel, and whether it has lost some.

A valve that has lost travel shows it on the days when more is asked of it: the input rests at a ceiling
while the output stays off its setpoint. The ceiling is either lower than the input used to reach, or is
full travel, reached by winding up from far below. A valve that is merely worn gets there gradually, and
that is the effort's story.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from monitor.identify.balance import points as pt
from monitor.identify.balance.hours import INPUT
from monitor.signals.actuator import OPEN, OVERTRAVEL

_DAYS_TO_TELL = 4  # on which the same ceiling is met
_DAYS_TO_FORGET = 14  # running days without meeting it
_SAME = 0.01  # of the ceiling
_LOWER = 0.9  # of the highest input before, to count as lost
_WOUND_UP = 25.0  # per cent of travel beyond the need, which no curve at the end of a valve explains
_AT_WORK = (
    3  # hours in a day in which the input moves; one that rests all day is in manual, and at no ceiling
)
_STRAINED = 2.0  # hours in a day; less is a start, or a move of the setpoint


@dataclass(frozen=True)
class Travel:
    """What has been seen of the input's reach."""

    highest: float = -math.inf  # hourly mean
    ceiling: float = math.nan
    met: int = 0  # days on which the input strained at the ceiling
    since: int = 0  # running days since the last of them
    effort: float = math.nan  # before the first of them, since winding up raises it
    last_met: int = 0  # the last of them, in days since 1970 UTC

    @property
    def beyond_full(self) -> bool:
        """Whether the input has gone further than one in per cent can."""
        return self.highest > OPEN + OVERTRAVEL

    @property
    def lost(self) -> bool:
        """Whether the ceiling has been met often enough to be a fault."""
        return self.met >= _DAYS_TO_TELL


def update(travel: Travel, day: pt.Day, effort: float, strained: float) -> Travel:
    """Take in a day on which the loop regulated for some of the time.

    `effort` is that of the days before, and `strained` the least that the day's straining hours imply.
    """
    highest, ceiling = max(travel.highest, day.highest), math.nan
    if (
        len(day.strained)
        and day.strained[:, pt.WEIGHT].sum() * pt.POINT_HOURS >= _STRAINED
        and day.moving >= _AT_WORK
    ):
        lowest = float(pt.means(day.strained)[:, INPUT].min())
        ceiling = lowest if lowest >= day.highest - _SAME * abs(day.highest) else math.nan
    effort = travel.effort if travel.met else effort
    if (abs(ceiling - OPEN) < 1 and strained - effort > _WOUND_UP) or ceiling < _LOWER * travel.highest:
        same = abs(ceiling - travel.ceiling) <= _SAME * abs(ceiling)
        return Travel(highest, ceiling, travel.met + 1 if same or travel.lost else 1, 0, effort, day.end)
    passed = day.highest > travel.ceiling + 2 * _SAME * abs(travel.ceiling)
    if passed or travel.since >= _DAYS_TO_FORGET:
        return Travel(highest)
    return replace(travel, highest=highest, since=travel.since + 1)
