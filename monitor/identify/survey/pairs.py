"""Which of two tags is an actuator, and which answers it: under a control law, or in open loop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from monitor.identify.survey import control
from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.kinds import Kind
from monitor.identify.survey.loop import UNDIRECTED, Loop
from monitor.identify.survey.states import States

_WEAK = 0.2  # a link below this makes no pair
_STRONG = 0.6  # what a link needs where nothing but timing, or nothing at all, marks the actuator
_LEAD = 0.1, 2.5  # a lead explains at least this share, summed over spans, and so many times the reverse
_MARGIN = 2  # points of evidence by which one direction must beat the other
_ALIKE = 0.7  # two links or two spreads are alike if the lesser is this share of the greater
_ZERO = 0.05  # of a tag's spread
_SHARED = 0.35  # of a pair's own link: so strong a link of both to a third tag may be all that they share


@dataclass(frozen=True)
class _Pair:
    input: int
    output: int
    strength: float
    signs: dict[str, int]  # the evidence for this direction, with its points
    margin: int


_LAW = control.OBEYS
_LEADS = "its changes come first"
_HINTS = {Kind.ACTUATOR: 1, Kind.SPEED: 1, Kind.POWER: 1, Kind.MEASURE: -1, Kind.PART: -1}


class Pairs:
    """Every two free tags that go together, each pair in its likelier direction; the surest first."""

    def __init__(self, fleet: Fleet, states: States, taken: set[int]) -> None:
        free = (tag for tag in range(len(fleet.names)) if tag not in taken)
        pairs = [_with_gate(states, pair) for tag in free for pair in _pairs(fleet, tag, taken)]
        drivers = defaultdict(set)
        for pair in filter(_sure, pairs):
            drivers[pair.output].add(pair.input)
        self._fleet = fleet
        self._pairs = sorted(
            (
                pair
                for pair in pairs
                if _may_drive(fleet.kinds[pair.input], fleet.kinds[pair.output])
                and not (drivers[pair.input] & drivers[pair.output] and _twins(fleet, pair))
            ),
            key=lambda pair: (not _sure(pair), -pair.strength),
        )

    def under_control(self, taken: set[int], controlled: set[int]) -> Iterator[Loop]:
        """The loops whose input obeys a control law. Their tags are added to both sets."""
        for pair in self._pairs:
            if _LAW in pair.signs and _sure(pair) and self._take(pair, taken, controlled, _ALIKE / _SHARED):
                controlled |= {pair.input, pair.output}
                yield _loop(self._fleet, pair)

    def in_open_loop(self, taken: set[int], controlled: Collection[int]) -> Iterator[Loop]:
        """The other loops among the tags that are not yet `taken`; theirs are added to it."""
        fleet = self._fleet
        for pair in self._pairs:
            sound = _LAW not in pair.signs and (_sure(pair) or _partners(fleet, pair))
            settable = fleet.kinds[pair.input] != Kind.ASIDE or fleet.traits[pair.input].stepped
            if (
                sound
                and settable
                and fleet.kinds[pair.output] < Kind.AIR
                and self._take(pair, taken, controlled)
            ):
                yield _loop(fleet, pair)

    def _take(self, pair: _Pair, taken: set[int], controlled: Collection[int], weight: float = 1) -> bool:
        ends = pair.input, pair.output
        if not taken.isdisjoint(ends) or accounted_for(self._fleet, ends, weight * pair.strength, controlled):
            return False
        if _LEADS in pair.signs and by_the_clock(self._fleet, *ends):
            return False
        taken.update(ends)
        return True


def _may_drive(input: Kind, output: Kind) -> bool:
    """Nothing drives the wind. And a temperature that follows a power can pass for its controller."""
    if input in (Kind.PART, Kind.AIR) or output == Kind.SUPPLY:
        return False
    return input.load or output != Kind.POWER


def _pairs(fleet: Fleet, tag: int, taken: set[int]) -> Iterator[_Pair]:
    """Each of the tag's links to a later one, in its likelier direction."""
    for other, strength in fleet.near(tag).items():
        mutual = tag in fleet.near(other)
        if other in taken or strength < _WEAK or (mutual and other < tag):
            continue
        ends, first = ((tag, other), (other, tag)), _leader(fleet, tag, other)
        laws = [control.obeys(fleet, u, y) if _may_control(fleet, u, y) else 0.0 for u, y in ends]
        signs = [_signs(fleet, *end) for end in ends]
        for side in (0, 1):
            if laws[side] > max(control.LAWFUL, laws[1 - side]):
                signs[side][_LAW] = 5
            elif max(laws) <= control.LAWFUL and first == ends[side][0]:
                signs[side][_LEADS] = 2
        margin = sum(signs[0].values()) - sum(signs[1].values())
        side = int(margin < 0)
        if fleet.traits[ends[side][1]].measured:
            yield _Pair(*ends[side], strength * fleet.kinship(tag, other) ** 0.5, signs[side], abs(margin))


def _may_control(fleet: Fleet, input: int, output: int) -> bool:
    """A load that keeps returning to its mean can pass for the controller of what it heats.

    But no controller moves what the wind does, nor holds a bearing by its motor's current.
    """
    kinds, near = fleet.kinds, fleet.near(input)
    blown = kinds[input] != Kind.ACTUATOR and any(
        tag == input or near[tag] > _STRONG for tag in (input, *near) if kinds[tag] == Kind.SUPPLY
    )
    return (
        fleet.traits[output].measured
        and not blown
        and (kinds[input], kinds[output]) != (Kind.POWER, Kind.PART)
    )


