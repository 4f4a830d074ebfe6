"""Recorded values from AVEVA's PI Web API."""

from __future__ import annotations

import re
from datetime import datetime
from functools import cached_property
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

import httpx
import numpy as np

from monitor.base.errors import SourceError, UnknownTagError, suggestion
from monitor.base.units import to_ns
from monitor.config.server_sources import PiWebApiSettings
from monitor.historian.base import Events
from monitor.historian.servers.events import from_cells
from monitor.historian.servers.pi_session import RefusedError, Session
from monitor.historian.servers.retry import PassingError
from monitor.historian.servers.source import EARLIEST, ServerSource, latest, matching, page_through

_TICK = 100  # ns; the resolution of a time string
_ROUNDING = 100_000  # ns; the archive's own times are coarser than the strings that show them
_NAMES_A_PAGE = 1000
_FIELDS = "Items.Timestamp;Items.Value;Items.Good;Items.Questionable;Items.Errors;WebException"
# A failure of the request itself. `I/O Timeout` and `Scan Timeout` are states that an interface recorded.
_NO_ANSWER = re.compile(
    r"(?i)(?<!I/O )(?<!Scan )\btimed?[ -]?out\b|PINET|\bRPC\b|connection|unable to connect"
)
_SEVENTH_DIGIT = re.compile(r"\.\d{6}(\d)")


