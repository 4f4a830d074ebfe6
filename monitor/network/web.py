"""An HTTP client that follows the system's proxy settings."""

from __future__ import annotations

import time
import urllib.request
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path

import httpx

from monitor.base.errors import UsageError
from monitor.network.tls import trust


def web_client(url: str | httpx.URL, ca_file: Path | None, timeout: float) -> httpx.Client:
    """A client for calls to the host of `url`. It follows no redirect."""
    # On Windows and macOS httpx takes the system's proxy, but not its list of hosts to reach directly.
    direct = urllib.request.proxy_bypass(httpx.URL(url).host)
    context, headers = trust(ca_file), {"User-Agent": "pole-monitor"}
    try:
        return httpx.Client(verify=context, timeout=timeout, headers=headers, trust_env=not direct)
    except (ImportError, ValueError, httpx.InvalidURL):  # their words can quote the proxy's password
        raise UsageError(
            "The system's proxy cannot be used. Set HTTPS_PROXY to one like http://proxy:8080, "
            "or name the host in NO_PROXY."
        ) from None


def proxy_refusal(url: str | httpx.URL, outcome: httpx.Response | Exception) -> str | None:
    """What to say where it is the proxy, and not the server, that refused a request; else None."""
    if isinstance(outcome, httpx.ProxyError):  # it would not open a tunnel, and gave this status line
        said = str(outcome)[:80]
    elif (
        isinstance(outcome, httpx.Response)
        and outcome.status_code == httpx.codes.PROXY_AUTHENTICATION_REQUIRED
    ):
        said = "407 Proxy Authentication Required"
    else:
        return None
    scheme, proxies = httpx.URL(url).scheme, urllib.request.getproxies()
    name = (proxies.get(scheme) or proxies.get("all", "")).rpartition("@")[2].rpartition("://")[2].rstrip("/")
    remedy = f"Give its login in {scheme.upper()}_PROXY, as in http://user:password@{name}"
    remedy = remedy if said.startswith("407") else "Have it let this host through"
    return f"The proxy {name} answered {said}. {remedy}, or name the host in NO_PROXY"


def retry_after(response: httpx.Response) -> float:
    """The seconds that the server asks us to wait, as a number or a date; 0 if it does not say."""
    asked = response.headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    return max(mktime_tz(date) - time.time(), 0.0) if (date := parsedate_tz(asked)) else 0.0


def is_token(text: str) -> bool:
    """Whether the text can be sent as a bearer token."""
    return bool(text) and text.isascii() and text.isprintable()
