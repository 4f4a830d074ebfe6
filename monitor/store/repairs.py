"""Repair rows, inside a transaction that the caller holds."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import astuple
from datetime import datetime

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from monitor.forecast.records import Effect, Repair
from monitor.store import tables

_repairs = tables.repairs.c
_PLAIN = ("detected", "note", "measured", "replaced", "failed_at")
_ALL = select(tables.repairs).where(_repairs.asset_id == bindparam("asset")).order_by(_repairs.repaired_at)


def read_repairs(connection: Connection, asset: int) -> list[Repair]:
    """The asset's repairs, oldest first."""
    return [
        Repair(
            row.repaired_at, effects=_effects(row.effects), **{name: getattr(row, name) for name in _PLAIN}
        )
        for row in connection.execute(_ALL.where(~_repairs.withdrawn), {"asset": asset})
    ]


def _effects(text: str | None) -> tuple[Effect, ...]:
    return tuple(Effect(*each) for each in json.loads(text or "[]"))


def read_withdrawn(connection: Connection, asset: int) -> tuple[datetime, ...]:
    """The times of the detected repairs that people say did not happen."""
    rows = connection.execute(_ALL.where(_repairs.withdrawn), {"asset": asset})
    return tuple(row.repaired_at for row in rows)


def add_repairs(connection: Connection, asset: int, repairs: Sequence[Repair]) -> None:
    """Store the repairs, each in place of any at the same time."""
    for repair in repairs:
        key = {"asset_id": asset, "repaired_at": repair.at}
        row = {name: getattr(repair, name) for name in (*_PLAIN, "recovered")}
        row["effects"] = json.dumps([astuple(effect) for effect in repair.effects])
        connection.execute(delete(tables.repairs).filter_by(**key))
        connection.execute(insert(tables.repairs), key | row)


def remove_repair(connection: Connection, asset: int, at: datetime) -> None:
    """Forget a recorded repair. A detected one is only hidden, or the next scan would find it again."""
    key = {"asset_id": asset, "repaired_at": at}
    connection.execute(delete(tables.repairs).filter_by(**key, detected=False))
    connection.execute(update(tables.repairs).filter_by(**key).values(withdrawn=True))