def _with_gate(states: States, pair: _Pair) -> _Pair:
    """Stops dilute a link. One that a pump switches on and off is no accident."""
    if _LEADS in pair.signs and not _sure(pair) and states.gate(pair.input, pair.output):
        signs = {**pair.signs, "the output answers it while another tag is on": _MARGIN}
        return replace(pair, signs=signs, margin=pair.margin + _MARGIN)
    return pair


def drives(fleet: Fleet, input: int, output: int) -> bool:
    """Whether the input plainly moves by itself, with no controller of the output behind it."""
    return _leader(fleet, input, output) == input and control.obeys(fleet, input, output) <= control.LAWFUL


def _leader(fleet: Fleet, *tags: int) -> int | None:
    """The one of two tags whose changes come first.

    The shortest spans that show an order decide. Over long ones a cycle, such as the day's, makes each tag
    come before the other.
    """
    leads = np.zeros(2)
    for span in fleet.changes.among(tags):
        leads += span.leads([0], 1), span.leads([1], 0)
        if leads.max() > _LEAD[0] and span.skew(0, 1):
            return tags[int(leads.argmax())] if leads.max() > _LEAD[1] * leads.min() else None
    return None


def _signs(fleet: Fleet, input: int, output: int) -> dict[str, int]:
    """What marks one tag as the actuator, and does not mark the other."""
    u, y = fleet.traits[input], fleet.traits[output]
    named = _HINTS.get(fleet.kinds[input], 0) - _HINTS.get(fleet.kinds[output], 0)
    signs = {
        "it switches between a few values": 3 * bool(u.states and not y.states),
        "it moves in steps": 2 * (u.stepped and not y.stepped),
        "it rests at 100": 2 * (100 in u.stops and 100 not in y.stops),
        "it rests at 0": 0 in u.stops and 0 not in y.stops,
        "it jumps where the output is smooth": u.abrupt and not (y.abrupt or u.stepped),
        "it stays within 0 to 100": u.percent and not y.percent,
        "one name suggests it": 2 * (named == 1),
        "the names are those of an actuator and a measurement": 2 * (named == 2),
    }
    return {sign: int(points) for sign, points in signs.items() if points}


def _sure(pair: _Pair) -> bool:
    """Small signs, such as a range, are not enough by themselves."""
    weighty = [sign for sign, points in pair.signs.items() if points >= _MARGIN and "one name" not in sign]
    enough = len(pair.signs) > 1 or pair.strength >= _STRONG or _LAW in pair.signs
    return pair.margin >= _MARGIN and bool(weighty) and enough


def accounted_for(fleet: Fleet, ends: tuple[int, int], strength: float, controlled: Collection[int]) -> bool:
    """Whether two tags may go together only because both go with a control loop that is already known."""
    links = (fleet.near(tag) for tag in ends)
    return all(any(near[tag] > _SHARED * strength for tag in near if tag in controlled) for near in links)


def by_the_clock(fleet: Fleet, input: int, output: int) -> bool:
    """Whether two tags go together only in that both follow the day. Rare steps are too few for this test."""
    if fleet.traits[input].stepped or fleet.traits[input].states:
        return False
    spans = fleet.levels.among([input, output], np.zeros(fleet.values.shape[1], bool))
    return bool(spans) and max(span.tie(0, 1, ()) for span in spans) < fleet.levels.needed


def _partners(fleet: Fleet, pair: _Pair) -> bool:
    """Whether two unlike tags go with each other best, and are equipment: weather never stops at zero."""
    best = [next(iter(fleet.near(tag)), None) for tag in (pair.output, pair.input)]
    ends = (fleet.traits[tag] for tag in (pair.input, pair.output))
    stop = all(abs(traits.low) < _ZERO * traits.spread for traits in ends)
    return (
        stop
        and best == [pair.input, pair.output]
        and pair.strength >= _STRONG
        and not _same_quantity(fleet, pair)
    )


def _twins(fleet: Fleet, pair: _Pair) -> bool:
    """Two like things that answer one input side by side can pass for a controller and its process."""
    return _LEADS not in pair.signs and _same_quantity(fleet, pair)


def _same_quantity(fleet: Fleet, pair: _Pair) -> bool:
    """Two sensors of one thing swing about as far as each other, at about the same level."""
    u, y = fleet.traits[pair.input], fleet.traits[pair.output]
    apart = abs(np.nanmedian(fleet.values[pair.input]) - np.nanmedian(fleet.values[pair.output]))
    return bool(apart < u.spread and min(u.spread, y.spread) > _ALIKE * max(u.spread, y.spread))


def _loop(fleet: Fleet, pair: _Pair) -> Loop:
    u, y = fleet.names[pair.input], fleet.names[pair.output]
    signs = sorted(pair.signs, key=lambda sign: -pair.signs[sign])[:3]
    if not _sure(pair):
        signs = [UNDIRECTED]
    return Loop(y, u, y, guessed=True, evidence={"input": {u: "; ".join(signs)}})
