"""Handing a message to the mail server."""

from __future__ import annotations

import copy
import re
import smtplib
import socket
import ssl
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.message import EmailMessage
from email.utils import format_datetime, formataddr, parseaddr

from monitor.config.notify import Email
from monitor.network.tls import trust
from monitor.notify.login import Login
from monitor.notify.refusals import Blame, DeliveryError, is_temporary, judge

_CLOSING = 421  # the server hangs up after this answer
_QUALIFIED = re.compile(r"(?!localhost\.)[a-z\d-]+(\.[a-z\d-]+)*\.[a-z][a-z\d-]*", re.ASCII | re.IGNORECASE)


def new_message_id(email: Email) -> str:
    """A Message-ID in the sender's domain."""
    return f"<{uuid.uuid4().hex}@{parseaddr(email.sender)[1].rpartition('@')[2]}>"


def probe(email: Email, send_test: bool) -> None:
    """Connect, log in and offer each recipient; with `send_test`, send them a mail. Raises MonitorError."""
    message = EmailMessage()
    message["Subject"] = "Pole Monitor: test mail"
    message.set_content("This is a test from `monitor check`. Alerts will reach you by the same path.\n")
    refused = Mailer(email).send(email.to, message if send_test else None, new_message_id(email))
    if refused:
        raise DeliveryError(" ".join(dict.fromkeys(map(str, refused.values()))), "recipient")


class Mailer:
    """Sends each mail in a session of its own."""

    def __init__(self, email: Email) -> None:
        self._email, self._login = email, Login(email)
        self._name = f"The mail server {email.host}:{email.port_number}"

    def send(
        self, recipients: Sequence[str], message: EmailMessage | None, message_id: str
    ) -> dict[str, DeliveryError]:
        """Send one message to them all, or with none only offer them. Gives the refusal for each who has one.

        Raises MonitorError where no recipient could be offered.
        """
        refused = {}
        with self._session() as server:
            self._introduce(server)
            for recipient in recipients:
                code, words = server.rcpt(parseaddr(recipient)[1])
                if code == _CLOSING:
                    return dict.fromkeys(recipients, self._refusal("the mail", code, words, "passing"))
                if code not in (250, 251):
                    refused[recipient] = self._refusal(f"the recipient {recipient}", code, words, "passing")
            if message is not None and (taken := [each for each in recipients if each not in refused]):
                try:
                    code, words = server.data(_addressed(message, self._email.sender, taken, message_id))
                except smtplib.SMTPDataError as error:
                    code, words = error.smtp_code, _bytes(error.smtp_error)
                if code != 250:
                    refusal = self._refusal(f"the mail to {', '.join(taken)}", code, words, "content")
                    refused |= dict.fromkeys(taken, refusal)
        return refused

    def _introduce(self, server: smtplib.SMTP) -> None:
        sender = self._email.sender
        code, words = server.mail(parseaddr(sender)[1])
        if code == 250:
            return
        blame, remedy = judge(code, self._words(words), "server")
        if is_temporary(code):
            raise DeliveryError(
                f"{self._name} put off the mail: {code} {self._words(words)}. {remedy}".strip(), wait=0
            )
        if blame == "recipient" or not remedy:
            remedy = "Check `email.sender`, and whether the server needs `email.security` or a login."
        raise DeliveryError(
            f"{self._name} refused the sender {sender}: {code} {self._words(words)}. {remedy}"
        )

    def _refusal(self, what: str, code: int, words: bytes, otherwise: Blame) -> DeliveryError:
        blame, remedy = judge(code, self._words(words), otherwise)
        message = f"{self._name} refused {what}: {code} {self._words(words)}. {remedy}"
        return DeliveryError(message.strip(), blame, 0 if is_temporary(code) else None)

    @contextmanager
    def _session(self) -> Iterator[smtplib.SMTP]:
        email = self._email
        server: smtplib.SMTP | None = None
        self._login.prepare()
        try:
            # Given no name for this machine, smtplib asks the DNS, which can hang.
            place = (email.host, email.port_number, "localhost")
            if email.security == "tls":
                server = smtplib.SMTP_SSL(*place, timeout=email.timeout, context=trust(email.ca_file))
            else:
                server = smtplib.SMTP(*place, timeout=email.timeout)
            server.local_hostname = email.ehlo_name or _own_name(server)
            if email.security == "starttls":
                server.starttls(context=trust(email.ca_file))
            server.ehlo_or_helo_if_needed()
            self._login.perform(server)
            yield server
            with suppress(OSError):  # what was accepted stays accepted
                server.quit()
        except (OSError, UnicodeError) as error:
            # A refused login is not repeated, as that can lock the account.
            busy = isinstance(error, smtplib.SMTPConnectError) and is_temporary(error.smtp_code)
            raise DeliveryError(self._explain(error), wait=0 if busy else None) from None
        finally:
            if server is not None:
                server.close()

    def _explain(self, error: Exception) -> str:
        name = self._name
        if isinstance(error, ssl.SSLCertVerificationError):
            return (
                f"{name} has a certificate that is not trusted: {error.verify_message.rstrip('.')}. "
                "Check `email.host`, or give the issuer's certificate in `email.ca_file`."
            )
        if isinstance(error, smtplib.SMTPResponseException):
            reply = f"{error.smtp_code} {self._words(_bytes(error.smtp_error))}"
            if isinstance(error, smtplib.SMTPAuthenticationError):
                return f"{name} refused the login: {reply}. {self._login.remedy(reply)}"
            if isinstance(error, smtplib.SMTPHeloError):
                return f"{name} refused the greeting: {reply}. Set `email.ehlo_name` to a name that it takes."
            return f"{name} answered: {reply}."
        words = (getattr(error, "strerror", None) or str(error)).rstrip(".")
        if isinstance(error, smtplib.SMTPException) and not isinstance(error, smtplib.SMTPServerDisconnected):
            return f"{name} lacks what is asked of it: {words}. Check `email.security` and the login."
        return f"{name} could not be reached: {words}. Check `email.host`, `email.port` and `email.security`."

    def _words(self, words: bytes) -> str:
        """The server's reply on one line, and with no secret."""
        return " ".join(self._login.hide(words.decode("utf-8", "replace")).split())[:300].rstrip(".")


def _own_name(server: smtplib.SMTP) -> str:
    """This machine's full name or, where it has none, its address in brackets (RFC 5321, section 4.1.4)."""
    if _QUALIFIED.fullmatch(name := socket.gethostname()):
        return name
    assert server.sock is not None
    address = server.sock.getsockname()[0].partition("%")[0]
    return f"[IPv6:{address}]" if ":" in address else f"[{address}]"


def _addressed(message: EmailMessage, sender: str, recipients: Sequence[str], message_id: str) -> bytes:
    message = copy.deepcopy(message)
    headers = {
        "From": formataddr(parseaddr(sender)),
        "To": ", ".join(formataddr(parseaddr(recipient)) for recipient in recipients),
        "Date": format_datetime(datetime.now(UTC)),
        "Message-ID": message_id,
        "Auto-Submitted": "auto-generated",
    }
    for name, value in headers.items():
        del message[name]
        message[name] = value
    content = message.as_bytes(policy=message.policy.clone(linesep="\r\n", cte_type="7bit"))
    # Python folds a subject of 70 to 77 letters before its first word, which then reads as a leading space.
    return content.replace(b"Subject: \r\n ", b"Subject: ", 1).replace(b"Subject:\r\n ", b"Subject: ", 1)


def _bytes(words: bytes | str) -> bytes:
    return words if isinstance(words, bytes) else words.encode()
