"""One step of one asset: (settings, saved state, new samples, time) to (new state, rows).

Scan, replay, rebuild, demo and parallel workers all go through `judge`, which is why they agree.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from monitor.base.units import to_ns
from monitor.config.asset import Asset
from monitor.forecast.history import residual_zero
from monitor.historian.stream import Reading
from monitor.identify.tracking import Estimates
from monitor.step import news, visibility
from monitor.step.conclude import conclude
from monitor.step.course import Course
from monitor.step.daily import BALANCE
from monitor.step.outcome import Outcome, Saved, ScanContext, following
from monitor.step.restart import new_state
from monitor.step.screening import Screened, screen
from monitor.step.state import AssetState
from monitor.step.trackers import DYNAMICS, Progress, numbered, trackers_of, unseen

_NO_ROWS = Estimates.join([])
_BAD_WORDS = 20  # the commonest are kept


def advance(asset: Asset, saved: Saved, state: AssetState, reading: Reading, context: ScanContext) -> Outcome:
    """Take in a window of samples from `state`; after the last window, forecast and review the alerts."""
    passed = screen(asset, state.screen, reading.blocks)
    tracked = [tracker.run(state.trackers[tracker.name], passed) for tracker in trackers_of(asset)]
    return judge(asset, saved, state, reading, context, passed, tracked)


def judge(
    asset: Asset,
    saved: Saved,
    state: AssetState,
    reading: Reading,
    context: ScanContext,
    passed: Screened,
    tracked: Sequence[Progress],
) -> Outcome:
    """The rest of a step, once each tracker has been through what has `passed` the screen.

    In a replay that holds later nights too, whose verdicts are not yet due.
    """
    courses, rows, watch = [], {DYNAMICS: _NO_ROWS}, state.watch
    for block in reading.blocks:
        watch = visibility.after_samples(watch, block)
    if reading.blocks and (
        due := bisect_right(passed.verdicts, reading.blocks[-1].last, key=lambda v: v.time)
    ):
        watch = replace(watch, faults=passed.verdicts[due - 1].faults)
    for progress in tracked:
        tracker = progress.tracker
        kept = state.trackers[tracker.name]
        if tracker.name == DYNAMICS:
            for block, part in zip(reading.blocks, progress.parts, strict=True):
                watch = visibility.after_dynamics(watch, block, unseen(kept, part))
        kept, made = numbered(kept, progress.rows)
        rows[tracker.name] = new = unseen(kept, made)
        kept = replace(kept, inner=progress.inner, last_row=int(new.time[-1]) if len(new) else kept.last_row)
        courses.append(Course(tracker.name, kept, saved.baseline(tracker.name), context.now))
        courses[-1].take(made)
        courses[-1].renew(saved.repairs)
    days = {name: own for name, own in rows.items() if name != DYNAMICS and len(own)}
    watch = visibility.after_days(watch, days, reading.blocks[-1].step) if days else watch
    watch = visibility.at_known_conditions(state.watch, watch, days[BALANCE]) if BALANCE in days else watch
    bad = state.bad_values
    if reading.bad_values:
        bad = dict((Counter(bad) + reading.bad_values).most_common(_BAD_WORDS))
    state = replace(
        state,
        cursor=reading.cursor,
        screen=passed.screen,
        watch=replace(watch, failing_since=None),
        bad_values=bad,
        stated=None if any(map(len, rows.values())) else state.stated,
        as_of=state.as_of if reading.more or context.kind == "rebuild" else to_ns(context.now),
    )
    state, since = _settled(asset, saved, state, courses, context.now)
    step = Outcome(
        state,
        rows[DYNAMICS],
        state.baseline_number,
        samples=sum(map(len, reading.blocks)),
        baselines=tuple(baseline for course in courses for baseline in course.baselines.values()),
        baseline_since=since,
        days=_from_baseline(days, state),
    )
    if context.kind == "rebuild":
        return step
    step = news.close_abandoned(step, saved, context.now)
    if not reading.more:
        trackers = [progress.tracker for progress in tracked]
        step = conclude(asset, trackers, following(saved, step), step, context, None)
    return news.tell(step, saved, context, final=not reading.more)


def _from_baseline(days: dict[str, Estimates], state: AssetState) -> dict[str, Estimates]:
    """The daily rows, with the residual counted from the baseline in force. A carry leaves that open."""
    if BALANCE not in days:
        return days
    kept, rows = state.trackers[BALANCE], days[BALANCE]
    measured, zero = rows.numbers["residual"], math.nan if kept.carry else residual_zero(kept.history)
    numbers = {**rows.numbers, "residual": measured - zero, "residual_as_measured": measured}
    return {**days, BALANCE: replace(rows, numbers=numbers)}


def _settled(
    asset: Asset, saved: Saved, state: AssetState, courses: list[Course], now: datetime
) -> tuple[AssetState, int | None]:
    """The state with each tracker's wear carried across; or a new baseline, and since when, if it is due."""
    tags, since = asset.pair, None
    repaired = max((repair.at.timestamp() for repair in saved.repairs_by(now)), default=-math.inf)
    for course in courses:
        if other := course.settle(tags, repaired):
            assert course.kept.carry is not None
            number, since = state.baseline_number + 1, course.kept.carry.since
            state = replace(state, baseline_number=number, remarks=(*state.remarks, other))
            for each in courses:
                each.start_again(tags)
        elif course.kept.carry and course.kept.carry.unlike_since is not None:
            break  # nothing is carried to what may be other equipment
    rebased = any(course.rebased for course in courses)
    state = replace(
        state,
        trackers={course.name: course.kept for course in courses},
        remarks=(*state.remarks, *dict.fromkeys(remark for course in courses for remark in course.remarks)),
        rebased=state.rebased or rebased,
        stated=None if rebased or any(course.baselines for course in courses) else state.stated,
    )
    return state, since


def fail(asset: Asset, saved: Saved, failure: str, context: ScanContext) -> Outcome:
    """The step of an asset that could not be read or computed. Its estimates stay as they were.

    Changed settings take no effect here, so a typing error that is put right costs nothing.
    """
    state = saved.state or new_state(asset, None)
    since = state.watch.failing_since or to_ns(context.now)
    state = replace(state, watch=replace(state.watch, failing_since=since))
    step = Outcome(state, Estimates.join([]), state.baseline_number)
    step = conclude(asset, trackers_of(asset), saved, step, context, failure)
    return news.tell(step, saved, context, final=True)
