"""Which loops swing together, from the sketches of their daily spectra.

A loop is upset in an octave on the days when it cycles there, or has far more power there than it had before.
Another loop shares the upset if it is upset on those days too, and the two are coherent in that octave. That
asks of one loop at a time what the spectral envelope (Jiang, Choudhury and Shah, 2007) asks of all at once.
It also follows a swing that is too ragged to be called a cycle.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from monitor.alerts.record import SPAN, Record, same_period
from monitor.base.types import Flags, Floats
from monitor.base.units import DAY
from monitor.signals.cascades import masters
from monitor.signals.sketch import ERROR, OCTAVES, OUTPUT, SETPOINT, SLOTS, SLOWEST, Sketches, unpacked

_RISE = 2.0  # times the usual power, and above all but the worst of the earlier days
_LASTING = 2  # days in a row
_COHERENT = 0.25  # the share of the power that two loops must have in common
_SURE = 12.0  # minus the logarithm of the chance of that coherence between unrelated loops
_ONE_TONE = 1.05  # the ratio within which one cycle's period is measured in different loops
_FOLLOWS = 0.5  # of the output's power: such a setpoint drives the swing, if it has grown as the error has
_FREEDOM = np.minimum(SLOWEST << np.arange(OCTAVES), SLOTS)  # independent numbers in a day of each octave

Shape = Literal["noise", "narrow", "broad"]
"""Where a loop's power rose: most at its quickest periods, about one period only, or at slow ones too."""


@dataclass(frozen=True)
class Upset:
    """Where one loop is upset, by day of the `Fortnight` and octave."""

    cells: Flags
    rise: Floats  # its power over the usual; NaN where that is not known
    setpoint_rise: Floats
    period: float | None  # of its cycle, in seconds


@dataclass(frozen=True)
class Member:
    """A loop's part in a swing."""

    name: str
    rise: float  # of its amplitude; NaN where its earlier days are not known
    follows: bool  # the swing comes in by its setpoint
    shape: Shape


@dataclass(frozen=True)
class Swing:
    """An upset and all the loops that it reaches, the most upset first."""

    members: tuple[Member, ...]
    octave: int
    last: int  # the last day of it

    @property
    def periods(self) -> tuple[float, float]:
        """The shortest and longest period of its octave, in seconds."""
        return DAY / (SLOWEST << self.octave + 1), DAY / (SLOWEST << self.octave)


