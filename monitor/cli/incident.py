"""`monitor incident` and `monitor undo`."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.base.errors import UsageError
from monitor.cli import ranking
from monitor.cli.act import NoteOption, acting, end_of_shelving
from monitor.cli.common import DEFAULT_CONFIG, ConfigOption, JsonOption, flag, print_json, print_table, say

if TYPE_CHECKING:
    from monitor.store.journal import Entry

_LISTED = 20


def incident(
    number: Annotated[int, typer.Argument(metavar="NUMBER", help="As `monitor status` gives it.")],
    ack: Annotated[bool, flag("--ack", help="Acknowledge its open alerts.")] = False,
    shelve: Annotated[
        str | None, typer.Option("--shelve", metavar="TIME", help="Silence it until a date, or for 14d.")
    ] = None,
    owner: Annotated[
        str | None, typer.Option("--assign", metavar="NAME", help='Give it to someone; "" for nobody.')
    ] = None,
    work_order: Annotated[
        str | None, typer.Option("--work-order", metavar="TEXT", help="Note its work order's number.")
    ] = None,
    false_alarm: Annotated[
        bool, flag("--false-alarm", help="Silence it, and count it against the monitor's score.")
    ] = False,
    note: NoteOption = "",
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Show an incident and what people have done about it, or act on it. --note alone is a comment."""
    from monitor.runtime.actions import Target
    from monitor.store import journal

    target = Target(incident=number)
    with acting(config, until="--shelve", owner="--assign") as actions:
        store, zone = actions.store, actions.settings.zone
        changes = ack or false_alarm or any(text is not None for text in (shelve, owner, work_order))
        with store.transaction(write=changes or bool(note)):  # all of them or none
            if ack:
                actions.acknowledge(target, note)
            if shelve is not None:
                actions.shelve(target, end_of_shelving("--shelve", shelve, zone), note)
            if owner is not None:
                actions.assign(number, owner, note)
            if work_order is not None:
                actions.enter_work_order(number, work_order, note)
            if false_alarm:
                actions.false_alarm(number, note)
            if note and not changes:
                actions.comment(target, note)
        found, entries = actions.incident(number), journal.of_incident(store, number)
    if as_json:
        about = {name: getattr(found, name) for name in ("opened_at", "closed_at", "owner", "work_order")}
        alerts = [{"asset": member.asset, **vars(member.alert)} for member in found.members]
        print_json(
            {"incident": number, **about, **vars(found.cause), "alerts": alerts, "history": _rows(entries)}
        )
    else:
        ranking.show_one(found, zone)
        _show_entries(entries, zone)


def undo(
    number: Annotated[
        int | None, typer.Argument(metavar="ACTION", help="The action's number. Default: list the latest.")
    ] = None,
    note: NoteOption = "",
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Undo something that was done here or in the browser."""
    from monitor.report.journal import deed, subject
    from monitor.store import journal

    if number is None and note:
        raise UsageError("Give the number of the action to undo. `monitor undo` alone lists the latest.")
    with acting(config) as actions:
        zone = actions.settings.zone
        entries = journal.latest(actions.store, _LISTED) if number is None else [actions.undo(number, note)]
    if as_json:
        print_json({"history" if number is None else "undone": _rows(entries)})
    elif number is not None:
        say(f"Undone for {subject(entries[0])}: {entries[0].who} {deed(entries[0], zone)}.")
    elif entries:
        _show_entries(entries, zone)
        say("To undo one, give its number, as in `monitor undo 12`.")
    else:
        say("Nobody has done anything yet.")


def _rows(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    names = ("who", "via", "action", "asset", "incident", "value", "note", "undone_at")
    return [{"number": e.number, "done_at": e.time, **{n: getattr(e, n) for n in names}} for e in entries]


def _show_entries(entries: Sequence[Entry], zone: tzinfo) -> None:
    from monitor.base.units import format_time
    from monitor.report.journal import deed, subject

    def cells(entry: Entry) -> list[str]:
        what = f"{entry.who} {deed(entry, zone)}" + " (undone)" * bool(entry.undone_at)
        return [str(entry.number), format_time(entry.time, zone), subject(entry), what, entry.note]

    if entries:
        print_table(["Action", "When", "About", "What", "Note"], map(cells, entries))
