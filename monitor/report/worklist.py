"""The work list: what will not last until a shutdown, by the early end of each forecast's interval."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import TYPE_CHECKING, Any

from monitor.alerts import wording
from monitor.alerts.incidents import Incident
from monitor.base import quantities
from monitor.base.errors import UsageError, suggestion
from monitor.base.units import format_count, format_date
from monitor.forecast.outlook import furthest_ahead
from monitor.forecast.records import Outlook, is_expectation, is_past
from monitor.report import incidents as told
from monitor.report import words
from monitor.report.table import Cell, Table
from monitor.store import incidents, overview

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.store.database import Store

UNPLANNED = timedelta(days=90)  # how far the list looks where no shutdown is planned: one quarter
COLUMNS = ("Lasts until", "Equipment", "Part", "Action", "Evidence", "Owner")
_NO_DIAGNOSIS = "Plan an inspection. No alert is open yet, so the cause has not been looked for."


@dataclass(frozen=True)
class Item:
    """One job: an incident, or an asset whose forecast has raised no alert yet."""

    area: str | None
    equipment: str
    asset: str
    description: str
    criticality: str
    earliest: datetime | None  # None if no date can be given
    likely: datetime | None
    latest: datetime | None
    overdue: bool  # it is past its limit already
    expected: bool  # its date rests on earlier cycles, and on no trend
    part: str | None
    action: str
    evidence: str
    owner: str | None = None
    work_order: str | None = None
    incident: int | None = None


@dataclass(frozen=True)
class Section:
    """The jobs of one area that fall before one date; with no `until`, those that have no date."""

    area: str | None
    title: str
    until: date | None
    items: list[Item]
    caution: str = ""


@dataclass(frozen=True)
class WorkList:
    """The whole list, as of the latest scan."""

    as_of: datetime
    sections: list[Section] = field(default_factory=list)

    def records(self) -> list[dict[str, Any]]:
        """A flat record of each job, for JSON and the workbook."""
        return [{"before": s.until, **vars(item)} for s in self.sections for item in s.items]

    def rows(self) -> list[Sequence[object]]:
        """The headings and then the records, for CSV."""
        headings = ["before", *(each.name for each in fields(Item))]
        return [headings, *([record[name] for name in headings] for record in self.records())]


def work_list(
    store: Store, settings: Settings, until: date | None = None, area: str | None = None
) -> WorkList:
    """For each area, what will not last until its next shutdown or the one after; or else until `until`."""
    areas = sorted({asset.area for asset in settings.assets.values() if asset.area})
    if area is not None and area not in areas:
        raise UsageError(f"No asset is in an area '{area}'. {suggestion(area, areas)}")
    scanned = (row.as_of for name, row in overview.standings(store).items() if name in settings.assets)
    as_of, zone = max(filter(None, scanned), default=datetime.now(UTC)), settings.zone
    today = as_of.astimezone(zone).date()
    if until is not None and until < today:
        raise UsageError(f"{_day(until)} has passed. Give the day of a shutdown that is still to come.")
    items = sorted(_items(store, settings, area), key=_order)
    reach = _reach(store, settings, as_of)

    planned = {name: own.shutdowns for name, own in settings.areas.items() if name in areas and not until}
    coming = {name: [day for day in days if day >= today][:2] for name, days in sorted(planned.items())}
    coming = {name: days for name, days in coming.items() if days and area in (None, name)}
    chosen = {name: asset.area for name, asset in settings.assets.items() if area in (None, asset.area)}
    plans: list[tuple[str | None, Sequence[date]]] = [*coming.items()]
    if not chosen or any(own not in coming for own in chosen.values()):
        plans.append((None, [until or today + UNPLANNED]))

    sections = []
    for name, days in plans:

        def belongs(own: str | None, name: str | None = name) -> bool:
            return own == name if name else own not in coming

        start = date.min
        for number, day in enumerate(days):
            dated = [item for item in items if belongs(item.area) and item.earliest]
            due = [i for i in dated if i.earliest and start < i.earliest.astimezone(zone).date() <= day]
            limits = [reach.get(asset) for asset, own in chosen.items() if belongs(own)]
            title = _title(day, number, planned=name is not None, asked=until is not None)
            prefix = name or area or "Other areas" * bool(coming)
            title = f"{prefix}: {title}" if prefix else words.sentence(title)
            sections.append(Section(name or area, title, day, due, _caution(day, limits, zone)))
            start = day
    if undated := [item for item in items if not item.earliest]:
        caution = "These have changed, or cannot be seen. Nothing says that they will last."
        sections.append(Section(area, "No date can be given", None, undated, caution))
    return WorkList(as_of, sections)


def table(section: Section, number: int, zone: tzinfo) -> Table:
    """A section as it is shown and printed."""

    def row(item: Item) -> list[Cell]:
        about = [item.asset * (item.asset != item.equipment), item.description]
        about.append("high criticality" * (item.criticality == "high"))
        return [
            Cell(*lasts_until(item, zone)),
            Cell(item.equipment, ", ".join(filter(None, about)), asset=item.asset),
            Cell(words.sentence(item.part or "not known")),
            Cell(item.action),
            Cell(item.evidence),
            Cell(item.owner or "Nobody", (item.work_order and f"Work order {item.work_order}") or ""),
            Cell(str(item.incident or "None"), incident=item.incident),
        ]

    cells = [row(item) for item in section.items]
    empty = "Nothing is forecast to fail by then."
    return Table(f"work-{number}", section.title, (*COLUMNS, "Incident"), cells, section.caution, empty)


def lasts_until(item: Item, zone: tzinfo) -> tuple[str, str]:
    """The early end of its interval, and the rest of the forecast."""
    if item.overdue or not item.earliest:
        return "Already at fault" if item.overdue else "Not known", ""
    likely = f"likely {format_date(item.likely, zone)}" if item.likely else "or much later"
    return format_date(item.earliest, zone), likely + ", by earlier cycles" * item.expected


def _order(item: Item) -> tuple[bool, bool, float, str]:
    return not item.overdue, item.expected, item.earliest.timestamp() if item.earliest else 0.0, item.asset


def _day(day: date) -> str:
    return format_date(datetime.combine(day, time(), UTC), UTC)


def _title(day: date, number: int, *, planned: bool, asked: bool) -> str:
    if not planned:
        return f"may not last until {_day(day)}" + f" ({UNPLANNED.days} days; no shutdown is planned)" * (
            not asked
        )
    if number == 0:
        return f"may not last until the shutdown of {_day(day)}"
    return f"do at that shutdown, as they may not last until the next, on {_day(day)}"


def _reach(store: Store, settings: Settings, as_of: datetime) -> dict[str, datetime]:
    """The latest date that each asset's forecast could give."""
    found = {}
    for name, start in overview.trend_starts(store).items():
        if asset := settings.assets.get(name):
            ahead = furthest_ahead((as_of - start).total_seconds(), asset.horizon or settings.horizon)
            found[name] = as_of + timedelta(seconds=ahead)
    return found


