"""Loading an asset's saved state, and committing its next step."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, select, update
from sqlalchemy.exc import DataError, IntegrityError

from monitor.base.errors import MonitorError, UsageError
from monitor.base.types import State
from monitor.base.units import from_ns
from monitor.config.asset import Asset
from monitor.config.engines import explain
from monitor.step import upgrades
from monitor.step.outcome import Outcome, Saved, Summary
from monitor.store import (
    alerts,
    baselines,
    codec,
    days,
    estimates,
    forecasts,
    lessons,
    recovery,
    repairs,
    tables,
)
from monitor.store.columns import storable
from monitor.store.connection import Store

_assets, _states = tables.assets.c, tables.states.c
_NAMED = _assets.name == bindparam("asset")
_FIND = select(_assets.id, _assets.revision, _assets.generation, _assets.baseline_number).where(_NAMED)
_CLAIM = _FIND.with_for_update()
_LOAD = (
    select(_assets.id, _assets.revision, _states.state).join_from(tables.assets, tables.states).where(_NAMED)
)
SET_ASSET = update(tables.assets).where(_assets.id == bindparam("asset"))
SET_STATE = update(tables.states).where(_states.asset_id == bindparam("asset"))


class StaleError(MonitorError):
    """The asset was changed after it was loaded, so the step made from it was not stored."""


class Handle(NamedTuple):
    """What is needed of an asset's row to reach its other rows."""

    id: int
    revision: int
    generation: int
    baseline_number: int


def find(connection: Connection, name: str) -> Handle | None:
    """The asset, if it is known."""
    row = connection.execute(_FIND, {"asset": name}).first() if name == storable(name) else None
    return None if row is None else Handle(*row)


def claim(connection: Connection, name: str) -> Handle:
    """The asset, added if it is new, and barred to other writers until the transaction ends."""
    row = connection.execute(_CLAIM, {"asset": _checked(name)}).first()
    return _add(connection, name) if row is None else Handle(*row)


def _checked(name: str) -> str:
    if len(name) > tables.LONGEST_NAME or name != storable(name):
        raise UsageError(
            f"The name {name[:40]!r} cannot be stored. A name has at most {tables.LONGEST_NAME} characters, "
            "and no NUL character."
        )
    return name


def _add(connection: Connection, name: str) -> Handle:
    counts = {"revision": 0, "edits": 0, "generation": 0, "baseline_number": 1}
    fresh = {"configured": True, "condition": "commissioning", "reason": "It has not been scanned yet."}
    number = alerts.insert_row(connection, tables.assets, {"name": name, **counts, **fresh})
    connection.execute(insert(tables.states), {"asset_id": number})
    return Handle(number, 0, 0, 1)


def unpacked(blob: bytes | None, name: str) -> Any:
    """What was saved for the asset; None if nothing was."""
    try:
        return None if blob is None else codec.decode(blob)
    except ValueError as error:
        raise MonitorError(
            f"What is saved for '{name}' cannot be read: {error}. The next scan makes it anew."
        ) from None


def register(store: Store, names: Iterable[str]) -> None:
    """Record which assets are in the configuration. The others keep all their rows."""
    wanted = dict.fromkeys(map(_checked, names))
    with store.transaction(write=True) as connection:
        known = connection.execute(select(_assets.name, _assets.id, _assets.configured)).all()
        for name, number, configured in known:
            if configured != (name in wanted):
                connection.execute(SET_ASSET, {"asset": number, "configured": not configured})
        stored = {row.name for row in known}
        for name in wanted:
            if name not in stored:
                _add(connection, name)


def place(store: Store, configured: Mapping[str, Asset]) -> None:
    """Record the area, equipment and criticality of assets that are registered."""
    keys = ("area", "equipment", "criticality")
    with store.transaction(write=True) as connection:
        for row in connection.execute(select(_assets.id, _assets.name, *_assets[keys])).all():
            wanted = {key: getattr(configured.get(row.name, row), key) for key in keys}
            if wanted != {key: getattr(row, key) for key in keys}:
                connection.execute(SET_ASSET, {"asset": row.id, **wanted})


def take_over(store: Store, name: str, formerly: str) -> bool:
    """Give an asset all that is stored under its former name, once. False if neither name is known.

    What was stored under the new name in the meantime is set aside, under a name that says so.
    """
    with store.transaction(write=True) as connection:
        old, new = find(connection, formerly), find(connection, _checked(name))
        if old is None or (
            new and connection.scalar(select(_assets.formerly).filter_by(id=new.id)) == formerly
        ):
            return new is not None
        if new:
            aside = f"{name[: tables.LONGEST_NAME - 30]} (set aside, {new.id})"
            connection.execute(SET_ASSET, {"asset": new.id, "name": aside, "configured": False})
        renamed = {"name": name, "formerly": formerly, "revision": old.revision + 1, "configured": True}
        connection.execute(SET_ASSET, {"asset": old.id, **renamed})
        failures = tables.failures
        both = connection.scalars(select(failures.c.scan_id).filter_by(asset=name)).all()
        own = update(failures).filter_by(asset=formerly).where(failures.c.scan_id.not_in(both))
        connection.execute(own.values(asset=name))
    return True


