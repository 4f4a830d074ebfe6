"""An incident: the alerts that have one cause. And the order in which incidents deserve attention."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from monitor.alerts import wording
from monitor.alerts.alert import Alert, Cause
from monitor.forecast.records import Outlook, is_expectation

IMMINENT = timedelta(days=7)  # work is planned by the week, so a date within one cannot wait for the plan
NEW_FOR = timedelta(days=3)  # what came on Saturday is still marked on Monday

_KINDS = ("exceeded", "predicted", "changed", "data")  # the gravest first
_CRITICALITY = {"high": -1, "normal": 0, "low": 1}  # the bands by which an asset moves in the list
_NOW, _SOON, _UNSEEN, _EXPECTED = 0, 1, 2, 4  # bands; no criticality moves another as far down as the last


@dataclass(frozen=True)
class Member:
    """An alert in its place in the site, with the latest figures."""

    id: int
    asset: str
    alert: Alert
    as_of: datetime  # the asset's latest scan
    outlook: Outlook | None = None  # the latest forecast of the alert's limit, while the alert is open
    area: str | None = None
    equipment: str | None = None
    criticality: str = "normal"
    incident: int | None = None
    false_alarm_at: datetime | None = None  # when someone marked it as one

    @property
    def is_open(self) -> bool:
        """Whether the alert is."""
        return self.alert.resolved_at is None

    @property
    def began(self) -> datetime:
        """When the change began, as well as is known."""
        return self.alert.since or self.alert.raised_at

    @property
    def broken_tag(self) -> str | None:
        """The tag that a `data` alert is about."""
        kind, _, tag = (self.alert.shared or "").partition(":")
        return tag if kind == "tag" else None

    @property
    def for_the_better(self) -> bool:
        """Whether its quantity has moved in the way that a repair would move it."""
        return self.outlook is not None and wording.is_better(self.outlook)

    @property
    def harmless(self) -> bool:
        """Whether it has changed for the better, and meets only a limit that nobody set."""
        return self.outlook is not None and self.outlook.optional and self.for_the_better

    @property
    def shelved(self) -> bool:
        """Whether someone has silenced it for now, or for good as a false alarm."""
        until = self.alert.shelved_until
        return self.false_alarm_at is not None or (until is not None and until > self.as_of)

    @property
    def due(self) -> datetime | None:
        """The day by which to act on a prediction: the early end of its interval."""
        if self.alert.kind != "predicted" or not self.is_open:
            return None
        return (self.outlook and self.outlook.crossing_earliest) or self.alert.crossing

    @property
    def crossing(self) -> datetime | None:
        """The likeliest date of a prediction."""
        return self.due and ((self.outlook and self.outlook.crossing) or self.alert.crossing)

    @property
    def expected(self) -> bool:
        """Whether its date rests only on earlier cycles of wear, and on no trend."""
        return self.due is not None and self.outlook is not None and is_expectation(self.outlook)

    @property
    def pressing(self) -> bool:
        """Whether it is past its limit, or a trend may take it there within the week."""
        imminent = self.due is not None and self.due - self.as_of <= IMMINENT and not self.expected
        return (self.alert.kind == "exceeded" or imminent) and not self.harmless

    @property
    def grade(self) -> tuple[int, int, int]:
        """Its band, which high criticality raises by one and low lowers; then criticality and kind."""
        weight, kind = _CRITICALITY[self.criticality], self.alert.kind
        band = _NOW if self.pressing else _UNSEEN if kind == "data" or self.harmless else _SOON
        place = _KINDS.index(kind) if kind in _KINDS else len(_KINDS)
        return _EXPECTED if self.expected else band + weight, weight, place

    @property
    def urgency(self) -> tuple[float, ...]:
        """A sort key, the most urgent first: by grade, and then by date."""
        times = (date.timestamp() if date else math.inf for date in (self.due, self.crossing))
        return not self.is_open, self.shelved, *self.grade, *times


@dataclass(frozen=True)
class Incident:
    """Alerts with one cause. It keeps its number as it grows, takes in others, or partly recovers."""

    number: int
    opened_at: datetime
    cause: Cause = field(default_factory=Cause)
    members: tuple[Member, ...] = ()  # the most urgent first, and the closed last; none once it is merged
    owner: str | None = None
    work_order: str | None = None
    merged_into: int | None = None
    merged_at: datetime | None = None

    @property
    def open_members(self) -> tuple[Member, ...]:
        """Those whose alerts are open."""
        return tuple(member for member in self.members if member.is_open)

    @property
    def closed_at(self) -> datetime | None:
        """When its last alert ended, or it became part of another."""
        if self.merged_at or self.open_members:
            return self.merged_at
        return max(filter(None, (member.alert.resolved_at for member in self.members)), default=None)

    @property
    def lead(self) -> Member:
        """The most urgent alert, whose quantity is the one at risk."""
        return self.members[0]

    @property
    def kind(self) -> str:
        """That of the leading alert."""
        return self.lead.alert.kind

    @property
    def assets(self) -> tuple[str, ...]:
        """The source, and then those with an open alert; or with any, once all are closed."""
        names = (member.asset for member in self.open_members or self.members)
        return tuple(dict.fromkeys(filter(None, (self.cause.source, *names))))

    @property
    def areas(self) -> frozenset[str]:
        """Those of its assets."""
        return frozenset(member.area for member in self.members if member.area)

    @property
    def criticality(self) -> str:
        """The highest among its assets."""
        own = (member.criticality for member in self.open_members or self.members)
        return min(own, key=_CRITICALITY.__getitem__, default="normal")

    @property
    def due(self) -> datetime | None:
        """The soonest day by which one of its predictions must be acted on."""
        return min(filter(None, (member.due for member in self.members if not member.harmless)), default=None)

    @property
    def new(self) -> bool:
        """Whether it has lately opened, grown or passed a limit, and nobody has taken note of that."""
        return any(
            member.as_of - member.alert.raised_at < NEW_FOR
            and not (member.alert.acknowledged_at or member.shelved)
            for member in self.open_members
        )

    @property
    def false_alarm(self) -> bool:
        """Whether someone has marked each of its alerts as false."""
        return bool(self.members) and all(member.false_alarm_at for member in self.members)

    @property
    def acknowledged(self) -> bool:
        """Whether someone has acknowledged each of its open alerts."""
        return bool(self.open_members) and all(m.alert.acknowledged_at for m in self.open_members)

    @property
    def shelved(self) -> bool:
        """Whether each of its open alerts is shelved."""
        return bool(self.open_members) and all(member.shelved for member in self.open_members)


def by_urgency(members: Iterable[Member], cause: Cause | None = None) -> tuple[Member, ...]:
    """The most urgent first. Of those that are as urgent, the nearest to the cause, and then the oldest."""
    source, sticks = (cause.source, cause.part == "valve") if cause else (None, False)

    def key(member: Member) -> tuple[tuple[float, ...], bool, bool, datetime, str]:
        direct = sticks and member.alert.quantity == "stiction"
        return member.urgency, member.asset != source, not direct, member.alert.raised_at, member.asset

    return tuple(sorted(members, key=key))


def rank(incidents: Iterable[Incident]) -> list[Incident]:
    """The one order of `status`, the mail and the pages. Of two that are as urgent, the older leads."""
    return sorted(incidents, key=lambda incident: (incident.lead.urgency, incident.number))
