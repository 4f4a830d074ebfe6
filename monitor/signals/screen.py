"""Every sample passes through here before any tracker sees it.

A value that the plant cannot have given is withheld at once. A tag that is missing, frozen or zero shows
only over hours, so it gets its verdict at the end of each day (UTC), and is withheld from then on. What is
usual for a tag is learnt once a week. However the samples are cut into blocks, the result is the same.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.base.units import DAY, SECOND
from monitor.signals.actuator import is_open
from monitor.signals.hours import Extremes, Hours
from monitor.signals.samples import RUNNING, Samples
from monitor.signals.tags import Fault, Role, Tag, Usual, is_code
from monitor.signals.verdict import SHORTEST_SPELL, Period

_DAY = int(DAY) * SECOND
_WEEK = 7 * _DAY
_NEW = 14  # days for which an asset is learnt from each night, and not each week
_ERROR, _RUNNING, _MANUAL = -3, -2, -1  # the rows that follow those of the tags


@dataclass
class Screen:
    """What is carried from block to block. Times are nanoseconds since 1970 UTC."""

    tags: list[Tag]
    hours: Extremes  # those with an output that have yet to be learnt from, and a few before them
    sound: Flags  # for each tag and each of those hours, whether it may be learnt from
    judged: int | None = None  # the last midnight with a verdict
    learnt: int | None = None
    usual_error: Usual = field(default_factory=Usual)

    @property
    def faults(self) -> tuple[Fault, ...]:
        """Those of the last midnight, once for each tag. An operand's stands for that of what it feeds."""
        found = [tag.fault for tag in self.tags if tag.fault]
        if any(fault.feeds == RUNNING for fault in found):  # which has blanked the inputs too
            found = [fault for fault in found if fault.feeds or fault.kind != "missing"]
        explained = {fault.feeds for fault in found}
        return tuple({fault.tag: fault for fault in found if fault.tag not in explained}.values())


@dataclass(frozen=True)
class Verdict:
    """The tags that are at fault at the end of a day."""

    time: int
    faults: tuple[Fault, ...] = ()
    missed: tuple[Role, ...] = ()  # of those whose values had still been passed on during that day


def new_screen(
    tags: Sequence[tuple[str, Role]], operands: Mapping[str, Sequence[str]] = {}, running: str | None = None
) -> Screen:
    """The screen of an asset with these tags. The input and the output come first, if there are both.

    The `operands` of each computed tag are watched too, in its role, and so is the tag of `running`.
    """
    records = [Tag(name, role) for name, role in tags]
    records += [Tag(own, role, name) for name, role in tags for own in operands.get(name, ())]
    records += [Tag(running, "condition", RUNNING)] if running else []
    blank = np.empty((len(records) - _ERROR, 0))
    return Screen(records, Extremes(np.empty(0, np.int64), blank, blank), np.empty((len(records), 0), bool))


def screened(before: Screen, samples: Samples) -> tuple[Screen, Samples, list[Verdict]]:
    """The samples with NaN for what is withheld, and the verdict on each day that they complete."""
    if not len(samples):
        return before, samples, []
    block = _Block(replace(before, tags=[replace(tag) for tag in before.tags]), samples)
    verdicts = block.verdicts()
    return block.remainder(), _without(samples, before.tags, block.withheld), verdicts


