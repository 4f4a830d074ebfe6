"""The words that `status`, the report and the mail share, so that they never disagree."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

from monitor.alerts.alert import Alert, concerns
from monitor.alerts.wording import is_full_travel
from monitor.base.quantities import FINDINGS, QUANTITIES, amount
from monitor.base.units import format_date, format_names, format_time
from monitor.forecast.records import Outlook, Repair, is_expectation, is_past

BAND = 1.645  # standard errors in half of a 90% band, so that every band and interval means the same
_MOST_NAMED = 5
SCORE = (
    "Each trouble adds up to 100 to the score. At a stop means that the input is fully shut or fully open."
)


@dataclass(frozen=True)
class Look:
    """How a condition is shown. The mark tells conditions apart without their colour."""

    label: str
    mark: str
    colour: str
    tint: str  # a background on which `colour` is legible
    meaning: str


CONDITIONS = {
    "exceeded": Look("Past limit", "■", "#b3261e", "#fcebe9", "A limit has been passed"),
    "predicted": Look("Limit ahead", "▲", "#8f5200", "#fdf2dc", "A limit will probably be passed soon"),
    "changed": Look("Changed", "◆", "#1f5f99", "#e6f0fa", "It has left its usual range"),
    "failed": Look("Scan failed", "×", "#8e2a6b", "#faeaf4", "The last scan could not read or compute it"),
    "blind": Look(
        "Blind", "?", "#56429b", "#efecfa", "The monitor cannot see it, so a fault would be missed"
    ),
    "suspect": Look("In doubt", "△", "#6b5900", "#faf5d9", "It seems at a limit, or a tag seems broken"),
    "commissioning": Look("Learning", "○", "#4d5b6a", "#edf0f3", "There is no baseline yet"),
    "healthy": Look("Healthy", "✓", "#1d6b45", "#e7f4ec", "Watched, within its limits, and no alert"),
}
"""Most urgent first."""
UNSCANNED = Look("Not scanned", "–", "#4d5b6a", "#edf0f3", "No scan has reached it yet")

_RESOLUTIONS = {
    "recovered": "the reason for the alert has gone",
    "repaired": "it was repaired, and its trend starts afresh",
    "escalated": "the forecast crossing arrived",
    "limit_removed": "the limit was removed from the configuration",
    "switched_off": "it was switched off in the configuration, or a limit was set in its place",
    "repair_undone": "the repair that ended it was withdrawn, and a newer alert stands for it",
    "new_baseline": "a new baseline has started, and the fault was never seen to end",
    "baseline_reset": "its baseline was set anew, and the limit moved with it",
}
_NO_DATE = {"no_trend": "No trend", "too_little_history": "Too little history", "not_tracked": "Not tracked"}


def look(condition: str | None, limitless: bool = False) -> Look:
    """How to show a condition; None stands for an asset that has not been scanned.

    `limitless` is what `passes_no_limit` says of its open alerts.
    """
    found = CONDITIONS.get(condition or "", UNSCANNED)
    return replace(found, label="Fault") if limitless and condition == "exceeded" else found


def urgency(condition: str | None, crossing: datetime | None = None) -> tuple[float, float]:
    """A sort key: the worst condition first, and within it the soonest crossing."""
    order = list(CONDITIONS)
    rank = order.index(condition) if condition in order else order.index("commissioning") - 0.5
    return rank, crossing.timestamp() if crossing else math.inf


def ahead(outlook: Outlook) -> datetime | None:
    """The crossing date, if it is still to come."""
    coming = outlook.crossing and outlook.crossing > outlook.as_of and not is_past(outlook)
    return outlook.crossing if coming else None


def by_risk(outlooks: Iterable[Outlook], alerts: Iterable[Alert] = ()) -> list[Outlook]:
    """Outlooks, the most pressing first: by open alert, by crossing date, then by the margin used up."""
    open_alerts = [alert for alert in alerts if alert.resolved_at is None]

    def key(outlook: Outlook) -> tuple[bool, bool, bool, bool, bool, tuple[bool, float], float]:
        kinds = {alert.kind for alert in open_alerts if concerns(alert, outlook)}
        date = outlook.crossing  # one that is only expected comes after every real trend
        soonest = (is_expectation(outlook), date.timestamp()) if date else (True, math.inf)
        unknown = outlook.value is None
        cause = "exceeded" in kinds and outlook.quantity == "stiction"  # friction upsets the other quantities
        standing = "exceeded" not in kinds, not cause, not kinds, unknown, not is_past(outlook)
        return *standing, soonest, -_used(outlook)

    return sorted(outlooks, key=key)


def _used(outlook: Outlook) -> float:
    value, baseline, threshold = outlook.value, outlook.baseline, outlook.threshold
    if value is None or baseline is None or threshold is None or threshold == baseline:
        return -math.inf
    return (value - baseline) / (threshold - baseline)


def quantity_name(quantity: str, phase: str = "") -> str:
    """`time constant`, or for a batch asset `time constant in phase hold`."""
    if quantity in FINDINGS:
        return FINDINGS[quantity]
    return QUANTITIES[quantity].label + (f" in {phase_name(phase)}" if phase else "")


def phase_name(phase: str) -> str:
    """`phase hold`, without saying the word twice."""
    return phase if phase.casefold().startswith("phase") else f"phase {phase}"


def sentence(text: str) -> str:
    """The text with a capital first letter, and the rest as it was."""
    return text[:1].upper() + text[1:]


def relative_change(value: float | None, baseline: float | None) -> float | None:
    """The change in magnitude as a share of the baseline, as limits are written; None if it has no sense."""
    if value is None or not baseline or not value / baseline >= 0:
        return None
    return value / baseline - 1


def change(quantity: str, value: float | None, baseline: float | None, unit: str = "") -> str:
    """The change since the baseline: `+34%`, or `+30 s` where a share has no sense; else a dash."""
    if value is None or baseline is None or QUANTITIES[quantity].from_baseline:
        return "-"
    if QUANTITIES[quantity].unit == "%":
        return f"{round(value - baseline):+d} points"
    if (share := relative_change(value, baseline)) is None or QUANTITIES[quantity].from_zero:
        return "+" * (value > baseline) + amount(
            quantity, value - baseline, "points" if unit == "%" else unit
        )
    return f"{round(100 * share):+,d}%" if round(100 * share) else "0%"


def limit_name(outlook: Outlook, unit: str = "") -> str:
    """`Limit 25 min`, or `Fully open` for the end of an actuator's travel."""
    if is_full_travel(outlook):
        return "Fully open"
    return f"Limit {amount(outlook.quantity, outlook.threshold, unit)}"


