"""The fleet page: every asset by urgency, and the health of the monitor itself."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING, Any

from monitor.alerts import loop as loops
from monitor.base.quantities import format_quantity
from monitor.base.units import format_names, format_relative, format_time
from monitor.config import schedule
from monitor.forecast.records import is_past
from monitor.report import score, sparkline, words
from monitor.report.files import page_path
from monitor.report.sparkline import Sparkline
from monitor.report.templating import page
from monitor.store import queries, scans, warnings

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.report.evidence import Evidence
    from monitor.store.database import Store

_NEEDS_ATTENTION = ("exceeded", "predicted", "failed", "blind")
_MOST_NAMED = 5


@dataclass(frozen=True)
class Line:
    """What the fleet page shows of one asset. It is kept from one report to the next."""

    name: str
    description: str
    condition: str
    as_of: datetime | None = None
    last_ok: datetime | None = None
    handling: str = ""
    remark: str = ""
    quantity: str = ""
    levels: str = ""
    change: str = ""
    share: float | None = None  # the change, to sort by
    crossing: str = ""
    crossing_at: datetime | None = None
    past: bool = False  # or due now
    interval: str = ""
    spark: Sparkline | None = None
    score: int = 0  # of its troubles as a loop
    troubles: str = ""
    limitless: bool = False  # its fault rests on no limit

    @property
    def look(self) -> words.Look:
        """How its condition is shown."""
        return words.look(self.condition, self.limitless)


def line_of(evidence: Evidence, zone: tzinfo) -> Line:
    """An asset's line."""
    summary, risk = evidence.summary, evidence.risk
    if not summary:
        return Line(
            evidence.name, evidence.asset.description, "unscanned", remark=words.UNSCANNED.meaning + "."
        )
    open_alerts = [alert for alert in evidence.alerts if alert.resolved_at is None]
    handled = [words.handling(alert, summary.as_of, zone) for alert in open_alerts]
    unseen = [alert.message for alert in open_alerts if alert.kind == "data"]
    loop = loops.Loop.of(summary.details)
    line = Line(
        evidence.name,
        evidence.asset.description,
        summary.condition,
        summary.as_of,
        last_ok=evidence.rows[-1]["time"] if evidence.rows else None,
        handling=handled[0] if handled and all(handled) else "",
        remark=summary.reason,
        score=loops.score(loop),
        troubles=loops.trouble_words(loop),
        limitless=words.passes_no_limit(open_alerts),
    )
    # The last figures of an asset that is out of sight would pass for its present state.
    blind = any(alert.kind == "data" and not alert.quantity for alert in open_alerts)
    hidden = summary.condition in ("failed", "commissioning") or (summary.condition == "blind" and blind)
    # Nor must a limit stand in the place of a fault that has nothing to do with it.
    if not risk or risk.value is None or hidden or line.limitless:
        return line
    unexplained = summary.condition == "exceeded" and not is_past(risk)
    trace = evidence.trace_of(risk)
    levels = [format_quantity(risk.quantity, level) for level in (risk.value, risk.threshold)]
    return replace(
        line,
        remark=summary.failure or "".join(unseen[:1]) or summary.reason * unexplained,
        quantity=words.sentence(words.quantity_name(risk.quantity, risk.phase)),
        levels=levels[0] + f", limit {levels[1]}" * (risk.threshold is not None),
        change=words.change(risk.quantity, risk.value, risk.baseline),
        share=words.relative_change(risk.value, risk.baseline),
        crossing=words.crossing(risk, zone),
        crossing_at=words.ahead(risk),
        past=is_past(risk) or bool(risk.crossing and not words.ahead(risk)),
        interval=", ".join(filter(None, [words.interval(risk, zone), words.batches_left(risk)])),
        spark=sparkline.sparkline(trace, risk.threshold) if trace else None,
    )


