"""Alert rows, inside a transaction that the caller holds."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, insert, select, update

from monitor.alerts.alert import Alert
from monitor.store import tables

_alerts = tables.alerts.c
_KEY = ("kind", "quantity", "side", "phase", "raised_at")
_PEOPLES = ("acknowledged_at", "shelved_until")

COLUMNS = [_alerts[field.name] for field in dataclasses.fields(Alert)]
"""Selected in this order, a row is the arguments of an Alert."""

_OPEN = (
    select(*COLUMNS)
    .where(_alerts.asset_id == bindparam("asset"), _alerts.resolved_at.is_(None))
    .order_by(_alerts.id)
)


def read_open(connection: Connection, asset: int) -> list[Alert]:
    """The asset's open alerts, oldest first."""
    return [Alert(*row) for row in connection.execute(_OPEN, {"asset": asset})]


def read_repaired(connection: Connection, asset: int, since: datetime) -> list[Alert]:
    """The asset's alerts that a repair has ended since then, the newest first."""
    query = (
        select(*COLUMNS).filter_by(asset_id=asset, resolution="repaired").where(_alerts.resolved_at >= since)
    )
    return [Alert(*row) for row in connection.execute(query.order_by(_alerts.id.desc()))]


def matching(asset: int, alert: Alert) -> list[ColumnElement[bool]]:
    """The conditions that pick out this alert's row."""
    return [_alerts.asset_id == asset, *(_alerts[name] == getattr(alert, name) for name in _KEY)]


def save(connection: Connection, asset: int, alerts: Sequence[Alert]) -> None:
    """Store each alert as it last stands. The site's stage then finds what is news."""
    for alert in {alert.key: alert for alert in alerts}.values():
        number = connection.scalar(select(_alerts.id).where(*matching(asset, alert)))
        if number is None:
            connection.execute(insert(tables.alerts), {**vars(alert), "asset_id": asset})
        else:  # people may have acknowledged or shelved it since the scan read it
            changes = {name: value for name, value in vars(alert).items() if name not in _KEY + _PEOPLES}
            connection.execute(
                update(tables.alerts).where(_alerts.id == number), changes | {"settled": False}
            )


def insert_row(connection: Connection, table: Any, row: dict[str, Any]) -> int:
    """Insert a row, and give the id that the database chose."""
    key = connection.execute(insert(table), row).inserted_primary_key
    assert key is not None
    return int(key[0])
