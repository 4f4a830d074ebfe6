"""One export, understood: its layout, and its blocks."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Collection, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise, takewhile
from pathlib import Path
from zoneinfo import ZoneInfo

import pyarrow as pa

from monitor.base.errors import SourceError
from monitor.config.file_source import DateOrder, FileSettings
from monitor.historian.files import cells, checks, names, quantities
from monitor.historian.files.clocks import Clock
from monitor.historian.files.dates import split_stamp
from monitor.historian.files.extract import Block, extract, tag_name
from monitor.historian.files.grid import Grid, turn, unite
from monitor.historian.files.layout import Layout, Signal, detect_layout, named_after
from monitor.historian.files.ledger import LeftOut
from monitor.historian.files.order import settle_order
from monitor.historian.files.preamble import read_preamble
from monitor.historian.files.sample import take_sample
from monitor.historian.files.table import Column, Row, SeveralTables, Span, Storage, Table, Unreadable
from monitor.historian.files.timing import Timed, Timing
from monitor.historian.files.unpack import open_table

_BLOCKS_AT_ONCE = 2
_DESCRIBING = names.UNIT | names.DESCRIPTION
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[-+]\d\d:?\d\d)?)?")


class FileError(SourceError):
    """A file cannot be read. `cause` is the fault itself, without the file's name."""

    def __init__(self, message: str, cause: Exception | None = None) -> None:
        super().__init__(message)
        self.cause = cause


@dataclass(frozen=True)
class Context:
    """What is known of a file before it is opened, mostly from the files beside it."""

    order: DateOrder | None = None  # of its own dates
    hint: DateOrder | None = None  # the order of the others'
    units: Collection[str] = ()  # as `Export.units`, of the others
    after: int | None = None  # counted rows start after this time
    untimed: float | None = None  # stands in for a missing `sample_time`
    patient: bool = False  # its last line may still be being written
    thorough: bool = False  # even if large, it is searched beforehand for further tables


@dataclass
class _Shared:
    """What the tags of a stretch have in common, kept while they are read a few at a time."""

    span: Span
    columns: dict[int, Column] = field(default_factory=dict)
    times: dict[Clock | None, Timed] = field(default_factory=dict)


def _columns_of(signals: list[Signal]) -> set[int]:
    return {column for s in signals for column in (s.column, *(mark.column for mark in s.marks))}


