"""The `[web]` table: where the web application listens, and whom it believes."""

from __future__ import annotations

from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, IPvAnyAddress, model_validator

from monitor.config.base import Table


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this computer.

    >>> [is_loopback(host) for host in ("localhost", "::1", "0.0.0.0", "localhost.example.com")]
    [True, True, False, False]
    """
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Web(Table):
    """The settings of `monitor serve`."""

    host: str = Field(default="127.0.0.1", pattern=r"^[\w.:-]+$")
    port: int = Field(default=8350, ge=0, le=65535)
    url: str | None = Field(
        default=None, pattern=r"^https?://[\w.:\[\]-]+(/[\w./~-]*)?$"
    )  # as readers reach it
    trusted_proxy: IPvAnyAddress | None = None
    user_header: str | None = Field(default=None, pattern=r"^[A-Za-z0-9-]+$")
    secret_env: str | None = None

    @model_validator(mode="after")
    def _header_needs_a_proxy(self) -> Self:
        if self.user_header and not self.trusted_proxy:
            raise ValueError("`user_header` needs `trusted_proxy`, the one address that may send it.")
        return self

    @property
    def public_host(self) -> str | None:
        """The host in `url`."""
        return urlsplit(self.url).hostname if self.url else None

    @property
    def private(self) -> bool:
        """Whether it is set up for this computer alone."""
        hosts = filter(None, (self.host, self.public_host))
        return self.trusted_proxy is None and all(map(is_loopback, hosts))