class Fortnight:
    """The sketches of all of a site's loops, over the days that end with one night."""

    def __init__(self, records: Mapping[str, Record], night: int) -> None:
        self.records, self.night = records, night
        self.names = [name for name, record in records.items() if len(record.health.day)]
        self._place = {name: place for place, name in enumerate(self.names)}
        self._days = np.arange(night - SPAN + 1, night + 1)
        self._upsets: dict[tuple[str, int], Upset] = {}

    @cached_property
    def _sketches(self) -> Sketches:
        """By loop and day."""
        texts: list[str | None] = [None] * (len(self.names) * SPAN)
        for place, name in enumerate(self.names):
            rows = self.records[name].health
            some = rows.between(self._days[0], self.night)
            for day, text in zip(rows.day[some].tolist(), rows.words[some], strict=True):
                texts[place * SPAN + day - self._days[0]] = text
        parts = vars(unpacked(texts)).values()
        return Sketches(*(part.reshape(len(self.names), SPAN, *part.shape[1:]) for part in parts))

    @cached_property
    def slaves(self) -> dict[str, tuple[str, ...]]:
        """Each master's slaves: as stated, or else as the data shows them, the closest first."""
        stated = {name: (record.slave,) for name, record in self.records.items() if record.slave}
        found: dict[str, tuple[str, ...]] = {}
        taken = {slave for (slave,) in stated.values()}
        pairs = masters(self._sketches.input, self._sketches.setpoint) if self.names else {}
        for slave, (master, _) in sorted(pairs.items(), key=lambda pair: -pair[1][1]):
            name = self.names[master]
            if self.names[slave] not in taken and self.records[name].slave is None:
                found[name] = (*found.get(name, ()), self.names[slave])
        return found | stated

    def upset(self, name: str, since: int) -> Upset:
        """Where that loop has been upset since that day."""
        if (name, since) not in self._upsets:
            self._upsets[name, since] = self._upset(self.records[name], since)
        return self._upsets[name, since]

    def _upset(self, record: Record, since: int) -> Upset:
        powers = self._sketches.power[self._place[record.name]]
        before = record.sketches(record.health.before(since)).power
        before = np.sort(before[before[:, :, ERROR].any(axis=1)], axis=0)
        rises = np.full(powers.shape, np.nan)
        power, rise, cells = powers[..., ERROR], rises[..., ERROR], np.zeros(powers.shape[:2], bool)
        if len(before) >= _LASTING:
            usual, worst = before[len(before) // 2], before[-1 - len(before) // 7, :, ERROR]
            np.divide(powers, usual, out=rises, where=usual > 0)
            high = (rise > _RISE) & (power > worst) & (self._days >= since)[:, None]
            cells[1:] = high[1:] & high[:-1]
            cells[:-1] |= cells[1:]
        cycle = record.cycling(since, self.night)
        if cycle and 0 <= (octave := math.floor(math.log2(DAY / cycle.period / SLOWEST))) < OCTAVES:
            cells[cycle.days - self._days[0], octave] = True
        return Upset(cells & (power > 0), rise, rises[..., SETPOINT], cycle.period if cycle else None)

    def swing(self, name: str, since: int) -> Swing | None:
        """The upset that this loop has had since that day, with the loops that share it."""
        if name not in self._place or not (own := self.upset(name, since)).cells.any():
            return None
        errors, power = self._sketches.error, self._sketches.power
        lead, shared = self._place[name], {name}
        for octave in np.flatnonzero(own.cells.sum(axis=0) >= _LASTING).tolist():
            days = np.flatnonzero(own.cells[:, octave])
            products = (
                errors[:, days, octave].reshape(len(errors), -1) @ errors[lead, days, octave].conj().ravel()
            )
            coherence = np.minimum(np.abs(products / len(days)) ** 2, 0.999)
            sure = -(len(days) * _FREEDOM[octave] - 1) * np.log1p(-coherence) > _SURE
            for other in (self.names[place] for place in np.flatnonzero(sure & (coherence > _COHERENT))):
                theirs = self.upset(other, since)
                if theirs.cells[days, octave].sum() >= _LASTING and not _at_odds(own, theirs, octave):
                    shared.add(other)
        # It is described by the octave in which the lead has gained most.
        gained = power[lead, :, :, ERROR] * (1 - 1 / np.nan_to_num(np.maximum(own.rise, 1), nan=np.inf))
        main = int((own.cells * (gained + 1e-30)).sum(axis=0).argmax())
        days, members = np.flatnonzero(own.cells[:, main]), []
        for other in sorted(shared):
            total = power[self._place[other], days, main].sum(axis=0)
            theirs = self.upset(other, since)
            rises, driven = np.median(theirs.rise[days], axis=0), np.median(theirs.setpoint_rise[days, main])
            follows = bool(total[SETPOINT] > _FOLLOWS * total[OUTPUT]) and not rises[main] > _RISE * driven
            members.append(Member(other, math.sqrt(rises[main]), follows, _shape(rises)))
        members.sort(key=lambda member: -np.nan_to_num(member.rise))
        return Swing(tuple(members), main, int(self._days[own.cells.any(axis=1)][-1]))


def _shape(rises: Floats) -> Shape:
    known = rises[np.isfinite(rises)]
    if len(known) < 3 or (most := int(known.argmax())) < 2:
        return "broad"
    if most == len(known) - 1:
        return "noise"
    return "narrow" if known[: most - 1].mean() < _RISE < math.sqrt(known[most]) else "broad"


def _at_odds(one: Upset, other: Upset, octave: int) -> bool:
    """Whether both cycle in that octave, at different periods. Two pure tones can fold into one slot."""
    periods = [p for p in (one.period, other.period) if p and 1 <= DAY / p / (SLOWEST << octave) < 2]
    return len(periods) == 2 and not same_period(periods[0], periods[1], _ONE_TONE)
