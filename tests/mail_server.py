"""A real mail server on loopback, for tests.

with MailServer() as server:
    config = server.toml(to=["a@example.com"])
    ...
    server.mails[0].message["Subject"]
"""

import json
import socket
import ssl
from dataclasses import dataclass
from email import message_from_bytes, policy
from email.message import EmailMessage

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, AuthResult


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def certified(folder, name="127.0.0.1"):
    """A server's TLS context, and the file of the authority that issued its certificate."""
    authority, ca_file = trustme.CA(), folder / "ca.pem"
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name).configure_cert(context)
    authority.cert_pem.write_to_path(ca_file)
    return context, ca_file


@dataclass(frozen=True)
class Mail:
    sender: str
    recipients: list[str]
    raw: bytes
    secure: bool

    @property
    def message(self) -> EmailMessage:
        return message_from_bytes(self.raw, policy=policy.default)

    @property
    def text(self) -> str:
        return self.message.get_body(("plain",)).get_content()


class _LongLines(SMTP):
    line_length_limit = 12_288  # what RFC 4954 asks for the answers of a login


class _Controller(Controller):
    def factory(self):
        return _LongLines(self.handler, **self.SMTP_kwargs)


class MailServer:
    """Keeps what it accepts in `mails`. It can be stopped, and started again on the same port.

    `security` other than "none" needs a `folder` for the certificate. `login` is (user, password).
    `refuse` maps a recipient to its reply; `on_data(mail)` may give a reply in place of accepting.
    With `tokens`, a set, the user of `login` may also log in by XOAUTH2 with one of them.
    """

    def __init__(self, security="none", folder=None, login=None, certified_name="127.0.0.1"):
        self.security, self.login, self.port = security, login, free_port()
        self.mails, self.refuse, self.on_data = [], {}, lambda mail: None
        self.tokens, self.logins, self.greetings, self.login_refusal = None, [], [], None
        self.on_greeting = lambda name: None  # may give a reply, which waits for the recipient as in Postfix
        self.on_sender = lambda: None  # may give a reply
        self._context, self.ca_file = (
            (None, None) if security == "none" else certified(folder, certified_name)
        )
        self._controller = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    def start(self):
        options = {
            "none": {},
            "tls": {"ssl_context": self._context, "auth_require_tls": False},
            "starttls": {"tls_context": self._context, "require_starttls": True},
        }[self.security]
        self._controller = _Controller(
            self,
            hostname="127.0.0.1",
            port=self.port,
            server_hostname="mail.test",
            ready_timeout=60,
            authenticator=self._authenticate,
            **options,
        )
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    def settings(self, **keys):
        """The keys of an [email] table that reaches this server."""
        table = {"host": "127.0.0.1", "port": self.port, "security": self.security}
        table |= {"sender": "monitor@example.com", "to": ["reliability@example.com"], "patience": "0s"}
        return table | ({"ca_file": str(self.ca_file)} if self.ca_file else {}) | keys

    def toml(self, **keys):
        """The same, as text for a configuration file."""
        return "[email]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in self.settings(**keys).items())

    def to(self, recipient):
        return [mail for mail in self.mails if recipient in mail.recipients]

    def _authenticate(self, server, session, envelope, mechanism, given):
        self.logins.append(mechanism)
        if self.login_refusal:
            return AuthResult(success=False, handled=False, message=self.login_refusal)
        if (given.login.decode(), given.password.decode()) == self.login:
            return AuthResult(success=True)
        # As careless servers do, it repeats what it was sent.
        return AuthResult(
            success=False, handled=False, message=f"535 5.7.8 {given.password.decode()} is wrong"
        )

    async def auth_XOAUTH2(self, server, arguments):
        self.logins.append("XOAUTH2")
        given = (await server.challenge_auth("")).decode()
        if given in {f"user={self.login[0]}\x01auth=Bearer {token}\x01\x01" for token in self.tokens or ()}:
            return AuthResult(success=True, auth_data=given)
        await server.challenge_auth('{"status":"401"}')
        return AuthResult(success=False, handled=False, message=f"535 5.7.3 Unsuccessful: {given[-1530:]}")

    async def handle_MAIL(self, server, session, envelope, address, options):
        if reply := self.on_sender():
            return reply
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.greetings.append(session.host_name)
        if reply := self.on_greeting(session.host_name):
            return reply
        if self.login and not session.authenticated:
            return "530 5.7.0 Authentication required"
        if address in self.refuse:
            return self.refuse[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        secure = server.transport.get_extra_info("ssl_object") is not None
        mail = Mail(envelope.mail_from, list(envelope.rcpt_tos), envelope.original_content, secure)
        if reply := self.on_data(mail):
            return reply
        self.mails.append(mail)
        return "250 OK"
