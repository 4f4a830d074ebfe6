"""`monitor worklist`."""

from __future__ import annotations

from typing import Annotated

import typer

from monitor.base.errors import UsageError
from monitor.cli.common import (
    DEFAULT_CONFIG,
    ConfigOption,
    DatabaseOption,
    JsonOption,
    flag,
    print_csv,
    print_json,
    say,
    time_option,
)


def worklist(
    until: Annotated[
        str | None,
        typer.Option("--until", metavar="DATE", help="The shutdown's day. Default: each area's next two."),
    ] = None,
    area: Annotated[str | None, typer.Option("--area", metavar="NAME", help="Only this area.")] = None,
    as_csv: Annotated[bool, flag("--csv", help="Print CSV, for a spreadsheet.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    database: DatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """List what may not last until a shutdown, by the early end of each forecast's interval."""
    from monitor.config.load import load
    from monitor.report.worklist import lasts_until, work_list
    from monitor.store.database import open_store

    if as_csv and as_json:
        raise UsageError("Give either --csv or --json.")
    settings = load(config, database=database)
    zone = settings.zone
    end = time_option("--until", until, zone)
    with open_store(settings.database, settings.database_password_env, create=False) as store:
        work = work_list(store, settings, end.astimezone(zone).date() if end else None, area)
    if as_json:
        sections = [
            {name: value for name, value in vars(s).items() if name != "items"} for s in work.sections
        ]
        print_json({"as_of": work.as_of, "sections": sections, "items": work.records()})
        return
    if as_csv:
        headings, *rows = work.rows()
        print_csv([*map(str, headings)], rows)
        return
    for section in work.sections:
        say(section.title, "bold")
        if section.caution:
            say(section.caution, "yellow")
        if not section.items:
            say("Nothing is forecast to fail by then.")
        for item in section.items:
            date, rest = lasts_until(item, zone)
            known = {"part": item.part, "incident": item.incident, "owner": item.owner or "nobody"}
            known["work order"] = item.work_order
            about = ", ".join(f"{name}: {value}" for name, value in known.items() if value)
            say(f"\n  {item.equipment}: {date}" + f", {rest}" * bool(rest), "bold")
            say(f"    {item.action}\n    {item.evidence}\n    ({about})")
        say()
