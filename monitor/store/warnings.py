"""Past warnings and what followed, as the view `warning_history` gives them to users."""

from __future__ import annotations

from datetime import datetime

from sqlalchemy import Integer, String, column, select, table

from monitor.alerts.score import Sequel
from monitor.store.columns import Moment, Number
from monitor.store.connection import Store

_TIMES = ("raised_at", "resolved_at", "crossing", "crossing_earliest", "crossing_latest", "crossed_at")
_VIEW = table(
    "warning_history",
    *(column(name, String) for name in ("asset", "quantity", "phase", "outcome")),
    *(column(name, Moment) for name in _TIMES),
    column("lead_time", Number),
    column("interval_held", Integer),
)


def sequels(
    store: Store, name: str | None = None, start: datetime | None = None, end: datetime | None = None
) -> list[Sequel]:
    """Those of one asset or of all, the newest first; with `start` and `end`, those open in that period."""
    view = _VIEW.c
    query = select(_VIEW).order_by(view.raised_at.desc(), view.asset, view.quantity)
    if name is not None:
        query = query.where(view.asset == name)
    if start and end:
        query = query.where(view.raised_at <= end, view.resolved_at.is_(None) | (view.resolved_at >= start))
    with store.transaction() as connection:
        return [Sequel(**row) for row in connection.execute(query).mappings()]
