"""What the monitor made of each simulated asset, beside what was done to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from monitor.alerts.incidents import Incident
from monitor.config.settings import Settings
from monitor.demo.plant import Simulated
from monitor.forecast.records import Outlook
from monitor.report.incidents import standing
from monitor.store import incidents, queries
from monitor.store.database import open_store


@dataclass(frozen=True)
class Finding:
    """`story`, `fails` and `begins` are the simulation's; the rest is read from the database."""

    asset: str
    story: str
    fails: datetime | None
    condition: str
    warned: datetime | None  # when its first alert was raised
    outlook: Outlook | None  # the latest forecast of the limit that an open alert is about
    begins: datetime | None = None
    incident: int | None = None
    at_risk: str = ""  # what its most urgent open alert is about, in a few words


def findings(
    settings: Settings, plant: Sequence[Simulated], start: datetime
) -> tuple[list[Finding], list[Incident]]:
    """One for each asset, in the plant's order; and the open incidents."""

    def moment(seconds: float | None) -> datetime | None:
        return None if seconds is None else start + timedelta(seconds=seconds)

    with open_store(settings.database, create=False) as store:
        conditions = {row["asset"]: row["condition"] for row in queries.fleet(store)}
        first_raised = {name: alert.raised_at for name, alert in reversed(queries.alerts(store))}
        ranked = incidents.ranked(store)
    leads = {member.asset: member for incident in ranked[::-1] for member in incident.open_members[::-1]}
    found = []
    for asset in plant:
        name, fails, begins = asset.name, moment(asset.fails_at), moment(asset.begins_at)
        finding = Finding(name, asset.story, fails, conditions[name], first_raised.get(name), None, begins)
        if lead := leads.get(name):
            finding = replace(finding, outlook=lead.outlook, incident=lead.incident, at_risk=standing(lead))
        found.append(finding)
    return found, ranked
