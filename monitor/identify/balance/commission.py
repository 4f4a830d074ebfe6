"""Taking the baseline from the first running days."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.base.types import Floats
from monitor.identify.balance import level as lv
from monitor.identify.balance import points as pt
from monitor.identify.balance import slopes as sl
from monitor.identify.balance.hours import CONDITIONS, INPUT, OUTPUT
from monitor.identify.balance.operation import Operation
from monitor.identify.balance.terms import Reference, terms

FEWEST_DAYS = 7  # running ones, so that the baseline holds a week's routine
FEWEST_POINTS = 20  # which is twenty days of daily data
WINDOW_DAYS, WINDOW_POINTS = 6, 10  # a window has at least this many of each
# The baseline's error stays in every later residual, so it may be only this share of the way to a limit.
_PRECISE = 0.1
_MOST_DAYS = 90  # beyond a season, waiting lets in more wear than it takes out noise
_GROSS = 8.0  # ranges of the middle four fifths: a point so far out is a bad value
_LEAST_SPREAD = 0.01  # of a signal's size: the unit for one that has not yet moved
_MOVED = 2.0  # hourly ranges of a held output: more than a change of load leaves in a point
_STORES = 0.5  # share of the input's unexplained variance that a level's rise accounts for

Limits = Sequence[tuple[float, bool]]
"""Limits on the residual: the value of each, and whether that is a share of the output."""


def is_enough(days: list[pt.Day]) -> bool:
    """Whether these days, each with some points, can give a baseline."""
    return len(days) >= FEWEST_DAYS and sum(len(day.points) for day in days) >= FEWEST_POINTS


def is_vague(reference: Reference, error: float, limits: Limits) -> bool:
    """Whether more days are worth waiting for. `error` is the standard error of one day's residual."""
    sizes = (abs(value * reference.signals[OUTPUT] if relative else value) for value, relative in limits)
    return reference.days < _MOST_DAYS and error / reference.days**0.5 > _PRECISE * min(sizes, default=np.inf)


def commission(
    operation: Operation, days: list[pt.Day], spacing: int
) -> tuple[Reference, sl.Slopes, lv.Level]:
    """The reference, the first slopes, and a level that has read nothing yet."""
    points = np.concatenate([day.points for day in days])
    low, middle, high = np.quantile(pt.means(points), [0.1, 0.5, 0.9], axis=0)
    allowed = _GROSS * np.maximum(high - low, 0.1 * np.abs(middle))
    sound = (np.abs(pt.means(points) - middle) <= np.where(allowed > 0, allowed, np.inf)).all(axis=1)
    points = points[sound] if sound.mean() > 0.5 else points
    weights = points[:, pt.WEIGHT] / points[:, pt.WEIGHT].sum()
    signals = weights @ pt.means(points)
    spreads = np.maximum(
        np.sqrt(weights @ (pt.means(points) - signals) ** 2), _LEAST_SPREAD * np.abs(signals)
    )
    spreads = np.where(spreads > 0, spreads, 1.0)
    inverse = operation.held or _stores(points, spreads)
    own_lag = 2 * spacing <= pt.POINT_HOURS
    ripple = 0.0 if operation.follows else _MOVED * operation.ripple
    reference = Reference(signals, spreads, inverse, operation.held, ripple, own_lag, np.empty(0), len(days))
    reference = replace(reference, terms=weights @ terms(reference, points))

    slopes = sl.learn(reference, sl.begin(reference), points, 1.0, 0.0)
    readings = [lv.read(reference, slopes, day.points) for day in days]
    usual = float(np.median([reading.weight for reading in readings]))
    scatter = float(np.median(np.diff([reading.wear for reading in readings]) ** 2)) / (2 * sl.MEDIAN_SQUARE)
    # The slopes were fitted to these very days, which makes them look calmer than the next will be.
    noise = 2 * max(scatter, slopes.noise / max(usual, 1.0))
    return reference, slopes, lv.Level(noise, usual, readings[-1].time)


def _stores(points: Floats, spreads: Floats) -> bool:
    """Whether the output is a level: the input goes with its rise, and not with where it stands."""
    means, rise = pt.means(points) / spreads, pt.rises(points)[:, [OUTPUT]] / spreads[OUTPUT]
    columns = sl.detrended(np.hstack([means, rise]), points[:, pt.TIME], points[:, pt.WEIGHT])
    conditions = list(range(CONDITIONS, len(spreads)))

    def unexplained(by: list[int]) -> float:
        fit = np.linalg.lstsq(columns[:, by], columns[:, INPUT], rcond=1e-6)[0]
        return float(np.sum((columns[:, INPUT] - columns[:, by] @ fit) ** 2))

    with_rise, with_level = unexplained([*conditions, -1]), unexplained([*conditions, OUTPUT])
    return with_rise < (1 - _STORES) * with_level and with_level > 1e-9
