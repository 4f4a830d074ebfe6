"""Estimates as rows of a table in which a row may be the average of several.

Besides time there is a second axis, the estimator's *clock*, which counts the memories it has forgotten.
Errors correlate along the clock, and it stands still in a quiet spell. Averaging evenly along it
therefore gives no weight to rows that only repeat old information.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.base.units import DAY
from monitor.identify.deferred import deferred

# The columns that every table starts with. Times are seconds since 1970 UTC.
FIRST, LAST, CLOCK_FIRST, CLOCK_LAST, WEIGHT, COUNT = range(6)
AT, BATCH, OPERATING_POINT = range(6, 9)  # AT is the time that the estimate describes: its own less its lag
DAILY, WEEKLY = slice(9, 11), slice(11, 13)  # the cosine and sine of the time of day, and of the week
SHARED = 13
VALUE, ERROR = SHARED, SHARED + 1  # a table of one quantity goes on with these
COMPANION = SHARED + 2  # and may end with the value and error of another, whose errors go with its own

UNRELATED = 4.0  # memories between two estimates whose errors have next to nothing in common
MAD_TO_SD = 1.4826
_DAY_COSINE, _WEEK_COSINE = DAILY.start, WEEKLY.start
_SPIKE = 5.0  # standard deviations
_NARROWEST = 0.15  # memories
_LEAST_WIDTH = 1e-4  # memories; a single estimate has none, and it divides
_FEWEST = 5  # values, to tell their scatter


def new_points(time: Floats, steps: Floats, clock: float, lag: Floats, columns: int) -> Floats:
    """A table of single estimates, each `steps` memories after the one before, the other columns NaN."""
    table = np.full((len(time), columns), np.nan)
    table[:, LAST], table[:, WEIGHT], table[:, AT] = time, steps, lag
    _complete(table, float(clock))
    return table


@deferred
def weight_of(step: float) -> float:
    """The weight of an estimate that comes so many memories after the one before."""
    return min(max(step, 1e-9), 1.0)


@deferred
def _complete(table: Floats, clock: float) -> None:
    """Fill in rows that hold their time, their step in place of the weight, and their lag in place of AT."""
    for point in table:
        time, step, lag = point[LAST], point[WEIGHT], point[AT]
        clock += step
        point[FIRST], point[CLOCK_FIRST], point[CLOCK_LAST], point[COUNT] = time, clock, clock, 1.0
        point[WEIGHT], point[AT] = weight_of(step), time - lag if lag > 0 else time
        for column, period in ((_DAY_COSINE, DAY), (_WEEK_COSINE, 7 * DAY)):
            angle = time % period * (2 * np.pi / period)
            point[column], point[column + 1] = math.cos(angle), math.sin(angle)


@deferred
def merge(table: Floats, starts: Ints) -> Floats:
    """One row for each run of rows that begins at one of `starts`."""
    merged = np.empty((len(starts), table.shape[1]))
    for run in range(len(starts)):
        first, stop = starts[run], starts[run + 1] if run + 1 < len(starts) else len(table)
        for column in range(AT, table.shape[1]):
            total = weight = 0.0
            for row in range(first, stop):
                if np.isfinite(table[row, column]):
                    total += table[row, column] * table[row, WEIGHT]
                    weight += table[row, WEIGHT]
            merged[run, column] = total / weight if weight > 0 else np.nan
        merged[run, FIRST], merged[run, CLOCK_FIRST] = table[first, FIRST], table[first, CLOCK_FIRST]
        merged[run, LAST], merged[run, CLOCK_LAST] = table[stop - 1, LAST], table[stop - 1, CLOCK_LAST]
        merged[run, WEIGHT] = merged[run, COUNT] = 0.0
        for row in range(first, stop):
            merged[run, WEIGHT] += table[row, WEIGHT]
            merged[run, COUNT] += table[row, COUNT]
    return merged


def run_starts(cells: Floats | Ints) -> Ints:
    """Where each run of equal values begins."""
    return np.concatenate([[True], cells[1:] != cells[:-1]]).nonzero()[0]


def middle(values: Floats) -> float:
    """The median, without the overhead that makes numpy's own slow on short arrays."""
    ordered = values.copy()
    ordered.sort()
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


