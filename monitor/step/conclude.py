"""The end of a step: the forecasts, the review of the alerts, and the asset's summary."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from monitor.alerts.alert import BALANCE, Visibility
from monitor.alerts.blindness import sees_balance
from monitor.alerts.changed import dated
from monitor.alerts.follow_up import follow_ups
from monitor.alerts.rules import groundless, review
from monitor.base.quantities import QUANTITIES
from monitor.base.units import HOUR, SECOND, from_ns, to_ns
from monitor.config.asset import Asset
from monitor.forecast.records import merged
from monitor.step import causes, coverage, judgement, news, sisters, visibility
from monitor.step.judgement import Reports
from monitor.step.outcome import Condition, Outcome, Saved, ScanContext, Summary, following, still_open
from monitor.step.state import AssetState, Stated
from monitor.step.trackers import Tracker

_RESTATE = int(12 * HOUR) * SECOND  # an unchanged forecast is stored again only after this long


def conclude(
    asset: Asset,
    trackers: Sequence[Tracker],
    saved: Saved,
    step: Outcome,
    context: ScanContext,
    failure: str | None,
) -> Outcome:
    """The step with its forecasts, alerts and summary."""
    state, now, horizon = step.state, context.now, asset.horizon or context.horizon
    reports = [(t, t.report(asset, state.trackers.get(t.name), described=context.drawn)) for t in trackers]
    found, bounds = judgement.judged(asset, state, reports, saved, context), asset.bounds
    measured, notes = follow_ups(merged(saved.repairs_by(now), found.repairs), found.awaited, now)
    repairs = merged(saved.repairs_by(now), found.repairs, measured)
    if state.rebased:
        relative = {
            (limit.quantity, limit.side)
            for limit in bounds
            if limit.relative or QUANTITIES[limit.quantity].from_baseline
        }
        moved = [o for o in found.outlooks if (o.quantity, o.side) in relative]
        ended = [*groundless(asset.alerts, saved.alerts, moved), *judgement.overtaken(saved)]
        step = news.close(step, ended, "baseline_reset", now)
        saved = following(saved, step)
    if state.watch.first_scan is None:
        state = replace(state, watch=replace(state.watch, first_scan=to_ns(now)))
    findings = [finding for _, report in reports for finding in report.findings]
    findings += [] if judgement.follows_load(asset, state, reports) else visibility.misfit(state.watch)
    seen = visibility.summarise(asset, state, failure, findings)
    if context.kind == "scan":  # a stop that a replay passes through may be long over
        state = coverage.with_stops(asset, trackers, state, seen, now)
    outlooks = coverage.marked(asset, trackers, found.outlooks, seen, now)
    verdict = review(asset.alerts, state.rules, saved.alerts, outlooks, seen, repairs, horizon, now)
    alerts = (*step.alerts, *dated(verdict.alerts, saved.alerts, found.onsets), *notes)
    changed, improved = judgement.changes(asset, state, still_open(saved.alerts, alerts), found, repairs, now)

    question = (bounds, asset.forecast, asset.pid, horizon, repairs)
    sources = [outlook.learnt_from for outlook in outlooks if outlook.learnt_from]
    asked, stated = zlib.crc32(repr((*question, *sources)).encode()), state.stated
    unchanged = stated and stated.asked == asked and 0 <= to_ns(now) - stated.at < _RESTATE
    stated = stated if unchanged else Stated(to_ns(now), asked)
    searched = judgement.searched(state)
    state = replace(
        state, rules=verdict.memory, stated=stated, rebased=False, improved=improved, searched=searched
    )
    step = replace(
        step,
        state=state,
        alerts=(*alerts, *changed),
        outlooks=() if unchanged else outlooks,
        repairs=merged(found.repairs, measured),
        lessons=found.lessons,
    )
    if not context.drawn:
        return step
    opened = still_open(saved.alerts, step.alerts)
    in_part = coverage.in_part(asset, seen, now) if sees_balance(asset.alerts, seen, now) else None
    condition = visibility.condition(opened, outlooks, seen, in_part)
    if condition[0] == "healthy" and found.awaited:
        condition = "commissioning", "It was repaired, and it is too soon to tell whether that has helped."
    summary = _summary(asset, state, reports, condition, seen, now)
    summary = causes.explained(state, summary, opened)
    traces = sisters.drawn(found.traces, saved, now)
    return replace(step, summary=replace(summary, traces=traces, integrating=state.watch.integrating))


def _summary(
    asset: Asset,
    state: AssetState,
    reports: Reports,
    condition: tuple[Condition, str],
    seen: Visibility,
    now: datetime,
) -> Summary:
    watermark, model, details = state.cursor["watermark"], dict[str, str](), dict[str, Any]()
    obstacles = {name: why for t, r in reports if t.name == BALANCE for name, why in r.obstacles.items()}
    current = state.identity == asset.identity
    if current and seen.last_data is not None:
        known = state.watch.days[BALANCE].known if BALANCE in state.watch.days else ()
        model = coverage.watched(asset, seen, known, obstacles, now)
    for _, report in reports if current else ():
        model |= report.model
        details |= report.details
    if any(kept.carry and kept.baseline for kept in state.trackers.values()):
        model["Baseline"] = "kept; its limits are judged on the earlier estimates until the new ones suffice"
    return Summary(
        *condition,
        now,
        data_until=None if watermark is None or seen.last_data is None else from_ns(watermark),
        failure=seen.failure,
        model=model,
        quality=state.watch.quality,
        bad_values=state.bad_values,
        stretch=visibility.stretch(state.watch),
        details=details,
    )
