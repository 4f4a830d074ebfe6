"""Who hears what: the difference between how the alerts stand and what each recipient was really sent.

Nothing here remembers an event. News that was not sent, for whatever reason, is still a difference on the
next night; and news that was sent is none. So nothing is lost, and nothing is sent twice.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Literal

from monitor.alerts.alert import Alert, Event
from monitor.alerts.incidents import Incident, Member

Route = tuple[str, str]  # the channel, and the recipient
Status = Literal["pending", "sent", "refused", "dropped"]

QUIET = timedelta(days=7)  # after a message about an incident, lesser news of it waits this long for company
MUCH_WORSE = 2.0  # times the size of a change that was last told
_MUCH_CLOSER = 1 / 6  # of the horizon: 5 days in 30
_STALE_NOTE = timedelta(days=14)  # a note that a replay made longer ago than this is history
_RECURS_WITHIN, _LONG_SPELL = timedelta(days=30), timedelta(days=7)  # of trouble with the data


@dataclass(frozen=True)
class Told:
    """One notice about an alert, and what became of it for each recipient."""

    at: datetime
    event: Event
    crossing: datetime | None = None
    size: float | None = None
    source: str | None = None  # that of the incident
    fate: Mapping[Route, Status] = field(default_factory=dict)


@dataclass(frozen=True)
class Audience:
    """Who hears of an asset, and how often."""

    routes: tuple[Route, ...]
    horizon: float  # seconds
    remind_every: float | None = None


@dataclass(frozen=True)
class Item:
    """One piece of news, and all who are owed it."""

    member: Member
    event: Event
    routes: tuple[Route, ...]  # none if the event is `covered`
    held: bool = False  # it waits for other news of its incident, or for the quiet to end


@dataclass(frozen=True)
class Record:
    """What has gone before."""

    told: Mapping[int, Sequence[Told]]  # by the alert's id, oldest first
    spells: Mapping[str, Sequence[Alert]] = field(default_factory=dict)  # by asset: ended `data` alerts

    def is_known(self, member: Member) -> bool:
        """Whether anyone has heard of an alert, or is about to."""
        return any(
            notice.event == "covered" or {"sent", "pending"} & {*notice.fate.values()}
            for notice in self.told.get(member.id, ())
        )

    def heard(self, member: Member, route: Route) -> list[Told]:
        """The notices that a recipient has, or will get from the outbox.

        Someone who joins the list is not sent what has reached the others, and neither is a channel that is
        set up later. But if mail was tried and reached nobody, the webhook's success does not excuse it.
        """
        told = self.told.get(member.id, ())
        tried = any(channel == route[0] for notice in told for channel, _ in notice.fate)
        return [
            notice
            for notice in told
            if notice.event == "covered"
            or notice.fate.get(route) == "pending"
            or any(fate == "sent" and (to[0] == route[0] or not tried) for to, fate in notice.fate.items())
        ]


def routes_of(asset: str, source: str | None, audiences: Mapping[str, Audience]) -> tuple[Route, ...]:
    """An alert goes to those who hear of its asset, and to those who hear of its incident's source."""
    own = (audiences[name].routes for name in (asset, source or asset) if name in audiences)
    return tuple(dict.fromkeys(route for routes in own for route in routes))


def news(incident: Incident, audiences: Mapping[str, Audience], record: Record, now: datetime) -> list[Item]:
    """All that is owed about an incident. It goes together, or is held together."""
    members = [member for member in incident.members if member.asset in audiences and member.as_of <= now]
    known = {m.id: m for m in members if _in_hand(m, now) and not record.is_known(m)}
    listeners: dict[Route, list[Member]] = defaultdict(list)
    for member in members:
        for route in () if member.id in known else routes_of(member.asset, incident.cause.source, audiences):
            listeners[route].append(member)
    owed: dict[tuple[int, Event], list[Route]] = defaultdict(list)
    pressing = False
    for route, own in listeners.items():
        listener = _Listener(incident, own, route, audiences, record, now)
        for member, event in listener.owed():
            owed[member.id, event].append(route)
            pressing = pressing or not listener.can_wait(member, event)
    by_id = {member.id: member for member in members}
    items = [Item(by_id[key], event, tuple(routes), not pressing) for (key, event), routes in owed.items()]
    return items + [Item(member, "covered", ()) for member in known.values()]


def notes(
    members: Iterable[Member], audiences: Mapping[str, Audience], record: Record, now: datetime
) -> Iterator[Item]:
    """What is owed of the news that belongs to no incident."""
    for member in members:
        routes = [r for r in routes_of(member.asset, None, audiences) if not record.heard(member, r)]
        if routes and now - member.alert.raised_at <= _STALE_NOTE:
            yield Item(member, "note", tuple(routes))


