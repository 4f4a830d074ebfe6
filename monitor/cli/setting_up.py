"""The work of `monitor init`: a new configuration from an export, or more assets from a configured source."""

from __future__ import annotations

import codecs
import os
import re
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import tzinfo
from itertools import groupby
from pathlib import Path
from typing import Any

from monitor.base.errors import SourceError, UsageError, suggestion
from monitor.base.units import DAY, SECOND, format_count, format_date, format_names, from_ns
from monitor.cli.common import print_json, print_table, say, site_flags, tell
from monitor.cli.inspect import survey_file, zone_option
from monitor.cli.progress import progress_bar
from monitor.config.file_source import as_usage_error, file_settings
from monitor.config.load import load
from monitor.config.starter import Origin, render, render_assets
from monitor.historian.base import Source
from monitor.historian.files.survey import Survey
from monitor.identify.survey.loop import UNDIRECTED, UNSEEN, Loop
from monitor.identify.survey.names import asset_name, pair_loops
from monitor.identify.survey.naming import named
from monitor.runtime.discover import MOST_TAGS, as_loop, discover, listed, matching, opened

_LISTED = 12
_ROWS = 40  # assets shown on the screen
_DOUBTS = {
    UNDIRECTED: "The data does not show which tag drives the other. Make the cause the input.",
    UNSEEN: "Paired by name alone. The data shows no loop here, so it may be out of use or broken.",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True)
class Request:
    """What the user asked for, wherever the tags come from."""

    config: Path
    patterns: Sequence[str]
    pair: tuple[str, str] | None
    as_json: bool
    explain: bool = False


def from_file(request: Request, file: Path, timezone: str | None, keys: dict[str, Any]) -> None:
    """Write a new configuration."""
    zone, config = zone_option(timezone or "UTC"), request.config
    found = survey_file(file, zone, keys)
    if found.counted and "sample_time" not in keys:
        raise UsageError(
            f"No time column was found in {file}. Give the time between its rows (--sample-time 10s), "
            "or name the column (--set time_column=NAME)."
        )
    if found.date_order:  # a later export may hold only dates that fit either order
        keys.setdefault("date_order", found.date_order)
    tags = _some(matching(found.tags, request.patterns or ["*"]), request, str(file))
    units = {name: tag.unit for name, tag in found.tags.items() if tag.good}
    usable = [tag for tag in tags if tag in units]
    paired, notes = _paired(request, usable, units, file.stem), list(found.notes)
    loops = paired
    if len(tags) > MOST_TAGS:
        notes.append(_too_many(tags) + " Only their names were used.")
    elif "batch_column" not in keys:  # the start of each batch would relate every tag to every other
        try:
            with opened(file_settings(file, **keys), zone) as source:
                loops = _surveyed(request, source, {tag: units.get(tag, "") for tag in tags}, [], paired)
        except SourceError as error:
            raise as_usage_error(error) from None
    notes += _still(paired, loops)
    loops = named(loops, fallback=file.name.partition(".")[0])
    origin = Origin(units={tag: units[tag] for tag in usable}, batch_tag=keys.get("batch_column"))
    text = render(_relative(file, config.parent), zone.key, keys, loops, origin)
    _write(config, text.encode(errors="replace"))

    notes += _doubts(found, tags, loops, keys, config)
    if found.local and timezone is None and "timezone" not in keys:
        notes.append(f"The times name no zone, and are read as UTC. Set `timezone` in {config}.")
    if _tell(request, f"Wrote {config}, with", loops, notes, usable):
        _say_what_next(config, found, zone)


def from_source(request: Request, name: str) -> None:
    """Add to the configuration the assets of a source that it does not have yet."""
    config = request.config
    if not config.exists():
        raise UsageError(
            f"There is no {config}. Write one with a [sources.{name}] table for the historian first."
        )
    settings = load(config)
    if name not in settings.sources:
        raise UsageError(f"--source: {config} has no source '{name}'. {suggestion(name, settings.sources)}")
    if not request.patterns and not request.pair and settings.sources[name].type != "file":
        raise UsageError('A historian holds too many tags to read them all. Choose some: --tags "U2.*".')
    present = [as_loop(key, asset) for key, asset in settings.assets.items() if asset.source == name]
    with opened(settings.sources[name], settings.zone) as source:
        patterns = request.patterns or (["*"] if settings.sources[name].type == "file" else [])
        tags = _some(listed(source, patterns), request, f"The source '{name}'")
        if len(tags) > MOST_TAGS:
            raise UsageError(_too_many(tags))
        used = {tag.casefold() for loop in present for tag in (loop.input, loop.output, loop.setpoint) if tag}
        free = [tag for tag in tags if tag.casefold() not in used]
        among = {tag.casefold() for tag in tags}
        present = [loop for loop in present if loop.output.casefold() in among]
        present = [loop for loop in present if not settings.assets[loop.name].has_computed]
        paired = _paired(request, free, request.pair or (), name)
        loops = _surveyed(request, source, dict.fromkeys(free, ""), present, paired)[len(present) :]
    machines = {key.removesuffix(f".{asset.output}") for key, asset in settings.assets.items()}
    notes, loops = _still(paired, loops), named(loops, {*settings.assets, *machines}, name)
    if loops:
        _append(config, "\n" + render_assets(loops, Origin(name)))
    if _tell(request, f"Added to {config}", loops, notes, free):
        say(f"\nNext: `monitor replay{site_flags(config)}` goes through the history night by night.")


