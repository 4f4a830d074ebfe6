"""What one tag has been like, and so which of its values cannot be believed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from monitor.base.types import Flags, Floats
from monitor.signals.actuator import NEAR_ZERO
from monitor.signals.hours import Hours

Role = Literal["input", "output", "setpoint", "disturbance", "condition"]
Kind = Literal["missing", "frozen", "zero", "outside"]

# Midnights at which a fault is found, for the tag to count as broken. A tag at rest may be a plant at rest
# that the other tags do not show, so that must outlast a long weekend.
DAYS_TO_BREAK: dict[Kind, int] = {"missing": 2, "outside": 3, "frozen": 5, "zero": 5}

# What loggers write for "no value". A true reading that is exactly one of these is too rare to be missed.
_CODES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0, -32768.0, 9999.0, 99999.0, 32767.0, 65535.0)
_HUGE = 1e15  # no instrument reads this much; 1e20, 9.9e37 and 3.4e38 are common codes
# Beyond its range by so many times its size, a value is not believed. The input or the output may multiply
# through a real fault, which must not be hidden.
_REACH, _REACH_OF_DISTURBANCE = 4.0, 1.0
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
_SCALES, _OFFSETS = np.array([*_CONVERSIONS.values()]).T[:, :, None]
_REMEMBERED = 240  # working hours that say what is usual
_FEWEST = 14  # of them, and
_YOUNG = 2  # days, before a tag is judged by its past
_RESTLESS = 0.25  # the share of those hours in which a tag must have moved, for a rest to be remarkable
_LIVELY = 1 / 3  # of its usual movement in an hour
_GLITCH_HOURS = 2  # the most extreme hours of those learnt together do not widen the range
_FORGETTING = 0.97  # of its longest spell, each day: about a month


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


class Spell(NamedTuple):
    """An unbroken run of hours in which a tag is missing, frozen or zero."""

    kind: Kind
    since: int
    hours: int = 0  # in which the other tags contradicted it
    days: int = 0  # midnights at which it was found at fault


@dataclass(frozen=True)
class Usual:
    """A signal's level and movement in each of the latest hours in which the plant worked."""

    levels: Floats = field(default_factory=lambda: np.empty(0))
    moves: Floats = field(default_factory=lambda: np.empty(0))

    def extended(self, levels: Floats, moves: Floats) -> Usual:
        """With these hours added."""
        pairs = (self.levels, levels), (self.moves, moves)
        return Usual(*(np.concatenate(pair)[-_REMEMBERED:] for pair in pairs))

    def distance(self, levels: Floats) -> Floats:
        """From the middle of the band that holds four fifths of its hours, in widths of that band."""
        if len(self.levels) < _FEWEST:
            return np.full(len(levels), np.nan)
        low, high = np.sort(self.levels)[[len(self.levels) // 10, -1 - len(self.levels) // 10]]
        return np.asarray(np.abs(levels - (low + high) / 2) / max(high - low, 1e-290))

    def holds(self, hours: Hours) -> Flags:
        """The hours in which it is at its usual level, and about as lively."""
        return np.asarray((self.distance(hours.level) <= 1) & (hours.moves >= _LIVELY * _middle(self.moves)))


@dataclass
class Tag:
    """The record of one tag."""

    name: str
    role: Role
    feeds: str = ""  # as in Fault
    # What has been learnt from the hours in which the plant worked:
    low: float = math.inf
    high: float = -math.inf
    size: float = 0.0  # its largest magnitude
    days: int = 0
    usual: Usual = field(default_factory=Usual)
    seldom_zero: bool = False
    may_freeze: bool = False  # it moves, so that a long rest is remarkable
    longest_spell: float = 0.0  # hours: of the recent ones that ended by themselves
    # How it is now:
    last: float = math.nan  # its latest value while the plant ran
    code: float = math.nan  # the latest code for "no value" that it gave today
    leapt: int | None = None  # when it left its range in a way that a plant does not
    conversion: str = ""
    outside_for: int = 0  # midnights since then
    spell: Spell | None = None
    fault: Fault | None = None  # as of the last midnight

    @property
    def known(self) -> bool:
        """Whether there is enough of its past to judge it by."""
        return self.days >= _YOUNG and len(self.usual.levels) >= _FEWEST

    def near_zero(self, values: Floats) -> Flags:
        """The values that a meter may read when nothing flows."""
        return np.asarray(np.abs(values) <= NEAR_ZERO * self.size)

    def outside(self, values: Floats, margin: float = 0.0) -> Flags:
        """The values that lie beyond its range by more than the margin."""
        return np.asarray((values < self.low - margin) | (values > self.high + margin))

    def strays(self, values: Floats) -> Flags:
        """The values that lie well outside its range, or at a zero that its range is clear of."""
        lowest, highest = self._bounds()
        return np.asarray((values < lowest) | (values > highest))

    def is_far(self, values: Floats) -> Flags:
        """The values that lie too far outside its range to be believed."""
        reach = _REACH_OF_DISTURBANCE if self.role == "disturbance" else _REACH
        return self.outside(values, reach * max(self.high - self.low, self.size))

    def may_stray(self, low: float, high: float) -> bool:
        """Whether any value between these strays."""
        lowest, highest = self._bounds()
        return low < lowest or high > highest

    def _bounds(self) -> tuple[float, float]:
        if not self.size:
            return -math.inf, math.inf
        margin, zero = max((self.high - self.low) / 2, _LEAP * self.size), NEAR_ZERO * self.size
        lowest, highest = self.low - margin, self.high + margin
        return max(lowest, zero) if self.low > zero else lowest, min(
            highest, -zero
        ) if self.high < -zero else highest

    def is_troubled(self, move: float, size: float) -> bool:
        """Whether it needs a verdict, given its last hours' largest move and size; NaN if missing."""
        return (
            self.spell is not None
            or self.leapt is not None
            or math.isnan(size)
            or (self.may_freeze and not move)
            or (self.seldom_zero and size <= NEAR_ZERO * self.size)
        )

    def leaps(self, old: Floats, new: Floats, *, stopped: bool) -> Flags:
        """Which steps, to values that stray, the plant cannot have made. It had `stopped` the night before.

        Those are steps to far outside the range, and those that match a change of units. A disturbance or a
        setpoint is no sign of wear, so there a step to zero will do too.
        """
        width, usual = self.high - self.low, np.array([_middle(self.usual.levels)])
        sudden = np.abs(new - old) > width / 2
        leaps = self.is_far(new) | (sudden & _matches(old, new) & ~self.near_zero(old))
        # Units are often changed during a stop, and the plant then comes back by degrees.
        leaps |= (sudden | stopped) & _matches(usual, new) & self.outside(new, width) & ~self.near_zero(new)
        if self.role in ("disturbance", "setpoint"):
            leaps |= sudden & self.near_zero(new)
        return leaps & self.known

    def converted(self, levels: Floats, moves: Floats) -> str:
        """The change of units, if any, that takes its usual level and movement to those of these hours."""
        level, move, usual = _middle(levels), _middle(moves), _middle(self.usual.moves)
        lowest, highest = self._bounds()
        misses = {
            name: abs(math.log(move / usual / scale)) if move and usual else 0.0
            for name, (scale, offset) in _CONVERSIONS.items()
            if level and bool(move) == bool(usual) and lowest <= (level - offset) / scale <= highest
        }
        best = min(misses, key=misses.__getitem__, default="")
        return best if best and misses[best] < math.log(2) and self.may_stray(level, level) else ""

    def at_fault(self, kind: Kind, since: int, reads: float, days: int) -> Fault:
        """A fault of this tag."""
        conversion = self.conversion if kind == "outside" else ""
        return Fault(
            self.name, self.role, kind, since, reads, self.low, self.high, conversion, days, self.feeds
        )

    def learn(self, lows: Floats, highs: Floats, moves: Floats, days: int) -> None:
        """Take in the sound working hours of some days."""
        if not len(lows):
            return
        spared = _GLITCH_HOURS if len(lows) > 4 * _GLITCH_HOURS else 0
        self.low = min(self.low, float(np.sort(lows)[spared]))
        self.high = max(self.high, float(np.sort(highs)[-1 - spared]))
        self.size, self.days = max(abs(self.low), abs(self.high)), self.days + days
        self.usual = self.usual.extended((lows + highs) / 2, moves)
        self.seldom_zero = _middle(np.abs(self.usual.levels)) > NEAR_ZERO * self.size
        restless = bool(np.count_nonzero(self.usual.moves) > _RESTLESS * len(self.usual.moves))
        self.may_freeze = self.low < self.high if self.role == "setpoint" else restless
        self.longest_spell *= _FORGETTING**days


def is_code(values: Floats) -> Flags:
    """The values that stand for "no value"."""
    coded = np.abs(values) >= min(map(abs, _CODES))
    large = values[coded]
    coded[coded] = np.isin(large, _CODES) | (np.abs(large) >= _HUGE)
    return np.asarray(coded)


def _middle(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0


def _matches(old: Floats, new: Floats) -> Flags:
    """For each step, whether some change of units explains it."""
    miss = np.abs((new - _OFFSETS) / _SCALES - old)
    return np.asarray((miss < _MATCH * np.minimum(np.abs(old), np.abs(new - old))).any(axis=0) & (new != 0))
