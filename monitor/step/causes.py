"""The diagnosis of each fault, from all that the asset's trackers know."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.alerts.alert import Alert
from monitor.alerts.diagnosis import Changes, diagnose
from monitor.alerts.loop import Loop
from monitor.forecast import points as pt
from monitor.forecast.history import COLUMN
from monitor.step.outcome import Summary
from monitor.step.state import AssetState

_LATEST = 5  # rows whose median is the present level
_CHANGED, _STEADY = 0.1, 0.05  # shares of the baseline; between the two, nothing is claimed
_CLEAR = 3.0  # standard errors


def explained(state: AssetState, summary: Summary, still_open: Sequence[Alert]) -> Summary:
    """The summary with the cause of each open fault. A batch asset has no loop to judge."""
    faults = [alert.quantity for alert in still_open if alert.kind in ("predicted", "exceeded")]
    if not faults or "valve" not in state.trackers:
        return summary
    loop, changes = Loop.of(summary.details), _changes(state)
    found = {quantity: diagnose(quantity, loop, changes) for quantity in faults}
    causes = {
        q: {"parts": list(d.parts), "verdict": d.verdict, "cause": d.cause, "check": d.check}
        for q, d in found.items()
    }
    return replace(summary, details={**summary.details, "causes": causes})


def _changes(state: AssetState) -> Changes:
    changes: dict[str, float | None] = {}
    for kept in state.trackers.values():
        if not kept.history or not (phase := kept.history["phases"].get("")):
            continue
        for name in ("time_constant", "gain", "effort"):
            first, rows = phase["baseline"][:, COLUMN[name]], phase["table"][-_LATEST:, COLUMN[name] :]
            first, rows = first[np.isfinite(first)], rows[np.isfinite(rows[:, 0])]
            if len(first) and len(rows) and (baseline := pt.middle(first)):
                change = pt.middle(rows[:, 0]) / baseline - 1
                error = pt.middle(np.nan_to_num(rows[:, 1])) / abs(baseline)
                if abs(change) > max(_CHANGED, _CLEAR * error):
                    changes[name] = change
                elif max(abs(change), error) < _STEADY:
                    changes[name] = 0.0
    return changes
