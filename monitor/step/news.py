"""What people hear of a step besides the alert rules' own notices, and when they hear it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from monitor.alerts.alert import NOTES, Alert, Notice
from monitor.base.units import to_ns
from monitor.historian import late
from monitor.step.outcome import Occasion, Outcome, Saved, following
from monitor.step.state import AssetState, Remark


def close(step: Outcome, alerts: Iterable[Alert], resolution: str, now: datetime) -> Outcome:
    """The step with these alerts resolved."""
    closed = [replace(alert, resolved_at=now, resolution=resolution, told_at=now) for alert in alerts]
    notices = (Notice("resolved", now, alert) for alert in closed)
    return replace(step, alerts=(*step.alerts, *closed), notices=(*step.notices, *notices))


def close_abandoned(step: Outcome, saved: Saved, now: datetime) -> Outcome:
    """Close the faults whose baseline has been given up, and name them in the remark that says so."""
    remarks, faults = [], [alert for alert in saved.alerts if alert.kind != "data"]
    for remark in step.state.remarks:
        phases = remark.phases if remark.kind == "new_baseline" else ()
        left = [alert for alert in faults if phases is None or alert.phase in phases]
        step, faults = close(step, left, "new_baseline", now), [a for a in faults if a not in left]
        unresolved = "".join(f" Left unresolved: {alert.message}" for alert in left)
        remarks.append(replace(remark, text=remark.text + unresolved))
    return replace(step, state=replace(step.state, remarks=tuple(remarks)))


def tell(step: Outcome, saved: Saved, occasion: Occasion, *, final: bool) -> Outcome:
    """A replay tells no one. What it leaves open is announced by the first real scan, if still open then."""
    state, now = step.state, occasion.now
    step = replace(step, remarks=state.remarks)
    unsent = (*state.unsent, *(remark for remark in state.remarks if remark.kind != "progress"))
    state = replace(state, remarks=(), unsent=unsent)
    if occasion.kind != "scan":
        raised = {to_ns(alert.raised_at) for alert in following(saved, step).alerts}
        untold = tuple(sorted(raised & {*state.untold, to_ns(now)}))
        return replace(step, notices=(), state=replace(state, untold=untold))
    news = [n for n in step.notices if n.event != "resolved" or to_ns(n.alert.raised_at) not in state.untold]
    if final:
        state = _with_late_data(state)
        news += _notes(state.unsent, now)
        state = replace(state, untold=(), unsent=())
    return replace(step, notices=tuple(news), state=state)


def _with_late_data(state: AssetState) -> AssetState:
    """Late data is news while some of it lies outside what people have heard of."""
    told = state.late_told
    new = [(a, b) for a, b in late.spans(state.cursor) if not any(c <= a and b <= d for c, d in told)]
    if not new:
        return state
    remark = Remark("late_data", late.note(state.cursor) or "")
    return replace(state, late_told=(*told, *new), unsent=(*state.unsent, remark))


def _notes(remarks: Iterable[Remark], now: datetime) -> Iterator[Notice]:
    for kind in NOTES:
        if text := " ".join(dict.fromkeys(remark.text for remark in remarks if remark.kind == kind)):
            yield Notice("note", now, Alert(kind, "", "", "", now, text, told_at=now, resolved_at=now))