def _some(tags: list[str], request: Request, where: str) -> list[str]:
    if request.patterns and not tags:
        raise UsageError(
            f"{where} has no tag like {' or '.join(map(repr, request.patterns))}. In a pattern, * stands for "
            "any text and ? for one character; put it in quotes."
        )
    return tags


def _too_many(tags: Sequence[str]) -> str:
    return f"{len(tags):,} tags are too many to compare; choose up to {MOST_TAGS:,} at a time with --tags."


def _paired(request: Request, tags: Sequence[str], known: Collection[str], fallback: str) -> list[Loop]:
    """The loop that the user named, or else those that the tags' names give."""
    if not request.pair:
        return pair_loops(tags, fallback)
    for flag, tag in zip(("--input", "--output"), request.pair, strict=True):
        if tag not in known:
            raise UsageError(f"{flag}: the file has no numbers for a tag '{tag}'. {suggestion(tag, known)}")
    return [Loop(asset_name(request.pair[1]), *request.pair)]


def _surveyed(
    request: Request, source: Source, tags: Mapping[str, str], present: Sequence[Loop], paired: Sequence[Loop]
) -> list[Loop]:
    with progress_bar("Comparing the tags") as progress:
        if request.pair:
            return discover(source, tags, [*present, *paired], None, progress)
        return discover(source, tags, present, paired, progress)


def _still(paired: Sequence[Loop], loops: Sequence[Loop]) -> list[str]:
    kept = {loop.output for loop in loops}
    still = [str(loop.input) for loop in paired if loop.output not in kept]
    return (
        [f"No asset was made of an input that never moves: {format_names(still, _LISTED)}."] if still else []
    )


def _tell(
    request: Request, done: str, loops: Sequence[Loop], notes: Sequence[str], tags: Sequence[str]
) -> bool:
    """Print the outcome, and give whether the next steps should follow."""
    if request.as_json:
        print_json(
            {"config": str(request.config), "assets": [asdict(loop) for loop in loops], "notes": notes}
        )
        return False
    for note in notes:
        tell(f"Note: {note}", "yellow")
    if not loops:
        say(f"{done} no assets: neither the names nor the data show one among these tags:")
        say("\n".join([*(f"  {tag}" for tag in tags[:_LISTED]), *["  ..."] * (len(tags) > _LISTED)]))
        force = " --force" * done.startswith("Wrote")
        say(
            f"Name an input and an output in {request.config}, "
            f"or repeat this with --input TAG --output TAG{force}."
        )
        return False
    say(f"{done} {format_count(len(loops), 'asset')}:\n")
    tables = [list(parts) for _, parts in groupby(loops, lambda loop: loop.machine or loop.name)]
    _print_assets(tables)
    if request.explain:
        for parts in tables:
            _explain(parts[0])
    elif any(loop.evidence for loop in loops):
        say(f"\n(?) marks a guess: check each in {request.config}. --explain gives all the evidence.")
    for doubt, text in _DOUBTS.items():
        doubted = [
            parts[0] for parts in tables if doubt in "".join(parts[0].evidence.get("input", {}).values())
        ]
        if doubted:
            say(f"{format_names([loop.machine or loop.name for loop in doubted], _LISTED)}: {text}")
    used = {tag for loop in loops for tag in loop.tags}
    if not request.pair and (spare := [tag for tag in tags if tag not in used]):
        say(f"Not used: {format_names(spare, _LISTED)}.")
    return True


def _print_assets(tables: Sequence[Sequence[Loop]]) -> None:
    """Loops in a table, and each machine in a paragraph that also stands for its sisters."""
    rows = [_row(parts) for parts in tables if parts[0].dynamics]
    if rows:
        headers = [header for header in rows[0] if any(row[header] for row in rows[:_ROWS])]
        print_table(headers, ([row[header] or "-" for header in headers] for row in rows[:_ROWS]))
    fleets: dict[object, list[dict[str, str]]] = {}
    for parts in (parts for parts in tables if not parts[0].dynamics):
        like = tuple(part.sisters or part.name for part in parts), len(parts[0].tags)
        fleets.setdefault(like, []).append(_row(parts))
    for number, (first, *others) in enumerate([*fleets.values()][:_ROWS]):
        say("\n" * bool(number or rows) + first.pop("Asset"), "bold")
        sisters = format_names([other["Asset"] for other in others], _LISTED)
        first["Sisters"] = sisters and f"{sisters}, each with its own tags"
        say("\n".join(f"  {label}: {text}" for label, text in first.items() if text))
    if more := len(rows[_ROWS:]) + sum(map(len, [*fleets.values()][_ROWS:])):
        say(f"... and {more:,} more.")


