"""Noticing rows that reached a file source behind an asset's watermark, where no scan will read them."""

from __future__ import annotations

from datetime import tzinfo
from pathlib import PurePath
from typing import TYPE_CHECKING, cast

from monitor.base.types import State
from monitor.base.units import format_names, format_time, from_ns
from monitor.config.asset import Asset
from monitor.historian.base import Source
from monitor.historian.holes import BEGINNING, Holes

if TYPE_CHECKING:
    from monitor.historian.files.source import FileSource

_MOST_NAMED = 3


def review(source: Source, asset: Asset, cursor: State, start: int | None, zone: tzinfo) -> State:
    """The cursor, with what the files now hold in its holes. Data before `start` is not wanted.

    Only the parts of files that are new since the last review are looked at, and only if they overlap a hole.
    """
    if not hasattr(source, "edition"):
        return cursor
    files, known = cast("FileSource", source), cursor.get("late") or {"edition": None, "found": []}
    edition = files.edition(asset.tags)
    if edition == known["edition"] and start == known["start"]:
        return cursor
    since = known["edition"] if start == known.get("start") else None
    found = []
    if "holes" in cursor and (watermark := cursor["watermark"]) is not None:
        if known["found"]:
            standing = files.unchanged(since)
            found = [item for item in known["found"] if (item[0], item[1]) in standing]
        floor = BEGINNING if start is None else start
        holes: dict[str, Holes] = {}
        for arrival in files.arrivals(since, watermark):
            holes = holes or {
                tag: Holes.of(record, floor, watermark, held=tag not in asset.read_for(asset.output))
                for tag, record in zip(asset.tags, cursor["holes"], strict=True)
            }
            bounds = arrival.part.first, arrival.part.last
            wanted = [tag for tag in holes if holes[tag].overlap(*bounds)]
            filled = [holes[tag].filled(events, bounds) for tag, events in files.events(arrival, wanted)]
            if ends := [int(time) for times in filled if len(times) for time in (times[0], times[-1])]:
                found.append([arrival.file, arrival.part.span[0], min(ends), max(ends)])
    late = {"edition": edition, "start": start, "found": found, "note": _sentence(found, zone)}
    return {**cursor, "late": late}


def note(cursor: State) -> str | None:
    """What the last review found, in a sentence; None if nothing."""
    text: str | None = cursor["late"]["note"] if "late" in cursor else None
    return text


def spans(cursor: State) -> list[tuple[int, int]]:
    """The first and last time of each piece of late data that the last review found."""
    return [(first, last) for _, _, first, last in cursor["late"]["found"]] if "late" in cursor else []


def _sentence(found: list[list[int | str]], zone: tzinfo) -> str | None:
    if not found:
        return None
    files, _, firsts, lasts = zip(*sorted(found, key=lambda item: item[2]), strict=True)
    listed = format_names([PurePath(file).name for file in dict.fromkeys(files)], _MOST_NAMED)
    first, last = (format_time(from_ns(time), zone) for time in (min(firsts), max(lasts)))
    span = f"of {first}" if first == last else f"between {first} and {last}"
    return f"Data {span} in {listed} was missing when that time was scanned, so the results leave it out."
