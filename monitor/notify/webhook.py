"""Calling the webhook and the heartbeat. Their URLs may be secrets, so errors name only the host."""

from __future__ import annotations

import json
from contextlib import closing, suppress
from urllib.parse import urlsplit, urlunsplit

import httpx

from monitor.base.errors import UsageError
from monitor.config.base import secret
from monitor.config.notify import Endpoint, Heartbeat, Webhook
from monitor.network.web import is_token, proxy_refusal, retry_after, web_client
from monitor.notify.posts import News, payload
from monitor.notify.refusals import DeliveryError

_BAD_CONTENT = (400, 413, 415, 422)
_TRY_LATER = (429, 503)
_ANSWER_BYTES = 64  # enough for the watchdog's few words
# healthchecks.io answers 200 also to a call that it has not counted.
_UNCOUNTED = {
    b"ok (not found)": "it knows no such check, so nothing watches the scans. Check `heartbeat.url`",
    b"ok (rate limited)": "it was called too often, and did not count this call",
}


def post(webhook: Webhook, news: News, message_id: str, report: str | None = None) -> None:
    """Post the news, or with none a test. Returns only once the receiver has accepted it."""
    headers = {"Content-Type": "application/json", "Idempotency-Key": message_id}
    if webhook.token_env:
        if not is_token(token := secret(webhook.token_env).strip()):
            raise UsageError(f"The token in {webhook.token_env} has characters that HTTP cannot carry.")
        headers["Authorization"] = f"Bearer {token}"
    body = json.dumps(payload(webhook.format, news, message_id, report), allow_nan=False).encode("ascii")
    _call("webhook", webhook, httpx.Request("POST", _url(webhook), headers=headers, content=body))


def ping(heartbeat: Heartbeat, ok: bool) -> None:
    """Tell the watchdog that a scan has ended."""
    if not ok and heartbeat.on_failure == "skip":
        return
    url = _url(heartbeat, "/fail" if not ok and heartbeat.on_failure == "append_fail" else "")
    answer = _call("heartbeat", heartbeat, httpx.Request("GET", url)).strip()
    if meaning := _UNCOUNTED.get(answer.lower()):
        raise DeliveryError(f'The heartbeat at {url.host} answered "{answer.decode()}": {meaning}.')


def _url(endpoint: Endpoint, suffix: str = "") -> httpx.URL:
    parts = urlsplit(endpoint.address())
    try:
        return httpx.URL(
            urlunsplit(parts._replace(path=parts.path.rstrip("/") + suffix) if suffix else parts)
        )
    except httpx.InvalidURL:
        raise UsageError(
            "The URL of the webhook or the heartbeat is not valid. Check its spelling."
        ) from None


def _call(table: str, endpoint: Endpoint, request: httpx.Request) -> bytes:
    """The start of the answer to a request that was accepted."""
    who, answer = f"The {table} at {request.url.host}", b""
    request.extensions["timeout"] = httpx.Timeout(endpoint.timeout).as_dict()
    try:
        with web_client(request.url, endpoint.ca_file, endpoint.timeout) as client:
            request.headers["User-Agent"] = client.headers["User-Agent"]
            # What was accepted stays accepted, even if the rest of the answer is cut off.
            with closing(client.send(request, stream=True)) as response, suppress(httpx.HTTPError):
                answer = next(response.iter_bytes(_ANSWER_BYTES), b"")
    except httpx.TimeoutException:
        raise DeliveryError(f"{who} did not answer in {endpoint.timeout:g} s.") from None
    except (httpx.HTTPError, UnicodeError) as error:
        if refusal := proxy_refusal(request.url, error):
            raise DeliveryError(f"{who} was not reached. {refusal}.") from None
        # Only a failure to connect is sure to quote nothing of the request.
        why = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
        key = "ca_file" if "CERTIFICATE" in why else "url"
        raise DeliveryError(f"{who} could not be reached: {why}. Check `{table}.{key}`.") from None
    if response.is_success:
        return answer
    if refusal := proxy_refusal(request.url, response):
        raise DeliveryError(f"{who} was not reached. {refusal}.")
    code = response.status_code
    message = f"{who} answered {code} {httpx.codes.get_reason_phrase(code)}."
    if code in _BAD_CONTENT and table == "webhook":
        raise DeliveryError(f"{message} Check that `webhook.format` is the receiver's.", "content")
    if code in _TRY_LATER:
        raise DeliveryError(message, "passing", retry_after(response))
    if 300 <= code < 400:
        message += " Redirects are not followed; give the final URL."
    elif code in (401, 403, 404, 410):
        message += f" Check `{table}.url`."
    raise DeliveryError(message, "passing")
