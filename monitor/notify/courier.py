"""One round of deliveries: each message to all who are owed it, at a pace that the server takes."""

from __future__ import annotations

import logging
import threading
from collections.abc import Sequence
from email.message import EmailMessage
from functools import cached_property
from typing import TYPE_CHECKING

from monitor.base.errors import MonitorError
from monitor.notify.pace import Pace
from monitor.notify.posts import News, headlines, subject
from monitor.notify.refusals import DeliveryError
from monitor.store import incidents, outbox
from monitor.store.database import Store, StoreError

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.notify.smtp import Mailer

log = logging.getLogger(__name__)

_AGAIN = "The next scan tries again."
_GIVEN_UP = "It is tried again only while its alert is open and has reached nobody."
_CHAT_PER_MINUTE = 60  # Slack and Google Chat take one post a second


class Courier:
    """Carries the digests of one scan. Setting `stop` ends its waiting."""

    def __init__(self, store: Store, settings: Settings, stop: threading.Event) -> None:
        self._store, self._settings = store, settings
        self._down: dict[str, str] = {}  # by channel: why nothing more is tried in this round
        self._held: set[outbox.Route] = set()  # later news waits, so that it arrives in order
        self._composed: tuple[tuple[int, ...], EmailMessage] | None = None
        self._paces: dict[str, Pace] = {}
        if email := settings.email:
            self._paces["mail"] = Pace(email.per_minute, email.patience, stop)
        if hook := settings.webhook:
            usual = None if hook.format == "json" else _CHAT_PER_MINUTE
            self._paces["webhook"] = Pace(hook.per_minute or usual, hook.patience, stop)

    def carry(self, digests: Sequence[outbox.Digest]) -> list[str]:
        """Send digests of the same news as one message, and record what came of each. Gives the problems."""
        channel = digests[0].channel
        waiting = [digest for digest in digests if (channel, digest.recipient) not in self._held]
        if channel in self._down:
            for digest in waiting:
                outbox.record(self._store, digest, "pending", self._down[channel])
            return []
        problems, pace = [], self._paces.get(channel)
        while pace and waiting and (news := outbox.news(self._store, waiting[0])):
            refused = self._try(waiting, news, pace)
            for digest in waiting:
                if digest.recipient not in refused:
                    outbox.record(self._store, digest, "sent")
                    pace.accepted()
            passing = [refusal for refusal in refused.values() if refusal.wait is not None]
            again = bool(passing) and pace.outlasts(passing[0])
            failed, waiting = [digest for digest in waiting if digest.recipient in refused], []
            for digest in failed:
                if again and refused[digest.recipient].wait is not None:
                    waiting.append(digest)
                else:
                    problems.append(self._leave(digest, refused[digest.recipient]))
        return problems

    def _leave(self, digest: outbox.Digest, refusal: DeliveryError) -> str:
        final = refusal.blame == "recipient"
        outbox.record(self._store, digest, "refused" if final else "pending", str(refusal))
        if refusal.blame == "server":
            self._down[digest.channel] = str(refusal)
        elif refusal.blame == "passing":  # one message that is never taken must not hold up all the others
            self._held.add((digest.channel, digest.recipient))
        return f"{refusal} {_GIVEN_UP if final else _AGAIN}"

    def _try(self, digests: Sequence[outbox.Digest], news: News, pace: Pace) -> dict[str, DeliveryError]:
        """Why the message did not go, for each recipient that it did not go to."""
        recipients = [digest.recipient for digest in digests]
        try:
            pace.turn()
            if digests[0].channel == "mail":
                return self._mail(digests[0], recipients, news)
            self._post(digests[0], news)
        except StoreError:
            raise
        except MonitorError as error:
            return dict.fromkeys(
                recipients, error if isinstance(error, DeliveryError) else DeliveryError(str(error))
            )
        return {}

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

    def _mail(self, digest: outbox.Digest, recipients: list[str], news: News) -> dict[str, DeliveryError]:
        if self._composed is None or self._composed[0] != digest.notices:
            self._composed = (digest.notices, self._compose(news))
        refused = self._mailer.send(recipients, self._composed[1], digest.message_id)
        if plain := [recipient for recipient, refusal in refused.items() if refusal.blame == "content"]:
            log.warning("%s Sending it again as plain text.", refused[plain[0]])
            refused = {recipient: refusal for recipient, refusal in refused.items() if recipient not in plain}
            refused |= self._mailer.send(plain, _bare(news), digest.message_id)
        return refused

    @cached_property
    def _troubles(self) -> list[tuple[str, int, str]]:
        from monitor.report.fleet import loop_troubles

        return loop_troubles(self._store)

    def _compose(self, news: News) -> EmailMessage:
        try:
            from monitor.notify.compose import compose

            return compose(news, self._settings, incidents.ranked(self._store), self._troubles)
        except StoreError:  # the mail waits, and goes whole when the database is back
            raise
        except Exception as error:  # no fault in a picture may keep an alert from people
            log.warning("The mail could not be laid out (%r), so it goes as plain text.", error)
            return _bare(news)


def _bare(news: News) -> EmailMessage:
    message = EmailMessage()
    message["Subject"] = subject(news)
    message.set_content(f"{headlines(news)}\n\nRun `monitor status` for more.\n", cte="quoted-printable")
    return message
