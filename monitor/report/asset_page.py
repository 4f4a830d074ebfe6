"""One asset's page in the static report. It depends on what is stored and configured, never on the clock."""

from __future__ import annotations

import base64
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from monitor.base.units import format_time
from monitor.report import asset_facts, canvas, panels, score
from monitor.report.chart import Panel
from monitor.report.evidence import Evidence
from monitor.report.fleet import Card, Overdue
from monitor.report.templating import page
from monitor.store import warnings

if TYPE_CHECKING:
    from monitor.config.settings import Settings

log = logging.getLogger(__name__)

_MOST_EVENTS = 30
_MAIN = ("time_constant", "gain", "effort", "residual")  # drawn even with no limit; each picture takes time


def asset_page(
    evidence: Evidence, settings: Settings, cards: Sequence[Card] = (), overdue: Overdue | None = None
) -> str:
    """The page's HTML, with its pictures inside it. `cards` are those of its open incidents."""
    summary, zone, horizon = evidence.summary, settings.zone, evidence.asset.horizon or settings.horizon

    def image(panel: Panel) -> str | None:
        assert panel.chart
        try:
            svg = canvas.encode(canvas.figure([("", panel.chart)]), "svg")
        except Exception as error:  # the figures and alerts on the page matter more than one picture
            log.warning("%s: the plot '%s' could not be drawn: %r", evidence.name, panel.title, error)
            return None
        return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()

    sequels = warnings.sequels(evidence.store, evidence.name)
    return page(
        "asset.html",
        settings.timezone,
        root="../",
        image=image,
        evidence=evidence,
        scanned=format_time(summary.as_of, zone) if summary else "",
        overdue=overdue,
        cards=cards,
        banners=asset_facts.banners(evidence, zone),
        trends=[
            t for t in asset_facts.all_trends(evidence, horizon, zone) if t.judged or t.quantity in _MAIN
        ],
        figures=panels.behind_the_trends(evidence, horizon, zone),
        limits=asset_facts.limits(evidence, horizon, zone),
        model=asset_facts.model(evidence),
        quality=asset_facts.quality(evidence, zone),
        score=score.facts(sequels),
        warnings=score.table(sequels, zone, most=score.MOST_LISTED),
        events=asset_facts.events(evidence, zone, _MOST_EVENTS),
    )
