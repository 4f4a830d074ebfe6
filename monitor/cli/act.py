"""`monitor ack`, `shelve`, `maintenance` and `accept`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.base.errors import UsageError
from monitor.cli.common import (
    DEFAULT_CONFIG,
    AssetArgument,
    ConfigOption,
    DatabaseOption,
    JsonOption,
    duration_option,
    flag,
    print_json,
    say,
    time_option,
)

if TYPE_CHECKING:
    from monitor.alerts.alert import Alert
    from monitor.config.settings import Settings
    from monitor.runtime.actions import Actions
    from monitor.store.database import Store

QuantityOption = Annotated[
    str | None,
    typer.Option(
        "--quantity", metavar="NAME", help="Only the alerts on this quantity, or `data`. Default: all."
    ),
]
NoteOption = Annotated[str, typer.Option("--note", metavar="TEXT", help="A note, kept with the action.")]


def ack(
    asset: AssetArgument,
    quantity: QuantityOption = None,
    note: NoteOption = "",
    undo: Annotated[bool, flag("--undo", help="Take the acknowledgement back.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Acknowledge an asset's open alerts: reminders stop, but you still hear if it gets worse."""
    from monitor.runtime.actions import Target

    target = Target(asset, quantity=quantity)
    with acting(config, asset) as actions:
        (actions.unacknowledge if undo else actions.acknowledge)(target, note)
        alerts = [member.alert for member in actions.alerts(target)]
    _show(asset, "No longer acknowledged" if undo else "Acknowledged", alerts, as_json)