def fleet_page(store: Store, settings: Settings, lines: list[Line]) -> str:
    """The page's HTML."""
    lines = sorted(
        lines,
        key=lambda line: (words.urgency(line.condition, _crossed(line)), -line.score, line.name.casefold()),
    )
    as_of = max((line.as_of for line in lines if line.as_of), default=None)
    found = Counter(line.condition for line in lines)
    worst = sorted((line for line in lines if line.score), key=lambda line: -line.score)
    counts = {name: found[name] for name in [*words.CONDITIONS, *["unscanned"] * bool(found["unscanned"])]}
    sequels = [sequel for sequel in warnings.sequels(store) if sequel.asset in settings.assets]
    return page(
        "fleet.html",
        settings.timezone,
        as_of=format_time(as_of, settings.zone) if as_of else "",
        headline=_headline(found),
        counts=counts,
        rows=[_row(line, as_of) for line in lines],
        scoring=words.SCORE,
        worst=[(line, page_path(line.name)) for line in worst[: loops.WORST]],
        spark=sparkline,
        record=score.record(sequels, settings.zone, named=True),
        **_health(store, settings),
    )


def _crossed(line: Line) -> datetime | None:
    return line.as_of if line.past else line.crossing_at


def _headline(found: Counter[str]) -> str:
    total = found.total()
    assets = f"{total:,} asset{'s' * (total != 1)}"
    if troubled := sum(found[condition] for condition in _NEEDS_ATTENTION):
        return f"{troubled:,} of {assets} need{'s' * (troubled == 1)} attention"
    if not total:
        return "No assets are configured"
    if found["healthy"] < total:
        return f"No alerts; {total - found['healthy']:,} of {assets} cannot be judged yet"
    return "The asset is healthy" if total == 1 else f"All {assets} are healthy"


def _row(line: Line, as_of: datetime | None) -> dict[str, Any]:
    age = (as_of - line.last_ok).total_seconds() if as_of and line.last_ok else None
    crossed = _crossed(line)
    age_text = "None yet"
    if as_of and line.last_ok:
        age_text = (
            format_relative(min(line.last_ok, as_of), as_of).removesuffix(" ago").replace("now", "0 min")
        )
    return {
        "line": line,
        "link": page_path(line.name),
        "ahead": format_relative(line.crossing_at, as_of) if as_of and line.crossing_at else "",
        "age": age_text,
        "order": {
            "quantity": line.quantity or None,
            "change": None if line.share is None else round(abs(line.share), 4),
            "crossing": round(crossed.timestamp()) if crossed else None,
            "age": 10**12 if age is None else round(age),  # never is the longest ago
        },
    }


def _health(store: Store, settings: Settings) -> dict[str, Any]:
    """The last scan in a sentence, what went wrong with it, and when the page goes out of date."""
    troubles = []
    if waiting := queries.pending(store):
        title = f"{waiting:,} notice{' has' if waiting == 1 else 's have'} not been delivered."
        troubles.append((title, "The next scan tries again; `monitor check` tries the mail server."))
    late = {row["asset"]: row["late_data"] for row in queries.fleet(store) if row["asset"] in settings.assets}
    troubles += [("Data came too late.", warning) for warning in words.late_data(late)]
    found = [scan for kind in ("scan", "replay") if (scan := scans.last_scan(store, kind=kind))]
    if (scan := max(found, key=lambda scan: scan.id, default=None)) is None:
        return {"scan": "No scan has run yet.", "troubles": troubles, "stale": None}

    started = format_time(scan.started_at, settings.zone)
    if scan.finished_at is None:
        text = f"The last scan started on {started}."
        troubles.append(("The last scan has not finished.", "It is still running, or it was interrupted."))
    else:
        text = f"The last {scan.kind} ran on {started}"
        if scan.started_at - scan.as_of > schedule.GRACE:
            text += f", on data up to {format_time(scan.as_of, settings.zone)}"
        text += f": {scan.samples:,} new samples, {scan.estimates:,} new estimates"
        text += "." if scan.failures or scan.problems else ", no failures."
    troubles += [("The last scan had a problem.", line) for line in (scan.problems or "").splitlines()[:3]]
    if failed := sorted(scan.failures):
        names = format_names(failed, _MOST_NAMED)
        troubles.append((f"The last scan failed for {names}.", "The list below says why."))
    due = schedule.next_due(settings.schedule, settings.zone, scan.finished_at or scan.started_at)
    # The next scan needs about as long as this one before it rewrites the page.
    overdue = due + schedule.GRACE + ((scan.finished_at or scan.started_at) - scan.started_at)
    stale = {
        "due": format_time(due, settings.zone),
        "after": round(overdue.timestamp()),
        "already": overdue < datetime.now(UTC),
    }
    return {"scan": text, "troubles": troubles, "stale": stale}
