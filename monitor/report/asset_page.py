"""The page of one asset. It depends on what is stored and configured, and never on the clock."""

from __future__ import annotations

import base64
import logging
from datetime import timedelta, tzinfo
from typing import TYPE_CHECKING, Any

from monitor.alerts.alert import Alert, concerns
from monitor.base.quantities import format_quantity
from monitor.base.units import DAY, format_date, format_duration, format_relative, format_time
from monitor.forecast.records import Outlook, Trace, is_past
from monitor.identify.status import NOTES, STATUSES
from monitor.report import canvas, panels, score, valve, words
from monitor.report.evidence import Evidence
from monitor.report.templating import page
from monitor.store import queries, warnings

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.store.database import Store

log = logging.getLogger(__name__)

Fact = tuple[str, ...]  # a name, its value and perhaps a remark

_MOST_EVENTS = 30
_MOST_TRENDS = 12
_RECENT = 30 * DAY
_TRENDS = {"onset": "flat, then drifting", "ar": "autoregression", "arma": "ARMA(1,1)"}


def asset_page(store: Store, settings: Settings, evidence: Evidence) -> str:
    """The page's HTML, with its pictures inside it."""
    summary, asset, zone = evidence.summary, evidence.asset, settings.zone
    horizon = asset.horizon or settings.horizon
    open_alerts = [alert for alert in evidence.alerts if alert.resolved_at is None]

    def drawn(panel: panels.Panel) -> dict[str, Any]:
        return _drawn(evidence.name, panel)

    traces = evidence.traces()[:_MOST_TRENDS]
    trends = [
        {**drawn(panels.trend(evidence, trace, zone)), "facts": _trend_facts(evidence, trace, horizon, zone)}
        for trace in traces
        if evidence.limits_of(trace)
    ]
    figures = [
        *valve.reversals(evidence, zone),
        *panels.corrections(evidence, evidence.rows, zone),
        *panels.batch_maps(store, evidence),
        *([panels.step(evidence, zone), panels.fit(evidence, zone)] if asset.has_dynamics else []),
        panels.forecast_trail(store, evidence, horizon, zone),
        *([panels.poles(store, evidence, zone)] if asset.has_dynamics else []),
        *(panels.trend(evidence, trace, zone) for trace in traces if not evidence.limits_of(trace)),
    ]
    return page(
        "asset.html",
        settings.timezone,
        name=evidence.name,
        asset=asset,
        condition=summary.condition if summary else "unscanned",
        look=words.look(summary.condition if summary else None, words.passes_no_limit(open_alerts)),
        scanned=format_time(summary.as_of, zone) if summary else "",
        reason=_reason(evidence, zone),
        failure=summary.failure if summary and (summary.failure or "") not in summary.reason else None,
        late_data=words.late_data({evidence.name: queries.late_data(store, evidence.name)}),
        open_alerts=[_open_alert(evidence, alert, zone) for alert in open_alerts],
        trends=trends,
        limits=[
            _limit(outlook, zone) for outlook in evidence.outlooks if len(evidence.outlooks) > len(trends)
        ],
        horizon=format_duration(horizon),
        figures=[drawn(panel) for panel in sorted(figures, key=lambda panel: not panel.draw) if summary],
        model=_model(evidence),
        quality=_quality(store, evidence, zone),
        record=score.record(warnings.sequels(store, evidence.name), zone),
        events=_events(evidence, zone),
        most_events=_MOST_EVENTS,
    )


def _drawn(asset: str, panel: panels.Panel) -> dict[str, Any]:
    image, absent = None, panel.caption
    if panel.draw:
        try:
            svg = canvas.svg(panel.draw)
            image = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
        except Exception as error:  # the figures and alerts on the page matter more than one picture
            log.warning("%s: the plot '%s' could not be drawn: %r", asset, panel.title, error)
            absent = "This plot could not be drawn; the log says why."
    return {"title": panel.title, "caption": panel.caption, "image": image, "absent": absent}


