"""Reading results. Times are aware and in UTC; what is not known is None. An unknown asset has no rows."""

from __future__ import annotations

import dataclasses
import json
from bisect import bisect_right
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Integer, Row, Select, case, column, func, or_, select, table

from monitor.alerts.alert import NOTES, Alert
from monitor.base.quantities import given_by
from monitor.forecast.records import Outlook, Repair
from monitor.identify.tracking import Estimates
from monitor.step.baseline import Baseline
from monitor.step.outcome import Summary
from monitor.store import alerts as alert_rows
from monitor.store import baselines as baseline_rows
from monitor.store import recovery, tables
from monitor.store import repairs as repair_rows
from monitor.store.assets import find, unpacked
from monitor.store.connection import Store

_assets, _estimates, _forecasts = tables.assets.c, tables.estimates.c, tables.forecasts.c
_NUMBERS = (*tables.MEASURES, *(part for parts in tables.POLE_PARTS for part in parts))
_BATCH = ("batch", "batch_name", "phase")
_HISTORY = ("time", *_BATCH, "status", "note", "baseline_number", *_NUMBERS, "further_poles")
_SHOWN = {
    **{name: _estimates[name] for name in _HISTORY},
    **{
        name: case((_estimates[given].is_(None), _estimates[plain]), else_=_estimates[name]).label(name)
        for name, (given, plain) in tables.AT_REFERENCE.items()
    },
}
_TIMES_AT_ONCE = 500
_A_DAY = timedelta(days=1)
DAILY = tuple(f"{name}{error}" for name in given_by("balance", "valve") for error in ("", "_se"))
LOOP_COLUMNS = ("asset", "time", *tables.LOOP, "balance_status", "stiction_status", "baseline_number")
_PRIVATE = ("id", "name", "edits", "generation", "forecast_as_of", "formerly", "found_slave")
_ASSET_STATUS = table(
    "asset_status",
    column("asset", _assets.name.type),
    *(column(stored.name, stored.type) for stored in _assets if stored.name not in _PRIVATE),
    column("open_alerts", Integer),
)
_LOOP_HISTORY = table(
    "loop_history",
    column("asset", _assets.name.type),
    *(column(name, tables.days.c[name].type) for name in ("time", *tables.LOOP)),
    *(column(name, tables.days.c.status.type) for name in ("balance_status", "stiction_status")),
    column("baseline_number", Integer),
)


def fleet(store: Store) -> list[dict[str, Any]]:
    """The rows of `asset_status`, by name. `revision` rises with each change to an asset."""
    with store.transaction() as connection:
        found = [row._asdict() for row in connection.execute(select(_ASSET_STATUS))]
    return sorted(found, key=lambda row: str(row["asset"]))


def latest_at_reference(store: Store) -> dict[str, dict[str, float | None]]:
    """For each asset, the values at the reference conditions of the estimate that `fleet` gives."""
    latest = (
        (_estimates.asset_id == _assets.id)
        & (_estimates.generation == _assets.generation)
        & (_estimates.time == _assets.estimate_time)
        & (_estimates.phase == func.coalesce(_assets.estimate_phase, ""))
    )
    query = select(_assets.name, *(_SHOWN[name] for name in tables.AT_REFERENCE))
    query = query.join_from(tables.assets, tables.estimates, latest).order_by(_estimates.baseline_number)
    with store.transaction() as connection:
        return {
            name: dict(zip(tables.AT_REFERENCE, values, strict=True))
            for name, *values in connection.execute(query)
        }


def summary(store: Store, name: str) -> Summary | None:
    """The asset as of its latest scan."""
    with store.transaction() as connection:
        asset = find(connection, name)
        blob = (
            connection.scalar(select(tables.states.c.summary).filter_by(asset_id=asset.id)) if asset else None
        )
    found: Summary | None = unpacked(blob, name)
    return found


def late_data(store: Store, name: str) -> str | None:
    """What reached the asset's files too late to be read, in a sentence."""
    with store.transaction() as connection:
        asset = find(connection, name)
        return connection.scalar(select(_assets.late_data).where(_assets.id == asset.id)) if asset else None


