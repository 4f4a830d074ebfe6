"""What an asset with a fault hands to the site's diagnosis, besides its daily rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.alerts.alert import Alert
from monitor.forecast import points as pt
from monitor.forecast.history import COLUMN
from monitor.step.outcome import Summary
from monitor.step.state import AssetState

_LATEST = 5  # rows whose median is the present level
_CHANGED, _STEADY = 0.1, 0.05  # shares of the baseline; between the two, nothing is claimed
_CLEAR = 3.0  # standard errors


def explained(state: AssetState, summary: Summary, still_open: Sequence[Alert]) -> Summary:
    """The summary with what has changed since the baseline, if there is a fault to explain."""
    if all(alert.kind == "data" for alert in still_open):
        return summary
    return replace(summary, details={**summary.details, "changes": _changes(state)})


def _changes(state: AssetState) -> dict[str, float]:
    """By quantity, the relative change since the baseline, or 0 if it surely has none."""
    found = {}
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
                    found[name] = change
                elif max(abs(change), error) < _STEADY:
                    found[name] = 0.0
    return found
