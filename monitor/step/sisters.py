"""The two ends of the comparison with sisters: what an asset gives its group, and what it is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from monitor.alerts.alert import BALANCE
from monitor.alerts.change_words import against_sisters
from monitor.base.quantities import given_by
from monitor.base.types import State
from monitor.base.units import DAY, SECOND
from monitor.config.asset import Asset
from monitor.forecast import points as pt
from monitor.forecast.history import COLUMN
from monitor.forecast.records import Outlook, Trace, is_past
from monitor.forecast.sisters import Daily, Sisters, compare, words
from monitor.forecast.usual import WEEK
from monitor.historian.grid import Grid
from monitor.historian.stream import Reading
from monitor.identify.tracking import Estimates, Samples
from monitor.step.outcome import Outcome, Saved
from monitor.step.screening import screen
from monitor.step.state import AssetState
from monitor.step.trackers import trackers_of, unseen

COMPARED = given_by("balance")
_OWN = 0.5  # of an asset's change: if its sisters account for more, it is called shared


def preview(asset: Asset, state: AssetState, reading: Reading, end: int) -> Outcome:
    """The balance's new rows from a window of samples. Its state serves only for the next preview.

    A day that is over by `end` is given out without waiting for a later sample. Otherwise a replay, which
    has that sample, would know of the day sooner than the nightly scans did.
    """
    tracker = next(tracker for tracker in trackers_of(asset) if tracker.name == BALANCE)
    kept, blocks, cursor = state.trackers[BALANCE], reading.blocks, reading.cursor
    if not reading.more and cursor["grid"]:
        grid = Grid(**cursor["grid"])
        closing = max(grid.at_or_after(end), cursor["next"])
        nothing = np.full((1 + len(asset.disturbances), 1), np.nan)
        blocks += (Samples(closing, grid.step, nothing[0], nothing),)
    passed = screen(asset, state.screen, blocks)
    progress = tracker.run(kept, passed)
    trackers = {**state.trackers, BALANCE: replace(kept, inner=progress.inner)}
    state = replace(state, cursor=cursor, screen=passed.screen, trackers=trackers)
    return Outcome(state, Estimates.join([]), days={BALANCE: unseen(kept, progress.rows)})


def compared(rows: Mapping[str, Estimates], delay: float) -> dict[str, dict[str, Sisters]]:
    """For each asset of a group and each quantity, what the others did. `rows` are those of the balance."""
    found: dict[str, dict[str, Sisters]] = {name: {} for name in rows}
    for quantity in COMPARED:
        for name, sisters in compare({n: _daily(own, quantity) for n, own in rows.items()}, delay).items():
            found[name][quantity] = sisters
    return found


def _daily(rows: Estimates, quantity: str) -> Daily:
    values = rows.numbers.get(quantity, np.full(len(rows), np.nan))
    usable = (rows.status == "ok") & np.isfinite(values)
    seasonal = np.nan_to_num(rows.numbers.get(f"{quantity}_seasonal", np.zeros(len(rows))))
    return Daily(rows.time[usable] / SECOND, values[usable], rows["clock"][usable], seasonal[usable])


def known(saved: Saved, now: datetime) -> dict[str, Sisters]:
    """By quantity, how the asset's sisters have changed, as far as is known by `now`."""
    found = {quantity: sisters.known_at(now.timestamp()) for quantity, sisters in saved.sisters.items()}
    return {quantity: sisters for quantity, sisters in found.items() if len(sisters.time)}


def _period(saved: Saved) -> tuple[float, float]:
    """That of the asset's baseline."""
    baseline = saved.baseline(BALANCE)
    if baseline and baseline.period_start and baseline.period_end:
        return baseline.period_start.timestamp(), baseline.period_end.timestamp()
    return -np.inf, -np.inf


def told(asset: Asset, outlook: Outlook, history: State | None, saved: Saved) -> Outlook:
    """An outlook that has a date or is past its limit, with how its last week compares with the sisters'."""
    if not (history and (outlook.crossing or is_past(outlook))) or outlook.baseline is None:
        return outlook
    if not (sisters := known(saved, outlook.as_of).get(outlook.quantity)):
        return outlook
    table = history["phases"][""]["table"]
    first, last, own = table[:, [pt.FIRST, pt.LAST, COLUMN[outlook.quantity]]].T
    apart = own - sisters.course(first, last, own, *_period(saved))
    if not (week := np.isfinite(apart) & (last > last[-1] - WEEK * DAY)).any():
        return outlook
    change, beyond = pt.middle(own[week]) - outlook.baseline, pt.middle(apart[week])
    count = sisters.usual_count
    if abs(beyond) <= _OWN * abs(change):
        return replace(outlook, sisters=f"Most of that change is shared with {words(count)}.")
    text = against_sisters(asset.units.input, asset.units.output, outlook.quantity, beyond, count)
    return replace(outlook, sisters=text)


def drawn(traces: Sequence[Trace], saved: Saved, now: datetime) -> tuple[Trace, ...]:
    """The traces, each with the course that it would have taken had it changed as the sisters did."""
    compared = known(saved, now)

    def with_sisters(trace: Trace) -> Trace:
        if not (sisters := compared.get(trace.quantity)):
            return trace
        time = np.array(trace.time)
        edges = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, time[-1:]])
        course = sisters.course(edges[:-1], edges[1:], np.array(trace.value), *_period(saved))
        return replace(trace, sisters=course.tolist(), sister_count=sisters.usual_count)

    return tuple(map(with_sisters, traces))
