"""Who is told, and how: mail, a webhook and a heartbeat."""

from __future__ import annotations

import re
from email.utils import parseaddr
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from monitor.base.errors import UsageError
from monitor.base.units import Delay, Duration
from monitor.config.base import LocalPath, Table, secret
from monitor.config.oauth import OAuth

WebhookFormat = Literal["json", "teams", "slack", "google_chat"]

_MAILBOX = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)*", re.ASCII)
_PATIENCE = 150.0  # seconds. Limits on rate mostly count by the minute, and this outlasts two
_PORTS = {"starttls": 587, "tls": 465, "none": 25}


def _address(text: str) -> str:
    text = text.strip()
    mailbox = parseaddr(text)[1]
    whole = text == mailbox or text.endswith(f"<{mailbox}>")
    if not (whole and text.isprintable() and len(text) <= 250 and _MAILBOX.fullmatch(mailbox)):
        raise ValueError(
            f'{text!r} is not one mail address. Write "name@example.com" or "Name <name@example.com>", '
            "and several addresses as a list."
        )
    return text


def _once_each(addresses: tuple[str, ...]) -> tuple[str, ...]:
    return tuple({parseaddr(address)[1].casefold(): address for address in addresses}.values())


def _host_name(text: str) -> str:
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*|\[[\w.:]+\]", text, re.ASCII):
        raise ValueError(f'{text!r} is not a host name. Write it like "monitor.plant.example.com".')
    return text


def _web_address(text: str) -> str:
    try:
        parts = urlsplit(text)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not text.isprintable() or " " in text:
        raise ValueError('this is not a web address. Write it like "https://example.com/path".')
    return text


Address = Annotated[str, AfterValidator(_address)]
Addresses = Annotated[
    tuple[Address, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    AfterValidator(_once_each),
]
"""Mail addresses, each once. A single one may be written without the brackets."""


class Email(Table):
    """The mail server, and who hears of an asset that names nobody itself."""

    host: str = Field(pattern=r"^[^\s/]+$")
    port: int | None = Field(None, ge=1, le=65535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Address
    to: Addresses = Field(min_length=1)
    username: str | None = None
    password_env: str | None = None
    oauth: OAuth | None = None
    ehlo_name: Annotated[str, AfterValidator(_host_name)] | None = None
    ca_file: LocalPath | None = None
    timeout: Duration = 30.0
    per_minute: float | None = Field(None, ge=1)
    patience: Delay = _PATIENCE

    @model_validator(mode="after")
    def _safe_login(self) -> Self:
        if self.oauth and self.password_env:
            raise ValueError("log in with `password_env` or with `oauth`, not both.")
        if not self.oauth and (self.username is None) != (self.password_env is None):
            raise ValueError("`username` and `password_env` go together; give both or neither.")
        if (self.oauth or self.username is not None) and self.security == "none":
            raise ValueError('a login would send the password in clear. Set security = "starttls" or "tls".')
        return self

    @property
    def port_number(self) -> int:
        """The port: as given, or else the usual one for the kind of security."""
        return self.port or _PORTS[self.security]


class Endpoint(Table):
    """A web address that is called. It often holds a token, so it is never shown or stored."""

    url: Annotated[str, AfterValidator(_web_address)] | None = Field(None, repr=False)
    url_env: str | None = None
    ca_file: LocalPath | None = None
    timeout: Duration = 30.0

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if (self.url is None) == (self.url_env is None):
            raise ValueError(
                "give either `url` or `url_env` (a variable that holds it), not both or neither."
            )
        return self

    def address(self) -> str:
        """The URL, from the environment if that is where it is kept."""
        try:
            return self.url or _web_address(secret(str(self.url_env)).strip())
        except ValueError as error:
            raise UsageError(f"The environment variable {self.url_env}: {error}") from None


class Webhook(Endpoint):
    """Where each scan's news is posted: as JSON for a program, or as a chat service's message."""

    format: WebhookFormat = "json"
    token_env: str | None = None
    per_minute: float | None = Field(None, ge=1)
    patience: Delay = _PATIENCE


class Heartbeat(Endpoint):
    """An outside watchdog, called after each scan."""

    on_failure: Literal["skip", "call", "append_fail"] = "skip"
