"""Emptying the outbox. A message is marked as sent only after it was accepted."""

from __future__ import annotations

import threading
import uuid
from collections import defaultdict
from typing import TYPE_CHECKING

from monitor.base.errors import MonitorError
from monitor.notify.courier import Courier
from monitor.store import outbox
from monitor.store.database import Store

if TYPE_CHECKING:
    from monitor.config.settings import Settings


def deliver(store: Store, settings: Settings, stop: threading.Event | None = None) -> list[str]:
    """Send all that waits, under the caller's lock. Gives the problems; none if everything went."""

    def new_id(channel: str) -> str:
        from monitor.notify.smtp import new_message_id

        return new_message_id(settings.email) if channel == "mail" and settings.email else uuid.uuid4().hex

    problems = outbox.give_up_damaged(store)
    messages = defaultdict(list)
    for digest in outbox.digests(store, new_id):
        messages[digest.message_id].append(digest)
    courier = Courier(store, settings, stop or threading.Event())
    for digests in messages.values():
        problems += courier.carry(digests)
    return list(dict.fromkeys(problems))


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