def _history(connection: Connection, name: str, *columns: Any) -> Select[Any] | None:
    if (asset := find(connection, name)) is None:
        return None
    # Asked for in the same statement, so that a rebuild that finishes just now empties no answer.
    generation = select(_assets.generation).where(_assets.id == asset.id).scalar_subquery()
    return select(*columns).where(_estimates.asset_id == asset.id, _estimates.generation == generation)


def _as_in_view(name: str, row: Row[Any]) -> dict[str, Any]:
    found = {"asset": name, **dict(zip(_SHOWN, row, strict=False))}
    if found["batch"] is None:
        for key in _BATCH:
            del found[key]
    return found


def estimates(
    store: Store,
    name: str,
    since: datetime | None = None,
    until: datetime | None = None,
    last: int | None = None,
) -> list[dict[str, Any]]:
    """Rows of `pole_history`, or of `batch_history` for a batch asset, oldest first.

    Both ends are included. With `last`, only that many of the newest are given.
    """
    order = [_estimates.time, _estimates.baseline_number, _estimates.phase]
    with store.transaction() as connection:
        if (query := _history(connection, name, *_SHOWN.values())) is None:
            return []
        if since is not None:
            query = query.where(_estimates.time >= since)
        if until is not None:
            query = query.where(_estimates.time <= until)
        found = connection.execute(query.order_by(*(key.desc() for key in order)).limit(last)).all()
    return [_as_in_view(name, row) for row in reversed(found)]


def days(
    store: Store,
    name: str,
    since: datetime | None = None,
    until: datetime | None = None,
    last: int | None = None,
) -> list[dict[str, Any]]:
    """Rows of `loop_history`, oldest first. The arguments are those of `estimates`."""
    view = _LOOP_HISTORY.c
    query = select(_LOOP_HISTORY).where(view.asset == name)
    if since is not None:
        query = query.where(view.time >= since)
    if until is not None:
        query = query.where(view.time <= until)
    with store.transaction() as connection:
        if find(connection, name) is None:
            return []
        found = connection.execute(query.order_by(view.time.desc()).limit(last)).all()
    return [row._asdict() for row in reversed(found)]


