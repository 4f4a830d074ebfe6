"""An asset's pages: its trends, its signals, the evidence behind the trends, its model, and its history."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import partial

from flask import Blueprint, abort, render_template, request
from flask.typing import ResponseReturnValue

from monitor.base.errors import UsageError
from monitor.base.quantities import QUANTITIES
from monitor.base.units import parse_time
from monitor.report import asset_facts, fleet, panels, score, signals
from monitor.report import journal as deeds
from monitor.report.chart import Chart
from monitor.report.evidence import Evidence
from monitor.report.story import Subject
from monitor.runtime.actions import Target
from monitor.store import journal, warnings
from monitor.web import forms
from monitor.web.acting import Desk
from monitor.web.answers import Parts, part
from monitor.web.site import current

routes = Blueprint("asset", __name__, url_prefix="/assets/<slug>")

_ALL_DAYS = 3660  # that a trend gives one by one
_LONGEST = timedelta(days=31)  # that the historian is asked for at once
_USUAL = timedelta(days=1)


@routes.get("")
def trends(slug: str) -> ResponseReturnValue:
    """Each quantity day by day."""
    evidence, zone = _evidence(slug), current().settings.zone
    name, horizon = evidence.name, _horizon(evidence)
    subject = Subject.named(name, request.args.get("csv") or request.args.get("figure") or "")
    parts: Parts = {
        subject.key: partial(trend_chart, *subject),
        "limits": lambda: asset_facts.limits(evidence, horizon, zone),
    }
    if answer := part(name, parts):
        return answer
    found = [(Subject(name, t.quantity, t.phase), t) for t in asset_facts.all_trends(evidence, horizon, zone)]
    return _page("trends", evidence, trends=found, limits=asset_facts.limits(evidence, horizon, zone))


@routes.get("/signals", endpoint="signals")
def recorded(slug: str) -> ResponseReturnValue:
    """The measurement, the setpoint and the valve, as the historian has them."""
    evidence, zone = _evidence(slug), current().settings.zone
    latest = (evidence.summary and evidence.summary.data_until) or datetime.now(UTC)
    asked, problem = {name: request.args.get(name, "") for name in ("from", "to")}, ""
    try:
        end = parse_time(asked["to"], zone) if asked["to"] else None
        start = parse_time(asked["from"], zone) if asked["from"] else (end or latest) - _USUAL
        if (end := end or (start + _USUAL if asked["from"] else latest)) <= start:
            raise ValueError("The end must come after the start.")
    except ValueError as error:
        if "csv" in request.args or "figure" in request.args:
            raise UsageError(str(error)) from None
        return _page("signals", evidence, asked=asked, problem=str(error), steps=None), 400
    if start < latest < end - _LONGEST / 4:  # the stretch ran on into the forecast
        end = latest
    if end - start > _LONGEST:
        start, problem = (
            end - _LONGEST,
            f"These are the last {_LONGEST.days} days of that stretch, the most at once.",
        )
    if answer := part(evidence.name, {"signals": partial(signal_chart, [evidence.name], start, end)}):
        return answer

    def stretch(first: datetime, last: datetime) -> dict[str, str]:
        return {"from": local_time(first), "to": local_time(last)}

    length = end - start
    wider = min(length, (_LONGEST - length) / 2)
    steps = {
        "← Earlier": stretch(start - length, start),
        "Later →": stretch(end, end + length),
        "Wider": stretch(start - wider, end + wider),
        "Latest day": {"from": "", "to": ""},
    }
    return _page("signals", evidence, asked=stretch(start, end), problem=problem, steps=steps)


@routes.get("/evidence", endpoint="evidence")
def behind(slug: str) -> ResponseReturnValue:
    """Why the trends can be believed."""
    evidence = _evidence(slug)
    found = panels.behind_the_trends(evidence, _horizon(evidence), current().settings.zone)
    keyed = {"-".join(panel.title.lower().replace(",", "").split()): panel for panel in found}
    parts = {key: panel.chart for key, panel in keyed.items()}
    return part(evidence.name, parts) or _page("evidence", evidence, panels=keyed)


@routes.get("/model")
def model(slug: str) -> ResponseReturnValue:
    """What is watched, and how good the data is."""
    evidence = _evidence(slug)
    tables = asset_facts.model(evidence), asset_facts.quality(evidence, current().settings.zone)
    parts = {table.key: table for table in tables}
    return part(evidence.name, parts) or _page("model", evidence, tables=tables)


@routes.route("/history", methods=["GET", "POST"])
def history(slug: str) -> ResponseReturnValue:
    """Its alerts and repairs, what people have done, and the forms that need no incident."""
    evidence, store, zone = _evidence(slug), current().store, current().settings.zone
    name, entries, sequels = (
        evidence.name,
        journal.of_asset(store, evidence.name),
        warnings.sequels(store, evidence.name),
    )
    events, past = asset_facts.events(evidence, zone), score.table(sequels, zone)
    if answer := part(
        name,
        {"events": events, "warnings": past, "actions": lambda: deeds.table(entries, zone)},
    ):
        return answer
    offered = forms.Repair([name]), forms.Accept([name]), forms.Comment()
    desk = Desk(Target(name), offered, {form.key for form in offered}, entries)
    if done := desk.submit():
        return done
    return _page(
        "history", evidence, events=events, warnings=past, score=score.facts(sequels), desk=desk
    ), desk.status


def whole(name: str) -> Evidence:
    """An asset with all its days."""
    return current().evidence(name, _ALL_DAYS)


def trend_chart(name: str, quantity: str, phase: str) -> Chart | None:
    """A quantity's whole trend."""
    evidence = whole(name)
    trace = evidence.trace(quantity, phase) if quantity in QUANTITIES else None
    return panels.trend(evidence, trace, current().settings.zone).chart if trace else None


def signal_chart(names: Sequence[str], start: datetime, end: datetime) -> Chart:
    """The signals of one asset or several, on one time axis."""
    site = current()
    settings, alone = site.settings, len(names) == 1
    wanted = [(name, signals.tags_of(settings.assets[name], alone)) for name in names]
    found = site.historians.read(site.store, settings, wanted, start, end, signals.thinned)
    return signals.chart({name: settings.assets[name] for name in names}, found, start, end, settings.zone)


def local_time(moment: datetime) -> str:
    """A time as a form's field holds it."""
    return moment.astimezone(current().settings.zone).replace(tzinfo=None).isoformat(timespec="seconds")


def _evidence(slug: str) -> Evidence:
    name = current().names.get(slug) or abort(
        404, "There is no such asset. It may have left the configuration."
    )
    return current().evidence(name)


def _horizon(evidence: Evidence) -> float:
    return evidence.asset.horizon or current().settings.horizon


def _page(view: str, evidence: Evidence, **values: object) -> str:
    site = current()
    cards = [
        fleet.card(incident, site.settings) for incident in site.ranked() if evidence.name in incident.assets
    ]
    banners = asset_facts.banners(evidence, site.settings.zone)
    return render_template(
        f"asset_{view}.html", view=view, evidence=evidence, cards=cards, banners=banners, **values
    )
