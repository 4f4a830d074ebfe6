"""Which rows a forecast is fitted to, and the fits that are remembered.

A fit takes milliseconds, and a replay asks for one for every quantity on every night. So the rows are
chosen such that many nights ask for the same fit. The choice depends on the history alone: what is
remembered saves time, and never changes an answer.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from monitor.base.types import Floats
from monitor.forecast import points as pt
from monitor.forecast.evidence import Evidence, Setting
from monitor.forecast.paths import Paths
from monitor.forecast.trend import futures

FEWEST_POINTS, _FEWEST_MEMORIES = 6, 1.5
_REFIT = 1 / 6  # of the horizon, which at 30 days is 5 days
_LEFT_OUT = 0.1  # the greatest share of a history that is ever left out


@dataclass(frozen=True)
class TrendFit:
    """A unit's own trend."""

    paths: Paths
    evidence: Evidence


def seasoned(series: Floats) -> bool:
    """Whether there are enough rows, with enough news in them, to speak of a trend."""
    enough = len(series) >= FEWEST_POINTS
    return enough and bool(series[-1, pt.CLOCK_LAST] - series[0, pt.CLOCK_FIRST] >= _FEWEST_MEMORIES)


def rounded(deviation: float, margin: float) -> float:
    """To the nearest power of √2 times the margin, so that it stays the same for many nights."""
    return float(margin * 2 ** (round(2 * math.log2(deviation / margin)) / 2)) if deviation > 0 else 0.0


def fit_trend(series: Floats, setting: Setting, ahead: float) -> TrendFit | None:
    """The fit of these rows, with futures for `ahead` seconds after the last; None if they are too few."""
    return _remembered(series.tobytes(), series.shape[1], setting, ahead) if seasoned(series) else None


@lru_cache(maxsize=32)
def _remembered(rows: bytes, columns: int, setting: Setting, ahead: float) -> TrendFit | None:
    series = np.frombuffer(rows).reshape(-1, columns)
    if len(points := pt.coarsen(series, setting.horizon)) < FEWEST_POINTS:
        return None
    evidence = Evidence(points, setting)
    return TrendFit(futures(evidence, series[-1, pt.LAST] + ahead), evidence)


def settled(series: Floats, horizon: float) -> Floats:
    """The rows up to a recent moment that stays the same for several nights; none if the history is short.

    That is the end of the rows that the history has averaged, which stay as they are until it is thinned
    again, or else a whole number of refit intervals since 1970.
    """
    time, interval = series[:, pt.LAST], _REFIT * horizon
    if interval > 2 * _LEFT_OUT * (time[-1] - series[0, pt.FIRST]):
        return series[:0]
    averaged = np.flatnonzero(series[:, pt.COUNT] > 1)
    if len(averaged) and time[averaged[-1]] > time[-1] - interval:
        return series[: averaged[-1] + 1]
    return series[: np.searchsorted(time, time[-1] // interval * interval, side="right")]
