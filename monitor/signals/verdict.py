"""The verdict on each of an asset's tags at the end of a day, and what is learnt from the sound ones.

A tag that is missing, frozen, zero or out of its range may be telling the truth: the plant may be idle, in
manual, or at a new duty. The other tags then show it too. So a tag is at fault only if they go on as usual.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.base.types import Flags, Ints
from monitor.base.units import DAY, SECOND
from monitor.signals.actuator import is_open
from monitor.signals.hours import Hours
from monitor.signals.tags import DAYS_TO_BREAK, Fault, Kind, Role, Spell, Tag, Usual

SHORTEST_SPELL = 6  # hours for which a tag must be frozen or zero; in slower data, samples
_UNUSUAL = 3.0  # and so many times its longest recent spell that ended by itself
_SHIFT = 1 / 6  # the least share of a day in which the plant must work, for the day to count
_ASTRAY = 3.0  # widths of its usual band: a control error that no controller with travel left would leave
_ANSWER = 0.25  # of its range: a tag that goes this far beyond it has answered another's leap


@dataclass
class Period:
    """Some hours of an asset, with the records of its tags, which `judge` and `learn` bring up to date."""

    starts: Ints
    tags: list[Tag]
    signals: list[Hours]  # of each tag
    sound: Flags  # for each tag and hour, whether it may be learnt from
    error: Hours  # the output less the setpoint
    usual_error: Usual
    off: Flags  # by the asset's `running` condition
    manual: Flags  # by its `mode`

    def judge(self, today: int) -> None:
        """Find each tag's fault. The hours before the column `today` only lead in."""
        fresh = np.arange(len(self.starts)) >= today
        for tag, hours, sound in zip(self.tags, self.signals, self.sound, strict=True):
            if tag.leapt is not None:
                sound &= ~(fresh & (tag.is_far(hours.low) | tag.is_far(hours.high)))
                if not tag.conversion and (working := self._since_leap(tag, hours, fresh)[1]).any():
                    tag.conversion = tag.converted(hours.level[working], hours.moves[working])
        for tag, hours, sound in zip(self.tags, self.signals, self.sound, strict=True):
            outside, spell = self._outside(tag, hours, fresh), self._spell(tag, hours, today)
            tag.fault = outside or spell
            if tag.fault:
                sound[today:] = False

    def learn(self) -> Usual:
        """Add the working hours to what is usual for each tag. Gives what is for the control error."""
        running = np.convolve(self.idle, np.ones(3))[1:-1] == 0  # and neither starting nor stopping
        working = running & ~self.manual
        controlled = working & np.isfinite(self.error.level)
        if controlled.any():
            controlled &= ~self._astray & self.sound[
                [t.role in ("output", "setpoint") for t in self.tags]
            ].all(axis=0)
        days = self.starts // (int(DAY) * SECOND)
        for tag, hours, sound in zip(self.tags, self.signals, self.sound, strict=True):
            used = (
                sound & (working if tag.role in ("input", "output") else running) & np.isfinite(hours.level)
            )
            tag.learn(hours.low[used], hours.high[used], hours.moves[used], len(set(days[used].tolist())))
        return self.usual_error.extended(self.error.level[controlled], self.error.moves[controlled])

    @cached_property
    def idle(self) -> Flags:
        """The plant is said to be off; or its input is shut, stands fully open, or rests with no output."""
        if (found := self._find("input")) is None:
            return self.off
        return self.off | _zero(*found) | (self._resting & (is_open(found[1].low) | _zero(*self._output)))

    def _find(self, role: Role) -> tuple[Tag, Hours] | None:
        return next(((t, h) for t, h in zip(self.tags, self.signals, strict=True) if t.role == role), None)

    def _believed(self, role: Role) -> bool:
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
    def _as_usual(self) -> Flags:
        """The hours in which the output goes on as it does while the plant works."""
        if self._believed("setpoint") and np.isfinite(self.error.level).any():
            return self.usual_error.holds(self.error)
        output, hours = self._output
        return output.usual.holds(hours)

    @cached_property
    def _astray(self) -> Flags:
        """The hours in which the output stands off its setpoint."""
        return self.usual_error.distance(self.error.level) > _ASTRAY

    def _evidence(self, tag: Tag, kind: Kind) -> tuple[Flags, Flags]:
        """The hours that say anything of a spell, and those of them in which the other tags contradict it."""
        if kind == "missing":
            working = ~(self.idle | self.manual)
            return working, working
        if tag.role == "input":
            working = ~(self.off | _zero(*self._output))
            return working, working & ~self.manual & self._as_usual
        if tag.role == "setpoint":
            controlled = ~(self.idle | self._resting | self.manual) & self._believed("output")
            return ~self.idle, controlled & self._astray
        return ~self.idle, ~self.idle

    def _spell(self, tag: Tag, hours: Hours, today: int) -> Fault | None:
        """Go on with the spell in which the tag is missing, zero or frozen, or begin one."""
        held = _spells(tag, hours)
        spell, first = tag.spell, today
        if spell and not held[spell.kind][today:].all():
            if spell.kind != "missing" and spell.days < DAYS_TO_BREAK[spell.kind]:
                tag.longest_spell = max(tag.longest_spell, spell.hours)
            spell = None
        if spell is None and (kind := next((k for k, flags in held.items() if flags[-1]), None)):
            first = int(np.append(-1, np.flatnonzero(~held[kind]))[-1]) + 1
            if kind == "missing" or len(self.starts) - first >= SHORTEST_SPELL:
                spell = Spell(kind, int(self.starts[first]))
        tag.spell = spell
        if spell is None:
            return None
        telling, against = self._evidence(tag, spell.kind)
        count = spell.hours + int(np.count_nonzero(against[first:]))
        lasted = tag.known and count >= max(SHORTEST_SPELL, _UNUSUAL * tag.longest_spell)
        day = slice(max(first, today), None)
        found = (
            (lasted or spell.kind == "missing")
            and _worked(telling[day])
            and _mostly(against[day][telling[day]])
        )
        tag.spell = spell = spell._replace(hours=count, days=spell.days + found)
        # Once broken, it stays so until it moves. But a setpoint that the output has come back to is right.
        stays = spell.days >= DAYS_TO_BREAK[spell.kind]
        if stays and tag.role == "setpoint":
            stays = not _mostly(self.usual_error.distance(self.error.level[day]) <= 1)
        reads = tag.code if spell.kind == "missing" else float(hours.level[-1])
        return tag.at_fault(spell.kind, spell.since, reads, spell.days) if found or stays else None

    def _since_leap(self, tag: Tag, hours: Hours, today: Flags) -> tuple[Flags, Flags]:
        """Today's whole hours since the tag leapt, and those of them in which the plant worked."""
        after = today & (self.starts >= (tag.leapt or 0)) & np.isfinite(hours.level)
        idle = self.off | (self.idle & ~self._as_usual) if tag.role == "input" else self.idle
        return after, after & ~idle

    def _outside(self, tag: Tag, hours: Hours, today: Flags) -> Fault | None:
        """Whether a tag that leapt is still out of its range, with nothing else to show for it."""
        if tag.leapt is None:
            return None
        broken = tag.outside_for >= DAYS_TO_BREAK["outside"]
        after, working = self._since_leap(tag, hours, today)
        if not (worked := _worked(working[after])) and (tag.outside_for or not after.any()):
            return tag.fault if broken else None  # an idle day tells nothing
        # A glitch or a true excursion comes and goes. Once broken, it must be back for most of a day.
        levels = hours.level[working]
        strays = tag.strays(levels)
        away = worked and (_mostly(tag.outside(levels) | strays) if broken else strays.all())
        if not away or (not broken and self._answered(tag, working)):
            if away:
                tag.learn(hours.low[working], hours.high[working], hours.moves[working], 1)
            tag.leapt, tag.conversion, tag.outside_for = None, "", 0
            return None
        tag.outside_for += 1
        return tag.at_fault("outside", tag.leapt, float(levels[-1]), tag.outside_for)

    def _answered(self, tag: Tag, hours: Flags) -> bool:
        """Whether the plant has followed the tag out of its range."""
        if tag.role == "setpoint":
            return self._believed("output") and not _mostly(self._astray[hours])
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


def _worked(working: Flags) -> bool:
    return int(np.count_nonzero(working)) > _SHIFT * len(working)


def _zero(tag: Tag, hours: Hours) -> Flags:
    return tag.near_zero(np.maximum(hours.high, -hours.low))


def _spells(tag: Tag, hours: Hours) -> dict[Kind, Flags]:
    """The hours in which it is missing, zero and frozen, where that is remarkable for this tag."""
    zero, still = _zero(tag, hours) & tag.seldom_zero, (hours.moves == 0) & tag.may_freeze
    if tag.role != "setpoint" and still.any():
        # A tag rests at an end of its range when an actuator or a limit holds it there.
        at_end = (hours.low == tag.low) | (hours.low == tag.high)
        still &= ~(at_end | (is_open(hours.low) & (tag.role == "input")))
    return {"missing": np.isnan(hours.level), "zero": zero, "frozen": still}