def recurrences(member: Member, record: Record) -> int:
    """How often the same trouble with the data has lately come and gone, if people ever heard of it."""
    alert = member.alert
    if alert.kind != "data":
        return 0
    same = [
        spell
        for spell in record.spells.get(member.asset, ())
        if (spell.key[:4], spell.shared) == (alert.key[:4], alert.shared)
        and spell.raised_at < alert.raised_at
    ]
    return sum(alert.raised_at - (spell.resolved_at or alert.raised_at) < _RECURS_WITHIN for spell in same)


def _in_hand(member: Member, now: datetime) -> bool:
    """Whether someone has shown that they know of an open alert."""
    return member.is_open and bool(member.alert.acknowledged_at or _silenced(member, now))


def _silenced(member: Member, now: datetime) -> bool:
    return replace(member, as_of=now).shelved


class _Listener:
    """What one recipient knows of one incident."""

    def __init__(
        self,
        incident: Incident,
        members: Sequence[Member],
        route: Route,
        audiences: Mapping[str, Audience],
        record: Record,
        now: datetime,
    ) -> None:
        self._incident, self._members, self._audiences = incident, members, audiences
        self._record, self._now = record, now
        self._heard = {member.id: record.heard(member, route) for member in members}
        self._latest = max((told.at for own in self._heard.values() for told in own), default=None)
        self._known = [member for member in members if member.is_open and self._heard[member.id]]
        self._before = {
            (m.asset, m.alert.quantity, m.alert.phase, m.alert.resolved_at): m
            for m in members
            if m.alert.resolution == "escalated"
        }

    def owed(self) -> list[tuple[Member, Event]]:
        found = [(member, event) for member in self._members if (event := self._event(member))]
        source = self._incident.cause.source
        awake = [member for member in self._known if not _silenced(member, self._now)]
        named = {told.source for own in self._heard.values() for told in own}
        if source and source not in named and awake and awake[0].id not in {m.id for m, _ in found}:
            found.append((awake[0], "traced"))
        return found

    def can_wait(self, member: Member, event: Event) -> bool:
        """Whether the news changes nothing in what to do or when, and the last message is still fresh."""
        if self._latest is None or self._now - self._latest >= QUIET or not self._known:
            return False
        if event == "resolved":
            return True
        if event != "raised" or member.pressing or self._now - member.alert.raised_at >= QUIET:
            return False
        return any(self._covers(known, member) for known in self._known)

    def _covers(self, known: Member, member: Member) -> bool:
        """Whether an alert that was told is as grave as a new one, and called for work about as soon."""
        if known.grade > member.grade or known.for_the_better or _silenced(known, self._now):
            return False
        told, date = self._heard[known.id][-1].crossing, member.crossing
        return not (told and date and self._far_sooner(member, date, told))

    def _event(self, member: Member) -> Event | None:
        alert, heard = member.alert, self._heard[member.id]
        last = heard[-1] if heard else None
        if not member.is_open:
            untold = last.event != "resolved" if last else self._follows_news(member)
            return "resolved" if untold and alert.resolution != "escalated" else None
        if _silenced(member, self._now):
            return None
        if last is None or last.event == "resolved":
            if recurrences(member, self._record) > 1 and self._now - alert.raised_at < _LONG_SPELL:
                return None
            return "escalated" if self._follows_news(member) else "raised"
        if self._much_closer(member, last):
            return "closer"
        if alert.kind == "changed" and last.size and abs(alert.size or 0) >= MUCH_WORSE * abs(last.size):
            return "escalated"
        return "reminder" if self._reminder_due(member, last) else None

    def _follows_news(self, member: Member) -> bool:
        """Whether it took over from a lesser alert that the recipient had heard of."""
        alert = member.alert
        before = self._before.get((member.asset, alert.quantity, alert.phase, alert.raised_at))
        if before is None or before is member:
            return False
        return bool(self._heard[before.id]) or self._follows_news(before)

    def _much_closer(self, member: Member, last: Told) -> bool:
        """The date last told is now after the whole interval, and far from the likeliest date."""
        outlook, told = member.outlook, last.crossing
        if not (member.due and told and outlook and outlook.crossing and outlook.crossing_latest):
            return False
        return outlook.crossing_latest < told and self._far_sooner(member, outlook.crossing, told)

    def _far_sooner(self, member: Member, date: datetime, told: datetime) -> bool:
        """Whether a date takes some days, and a third of the time left, off the one that was told."""
        horizon = self._audiences[member.asset].horizon
        return told - date >= max(timedelta(seconds=horizon * _MUCH_CLOSER), (told - self._now) / 3)

    def _reminder_due(self, member: Member, last: Told) -> bool:
        """An incident's alerts remind together: any message about it starts the wait again."""
        alert, every = member.alert, self._audiences[member.asset].remind_every
        if alert.acknowledged_at:
            return False
        if alert.shelved_until and last.at < alert.shelved_until:
            return True  # it has come off the shelf
        waited = (self._now - (self._latest or last.at)).total_seconds()
        # An hour's slack keeps a nightly reminder from slipping a night when the clocks change.
        return every is not None and waited >= every - min(every / 20, 4000)
