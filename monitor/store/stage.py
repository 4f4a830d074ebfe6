"""What the site's stage reads and writes, inside a transaction that the caller holds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, bindparam, func, insert, select, update

from monitor.alerts.alert import NOTES, Alert
from monitor.alerts.incidents import Incident, Member
from monitor.alerts.routing import Record
from monitor.store import incidents, outbox, tables
from monitor.store.alerts import COLUMNS

_alerts, _assets, _incidents = tables.alerts.c, tables.assets.c, tables.incidents.c
_OPEN = _alerts.resolved_at.is_(None)
_UNFINISHED = ~_alerts.settled | _OPEN
_IS_NOTE = _alerts.kind.in_(NOTES)
_ACTIVE = select(_alerts.incident).where(_UNFINISHED).correlate(None)
_SET_ALERT = update(tables.alerts).where(_alerts.id == bindparam("alert"))
_SET_INCIDENT = update(tables.incidents).where(_incidents.id == bindparam("number"))


def active(connection: Connection) -> list[Incident]:
    """The incidents that are open, or of whose end people may have yet to hear."""
    return incidents.read(connection, _incidents.id.in_(_ACTIVE))


def loose(connection: Connection) -> list[Member]:
    """The alerts that are in no incident yet."""
    return incidents.members(
        connection, _alerts.incident.is_(None) & ~_IS_NOTE & (_assets.configured | ~_OPEN)
    )


def notes(connection: Connection) -> list[Member]:
    """The notes that may have yet to be sent."""
    return incidents.members(connection, _UNFINISHED & _IS_NOTE)


def first_free(connection: Connection) -> int:
    """The number of the next incident."""
    return int(connection.scalar(select(func.max(_incidents.id))) or 0) + 1


def record(connection: Connection) -> Record:
    """What was told of the active incidents and the notes, and the earlier spells of today's blind assets."""
    told = outbox.told(connection, _alerts.incident.in_(_ACTIVE) | _UNFINISHED)
    data = _alerts.kind == "data"
    blind = select(_alerts.asset_id).where(data, _OPEN).correlate(None)
    heard_of = select(_alerts.asset_id).where(data, _alerts.notified_at.is_not(None)).correlate(None)
    query = select(_assets.name, *COLUMNS).join_from(tables.alerts, tables.assets)
    spells = defaultdict(list)
    for name, *fields in connection.execute(
        query.where(data, ~_OPEN, _assets.id.in_(blind), _assets.id.in_(heard_of))
    ):
        spells[name].append(Alert(*fields))
    return Record(told, spells)


def save(connection: Connection, before: Sequence[Incident], after: Sequence[Incident]) -> None:
    """Store what has changed. An incident that takes in another takes its owner and work order too."""
    stored = {incident.number: _row(incident) for incident in before}
    rows = {i.number: row for i in after if (row := _row(i)) != stored.get(i.number)}
    ids = {row.name: row.id for row in connection.execute(select(_assets.name, _assets.id))} if rows else {}
    for row in rows.values():
        row["source_id"] = ids.get(row["source_id"])
    if new := [{"id": number, **row} for number, row in rows.items() if number not in stored]:
        connection.execute(insert(tables.incidents), new)
    if changed := [{"number": number, **row} for number, row in rows.items() if number in stored]:
        connection.execute(_SET_INCIDENT, changed)
    was = {member.id: member.incident for incident in before for member in incident.members}
    moved = [m for incident in after for m in incident.members if was.get(m.id) != m.incident]
    if moved:
        connection.execute(_SET_ALERT, [{"alert": m.id, "incident": m.incident} for m in moved])
    for incident in sorted(after, key=lambda incident: -incident.number):
        if incident.merged_into:
            _hand_over(connection, incident.number, incident.merged_into)


def _row(incident: Incident) -> dict[str, object]:
    cause = incident.cause
    return {
        **{name: getattr(incident, name) for name in ("opened_at", "merged_into", "merged_at")},
        "source_id": cause.source,
        "part": cause.part,
        "reason": cause.reason,
        "evidence": _joined(cause.evidence),
        "actions": _joined(cause.actions),
    }


def _joined(sentences: Iterable[str]) -> str:
    return "\n".join(sentence.replace("\n", " ") for sentence in sentences)


def _hand_over(connection: Connection, number: int, heir: int) -> None:
    people = _incidents["owner", "work_order"]
    given = connection.execute(select(*people).where(_incidents.id == number)).one()
    kept = {column.name: func.coalesce(column, value) for column, value in zip(people, given, strict=True)}
    connection.execute(update(tables.incidents).where(_incidents.id == heir).values(kept))
    connection.execute(update(tables.alerts).where(_alerts.incident == number).values(incident=heir))


def settle(connection: Connection, members: Iterable[Member]) -> None:
    """Record that no more is owed about these alerts, unless someone has just opened one again."""
    if rows := [{"alert": member.id, "settled": True} for member in members]:
        connection.execute(_SET_ALERT.where(~_OPEN), rows)
