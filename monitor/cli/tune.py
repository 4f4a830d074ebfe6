"""`monitor tune`: settings for an asset's controller. It only prints."""

from __future__ import annotations

from dataclasses import asdict
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import (
    DEFAULT_CONFIG,
    AssetArgument,
    ConfigOption,
    DatabaseOption,
    JsonOption,
    duration_option,
    flag,
    print_json,
    print_table,
    say,
)

if TYPE_CHECKING:
    from monitor.forecast.options import Pid
    from monitor.forecast.tuning import Margins
    from monitor.runtime.tune import Proposal

_RULE = "SIMC"
_ROWS = (
    "Gain",
    "Integral time",
    "Derivative time",
    "Gain margin",
    "  at worst",
    "Phase margin",
    "  at worst",
)


def tune(
    asset: AssetArgument,
    pid: Annotated[bool, flag("--pid", help="Add derivative action. Default: PI.")] = False,
    closed_loop_time: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="How fast the loop should answer. Default: as fast as is safe."
        ),
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    database: DatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Propose PI or PID settings from the present model. Nothing is sent to the plant."""
    from monitor.config.load import load
    from monitor.runtime import tune as tuning
    from monitor.store.database import open_store

    settings = load(config, database=database)
    chosen, wanted = settings.asset(asset), duration_option("--closed-loop-time", closed_loop_time)
    with open_store(settings.database, settings.database_password_env, create=False) as store:
        found = tuning.tune(store, asset, chosen, pid, wanted)
    if as_json:
        plain = asdict(found)
        if found.plant:
            plain["plant"]["poles"] = [{"real": p.real, "imaginary": p.imag} for p in found.plant.poles]
        print_json({"asset": asset, "rule": _RULE, **plain})
    elif found.declined:
        say(f"{asset}: no settings are proposed.", "bold yellow")
        say(found.declined)
    else:
        _show(asset, found, settings.zone)


def _show(asset: str, found: Proposal, zone: tzinfo) -> None:
    from monitor.base.units import format_date, format_duration, format_number

    plant = found.plant
    if not (plant and found.estimated and found.proposed and found.after):
        return
    kind, speed = "PID" if found.proposed.derivative_time else "PI", format_duration(found.closed_loop_time)
    say(f"{asset}: {kind} settings by the {_RULE} rule, for a closed-loop time constant of {speed}", "bold")
    model = [f"gain {format_number(plant.gain)}" + " a second, integrating" * plant.integrating]
    model += [f"lag {format_duration(1 / abs(pole))}" for pole in plant.poles]
    model += [f"dead time {format_duration(plant.dead_time)} with half a sample"]
    say(f"From the model of {format_date(found.estimated, zone)}: {', '.join(model)}.\n")
    columns = {"Now": _column(found.present, found.now)} if found.present and found.now else {}
    columns["Proposed"] = _column(found.proposed, found.after)
    print_table(["", *columns], zip(_ROWS, *columns.values(), strict=True))
    say("\nThe worst is over the conditions seen so far, and the model's own errors.")
    say(
        "The settings are for the ideal (ISA) form, with the gain in input units per output unit. "
        f"The input must {'fall' if plant.gain > 0 else 'rise'} as the output rises."
    )
    if not found.after.safe:
        say("These margins are small. Choose a longer --closed-loop-time.", "yellow")
    if not found.present:
        say("To see the margins now, give the present settings in the asset's `pid` key.")
    if found.valve:
        say(f"Valve: {found.valve}.")


def _column(pid: Pid, margins: Margins) -> list[str]:
    from monitor.base.units import format_duration, format_number

    return [
        format_number(abs(pid.gain)),
        format_duration(pid.integral_time),
        format_duration(pid.derivative_time or None),
        *(format_number(ratio, 2) for ratio in (margins.gain_margin, margins.least_gain_margin)),
        *(f"{degrees:.0f}°" for degrees in (margins.phase_margin, margins.least_phase_margin)),
    ]
