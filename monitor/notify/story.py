"""A notice in words for someone who has never heard of a pole."""

from __future__ import annotations

from datetime import tzinfo

from monitor.alerts.alert import Notice
from monitor.base.quantities import QUANTITIES, format_quantity
from monitor.base.units import format_date, format_duration, format_relative
from monitor.forecast.records import Outlook, is_past
from monitor.notify import phrases
from monitor.notify.context import with_cause, with_context
from monitor.notify.parts import Story
from monitor.report import words


def tell(asset: str, notice: Notice, horizon: float, zone: tzinfo) -> Story:
    """Write up a notice. `horizon` is the asset's, in seconds."""
    if notice.event == "note":
        return _note(asset, notice, zone)
    if notice.event == "resolved":
        return _resolved(notice, zone)
    if notice.alert.kind == "data":
        return _blind(asset, notice, zone)
    if notice.alert.quantity in phrases.FINDINGS:
        return with_cause(_finding(asset, notice, zone), notice)
    return with_context(asset, _fault(asset, notice, horizon, zone), notice, zone)


def _finding(asset: str, notice: Notice, zone: tzinfo) -> Story:
    look, (headline, advice) = words.alert_look(notice.alert), phrases.FINDINGS[notice.alert.quantity]
    return Story(
        subject=_prefix(notice) + f"{words.topic(notice.alert)} as of {format_date(notice.at, zone)}",
        look=look,
        tag=f"Fault · {phrases.EVENTS[notice.event]}",
        headline=headline,
        paragraphs=(notice.alert.message,),
        advice=advice,
        commands=_commands(asset),
    )


def _commands(asset: str) -> tuple[tuple[str, str], ...]:
    return (
        ("To say it is in hand", f"monitor ack {words.quoted(asset)}"),
        ("After the repair", f"monitor maintenance {words.quoted(asset)}"),
    )


def _note(asset: str, notice: Notice, zone: tzinfo) -> Story:
    subject, headline, advice, (when, command) = phrases.NOTES[notice.alert.kind]
    return Story(
        subject=f"{subject} as of {format_date(notice.at, zone)}",
        look=words.CONDITIONS["blind"],
        tag="Note",
        headline=headline,
        paragraphs=(notice.alert.message,),
        advice=advice,
        commands=((when, f"monitor {command} {words.quoted(asset)}"),),
    )


def _resolved(notice: Notice, zone: tzinfo) -> Story:
    alert, outlook = notice.alert, notice.outlook
    if alert.resolution == "new_baseline":
        return Story(
            subject=f"{words.topic(alert)} fault left unresolved on {format_date(notice.at, zone)}",
            look=words.CONDITIONS["blind"],
            tag="Left unresolved",
            headline=f"Its {words.topic(alert)} alert is closed, but the fault was never seen to end.",
            paragraphs=(
                f"It was raised on {format_date(alert.raised_at, zone)}: {alert.message}",
                "A new baseline has started, against which that fault no longer shows.",
            ),
            advice="Check that the equipment which had this fault was repaired or taken out of service.",
        )
    # After a repair the latest reliable estimate may still be the one from before it.
    current = outlook and outlook.value is not None and alert.resolution == "recovered"
    return Story(
        subject=f"{words.topic(alert)} alert resolved on {format_date(notice.at, zone)}",
        look=words.CONDITIONS["healthy"],
        tag="Resolved",
        headline=words.ending(alert),
        paragraphs=(f"It was raised on {format_date(alert.raised_at, zone)}.",),
        facts=_levels(outlook, zone) if outlook and current else (),
        advice="Nothing more is needed for this alert.",
    )


def _blind(asset: str, notice: Notice, zone: tzinfo) -> Story:
    look, alert = words.alert_look(notice.alert), notice.alert
    if alert.quantity:
        topic = words.quantity_name(alert.quantity, alert.phase)
        return Story(
            subject=_prefix(notice) + f"{topic} not being monitored as of {format_date(notice.at, zone)}",
            look=look,
            tag=f"{look.label} · {phrases.EVENTS[notice.event]}",
            headline=f"The monitor cannot watch the limit on its {topic}.",
            paragraphs=(alert.message, "A crossing of this limit would go unnoticed."),
            advice="Remove the cause, or put the limit on a quantity that can be tracked.",
            commands=(("To silence this", f"monitor shelve {words.quoted(asset)} --until DATE"),),
        )
    return Story(
        subject=_prefix(notice) + f"not being monitored as of {format_date(notice.at, zone)}",
        look=look,
        tag=f"{look.label} · {phrases.EVENTS[notice.event]}",
        headline="The monitor cannot see this equipment.",
        paragraphs=(
            notice.alert.message,
            "This says nothing about its health: a fault would go unnoticed until the monitor sees it again.",
        ),
        advice="Check that the historian records its tags, and that they are the right ones.",
        commands=(
            ("To try the data source", "monitor check"),
            ("If it is out of service", f"monitor shelve {words.quoted(asset)} --until DATE"),
        ),
    )