def against_limit(outlook: Outlook, unit: str) -> str:
    """Where a quantity stands, in a sentence."""
    value, limit = (amount(outlook.quantity, level, unit) for level in (outlook.value, outlook.threshold))
    if is_full_travel(outlook):
        return f"At the usual load its valve must be {value} open."
    return f"The {quantity_name(outlook.quantity, outlook.phase)} is {value}, against a limit of {limit}."


def chance(probability: float | None) -> str:
    """`87%`; never a claim of certainty."""
    if probability is None:
        return "-"
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def share(part: float, whole: float) -> str:
    """Only all is 100%, and only none is 0%."""
    return f"{part / whole:.0%}" if part in (0, whole) else chance(part / whole)


def recovery(repair: Repair) -> str:
    """How much of the wear a repair took back."""
    if repair.recovered is None:
        return "There was no wear to take back" if repair.measured else "Not measured yet"
    return f"It took back {max(repair.recovered, 0):.0%} of the wear"


def chance_of_crossing(outlook: Outlook) -> str:
    """Within the horizon. A quantity that is no longer tracked has none, whatever its old trend says."""
    return chance(None if outlook.status == "not_tracked" else outlook.probability)


def when(moment: datetime, outlook: Outlook, zone: tzinfo) -> str:
    """A forecast date, with the hour only where the whole forecast spans less than two days."""
    last = outlook.crossing_latest
    brief = last is not None and abs((last - outlook.as_of).total_seconds()) < 2 * 86_400
    return format_time(moment, zone) if brief else format_date(moment, zone)


def days_ahead(moment: datetime, now: datetime, zone: tzinfo) -> str:
    """`in 16 days`, by the calendar, so that one date always has one count; or `today`, or `3 days ago`."""
    days = (moment.astimezone(zone).date() - now.astimezone(zone).date()).days
    near = {-1: "yesterday", 0: "today", 1: "tomorrow"}
    return near.get(days) or (f"in {days:,} days" if days > 0 else f"{-days:,} days ago")


