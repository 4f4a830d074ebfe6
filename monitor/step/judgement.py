"""Each tracker's history, set against its usual ranges and its limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from monitor.alerts import change_words
from monitor.alerts.alert import Alert
from monitor.alerts.changed import CHANGING, improvements, known_changes, review_changes
from monitor.base.quantities import QUANTITIES, given_by, known_unit
from monitor.base.types import State
from monitor.config.asset import Asset
from monitor.forecast import points as pt
from monitor.forecast.assess import Assessment, Context, assess
from monitor.forecast.history import COLUMN, from_baseline
from monitor.forecast.records import Repair, Tolerance, merged
from monitor.step import sisters
from monitor.step.baseline import BEGINNINGS, Baseline
from monitor.step.daily import Report
from monitor.step.loop import is_loop
from monitor.step.outcome import Saved, ScanContext
from monitor.step.state import AssetState
from monitor.step.trackers import DYNAMICS, Tracker

Reports = Sequence[tuple[Tracker, Report]]

# The dynamics of sound real machines move by a quarter with the seasons, so these lie just inside the
# default limits. A dead time matters by how it compares with the time constant.
_GAIN, _TIME_CONSTANT = 0.3, 0.4
_DEAD_TIME, _OF_TIME_CONSTANT = 0.5, 0.25
_LOADED = 2.0  # times those, where the input is a load that never rests


def watched(asset: Asset) -> set[str]:
    """The quantities that may raise a `changed` alert: those with no limit of the user's, unless it is off.

    Effort and residual are one change in two units, so what is said of either holds for both.
    """
    chosen = asset.alerts.changed
    names = CHANGING * chosen if isinstance(chosen, bool) else chosen
    return _paired(set(names)) - _paired({limit.quantity for limit in asset.limits.flat})


def _paired(names: set[str]) -> set[str]:
    return names if names.isdisjoint(pair := given_by("balance")) else names.union(pair)


def follows_load(asset: Asset, state: AssetState, reports: Reports) -> bool:
    """Whether it is a machine whose input nobody moves, and which never rests.

    Weather that no tag shows moves with such a load, so the dynamics of a sound machine can double and come
    back. Its residual is the measure of its wear. The dynamics get no default limit and no test of their fit.
    """
    return state.watch.restless and not is_loop(asset) and any(report.loaded for _, report in reports)


def judged(
    asset: Asset, state: AssetState, reports: Reports, saved: Saved, context: ScanContext
) -> Assessment:
    """The assessments of all trackers together."""
    found, horizon, now = Assessment(), asset.horizon or context.horizon, context.now
    configured = asset.limits.flat
    loaded, names = follows_load(asset, state, reports), watched(asset)
    bounds = configured if loaded else asset.bounds
    units = asset.units.input, asset.units.output, state.watch.integrating
    known, compared = known_changes(saved.alerts), sisters.known(saved, now)
    for tracker, report in reports:
        kept = state.trackers.get(tracker.name)
        history = from_baseline(kept.history) if kept else None
        limits = [limit for limit in bounds if limit.quantity in tracker.quantities]
        limits += () if configured else report.limits
        limits = [report.resolved(limit, kept.history if kept else None) for limit in limits]
        tolerances = (
            _of_dynamics(history, _LOADED if loaded else 1.0)
            if tracker.name == DYNAMICS
            else report.tolerances
        )
        if not (limits or tolerances):
            continue
        background = Context(
            tolerances=tolerances,
            watched=names & tolerances.keys(),
            known=known,
            sisters=compared,
            withdrawn=saved.withdrawn,
            accepted=_accepted(saved.baseline(tracker.name)),
            searched=state.searched.get(tracker.name, -math.inf),
        )
        own = assess(
            history,
            limits,
            asset.forecast if tracker.wears else replace(asset.forecast, detect_repairs=False),
            asset.pid,
            merged(saved.repairs_by(now), found.repairs),
            horizon,
            now,
            group=saved.group,
            drawn=context.drawn,
            context=background,
        )
        outlooks = []
        for outlook in own.outlooks:
            untracked = outlook.status == "not_tracked" and outlook.value is None
            note = report.obstacles.get(outlook.quantity, outlook.note) if untracked else outlook.note
            unit = known_unit(outlook.quantity, *units)
            outlooks.append(replace(sisters.told(asset, outlook, history, saved), note=note, unit=unit))
        found += replace(own, outlooks=tuple(outlooks))
    # Estimates older than the horizon say nothing of the present; the `data` alert speaks for them.
    current = (change for change in found.changes if (now - change.seen_at).total_seconds() <= horizon)
    return replace(found, changes=tuple(current), repairs=merged(found.repairs))


def changes(
    asset: Asset,
    state: AssetState,
    still_open: Sequence[Alert],
    found: Assessment,
    repairs: Sequence[Repair],
    now: datetime,
) -> tuple[list[Alert], dict[str, float]]:
    """The `changed` alerts that are new or altered, with a note of each change for the better.

    With them comes the state's record of such notes.
    """
    words = partial(change_words.changed, asset.units.input, asset.units.output)
    alerts = review_changes(still_open, found.changes, watched(asset), repairs, words, now)
    notes, improved = improvements(found.changes, state.improved, words, now)
    return [*alerts, *notes], improved


def searched(state: AssetState) -> dict[str, float]:
    """For each tracker, the end of the history that has now been searched for repairs."""
    return {
        name: float(max(ends))
        for name, kept in state.trackers.items()
        if (ends := [p["table"][-1, pt.LAST] for p in _phases(kept.history) if len(p["table"])])
    }


def _accepted(baseline: Baseline | None) -> tuple[float, float]:
    """The period of a baseline that may be one that the user chose."""
    if baseline and baseline.origin not in BEGINNINGS and baseline.period_start and baseline.period_end:
        return baseline.period_start.timestamp() - 1, baseline.period_end.timestamp()
    return -math.inf, -math.inf


def overtaken(saved: Saved) -> list[Alert]:
    """The `changed` alerts that had begun by the end of a period that the user has taken for normal."""
    return [
        alert
        for alert in saved.alerts
        if alert.kind == "changed" and alert.since
        if alert.since.timestamp() < _accepted(saved.baseline(QUANTITIES[alert.quantity].tracker))[1]
    ]


def _phases(history: State | None) -> list[State]:
    return list(history["phases"].values()) if history else []


def _of_dynamics(history: State | None, times: float) -> dict[str, Tolerance]:
    tolerances = {
        "gain": Tolerance(share=times * _GAIN),
        "time_constant": Tolerance(share=times * _TIME_CONSTANT),
    }
    lags = np.concatenate(
        [[], *(phase["baseline"][:, COLUMN["time_constant"]] for phase in _phases(history))]
    )
    if len(lags := lags[np.isfinite(lags)]):
        tolerances["dead_time"] = Tolerance(times * _OF_TIME_CONSTANT * pt.middle(lags), times * _DEAD_TIME)
    return tolerances
