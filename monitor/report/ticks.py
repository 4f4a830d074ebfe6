"""Round times at which to put the ticks of an axis."""

from __future__ import annotations

from datetime import datetime, timedelta, tzinfo

from monitor.base.units import DAY, HOUR

_STEPS = (  # seconds between ticks
    *(count * unit for unit in (1, 60) for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
    *(count * DAY for count in (1, 2, 4, 7, 14)),
)
_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 600)


def time_ticks(first: float, last: float, zone: tzinfo) -> tuple[list[float], list[str]]:
    """Round times of the zone between two times, all in seconds since 1970 UTC, and their names."""
    ticks = sorted({moment.timestamp() for moment in _round_times(first, last, zone)})
    moments = [datetime.fromtimestamp(tick, zone) for tick in ticks if first <= tick <= last]
    if any(moment.second for moment in moments):
        names = [f"{moment:%H:%M:%S}" for moment in moments]
    elif any(moment.hour or moment.minute for moment in moments):
        names = [f"{m:%H:%M}" if m.hour or m.minute else f"{m.day} {m:%b}" for m in moments]
    elif last - first > 200 * DAY:
        names = [f"{moment:%b %Y}" for moment in moments]
    else:
        names = [f"{moment.day} {moment:%b}" for moment in moments]
    return [moment.timestamp() for moment in moments], names


def _round_times(first: float, last: float, zone: tzinfo) -> list[datetime]:
    """Matplotlib's date locator crowds the ends of months and gives up on some spans when ticks are few."""
    start, least = datetime.fromtimestamp(first, zone), (last - first) / 5.5
    if step := next((step for step in _STEPS if step >= least), None):
        origin = datetime(2001, 1, 1, tzinfo=zone)  # a Monday; sums within a zone follow its clocks
        passed = (start - origin) // timedelta(seconds=step)
        return [origin + timedelta(seconds=step * (passed + n)) for n in range(8)]
    months = next((months for months in _MONTHS if 30.4 * DAY * months >= least), _MONTHS[-1])
    passed = (12 * start.year + start.month - 1) // months
    dates = (divmod(months * (passed + n), 12) for n in range(8))
    return [datetime(year, month + 1, 1, tzinfo=zone) for year, month in dates]