def crossing(outlook: Outlook, zone: tzinfo) -> str:
    """The crossing date, or why there is none."""
    if is_past(outlook):
        return "Already past" if (outlook.beyond or 0) > 0.95 else "At the limit"
    if outlook.crossing:  # estimates lag, so a trend can reach the limit before they do
        return when(outlook.crossing, outlook, zone) if ahead(outlook) else "Due now"
    return _NO_DATE.get(outlook.status, "None in sight")


def interval(outlook: Outlook, zone: tzinfo) -> str:
    """The 90% interval: `6 Mar to 27 Mar 2025`, `6 Mar 2025 or later`; empty where there is no date."""
    if not ahead(outlook) or not outlook.crossing_earliest:
        return ""
    first = when(outlook.crossing_earliest, outlook, zone)
    if not outlook.crossing_latest:
        return f"{first} or later"
    last = when(outlook.crossing_latest, outlook, zone)
    if first == last:
        return f"on {first}"
    return f"{first.removesuffix(' ' + last[-4:])} to {last}"


def batches_left(outlook: Outlook) -> str:
    """`about 120 batches`; empty where that is not known."""
    if outlook.batches_left is None or not ahead(outlook):
        return ""
    count = max(round(outlook.batches_left), 1)
    return f"about {count:,} batch{'es' * (count != 1)}"


def resolution(alert: Alert) -> str:
    """Why an alert was closed, in words that finish "Resolved, because ..."."""
    if alert.kind == "data" and alert.resolution in ("recovered", None):
        return "the monitor can see it again"
    return _RESOLUTIONS.get(alert.resolution or "recovered", str(alert.resolution).replace("_", " "))


def topic(alert: Alert) -> str:
    """What an alert is about: its quantity, or `data`."""
    return quantity_name(alert.quantity, alert.phase) if alert.quantity else "data"


def ending(alert: Alert) -> str:
    """Which alert was closed and why, in a sentence."""
    if (alert.kind, alert.resolution) == ("changed", "recovered"):
        return f"The {topic(alert)} alert is over: it is back in its usual range."
    return f"The {topic(alert)} alert is over: {resolution(alert)}."


def alert_look(alert: Alert) -> Look:
    """How to show an alert's kind."""
    return look("blind" if alert.kind == "data" else alert.kind, alert.quantity in FINDINGS)


def passes_no_limit(open_alerts: Iterable[Alert]) -> bool:
    """Whether an asset is in fault only for something that rests on no limit, such as lost travel."""
    faults = {alert.quantity for alert in open_alerts if alert.kind == "exceeded"}
    return bool(faults) and faults <= FINDINGS.keys()


def handling(alert: Alert, now: datetime, zone: tzinfo) -> str:
    """What people have done about an open alert; empty if nothing."""
    if alert.shelved_until and alert.shelved_until > now:
        return f"Shelved until {format_date(alert.shelved_until, zone)}"
    return f"Acknowledged {format_date(alert.acknowledged_at, zone)}" if alert.acknowledged_at else ""


def late_data(notes: Mapping[str, str | None], flags: str = "") -> list[str]:
    """Warnings, with their remedy, from each asset's note of late data. Like ones are joined."""
    sharing: dict[str, list[str]] = {}
    for name, note in sorted(notes.items()):
        if note:
            sharing.setdefault(note, []).append(name)
    warnings = []
    for note, names in list(sharing.items())[:_MOST_NAMED]:
        if len(names) > 1:
            remedy = f"`monitor rebuild ASSET{flags}` for each"
        else:
            remedy = f"`monitor rebuild {quoted(names[0])}{flags}`"
        warnings.append(f"{format_names(names, _MOST_NAMED)}: {note} To take it in, run {remedy}.")
    if others := sum(map(len, list(sharing.values())[_MOST_NAMED:])):
        warnings.append(f"{others:,} more asset(s) have late data. `monitor status --json{flags}` lists all.")
    return warnings


def quoted(asset: str) -> str:
    """The name as it is typed in a shell; double quotes where they will do, since Windows knows no others."""
    if re.fullmatch(r"[\w.:/+-]+", asset):
        return asset
    return shlex.quote(asset) if re.search(r'["$`\\!]', asset) else f'"{asset}"'