def shelve(
    asset: AssetArgument,
    until: Annotated[
        str | None,
        typer.Option(
            "--until", metavar="TIME", help="A date or time (2025-03-14), or a span from now (14d)."
        ),
    ] = None,
    quantity: QuantityOption = None,
    note: NoteOption = "",
    undo: Annotated[bool, flag("--undo", help="Take the alerts off the shelf now.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Silence an asset's open alerts until a date. You still hear when they resolve."""
    from monitor.base.units import format_time
    from monitor.runtime.actions import Target

    if undo == (until is not None):
        raise UsageError(
            "Give either --until TIME to shelve the alerts, or --undo to take them off the shelf."
        )
    target, verb = Target(asset, quantity=quantity), "Taken off the shelf"
    with acting(config, asset) as actions:
        if until is None:
            actions.unshelve(target, note)
        else:
            end = end_of_shelving("--until", until, actions.settings.zone)
            actions.shelve(target, end, note)
            verb = f"Shelved until {format_time(end, actions.settings.zone)}"
        alerts = [member.alert for member in actions.alerts(target)]
    _show(asset, verb, alerts, as_json)


def maintenance(
    asset: Annotated[
        str | None, typer.Argument(metavar="ASSET", help="An asset's name in the configuration.")
    ] = None,
    at: Annotated[
        str | None, typer.Option("--at", metavar="TIME", help="When it was done. Default: now.")
    ] = None,
    note: Annotated[str, typer.Option("--note", metavar="TEXT", help="What was done.")] = "",
    replaced: Annotated[
        bool, flag("--replaced", help="The equipment is new, so it gets a new baseline.")
    ] = False,
    undo: Annotated[
        bool,
        flag(
            "--undo", help="Withdraw the latest recorded repair, or the recorded or detected one --at a time."
        ),
    ] = False,
    log: Annotated[
        Path | None,
        typer.Option("--import", metavar="FILE", help="In place of ASSET: a maintenance system's export."),
    ] = None,
    dry_run: Annotated[
        bool, flag("--dry-run", help="Show what --import would record, and change nothing.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of the maintenance table, for --import."),
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    database: DatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Record a repair: the trend starts afresh, the fault alerts resolve, and the history stays."""
    from monitor.base.units import format_time
    from monitor.store import journal

    if log is not None and not (asset or at or note or replaced or undo):
        from monitor.cli.inspect import file_keys
        from monitor.cli.logbook import import_log

        import_log(log, config, database, file_keys(settings), dry_run=dry_run, as_json=as_json)
        return
    if asset is None or log or dry_run or settings or database:
        raise UsageError(
            "Name either an asset (with --at, --note, --replaced or --undo), "
            "or a log (--import FILE, with --dry-run, --set or --database)."
        )
    with acting(config, asset) as actions:
        zone, before = actions.settings.zone, journal.open_alerts(actions.store, asset)
        act = actions.withdraw_repair if undo else partial(actions.record_repair, replaced=replaced)
        repair = act(asset, time_option("--at", at, zone), note)
        after = journal.numbered_alerts(actions.store, [member.id for member in before])
    when, resolved = format_time(repair.at, zone), [member.alert for member in after if not member.is_open]
    if as_json and undo:
        print_json({"asset": asset, "withdrawn": repair.at})
    elif as_json:
        alerts = [vars(alert) for alert in resolved]
        print_json({"asset": asset, "repaired_at": repair.at, "note": note, "alerts": alerts})
    elif undo:
        say(f"Withdrew the repair of {asset} on {when}.")
    else:
        what, fresh = ("replacement", "trend and baseline start") if replaced else ("repair", "trend starts")
        say(f"Recorded a {what} of {asset} on {when}. Its {fresh} afresh from then.")
        _show(asset, "Resolved", resolved, as_json=False)


def accept(
    asset: AssetArgument,
    note: NoteOption = "",
    undo: Annotated[bool, flag("--undo", help="Go back to what was normal before.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Take an asset as it is now for its new normal: changes, and limits in per cent, count from here."""
    from monitor.store import journal

    with acting(config, asset) as actions:
        if undo:
            entries = journal.of_asset(actions.store, asset)
            if not (standing := [e for e in entries if e.action == "accept" and not e.undone_at]):
                raise UsageError(f"No new normal has been accepted for {asset}, so there is nothing to undo.")
            actions.undo(standing[-1].number, note)
        else:
            actions.accept(asset, note)
    if as_json:
        print_json({"asset": asset, "accepted": not undo})
    elif undo:
        say(f"{asset} is judged against its earlier normal again.")
    else:
        say(f"{asset} as it is now is its new normal. Limits in per cent move with it.")


@contextmanager
def acting(config: Path, asset: str | None = None, **flags: str) -> Iterator[Actions]:
    """The actions of the operating system's user. `flags` names those that differ from their field's name."""
    from monitor.runtime.actions import Actions, BadValue, system_user

    with opened_site(config, asset) as (settings, store):
        try:
            yield Actions(store, settings, system_user(), "shell")
        except BadValue as error:
            flag = flags.get(error.field, "--" + error.field.replace("_", "-"))
            raise UsageError(f"{flag}: {error}") from None


@contextmanager
def opened_site(config: Path, asset: str | None = None) -> Iterator[tuple[Settings, Store]]:
    """The settings and the results, for a command that acts."""
    from monitor.config.load import load
    from monitor.store import queries
    from monitor.store.database import open_store
    from monitor.store.lock import scan_lock

    settings = load(config)
    with open_store(settings.database, settings.database_password_env, create=False) as store:
        if asset is not None and not queries.alerts(store, asset, open_only=True):
            settings.asset(asset)  # a removed asset can still have open alerts
        if (
            asset is not None
            and asset in settings.assets
            and settings.assets[asset].formerly
            and not queries.estimates(store, asset, last=1)
        ):
            from monitor.runtime.renames import follow_renames

            with scan_lock(store):  # it was renamed since the last scan
                follow_renames(store, settings)
        yield settings, store


def end_of_shelving(flag: str, text: str, zone: tzinfo) -> datetime:
    """The time given to a flag, or the end of the span from now."""
    if re.fullmatch(r"[\d. ]+[A-Za-z ]+", text):
        return datetime.now(UTC) + timedelta(seconds=duration_option(flag, text) or 0.0)
    end = time_option(flag, text, zone)
    assert end is not None
    return end


def _show(asset: str, verb: str, alerts: Sequence[Alert], as_json: bool) -> None:
    if as_json:
        print_json({"asset": asset, "alerts": [vars(alert) for alert in alerts]})
        return
    for alert in alerts:
        say(f"{verb}: {asset} ({alert.kind}). {alert.message}")
