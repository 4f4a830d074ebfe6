"""An asset's state made anew from its stored rows, when the saved one cannot be read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from monitor.identify.tracking import Estimates
from monitor.step.baseline import Baseline, imposed, trend
from monitor.step.state import AssetState, TrackerState
from monitor.step.trackers import DYNAMICS
from monitor.step.visibility import after_days, after_rows


def recovered(state: AssetState, rows: Mapping[str, Estimates], baselines: Sequence[Baseline]) -> AssetState:
    """The state with each tracker's trend and baseline, from its `rows`. The trackers will start afresh."""
    trackers = {}
    for name, own in rows.items():
        if not len(own):
            continue
        series = [baseline for baseline in baselines if baseline.tracker == name]
        kept = TrackerState(0, "", ("", ""), history=trend(own, series), last_row=int(own.time[-1]))
        kept = replace(kept, last_batch=float(np.nan_to_num(own["batch"][-1])))
        if series:
            last = series[-1]
            kept = replace(kept, tags=last.tags, history=imposed(last, kept.history), baseline=last.number)
        trackers[name] = kept
    watch = after_rows(state.watch, rows[DYNAMICS]) if len(rows[DYNAMICS]) else state.watch
    if len(times := next((own.time for own in rows.values() if len(own)), rows[DYNAMICS].time)):
        last_data = max(state.cursor["watermark"] or 0, int(times[-1]))
        watch = replace(watch, first_data=int(times[0]), last_data=last_data)
        state = replace(state, cursor={**state.cursor, "watermark": last_data})
    watch = after_days(watch, {name: own for name, own in rows.items() if name != DYNAMICS and len(own)})
    return replace(state, trackers=trackers, watch=watch)
