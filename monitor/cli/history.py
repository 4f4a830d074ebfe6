"""`monitor history`."""

from __future__ import annotations

from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.base.errors import UsageError, suggestion
from monitor.base.quantities import DAILY_QUANTITIES, QUANTITIES, format_quantity, given_by
from monitor.cli.common import (
    DEFAULT_CONFIG,
    AssetArgument,
    ConfigOption,
    DatabaseOption,
    JsonOption,
    UntilOption,
    flag,
    print_csv,
    print_json,
    print_table,
    tell,
    time_option,
)

_TABLE_ROWS = 40


def history(
    asset: AssetArgument,
    config: ConfigOption = DEFAULT_CONFIG,
    since: Annotated[str | None, typer.Option("--since", metavar="TIME", help="Start at this time.")] = None,
    until: UntilOption = None,
    last: Annotated[
        int | None, typer.Option("--last", metavar="N", min=1, help="Only the newest N rows, none left out.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Also save the trends as PNG, SVG or PDF.")
    ] = None,
    daily: Annotated[
        bool, flag("--daily", help="One row a day: effort, residual, stiction and the loop's health.")
    ] = False,
    database: DatabaseOption = None,
    as_csv: Annotated[bool, flag("--csv", help="Print every row as CSV, in UTC and seconds.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show an asset's estimates over time."""
    from monitor.config.load import load
    from monitor.store import queries
    from monitor.store.database import open_store

    if as_csv and as_json:
        raise UsageError("Give --csv or --json, not both.")
    settings = load(config, database=database)
    start, end = time_option("--since", since, settings.zone), time_option("--until", until, settings.zone)
    if start and end and start > end:
        raise UsageError(f"--since {since} is later than --until {until}. Swap them.")
    with open_store(settings.database, settings.database_password_env, create=False) as store:
        names = [*settings.assets, *(row["asset"] for row in queries.fleet(store))]  # removed ones too
        if asset not in names:
            raise UsageError(f"There is no asset '{asset}'. {suggestion(asset, names)}")
        if daily := daily or (asset in settings.assets and not settings.assets[asset].input):
            rows = queries.days(store, asset, start, end, last)
        else:
            rows = queries.with_days(store, asset, queries.estimates(store, asset, start, end, last))
        if plot:
            from monitor.report.plots import save_history_plot

            save_history_plot(store, settings, asset, plot, start, end)
            tell(f"Saved {plot}")
    if as_json:
        print_json(rows)
    elif not rows:
        tell(f"'{asset}' has no estimates{' in that period' * bool(start or end)}. See `monitor status`.")
    elif as_csv:
        print_csv(list(rows[0]), (row.values() for row in rows))
    else:
        shown = rows if last else _thinned(rows)
        (_print_days if daily else _print_rows)(shown, settings.zone)
        if len(shown) < len(rows):
            tell(f"{len(shown)} of {len(rows):,} rows. --last N, --csv and --json leave none out.")


def _thinned(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """About a screenful, ending with the newest. The phases of a batch stay together."""
    keys = [row.get("batch", number) for number, row in enumerate(rows)]
    kept = set(list(dict.fromkeys(keys))[:: -((len(rows) - 1) // _TABLE_ROWS + 1)])
    return [row for key, row in zip(keys, rows, strict=True) if key in kept]


def _with_error(row: dict[str, Any], key: str) -> str:
    from monitor.base.units import duration_unit, format_number

    if row[key] is None:
        return "-"
    unit, size = duration_unit(row[key]) if key.startswith("time_constant") else ("", 1.0)
    error = "" if row[f"{key}_se"] is None else f" ± {format_number(row[f'{key}_se'] / size, 2)}"
    return f"{format_number(row[key] / size)}{error} {unit}".rstrip()


def _known(rows: list[dict[str, Any]], *keys: str) -> list[str]:
    return [key for key in keys if any(row.get(key) is not None for row in rows)]


def _print_rows(rows: list[dict[str, Any]], zone: tzinfo) -> None:
    from monitor.base.units import format_duration, format_time
    from monitor.report.correction import corrected

    def cells(row: dict[str, Any]) -> list[str]:
        return [
            format_time(row["time"], zone),
            *([row["batch_name"] or str(row["batch"]), row["phase"]] if batches else []),
            row["status"] + (f" ({row['note']})" if row["note"] else ""),
            _with_error(row, "gain"),
            _with_error(row, "time_constant"),
            format_duration(row["dead_time"]),
            *(_with_error(row, key) for key in moved),
            *(_with_error(row, key) for key in daily),
        ]

    batches, daily = all("batch" in row for row in rows), _known(rows, *given_by("balance", "valve"))
    moved = [f"{key}_at_reference" for key in ("gain", "time_constant") if corrected(rows, key)]
    headers = [
        f"Time ({zone})",
        *["Batch", "Phase"] * batches,
        "Status",
        "Gain",
        "Time constant",
        "Dead time",
    ]
    print_table([*headers, *(key.replace("_", " ").capitalize() for key in moved + daily)], map(cells, rows))


def _print_days(rows: list[dict[str, Any]], zone: tzinfo) -> None:
    from monitor.base.units import format_time

    def cells(row: dict[str, Any]) -> list[str]:
        numbers = (
            _with_error(row, key) if QUANTITIES[key].has_error else format_quantity(key, row[key])
            for key in shown
        )
        return [format_time(row["time"], zone), row["balance_status"] or "-", *numbers]

    shown = _known(rows, *DAILY_QUANTITIES)
    headers = [f"Day ending ({zone})", "Balance", *(QUANTITIES[key].label.capitalize() for key in shown)]
    print_table(headers, map(cells, rows))
