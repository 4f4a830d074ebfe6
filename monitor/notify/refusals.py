"""What a refusal means: whose fault it is, and what puts it right."""

from __future__ import annotations

import re
from typing import Literal

from monitor.base.errors import MonitorError

Blame = Literal["server", "passing", "content", "recipient"]

_ADDRESS = re.compile(r"<[^>]*>|\S+@\S+")
USE_OAUTH = "Login by password is turned off there. Set up `email.oauth`, or use a relay."
# How Microsoft 365 says so: once the login is retired, under security defaults, and by a tenant's setting.
PASSWORDS_OFF = re.compile(r"(?i)\b5\.7\.30\b|basic authentication|security defaults|5\.7\.139.*disabled")
_THROTTLED = re.compile(r"(?i)\brate\b|too (many|much)|throttl|limit")
# Servers put off these refusals until they have the recipient, or the whole mail.
_OF_OUR_SIDE = (
    (PASSWORDS_OFF, USE_OAUTH),
    (
        re.compile(r"\b(helo|ehlo)\b", re.IGNORECASE),
        "Set `email.ehlo_name` to this machine's full name.",
    ),
    (
        re.compile(r"^5\.(2\.252|7\.60|1\.[78])\b|sender|send ?as|from address", re.IGNORECASE),
        "Check `email.sender`, and that this login may send as that address.",
    ),
    (
        re.compile(r"relay(?! recipient)|authenticat|client host", re.IGNORECASE),
        "Give a login (`email.username` or `email.oauth`), or have the server relay for this machine.",
    ),
)
# RFC 3463: no such mailbox, bad syntax, moved for good; and Exchange's code for a recipient not found.
_UNKNOWN_CODES = ("5.1.1", "5.1.3", "5.1.6", "5.1.10")
_VAGUE_CODES = ("", "5.0.0", "5.1.0")
_UNKNOWN_WORDS = re.compile(
    r"(no such|unknown) (user|recipient|mailbox)|"
    r"(user|recipient|mailbox) +(unknown|not found|does not exist)",
    re.IGNORECASE,
)


class DeliveryError(MonitorError):
    """A message was not accepted.

    `blame` tells what to do next. `server`: nothing else will get through now. `passing`: nothing else will
    get to this recipient now. `content`: another message may. `recipient`: there is no such address.
    `wait` is None unless the refusal is temporary, and then the seconds that the server asked for.
    """

    def __init__(self, message: str, blame: Blame = "server", wait: float | None = None) -> None:
        super().__init__(message)
        self.blame, self.wait = blame, wait


def is_temporary(code: int) -> bool:
    """Whether a mail server's answer says to try again (RFC 5321, section 4.2.1)."""
    return 400 <= code < 500


def judge(code: int, words: str, otherwise: Blame) -> tuple[Blame, str]:
    """The blame and the remedy for a mail server's refusal. Only a plainly unknown recipient is final."""
    words = _ADDRESS.sub(" ", words).strip()
    if is_temporary(code) and _THROTTLED.search(words):
        return (
            "passing",
            "It limits the rate of mail. Set `email.per_minute` to its limit, or have that raised.",
        )
    for pattern, remedy in _OF_OUR_SIDE:
        if pattern.search(words):
            return "passing", remedy
    if is_temporary(code):
        return "passing", ""
    status = found[0] if (found := re.match(r"\d\.\d+\.\d+", words)) else ""
    if status in _UNKNOWN_CODES or (status in _VAGUE_CODES and _UNKNOWN_WORDS.search(words)):
        return "recipient", "Check the address in `to`."
    return otherwise, ""
