"""Usable hours averaged into the points that the relation is fitted to, and grouped by day."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.identify.balance import hours as hr
from monitor.identify.balance.operation import REASONS, USABLE, Sorted
from monitor.signals.actuator import OPEN

POINT_HOURS = 4  # long against the lags of most loops, and still six points a day

# A row of points: its time in days since 1970 UTC, its weight (1 when no hour is missing), the setpoint,
# the sine and cosine of the time of day; then each signal's mean, and each one's rise in an hour.
TIME, WEIGHT, SETPOINT, SINE, COSINE, SIGNALS = range(6)


@dataclass(frozen=True)
class Day:
    """What one day gives."""

    end: int  # days since 1970 UTC
    points: Floats
    reason: str  # why it has no points
    pinned: bool  # the input was fully open in every usable hour
    highest: float  # the input's highest hourly mean
    moving: int  # usable hours in which the input was not where it had been the hour before
    strained: Floats  # points of the hours in which the input rested, with the output off its setpoint


def means(points: Floats) -> Floats:
    """Each signal's mean, a column each."""
    return points[:, SIGNALS : (points.shape[1] + SIGNALS) // 2]


def rises(points: Floats) -> Floats:
    """Each signal's mean rise from one hour to the next."""
    return points[:, (points.shape[1] + SIGNALS) // 2 :]


def by_day(found: Sorted, spacing: int) -> list[Day]:
    """The days of some sorted hours, oldest first."""
    hours, usable = found.hours, found.kind == USABLE
    day, inputs = hr.days(hours), hr.means(hours)[:, hr.INPUT]
    starts = hr.starts_of(day)
    tally = np.add.reduceat(found.kind[:, None] == np.arange(len(REASONS)), starts, dtype=np.int64)
    pinned = ~np.logical_or.reduceat(usable & (np.abs(inputs - OPEN) > 1), starts)
    # At its stop the input no longer says what the plant needs, so it counts only when there is no other.
    usable &= ~found.straining | np.repeat(pinned, np.diff(starts, append=len(hours)))
    columns = (
        day[starts].tolist(),
        _points(found, usable, day[starts], spacing),
        [REASONS[kind] for kind in tally[:, 1:].argmax(axis=1) + 1],
        pinned.tolist(),
        np.fmax.reduceat(inputs, starts).tolist(),
        np.add.reduceat(usable & (np.diff(inputs, prepend=inputs[:1]) != 0), starts, dtype=np.int64).tolist(),
        _points(found, found.straining, day[starts], spacing),
    )
    return [Day(*values) for values in zip(*columns, strict=True)]


def _points(found: Sorted, chosen: Flags, days: Ints, spacing: int) -> list[Floats]:
    """The points of the chosen hours, for each of the days."""
    hours = found.hours[chosen]
    signals = hr.means(hours)
    if not len(hours):
        return [np.empty((0, SIGNALS + 2 * signals.shape[1]))] * len(days)
    time = (hours[:, hr.END] - spacing / 2) / hr.HOURS_A_DAY
    angle = 2 * np.pi * (time % 1) * (spacing <= POINT_HOURS)
    setpoint = np.where(np.isnan(hours[:, hr.SETPOINT]), signals[:, hr.OUTPUT], hours[:, hr.SETPOINT])
    share = hours[:, hr.COUNT] / hours[:, hr.SEEN]
    table = np.column_stack(
        [time, share, setpoint, np.sin(angle), np.cos(angle), signals, found.rises[chosen]]
    )
    starts = hr.starts_of(-(-hours[:, hr.END].astype(np.int64) // POINT_HOURS))
    weights = np.add.reduceat(share, starts)
    points = np.add.reduceat(table * share[:, None], starts) / weights[:, None]
    points[:, WEIGHT] = weights * min(spacing / POINT_HOURS, 1.0)
    edges = np.searchsorted(hr.days(hours)[starts], np.append(days, days[-1] + 1)).tolist()
    return [points[first:last] for first, last in pairwise(edges)]
