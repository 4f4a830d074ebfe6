"""A notice in words for someone who has never heard of a pole."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import tzinfo

from monitor.alerts import wording
from monitor.alerts.alert import Notice
from monitor.base.quantities import QUANTITIES
from monitor.base.units import format_date, format_duration
from monitor.forecast.records import Outlook, is_past
from monitor.notify import phrases
from monitor.report import words


@dataclass(frozen=True)
class Story:
    """One notice, written up."""

    subject: str  # what follows the asset's name in a subject line
    headline: str
    paragraphs: tuple[str, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()
    commands: tuple[tuple[str, str], ...] = ()  # when, and what to type
    advice: str = ""  # for news that is about no open alert; otherwise the incident says what to do
    look: words.Look = words.CONDITIONS["blind"]
    tag: str = "Note"


def tell(asset: str, notice: Notice, horizon: float, zone: tzinfo) -> Story:
    """Write up a notice. `horizon` is the asset's, in seconds."""
    alert, outlook, name = notice.alert, notice.outlook, words.quoted(asset)
    if notice.event == "note":
        return _note(name, notice, zone)
    if notice.event == "resolved":
        return _resolved(notice, zone)
    ack, shelve = f"monitor ack {name}", f"monitor shelve {name} --until DATE"
    if notice.incident:
        ack, shelve = (f"monitor incident {notice.incident} {flag}" for flag in ("--ack", "--shelve DATE"))
    commands = [("To say it is in hand", ack)]
    if alert.kind == "data":
        story = _blind(notice, zone)
        commands = [("To try the data source", "monitor check")] * (not alert.quantity or bool(alert.shared))
        commands.append(("To silence this", shelve))
    elif alert.kind == "changed":
        story = _changed(notice, zone)
        commands.append(("If the change was meant", f"monitor accept {name}"))
    elif alert.quantity in phrases.FINDINGS:
        subject = f"{words.topic(alert)} as of {format_date(notice.at, zone)}"
        story = Story(subject, phrases.FINDINGS[alert.quantity], (alert.message,))
    else:
        story = _limit(notice, horizon, zone)
    if outlook and wording.is_better(outlook) and alert.kind != "data":
        commands.append(("To take it as it is now for sound", f"monitor baseline {name} --reset"))
    elif alert.kind != "data":
        source = (notice.diagnosis and notice.diagnosis.source) or asset
        commands.append(("After the repair", f"monitor maintenance {words.quoted(source)}"))
    look = words.alert_look(alert)
    return replace(
        story,
        subject=phrases.PREFIXES.get(notice.event, "") + story.subject,
        look=look,
        tag=f"{look.label} · {phrases.EVENTS[notice.event]}",
        commands=tuple(commands),
    )


def _note(name: str, notice: Notice, zone: tzinfo) -> Story:
    subject, headline, advice, (when, command) = phrases.NOTES[notice.alert.kind]
    return Story(
        f"{subject} as of {format_date(notice.alert.raised_at, zone)}",
        headline,
        (notice.alert.message,),
        commands=((when, f"monitor {command} {name}"),),
        advice=advice,
    )


def _resolved(notice: Notice, zone: tzinfo) -> Story:
    alert, ended = notice.alert, format_date(notice.alert.resolved_at or notice.at, zone)
    raised = f"It was raised on {format_date(alert.raised_at, zone)}: {alert.message}"
    if alert.resolution == "new_baseline":
        return Story(
            f"{words.topic(alert)} fault left unresolved on {ended}",
            f"Its {words.topic(alert)} alert is closed, but the fault was never seen to end.",
            (raised, "A new baseline has started, against which that fault no longer shows."),
            advice="Check that the equipment which had this fault was repaired or taken out of service.",
            tag="Left unresolved",
        )
    return Story(
        f"{words.topic(alert)} alert resolved on {ended}",
        words.ending(alert),
        (raised,),
        advice="Nothing more is needed for this alert.",
        look=words.CONDITIONS["healthy"],
        tag="Resolved",
    )


def _blind(notice: Notice, zone: tzinfo) -> Story:
    alert, today = notice.alert, format_date(notice.at, zone)
    if (alert.shared or "").startswith("tag:"):
        unseen = "A fault in whatever depends on that tag would go unnoticed."
        return Story(f"broken tag as of {today}", "One of its tags is broken.", (alert.message, unseen))
    if alert.quantity:
        return Story(
            f"{words.topic(alert)} not being monitored as of {today}",
            f"The monitor cannot watch the limit on its {words.topic(alert)}.",
            (alert.message, "A crossing of this limit would go unnoticed."),
        )
    return Story(
        f"not being monitored as of {today}",
        "The monitor cannot see this equipment.",
        (
            alert.message,
            "This says nothing about its health: a fault would go unnoticed until the monitor sees it again.",
        ),
    )


def _changed(notice: Notice, zone: tzinfo) -> Story:
    alert = notice.alert
    quantity, topic = QUANTITIES[alert.quantity], words.topic(alert)
    symptom = quantity.symptoms[alert.side == "max"]
    since = f"since about {format_date(alert.since, zone)}" if alert.since else ""
    dated = since or f"as of {format_date(notice.at, zone)}"
    return Story(
        "much worse, " * (notice.event == "escalated") + f"{symptom} {dated}",
        f"It has been {symptom} {since}." if since else f"It is {symptom}.",
        (alert.message, f"Its {topic} is {quantity.meaning}. No limit is set on it, so there is no date."),
    )


