"""What the pages ask of the whole site. Each answer reads a bounded number of rows for each asset."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from sqlalchemy import Date, func, select

from monitor.forecast.records import Outlook, Repair
from monitor.step.outcome import Summary
from monitor.store import codec, journal, scans, tables
from monitor.store.connection import Store
from monitor.store.repairs import read_repairs

_assets, _days, _estimates = tables.assets.c, tables.days.c, tables.estimates.c
_AT_ONCE = 50  # summaries in memory


class Standing(NamedTuple):
    """An asset in brief."""

    name: str
    condition: str
    as_of: datetime | None
    crossing: datetime | None
    late_data: str | None
    revision: int  # rises with each change


class Version(NamedTuple):
    """It changes when a person acts and when a scan starts or ends, but not with each asset of a scan."""

    action: int
    scan: tuple[int, str] | None
    edits: int | None


class Coverage(NamedTuple):
    """How many days of a period an asset spent in each way."""

    watched: int  # a tracker gave a reliable estimate
    idle: int  # it stood still
    unwatched: int


def standings(store: Store) -> dict[str, Standing]:
    """Those of the assets that are known, by name."""
    query = select(*_assets[Standing._fields[:-1]], _assets.revision + _assets.edits)
    with store.transaction() as connection:
        return {row.name: Standing._make(row) for row in connection.execute(query)}


def version(store: Store) -> Version:
    """How far things have got."""
    scan = scans.last_scan(store)
    with store.transaction() as connection:
        running = scan is not None and scan.finished_at is None
        changes = None if running else connection.scalar(select(func.sum(_assets.revision + _assets.edits)))
    return Version(journal.last_number(store), (scan.id, scan.status) if scan else None, changes)


def summaries(store: Store) -> Iterator[tuple[str, Summary]]:
    """Each configured asset's. One that is damaged is left out: its own page says so."""
    query = select(_assets.name, tables.states.c.summary).join_from(tables.assets, tables.states)
    with store.transaction() as connection:
        numbers = connection.scalars(select(_assets.id).where(_assets.configured)).all()
    for start in range(0, len(numbers), _AT_ONCE):
        with store.transaction() as connection:
            rows = connection.execute(query.where(_assets.id.in_(numbers[start : start + _AT_ONCE]))).all()
        for name, blob in rows:
            with suppress(ValueError):
                yield name, codec.decode(blob or b"")


def dated_outlooks(store: Store) -> dict[str, list[Outlook]]:
    """The latest forecasts that give a date, or at least the early end of one, by asset."""
    forecasts = tables.forecasts.c
    stored = {**forecasts, "learnt_from": func.coalesce(forecasts.learnt_from, "")}
    latest = (forecasts.asset_id == _assets.id) & (forecasts.as_of == _assets.forecast_as_of)
    query = select(_assets.name, *(stored[field.name] for field in dataclasses.fields(Outlook)))
    query = query.join_from(tables.assets, tables.forecasts, latest)
    query = query.where(_assets.id.in_(select(_assets.id).where(_assets.configured).correlate(None)))
    found = defaultdict(list)
    with store.transaction() as connection:
        dated = forecasts.crossing.is_not(None) | forecasts.crossing_earliest.is_not(None)
        for name, *fields in connection.execute(query.where(dated)):
            found[name].append(Outlook(*fields))
    return found


def trend_starts(store: Store) -> dict[str, datetime]:
    """When each asset's present trend began: at its first baseline, or at its latest repair."""
    baselines = select(_assets.name, func.min(tables.baselines.c.period_start))
    repairs = select(_assets.name, func.max(tables.repairs.c.repaired_at))
    with store.transaction() as connection:
        first, repaired = (
            dict(connection.execute(query.join_from(tables.assets, table).group_by(_assets.name)).all())
            for query, table in ((baselines, tables.baselines), (repairs, tables.repairs))
        )
    return {name: max(start, repaired.get(name) or start) for name, start in first.items() if start}


def repairs_between(store: Store, start: datetime, end: datetime) -> list[tuple[str, Repair]]:
    """The repairs of a period with their assets' names, oldest first."""
    repaired = select(tables.repairs.c.asset_id).where(tables.repairs.c.repaired_at.between(start, end))
    with store.transaction() as connection:
        assets = connection.execute(select(_assets.id, _assets.name).where(_assets.id.in_(repaired))).all()
        found = [(name, repair) for number, name in assets for repair in read_repairs(connection, number)]
    return sorted((pair for pair in found if start <= pair[1].at <= end), key=lambda pair: pair[1].at)


def coverage(store: Store, first: date, last: date) -> dict[str, Coverage]:
    """Each configured asset's days from `first` to `last`, which are days of UTC as the trackers' are."""
    start, end = (datetime.combine(day, time(), UTC) for day in (first, last + timedelta(days=1)))
    length, found = (end - start).days, {}
    with store.transaction() as connection:
        assets = connection.execute(
            select(*_assets["id", "generation", "name"]).where(_assets.configured)
        ).all()
    for number, generation, name in assets:
        # A day's row bears the time of its end.
        days = (_days.asset_id == number, _days.generation == generation, _days.tracker == "balance")
        days_of = select(_days.time, _days.status).where(*days, _days.time > start, _days.time <= end)
        with store.transaction() as connection:
            counted = days_of.with_only_columns(_days.status, func.count()).group_by(_days.status)
            counts = dict(connection.execute(counted).all())
            watched, idle = counts.get("ok", 0), counts.get("off", 0)
            if watched + idle < length:  # on the other days its dynamics may have been seen
                known = {
                    (row.time - timedelta(microseconds=1)).date()
                    for row in connection.execute(days_of.where(_days.status.in_(("ok", "off"))))
                }
                seen = select(
                    func.date(_estimates.time, type_=Date).label("day"), _estimates.status
                ).distinct()
                seen = seen.where(_estimates.asset_id == number, _estimates.generation == generation)
                unknown = sorted({first + timedelta(days=n) for n in range(length)} - known)
                if unknown:
                    since, until = (datetime.combine(day, time(), UTC) for day in (unknown[0], unknown[-1]))
                    seen = seen.where(_estimates.time >= since, _estimates.time < until + timedelta(days=1))
                    rows = connection.execute(seen.where(_estimates.status.in_(("ok", "off")))).all()
                    good = {day for day, status in rows if status == "ok"} - known
                    watched, idle = watched + len(good), idle + len({day for day, _ in rows} - known - good)
        found[name] = Coverage(watched, idle, max(length - watched - idle, 0))
    return found