def _reason(evidence: Evidence, zone: tzinfo) -> str:
    if not (summary := evidence.summary):
        return words.UNSCANNED.meaning + "."
    shown = [alert for alert in evidence.alerts if alert.resolved_at is None]
    if any(alert.kind == summary.condition or alert.message == summary.reason for alert in shown):
        return ""  # the alert's own banner says it
    if summary.reason:
        return summary.reason
    risk, text = evidence.risk, words.look(summary.condition).meaning + "."
    return f"{text} {_standing(risk, zone)}" if risk and risk.crossing else text


def _standing(outlook: Outlook, zone: tzinfo) -> str:
    """Where a quantity stands against its limit, in a sentence or two."""
    value, limit = (format_quantity(outlook.quantity, level) for level in (outlook.value, outlook.threshold))
    text = (
        f"The {words.quantity_name(outlook.quantity, outlook.phase)} is {value}, against a limit of {limit}."
    )
    if date := words.ahead(outlook):
        interval = words.interval(outlook, zone)
        return f"{text} It is expected to cross about {words.when(date, outlook, zone)}" + (
            f" ({interval})." if interval else "."
        )
    return text + " By its trend, it is at the limit now." * bool(outlook.crossing and not is_past(outlook))


def _open_alert(evidence: Evidence, alert: Alert, zone: tzinfo) -> dict[str, str]:
    now = evidence.summary.as_of if evidence.summary else alert.raised_at
    remarks = [f"Raised {format_date(alert.raised_at, zone)}", words.handling(alert, now, zone)]
    kind = "blind" if alert.kind == "data" else alert.kind
    # The alert's own message holds the figures of the night on which it was raised.
    latest = next((o for o in evidence.outlooks if concerns(alert, o) and o.value is not None), None)
    current = latest and (alert.kind == "predicted" or (alert.kind == "exceeded" and is_past(latest)))
    message = _standing(latest, zone) if latest and current else alert.message
    causes = evidence.summary.details.get("causes", {}) if evidence.summary and alert.kind != "data" else {}
    cause = "{cause} {check}".format_map(causes[alert.quantity]) if alert.quantity in causes else ""
    label, remark = words.alert_look(alert).label, " · ".join(filter(None, remarks))
    return {"kind": kind, "label": label, "message": message, "cause": cause, "remark": remark}


def _trend_facts(evidence: Evidence, trace: Trace, horizon: float, zone: tzinfo) -> list[Fact]:
    def amount(value: float | None) -> str:
        units = evidence.asset.units
        unit = evidence.unit_of(trace.quantity) if value is not None and units.input and units.output else ""
        return f"{format_quantity(trace.quantity, value)} {unit}".rstrip()

    outlooks = evidence.limits_of(trace)
    outlook = outlooks[0]
    seen = f"on {format_date(outlook.value_time, zone)}" if outlook.value_time else ""
    if outlook.value_se:
        seen = f"± {format_quantity(trace.quantity, float(f'{words.BAND * outlook.value_se:.2g}'))}, {seen}"
    limits = sorted(o.threshold for o in outlooks if o.threshold is not None)
    facts: list[Fact] = [
        ("Latest", amount(outlook.value), seen),
        ("Baseline", amount(outlook.baseline)),
        ("Change", words.change(outlook.quantity, outlook.value, outlook.baseline)),
        ("Limit" + "s" * (len(limits) > 1), " and ".join(map(amount, limits)) or "-"),
    ]
    if outlook.status == "trend" and outlook.rate is not None:
        rate = "+" * (outlook.rate > 0) + format_quantity(trace.quantity, float(f"{outlook.rate:.2g}"))
        facts.append(("Trend", f"{rate} a day", _TRENDS.get(outlook.model or "", outlook.model or "")))
    crossing, interval = words.crossing(outlook, zone), words.interval(outlook, zone)
    if date := words.ahead(outlook):
        crossing += f", {format_relative(date, outlook.as_of)}"
    facts.append(
        ("Crossing", crossing, f"90% interval: {interval}" if interval else words.sentence(outlook.note))
    )
    facts.append(("Learnt from", outlook.learnt_from or "-"))
    facts.append(("Batches left", words.batches_left(outlook) or "-"))
    facts.append((f"Chance within {format_duration(horizon)}", words.chance_of_crossing(outlook)))
    return [fact for fact in facts if fact[1] != "-"]


