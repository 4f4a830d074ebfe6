"""What the balance has learnt, and why it gives no value, in plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence

from monitor.base.units import format_number
from monitor.identify.balance.commission import FEWEST_DAYS, FEWEST_POINTS
from monitor.identify.balance.hours import CONDITIONS, INPUT, OUTPUT
from monitor.identify.balance.seasons import is_taught, slow_slopes
from monitor.identify.balance.tracker import BalanceState, Plant

STATUSES = {
    "ok": "the balance can be relied on",
    "commissioning": (
        f"its baseline takes {FEWEST_DAYS} running days, or {FEWEST_POINTS} of daily data, "
        "and more if they are noisy for its limit"
    ),
    "uncertain": "the latest day is far from the others, and waits for the next to confirm it",
    "no_response": "the output follows neither the input nor any of the disturbances",
    "off": "the plant is not running",
    "saturated": "the actuator is at the end of its travel",
    "manual": "the input rests while the output is off its setpoint",
    "frozen": "the output is stuck at one value",
    "gap": "too much of the data is missing or bad",
}
"""The status of a day, in words that follow "because"."""

OBSTACLES = {
    "effort": "the data does not show how far the input moves the output, which a few lasting moves would",
    "residual": "the output is held at one value; a few lasting moves of the setpoint would add it",
}
"""Why a day that is `ok` may lack a quantity, in words that follow "because"."""


def describe(state: BalanceState, names: Sequence[str]) -> dict[str, str]:
    """The relation in use. `names` are the tags of the input, the output and the disturbances."""
    plant = state.plant
    if plant is None:
        return {"Balance": "no baseline yet"}
    reference, slopes = plant.reference, plant.slopes
    if not names[INPUT]:
        kind = f"no input: where {names[OUTPUT]} settles" + " at given conditions" * (len(names) > CONDITIONS)
    elif plant.operation.held:
        kind = f"closed loop: the {names[INPUT]} that it takes to hold {names[OUTPUT]}"
    elif reference.inverse:
        kind = f"a store: the {names[INPUT]} that keeps {names[OUTPUT]} from rising or falling"
    else:
        kind = f"open loop: where {names[OUTPUT]} settles for a given {names[INPUT]}"
    levels = zip(names, reference.signals.tolist(), strict=True)
    usual = ", ".join(f"{name} {format_number(level)}" for name, level in levels if name)
    effects, idle = [], []
    for place, cause in enumerate(reference.causes):
        slope = float(slopes.values[place] * reference.spreads[reference.response] / reference.spreads[cause])
        if slopes.chosen[place] and math.isfinite(slope):
            way = "raises" if slope > 0 else "lowers"
            effects.append(
                f"1 more of {names[cause]} {way} {names[reference.response]} by {format_number(abs(slope))}"
            )
        elif names[cause]:
            idle.append(names[cause])
    if idle:
        effects.append(f"no effect seen yet of {', '.join(idle)}")
    lines = {"Balance": kind, "Balance, reference": usual, "Balance, slopes": "; ".join(effects)}
    return {name: line for name, line in lines.items() if line} | _seasons(plant, names)


def _seasons(plant: Plant, names: Sequence[str]) -> dict[str, str]:
    """The slow slopes at the average of the weeks seen, where they account for something."""
    reference, seasons = plant.reference, plant.seasons
    effects = [
        f"1 more of {names[cause]} {'adds' if slope > 0 else 'takes'} {format_number(abs(slope))} more"
        f" {'to' if slope > 0 else 'from'} {names[reference.response]}"
        for cause, slope in slow_slopes(reference, seasons).items()
    ]
    source = "the period of its baseline" if is_taught(seasons) else "the seasons that have come and gone"
    return {"Balance, over weeks": f"{'; '.join(effects)}, as learnt from {source}"} if effects else {}
