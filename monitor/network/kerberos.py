"""HTTP's Negotiate login (RFC 4559) with Kerberos: through SSPI on Windows, and GSSAPI elsewhere."""

from __future__ import annotations

import base64
import re
from contextlib import suppress
from typing import Any

from monitor.base.errors import MonitorError, UsageError

_MISSING = (
    'Kerberos needs a library that is missing. Install it with: pip install "pyspnego[kerberos]" '
    "(on Debian and Ubuntu after: apt install gcc libkrb5-dev)"
)
_CODES = re.compile(r"^.*\(\d+\): |, Context: .*| -\d+$")  # what the libraries put around the cause


class TicketError(MonitorError):
    """Kerberos gave no ticket for the service."""


class Tickets:
    """Proofs of identity for one web server: of the given user, or else of the account that runs this.

    There is no fallback to NTLM, which would try a refused password a second time.
    """

    def __init__(self, host: str, username: str | None, password: str | None, *, delegate: bool) -> None:
        self._delegate = delegate  # the server may then act as this user towards others
        self._host, self._username, self._password = host, username, password
        self._session: Any = None

    def header(self) -> str:
        """An Authorization header. Each is good for one request, as servers refuse a repeated one."""
        if self._session is not None:
            with suppress(Exception):  # its ticket has expired, so log in again
                return _negotiate(self._session.new_context())
        try:
            import spnego

            asked = spnego.ContextReq.default | spnego.ContextReq.delegate * self._delegate
            self._session = spnego.client(
                self._username, self._password, self._host, "HTTP", context_req=asked, protocol="kerberos"
            )
            return _negotiate(self._session.new_context())
        except ImportError:
            raise UsageError(_MISSING) from None
        except Exception as error:  # each system's library raises its own
            self._session = None
            words = _CODES.sub("", " ".join(str(error).split()))
            raise TicketError(f"Kerberos gave no ticket for HTTP/{self._host}: {words}") from None


def _negotiate(context: Any) -> str:
    return f"Negotiate {base64.b64encode(context.step()).decode('ascii')}"