class _Block:
    """One block on its way through a screen, which it brings up to date."""

    def __init__(self, screen: Screen, samples: Samples) -> None:
        self.screen, self.tags, self.time = screen, screen.tags, samples.time
        self.raw = _rows(self.tags, samples)
        self.withheld = is_code(self.raw)
        self.coded = bool(self.withheld.any())
        self.values = np.where(self.withheld, np.nan, self.raw) if self.coded else self.raw
        roles = [tag.role for tag in self.tags]
        outputs = [n for n, role in enumerate(roles) if role == "output"]
        self.seen: Flags = np.asarray(~np.isnan(self.raw[outputs]).all(axis=0))
        rows = np.empty((len(roles) - _ERROR, len(samples)))
        rows[:_ERROR], rows[_ERROR:] = self.values, np.nan
        if "setpoint" in roles:
            rows[_ERROR] = rows[outputs[0]] - rows[roles.index("setpoint")]
        rows[_RUNNING] = True if samples.running is None else samples.running
        if samples.batch is not None:
            rows[_RUNNING] *= np.not_equal(samples.batch, np.array(None))
        if samples.manual is not None:
            rows[_MANUAL] = samples.manual
        self.running = self.seen & (rows[_RUNNING] == 1)
        screen.hours = screen.hours.extended(self.time, rows, self.seen)
        new = len(screen.hours.starts) - screen.sound.shape[1]
        screen.sound = np.concatenate([screen.sound, np.ones((len(roles), new), bool)], axis=1)
        self.starts, self.table = screen.hours.starts, screen.hours.stacked()
        self._previous: dict[int, Floats] = {}

    def verdicts(self) -> list[Verdict]:
        """Go through the days. Most hold nothing remarkable, which a few numbers are enough to show."""
        screen, tags, verdicts = self.screen, self.tags, []
        first = min([self.time[0] - 1, *self.starts[self._after(screen.judged) :][:1]]) // _DAY + 1
        midnights = np.arange(first - 1, (self.time[-1] - 1) // _DAY + 2) * _DAY
        rows, hours = np.searchsorted(self.time, midnights, "right"), np.searchsorted(self.starts, midnights)
        edges = np.column_stack([midnights[1:], rows[:-1], rows[1:], hours[:-1], hours[1:]]).tolist()
        for (midnight, begin, end, first_hour, end_hour), glance in zip(
            edges, self._glances(hours), strict=True
        ):
            for n, tag in enumerate(tags if begin < end else ()):
                if self.coded or tag.fault or tag.leapt is not None or tag.may_stray(*glance[n][:2]):
                    self._withhold(n, slice(begin, end), first_hour)
            if first_hour == end_hour or midnight > self.time[-1]:
                continue
            if any(tag.is_troubled(*own[2:]) for tag, own in zip(tags, glance, strict=True)):
                verdicts.append(self._judge(midnight, first_hour, end_hour))
            else:
                verdicts.append(Verdict(midnight))
            screen.judged = midnight
            for tag in tags:
                tag.code = np.nan
            if (
                screen.learnt is None
                or screen.learnt // _WEEK < midnight // _WEEK
                or max(tag.days for tag in tags) < _NEW
            ):
                self._learn()
        return verdicts

    def remainder(self) -> Screen:
        """The screen with only what a later block needs."""
        for tag, values in zip(self.tags, self.values, strict=True):
            if (known := self.running & ~np.isnan(values)).any():
                tag.last = float(values[-1 - known[::-1].argmax()])
        first = max(self._after(self.screen.learnt) - SHORTEST_SPELL - 1, 0)
        return replace(
            self.screen, hours=self.screen.hours.since(first), sound=self.screen.sound[:, first:].copy()
        )

    def _after(self, midnight: int | None) -> int:
        """The column of the first hour after it."""
        return 0 if midnight is None else int(np.searchsorted(self.starts, midnight))

    def _glances(self, edges: Ints) -> list[list[list[float]]]:
        """For each day and tag: its lowest and highest value, and its last hours' largest move and size."""
        own = Hours(*self.table[:_ERROR].swapaxes(0, 1))
        found = np.full((len(edges) - 1, len(self.tags), 4), np.nan)
        if len(days := np.flatnonzero(edges[:-1] < edges[1:])):
            found[days, :, 0] = np.fmin.reduceat(own.low, edges[days], axis=1).T
            found[days, :, 1] = np.fmax.reduceat(own.high, edges[days], axis=1).T
            latest = np.maximum(edges[days + 1, None] - 1 - np.arange(SHORTEST_SPELL), 0)
            found[days, :, 2] = own.moves[:, latest].max(axis=2).T
            found[days, :, 3] = np.maximum(own.high, -own.low)[:, latest].max(axis=2).T
        glances: list[list[list[float]]] = found.tolist()
        return glances

    def _period(self, first: int, end: int) -> Period:
        *signals, error, running, manual = (Hours(*row) for row in self.table[:, :, first:end])
        screen, flags = self.screen, (running.high == 0, manual.high == 1)
        sound = screen.sound[:, first:end]
        return Period(self.starts[first:end], self.tags, signals, sound, error, screen.usual_error, *flags)

    def _learn(self) -> None:
        """Learn from all the days that have a verdict."""
        screen = self.screen
        if screen.learnt != screen.judged:
            screen.usual_error = self._period(self._after(screen.learnt), self._after(screen.judged)).learn()
            screen.learnt = screen.judged

    def _judge(self, midnight: int, first: int, end: int) -> Verdict:
        if any(tag.leapt is not None for tag in self.tags):  # only what the others do from now on answers it
            self._learn()
        sound_before, lead = [tag.fault is None for tag in self.tags], min(first, SHORTEST_SPELL)
        self._period(first - lead, end).judge(lead)
        new = (tag.fault for tag, was in zip(self.tags, sound_before, strict=True) if was and tag.fault)
        missed = tuple(fault.role for fault in new if fault.kind in ("frozen", "zero"))
        return Verdict(midnight, self.screen.faults, missed)

    def _withhold(self, n: int, day: slice, first_hour: int) -> None:
        """Mark those of a tag's values in one day that are not to be believed."""
        tag, values, out, seen = self.tags[n], self.values[n, day], self.withheld[n, day], self.seen[day]
        if self.coded and len(codes := self.raw[n, day][out & seen]):
            tag.code = float(codes[-1])
        working, driver = self.running[day], self.tags[0]
        if driver.role == "input":  # an input at zero may be what is broken, so only the others are excused
            moved = self.values[0, day]
            parked = is_open(moved) | (driver.near_zero(moved) & (tag.role != "input"))
            working = working & ~(parked & driver.outside(moved))
        strays = tag.strays(values)
        if tag.leapt is None and len(at := np.flatnonzero(strays & working)):
            stopped = first_hour > 0 and bool(self._period(first_hour - 1, first_hour).idle[0])
            if (leaps := tag.leaps(self._before(n)[day][at], values[at], stopped=stopped)).any():
                tag.leapt = int(self.time[day][at[leaps.argmax()]])
        if tag.leapt is not None:
            out |= strays & (self.time[day] >= tag.leapt) & (working | ~seen)
        if (fault := tag.fault) and fault.kind == "outside":
            out |= working & fault.broken  # in other units, it may overlap its range
        elif fault and fault.kind != "missing":
            out |= tag.near_zero(values) if fault.kind == "zero" else values == fault.reads

    def _before(self, n: int) -> Floats:
        """For each sample, the tag's last earlier value while the plant ran."""
        if n not in self._previous:
            values = np.append(self.tags[n].last, np.where(self.running, self.values[n], np.nan))
            self._previous[n] = values[np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))]
        return self._previous[n]


def _rows(tags: Sequence[Tag], samples: Samples) -> Floats:
    rows, others = np.empty((len(tags), len(samples))), iter(samples.inputs[1:])
    named = {"input": samples.inputs[0], "output": samples.output, "setpoint": samples.setpoint}
    for row, tag in zip(rows, tags, strict=True):
        if tag.feeds:
            row[:] = samples.operands.get((tag.feeds, tag.name), np.nan)
        else:
            row[:] = next(others) if tag.role == "disturbance" else named[tag.role]
    return rows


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
