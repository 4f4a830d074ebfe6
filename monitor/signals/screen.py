"""Every sample passes through here before any tracker sees it.

A value that the plant cannot have given is withheld at once. A tag that is missing, frozen or zero shows
only over hours, so it gets its verdict at the end of each day (UTC), and is withheld from then on. However
the samples are cut into blocks, the result is the same.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.base.units import DAY, HOUR, SECOND
from monitor.signals.actuator import is_open
from monitor.signals.samples import Samples
from monitor.signals.tags import Fault, Role, Tag, Usual
from monitor.signals.verdict import Day, Hours

_HOUR, _DAY = int(HOUR) * SECOND, int(DAY) * SECOND
_HOURS = _DAY // _HOUR
_ERROR, _RUNNING, _MANUAL = -3, -2, -1  # the rows that follow those of the tags


@dataclass
class Screen:
    """What is carried from block to block."""

    tags: list[Tag]
    lows: Floats  # of each row, in each hour of the unfinished day
    highs: Floats
    levels: Floats  # of each row, in the last hour before that day
    day: int = 0  # its end, in nanoseconds since 1970 UTC
    usual_error: Usual = field(default_factory=Usual)

    @property
    def faults(self) -> tuple[Fault, ...]:
        """Those of the last midnight, once for each tag. An operand's stands for that of what it feeds."""
        found = [tag.fault for tag in self.tags if tag.fault]
        explained = {fault.feeds for fault in found}
        return tuple({fault.tag: fault for fault in found if fault.tag not in explained}.values())


@dataclass(frozen=True)
class Verdict:
    """The tags that are at fault at the end of a day."""

    time: int
    faults: tuple[Fault, ...]
    missed: tuple[Role, ...]  # of those whose values had still been passed on during that day


def new_screen(tags: Sequence[tuple[str, Role]], operands: Mapping[str, Sequence[str]] = {}) -> Screen:
    """The screen of an asset with these tags. The input and the output come first, if there are both.

    The `operands` of each computed tag are watched too, in its role.
    """
    records = [Tag(name, role) for name, role in tags]
    records += [Tag(own, role, name) for name, role in tags for own in operands.get(name, ())]
    blank = np.full((len(records) - _ERROR, _HOURS), np.nan)
    return Screen(records, blank, blank.copy(), blank[:, 0].copy())


