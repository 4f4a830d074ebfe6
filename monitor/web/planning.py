"""The pages that are printed and passed on: the planner's work list, and the manager's record."""

from __future__ import annotations

from datetime import UTC, date, datetime, timedelta

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from monitor.base.errors import UsageError
from monitor.report import record as records
from monitor.report import worklist
from monitor.report.table import as_csv, of_facts
from monitor.report.workbook import workbook
from monitor.store import overview
from monitor.web.answers import attachment, day_argument, part
from monitor.web.site import current

routes = Blueprint("planning", __name__)

_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_USUAL_PERIOD, _LONGEST_PERIOD = 90, 3660  # days


@routes.get("/worklist", endpoint="worklist")
def work() -> ResponseReturnValue:
    """What will not last until this shutdown, or the next?"""
    site, area = current(), request.args.get("area") or None
    zone = site.settings.zone
    try:
        until = day_argument("until")
        found = site.kept(
            ("work", until, area), lambda: worklist.work_list(site.store, site.settings, until, area)
        )
    except UsageError as error:
        return render_template("worklist.html", problem=str(error), work=None), 400
    stem = f"work-list-{found.as_of.astimezone(zone):%Y-%m-%d}"
    if "workbook" in request.args:
        return attachment(workbook(found, zone), f"{stem}.xlsx", _WORKBOOK)
    if request.args.get("csv") == "all":
        return attachment(as_csv(found.rows()), f"{stem}.csv", "text/csv")
    tables = [worklist.table(section, number, zone) for number, section in enumerate(found.sections, 1)]
    parts = {table.key: table for table in tables}
    return part(stem, parts) or render_template("worklist.html", problem="", work=found, tables=tables)


@routes.get("/record")
def record() -> ResponseReturnValue:
    """What was found, repaired, false and watched in a period."""
    site, area = current(), request.args.get("area") or None
    scanned = filter(None, (standing.as_of for standing in site.standings().values()))
    today = max(scanned, default=datetime.now(UTC)).astimezone(site.settings.zone).date()
    presets = {
        f"Last {days} days": (today - timedelta(days=days), today) for days in (30, _USUAL_PERIOD, 365)
    }
    presets[str(today.year - 1)] = date(today.year - 1, 1, 1), date(today.year - 1, 12, 31)
    try:
        last = day_argument("to") or today
        first = day_argument("from") or last - timedelta(days=_USUAL_PERIOD)
        if not 0 <= (last - first).days <= _LONGEST_PERIOD:
            raise UsageError("The period must end after it starts, and span at most ten years.")
    except UsageError as error:
        asked = request.args.get("from", ""), request.args.get("to", "")
        return render_template(
            "record.html", problem=str(error), record=None, period=asked, presets=presets
        ), 400
    days = first, min(last, today - timedelta(days=1))  # a day is counted once it is over
    coverage = site.kept(("coverage", days), lambda: overview.coverage(site.store, *days), by_scans=True)
    found = site.kept(
        ("record", first, last, area),
        lambda: records.record(site.store, site.settings, first, last, coverage, area),
    )
    tables = [of_facts("summary", "Summary", found.facts), *found.tables]
    parts = {table.key: table for table in tables}
    return part(f"record-{first}-{last}", parts) or render_template(
        "record.html", problem="", record=found, period=(first, last), presets=presets
    )
