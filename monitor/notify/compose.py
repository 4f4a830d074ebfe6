"""The mail: the news of each incident, the most urgent first, as plain text and as HTML with trend plots.

It depends only on the news and the site, so all who get the same news can be sent one message.
"""

from __future__ import annotations

import logging
import uuid
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from email.message import EmailMessage
from email.policy import SMTP
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.alerts.alert import Cause, Notice
from monitor.alerts.incidents import Incident, Member, by_urgency
from monitor.base import quantities
from monitor.base.units import format_names, format_time
from monitor.notify.posts import News
from monitor.notify.story import Story, tell
from monitor.report import incidents, words
from monitor.report.files import incident_url, page_url
from monitor.report.templating import render

if TYPE_CHECKING:
    from monitor.config.settings import Settings

log = logging.getLogger(__name__)

MOST_PICTURES = 6
MOST_STORIES = 12  # the rest have only their line in the opening list
MOST_LINES = 10  # of an incident's other alerts, and of the incidents that have no news
MOST_LOOPS = 5

_TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class _Item:
    """The news of one incident, or one note."""

    number: int | None
    title: str
    description: str
    story: Story  # of the leading notice
    about: str  # the asset that the story is about, unless the title names it
    lead: tuple[tuple[str, str], ...]  # what to do, where, by when
    why: str
    further: tuple[str, ...]  # more to do, if the first finds nothing
    others: tuple[str, ...]  # a line for each other alert
    url: str | None
    picture: str | None = None  # its Content-ID

    @property
    def summary(self) -> str:
        """What to do and when, for the list that heads a mail with several."""
        lead = dict(self.lead)
        return (
            f"{lead['When']}: {lead['What to do']}" if "When" in lead else words.sentence(self.story.subject)
        )


def compose(
    news: News,
    settings: Settings,
    ranked: Sequence[Incident] = (),
    loops: Sequence[tuple[str, int, str]] = (),
) -> EmailMessage:
    """The subject and bodies of one mail. The site's open incidents and worst loops follow the news."""
    scanned = max(notice.at for _, notice in news)
    # A mail that had to wait tells of its own night. What has happened since is in the next.
    ranked = [incident for incident in ranked if incident.lead.as_of <= scanned]
    items: list[_Item] = []
    pictures: dict[str, bytes] = {}
    for incident, own in _by_incident(news, settings, ranked):
        items.append(_item(incident, own, settings))
        wanted = len(pictures) < MOST_PICTURES and len(items) <= MOST_STORIES
        if wanted and (png := _picture(*own[0], settings)):
            pictures[picture := f"{uuid.uuid4().hex}@pole-monitor.invalid"] = png
            items[-1] = replace(items[-1], picture=picture)

    base_url = settings.report.base_url if settings.report else None
    values = {
        "items": items[:MOST_STORIES],
        "contents": items if len(items) > 1 else [],
        "lists": _lists(news, settings, ranked, loops),
        "scanned": format_time(scanned, settings.zone),
        "zone": settings.timezone,
        "report": settings.web.url or (page_url(base_url) if base_url else None),
    }
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["Subject"] = _subject(items)
    message.set_content(render(_TEMPLATES / "mail.txt", **values))
    message.add_alternative(render(_TEMPLATES / "mail.html", **values), subtype="html")
    html = message.get_body(("html",))
    assert isinstance(html, EmailMessage)
    for number, (cid, png) in enumerate(pictures.items(), 1):
        html.add_related(
            png, "image", "png", cid=f"<{cid}>", filename=f"trend-{number}.png", disposition="inline"
        )
    return message


def _by_incident(news: News, settings: Settings, ranked: Sequence[Incident]) -> list[tuple[Incident, News]]:
    """Each incident with its notices, the weightiest first, in the order of the site's list."""
    grouped: dict[Hashable, list[tuple[str, Notice]]] = defaultdict(list)
    for name, notice in news:  # a note, or a notice of an earlier release, has no incident
        grouped[notice.incident or (name, notice.event == "note" and notice.alert.key)].append((name, notice))
    live, found = {incident.number: incident for incident in ranked}, []
    for own in grouped.values():
        newest = {(name, n.alert.key): (name, n) for name, n in sorted(own, key=lambda item: item[1].at)}
        notices = list(newest.values())
        members = by_urgency(
            (_member(place, *item, settings) for place, item in enumerate(notices)), own[-1][1].diagnosis
        )
        notices = [notices[member.id] for member in members]
        notice = notices[0][1]
        told = Incident(notice.incident or 0, notice.at, notice.diagnosis or Cause(), members)
        found.append((live.get(told.number, told), notices))
    return sorted(found, key=lambda pair: (pair[0].lead.urgency, pair[0].number or float("inf")))


def _member(place: int, name: str, notice: Notice, settings: Settings) -> Member:
    alert = notice.alert
    if notice.event == "resolved":
        alert = replace(alert, resolved_at=alert.resolved_at or notice.at)
    member = Member(place, name, alert, notice.at, notice.outlook)
    if asset := settings.assets.get(name):  # it may have been removed while its mail was waiting
        return replace(member, area=asset.area, equipment=asset.equipment, criticality=asset.criticality)
    return member


