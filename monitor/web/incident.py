"""An incident's page: what to do and by when, the evidence, the other loops, and what people have done."""

from __future__ import annotations

from functools import partial

from flask import Blueprint, abort, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from monitor.alerts.incidents import Incident
from monitor.report import asset_facts, fleet
from monitor.report import journal as deeds
from monitor.report import story as told
from monitor.report.valve import reversals
from monitor.runtime.actions import Target
from monitor.store import incidents, journal, users
from monitor.web import asset, forms
from monitor.web.access import reader
from monitor.web.acting import Desk
from monitor.web.answers import Parts, part
from monitor.web.site import current

routes = Blueprint("incident", __name__)

_MOST_TRENDS = 2  # in full; the other assets share one chart
_MOST_LOOPS = 8


@routes.route("/incidents/<int:number>", methods=["GET", "POST"])
def story(number: int) -> ResponseReturnValue:
    """Show it, or act on it."""
    site = current()
    settings, zone = site.settings, site.settings.zone
    incident = incidents.one(site.store, number) or abort(404, f"There is no incident {number}.")
    if incident.merged_into:  # old mails still link here, and a form keeps its fields on the way
        return redirect(url_for(".story", number=incident.merged_into), 307)
    names = [name for name in incident.assets if name in settings.assets]
    found = {name: site.evidence(name) for name in names[:_MOST_LOOPS]}
    loops = told.related(incident, settings.assets)
    entries, alerts = journal.of_incident(site.store, number), told.alerts(incident, found, zone)
    first = found[names[0]] if names else None
    period = told.telling_period(incident, first) if first else None
    valve = reversals(first, zone) if first and incident.open_members else []
    subjects = told.subjects(incident, found)
    own = [subject for subject in subjects if subject.asset == subjects[0].asset][:_MOST_TRENDS]
    leading = [*{subject.asset: subject for subject in reversed(subjects)}.values()][
        ::-1
    ]  # one for each asset
    parts: Parts = {
        "alerts": alerts,
        "actions": lambda: deeds.table(entries, zone),
        "together": lambda: told.together([(asset.whole(s.asset), s) for s in leading], zone),
        "signals": partial(asset.signal_chart, loops[:_MOST_LOOPS], *period) if period else None,
        **{subject.key: partial(asset.trend_chart, *subject) for subject in own},
        **{f"valve-{n}": panel.chart for n, panel in enumerate(valve)},
    }
    if answer := part(f"incident-{number}", parts):
        return answer
    desk = _desk(incident, names, entries)
    if done := desk.submit():
        return done

    trends = []
    for subject in own:
        evidence = found[subject.asset]
        if trace := evidence.trace(subject.quantity, subject.phase):
            horizon = evidence.asset.horizon or settings.horizon
            trends.append((subject, asset_facts.trend(evidence, trace, horizon, zone)))
    owners = {other.owner for other in site.ranked() if other.owner} | {
        reader().name,
        *users.accounts(site.store),
    }
    page = render_template(
        "incident.html",
        incident=incident,
        card=fleet.card(incident, settings),
        banners=told.banners(incident, found, zone),
        facts=told.facts(incident, zone),
        trends=trends,
        together=len(leading) > 1,
        valve=valve,
        names=names,
        loops=loops[:_MOST_LOOPS],
        more_loops=len(loops[_MOST_LOOPS:]),
        period=period and [asset.local_time(moment) for moment in period],
        alerts=alerts,
        desk=desk,
        owners=sorted(owners, key=str.casefold),
    )
    return page, desk.status


def _desk(incident: Incident, names: list[str], entries: list[journal.Entry]) -> Desk:
    is_open, fault = bool(incident.open_members), any(m.alert.kind != "data" for m in incident.open_members)
    suits = {
        forms.Acknowledge(): is_open and not incident.acknowledged and not incident.shelved,
        forms.Assign(owner=incident.owner or reader().name): True,
        forms.WorkOrder(work_order=incident.work_order): True,
        forms.Shelve(): is_open and not incident.false_alarm,
        forms.Repair(names): fault and bool(names),
        forms.Accept(names): fault and bool(names),
        forms.FalseAlarm(): not incident.false_alarm,
        forms.Comment(): True,
    }
    offered = {form.key for form, suited in suits.items() if suited}
    alerts = [member.id for member in incident.open_members]
    return Desk(Target(incident=incident.number), list(suits), offered, entries, alerts)
