"""What is posted to the webhook: JSON for a program, or a message in a chat service's format."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from monitor.alerts.alert import Cause, Notice
from monitor.config.notify import WebhookFormat

News = Sequence[tuple[str, Notice]]

_CHAT_BYTES = 3400  # of news: Google Chat refuses a text over 4,096, and has the lowest limit of the three
_LONGEST_LINE = 600  # letters
_MOST_LINES = 40
_URGENCY = {
    "exceeded": 0,
    "predicted": 1,
    "changed": 2,
    "data": 3,
}  # notes about the monitoring come after them
_ZERO_WIDTH_SPACE = "\u200b"
_TEST = "This is a test from `monitor check`. Alerts will arrive by the same path."
_CHAT_HOSTS: dict[str, WebhookFormat] = {
    ".logic.azure.com": "teams",
    ".api.powerplatform.com": "teams",
    ".chat.googleapis.com": "google_chat",
}


def payload(form: WebhookFormat, news: News, message_id: str, report: str | None = None) -> dict[str, Any]:
    """The post about the news, or with no news a test post. `report` is the address of the report."""
    if form == "json":
        text = html.escape(headlines(news) if news else _TEST, quote=False)  # some chat services show it
        return {"version": 1, "id": message_id, "text": text, "notices": [_notice(*item) for item in news]}
    title, lines = (subject(news), _chat_lines(news)) if news else ("Pole Monitor: test post", [_TEST])
    if form == "teams":
        return _adaptive_card(title, lines, report)
    text = "\n".join([title, *lines, *filter(None, [report])])
    # Both take <...> for a link or a mention. Slack undoes these escapes; Google Chat has none.
    if form == "slack":
        return {"text": html.escape(text, quote=False), "mrkdwn": False}
    return {"text": text.replace("<", f"<{_ZERO_WIDTH_SPACE}")}


def format_needed_by(host: str) -> WebhookFormat | None:
    """The format of a chat service that is known by its host and cannot show any other."""
    return next((form for ending, form in _CHAT_HOSTS.items() if f".{host}".endswith(ending)), None)


def subject(news: News) -> str:
    """A title for the news."""
    count = len({name for name, _ in news})
    return f"Pole Monitor: news of {count} asset{'s' * (count > 1)}"


def headlines(news: News) -> str:
    """The news in one line a notice."""
    return "\n".join(_headline(name, notice) for name, notice in news)


def _headline(name: str, notice: Notice) -> str:
    how = str(notice.alert.resolution).replace("_", " ")
    lead = f"resolved ({how}). It was: " if notice.event == "resolved" else ""
    return " ".join(f"{name}: {lead}{notice.alert.message}".split())


def _chat_lines(news: News) -> list[str]:
    """A line for each incident, the worst first, as far as they fit one message; and a count of the rest."""

    def urgency(item: tuple[str, Notice]) -> tuple[bool, int]:
        return item[1].event == "resolved", _URGENCY.get(item[1].alert.kind, len(_URGENCY))

    incidents: dict[object, list[tuple[str, Notice]]] = {}
    for place, item in enumerate(sorted(news, key=urgency)):
        incidents.setdefault(item[1].incident or (place,), []).append(item)
    lines: list[str] = []
    for (name, notice), *others in list(incidents.values())[:_MOST_LINES]:
        line = _headline(name, notice)
        if others:
            reason = notice.diagnosis.reason if notice.diagnosis and notice.event != "resolved" else ""
            line = " ".join(
                f"Incident {notice.incident}, {len(others) + 1:,} alerts. {reason} {line}".split()
            )
        line = line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}…"
        if len("\n".join([*lines, line]).encode(errors="replace")) > _CHAT_BYTES:
            break
        lines.append(line)
    if rest := len(incidents) - len(lines):
        lines.append(f"And {rest:,} more. `monitor status --all` lists them.")
    return lines


def _adaptive_card(title: str, lines: list[str], report: str | None) -> dict[str, Any]:
    # A TextRun is shown as it is, where a TextBlock would read an asset's name as Markdown.
    body = [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in lines]
    card = {
        "type": "AdaptiveCard",
        "version": "1.4",
        "msteams": {"width": "Full"},
        "body": [{"type": "TextBlock", "text": title, "weight": "Bolder", "wrap": True}, *body],
        "actions": [{"type": "Action.OpenUrl", "title": "Open the report", "url": report}] if report else [],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def _notice(name: str, notice: Notice) -> dict[str, Any]:
    return {
        "asset": name,
        "event": notice.event,
        "as_of": notice.at.isoformat(),
        "alert": _fields(notice.alert),
        "forecast": None if notice.outlook is None else _fields(notice.outlook),
        "incident": notice.incident and {"number": notice.incident, **vars(notice.diagnosis or Cause())},
    }


def _fields(record: object) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, datetime):
            return value.isoformat()
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return {name: plain(value) for name, value in vars(record).items()}
