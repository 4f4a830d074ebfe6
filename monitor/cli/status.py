"""`monitor status`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.text import Text

from monitor.cli import loops
from monitor.cli.common import (
    DEFAULT_CONFIG,
    ConfigOption,
    DatabaseOption,
    JsonOption,
    print_json,
    print_table,
    say,
    site_flags,
    tell,
)

if TYPE_CHECKING:
    from monitor.alerts.alert import Alert
    from monitor.config.settings import Settings
    from monitor.store.database import Store

Row = dict[str, Any]
_STYLES = {
    "exceeded": "bold red",
    "predicted": "bold yellow",
    "failed": "red",
    "blind": "magenta",
    "healthy": "green",
}


def status(
    asset: Annotated[str | None, typer.Argument(metavar="[ASSET]", help="Show one asset in detail.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    database: DatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the fleet at a glance, the most urgent first; or one asset's limits and model."""
    from monitor.config.load import load
    from monitor.report import words
    from monitor.step.visibility import restated
    from monitor.store import queries, tables
    from monitor.store.database import open_store
    from monitor.store.scans import last_scan

    settings = load(config, database=database)
    if asset is not None:
        settings.asset(asset)
    with open_store(settings.database, settings.database_password_env, create=False) as store:
        rows = [row for row in queries.fleet(store) if row["asset"] in settings.assets]
        stored = {row["asset"] for row in rows}
        warnings = _warnings(store, settings, stored)
        corrected, unknown = queries.latest_at_reference(store), dict.fromkeys(tables.AT_REFERENCE)
        rows = [row | corrected.get(row["asset"], unknown) for row in rows if asset in (None, row["asset"])]
        warnings += words.late_data({row["asset"]: row["late_data"] for row in rows}, site_flags(config))
        ranked = loops.gather(store, [row["asset"] for row in rows])
        scores = {row["asset"]: row["score"] for row in ranked["loops"]}
        rows.sort(
            key=lambda row: (words.urgency(row["condition"], row["crossing"]), -scores.get(row["asset"], 0))
        )
        alerts, last = queries.alerts(store, asset, open_only=True), last_scan(store)
        alerts = [(name, alert) for name, alert in alerts if name in settings.assets]
        latest = {name: queries.outlooks(store, name, latest=True) for name in dict(alerts)}
        detail = _detail(store, asset) if asset else {}
        ramping = {row["asset"] for row in rows if not as_json and _ramps(store, row)}
    if as_json:
        listed = [{"asset": name, **asdict(alert)} for name, alert in alerts]
        answer = {"assets": rows, "alerts": listed, "last_scan": last and asdict(last), "warnings": warnings}
        print_json(answer | ranked | detail)
        return
    unscanned = [name for name in settings.assets if asset in (None, name) and name not in stored]
    _print_fleet(
        rows, ramping, unscanned, [(name, restated(a, latest[name])) for name, a in alerts], settings.zone
    )
    loops.show(ranked, in_detail=bool(asset))
    if detail:
        _print_detail(detail, settings.zone)
    if warnings:
        tell("")
    for warning in warnings:
        tell(f"Warning: {warning}", "yellow")


def _ramps(store: Store, row: Row) -> bool:
    """Whether the asset's gain is a rate, as that of a level is."""
    from monitor.store import queries

    if row["gain"] is None or row["time_constant"] is not None:
        return False
    latest = queries.estimates(store, row["asset"], row["estimate_time"], row["estimate_time"])
    return any("integrating" in (estimate["note"] or "").split(",") for estimate in latest)


def _warnings(store: Store, settings: Settings, stored: set[str]) -> list[str]:
    from monitor.base.units import format_relative, format_time
    from monitor.config.schedule import overdue
    from monitor.store import queries
    from monitor.store.scans import last_scan

    warnings, now = [], datetime.now(UTC)
    last = last_scan(store, kind="scan", finished=True)
    if last is None:
        warnings.append("No scheduled scan has finished yet. `monitor run` keeps these results up to date.")
    else:
        covered = min(last.as_of, last.started_at)
        if overdue(settings.schedule, settings.zone, covered, now):
            warnings.append(
                f"The next scan is overdue: the last was as of {format_time(covered, settings.zone)} "
                f"({format_relative(covered, now)}). Is `monitor run` or your scheduled task alive?"
            )
        if last.failures:
            names = ", ".join(list(last.failures)[:5]) + ", ..." * (len(last.failures) > 5)
            warnings.append(f"The last scan failed on {len(last.failures)} asset(s): {names}.")
        warnings += (last.problems or "").splitlines()
    if (begun := last_scan(store)) and begun.finished_at is None:
        started = format_time(begun.started_at, settings.zone)
        warnings.append(f"The {begun.kind} that started on {started} is still running, or was interrupted.")
    if waiting := queries.pending(store):
        warnings.append(f"{waiting} notice(s) wait to be delivered. The next scan sends them.")
    if unscanned := [name for name in settings.assets if name not in stored]:
        warnings.append(f"{len(unscanned)} asset(s) have not been scanned yet, such as '{unscanned[0]}'.")
    return warnings


