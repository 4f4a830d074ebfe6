"""`monitor scan` and `monitor rebuild`."""

from __future__ import annotations

from dataclasses import asdict
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.base.errors import UsageError
from monitor.cli.common import (
    DEFAULT_CONFIG,
    ConfigOption,
    DatabaseOption,
    JsonOption,
    UntilOption,
    flag,
    print_json,
    say,
    site_flags,
    tell,
    time_option,
)
from monitor.cli.progress import progress_bar

if TYPE_CHECKING:
    from monitor.runtime.scan import ScanResult


def scan(
    config: ConfigOption = DEFAULT_CONFIG,
    until: UntilOption = None,
    database: DatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Read new data, update the estimates and forecasts, and send any alerts."""
    from monitor.config.load import load
    from monitor.runtime import scan as engine

    settings = load(config, database=database)
    moment = time_option("--until", until, settings.zone)
    with progress_bar("Scanning") as progress:
        result = engine.scan(settings, moment, progress=progress)
    _show(result, settings.zone, "Scanned", as_json, site_flags(config))


def rebuild(
    assets: Annotated[
        list[str] | None, typer.Argument(metavar="ASSET...", help="The assets' names in the configuration.")
    ] = None,
    every: Annotated[bool, flag("--all", help="Rebuild every asset in the configuration.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    until: UntilOption = None,
    force: Annotated[
        bool, flag("--force", help="Go ahead even if the source no longer holds all the data.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Recompute assets from their first data, after a backfill or a change of their settings."""
    from monitor.config.load import load
    from monitor.runtime import scan as engine

    if every == bool(assets):
        raise UsageError("Name the assets to rebuild, or give --all; one or the other.")
    settings = load(config)
    moment = time_option("--until", until, settings.zone)
    with progress_bar("Rebuilding") as progress:
        result = engine.rebuild(
            settings, assets or list(settings.assets), moment, force=force, progress=progress
        )
    _show(result, settings.zone, "Rebuilt", as_json, site_flags(config))


def _show(result: ScanResult, zone: tzinfo, verb: str, as_json: bool, flags: str) -> None:
    from monitor.base.units import format_date
    from monitor.report import words

    if as_json:
        print_json(as_data(result))
    else:
        say(headline(result, zone, verb))
        for name, alert in result.alerts:
            if alert.resolved_at is None:
                look = words.alert_look(alert)
                when = f", about {format_date(alert.crossing, zone)}" if alert.crossing else ""
                say(f"{look.mark} {name}: {look.label}{when}. {alert.message}")
            elif alert.resolution != "escalated":
                say(f"{words.look('healthy').mark} {name}: {words.ending(alert)}")
    finish(result, flags)


def headline(result: ScanResult, zone: tzinfo, verb: str) -> str:
    """What was done, in one line."""
    from monitor.base.units import format_count, format_time

    estimates = f", {format_count(result.estimates, 'new estimate')}" * bool(
        result.estimates
    )  # of the dynamics
    return (
        f"{verb} {format_count(result.assets, 'asset')} up to {format_time(result.as_of, zone)}: "
        f"{format_count(result.samples, 'new sample')}{estimates}."
    )


def as_data(result: ScanResult) -> dict[str, Any]:
    """The result, for JSON."""
    return {**asdict(result), "alerts": [{"asset": name, **asdict(alert)} for name, alert in result.alerts]}


def finish(result: ScanResult, flags: str) -> None:
    """Name what came too late and what failed, and exit 1 if anything failed. `flags` reach the same site."""
    from monitor.report import words

    for warning in words.late_data(result.late_data, flags):
        tell(f"Warning: {warning}", "yellow")
    for name, failure in result.failures.items():
        tell(f"Error: {name}: {failure}", "red")
    for problem in result.problems:
        tell(f"Error: {problem}", "red")
    if not result.ok:
        raise typer.Exit(1)
