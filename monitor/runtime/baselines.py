"""Setting an asset's baseline at the user's word. The caller holds the scan lock."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from monitor.base.errors import UsageError
from monitor.base.types import Flags
from monitor.base.units import SECOND, from_ns, to_ns
from monitor.forecast import points as pt
from monitor.forecast.track import FORGOTTEN, clock_at
from monitor.identify.tracking import Estimates
from monitor.signals.tags import Fault
from monitor.step.baseline import Baseline, shifted, standing, taken_from, trend
from monitor.step.course import Course
from monitor.step.outcome import Outcome
from monitor.step.restart import accepted
from monitor.store import actions, assets, queries
from monitor.store.database import Store

_PRESENT = 3.0  # memories of estimates that stand for the plant as it is now, as many as a first baseline has
_PRESENT_ROWS = 7  # and at least a week of the daily trackers, whose memory is short


def recorded(store: Store, name: str) -> list[Baseline]:
    """The asset's baselines. One that an earlier release kept only in the saved state is stored first."""
    saved, added = assets.load(store, name), list[Baseline]()
    for tracker, kept in saved.state.trackers.items() if saved.state else ():
        if saved.state and saved.baseline(tracker) is None:
            course = Course(tracker, kept, None, from_ns(saved.state.as_of or 0))
            course.take(Estimates.join([]))
            added += course.baselines.values()
    if added:
        actions.set_baselines(store, name, added)
    return queries.baselines(store, name)


def choose(store: Store, name: str, start: datetime | None, end: datetime | None) -> None:
    """Take the baseline from a period; with no `start`, from the latest estimates up to `end`."""
    stored, now, added = recorded(store, name), datetime.now(UTC), []
    state = assets.load(store, name).state
    if state and any(kept.carry for kept in state.trackers.values()):
        raise UsageError(
            f"{name} is being commissioned afresh, so its estimates are of two kinds. Try again after "
            "further scans, or run `monitor rebuild` on it first."
        )
    repairs = [repair.at for repair in queries.repairs(store, name) if repair.at <= (end or repair.at)]
    for tracker, rows in queries.tracked_rows(store, name).items():
        series = [baseline for baseline in stored if baseline.tracker == tracker]
        reliable = rows.take((rows.status == "ok") & (rows.time <= (to_ns(end) if end else rows.time)))
        wanted = reliable.time >= to_ns(start) if start else _present(reliable, max(repairs, default=None))
        if series and (baseline := taken_from(reliable.take(wanted), series, now)):
            added.append(baseline)
    if not added:
        period = "in that period" if start else "since its start or its last repair"
        raise UsageError(
            f"{name} has too few reliable estimates {period} to take a baseline from. "
            "`monitor history` lists the ones it has."
        )
    actions.set_baselines(store, name, added)


def _present(rows: Estimates, repaired: datetime | None) -> Flags:
    """The latest rows, less those that still remember the plant before its repair."""
    since = np.inf
    for phase in trend(rows, [])["phases"].values():
        table = phase["table"]
        earliest = min(table[-1, pt.CLOCK_LAST] - _PRESENT, table[-_PRESENT_ROWS:][0, pt.CLOCK_LAST])
        if repaired and (then := clock_at(table, repaired.timestamp())) is not None:
            earliest = max(earliest, then + FORGOTTEN)
        since = min(since, np.interp(earliest, table[:, pt.CLOCK_LAST], table[:, pt.LAST], right=np.inf))
    return np.asarray(rows.time / SECOND >= since)


def carry_across(store: Store, name: str) -> tuple[Fault, ...]:
    """Take the tags that were found broken to be meant as they are. Gives their faults."""
    saved = assets.load(store, name)
    faults = saved.state.watch.faults if saved.state else ()
    if not (meant := tuple(fault for fault in faults if fault.kind != "missing")) or not saved.state:
        gone = "".join(
            f" '{fault.tag}' has no values: mend it, or edit the configuration." for fault in faults
        )
        raise UsageError(
            f"The last scan found no tag of {name} to have changed, so there is nothing to carry.{gone}"
        )
    state = accepted(saved.state)
    step = Outcome(state, Estimates.join([]), state.baseline_number)
    assets.commit(store, name, saved.revision, step, late_data=queries.late_data(store, name))
    return meant


def undo(store: Store, name: str) -> None:
    """Go back to the baseline that stood before the last one that the user chose."""
    stored, added = recorded(store, name), []
    for tracker in dict.fromkeys(baseline.tracker for baseline in stored):
        *earlier, last = standing([baseline for baseline in stored if baseline.tracker == tracker])
        if earlier:
            restored = replace(
                shifted(earlier[-1], {}), origin="restored", tags=last.tags, shifted_until=None
            )
            added.append(replace(restored, number=last.number + 1, set_at=datetime.now(UTC)))
    if not added:
        raise UsageError(f"The baseline of {name} was not set by hand, so there is nothing to undo.")
    actions.set_baselines(store, name, added)
