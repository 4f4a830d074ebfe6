"""Telling the balance that the user has vouched for a period, by taking the baseline from it."""

from __future__ import annotations

from dataclasses import replace

from monitor.alerts.alert import BALANCE
from monitor.base.units import DAY
from monitor.config.asset import Asset
from monitor.identify.balance import seasons
from monitor.identify.balance.tracker import BalanceState
from monitor.step.baseline import BEGINNINGS, Baseline
from monitor.step.state import AssetState
from monitor.step.trackers import trackers_of


def taught(asset: Asset, state: AssetState, baseline: Baseline | None) -> AssetState:
    """The state whose balance has learnt from the period of the baseline in force."""
    if (inner := _taught(asset, state, baseline)) is None:
        return state
    return replace(state, trackers={**state.trackers, BALANCE: replace(state.trackers[BALANCE], inner=inner)})


def teaches(asset: Asset, state: AssetState, baseline: Baseline) -> bool | None:
    """Whether the baseline teaches the seasons; None if it is too short, or there are no disturbances."""
    start, end = baseline.period_start, baseline.period_end
    if not (asset.disturbances and start and end and (end - start).days >= 7 * seasons.FEWEST_WEEKS):
        return None
    inner = _taught(asset, state, baseline)
    return bool(inner and inner.plant and seasons.is_taught(inner.plant.seasons))


def _taught(asset: Asset, state: AssetState, baseline: Baseline | None) -> BalanceState | None:
    if not (baseline and baseline.period_start and baseline.period_end) or baseline.origin in BEGINNINGS:
        return None
    tracker = next((tracker for tracker in trackers_of(asset) if tracker.name == BALANCE), None)
    kept = state.trackers.get(BALANCE)
    if not (asset.disturbances and tracker and kept) or tracker.objection(kept):
        return None
    inner: BalanceState | None = tracker.inner(kept)
    if inner is None or (plant := inner.plant) is None:
        return None
    period = baseline.period_start.timestamp() / DAY, baseline.period_end.timestamp() / DAY
    learnt = seasons.taught(plant.reference, plant.slopes, plant.seasons, *period)
    return replace(inner, plant=replace(plant, seasons=learnt))
