"""Reading back from an asset's rows what its state held, inside a transaction that the caller holds."""

from __future__ import annotations

from sqlalchemy import Connection, select

from monitor.alerts.alert import Memory
from monitor.base.units import to_ns
from monitor.historian.stream import new_cursor
from monitor.identify.tracking import Estimates
from monitor.step.recovered import recovered
from monitor.step.restart import damage
from monitor.step.state import AssetState
from monitor.step.trackers import DYNAMICS
from monitor.store import baselines, days, estimates, repairs, tables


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
    state = AssetState(
        identity={},
        cursor=new_cursor(row.data_until and to_ns(row.data_until)),
        baseline_number=row.baseline_number,
        rules=Memory(waiting={}, repairs=[r.at.timestamp() for r in repairs.read_repairs(connection, asset)]),
        as_of=row.as_of and to_ns(row.as_of),
        remarks=(damage(f"its saved state cannot be read: {reason}"),),
    )
    return recovered(state, tracked_rows(connection, asset), baselines.read(connection, asset))
