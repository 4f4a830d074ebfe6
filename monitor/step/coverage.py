"""What is watched of an asset and what is not, with the reason and what would add the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from monitor.alerts.alert import TrackerStatus, Visibility
from monitor.alerts.blindness import is_overdue, is_unseen
from monitor.base.units import to_ns
from monitor.config.asset import Asset
from monitor.forecast.records import Outlook
from monitor.identify.status import STATUSES
from monitor.step.daily import BALANCE
from monitor.step.state import AssetState, Remark
from monitor.step.trackers import DAILY, DYNAMICS, Tracker

_MOVES = "Moving the setpoint or the input a few times a week would add them; `monitor excite` plans that"
_REMEDIES = {
    DYNAMICS: dict.fromkeys(("commissioning", "quiet", "no_excitation", "uncertain"), _MOVES),
    BALANCE: {"no_response": "Naming what else moves the output in `disturbances` may add them"},
}
_PARTS = {DYNAMICS: "gain and time constant", BALANCE: "effort and residual"}
_BETWEEN_VERDICTS = (
    "quiet",
    "uncertain",
    "no_excitation",
    "other_cycle",
)  # a valve is judged only now and then
_NAMES = {**_PARTS, "valve": "stiction", "health": "control"}
_STATUSES = {DYNAMICS: STATUSES, **{method.name: method.statuses for method in DAILY}}


def _cause(tracker: str, view: Visibility) -> str:
    status = view.trackers[tracker].status if tracker in view.trackers else None
    if status is None or status == "ok":
        return "too little data has arrived"
    return _STATUSES[tracker].get(status, status.replace("_", " "))


def marked(
    asset: Asset, trackers: Sequence[Tracker], outlooks: Sequence[Outlook], view: Visibility, now: datetime
) -> tuple[Outlook, ...]:
    """The outlooks, with those of a tracker that has long seen nothing marked as not tracked.

    That is news only if it leaves none of the user's limits watched. While the asset is not seen at all,
    or a tag is broken, its own `data` alert speaks for every limit.
    """
    unseen = {t.name: t for t in trackers if is_overdue(asset.alerts, view, t.name, now)}
    if not unseen or view.faults or is_unseen(asset.alerts, view, now):
        return tuple(outlooks)
    causes = {quantity: _cause(name, view) for name, t in unseen.items() for quantity in t.quantities}
    covered = any(o.quantity not in causes and o.status != "not_tracked" for o in outlooks)
    return tuple(
        replace(o, status="not_tracked", note=causes[o.quantity], optional=o.optional or covered)
        if o.quantity in causes and o.status != "not_tracked"
        else o
        for o in outlooks
    )


def with_stops(
    asset: Asset, trackers: Sequence[Tracker], state: AssetState, view: Visibility, now: datetime
) -> AssetState:
    """The state with a remark on each tracker that used to work and has stopped. Each stop is told once."""
    if view.faults or view.failure or view.idle or is_unseen(asset.alerts, view, now):
        return state  # a `data` alert says it, or will
    for tracker in trackers:
        name, last_ok = tracker.name, view.trackers.get(tracker.name, TrackerStatus()).last_ok
        if (
            not last_ok
            or (name not in _PARTS and view.trackers[name].status in _BETWEEN_VERDICTS)
            or state.watch.stopped.get(name) == to_ns(last_ok)
            or not is_overdue(asset.alerts, view, name, now)
        ):
            continue
        text = (
            f"No longer watched since {last_ok:%Y-%m-%d}: its {_NAMES[name]}, because {_advised(name, view)}."
        )
        watch = replace(state.watch, stopped={**state.watch.stopped, name: to_ns(last_ok)})
        state = replace(state, watch=watch, remarks=(*state.remarks, Remark("stopped", text)))
    return state


def _advised(tracker: str, view: Visibility) -> str:
    """The cause, and any remedy."""
    remedy = _REMEDIES.get(tracker, {}).get(view.trackers[tracker].status or "")
    return _cause(tracker, view) + (f". {remedy}" if remedy else "")


def watched(
    asset: Asset, view: Visibility, known: Sequence[str], obstacles: Mapping[str, str], now: datetime
) -> dict[str, str]:
    """Lines for `status` and the report. `known` is what the balance's last `ok` row holds."""
    seen, unseen = [], {}
    for tracker, part in _PARTS.items():
        if (tracked := view.trackers.get(tracker)) is None:
            continue
        part = part if asset.input else "residual"
        if tracked.last_ok is None or is_overdue(asset.alerts, view, tracker, now):
            unseen[part] = _advised(tracker, view)
        elif tracker == DYNAMICS:
            seen.append("its dynamics")
        else:
            seen.append(f"its balance ({' and '.join(known)})" if known else "its balance")
            unseen |= {name: why for name, why in obstacles.items() if name not in known}
    return {
        "Watched": " and ".join(seen) or "nothing yet",
        **{f"Not watched: {n}": why for n, why in unseen.items()},
    }


def in_part(asset: Asset, view: Visibility, now: datetime) -> str:
    """A sentence for an asset that is idle, or of which only the balance is seen; else nothing."""
    if view.idle:
        return "It is standing idle, and will be watched again when it runs."
    if not asset.has_dynamics or (view.last_ok and not is_overdue(asset.alerts, view, DYNAMICS, now)):
        return ""
    return f"Only its balance is watched, and not its {_PARTS[DYNAMICS]}, because {_cause(DYNAMICS, view)}."
