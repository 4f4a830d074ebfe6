"""Recording the repairs in a maintenance system's export."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import compress
from pathlib import Path
from typing import Literal

from monitor.config.logbook import Logbook
from monitor.config.settings import Settings
from monitor.forecast.records import Repair
from monitor.historian.files.logbook import Log, explained, read_log
from monitor.historian.files.table import Unreadable
from monitor.runtime.actions import LONGEST_NOTE, Actions, BadValue
from monitor.runtime.placing import Directory, Unplaced, words_of

# How headers begin their words, in English, German, Dutch, French and Spanish; the surest first.
_DONE = r"\b(act\w* ?(finish|end)|ist ?ende)", r"\b(finish|complet|clos|done|end|repair|erledigt|fin|gereed)"
_PLANNED = r"\b(plan|sched|target|due|basic|soll|eck|pr[eé]vu)"
_FAILED = r"\b(fail|malf|breakdown|st[oö]rung|panne|aver)", r"\b(report|notif|creat|raised|open|gemeld|meld)"
_PART = (
    r"\b(comp[oa][ns]+[ae]nt|komponente|(object )?part$|sub ?system|assembly|bau(teil|gruppe)|onderdeel)",
)
_NOTE = r"^(desc|remark|note|comment|work|short text|kurztext|beschreib|bemerk|omschr|observ)", r"desc|text"
_NOT_DONE = re.compile(r"\b(not|no|be|needs?|nicht|niet|pas|non|não) (yet )?\w+")  # as in `to be replaced`


@dataclass(frozen=True)
class Job:
    """A row of the log, and what became of it. One that is `unplaced` has a `reason`."""

    row: int
    time: datetime | None
    equipment: str
    part: str
    note: str
    failed_at: datetime | None = None
    replaced: bool = False
    assets: tuple[str, ...] = ()
    outcome: Literal["new", "known", "unplaced"] = "new"
    reason: str = ""


@dataclass(frozen=True)
class ParsedLog:
    """A log's jobs, the header of the column that was taken for each key, and the rows left by `only`."""

    jobs: list[Job]
    columns: dict[str, str]
    passed_over: int


def read_jobs(path: Path, settings: Settings, keys: Logbook, tell: Callable[[str], None]) -> ParsedLog:
    """Each row of the log, with the assets that it is about."""
    directory = Directory(settings, keys)
    with explained(path):
        log = read_log(path, keys, settings.zone, tell)
        if not log.rows:
            return ParsedLog([], {}, 0)
        places = _columns(log, directory)
        dated = [key for key in ("time_column", "failure_column") if key in places]
        moments = dict(zip(dated, log.moments([places[key] for key in dated]), strict=True))
        wanted = [True] * len(log.rows)
        for header, values in keys.only.items():
            allowed, column = [*map(words_of, values)], log.column(log.find("only", header))
            wanted = [kept and words_of(cell) in allowed for kept, cell in zip(wanted, column, strict=True)]
    cells = [
        log.column(places[key]) if key in places else [""] * len(log.rows)
        for key in ("equipment_column", "part_column", "note_column", "time_column")
    ]
    failures = moments.get("failure_column", [None] * len(log.rows))
    rows = zip(log.numbers, moments["time_column"], failures, *cells, strict=True)
    meanings, jobs = directory.meanings(cells[0]), []
    for number, time, failed, equipment, part, note, written in compress(rows, wanted):
        unknown = f"no asset or equipment is named '{equipment}'" if equipment else "it names no equipment"
        meant = meanings.get(equipment, Unplaced(unknown))
        assets = meant if isinstance(meant, Unplaced) else directory.assets(meant, part, note)
        jobs.append(_placed(Job(number, time, equipment, part, note, failed), assets, written, keys.replaced))
    return ParsedLog(jobs, {key: log.header[place] for key, place in places.items()}, wanted.count(False))


def _placed(job: Job, assets: list[str] | Unplaced, written: str, replaced: Sequence[str]) -> Job:
    if isinstance(assets, Unplaced):
        return replace(job, outcome="unplaced", reason=assets.reason)
    if job.time is None:
        reason = f"'{written}' is no date" if written else "it has no date, so it may not be done yet"
        return replace(job, outcome="unplaced", reason=reason)
    said = _NOT_DONE.sub("", f" {' '.join(words_of(job.note))} ")
    new = any(f" {' '.join(words_of(phrase))} " in said for phrase in replaced)
    failed = job.failed_at if job.failed_at and job.failed_at < job.time else None
    return replace(job, assets=tuple(assets), replaced=new, failed_at=failed)


