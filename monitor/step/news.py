"""What a step does to the alerts besides the rules: the ones it closes, and its notes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from monitor.alerts.alert import NOTES, Alert
from monitor.historian import late
from monitor.step.outcome import Outcome, Saved, ScanContext
from monitor.step.state import AssetState, Remark


def close(step: Outcome, alerts: Iterable[Alert], resolution: str, now: datetime) -> Outcome:
    """The step with these alerts resolved."""
    closed = (replace(alert, resolved_at=now, resolution=resolution) for alert in alerts)
    return replace(step, alerts=(*step.alerts, *closed))


def close_abandoned(step: Outcome, saved: Saved, now: datetime) -> Outcome:
    """Close the faults whose baseline has been given up, and name them in the remark that says so."""
    if not step.state.remarks:
        return step
    remarks, faults = [], [alert for alert in saved.alerts if alert.kind != "data"]
    for remark in step.state.remarks:
        phases = remark.phases if remark.kind == "new_baseline" else ()
        left = [alert for alert in faults if phases is None or alert.phase in phases]
        step, faults = close(step, left, "new_baseline", now), [a for a in faults if a not in left]
        unresolved = "".join(f" Left unresolved: {alert.message}" for alert in left)
        remarks.append(replace(remark, text=remark.text + unresolved))
    return replace(step, state=replace(step.state, remarks=tuple(remarks)))


def tell(step: Outcome, saved: Saved, context: ScanContext, *, final: bool) -> Outcome:
    """The step with its remarks given out. A replay gathers them, and the next scan makes notes of them."""
    if remarks := step.state.remarks:
        unsent = (*step.state.unsent, *(remark for remark in remarks if remark.kind != "progress"))
        step = replace(step, remarks=remarks, state=replace(step.state, remarks=(), unsent=unsent))
    if context.kind != "scan" or not final:
        return step
    state = _with_late_data(step.state)
    notes = _notes(state.unsent, context.now)
    return replace(step, alerts=(*step.alerts, *notes), state=replace(state, unsent=()))


def _with_late_data(state: AssetState) -> AssetState:
    """Late data is news while some of it lies outside what people have heard of."""
    told = state.late_told
    new = [(a, b) for a, b in late.spans(state.cursor) if not any(c <= a and b <= d for c, d in told)]
    if not new:
        return state
    remark = Remark("late_data", late.note(state.cursor) or "")
    return replace(state, late_told=(*told, *new), unsent=(*state.unsent, remark))


def _notes(remarks: Iterable[Remark], now: datetime) -> Iterator[Alert]:
    for kind in NOTES:
        if text := " ".join(dict.fromkeys(remark.text for remark in remarks if remark.kind == kind)):
            yield Alert(kind, "", "", "", now, text, resolved_at=now)
