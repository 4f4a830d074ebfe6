"""The record of a period, for a manager: what was found, repaired and false, and what was watched."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from statistics import median
from typing import TYPE_CHECKING

from monitor.alerts.incidents import Incident
from monitor.alerts.score import tally
from monitor.base.units import format_count, format_date, format_duration
from monitor.forecast.records import Repair
from monitor.report import incidents as told
from monitor.report import score, words
from monitor.report.table import Cell, Fact, Table, dated
from monitor.store import incidents, overview, warnings
from monitor.store.overview import Coverage

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.store.database import Store


@dataclass(frozen=True)
class Record:
    """The headline figures, and the tables behind them."""

    facts: list[Fact]
    tables: list[Table]


def record(
    store: Store,
    settings: Settings,
    first: date,
    last: date,
    days: Mapping[str, Coverage],
    area: str | None = None,
) -> Record:
    """The record of the days from `first` to `last`, for the site or an area. `days` is their coverage."""
    zone = settings.zone
    start, end = (datetime.combine(day, time(), zone) for day in (first, last + timedelta(days=1)))
    end -= timedelta(microseconds=1)

    def wanted(name: str) -> bool:
        return area is None or (name in settings.assets and settings.assets[name].area == area)

    opened = [
        incident
        for incident in reversed(incidents.between(store, start, end))
        if start <= incident.opened_at and incident.members and any(map(wanted, incident.assets))
    ]
    faults = [i for i in opened if any(member.alert.kind != "data" for member in i.members)]
    false = [incident for incident in opened if incident.false_alarm]
    sequels = [sequel for sequel in warnings.sequels(store, None, start, end) if wanted(sequel.asset)]
    repairs = [pair for pair in reversed(overview.repairs_between(store, start, end)) if wanted(pair[0])]
    coverage = {name: own for name, own in days.items() if wanted(name)}

    scored = tally(sequels)
    crossings = scored.outcomes["warned"] + scored.outcomes["unwarned"]
    measured = [repair.recovered for _, repair in repairs if repair.recovered is not None]
    facts: list[Fact] = [
        (
            "Faults found",
            f"{len(faults):,}",
            f"and {format_count(len(opened) - len(faults), 'incident')} of lost data",
        ),
        (
            "Typical warning",
            format_duration(scored.median_lead, 2) if scored.median_lead else "None yet",
            f"{scored.ahead} of {crossings} crossings were warned of"
            if crossings
            else "no limit was crossed",
        ),
        (
            "Repairs",
            f"{len(repairs):,}",
            f"typically taking back {median(measured):.0%} of the wear"
            if measured
            else "none measured yet" * bool(repairs),
        ),
        (
            "False alarms",
            f"{len(false):,}",
            f"and {format_count(scored.outcomes['withdrawn'], 'warning')} withdrawn",
        ),
        ("Watched", _watched(list(coverage.values())), "of the days on which the assets ran"),
    ]
    found = _incidents("found", "What was found", [i for i in opened if not i.false_alarm], settings)
    return Record(
        facts,
        [
            found,
            replace(score.table(sequels, zone, named=True), title="How far ahead"),
            _repairs(repairs, zone),
            _incidents("false", "What was marked as false", false, settings),
            *_coverage(coverage, settings),
        ],
    )


def _incidents(key: str, title: str, found: Sequence[Incident], settings: Settings) -> Table:
    zone = settings.zone

    def row(incident: Incident) -> list[Cell]:
        last = max(incident.members, key=lambda member: member.alert.resolved_at or member.alert.raised_at)
        end = Cell("Still open")
        if closed := incident.closed_at:
            end = Cell(f"Closed {format_date(closed, zone)}", words.sentence(words.resolution(last.alert)))
        return [
            Cell(str(incident.number), incident=incident.number, value=incident.number),
            dated(incident.opened_at, zone),
            Cell(told.title(incident), words.sentence(incident.cause.part or "")),
            Cell(told.finding(incident.lead)),
            end,
            Cell(incident.owner or "Nobody", incident.work_order or ""),
        ]

    columns = "Incident", "Opened", "Where", "What", "Outcome", "Owner"
    return Table(key, title, columns, [row(incident) for incident in found], empty="Nothing in this period.")


def _repairs(repairs: Sequence[tuple[str, Repair]], zone: tzinfo) -> Table:
    cells = [
        (
            Cell(name, asset=name),
            dated(repair.at, zone),
            Cell("Seen in the data" if repair.detected else "Recorded", repair.note),
            Cell(words.recovery(repair), value=repair.recovered),
        )
        for name, repair in repairs
    ]
    columns = "Asset", "Date", "Repair", "Wear taken back"
    return Table("repairs", "What was repaired", columns, cells, empty="Nothing in this period.")


def _watched(own: Sequence[Coverage]) -> str:
    watched, running = sum(days.watched for days in own), sum(days.watched + days.unwatched for days in own)
    return words.share(watched, running) if running else "None"


def _coverage(coverage: Mapping[str, Coverage], settings: Settings) -> list[Table]:
    def cells(own: Sequence[Coverage]) -> list[Cell]:
        sums = [sum(column) for column in zip(*own, strict=True)]
        return [Cell(_watched(own)), *(Cell(f"{days:,}", value=days) for days in sums)]

    by_area = defaultdict(list)
    for name, days in coverage.items():
        by_area[(name in settings.assets and settings.assets[name].area) or ""].append(days)
    unplaced = "No area" if len(by_area) > 1 else "The site"
    areas = [
        [Cell(area or unplaced, format_count(len(own), "asset")), *cells(own)]
        for area, own in sorted(by_area.items())
    ]
    gaps = sorted((-days.unwatched, name) for name, days in coverage.items() if days.unwatched)
    assets = [[Cell(name, asset=name), *cells([coverage[name]])] for _, name in gaps]
    columns = "Watched", "Days watched", "Days standing still", "Days not watched"
    caption = (
        "A day counts as watched if it gave a reliable estimate of the asset's balance or dynamics. "
        "Days before its data begins, and those spent learning its baseline, count as not watched."
    )
    return [
        Table("areas", "How much was watched", ("Area", *columns), areas, caption),
        Table(
            "gaps",
            "The least watched assets",
            ("Asset", *columns),
            assets,
            empty="All were watched each day.",
        ),
    ]