def load(store: Store, name: str) -> Saved:
    """What the asset's next step starts from. State that cannot be read is made anew from the rows."""
    with store.transaction() as connection:
        # The revision is read first: a change made after that makes the commit stale.
        row = connection.execute(_LOAD, {"asset": _checked(name)}).first()
        if row is None:
            return Saved()
        try:
            state = None if row.state is None else upgrades.read(codec.decode(row.state))
        except ValueError as error:
            state = recovery.from_rows(connection, row.id, str(error))
        if state is None and row.revision and recovery.has_rows(connection, row.id):
            state = recovery.from_rows(connection, row.id, "it is missing")
        return Saved(
            state,
            tuple(alerts.read_open(connection, row.id)),
            tuple(repairs.read_repairs(connection, row.id)),
            row.revision,
            tuple(baselines.read(connection, row.id, in_force=True)),
            withdrawn=repairs.read_withdrawn(connection, row.id),
        )


def commit(
    store: Store,
    name: str,
    revision: int,
    outcome: Outcome,
    late_data: str | None = None,
) -> int:
    """Store one step in one transaction. Gives the new revision.

    A StoreError concerns the whole database; any other MonitorError concerns only this asset.
    """
    with store.transaction(write=True) as connection, _its_own_fault(store):
        asset = claim(connection, name)
        if asset.revision != revision:
            raise StaleError(f"'{name}' was changed by another process during this scan. Scan again.")
        changes: dict[str, Any] = {"revision": revision + 1, "late_data": late_data}
        if outcome.baseline_number > asset.baseline_number:
            changes |= {**estimates.NO_ESTIMATE, **forecasts.NO_CROSSING, "forecast_as_of": None}
            changes["baseline_number"] = outcome.baseline_number
        for table in (tables.estimates, tables.days) if outcome.baseline_since is not None else ():
            later = update(table).where(table.c.time > from_ns(outcome.baseline_since or 0))
            connection.execute(
                later.filter_by(asset_id=asset.id).values(baseline_number=outcome.baseline_number)
            )
        baselines.save(connection, asset.id, outcome.baselines)
        estimates.add_estimates(
            connection, asset.id, asset.generation, outcome.baseline_number, outcome.estimates
        )
        days.add_days(connection, asset.id, asset.generation, outcome.baseline_number, outcome.days)
        changes |= estimates.latest_estimate(outcome.estimates)
        changes |= forecasts.replace_forecasts(connection, asset.id, outcome.outlooks)
        repairs.add_repairs(connection, asset.id, outcome.repairs)
        lessons.add(connection, asset.id, outcome.lessons)
        alerts.save(connection, asset.id, outcome.alerts)
        state = codec.encode(upgrades.written(outcome.state))
        save_state(connection, asset.id, changes, outcome.summary, state=state)
    return revision + 1


@contextmanager
def _its_own_fault(store: Store) -> Iterator[None]:
    try:
        yield
    except (IntegrityError, DataError, TypeError) as error:
        raise MonitorError(
            f"Its new results cannot be stored: {explain(error, store.engine.url)}. "
            "The earlier ones are intact. Try `monitor rebuild` on the asset."
        ) from None


def save_state(
    connection: Connection,
    asset: int,
    changes: dict[str, Any],
    summary: Summary | None,
    **blobs: bytes | None,
) -> None:
    """Write the changes to the asset's row, the summary if there is one, and the named blobs."""
    if summary is not None:
        blobs["summary"] = codec.encode(summary)
        changes = {**changes, **{n: getattr(summary, n) for n in ("condition", "reason", "as_of", "failure")}}
        if summary.failure is not None:
            changes |= {"last_failure": summary.failure, "last_failure_at": summary.as_of}
        if summary.failure is None or summary.data_until is not None:
            changes["data_until"] = summary.data_until
    connection.execute(SET_ASSET, {"asset": asset, **changes})
    if blobs:
        connection.execute(SET_STATE, {"asset": asset, **blobs})


def load_index(store: Store, source: str) -> State | None:
    """What a file source knew of its files after the last scan. It is a cache: damage only costs time."""
    with store.transaction() as connection:
        blob = connection.scalar(select(tables.sources.c.file_index).filter_by(name=_checked(source)))
    try:
        index: State | None = None if blob is None else codec.decode(blob)
    except ValueError:
        return None
    return index


def save_index(store: Store, source: str, index: State) -> None:
    """Keep a file source's index for the next scan."""
    with store.transaction(write=True) as connection:
        connection.execute(delete(tables.sources).filter_by(name=_checked(source)))
        connection.execute(insert(tables.sources), {"name": source, "file_index": codec.encode(index)})
