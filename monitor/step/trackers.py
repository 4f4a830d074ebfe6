"""The trackers that run on an asset. Each has its own state, history and baselines."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import Any, cast

import numpy as np

from monitor.alerts.alert import BALANCE, DYNAMICS
from monitor.base.plain import from_plain, is_record, to_plain
from monitor.base.quantities import given_by
from monitor.config.asset import Asset
from monitor.identify.balance import describe as balance_words
from monitor.identify.methods import method_for, module_name
from monitor.identify.status import STATUSES
from monitor.identify.tracking import Estimates, Tracking
from monitor.identify.valve.verdict import REASONS, ValveOptions
from monitor.step.daily import Report, balance_report, health_report, valve_report
from monitor.step.loop import is_loop, is_valve, may_be_valve
from monitor.step.screening import Screened
from monitor.step.state import TrackerState

__all__ = ["DAILY", "DYNAMICS", "Progress", "Tracker", "numbered", "trackers_of", "unseen"]


@dataclass(frozen=True)
class Tracker:
    """One way of turning an asset's samples into rows. Its module keeps to `Tracking`."""

    name: str
    module_name: str  # loaded on first use, since compiled code would slow the commands that only read
    quantities: tuple[str, ...]  # those whose limits are judged on its history
    statuses: Mapping[str, str]  # why a row is not `ok`, in words that follow "because"
    reporter: Callable[[Asset, Any, bool], Report]  # of a state; in words and details only if asked
    options: Any = None
    settings: str = ""  # the options as text; when they change, it is commissioned afresh
    wears: bool = True  # a sudden recovery of its quantities is a repair

    @cached_property
    def module(self) -> Tracking:
        """The code that does the tracking."""
        return cast(Tracking, import_module(self.module_name))

    def fresh(self, asset: Asset) -> TrackerState:
        """Its state before any sample."""
        return TrackerState(self.module.STATE_VERSION, self.settings, asset.pair)

    def inner(self, kept: TrackerState) -> Any:
        """The module's own state; ValueError if it does not have the fields that the module has now."""
        kind = self.module.STATE_TYPE
        if kept.inner is None or (is_record(kept.inner) and isinstance(kept.inner, kind)):
            return kept.inner  # it has not been through the store since the last step
        return from_plain(kind, kept.inner, self.name)

    def run(self, kept: TrackerState, passed: Screened, trail: list[Any] | None = None) -> Progress:
        """Take in the blocks that have passed the screen."""
        if not passed.blocks:
            return Progress(self, kept.inner, [])
        inner, parts = self.inner(kept), []
        for block in passed.blocks:
            inner, rows = self.module.advance(self.options, inner, block, trail)
            parts.append(passed.sound(self.name, block, rows))
        return Progress(self, inner if is_record(inner) else to_plain(inner), parts)

    def report(self, asset: Asset, kept: TrackerState | None, *, described: bool) -> Report:
        """What its state says; nothing if the state is not this tracker's. Words only if `described`."""
        if kept is None or kept.inner is None or self.objection(kept):
            return Report()
        if self.name == DYNAMICS and not described:  # no alert rests on its state, which is slow to read
            return Report()
        try:
            inner = self.inner(kept)
        except ValueError:  # it is reported when the source can be read again
            return Report()
        return self.reporter(asset, inner, described)

    def objection(self, kept: TrackerState) -> str | None:
        """Why the module cannot go on from a state that is otherwise sound."""
        if kept.settings != self.settings:
            return "its settings were changed"
        if kept.version != self.module.STATE_VERSION:
            return "this release tracks it in another way"
        return None


_BALANCE = Tracker(
    BALANCE, "monitor.identify.balance.tracker", given_by("balance"), balance_words.STATUSES, balance_report
)
_VALVE = Tracker("valve", "monitor.identify.valve.tracker", given_by("valve"), REASONS, valve_report)
_HEALTH = Tracker(
    "health", "monitor.identify.health.tracker", given_by("health"), REASONS, health_report, wears=False
)
DAILY = (_BALANCE, _VALVE, _HEALTH)
"""Those that give a row a day."""


@dataclass(frozen=True)
class Progress:
    """What a tracker has made of some blocks of samples."""

    tracker: Tracker
    inner: Any  # the method's state after them
    parts: list[Estimates]  # the rows of each

    @property
    def rows(self) -> Estimates:
        """The rows of all."""
        return Estimates.join(self.parts)


def trackers_of(asset: Asset) -> tuple[Tracker, ...]:
    """The trackers that can apply to the asset."""
    limits = [(limit.value, limit.relative) for limit in asset.bounds if limit.quantity == "residual"]
    balance = replace(_BALANCE, options=limits)
    if asset.input is None:
        return (balance,)
    valve = replace(_VALVE, options=ValveOptions(known=is_valve(asset)))
    health = replace(_HEALTH, options=is_loop(asset))
    daily = (balance, valve, health) if may_be_valve(asset) else (balance, health)
    if not asset.dynamics:
        return daily
    # A batch asset has no other tracker, so this one says that a limit on a daily quantity is not watched.
    quantities = given_by("dynamics", "balance", "valve", "health") if asset.batch else given_by("dynamics")
    module = module_name(asset.model)
    dynamics = Tracker(DYNAMICS, module, quantities, STATUSES, _model_report, asset.model, asset.options_text)
    return (dynamics,) if asset.batch else (dynamics, *daily)


def _model_report(asset: Asset, state: Any, described: bool) -> Report:
    return Report(method_for(asset.model).describe(asset.model, state, asset.disturbances))


def unseen(kept: TrackerState, rows: Estimates) -> Estimates:
    """The rows that have not been given out before, by this tracker or the one it took over from."""
    if kept.last_row is None or not len(rows) or rows.time[0] > kept.last_row:
        return rows
    return rows.take(rows.time > kept.last_row)


def numbered(kept: TrackerState, rows: Estimates) -> tuple[TrackerState, Estimates]:
    """Rows whose batches go on from the last stored one, though the method has begun to count again."""
    if not len(rows) or "batch" not in rows.numbers:
        return kept, rows
    if (offset := kept.batch_offset) is None:
        new = unseen(kept, rows)
        offset = float(kept.last_batch - (new["batch"][0] - 1 if len(new) else rows["batch"][-1]))
    rows = replace(rows, numbers={**rows.numbers, "batch": rows["batch"] + offset})
    return replace(kept, batch_offset=offset, last_batch=float(np.max(rows["batch"]))), rows
