"""What turns a crossing into a story: what moved along with it, and what the crossing means."""

from __future__ import annotations

from dataclasses import replace
from datetime import tzinfo

from monitor.alerts import wording
from monitor.alerts.alert import Notice
from monitor.base.quantities import QUANTITIES, format_quantity
from monitor.base.units import format_date
from monitor.forecast.records import Outlook, is_past
from monitor.notify.parts import Story
from monitor.report import words

_SUSPECTS = " Common causes of such a change are "


def with_context(asset: str, story: Story, notice: Notice, zone: tzinfo) -> Story:
    """The story of a fault, told for what it is."""
    if notice.related:
        along = " ".join(_along(outlook, zone) for outlook in notice.related)
        story = replace(story, paragraphs=(*story.paragraphs, f"The same change shows elsewhere. {along}"))
    if notice.outlook and wording.is_better(notice.outlook):
        return _better(asset, story, notice, notice.outlook, zone)
    story = with_cause(story, notice)
    if notice.outlook and wording.is_full_travel(notice.outlook):
        return _fully_open(story, notice, notice.outlook, zone)
    return story


def with_cause(story: Story, notice: Notice) -> Story:
    """The story with the part that has changed, the evidence, and what to check."""
    if not notice.cause:
        return story
    action, _, _ = story.advice.partition(_SUSPECTS)  # what to check takes the place of the common causes
    return replace(story, paragraphs=(*story.paragraphs, notice.cause), advice=f"{action} {notice.check}")


def _along(outlook: Outlook, zone: tzinfo) -> str:
    quantity = QUANTITIES[outlook.quantity]
    now, then = (format_quantity(outlook.quantity, level) for level in (outlook.value, outlook.baseline))
    text = f"Its {quantity.label} ({quantity.meaning}) has gone from {then} to {now}"
    travel = wording.is_full_travel(outlook)
    if is_past(outlook):
        return f"{text}, past {'the end of its travel' if travel else 'its limit'}."
    if date := words.ahead(outlook):
        event = "at the usual load its valve will be fully open" if travel else "should cross its limit"
        return f"{text}, and {event} about {words.when(date, outlook, zone)}."
    return f"{text}."


def _fully_open(story: Story, notice: Notice, outlook: Outlook, zone: tzinfo) -> Story:
    prefix = {"closer": "sooner than forecast, ", "reminder": "reminder, "}.get(notice.event, "")
    if notice.alert.kind == "exceeded":
        subject = f"valve fully open as of {format_date(notice.at, zone)}"
        headline = "At the usual load its valve is fully open, and that is no longer enough."
    elif date := words.ahead(outlook):
        subject = f"valve fully open about {words.when(date, outlook, zone)}"
        headline = f"At the usual load its valve will be fully open about {words.when(date, outlook, zone)}."
    else:
        return story
    return replace(story, subject=prefix + subject, headline=headline)


def _better(asset: str, story: Story, notice: Notice, outlook: Outlook, zone: tzinfo) -> Story:
    label = words.quantity_name(outlook.quantity, outlook.phase)
    way = "higher" if abs(outlook.value or 0) > abs(outlook.baseline or 0) else "lower"
    past = notice.alert.kind == "exceeded"
    _, _, suspects = story.advice.partition(_SUSPECTS)
    reach = "by more than its limit allows" if past else "and is heading for its limit"
    return replace(
        story,
        subject="reminder, " * (notice.event == "reminder")
        + f"{label} {way} than at its baseline as of {format_date(notice.at, zone)}",
        tag=story.tag.replace(story.look.label, "Changed").replace("Worse", "Further"),
        headline=f"Its {label} is {way} than at its baseline, {reach}. That may be a change for the better.",
        advice="If it was cleaned, repaired or replaced, nothing is wrong: take a new baseline. If not, find "
        "out what has changed, and check the controller's tuning."
        + f" Other causes are {suspects}"
        * bool(suspects),
        commands=(
            ("To take it as it is now for sound", f"monitor baseline {words.quoted(asset)} --reset"),
            story.commands[0],
        ),
    )
