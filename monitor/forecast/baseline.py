"""How a baseline is taken from a tracker's first estimates. `step.baseline` keeps it from then on.

It is the median of twelve rows, which gives it to a few per cent, and that is days in a date. While the
equipment stays as it was, later rows say more. So it is reviewed a few times, by generalised least squares on

    value = level + b f

where f is nothing, or a ramp or a step from any of the points, and b has a normal prior. The level in the
first days is averaged over those shapes, each weighted by its evidence. So wear that has begun stays out.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import DAY
from monitor.forecast import points as pt
from monitor.forecast.regression import PRIOR_POINTS, whitened
from monitor.forecast.shapes import smeared_step
from monitor.identify.deferred import deferred

ROWS = 12
_SPACING = 0.25  # memories between them
# It is reviewed after so many times the memories that it took, until this time has passed.
REVIEWS, REVIEWED_FOR = (2.0, 3.0, 5.0, 10.0, 20.0, 40.0), 60 * DAY

# The prior: no change; wear from the start; wear from some later point; a step.
_STEADY, _WEARING, _ONSET, _STEP = 0.5, 0.13, 0.3, 0.07
_SIZE = 6.0  # errors of one estimate: the usual step, and the usual wear in twice the first days
_CHANGED = 6.0  # errors of one estimate; from so far off on, the points tell of the wear and not of its start
_POINTS = 6  # to the first days
_FURTHEST = 1.5  # errors of one estimate from the first days' median, which is twice that median's own error


def filled(first: Floats, rows: Floats, clock: float, zero: int) -> Floats:
    """The baseline's rows, with each column's first values. The last row before these was at `clock`.

    The column `zero` is counted from the tracker's own first days, so its baseline is zero.
    """
    more = _filled(first, rows, float(clock), zero)
    return more if len(more) else first


@deferred
def _filled(first: Floats, rows: Floats, clock: float, zero: int) -> Floats:
    """An empty table if the rows add nothing."""
    more = first[:0]
    for row in rows:
        spaced = row[pt.CLOCK_LAST] // _SPACING > clock // _SPACING
        clock = row[pt.CLOCK_LAST]
        for column in range(len(row) * spaced):
            if np.isnan(first[-1, column]) and np.isfinite(row[column]):
                more, count = more if len(more) else first.copy(), 0
                for place in range(ROWS):
                    count += np.isfinite(more[place, column])
                if count < ROWS:
                    more[count, column] = 0.0 if column == zero else row[column]
    return more


def next_review(first: Floats, left: int, rows: Floats) -> int:
    """How many of the rows come before the next review, with so many `left`."""
    start, end = first[0, pt.CLOCK_FIRST], first[-1, pt.CLOCK_LAST]
    if not left or not math.isfinite(end):
        return len(rows)
    return int(np.searchsorted(rows[:, pt.CLOCK_LAST], start + REVIEWS[-left] * (end - start)))


def reviewed(first: Floats, table: Floats, columns: Iterable[int]) -> Floats:
    """The baseline's rows, with these columns moved to the level that the whole history gives them."""
    first, end = first.copy(), first[-1, pt.CLOCK_LAST]
    for column in columns:
        if not math.isfinite(first[-1, column]):
            continue
        series = table.take([*range(pt.SHARED), column, column + 1], axis=1)
        series = series[np.isfinite(series[:, pt.VALUE]) & (series[:, pt.ERROR] > 0)]
        early = np.count_nonzero(series[:, pt.CLOCK_LAST] <= end)
        # Its first estimates must be those of the baseline's rows, and not some that came later.
        whole = early == np.count_nonzero(table[:, pt.CLOCK_LAST] <= end) > 1
        if whole and (level := _first_level(pt.with_errors(series), first)) is not None:
            first[:, column] += level - pt.middle(first[:, column])
    return first


def _first_level(series: Floats, first: Floats) -> float | None:
    """The level of the `first` rows, or their start's if they were wearing; None if the rest cannot say."""
    start, end = first[0, pt.CLOCK_FIRST], first[-1, pt.CLOCK_LAST]
    cells = (series[:, pt.CLOCK_LAST] - start) * (_POINTS / (end - start)) // 1
    points = pt.merge(pt.without_wild_rows(series, series.shape[1]), pt.run_starts(cells))
    early = points[points[:, pt.CLOCK_FIRST] <= end]
    median, error = pt.middle(early[:, pt.VALUE]), pt.middle(early[:, pt.ERROR])
    points = points[np.logical_and.accumulate(np.abs(points[:, pt.VALUE] - median) < _CHANGED * error)]
    if (count := len(points)) <= len(early):
        return None

    both = np.concatenate([points[:, : pt.SHARED], first[:, : pt.SHARED]])
    time, clocks = both[:, pt.AT], both[:, pt.CLOCK_FIRST : pt.CLOCK_LAST + 1]
    ramps = np.maximum(time[:, None] - time[: count - 1], 0.0) / (2 * np.ptp(first[:, pt.LAST]))
    shapes = np.hstack([0 * time[:, None], ramps, -smeared_step(clocks, clocks[: count - 1, 1])]) * _SIZE
    ordered = np.sort(shapes[count:], axis=0)
    middles = (ordered[len(first) // 2] + ordered[(len(first) - 1) // 2]) / 2
    middles[1] = ordered[0, 1]  # wear from the start must not hide in a baseline that took weeks
    shapes = shapes[:count] - middles
    prior = np.array([_STEADY, _WEARING, _ONSET / count, _STEP / count]).repeat([1, 1, count - 2, count - 1])

    columns = np.column_stack([np.ones(count), (points[:, pt.VALUE] - median) / error, shapes])
    columns = whitened(pt.covariance(points) / error**2, columns)
    ones, rest = columns[:, 0], columns[:, 1:]
    means = ones @ rest / (ones @ ones)
    rest -= np.outer(ones, means)
    y, f = rest[:, 0], rest[:, 1:]
    precision = 1 + (f * f).sum(axis=0)
    sizes = y @ f / precision
    squares = y @ y - sizes**2 * precision + PRIOR_POINTS
    variance = np.maximum(squares / (count + PRIOR_POINTS), 1.0)  # stated errors are the least
    evidence = -0.5 * (np.log(precision) + squares / variance + (count + PRIOR_POINTS) * np.log(variance))
    weights = prior * np.exp(evidence - evidence.max())
    level = float(weights @ (means[0] - means[1:] * sizes) / weights.sum())
    return median + error * min(max(level, -_FURTHEST), _FURTHEST)
