"""The outbox: what has yet to reach whom, and what came of each try.

A row is `pending` until it is `sent`, `refused` because there is no such recipient, or `dropped` because its
recipient has left the configuration. These rows are also the record from which the next news is worked out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby

from sqlalchemy import ColumnElement, Connection, bindparam, insert, select, update

from monitor.alerts.alert import Notice
from monitor.alerts.routing import Route, Status, Told
from monitor.store import alerts, codec, tables
from monitor.store.database import Store

__all__ = ["Digest", "Route", "Status"]

_outbox, _notices, _alerts, _assets = tables.outbox.c, tables.notices.c, tables.alerts.c, tables.assets.c
_JOINED = tables.outbox.join(tables.notices).join(tables.alerts).join(tables.assets)
_PENDING = _outbox.status == "pending"
_SET_ROW = update(tables.outbox).where(_outbox.id == bindparam("row"))
_SET_ALERT = update(tables.alerts).where(_alerts.id == bindparam("alert"))
_SOURCES = tables.assets.alias("sources")


@dataclass(frozen=True)
class Digest:
    """The notices that go to one recipient in one message. Those who get the same ones share its id."""

    channel: str
    recipient: str
    message_id: str
    notices: tuple[int, ...]


def queue(connection: Connection, alert: int, notice: Notice, routes: Sequence[Route]) -> None:
    """Store a notice about the alert of that id, and put it in the outbox once for each route."""
    told, source = notice.alert, notice.diagnosis.source if notice.diagnosis else None
    row = {
        "alert_id": alert,
        "event": notice.event,
        "as_of": notice.at,
        "content": codec.encode(notice) if routes else b"",
        "crossing": told.crossing,
        "size": told.size,
        "source_id": source and connection.scalar(select(_assets.id).where(_assets.name == source)),
    }
    number = alerts.insert_row(connection, tables.notices, row)
    if routes:
        waiting = {"notice_id": number, "status": "pending", "attempts": 0}
        rows = [{**waiting, "channel": channel, "recipient": recipient} for channel, recipient in routes]
        connection.execute(insert(tables.outbox), rows)
        figures = {"message": told.message, "crossing": told.crossing, "told_at": notice.at}
        connection.execute(_SET_ALERT, {"alert": alert, **figures})


def told(connection: Connection, which: ColumnElement[bool]) -> dict[int, list[Told]]:
    """The notices about the alerts that meet a condition: by alert, and oldest first."""
    said = (_notices.as_of, _notices.event, _notices.crossing, _notices.size, _SOURCES.c.name)
    joined = tables.notices.join(tables.alerts).outerjoin(tables.outbox)
    query = (
        select(_notices.id, _notices.alert_id, *said, _outbox.channel, _outbox.recipient, _outbox.status)
        .select_from(joined.outerjoin(_SOURCES, _SOURCES.c.id == _notices.source_id))
        .where(which)
        .order_by(_notices.id, _outbox.id)
    )
    found = defaultdict(list)
    for _, same in groupby(connection.execute(query), lambda row: row.id):
        first, *_ = rows = list(same)
        fate = {(row.channel, row.recipient): row.status for row in rows if row.channel}
        found[first.alert_id].append(
            Told(first.as_of, first.event, first.crossing, first.size, first.name, fate)
        )
    return found


def drop_unwanted(connection: Connection, routes_of: Callable[[str, str | None], Sequence[Route]]) -> int:
    """Send nothing more to those who have left the list of an asset and source. Gives the rows dropped."""
    query = select(_outbox.id, _outbox.channel, _outbox.recipient, _notices.alert_id, _assets.name)
    query = query.add_columns(_SOURCES.c.name.label("source")).where(_PENDING)
    query = query.select_from(_JOINED.outerjoin(_SOURCES, _SOURCES.c.id == _notices.source_id))
    rows = [
        r for r in connection.execute(query) if (r.channel, r.recipient) not in routes_of(r.name, r.source)
    ]
    if rows:
        connection.execute(_SET_ROW, [{"row": row.id, "status": "dropped"} for row in rows])
        connection.execute(_SET_ALERT, [{"alert": row.alert_id, "settled": False} for row in rows])
    return len(rows)


def give_up_damaged(store: Store) -> list[str]:
    """Take out the waiting notices that cannot be read, so that the others go. Gives the problems."""
    query = select(_notices.id, _notices.alert_id, _notices.content).where(
        _notices.id.in_(select(_outbox.notice_id).where(_PENDING))
    )
    problems = []
    with store.transaction(write=True) as connection:
        for number, alert, content in connection.execute(query).all():
            try:
                codec.decode(content)
            except ValueError as error:
                problems.append(f"A waiting notice cannot be read: {error}. The next scan writes it anew.")
                rows = update(tables.outbox).where(_PENDING, _outbox.notice_id == number)
                connection.execute(rows.values(status="refused", error=problems[-1]))
                connection.execute(_SET_ALERT, {"alert": alert, "settled": False})
    return problems


def digests(store: Store, new_id: Callable[[str], str]) -> list[Digest]:
    """All that waits, oldest first. New rows are gathered by recipient under an id from `new_id(channel)`.

    The ids are committed before anything is sent, so a retry is the same message.
    """
    query = select(_outbox.id, _outbox.notice_id, _outbox.channel, _outbox.recipient, _outbox.message_id)
    gathered: dict[tuple[str, str, str | None], dict[int, int]] = defaultdict(dict)
    fresh: dict[tuple[str, tuple[int, ...]], str] = {}
    found = []
    with store.transaction(write=True) as connection:
        for row in connection.execute(query.where(_PENDING).order_by(_outbox.id)).all():
            gathered[row.channel, row.recipient, row.message_id][row.id] = row.notice_id
        for (channel, recipient, message_id), rows in gathered.items():
            notices = tuple(sorted(rows.values()))
            if message_id is None:
                named = fresh[channel, notices] = fresh.get((channel, notices)) or new_id(channel)
                connection.execute(_SET_ROW, [{"row": row, "message_id": named} for row in rows])
            found.append(Digest(channel, recipient, message_id or named, notices))
    return found


def _rows_of(digest: Digest) -> tuple[ColumnElement[bool], ...]:
    return _PENDING, _outbox.message_id == digest.message_id, _outbox.recipient == digest.recipient


def news(store: Store, digest: Digest) -> list[tuple[str, Notice]]:
    """The digest's notices with their assets' names; none if it no longer waits."""
    query = select(_assets.name, _notices.content).select_from(_JOINED).order_by(_notices.id)
    with store.transaction() as connection:
        found = connection.execute(query.where(*_rows_of(digest))).all()
    return [(name, codec.decode(content)) for name, content in found]


def record(store: Store, digest: Digest, status: Status, error: str | None = None) -> None:
    """Record one try. An alert counts as notified from the first time that news of it was accepted."""
    now, same = datetime.now(UTC), _rows_of(digest)
    changes: Mapping[str, object] = {
        "status": status,
        "error": error,
        "attempts": _outbox.attempts + 1,
        "tried_at": now,
        "sent_at": now if status == "sent" else None,
    }
    with store.transaction(write=True) as connection:
        if status == "sent":
            about = select(_notices.alert_id).join_from(tables.outbox, tables.notices).where(*same)
            first = update(tables.alerts).where(_alerts.id.in_(about), _alerts.notified_at.is_(None))
            connection.execute(first.values(notified_at=now))
        connection.execute(update(tables.outbox).where(*same).values(changes))
