"""The files of one source: indexing those that are new or changed, and parsing their parts on demand."""

from __future__ import annotations

import hashlib
import logging
import math
import sys
import time
from collections.abc import Collection
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from monitor.base.errors import SourceError
from monitor.base.types import State
from monitor.config.file_source import FileSettings
from monitor.historian.files import catalog
from monitor.historian.files.catalog import Ends, Entry, Part
from monitor.historian.files.export import Context, Export, FileError
from monitor.historian.files.extract import Block
from monitor.historian.files.ledger import LeftOut
from monitor.historian.files.series import Series, in_order
from monitor.historian.files.shelf import Shelf, Ticket
from monitor.historian.files.table import AmbiguousDates, EmptyFile, SeveralTables
from monitor.historian.files.values import Values

log = logging.getLogger(__name__)

_SETTLED = 3600.0  # seconds after its last change until a file's writer is taken to have finished
_OPEN_FILES = 2


def is_held(path: Path) -> bool:
    """Whether the file's writer keeps readers out, as it can on Windows."""
    try:
        if sys.platform == "win32":
            with path.open("rb") as stream:
                stream.read(1)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


class _Shelved(NamedTuple):
    time: Ticket
    value: Ticket
    code: Ticket | None
    names: tuple[str, ...]


class Library:
    """`entries` describes the files, in the order of their names, once `refresh` has run.

    Each state in which a scan found the files is an edition. `editions` numbers them by their names.
    """

    def __init__(self, settings: FileSettings, zone: ZoneInfo, index: State | None, patient: bool) -> None:
        self._settings, self._zone, self._patient = settings, zone, patient
        described = settings.model_dump_json(exclude={"path"}, exclude_defaults=True) + zone.key
        self._fingerprint = hashlib.sha256(described.encode("utf-8")).hexdigest()[:16]
        self.entries, self.editions = catalog.restore(index, self._fingerprint)
        self.edition, self._coming = "", 0
        self._shelf = Shelf()
        self._shelved: dict[tuple[Part, str], _Shelved] = {}
        self._open: dict[str, Export] = {}
        self._left_out, self.held = LeftOut(), set[str]()
        self._aliases: list[tuple[str, str]] | None = None

    def index(self) -> State:
        """What the next scan needs in order to pass over the files that have not changed."""
        return catalog.dump(self.entries, self.editions, self._fingerprint)

    def refresh(self, tags: Collection[str] | None) -> None:
        """Index the files that are new or changed, keeping what is parsed of those tags on the way."""
        paths = catalog.matching_files(self._settings.path)
        known, found, undecided, empty = self.entries, dict[str, Entry](), [], 0
        hint = next((entry.order for entry in reversed(known.values()) if entry.order), None)
        after, self._coming = None, max(self.editions.values(), default=0) + 1
        units = frozenset[str]().union(*{entry.units for entry in known.values()})
        self._left_out, self.held = LeftOut(), {str(p) for p in paths if self._patient and is_held(p)}
        for path in paths:
            if str(path) in self.held:
                log.warning("%s is held open by another program, and waits for the next scan.", path)
                found |= {str(path): known[str(path)]} if str(path) in known else {}
                continue
            context = Context(hint=hint, units=units, after=after)
            try:
                entry = found[str(path)] = self._entry(path, known.get(str(path)), context, tags)
            except FileError as error:
                if isinstance(error.cause, AmbiguousDates):
                    undecided.append(path)
                elif isinstance(error.cause, EmptyFile) and empty + 1 < len(paths):
                    empty += 1
                    log.warning("%s is empty, and was passed over.", path)
                else:
                    self.entries = known | found
                    raise
                continue
            hint, units = entry.order or hint, entry.units | units
            after = entry.parts[-1].last if entry.dated == "counted" and entry.parts else after
        self.entries = known | found
        for path in undecided:  # a later file may have shown the order
            found[str(path)] = self._entry(path, None, Context(hint=hint, units=units), tags)
        for note in self._left_out.notes():
            log.warning("%s: %s", self._settings.path, note)
        self.entries = {name: found[name] for name in map(str, paths) if name in found}
        self._check_elapsed()
        self.edition = catalog.edition_name(self.entries, self._fingerprint)
        newest = max((part.edition for entry in self.entries.values() for part in entry.parts), default=0)
        self.editions[self.edition] = max(newest, self._coming - 1)

    def _check_elapsed(self) -> None:
        timed = [
            (e.parts[0].first, name) for name, e in self.entries.items() if e.dated == "elapsed" and e.parts
        ]
        for (_, one), (first, other) in pairwise(sorted(timed)):
            if first < self.entries[one].parts[-1].last:
                raise SourceError(
                    f"{one} and {other} hold no dates, and their times overlap. Give each a source with "
                    "its own `start`, or set `counter_column` and `sample_time` to read them in turn."
                )

    def _entry(self, path: Path, old: Entry | None, context: Context, tags: Collection[str] | None) -> Entry:
        try:
            status = path.stat()
        except OSError as error:
            raise SourceError(f"{path} cannot be read ({error.strerror}).") from None
        stamp, after = [status.st_size, status.st_mtime_ns], context.after
        if old and old.stamp == stamp and (old.dated != "counted" or old.after == after):
            return old
        patient = self._patient and abs(time.time() - status.st_mtime) < _SETTLED
        context = replace(context, patient=patient)
        try:
            export = Export(path, self._settings, self._zone, context)
            return self._parse(export, Entry(stamp, frozenset(), [], after=after), old, tags)
        except FileError as error:
            if not isinstance(error.cause, SeveralTables):
                raise
        entry = Entry(stamp, frozenset(), [], after=after, thorough=True)
        return self._parse(
            Export(path, self._settings, self._zone, replace(context, thorough=True)), entry, None, tags
        )

    def _parse(self, export: Export, entry: Entry, old: Entry | None, tags: Collection[str] | None) -> Entry:
        """Fill in the entry. A file that has only grown keeps the earlier parts of the `old` one."""
        self._keep(export)
        clocks, ends = export.layout.clocks, {end for _, end in export.spans}
        entry.dated = "counted" if not clocks else "elapsed" if clocks[0].elapsed else "dated"
        entry.tags, entry.order, entry.units = frozenset(export.tags), export.order, export.units
        entry.stamp = None if export.table.waiting else entry.stamp
        done = export.spans[0][0] if export.spans else 0
        for part in old.parts if old and (old.order, old.after) == (entry.order, entry.after) else ():
            follows = part.span[0] == done and part.span[1] in ends
            if not follows or part.digest is None or export.digest(part.span) != part.digest:
                break
            entry.parts.append(part)
            done = part.span[1]

        notes, tags = list(export.table.notes), tags if tags is None or len(export.spans) == 1 else ()
        with closing(export.blocks(tags, done)) as blocks:
            for span, block in blocks:
                notes += block.notes
                export.left_out.update(block.left_out)
                if block.first is not None and block.last is not None:
                    whole = export.selective or block.series.keys() == entry.tags
                    held = entry.tags if whole else frozenset(block.series)
                    entry.parts.append(Part(span, block.digest, block.first, block.last, held, self._coming))
                    kept = self._shelve(entry.parts[-1], block, tags or ())
                    merged = sum(len(block.series[tag].time) - len(kept[tag].time) for tag in kept)
                    export.left_out.add("cells whose time comes again in their tag", merged)
        for note in notes[:3]:
            log.warning("%s: %s", export.path, note)
        self._left_out.update(export.left_out)
        entry.tags = entry.tags.union(*(part.tags for part in entry.parts))
        return entry

    def _keep(self, export: Export) -> Export:
        self._open[str(export.path)] = export
        while len(self._open) > _OPEN_FILES:
            self._open.pop(next(iter(self._open))).close()
        return export

    def _shelve(self, part: Part, block: Block, asked: Collection[str]) -> dict[str, Series]:
        ordered = in_order(block.series)
        clocks: dict[int, Ticket] = {}
        for tag, series in ordered.items():
            values = series.values
            if id(series.time) not in clocks:
                clocks[id(series.time)] = self._shelf.put(series.time)
            code = None if values.code is None else self._shelf.put(values.code)
            self._shelved[part, tag] = _Shelved(
                clocks[id(series.time)], self._shelf.put(values.value), code, values.names
            )
            value = float(values.value[-1])
            words = series.take(slice(-1, None)).events().words
            part.ends[tag] = Ends(
                int(series.time[0]),
                int(series.time[-1]),
                None if math.isnan(value) else value,
                None if words is None else words[0],
            )
        part.ends.update({tag: None for tag in asked if tag in part.tags and tag not in ordered})
        return ordered

    def tag_under(self, label: str) -> str | None:
        """The tag of the one column of the last file that has this text in any row of its header."""
        if self._aliases is None:
            name, entry = [*self.entries.items()][-1]
            context = Context(order=entry.order, after=entry.after, thorough=entry.thorough, untimed=1.0)
            with closing(Export(Path(name), self._settings, self._zone, context)) as export:
                signals = [] if export.layout.keys else export.layout.signals
                self._aliases = [(t, s.name) for s in signals for t in {*export.sample.labels(s.column)}]
                self._aliases += export.layout.listed.items()
        found = [tag for text, tag in self._aliases if text == label]
        return found[0] if len(found) == 1 else None

    def series(self, file: str, part: Part, tag: str, together: Collection[str]) -> Series | None:
        """A tag's events in a part; None if it has none. The tags in `together` will be asked for next."""
        if tag in part.ends and part.ends[tag] is None:
            return None
        if kept := self._shelved.get((part, tag)):
            stamps, value = self._shelf.get(kept.time), self._shelf.get(kept.value)
            code = self._shelf.get(kept.code) if kept.code else None
            if stamps is not None and value is not None and (code is not None or not kept.code):
                return Series(stamps, Values(value, code, kept.names))
        entry, path = self.entries[file], Path(file)
        export = self._open.pop(file, None)
        context = Context(order=entry.order, units=entry.units, after=entry.after, thorough=entry.thorough)
        export = export or Export(path, self._settings, self._zone, context)
        intact = self._is_as_indexed(path, entry) if part.digest is None else True
        if not intact or export.digest(part.span) != part.digest:
            export.close()
            entry.stamp = None
            raise SourceError(f"{path} changed while it was being read. The next scan reads it again.")
        asked = {tag, *(other for other in together if (part, other) not in self._shelved)}
        block = export.read(part.span, asked)
        self._keep(export)
        return self._shelve(part, block, asked).get(tag)

    @staticmethod
    def _is_as_indexed(path: Path, entry: Entry) -> bool:
        try:
            status = path.stat()
        except OSError:
            return False
        return entry.stamp in (None, [status.st_size, status.st_mtime_ns])

    def close(self) -> None:
        """Release files and memory. The index stays."""
        while self._open:
            self._open.popitem()[1].close()
        self._shelved.clear()
        self._aliases = None
        self._shelf.close()
        self._shelf = Shelf()
