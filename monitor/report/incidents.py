"""An incident in words, the same in `status`, the mail and the pages."""

from __future__ import annotations

from datetime import tzinfo

from monitor.alerts import wording
from monitor.alerts.incidents import Incident, Member
from monitor.base import quantities
from monitor.base.quantities import QUANTITIES
from monitor.base.units import format_date, format_names
from monitor.report import words

_MOST_NAMED = 3


def title(incident: Incident) -> str:
    """Where to go: the machine, the source, or the assets that are affected."""
    source, others = incident.cause.source, len(incident.assets) - 1
    if machine := _machine(incident):
        return machine
    if source:
        return source + f" and {others:,} more" * bool(others)
    return format_names(incident.assets, _MOST_NAMED)


def _machine(incident: Incident) -> str | None:
    """The equipment of which all its assets are parts, if there are several."""
    machines = {member.equipment for member in incident.open_members or incident.members}
    return machines.pop() if len(machines) == 1 and len(incident.assets) > 1 else None


def look(incident: Incident) -> words.Look:
    """How to show its condition."""
    return words.alert_look(incident.lead.alert) if incident.open_members else words.look("healthy")


def finding(member: Member) -> str:
    """An alert in a sentence; while it is open and has a limit, with today's figures and their unit."""
    outlook = member.outlook
    if member.alert.kind == "data" or not outlook or outlook.value is None or outlook.threshold is None:
        return member.alert.message
    return words.against_limit(outlook, outlook.unit or "")


def at_risk(incident: Incident) -> str:
    """The quantity that is at risk and how it stands, in a few words."""
    lead = incident.lead
    return standing(lead) + f" at {lead.asset}" * bool(
        lead.alert.quantity and not names(incident, lead.asset)
    )


def names(incident: Incident, asset: str) -> bool:
    """Whether its title points at that asset."""
    return incident.assets == (asset,) or (asset == incident.cause.source and not _machine(incident))


def standing(member: Member) -> str:
    """One alert in a few words: `effort +34%`, or `no data`."""
    alert, outlook = member.alert, member.outlook
    if alert.kind == "data":
        if member.broken_tag:
            return f"broken tag {member.broken_tag}"
        return f"{words.topic(alert)} not watched" if alert.quantity else "not watched"
    if alert.unstable:
        return "unstable"
    if outlook and wording.is_full_travel(outlook):
        return "valve fully open" if alert.kind == "exceeded" else "valve running out of travel"
    if alert.kind == "changed":
        return f"{words.topic(alert)} {'up' if alert.side == 'max' else 'down'}"
    entry, unit = QUANTITIES.get(alert.quantity), (outlook.unit if outlook else None) or ""
    if outlook and outlook.value is not None and entry and (entry.from_zero or entry.from_baseline):
        return f"{words.topic(alert)} {quantities.amount(alert.quantity, outlook.value, unit)}"
    change = words.change(alert.quantity, outlook.value, outlook.baseline, unit) if outlook else "-"
    return words.topic(alert) + f" {change}" * (change != "-")


def deadline(incident: Incident, zone: tzinfo) -> str:
    """By when to act: `now`, `by 10 Jan 2026 (in 16 days)`, or `no date`."""
    due, today = incident.due, incident.lead.as_of
    if not incident.open_members:
        return "-"
    if any(m.pressing and m.alert.kind == "exceeded" for m in incident.open_members) or (
        due and due <= today
    ):
        return "now"
    if due is None:
        return "no date"
    expected = all(member.expected for member in incident.open_members if member.due)
    ahead = words.days_ahead(due, today, zone) + ", going by past wear" * expected
    return f"by {format_date(due, zone)} ({ahead})"


def when(incident: Incident, zone: tzinfo) -> str:
    """The deadline as the answer to "When?"."""
    if (date := deadline(incident, zone)) != "no date":
        return words.sentence(date)
    return "Soon" if incident.kind == "data" else "On the next round"


def why(incident: Incident) -> str:
    """Its cause in a sentence; until that has been looked for, what its leading alert says."""
    return incident.cause.reason or incident.lead.alert.message


def actions(incident: Incident) -> tuple[str, ...]:
    """What to do, in sentences of which the first leads."""
    alert = incident.lead.alert
    if not incident.open_members:
        return ("Nothing more is needed.",)
    if alert.kind == "data":
        unwatched = "Remove the cause, or put the limit on a quantity that can be tracked."
        blind = "Check that the historian records its tags, and that they are the right ones."
        return incident.cause.actions or (unwatched if alert.quantity else blind,)
    if all(member.for_the_better for member in incident.open_members):
        return (
            "If it was cleaned, repaired or replaced, take a new baseline.",
            "If not, find out what has changed, and check the controller's tuning.",
        )
    return incident.cause.actions or ("Have it inspected.",)


def what_to_do(incident: Incident) -> str:
    """The first action."""
    return actions(incident)[0]


def line(incident: Incident, zone: tzinfo) -> str:
    """The incident as an entry of a plain list."""
    when = deadline(incident, zone)
    return f"{title(incident)}: {at_risk(incident)}" + f"; act {when}" * (when != "no date")


def handling(incident: Incident, zone: tzinfo) -> str:
    """What people have done about it; empty if nothing."""
    lead = incident.lead
    noted = words.handling(lead.alert, lead.as_of, zone) if incident.shelved or incident.acknowledged else ""
    noted = "Marked as a false alarm" if incident.false_alarm else noted
    order = incident.work_order and f"work order {incident.work_order}"
    return ", ".join(filter(None, (noted, incident.owner, order)))
