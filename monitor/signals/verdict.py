"""The verdict on each of an asset's tags at the end of a day.

A tag that is missing, frozen, zero or out of its range may be telling the truth: the plant may be idle, in
manual, or at a new duty. The other tags then show it too. So a tag is at fault only if they go on as usual.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.signals.actuator import is_open
from monitor.signals.tags import DAYS_TO_BREAK, Fault, Kind, Role, Spell, Tag, Usual

_LEAST_HOURS, _UNUSUAL = 6, 3.0  # a spell must last this long, and this many times the longest before it
_FORGETTING = 0.97  # of that longest spell, each day: about a month
_ASTRAY = 3.0  # widths of its usual band: a control error that no controller with travel left would leave
_ANSWER = 0.25  # of its range: a tag that goes this far beyond it has answered another's leap


@dataclass(frozen=True)
class Hours:
    """One signal in each hour of a day that has an output. NaN where it has no value."""

    low: Floats
    high: Floats
    level: Floats  # midway between them
    moves: Floats  # its range, or its change from the hour before if that is more


@dataclass
class Day:
    """A day of an asset, with the records of its tags, which `judge` brings up to date."""

    starts: Ints  # of its hours
    tags: list[Tag]
    signals: list[Hours]  # of each
    error: Hours  # the output less the setpoint
    usual_error: Usual
    off: Flags  # by the asset's `running` condition
    manual: Flags  # by its `mode`

    def judge(self) -> None:
        """Find each tag's fault, and learn from the sound ones."""
        leapt = [tag.leapt is not None for tag in self.tags]
        steady = self._sound("output") and self._sound("setpoint")
        for tag, hours in zip(self.tags, self.signals, strict=True):
            if (
                tag.leapt is not None
                and not tag.conversion
                and (after := self._since_leap(tag, hours)[1]).any()
            ):
                tag.conversion = tag.converted(hours.level[after], hours.moves[after])
        for tag, hours in zip(self.tags, self.signals, strict=True):
            found = [self._outside(tag, hours)]
            found += [self._spell(tag, kind, held) for kind, held in _spells(tag, hours).items()]
            tag.fault = next(filter(None, found), None)
        running = np.convolve(self._idle, np.ones(3))[1:-1] == 0  # and neither starting nor stopping
        working = running & ~self._unheld
        if steady and self._sound("output") and self._sound("setpoint"):
            known = working & np.isfinite(self.error.level) & ~self._astray
            self.usual_error = self.usual_error.extended(self.error.level[known], self.error.moves[known])
        for tag, hours, doubted in zip(self.tags, self.signals, leapt, strict=True):
            sound = (working if tag.role in ("input", "output") else running) & np.isfinite(hours.level)
            if doubted:
                sound &= ~tag.strays(hours.low) & ~tag.strays(hours.high)
            if tag.fault is None:
                tag.learn(hours.low[sound], hours.high[sound], hours.moves[sound])
            tag.code, tag.stopped = math.nan, bool(self._idle[-1])

    def _find(self, role: Role) -> tuple[Tag, Hours] | None:
        return next(((t, h) for t, h in zip(self.tags, self.signals, strict=True) if t.role == role), None)

    def _sound(self, role: Role) -> bool:
        return (found := self._find(role)) is not None and found[0].fault is None and found[0].leapt is None

    @cached_property
    def _output(self) -> tuple[Tag, Hours]:
        found = self._find("output")
        assert found is not None
        return found

    @cached_property
    def _resting(self) -> Flags:
        """The hours in which the input does not move."""
        return found[1].moves == 0 if (found := self._find("input")) else np.zeros(len(self.off), bool)

    @cached_property
    def _idle(self) -> Flags:
        """The plant is said to be off; or its input is shut, stands fully open, or rests with no output."""
        if (found := self._find("input")) is None:
            return self.off
        (tag, hours), (output, outputs) = found, self._output
        return self.off | _zero(tag, hours) | (self._resting & (is_open(hours.low) | _zero(output, outputs)))

    @cached_property
    def _as_usual(self) -> Flags:
        """The hours in which the output goes on as it does while the plant works."""
        output, hours = self._output
        if self._sound("setpoint") and np.isfinite(self.error.level).any():
            return self.usual_error.holds(self.error.level, self.error.moves)
        return output.usual.holds(hours.level, hours.moves)

    @cached_property
    def _astray(self) -> Flags:
        """The hours in which the output stands off its setpoint, and does not merely swing about it."""
        error = self.error
        return (self.usual_error.distance(error.level) > _ASTRAY) & (
            np.abs(error.level) > error.high - error.low
        )

    @cached_property
    def _unheld(self) -> Flags:
        """The hours in which an input that keeps moving rests, and the output shows it: manual, or a stop."""
        found = self._find("input")
        if found is None or not self._resting.any() or not (found[0].known and found[0].usual.restless):
            return self.manual
        return self.manual | (self._resting & ~self._as_usual)

    def _excused(self, tag: Tag, kind: Kind) -> Flags:
        """The hours in which the other tags bear this one out."""
        if kind == "missing":
            return self._idle | self.manual
        if tag.role == "input":
            return self.off | self.manual | ~self._as_usual
        if tag.role == "setpoint":
            return self._idle | self._resting | self.manual | ~self._astray | (not self._sound("output"))
        return self._idle

    def _spell(self, tag: Tag, kind: Kind, held: Flags) -> Fault | None:
        """Go on with the tag's spell of this kind, given the hours in which it `held`."""
        spell = tag.spells.get(kind)
        if spell is None and not held.any():
            return None
        since, hours, days, longest = vars(spell or Spell()).values()
        longest, today, counted = longest * _FORGETTING, 0, 0
        excused = self._excused(tag, kind) if held.any() else held
        for start, holds, excuse in zip(self.starts.tolist(), held.tolist(), excused.tolist(), strict=True):
            if holds:
                since, hours = start if since is None else since, hours + (not excuse)
                today, counted = today + 1, counted + (not excuse)
            else:
                longest = longest if days >= DAYS_TO_BREAK[kind] else max(longest, hours)
                since, hours, days, today, counted = None, 0, 0, 0, 0
        lasted = kind == "missing" or (tag.known and hours >= max(_LEAST_HOURS, _UNUSUAL * longest))
        days += (found := lasted and 2 * counted > today)
        tag.spells = {**tag.spells, kind: Spell(since, hours, days, longest)}
        # Once broken, it stays so until it moves. But a setpoint that the output has come back to is right.
        stays = days >= DAYS_TO_BREAK[kind]
        if stays and tag.role == "setpoint" and _mostly(self.usual_error.distance(self.error.level) <= 1):
            stays = False
        if since is None or not (found or stays):
            return None
        reads = tag.code if kind == "missing" else tag.last
        return Fault(tag.name, tag.role, kind, since, reads, tag.low, tag.high, "", days, tag.feeds)

    def _since_leap(self, tag: Tag, hours: Hours) -> tuple[Flags, Flags]:
        """The whole hours since the tag leapt, and those of them in which the plant worked."""
        after = (self.starts >= tag.leapt) & np.isfinite(hours.level)
        return after, after & ~(
            self.off | (self._idle & ~self._as_usual) if tag.role == "input" else self._idle
        )

    def _outside(self, tag: Tag, hours: Hours) -> Fault | None:
        """Whether a tag that leapt is still out of its range, with nothing else to show for it."""
        if tag.leapt is None:
            return None
        broken = tag.outside_for >= DAYS_TO_BREAK["outside"]
        after, working = self._since_leap(tag, hours)
        if not _mostly(working[after]) and (tag.outside_for or not after.any()):  # an idle day tells nothing
            return tag.fault if broken else None
        # A glitch or a true excursion comes and goes. Once broken, it must be back for most of a day.
        strays = tag.strays(hours.level[working])
        away = _mostly(working[after]) and (
            _mostly(tag.outside(hours.level[working]) | strays) if broken else strays.all()
        )
        if not away or (not broken and self._answered(tag, working)):
            if away:
                tag.learn(hours.low[working], hours.high[working], hours.moves[working])
            tag.leapt, tag.conversion, tag.outside_for = None, "", 0
            return None
        tag.outside_for += 1
        facts = tag.leapt, tag.last, tag.low, tag.high, tag.conversion, tag.outside_for
        return Fault(tag.name, tag.role, "outside", *facts, tag.feeds)

    def _answered(self, tag: Tag, hours: Flags) -> bool:
        """Whether the plant has followed the tag out of its range."""
        if tag.role == "setpoint":
            return self._sound("output") and not _mostly(self._astray[hours])
        return any(
            _mostly(other.outside(own.level[hours], _ANSWER * (other.high - other.low)))
            for other, own in zip(self.tags, self.signals, strict=True)
            if other.role in ("input", "output")
            and (other.feeds or other.name) != (tag.feeds or tag.name)
            and other.name != tag.name
            and other.days
            and (other.conversion or None) != tag.conversion
        )


def _mostly(flags: Flags) -> bool:
    return 2 * int(np.count_nonzero(flags)) > len(flags)


def _zero(tag: Tag, hours: Hours) -> Flags:
    return tag.near_zero(np.maximum(hours.high, -hours.low))


def _spells(tag: Tag, hours: Hours) -> dict[Kind, Flags]:
    """The hours in which it is missing, zero and frozen, where that is remarkable for this tag."""
    zero, still = _zero(tag, hours), hours.moves == 0
    if zero.any():
        zero &= not _mostly(tag.near_zero(tag.usual.levels)) and tag.size > 0
    if still.any():
        # A tag rests at an end of its range when an actuator or a limit holds it there.
        at_end = (
            (hours.low == tag.low) | (hours.low == tag.high) | (is_open(hours.low) & (tag.role == "input"))
        )
        still &= tag.low < tag.high if tag.role == "setpoint" else ~at_end & ~zero & tag.usual.restless
    return {"missing": np.isnan(hours.level), "zero": zero, "frozen": still}
