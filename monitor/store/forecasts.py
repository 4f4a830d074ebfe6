"""Forecast rows, inside a transaction that the caller holds."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import repeat
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection, bindparam, delete, func, select

from monitor.forecast.records import Outlook, is_expectation
from monitor.store import tables
from monitor.store.bulk import for_driver, insert_columns

_CROSSING = {
    **{name: name for name in ("crossing", "crossing_earliest", "crossing_latest")},
    **{name: name for name in ("threshold", "probability", "batches_left")},
    **{f"crossing_{name}": name for name in ("quantity", "side", "phase")},
}
NO_CROSSING: dict[str, Any] = dict.fromkeys(_CROSSING)

_forecasts = tables.forecasts.c
_FIELDS = [field.name for field in dataclasses.fields(Outlook)]
_DROP_FORECASTS = delete(tables.forecasts).where(
    _forecasts.asset_id == bindparam("asset"), _forecasts.as_of == bindparam("night")
)


def last_night(outlooks: Sequence[Outlook]) -> list[Outlook]:
    """The outlooks with the latest `as_of`, each limit once."""
    newest = max((outlook.as_of for outlook in outlooks), default=None)
    return _once_each(outlook for outlook in outlooks if outlook.as_of == newest)


def _once_each(outlooks: Iterable[Outlook]) -> list[Outlook]:
    return list({(o.as_of, o.quantity, o.side, o.phase): o for o in outlooks}.values())


def replace_forecasts(connection: Connection, asset: int, outlooks: Sequence[Outlook]) -> dict[str, Any]:
    """Store the outlooks in place of any with the same `as_of`; gives the asset row's columns for them."""
    if not outlooks:
        return {}
    places: Counter[datetime] = Counter()
    rows, order = _once_each(outlooks), []
    for outlook in rows:
        places[outlook.as_of] += 1
        order.append(places[outlook.as_of])
    values = zip(*map(attrgetter(*_FIELDS), rows), strict=True)
    columns = {name: for_driver(_forecasts[name], own) for name, own in zip(_FIELDS, values, strict=True)}
    connection.execute(_DROP_FORECASTS, [{"asset": asset, "night": night} for night in places])
    insert_columns(
        connection, tables.forecasts, len(rows), {"asset_id": repeat(asset), "place": order, **columns}
    )
    return _columns(last_night(outlooks))


def restored(connection: Connection, asset: int) -> dict[str, Any]:
    """The asset row's columns for the last forecasts that were stored."""
    night = select(func.max(_forecasts.as_of)).filter_by(asset_id=asset).scalar_subquery()
    query = select(*_forecasts[tuple(_FIELDS)]).filter_by(asset_id=asset, as_of=night)
    outlooks = [Outlook(*row) for row in connection.execute(query)]
    return _columns(outlooks) if outlooks else {}


def _columns(night: Sequence[Outlook]) -> dict[str, Any]:
    dated = [
        (outlook.crossing, outlook) for outlook in night if outlook.crossing and not is_expectation(outlook)
    ]
    soonest = min(dated, key=lambda pair: pair[0])[1] if dated else None
    crossing = {column: getattr(soonest, name) for column, name in _CROSSING.items()} if soonest else {}
    return {**NO_CROSSING, **crossing, "forecast_as_of": night[0].as_of}