def _explain(loop: Loop) -> None:
    lines = [f"{key} {tag}: {why}." for key, reasons in loop.evidence.items() for tag, why in reasons.items()]
    lines += [f"{tag} is left out, as it could hide a fault: {why}." for tag, why in loop.left_out.items()]
    if lines:
        say(f"\n{loop.machine or loop.name}", "bold")
        say("\n".join(f"  {line}" for line in lines))


def _row(parts: Sequence[Loop]) -> dict[str, str]:
    loop = parts[0]

    def marked(role: str, *tags: str | None) -> str:
        return ", ".join(tag + " (?)" * (tag in loop.evidence.get(role, ())) for tag in tags if tag)

    return {
        "Asset": loop.machine or loop.name,
        "Input": marked("input", loop.input),
        "Output": format_names([part.output for part in parts], _LISTED),
        "Setpoint": marked("setpoint", loop.setpoint),
        "Disturbances": marked("disturbances", *loop.disturbances),
        "Running": marked("running", loop.running.tag if loop.running else None),
        "Mode": marked("mode", loop.mode.tag if loop.mode else None),
    }


def _doubts(
    found: Survey, tags: Sequence[str], loops: Sequence[Loop], keys: Collection[str], config: Path
) -> Iterator[str]:
    """What would otherwise show only later, as an asset that is missing, blind or misjudged."""

    def some(tags: list[str]) -> str:
        return ", ".join(f"'{tag}'" for tag in tags[:_LISTED]) + ", ..." * (len(tags) > _LISTED)

    paired = [tag for loop in pair_loops(tags, "") for tag in (loop.input, loop.output) if tag]
    if empty := [tag for tag in paired if not found.tags[tag].good]:
        yield f"No good value in {some(empty)}, so no asset uses that. `monitor inspect` shows why."
    used = [tag for loop in loops for tag in (loop.input, loop.output) if tag]
    if still := [tag for tag in used if found.tags[tag].low == found.tags[tag].high]:
        yield f"No change in {some(still)}. An asset can be watched only once both its tags move."
    batches = [tag for tag in found.tags if re.search("batch", tag, re.IGNORECASE)]
    if loops and batches and "batch_column" not in keys:
        yield (
            f"If '{batches[0]}' names batches, set it as the asset's `batch.tag` in {config}. "
            "A batch process that is tracked as a continuous one gives misleading figures."
        )


def _say_what_next(config: Path, found: Survey, zone: tzinfo) -> None:
    first = min(tag.first for tag in found.tags.values() if tag.first is not None)
    last = max(tag.last for tag in found.tags.values() if tag.last is not None)
    flags = site_flags(config)
    say(f"\nNext: `monitor replay{flags}` goes through the data night by night.")
    say("Before that, `monitor maintenance --import FILE` can add your maintenance log.")
    if time.time() - last / SECOND > 2 * DAY:
        say(f"The data ends on {format_date(from_ns(last), zone)}, too long ago for `monitor scan`.")
    else:
        say(f"Afterwards, `monitor scan{flags}` takes in each new export.")
    if (last - first) / SECOND < 2 * DAY:
        say("It is too short for a trend. `monitor identify` fits one model to all of it.")


def _relative(file: Path, folder: Path) -> str:
    """The path from the configuration's folder, if the file lies within it; or else the whole path."""
    file, folder = Path(os.path.abspath(file)), Path(os.path.abspath(folder))
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def _append(path: Path, text: str) -> None:
    """Add to the user's file in its own encoding and line ends. If that spoils it, it is put back."""
    before = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if before.startswith(mark)), "utf-8")
    ends = "\r\n" if "\r\n".encode(encoding) in before else "\n"
    try:
        _write(path, text.replace("\n", ends).encode(encoding, "replace"), "ab")
        load(path)
    except UsageError as error:
        if path.stat().st_size > len(before):
            os.truncate(path, len(before))
        raise UsageError(f"The assets could not be added, so {path} is as it was. {error}") from None


def _write(path: Path, content: bytes, mode: str = "wb") -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(mode) as file:
            file.write(content)
    except OSError as error:
        raise UsageError(
            f"{path} cannot be written ({error.strerror}). Name another file with --config."
        ) from None
