"""The site's stage, which follows the assets' steps: group the alerts, and queue what people are owed.

Both halves work from stored rows alone, each in one transaction. So a scan that dies before or between them
leaves the next one the same work.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache, partial

from monitor.alerts import routing
from monitor.alerts.alert import Alert, Notice
from monitor.alerts.incidents import Incident, rank
from monitor.alerts.routing import Audience, Item, Record
from monitor.base.errors import MonitorError, explained
from monitor.config.schedule import due_times
from monitor.config.settings import Settings
from monitor.step.outcome import Summary
from monitor.store import outbox, queries, stage
from monitor.store.database import Store, StoreError
from monitor.store.scans import last_scan

log = logging.getLogger(__name__)

_AGAIN = " This keeps coming back. Further spells are recorded, and announced only if one lasts a week."


def group(store: Store, settings: Settings, now: datetime, *, replay: bool = False) -> list[str]:
    """Bring the incidents up to `now`; for a replay, night by night. Gives the problems."""
    with store.transaction() as connection:
        known, loose, first_free = (
            stage.active(connection),
            stage.loose(connection),
            stage.first_free(connection),
        )
    members = [*loose, *(member for incident in known for member in incident.members)]
    if not members:
        return []
    from monitor.alerts.grouping import Place, regroup
    from monitor.alerts.site import Site
    from monitor.store import loops

    places = {name: Place(asset.source, asset.sisters) for name, asset in settings.assets.items()}
    nights, problems = [now], []
    if replay:
        before = last_scan(store, finished=True)
        start = min([*(member.alert.raised_at for member in loose), before.as_of if before else now])
        nights += due_times(settings.schedule, settings.zone, start, now)
    try:
        faults = [member for member in members if member.alert.kind != "data"]
        last = max(now, *(member.as_of for member in members))
        site = loops.load(store, settings, min(m.began for m in faults), last) if faults else Site({})
        found = regroup(known, loose, places, site, nights, first_free)
    except StoreError:
        raise
    except Exception as error:  # no fault in a diagnosis may keep an alert from people
        problems.append(f"The alerts were grouped without the loops' daily rows. {explained(error)}")
        found = regroup(known, loose, places, Site({}), nights, first_free)
    with store.transaction(write=True) as connection:
        stage.save(connection, known, found)
    return problems


def announce(store: Store, settings: Settings, now: datetime) -> list[tuple[str, Alert]]:
    """Put in the outbox all that people are owed. Gives the alerts of which it is the first news.

    That is all that a replay left open, even on a site that sends no mail.
    """
    hook = (("webhook", ""),) if settings.webhook else ()
    audiences = {
        name: Audience(
            (*(("mail", address) for address in dict.fromkeys(settings.recipients(name))), *hook),
            asset.horizon or settings.horizon,
            asset.alerts.remind_every,
        )
        for name, asset in settings.assets.items()
    }
    everyone = Audience((*(("mail", to) for to in (settings.email.to if settings.email else ())), *hook), 0)

    def routes_of(asset: str, source: str | None) -> Sequence[routing.Route]:
        """What waits about an asset that has since been removed still goes to the site's recipients."""
        return routing.routes_of(asset, source, audiences) if asset in audiences else everyone.routes

    before, summary = last_scan(store, finished=True), cache(partial(_summary, store))
    with store.transaction(write=True) as connection:
        if dropped := outbox.drop_unwanted(connection, routes_of):
            log.warning("Dropped %d waiting notices, whose recipients have left the configuration.", dropped)
        active, notes, record = (
            rank(stage.active(connection)),
            stage.notes(connection),
            stage.record(connection),
        )
        items: list[tuple[Incident | None, Item]] = [
            (incident, item) for incident in active for item in routing.news(incident, audiences, record, now)
        ]
        items += [(None, item) for item in routing.notes(notes, audiences, record, now)]
        going = [(incident, item) for incident, item in items if not item.held]
        for incident, item in going:
            outbox.queue(
                connection, item.member.id, _notice(item, incident, record, summary, now), item.routes
            )
        held = {item.member.id for _, item in items if item.held}
        seen = [*notes, *(member for incident in active for member in incident.members)]
        stage.settle(connection, (m for m in seen if not m.is_open and m.id not in held and m.as_of <= now))
    first = {item.member.id for _, item in going if item.event == "raised"}
    replayed = before is not None and before.kind == "replay"
    return [(m.asset, m.alert) for m in seen if m.is_open and (replayed or m.id in first)]


def _notice(
    item: Item,
    incident: Incident | None,
    record: Record,
    summary: Callable[[str], Summary | None],
    now: datetime,
) -> Notice:
    member, alert = item.member, replace(item.member.alert, told_at=now)
    if item.event == "raised" and routing.recurrences(member, record) == 1:
        alert = replace(alert, message=alert.message + _AGAIN)
    notice = Notice(item.event, now, alert, member.outlook)
    if incident:
        notice = replace(notice, incident=incident.number, diagnosis=incident.cause)
    if item.routes and member.is_open and alert.kind != "data" and (latest := summary(member.asset)):
        trace = next(
            (t for t in latest.traces if (t.quantity, t.phase) == (alert.quantity, alert.phase)), None
        )
        notice = replace(notice, trace=trace, integrating=latest.integrating)
    return notice


def _summary(store: Store, name: str) -> Summary | None:
    try:
        return queries.summary(store, name)
    except StoreError:
        raise
    except MonitorError:  # it is damaged, and the news goes without its picture
        return None
