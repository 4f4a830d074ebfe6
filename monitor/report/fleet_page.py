"""The first page of the static report."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

from monitor.base.units import format_time
from monitor.report import fleet, score, words
from monitor.report.fleet import Card, Health, Line
from monitor.report.templating import page
from monitor.store import warnings

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.store.database import Store

_MOST_CARDS = 50


def fleet_page(
    store: Store, settings: Settings, lines: list[Line], cards: Sequence[Card], health: Health
) -> str:
    """The page's HTML."""
    lines = sorted(
        lines, key=lambda line: (words.urgency(line.condition, line.crossed), line.name.casefold())
    )
    as_of = max((line.as_of for line in lines if line.as_of), default=None)
    counts = fleet.tally(line.condition for line in lines)
    sequels = [sequel for sequel in warnings.sequels(store) if sequel.asset in settings.assets]
    return page(
        "fleet.html",
        settings.timezone,
        root="",
        as_of=as_of,
        scanned=format_time(as_of, settings.zone) if as_of else "",
        headline=fleet.headline(counts),
        health=health,
        overdue=health.overdue,
        counts=counts,
        cards=cards[:_MOST_CARDS],
        more_cards=len(cards[_MOST_CARDS:]),
        rows=[(line, _sort_keys(line, as_of)) for line in lines],
        worst=fleet.worst_loops(fleet.loop_troubles(store)),
        score=score.facts(sequels),
        warnings=score.table(sequels, settings.zone, named=True, most=score.MOST_LISTED),
    )


def _sort_keys(line: Line, as_of: datetime | None) -> dict[str, Any]:
    return {
        "quantity": line.quantity or None,
        "change": None if line.share is None else round(abs(line.share), 4),
        "crossing": round(line.crossed.timestamp()) if line.crossed else None,
        # Never is the longest ago.
        "age": round((as_of - line.last_ok).total_seconds()) if as_of and line.last_ok else 10**12,
    }
