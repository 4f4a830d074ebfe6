"""What is said of one asset, on its page of the static report and in the web application."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from monitor.alerts.alert import Alert, concerns
from monitor.alerts.wording import is_full_travel
from monitor.base import quantities
from monitor.base.units import DAY, format_date, format_duration, format_time
from monitor.forecast.records import Outlook, Trace, is_expectation, is_past
from monitor.identify.status import NOTES, STATUSES
from monitor.report import panels, trends, words
from monitor.report.chart import Panel
from monitor.report.evidence import Evidence
from monitor.report.table import Cell, Fact, Table, dated, of_facts
from monitor.store import queries

_MOST_TRENDS = 12
_RECENT = 30 * DAY
_TRENDS = {"onset": "flat, then drifting", "ar": "autoregression", "arma": "ARMA(1,1)"}
_UNSEEN = "Not known while it cannot be seen"


@dataclass(frozen=True)
class Trend:
    """A quantity's chart, and its figures."""

    quantity: str
    phase: str
    panel: Panel
    facts: list[Fact]
    judged: bool  # it has an open alert, or a limit


@dataclass(frozen=True)
class Banner:
    """Something that the reader must not miss."""

    look: words.Look
    title: str
    text: str
    remark: str = ""


def trend(evidence: Evidence, trace: Trace, horizon: float, zone: tzinfo) -> Trend:
    """One trend."""
    facts = _trend_facts(evidence, trace, horizon, zone)
    alerted = any((a.quantity, a.phase) == (trace.quantity, trace.phase) for a in evidence.open_alerts)
    panel = panels.trend(evidence, trace, zone)
    return Trend(trace.quantity, trace.phase, panel, facts, alerted or bool(evidence.limits_of(trace)))


def all_trends(evidence: Evidence, horizon: float, zone: tzinfo) -> list[Trend]:
    """The most pressing first."""
    return [trend(evidence, trace, horizon, zone) for trace in evidence.traces()[:_MOST_TRENDS]]


def banners(evidence: Evidence, zone: tzinfo) -> list[Banner]:
    """Its open alerts, and whatever else explains its condition."""
    found, summary = [open_alert(evidence, alert, zone) for alert in evidence.open_alerts], evidence.summary
    failure = summary.failure if summary and (summary.failure or "") not in summary.reason else None
    if text := " ".join(filter(None, (_reason(evidence, zone), failure))):
        found.insert(0, Banner(evidence.look, "", text))
    late = words.late_data({evidence.name: queries.late_data(evidence.store, evidence.name)})
    return found + [Banner(words.look("failed"), "Data came too late.", warning) for warning in late]


def _reason(evidence: Evidence, zone: tzinfo) -> str:
    if not (summary := evidence.summary):
        return words.UNSCANNED.meaning + "."
    looks = [(words.alert_look(alert).colour, alert.message) for alert in evidence.open_alerts]
    if any(colour == evidence.look.colour or message == summary.reason for colour, message in looks):
        return ""  # the alert's own banner says it
    if summary.reason:
        return summary.reason
    risk, text = evidence.risk, words.look(summary.condition).meaning + "."
    return f"{text} {standing(evidence, risk, zone)}" if risk and risk.crossing else text


def standing(evidence: Evidence, outlook: Outlook, zone: tzinfo) -> str:
    """Where a quantity stands against its limit, in a sentence or two."""
    text = words.against_limit(outlook, evidence.unit_of(outlook.quantity))
    event = "to be fully open" if is_full_travel(outlook) else "to cross"
    if date := words.ahead(outlook):
        interval = words.interval(outlook, zone)
        return f"{text} It is expected {event} about {words.when(date, outlook, zone)}" + (
            f" ({interval})." if interval else "."
        )
    return text + " By its trend, it is at the limit now." * bool(outlook.crossing and not is_past(outlook))


def against_usual(evidence: Evidence, trace: Trace | None) -> tuple[str, str, bool] | None:
    """A trend's latest value and its usual range in words, and whether the one lies within the other."""
    if trace is None or not (usual := trends.usual_range(trace)):
        return None
    value, within = evidence.amount(trace.quantity, trace.value[-1]), usual[0] <= trace.value[-1] <= usual[1]
    return value, evidence.amounts(trace.quantity, usual, "to"), within


