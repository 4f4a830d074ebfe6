"""What is known of each file without parsing it, and the form in which that is saved between scans."""

from __future__ import annotations

import glob
import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from monitor.base.errors import SourceError, suggestion
from monitor.base.types import State
from monitor.config.file_source import DateOrder
from monitor.historian.files.table import Span

_VERSION = 4
_ALWAYS_KEPT = 5000  # with more ends than this, only those that bound a tag's history are saved
_EDITIONS = 400  # an asset that was not scanned through this many takes every file for new
_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".gz",
    ".zip",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".xlsb",
    ".ods",
    ".parquet",
)
_UNFINISHED = {".tmp", ".part", ".partial", ".crdownload", ".filepart"}


class Ends(NamedTuple):
    """The time of a tag's first event in a part, and its last event. The value is None if it is bad."""

    first: int
    last: int
    value: float | None
    word: str | None


@dataclass(eq=False)
class Part:
    """A stretch of a file that is parsed as one."""

    span: Span
    digest: int | None
    first: int
    last: int
    tags: frozenset[str]
    edition: int  # the number of the first edition of the files that held it
    ends: dict[str, Ends | None] = field(default_factory=dict)  # None: the tag has no events here


@dataclass(eq=False)
class Entry:
    """One file as it was when last read."""

    stamp: list[int] | None  # size and time of change; None if it must be looked at again
    tags: frozenset[str]
    parts: list[Part]
    order: DateOrder | None = None
    after: int | None = None  # where the file before it ended, if its rows are counted on from there
    dated: str = "dated"  # or "elapsed", or "counted"
    thorough: bool = False  # it must be searched for further tables when opened
    units: frozenset[str] = frozenset()  # each tag whose unit is stated, a tab, and that unit


def matching_files(path: Path) -> list[Path]:
    """The files that a path names, by name: one file, those in a folder, or those that match a pattern."""
    try:
        if path.is_file():
            return [path]
        if path.is_dir():
            found = [file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES]
        else:
            folder = next((parent for parent in path.parents if parent.is_dir()), Path())
            pattern = str(path.relative_to(folder))
            if "[" not in pattern:  # exports are named `.CSV` as often as `.csv`
                stem, dot, suffix = pattern.rpartition(".")
                pattern = (
                    stem
                    + dot
                    + "".join(f"[{c.lower()}{c.upper()}]" if dot and c.isalpha() else c for c in suffix)
                )
            found = [folder / name for name in glob.glob(pattern, root_dir=folder, recursive=True)]
        found = [
            f for f in found if not f.name.startswith(("~$", ".")) and f.suffix.lower() not in _UNFINISHED
        ]
        if files := sorted(filter(Path.is_file, found), key=_natural):
            return files
        beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise SourceError(
            f"{path} cannot be read ({error.strerror}). Check the path and its permissions."
        ) from None
    hint = suggestion(path.name, beside) if beside and not path.is_dir() else "Check the path."
    raise SourceError(f"There is no file {path}. {hint}")


def _natural(path: Path) -> list[str]:
    """A key by which `run9` comes before `run10`."""
    return [piece.zfill(20) if piece.isdecimal() else piece for piece in re.split(r"(\d+)", str(path))]


def edition_name(entries: Mapping[str, Entry], fingerprint: str) -> str:
    """A name for the files as they are, on which all who have seen just these files agree."""
    seen = [
        (name, entry.stamp, [] if entry.stamp else [(part.span, part.digest) for part in entry.parts])
        for name, entry in entries.items()
    ]
    return hashlib.sha256(ascii((fingerprint, seen)).encode()).hexdigest()[:16]


def dump(entries: Mapping[str, Entry], editions: Mapping[str, int], fingerprint: str) -> State:
    """The entries, and the numbers of the latest editions, as plain data."""
    parts = [part for entry in entries.values() for part in entry.parts]
    sets: dict[frozenset[str], int] = {}
    bounds = _bounds(parts) if sum(len(part.ends) for part in parts) > _ALWAYS_KEPT else None

    def saved(part: Part) -> list[object]:
        ends = {
            tag: found and list(found)
            for tag, found in part.ends.items()
            if bounds is None
            or tag not in bounds
            or part.first <= bounds[tag][0]
            or part.last >= bounds[tag][1]
        }
        held = sets.setdefault(part.tags, len(sets))
        return [*part.span, part.digest, part.first, part.last, held, part.edition, ends]

    def described(e: Entry) -> list[object]:
        tags, units = (sets.setdefault(each, len(sets)) for each in (e.tags, e.units))
        return [e.stamp, tags, units, [*map(saved, e.parts)], e.order, e.after, e.dated, e.thorough]

    files = {name: described(entry) for name, entry in entries.items()}
    return {
        "version": _VERSION,
        "settings": fingerprint,
        "tags": [*map(sorted, sets)],
        "files": files,
        "editions": dict(sorted(editions.items(), key=lambda item: item[1])[-_EDITIONS:]),
    }


def _bounds(parts: Iterable[Part]) -> dict[str, tuple[float, float]]:
    bounds: dict[str, tuple[float, float]] = {}
    for part in parts:
        for tag, ends in part.ends.items():
            if ends:
                first, last = bounds.get(tag, (math.inf, -math.inf))
                bounds[tag] = (min(first, ends.first), max(last, ends.last))
    return bounds


def restore(index: State | None, fingerprint: str) -> tuple[dict[str, Entry], dict[str, int]]:
    """The entries and editions of a saved index; none if another release or other settings made it."""
    if not index or (index.get("version"), index.get("settings")) != (_VERSION, fingerprint):
        return {}, {}
    sets = [frozenset(tags) for tags in index["tags"]]

    def part(saved: list[Any]) -> Part:
        start, end, digest, first, last, held, edition, ends = saved
        found = {tag: each and Ends(*each) for tag, each in ends.items()}
        return Part((start, end), digest, first, last, sets[held], edition, found)

    entries = {
        name: Entry(stamp, sets[tags], [*map(part, parts)], order, after, dated, thorough, sets[units])
        for name, (stamp, tags, units, parts, order, after, dated, thorough) in index["files"].items()
    }
    return entries, dict(index["editions"])
