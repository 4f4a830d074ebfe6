"""`monitor status`."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime, tzinfo
from itertools import compress
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.text import Text

from monitor.base.errors import UsageError, suggestion
from monitor.cli import loops, ranking
from monitor.cli.common import (
    DEFAULT_CONFIG,
    ConfigOption,
    DatabaseOption,
    JsonOption,
    flag,
    print_json,
    print_table,
    say,
    site_flags,
    tell,
)

if TYPE_CHECKING:
    from monitor.alerts.alert import Alert
    from monitor.alerts.incidents import Incident
    from monitor.config.settings import Settings
    from monitor.store.database import Store

Row = dict[str, Any]
_MOST_INCIDENTS, _MOST_ASSETS = 20, 40  # without --all, so that the top of the list stays in view


def status(
    asset: Annotated[str | None, typer.Argument(metavar="ASSET", help="Show one asset in detail.")] = None,
    area: Annotated[str | None, typer.Option("--area", metavar="NAME", help="Show only this area.")] = None,
    every: Annotated[
        bool, flag("--all", help="List every incident and asset, however many there are.")
    ] = False,
    model: Annotated[
        bool, flag("--model", help="With ASSET: add its estimates, model and bad values.")
    ] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    database: DatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the open incidents, the most urgent first; or one asset's condition, its cause and what to do."""
    from monitor.base.units import format_time
    from monitor.config.load import load
    from monitor.report import words
    from monitor.store import incidents, queries, tables
    from monitor.store.database import open_store
    from monitor.store.scans import last_scan

    if model and asset is None:
        raise UsageError("--model needs an asset, as in `monitor status ASSET --model`.")
    settings = load(config, database=database)
    chosen, zone = _chosen(settings, asset, area), settings.zone
    with open_store(settings.database, settings.database_password_env, create=False) as store:
        fleet = {row["asset"]: row for row in queries.fleet(store) if row["asset"] in settings.assets}
        corrected, unknown = queries.latest_at_reference(store), dict.fromkeys(tables.AT_REFERENCE)
        rows: list[Row] = [
            row | corrected.get(name, unknown) for name, row in fleet.items() if name in chosen
        ]
        warnings = _warnings(store, settings, set(fleet))
        warnings += words.late_data({row["asset"]: row["late_data"] for row in rows}, site_flags(config))
        ranked = [incident for incident in incidents.ranked(store) if chosen.intersection(incident.assets)]
        worst = loops.gather(store, [row["asset"] for row in rows])
        rows = _in_order(rows, ranked, worst["loops"])
        alerts = [(name, alert) for name, alert in queries.alerts(store, open_only=True) if name in chosen]
        last, detail = last_scan(store), _detail(store, asset) if asset else {}
        tabled = not as_json and (model if asset else every or len(chosen) <= _MOST_ASSETS)
        ramping = {row["asset"] for row in rows if tabled and _ramps(store, row)}
    if as_json:
        listed = [{"asset": name, **asdict(alert)} for name, alert in alerts]
        answer = {"assets": rows, "alerts": listed, "last_scan": last and asdict(last), "warnings": warnings}
        print_json({"incidents": [*map(ranking.as_data, ranked)]} | answer | worst | detail)
        return
    as_of = max((row["as_of"] for row in rows if row["as_of"]), default=datetime.now(UTC))
    unscanned = [name for name in settings.assets if name in chosen and name not in fleet]
    say(f"As of {format_time(as_of, zone)} ({zone})" + f", area {area}" * bool(area) + "\n")
    if asset:
        _print_condition(asset, settings, fleet.get(asset), [alert for _, alert in alerts], ranked)
        _print_limits(detail, zone)
    else:
        ranking.show_list(ranked, zone, None if every else _MOST_INCIDENTS)
    loops.show(worst, in_detail=bool(asset))
    say()
    if tabled:
        _print_fleet(rows, ramping, unscanned, alerts, as_of, zone)
    elif not asset:
        _print_counts(rows, unscanned)
    if model:
        _print_model(detail)
    elif asset:
        say(f"Its model: monitor status {words.quoted(asset)} --model{site_flags(config, database)}")
    elif tabled:
        _print_reasons(rows, alerts)
    if warnings:
        tell("")
    for warning in warnings:
        tell(f"Warning: {warning}", "yellow")


