"""Reading incidents, and what people write on them."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, func, select, update

from monitor.alerts.alert import Alert, Cause, concerns
from monitor.alerts.incidents import Incident, Member, by_urgency, rank
from monitor.forecast.records import Outlook
from monitor.step.visibility import restated
from monitor.store import tables
from monitor.store.alerts import COLUMNS
from monitor.store.connection import Store

_alerts, _assets, _incidents = tables.alerts.c, tables.assets.c, tables.incidents.c
_OPEN = _alerts.resolved_at.is_(None)
_LARGEST_NUMBER = 2**31 - 1  # that every database takes for an integer


def ranked(store: Store, area: str | None = None) -> list[Incident]:
    """The open incidents, the most urgent first; with `area`, those that touch it."""
    live = select(_alerts.incident).join_from(tables.alerts, tables.assets).where(_OPEN, _assets.configured)
    with store.transaction() as connection:
        found = read(connection, _incidents.id.in_(live))
        of_area = set(connection.scalars(select(_assets.name).where(_assets.area == area))) if area else ()
    return rank(i for i in found if area is None or any(name in of_area for name in i.assets))


def one(store: Store, number: int) -> Incident | None:
    """The incident of that number, open or not."""
    if not 0 < number <= _LARGEST_NUMBER:
        return None
    with store.transaction() as connection:
        return next(iter(read(connection, _incidents.id == number)), None)


def between(store: Store, start: datetime, end: datetime) -> list[Incident]:
    """The incidents that were open at some time in the period, oldest first."""
    during = select(_alerts.incident).where(_alerts.raised_at <= end, _OPEN | (_alerts.resolved_at >= start))
    with store.transaction() as connection:
        found = read(connection, _incidents.id.in_(during))
    return sorted(found, key=lambda incident: (incident.opened_at, incident.number))


def assign(connection: Connection, number: int, **fields: str | None) -> None:
    """Set `owner`, `work_order` or both. This needs no lock: a scan overwrites neither."""
    connection.execute(update(tables.incidents).where(_incidents.id == number).values(fields))


def read(connection: Connection, which: ColumnElement[bool]) -> list[Incident]:
    """The incidents that meet a condition, by number, each with all its alerts."""
    own: dict[int | None, list[Member]] = defaultdict(list)
    # The alert of an asset that has left the configuration can never end, and is nobody's work.
    theirs = _alerts.incident.in_(select(_incidents.id).where(which)) & (_assets.configured | ~_OPEN)
    for member in members(connection, theirs):
        own[member.incident].append(member)
    query = select(tables.incidents, _assets.name).where(which).order_by(_incidents.id)
    query = query.outerjoin(tables.assets, _assets.id == _incidents.source_id)
    rows = connection.execute(query).all()
    causes = {
        r.id: Cause(r.name, r.part, r.reason or "", _lines(r.evidence), _lines(r.actions)) for r in rows
    }
    return [
        Incident(
            row.id,
            row.opened_at,
            causes[row.id],
            by_urgency(own[row.id], causes[row.id]),
            row.owner,
            row.work_order,
            row.merged_into,
            row.merged_at,
        )
        for row in rows
        if own[row.id] or row.merged_into
    ]


def members(connection: Connection, which: ColumnElement[bool]) -> list[Member]:
    """The alerts that meet a condition, oldest first. Open ones have the latest forecast and its figures."""
    place = (_assets.area, _assets.equipment, _assets.criticality, _alerts.incident, _alerts.false_alarm_at)
    query = select(_alerts.id, _assets.name, _assets.as_of, *place, *COLUMNS).where(which)
    query = query.join_from(tables.alerts, tables.assets).order_by(
        _alerts.raised_at, _assets.name, _alerts.id
    )
    outlooks, found = _latest_outlooks(connection, which), []
    for number, name, as_of, *fields in connection.execute(query):
        alert, outlook = Alert(*fields[len(place) :]), None
        if alert.resolved_at is None and not alert.unstable:
            outlook = next((outlook for outlook in outlooks[name] if concerns(alert, outlook)), None)
        alert = restated(alert, [outlook] if outlook else [])
        as_of = as_of or alert.raised_at
        found.append(Member(number, name, alert, as_of, outlook, *fields[: len(place)]))
    return found


def _latest_outlooks(connection: Connection, which: ColumnElement[bool]) -> dict[str, list[Outlook]]:
    """Those of the assets that have an open alert which meets the condition."""
    forecasts = tables.forecasts.c
    stored = {**forecasts, "learnt_from": func.coalesce(forecasts.learnt_from, "")}
    latest = (forecasts.asset_id == _assets.id) & (forecasts.as_of == _assets.forecast_as_of)
    query = select(_assets.name, *(stored[field.name] for field in dataclasses.fields(Outlook)))
    query = query.join_from(tables.assets, tables.forecasts, latest)
    found = defaultdict(list)
    alerted = select(_alerts.asset_id).join_from(tables.alerts, tables.assets).where(_OPEN, which)
    for name, *fields in connection.execute(query.where(_assets.id.in_(alerted.correlate(None)))):
        found[name].append(Outlook(*fields))
    return found


def _lines(text: str | None) -> tuple[str, ...]:
    return tuple(text.split("\n")) if text else ()