def open_alert(evidence: Evidence, alert: Alert, zone: tzinfo) -> Banner:
    """An open alert, with today's figures."""
    now = evidence.summary.as_of if evidence.summary else alert.raised_at
    since = f"Since about {format_date(alert.since, zone)}" if alert.since else ""
    remarks = [since, f"Raised {format_date(alert.raised_at, zone)}", words.handling(alert, now, zone)]
    # The alert's own message holds the figures of the night on which it was raised.
    latest = next((o for o in evidence.outlooks if concerns(alert, o) and o.value is not None), None)
    current = latest and (alert.kind == "predicted" or (alert.kind == "exceeded" and is_past(latest)))
    message = standing(evidence, latest, zone) if latest and current else alert.message
    # One that lies within its own range has left its sisters, or is on its way back.
    usual = against_usual(evidence, evidence.stored_trace(alert.quantity, alert.phase))
    if alert.kind == "changed" and usual and not usual[2]:
        message += f" It now reads {usual[0]}, and its usual range is {usual[1]}."
    if alert.kind == "data" and not (alert.quantity or alert.since) and evidence.last_seen:
        remarks.insert(0, f"Last measured {format_date(evidence.last_seen, zone)}")
    look = words.alert_look(alert)
    return Banner(look, f"{look.label}.", message, " · ".join(filter(None, remarks)))


def _trend_facts(evidence: Evidence, trace: Trace, horizon: float, zone: tzinfo) -> list[Fact]:
    def amount(value: float | None) -> str:
        return evidence.amount(trace.quantity, value)

    def rounded(value: float) -> str:
        return amount(float(f"{value:.2g}"))

    outlooks = evidence.limits_of(trace)
    outlook = outlooks[0] if outlooks and outlooks[0].value is not None else None
    value, error, time = trace.value[-1], trace.error[-1], datetime.fromtimestamp(trace.time[-1], UTC)
    if outlook and outlook.value is not None:
        value, error, time = outlook.value, outlook.value_se or 0.0, outlook.value_time or time
    seen = f"± {rounded(words.BAND * error)}, " * (error > 0) + f"on {format_date(time, zone)}"
    facts: list[Fact] = [("Latest", amount(value), seen)]
    facts.append(("Usual range", evidence.amounts(trace.quantity, trends.usual_range(trace), "to") or "-"))
    if outlook is None:
        return [fact for fact in (*facts, ("Limit", "None")) if fact[1] != "-"]

    limits = sorted(o.threshold for o in outlooks if o.threshold is not None)
    facts += [
        ("Baseline", amount(outlook.baseline)),
        ("Change", evidence.change(outlook)),
        (
            "Limit" + "s" * (len(limits) > 1),
            evidence.amounts(trace.quantity, limits, "and") or "-",
            "fully open" * is_full_travel(outlook),
        ),
    ]
    if evidence.unseen:
        return [fact for fact in (*facts, ("Crossing", _UNSEEN)) if fact[1] != "-"]
    if outlook.status == "trend" and outlook.rate is not None:
        unit = evidence.unit_of(trace.quantity)
        unit = "points" if unit == "%" else unit
        rate = quantities.amount(trace.quantity, float(f"{outlook.rate:.2g}"), unit)
        facts.append(
            ("Trend", "+" * (outlook.rate > 0) + f"{rate} a day", _TRENDS.get(outlook.model or "", ""))
        )
    crossing, interval = words.crossing(outlook, zone), words.interval(outlook, zone)
    if date := words.ahead(outlook):
        crossing += f", {words.days_ahead(date, outlook.as_of, zone)}"
    name = "Expected crossing" if is_expectation(outlook) else "Crossing"
    facts += [
        (name, crossing, f"90% interval: {interval}" if interval else words.sentence(outlook.note)),
        ("Learnt from", outlook.learnt_from or "-"),
        ("Batches left", words.batches_left(outlook) or "-"),
        (
            f"Chance within {format_duration(horizon)}",
            "-" if is_past(outlook) else words.chance_of_crossing(outlook),
        ),
    ]
    return [fact for fact in facts if fact[1] != "-"]


