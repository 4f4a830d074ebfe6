"""Charts of a quantity over time, and of its forecast over time."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, tzinfo

import numpy as np

from monitor.alerts.alert import Alert
from monitor.base.quantities import QUANTITIES
from monitor.base.types import Floats
from monitor.base.units import DAY, duration_unit
from monitor.forecast import sisters
from monitor.forecast.records import Outlook, Repair, Trace, is_expectation
from monitor.report import words
from monitor.report.chart import (
    AMBER,
    BLUE,
    GREEN,
    MUTED,
    RED,
    VIOLET,
    Axis,
    Chart,
    Crossing,
    Events,
    Level,
    Plot,
    Region,
    Series,
    broken,
)

Period = tuple[float, float]  # seconds since 1970 UTC


def trend(
    trace: Trace,
    outlooks: Sequence[Outlook],
    zone: tzinfo,
    *,
    unit: str,
    period: Period | None = None,
    repairs: Sequence[Repair] = (),
    alerts: Sequence[Alert] = (),
) -> Chart:
    """A quantity's estimates, its baseline, usual range and limits, its sisters, the forecast, and events.

    `unit` is that of a quantity that takes it from the asset's signals.
    """
    time, value = np.array(trace.time, float), np.array(trace.value, float)
    spread = words.BAND * np.nan_to_num(np.array(trace.error, float), posinf=0)
    limited = [(outlook, outlook.threshold) for outlook in outlooks if outlook.threshold is not None]
    baselines = [outlook.baseline for outlook in outlooks if outlook.baseline is not None][:1]
    usual = usual_range(trace)
    levels = np.r_[value, trace.sisters, [limit for _, limit in limited], baselines, usual]
    levels = levels[np.isfinite(levels)]
    level = float(np.abs(levels).max())
    name, shown_unit, size = _scale(trace.quantity, level, unit)
    first, last = period or span(trace, outlooks)

    (at, middle), (_, half) = broken(time, value / size), broken(time, spread / size)
    series = [Series("Estimate", at, middle, band=(middle - half, middle + half) if spread.any() else None)]
    if np.isfinite(theirs := np.array(trace.sisters, float)).any():
        called = words.sentence(sisters.words(trace.sister_count)) if trace.sister_count else "Its sisters"
        series.append(Series(called, *broken(time, theirs / size), VIOLET, "dotted", 1.3))
    if trace.fan_time:
        low, median, high = np.array([trace.fan_low, trace.fan_median, trace.fan_high], float) / size
        called = "Expected" if any(map(is_expectation, outlooks)) else "Forecast"
        series.append(Series(called, np.array(trace.fan_time), median, AMBER, "dashed", 1.6, (low, high)))

    # Without the least room, the noise on a steady quantity would fill the picture and look like a change.
    room = max(0.18 * np.ptp(levels) + min(float(np.median(spread)), level), 0.1 * level - np.ptp(levels))
    reach = (levels.min() - (room or 1.0)) / size, (levels.max() + (room or 1.0)) / size
    marks = (
        Events("Repair", _within([repair.at for repair in repairs], first, last), GREEN, "diamond"),
        Events("Alert", _within([alert.raised_at for alert in alerts], first, last), RED, "triangle-down"),
    )
    plot = Plot(
        Axis(name, shown_unit, reach),
        series,
        [
            *(Level(words.limit_name(outlook, unit), limit / size, RED) for outlook, limit in limited),
            *(Level("Baseline", baseline / size, MUTED, "dotted", "right") for baseline in baselines),
        ],
        [Region("Usual range", usual[0] / size, usual[1] / size, GREEN)] if usual else [],
        [events for events in marks if events.times],
        [found for outlook in outlooks if (found := _crossing(outlook, size, (first, last), zone))],
    )
    return Chart(Axis("Date", span=(first, last), zone=zone), [plot])


def usual_range(trace: Trace) -> list[float]:
    """The ends of the range in which a sound asset wanders; empty while that is not known."""
    if trace.usual_low is None or trace.usual_high is None:
        return []
    kind = QUANTITIES[trace.quantity]
    unsigned = kind.from_zero or kind.unit == "s" or not kind.has_error  # a loss, a time or a count
    return [max(trace.usual_low, 0.0) if unsigned else trace.usual_low, trace.usual_high]


def correction(
    measured: Trace, corrected: Trace, zone: tzinfo, *, unit: str, period: Period | None = None
) -> Chart:
    """A quantity at the conditions of the day, and at the reference conditions."""
    levels = np.r_[measured.value, corrected.value]
    name, shown_unit, size = _scale(measured.quantity, float(np.abs(levels).max()), unit)
    series = [
        Series(label, *broken(np.array(trace.time), np.array(trace.value) / size), colour, width=width)
        for trace, label, colour, width in (
            (measured, "As measured", MUTED, 0.9),
            (corrected, "At the reference conditions", BLUE, 1.8),
        )
    ]
    room = max(0.1 * np.ptp(levels), 0.05 * np.abs(levels).max())
    y = Axis(name, shown_unit, ((levels.min() - room) / size, (levels.max() + room) / size))
    return Chart(Axis("Date", span=period or span(corrected, []), zone=zone), [Plot(y, series)])


def span(trace: Trace, outlooks: Sequence[Outlook], until: datetime | None = None) -> Period:
    """The times to show: the history up to the scan or `until`, and the fan as far as the crossing."""
    first = trace.time[0]
    now = max([trace.time[-1], *(outlook.as_of.timestamp() for outlook in outlooks)])
    last = min(now, until.timestamp()) if until else now
    if trace.fan_time:
        dates = [date.timestamp() for o in outlooks if (date := o.crossing_latest or o.crossing)]
        ahead = max([0.35 * (now - first), *(1.2 * (date - now) for date in dates)])
        last = max(now, min(trace.fan_time[-1], now + ahead))
    margin = 0.015 * (last - first) or DAY
    return first - margin, last + margin


def forecast_trail(outlooks: Sequence[Outlook], zone: tzinfo) -> Chart:
    """The crossing date that each scan gave for one limit, with its interval. Some must hold a date."""

    def seconds(moments: list[datetime | None]) -> Floats:
        dated = zip(moments, outlooks, strict=True)
        return np.array([m.timestamp() if m and words.ahead(o) else np.nan for m, o in dated])

    scans = np.array([outlook.as_of.timestamp() for outlook in outlooks])
    median = seconds([outlook.crossing for outlook in outlooks])
    earliest = seconds([outlook.crossing_earliest for outlook in outlooks])
    latest = seconds([outlook.crossing_latest for outlook in outlooks])
    margin = 0.03 * np.ptp(scans) or DAY
    low = np.nanmin(np.r_[median, earliest, scans[-1]])
    # One wild early forecast must not flatten the rest.
    high = max(np.nanquantile(np.r_[median, latest], 0.9), median[np.isfinite(median)][-1], scans[-1])
    low, high = low - 0.06 * (high - low) - margin, high + 0.15 * (high - low) + margin
    ends = np.array([scans[0] - margin, scans[-1] + margin])
    series = [
        Series("Forecast", scans, median, AMBER, band=(earliest, np.where(np.isnan(latest), np.inf, latest))),
        Series("Scan date", ends, ends, MUTED, "dotted", 1.2),
    ]
    x = Axis("Date of the scan", span=(ends[0], ends[1]), zone=zone)
    return Chart(x, [Plot(Axis("Forecast crossing", span=(low, high), zone=zone), series)])


def _scale(quantity: str, typical: float, own_unit: str) -> tuple[str, str, float]:
    """The name and unit of a quantity's axis, and what stored values are divided by to be in that unit."""
    unit, size = QUANTITIES[quantity].unit or own_unit, 1.0
    if QUANTITIES[quantity].unit == "s":
        unit, size = duration_unit(typical)
    return words.sentence(QUANTITIES[quantity].label), unit or "ratio", size


def _within(moments: Sequence[datetime], first: float, last: float) -> list[float]:
    return [moment.timestamp() for moment in moments if first <= moment.timestamp() <= last]


def _crossing(outlook: Outlook, size: float, period: Period, zone: tzinfo) -> Crossing | None:
    date = words.ahead(outlook)
    if outlook.threshold is None or not date or not period[0] <= date.timestamp() <= period[1]:
        return None
    return Crossing(
        words.when(date, outlook, zone),
        outlook.threshold / size,
        (outlook.crossing_earliest or date).timestamp(),
        date.timestamp(),
        outlook.crossing_latest.timestamp() if outlook.crossing_latest else period[1],
        rising=outlook.value is None or outlook.value < outlook.threshold,
    )