def _print_fleet(
    rows: list[Row],
    ramping: set[str],
    unscanned: list[str],
    alerts: Sequence[tuple[str, Alert]],
    zone: tzinfo,
) -> None:
    from monitor.base.units import format_duration, format_number, format_relative, format_time
    from monitor.report import correction, words

    as_of = max((row["as_of"] for row in rows if row["as_of"]), default=datetime.now(UTC))
    say(f"As of {format_time(as_of, zone)} ({zone})\n")
    raised: dict[str, list[Alert]] = {}
    for name, alert in alerts:
        raised.setdefault(name, []).append(alert)

    def cells(row: Row) -> list[str | Text]:
        limitless, estimated = words.passes_no_limit(raised.get(row["asset"], ())), row["estimate_time"]
        look = words.look(row["as_of"] and row["condition"], limitless)
        return [
            row["asset"],
            Text(f"{look.mark} {look.label}", _STYLES.get(row["condition"], "")),
            "-" if limitless else _crossing(row, as_of, zone),
            format_number(row["gain"]) + " per s" * (row["asset"] in ramping),
            format_duration(row["time_constant"]),
            format_relative(estimated, as_of) if estimated else "-",
        ]

    waiting = [[name, f"{words.UNSCANNED.mark} {words.UNSCANNED.label}", *"----"] for name in unscanned]
    headers = ["Asset", "Condition", "Crosses a limit", "Gain", "Time constant", "Estimated"]
    print_table(headers, [*map(cells, map(correction.at_reference, rows)), *waiting])
    moved = [row for row in rows if any(correction.corrected([row], q) for q in ("gain", "time_constant"))]
    if moved:
        say("\nGain and time constant are at the reference conditions." + _as_running(moved))
    notes: dict[str, list[str]] = {row["asset"]: [] for row in rows}
    for name, alert in alerts:
        handling = words.handling(alert, as_of, zone)
        notes[name].append(f"{alert.message} {handling}." if handling else alert.message)
    for row in rows:
        own = notes[row["asset"]]
        own += [
            text
            for text in dict.fromkeys((row["failure"], row["reason"]))
            if text and text not in " ".join(own)
        ]
    if lines := [f"{name}: {note}" for name, own in notes.items() for note in own]:
        say("\n" + "\n".join(lines))


def _as_running(moved: list[Row]) -> str:
    """What the correction has changed: the figures for one asset, or where to find them for several."""
    from monitor.base.units import format_duration, format_number

    if len(moved) > 1:
        return " `monitor status ASSET` gives them as the plant is now run."
    (row,) = moved
    timed = f" and a time constant of {format_duration(row['time_constant'])}" if row["time_constant"] else ""
    return f" As it is now run, {row['asset']} has a gain of {format_number(row['gain'])}{timed}."


def _crossing(row: Row, as_of: datetime, zone: tzinfo) -> str:
    from monitor.base.units import format_date, format_relative

    crossing = row["crossing"]
    if row["condition"] == "exceeded":
        return "already past"
    if crossing is None:
        return "-"
    if crossing <= as_of:
        return "about now"
    return f"{format_relative(crossing, as_of)}, {format_date(crossing, zone)}"


def _detail(store: Store, name: str) -> Row:
    from monitor.store import queries

    summary = queries.summary(store, name)
    return {
        "forecasts": [asdict(outlook) for outlook in queries.outlooks(store, name, latest=True)],
        "model": summary.model if summary else {},
        "bad_values": summary.bad_values if summary else {},
    }


def _print_detail(detail: Row, zone: tzinfo) -> None:
    from monitor.base.quantities import format_quantity
    from monitor.forecast.records import Outlook
    from monitor.report import words

    def cells(outlook: Outlook) -> list[str]:
        quantity = outlook.quantity
        return [
            f"{words.quantity_name(quantity, outlook.phase)}, {outlook.side}",
            format_quantity(quantity, outlook.value),
            words.change(quantity, outlook.value, outlook.baseline),
            format_quantity(quantity, outlook.threshold),
            words.crossing(outlook, zone),
            words.interval(outlook, zone) or "-",
        ]

    if outlooks := words.by_risk(Outlook(**outlook) for outlook in detail["forecasts"]):
        say()
        print_table(["Quantity", "Now", "Change", "Limit", "Crosses", "90% interval"], map(cells, outlooks))
    for outlook in (outlook for outlook in outlooks if outlook.learnt_from):
        name = words.quantity_name(outlook.quantity, outlook.phase)
        say(f"The forecast of the {name} has learnt from {outlook.learnt_from}.")
    if detail["model"]:
        say()
        print_table(["Model", ""], detail["model"].items())
    if detail["bad_values"]:
        say(
            "\nBad values: "
            + ", ".join(f"{word} ({count:,})" for word, count in detail["bad_values"].items())
        )
