"""Many nights of a replay, with the results that a step on each of them gives.

A tracker's rows do not depend on how its samples are cut. So it takes all the nights' samples at once,
which is several times as quick. Each night is then judged on the rows that were due by then, and no others.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, islice, pairwise

import numpy as np

from monitor.config.asset import Asset
from monitor.forecast.history import tabulated
from monitor.historian.stream import Reading
from monitor.step.advance import advance, judge
from monitor.step.outcome import Outcome, Saved, ScanContext, following
from monitor.step.screening import Screened, screen
from monitor.step.state import AssetState, TrackerState
from monitor.step.trackers import Progress, Tracker, trackers_of


def is_under_way(state: AssetState) -> bool:
    """Whether every tracker has seen samples."""
    return all(kept.inner is not None for kept in state.trackers.values())


def advance_nights(
    asset: Asset, saved: Saved, whole: Reading, readings: Sequence[Reading], nights: Sequence[ScanContext]
) -> list[Outcome]:
    """A step for each night, whose `readings` make up the `whole`. Only the last one's state can be saved."""
    assert saved.state is not None
    state, trackers, steps = saved.state, trackers_of(asset), []
    if asset.batch:  # whose rows wait for more than their own time
        for reading, night in zip(readings, nights, strict=True):
            steps.append(advance(asset, saved, state, reading, night))
            saved, state = following(saved, steps[-1]), steps[-1].state
        return steps
    passed = screen(asset, state.screen, whole.blocks)
    courses = [_at_once(tracker, state.trackers[tracker.name], passed, readings) for tracker in trackers]
    for reading, night, *tracked in zip(readings, nights, *courses, strict=True):
        steps.append(judge(asset, saved, state, reading, night, passed, tracked))
        saved, state = following(saved, steps[-1]), steps[-1].state
    return steps


def _at_once(
    tracker: Tracker, kept: TrackerState, passed: Screened, readings: Sequence[Reading]
) -> Iterator[Progress]:
    """A row is due with the first block that holds a sample at or after its time."""
    trail = [kept.inner]
    last = tracker.run(kept, passed, trail)
    rows = tabulated(last.rows)
    due = np.searchsorted(rows.time, [b.last for reading in readings for b in reading.blocks], side="right")
    cuts = [0, *due.tolist()]
    parts = (rows.take(slice(*ends)) for ends in pairwise(cuts))
    counts = [len(reading.blocks) for reading in readings]
    for night, (count, blocks) in enumerate(zip(counts, accumulate(counts), strict=True), start=1):
        inner = last.inner if night == len(readings) else trail[min(cuts[blocks], len(trail) - 1)]
        yield Progress(tracker, inner, list(islice(parts, count)))