def screened(before: Screen, samples: Samples) -> tuple[Screen, Samples, list[Verdict]]:
    """The samples with NaN for what is withheld, and the verdict on each day that they complete."""
    if not len(samples):
        return before, samples, []
    tags = [replace(tag) for tag in before.tags]
    screen = replace(before, tags=tags, lows=before.lows.copy(), highs=before.highs.copy())
    rows, time = _rows(tags, samples), samples.time
    seen = np.asarray(~np.isnan(rows[[n for n, tag in enumerate(tags) if tag.role == "output"]]).all(axis=0))
    withheld = np.zeros((len(tags), len(samples)), bool)
    verdicts: list[Verdict | None] = []
    start = 0
    while start < len(samples):
        if (end := -(-int(time[start]) // _DAY) * _DAY) != screen.day:
            verdicts.append(_closed(screen))
            screen.day = end
        part = slice(start, min((end - samples.start) // samples.step + 1, len(samples)))
        lows, highs = np.fmin.reduce(rows[:, part], axis=1), np.fmax.reduce(rows[:, part], axis=1)
        running = seen[part] & (rows[_RUNNING, part] == 1)
        working = running & ~_parked(tags[0], rows[0, part], lows[0], highs[0])
        for tag, values, out, low, high in zip(tags, rows, withheld, lows, highs, strict=False):
            if tag.fault or low < tag.low or high > tag.high:
                own = running & (working | ~is_open(values[part])) if tag.role == "input" else working
                out[part] = _withheld(tag, values[part], time[part], seen[part], own)
        _summarise(screen, rows[:, part], time[part], seen[part], working)
        start = part.stop
    if samples.last == screen.day:
        verdicts.append(_closed(screen))
    return screen, _without(samples, tags, withheld), [verdict for verdict in verdicts if verdict]


def _rows(tags: Sequence[Tag], samples: Samples) -> Floats:
    rows, others = np.full((len(tags) - _ERROR, len(samples)), np.nan), iter(samples.inputs[1:])
    named = {"input": samples.inputs[0], "output": samples.output, "setpoint": samples.setpoint}
    for row, tag in zip(rows, tags, strict=False):
        if tag.feeds:
            row[:] = samples.operands.get((tag.feeds, tag.name), np.nan)
        else:
            row[:] = next(others) if tag.role == "disturbance" else named[tag.role]
    if samples.setpoint is not None:
        with np.errstate(invalid="ignore", over="ignore"):
            rows[_ERROR] = samples.output - samples.setpoint
    rows[_RUNNING] = True if samples.running is None else samples.running
    if samples.batch is not None:
        rows[_RUNNING] *= np.not_equal(samples.batch, np.array(None))
    rows[_MANUAL] = np.nan if samples.manual is None else samples.manual
    return rows


def _parked(tag: Tag, values: Floats, low: float, high: float) -> Flags:
    """Where the input is shut or fully open, as it is not in ordinary work."""
    if tag.role != "input" or not tag.size or (low >= tag.low and high <= tag.high):
        return np.zeros(len(values), bool)
    return tag.outside(values) & (tag.near_zero(values) | is_open(values))


def _withheld(tag: Tag, values: Floats, time: Ints, seen: Flags, working: Flags) -> Flags:
    """Which of a tag's values to withhold. Its codes become NaN."""
    out = tag.codes(values)
    if (out & seen).any():
        tag.code = float(values[out & seen][-1])
    values[out] = np.nan
    if tag.leapt is None:
        known = np.flatnonzero(working & ~np.isnan(values))
        if (leap := tag.first_leap(values[known])) is not None:
            tag.leapt = int(time[known[leap]])
    if tag.leapt is not None:
        out |= tag.strays(values) & (time >= tag.leapt) & (working | ~seen)
    if (fault := tag.fault) and fault.kind == "outside":
        out |= working & fault.broken  # in other units, it may overlap its old range
    elif fault and fault.kind != "missing":
        out |= tag.near_zero(values) if fault.kind == "zero" else values == fault.reads
    return out


def _summarise(screen: Screen, rows: Floats, time: Ints, seen: Flags, working: Flags) -> None:
    """Add samples of one day to its hours."""
    for tag, anchor in zip(screen.tags, _latest(rows, working), strict=False):
        tag.anchor = tag.anchor if math.isnan(anchor) else anchor
    for tag, last in zip(screen.tags, _latest(rows, seen), strict=False):
        tag.last = tag.last if math.isnan(last) else last
    if not seen.all():
        rows, time = rows[:, seen], time[seen]
    if not len(time):
        return
    hours = (time - 1) % _DAY // _HOUR
    starts = np.flatnonzero(np.concatenate([[True], hours[1:] != hours[:-1]]))
    for table, extreme in ((screen.lows, np.fmin), (screen.highs, np.fmax)):
        table[:, hours[starts]] = extreme(table[:, hours[starts]], extreme.reduceat(rows, starts, axis=1))


def _latest(rows: Floats, chosen: Flags) -> list[float]:
    """Each row's last value among the chosen samples; NaN if it has none."""
    if chosen[-1] and not np.isnan(rows[:_ERROR, -1]).any():
        return list(rows[:, -1].tolist())
    return [float(known[-1]) if len(known := row[chosen & ~np.isnan(row)]) else math.nan for row in rows]


def _closed(screen: Screen) -> Verdict | None:
    """Judge the unfinished day, if it has any output, and empty it."""
    held = np.flatnonzero(~np.isnan(screen.lows[_RUNNING]))
    if not len(held):
        return None
    lows, highs = screen.lows[:, held], screen.highs[:, held]
    screen.lows[:] = screen.highs[:] = np.nan
    levels = (lows + highs) / 2
    moves = np.fmax(highs - lows, np.abs(levels - np.column_stack([screen.levels, levels[:, :-1]])))
    screen.levels = levels[:, -1].copy()
    signals = [Hours(*row) for row in zip(lows, highs, levels, moves, strict=True)]
    was = [tag.fault for tag in screen.tags]
    starts = screen.day - _DAY + held * _HOUR
    flags = highs[_RUNNING] == 0, highs[_MANUAL] == 1
    day = Day(starts, screen.tags, signals[:_ERROR], signals[_ERROR], screen.usual_error, *flags)
    day.judge()
    screen.usual_error = day.usual_error
    found = [(tag.fault, old) for tag, old in zip(screen.tags, was, strict=True) if tag.fault]
    missed = tuple(fault.role for fault, old in found if not old and fault.kind in ("frozen", "zero"))
    return Verdict(screen.day, screen.faults, missed)


def _without(samples: Samples, tags: Sequence[Tag], withheld: Flags) -> Samples:
    if not withheld.any():
        return samples
    inputs, output = samples.inputs.copy(), samples.output.copy()
    setpoint = None if samples.setpoint is None else samples.setpoint.copy()
    named, others = {"input": inputs[0], "output": output, "setpoint": setpoint}, iter(inputs[1:])
    for tag in (tag for tag in tags if not tag.feeds):
        values = next(others) if tag.role == "disturbance" else named[tag.role]
        assert values is not None
        values[withheld[[tag.name in (each.name, each.feeds) for each in tags]].any(axis=0)] = np.nan
    return replace(samples, output=output, inputs=inputs, setpoint=setpoint)
