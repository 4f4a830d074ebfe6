"""What the pages share: addresses, long lists, and a page's charts and tables as JSON and CSV."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Generic, TypeVar
from urllib.parse import urlencode

from flask import Response, abort, jsonify, request, send_file, url_for

from monitor.base.errors import UsageError
from monitor.report import files
from monitor.report.chart import Chart
from monitor.report.table import Table, as_csv
from monitor.web.figures import figure
from monitor.web.site import current

T = TypeVar("T")
Part = Table | Chart | None
Parts = Mapping[str, Part | Callable[[], Part]]  # what is costly is made only when it is asked for

_PAGE = 50  # rows
_YEARS = range(1970, 2200)


def part(stem: str, parts: Parts) -> Response | None:
    """The table or chart that the address asks for with `csv=` or `figure=`; None if it asks for the page."""
    if (key := request.args.get("csv", request.args.get("figure"))) is None:
        return None
    offered = parts.get(key)
    if (found := offered() if callable(offered) else offered) is None:
        abort(404, "This page has no such table or chart any more. Open it again.")
    if "csv" in request.args or isinstance(found, Table):
        return attachment(as_csv(found.rows()), f"{stem}-{key}.csv", "text/csv")
    return jsonify(figure(found))


def attachment(content: bytes, name: str, kind: str) -> Response:
    """A file to save."""
    answer = send_file(io.BytesIO(content), kind, True, re.sub(r"[^\w.-]+", "-", name))
    answer.headers["Cache-Control"] = "no-store"
    return answer


def here(**changes: object) -> str:
    """This page's address with other arguments. One that is None or empty is left out."""
    arguments = {
        name: value for name, value in {**request.args, **changes}.items() if value not in (None, "")
    }
    return request.script_root + request.path + f"?{urlencode(arguments)}" * bool(arguments)


def asset_url(name: str, view: str = "trends", **arguments: Any) -> str | None:
    """None for an asset that has left the configuration."""
    known = name in current().settings.assets
    return url_for(f"asset.{view}", slug=files.slug(name), **arguments) if known else None


def day_argument(name: str) -> date | None:
    """A date in the address."""
    if not (text := request.args.get(name, "").strip()):
        return None
    try:
        if (day := date.fromisoformat(text)).year in _YEARS:
            return day
    except ValueError:
        pass
    raise UsageError(f"'{text}' is not a date between {_YEARS[0]} and {_YEARS[-1]}. Write it as 2025-03-14.")


@dataclass(frozen=True)
class Paged(Generic[T]):
    """One page of a long list."""

    rows: Sequence[T]
    number: int
    first: int
    total: int

    @property
    def last(self) -> int:
        """The place of its last row in the whole list."""
        return self.first + len(self.rows) - 1


def paged(rows: Sequence[T]) -> Paged[T]:
    """The page that the address asks for, or the nearest that there is."""
    number = max(min(request.args.get("page", 1, type=int), -(-len(rows) // _PAGE)), 1)
    start = (number - 1) * _PAGE
    return Paged(rows[start : start + _PAGE], number, start + 1, len(rows))


TEMPLATE_GLOBALS = {
    "here": here,
    "asset_url": asset_url,
    "incident_url": lambda number: url_for("incident.story", number=number),
    "download": lambda key: here(csv=key, page=None),
    "figure": figure,
}
