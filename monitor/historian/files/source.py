"""Files as a source of plant data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from monitor.base.errors import SourceError, UnknownTagError, suggestion
from monitor.base.types import Flags, Ints, State
from monitor.config.file_source import FileSettings, as_usage_error, file_settings
from monitor.historian.base import Events
from monitor.historian.files.catalog import Ends, Part
from monitor.historian.files.cells import fold
from monitor.historian.files.library import Library
from monitor.historian.files.quantities import clashes
from monitor.historian.files.series import Series, merge
from monitor.historian.files.times import EARLIEST, LATEST


class Place(NamedTuple):
    """A part of a file, among those of all the files."""

    rank: int  # of two events at one time, that of the higher rank wins
    file: str
    part: Part


class FileSource:
    """The files that a path names, as they are when first asked. `index` is what an earlier scan knew.

    Unless `patient` is off, the last line of a file that is still being written waits for its line end.
    """

    def __init__(
        self, settings: FileSettings, zone: ZoneInfo, index: State | None = None, *, patient: bool = True
    ) -> None:
        self._path = settings.path
        self._library = Library(settings, zone, index, patient)
        self._ready = False
        self._failure: SourceError | None = None
        self._places: list[Place] = []  # by the time at which they end
        self._firsts = self._lasts = self._editions = np.empty(0, np.int64)
        self._spellings: dict[str, list[str]] = {}
        self._expected: Sequence[str] = ()
        self._waiting, self._clashes = set[str](), dict[str, str]()

    def expect(self, tags: Sequence[str]) -> None:
        """Say that these tags will be asked for, so that a file is parsed for all of them at once."""
        self._expected = tags

    def tags(self) -> list[str]:
        """Every tag in the files."""
        self._prepare(())
        return sorted(name for names in self._spellings.values() for name in names)

    def first_time(self, tags: Sequence[str], after: int | None = None) -> int | None:
        """The time of the earliest event of any of the tags, later than `after` if given."""
        names = [name for found in self._resolve(tags).values() for name in found]
        floor = EARLIEST - 1 if after is None else after
        later = int(np.searchsorted(self._lasts, min(floor, LATEST), side="right"))
        best = None
        for at in later + np.argsort(self._firsts[later:], kind="stable"):
            place = self._places[at]
            if best is not None and place.part.first >= best:
                break
            for name, ends in self._ends(place, names):
                first = ends.first
                if first <= floor < ends.last and (series := self._series(place, name, names)):
                    first = int(series.time[np.searchsorted(series.time, floor, side="right")])
                if first > floor and (best is None or first < best):
                    best = first
        return best

    def last_time(self, tags: Sequence[str]) -> int | None:
        """The time of the latest event of any of the tags."""
        names = [name for found in self._resolve(tags).values() for name in found]
        lasts: list[int] = []
        for place in reversed(self._places):
            if lasts and place.part.last <= max(lasts):
                break
            lasts += [ends.last for _, ends in self._ends(place, names)]
        return max(lasts, default=None)

    def read(self, tags: Sequence[str], start: int, end: int) -> dict[str, Events]:
        """All events with start < time <= end, led by the last one at or before `start`; read-only."""
        spelt = self._resolve(tags)
        together = [name for found in spelt.values() for name in found]
        start, end = (min(max(moment, EARLIEST - 1), LATEST) for moment in (start, end))
        later = int(np.searchsorted(self._lasts, start, side="right"))
        pieces: dict[str, list[tuple[int, Events]]] = {tag: [] for tag in spelt}
        for at in (later + np.flatnonzero(self._firsts[later:] <= max(start, end))).tolist():
            for tag, names in spelt.items():
                pieces[tag] += self._window(self._places[at], names, together, start, end)
        for tag, names in spelt.items():
            for at in range(later - 1, -1, -1):  # back to the part that holds the value in force
                place = self._places[at]
                if any(place.part.last < found.time[0] <= start for _, found in pieces[tag]):
                    break
                pieces[tag] += self._window(place, names, together, start, end)
        times: dict[Hashable, Ints] = {}
        return {tag: _joined(found, start, times) for tag, found in pieces.items()}

    def edition(self, tags: Sequence[str]) -> str:
        """A name for the files as they are now."""
        self._prepare(tags)
        return self._library.edition

    def arrivals(self, since: str | None, before: int) -> list[Place]:
        """The parts that begin before that time and are new since that edition: all, if it is unknown."""
        new = self._new_since(since) & (self._firsts < before)
        return [self._places[at] for at in np.flatnonzero(new)]

    def unchanged(self, since: str | None) -> set[tuple[str, int]]:
        """The file, and position in it, of each part that is known to have been in that edition."""
        old = (self._places[at] for at in np.flatnonzero(~self._new_since(since)))
        return {(place.file, place.part.span[0]) for place in old}

    def events(self, place: Place, tags: Sequence[str]) -> list[tuple[str, Events]]:
        """What one part holds of those tags."""
        held = [
            (tag, name)
            for tag, names in self._resolve(tags).items()
            for name in names
            if name in place.part.tags
        ]
        found = ((tag, self._series(place, name, [name for _, name in held])) for tag, name in held)
        return [(tag, series.events()) for tag, series in found if series]

    def index(self) -> State:
        """A small record of each file, so that the next scan parses only those that hold something new."""
        return self._library.index()

    def close(self) -> None:
        """Release files and memory. If the source is used again, it looks at the files afresh."""
        self._library.close()
        self._ready, self._failure = False, None

    def _prepare(self, tags: Sequence[str]) -> None:
        if self._failure:
            raise self._failure
        if self._ready:
            return
        try:
            self._library.refresh([*tags, *self._expected])
        except SourceError as error:
            self._failure = error  # the other assets of this source need not parse it to learn the same
            raise
        entries = self._library.entries
        parts = [(file, part) for file, entry in entries.items() for part in entry.parts]
        self._places = sorted(
            (Place(rank, *found) for rank, found in enumerate(parts)), key=lambda p: p.part.last
        )
        self._firsts = np.array([place.part.first for place in self._places], np.int64)
        self._lasts = np.array([place.part.last for place in self._places], np.int64)
        self._editions = np.array([place.part.edition for place in self._places], np.int64)
        self._spellings = defaultdict(list)
        for name in sorted(frozenset[str]().union(*{entry.tags for entry in entries.values()})):
            self._spellings[fold(name)].append(name)
        self._waiting = {fold(tag) for file in self._library.held & {*entries} for tag in entries[file].tags}
        kinds = {entry.units: Path(file) for file, entry in entries.items()}
        self._clashes = clashes({pair: file for units, file in kinds.items() for pair in units})
        self._ready = True

    def _new_since(self, edition: str | None) -> Flags:
        self._prepare(())
        return self._editions > self._library.editions.get(edition or "", 0)

    def _resolve(self, tags: Sequence[str]) -> dict[str, list[str]]:
        """Each tag's spellings. Letter case counts only where one file tells two tags apart by it."""
        self._prepare(tags)
        spelt, asked = {}, {*map(fold, [*tags, *self._expected])} if self._library.held else set()
        if (
            asked & self._waiting or not asked <= self._spellings.keys()
        ):  # they have no news until it is let go
            return {tag: [] for tag in tags}
        for tag in tags:
            names = self._spellings.get(fold(tag), [])
            if not names and self._library.entries and (other := self._library.tag_under(tag)):
                names = [other]
            if len(names) > 1 and any(len(e.tags & set(names)) > 1 for e in self._library.entries.values()):
                names = [name for name in names if name == tag]
            if not names:
                raise UnknownTagError(
                    f"There is no tag '{tag}' in {self._path}. {suggestion(tag, self.tags())}"
                )
            if reason := self._clashes.get(names[0]):
                raise SourceError(f"'{tag}' {reason}")
            spelt[tag] = names
        return spelt

    def _series(self, place: Place, name: str, together: Sequence[str]) -> Series | None:
        return self._library.series(place.file, place.part, name, [*together, *self._expected])

    def _ends(
        self, place: Place, names: Sequence[str], together: Sequence[str] = ()
    ) -> Iterator[tuple[str, Ends]]:
        for name in names:
            if name in place.part.tags:
                if name not in place.part.ends:
                    self._series(place, name, together or names)
                if ends := place.part.ends.get(name):
                    yield name, ends

    def _window(
        self, place: Place, names: Sequence[str], together: Sequence[str], start: int, end: int
    ) -> Iterator[tuple[int, Events]]:
        for name, ends in self._ends(place, names, together):
            if ends.last <= start:
                words = None if ends.word is None else np.array([ends.word], dtype=object)
                yield (
                    place.rank,
                    Events(np.array([ends.last], np.int64), np.array([ends.value], np.float64), words),
                )
            elif ends.first <= max(start, end) and (series := self._series(place, name, together)):
                low, high = np.searchsorted(series.time, (start, max(start, end)), side="right")
                yield place.rank, series.take(slice(max(low - 1, 0), high)).events()


def _joined(pieces: list[tuple[int, Events]], start: int, times: dict[Hashable, Ints]) -> Events:
    whole = merge([events for _, events in sorted(pieces, key=lambda piece: piece[0])], times)
    rows = slice(max(int(np.searchsorted(whole.time, start, side="right")) - 1, 0), None)
    words = None if whole.words is None or not whole.words[rows].any() else whole.words[rows]
    return Events(whole.time[rows], whole.value[rows], words)


def read_file(
    path: Path | str,
    zone: ZoneInfo,
    *,
    sheet: str | None = None,
    sample_time: float | str | None = None,
    **keys: Any,
) -> dict[str, Events]:
    """Every tag of a file that a user named. `sample_time` (seconds) serves if it has no time column.

    `keys` are other keys of a file source, as the configuration spells them.
    """
    step = f"{float(sample_time)}s" if isinstance(sample_time, float | int) else sample_time
    settings = file_settings(path, sheet=sheet, sample_time=step, **keys)
    with closing(FileSource(settings, zone, patient=False)) as source:
        try:
            return source.read(source.tags(), EARLIEST - 1, LATEST)
        except SourceError as error:
            raise as_usage_error(error) from None
