"""The monitor's own record, in words: its past warnings beside what followed."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import tzinfo

from monitor.alerts.score import Sequel, tally
from monitor.base.units import format_date, format_duration
from monitor.report import words
from monitor.report.table import Cell, Fact, Table, dated

MOST_LISTED = 20
_ENDINGS = {
    "repaired": "Repaired in time",
    "repair_failed": "A repair did not help",
    "withdrawn": "Withdrawn",
    "false_alarm": "Marked as a false alarm",
    "cancelled": "Closed by a change of settings",
}


def table(sequels: Sequence[Sequel], zone: tzinfo, *, named: bool = False, most: int | None = None) -> Table:
    """The latest `most`, each beside what followed. `named` gives the assets a column."""
    cells = [[Cell(each.asset, asset=each.asset)] * named + _row(each, zone) for each in sequels[:most]]
    columns = *["Asset"] * named, "Raised", "Quantity", "Date given (90% interval)", "What followed"
    older = len(sequels) - len(cells)
    caption = f"{older:,} older ones are in the view `warning_history`." * bool(older)
    return Table("warnings", "Past warnings, and what followed", columns, cells, caption, "There are none.")


def facts(sequels: Sequence[Sequel]) -> list[Fact]:
    """The score."""
    score = tally(sequels)
    counts = score.outcomes
    facts: list[Fact] = []
    if crossings := counts["warned"] + counts["unwarned"]:
        facts.append(("Crossings warned of", f"{score.ahead} of {crossings}"))
    if score.median_lead is not None:
        least = f"the shortest was {format_duration(score.least_lead, 2)}" * (score.ahead > 1)
        facts.append(("Typical warning", format_duration(score.median_lead, 2), least))
    if score.intervals:
        remark = "crossings fell within the 90% interval that the warning gave"
        facts.append(("Interval held", f"{score.held} of {score.intervals}", remark))
    if made := len(sequels) - counts["unwarned"]:
        facts.append(("Warnings withdrawn", f"{counts['withdrawn']} of {made}"))
    others = {
        "false_alarm": "Marked as false alarms",
        "repaired": "Repaired in time",
        "pending": "Still open",
    }
    return facts + [(name, str(counts[outcome])) for outcome, name in others.items() if counts[outcome]]


def _row(sequel: Sequel, zone: tzinfo) -> list[Cell]:
    first, last = sequel.crossing_earliest, sequel.crossing_latest
    end = f"to {format_date(last, zone)}" if last else "or later"
    interval = f"{format_date(first, zone)} {end}" if first else ""
    held = {None: "", 0: "outside the interval", 1: "within the interval"}[sequel.interval_held]
    return [
        dated(sequel.raised_at, zone),
        Cell(words.sentence(words.quantity_name(sequel.quantity, sequel.phase))),
        Cell(format_date(sequel.crossing, zone) if sequel.crossing else "None", interval),
        Cell(_followed(sequel, zone), held),
    ]


def _followed(sequel: Sequel, zone: tzinfo) -> str:
    if sequel.crossed_at:
        lead = sequel.lead_time or 0.0
        warning = f"after {format_duration(lead, 2)} of warning" if lead > 0 else "with no warning"
        return f"Crossed {format_date(sequel.crossed_at, zone)}, {warning}"
    if sequel.outcome == "false_alarm":
        return _ENDINGS[sequel.outcome]
    if sequel.resolved_at:
        return f"{_ENDINGS[sequel.outcome]}, {format_date(sequel.resolved_at, zone)}"
    return "Still open"
