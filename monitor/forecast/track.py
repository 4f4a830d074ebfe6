"""One quantity's history, and the cycles into which repairs cut it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from monitor.base.quantities import QUANTITIES
from monitor.base.types import Floats
from monitor.forecast import points as pt
from monitor.forecast.evidence import TYPICAL_WEAR
from monitor.forecast.records import Limit

FORGOTTEN = 2.0  # memories after a repair before the estimates are fitted again
_EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True)
class Bound:
    """A limit in the quantity's own units."""

    threshold: float
    direction: float  # +1 if it is crossed going up, else -1
    doubt: float  # the threshold's standard error, where it is relative to an estimated baseline
    margin: float  # its distance from the baseline
    full_travel: float | None = None  # as in Limit

    def left(self, values: Floats) -> Floats:
        """The share of the margin that is left at each value; negative past the limit."""
        return (self.threshold - values) * (self.direction / self.margin)


@dataclass(frozen=True)
class Track:
    """The history of one quantity in one phase."""

    quantity: str
    phase: str
    series: Floats  # a table of points with a value and a positive error in every row
    baseline: float
    baseline_error: float
    bias: float = 0.0  # the standard deviation of an error that all the estimates share

    @cached_property
    def proportional(self) -> bool:
        """Whether the quantity's wear and errors go with its size. If not, its zero means nothing."""
        return self.quantity in QUANTITIES and QUANTITIES[self.quantity].proportional

    @cached_property
    def _level(self) -> float:
        return self.baseline if math.isfinite(self.baseline) else float(self.series[0, pt.VALUE])

    def resolve(self, limit: Limit) -> Bound | None:
        """The limit in the quantity's units; None for a percentage of next to nothing."""
        threshold, direction, doubt = limit.value, 1.0 if limit.side == "max" else -1.0, 0.0
        if limit.relative:
            if not abs(self.baseline) > self.baseline_error:
                return None
            threshold, doubt = self.baseline * (1 + limit.value), self.baseline_error * (1 + limit.value)
            direction *= math.copysign(1.0, self.baseline)
        margin = max(abs(threshold - self._level), float(self.series[0, pt.ERROR]))
        return Bound(threshold, direction, doubt, margin, limit.full_travel)

    def scale(self, bound: Bound) -> float:
        """A typical amount of wear: a share of the level if that means something, else the margin."""
        return TYPICAL_WEAR * abs(self._level) if self.proportional else bound.margin


def cycle(series: Floats, start: float, end: float = math.inf) -> Floats:
    """The rows between two repairs, less those that still remember the time before the first."""
    if end < math.inf:
        series = series[series[:, pt.LAST] <= end]
    restarted = clock_at(series, start)
    return series if restarted is None else series[series[:, pt.CLOCK_FIRST] >= restarted + FORGOTTEN]


def moment(seconds: float) -> datetime:
    """The time so many seconds after 1970 UTC."""
    return _EPOCH + (datetime.resolution * round(seconds * 1e6))


def clock_at(series: Floats, time: float) -> float | None:
    """The clock at a moment; None before the first estimate."""
    if not len(series) or time < series[0, pt.FIRST]:
        return None
    row = int(np.searchsorted(series[:, pt.FIRST], time, side="right")) - 1
    first, last, early, late = series[row, pt.FIRST : pt.CLOCK_LAST + 1]
    return float(late if time >= last else early + (late - early) * (time - first) / (last - first))
