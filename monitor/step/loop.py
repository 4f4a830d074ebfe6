"""What the valve's tracker and the measures of health say of a loop, in words and as plain data."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from monitor.alerts.loop import Loop, valve_words
from monitor.base.plain import to_plain
from monitor.config.asset import Asset
from monitor.identify.valve.verdict import REASONS
from monitor.signals.actuator import OPEN, SHUT, in_percent

if TYPE_CHECKING:
    from monitor.identify.valve.tracker import ValveState
    from monitor.step.outcome import Summary

ACTUATOR = re.compile(r"(?<![a-z])(op|mv|co|cv|pos)(?![a-z])|valve|damper|position", re.IGNORECASE)


def in_travel(asset: Asset, state: ValveState) -> bool:
    """Whether the input is known to be in per cent of an actuator's travel, or evidently is."""
    if asset.units.input:
        return "%" in asset.units.input
    stroked = state.low == SHUT and state.high == OPEN
    return in_percent(state.low, state.high) and (stroked or bool(ACTUATOR.search(asset.input or "")))


def is_valve(asset: Asset) -> bool:
    """Whether the settings alone show the input to be a valve. A cascade's master moves a setpoint."""
    if any(limit.quantity == "stiction" for limit in asset.bounds):
        return True
    return not asset.slave and bool(
        ACTUATOR.search(asset.input or "") or asset.setpoint or "%" in asset.units.input
    )


def is_loop(asset: Asset) -> bool:
    """Whether the settings show a control loop, or ask for its cycles."""
    asked = any(limit.quantity == "cycle_amplitude" for limit in asset.bounds)
    return asked or is_valve(asset) or bool(asset.setpoint or asset.slave or asset.mode or asset.pid)


def may_be_valve(asset: Asset) -> bool:
    """Whether it is one, or the data may yet show it to be. A machine's load never is."""
    return is_valve(asset) or (asset.dynamics and not (asset.slave or asset.units.input))


def has_valve(asset: Asset, state: ValveState) -> bool:
    """Whether a verdict on the valve makes sense. It does not where the input is, say, a shaft's speed."""
    return is_valve(asset) or in_travel(asset, state)


def as_master(summary: Summary) -> Summary:
    """The summary with no word of a valve."""
    return replace(
        summary,
        model={name: text for name, text in summary.model.items() if name != "Valve"},
        details={name: part for name, part in summary.details.items() if name not in ("valve", "reversals")},
    )


def valve_facts(asset: Asset, state: ValveState) -> tuple[str, dict[str, object]]:
    """A line on the valve, and its part of the summary's details."""
    percent = in_travel(asset, state)
    if not state.current:
        loop = Loop(percent=percent, obstacle=REASONS.get(state.status, REASONS["uncertain"]))
    else:
        loop = Loop(state.sticky(percent), state.size, state.error, percent, stale=state.stale > 0)
    facts = {name: value for name, value in vars(loop).items() if name != "health"}
    shown = to_plain(state.excerpt) if loop.sticky else None
    return valve_words(loop), {"valve": facts, "reversals": shown}
