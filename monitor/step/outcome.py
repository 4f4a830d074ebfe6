"""What passes between the store and the function that advances an asset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

from monitor.alerts.alert import Alert
from monitor.forecast.lessons import Group, Lesson
from monitor.forecast.records import Outlook, Repair, Trace, merged
from monitor.forecast.sisters import Sisters
from monitor.identify.tracking import Estimates
from monitor.step.baseline import Baseline
from monitor.step.state import AssetState, Remark

Condition = Literal[
    "exceeded", "predicted", "changed", "failed", "blind", "suspect", "commissioning", "healthy"
]


@dataclass(frozen=True)
class ScanContext:
    """When a step is taken, and what is done with its news."""

    now: datetime
    horizon: float  # seconds
    kind: Literal["scan", "replay", "rebuild"] = "scan"
    drawn: bool = True  # False for a night of a replay whose summary a later night would replace at once


@dataclass(frozen=True)
class Saved:
    """All that an asset's next step depends on, besides its settings and new data."""

    state: AssetState | None = None
    alerts: tuple[Alert, ...] = ()  # the open ones
    repairs: tuple[Repair, ...] = ()  # oldest first
    revision: int = 0  # counts commits; one made from a stale revision is refused
    baselines: tuple[Baseline, ...] = ()  # each tracker's that is in force
    group: Group | None = None  # None unless the asset has a `forecast.group`
    sisters: Mapping[str, Sisters] = field(default_factory=dict)  # by quantity; see `step.sisters.known`
    withdrawn: tuple[datetime, ...] = ()  # detected repairs that people say did not happen

    def repairs_by(self, now: datetime) -> tuple[Repair, ...]:
        """Those that had been done by then. In a replay, a maintenance log holds later ones too."""
        return tuple(repair for repair in self.repairs if repair.at <= now)

    def baseline(self, tracker: str) -> Baseline | None:
        """The tracker's baseline, if it has one yet."""
        return next((baseline for baseline in self.baselines if baseline.tracker == tracker), None)


@dataclass(frozen=True)
class Stretch:
    """A recent piece of the measurements in which the input moved. NaN in the gaps."""

    start: float  # seconds since 1970 UTC
    sample_time: float
    inputs: list[float]
    outputs: list[float]


@dataclass(frozen=True)
class Summary:
    """An asset as of its latest scan, for `status` and the report."""

    condition: Condition
    reason: str  # one plain sentence; empty when healthy
    as_of: datetime
    data_until: datetime | None = None  # the watermark
    failure: str | None = None
    model: dict[str, str] = field(default_factory=dict)  # each choice, in plain words
    quality: dict[str, int] = field(default_factory=dict)  # counts: samples, usable, recorded
    bad_values: dict[str, int] = field(default_factory=dict)  # counts by status word
    traces: tuple[Trace, ...] = ()
    stretch: Stretch | None = None
    details: dict[str, Any] = field(default_factory=dict)  # what the daily trackers report, as plain data
    integrating: bool = False  # so the gain is a rate


@dataclass(frozen=True)
class Outcome:
    """One step of an asset. All of it is committed in one transaction, or none."""

    state: AssetState
    estimates: Estimates
    baseline_number: int = 1  # rises when the asset's tags turn out to be other equipment
    outlooks: tuple[Outlook, ...] = ()
    alerts: tuple[Alert, ...] = ()  # new and changed ones, in the order in which it happened
    repairs: tuple[Repair, ...] = ()  # newly detected or measured ones
    summary: Summary | None = None  # None keeps the stored one
    samples: int = 0
    baselines: tuple[Baseline, ...] = ()  # new and grown ones, oldest first
    baseline_since: int | None = None  # stored rows after this time belong to the new `baseline_number` too
    remarks: tuple[Remark, ...] = ()
    days: dict[str, Estimates] = field(default_factory=dict)  # the new rows of each daily tracker
    lessons: tuple[Lesson, ...] = ()  # new ones, for the asset's group


def still_open(before: Sequence[Alert], since: Sequence[Alert]) -> tuple[Alert, ...]:
    """The alerts that are open, given those that were, and those that are new or have changed since."""
    alerts = {alert.key: alert for alert in (*before, *since)}
    return tuple(alert for alert in alerts.values() if alert.resolved_at is None)


def following(saved: Saved, step: Outcome) -> Saved:
    """What is saved once the step has been committed."""
    alerts, repairs = still_open(saved.alerts, step.alerts), merged(saved.repairs, step.repairs)
    baselines = {baseline.tracker: baseline for baseline in (*saved.baselines, *step.baselines)}
    group = saved.group and replace(saved.group, given=saved.group.given + step.lessons)
    in_force = tuple(baselines.values())
    return replace(saved, state=step.state, alerts=alerts, repairs=repairs, baselines=in_force, group=group)
