"""What the state of each daily tracker says, besides its rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from monitor.alerts import wording
from monitor.alerts.alert import BALANCE, Finding
from monitor.alerts.loop import STICTION_LIMIT, Loop, health_words
from monitor.base.quantities import QUANTITIES
from monitor.base.types import State
from monitor.base.units import DAY, SECOND, from_ns
from monitor.config.asset import Asset
from monitor.forecast.history import residual_zero
from monitor.forecast.records import Limit, Tolerance
from monitor.identify.balance import describe as balance_words
from monitor.identify.balance import tracker as balance
from monitor.identify.balance.hours import OUTPUT
from monitor.signals.actuator import OPEN
from monitor.step.loop import ACTUATOR, has_valve, in_travel, is_valve, valve_facts

if TYPE_CHECKING:
    from monitor.identify.health.tracker import HealthState
    from monitor.identify.valve.tracker import ValveState

__all__ = ["BALANCE", "Report", "balance_report", "health_report", "valve_report"]

_OFF_ZERO = 0.5  # standard deviations: an output whose mean is nearer to zero has no size to take a share of
# The least changes that matter. A signal must move by half of what it does in ordinary running, and by
# more than its sensor's accuracy. An actuator is sized with much more than a tenth in hand.
_OF_SPREAD, _OF_SIZE, _EFFORT = 0.5, 0.02, 0.1
_STICTION = Tolerance(2 / 3 * STICTION_LIMIT)
# Travel and the control error go with the upsets that a loop meets, so they must double. They must also
# come to a full stroke a day, and to more than a good sensor can resolve.
_DOUBLED, _OF_SETPOINT = 1.0, 0.001


@dataclass(frozen=True)
class Report:
    """What a tracker's present state says, besides its rows."""

    model: dict[str, str] = field(default_factory=dict)  # each choice, in plain words
    limits: tuple[Limit, ...] = ()  # its defaults, for an asset that has no limit configured
    tolerances: dict[str, Tolerance] = field(default_factory=dict)  # the least changes that matter
    findings: tuple[Finding, ...] = ()  # faults that rest on no limit
    obstacles: dict[str, str] = field(default_factory=dict)  # why `ok` rows lack a quantity; after "because"
    details: dict[str, Any] = field(default_factory=dict)  # plain data, kept in the asset's summary
    output: float | None = None  # of the balance: at the reference conditions, unless that is about zero
    loaded: bool = False  # of the balance: its input is no actuator, and no controller holds its output
    full_travel: float | None = None  # of the balance: where its input is the position of a valve

    def resolved(self, limit: Limit, history: State | None) -> Limit:
        """The limit with what the balance knows of it.

        One on the effort gains the valve's travel. One on the residual in per cent becomes so much of the
        output that the baseline's plant gives.
        """
        if limit.quantity == "effort":
            return replace(limit, full_travel=self.full_travel)
        if not (limit.relative and QUANTITIES[limit.quantity].from_baseline and self.output):
            return limit
        return replace(limit, value=limit.value * abs(self.output + residual_zero(history)), relative=False)


def balance_report(asset: Asset, state: balance.BalanceState, described: bool) -> Report:
    """The relation in use, the default limit on effort, and any loss of travel."""
    tags = (*asset.pair, *asset.disturbances)
    model = balance_words.describe(state, tags) if described else {}
    if (plant := state.plant) is None:
        return Report(model)
    usual, spread = plant.reference.signals.item(OUTPUT), plant.reference.spreads.item(OUTPUT)
    output = usual if abs(usual) > _OFF_ZERO * spread else None
    if asset.input is None:
        return Report(model, tolerances=_tolerances(plant, actuator=False), output=output)
    travel, is_valve = plant.travel, _has_travel(asset, plant)
    seen = from_ns(travel.last_met * int(DAY) * SECOND)
    return Report(
        model,
        (Limit("effort", "max", OPEN, optional=True),) * is_valve,
        _tolerances(plant, actuator=is_valve),
        (Finding("reach", wording.lost_travel(travel.ceiling, travel.highest), seen),) if travel.lost else (),
        balance_words.OBSTACLES,
        output=output,
        loaded=not (is_valve or plant.reference.inverse),
        full_travel=OPEN if is_valve else None,
    )


def _tolerances(plant: balance.Plant, *, actuator: bool) -> dict[str, Tolerance]:
    """For whichever of the two is measured. The other is worked out from it, through a slope."""
    reference = plant.reference
    usual, spread = reference.signals.item(reference.response), reference.spreads.item(reference.response)
    least = max(_OF_SPREAD * spread, _OF_SIZE * abs(usual))
    if reference.inverse:
        return {"effort": Tolerance(least, _EFFORT)}
    # A worn actuator does less. Of a load, such as a shaft's speed, it is not known what wear makes it do.
    worse = -math.copysign(1.0, plant.slopes.values[0]) if actuator and plant.slopes.chosen[0] else 0.0
    return {"residual": Tolerance(least, worse=worse)}


def _has_travel(asset: Asset, plant: balance.Plant) -> bool:
    """Whether the input is an actuator's position in per cent. A temperature may lie within 0 to 100 too."""
    if not plant.operation.percent or plant.travel.beyond_full:
        return False
    if asset.units.input:
        return "%" in asset.units.input
    return plant.operation.held or plant.operation.parks_open or bool(ACTUATOR.search(asset.input or ""))


def valve_report(asset: Asset, state: ValveState, described: bool) -> Report:
    """The verdict on the valve, and the default limit on stiction."""
    if state.low > state.high or not has_valve(asset, state):
        return Report()
    default = (Limit("stiction", "max", STICTION_LIMIT, optional=True),)
    limits = default * (in_travel(asset, state) and state.size >= 0)
    tolerances = {"stiction": _STICTION} if limits else {}
    if not described:
        return Report(limits=limits, tolerances=tolerances)
    words, details = valve_facts(asset, state)
    return Report({"Valve": words}, limits, tolerances, details=details)


def health_report(asset: Asset, state: HealthState, described: bool) -> Report:
    """The last week's measures of the loop."""
    lately, tolerances = state.lately() if described else {}, {}
    if is_valve(asset):
        tolerances["travel"] = Tolerance(OPEN, _DOUBLED)
    if math.isfinite(state.setpoint):
        tolerances["error_spread"] = Tolerance(_OF_SETPOINT * state.setpoint, _DOUBLED)
    return Report(
        {"Last week": health_words(Loop(health=lately))} if lately else {},
        tolerances=tolerances,
        obstacles={"in_manual": _NO_MODE[bool(asset.mode)], "error_spread": "it has no setpoint"},
        details={"health": lately},
    )


_NO_MODE = ("it has no `mode` tag", "its mode is not known; if that is a code, name it in `mode.manual`")
