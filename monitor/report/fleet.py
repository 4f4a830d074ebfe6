"""What is said of the whole site: its incidents, a line for each asset, and the health of the monitor."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING

from monitor.alerts import loop as loops
from monitor.alerts.incidents import Incident
from monitor.alerts.wording import is_full_travel
from monitor.base.units import format_count, format_names, format_relative, format_time
from monitor.config import schedule
from monitor.forecast.records import is_expectation, is_past
from monitor.report import incidents as told
from monitor.report import sparkline, words
from monitor.report.asset_facts import Banner, against_usual
from monitor.report.evidence import Evidence
from monitor.report.sparkline import Sparkline
from monitor.report.table import Cell, Table, dated
from monitor.store import overview, queries, scans

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.store.database import Store

_SOUND = ("healthy", "suspect", "commissioning", "unscanned")
_MOST_NAMED = 5


@dataclass(frozen=True)
class Card:
    """An incident in words."""

    number: int
    title: str
    about: str  # what the equipment is, and where
    look: words.Look
    new: bool
    critical: bool
    at_risk: str
    deadline: str
    actions: tuple[str, ...]  # the first leads
    reason: str
    evidence: tuple[str, ...]
    handling: str
    owner: str | None
    assets: tuple[str, ...]
    lead: str  # the asset whose quantity is at risk


def card(incident: Incident, settings: Settings) -> Card:
    """The card of an incident that has not been merged into another."""
    first, cause = settings.assets.get(incident.assets[0]), incident.cause
    about = [first.description if first and told.title(incident).startswith(incident.assets[0]) else ""]
    return Card(
        incident.number,
        told.title(incident),
        " · ".join(filter(None, about + sorted(incident.areas))),
        told.look(incident),
        incident.new,
        incident.criticality == "high",
        words.sentence(told.at_risk(incident)),
        words.sentence(told.deadline(incident, settings.zone)),
        (told.what_to_do(incident), *(cause.actions[1:] if incident.open_members else ())),
        cause.reason,
        cause.evidence,
        told.handling(replace(incident, owner=None), settings.zone),
        incident.owner,
        incident.assets,
        incident.lead.asset,
    )


def incident_table(incidents: Iterable[Incident], settings: Settings) -> Table:
    """The cards, for a spreadsheet."""

    def row(incident: Incident) -> list[Cell]:
        said = card(incident, settings)
        texts = [said.title, said.about, said.look.label, "yes" * said.new, said.at_risk, said.deadline]
        texts += said.actions[0], said.owner or "", said.handling
        return [Cell(value=said.number), *map(Cell, texts), Cell(value=incident.due)]

    columns = (
        "Incident",
        "Where",
        "About",
        "Condition",
        "New",
        "At risk",
        "When",
        "Action",
        "Owner",
        "State",
        "Due",
    )
    return Table("incidents", "Incidents", columns, [*map(row, incidents)])


@dataclass(frozen=True)
class Line:
    """What a list of assets shows of one. It is kept for as long as the asset does not change."""

    name: str
    description: str
    condition: str
    as_of: datetime | None = None
    last_ok: datetime | None = None  # of the quantity at risk, or else of any
    handling: str = ""
    remark: str = ""
    quantity: str = ""
    levels: str = ""
    change: str = ""
    share: float | None = None  # the change, to sort by
    crossing: str = ""
    crossing_at: datetime | None = None
    past: bool = False  # or due now
    interval: str = ""
    spark: Sparkline | None = None
    limitless: bool = False  # its fault rests on no limit

    @property
    def look(self) -> words.Look:
        """How its condition is shown."""
        return words.look(self.condition, self.limitless)

    @property
    def crossed(self) -> datetime | None:
        """The date to sort by."""
        return self.as_of if self.past else self.crossing_at

    def ahead(self, now: datetime | None, zone: tzinfo) -> str:
        """How far off its crossing is."""
        return words.days_ahead(self.crossing_at, now, zone) if now and self.crossing_at else ""

    def age(self, now: datetime | None) -> str:
        """That of its last good estimate."""
        if not (now and self.last_ok):
            return "None yet"
        return format_relative(min(self.last_ok, now), now).removesuffix(" ago").replace("now", "0 min")


def line_of(evidence: Evidence, zone: tzinfo) -> Line:
    """An asset's line. One that is out of sight, or at fault with no limit, shows why in place of figures."""
    summary, risk, open_alerts = evidence.summary, evidence.risk, evidence.open_alerts
    line = Line(evidence.name, evidence.asset.description, evidence.condition)
    if not summary:
        return replace(line, remark=words.UNSCANNED.meaning + ".")
    handled = [words.handling(alert, summary.as_of, zone) for alert in open_alerts]
    line = replace(
        line,
        as_of=summary.as_of,
        last_ok=evidence.last_seen,
        handling=handled[0] if handled and all(handled) else "",
        remark=summary.failure if summary.failure and not summary.reason else summary.reason,
        limitless=words.passes_no_limit(open_alerts),
    )
    if summary.condition == "changed" or (
        summary.condition == "healthy" and not (risk and risk.value is not None)
    ):
        return _with_no_limit(line, evidence)
    explained = summary.condition in ("healthy", "predicted", "exceeded") and not line.limitless
    if not explained or not risk or risk.value is None:
        return line
    unseen = [alert.message for alert in open_alerts if alert.kind == "data"]
    unstable = any(alert.unstable for alert in open_alerts)
    trace, unit = evidence.stored_trace(risk.quantity, risk.phase), evidence.unit_of(risk.quantity)
    limit = words.limit_name(risk, unit) + " at 100%" * is_full_travel(risk)
    interval = words.interval(risk, zone), words.batches_left(risk)
    expected = "as after earlier cycles" * (is_expectation(risk) and bool(words.ahead(risk)))
    return replace(
        line,
        last_ok=risk.value_time or line.last_ok,
        remark=summary.failure or "".join(unseen[:1]) or summary.reason * unstable,
        quantity=words.sentence(words.quantity_name(risk.quantity, risk.phase)),
        levels=evidence.amount(risk.quantity, risk.value)
        + f", {limit[0].lower()}{limit[1:]}" * (risk.threshold is not None),
        change=evidence.change(risk),
        share=words.relative_change(risk.value, risk.baseline),
        crossing=words.crossing(risk, zone),
        crossing_at=None if is_expectation(risk) else words.ahead(risk),
        past=is_past(risk) or bool(risk.crossing and not words.ahead(risk)),
        interval=", ".join(filter(None, (*interval, expected))),
        spark=sparkline.sparkline(trace, risk.threshold) if trace else None,
    )


