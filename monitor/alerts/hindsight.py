"""A replay's alerts beside the maintenance log: which failures had a warning, and which alerts no failure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from monitor.alerts.alert import Alert
from monitor.forecast.records import Repair

STANDS_FOR = timedelta(days=14)
"""How long after its end an alert still counts: a machine that has failed is often stopped first."""

_FAULTS = ("changed", "predicted", "exceeded")


@dataclass(frozen=True)
class Past:
    """What is on record of one asset. It was `watched_from` the scan that gave it a baseline."""

    equipment: str
    alerts: Sequence[Alert]
    repairs: Sequence[Repair]  # that people recorded
    watched_from: datetime | None
    scanned_until: datetime


@dataclass(frozen=True)
class Failure:
    """A logged job, and the first alert on any of its assets that led up to it."""

    time: datetime
    equipment: str
    note: str
    assets: tuple[str, ...]
    watched: bool
    warned_by: str | None = None
    warning: Alert | None = None


def hindsight(site: Mapping[str, Past]) -> tuple[list[Failure], list[tuple[str, Alert]]]:
    """The logged failures up to the end of the replay, and the alerts that none followed; oldest first."""
    jobs = defaultdict[tuple[datetime, str, str], dict[str, list[Alert]]](dict)
    unfollowed = []
    for name, past in site.items():
        left = sorted((a for a in past.alerts if a.kind in _FAULTS), key=lambda alert: alert.raised_at)
        for repair in sorted(past.repairs, key=lambda repair: repair.at):
            if (failed := repair.failed_at or repair.at) <= past.scanned_until:
                led = _leading_up(left, failed, repair.at)
                left = [alert for alert in left if alert not in led]
                jobs[failed, past.equipment, repair.note][name] = [a for a in led if a.raised_at < failed]
        unfollowed += [(name, alert) for alert in left]
    failures = []
    for (time, equipment, note), warnings in sorted(jobs.items()):
        firsts = [(name, alerts[0]) for name, alerts in warnings.items() if alerts]
        first = min(firsts, key=lambda pair: pair[1].raised_at, default=(None, None))
        watched = any((site[name].watched_from or time) < time for name in warnings)
        failures.append(Failure(time, equipment, note, tuple(warnings), watched, *first))
    return failures, sorted(unfollowed, key=lambda pair: pair[1].raised_at)


def _leading_up(alerts: Sequence[Alert], failed: datetime, repaired: datetime) -> list[Alert]:
    """Those that stood at the failure or came before the repair, and those that they took over from."""
    led: list[Alert] = []
    for alert in reversed([alert for alert in alerts if alert.raised_at <= repaired]):
        ended = alert.resolved_at
        if ended is None or ended >= failed - STANDS_FOR or any(ended == later.raised_at for later in led):
            led.insert(0, alert)
    return led