def _chosen(settings: Settings, asset: str | None, area: str | None) -> set[str]:
    """The names of the assets to show."""
    if asset is not None:
        if area not in (None, settings.asset(asset).area):
            raise UsageError(f"'{asset}' is not in the area '{area}'. Give an asset or --area, not both.")
        return {asset}
    areas = sorted({own.area for own in settings.assets.values() if own.area})
    if area is not None and area not in areas:
        remedy = suggestion(area, areas) if areas else "Give assets an `area` in the configuration."
        raise UsageError(f"No asset is in an area '{area}'. {remedy}")
    return {name for name, own in settings.assets.items() if area in (None, own.area)}


def _in_order(rows: list[Row], ranked: Sequence[Incident], worst: list[Row]) -> list[Row]:
    """The assets of each incident in its turn; then the others, by condition and as loops."""
    from monitor.report import words

    concerned = dict.fromkeys(name for incident in ranked for name in incident.assets)
    places = {name: place for place, name in enumerate(concerned)}
    scores = {row["asset"]: row["score"] for row in worst}
    return sorted(
        rows,
        key=lambda row: (
            places.get(row["asset"], len(places)),
            words.urgency(row["condition"], row["crossing"]),
            -scores.get(row["asset"], 0),
        ),
    )


def _print_condition(
    name: str, settings: Settings, row: Row | None, alerts: Sequence[Alert], ranked: Sequence[Incident]
) -> None:
    from monitor.report import words

    asset, condition = settings.assets[name], row["condition"] if row and row["as_of"] else None
    look = words.look(condition, words.passes_no_limit(alerts))
    about = (
        asset.description,
        asset.equipment and f"on {asset.equipment}",
        asset.area and f"area {asset.area}",
    )
    say(", ".join(filter(None, (name, *about))), "bold")
    say(f"{look.mark} {look.label}", ranking.STYLES.get(condition or ""))
    for reason in _reasons(row, alerts) if row else ():
        say(reason)
    for incident in ranked:
        say()
        ranking.show_one(incident, settings.zone)


def _reasons(row: Row, alerts: Sequence[Alert]) -> list[str]:
    """What is known of an asset's condition that its incidents do not say."""
    told = row["condition"] in {"blind" if alert.kind == "data" else alert.kind for alert in alerts}
    return list(dict.fromkeys(filter(None, (row["failure"], None if told else row["reason"]))))


def _print_reasons(rows: list[Row], alerts: Sequence[tuple[str, Alert]]) -> None:
    raised = _by_asset(alerts)
    if lines := [f"{row['asset']}: {text}" for row in rows for text in _reasons(row, raised[row["asset"]])]:
        say("\n" + "\n".join(lines))


def _by_asset(alerts: Sequence[tuple[str, Alert]]) -> dict[str, list[Alert]]:
    raised = defaultdict(list)
    for name, alert in alerts:
        raised[name].append(alert)
    return raised


