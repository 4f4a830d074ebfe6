"""What people do about incidents and assets. The commands and the pages both come here.

Each action is one transaction, together with its entry in the journal. None waits for a scan: a scan never
writes what people own, and it takes an asset's step again if a repair or a baseline came in between.
"""

from __future__ import annotations

import getpass
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

from monitor.alerts.incidents import Incident, Member
from monitor.base.errors import UsageError, suggestion
from monitor.base.units import format_time
from monitor.config.settings import Settings
from monitor.forecast.records import Repair
from monitor.runtime import baselines
from monitor.store import actions, incidents, journal, queries
from monitor.store.database import Store
from monitor.store.journal import Entry

LONGEST_NOTE = 2000
LONGEST_NAME = 100  # of an owner or a work order

_SUBJECTS = {"unacknowledge": "acknowledge", "unshelve": "shelve", "withdraw_repair": "repair"}
"""Actions that overwrite what another one set."""


class BadValue(UsageError):
    """A value that cannot be taken. `field` says which, so that a form or a flag can be named."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


@dataclass(frozen=True)
class Target:
    """The open alerts of an incident, or those of an asset, perhaps on one quantity."""

    asset: str | None = None
    incident: int | None = None
    quantity: str | None = None


@dataclass(frozen=True)
class Actions:
    """One person's actions on a site. What cannot be done is a UsageError, and changes nothing."""

    store: Store
    settings: Settings
    who: str
    via: Literal["shell", "web"]

    def acknowledge(self, target: Target, note: str = "") -> None:
        """Stop the reminders. An alert that is acknowledged already keeps its time."""
        with self._doing(note) as now:
            self._mark("acknowledge", target, self.alerts(target), note, "acknowledged_at", now, keep=True)

    def unacknowledge(self, target: Target, note: str = "") -> None:
        """Take an acknowledgement back, whoever gave it."""
        with self._doing(note):
            self._mark("unacknowledge", target, self.alerts(target), note, "acknowledged_at", None)

    def shelve(self, target: Target, until: datetime, note: str = "") -> None:
        """Silence the alerts until then."""
        with self._doing(note) as now:
            chosen = self.alerts(target)
            if until <= min(now, *(member.as_of for member in chosen)):
                raise BadValue("until", f"{self._time(until)} has passed. Give a later time.")
            self._mark("shelve", target, chosen, note, "shelved_until", until)

    def unshelve(self, target: Target, note: str = "") -> None:
        """Take the alerts off the shelf."""
        with self._doing(note):
            self._mark("unshelve", target, self.alerts(target), note, "shelved_until", None)

    def false_alarm(self, number: int, note: str = "") -> None:
        """Silence an incident's alerts so far, open or closed, and count them against the monitor."""
        with self._doing(note) as now:
            if (found := self.incident(number)).false_alarm:
                raise UsageError(f"Incident {number} is marked as a false alarm already.")
            target = Target(incident=number)
            self._mark("false_alarm", target, found.members, note, "false_alarm_at", now, keep=True)

    def assign(self, number: int, owner: str, note: str = "") -> None:
        """Give an incident to someone; with an empty name, to nobody."""
        self._label("assign", "owner", number, owner, note)

    def enter_work_order(self, number: int, work_order: str, note: str = "") -> None:
        """Note the number that the work has in the maintenance system."""
        self._label("work_order", "work_order", number, work_order, note)

    def comment(self, target: Target, note: str) -> None:
        """Add a note to an incident or an asset."""
        if not note.strip():
            raise BadValue("note", "A comment needs some text.")
        with self._doing(note):
            if target.incident is not None:
                self.incident(target.incident)
            else:
                self.settings.asset(str(target.asset))
            self._log("comment", note, asset=target.asset, incident=target.incident)

    def record_repair(
        self,
        asset: str,
        at: datetime | None = None,
        note: str = "",
        incident: int | None = None,
        *,
        replaced: bool = False,
    ) -> Repair:
        """Record a repair, done now unless `at` says when."""
        repair = Repair(at or datetime.now(UTC), note=note.strip(), replaced=replaced)
        self._record(asset, repair, incident, past=False)
        return repair

    def log_repair(self, asset: str, repair: Repair) -> None:
        """Record a repair from a maintenance log. Alerts that were raised after it stay open."""
        self._record(asset, repair, None, past=True)

    def recorded_times(self, asset: str) -> set[datetime]:
        """When the asset's recorded repairs were done, even those that have since been withdrawn."""
        entries = (entry for entry in journal.of_asset(self.store, asset) if entry.action == "repair")
        standing = (repair.at for repair in queries.repairs(self.store, asset) if not repair.detected)
        return {*standing, *(datetime.fromisoformat(str(entry.value)) for entry in entries)}

    def _record(self, asset: str, repair: Repair, incident: int | None, *, past: bool) -> None:
        with self._doing(repair.note) as now:
            summary = queries.summary(self.store, asset)
            if repair.at > max(now, summary.as_of if summary else now):
                raise BadValue(
                    "at",
                    f"{self._time(repair.at)} is in the future. Record a repair once it is done; "
                    "until then, shelve its alerts.",
                )
            if self._has_history(asset) and not self._has_history(asset, repair.at):
                raise BadValue(
                    "at",
                    f"{self._time(repair.at)} is before the history of {asset} begins, so it says nothing "
                    "of its trend or its alerts. Check the year.",
                )
            same = next((old for old in queries.repairs(self.store, asset) if old.at == repair.at), None)
            fault = self._fault_of(asset)
            ended = actions.record_repair(self.store, asset, repair, past=past)
            incident = incident or (fault if ended else None)
            self._log("repair", repair.note, asset, incident, repair.at, same and _restorable(same))

    def withdraw_repair(self, asset: str, at: datetime | None = None, note: str = "") -> Repair:
        """Withdraw the repair in that minute, recorded or detected; by default the latest recorded one."""
        with self._doing(note):
            known = queries.repairs(self.store, asset)
            if at is None:
                found = [repair for repair in known if not repair.detected]
            else:
                found = [repair for repair in known if repair.at == at]
                found = found or [repair for repair in known if self._time(repair.at) == self._time(at)]
            if not found:
                lack = f"repair on {self._time(at)}" if at else "recorded repair to withdraw"
                listed = ", ".join(self._time(repair.at) for repair in known)
                raise UsageError(f"{asset} has no {lack}." + f" Its repairs are: {listed}." * bool(known))
            repair = found[-1]
            self._withdraw(asset, repair.at)
            self._log("withdraw_repair", note, asset, self._fault_of(asset), repair.at, _restorable(repair))
        return repair

    def accept(self, asset: str, note: str = "") -> None:
        """Take the asset as it is now for its new normal. That ends its `changed` alerts."""
        with self._doing(note):
            self.settings.asset(asset)
            changed = [m for m in journal.open_alerts(self.store, asset) if m.alert.kind == "changed"]
            incident = self._fault_of(asset)
            baselines.choose(self.store, asset, None, None)
            actions.accept(self.store, asset, [member.alert for member in changed])
            self._log("accept", note, asset, incident, replaced=[member.id for member in changed])

    def undo(self, number: int, note: str = "") -> Entry:
        """Put back what an action overwrote, and give that action."""
        with self._doing(note) as now:
            if (entry := journal.one(self.store, number)) is None:
                raise UsageError(f"There is no action {number}.")
            if entry.action == "undo":
                raise UsageError("An undo cannot be undone. Take the action again.")
            related = journal.of_asset(self.store, entry.asset) if entry.asset else []
            if entry.incident:
                related += journal.of_incident(self.store, self._successor(entry.incident))
            if not entry.undone_at and (later := overtaken_by(entry, related)):
                raise UsageError(
                    f"{later.who} changed that again on {self._time(later.time)}. "
                    f"Undo that first: it is action {later.number}."
                )
            if not journal.set_undone(self.store, number, now):
                raise UsageError(f"Action {number} has been undone already.")
            self._restore(entry)
            self._log("undo", note, entry.asset, entry.incident, str(number))
        return entry

    def incident(self, number: int) -> Incident:
        """The incident of that number, if it can be acted on."""
        if (found := incidents.one(self.store, number)) is None:
            raise UsageError(f"There is no incident {number}. `monitor status` lists those that are open.")
        if found.merged_into:
            raise UsageError(f"Incident {number} has become part of incident {self._successor(number)}.")
        return found

    def alerts(self, target: Target) -> Sequence[Member]:
        """The open alerts that are meant. There is at least one."""
        if target.incident is not None:
            if members := self.incident(target.incident).open_members:
                return members
            raise UsageError(f"Incident {target.incident} is closed, so it has no alert to silence.")
        if not (found := journal.open_alerts(self.store, str(target.asset))):
            raise UsageError(f"{target.asset} has no open alert. `monitor status` lists those that are open.")
        if chosen := [member for member in found if target.quantity in (None, *_topics(member))]:
            return chosen
        nearest = suggestion(str(target.quantity), (name for member in found for name in _topics(member)))
        raise UsageError(f"{target.asset} has no open alert on '{target.quantity}'. {nearest}")

    @contextmanager
    def _doing(self, note: str) -> Iterator[datetime]:
        if len(note) > LONGEST_NOTE:
            raise BadValue("note", f"It has {len(note):,} characters. Shorten it to {LONGEST_NOTE:,}.")
        with self.store.transaction(write=True):
            yield datetime.now(UTC)

    def _log(
        self,
        action: str,
        note: str,
        asset: str | None = None,
        incident: int | None = None,
        value: str | datetime | None = None,
        replaced: Any = None,
    ) -> None:
        text = value.astimezone(UTC).isoformat() if isinstance(value, datetime) else value
        done = datetime.now(UTC), self.who, self.via, action
        journal.add(self.store, Entry(*done, asset, incident, text, note.strip(), replaced))

    def _mark(
        self,
        action: str,
        target: Target,
        chosen: Sequence[Member],
        note: str,
        column: str,
        moment: datetime | None,
        keep: bool = False,
    ) -> None:
        """Set a time on the alerts, with an entry for each incident. With `keep`, one that is set stays."""
        before: dict[int | None, dict[int, str | None]] = {}
        for member in sorted(chosen, key=lambda member: member.asset):  # one order, so no deadlock
            old: datetime | None = {**vars(member.alert), **vars(member)}[column]
            if old != moment and not (keep and old):
                actions.mark(self.store, member.asset, [member.alert], **{column: moment})
                before.setdefault(member.incident, {})[member.id] = old.isoformat() if old else None
        for incident, times in before.items():
            self._log(action, note, target.asset, incident, None if keep else moment, {column: times})
        if not before and note.strip():
            self._log("comment", note, target.asset, chosen[0].incident)

    def _label(self, action: str, column: str, number: int, text: str, note: str) -> None:
        text = text.strip()
        if len(text) > LONGEST_NAME or not text.isprintable():
            raise BadValue(column, f"Give one line of at most {LONGEST_NAME} characters.")
        with self._doing(note), self.store.transaction() as connection:
            old = getattr(self.incident(number), column)
            incidents.assign(connection, number, **{column: text or None})
            self._log(action, note, None, number, text or None, {column: old})

    def _restore(self, entry: Entry) -> None:
        asset, before = str(entry.asset), entry.replaced
        if entry.action in ("assign", "work_order"):
            assert entry.incident
            with self.store.transaction() as connection:
                incidents.assign(connection, entry.incident, **before)
        elif entry.action in ("repair", "withdraw_repair"):
            at = datetime.fromisoformat(str(entry.value))
            if before:
                actions.record_repair(self.store, asset, Repair(at, **before))
            else:
                self._withdraw(asset, at)
        elif entry.action == "accept":
            baselines.undo(self.store, asset)
            closed = journal.numbered_alerts(self.store, before)
            actions.unaccept(self.store, asset, [member.alert for member in closed])
        elif entry.action != "comment":
            ((column, times),) = before.items()
            for member in journal.numbered_alerts(self.store, list(map(int, times))):
                old = times[str(member.id)] and datetime.fromisoformat(times[str(member.id)])
                actions.mark(self.store, member.asset, [member.alert], **{column: old})

    def _withdraw(self, asset: str, at: datetime) -> None:
        """Forget a repair. If it was the latest replacement, the baseline that it began goes with it."""
        replacements = [repair.at for repair in queries.repairs(self.store, asset) if repair.replaced]
        in_force = {baseline.tracker: baseline for baseline in queries.baselines(self.store, asset)}.values()
        begun = [b.period_start for b in in_force if b.origin == "replaced" and b.period_start]
        actions.withdraw_repair(self.store, asset, Repair(at))
        if replacements[-1:] == [at] and any(start >= at for start in begun):
            baselines.undo(self.store, asset)

    def _successor(self, number: int) -> int:
        while (found := incidents.one(self.store, number)) and found.merged_into:
            number = found.merged_into
        return number

    def _fault_of(self, asset: str) -> int | None:
        faults = (m.incident for m in journal.open_alerts(self.store, asset) if m.alert.kind != "data")
        return next(faults, None)

    def _has_history(self, asset: str, until: datetime | None = None) -> bool:
        return any(read(self.store, asset, None, until, 1) for read in (queries.estimates, queries.days))

    def _time(self, moment: datetime) -> str:
        return format_time(moment, self.settings.zone)