@deferred
def median(values: Floats) -> float:
    """`middle` for compiled loops, by Hoare's selection. It reorders the values."""
    half, low, high = len(values) // 2, 0, len(values) - 1
    while low < high:
        pivot, left, right = values[half], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < half else low, right if half < left else high
    lower = values[(len(values) - 1) // 2]
    for place in range((len(values) - 1) // 2):
        lower = max(lower, values[place])
    return float(values[half] + lower) / 2


@deferred
def usual_error(table: Floats) -> float:
    """The median of the errors that are stated; NaN if none is."""
    known, count = np.empty(len(table)), 0
    for row in range(len(table)):
        known[count] = table[row, ERROR]
        count += np.isfinite(known[count])
    return median(known[:count]) if count else np.nan


@deferred
def _second(a: float, b: float, c: float) -> float:
    """The median of three."""
    return max(min(a, b), min(max(a, b), c))


@deferred
def _scatter(values: Floats) -> float:
    """The standard deviation of white noise that would give these second differences."""
    bends = np.empty(len(values) - 2)
    for k in range(len(bends)):
        bends[k] = abs(values[k + 2] - 2 * values[k + 1] + values[k])
    return MAD_TO_SD * median(bends) / math.sqrt(6)


@deferred
def _despike(table: Floats, column: int, ends: bool) -> None:
    """Replace a value or two far from their neighbours by the running median. Steps and ramps pass."""
    rows, x, errors = np.empty(len(table), np.int64), np.empty(len(table)), np.empty(len(table))
    count = stated = 0
    for row in range(len(table)):
        if np.isfinite(table[row, column]):
            rows[count], x[count], errors[stated] = row, table[row, column], table[row, column + 1]
            count, stated = count + 1, stated + np.isfinite(errors[stated])
    if count < _FEWEST:
        return
    smooth, last = np.empty(count), count - 1
    for k in range(2, count - 2):  # the least and the greatest of four cannot be the median of five
        a, b, c, d = x[k - 2], x[k - 1], x[k + 1], x[k + 2]
        smooth[k] = _second(x[k], max(min(a, b), min(c, d)), min(max(a, b), max(c, d)))
    smooth[1], smooth[last - 1] = _second(x[0], x[1], x[2]), _second(x[last], x[last - 1], x[last - 2])
    smooth[0], smooth[last] = x[0], x[last]
    if ends:  # Tukey's rule
        smooth[0] = _second(x[0], smooth[1], 3 * smooth[1] - 2 * smooth[2])
        smooth[last] = _second(x[last], smooth[last - 1], 3 * smooth[last - 1] - 2 * smooth[last - 2])
    allowed = _SPIKE * max(_scatter(x[:count]), median(errors[:stated]) if stated else 0.0)
    for k in range(count):
        if abs(x[k] - smooth[k]) > allowed:
            table[rows[k], column] = smooth[k]


def without_wild_rows(table: Floats, columns: int) -> Floats:
    """Despike the rows not yet averaged, in each pair of a value and its error up to column `columns`."""
    clean, averaged = table.copy(), (table[:, COUNT] > 1).nonzero()[0]
    fresh = clean[averaged[-1] + 1 :] if len(averaged) else clean
    for column in range(VALUE, columns, 2):
        _despike(fresh, column, True)
    return clean


def coarsen(series: Floats, horizon: float, most: int = 44) -> Floats:
    """A few dozen points to fit: finest at the present, each with some news in it, and no spikes."""
    ages = series[-1, LAST] - series[:, LAST]
    widths = np.log1p(ages / max(min(horizon, ages[0]) / 2, 1e-9))
    cells = (widths * (most / max(widths[0], 1e-9))).astype(np.int64)
    clean = without_wild_rows(series, series.shape[1])
    points = merge(clean, _starts(clean, cells))
    values = points[:, VALUE].copy()
    _despike(points, VALUE, False)
    kept: Floats = points[values == points[:, VALUE]]
    return kept


@deferred
def _starts(series: Floats, cells: Ints) -> Ints:
    """The first row of each cell that holds enough news. The others join the next older one."""
    starts, place, newest = np.empty(len(series), np.int64), len(series) - 1, len(series) - 1
    for row in range(newest - 1, -1, -1):
        if (
            cells[row] != cells[row + 1]
            and series[newest, CLOCK_LAST] - series[row, CLOCK_LAST] >= _NARROWEST
        ):
            starts[place], place, newest = row + 1, place - 1, row
    starts[place] = 0
    return starts[place:]


@deferred
def deviations(points: Floats) -> Floats:
    """The standard deviation of each point's error, which averaging makes less than one estimate's."""
    found = np.empty(len(points))
    for k in range(len(points)):
        width = max(points[k, CLOCK_LAST] - points[k, CLOCK_FIRST], _LEAST_WIDTH)
        share = max(2 * (width + math.expm1(-width)) / (width * width), 1 / points[k, COUNT])
        found[k] = points[k, ERROR] * math.sqrt(share)
    return found


@deferred
def covariance(points: Floats) -> Floats:
    """The covariance of the points' errors: averages of a process that forgets as exp(-clock)."""
    matrix, reach, own = np.empty((len(points), len(points))), np.empty(len(points)), deviations(points)
    for k in range(len(points)):
        first, last = points[k, CLOCK_FIRST], points[k, CLOCK_LAST]
        width = max(last - first, _LEAST_WIDTH)
        reach[k] = points[k, ERROR] * -math.expm1(-width) / width
        matrix[k, k] = 1.02 * own[k] * own[k]  # the excess keeps it well conditioned
        for other in range(k):
            gap = max(max(first - points[other, CLOCK_LAST], points[other, CLOCK_FIRST] - last), 0.0)
            matrix[k, other] = matrix[other, k] = reach[k] * reach[other] * math.exp(-gap)
    return matrix


@deferred
def contrasts(time: Floats, errors: Floats) -> Floats:
    """Rows that measure each point against the line through its neighbours, with errors of variance one."""
    rows = np.zeros((len(time) - 2, len(time)))
    for k in range(len(rows)):
        before, after = time[k + 1] - time[k] + 1e-12, time[k + 2] - time[k + 1] + 1e-12
        weights, variance = (after / (before + after), -1.0, before / (before + after)), 0.0
        for i in range(3):
            for j in range(3):
                variance += weights[i] * errors[k + i, k + j] * weights[j]
        for i in range(3):
            rows[k, k + i] = weights[i] / math.sqrt(variance)
    return rows


def with_errors(series: Floats) -> Floats:
    """The same series with a positive error in every row: where none is stated, from the scatter."""
    series = series.copy()
    _fill_errors(series)
    return series


@deferred
def _fill_errors(series: Floats) -> None:
    values, low, high = np.empty(len(series)), np.inf, -np.inf
    for row in range(len(series)):
        values[row] = value = series[row, VALUE]
        low, high = min(low, value), max(high, value)
    typical = usual_error(series)
    if np.isnan(typical):
        typical = _scatter(values) if len(values) >= _FEWEST else high - low
    for row in range(len(series)):
        if not np.isfinite(series[row, ERROR]):
            series[row, ERROR] = typical
    # Only where the values never change does their size matter, and then only as rounding does.
    size = max(high - low, 1e-7 * abs(values[-1])) or 1.0
    least = max(1e-5 * size, 0.1 * max(typical, usual_error(series[-9:])))
    for row in range(len(series)):
        series[row, ERROR] = max(series[row, ERROR], least)
