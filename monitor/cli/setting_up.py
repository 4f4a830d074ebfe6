"""The work of `monitor init`: a new configuration from an export, or more assets from a configured source."""

from __future__ import annotations

import codecs
import os
import re
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import tzinfo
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
from monitor.identify.survey.names import asset_name, pair_loops, with_distinct_names
from monitor.runtime.discover import MOST_TAGS, as_loop, discover, listed, matching, opened

_LISTED = 12
_ROWS = 40  # assets shown on the screen
_DOUBTS = {
    UNDIRECTED: "The data does not show which tag drives the other. Swap input and output if need be.",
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
    loops, notes = _named(request, usable, units, file.stem), list(found.notes)
    if len(tags) > MOST_TAGS:
        notes.append(_too_many(tags) + " Only their names were used.")
    elif "batch_column" not in keys:  # the start of each batch would relate every tag to every other
        try:
            with opened(file_settings(file, **keys), zone) as source:
                loops = _surveyed(request, source, tags, loops)
        except SourceError as error:
            raise as_usage_error(error) from None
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
        named = _named(request, free, request.pair or (), name)
        loops = _surveyed(request, source, free, [*present, *named])[len(present) :]
    loops = with_distinct_names(loops, settings.assets)
    if loops:
        _append(config, "\n" + render_assets(loops, Origin(name)))
    if _tell(request, f"Added to {config}", loops, [], free):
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


def _named(request: Request, tags: Sequence[str], known: Collection[str], fallback: str) -> list[Loop]:
    """The loop that the user named, or else those that the tags' names give."""
    if not request.pair:
        return pair_loops(tags, fallback)
    for flag, tag in zip(("--input", "--output"), request.pair, strict=True):
        if tag not in known:
            raise UsageError(f"{flag}: the file has no numbers for a tag '{tag}'. {suggestion(tag, known)}")
    return [Loop(asset_name(request.pair[1]), *request.pair)]


def _surveyed(request: Request, source: Source, tags: Sequence[str], loops: Sequence[Loop]) -> list[Loop]:
    with progress_bar("Comparing the tags") as progress:
        return with_distinct_names(discover(source, tags, loops, not request.pair, progress))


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
        say(f"{done} no assets: neither the names nor the data show a loop among these tags:")
        say("\n".join([*(f"  {tag}" for tag in tags[:_LISTED]), *["  ..."] * (len(tags) > _LISTED)]))
        force = " --force" * done.startswith("Wrote")
        say(
            f"Name an input and an output in {request.config}, "
            f"or repeat this with --input TAG --output TAG{force}."
        )
        return False
    say(f"{done} {format_count(len(loops), 'asset')}:\n")
    rows = [_row(loop) for loop in loops[:_ROWS]]
    headers = [header for header in rows[0] if any(row[header] for row in rows)]
    print_table(headers, ([row[header] or "-" for header in headers] for row in rows))
    if len(loops) > _ROWS:
        say(f"... and {len(loops) - _ROWS:,} more.")
    if any(loop.evidence for loop in loops):
        say(f"\n(?) marks a guess. {request.config} gives the evidence: check each against the plant.")
    for doubt, text in _DOUBTS.items():
        if names := [
            loop.name for loop in loops if doubt in loop.evidence.get("input", {}).get(loop.input, "")
        ]:
            say(f"{format_names(names, _LISTED)}: {text}")
    used = {tag for loop in loops for tag in loop.tags}
    if not request.pair and (spare := [tag for tag in tags if tag not in used]):
        say(
            f"Not used: {format_names(spare, _LISTED)}. The data cannot show a loop whose input never moves, "
            "so add any such loop yourself."
        )
    return True


def _row(loop: Loop) -> dict[str, str]:
    def marked(role: str, *tags: str | None) -> str:
        return ", ".join(tag + " (?)" * (tag in loop.evidence.get(role, ())) for tag in tags if tag)

    return {
        "Asset": loop.name,
        "Input": marked("input", loop.input),
        "Output": loop.output,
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

    paired = [tag for loop in pair_loops(tags, "") for tag in (loop.input, loop.output)]
    if empty := [tag for tag in paired if not found.tags[tag].good]:
        yield f"No good value in {some(empty)}, so no asset uses that. `monitor inspect` shows why."
    used = [tag for loop in loops for tag in (loop.input, loop.output)]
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
    if time.time() - last / SECOND > 2 * DAY:
        say(f"It ends on {format_date(from_ns(last), zone)}, so `monitor scan` would find it out of date.")
    else:
        say(f"After that, `monitor scan{flags}` takes in each new export.")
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
