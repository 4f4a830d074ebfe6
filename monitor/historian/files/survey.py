"""What a file holds, and how it was understood."""

from __future__ import annotations

from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from monitor.base.errors import SourceError
from monitor.base.types import Ints
from monitor.base.units import SECOND
from monitor.config.file_source import FileSettings
from monitor.historian.files import quantities
from monitor.historian.files.catalog import matching_files
from monitor.historian.files.clocks import Clock
from monitor.historian.files.export import Context, Export, FileError
from monitor.historian.files.ledger import LeftOut
from monitor.historian.files.series import Series
from monitor.historian.files.table import AmbiguousDates, EmptyFile
from monitor.historian.states import state_of

_MOST_NAMES = 50
_PLACEHOLDERS = (-9999.0, -99999.0, -999.0, -999.25, -32768.0, 32767.0, 99999.0)
_COUNTS = {"excel": "a spreadsheet's days", "s": "seconds", "min": "minutes", "h": "hours", "d": "days"}


class _Pace(NamedTuple):
    step: float  # the median seconds between distinct times; 0 if there is only one
    repeated: int


def _pace(time: Ints) -> _Pace:
    steps = np.diff(np.sort(time))
    median = float(np.median(steps[steps > 0].astype(np.float64))) if steps.any() else 0.0
    return _Pace(median / SECOND, int((steps == 0).sum()))


@dataclass
class TagSurvey:
    """One tag. Times are UTC nanoseconds, and all but `bad` and `repeated` is about its good values."""

    good: int = 0
    first: int | None = None
    last: int | None = None
    low: float | None = None
    high: float | None = None
    unit: str = ""
    repeated: int = 0  # rows that share their time with an earlier one
    bad: Counter[str] = field(default_factory=Counter)
    states: dict[str, float] = field(default_factory=dict)  # the words that stand for 1 or 0
    steps: list[tuple[float, int]] = field(default_factory=list)  # each block's median step, and its rows

    @property
    def spacing(self) -> float | None:
        """The usual seconds between rows."""
        steps = sorted(self.steps)
        weights = np.cumsum([rows for _, rows in steps])
        return steps[int(np.searchsorted(weights, weights[-1] / 2))][0] if steps else None

    def add(self, series: Series, pace: _Pace) -> None:
        """Count more rows, whose times have that pace."""
        values = series.values
        good = ~np.isnan(values.value)
        if good.any():
            time, value = series.time[good], values.value[good]
            self.good += len(time)
            self.first = min(int(time.min()), self.first if self.first is not None else 1 << 63)
            self.last = max(int(time.max()), self.last if self.last is not None else -(1 << 63))
            self.low = min(float(value.min()), self.low if self.low is not None else np.inf)
            self.high = max(float(value.max()), self.high if self.high is not None else -np.inf)
        for code in () if values.code is None else np.unique(values.code[good & (values.code > 0)]):
            self.states[values.names[code]] = state_of(values.names[code])
        codes = np.zeros((~good).sum(), np.int32) if values.code is None else values.code[~good]
        for code, count in zip(*np.unique(codes, return_counts=True), strict=True):
            name = str(values.names[code]) or "NaN"
            self.bad[name if name in self.bad or len(self.bad) < _MOST_NAMES else "other text"] += int(count)
        self.repeated += pace.repeated
        if pace.step:
            self.steps.append((pace.step, len(series.time) - 1))


@dataclass
class Survey:
    """The files that a path names. `facts` describe the first, by the keys that override them."""

    files: int = 0
    facts: dict[str, str] = field(default_factory=dict)
    tags: dict[str, TagSurvey] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    left_out: LeftOut = field(default_factory=LeftOut)
    counted: bool = False  # there is no time column
    local: bool = False  # the times name no zone
    date_order: str | None = None


