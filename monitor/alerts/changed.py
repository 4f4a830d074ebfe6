"""The `changed` alert: a quantity with no limit has left its usual range. For the better, it is a note."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from monitor.alerts.alert import ON_LIMITS, Alert
from monitor.base.quantities import QUANTITIES
from monitor.forecast.changes import Change, Known
from monitor.forecast.records import Onset, Repair

CHANGING = ("effort", "residual", "gain", "time_constant", "dead_time", "stiction", "travel", "error_spread")
"""The quantities that can raise it. The others are worked out from these, or have a finding of their own."""

_RESTATED = 0.1  # of its size: once a change has moved so far, its message is written anew


def known_changes(alerts: Sequence[Alert]) -> dict[tuple[str, str], Known]:
    """What the open `changed` alerts say, by quantity and phase."""
    return {
        (alert.quantity, alert.phase): Known(
            alert.since or alert.raised_at, math.copysign(1.0, alert.size or 0), alert.shared == "sisters"
        )
        for alert in alerts
        if alert.kind == "changed"
    }


def review_changes(
    alerts: Sequence[Alert],
    changes: Sequence[Change],
    watched: Collection[str],
    repairs: Sequence[Repair],
    words: Callable[[Change], str],
    now: datetime,
) -> Iterator[Alert]:
    """The `changed` alerts that are new, altered or over. `alerts` are all that are open.

    One gives way to an alert on a default limit of the same quantity, which says more. One that the sisters
    share gives way to a change of the asset's own.
    """
    found = {(change.quantity, change.phase): change for change in changes}
    limited = {(alert.quantity, alert.phase) for alert in alerts if alert.kind in ON_LIMITS}
    for alert in alerts:
        if alert.kind != "changed":
            continue
        subject = alert.quantity, alert.phase
        change = found.get(subject)
        same = change is not None and (change.since, change.shared) == (alert.since, bool(alert.shared))
        own = change and alert.shared and not change.shared and change.verdict == "worse"
        if subject in limited or own:
            resolution = "escalated"
        elif alert.quantity not in watched:
            resolution = "switched_off"
        elif any(cures(repair, alert) for repair in repairs):
            resolution = "repaired"
        elif change and same and change.verdict == "over":
            resolution = "recovered"
        else:
            found.pop(subject, None)
            if change and same and change.verdict == "worse" and _has_moved(alert, change):
                yield replace(alert, message=words(change), size=change.size)
            continue
        if same:
            del found[subject]
        yield replace(alert, resolved_at=now, resolution=resolution)
    for subject, change in found.items():
        if change.verdict == "worse" and subject not in limited:
            side, shared = "max" if change.grown else "min", "sisters" if change.shared else None
            alert = Alert("changed", change.quantity, side, change.phase, now, words(change))
            yield replace(alert, since=change.since, size=change.size, shared=shared)


def _has_moved(alert: Alert, change: Change) -> bool:
    return not math.isclose(change.size, alert.size or 0, rel_tol=_RESTATED)


def cures(repair: Repair, alert: Alert) -> bool:
    """Whether a repair came after the wear behind an alert began, and has not been seen to leave it."""
    return repair.at >= (alert.since or alert.raised_at) and repair.restarts(alert.quantity, alert.phase)


def improvements(
    changes: Sequence[Change], noted: Mapping[str, float], words: Callable[[Change], str], now: datetime
) -> tuple[list[Alert], dict[str, float]]:
    """A note of each change for the better that began after the last such note; and when each was last seen.

    A calmer loop or a freer valve is not worth one: those come and go with the way that the plant is run.
    """
    notes, noted = [], dict(noted)
    for change in changes:
        if change.verdict == "better" and QUANTITIES[change.quantity].tracker in ("balance", "dynamics"):
            key = f"{change.quantity}|{change.phase}"
            if key not in noted or change.since.timestamp() > noted[key]:
                note = Alert("improved", change.quantity, "", change.phase, now, words(change))
                notes.append(replace(note, resolved_at=now, since=change.since))
            noted[key] = change.seen_at.timestamp()
    return notes, noted


def dated(raised: Sequence[Alert], before: Sequence[Alert], onsets: Sequence[Onset]) -> Iterator[Alert]:
    """The alerts, each new one on a limit with the start of its wear. An earlier alert saw that best."""
    for alert in raised:
        if alert.kind in ON_LIMITS and alert.since is None and alert.resolved_at is None:
            subject = alert.quantity, alert.side, alert.phase
            onset = next((o for o in onsets if (o.quantity, o.side, o.phase) == subject), None)
            earlier = (a.since for a in before if (a.quantity, a.phase) == subject[::2] and a.kind != "data")
            since = next(filter(None, earlier), onset.since if onset else None)
            yield replace(alert, since=since, shared="sisters" if onset and onset.shared else alert.shared)
        else:
            yield alert