class PiWebApiSource(ServerSource):
    r"""Reads points by name or as `\\server\point`, and AF attributes as `\\server\database\element|name`."""

    def __init__(self, settings: PiWebApiSettings, zone: ZoneInfo) -> None:
        super().__init__(settings)  # PI's times name their zone
        self._settings = settings
        self._session = Session(settings)
        self._name = self._session.name
        self._web_ids: dict[str, str] = {}
        self._page_size = settings.page_size

    def close(self) -> None:
        """Release the connection."""
        self._session.close()

    def log_in(self) -> None:
        """Ask for the list of data archives."""
        self._get("dataservers", selectedFields="Items.Name")

    def tags(self, pattern: str = "*") -> list[str]:
        """The points of the data archive that match."""
        server = self._settings.server or self._only_server()
        if (points := self._points_of(server)) is None:
            raise SourceError(
                f"`server`: there is no data archive '{server}'. {suggestion(server, self._servers)}"
            )
        names: dict[str, None] = {}
        while True:
            page = {"startIndex": len(names), "maxCount": _NAMES_A_PAGE, "selectedFields": "Items.Name"}
            found = dict.fromkeys(
                str(item.get("Name")) for item in self._items(points, nameFilter=pattern, **page)
            )
            if found.keys() <= names.keys():
                return matching(names, pattern)
            names |= found

    def _find(self, tag: str) -> None:
        path = tag if tag.startswith("\\\\") else f"\\\\{self._settings.server or self._only_server()}\\{tag}"
        try:
            found = self._get("attributes" if "|" in path else "points", path=path, selectedFields="WebId")
        except RefusedError as refusal:
            if refusal.status != httpx.codes.NOT_FOUND:
                raise
            raise UnknownTagError(
                f"PI has no tag '{path}' that this user may see. {self._hint(path)}"
            ) from None
        if not isinstance(found.get("WebId"), str):
            raise self._session.strange()
        self._web_ids[tag] = quote(found["WebId"], safe="")

    @cached_property
    def _servers(self) -> dict[str, str]:
        """The WebId of each data archive, by its name."""
        return {str(item.get("Name")): str(item.get("WebId")) for item in self._items("dataservers")}

    def _only_server(self) -> str:
        if len(self._servers) != 1:
            raise SourceError(
                f"{self._name}: set `server` to the data archive. {suggestion('', self._servers)}"
            )
        return next(iter(self._servers))

    def _points_of(self, server: str) -> str | None:
        """Where the points of a data archive are listed; None if there is no such archive."""
        web_id = {name.casefold(): web_id for name, web_id in self._servers.items()}.get(server.casefold())
        return web_id and f"dataservers/{quote(web_id, safe='')}/points"

    def _hint(self, path: str) -> str:
        server, _, point = path.lstrip("\\").partition("\\")
        search = self._points_of(server)  # fails on a wrong URL
        if "|" in path:
            return "Check the path in PI System Explorer."
        if search is None:
            return f"It knows no data archive '{server}'. {suggestion(server, self._servers)}"
        try:
            alike = self._items(search, nameFilter=f"{point[:3]}*", selectedFields="Items.Name")
        except SourceError:
            alike = []
        return (
            suggestion(point, [str(item.get("Name")) for item in alike]) if alike else "Check its spelling."
        )

    def _back_to(self, tag: str, moment: int) -> int:
        times = self._recorded(tag, moment, moment, "Outside", 2).time
        if not np.any(times < moment):  # nothing earlier, or a filler at the very time: ask newest first
            times = self._recorded(tag, moment, EARLIEST, "Inside", 1).time
        return int(times.min(initial=moment))

    def _on_to(self, tag: str, moment: int) -> int:
        times = self._recorded(tag, moment + _ROUNDING, max(latest(), moment + _ROUNDING), "Inside", 1).time
        return int(times.max(initial=moment + _ROUNDING))

    def _rows(self, tag: str, first: int, last: int) -> Events:
        def page(cursor: int) -> tuple[Events, bool]:
            while True:
                try:
                    rows = self._recorded(tag, cursor, last + _ROUNDING, "Inside", self._page_size)
                except RefusedError as refusal:
                    if (
                        refusal.status not in (400, 413)
                        or "maxcount" not in str(refusal).lower()
                        or self._page_size < 4
                    ):
                        raise
                    self._page_size //= 2  # the server's cap has been lowered
                else:
                    return rows, len(rows.time) >= self._page_size

        return page_through(page, max(first - _ROUNDING, EARLIEST), last, f"{self._name}, tag '{tag}'")

    def _recorded(self, tag: str, start: int, end: int, boundary: str, count: int) -> Events:
        span = {"startTime": _time_string(start), "endTime": _time_string(end), "boundaryType": boundary}
        path, asked = (
            f"streams/{self._web_ids[tag]}/recorded",
            {**span, "maxCount": count, "selectedFields": _FIELDS},
        )
        items = self._retry(lambda: self._unbroken(tag, self._listed(self._session.get(path, asked))))
        try:
            time = np.array([_nanoseconds(item["Timestamp"]) for item in items], dtype=np.int64)
        except (KeyError, TypeError, ValueError, OverflowError):
            if failed := next((item["Errors"] for item in items if item.get("Errors")), None):
                words = self._session.words(failed)  # with no time, it cannot even be counted as bad
                raise SourceError(f"{self._name} could not read all of '{tag}': {words}.") from None
            raise self._session.strange() from None
        stray = (time < min(start, end) - _ROUNDING) | (time > max(start, end) + _ROUNDING)
        if boundary == "Inside" and len(items) == 1 and stray[0] and (failed := items[0].get("Errors")):
            raise SourceError(f"{self._name} could not read '{tag}': {self._session.words(failed)}.")
        cells = [f"Error: {self._session.words(i['Errors'])}" if i.get("Errors") else _cell(i) for i in items]
        return _with_state_names(from_cells(time, cells), items)

    def _unbroken(self, tag: str, items: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """The items, unless the last says that the archive did not answer. It stands for all the rest."""
        for item in items[-1:]:
            said = self._session.words(
                item.get("Errors") or (_cell(item) if item.get("Good") is False else "")
            )
            if _NO_ANSWER.search(said):
                raise PassingError(f"{self._name} could not read all of '{tag}': {said}")
        return items

    def _items(self, path: str, /, **parameters: Any) -> list[dict[str, Any]]:
        return self._listed(self._get(path, **parameters))

    def _listed(self, answer: dict[str, Any]) -> list[dict[str, Any]]:
        items = answer.get("Items")
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self._session.strange()
        return items

    def _get(self, path: str, /, **parameters: Any) -> dict[str, Any]:
        return self._retry(lambda: self._session.get(path, parameters))


def _time_string(ns: int) -> str:
    return f"{str(np.datetime64(ns // _TICK * _TICK, 'ns'))[:-2]}Z"


def _nanoseconds(text: str) -> int:
    seventh = _SEVENTH_DIGIT.search(text)
    return to_ns(datetime.fromisoformat(text)) + (int(seventh[1]) * _TICK if seventh else 0)


def _with_state_names(events: Events, items: list[dict[str, Any]]) -> Events:
    """A digital point's good values have their state's name, such as Running, beside its number."""
    named = [
        n
        for n, item in enumerate(items)
        if isinstance(item.get("Value"), dict) and np.isfinite(events.value[n])
    ]
    if not named:
        return events
    words = np.full(len(items), None) if events.words is None else events.words
    words[named] = [items[n]["Value"].get("Name") for n in named]
    return Events(events.time, events.value, words)


def _cell(item: dict[str, Any]) -> Any:
    """The measurement; for a system state such as I/O Timeout its name, never its code."""
    value = item.get("Value")
    usable = item.get("Good") is True and not item.get("Questionable")
    if isinstance(value, dict):
        if value.get("IsSystem") or item.get("Good") is not True:
            name = str(value.get("Name"))
            return name if any(map(str.isalpha, name)) else None
        value = value.get("Value")  # a digital point's own state, such as 1 for Running
    return value if usable else None
