"""A rebuild's results, staged beside the old ones until they are complete."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, delete, func, select, update

from monitor.base.types import Ints, State
from monitor.base.units import to_ns
from monitor.step import upgrades
from monitor.step.baseline import Baseline
from monitor.step.outcome import Outcome
from monitor.step.state import AssetState
from monitor.store import baselines, codec, days, estimates, forecasts, lessons, repairs, tables
from monitor.store.assets import SET_STATE, Handle, StaleError, claim, save_state, unpacked
from monitor.store.connection import Store

_states, _estimates = tables.states.c, tables.estimates.c


def begin_rebuild(store: Store, name: str) -> None:
    """Start staging new results beside the old ones, discarding those of a rebuild that never finished."""
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        for table in (tables.estimates, tables.days):
            connection.execute(delete(table).filter_by(asset_id=asset.id, generation=asset.generation + 1))
        empty: State = {"summary": None, "latest": {}, "outlooks": [], "repairs": []}
        staged = codec.encode({**empty, "baseline_number": asset.baseline_number})
        connection.execute(SET_STATE, {"asset": asset.id, "staged": staged})


def _staged(connection: Connection, asset: Handle, name: str) -> State:
    staged: State | None = unpacked(
        connection.scalar(select(_states.staged).filter_by(asset_id=asset.id)), name
    )
    if staged is None:
        raise StaleError(f"The rebuild of '{name}' was overtaken by another. Run `monitor rebuild` again.")
    return staged


def commit_rebuild(store: Store, name: str, outcome: Outcome) -> None:
    """Stage one step of a rebuild. No view shows it yet, and its alerts and notices are not kept."""
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        staged = _staged(connection, asset, name)
        baseline = max(outcome.baseline_number, staged["baseline_number"])
        estimates.add_estimates(connection, asset.id, asset.generation + 1, baseline, outcome.estimates)
        days.add_days(connection, asset.id, asset.generation + 1, baseline, outcome.days)
        staged = {
            "summary": outcome.summary or staged["summary"],
            "latest": estimates.latest_estimate(outcome.estimates) or staged["latest"],
            "outlooks": forecasts.last_night(outcome.outlooks) or staged["outlooks"],
            "repairs": [*staged["repairs"], *outcome.repairs],
            "baseline_number": baseline,
        }
        connection.execute(SET_STATE, {"asset": asset.id, "staged": codec.encode(staged)})


def covered_times(store: Store, name: str) -> tuple[Ints, Ints]:
    """The times of the rows that saw data: the stored ones of the present baseline, and the staged ones."""
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        query = select(_estimates.time).filter_by(asset_id=asset.id).where(_estimates.status != "gap")
        query = query.where(_estimates.baseline_number >= asset.baseline_number).order_by(_estimates.time)
        stored, staged = (
            np.array([to_ns(t) for t in connection.scalars(query.filter_by(generation=number))], np.int64)
            for number in (asset.generation, asset.generation + 1)
        )
    return stored, staged


def finish_rebuild(store: Store, name: str, state: AssetState, added: Sequence[Baseline] = ()) -> None:
    """Put the staged results in place of the old ones, with their state and baselines, in one transaction.

    Alerts, past forecasts and recorded repairs stay, as do the rows of earlier baselines from before the
    first new row.
    """
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        staged = _staged(connection, asset, name)
        old = {"asset_id": asset.id, "generation": asset.generation}
        new = {**old, "generation": asset.generation + 1}
        for table in (tables.estimates, tables.days):
            kept = update(table).filter_by(**old).where(table.c.baseline_number < staged["baseline_number"])
            if first := connection.scalar(select(func.min(table.c.time)).filter_by(**new)):
                kept = kept.where(table.c.time < first)
            connection.execute(kept.values(generation=new["generation"]))
            connection.execute(delete(table).filter_by(**old))
        connection.execute(
            delete(tables.repairs).filter_by(asset_id=asset.id, detected=True, withdrawn=False)
        )
        repairs.add_repairs(connection, asset.id, staged["repairs"])
        lessons.forget(connection, asset.id)
        changes = {
            **estimates.NO_ESTIMATE,
            **staged["latest"],
            **forecasts.NO_CROSSING,
            "forecast_as_of": None,
        }
        changes |= forecasts.replace_forecasts(connection, asset.id, staged["outlooks"])
        changes |= {"revision": asset.revision + 1, "generation": new["generation"], "late_data": None}
        changes["baseline_number"] = staged["baseline_number"]
        baselines.save(connection, asset.id, added)
        blob = codec.encode(upgrades.written(state))
        save_state(connection, asset.id, changes, staged["summary"], state=blob, staged=None)
