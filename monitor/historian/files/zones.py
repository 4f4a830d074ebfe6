"""Local times as UTC. The hour that autumn repeats is told apart by the order of the rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.base.types import Flags, Ints
from monitor.base.units import SECOND, from_ns, parse_zone
from monitor.historian.files import dates, names
from monitor.historian.files.table import Unreadable

OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(\s*[-+]\d\d?(?::?\d\d)?)?(?![a-z])|(?<=[:=] )[-+]\d\d:\d\d$")
WINDOWS_NAME = re.compile(r"\((?:UTC|GMT)[-+:\d]*\) *(?!Coord|Koord)[A-Z]\w")  # (UTC+01:00) Amsterdam
_DAY = 86_400
# Hours east of UTC. Abbreviations with several meanings, such as CST and IST, are left out.
_ABBREVIATIONS = {
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
}
_ABBREVIATIONS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "BRT": -3}
_ABBREVIATIONS |= {"MSK": 3, "SAST": 2, "SGT": 8, "JST": 9, "KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11}


@dataclass
class Localised:
    """Times in UTC, and what the clock changes did to them."""

    time: Ints
    lost: Flags | None = None  # rows at a time that the clocks skipped, and that real rows take
    open_ended: bool = False  # the last row lies in a repeated hour, so later rows bear on it
    notes: list[str] = field(default_factory=list)


def abbreviation_offset(name: str, zone: ZoneInfo, days: int) -> int:
    """Seconds east of UTC that an abbreviation such as CEST means, about that many days after 1970."""
    for shift in (0, -120, 120, 182):
        moment = from_ns((days + shift) * _DAY * SECOND).astimezone(zone)
        if moment.tzname() == name:
            return _offset(zone, int(moment.timestamp()))
    if name not in _ABBREVIATIONS:
        raise Unreadable(f"the zone '{name}' is not known. Set `timezone` to the zone that uses it.", name)
    return _ABBREVIATIONS[name] * 3600


def stated_offset(cell: str, header: str) -> int | None:
    """Seconds east of UTC in a cell such as `+01:00`, `CEST`, `60` or `-5`; None if it holds none.

    Zones lie whole quarters of an hour from UTC, and at most 14 hours, so a number's size tells its unit.
    """
    if cell in _ABBREVIATIONS:
        return _ABBREVIATIONS[cell] * 3600
    if re.fullmatch(r"[-+]0\d{3}|[-+]1\d[03]0", cell) or not re.fullmatch(r"[-+]?\d+([.,]\d+)?", cell):
        text = re.sub(r"^(?=\d)|(?<=:\d\d):00$", lambda found: "" if found[0] else "+", cell.strip("()"))
        return dates.read_offset(text)
    sizes = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 0.001}
    stated = [sizes[unit] for word in names.tokens(header) if (unit := names.TIME_UNITS.get(word)) in sizes]
    seconds = (float(cell.replace(",", ".")) * size for size in stated or sizes.values())
    return next((round(found) for found in seconds if abs(found) <= 14 * 3600 and found % 900 == 0), None)


def is_zone(cell: str, header: str) -> bool:
    """Whether the cell gives an offset, a zone's name, or an abbreviation that the site's zone may know."""
    return stated_offset(cell, header) is not None or bool(
        re.fullmatch("[A-Z]{2,4}T", cell) or named_zone(cell)
    )


def named_zone(cell: str) -> ZoneInfo | None:
    """The zone in a cell such as `Europe/Berlin`."""
    try:
        return parse_zone(cell) if re.fullmatch(r"[A-Z]\w+(/[\w+-]+)+", cell) else None
    except ValueError:
        return None


def _offset(zone: ZoneInfo, second: int) -> int:
    offset = from_ns(second * SECOND).astimezone(zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=1024)
def _changes(zone: ZoneInfo, year: int) -> list[tuple[int, int, int]]:
    """The second of each clock change in a year, and the offsets before and after it."""
    start, end = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) for y in (year, year + 1))
    found = []
    for low in range(start, end, 7 * _DAY):
        high = min(low + 7 * _DAY, end)
        if (before := _offset(zone, low)) != (after := _offset(zone, high)):
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if _offset(zone, middle) == before else (low, middle)
            found.append((high, before, after))
    return found


def to_utc(local: Ints, zone: ZoneInfo, series: NDArray[Any] | None = None) -> Localised:
    """Wall-clock nanoseconds, in the file's order, as UTC. `series` tells the tags of a long file apart."""
    if not len(local) or zone.key == "UTC":
        return Localised(local)
    low, high = int(local.min()) // SECOND - _DAY, int(local.max()) // SECOND + _DAY
    years = range(from_ns(low * SECOND).year, from_ns(high * SECOND).year + 1)
    changes = [change for year in years for change in _changes(zone, year) if low < change[0] <= high]
    if not changes:
        return Localised(local - _offset(zone, low) * SECOND)

    # Each change has two edges on the wall clock. Between them lies the hour it skips or repeats.
    edges = np.array([at + offset for at, *offsets in changes for offset in sorted(offsets)]) * SECOND
    offsets = np.array([*(before for _, before, _ in changes for _ in range(2)), changes[-1][2]]) * SECOND
    if (local[1:] >= local[:-1]).all():
        counts = np.diff(np.searchsorted(local, edges), prepend=0, append=len(local))
        place = np.repeat(np.arange(len(offsets), dtype=np.int16), counts)
    else:
        place = np.searchsorted(edges, local, side="right").astype(np.int16)
    result = Localised(local - offsets[place])
    unsure = np.flatnonzero(place & 1)
    for index in np.unique(place[unsure]).tolist():
        rows = unsure[place[unsure] == index]
        at, before, after = changes[index // 2]
        if after > before:
            _skipped(result, rows, place > index, zone, at)
            continue
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            result.time[run[_second_pass(local, run, series)]] += (before - after) * SECOND
        result.open_ended |= bool(rows[-1] == len(local) - 1)
    return result


def _skipped(result: Localised, rows: Ints, later: Flags, zone: ZoneInfo, at: int) -> None:
    if later.any():
        result.lost = np.zeros(len(later), bool) if result.lost is None else result.lost
        result.lost[rows] = result.time[rows] >= result.time[later].min()
    result.notes.append(
        f"{len(rows)} rows lie in the hour that clocks in {zone.key} skipped on "
        f"{from_ns(at * SECOND).astimezone(zone):%Y-%m-%d}; those that clash with later rows were left out. "
        'If the file ignores summer time, set `timezone` to a fixed zone such as "Etc/GMT-1" (UTC+1).'
    )


def _second_pass(local: Ints, run: Ints, series: NDArray[Any] | None) -> Flags:
    """Which of these neighbouring rows, all in a repeated hour, lie in its second pass."""
    around = slice(max(run[0] - 200, 0), run[-1] + 201)
    newest_first = np.sign(np.diff(local[around])).sum() < 0
    direction = -1 if newest_first else 1
    times = local[run][::direction]
    tags = np.zeros(len(local), np.int8) if series is None else series
    steps = np.diff(times)
    second = np.zeros(len(run), bool)
    if len(steps) and steps.min() < -60 * SECOND:  # a smaller step back is only rows out of order
        second[steps.argmin() + 1 :] = True
        return second[::direction]
    # No step back: hourly rows, or rows sorted by local time. A tag's time then comes twice, here alone.
    second = _repeats(times, tags[run][::direction])
    nearby = _repeats(local[around], tags[around])
    elsewhere = (nearby.sum() - second.sum()) / max(len(nearby) - len(run), 1)
    return second[::direction] & bool(second.mean() > 0.3 and elsewhere < 0.1)


def _repeats(times: Ints, tags: NDArray[Any]) -> Flags:
    repeated = np.ones(len(times), bool)
    repeated[np.unique(np.column_stack([times, tags]), axis=0, return_index=True)[1]] = False
    return repeated
