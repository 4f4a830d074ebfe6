"""Queries to an InfluxDB server: the login, and what its answers mean."""

from __future__ import annotations

import json
import re
from typing import Any

import httpx

from monitor.base.errors import SourceError
from monitor.config.base import secret
from monitor.config.server_sources import InfluxDbSettings
from monitor.historian.servers import http
from monitor.historian.servers.retry import LoginError, PassingError
from monitor.network.web import retry_after, web_client

_BUSY = re.compile("timeout|interrupted|max-concurrent|engine is closed")


class Session:
    """Connects when first used, and sends nothing but GET."""

    def __init__(self, settings: InfluxDbSettings) -> None:
        self.name = f"InfluxDB at {settings.url}"
        self._settings, self._secret = settings, ""
        self._client: httpx.Client | None = None

    def close(self) -> None:
        """Release the connection."""
        if self._client is not None:
            self._client.close()
            self._client = None

    def tables(self, query: str) -> list[dict[str, Any]]:
        """The series in the answer to one statement, with times in nanoseconds."""
        settings, self._client = self._settings, self._client or self._connect()
        # Unless it is sent in chunks, an answer is cut at the server's `max-row-limit`, at times unmarked.
        asked = {"db": settings.database, "q": query, "epoch": "ns", "chunked": "true"}
        asked |= {"rp": settings.retention_policy} if settings.retention_policy else {}
        response = http.get(self._client, f"{settings.url}/query", asked, {}, self.name, self._words)
        try:
            chunks = [json.loads(line) for line in response.content.splitlines() if line.strip()]
            results = [result for chunk in chunks for result in chunk.get("results") or [chunk]]
            error = next(filter(None, (r.get("error") or r.get("message") for r in results)), None)
            tables = [{"values": []} | table for result in results for table in result.get("series") or []]
        except (ValueError, AttributeError, TypeError):
            chunks, error, tables = [{}], None, []
        status, said = response.status_code, self._words(error or response.reason_phrase)
        if response.is_success and not error:
            if not all("results" in chunk for chunk in chunks):
                raise SourceError(f"{settings.url} does not answer as InfluxDB does. Check `url`.")
            return tables
        message = f"{self.name} answered{'' if response.is_success else f' {status}'}: {said}"
        if status in http.PASSING or _BUSY.search(said):
            raise PassingError(message, retry_after(response))
        if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            keys = "`token_env`" if settings.token_env else "`username` and `password_env`"
            raise LoginError(f"{message}. Check {keys}, and that the login may read `database`.")
        raise SourceError(f"{message}. Check `url`, `database` and `retention_policy`.")

    def _connect(self) -> httpx.Client:
        settings = self._settings
        client = web_client(settings.url, settings.ca_file, settings.timeout)
        if settings.token_env:
            self._secret = http.token_in(settings.token_env)
            client.headers["Authorization"] = f"Token {self._secret}"
        elif settings.username and settings.password_env:
            self._secret = secret(settings.password_env)
            client.auth = httpx.BasicAuth(settings.username, self._secret)
        return client

    def _words(self, said: object) -> str:
        """What a server or library said, on one line and with no secret."""
        words = str(said).replace(self._secret, "***") if self._secret else str(said)
        return " ".join(words.split()).rstrip(".")[:300]
