"""The trackers that run on an asset. Each has its own state, history and baselines."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.alerts.alert import DYNAMICS
from monitor.base.plain import from_plain, is_record, to_plain
from monitor.base.quantities import QUANTITIES
from monitor.base.types import State
from monitor.config.asset import Asset
from monitor.identify.methods import method_for
from monitor.identify.tracking import Estimates, Method, Samples
from monitor.step.daily import DAILY, DailyMethod, Report
from monitor.step.state import TrackerState

__all__ = ["DYNAMICS", "Progress", "Tracker", "numbered", "trackers_of", "unseen"]


@dataclass(frozen=True)
class Tracker:
    """A method as it is set up for one asset."""

    name: str
    method: Method | DailyMethod
    options: Any
    settings: str  # the options as text; when they change, it is commissioned afresh
    quantities: tuple[str, ...]  # those whose limits are judged on its history

    @property
    def _module(self) -> Any:
        return self.method.module if isinstance(self.method, DailyMethod) else self.method

    @property
    def wears(self) -> bool:
        """Whether a sudden recovery of its quantities is a repair."""
        return not isinstance(self.method, DailyMethod) or self.method.wears

    def fresh(self, asset: Asset) -> TrackerState:
        """Its state before any sample."""
        return TrackerState(self._module.STATE_VERSION, self.settings, (asset.input, asset.output))

    def inner(self, kept: TrackerState) -> Any:
        """The method's own state; ValueError if it does not have the fields that the method has now."""
        kind = getattr(self._module, "STATE_TYPE", State)
        if kept.inner is None or (is_record(kept.inner) and isinstance(kept.inner, kind)):
            return kept.inner  # it has not been through the store since the last step
        return from_plain(kind, kept.inner, self.name)

    def run(
        self, kept: TrackerState, blocks: tuple[Samples, ...], trail: list[Any] | None = None
    ) -> Progress:
        """Take in these blocks. See `DailyMethod` for the `trail`."""
        if not blocks:
            return Progress(self, kept.inner, [])
        inner, parts = self.inner(kept), []
        for block in blocks:
            if isinstance(self.method, DailyMethod):
                inner, rows = self.method.advance(None, inner, block, trail)
            else:
                inner, rows = self.method.advance(self.options, inner, block)
            parts.append(rows)
        return Progress(self, inner if is_record(inner) else to_plain(inner), parts)

    def report(self, asset: Asset, kept: TrackerState | None, *, described: bool) -> Report:
        """What its state says; nothing if the state is not this tracker's. Words only if `described`."""
        if kept is None or kept.inner is None or self.objection(kept):
            return Report()
        if not described and not isinstance(self.method, DailyMethod):
            return Report()
        try:
            inner = self.inner(kept)
        except ValueError:  # it is reported when the source can be read again
            return Report()
        if isinstance(self.method, DailyMethod):
            return self.method.report(asset, inner, described)
        return Report(self.method.describe(self.options, inner, asset.disturbances))

    def objection(self, kept: TrackerState) -> str | None:
        """Why the method cannot go on from a state that is otherwise sound."""
        if kept.settings != self.settings:
            return "its settings were changed"
        if kept.version != self._module.STATE_VERSION:
            return "this release tracks it in another way"
        return None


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
    """Every tracker of the asset. The dynamics judge each quantity that no other does."""
    further = () if asset.batch else tuple(Tracker(m.name, m, None, "", m.quantities) for m in DAILY)
    rest = tuple(name for name in QUANTITIES if all(name not in other.quantities for other in further))
    return Tracker(DYNAMICS, method_for(asset.model), asset.model, asset.options_text, rest), *further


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
