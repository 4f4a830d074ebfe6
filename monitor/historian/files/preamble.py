"""What the rows above a table say of its times: their zone, their start, and the order of day and month."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from zoneinfo import ZoneInfo

from monitor.config.file_source import DateOrder, FileSettings
from monitor.historian.files import cells, dates, times, zones
from monitor.historian.files.arrays import text_column
from monitor.historian.files.clocks import Clock
from monitor.historian.files.sample import Sample
from monitor.historian.files.table import Unreadable

_ZONE_KEY = re.compile(r"(?i)zone|fuseau|zona horaria|\btz\b|offset|\btime(stamp)?s\b|\bzeiten\b")
_START_KEY = re.compile(r"(?i)start|trigger|begin|début|inicio|^\W*(date|time|datum|zeit|uhrzeit|\W)+$")
_ORDERS: dict[DateOrder, str] = {
    "year_first": r"(yy|jj|aa)[-./]mm?[-./](dd?|tt)\b",
    "day_first": r"\b(dd?|tt|jj|gg)[-./]mm?[-./][yja]{2}",
    "month_first": r"\bmm?[-./](dd?|tt|jj)[-./][yja]{2}",
}


@dataclass
class Preamble:
    """The facts, where they are stated. Keys that the user set take their place."""

    zone: ZoneInfo | None = None
    offset: int | None = None  # seconds east of UTC, all the year round
    order: DateOrder | None = None
    start: datetime | None = None
    notes: list[str] = field(default_factory=list)


def read_preamble(sample: Sample, settings: FileSettings, site: ZoneInfo, clocks: list[Clock]) -> Preamble:
    """The facts that bear on those clocks."""
    found, statements = Preamble(), list(_statements(sample))
    text = " ".join(statements).lower()
    found.order = next((order for order, pattern in _ORDERS.items() if re.search(pattern, text)), None)
    undated = [each for each in statements if not re.search(r"\d[-./]\w+[-./]\d|\b\d\d:\d\d:\d\d", each)]
    for statement in [] if settings.timezone or all(c.offset is not None for c in clocks) else undated:
        if (_ZONE_KEY.search(statement) or zones.WINDOWS_NAME.search(statement)) and _zone(
            found, statement, site
        ):
            break
    if any(clock.elapsed and clock.unit for clock in clocks) and not settings.start:
        _start(found, statements, settings.date_order or found.order, found.zone or site)
    return found


def _statements(sample: Sample) -> Iterator[str]:
    """Each cell above the data, joined with the next where that is its value."""
    for number, row in enumerate(sample.titles, 1):
        filled = [*filter(None, row)]
        if number == sample.header_row:  # `Time zone` may head a column
            yield from (cell for cell in filled if re.search(r"[/(]|[.-]mm", cell, re.IGNORECASE))
        else:
            yield from (f"{key.rstrip(':= ')}: {value}" for key, value in pairwise(filled))
            yield from filled


def _zone(found: Preamble, statement: str, site: ZoneInfo) -> bool:
    """Take the zone that a title states; False if it states none."""
    offset = dates.read_offset(match[0]) if (match := zones.OFFSET.search(statement)) else None
    if named := next(filter(None, map(zones.named_zone, re.findall(r"[\w/+-]+", statement))), None):
        found.zone = named
    elif zones.WINDOWS_NAME.search(
        statement
    ):  # the name gives the winter's offset, and not the rule of summer time
        seasons = (datetime(2025, month, 1, tzinfo=site).utcoffset() for month in (1, 7))
        if min(season or timedelta() for season in seasons).total_seconds() != offset:
            raise Unreadable(f"its times are in '{statement}', and not in {site.key}. Set `timezone`.")
    elif offset is None and re.search(r"(?i)zone\W+[a-z]", statement):
        found.notes.append(f"A title says '{statement}'. If that is not {site.key}, set `timezone`.")
    else:
        found.offset = offset
        return offset is not None
    return True


def _start(found: Preamble, statements: list[str], order: DateOrder | None, zone: ZoneInfo) -> None:
    """Take the start that a title gives, or two give as a date and a time of day."""
    stated: dict[str, str] = {}
    for statement in statements:
        if (parts := re.fullmatch(r"(\D+?)[\s:='\"]+(\d.*)", statement)) and _START_KEY.search(parts[1]):
            stated.setdefault(cells.kind_of(parts[2]), parts[2])
    text = stated.get("stamp") or f"{stated.get('date', '')} {stated.get('clock', '')}".strip()
    if not ((stamp := dates.split_stamp(text)) and stamp[1].readings):
        return
    orders = dates.customary_orders(text, dates.possible_orders([stamp[1]])) or [*stamp[1].readings]
    orders = [order] if order and order in stamp[1].readings else orders
    if orders[1:]:
        found.notes.append(f"The start '{text}' can be read in two orders. Set `date_order` or `start`.")
        return
    read = times.from_text(text_column([text]), orders[0], zone)
    fixed = None if found.offset is None else timezone(timedelta(seconds=found.offset))
    wall = datetime.fromtimestamp(read.time[0] / 1e9, UTC)
    found.start = wall if read.zoned else wall.replace(tzinfo=fixed or zone)