def with_days(store: Store, name: str, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Rows of `pole_history`, each with the `DAILY` columns of the day that ended last before it."""
    if not rows or "batch" in rows[0]:
        return rows
    found = days(store, name, rows[0]["time"] - _A_DAY, rows[-1]["time"])
    ends, joined = [day["time"] for day in found], []
    for row in rows:
        place = bisect_right(ends, row["time"]) - 1
        day = found[place] if place >= 0 and row["time"] - ends[place] < _A_DAY else {}
        joined.append({**row, **{key: day.get(key) for key in DAILY}})
    return joined


def reliable_estimates(store: Store, name: str, most: int = 200) -> list[dict[str, Any]]:
    """The `ok` rows of the present baseline, oldest first, thinned evenly to at most `most` for each phase.

    The first and the last of each phase are always among them.
    """
    with store.transaction() as connection:
        asset = find(connection, name)
        place = func.row_number().over(partition_by=_estimates.phase, order_by=_estimates.time)
        total = func.count().over(partition_by=_estimates.phase)
        keys = _history(
            connection, name, _estimates.time, _estimates.phase, place.label("n"), total.label("m")
        )
        whole = _history(connection, name, *_SHOWN.values())
        if asset is None or keys is None or whole is None:
            return []
        present = _estimates.baseline_number == asset.baseline_number
        reliable = keys.where(present, _estimates.status == "ok").subquery()
        steps = max(most, 2) - 1
        stride = (reliable.c.m + (steps - 1)).self_group() // steps
        chosen = or_((reliable.c.n - 1) % stride == 0, reliable.c.n == reliable.c.m)
        # Not a join: before it has statistics, PostgreSQL would number the rows again for each row.
        wanted = {(row.time, row.phase) for row in connection.execute(select(reliable).where(chosen))}
        times, found = sorted({time for time, _ in wanted}), []
        for start in range(0, len(times), _TIMES_AT_ONCE):
            some = whole.where(present, _estimates.time.in_(times[start : start + _TIMES_AT_ONCE]))
            found += [row for row in connection.execute(some) if (row.time, row.phase) in wanted]
    return [_as_in_view(name, row) for row in sorted(found, key=lambda row: (row.time, row.phase))]


def poles(row: Mapping[str, Any]) -> list[complex]:
    """All the poles of a row of `estimates`, slowest first, in 1/s."""
    pairs = [(row[real], row[imaginary]) for real, imaginary in tables.POLE_PARTS]
    return [complex(*pair) for pair in pairs + json.loads(row["further_poles"] or "[]") if None not in pair]


def status_counts(store: Store, name: str, since: datetime | None = None) -> dict[str, int]:
    """How many of the asset's rows have each status."""
    with store.transaction() as connection:
        if (query := _history(connection, name, _estimates.status, func.count().label("n"))) is None:
            return {}
        if since is not None:
            query = query.where(_estimates.time >= since)
        return {row.status: row.n for row in connection.execute(query.group_by(_estimates.status))}


def outlooks(store: Store, name: str, latest: bool = False, since: datetime | None = None) -> list[Outlook]:
    """The asset's forecasts, oldest first; with `latest`, only those that stand now."""
    with store.transaction() as connection:
        if (asset := find(connection, name)) is None:
            return []
        stored = {**_forecasts, "learnt_from": func.coalesce(_forecasts.learnt_from, "")}
        query = select(*(stored[field.name] for field in dataclasses.fields(Outlook)))
        query = query.where(_forecasts.asset_id == asset.id).order_by(_forecasts.as_of, _forecasts.place)
        if latest:
            night = select(_assets.forecast_as_of).where(_assets.id == asset.id).scalar_subquery()
            query = query.where(_forecasts.as_of == night)
        if since is not None:
            query = query.where(_forecasts.as_of >= since)
        return [Outlook(*row) for row in connection.execute(query)]


def alerts(store: Store, name: str | None = None, open_only: bool = False) -> list[tuple[str, Alert]]:
    """Alerts with their assets' names, oldest first."""
    stored = tables.alerts.c
    query = select(_assets.name, *alert_rows.COLUMNS).join_from(tables.assets, tables.alerts)
    query = query.where(stored.kind.not_in(NOTES))
    if open_only:
        query = query.where(stored.resolved_at.is_(None))
    with store.transaction() as connection:
        if name is not None:
            if (asset := find(connection, name)) is None:
                return []
            query = query.where(stored.asset_id == asset.id)
        found = connection.execute(query.order_by(stored.raised_at, stored.asset_id, stored.id))
        return [(row[0], Alert(*row[1:])) for row in found]


def repairs(store: Store, name: str) -> list[Repair]:
    """The asset's repairs, recorded and detected, oldest first."""
    with store.transaction() as connection:
        asset = find(connection, name)
        return repair_rows.read_repairs(connection, asset.id) if asset else []


def baselines(store: Store, name: str) -> list[Baseline]:
    """The asset's baselines by tracker, oldest first. Each tracker's last is in force."""
    with store.transaction() as connection:
        asset = find(connection, name)
        return baseline_rows.read(connection, asset.id) if asset else []


def tracked_rows(store: Store, name: str) -> dict[str, Estimates]:
    """Each tracker's rows since the asset was last found to be other equipment."""
    with store.transaction() as connection:
        asset = find(connection, name)
        return recovery.tracked_rows(connection, asset.id) if asset else {}


def pending(store: Store) -> int:
    """How many notices have yet to reach one of their recipients."""
    count = select(func.count(tables.outbox.c.notice_id.distinct())).where(
        tables.outbox.c.status == "pending"
    )
    with store.transaction() as connection:
        return int(connection.execute(count).scalar_one())
