"""A site's loops as their daily rows show them: which faults belong together, and what lies behind them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from monitor.alerts.diagnosis import Diagnosis, diagnose
from monitor.alerts.loop import Loop


@dataclass(frozen=True)
class Fault:
    """An open alert about the plant. `since` is when the change began, or else when it was raised."""

    asset: str
    quantity: str
    side: str
    since: datetime


@dataclass(frozen=True)
class Link:
    """Assets whose faults have one cause."""

    assets: tuple[str, ...]
    kind: Literal["cycle", "cascade"]
    reason: str


class Site:
    """The loops of a site. Each question is answered from the days up to its `night`."""

    def __init__(self, loops: Mapping[str, Loop]) -> None:
        self._loops = loops

    def slave_of(self, asset: str, night: datetime) -> str | None:
        """The loop whose setpoint this one's controller sets."""
        return None

    def links(self, faults: Sequence[Fault], night: datetime) -> list[Link]:
        """The sets of these faults' assets that belong together."""
        return []

    def explain(self, faults: Sequence[Fault], night: datetime) -> Diagnosis:
        """What lies behind the faults of one incident."""
        first = min(faults, key=lambda fault: fault.since)
        found = diagnose(first.quantity, self._loops.get(first.asset, Loop()), {})
        return replace(found, source=first.asset if len({fault.asset for fault in faults}) == 1 else None)
