"""Series of InfluxDB, by InfluxQL over HTTP, which versions 1 to 3 all serve."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from monitor.base.errors import SourceError, UnknownTagError, suggestion
from monitor.base.quality import good
from monitor.config.server_sources import InfluxDbSettings
from monitor.historian.base import Events
from monitor.historian.servers.events import from_cells, take
from monitor.historian.servers.influx_session import Session
from monitor.historian.servers.source import EARLIEST, ServerSource, latest, matching, page_through

_LONE_FIELD = "value"  # it adds nothing to a tag's name


class _Series(NamedTuple):
    measurement: str
    field: str
    keys: tuple[tuple[str, str], ...] = ()  # InfluxDB's tags, with "" for those that the series lacks

    @property
    def names(self) -> list[str]:
        """Its name as a tag, and any longer one that an export gives it."""
        keys = "".join(f" {key}={value}" for key, value in self.keys if value)
        return [self.measurement + keys] * (self.field == _LONE_FIELD) + [
            f"{self.measurement}.{self.field}{keys}"
        ]


class InfluxDbSource(ServerSource):
    """Reads series by the names that they have in an export: `measurement.field host=a room=b`."""

    def __init__(self, settings: InfluxDbSettings, zone: ZoneInfo) -> None:
        super().__init__(settings)  # InfluxDB's times are UTC
        self._settings, self._session = settings, Session(settings)
        self._listed: set[_Series] = set()
        self._series: dict[str, _Series] = {}

    def close(self) -> None:
        """Release the connection."""
        self._session.close()

    def log_in(self) -> None:
        """Ask for one measurement's name."""
        self._query("SHOW MEASUREMENTS LIMIT 1")

    def tags(self, pattern: str = "*") -> list[str]:
        """The series that match. Only fields whose names can begin as the pattern does are searched."""
        self._list(pattern.replace("?", "*").partition("*")[0])
        return matching((series.names[0] for series in self._series.values()), pattern)

    @cached_property
    def _fields(self) -> list[_Series]:
        found = (
            (table["name"], row[0]) for table in self._query("SHOW FIELD KEYS") for row in table["values"]
        )
        fields = [_Series(name, field) for name, field in found if field != self._settings.quality_key]
        if not fields:
            raise SourceError(
                f"{self._session.name} shows no data in '{self._settings.database}'. Check `database`."
            )
        return fields

    def _list(self, start: str) -> None:
        """Learn the series whose names may begin so. Version 3 has no SHOW SERIES, so each gives a row."""
        start = start.casefold()
        for field in self._fields:
            stems = map(str.casefold, field.names)
            if field not in self._listed and any(stem[: len(start)] == start[: len(stem)] for stem in stems):
                query = f"SELECT {_name(field.field)} FROM {_name(field.measurement)} GROUP BY * LIMIT 1"
                for table in self._query(query):
                    keys = sorted((table.get("tags") or {}).items())
                    own = tuple(
                        (key, value or "") for key, value in keys if key != self._settings.quality_key
                    )
                    series = field._replace(keys=own)
                    self._series |= dict.fromkeys(series.names, series)
                self._listed.add(field)

    def _find(self, tag: str) -> None:
        self._list(tag)
        if tag not in self._series:
            known = [series.names[0] for series in self._series.values()] + [f.names[0] for f in self._fields]
            longer = [name for name in known if name.startswith(f"{tag} ")]
            hint = f"Name one of its series, such as '{longer[0]}'." if longer else suggestion(tag, known)
            raise UnknownTagError(f"{self._session.name} has no series '{tag}'. {hint}")

    def _back_to(self, tag: str, moment: int) -> int:
        return max((row[0] for row in self._select(tag, EARLIEST, moment, "DESC", 1)), default=moment)

    def _on_to(self, tag: str, moment: int) -> int:
        return min((row[0] for row in self._select(tag, moment, latest(), "ASC", 1)), default=moment)

    def _rows(self, tag: str, first: int, last: int) -> Events:
        settings, others = self._settings, list[int]()

        def page(cursor: int) -> tuple[Events, bool]:
            rows = self._select(tag, cursor, last, "ASC", settings.page_size, settings.quality_key)
            others.extend(row[0] for row in rows if row[1] is None)  # the quality of another field
            usable = None
            if settings.quality:
                codes = np.array([row[2] for row in rows], dtype=object)
                usable = good(codes, settings.quality) | np.array(
                    [not code and code != 0 for code in codes], bool
                )
            time = np.array([row[0] for row in rows], np.int64)
            return from_cells(time, [row[1] for row in rows], usable), len(rows) >= settings.page_size

        rows = page_through(page, first, last, f"{self._session.name}, series '{tag}'")
        return take(rows, ~np.isin(rows.time, others))

    def _select(
        self, tag: str, first: int, last: int, order: str, count: int, also: str | None = None
    ) -> list[list[Any]]:
        series = self._series[tag]
        columns = ", ".join(map(_name, filter(None, (series.field, also))))
        keys = "".join(f" AND {_name(key)}::tag = {_quoted(value, chr(39))}" for key, value in series.keys)
        tables = self._query(
            f"SELECT {columns} FROM {_name(series.measurement)} WHERE time >= {first:d} AND time <= {last:d}"
            f"{keys} ORDER BY time {order} LIMIT {count:d}"
        )
        return [row for table in tables for row in table["values"]]

    def _query(self, query: str) -> list[dict[str, Any]]:
        return self._retry(lambda: self._session.tables(query))


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, f"\\{mark}").replace("\n", "\\n") + mark


def _name(text: str) -> str:
    return _quoted(text, '"')