def _print_counts(rows: list[Row], unscanned: list[str]) -> None:
    from monitor.report import words

    counts = Counter(words.look(row["as_of"] and row["condition"]) for row in rows)
    counts[words.UNSCANNED] += len(unscanned)
    looks = (look for look in (*words.CONDITIONS.values(), words.UNSCANNED) if counts[look])
    shares = ", ".join(f"{counts[look]:,} {look.label.lower()}" for look in looks)
    say(f"{counts.total():,} assets: {shares}. --all lists them.")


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
    as_of: datetime,
    zone: tzinfo,
) -> None:
    from monitor.base.units import format_duration, format_number, format_relative
    from monitor.report import correction, words

    raised = _by_asset(alerts)

    def cells(row: Row) -> list[str | Text]:
        limitless, estimated = words.passes_no_limit(raised[row["asset"]]), row["estimate_time"]
        look = words.look(row["as_of"] and row["condition"], limitless)
        return [
            row["asset"],
            Text(f"{look.mark} {look.label}", ranking.STYLES.get(row["condition"], "")),
            "-" if limitless else _crossing(row, as_of, zone),
            format_number(row["gain"]) + " per s" * (row["asset"] in ramping),
            format_duration(row["time_constant"]),
            format_relative(estimated, as_of) if estimated else "-",
        ]

    waiting = [[name, f"{words.UNSCANNED.mark} {words.UNSCANNED.label}", *"----"] for name in unscanned]
    headers = ["Asset", "Condition", "Crosses a limit", "Gain", "Time constant", "Estimated"]
    table = [*map(cells, map(correction.at_reference, rows)), *waiting]
    filled = [any(row[place] != "-" for row in table) for place in range(len(headers))]
    print_table([*compress(headers, filled)], ([*compress(row, filled)] for row in table))
    moved = [row for row in rows if any(correction.corrected([row], q) for q in ("gain", "time_constant"))]
    if moved:
        say("\nGain and time constant are at the reference conditions." + _as_running(moved))


def _as_running(moved: list[Row]) -> str:
    """What the correction has changed: the figures for one asset, or where to find them for several."""
    from monitor.base.units import format_duration, format_number

    if len(moved) > 1:
        return " `monitor status ASSET --model` gives them as the plant is now run."
    (row,) = moved
    timed = f" and a time constant of {format_duration(row['time_constant'])}" if row["time_constant"] else ""
    return f" As it is now run, {row['asset']} has a gain of {format_number(row['gain'])}{timed}."


def _crossing(row: Row, as_of: datetime, zone: tzinfo) -> str:
    from monitor.base.units import format_date
    from monitor.report.words import days_ahead

    crossing = row["crossing"]
    if row["condition"] == "exceeded":
        return "already past"
    if crossing is None:
        return "-"
    if crossing <= as_of:
        return "about now"
    return f"{days_ahead(crossing, as_of, zone)}, {format_date(crossing, zone)}"


def _detail(store: Store, name: str) -> Row:
    from monitor.store import queries

    summary = queries.summary(store, name)
    return {
        "forecasts": [asdict(outlook) for outlook in queries.outlooks(store, name, latest=True)],
        "model": summary.model if summary else {},
        "bad_values": summary.bad_values if summary else {},
    }


def _print_limits(detail: Row, zone: tzinfo) -> None:
    from monitor.alerts.wording import level
    from monitor.forecast.records import Outlook, is_expectation
    from monitor.report import words

    def cells(outlook: Outlook) -> list[str]:
        quantity = outlook.quantity
        return [
            f"{words.quantity_name(quantity, outlook.phase)}, {outlook.side}",
            level(outlook, outlook.value),
            words.change(quantity, outlook.value, outlook.baseline, outlook.unit or ""),
            level(outlook, outlook.threshold),
            words.crossing(outlook, zone) + " (expected)" * is_expectation(outlook),
            words.interval(outlook, zone) or "-",
        ]

    if outlooks := words.by_risk(Outlook(**outlook) for outlook in detail["forecasts"]):
        say()
        print_table(["Quantity", "Now", "Change", "Limit", "Crosses", "90% interval"], map(cells, outlooks))
    for outlook in (outlook for outlook in outlooks if outlook.learnt_from):
        name = words.quantity_name(outlook.quantity, outlook.phase)
        if is_expectation(outlook):
            say(f"The {name} shows no trend yet. Its date is only expected from {outlook.learnt_from}.")
        else:
            say(f"The forecast of the {name} has learnt from {outlook.learnt_from}.")


def _print_model(detail: Row) -> None:
    if detail["model"]:
        say()
        print_table(["Model", ""], detail["model"].items())
    if detail["bad_values"]:
        say(
            "\nBad values: "
            + ", ".join(f"{word} ({count:,})" for word, count in detail["bad_values"].items())
        )
