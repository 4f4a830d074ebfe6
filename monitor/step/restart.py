"""Going on from saved state that no longer fits: after an edit, an upgrade or damage.

A tracker that cannot go on is commissioned afresh on the recent past, where the source still has it. Its
trend and baseline stay, and wait for `Course.settle` to carry them across.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from monitor.base.types import State
from monitor.base.units import DAY, SECOND
from monitor.config.asset import Asset
from monitor.forecast import points as pt
from monitor.historian.holes import BEGINNING
from monitor.historian.rewind import rewound
from monitor.historian.stream import Reading, new_cursor
from monitor.identify.tracking import Estimates
from monitor.signals.screen import Screen
from monitor.step import carry
from monitor.step.course import Course
from monitor.step.screening import screen
from monitor.step.state import AssetState, Carry, Remark, TrackerState
from monitor.step.trackers import DYNAMICS, Tracker, numbered, trackers_of

Reader = Callable[[State, int], Iterator[Reading]]
"""Gives the windows from a cursor up to a time."""

_MEMORIES = 12.0  # read again: some for the new tracker to settle, and the rest to compare it on
_LEAST = 30 * int(DAY) * SECOND
_MOST_SAMPLES = 2_000_000  # which bounds the load on a historian when a whole fleet starts afresh


def new_state(asset: Asset, start: int | None) -> AssetState:
    """The state of an asset that will be tracked from the time `start`, or from its first data."""
    trackers = {tracker.name: tracker.fresh(asset) for tracker in trackers_of(asset)}
    return AssetState(asset.identity, new_cursor(None if start is None else start - 1), trackers=trackers)


def starting_state(asset: Asset, state: AssetState | None, start: int | None) -> AssetState:
    """The saved state, unless nothing has been tracked yet: then the present settings lose nothing."""
    if state is None:
        return new_state(asset, start)
    if any(kept.inner is not None or kept.last_row is not None for kept in state.trackers.values()):
        return state
    fresh = new_state(asset, start)
    cursor = state.cursor if state.identity == asset.identity and state.cursor["grid"] else fresh.cursor
    return replace(state, identity=fresh.identity, trackers=fresh.trackers, cursor=cursor, screen=None)


def resumed(asset: Asset, state: AssetState, start: int | None, read: Reader) -> AssetState:
    """The state with every tracker fit to go on. Data before `start` is not read."""
    resampled = {**state.identity, "model": None} != {**asset.identity, "model": None}
    trackers = trackers_of(asset)
    reasons = {tracker.name: why for tracker in trackers if (why := _reason(tracker, state, resampled))}
    if not reasons:  # but one may have been switched off
        return replace(state, trackers={tracker.name: state.trackers[tracker.name] for tracker in trackers})
    stale = [tracker for tracker in trackers if tracker.name in reasons]
    kept = {tracker.name: _emptied(tracker, asset, state) for tracker in stale}
    watermark, cursor = state.cursor["watermark"], state.cursor
    screened, faults = (None, ()) if resampled else (state.screen, state.watch.faults)
    if watermark is not None:
        # A broken tag shows only against its own past, so the reading starts before it broke.
        sound_until = min([watermark, *(fault.since for fault in state.watch.faults)])
        floors = (time - 1 for time in (start, state.changed_at) if time is not None)
        after = max(sound_until - _reach(asset, state), BEGINNING, *floors)
        earlier = new_cursor(after) if resampled or not cursor["grid"] else rewound(cursor, after)
        kept, earlier, again = _warmed(asset, stale, kept, read(earlier, watermark), earlier)
        if resampled or not cursor["grid"]:
            cursor = earlier if earlier["grid"] else new_cursor(watermark)
            screened, faults = again, again.faults if again else ()
    running = {tracker.name: kept.get(tracker.name) or state.trackers[tracker.name] for tracker in trackers}
    return replace(
        state,
        identity=asset.identity,
        cursor=cursor,
        trackers=running,
        watch=replace(state.watch, quality=_recounted(state, cursor), faults=faults),
        screen=screened,
        remarks=(*state.remarks, *dict.fromkeys(reasons.values())),
        stated=None,
    )


def accepted(state: AssetState) -> AssetState:
    """The state once the user has said that its tags are meant to read as they now do.

    Every tracker will start afresh from the latest change, and carry its wear across. Where a change of units
    is known, the trend so far is converted.
    """
    faults = [fault for fault in state.watch.faults if fault.kind != "missing"]
    scales = {fault.role: fault.scale for fault in faults}
    by = scales.get("input", 1.0), scales.get("output", 1.0)
    trackers = {
        name: replace(kept, history=kept.history and carry.rescaled(kept.history, *by))
        for name, kept in state.trackers.items()
    }
    changed_at, watch = max(fault.since for fault in faults), replace(state.watch, faults=())
    return replace(state, identity={}, trackers=trackers, watch=watch, changed_at=changed_at)


def _reason(tracker: Tracker, state: AssetState, resampled: bool) -> Remark | None:
    if (kept := state.trackers.get(tracker.name)) is None or not state.identity:
        return Remark("progress", f"The tracking of its {tracker.name} starts from the recent data.")
    if why := "its settings were changed" if resampled else tracker.objection(kept):
        return Remark("progress", f"It is commissioned afresh, because {why}.")
    try:
        tracker.inner(kept)
    except ValueError as error:
        return damage(f"the saved state of its tracker cannot be read: {error}")
    return None


def damage(what: str) -> Remark:
    """The news of damaged state."""
    return Remark(
        "damage",
        f"{what[0].upper()}{what[1:]}. It is commissioned afresh; "
        "its baseline, trend, repairs and alerts are kept.",
    )


def _emptied(tracker: Tracker, asset: Asset, state: AssetState) -> TrackerState:
    fresh = tracker.fresh(asset)
    old = state.trackers.get(tracker.name) or replace(fresh, last_row=state.cursor["watermark"])
    return replace(
        fresh,
        tags=old.tags,
        history=old.history,
        baseline=old.baseline,
        carry=Carry(old.carry.since if old.carry else old.last_row),
        last_row=old.last_row,
        last_batch=old.last_batch,
        batch_offset=None,
    )


def _reach(asset: Asset, state: AssetState) -> int:
    """How far back to read: as long as it once took to commission, and then some memories more."""
    grid, dynamics = state.cursor["grid"], state.trackers.get(DYNAMICS)
    phases = dynamics.history["phases"] if dynamics and dynamics.history else {}
    tables = [phase["table"] for phase in phases.values() if len(phase["table"])]
    reach = whole = state.cursor["watermark"] - (state.watch.first_data or state.cursor["watermark"]) + _LEAST
    if len(tables) == 1 and "" in phases and not asset.batch:  # a new phase needs the oldest data there is
        (table,) = tables
        since = np.interp(table[-1, pt.CLOCK_LAST] - _MEMORIES, table[:, pt.CLOCK_LAST], table[:, pt.LAST])
        commissioning = int(table[0, pt.FIRST]) * SECOND - (state.watch.first_data or 0)
        reach = min(max(state.cursor["watermark"] - int(since) * SECOND + commissioning, _LEAST), whole)
    return int(min(reach, _MOST_SAMPLES * grid["step"]) if grid else reach)


def _warmed(
    asset: Asset,
    trackers: list[Tracker],
    kept: dict[str, TrackerState],
    readings: Iterator[Reading],
    cursor: State,
) -> tuple[dict[str, TrackerState], State, Screen | None]:
    """The trackers, the cursor and the screen after the past has been read again. Rows go only on trial."""
    passed = screen(asset, None, ())
    kept, rows = dict(kept), {tracker.name: list[Estimates]() for tracker in trackers}
    for reading in readings:
        cursor, passed = reading.cursor, screen(asset, passed.screen, reading.blocks)
        for tracker in trackers:
            progress = tracker.run(kept[tracker.name], passed)
            kept[tracker.name] = replace(kept[tracker.name], inner=progress.inner)
            rows[tracker.name] += progress.parts
    for tracker in trackers:
        name = tracker.name
        state, joined = numbered(kept[name], Estimates.join(rows[name]))
        course = Course(name, replace(state, history=None), None, datetime.fromtimestamp(0, UTC))
        course.take(joined)
        kept[name] = replace(course.kept, history=state.history)
    return kept, cursor, passed.screen


def _recounted(state: AssetState, cursor: State) -> dict[str, int]:
    """The counts of samples, as they would be on the new grid."""
    old, new = state.cursor["grid"], cursor["grid"]
    scale = old["step"] / new["step"] if old and new else 1.0
    return {name: int(count * scale) for name, count in state.watch.quality.items()}
