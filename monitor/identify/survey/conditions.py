"""The other tags that explain a loop, and those that only seem to.

A condition is a cause from outside. A second sensor, the valve's own position or something downstream
explains the output better than any cause does, and would explain a fault away. They are told apart by who
leads: the loop's past predicts them, and does not predict a cause.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice
from statistics import median

import numpy as np

from monitor.base.types import Flags
from monitor.identify.survey.changes import Regression
from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.kinds import Kind

_WORTH = 0.05  # the least share of the loop's unexplained swings that a condition must explain
_MATTERS = 0.1  # of the usual swing of the input or output: the least that a condition must move it
_BORNE_OUT = 12.0  # the χ² that bears out a tie which the changes have shown
_PLAIN = 0.3  # a share of the changes that needs no bearing out, as of a feed that is changed but seldom
_SUSPECT = 4.0  # standard errors, for a tag to be tried for its level alone
_ANSWERS = 0.02  # the share of a tag's changes that the loop's past may predict by leaks between blocks
# A tag whose changes match the input's or the output's this well, with no lead, is the same thing.
_TWIN = 0.8
MOST_CONDITIONS = 3
_TRIED = 8, 4  # tags, for their changes and for their levels
_CAUSE, _INPUT, _OUTPUT = range(3)  # their places in a regression; the known tags follow


@dataclass(frozen=True)
class Influence:
    """A tag that explains a share of what the loop's own tags do not; `objection` says why it is no cause."""

    tag: int
    share: float
    objection: str = ""


@dataclass(frozen=True)
class Subject:
    """The loop whose conditions are sought."""

    input: int
    output: int
    idle: Flags
    # Under control a load shows in the input. In open loop, what moves only the input is no condition.
    controlled: bool = True

    @property
    def ends(self) -> tuple[int, int]:
        """The rows of its input and output."""
        return self.input, self.output

    @property
    def ways(self) -> tuple[tuple[int, int], ...]:
        """The places of a tag to be explained, and of its partner."""
        return ((_OUTPUT, _INPUT), (_INPUT, _OUTPUT))[: 1 + self.controlled]


def influences(fleet: Fleet, loop: Subject, known: Sequence[int], barred: Collection[int]) -> list[Influence]:
    """The conditions of a loop, the best first, then the tags that must not pass for one.

    `known` are the loop's setpoint and the conditions that it has. Each condition found must add to those,
    and may show only once another is allowed for, as the second flow of an exchanger does.
    """
    chosen: list[Influence] = []
    refused: list[Influence] = []
    unfit = (tag for tag, kind in enumerate(fleet.kinds) if kind in (Kind.PART, Kind.ASIDE))
    used = {*barred, *known, *loop.ends, *unfit, *fleet.foreign(loop.output)}
    tried = [tag for tag in fleet.near(*loop.ends) if tag not in used][: _TRIED[0]]
    while len(chosen) < MOST_CONDITIONS:
        given = [*known, *(each.tag for each in chosen)]
        tried += _suspects(fleet, loop, given, {*used, *tried, *(each.tag for each in chosen + refused)})
        found = sorted((influence(fleet, tag, loop, given) for tag in tried), key=lambda each: -each.share)
        refused += [each for each in found if each.objection]
        if not (causes := [each for each in found if each.share and not each.objection]):
            break
        chosen.append(causes[0])
        tried = [each.tag for each in causes[1:]]
    return chosen + refused


def influence(fleet: Fleet, tag: int, loop: Subject, known: Sequence[int] = ()) -> Influence:
    """What one tag is to a loop; its share is zero if it is too small to count, or may be chance."""
    tags, rest = [tag, *loop.ends, *known], range(3, 3 + len(known))
    ways = [(one, [other, *rest]) for one, other in loop.ways]
    levels = fleet.levels.among(tags, loop.idle)
    if levels and max(span.holds(_CAUSE, *way) for span in levels[-2:] for way in ways) < _MATTERS:
        return Influence(tag, 0.0)
    spans = fleet.changes.among(tags, loop.idle)
    share = quick = max((span.explains([_CAUSE], *way) for span in spans for way in ways), default=0)
    if quick < _PLAIN and levels:
        ties = [max(span.tie(_CAUSE, *way) for span in levels) for way in ways]
        slow = [
            median(span.explains(_CAUSE, *way) for span in levels)
            for way, tie in zip(ways, ties, strict=True)
            if tie > fleet.levels.needed
        ]
        share = max([quick * (max(ties) > _BORNE_OUT), *slow])
    if share < _WORTH:
        return Influence(tag, 0.0)
    return Influence(tag, share, _objection(fleet, tag, spans, rest))


def _suspects(fleet: Fleet, loop: Subject, known: Sequence[int], barred: Collection[int]) -> list[int]:
    """The tags whose level goes best with what the loop's own tags leave over."""
    tags = dict(zip((_INPUT, _OUTPUT), loop.ends, strict=True))
    ties = np.max([fleet.levels.suspects(tags[a], [tags[b], *known], loop.idle) for a, b in loop.ways], 0)
    ranked = np.argsort(-ties)[: np.count_nonzero(ties > _SUSPECT)].tolist()
    free = [tag for tag in ranked if tag not in barred and fleet.traits[tag].signal]
    return list(islice((tag for tag in free if fleet.leader(tag) is None), _TRIED[1]))


def _objection(fleet: Fleet, tag: int, spans: Sequence[Regression], rest: Sequence[int]) -> str:
    """Why a tag that explains the loop is no cause; empty if it may be one."""
    ahead = sum(
        max(span.leads([_CAUSE], _OUTPUT, [_INPUT, *rest]), span.leads([_CAUSE], _INPUT, [_OUTPUT, *rest]))
        for span in spans
    )
    behind = sum(span.leads([_INPUT, _OUTPUT], _CAUSE) for span in spans)
    for role, place in (("output", _OUTPUT), ("input", _INPUT)):
        twin = max((abs(span.correlation(_CAUSE, place)) for span in spans), default=0) > _TWIN
        if twin and (ahead < _WORTH or behind > ahead / 2):
            return f"it moves as the {role} does"
    if behind > _ANSWERS * (len(spans) if ahead else 1) and behind > ahead / 2:
        return "it answers the loop"
    leader = fleet.leader(tag)
    return "" if leader is None else f"it answers {fleet.names[leader]}, so it does not come from outside"