def _with_no_limit(line: Line, evidence: Evidence) -> Line:
    """The line with the quantity that has changed, or else the first that has a usual range."""
    changed = [alert for alert in evidence.open_alerts if alert.kind == "changed"]
    stored = evidence.summary.traces if evidence.summary else ()
    traces = (evidence.stored_trace(each.quantity, each.phase) for each in changed or stored)
    for trace in filter(None, traces):
        if usual := against_usual(evidence, trace):
            return replace(
                line,
                remark=line.remark * (usual[2] or not changed),
                quantity=words.sentence(words.quantity_name(trace.quantity, trace.phase)),
                levels=f"{usual[0]}, usually {usual[1]}",
                change=("Up" if changed[0].side == "max" else "Down") if changed else "",
                crossing="No limit is set",
                spark=sparkline.sparkline(trace, None),
            )
    return line


def line_table(lines: Iterable[Line], zone: tzinfo) -> Table:
    """The lines, for a spreadsheet."""

    def row(line: Line) -> list[Cell]:
        texts = line.name, line.description, line.look.label, line.quantity, line.levels
        crossing = dated(line.crossing_at, zone) if line.crossing_at else Cell(line.crossing)
        change = Cell(line.change, value=None if line.share is None else round(100 * line.share, 1))
        last = dated(line.last_ok, zone) if line.last_ok else Cell()
        return [*map(Cell, texts), change, crossing, Cell(line.interval), last, Cell(line.remark)]

    columns = "Asset", "Description", "Condition", "Quantity at risk", "Value", "Change (%)", "Crossing"
    return Table(
        "assets", "Assets", (*columns, "90% interval", "Last estimate", "Remark"), [*map(row, lines)]
    )