def survey(settings: FileSettings, zone: ZoneInfo, untimed: float) -> Survey:
    """Read the files through. `untimed` is the seconds between rows if neither file nor settings tell."""
    found, paths = Survey(), matching_files(settings.path)
    queue, hint, after, units = list(paths), None, None, dict[str, Path]()
    for tried, path in enumerate(queue):
        try:
            context = Context(hint=hint, units=units, after=after, untimed=untimed, thorough=True)
            export = Export(path, settings, zone, context)
        except FileError as error:
            if isinstance(error.cause, AmbiguousDates) and tried < len(paths):
                queue.append(path)  # a later file may show the order
            elif isinstance(error.cause, EmptyFile) and len(paths) > 1:
                found.notes.append(str(error))
            else:
                raise
            continue
        with closing(export):
            hint, after = export.order or hint, _add(found, export, len(paths) > 1) or after
            units = dict.fromkeys(export.units, path) | units
    for tag, reason in quantities.clashes(units).items():
        raise SourceError(f"'{tag}' {reason}")
    if not any(tag.good or tag.bad for tag in found.tags.values()):
        raise SourceError(
            f"{settings.path}: it has no rows of data. Export it again, or, if there are some, set "
            "`separator`, `first_data_row` or `time_format`."
        )
    found.date_order = hint
    if found.counted and settings.sample_time is None:
        found.notes.append(
            f"No time column was found, so rows are shown {untimed:g} s apart. Give the real time between "
            "them with --sample-time, or name the column with --set time_column=NAME."
        )
    found.notes += found.left_out.notes() + _remarks(found.tags)
    return found


def _add(found: Survey, export: Export, several: bool) -> int | None:
    """Count a file's rows, and give its last time."""
    units = {signal.name: signal.unit for signal in export.layout.signals}
    for name in export.tags:
        found.tags.setdefault(name, TagSurvey(unit=units[name]))
    notes, last = list(export.table.notes), None
    found.left_out.update(export.left_out)
    for _, block in export.blocks():
        found.left_out.update(block.left_out)
        notes, last = notes + block.notes, block.last
        clocks = {id(series.time): series.time for series in block.series.values()}  # wide tags share one
        paces = {key: _pace(time) for key, time in clocks.items()}
        for name, series in block.series.items():
            found.tags.setdefault(name, TagSurvey()).add(series, paces[id(series.time)])
    found.notes += [f"{export.path.name}: " * several + note for note in notes[:5]]
    found.files += 1
    if not found.facts and last is not None:
        found.facts, found.counted, found.local = _facts(export), not export.layout.clocks, export.is_local
    return last


def _facts(export: Export) -> dict[str, str]:
    sample, layout, facts = export.sample, export.layout, dict(export.table.facts)

    def named(columns: list[int]) -> str:
        shown = list(dict.fromkeys(map(sample.name, columns)))
        return ", ".join(shown[:4]) + ", ..." * (len(shown) > 4)

    if "separator" in facts:
        facts["decimal"] = layout.decimal or "."
    if not export.table.typed:
        facts["header_row"] = str(sample.header_row or "0 (none: columns are named by number)")
        facts["first_data_row"] = str(sample.first_row + 1)
    facts["layout"] = layout.kind
    if layout.clocks:
        clock = layout.clocks[0]
        facts["time_column"] = named([column for each in layout.clocks for column in each.columns])
        if clock.unit or clock.elapsed:
            facts["time_unit"] = _counting(clock)
        if not clock.elapsed:
            facts["timezone"] = export.zone.key if export.is_local else "given by the file"
    else:
        facts["time_column"] = "none: rows are counted"
    if export.order:
        facts["date_order"] = export.order + f" ({export.evidence})" * bool(export.evidence)
    if layout.keys:
        facts["tag_column"] = named(list(layout.keys))
        facts["value_column"] = named([signal.column for signal in layout.signals])
    if marks := [mark for signal in layout.signals for mark in signal.marks]:
        facts["quality_column"] = named([mark.column for mark in marks])
        facts["quality"] = "good: " + ", ".join(marks[0].listed) if marks[0].listed else marks[0].convention
    return facts


def _counting(clock: Clock) -> str:
    unit = _COUNTS.get(clock.unit or "", clock.unit or "time of day")
    return unit + (" from the start" if clock.elapsed else " since 1970" * (len(clock.unit or "") < 3))


def _remarks(tags: dict[str, TagSurvey]) -> list[str]:
    notes = []
    if repeated := sum(tag.repeated for tag in tags.values()):
        notes.append(
            f"{repeated:,} values share their time with another of their tag. The last good one is used."
        )
    for number in _PLACEHOLDERS:
        if names := [name for name, tag in tags.items() if number in (tag.low, tag.high)]:
            notes.append(
                f"{names[0]} reaches {number:g}. If that stands for no value, list it in `bad_values`."
            )
    return notes
