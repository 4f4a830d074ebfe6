"""History reads from an OPC UA server."""

from __future__ import annotations

from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from monitor.base.errors import SourceError
from monitor.config.server_sources import OpcUaSettings
from monitor.historian.base import Events
from monitor.historian.servers.events import join
from monitor.historian.servers.source import EARLIEST, ServerSource, latest, matching, page_through

if TYPE_CHECKING:
    from monitor.historian.servers.ua_session import Session

_TICK = 1_000  # ns; the resolution of asyncua's times
_FEW = 8  # values asked for where one is wanted, as servers may add some from outside the range
_IDLE_PAGES = 50  # a busy server may send empty pages, but not for ever


class OpcUaSource(ServerSource):
    """Reads nodes by id (`ns=2;s=TT101.PV`, `nsu=URI;i=7`), or by name within `namespace`."""

    def __init__(self, settings: OpcUaSettings, zone: ZoneInfo) -> None:
        super().__init__(settings)  # OPC UA's times are UTC
        self._settings = settings
        self._opened: Session | None = None

    def close(self) -> None:
        """End the session."""
        if self._opened is not None:
            self._opened.close()
            self._opened = None

    def log_in(self) -> None:
        """Open the session."""
        self._retry(lambda: self._session.open())

    def tags(self, pattern: str = "*") -> list[str]:
        """The variables with history under the server's Objects folder that match."""
        return matching(self._retry(lambda: self._session.variables()), pattern)

    @property
    def _session(self) -> Session:
        if self._opened is None:
            try:
                from monitor.historian.servers.ua_session import Session
            except ImportError as error:
                raise SourceError(
                    f"The OPC UA driver is missing ({error}). Install it with: pip install asyncua"
                ) from None
            self._opened = Session(self._settings)
        return self._opened

    def _find(self, tag: str) -> None:
        # A node without history can give an empty Good result, just as one that has no values yet.
        if not self._retry(lambda: self._session.offers_history(tag)) and not self._nearest(
            tag, EARLIEST, latest()
        ):
            raise self._session.no_history(tag)

    def _back_to(self, tag: str, moment: int) -> int:
        return max(self._nearest(tag, moment, EARLIEST), default=moment)

    def _on_to(self, tag: str, moment: int) -> int:
        moment = -(-moment // _TICK) * _TICK
        return min(self._nearest(tag, moment, max(latest(), moment + _TICK)), default=moment)

    def _nearest(self, tag: str, origin: int, limit: int) -> list[int]:
        """The times of the first few values from `origin` towards `limit`, which may lie before it."""
        times = self._retry(lambda: self._follow(tag, origin, limit, _FEW, to_the_end=False)).time.tolist()
        inside = [time for time in times if min(origin, limit) <= time <= max(origin, limit)]
        if len(times) >= _FEW and not inside:
            raise SourceError(f"{self._session.name} ignores the times asked for, so '{tag}' cannot be read.")
        return inside

    def _rows(self, tag: str, first: int, last: int) -> Events:
        size = self._settings.page_size

        def page(cursor: int) -> tuple[Events, bool]:
            # The end of a range is not part of it.
            rows = self._retry(lambda: self._follow(tag, cursor, last + _TICK, size, to_the_end=True))
            return rows, len(rows.time) >= size

        return page_through(page, first, last, f"{self._session.name}, tag '{tag}'")

    def _follow(self, tag: str, start: int, end: int, count: int, *, to_the_end: bool) -> Events:
        """One request and its continuation points: all of them, or until a value lies in the range."""
        parts: list[Events] = []
        token: bytes | None = None
        reached, idle = None, 0
        while True:
            rows, following = self._session.history(tag, start, end, count, token)
            parts.append(rows)
            if not following:
                return join(parts)
            inside = rows.time[(rows.time >= min(start, end)) & (rows.time <= max(start, end))]
            if len(inside) and not to_the_end:
                self._session.release(tag, start, end, count, following)
                return join(parts)
            # Some servers use one token throughout, so only the times show progress.
            if len(inside) and (reached is None or inside.max() > reached):
                reached, idle = inside.max(), 0
            elif (idle := idle + 1) > _IDLE_PAGES:
                self._session.release(tag, start, end, count, following)
                raise SourceError(
                    f"{self._session.name}: the pages of '{tag}' make no progress, so the read would be "
                    "short. Check the server's limit on values in a history response."
                )
            token = following
