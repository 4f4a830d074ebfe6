"""A forecast from a plain series, for callers who bring their own estimates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from monitor.base.errors import UsageError
from monitor.base.types import Floats
from monitor.base.units import SECOND
from monitor.forecast import points as pt
from monitor.forecast.courses import Course, courses, cycles
from monitor.forecast.gauge import Gauge, towards
from monitor.forecast.options import ForecastOptions
from monitor.forecast.outlook import Forecast
from monitor.forecast.records import Limit, Outlook, Trace
from monitor.forecast.repairs import detected
from monitor.forecast.track import Track, moment
from monitor.forecast.usual import length_of_day


@dataclass(frozen=True)
class Series:
    """Values in time. Those that are NaN are left out.

    `time` is datetime64, or whole nanoseconds since 1970 UTC, or seconds since then as floats. `error` is
    one standard error; it is taken from the scatter if None. How far the errors are correlated is always
    found from the values.
    """

    time: ArrayLike
    value: ArrayLike
    error: ArrayLike | None = None


def forecast_series(
    series: Series,
    limit: Limit,
    horizon: float,
    options: ForecastOptions,
    now: datetime | None = None,
    peers: Sequence[Series] = (),
) -> tuple[Outlook, Trace]:
    """Forecast when the values will cross the limit, whatever their units and their zero.

    Values later than `now` are left out. `horizon` is in seconds. `peers` are the whole paths of like
    units, each from its own start.
    """
    track = _track(series, now)
    taught: list[Course] = []
    for number, peer in enumerate(peers, start=1):
        try:
            other = _track(peer, None)
        except UsageError as problem:
            raise UsageError(f"Peer {number}: {problem}") from None
        if (bound := other.resolve(limit)) and (own := track.resolve(limit)):
            # A limit in percent is each unit's own. A value is the same for all, and so are the units.
            ratio = 1.0 if limit.relative else bound.margin / own.margin
            found = cycles(other.series, _gauge(other, limit, horizon, options).restarts, running=True)
            taught += [
                replace(course, left=tuple(ratio * left for left in course.left), unit=str(number))
                for course in courses(found, bound)
            ]
    now = now or moment(track.series[-1, pt.LAST])
    forecast = Forecast(_gauge(track, limit, horizon, options), options, horizon, now)
    outlook = forecast.outlook(limit, taught)
    return outlook, replace(forecast.trace([outlook]), quantity=limit.quantity)


def _track(given: Series, now: datetime | None) -> Track:
    seconds, values, errors = _checked(given.time, given.value, given.error, now)
    step, scatter = _memory(values)
    series = pt.new_points(seconds, np.full(len(values), step), 0.0, np.zeros(len(values)), pt.ERROR + 1)
    series[:, pt.VALUE] = values
    series[:, pt.ERROR] = errors if np.isfinite(errors).any() else scatter
    series = pt.with_errors(series)
    first = series[: max(min(round(3 / step), len(values) // 4), min(12, len(values) // 10), 1)]
    doubt = pt.middle(first[:, pt.ERROR]) / math.sqrt(max(len(first) * min(step / 2, 1), 1))
    return Track("", "", series, pt.middle(first[:, pt.VALUE]), doubt)


def _gauge(track: Track, limit: Limit, horizon: float, options: ForecastOptions) -> Gauge:
    gauge = Gauge.of(track, length_of_day(horizon))
    if not options.detect_repairs or (bound := track.resolve(limit)) is None:
        return gauge
    return detected(replace(gauge, tolerance=towards(bound)))


def _checked(
    time: ArrayLike, value: ArrayLike, error: ArrayLike | None, now: datetime | None
) -> tuple[Floats, Floats, Floats]:
    stamps, values = np.asarray(time), np.asarray(value, dtype=float)
    errors = np.asarray(np.nan if error is None else error, dtype=float)
    if values.ndim != 1 or stamps.shape != values.shape or errors.shape not in ((), values.shape):
        raise UsageError("The times, values and errors must be flat sequences of the same length.")
    if stamps.dtype.kind not in "Miuf":
        raise UsageError("The times must be datetime64 values, or numbers that count from 1970 UTC.")
    if (errors < 0).any():
        raise UsageError("A standard error cannot be negative.")
    if stamps.dtype.kind == "M":
        seconds = (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    else:
        seconds = stamps / (1.0 if stamps.dtype.kind == "f" else SECOND)
    usable = np.isfinite(values) & np.isfinite(seconds) & (seconds <= (now.timestamp() if now else np.inf))
    if not usable.any():
        raise UsageError("There is nothing to forecast from: no value is a number with a time in the past.")
    rows = np.flatnonzero(usable)[np.argsort(seconds[usable], kind="stable")]
    return seconds[rows], values[rows], np.broadcast_to(errors, values.shape)[rows]


def _memory(values: Floats) -> tuple[float, float]:
    """Memories from one value to the next, and the errors' standard deviation.

    For errors of variance σ² that correlate as ρ^k, a second difference at lag k has variance
    σ² (6 - 8 ρ^k + 2 ρ^2k) whatever the slope. A long lag gives σ², and a short one then gives ρ.
    """
    if len(values) < 5:
        return pt.UNRELATED, math.nan

    def variance(lag: int) -> float:
        second = values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]
        return (pt.MAD_TO_SD * pt.middle(np.abs(second - pt.middle(second)))) ** 2

    # The variance must grow by more than chance gives a short series, or wear would pass for memory.
    lag, grown = 1, 1 + max(0.15, 5 / math.sqrt(len(values)))
    while 40 * lag <= len(values) and variance(2 * lag) > grown * variance(lag):
        lag *= 2
    whole = variance(lag) / 6
    correlation = 2 - math.sqrt(1 + variance(1) / (2 * whole)) if whole else 0.0
    step = -math.log(max(correlation, math.exp(-pt.UNRELATED)))
    return min(max(step, 1 / lag), pt.UNRELATED), math.sqrt(whole)
