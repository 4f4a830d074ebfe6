"""The trackers that run beside the dynamics on every continuous asset, and give a row a day."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from monitor.alerts import wording
from monitor.alerts.alert import BALANCE, Finding
from monitor.alerts.loop import STICTION_LIMIT, Loop, health_words
from monitor.base.quantities import given_by
from monitor.base.units import DAY, SECOND, from_ns
from monitor.config.asset import Asset
from monitor.forecast.records import Limit
from monitor.identify.balance import describe as balance_words
from monitor.identify.balance import tracker as balance
from monitor.identify.balance.operation import FULL_TRAVEL
from monitor.identify.tracking import Estimates, Samples
from monitor.identify.valve.verdict import REASONS
from monitor.step.loop import ACTUATOR, has_valve, in_travel, valve_facts

if TYPE_CHECKING:
    from monitor.identify.health.tracker import HealthState
    from monitor.identify.valve.tracker import ValveState

__all__ = ["BALANCE", "DAILY", "DailyMethod", "Report"]


@dataclass(frozen=True)
class Report:
    """What a tracker's present state says, besides its rows."""

    model: dict[str, str] = field(default_factory=dict)  # each choice, in plain words
    limits: tuple[Limit, ...] = ()  # its defaults, for an asset that has no limit configured
    findings: tuple[Finding, ...] = ()  # faults that rest on no limit
    obstacles: dict[str, str] = field(default_factory=dict)  # why `ok` rows lack a quantity; after "because"
    details: dict[str, Any] = field(default_factory=dict)  # plain data, kept in the asset's summary


@dataclass(frozen=True)
class DailyMethod:
    """A module with `advance(state, samples, trail)`, STATE_TYPE and STATE_VERSION.

    If its state bears on the alerts, `advance` adds to the list `trail` the state as of each row. A replay
    reports on those, and never goes on from them.
    """

    name: str
    package: str  # of `monitor.identify`, whose `tracker` is the module
    quantities: tuple[str, ...]  # those whose limits are judged on its rows
    report: Callable[[Asset, Any, bool], Report]  # of a state; in words and details only if asked
    statuses: Mapping[str, str]  # why a row is not `ok`, in words that follow "because"
    wears: bool = True  # a sudden recovery of its quantities is a repair

    @cached_property
    def module(self) -> ModuleType:
        """It is loaded on first use, since compiled code would slow the commands that only read."""
        return import_module(f"monitor.identify.{self.package}.tracker")

    def advance(
        self, options: None, state: Any, samples: Samples, trail: list[Any] | None = None
    ) -> tuple[Any, Estimates]:
        """Take in the next block of samples."""
        result: tuple[Any, Estimates] = self.module.advance(state, samples, trail)
        return result


def _balance_report(asset: Asset, state: balance.BalanceState, described: bool) -> Report:
    tags = (asset.input, asset.output, *asset.disturbances)
    model = balance_words.describe(state, tags) if described else {}
    if (plant := state.plant) is None:
        return Report(model)
    travel = plant.travel
    seen = from_ns(travel.last_met * int(DAY) * SECOND)
    return Report(
        model,
        (Limit("effort", "max", FULL_TRAVEL, optional=True),) * _has_travel(asset, plant),
        (Finding("reach", wording.lost_travel(travel.ceiling, travel.highest), seen),) if travel.lost else (),
        balance_words.OBSTACLES,
    )


def _has_travel(asset: Asset, plant: balance.Plant) -> bool:
    """Whether the input is an actuator's position in per cent. A temperature may lie within 0 to 100 too."""
    if not plant.operation.percent or plant.travel.beyond_full:
        return False
    if asset.units.input:
        return "%" in asset.units.input
    return plant.operation.held or plant.operation.parks_open or bool(ACTUATOR.search(asset.input))


def _valve_report(asset: Asset, state: ValveState, described: bool) -> Report:
    if state.low > state.high or not has_valve(asset, state):
        return Report()
    default = (Limit("stiction", "max", STICTION_LIMIT, optional=True),)
    limits = default * (in_travel(asset, state) and state.size >= 0)
    if not described:
        return Report(limits=limits)
    words, details = valve_facts(asset, state)
    return Report({"Valve": words}, limits, details=details)


def _health_report(asset: Asset, state: HealthState, described: bool) -> Report:
    lately = state.lately() if described else {}
    return Report(
        {"Last week": health_words(Loop(health=lately))} if lately else {},
        obstacles={"in_manual": _NO_MODE[bool(asset.mode)], "error_spread": "it has no setpoint"},
        details={"health": lately},
    )


_NO_MODE = ("it has no `mode` tag", "its mode is not known; if that is a code, name it in `mode.manual`")
DAILY = (
    DailyMethod(BALANCE, "balance", given_by("balance"), _balance_report, balance_words.STATUSES),
    DailyMethod("valve", "valve", given_by("valve"), _valve_report, REASONS),
    DailyMethod("health", "health", given_by("health"), _health_report, {"off": REASONS["off"]}, wears=False),
)
