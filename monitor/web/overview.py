"""The pages about the whole site as it is now: today's incidents, the assets, and what people have done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from monitor.alerts.alert import Alert
from monitor.alerts.incidents import Incident
from monitor.base.units import format_count
from monitor.report import fleet, words
from monitor.report import journal as deeds
from monitor.runtime.actions import can_be_undone
from monitor.store import journal
from monitor.web.access import reader
from monitor.web.answers import paged, part
from monitor.web.site import current

routes = Blueprint("overview", __name__)

NOBODY = "-"  # as an owner in the address
_ALERTED = ("exceeded", "predicted", "changed", "blind")
_MOST_ACTIONS = 1000
_VIEWS: dict[str, tuple[str, Callable[[Incident], bool]]] = {
    "": ("Open", lambda incident: not incident.shelved),
    "pressing": ("Due within a week", lambda incident: not incident.shelved and incident.lead.pressing),
    "new": ("New", lambda incident: incident.new),
    "unowned": ("With no owner", lambda incident: not incident.shelved and not incident.owner),
    "mine": ("Yours", lambda incident: _same(incident.owner, reader().name)),
    "shelved": ("Shelved or false", lambda incident: incident.shelved),
}


@routes.get("/")
def today() -> ResponseReturnValue:
    """What needs me today?"""
    site, (area, owner, condition, show) = current(), _arguments("area", "owner", "condition", "show")
    of_area = _conditions(area)
    found = [
        incident
        for incident in site.ranked()
        if (not area or any(name in of_area for name in incident.assets))
        and (not owner or _same(incident.owner or NOBODY, owner))
        and (
            not condition or condition in {_condition(member.alert.kind) for member in incident.open_members}
        )
    ]
    show = show if show in _VIEWS else ""
    listed = list(filter(_VIEWS[show][1], found))
    if answer := part("today", {"incidents": lambda: fleet.incident_table(listed, site.settings)}):
        return answer
    page, counts = paged(listed), {key: sum(map(test, found)) for key, (_, test) in _VIEWS.items()}
    lines = [(i.lead, site.line(i.lead.asset)) for i in page.rows if i.lead.asset in site.settings.assets]
    conditions = fleet.tally(of_area.values())
    return render_template(
        "today.html",
        headline=_headline(counts[""], conditions, bool(owner or condition)),
        views=[(key, label, counts[key]) for key, (label, _) in _VIEWS.items()],
        show=show,
        page=page,
        cards=[fleet.card(incident, site.settings) for incident in page.rows],
        sparks={lead.asset: line.spark for lead, line in lines if _is_of(line, lead.alert)},
        owners=sorted({incident.owner for incident in site.ranked() if incident.owner}, key=str.casefold),
        nobody=NOBODY,
        conditions=conditions,
        kinds=[(name, look.label) for name, look in words.CONDITIONS.items() if name in _ALERTED],
    )


@routes.get("/assets")
def assets() -> ResponseReturnValue:
    """Every asset, the most urgent first."""
    site, (area, condition, search, order) = current(), _arguments("area", "condition", "q", "order")
    standings, terms = site.standings(), search.casefold().split()

    def matches(name: str) -> bool:
        asset = site.settings.assets[name]
        text = " ".join(filter(None, (name, asset.description, asset.equipment, asset.input, asset.output)))
        return all(term in text.casefold() for term in terms)

    def urgency(name: str) -> tuple[float, float]:
        return words.urgency(found[name], standings[name].crossing if name in standings else None)

    found = {name: own for name, own in _conditions(area).items() if not terms or matches(name)}
    names = sorted((name for name, own in found.items() if condition in ("", own)), key=str.casefold)
    if order != "name":
        names.sort(key=urgency)
    if answer := part(
        "site", {"assets": lambda: fleet.line_table(map(site.line, names), site.settings.zone)}
    ):
        return answer
    page = paged(names)
    return render_template(
        "assets.html",
        counts=fleet.tally(found.values()),
        page=page,
        lines=[site.line(name) for name in page.rows],
        as_of=max(filter(None, (standing.as_of for standing in standings.values())), default=None),
    )


@routes.get("/loops")
def loops() -> ResponseReturnValue:
    """The loops that behave worst, whether or not they have an alert."""
    site = current()
    troubles = site.kept("loops", lambda: fleet.loop_troubles(site.store), by_scans=True)
    table = fleet.worst_loops(troubles, len(troubles))
    if answer := part("loops", {table.key: table}):
        return answer
    page = paged(table.cells)
    return render_template("loops.html", table=replace(table, cells=page.rows), page=page)


@routes.get("/activity")
def activity() -> ResponseReturnValue:
    """What people have done lately, the newest first."""
    site = current()
    entries = site.kept("activity", lambda: journal.latest(site.store, _MOST_ACTIONS))[::-1]
    if answer := part("site", {"actions": lambda: deeds.table(entries, site.settings.zone)}):
        return answer
    page = paged(entries)
    history = [(entry, can_be_undone(entry, entries[: page.last])) for entry in page.rows]
    return render_template("activity.html", page=page, history=history, cut=len(entries) == _MOST_ACTIONS)


def _arguments(*names: str) -> list[str]:
    return [request.args.get(name, "").strip() for name in names]


def _same(owner: str | None, name: str) -> bool:
    return owner is not None and owner.casefold() == name.casefold()


def _condition(kind: str) -> str:
    return "blind" if kind == "data" else kind


def _conditions(area: str) -> dict[str, str]:
    standings = current().standings()
    return {
        name: standings[name].condition if name in standings and standings[name].as_of else "unscanned"
        for name, asset in current().settings.assets.items()
        if area in ("", asset.area)
    }


def _is_of(line: fleet.Line, alert: Alert) -> bool:
    """Whether an asset's line shows the quantity of that alert."""
    return alert.kind != "data" and line.quantity == words.sentence(words.topic(alert))


def _headline(count: int, conditions: dict[str, int], filtered: bool) -> str:
    if count:
        return f"{format_count(count, 'incident')} need{'s' * (count == 1)} attention"
    return "No open incident matches" if filtered else fleet.headline(conditions)
