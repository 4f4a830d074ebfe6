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

    def sound(self, tracker: str, block: Samples, rows: Estimates) -> Estimates:
        """The rows that a tracker made of a block, without the numbers that its samples cannot bear.

        Those are the speed of the response to a coarse input, and all of a day that was tracked before a
        tag's fault could be known.
        """
        if tracker == DYNAMICS:
            if block.coarse_from is None or not len(rows):
                return rows
            coarse = (rows.time > block.coarse_from) & (rows.status == "ok")
            return rows.without_speed(coarse, "gain_only,coarse_input")
        spoilt = [
            v.time for v in self.verdicts if v.missed and any(_reads(tracker, role) for role in v.missed)
        ]
        if not spoilt or not (void := np.isin(rows.time, spoilt)).any():
            return rows
        numbers = {name: np.where(void, np.nan, column) for name, column in rows.numbers.items()}
        return replace(rows, status=np.where(void, "gap", rows.status).astype(object), numbers=numbers)


def _reads(tracker: str, role: Role) -> bool:
    """Whether a daily tracker's row depends on a tag of that role."""
    return role != "disturbance" or tracker == BALANCE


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
    operands = {tag: asset.read_for(tag) for tag, _ in tags if asset.formula(tag)}
    return new_screen(tags, operands, asset.running.tag if asset.running else None)
