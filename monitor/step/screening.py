"""An asset's samples on their way to its trackers, past the screen for broken tags."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.alerts.alert import BALANCE, DYNAMICS
from monitor.config.asset import Asset
from monitor.identify.tracking import Estimates, Samples
from monitor.signals.screen import Screen, Verdict, new_screen, screened
from monitor.signals.tags import Role


@dataclass(frozen=True)
class Screened:
    """Blocks with what cannot be believed left out, and the screen after them."""

    screen: Screen | None
    blocks: tuple[Samples, ...]
    verdicts: tuple[Verdict, ...]  # of the days that they complete

    def sound(self, tracker: str, rows: Estimates) -> Estimates:
        """The rows, with no numbers for a day that was tracked before a tag's fault could be known."""
        spoilt = [v.time for v in self.verdicts if any(depends(tracker, role) for role in v.missed)]
        if not spoilt or tracker == DYNAMICS or not (void := np.isin(rows.time, spoilt)).any():
            return rows
        numbers = {name: np.where(void, np.nan, column) for name, column in rows.numbers.items()}
        return replace(rows, status=np.where(void, "gap", rows.status).astype(object), numbers=numbers)


def depends(tracker: str, role: Role) -> bool:
    """Whether the tracker reads a tag of that role. Each can do without the setpoint."""
    return role != "disturbance" or tracker in (DYNAMICS, BALANCE)


def screen(asset: Asset, before: Screen | None, blocks: Sequence[Samples]) -> Screened:
    """Pass the blocks through the asset's screen, or through a new one."""
    passed, verdicts = [], list[Verdict]()
    for block in blocks:
        before, block, more = screened(before or _new_screen(asset), block)
        passed.append(block)
        verdicts += more
    return Screened(before, tuple(passed), tuple(verdicts))


def _new_screen(asset: Asset) -> Screen:
    roles: list[tuple[str | None, Role]] = [(asset.input, "input"), (asset.output, "output")]
    roles += [(asset.setpoint, "setpoint"), *((tag, "disturbance") for tag in asset.disturbances)]
    tags = [(tag, role) for tag, role in roles if tag]
    return new_screen(tags, {tag: asset.read_for(tag) for tag, _ in tags if asset.formula(tag)})
