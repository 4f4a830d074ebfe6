"""`monitor maintenance --import`, and what a replay says of the log."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import tzinfo
from pathlib import Path
from statistics import median
from typing import Any

from pydantic import ValidationError

from monitor.alerts.alert import Alert
from monitor.alerts.hindsight import Failure
from monitor.base.errors import UsageError
from monitor.base.units import format_count, format_date, format_duration, format_names
from monitor.cli.common import print_json, print_table, say, site_flags, tell
from monitor.config.explain import explain
from monitor.config.load import load
from monitor.config.logbook import Logbook
from monitor.config.machines import inherit
from monitor.config.settings import Settings
from monitor.report import words
from monitor.runtime.actions import Actions, system_user
from monitor.runtime.logbook import Job, ParsedLog, read_jobs, record
from monitor.runtime.renames import follow_renames
from monitor.store import queries
from monitor.store.database import open_store
from monitor.store.lock import scan_lock

_ROWS = 60  # of a table on the screen
_NAMED = 8
_NOTE = 80  # characters


class _DryRun(Exception):
    """Rolls the transaction back."""


def import_log(
    file: Path, config: Path, database: str | None, given: dict[str, Any], *, dry_run: bool, as_json: bool
) -> None:
    """Record the log's repairs, all or none. `given` are the keys after --set."""
    settings = load(config, database=database)
    found = read_jobs(file, settings, _keys(settings, given), lambda note: tell(f"Note: {note}", "yellow"))
    with open_store(settings.database, settings.database_password_env) as store:
        if any(a.formerly and not queries.summary(store, name) for name, a in settings.assets.items()):
            with scan_lock(store):  # it may have been renamed since the last scan
                follow_renames(store, settings)
        with suppress(_DryRun), store.transaction(write=True):
            jobs = record(Actions(store, settings, system_user(), "shell"), found.jobs)
            if dry_run:
                raise _DryRun
    if as_json:
        print_json({**asdict(found), "jobs": [*map(asdict, jobs)], "dry_run": dry_run})
        return
    _print_jobs(jobs, settings.zone)
    _print_totals(jobs, found, dry_run)
    if any(job.outcome == "new" for job in jobs):
        say(
            "Nothing was changed. Repeat this without --dry-run to record them."
            if dry_run
            else f"Next: `monitor replay{site_flags(config, database)}` sets each beside its warning, if any."
        )


def _keys(settings: Settings, given: dict[str, Any]) -> Logbook:
    keys = settings.maintenance.model_dump(exclude_unset=True)
    for key, value in given.items():
        table, dot, inner = key.partition(".")
        keys = inherit(keys, {table: {inner.strip('"'): value} if dot else value})
    try:
        return Settings.model_validate({"maintenance": keys}).maintenance
    except ValidationError as error:
        raise UsageError(f"--set {explain(error, None, {})[0].removeprefix('maintenance.')}") from None


def _print_jobs(jobs: Sequence[Job], zone: tzinfo) -> None:
    if new := [job for job in jobs if job.outcome == "new"]:
        rows = [
            [
                str(job.row),
                format_date(job.time, zone) if job.time else "",
                _short(job.note or job.part),
                "replacement" if job.replaced else "repair",
                _parts(job.assets),
            ]
            for job in new
        ]
        _print_some(["Row", "Date", "Logged", "Taken as", "Of"], rows)
    reasons = defaultdict[str, list[str]](list)
    for job in (job for job in jobs if job.outcome == "unplaced"):
        reasons[job.reason].append(str(job.row))
    if reasons:
        _print_some(["Not placed", "Rows"], [[why, format_names(n, _NAMED)] for why, n in reasons.items()])


def _print_totals(jobs: Sequence[Job], found: ParsedLog, dry_run: bool) -> None:
    counts = Counter(job.outcome for job in jobs)
    if found.columns:
        say("Columns: " + ", ".join(f"{key} '{header}'" for key, header in found.columns.items()) + ".")
    others = {"recorded before": counts["known"], "not placed": counts["unplaced"]}
    others["left out by `only`"] = found.passed_over
    say(
        f"{'Would record' if dry_run else 'Recorded'} {format_count(counts['new'], 'row')}"
        + "".join(f"; {count:,} {what}" for what, count in others.items() if count)
        + "."
    )
    if any(job.replaced for job in jobs if job.outcome == "new"):
        say("A repair starts the trend afresh. A replacement also starts a new baseline.")
    if any("is named" in job.reason for job in jobs):
        say("Where the log only has other names, give them in `names` or `parts` under [maintenance].")


def print_hindsight(
    failures: Sequence[Failure], unfollowed: Sequence[tuple[str, Alert]], zone: tzinfo
) -> None:
    """Each logged failure beside its warning; then the alerts that nothing followed."""

    def warning(failure: Failure) -> str:
        if (alert := failure.warning) is None:
            return "None" if failure.watched else "Not yet watched"
        lead = format_duration((failure.time - alert.raised_at).total_seconds(), 2)
        return f"{lead} before. {failure.warned_by}: {_about(alert)}"

    say("\nThe maintenance log", "bold")
    rows = [[format_date(f.time, zone), _parts(f.assets), _short(f.note), warning(f)] for f in failures]
    _print_some(["Failed", "Assets", "Logged", "Warning"], rows)
    if unfollowed:
        rows = [
            [
                name,
                format_date(alert.raised_at, zone),
                _about(alert),
                format_date(alert.resolved_at, zone) if alert.resolved_at else "Still open",
            ]
            for name, alert in unfollowed
        ]
        _print_some(["Nothing logged after", "Raised", "Alert", "Ended"], rows)
    leads = [(f.time - f.warning.raised_at).total_seconds() for f in failures if f.warning]
    ahead = f", {'typically ' * (len(leads) > 1)}{format_duration(median(leads), 2)} ahead" if leads else ""
    watched = format_count(sum(failure.watched for failure in failures), "logged failure")
    say(f"Of {watched} while it watched, {len(leads):,} had a warning{ahead}.")
    say(f"Nothing was logged after {format_count(len(unfollowed), 'alert')}.")


def _about(alert: Alert) -> str:
    return f"{words.alert_look(alert).label} ({words.quantity_name(alert.quantity, alert.phase)})"


def _parts(assets: Sequence[str]) -> str:
    """A machine's parts, with its name said once."""
    machine = assets[0].partition(".")[0]
    if not all(name.startswith(f"{machine}.") for name in assets):
        return format_names(assets, _NAMED)
    own = (re.sub(rf"^({re.escape(machine)}[\W_]+)+(?=.)", "", name) for name in assets)
    return f"{machine}: {format_names([*own], _NAMED)}"


def _short(note: str) -> str:
    return note if len(note) <= _NOTE else note[: _NOTE - 3] + "..."


def _print_some(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print_table(headers, rows[:_ROWS])
    say(f"... and {len(rows) - _ROWS:,} more, which --json lists.\n" * (len(rows) > _ROWS))