def _limit(notice: Notice, horizon: float, zone: tzinfo) -> Story:
    alert, outlook, today = notice.alert, notice.outlook, format_date(notice.at, zone)
    rising = _rising(outlook)
    symptom = "" if rising is None else QUANTITIES[alert.quantity].symptoms[rising]
    during = f" in {words.phase_name(alert.phase)}" if alert.phase else ""
    opening = f"It is {symptom}{during}, and" if symptom else f"Its {words.topic(alert)}"
    facts = _levels(outlook, zone) if outlook and outlook.value is not None else ()
    paragraphs = [
        *filter(None, [_movement(outlook), outlook.sisters] if outlook and facts else [alert.message])
    ]
    travel = outlook is not None and wording.is_full_travel(outlook)

    if alert.kind == "exceeded":
        subject, headline = f"past its limit as of {today}", f"{opening} is past its limit."
        if not facts and alert.quantity == "dominant_pole":
            subject = f"unstable as of {today}"
            headline = "It has become unstable: an upset grows instead of dying away."
        elif outlook and is_past(outlook):
            paragraphs.append(
                f"The chance that it is truly past the limit is {words.chance(outlook.beyond)}."
            )
            if travel:
                subject = f"valve fully open as of {today}"
                headline = "At the usual load its valve is fully open, and that is no longer enough."
        elif facts:
            headline = f"{opening} has been past its limit."
            paragraphs.append(
                f"The alert was raised on {format_date(alert.raised_at, zone)}. The latest estimate is back "
                "inside the limit, but not yet clearly enough to close it."
            )
    elif outlook and outlook.crossing and not words.ahead(outlook):
        subject, headline = f"reaching its limit as of {today}", f"{opening} is reaching its limit about now."
        paragraphs.append("Its trend is at the limit, but the estimates do not yet put that beyond doubt.")
    elif outlook and outlook.crossing:
        date = words.when(outlook.crossing, outlook, zone)
        subject = f"{'valve fully open' if travel else 'limit expected'} about {date}"
        headline = f"{opening} is expected to cross its limit about {date}."
        if travel:
            headline = f"At the usual load its valve will be fully open about {date}."
        paragraphs.append(_confidence(outlook, horizon, zone))
        facts += (("Crossing", f"{date} ({words.days_ahead(outlook.crossing, notice.at, zone)})"),)
        facts += (("Batches left", words.batches_left(outlook)),) * bool(words.batches_left(outlook))
    else:
        subject, headline = f"still heading for its limit as of {today}", f"{opening} may cross its limit."
        paragraphs.append("The latest data gives no date for the crossing.")

    if outlook and wording.is_better(outlook):
        way = "higher" if abs(outlook.value or 0) > abs(outlook.baseline or 0) else "lower"
        subject = f"{words.topic(alert)} {way} than at its baseline as of {today}"
        headline += " That may be a change for the better."
    elif symptom and not travel:
        subject += f" ({symptom}{during})"
    return Story(subject, headline, tuple(paragraphs), facts)


def _rising(outlook: Outlook | None) -> bool | None:
    """Which way the quantity has gone from the baseline; None unless clearly towards the limit."""
    if not outlook or outlook.value is None or outlook.baseline is None or outlook.threshold is None:
        return None
    moved = outlook.value - outlook.baseline
    if moved * (outlook.threshold - outlook.baseline) <= 0 or abs(moved) <= (outlook.value_se or 0):
        return None
    return abs(outlook.value) > abs(outlook.baseline) if outlook.quantity == "gain" else moved > 0


def _movement(outlook: Outlook) -> str:
    quantity = QUANTITIES[outlook.quantity]
    now, then = (wording.level(outlook, level) for level in (outlook.value, outlook.baseline))
    start = f"Its {quantity.label} ({quantity.meaning})"
    if outlook.baseline is None or now == then:
        return f"{start} is {now}."
    return f"{start} has gone from {then}, when monitoring began, to {now}."


def _confidence(outlook: Outlook, horizon: float, zone: tzinfo) -> str:
    first, last = (
        m and words.when(m, outlook, zone) for m in (outlook.crossing_earliest, outlook.crossing_latest)
    )
    sentences = []
    if first and last:
        span = f"on {first}" if first == last else f"between {first} and {last}"
        sentences.append(f"If the trend holds, the chance is nine in ten that it crosses {span}.")
    elif first:
        sentences.append(f"It is unlikely to cross before {first}, and it could be much later.")
    if outlook.probability is not None:
        within = format_duration(horizon)
        sentences.append(f"The chance of a crossing within {within} is {words.chance(outlook.probability)}.")
    if outlook.learnt_from:
        sentences.append(f"The forecast has learnt from {outlook.learnt_from}.")
    return " ".join(sentences)


def _levels(outlook: Outlook, zone: tzinfo) -> tuple[tuple[str, str], ...]:
    quantity = outlook.quantity
    now = wording.level(outlook, outlook.value)
    if outlook.value_time and (outlook.as_of - outlook.value_time).days >= 2:
        now += f" (last seen {format_date(outlook.value_time, zone)})"
    facts = (
        ("Phase", outlook.phase or "-"),
        (words.sentence(QUANTITIES[quantity].label), now),
        ("Baseline", wording.level(outlook, outlook.baseline)),
        ("Change", words.change(quantity, outlook.value, outlook.baseline, outlook.unit or "")),
        ("Limit", wording.level(outlook, outlook.threshold)),
    )
    return tuple(fact for fact in facts if fact[1] != "-")
