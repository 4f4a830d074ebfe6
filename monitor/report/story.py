"""What an incident's page tells beyond its card: how it stands, its alerts, and its assets side by side."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from monitor.alerts.incidents import Incident
from monitor.base.quantities import QUANTITIES
from monitor.base.units import format_date
from monitor.config.asset import Asset
from monitor.report import asset_facts, panels, trends, words
from monitor.report.asset_facts import Banner
from monitor.report.chart import Axis, Chart
from monitor.report.evidence import Evidence
from monitor.report.table import Cell, Fact, Table, dated

_MOST_BANNERS = 2
_CYCLES = 12  # that show who leads and who follows
_A_DAY = timedelta(days=1)


class Subject(NamedTuple):
    """One quantity of one asset."""

    asset: str
    quantity: str
    phase: str

    @property
    def key(self) -> str:
        """Its name among the charts of its asset."""
        return self.quantity + f".{self.phase}" * bool(self.phase)

    @staticmethod
    def named(asset: str, key: str) -> Subject:
        """The one with that `key`."""
        return Subject(asset, *key.partition(".")[::2])


def related(incident: Incident, assets: Mapping[str, Asset]) -> list[str]:
    """Its own assets, then the loops that its cause names, and those in a stated cascade with it."""
    own = [name for name in incident.assets if name in assets]
    said = " ".join((incident.cause.reason, *incident.cause.evidence))
    named = (n for n in assets if n in said and re.search(rf"(?<![\w.-]){re.escape(n)}(?![\w-]|\.\w)", said))
    masters = (name for name, asset in assets.items() if asset.slave in own)
    slaves = (slave for name in own if (slave := assets[name].slave) and slave in assets)
    return list(dict.fromkeys((*own, *named, *masters, *slaves)))


def subjects(incident: Incident, found: Mapping[str, Evidence]) -> list[Subject]:
    """The trends behind its alerts, among the assets in `found` and in their order."""
    alerted = [(m.asset, m.alert) for m in incident.open_members or incident.members]
    own = (
        Subject(name, alert.quantity, alert.phase)
        for name in found
        for asset, alert in alerted
        if asset == name and alert.quantity in QUANTITIES and alert.kind != "data"
    )
    return list(dict.fromkeys(own))


def together(found: Sequence[tuple[Evidence, Subject]], zone: tzinfo) -> Chart | None:
    """The trends of several assets on one time axis."""
    traces = [(e, trace) for e, subject in found if (trace := e.trace(subject.quantity, subject.phase))]
    if not traces:
        return None
    firsts, lasts = zip(*(trends.span(trace, e.limits_of(trace)) for e, trace in traces), strict=True)
    period, plots = (min(firsts), max(lasts)), []
    for evidence, trace in traces:
        panel = panels.trend(evidence, trace, zone, period)
        assert panel.chart
        (plot,) = panel.chart.plots
        plots.append(replace(plot, y=replace(plot.y, name=f"{evidence.name}: {panel.title}"), height=0.5))
    return Chart(Axis("Date", span=period, zone=zone), plots)


def telling_period(incident: Incident, source: Evidence) -> tuple[datetime, datetime]:
    """The signals that show most: a dozen cycles, the loss of a tag, or else the latest day."""
    lead, summary = incident.lead, source.summary
    latest = (summary and summary.data_until) or lead.as_of
    if lead.alert.kind == "data" and not lead.alert.quantity:
        lost = lead.alert.since or source.last_seen or lead.alert.raised_at
        return lost - _A_DAY, lost + _A_DAY
    if not lead.is_open:
        return lead.alert.raised_at - _A_DAY, lead.alert.raised_at
    period = source.loop.health.get("cycle_period") if source.loop.cycling else None
    return latest - (min(timedelta(seconds=_CYCLES * period), 7 * _A_DAY) if period else _A_DAY), latest


def banners(incident: Incident, found: Mapping[str, Evidence], zone: tzinfo) -> list[Banner]:
    """How its leading alerts stand today; or how it ended."""
    if closed := incident.closed_at:
        last = max(incident.members, key=lambda member: member.alert.resolved_at or closed)
        ending = f"It closed on {format_date(closed, zone)}, because {words.resolution(last.alert)}."
        return [Banner(words.look("healthy"), "Closed.", ending, f"It was: {incident.lead.alert.message}")]
    own = sorted(
        (m for m in incident.open_members if m.asset in found), key=lambda m: m.asset != incident.cause.source
    )
    told = [(m.asset, asset_facts.open_alert(found[m.asset], m.alert, zone)) for m in own[:_MOST_BANNERS]]
    return [replace(b, title=f"{name}.") if len(incident.assets) > 1 else b for name, b in told]


def facts(incident: Incident, zone: tzinfo) -> list[Fact]:
    """Where to look, and who has it."""
    return [
        ("Source", incident.cause.source or "Not known, or shared"),
        ("Likeliest part", words.sentence(incident.cause.part or "not known")),
        ("Opened", format_date(incident.opened_at, zone)),
        ("Owner", incident.owner or "Nobody"),
        ("Work order", incident.work_order or "None"),
    ]


def alerts(incident: Incident, found: Mapping[str, Evidence], zone: tzinfo) -> Table:
    """Its alerts, the most urgent first. Open ones of the assets in `found` have today's figures."""
    cells = []
    for member in incident.members:
        alert, look = member.alert, words.alert_look(member.alert)
        end = (
            f"Closed {format_date(alert.resolved_at, zone)}: {words.resolution(alert)}"
            if alert.resolved_at
            else ""
        )
        current = member.is_open and member.asset in found
        message = asset_facts.open_alert(found[member.asset], alert, zone).text if current else alert.message
        role = "the source" * (member.asset == incident.cause.source and len(incident.assets) > 1)
        state = Cell(look.label, look=look) if member.is_open else Cell("Closed", look.label)
        cells.append(
            (
                Cell(member.asset, role, asset=member.asset),
                state,
                dated(alert.raised_at, zone),
                Cell(message, end),
            )
        )
    return Table("alerts", "Its alerts", ("Asset", "Condition", "Raised", "What was found"), cells)
