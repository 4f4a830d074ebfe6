"""Passwords, and slowing down those who guess them."""

from __future__ import annotations

import math
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from functools import cache

from werkzeug.security import check_password_hash, generate_password_hash

from monitor.base.errors import UsageError
from monitor.runtime.actions import LONGEST_NAME
from monitor.store.users import Account

SHORTEST_PASSWORD, LONGEST_PASSWORD = 10, 200

# Tries that cost no wait. One person has few; a name or an address has more, so that a stranger's slips
# do not lock a colleague out.
_FREE = {"person": 5, "name": 20, "address": 20}
_FIRST_WAIT, _LONGEST_WAIT = 5.0, 900.0  # seconds; each further try doubles the wait
_FORGOTTEN = 86_400.0  # seconds after the last try
_MOST_REMEMBERED = 30_000
_HASHING = threading.Lock()  # each scrypt takes 32 MiB


def account_name(text: str) -> str:
    """A name as it is stored. Letter case does not count."""
    name = text.strip().lower()
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable() or "," in name:
        raise UsageError(f"A user's name is one line of 1 to {LONGEST_NAME} characters, with no comma.")
    return name


def hashed(password: str) -> str:
    """What is stored of a new password."""
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise UsageError(f"A password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.")
    return generate_password_hash(password)


@cache
def _decoy() -> str:
    return generate_password_hash(secrets.token_hex())


def verified(accounts: Mapping[str, Account], name: str, password: str) -> Account | None:
    """The account, if that is its password. An unknown name takes as long to refuse as a known one."""
    account = accounts.get(name)
    with _HASHING:
        right = check_password_hash((account and account.password_hash) or _decoy(), password)
    return account if right else None


class Throttle:
    """Counts tries at signing in. A try counts before it is checked, so many at once gain nothing."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._turn = clock, threading.Lock()
        self._tries: dict[tuple[str, ...], tuple[int, float]] = {}  # the count and the last, oldest first

    def wait(self, name: str, address: str) -> int:
        """The seconds until this person may try. With none to wait, the try is counted."""
        now, keys = self._clock(), _keys(name, address)
        with self._turn:
            known = {
                k: self._tries[k] for k in keys if k in self._tries and now - self._tries[k][1] < _FORGOTTEN
            }
            ends = [
                last + min(_FIRST_WAIT * 2 ** min(count - _FREE[key[0]], 20), _LONGEST_WAIT)
                for key, (count, last) in known.items()
                if count >= _FREE[key[0]]
            ]
            if (left := max(ends, default=now) - now) > 0:
                return math.ceil(left)
            for key in keys:
                self._tries.pop(key, None)
                self._tries[key] = known.get(key, (0, now))[0] + 1, now
            while len(self._tries) > _MOST_REMEMBERED:
                del self._tries[next(iter(self._tries))]
        return 0

    def forgive(self, name: str, address: str) -> None:
        """The password was right, so this person's tries no longer count against the name or the address."""
        person, *shared = _keys(name, address)
        with self._turn:
            own, _ = self._tries.pop(person, (0, 0.0))
            for key in filter(self._tries.__contains__, shared):
                count, last = self._tries[key]
                self._tries[key] = max(count - own, 0), last


def _keys(name: str, address: str) -> list[tuple[str, ...]]:
    return [("person", name, address), ("name", name), ("address", address)]
