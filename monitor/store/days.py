"""The rows of the daily trackers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import repeat

import numpy as np
from sqlalchemy import Connection, select

from monitor.base.units import to_ns
from monitor.identify.tracking import Estimates
from monitor.store import tables
from monitor.store.bulk import insert_columns
from monitor.store.columns import time_texts
from monitor.store.connection import Store

_days = tables.days.c


def add_days(
    connection: Connection, asset: int, generation: int, baseline: int, days: Mapping[str, Estimates]
) -> None:
    """Insert each tracker's rows."""
    for tracker, rows in days.items():
        if not len(rows):
            continue
        columns = {
            "asset_id": repeat(asset),
            "generation": repeat(generation),
            "baseline_number": repeat(baseline),
            "tracker": repeat(tracker),
            "time": time_texts(rows.time),
            "status": list(map(str, rows.status)),
            **{
                name: np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
                for name, values in rows.numbers.items()
                if name in tables.DAY_NUMBERS or name in tables.CLUES
            },
            "sketch": [text or None for text in rows.text("sketch")],
        }
        insert_columns(connection, tables.days, len(rows), columns)


def read_days(connection: Connection, asset: int, generation: int, baseline: int) -> dict[str, Estimates]:
    """Each tracker's stored rows of one baseline, oldest first, as the tracker gave them."""
    query = select(_days.tracker, _days.time, _days.status, *(_days[name] for name in tables.DAY_NUMBERS))
    query = query.filter_by(asset_id=asset, generation=generation, baseline_number=baseline)
    found = connection.execute(query.order_by(_days.time)).all()
    days = {}
    for tracker in sorted({row.tracker for row in found}):
        _, time, status, *columns = zip(*(row for row in found if row.tracker == tracker), strict=True)
        numbers = dict(zip(tables.DAY_NUMBERS, np.array(columns, float), strict=True))
        numbers["residual"] = numbers.pop("residual_as_measured")
        times = np.array([to_ns(moment) for moment in time])
        days[tracker] = Estimates(times, np.array(status, object), np.empty((len(time), 0), complex), numbers)
    return days


def read_for_sisters(store: Store, names: Sequence[str], tracker: str) -> dict[str, Estimates]:
    """Each asset's `ok` rows of effort and residual, oldest first, as the tracker gave them."""
    assets, found = tables.assets.c, {}
    own = (assets.id == _days.asset_id) & (assets.generation == _days.generation)
    columns = {name: _days[name] for name in ("effort", "effort_seasonal", "residual_seasonal", "clock")}
    columns["residual"] = _days.residual_as_measured
    query = select(_days.time, *columns.values()).join(tables.assets, own)
    query = query.where(_days.tracker == tracker, _days.status == "ok").order_by(_days.time)
    with store.transaction() as connection:
        for name in names:
            rows = connection.execute(query.where(assets.name == name)).all()
            numbers = np.array([row[1:] for row in rows], float).reshape(-1, len(columns)).T
            found[name] = Estimates(
                np.array([to_ns(row.time) for row in rows], np.int64),
                np.full(len(rows), "ok", object),
                np.empty((len(rows), 0), complex),
                dict(zip(columns, numbers, strict=True)),
            )
    return found