def _columns(log: Log, directory: Directory) -> dict[str, int]:
    """The place of each column that is named by its key, or else shows what it is."""
    stated = {key: name for key, name in log.keys if key.endswith("_column") and name is not None}
    found = {key: log.find(key, name) for key, name in stated.items() if name}
    free = [place for place in range(len(log.header)) if place not in found.values()]
    dated = [place for place in free if log.holds_dates(place)]
    texts = [place for place in free if place not in dated]

    def headed(patterns: Sequence[str], places: list[int]) -> list[int]:
        headers = {place: " ".join(words_of(log.header[place])) for place in places}
        matches = ([at for at in places if re.search(pattern, headers[at])] for pattern in patterns)
        return next(filter(None, matches), [])

    def take(key: str, places: list[int]) -> None:
        if key not in stated and (others := [place for place in places if place not in found.values()]):
            found[key] = others[0]

    actual = [place for place in dated if place not in headed([_PLANNED], dated)] or dated
    done = headed(_DONE, actual) or actual
    take("time_column", done if len(done) == 1 else [])
    if "time_column" not in found:
        choices = " or ".join(f"'{log.header[place]}'" for place in done)
        raise Unreadable(
            f"it is not clear when the work was done. Set `time_column` to {choices}."
            if done
            else "no column holds dates. Set `time_column`, and `time_format` if they are spelt unusually."
        )
    take("failure_column", headed(_FAILED, actual))
    columns = {place: log.column(place) for place in texts}
    known = {at: sum(map(directory.meanings(cells).__contains__, cells)) for at, cells in columns.items()}
    take("equipment_column", sorted(filter(known.__getitem__, texts), key=lambda place: -known[place]))
    if "equipment_column" not in found:
        raise Unreadable(
            "no column names an asset or equipment of this site. Give the log's name for each in `names`, "
            'such as names."10-P-101" = "P101", or set `equipment_column`.'
        )
    take("part_column", headed(_PART, texts))
    take("note_column", headed(_NOTE, texts))
    spaces = {place: sum(cell.count(" ") for cell in cells) for place, cells in columns.items()}
    take("note_column", sorted(filter(spaces.__getitem__, texts), key=lambda place: -spaces[place]))
    return found


def record(actions: Actions, jobs: Sequence[Job]) -> list[Job]:
    """Record the jobs, oldest first, and give what became of each. The caller holds the transaction.

    Jobs on one asset at one time are one repair. One that was recorded before is left as it is now, even
    if someone has since withdrawn it.
    """
    together: dict[tuple[datetime, str], list[Job]] = {}
    for job in jobs:
        for asset in job.assets if job.time else ():
            assert job.time
            together.setdefault((job.time, asset), []).append(job)
    known = {asset: actions.recorded_times(asset) for asset in {asset for _, asset in together}}
    new, refused = set[int](), dict[tuple[int, str], str]()
    for (time, asset), same in sorted(together.items(), key=lambda item: item[0]):
        if time in known[asset]:
            continue
        note = "; ".join(dict.fromkeys(job.note or job.part for job in same)).strip("; ")[:LONGEST_NOTE]
        failed = min((job.failed_at for job in same if job.failed_at), default=None)
        replaced = any(job.replaced for job in same)
        try:
            actions.log_repair(asset, Repair(time, note=note, replaced=replaced, failed_at=failed))
        except BadValue as error:
            refused |= {(job.row, asset): str(error).partition(". ")[0] for job in same}
        else:
            new |= {job.row for job in same}

    def outcome(job: Job) -> Job:
        if not job.assets:
            return job
        if assets := tuple(asset for asset in job.assets if (job.row, asset) not in refused):
            return replace(job, assets=assets, outcome="new" if job.row in new else "known")
        return replace(job, assets=(), outcome="unplaced", reason=refused[job.row, job.assets[0]])

    return [*map(outcome, jobs)]
