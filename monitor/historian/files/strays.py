"""Rows that leap out of an ordered record.

A logger that reads its date and its clock apart writes 00:00 under the old date, or 23:59 under the new one.
A spreadsheet that opens a foreign file swaps the day and the month wherever it can.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from monitor.base.types import Flags, Ints
from monitor.base.units import from_ns
from monitor.historian.files.times import DAY

_LEAP = DAY // 2
_ORDERED = 0.2  # with a larger share of steps against the record's direction, it has no order to leap out of
_MIDNIGHT = DAY // 24  # last rows, which have no neighbour below, are moved only this near to the one above
_MONTH = 20 * DAY  # a swap of day and month moves a date by at least 27 days


def with_hour_24(time: Ints, late: Flags, valid: Flags) -> Ints:
    """`24:05` ends the day that it names, unless fewer rows leap or turn back where it begins that day."""

    def leaps(read: Ints) -> int:
        steps = np.diff(read[valid])
        return int(min((steps <= 0).sum(), (steps >= 0).sum()) + (np.abs(steps) > DAY).sum())

    return min((time, time - DAY * late), key=leaps) if late.any() else time


def _swapped_back(time: Ints) -> Ints | None:
    """The times with day and month exchanged up to the 12th, if only so they do not leap by months."""
    steps = np.diff(time)
    if not (leaps := np.abs(steps) > _MONTH).any():
        return None
    months = time.astype("datetime64[ns]").astype("datetime64[M]")
    day, month = (
        (time - months.astype("datetime64[ns]").astype(np.int64)) // DAY,
        months.astype(np.int64) % 12,
    )
    first = (months + (day - month)).astype("datetime64[ns]").astype(np.int64)
    swapped = np.where(day < 12, first + month * DAY + time % DAY, time)
    after, usual = np.abs(np.diff(swapped)), np.median(np.abs(steps[steps != 0]))
    closed = leaps & (after <= 4 * usual)
    # Monthly readings would close up too, but they run one way and have no shorter steps between them.
    telling = usual < DAY / 2 or steps[closed].min(initial=0) < 0 < steps[closed].max(initial=0)
    return swapped if telling and closed.sum() > (after > _MONTH).sum() * 2 and closed.any() else None


def mend(time: Ints, tags: NDArray[np.int32] | None) -> tuple[Ints, list[str]]:
    """The times, with rows that leap moved back between their neighbours; and notes on all leaps."""
    if (swapped := _swapped_back(time)) is not None:
        when = from_ns(time[(swapped != time).argmax()])
        return swapped, [
            f"Day and month were swapped up to the 12th, as in {when:%Y-%m-%d}. They were put back."
        ]
    if (time[1:] >= time[:-1]).all():
        return time, []
    steps = np.diff(time)
    if np.abs(steps).max() < _LEAP or (steps <= 0).all():
        return time, []
    order = np.arange(len(time))[:: -1 if np.sign(steps).sum() < 0 else 1]
    series = np.zeros(len(time), np.int32) if tags is None else tags
    order = order[np.argsort(series[order], kind="stable")]
    ordered, joined = time[order], np.diff(series[order]) == 0
    steps = np.diff(ordered) * joined
    if (steps < 0).sum() > max(_ORDERED * len(steps), 1):
        return time, []

    shift, astray = np.zeros(len(time), np.int64), np.zeros(len(time), bool)
    edges = np.flatnonzero(np.r_[(np.abs(steps) > _LEAP) | ~joined, True]) + 1
    back = np.r_[False, steps < 0, False][edges]
    for start, end in np.c_[edges[:-1], edges[1:]][back[:-1] | back[1:]].tolist():
        if not joined[start - 1] or shift[order[start - 1]] or astray[order[start - 1]]:
            continue
        before, first, last = (int(ordered[at]) for at in (start - 1, start, end - 1))
        closed = end < len(ordered) and joined[end - 1]
        after = int(ordered[end]) if closed else before + _MIDNIGHT
        day = DAY if first < before else -DAY
        fits = before <= first + day and last + day <= after and after - before < _LEAP
        at_midnight = 0 <= first + DAY - before <= _MIDNIGHT and first % DAY < before % DAY
        if fits and (closed or at_midnight):
            shift[order[start:end]] = day
        elif at_midnight or (closed and 0 <= after - before < _LEAP):
            astray[order[start:end]] = True
    notes = [
        f"{text}: {int(rows.sum()):,}, such as {from_ns(time[rows.argmax()]):%Y-%m-%d %H:%M}. {action}"
        for rows, text, action in (
            (shift != 0, "Rows dated a day off from those around them", "They were moved to that day."),
            (astray, "Rows dated far from those around them", "They were kept as dated. Check them."),
        )
        if rows.any()
    ]
    return time + shift, notes
