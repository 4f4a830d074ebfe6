"""The tags that tell when equipment runs, and when its controller is in manual."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from monitor.base.types import Flags
from monitor.identify.survey.conditions import Subject, influence
from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.loop import Mode, Running
from monitor.identify.survey.table import FEWEST, Values

_OFF = 0.1  # of a tag's spread, above zero: below that it is off
_SOMETIMES = 0.02, 0.9  # the share of the time for which a state holds, if it is worth a key
# The share of a tag's time off in which the loop must be idle; a wrong tag would hide good data.
_AGREE = 0.98
_COVER = 0.7  # the share of the loop's idle time that the tag must account for
_MANY = 20  # stops in common, which show a tie even to a tag that has no bearing while the loop runs
_ANSWERS = 0.5  # the least share of the output's changes that the input explains while a pump runs
_DEAF = 0.15  # of that share: the most that it explains while the pump is off
_STIRS = 0.2  # of the input's spread: the least that it must move then, for that to tell
_STILL = 0.1  # how often the input may move in manual, against how often it does otherwise
_MOVING = 0.2  # the least share of samples at which a controller in automatic moves it


class States:
    """The tags that are sometimes off, and those that switch, with when they do."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._switches = [
            tag
            for tag, traits in enumerate(fleet.traits)
            if len(traits.states) > 1 and all(state.is_integer() for state in traits.states)
        ]
        self._near_zero = {tag: rule for tag in range(len(fleet.names)) if (rule := self._above_zero(tag))}
        rules = [
            *self._near_zero.values(),
            *(rule for tag in self._switches for rule in self._all_but_one(tag)),
        ]
        self._off = {rule: fleet.stopped(rule) for rule in rules}
        self._rules = defaultdict[int, list[Running]](list)
        for rule in rules:
            self._rules[fleet.rows[rule.tag]].append(rule)

    def _above_zero(self, tag: int) -> Running | None:
        """Off is at about zero, and seldom just above: a tag that only passes through zero is not off."""
        values, traits = self._fleet.values[tag], self._fleet.traits[tag]
        if not traits.signal or traits.states:
            return None
        threshold = float(f"{_OFF * traits.spread:.1g}")
        off, negative, low = (np.mean(values <= times * threshold) for times in (1, -1, 2))
        clear = _SOMETIMES[0] < off < _SOMETIMES[1] and negative <= _SOMETIMES[0] and low < 1.5 * off
        return Running(self._fleet.names[tag], threshold) if clear else None

    def _all_but_one(self, tag: int) -> Iterator[Running]:
        """Any one state of a switch may be the one that means off."""
        fleet, states = self._fleet, self._fleet.traits[tag].states
        for off in states:
            if off == min(states) == 0 and not fleet.traits[tag].worded:
                yield Running(fleet.names[tag], above=0.5)
            else:
                yield Running(fleet.names[tag], equals=tuple(fleet.state(tag, s) for s in states if s != off))

    def running(self, input: int, output: int, barred: Collection[int]) -> tuple[Running, str] | None:
        """The tag that is off just when the loop is idle: its input at a stop, or off with its output."""
        fleet, idle, own = self._fleet, self._fleet.at_stop(input), self._near_zero.get(input)
        together = np.zeros_like(idle)
        if own and output in self._near_zero:
            together = self._off[own] & self._off[self._near_zero[output]]
        idle |= together
        known, count, choices = np.isfinite(fleet.values[input]), int(idle.sum()), []
        for rule, off in self._off.items() if count >= FEWEST else ():
            if (tag := fleet.rows[rule.tag]) in barred or tag in (input, output):
                continue
            both = int(np.count_nonzero(off & idle))
            agree = both / max(int(np.count_nonzero(off & known)), 1)
            if both > _COVER * count and agree > _AGREE and self._belongs(rule, (input, output), idle):
                choices.append(
                    (bool(fleet.traits[tag].states), agree * both * fleet.kinship(tag, input), agree, rule)
                )
        if choices:
            *_, agree, rule = max(choices, key=lambda choice: choice[:2])
            return rule, f"the loop is idle in {agree:.0%} of the time that this is off"
        if own and together.sum() > max(_COVER * self._off[own].sum(), FEWEST):
            return own, "input and output are both near zero below that"
        if (gate := self.gate(input, output)) and fleet.rows[gate.tag] not in barred:
            return gate, "while this is off, the input moves and the output does not answer"
        return None

    def gate(self, input: int, output: int) -> Running | None:
        """The tag without which the output does not answer the input, as an exchanger's pump."""
        fleet, choices = self._fleet, []

        def answers(skipped: Flags) -> list[float]:
            return [span.explains([0], 1) for span in fleet.changes.among([input, output], skipped)]

        for rule in (rule for tag in fleet.near(output) if tag != input for rule in self._rules.get(tag, ())):
            off = self._off[rule]
            # Where the input rests too, the equipment is merely unloaded, and its cooling is worth seeing.
            if _range(fleet.values[input][off]) < _STIRS * fleet.traits[input].spread:
                continue
            if max(running := answers(off), default=0) > _ANSWERS and (stopped := answers(~off)):
                choices += [(sum(running[:2]), rule)] * (max(stopped) < _DEAF * max(running[: len(stopped)]))
        for _, rule in sorted(choices, key=lambda choice: -choice[0]):
            subject = Subject(input, output, self._off[rule], controlled=False)
            if not influence(fleet, fleet.rows[rule.tag], subject).objection:
                return rule
        return None

    def _belongs(self, rule: Running, pair: tuple[int, int], idle: Flags) -> bool:
        """A few shared weekends prove nothing. And what the valve itself shuts off would hide its faults."""
        tag, off = self._fleet.rows[rule.tag], self._off[rule]
        if self._fleet.traits[tag].states:
            return True
        found = influence(self._fleet, tag, Subject(*pair, idle))
        return not found.objection and bool(found.share or np.count_nonzero(off[1:] & ~off[:-1]) >= _MANY)

    def mode(self, input: int, barred: Collection[int]) -> tuple[Mode, str] | None:
        """The switch that has states in which the input stands still, though it is at no stop."""
        fleet = self._fleet
        change = np.diff(fleet.values[input], prepend=np.float32(np.nan))
        free = np.isfinite(change) & ~fleet.at_stop(input)
        moved, choices = free & (change != 0), []
        for tag in self._switches if np.count_nonzero(free & ~moved) >= FEWEST else ():
            if tag in barred:
                continue
            inside = {state: fleet.values[tag] == state for state in fleet.traits[tag].states}
            counts = {state: np.count_nonzero(where & free) for state, where in inside.items()}
            rates = {s: np.count_nonzero(inside[s] & moved) / n for s, n in counts.items() if n >= FEWEST}
            busiest = max(rates.values(), default=0)
            if busiest > _MOVING and (manual := [s for s, rate in rates.items() if rate < _STILL * busiest]):
                held = sum(counts[state] for state in manual)
                choices.append((held * fleet.kinship(tag, input), tag, manual))
        if not choices:
            return None
        _, tag, manual = max(choices)
        states = tuple(fleet.state(tag, state) for state in manual)
        return Mode(fleet.names[tag], states), "in that state the input stands still, and otherwise it moves"


def _range(values: Values) -> float:
    """From the 10% point to the 90% point, which leaves out the moments of stopping and starting."""
    known = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(known, [0.1, 0.9]))) if len(known) else 0.0
