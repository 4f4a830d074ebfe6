"""Made-up results to store, and plain SQL to read them back."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import sqlalchemy

from monitor.alerts.alert import Alert, Cause, Notice
from monitor.base.units import SECOND, to_ns
from monitor.config.engines import make_engine
from monitor.forecast.records import Outlook
from monitor.historian.stream import new_cursor
from monitor.identify.tracking import Estimates
from monitor.step.outcome import Outcome, Summary
from monitor.step.state import AssetState
from monitor.store import alerts, assets, outbox, tables

START = datetime(2025, 3, 1, tzinfo=UTC)
AWKWARD_NAMES = [
    "O'Brien\"; drop table monitor_assets; --",
    "<b>[red]bold</b> & co",
    "two\r\nBcc: spy@example.com",
    "=1+2",
    "Wärmetauscher 熱交換器 🔥 100% \\ :x ?",
]


def day(number):
    return START + timedelta(days=number)


def rows(count=3, first=0, status="ok", gain=2.0):
    """Hourly rows whose time constant in seconds is 100 more than their number."""
    number = first + np.arange(count)
    constant = 100.0 + number
    return Estimates(
        to_ns(START) + number * 3600 * SECOND,
        np.full(count, status, dtype=object),
        (-1 / constant).astype(complex)[:, None],
        {"gain": np.full(count, gain), "time_constant": constant, "dominant_pole": -1 / constant},
    )


def outlook(night=1, crossing=None, quantity="time_constant", **fields):
    return Outlook(quantity, "max", day(night), "trend", crossing=crossing and day(crossing), **fields)


def alert(night=1, kind="predicted", quantity="time_constant", **fields):
    quantity, side = ("", "") if kind == "data" else (quantity, "max")
    return Alert(kind, quantity, side, "", day(night), **{"message": "It is getting slower.", **fields})


def counted(number):
    """A state that can be told from others by its number."""
    return AssetState({"number": number}, new_cursor(None))


def step(store, name="HX", estimates=None, recipients=(), webhook=False, state=None, notices=(), **fields):
    """Commit an outcome on top of what is stored, and put the notices in the outbox."""
    outcome = Outcome(state or counted(0), Estimates.join([]) if estimates is None else estimates, **fields)
    outcome = replace(outcome, alerts=(*(notice.alert for notice in notices), *outcome.alerts))
    revision = assets.commit(store, name, assets.load(store, name).revision, outcome)
    routes = [("mail", address) for address in recipients] + [("webhook", "")] * webhook
    with store.transaction(write=True) as connection:
        for notice in notices if routes else ():
            own = alerts.matching(assets.find(connection, name).id, notice.alert)
            number = connection.scalar(sqlalchemy.select(tables.alerts.c.id).where(*own))
            outbox.queue(connection, number, replace(notice, diagnosis=Cause(name)), routes)
    return revision


def raise_alert(store, name="HX", night=1, recipients=(), webhook=False, **fields):
    raised = alert(night, **fields)
    forecast = outlook(night, night + 20, threshold=150.0, baseline=100.0, value=140.0, probability=0.9)
    step(
        store,
        name,
        recipients=recipients,
        webhook=webhook,
        alerts=(raised,),
        outlooks=(forecast,),
        notices=(Notice("raised", day(night), raised, None if raised.kind == "data" else forecast),),
        summary=Summary("predicted", raised.message, day(night)),
    )
    return raised


def sql(url, query, **parameters):
    """Rows as dicts, through a connection of its own, as a user's dashboard would read them."""
    engine = make_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.begin() as connection:
        result = connection.execute(sqlalchemy.text(query), parameters)
        return [dict(row) for row in result.mappings()] if result.returns_rows else []


def utc(value):
    """A time as any of the three databases gives it."""
    moment = datetime.fromisoformat(value) if isinstance(value, str) else value
    return moment if moment is None or moment.tzinfo else moment.replace(tzinfo=UTC)
