"""What the sources that speak HTTP share: one GET, and the meaning of its failures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import httpx

from monitor.base.errors import SourceError
from monitor.config.base import secret
from monitor.historian.servers.retry import LoginError, PassingError, too_slow
from monitor.network.web import is_token, proxy_refusal

PASSING = (408, 429, 500, 502, 503, 504)
"""The statuses after which a request is made again."""


def token_in(variable: str) -> str:
    """The token that an environment variable holds."""
    if not is_token(token := secret(variable).strip()):
        raise SourceError(f"The variable {variable} does not hold a token: check its value.")
    return token


def get(
    client: httpx.Client,
    url: str,
    parameters: Mapping[str, Any],
    headers: Mapping[str, str],
    server: str,
    words: Callable[[object], str],
) -> httpx.Response:
    """The server's answer, whatever its status. `words` takes the secrets out of what a library says."""
    outcome: httpx.Response | httpx.HTTPError
    try:
        outcome = client.get(url, params=parameters, headers=headers)
    except httpx.TimeoutException:
        raise too_slow(server, client.timeout.read or 0) from None
    except httpx.HTTPError as error:
        outcome = error
    if refusal := proxy_refusal(url, outcome):
        raise LoginError(f"{server} was not reached. {refusal}.")
    if isinstance(outcome, httpx.Response):
        return outcome
    said = words(outcome) or type(outcome).__name__
    if "CERTIFICATE_VERIFY_FAILED" in said:
        raise SourceError(
            f"{server} has a certificate that cannot be trusted: {said}. Set `ca_file` to the "
            "certificate of its issuer, and use in `url` the host name that it was issued for."
        )
    raise PassingError(f"{server} failed: {said}")