def _fault(asset: str, notice: Notice, horizon: float, zone: tzinfo) -> Story:
    alert, outlook = notice.alert, notice.outlook
    look, rising = words.alert_look(alert), _rising(outlook)
    symptom = "" if rising is None else QUANTITIES[alert.quantity].symptoms[rising]
    during = f" in {words.phase_name(alert.phase)}" if alert.phase else ""
    name = words.quantity_name(alert.quantity, alert.phase)
    opening = f"It is {symptom}{during}, and" if symptom else f"Its {name}"
    facts = _levels(outlook, zone) if outlook and outlook.value is not None else ()
    paragraphs = [_movement(outlook) if outlook and facts else alert.message]

    if alert.kind == "exceeded":
        subject = f"past its limit as of {format_date(notice.at, zone)}"
        headline = f"{opening} is past its limit."
        advice = "Have it inspected soon."
        if not facts and alert.quantity == "dominant_pole":
            subject = f"unstable as of {format_date(notice.at, zone)}"
            headline = "It has become unstable: an upset grows instead of dying away."
        elif outlook and is_past(outlook):
            paragraphs.append(
                f"The chance that it is truly past the limit is {words.chance(outlook.beyond)}."
            )
        elif outlook and facts and not alert.unstable:
            headline = f"{opening} has been past its limit."
            paragraphs.append(
                f"The alert was raised on {format_date(alert.raised_at, zone)}. The latest estimate is back "
                "inside the limit, but not yet clearly enough to close it."
            )
        elif facts:  # the alert rests on something other than these figures, such as instability
            paragraphs.insert(0, alert.message)
    elif outlook and outlook.crossing and not words.ahead(outlook):
        subject = f"reaching its limit as of {format_date(notice.at, zone)}"
        headline = f"{opening} is reaching its limit about now."
        advice = "Have it inspected soon."
        paragraphs.append("Its trend is at the limit, but the estimates do not yet put that beyond doubt.")
    elif outlook and outlook.crossing:
        date = words.when(outlook.crossing, outlook, zone)
        subject = f"limit expected about {date}"
        headline = f"{opening} is expected to cross its limit about {date}."
        start = outlook.crossing_earliest or outlook.crossing
        advice = f"Plan an inspection before {words.when(start, outlook, zone)}."
        if (start - notice.at).total_seconds() < 0.05 * horizon:
            advice = "Have it inspected soon."
        paragraphs.append(_confidence(outlook, horizon, zone))
        facts += (("Crossing", f"{date} ({format_relative(outlook.crossing, notice.at)})"),)
        facts += (("Batches left", words.batches_left(outlook)),) * bool(words.batches_left(outlook))
    else:
        subject = f"still heading for its limit as of {format_date(notice.at, zone)}"
        headline = f"{opening} may cross its limit."
        advice = "Plan an inspection."
        paragraphs.append("The latest data gives no date for the crossing.")

    if suspects := QUANTITIES[alert.quantity].suspects[bool(rising)] if symptom else None:
        advice += f" Common causes of such a change are {suspects}."
    return Story(
        subject=_prefix(notice) + subject + (f" ({symptom}{during})" if symptom else ""),
        look=look,
        tag=f"{look.label} · {phrases.EVENTS[notice.event]}",
        headline=headline,
        paragraphs=tuple(paragraphs),
        facts=facts,
        advice=advice,
        commands=_commands(asset),
    )


def _prefix(notice: Notice) -> str:
    return {"closer": "sooner than forecast, ", "reminder": "reminder, "}.get(notice.event, "")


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
    now, then = (format_quantity(outlook.quantity, level) for level in (outlook.value, outlook.baseline))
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
    now = format_quantity(quantity, outlook.value)
    if outlook.value_time and (outlook.as_of - outlook.value_time).days >= 2:
        now += f" (last seen {format_date(outlook.value_time, zone)})"
    facts = (
        ("Phase", outlook.phase or "-"),
        (words.sentence(QUANTITIES[quantity].label), now),
        ("Baseline", format_quantity(quantity, outlook.baseline)),
        ("Change", words.change(quantity, outlook.value, outlook.baseline)),
        ("Limit", format_quantity(quantity, outlook.threshold)),
    )
    return tuple(fact for fact in facts if fact[1] != "-")
