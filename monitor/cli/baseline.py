"""`monitor baseline`."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.base.errors import UsageError
from monitor.base.units import format_names
from monitor.cli.act import opened_site
from monitor.cli.common import (
    DEFAULT_CONFIG,
    AssetArgument,
    ConfigOption,
    JsonOption,
    flag,
    print_json,
    print_table,
    say,
    time_option,
)

if TYPE_CHECKING:
    from monitor.step.baseline import Baseline

_ORIGINS = {
    "first": "its first reliable estimates",
    "carried": "an earlier one, carried across a change in how it is measured",
    "new_equipment": "the first estimates of the equipment behind its new tags",
    "rebuilt": "its first reliable estimates, as rebuilt",
    "replaced": "its first estimates after a replacement",
    "chosen": "set by hand",
    "restored": "an earlier one, restored by hand",
}


def baseline(
    asset: AssetArgument,
    reset: Annotated[bool, flag("--reset", help="Take the equipment as it is now for sound.")] = False,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Take it from a period that starts then.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The end of that period. Default: now.")
    ] = None,
    undo: Annotated[bool, flag("--undo", help="Go back to the one before the last you set.")] = False,
    carry: Annotated[
        bool, flag("--carry", help="A tag was meant to change: keep the wear so far, and watch on.")
    ] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Show the baseline that an asset's wear is measured from, or set it anew."""
    from monitor.alerts.alert import BALANCE
    from monitor.runtime import baselines
    from monitor.step import seasons
    from monitor.store import assets, queries
    from monitor.store.lock import scan_lock

    if end is not None and start is None:
        raise UsageError("--to needs --from: give both ends of the period in which the equipment was sound.")
    if (changes := reset + undo + carry + (start is not None)) > 1:
        raise UsageError("Give only one of --reset, --from, --undo and --carry.")
    with opened_site(config, asset) as (settings, store):
        first, last = time_option("--from", start, settings.zone), time_option("--to", end, settings.zone)
        if first and last and last <= first:
            raise UsageError("--to must be later than --from.")
        if changes or not (stored := queries.baselines(store, asset)):
            with scan_lock(store):
                if undo:
                    baselines.undo(store, asset)
                elif carry:
                    meant = baselines.carry_across(store, asset)
                elif changes:
                    baselines.choose(store, asset, first, last)
                stored = baselines.recorded(store, asset)
        state = assets.load(store, asset).state if start else None
    in_force = [each for each in {each.tracker: each for each in stored}.values() if each.levels]
    if as_json:
        print_json({"asset": asset, "baseline": [row for each in in_force for row in _rows(each)]})
        return
    _show(asset, in_force, settings.zone)
    if carry:
        tags = format_names([f"'{fault.tag}'" for fault in meant], len(meant))
        say(f"From the next scan on, {tags} will be believed again. The wear so far is carried across.")
    elif changes:
        say("Limits in percent move with it. The next scan judges the alerts against it.")
    chosen = next((each for each in in_force if each.tracker == BALANCE and each.origin == "chosen"), None)
    teaches = seasons.teaches(settings.asset(asset), state, chosen) if state and chosen else None
    if teaches:
        say("That period also teaches it how the seasons change the equipment, from the next scan on.")
    elif teaches is not None:
        say(
            "That period cannot teach it the seasons, which takes 26 running weeks within the last two "
            "years. If the period has so many, they were tracked before an upgrade or an edit: "
            f"run `monitor rebuild {asset}`."
        )


def _rows(baseline: Baseline) -> list[dict[str, Any]]:
    from monitor.base.quantities import QUANTITIES

    shared = {name: getattr(baseline, name) for name in ("origin", "period_start", "period_end", "set_at")}
    return [
        {"quantity": name, "phase": level.phase, "value": level.value, "value_se": level.error, **shared}
        for name in QUANTITIES
        for level in baseline.levels
        if name == ("gain" if level.quantity == "ramp" else level.quantity)
    ]


def _show(asset: str, in_force: Sequence[Baseline], zone: tzinfo) -> None:
    from monitor.base.quantities import QUANTITIES, format_quantity
    from monitor.base.units import format_time

    if not in_force:
        say(f"{asset} has no baseline yet. Its first reliable estimates will become one.")
    for each in in_force:
        say(f"The baseline of {asset} is {_ORIGINS[each.origin]}.")
        if each.period_start and each.period_end:
            first, last = format_time(each.period_start, zone), format_time(each.period_end, zone)
            say(f"It stands for the equipment from {first} to {last}.")
        rows = _rows(each)
        phased = any(row["phase"] for row in rows)
        cells = (
            [QUANTITIES[row["quantity"]].label, *[row["phase"]] * phased]
            + [format_quantity(row["quantity"], row[key]) for key in ("value", "value_se")]
            for row in rows
        )
        print_table(["Quantity", *["Phase"] * phased, "Baseline", "Standard error"], cells)