def _restorable(repair: Repair) -> dict[str, Any]:
    return {"detected": repair.detected, "note": repair.note, "replaced": repair.replaced}


def system_user() -> str:
    """The name under which this process runs."""
    try:
        return getpass.getuser()[:LONGEST_NAME]
    except (KeyError, OSError, ImportError):  # a container or a service may have none
        return "unknown"


def overtaken_by(entry: Entry, others: Sequence[Entry]) -> Entry | None:
    """The latest standing action that has overwritten what this one set, and must be undone before it."""
    later = (o for o in others if o.number > entry.number and not o.undone_at and _same_subject(entry, o))
    return max(later, key=lambda other: other.number, default=None)


def can_be_undone(entry: Entry, others: Sequence[Entry]) -> bool:
    """Whether `Actions.undo` would take it. `others` are the entries of the same incident or asset."""
    return entry.action != "undo" and not entry.undone_at and not overtaken_by(entry, others)


def _same_subject(first: Entry, second: Entry) -> bool:
    subject, other = (_SUBJECTS.get(entry.action, entry.action) for entry in (first, second))
    if subject != other or subject in ("comment", "undo"):
        return False
    if subject == "repair":
        return (first.asset, first.value) == (second.asset, second.value)
    if subject == "accept":
        return first.asset == second.asset
    if subject in ("assign", "work_order"):
        return first.incident == second.incident
    (own,), (theirs,) = first.replaced.values(), second.replaced.values()
    return not own.keys().isdisjoint(theirs)


def _topics(member: Member) -> list[str]:
    return [member.alert.quantity] * bool(member.alert.quantity) + ["data"] * (member.alert.kind == "data")