def unreadable(name: str, description: str) -> Line:
    """The line of an asset whose stored results are damaged."""
    return Line(name, description, "failed", remark="Its results could not be read. The log says why.")


def tally(conditions: Iterable[str]) -> dict[str, int]:
    """How many assets are in each condition, the most urgent first."""
    found = Counter(conditions)
    return {name: found[name] for name in [*words.CONDITIONS, *["unscanned"] * bool(found["unscanned"])]}


def headline(counts: dict[str, int]) -> str:
    """A `tally` in a few words."""
    total = sum(counts.values())
    assets = format_count(total, "asset")
    if troubled := sum(count for condition, count in counts.items() if condition not in _SOUND):
        return f"{troubled:,} of {assets} need{'s' * (troubled == 1)} attention"
    if not total:
        return "No assets are configured"
    if counts["healthy"] < total:
        return f"No alerts; {total - counts['healthy']:,} of {assets} cannot be judged yet"
    return "The asset is healthy" if total == 1 else f"All {assets} are healthy"


def loop_troubles(store: Store) -> list[tuple[str, int, str]]:
    """Each loop that has troubles, with their score and their words, the worst first."""
    found = ((name, loops.Loop.of(summary.details)) for name, summary in overview.summaries(store))
    scored = [
        (name, score, loops.trouble_words(loop)) for name, loop in found if (score := loops.score(loop))
    ]
    return sorted(scored, key=lambda row: (-row[1], row[0]))


def worst_loops(troubles: list[tuple[str, int, str]], most: int = loops.WORST) -> Table:
    """The first of `loop_troubles`."""
    cells = [
        (Cell(name, asset=name), Cell(str(score), value=score), Cell(words.sentence(text)))
        for name, score, text in troubles[:most]
    ]
    return Table("worst", "The worst loops", ("Loop", "Score", "Over the last week"), cells, words.SCORE)


@dataclass(frozen=True)
class Overdue:
    """When the results go out of date, unless another scan has ended."""

    due: str
    after: datetime


@dataclass(frozen=True)
class Health:
    """The monitor's own."""

    scan: str  # the last one, in a sentence
    troubles: list[Banner]
    overdue: Overdue | None = None


def health(store: Store, settings: Settings) -> Health:
    """The last scan, what went wrong with it, and when the next is overdue."""
    troubles: list[Banner] = []

    def trouble(title: str, text: str, condition: str = "failed") -> None:
        troubles.append(Banner(words.look(condition), title, text))

    if waiting := queries.pending(store):
        title = f"{waiting:,} notice{' has' if waiting == 1 else 's have'} not been delivered."
        trouble(title, "The next scan tries again; `monitor check` tries the mail server.")
    late = {name: row.late_data for name, row in overview.standings(store).items() if name in settings.assets}
    for warning in words.late_data(late):
        trouble("Data came too late.", warning)
    found = [scan for kind in ("scan", "replay") if (scan := scans.last_scan(store, kind=kind))]
    if (scan := max(found, key=lambda scan: scan.id, default=None)) is None:
        return Health("No scan has run yet.", troubles)

    started = format_time(scan.started_at, settings.zone)
    if scan.finished_at is None:
        text = f"The last scan started on {started}."
        trouble(
            "The last scan has not finished.", "It is still running, or it was interrupted.", "commissioning"
        )
    else:
        text = f"The last {scan.kind} ran on {started}"
        if scan.started_at - scan.as_of > schedule.GRACE:
            text += f", on data up to {format_time(scan.as_of, settings.zone)}"
        text += "." if scan.failures or scan.problems else ", with no failures."
    for line in (scan.problems or "").splitlines()[:3]:
        trouble("The last scan had a problem.", line)
    if failed := sorted(scan.failures):
        trouble(f"The last scan failed for {format_names(failed, _MOST_NAMED)}.", scan.failures[failed[0]])
    ended = scan.finished_at or scan.started_at
    due = schedule.next_due(settings.schedule, settings.zone, ended)
    after = due + schedule.GRACE + (ended - scan.started_at)  # the next scan needs about as long as this one
    return Health(text, troubles, Overdue(format_time(due, settings.zone), after))
