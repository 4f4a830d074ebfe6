"""What people do to an asset: acknowledge, shelve, record a repair, and set its baseline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from sqlalchemy import Connection, select, update

from monitor.alerts.alert import Alert
from monitor.forecast.records import Repair
from monitor.step.baseline import Baseline
from monitor.step.outcome import Condition, Summary
from monitor.store import alerts, baselines, codec, forecasts, repairs, tables
from monitor.store.assets import claim, save_state
from monitor.store.connection import Store

_FAULTS: tuple[Condition, ...] = ("exceeded", "predicted", "changed")  # the gravest first


def mark(store: Store, name: str, chosen: Sequence[Alert], **changes: object) -> None:
    """Set columns of the alerts. A scan never overwrites those that people own, such as `shelved_until`."""
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        for alert in chosen:
            connection.execute(update(tables.alerts).where(*alerts.matching(asset.id, alert)).values(changes))
        edited = update(tables.assets).filter_by(id=asset.id).values(edits=tables.assets.c.edits + 1)
        connection.execute(edited)


def accept(store: Store, name: str, changed: Sequence[Alert]) -> None:
    """End `changed` alerts, since the asset's present state has been taken for its new normal."""
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        summary = _summary(connection, asset.id)
        for alert in changed:
            at = max(alert.raised_at, summary.as_of) if summary else alert.raised_at
            mark(store, name, [alert], resolved_at=at, resolution="baseline_reset")
        if summary and summary.condition == "changed":
            reason = "Its present state was accepted as normal, and it has not been scanned since."
            summary = replace(summary, condition="commissioning", reason=reason)
        save_state(connection, asset.id, {"revision": asset.revision + 1}, summary)


def unaccept(store: Store, name: str, changed: Sequence[Alert]) -> None:
    """Open those alerts again, unless a scan has since raised another on the same quantity."""
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        taken = {(alert.quantity, alert.phase) for alert in alerts.read_open(connection, asset.id)}
        reopened = [alert for alert in changed if (alert.quantity, alert.phase) not in taken]
        mark(store, name, reopened, resolved_at=None, resolution=None, settled=False)
        summary = _summary(connection, asset.id)
        if reopened and summary and summary.condition in ("commissioning", "healthy"):
            summary = replace(summary, condition="changed", reason=reopened[0].message)
        save_state(connection, asset.id, {"revision": asset.revision + 1}, summary)


def record_repair(store: Store, name: str, repair: Repair, *, past: bool = False) -> list[Alert]:
    """Record a repair and resolve the open fault alerts, which it gives. The next scan tells people.

    A `past` one, as from a log, leaves the alerts that were raised after it.
    The revision rises, so a step that was computed without the repair is refused.
    """
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        repairs.add_repairs(connection, asset.id, [repair])
        faults = [alert for alert in alerts.read_open(connection, asset.id) if alert.kind != "data"]
        resolved = [
            replace(alert, resolved_at=max(repair.at, alert.raised_at), resolution="repaired")
            for alert in faults
            if not past or alert.raised_at <= repair.at
        ]
        alerts.save(connection, asset.id, resolved)
        if past and (not resolved or len(resolved) < len(faults)):
            save_state(connection, asset.id, {"revision": asset.revision + 1}, None)
            return resolved
        changes = {"revision": asset.revision + 1, **forecasts.NO_CROSSING, "forecast_as_of": None}
        save_state(connection, asset.id, changes, _repaired(_summary(connection, asset.id)))
    return resolved


def withdraw_repair(store: Store, name: str, repair: Repair) -> None:
    """Take back a repair that did not happen, and open the alerts that it ended.

    The forecast is the last that was made, until the next scan makes one as if there had been no repair.
    """
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        repairs.remove_repair(connection, asset.id, repair.at)
        others = [other.at for other in repairs.read_repairs(connection, asset.id)]
        reopened = _reopen(store, name, alerts.read_repaired(connection, asset.id, repair.at), others)
        summary = _summary(connection, asset.id)
        if summary and summary.condition in ("commissioning", "healthy"):
            worst = min(reopened, key=lambda alert: _FAULTS.index(alert.kind), default=None)
            unscanned = "A repair was withdrawn, and it has not been scanned since."
            condition = _FAULTS[_FAULTS.index(worst.kind)] if worst else "commissioning"
            summary = replace(summary, condition=condition, reason=worst.message if worst else unscanned)
        changes = (
            forecasts.restored(connection, asset.id) if max(others, default=repair.at) <= repair.at else {}
        )
        save_state(connection, asset.id, {"revision": asset.revision + 1, **changes}, summary)


def _reopen(store: Store, name: str, ended: Sequence[Alert], others: Sequence[datetime]) -> list[Alert]:
    """Open the alerts that none of the `others` repairs would have ended, and no newer one stands for."""
    with store.transaction(write=True) as connection:
        still_open = alerts.read_open(connection, claim(connection, name).id)
    newer = {alert.key[1:4]: alert for alert in still_open if alert.kind != "data"}
    reopened = []
    for alert in (a for a in ended if all(at < a.raised_at for at in others)):
        if (later := newer.get(alert.key[1:4])) is None:
            mark(store, name, [alert], resolved_at=None, resolution=None, settled=False)
            reopened.append(newer.setdefault(alert.key[1:4], alert))
        elif _FAULTS.index(later.kind) < _FAULTS.index(alert.kind):
            mark(store, name, [alert], resolved_at=later.raised_at, resolution="escalated")
        else:
            mark(store, name, [alert], resolution="repair_undone")
    return reopened


def set_baselines(store: Store, name: str, added: Sequence[Baseline]) -> None:
    """Put baselines in force. The next scan judges the asset's limits against them."""
    with store.transaction(write=True) as connection:
        asset = claim(connection, name)
        baselines.save(connection, asset.id, added)
        save_state(connection, asset.id, {"revision": asset.revision + 1}, None)


def _summary(connection: Connection, asset: int) -> Summary | None:
    blob = connection.scalar(select(tables.states.c.summary).filter_by(asset_id=asset))
    try:
        summary: Summary | None = codec.decode(blob or b"")
    except ValueError:  # damage must not keep a repair from being recorded
        return None
    return summary


def _repaired(summary: Summary | None) -> Summary | None:
    """The summary with no fault and no forecast, until the next scan makes a new one."""
    if summary is None:
        return None
    traces = (replace(t, fan_time=[], fan_low=[], fan_median=[], fan_high=[]) for t in summary.traces)
    summary = replace(summary, traces=tuple(traces))
    if summary.condition not in _FAULTS:
        return summary
    return replace(
        summary, condition="commissioning", reason="It was repaired, and has not been scanned since."
    )
