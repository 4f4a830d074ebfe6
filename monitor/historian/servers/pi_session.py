"""Requests to a PI Web API server: the login, and what its answers mean."""

from __future__ import annotations

from typing import Any
from urllib.parse import urlsplit

import httpx

from monitor.base.errors import SourceError
from monitor.config.base import secret
from monitor.config.server_sources import PiWebApiSettings
from monitor.historian.servers import http
from monitor.historian.servers.retry import LoginError, PassingError
from monitor.network.kerberos import TicketError, Tickets
from monitor.network.oauth import TokenError, Tokens
from monitor.network.web import retry_after, web_client

_SCOPE = "system"  # what AVEVA Identity Manager's clients ask for
_LOGINS = {"negotiate": "`kerberos = true`", "basic": "`username` and `password_env`", "bearer": "`oauth`"}


class RefusedError(SourceError):
    """The server would not serve one request."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Session:
    """Connects when first used."""

    def __init__(self, settings: PiWebApiSettings) -> None:
        self.name = f"PI Web API at {settings.url}"
        self._settings = settings
        self._client: httpx.Client | None = None
        self._secret: str | None = None
        self._tokens = settings.oauth and Tokens(settings.oauth, _SCOPE)
        self._accepted: str | None = None  # the last token that the server took
        self._tickets: Tickets | None = None

    def close(self) -> None:
        """Release the connection."""
        if self._client is not None:
            self._client.close()
            self._client = None

    def get(self, path: str, parameters: dict[str, Any]) -> dict[str, Any]:
        """The answer to one request."""
        response = self._send(path, parameters)
        if self._tokens:
            if response.status_code == httpx.codes.UNAUTHORIZED and self._secret == self._accepted:
                self._tokens.discard()  # it was good, and has ended before its time
                response = self._send(path, parameters)
            if response.status_code != httpx.codes.UNAUTHORIZED:
                self._accepted = self._secret
        try:
            body = response.json()
        except ValueError:
            body = None
        if not response.is_success:
            raise self._failure(response, body if isinstance(body, dict) else {})
        if not isinstance(body, dict):
            raise self.strange()
        if broken := body.get("WebException") or body.get("Errors"):
            raise PassingError(f"{self.name} broke off its reply: {self.words(broken)}")
        return body

    def strange(self) -> SourceError:
        """The error for an answer that is not PI's."""
        return SourceError(f"{self._settings.url} does not answer as PI Web API does. Check `url`.")

    def words(self, said: Any) -> str:
        """What a server or library said, on one line and with no secret."""
        if isinstance(said, dict):
            return self.words(said.get("Errors") or said.get("Message") or "an error")
        if isinstance(said, list):
            return "; ".join(map(self.words, said[:3]))
        words = str(said).replace(self._secret, "***") if self._secret else str(said)
        return " ".join(words.split()).rstrip(".")[:300]

    def _connect(self) -> httpx.Client:
        settings = self._settings
        if settings.token_env:
            self._secret = http.token_in(settings.token_env)
        elif settings.password_env:
            self._secret = secret(settings.password_env)
        client = web_client(settings.url, settings.ca_file, settings.timeout)
        client.headers["Accept"] = "application/json"
        if settings.kerberos:
            host = settings.kerberos_host or str(urlsplit(settings.url).hostname)
            self._tickets = Tickets(
                host, settings.username, self._secret, delegate=settings.kerberos_delegate
            )
        elif settings.username and self._secret:
            client.auth = httpx.BasicAuth(settings.username, self._secret)
        return client

    def _authorization(self) -> dict[str, str]:
        try:
            if self._tickets:
                return {"Authorization": self._tickets.header()}
            if self._tokens:
                self._secret = self._tokens.current()
        except TicketError as error:
            who = "`username` (user@REALM) and `password_env`"
            if not self._settings.username:
                who = "that this account has a ticket or a keytab"
            raise LoginError(
                f"{self.words(error)}. Check {who}, and that `url` or `kerberos_host` has the server's name "
                "in the domain."
            ) from None
        except TokenError as error:
            raise (PassingError(str(error)) if error.passing else LoginError(f"{error}.")) from None
        return {"Authorization": f"Bearer {self._secret}"} if self._tokens or self._settings.token_env else {}

    def _send(self, path: str, parameters: dict[str, Any]) -> httpx.Response:
        self._client = self._client or self._connect()
        url = f"{self._settings.url}/{path}"
        return http.get(self._client, url, parameters, self._authorization(), self.name, self.words)

    def _failure(self, response: httpx.Response, body: dict[str, Any]) -> SourceError:
        status = response.status_code
        words = self.words(body.get("Errors") or body.get("Message") or response.reason_phrase)
        message = f"{self.name} answered {status}: {words}"
        if status in http.PASSING:
            return PassingError(message, retry_after(response))
        if status == httpx.codes.UNAUTHORIZED:
            return LoginError(f"{message}. {self._remedy(response)}")
        if status == httpx.codes.FORBIDDEN:
            return RefusedError(f"{message}. Check this user's rights in PI.", status)
        return RefusedError(f"{message}. Check `url` and the tag's name.", status)

    def _remedy(self, refusal: httpx.Response) -> str:
        settings = self._settings
        used, remedy = "", "Give a login."
        if settings.kerberos:
            used, remedy = (
                "negotiate",
                "Check this account's rights, and `kerberos_host` if `url` is an alias.",
            )
        elif settings.oauth:
            used, remedy = (
                "bearer",
                "Check `oauth.scope`, and that the client is mapped to an identity in PI.",
            )
        elif settings.token_env:
            used, remedy = "bearer", "The token of `token_env` may have expired. With `oauth` it is renewed."
        elif settings.username:
            used, remedy = "basic", "Check `username` and `password_env`."
        challenges = refusal.headers.get_list("WWW-Authenticate", split_commas=True)
        offered = {challenge.partition(" ")[0].lower() for challenge in challenges}
        others = [keys for scheme, keys in _LOGINS.items() if scheme in offered]
        return (
            f"It takes a login only by {', or by '.join(others)}."
            if others and used not in offered
            else remedy
        )
