"""Sending no faster than a server takes messages."""

from __future__ import annotations

import logging
import threading
import time

from monitor.base.units import format_duration
from monitor.notify.refusals import DeliveryError

log = logging.getLogger(__name__)

_FIRST_WAIT, _LONGEST_WAIT = 1.0, 30.0  # seconds after a refusal. The wait doubles from the one to the other
_LONGEST_ROUND = 1800.0  # seconds of waiting in one scan, which holds the lock meanwhile


class Pace:
    """The waits of one channel in one round of deliveries. Setting `stop` ends them."""

    def __init__(self, per_minute: float | None, patience: float, stop: threading.Event) -> None:
        self._interval, self._patience, self._stop = 60 / per_minute if per_minute else 0.0, patience, stop
        self._due = time.monotonic()  # when the next message may go
        self._stalled = 0.0  # seconds waited since a message was last accepted
        self._left = _LONGEST_ROUND

    def turn(self) -> None:
        """Wait until the next message may go. Raises DeliveryError if the round is over."""
        if not self._wait(self._due - time.monotonic()):
            raise DeliveryError("The scan ended before all messages had their turn.")
        self._due = time.monotonic() + self._interval

    def accepted(self) -> None:
        """Note that the server took a message."""
        self._stalled = 0.0

    def outlasts(self, refusal: DeliveryError) -> bool:
        """Wait after a temporary refusal. False if it is not temporary, or patience has run out."""
        if refusal.wait is None:
            return False
        spare = self._patience - self._stalled
        wait = max(refusal.wait, min(self._stalled + _FIRST_WAIT, _LONGEST_WAIT, spare))
        if not 0 < wait <= spare:
            return False
        if not self._stalled:
            log.warning("%s Trying again for up to %s.", refusal, format_duration(spare))
        self._stalled += wait
        return self._wait(wait)

    def _wait(self, seconds: float) -> bool:
        if seconds <= 0:
            return True
        self._left -= seconds
        return self._left >= 0 and not self._stop.wait(seconds)
