"""When the monitor has been unable to see an asset for too long, and why."""

from __future__ import annotations

from datetime import datetime
from typing import NamedTuple

from monitor.alerts import broken
from monitor.alerts.alert import BALANCE, DYNAMICS, TrackerStatus, Visibility
from monitor.alerts.options import AlertOptions
from monitor.base.units import DAY, SECOND, from_ns, to_ns
from monitor.identify.status import STATUSES
from monitor.signals.tags import Fault

_MISSED = 5  # values in a row: daily data is not late after two days
_DAILY_ROWS = 3 * DAY  # the least patience with a daily tracker, which may hold a doubtful day back
_RUN_CHECK = "Run `monitor check`, which tries the source and each tag."


class Blindness(NamedTuple):
    """What a `data` alert says. The fields are those of `Alert`."""

    message: str
    action: str | None = None
    shared: str | None = None
    since: datetime | None = None


def is_overdue(options: AlertOptions, view: Visibility, tracker: str, now: datetime) -> bool:
    """Whether a tracker has given nothing reliable for too long. Time spent idle is excused."""
    tracked = view.trackers.get(tracker) or TrackerStatus(view.last_ok if tracker == DYNAMICS else None)
    patience = (
        options.no_estimate_after if tracker == DYNAMICS else max(options.no_estimate_after, _DAILY_ROWS)
    )
    return (now - (tracked.last_ok or view.since)).total_seconds() - tracked.excused >= patience + view.delay


def is_unseen(options: AlertOptions, view: Visibility, now: datetime) -> bool:
    """Whether neither the dynamics nor the balance has given anything reliable for too long."""
    return all(
        is_overdue(options, view, name, now) for name in {DYNAMICS, BALANCE} & {*view.trackers} or {DYNAMICS}
    )


def sees_balance(options: AlertOptions, view: Visibility, now: datetime) -> bool:
    """Whether the asset's balance is being tracked."""
    tracked = view.trackers.get(BALANCE)
    return tracked is not None and tracked.last_ok is not None and not is_overdue(options, view, BALANCE, now)


def broken_tags(options: AlertOptions, view: Visibility, now: datetime) -> list[Fault]:
    """The faults of its tags that have lasted long enough for an alert."""
    silent_since = to_ns(now) - (options.no_data_after + view.delay) * SECOND
    return [f for f in view.faults if f.broken and (f.kind != "missing" or f.since <= silent_since)]


def blindness(options: AlertOptions, view: Visibility, now: datetime, already: bool) -> Blindness | None:
    """Why the monitor does not see well enough; None if it does.

    If it is `already` known to be blind, a new failure does not have to last before it counts.
    """

    def lasted(since: datetime | None, patience: float) -> bool:
        return (now - (since or view.since)).total_seconds() >= patience

    arrived = view.last_data or view.gathering
    no_data = lasted(arrived, max(options.no_data_after, _MISSED * view.spacing) + view.delay)
    if view.failure and (already or no_data or lasted(view.failing_since or now, options.no_data_after)):
        text = f"The asset cannot be checked: {' '.join(view.failure.split()).rstrip('.')}."
        return Blindness(text, _RUN_CHECK, "source", view.failing_since)
    # A plant that is switched off may be silent for a while. But a feed can die while it is off, too.
    if no_data and view.idle and arrived and lasted(arrived, options.no_estimate_after + view.delay):
        text = (
            "No usable data has arrived since it was last seen standing idle, "
            "so the monitor cannot tell whether it still is."
        )
        return Blindness(text, _RUN_CHECK, "source", arrived)
    operands = [fault for fault in view.faults if fault.feeds] if no_data else []
    if no_data and not (view.idle or operands):
        text = f"No usable data has ever arrived for '{view.output}'."
        if arrived:
            text = f"Usable data has stopped arriving for '{view.output}' since {arrived:%Y-%m-%d %H:%M} UTC."
        return Blindness(text, _RUN_CHECK, "source", arrived)
    if faults := broken_tags(options, view, now) or operands:
        # Other assets are likeliest to share a disturbance, and those come last.
        shared, since = f"tag:{faults[-1].tag}", from_ns(min(fault.since for fault in faults))
        return Blindness(broken.finding(faults), broken.remedy(faults), shared, since)
    if view.gathering or view.unstable_since or (view.idle and not already):
        return None
    # A plant that no longer fits its model is seen well enough, and that is a finding of its own.
    if any(finding.name == "fit" for finding in view.findings):
        return None
    if is_unseen(options, view, now):
        cause = view.cause or STATUSES.get(view.status or "commissioning", STATUSES["uncertain"])
        if view.status == "ok":
            cause = "too little data has arrived since the last one"
        return Blindness(f"There has been no reliable estimate for too long, because {cause}.")
    return None
