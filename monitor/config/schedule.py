"""When to scan: cron's meaning of a schedule, in a zone whose clocks may change.

A time of day is due once on each of its days: at its first passing if the hour is repeated, and at the
moment of the change if it is skipped. A schedule whose hour field starts with `*` follows elapsed time, so it
also runs in the repeated hour.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo

from monitor.config.cron import clock_times, fields_of

GRACE = timedelta(hours=1)
"""How long after its due time a scan counts as overdue."""

_WIDEST_CHANGE = timedelta(hours=3)  # by which clocks go back


def passings(wall: datetime, zone: tzinfo) -> list[datetime]:
    """When the zone's clocks show a time: once, twice, or for a skipped time the moment they jump over it."""
    first, second = (wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first <= second:
        return [first] if first == second else [first, second]
    moments = [second + timedelta(minutes=n) for n in range((first - second) // timedelta(minutes=1) + 1)]
    return [moments[bisect_left(moments, wall, key=lambda m: m.astimezone(zone).replace(tzinfo=None))]]


def due_times(cron: str, zone: tzinfo, after: datetime, until: datetime | None = None) -> Iterator[datetime]:
    """The UTC times t at which a scan is due, rising, with after < t <= until; endless without `until`."""
    after = after.astimezone(UTC)  # times of one zone would be compared by their clock faces
    kept = 2 if fields_of(cron)[1].startswith("*") else 1
    waiting: set[datetime] = set()  # the second passings of a repeated hour come after all the first
    for wall in clock_times(cron, after.astimezone(zone).replace(tzinfo=None) - _WIDEST_CHANGE):
        moments = passings(wall, zone)[:kept]
        waiting.update(moments)
        for moment in sorted(m for m in waiting if m <= moments[0]):
            if until is not None and moment > until:
                return
            waiting.remove(moment)
            if moment > after:
                yield (after := moment)


def next_due(cron: str, zone: tzinfo, after: datetime) -> datetime:
    """The first due time later than `after`, in UTC."""
    return next(due_times(cron, zone, after))


def overdue(cron: str, zone: tzinfo, last: datetime, now: datetime) -> bool:
    """Whether a scan that fell due after the `last` one is more than `GRACE` late."""
    return next_due(cron, zone, last) + GRACE < now
