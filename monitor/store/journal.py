"""The record of what people have done, which users read as `action_history`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, func, select, update

from monitor.alerts.incidents import Member
from monitor.store import incidents, tables
from monitor.store.alerts import insert_row
from monitor.store.assets import claim
from monitor.store.connection import Store

_actions, _assets, _alerts = tables.actions.c, tables.assets.c, tables.alerts.c
_LARGEST_NUMBER = 2**31 - 1


@dataclass(frozen=True)
class Entry:
    """One thing that someone did."""

    time: datetime
    who: str
    via: str  # `shell` or `web`
    action: str
    asset: str | None = None
    incident: int | None = None
    value: str | None = None  # an owner, a work order, an ISO 8601 time, or the number of what was undone
    note: str = ""
    replaced: Any = None  # what it overwrote, as plain data, so that it can be undone
    undone_at: datetime | None = None
    number: int = 0  # given when it is stored


def add(store: Store, entry: Entry) -> int:
    """Store an entry, and give its number."""
    with store.transaction(write=True) as connection:
        row = {name: getattr(entry, name) for name in ("who", "via", "action", "incident", "value", "note")}
        row |= {"done_at": entry.time, "replaced": json.dumps(entry.replaced).encode()}
        if entry.asset is not None:
            row["asset_id"] = claim(connection, entry.asset).id
            edited = update(tables.assets).filter_by(id=row["asset_id"]).values(edits=_assets.edits + 1)
            connection.execute(edited)
        return insert_row(connection, tables.actions, row)


def set_undone(store: Store, number: int, at: datetime) -> bool:
    """Mark an entry as undone. False if it was already."""
    with store.transaction(write=True) as connection:
        standing = update(tables.actions).filter_by(id=number, undone_at=None)
        return bool(connection.execute(standing.values(undone_at=at)).rowcount)


def last_number(store: Store) -> int:
    """That of the latest entry; 0 if there is none."""
    with store.transaction() as connection:
        return connection.scalar(select(func.max(_actions.id))) or 0


def one(store: Store, number: int) -> Entry | None:
    """The entry of that number."""
    return next(iter(_read(store, _actions.id == number)), None) if 0 < number <= _LARGEST_NUMBER else None


def latest(store: Store, most: int) -> list[Entry]:
    """The site's last entries, oldest first."""
    return _read(store, _actions.id > 0, most)


def of_incident(store: Store, number: int) -> list[Entry]:
    """Those of an incident and of all that it has taken in, oldest first."""
    numbers, merged = [number], tables.incidents.c
    with store.transaction() as connection:
        for known in numbers:
            numbers += connection.scalars(select(merged.id).where(merged.merged_into == known))
    return _read(store, _actions.incident.in_(numbers))


def of_asset(store: Store, name: str) -> list[Entry]:
    """Those of an asset and of its incidents, oldest first."""
    own = select(_assets.id).where(_assets.name == name).correlate(None).scalar_subquery()
    theirs = select(_alerts.incident).where(_alerts.asset_id == own)
    return _read(
        store, (_actions.asset_id == own) | (_actions.asset_id.is_(None) & _actions.incident.in_(theirs))
    )


def _read(store: Store, which: ColumnElement[bool], most: int | None = None) -> list[Entry]:
    first = _actions["done_at", "who", "via", "action"]
    last = _actions["incident", "value", "note", "replaced", "undone_at", "id"]
    query = select(*first, _assets.name, *last).where(which).order_by(_actions.id.desc()).limit(most)
    query = query.select_from(tables.actions.outerjoin(tables.assets, _assets.id == _actions.asset_id))
    with store.transaction() as connection:
        rows = connection.execute(query).all()
    return [replace(Entry(*row), replaced=json.loads(row.replaced)) for row in reversed(rows)]


def open_alerts(store: Store, name: str) -> list[Member]:
    """The asset's open alerts, with their numbers and incidents."""
    with store.transaction() as connection:
        return incidents.members(connection, (_assets.name == name) & _alerts.resolved_at.is_(None))


def numbered_alerts(store: Store, numbers: Sequence[int]) -> list[Member]:
    """The alerts of those numbers, open or not."""
    with store.transaction() as connection:
        return incidents.members(connection, _alerts.id.in_(numbers))
