"""Baseline rows, inside a transaction that the caller holds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from monitor.step.baseline import Baseline, Level
from monitor.store import tables

_stored = tables.baselines.c
_HEAD = ("tracker", "number", "origin", "set_at", "period_start", "period_end", "shifted_until")
_ALL = (
    select(tables.baselines)
    .where(_stored.asset_id == bindparam("asset"))
    .order_by(_stored.tracker, _stored.number, _stored.phase, _stored.quantity)
)
_IN_FORCE = _ALL.where(_stored.replaced_at.is_(None))
_OWN = (_stored.asset_id == bindparam("asset"), _stored.tracker == bindparam("its_tracker"))
_DROP = delete(tables.baselines).where(*_OWN, _stored.number == bindparam("its_number"))
_REPLACE = update(tables.baselines).where(*_OWN, _stored.replaced_at.is_(None))
_EMPTY = Level("", "", 0.0, None, 0)  # stands for a baseline that waits for its first estimates


def read(connection: Connection, asset: int, *, in_force: bool = False) -> list[Baseline]:
    """The asset's baselines by tracker, oldest first."""
    rows = connection.execute(_IN_FORCE if in_force else _ALL, {"asset": asset}).mappings()
    found = []
    for _, group in groupby(rows, lambda row: (row["tracker"], row["number"])):
        own = list(group)
        levels = tuple(Level(**{name: row[name] for name in vars(_EMPTY)}) for row in own if row["count"])
        head = {name: own[0][name] for name in _HEAD}
        found.append(Baseline(**head, tags=(own[0]["input"], own[0]["output"]), levels=levels))
    return found


def save(connection: Connection, asset: int, baselines: Sequence[Baseline]) -> None:
    """Store each baseline as it last stands, in place of any with its number."""
    for baseline in {(each.tracker, each.number): each for each in baselines}.values():
        own = {"asset": asset, "its_tracker": baseline.tracker}
        connection.execute(_DROP, {**own, "its_number": baseline.number})
        connection.execute(_REPLACE, {**own, "replaced_at": baseline.set_at})
        head = {name: getattr(baseline, name) for name in _HEAD}
        head |= {"asset_id": asset, "input": baseline.tags[0], "output": baseline.tags[1]}
        rows = [{**head, **vars(level)} for level in baseline.levels or (_EMPTY,)]
        connection.execute(insert(tables.baselines), rows)
