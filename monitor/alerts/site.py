"""A site's loops as their daily rows show them: which faults belong together, and what lies behind them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from monitor.alerts import diagnosis
from monitor.alerts.diagnosis import Case, Diagnosis
from monitor.alerts.record import DATING, SPAN, Record, day_of
from monitor.alerts.source import traced
from monitor.alerts.swings import Fortnight, Swing
from monitor.base.quantities import STEADY_STATE
from monitor.base.units import format_names

SWINGS = ("cycle_amplitude", "error_spread", "travel", "reversals", "stiction")
"""The quantities whose faults are those of a loop that will not keep still."""
_BALANCE = ("effort", "residual")
_TOGETHER = 2  # days within which two faults began at the same time
_MOST_NAMED = 5


@dataclass(frozen=True)
class Fault:
    """An open alert about the plant. `since` is when the change began, or else when it was raised."""

    asset: str
    quantity: str
    side: str
    since: datetime
    raised: datetime | None = None

    @property
    def latest(self) -> int:
        """The last day on which it may have begun. A swing upsets the fit of the dynamics at once, and a
        trend through that jump dates it far too early. The balance is not misled so."""
        return day_of(self.since if self.quantity in _BALANCE else self.raised or self.since)


@dataclass(frozen=True)
class Link:
    """Assets whose faults have one cause."""

    assets: tuple[str, ...]
    kind: Literal["cycle", "cascade"]
    reason: str


class Site:
    """The loops of a site. Each question is answered from the days up to its `night`."""

    def __init__(self, records: Mapping[str, Record]) -> None:
        self._records = records
        self._kept: dict[int, Fortnight] = {}

    def slave_of(self, asset: str, night: datetime) -> str | None:
        """The loop whose setpoint this one's controller sets."""
        return next(iter(self._fortnight(day_of(night)).slaves.get(asset, ())), None)

    def links(self, faults: Sequence[Fault], night: datetime) -> list[Link]:
        """The sets of these faults' assets that belong together."""
        days, by_asset = self._fortnight(day_of(night)), _by_asset(faults)
        links = [
            Link((master, slave), "cascade", f"{master} sets the setpoint of {slave}.")
            for master in by_asset
            for slave in days.slaves.get(master, ())
            if slave in by_asset
        ]
        grouped: set[str] = set()
        for name, own in by_asset.items():
            if name in grouped or not (found := self._swing(own, days)):
                continue
            # Wear that is older than the swing is no part of it, though the swing reaches that loop.
            names = tuple(
                member.name
                for member in found[0].members
                if any(
                    fault.quantity in SWINGS or fault.latest >= found[1] - DATING
                    for fault in by_asset.get(member.name, ())
                )
            )
            grouped.update(names)
            if len(names) > 1:
                links.append(Link(names, "cycle", f"{format_names(names, _MOST_NAMED)} swing together."))
        return links

    def explain(self, faults: Sequence[Fault], night: datetime) -> Diagnosis:
        """What lies behind the faults of one incident: whatever came first."""
        today, by_asset = day_of(night), _by_asset(faults)
        days = self._fortnight(today)
        start = min(day_of(fault.since) for fault in faults)
        early = [fault for fault in faults if day_of(fault.since) <= start + _TOGETHER]
        wear = [fault for fault in early if fault.quantity not in SWINGS]
        swung = self._traced(by_asset, days)
        if swung and all(swung[1] <= one.latest + _TOGETHER for one in wear) and _outweighs(swung[0], wear):
            return swung[0]
        lead = _lead(wear or early, days)
        since = max(day_of(lead.since), lead.latest - DATING) if wear else day_of(lead.since)
        found = diagnosis.of_asset(self._case(lead.asset, since, days, by_asset), lead.quantity, lead.side)
        others = [name for name in by_asset if name != lead.asset]
        related = {lead.asset, *days.slaves.get(lead.asset, ())}
        related |= {name for name in others if lead.asset in days.slaves.get(name, ())}
        if any(fault.asset not in related for fault in wear) and not swung:
            return replace(found, source=None)  # they began together, and nothing tells which led
        if others:
            later = f"The changes in {format_names(others, _MOST_NAMED)} may follow from it."
            found = replace(found, evidence=(*found.evidence, later))
        if swung and swung[0].proven and (swung[0].source, swung[0].part) != (found.source, found.part):
            also = swung[0]
            return replace(
                found, actions=(*found.actions, also.actions[0]), evidence=(*found.evidence, also.reason)
            )
        return found

    def _fortnight(self, night: int) -> Fortnight:
        if night not in self._kept:
            self._kept = dict([*self._kept.items()][-1:]) | {night: Fortnight(self._records, night)}
        return self._kept[night]

    def _case(self, name: str, since: int, days: Fortnight, faults: Mapping[str, list[Fault]]) -> Case:
        sides = {fault.quantity: fault.side for fault in faults.get(name, ())}
        slave = next(iter(days.slaves.get(name, ())), None)
        return Case(self._records.get(name, Record(name)), since, days.night, slave, sides)

    def _swing(self, own: Sequence[Fault], days: Fortnight) -> tuple[Swing, int] | None:
        """One asset's swing and the day it began. Wear alone counts only if a cycle came with it."""
        restless = [fault for fault in own if fault.quantity in SWINGS]
        name, since = own[0].asset, day_of((restless or own)[0].since)
        if name not in self._records:
            return None
        if not restless:
            since = max(since, own[0].latest - DATING)
            cycle = self._records[name].cycling(since - _TOGETHER, days.night)
            if not (cycle and cycle.new and cycle.days[0] <= since + DATING):
                return None
            since = int(cycle.days[0]) - 1
        swing = days.swing(name, since)
        return (swing, since) if swing else None

    def _traced(self, by_asset: Mapping[str, list[Fault]], days: Fortnight) -> tuple[Diagnosis, int] | None:
        """The cause of the first swing among these faults. If that has died away, its first days tell."""
        for own in by_asset.values():
            then, onset = days, day_of(own[0].since) + SPAN - DATING
            if not (found := self._swing(own, days)) and onset < days.night - DATING:
                found = self._swing(own, then := self._fortnight(onset))
            if found:
                swing, since = found
                names = dict.fromkeys(member.name for member in swing.members)
                # A master may be the source though its own output hardly swings, and so may a slave.
                for master, slaves in then.slaves.items():
                    if master in names or any(slave in names for slave in slaves):
                        names |= dict.fromkeys((master, *slaves))
                cases = {name: self._case(name, since, then, by_asset) for name in names}
                return traced(swing, cases, own[0].asset, days.night), since
        return None


def _by_asset(faults: Sequence[Fault]) -> dict[str, list[Fault]]:
    """Each asset's faults, all in the order in which they began."""
    found: dict[str, list[Fault]] = {}
    for fault in sorted(faults, key=lambda fault: (fault.since, fault.asset, fault.quantity)):
        found.setdefault(fault.asset, []).append(fault)
    return found


def _outweighs(swing: Diagnosis, wear: Sequence[Fault]) -> bool:
    """Whether a swing explains wear that began with it. It can upset the dynamics, but hardly the balance."""
    return swing.proven or not any(fault.quantity in _BALANCE for fault in wear)


def _lead(faults: Sequence[Fault], days: Fortnight) -> Fault:
    """Of faults that began together, the one that says most: a slave's before its master's."""
    return min(
        faults,
        key=lambda fault: (
            fault.quantity not in (*STEADY_STATE, "stiction"),
            fault.asset in days.slaves,
            day_of(fault.since),
            fault.quantity != "effort",
            fault.asset,
            fault.quantity,
        ),
    )