class Export:
    """An open file. `left_out` counts what lies outside its table; each block has a count of its own."""

    layout: Layout
    spans: list[Span]
    _marker: str

    def __init__(self, path: Path, settings: FileSettings, zone: ZoneInfo, context: Context) -> None:
        self.path, self.settings = path, settings
        self.zone = ZoneInfo(settings.timezone) if settings.timezone else zone
        self.left_out = LeftOut()
        self._opened: Table | None = None
        self._shared: _Shared | None = None
        with self._explained():
            self._opened = self.table = open_table(path, settings, patient=context.patient)
            self._find_table(context.thorough)
            if path != settings.path:  # among many files, each may hold one tag under the header `Value`
                self.layout = named_after(self.layout, path)
            self._adopt(context.units)
            clocks = self.layout.clocks
            facts = read_preamble(self.sample, settings, self.zone, clocks)
            self.zone, self.table.notes = facts.zone or self.zone, self.table.notes + facts.notes
            if facts.start:
                settings = settings.model_copy(update={"start": facts.start})
            self.offset = facts.offset
            self.order, self.evidence = settings.date_order or context.order, ""
            if not (self.order or settings.time_format or (self.table.typed and not self._has_text_times())):
                self.order, self.evidence = settle_order(
                    self.sample, self.layout, self._whole, facts.order, context.hint
                )
            if context.untimed and settings.sample_time is None:
                settings = settings.model_copy(update={"sample_time": context.untimed})
            order = self.order or "day_first"
            self._timing = Timing(
                self.layout, settings, self.zone, order, context.after, self.sample.header, facts.offset
            )

    def _find_table(self, thorough: bool) -> None:
        """Understand the file as it stands, or else as the one table that can be made of it."""
        self._understand()
        if closing := self.sample.closing:
            rows, first = list(self.table.all_rows()), self.sample.first_row
            end = first + sum(1 for _ in takewhile(closing.__ne__, rows[first:]))
            self.left_out.add("rows of a further table", sum(map(any, rows[end:])), " ".join(closing).strip())
            self._reshape(rows[:end], "with a further table")
        headed = {"header_row": 1, "first_data_row": 2}
        try:
            for span in self.spans if thorough or len(self.spans) == 1 else ():
                self.table.check_headers(span)
        except SeveralTables:
            self._reshape(
                unite(self.table.all_rows(), self._marker, self.left_out), "in several tables", **headed
            )
        if not self.layout.clocks and (turned := turn(self.table, self.sample, self.left_out)):
            self._reshape(turned, "with a column for each time", **headed)
        for row in self.sample.passed_over:
            self.left_out.add("rows above the table", 1, " ".join(row).strip())

    def _adopt(self, units: Collection[str]) -> None:
        """Give a tag in the unit of the other files, where its numbers are written with a multiple of it."""
        layout, columns, signals = self.layout, self.sample.columns, list(self.layout.signals)
        for at, signal in enumerate(signals):
            if signal.suffix:
                known = sorted(u.partition("\t")[2] for u in units if u.startswith(f"{signal.name}\t"))
                suffix = quantities.adopted(signal.suffix, known)
                signals[at] = replace(signal, suffix=suffix, unit=suffix[0])
        self.layout = replace(layout, signals=signals)
        stated = {(s.name, unit) for s in signals for unit in s.suffix or [s.unit]}
        for column in range(len(columns)) if layout.keys and not signals[1:] else ():
            if self.sample.is_named(column, names.UNIT) and column not in layout.keys:
                rows = set(zip(columns[column], *(columns[key] for key in layout.keys), strict=True))
                stated |= {(tag_name(layout, key), unit) for unit, *key in rows}
        self.units = frozenset(f"{tag}\t{unit}" for tag, unit in stated if unit)  # a tag, a tab, its unit

    def _understand(self) -> None:
        table = self.table
        self.sample = sample = take_sample(table, self.settings)
        self.layout = layout = detect_layout(sample, self.settings, table.facts.get("separator"))
        self._marker = sample.header[layout.clocks[0].column] if layout.clocks else ""
        self.spans = list(table.spans(sample.first_row, sample.header, self._marker))
        if not layout.clocks or any(clock.dateless for clock in layout.clocks):
            self.spans = [(self.spans[0][0], self.spans[-1][1])] if self.spans else []
        self._storage = self._choose_storage()

    def _reshape(self, rows: list[Row], shape: str, **keys: int) -> None:
        notes = self.table.notes
        self.table.opened.close()
        self._opened = self.table = Grid(
            rows, {**self.table.facts, "format": f"{self.table.facts['format']}, {shape}"}
        )
        self.table.notes, self.settings = notes, self.settings.model_copy(update=keys)
        self._understand()

    def _has_text_times(self) -> bool:
        return any(self._storage[clock.column] == "text" for clock in self.layout.clocks)

    def _choose_storage(self) -> dict[int, Storage]:
        layout, found = self.layout, self.sample.columns

        def numeric(column: int) -> Storage:
            return "number" if cells.are_plain(found[column], layout.decimal) else "text"

        # Columns with no role are read to be counted, but for a long file's units and descriptions.
        storage: dict[int, Storage] = {
            column: "text"
            for column, kind in enumerate(self.sample.kinds)
            if column in layout.used or kind != "text" or not self.sample.is_named(column, _DESCRIBING)
        }
        storage |= {
            column: numeric(column) for column in (layout.batch, layout.counter) if column is not None
        }
        for signal in layout.signals:
            storage[signal.column] = "text" if self.table.typed or signal.suffix else numeric(signal.column)
            if signal.spare is not None:
                storage[signal.spare] = numeric(signal.spare)
        for clock in layout.clocks:
            texts = [cell for cell in found[clock.column] if cell]
            if clock.unit:
                whole = all(len(cell) > 15 and cell.isdecimal() for cell in texts)
                storage[clock.column] = "integer" if whole else numeric(clock.column)
            elif not (self.settings.time_format or clock.dateless) and all(
                stamps := [*map(_ISO.fullmatch, texts)]
            ):
                zoned = any(stamp and stamp[1] for stamp in stamps)
                storage[clock.column] = "zoned_time" if zoned else "local_time"
        for key in layout.keys:  # tags in no fixed order are hashed most quickly while they are parsed
            orderly = len(set(pairwise(found[key][:100]))) <= len(set(found[key])) + 2
            storage[key] = "text" if orderly else "label"
        return storage

    def _whole(self, columns: list[int]) -> Iterator[Column]:
        for span in self.spans:
            yield from self.table.read(span, dict.fromkeys(columns, "text"), None).values()

    @property
    def tags(self) -> list[str]:
        """The tags that the header names."""
        return [] if self.layout.keys else [signal.name for signal in self.layout.signals]

    @property
    def is_local(self) -> bool:
        """Whether the times need a zone to be understood."""
        for clock in self.layout.clocks:
            found = self.sample.columns[clock.finest]
            stamp = next(filter(None, map(split_stamp, found)), None)
            stated = (self.offset, clock.offset, clock.zone, stamp[1].zone if stamp else None)
            if not clock.elapsed and all(zone is None for zone in stated):
                return True
        return False

    @property
    def selective(self) -> bool:
        """Whether tags can be read one by one, at no loss."""
        return self.table.typed and not self.layout.keys and bool(self.layout.clocks)

    def read(self, span: Span, tags: Collection[str] | None = None) -> Block:
        """A stretch of the file. Where it is `selective`, only those tags."""
        with self._explained():
            return self._parse(span, tags)

    def _parse(self, span: Span, tags: Collection[str] | None) -> Block:
        layout, table = self.layout, self.table
        everything = tags is None or not self.selective
        signals = layout.signals if everything else [s for s in layout.signals if s.name in (tags or ())]
        others = _columns_of(layout.signals) - _columns_of(signals)
        needed = [column for column in self._storage if column not in others]
        table.check_headers(span)
        shared = self._shared if self._shared and self._shared.span == span and signals else _Shared(span)
        wanted = {column: self._storage[column] for column in needed if column not in shared.columns}
        columns = shared.columns | table.read(span, wanted, layout.decimal)
        block = extract(self._timing, signals, columns, table.digest(span), shared.times)
        if not everything and len(self.spans) == 1:
            own = _columns_of(signals)
            shared.columns = {place: column for place, column in columns.items() if place not in own}
            self._shared = shared
        if not block.open_ended or span[1] == self.spans[-1][1]:
            block.notes += checks.clashes(block.series.values(), self.zone)
        return block

    def blocks(
        self, tags: Collection[str] | None = None, start: int = 0
    ) -> Generator[tuple[Span, Block], None, None]:
        """The file from `start` on. The next blocks are parsed while one is put to use.

        No block ends within an hour that the clocks repeat, so each can be read again by itself.
        """
        spans = [span for span in self.spans if span[0] >= start]
        if len(spans) == 1:
            yield spans[0], self.read(spans[0], tags)
            return
        workers, begin = 1 if self.table.typed else _BLOCKS_AT_ONCE, None
        with self._explained(), ThreadPoolExecutor(workers) as pool:
            jobs = (pool.submit(self._parse, span, tags) for span in spans)
            running = deque(islice(jobs, workers))
            for span in spans:
                block = running.popleft().result()
                running.extend(islice(jobs, 1))
                if begin is not None:
                    span = (begin, span[1])
                    block = pool.submit(self._parse, span, tags).result()
                begin = span[0] if block.open_ended and running else None
                if begin is None:
                    yield span, block

    def digest(self, span: Span) -> int | None:
        """A checksum of the stretch, by which to tell that it has not changed."""
        with self._explained():
            return self.table.digest(span)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Unreadable as error:
            where = self._opened.locate(error.cell) if self._opened and error.cell else None
            self.close()
            raise FileError(f"{self.path}{f', {where}' if where else ''}: {error}", error) from None
        except (OSError, UnicodeError, pa.ArrowException) as error:
            self.close()
            reason = getattr(error, "strerror", None) or str(error)[:200]
            raise FileError(f"{self.path}: it cannot be read ({reason}). Check the file.", error) from None

    def close(self) -> None:
        """Release the file."""
        if self._opened:
            self._opened.opened.close()
        self._opened = self._shared = None
