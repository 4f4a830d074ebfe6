"""What people have done, in words."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime, tzinfo

from monitor.base.units import format_time
from monitor.report.table import Cell, Table
from monitor.store.journal import Entry

_DEEDS = {
    "acknowledge": "acknowledged it",
    "unacknowledge": "took the acknowledgement back",
    "shelve": "shelved it until {value}",
    "unshelve": "took it off the shelf",
    "assign": "assigned it to {value}",
    "work_order": "entered work order {value}",
    "comment": "commented",
    "repair": "recorded a repair of {asset} on {value}",
    "withdraw_repair": "withdrew the repair of {asset} on {value}",
    "accept": "accepted the present state of {asset} as its new normal",
    "false_alarm": "marked it as a false alarm",
    "undo": "undid action {value}",
}
_CLEARED = {"assign": "left it with no owner", "work_order": "removed the work order"}


def deed(entry: Entry, zone: tzinfo) -> str:
    """What was done, to follow the name of who did it."""
    value = entry.value
    if value is None and entry.action in _CLEARED:
        return _CLEARED[entry.action]
    if value and entry.action in ("shelve", "repair", "withdraw_repair"):
        value = format_time(datetime.fromisoformat(value), zone)
    return _DEEDS[entry.action].format(value=value, asset=entry.asset)


def subject(entry: Entry) -> str:
    """What it was done to."""
    return ", ".join(filter(None, (entry.asset, f"incident {entry.incident}" * bool(entry.incident))))


def table(entries: Iterable[Entry], zone: tzinfo) -> Table:
    """The entries, for a spreadsheet."""

    def row(entry: Entry) -> list[Cell]:
        texts = entry.who, entry.via, subject(entry), deed(entry, zone), entry.note
        done, undone = (Cell(value=at and at.astimezone(zone)) for at in (entry.time, entry.undone_at))
        return [Cell(value=entry.number), done, *map(Cell, texts), undone]

    columns = "Action", "When", "Who", "From", "About", "What", "Note", "Undone"
    return Table("actions", "What people have done", columns, [*map(row, entries)])