def _item(incident: Incident, own: News, settings: Settings) -> _Item:
    def story_of(name: str, notice: Notice) -> Story:
        horizon = settings.assets[name].horizon if name in settings.assets else None
        return tell(_one_line(name), notice, horizon or settings.horizon, settings.zone)

    (name, notice), cause = own[0], incident.cause
    story, title = story_of(name, notice), incidents.title(incident)
    place = settings.assets.get(cause.source or name)
    lead, why, further = [("What to do", story.advice)], "", list[str]()
    if incident.open_members and notice.event != "note":
        first, *further = incidents.actions(incident)
        when = incidents.when(incident, settings.zone)
        lead = [("What to do", first), ("Where", _where(incident, settings)), ("When", when)]
        why = " ".join((cause.reason, *cause.evidence)) if cause.reason not in notice.alert.message else ""
        if notice.event == "resolved":
            story = replace(story, tag="Partly resolved", look=incidents.look(incident))
    sent = {(name, notice.alert.key) for name, notice in own}
    lines = [
        (name, words.ending(n.alert) if n.event == "resolved" else n.alert.message) for name, n in own[1:]
    ]
    lines += [
        (member.asset, f"Still open. {member.alert.message}")
        for member in incident.open_members
        if (member.asset, member.alert.key) not in sent
    ]
    return _Item(
        notice.incident,
        _one_line(title),
        place.description if place and (cause.source or len(incident.assets) == 1) else "",
        story,
        "" if incidents.names(incident, name) else _one_line(name),
        tuple(lead),
        why,
        tuple(further),
        tuple(_listed(lines)),
        _link(name, notice, settings),
    )


def _where(incident: Incident, settings: Settings) -> str:
    source = incident.cause.source
    names = [source] if source else incident.assets
    places = [settings.assets[name] for name in names if name in settings.assets]
    machines = sorted({place.equipment for place in places if place.equipment})
    areas = sorted({place.area for place in places if place.area})
    where = [format_names(names, MOST_LINES), *(f"on {name}" for name in machines[:1] if len(machines) == 1)]
    where += [f"area {format_names(areas, MOST_LINES)}"] * bool(areas)
    return _one_line(", ".join(where + ["high criticality"] * (incident.criticality == "high")))


def _listed(lines: Sequence[tuple[str, str]]) -> Iterator[str]:
    """A line for each of the first few, and the bare names of the rest."""
    yield from (_one_line(f"{name}: {text}") for name, text in lines[:MOST_LINES])
    if rest := list(dict.fromkeys(name for name, _ in lines[MOST_LINES:])):
        yield _one_line(f"And more on {', '.join(rest)}.")


def _link(name: str, notice: Notice, settings: Settings) -> str | None:
    if settings.web.url and notice.incident:
        return incident_url(settings.web.url, notice.incident)
    base_url = settings.report.base_url if settings.report else None
    return page_url(base_url, name) if base_url and name in settings.assets else None


def _lists(
    news: News, settings: Settings, ranked: Sequence[Incident], loops: Sequence[tuple[str, int, str]]
) -> dict[str, list[str]]:
    """The rest of the site's list and its worst loops, as far as they concern all who may get this mail."""

    def readers(name: str, cause: Cause | None = None) -> set[str]:
        return {*settings.recipients(name), *settings.recipients((cause and cause.source) or name)}

    told = {notice.incident for _, notice in news}
    everyone = set.intersection(*(readers(name, notice.diagnosis) for name, notice in news))
    rest = [
        f"Incident {incident.number}, {incidents.line(incident, settings.zone)}"
        for incident in ranked
        if incident.number not in told
        and not incident.shelved
        and any(everyone <= readers(name) for name in incident.assets)
    ]
    if len(rest) > MOST_LINES:
        rest[MOST_LINES:] = [f"And {len(rest) - MOST_LINES:,} more."]
    worst = [f"{name}: {troubles}" for name, _, troubles in loops if everyone <= readers(name)][:MOST_LOOPS]
    lists = {"Still open, the most urgent first": rest, "The worst loops over the last week": worst}
    return {title: [*map(_one_line, lines)] for title, lines in lists.items() if lines}


def _picture(name: str, notice: Notice, settings: Settings) -> bytes | None:
    if not notice.trace or not notice.trace.time or notice.event == "resolved":
        return None
    try:
        from monitor.report import plots

        units = settings.assets[name].units if name in settings.assets else None
        unit = quantities.unit_of(
            notice.trace.quantity,
            units.input if units else None,
            units.output if units else None,
            notice.integrating,
        )
        return plots.trend_png(notice.trace, notice.outlook, settings.zone, unit)
    except Exception as error:  # the warning matters more than its picture
        log.warning("The mail about %s goes without its plot, which could not be drawn: %r", name, error)
        return None


def _subject(items: Sequence[_Item]) -> str:
    first, others = items[0], len(items) - 1
    subject = f"{first.title}: {first.story.subject}" + f", at {first.about}" * bool(first.about)
    subject += f", and {others:,} more" * bool(others)
    # A header is searched for encoded words, which could smuggle in a line break.
    return _one_line(subject).replace("=?", "= ?")


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
