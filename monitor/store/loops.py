"""The daily rows of a site's loops, as the diagnosis reads them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, select

from monitor.alerts.record import DATING, SPAN, Record, Rows, day_of
from monitor.alerts.site import Site
from monitor.base.errors import MonitorError
from monitor.config.asset import Asset
from monitor.config.settings import Settings
from monitor.step.loop import ACTUATOR, as_master, is_valve
from monitor.step.outcome import Summary
from monitor.store import tables
from monitor.store.assets import save_state, unpacked
from monitor.store.database import Store
from monitor.store.scans import last_scan

_days, _assets, _alerts = tables.days.c, tables.assets.c, tables.alerts.c
_COLUMNS = {  # by tracker: the words, then the numbers
    "health": ("sketch", "at_stop", "travel", "cycle_period", "cycle_amplitude", *tables.CLUES),
    "valve": ("status", "stiction", "stiction_se", "sticky", "lag"),
}
_AROUND = timedelta(days=SPAN + DATING + 1)
# A flow's tag has the letters of ISA-5.1, or the word.
_FLOW = re.compile(r"(?<![a-z])(f[iqrf]*[ct]|fi)(?![a-z])|flow", re.IGNORECASE)
_FLOW_UNIT = re.compile(r"^(n?m[3³]|l|kg|t|lb|gal|bbl)/(s|min|hr?|d)$|^(gpm|lpm|s?cfm)$", re.IGNORECASE)

_Found = dict[tuple[int, str], list[Any]]


def load(store: Store, settings: Settings, since: datetime, until: datetime) -> Site:
    """All that is needed to explain faults that began at `since` or later, on the nights up to `until`.

    The nights before the last finished scan have been judged. So of most loops only the last weeks are read,
    and of those with a fault the weeks around its start as well.
    """
    judged = last_scan(store, finished=True)
    start = min(max(judged.as_of, since) if judged else since, until) - _AROUND
    began = func.min(func.coalesce(_alerts.since, _alerts.raised_at))
    faults = select(_alerts.asset_id, began).where(_alerts.kind != "data", ~_alerts.settled)
    found: _Found = defaultdict(list)
    summaries: dict[int, Summary | None] = {}
    with store.transaction() as connection:
        for asset, onset in connection.execute(faults.group_by(_alerts.asset_id)).all():
            summaries[asset] = _summary(connection, asset)
            if onset - _AROUND < start:
                early = _days.time.between(onset - _AROUND, onset + _AROUND) & (_days.time < start)
                _read(connection, found, early & (_assets.id == asset))
        _read(connection, found, _days.time.between(start, until))
        numbers = dict(connection.execute(select(_assets.name, _assets.id)).all())
    return Site(
        {
            name: _record(name, asset, found, numbers.get(name, 0), summaries.get(numbers.get(name, 0)))
            for name, asset in settings.assets.items()
        }
    )


def found_slaves(store: Store) -> dict[str, str]:
    """For each loop that the last scan found to be a master, its slave."""
    query = select(_assets.name, _assets.found_slave).where(_assets.found_slave.is_not(None))
    with store.transaction() as connection:
        return dict(connection.execute(query).all())


def find_slaves(store: Store, settings: Settings, now: datetime) -> None:
    """Record the cascades that the last days show. What was said of a new master's valve is withdrawn."""
    if len(settings.assets) < 2 or not any(asset.setpoint for asset in settings.assets.values()):
        return
    found: _Found = defaultdict(list)
    sketches = {"health": ("sketch",)}
    with store.transaction() as connection:
        _read(connection, found, _days.time.between(now - timedelta(days=SPAN), now), sketches)
        known = connection.execute(select(_assets.id, _assets.name, _assets.found_slave)).all()
    known = [row for row in known if row.name in settings.assets]
    site = Site(
        {
            name: Record(name, slave=settings.assets[name].slave, health=_rows(found[number, "health"], ()))
            for number, name, _ in known
        }
    )
    with store.transaction(write=True) as connection:
        for number, name, before in known:
            slave = site.slave_of(name, now) if settings.assets[name].slave is None else None
            if slave != before:
                summary = _summary(connection, number) if slave else None
                save_state(connection, number, {"found_slave": slave}, summary and as_master(summary))


def _summary(connection: Connection, asset: int) -> Summary | None:
    try:
        found: Summary | None = unpacked(
            connection.scalar(select(tables.states.c.summary).filter_by(asset_id=asset)), ""
        )
    except MonitorError:  # it is damaged, which the asset's own status reports
        return None
    return found


def _read(
    connection: Connection,
    found: _Found,
    wanted: ColumnElement[bool],
    columns: Mapping[str, tuple[str, ...]] = _COLUMNS,
) -> None:
    current = (_days.asset_id == _assets.id) & (_days.generation == _assets.generation)
    for tracker, names in columns.items():
        query = select(_days.asset_id, _days.time, *(_days[name] for name in names))
        for row in connection.execute(query.where(current, wanted, _days.tracker == tracker)):
            found[row[0], tracker].append(row[1:])


def _record(name: str, asset: Asset, found: _Found, number: int, summary: Summary | None) -> Record:
    details = summary.details if summary else {}
    named = bool(ACTUATOR.search(asset.input or ""))
    return Record(
        name,
        is_machine=asset.input is None or not (asset.dynamics or asset.setpoint or is_valve(asset)),
        controlled=bool(asset.setpoint or asset.mode or asset.pid) or named,
        has_valve=asset.input is not None and (is_valve(asset) or "valve" in details),
        percent=details.get("valve", {}).get("percent", named or "%" in asset.units.input),
        flow=bool(_FLOW.search(asset.output) or _FLOW_UNIT.search(asset.units.output)),
        slave=asset.slave,
        health=_rows(found[number, "health"], _COLUMNS["health"]),
        valve=_rows(found[number, "valve"], _COLUMNS["valve"]),
        changes=details.get("changes", {}),
        changes_day=day_of(summary.as_of) if summary else 0,
    )


def _rows(found: list[Any], names: tuple[str, ...]) -> Rows:
    if not found:
        return Rows()
    times, words, *numbers = zip(*sorted(found, key=lambda row: row[0]), strict=True)
    columns = dict(zip(names[1:], np.array(numbers, float), strict=True))
    return Rows(np.array([day_of(time) for time in times]), columns, words)
