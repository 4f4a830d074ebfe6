"""Access tokens by the client credentials grant (RFC 6749, section 4.4)."""

from __future__ import annotations

import math
import time
from typing import Any

import httpx

from monitor.base.errors import MonitorError
from monitor.config.base import secret
from monitor.config.oauth import OAuth
from monitor.network.web import is_token, proxy_refusal, web_client

_USED_LIFE = 0.9  # the share of a token's life after which it is renewed, so that none expires on its way
_BUSY = (408, 429, 500, 502, 503, 504)


class TokenError(MonitorError):
    """No token was given. Unless the fault is `passing`, asking again would be refused again."""

    def __init__(self, message: str, *, passing: bool = False) -> None:
        super().__init__(message)
        self.passing = passing


class Tokens:
    """Keeps one token, and fetches the next when it is about to expire."""

    def __init__(self, settings: OAuth, default_scope: str) -> None:
        self._settings = settings
        self._scope = default_scope if settings.scope is None else settings.scope
        self._name = f"The token service at {httpx.URL(settings.token_url).host}"
        self.held: str | None = None
        self._renew_at = 0.0

    def current(self) -> str:
        """A token that has not expired."""
        if self.held is None or time.monotonic() >= self._renew_at:
            asked = time.monotonic()
            self.held, life = self._fetch()
            self._renew_at = asked + _USED_LIFE * life
        return self.held

    def discard(self) -> None:
        """Forget a token that the server no longer takes."""
        self.held = None

    def _fetch(self) -> tuple[str, float]:
        settings = self._settings
        password = secret(settings.client_secret_env)
        form = {
            "grant_type": "client_credentials",
            "client_id": settings.client_id,
            "client_secret": password,
        }
        response = self._post(form | ({"scope": self._scope} if self._scope else {}))
        body = _fields(response)
        if not response.is_success:
            said = str(body.get("error_description") or body.get("error") or response.reason_phrase)
            words = " ".join(said.replace(password, "***").split())[:300].rstrip(".")
            message = f"{self._name} answered {response.status_code}: {words}"
            if response.status_code in _BUSY:
                raise TokenError(message, passing=True)
            raise TokenError(
                f"{message}. Check `oauth.token_url`, `oauth.client_id`, `oauth.scope`, and that the secret "
                f"in {settings.client_secret_env} has not expired"
            )
        token = body.get("access_token")
        if not isinstance(token, str) or not is_token(token):
            raise TokenError(f"{self._name} gave no access token. Check `oauth.token_url`")
        try:
            return token, float(body["expires_in"])
        except (KeyError, TypeError, ValueError):  # it is then used until a server refuses it
            return token, math.inf

    def _post(self, form: dict[str, str]) -> httpx.Response:
        settings = self._settings
        try:
            with web_client(settings.token_url, settings.ca_file, settings.timeout) as client:
                return client.post(settings.token_url, data=form)
        except (httpx.HTTPError, UnicodeError) as error:
            if refusal := proxy_refusal(settings.token_url, error):
                raise TokenError(f"{self._name} was not reached. {refusal}", passing=False) from None
            # Only a failure to connect is sure to quote nothing of the request.
            why = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
            untrusted = "CERTIFICATE" in why
            key = "ca_file" if untrusted else "token_url"
            message = f"{self._name} could not be reached: {why}. Check `oauth.{key}`"
            raise TokenError(message, passing=not untrusted) from None


def _fields(response: httpx.Response) -> dict[str, Any]:
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}
