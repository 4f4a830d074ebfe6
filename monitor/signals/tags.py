"""What one tag has been like, and so which of its values cannot be believed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from monitor.base.types import Flags, Floats
from monitor.signals.actuator import NEAR_ZERO

Role = Literal["input", "output", "setpoint", "disturbance"]
Kind = Literal["missing", "frozen", "zero", "outside"]

# Midnights at which a fault is found, for the tag to count as broken. A tag at rest may be a plant at rest
# that the other tags do not show, so that must outlast a long weekend.
DAYS_TO_BREAK: dict[Kind, int] = {"missing": 2, "outside": 3, "frozen": 5, "zero": 5}

# What loggers write for "no value". Only one that lies outside the tag's range is taken so.
_CODES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0, -32768.0, 9999.0, 99999.0, 32767.0, 65535.0)
_HUGE = 1e15  # no instrument reads this much; 1e20, 9.9e37 and 3.4e38 are common codes
# Beyond its range by so many times its size, a value is not believed. The input or the output may multiply
# through a real fault, which must not be hidden.
_REACH: dict[Role, float] = {"input": 4.0, "output": 4.0, "setpoint": 4.0, "disturbance": 1.0}
_LEAP = 1 / 3  # of its size: a lesser step, or way beyond its range, may be a new duty
_MATCH = 0.1  # the share by which a leap may miss a change of units
_FACTORS = (3.6, 10.0, 14.504, 25.4, 60.0, 100.0, 1000.0, 3600.0)  # l/s to m³/h, bar to psi, inch to mm...
_CONVERSIONS = {  # the scale and the offset
    "from °C to °F": (1.8, 32.0),
    "from °F to °C": (1 / 1.8, -32 / 1.8),
    "from °C to kelvin": (1.0, 273.15),
    "from kelvin to °C": (1.0, -273.15),
    **{f"to {factor:.4g} times its scale": (factor, 0.0) for factor in _FACTORS},
    **{f"to 1/{factor:.4g} of its scale": (1 / factor, 0.0) for factor in _FACTORS},
}
_REMEMBERED = 240  # working hours that say what is usual
_FEWEST = 14  # of them, and
_YOUNG = 2  # days, before a tag is judged by its past
_ROUTINE = 7  # days, before a step out of its range is remarkable
_RESTLESS = 0.25  # the share of those hours in which a tag must have moved, for a rest to be remarkable
_LIVELY = 1 / 3  # of its usual movement in an hour
_GLITCH_HOURS = 2  # the day's most extreme hours do not widen the range


@dataclass(frozen=True)
class Fault:
    """What is wrong with a tag. Times are nanoseconds since 1970 UTC."""

    tag: str
    role: Role
    kind: Kind
    since: int
    reads: float  # its latest value; for a missing tag, the code that it holds, if any
    low: float  # the range that it had before
    high: float
    conversion: str  # the change of units that would explain it, if any
    days: int  # midnights at which it was found
    feeds: str = ""  # the computed tag that it is an operand of, and whose role it has

    @property
    def broken(self) -> bool:
        """Whether it has lasted long enough for people to be told."""
        return self.days >= DAYS_TO_BREAK[self.kind]

    @property
    def at_zero(self) -> bool:
        """Whether it reads next to nothing."""
        return abs(self.reads) <= NEAR_ZERO * max(abs(self.low), abs(self.high))

    @property
    def scale(self) -> float:
        """The factor of its change of units; 1 if none is known, as for a tag that is computed from it."""
        return _CONVERSIONS[self.conversion][0] if self.conversion and not self.feeds else 1.0


@dataclass(frozen=True)
class Spell:
    """An unbroken run of hours in which a tag is missing, frozen or zero."""

    since: int | None = None
    hours: int = 0  # those that nothing excuses
    days: int = 0
    longest: float = 0.0  # hours: of the earlier spells that ended by themselves, slowly forgotten


@dataclass
class Usual:
    """A signal's level and movement in each of the latest hours in which the plant worked."""

    levels: Floats = field(default_factory=lambda: np.empty(0))
    moves: Floats = field(default_factory=lambda: np.empty(0))

    def extended(self, levels: Floats, moves: Floats) -> Usual:
        """With these hours added."""
        pairs = (self.levels, levels), (self.moves, moves)
        return Usual(*(np.concatenate(pair)[-_REMEMBERED:] for pair in pairs))

    @property
    def restless(self) -> bool:
        """Whether it keeps moving, unlike a setpoint or a valve that is set by hand."""
        return np.count_nonzero(self.moves) > _RESTLESS * len(self.moves)

    def distance(self, levels: Floats) -> Floats:
        """From the middle of the band that holds four fifths of its hours, in widths of that band."""
        if len(self.levels) < _FEWEST:
            return np.full(len(levels), np.nan)
        low, high = np.sort(self.levels)[[len(self.levels) // 10, -1 - len(self.levels) // 10]]
        return np.asarray(np.abs(levels - (low + high) / 2) / max(high - low, 1e-300))

    def holds(self, levels: Floats, moves: Floats) -> Flags:
        """The hours in which it is at its usual level, and about as lively."""
        typical = np.sort(self.moves)[len(self.moves) // 2] if len(self.moves) else 0.0
        return np.asarray((self.distance(levels) <= 1) & (moves >= _LIVELY * typical))


@dataclass
class Tag:
    """The record of one tag."""

    name: str
    role: Role
    feeds: str = ""  # as in Fault
    low: float = math.inf  # all that it has read while the plant worked
    high: float = -math.inf
    days: int = 0  # that were learnt from
    usual: Usual = field(default_factory=Usual)
    last: float = math.nan  # its latest value
    code: float = math.nan  # the latest code for "no value" that it gave today
    anchor: float = math.nan  # its latest value while the plant worked
    stopped: bool = False  # the plant was idle at the last midnight
    leapt: int | None = None  # when it left its range in a way that a plant does not
    conversion: str = ""
    outside_for: int = 0  # midnights since then
    spells: dict[str, Spell] = field(default_factory=dict)
    fault: Fault | None = None  # as of the last midnight

    @property
    def known(self) -> bool:
        """Whether there is enough of its past to judge it by."""
        return self.days >= _YOUNG and len(self.usual.levels) >= _FEWEST

    @property
    def size(self) -> float:
        """Its largest magnitude."""
        return max(abs(self.low), abs(self.high)) if self.days else 0.0

    def near_zero(self, values: Floats) -> Flags:
        """The values that a meter may read when nothing flows."""
        return np.asarray(np.abs(values) <= NEAR_ZERO * self.size)

    def outside(self, values: Floats, margin: float = 0.0) -> Flags:
        """The values that lie beyond its range by more than the margin."""
        return np.asarray((values < self.low - margin) | (values > self.high + margin))

    def codes(self, values: Floats) -> Flags:
        """The values that stand for "no value"."""
        coded = np.isin(values, _CODES) & (self.outside(values, self.size) if self.days else values < 0)
        return np.asarray(coded | (np.abs(values) >= _HUGE))

    def strays(self, values: Floats) -> Flags:
        """The values that lie well outside its range, or at a zero that its range is clear of."""
        clear = self.low * self.high > 0 and not self.near_zero(np.array([self.low, self.high])).any()
        return self.outside(values, max((self.high - self.low) / 2, _LEAP * self.size)) | (
            self.near_zero(values) & clear
        )

    def first_leap(self, values: Floats) -> int | None:
        """The place of the first value that the plant cannot have given.

        That is a value far outside the range, or one step out of it that matches a change of units. A
        disturbance is no sign of wear, so there any step will do that goes to zero, or is as large as the
        range is wide.
        """
        if not (self.known and self.size and (strays := np.flatnonzero(self.strays(values))).size):
            return None
        width, new = self.high - self.low, values[strays]
        old = np.append(self.last if self.role == "input" else self.anchor, values)[strays]
        leaps = self.outside(new, _REACH[self.role] * max(width, self.size))
        matches = _matches(old, new) & (np.abs(new - old) > width / 2) & ~self.near_zero(old)
        if self.stopped:  # units are often changed during a stop, and the plant then comes back by degrees
            matches |= (
                _matches(np.median(self.usual.levels)[None], new)
                & self.outside(new, width)
                & ~self.near_zero(new)
            )
        if self.days >= _ROUTINE:
            leaps |= matches.any(axis=0)
            if self.role in ("disturbance", "setpoint"):
                leaps |= self.near_zero(new)
            if self.role == "disturbance":
                leaps |= np.abs(new - old) > np.maximum(width, _LEAP * np.maximum(np.abs(new), np.abs(old)))
        return int(strays[leaps.argmax()]) if leaps.any() else None

    def converted(self, levels: Floats, moves: Floats) -> str:
        """The change of units, if any, that takes its usual level and movement to those of these hours."""
        level, move, usual = (
            float(np.median(levels)),
            float(np.median(moves)),
            float(np.median(self.usual.moves)),
        )
        misses = {
            name: abs(math.log(move / usual / scale)) if move and usual else 0.0
            for name, (scale, offset) in _CONVERSIONS.items()
            if level and bool(move) == bool(usual) and not self.strays(np.array((level - offset) / scale))
        }
        best = min(misses, key=misses.__getitem__, default="")
        return best if best and misses[best] < math.log(2) else ""

    def learn(self, lows: Floats, highs: Floats, moves: Floats) -> None:
        """Take in a day's sound working hours."""
        if len(lows):
            spared = _GLITCH_HOURS if len(lows) > 2 * _GLITCH_HOURS else 0
            self.low = min(self.low, float(np.sort(lows)[spared]))
            self.high = max(self.high, float(np.sort(highs)[-1 - spared]))
            self.usual, self.days = self.usual.extended((lows + highs) / 2, moves), self.days + 1


def _matches(old: Floats, new: Floats) -> Flags:
    """For each change of units and each step, whether the one explains the other."""
    scales, offsets = np.array([*_CONVERSIONS.values()]).T[:, :, None]
    miss = np.abs((new - offsets) / scales - old)
    return np.asarray((miss < _MATCH * np.minimum(np.abs(old), np.abs(new - old))) & (new != 0))
