"""Incidents in the terminal: the site's ranked list, and one incident in full."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from monitor.cli.common import say

if TYPE_CHECKING:
    from monitor.alerts.incidents import Incident

STYLES = {
    "exceeded": "bold red",
    "predicted": "bold yellow",
    "changed": "yellow",
    "failed": "red",
    "blind": "magenta",
    "data": "magenta",
    "healthy": "green",
}
_MOST_ALERTS = 20  # of one incident: a dead link can have a thousand


def as_data(incident: Incident) -> dict[str, Any]:
    """An open incident, for JSON."""
    from monitor.report import incidents as told

    names = ("opened_at", "kind", "criticality", "due", "new", "assets", "owner", "work_order")
    return {
        "incident": incident.number,
        **{name: getattr(incident, name) for name in names},
        "quantity": incident.lead.alert.quantity or None,
        **asdict(incident.cause),
        "actions": told.actions(incident),
    }


def show_list(ranked: Sequence[Incident], zone: tzinfo, most: int | None = None) -> None:
    """Each incident with what is at risk, why, and the first thing to do."""
    from monitor.base.units import format_count
    from monitor.report import incidents as told

    if not ranked:
        say("No incident is open.")
        return
    say(format_count(len(ranked), "open incident") + ", the most urgent first" * (len(ranked) > 1) + ":")
    for incident in ranked[:most]:
        noted = "new" if incident.new else told.handling(incident, zone)
        heading = f"{told.look(incident).mark} Incident {incident.number}" + f" ({noted})" * bool(noted)
        say(f"\n{heading}  {told.line(incident, zone)}", STYLES.get(incident.kind))
        say(f"  {told.why(incident)}\n  {told.what_to_do(incident)}")
    if most is not None and len(ranked) > most:
        say(f"\nAnd {len(ranked) - most:,} more, which --all lists.")


def show_one(incident: Incident, zone: tzinfo, *, brief: bool = False) -> None:
    """The cause and the action, and then the evidence and, unless `brief`, each alert."""
    from monitor.report import incidents as told
    from monitor.report import words

    say(f"Incident {incident.number}: {told.title(incident)}, {told.at_risk(incident)}", "bold")
    first, *further = told.actions(incident)
    lines = {
        "Cause": told.why(incident),
        "What to do": first,
        "When": told.when(incident, zone) * bool(incident.open_members),
        "Then": " ".join(further),
        "Evidence": " ".join(incident.cause.evidence),
        "In hand": told.handling(incident, zone),
    }
    for label, text in lines.items():
        if text:
            say(f"  {label}: {text}")
    if brief:
        return
    for member in incident.members[:_MOST_ALERTS]:
        alert = member.alert
        noted = words.handling(alert, member.as_of, zone) if member.is_open else "Closed"
        if noted or len(incident.members) > 1 or alert.message != lines["Cause"]:
            say(
                f"  {words.alert_look(alert).mark} {member.asset}: {alert.message}"
                + f" {noted}." * bool(noted)
            )
    if (more := len(incident.members) - _MOST_ALERTS) > 0:
        say(f"  And {more:,} more alerts, which --json lists.")
