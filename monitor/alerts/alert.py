"""An alert, and a piece of news about one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, TypedDict, get_args

from monitor.forecast.records import Outlook, Trace
from monitor.signals.tags import Fault

Note = Literal["new_baseline", "damage", "late_data", "repair", "improved", "stopped", "other_tags"]
NOTES: tuple[Note, ...] = get_args(Note)
"""News that is no fault. It travels as an alert that is over at once, and is in no list of them."""

DYNAMICS, BALANCE = "dynamics", "balance"
"""The trackers of which one is enough for an asset to be seen."""

Kind = Literal["predicted", "exceeded", "changed", "data", Note]
ON_LIMITS = ("predicted", "exceeded")
Event = Literal["raised", "escalated", "closer", "traced", "reminder", "resolved", "note", "covered"]
"""`traced`: the incident's source has been found. `covered` is never sent: people knew without a message."""


class Memory(TypedDict):
    """What the rules remember from one review to the next. Times are seconds since 1970 UTC."""

    waiting: dict[str, float]  # since when each condition that is being waited out has held
    repairs: list[float]  # those already taken into account


@dataclass(frozen=True)
class Alert:
    """One alert from raising to resolution. Within an asset, `key` names it."""

    kind: Kind
    quantity: str  # empty for a `data` alert, as are side and phase, unless it is about one unwatched limit
    side: str
    phase: str
    raised_at: datetime
    message: str  # one plain sentence: what is wrong, or why the monitor is blind
    crossing: datetime | None = None  # the date that people were last told
    told_at: datetime | None = None  # the scan time of the last notice
    resolved_at: datetime | None = None
    resolution: str | None = None  # such as `recovered` or `repaired`
    acknowledged_at: datetime | None = None  # set by people, as is shelved_until
    shelved_until: datetime | None = None
    unstable: bool = False  # it rests on the plant being seen unstable, and not on a limit
    since: datetime | None = None  # when the change behind it began, as estimated
    size: float | None = None  # how far a `changed` quantity has moved, signed; twice as far is news again
    shared: str | None = None  # what other assets' alerts may have in common: `tag:NAME`, `source`, `sisters`
    action: str | None = None  # what to do about a `data` alert

    @property
    def key(self) -> tuple[str, str, str, str, datetime]:
        """What tells this alert from the asset's others."""
        return self.kind, self.quantity, self.side, self.phase, self.raised_at


@dataclass(frozen=True)
class Cause:
    """What lies behind an incident."""

    source: str | None = None  # the asset to look at; None if the data cannot tell, or the cause is shared
    part: str | None = None  # valve, process, sensor, tuning or data
    reason: str = ""  # one sentence
    evidence: tuple[str, ...] = ()  # sentences
    actions: tuple[str, ...] = ()  # sentences, of which the first leads


@dataclass(frozen=True)
class Notice:
    """Something people should hear, with all that is needed to write it up later."""

    event: Event
    at: datetime
    alert: Alert
    outlook: Outlook | None = None
    trace: Trace | None = None
    integrating: bool = False  # so the gain is a rate
    incident: int | None = None
    diagnosis: Cause | None = None  # the incident's


@dataclass(frozen=True)
class Finding:
    """A fault that rests on no limit."""

    name: str  # a key of `FINDINGS`
    message: str
    seen_at: datetime  # the latest evidence for it


@dataclass(frozen=True)
class TrackerStatus:
    """How well one tracker sees an asset."""

    last_ok: datetime | None = None
    status: str | None = None  # of its latest row
    excused: float = 0.0  # seconds since `last_ok` in which no estimate could be expected


@dataclass(frozen=True)
class Visibility:
    """How well the monitor sees an asset."""

    since: datetime  # when it began to look: the first data, or failing that the first scan
    last_data: datetime | None = None  # the last sample with a good output
    last_ok: datetime | None = None  # the last reliable estimate
    status: str | None = None  # of the latest row
    cause: str = ""  # why the latest row is no estimate, in words that follow "because"
    unstable_since: datetime | None = None  # before `last_data` by as long as it has been seen unstable
    failure: str | None = None  # why this scan could not read or compute the asset
    failing_since: datetime | None = None
    delay: float = 0.0  # seconds that the scan stays behind the clock
    trackers: Mapping[str, TrackerStatus] = field(default_factory=dict)  # by tracker
    findings: tuple[Finding, ...] = ()
    gathering: datetime | None = None  # the latest value, while there are too few to find the sample time
    spacing: float = 0.0  # the usual seconds between values
    output: str = ""  # its tag
    faults: tuple[Fault, ...] = ()  # of its tags, as of the last midnight

    @property
    def idle(self) -> bool:
        """Whether the plant was standing still when it was last seen."""
        balance = self.trackers.get(BALANCE)
        return self.status == "off" or (
            self.status != "ok" and balance is not None and balance.status == "off"
        )


@dataclass(frozen=True)
class Review:
    """What one look at an asset changes."""

    memory: Memory
    alerts: tuple[Alert, ...] = ()  # new and changed ones, in the order in which it happened


def concerns(alert: Alert, outlook: Outlook) -> bool:
    """Whether an alert and an outlook are about the same limit."""
    return (alert.quantity, alert.side, alert.phase) == (outlook.quantity, outlook.side, outlook.phase)
