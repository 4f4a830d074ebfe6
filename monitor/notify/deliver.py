"""Emptying the outbox. A message is marked as sent only after it was accepted."""

from __future__ import annotations

import logging
import uuid
from email.message import EmailMessage
from functools import cached_property
from typing import TYPE_CHECKING

from monitor.base.errors import MonitorError
from monitor.notify.posts import News, headlines, subject
from monitor.notify.refusals import DeliveryError
from monitor.store import incidents, outbox
from monitor.store.database import Store

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.notify.smtp import Mailer

log = logging.getLogger(__name__)

_AGAIN = "The next scan tries again."
_GIVEN_UP = "It is tried again only while its alert is open and has reached nobody."


def deliver(store: Store, settings: Settings) -> list[str]:
    """Send all that waits, under the caller's lock. Gives the problems; none if everything went."""

    def new_id(channel: str) -> str:
        from monitor.notify.smtp import new_message_id

        return new_message_id(settings.email) if channel == "mail" and settings.email else uuid.uuid4().hex

    problems: list[str | None] = [*outbox.give_up_damaged(store)]
    courier = _Courier(store, settings)
    problems += [courier.carry(digest) for digest in outbox.digests(store, new_id)]
    return list(dict.fromkeys(filter(None, problems)))


def heartbeat(settings: Settings, ok: bool) -> list[str]:
    """Tell the watchdog, if there is one, that a scan has ended well or badly. Gives the problems."""
    if settings.heartbeat is None:
        return []
    from monitor.notify.webhook import ping

    try:
        ping(settings.heartbeat, ok)
    except MonitorError as error:
        return [str(error)]
    return []


class _Courier:
    """One round of deliveries."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._down: dict[str, str] = {}  # by channel: why nothing more is tried in this round
        self._held: set[outbox.Route] = set()  # later news waits, so that it arrives in order
        self._composed: tuple[tuple[int, ...], EmailMessage] | None = None

    def carry(self, digest: outbox.Digest) -> str | None:
        """Try one digest and record what came of it. Gives the problem, if there was one."""
        route = (digest.channel, digest.recipient)
        if route in self._held:
            return None
        if digest.channel in self._down:
            outbox.record(self._store, digest, "pending", self._down[digest.channel])
            return None
        if not (news := outbox.news(self._store, digest)):
            return None
        try:
            (self._mail if digest.channel == "mail" else self._post)(digest, news)
        except MonitorError as error:
            blame = getattr(error, "blame", "server")
            final = blame == "recipient"
            outbox.record(self._store, digest, "refused" if final else "pending", str(error))
            if blame == "server":
                self._down[digest.channel] = str(error)
            elif blame == "passing":  # one message that is never taken must not hold up all the others
                self._held.add(route)
            return f"{error} {_GIVEN_UP if final else _AGAIN}"
        outbox.record(self._store, digest, "sent")
        return None

    def _post(self, digest: outbox.Digest, news: News) -> None:
        from monitor.notify.webhook import post
        from monitor.report.files import page_url

        assert self._settings.webhook
        base_url = self._settings.report and self._settings.report.base_url
        post(self._settings.webhook, news, digest.message_id, page_url(base_url) if base_url else None)

    @cached_property
    def _mailer(self) -> Mailer:
        from monitor.notify.smtp import Mailer

        assert self._settings.email
        return Mailer(self._settings.email)

    def _mail(self, digest: outbox.Digest, news: News) -> None:
        if self._composed is None or self._composed[0] != digest.notices:
            self._composed = (digest.notices, _compose(news, self._settings, self._store))
        try:
            self._mailer.send(digest.recipient, self._composed[1], digest.message_id)
        except DeliveryError as error:
            if error.blame != "content":
                raise
            log.warning("%s Sending it again as plain text.", error)
            self._mailer.send(digest.recipient, _bare(news), digest.message_id)


def _compose(news: News, settings: Settings, store: Store) -> EmailMessage:
    try:
        from monitor.notify.compose import compose

        return compose(news, settings, incidents.ranked(store))
    except Exception as error:  # no fault in a picture may keep an alert from people
        log.warning("The mail could not be laid out (%r), so it goes as plain text.", error)
        return _bare(news)


def _bare(news: News) -> EmailMessage:
    message = EmailMessage()
    message["Subject"] = subject(news)
    message.set_content(f"{headlines(news)}\n\nRun `monitor status` for more.\n", cte="quoted-printable")
    return message
