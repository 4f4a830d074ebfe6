"""Logging in to the mail server. One mechanism is tried, once: each refusal counts towards a lock-out."""

from __future__ import annotations

import base64
import smtplib
from email.utils import parseaddr

from monitor.config.base import secret
from monitor.config.notify import Email
from monitor.network.oauth import TokenError, Tokens
from monitor.notify.refusals import PASSWORDS_OFF, USE_OAUTH, DeliveryError

_MICROSOFT_365_SCOPE = "https://outlook.office365.com/.default"
_GO_ON, _LOGGED_IN = 334, 235


class Login:
    """The credentials of `[email]`, for any number of sessions."""

    def __init__(self, email: Email) -> None:
        self._email = email
        self._tokens = email.oauth and Tokens(email.oauth, _MICROSOFT_365_SCOPE)
        self._user = email.username or parseaddr(email.sender)[1]
        self._secret = ""

    def prepare(self) -> None:
        """Get the password or the token, before the server is kept waiting."""
        if self._email.password_env:
            self._secret = secret(self._email.password_env)
        elif self._tokens:
            try:
                self._secret = self._tokens.current()
            except TokenError as error:
                raise DeliveryError(f"No mail can be sent. {error}.") from None

    def perform(self, server: smtplib.SMTP) -> None:
        """Log in, if there is a login. Raises smtplib's errors."""
        if not self._secret:
            return
        offered = server.esmtp_features.get("auth", "").upper().split()
        for mechanism, answers in self._answers().items():
            if mechanism in offered:
                _exchange(server, mechanism, answers)
                return
        if self._tokens:
            raise smtplib.SMTPNotSupportedError("it offers no login by OAuth (XOAUTH2)")
        if offered == ["XOAUTH2"]:
            raise smtplib.SMTPNotSupportedError("it takes no password, so set up `email.oauth`")
        server.login(self._user, self._secret)  # CRAM-MD5, or the error for no mechanism at all

    def remedy(self, reply: str) -> str:
        """What to do about a refused login."""
        if self._tokens:
            return f"Check that the application may send by SMTP from the mailbox {self._user}."
        if PASSWORDS_OFF.search(reply):
            return USE_OAUTH
        return f"Check `email.username` and {self._email.password_env}."

    def hide(self, text: str) -> str:
        """The text without the secret. Some servers repeat what they were sent."""
        if self._secret:
            for spelling in [*(_base64(sent[-1]) for sent in self._answers().values()), self._secret]:
                text = text.replace(spelling, "***")
        return text

    def _answers(self) -> dict[str, list[str]]:
        """For each mechanism that will do, best first, what is said to the server."""
        if self._tokens:
            return {"XOAUTH2": [f"user={self._user}\x01auth=Bearer {self._secret}\x01\x01"]}
        return {"PLAIN": [f"\0{self._user}\0{self._secret}"], "LOGIN": [self._user, self._secret]}


def _exchange(server: smtplib.SMTP, mechanism: str, answers: list[str]) -> None:
    """smtplib's own takes only ASCII, and puts a token in the AUTH line, whose length is limited."""
    code, words = server.docmd("AUTH", mechanism)
    for answer in [*answers, ""]:  # XOAUTH2 gives its refusal only after one more, empty, answer
        if code == _GO_ON:
            code, words = server.docmd(_base64(answer))
    if code != _LOGGED_IN:
        raise smtplib.SMTPAuthenticationError(code, words)


def _base64(text: str) -> str:
    return base64.b64encode(text.encode("utf-8", "surrogateescape")).decode("ascii")