def limits(evidence: Evidence, horizon: float, zone: tzinfo) -> Table:
    """Where each limit stands."""
    relative = {(b.quantity, b.side): b.value for b in evidence.asset.bounds if b.relative}

    def row(outlook: Outlook) -> list[Cell]:
        limit = evidence.amount(outlook.quantity, outlook.threshold)
        if outlook.threshold is None:  # it counts from a baseline that is not known yet
            share = relative.get((outlook.quantity, outlook.side))
            limit = "Not known yet" if share is None else f"{share:+.0%} from its baseline"
        side = (
            "fully open" if is_full_travel(outlook) else {"max": "at most", "min": "at least"}[outlook.side]
        )
        remark = words.interval(outlook, zone) or words.sentence(outlook.note)
        return [
            Cell(words.sentence(words.quantity_name(outlook.quantity, outlook.phase))),
            Cell(evidence.amount(outlook.quantity, outlook.value)),
            Cell(evidence.change(outlook)),
            Cell(limit, side * (outlook.threshold is not None)),
            Cell(_UNSEEN) if evidence.unseen else Cell(words.crossing(outlook, zone), remark),
            Cell("-" if evidence.unseen else words.chance_of_crossing(outlook)),
        ]

    chance = f"Chance within {format_duration(horizon)}"
    columns = "Quantity", "Latest", "Change", "Limit", "Crossing (90% interval)", chance
    return Table(
        "limits", "Every limit", columns, [*map(row, evidence.outlooks)], empty="None is judged yet."
    )


def model(evidence: Evidence) -> Table:
    """What is watched, and each choice behind the model."""
    asset = evidence.asset
    facts: list[Fact] = [("Input", asset.input or "None"), ("Output", asset.output)]
    facts += (evidence.summary.model if evidence.summary else {}).items()
    notes = (evidence.rows[-1].get("note") or "").split(",") if evidence.rows else []
    facts += [("Note", words.sentence(NOTES[note])) for note in notes if note in NOTES]
    return of_facts("model", "The model in use", facts)


def quality(evidence: Evidence, zone: tzinfo) -> Table:
    """How good the data has been."""
    return of_facts("quality", "Data quality", _quality(evidence, zone))


def _quality(evidence: Evidence, zone: tzinfo) -> list[Fact]:
    if not (summary := evidence.summary):
        return []
    read = format_time(summary.data_until, zone) if summary.data_until else "No data yet"
    facts: list[Fact] = [("Data read up to", read)]
    if evidence.asset.has_dynamics:
        last = format_time(evidence.rows[-1]["time"], zone) if evidence.rows else "None yet"
        facts.append(("Last good estimate of the dynamics", last))
    if balanced := [day["time"] for day in evidence.days if day["balance_status"] == "ok"]:
        facts.append(("Last good balance", format_time(balanced[-1], zone)))
    if samples := summary.quality.get("samples"):
        facts.append(("Samples", f"{samples:,}"))
        usable = summary.quality.get("usable", 0)
        facts.append(("Usable", words.share(usable, samples), "of the samples have a good input and output"))
        if (recorded := summary.quality.get("recorded", usable)) < usable:
            remark = "of the usable ones; the rest are filled in between the historian's values"
            facts.append(("Recorded", words.share(recorded, usable), remark))
    bad = sorted(summary.bad_values.items(), key=lambda item: -item[1])
    commonest = ", ".join(f"{word} ({count:,})" for word, count in bad[:6]) + ", …" * (len(bad) > 6)
    facts.append(("Bad values", f"{sum(summary.bad_values.values()):,}", commonest))
    if not evidence.asset.has_dynamics:
        return facts

    counts = queries.status_counts(evidence.store, evidence.name, summary.as_of - timedelta(seconds=_RECENT))
    name, total = f"Estimates, last {format_duration(_RECENT)}", sum(counts.values())
    facts.append(
        (name, f"{words.share(counts.get('ok', 0), total)} of {total:,} reliable" if total else "None")
    )
    for status, count in sorted(counts.items(), key=lambda item: -item[1]):
        if status != "ok":
            facts.append(("Set aside", words.share(count, total), STATUSES.get(status, status)))
    return facts


def events(evidence: Evidence, zone: tzinfo, most: int | None = None) -> Table:
    """Alerts and repairs, the newest first."""
    found = []
    for alert in evidence.alerts:
        end = "Open"
        if alert.resolved_at:
            end = f"Closed {format_date(alert.resolved_at, zone)}: {words.resolution(alert)}"
        found.append((alert.raised_at, words.alert_look(alert).label, alert.message, end))
    for repair in evidence.repairs:
        text = "A sudden recovery was found in the data." if repair.detected else "Recorded as maintenance."
        found.append((repair.at, "Repair", repair.note or text, words.recovery(repair)))
    cells = [
        (dated(at, zone), Cell(kind), Cell(text, end)) for at, kind, text, end in sorted(found, reverse=True)
    ]
    older = len(cells) - len(cells[:most])
    caption = f"{older:,} older ones are in the database." * bool(older)
    columns = "Date", "Event", "What happened"
    return Table("events", "Alerts and repairs", columns, cells[:most], caption, "None so far.")
