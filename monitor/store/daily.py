"""The dynamics day by day, for trends that span years."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from sqlalchemy import case, func, select

from monitor.store import tables
from monitor.store.assets import find
from monitor.store.connection import Store

_estimates = tables.estimates.c
_COLUMNS = (
    *_estimates["time", "phase", "damping_ratio", "damping_ratio_se"],
    *(
        case((_estimates[given].is_(None), _estimates[plain]), else_=_estimates[name]).label(plain)
        for name, (given, plain) in tables.AT_REFERENCE.items()
    ),
)


def last_of_each_day(store: Store, name: str, since: datetime | None = None) -> list[dict[str, Any]]:
    """The last reliable estimate of each day and phase of the present baseline, oldest first.

    Gain, time constant and dead time are those at the reference conditions.
    """
    with store.transaction() as connection:
        if (asset := find(connection, name)) is None:
            return []
        own = [_estimates.asset_id == asset.id, _estimates.generation == asset.generation]
        own += [_estimates.baseline_number == asset.baseline_number, _estimates.status == "ok"]
        recent = [] if since is None else [_estimates.time >= since]
        lasts = select(func.max(_estimates.time)).where(*own, *recent).correlate(None)
        lasts = lasts.group_by(func.date(_estimates.time), _estimates.phase)
        query = select(*_COLUMNS).where(*own, _estimates.time.in_(lasts)).order_by(_estimates.time)
        result = connection.execute(query)
        names = list(result.keys())
        return [dict(zip(names, row, strict=True)) for row in result]