def _caution(day: date, reach: Sequence[datetime | None], zone: tzinfo) -> str:
    short = [end for end in reach if end is None or end.astimezone(zone).date() < day]
    if not short:
        return ""
    furthest = max(filter(None, short), default=None)
    ends = (
        f"Their forecasts end by {format_date(furthest, zone)}" if furthest else "They have no baseline yet"
    )
    return (
        f"{_day(day)} lies beyond what can be forecast for {len(short):,} of "
        f"{format_count(len(reach), 'asset')}. {ends}, so more may fail than are listed."
    )


def _items(store: Store, settings: Settings, area: str | None) -> Iterator[Item]:
    def worsening(name: str) -> list[Outlook]:
        return [o for o in forecasts.get(name, ()) if not wording.is_better(o) and o.status != "not_tracked"]

    forecasts, covered = overview.dated_outlooks(store), set[str]()
    for incident in incidents.ranked(store):
        faulty = [member.asset for member in incident.open_members if member.alert.kind != "data"]
        covered.update(faulty)
        item = _of_incident(incident, [o for name in faulty for o in worsening(name)], settings)
        if not incident.false_alarm and (area is None or area in {item.area, *incident.areas}):
            yield item if area is None else replace(item, area=area)
    for name, asset in settings.assets.items():
        if name not in covered and area in (None, asset.area) and (outlooks := worsening(name)):
            first = min(outlooks, key=_earliest)
            unit = quantities.unit_of(first.quantity, asset.units.input, asset.units.output)
            evidence = words.against_limit(first, unit)
            place = asset.area, asset.equipment or name, name, asset.description, asset.criticality
            yield Item(*place, *_dates(first), False, is_expectation(first), None, _NO_DIAGNOSIS, evidence)


def _of_incident(incident: Incident, outlooks: list[Outlook], settings: Settings) -> Item:
    name, lead = incident.assets[0], incident.lead
    asset, first = settings.assets.get(name), min(outlooks, key=_earliest, default=None)
    overdue = any(member.alert.kind == "exceeded" for member in incident.open_members)
    undated = lead.as_of if overdue else incident.due
    earliest, likely, latest = _dates(first) if first and not overdue else (undated, None, None)
    message = f"{lead.asset}: " * (len(incident.assets) > 1) + told.finding(lead)
    return Item(
        asset.area if asset else lead.area,
        (asset and asset.equipment) or (name if incident.cause.source else told.title(incident)),
        name,
        asset.description if asset else "",
        incident.criticality,
        earliest,
        likely,
        latest,
        overdue,
        bool(first and not overdue and is_expectation(first)),
        incident.cause.part,
        told.what_to_do(incident),
        " ".join(dict.fromkeys(filter(None, (message, incident.cause.reason)))),
        incident.owner,
        incident.work_order,
        incident.number,
    )


def _earliest(outlook: Outlook) -> datetime:
    if is_past(outlook):
        return outlook.as_of
    return max(outlook.crossing_earliest or outlook.crossing or outlook.as_of, outlook.as_of)


def _dates(outlook: Outlook) -> tuple[datetime, datetime | None, datetime | None]:
    return _earliest(outlook), outlook.crossing, outlook.crossing_latest