def _limit(outlook: Outlook, zone: tzinfo) -> dict[str, str]:
    return {
        "name": words.sentence(words.quantity_name(outlook.quantity, outlook.phase)),
        "value": format_quantity(outlook.quantity, outlook.value),
        "change": words.change(outlook.quantity, outlook.value, outlook.baseline),
        "limit": f"{format_quantity(outlook.quantity, outlook.threshold)} ({outlook.side})",
        "crossing": words.crossing(outlook, zone),
        "remark": words.interval(outlook, zone) or words.sentence(outlook.note),
        "chance": words.chance_of_crossing(outlook),
    }


def _model(evidence: Evidence) -> list[Fact]:
    asset = evidence.asset
    facts: list[Fact] = [("Input", asset.input or "None"), ("Output", asset.output)]
    facts += (evidence.summary.model if evidence.summary else {}).items()
    notes = (evidence.rows[-1].get("note") or "").split(",") if evidence.rows else []
    return facts + [("Note", words.sentence(NOTES[note])) for note in notes if note in NOTES]


def _quality(store: Store, evidence: Evidence, zone: tzinfo) -> list[Fact]:
    if not (summary := evidence.summary):
        return []
    facts: list[Fact] = [
        ("Data read up to", format_time(summary.data_until, zone) if summary.data_until else "No data yet"),
    ]
    if evidence.asset.has_dynamics:
        last = format_time(evidence.rows[-1]["time"], zone) if evidence.rows else "None yet"
        facts.append(("Last good estimate", last))
    if balanced := [day["time"] for day in evidence.days if day["balance_status"] == "ok"]:
        facts.append(("Last good balance", format_time(balanced[-1], zone)))
    if samples := summary.quality.get("samples"):
        facts.append(("Samples", f"{samples:,}"))
        usable = summary.quality.get("usable", 0)
        facts.append(("Usable", _share(usable, samples), "of the samples have a good input and output"))
        if (recorded := summary.quality.get("recorded", usable)) < usable:
            remark = "of the usable ones; the rest are filled in between the historian's values"
            facts.append(("Recorded", _share(recorded, usable), remark))
    bad = sorted(summary.bad_values.items(), key=lambda item: -item[1])
    commonest = ", ".join(f"{word} ({count:,})" for word, count in bad[:6]) + ", …" * (len(bad) > 6)
    facts.append(("Bad values", f"{sum(summary.bad_values.values()):,}", commonest))

    if not evidence.asset.has_dynamics:
        return facts
    counts = queries.status_counts(store, evidence.name, summary.as_of - timedelta(seconds=_RECENT))
    name, total = f"Estimates, last {format_duration(_RECENT)}", sum(counts.values())
    facts.append((name, f"{_share(counts.get('ok', 0), total)} of {total:,} reliable" if total else "None"))
    for status, count in sorted(counts.items(), key=lambda item: -item[1]):
        if status != "ok":
            facts.append(("Set aside", _share(count, total), STATUSES.get(status, status)))
    return facts


def _share(part: int, whole: int) -> str:
    """Only all is 100%, and only none is 0%."""
    return f"{part / whole:.0%}" if part in (0, whole) else words.chance(part / whole)


def _events(evidence: Evidence, zone: tzinfo) -> list[dict[str, str]]:
    """Alerts and repairs, the newest first."""
    events = []
    for alert in evidence.alerts:
        end = "Open"
        if alert.resolved_at:
            end = f"Closed {format_date(alert.resolved_at, zone)}: {words.resolution(alert)}"
        events.append((alert.raised_at, words.alert_look(alert).label, alert.message, end))
    for repair in evidence.repairs:
        text = "A sudden recovery was found in the data." if repair.detected else "Recorded as maintenance."
        events.append((repair.at, "Repair", repair.note or text, ""))
    return [
        {"date": format_date(at, zone), "kind": kind, "text": text, "end": end}
        for at, kind, text, end in sorted(events, reverse=True)
    ]
