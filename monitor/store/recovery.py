"""Reading back from an asset's rows what its state held, inside a transaction that the caller holds."""

from __future__ import annotations

from sqlalchemy import Connection, exists, select

from monitor.alerts.alert import Memory
from monitor.base.units import to_ns
from monitor.historian.stream import new_cursor
from monitor.identify.tracking import Estimates
from monitor.step.recovered import recovered
from monitor.step.restart import damage
from monitor.step.state import AssetState
from monitor.step.trackers import DYNAMICS
from monitor.store import baselines, days, estimates, repairs, tables

_alerts = tables.alerts.c


def has_rows(connection: Connection, asset: int) -> bool:
    """Whether any estimate of the asset is stored."""
    firsts = (
        select(table.c.time).filter_by(asset_id=asset).limit(1) for table in (tables.estimates, tables.days)
    )
    return any(connection.scalar(first) is not None for first in firsts)


def tracked_rows(connection: Connection, asset: int) -> dict[str, Estimates]:
    """Each tracker's stored rows under the asset's present baseline number."""
    row = connection.execute(select(tables.assets).filter_by(id=asset)).one()
    key = asset, row.generation, row.baseline_number
    return {DYNAMICS: estimates.read_estimates(connection, *key), **days.read_days(connection, *key)}


def from_rows(connection: Connection, asset: int, reason: str) -> AssetState:
    """The state to go on from, with a remark of the damage. Its settings are unknown, so none will match."""
    row = connection.execute(select(tables.assets).filter_by(id=asset)).one()
    untold = select(_alerts.raised_at).where(_alerts.asset_id == asset, _alerts.resolved_at.is_(None))
    scans = tables.scans.c
    since = (scans.kind != "replay", scans.finished_at.is_not(None), scans.as_of >= _alerts.raised_at)
    untold = untold.where(~exists().where(*since), ~exists().where(tables.notices.c.alert_id == _alerts.id))
    state = AssetState(
        identity={},
        cursor=new_cursor(row.data_until and to_ns(row.data_until)),
        baseline_number=row.baseline_number,
        rules=Memory(waiting={}, repairs=[r.at.timestamp() for r in repairs.read_repairs(connection, asset)]),
        as_of=row.as_of and to_ns(row.as_of),
        untold=tuple(map(to_ns, connection.scalars(untold))),
        remarks=(damage(f"its saved state cannot be read: {reason}"),),
    )
    return recovered(state, tracked_rows(connection, asset), baselines.read(connection, asset))
