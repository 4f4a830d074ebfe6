"""The loops whose output follows a setpoint that moves: for each, the tag that brings it there."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from monitor.identify.survey import control
from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.loop import Loop
from monitor.identify.survey.table import FEWEST

# The least share of the output that the input explains, and of the input that the setpoint does.
_ANSWERS = 0.1
_OBEYING = 0.2  # the weakest link that a controller's output has to its measurement or setpoint
_SCHEDULE = 0.4  # the link between tags that start and stop together
_SETTLES = 0.6  # the least correlation of a valve's position with its output, where only levels can tell


class _Choice(NamedTuple):
    rank: int  # of the kind of evidence; the surer kind wins
    score: float
    evidence: str
    tags: tuple[int, int, int]  # input, output and setpoint


def regulated_loops(fleet: Fleet, taken: set[int]) -> Iterator[Loop]:
    """The loops among the tags that are not yet `taken`; theirs are added to it."""
    stepped = control.stepped_setpoints(fleet, taken)
    settled = taken | stepped.keys()
    cascaded = sorted(
        {*control.cascaded_setpoints(fleet, settled), *control.centred_setpoints(fleet, settled)}
    )
    cascaded = [pair for pair in cascaded if not fleet.apart(*pair)]
    choices = [choice for pair in cascaded for choice in _controllers(fleet, pair, taken, control.steers)]
    for pair in stepped.items():
        choices += _controllers(fleet, pair, taken, control.law) or _valves(fleet, pair, taken)
    for choice in sorted(choices, key=lambda c: (-c.rank, -c.score * fleet.kinship(*c.tags[:2]))):
        if taken.isdisjoint(choice.tags):
            taken.update(choice.tags)
            u, y, r = (fleet.names[tag] for tag in choice.tags)
            kept = control.following(control.follows(fleet, *choice.tags[1:]))
            yield Loop(
                y, u, y, r, guessed=True, evidence={"input": {u: choice.evidence}, "setpoint": {r: kept}}
            )


def _is_twin(fleet: Fleet, tag: int, setpoint: int) -> bool:
    """Whether the tag is another sensor of the output."""
    return fleet.traits[tag].measured and bool(control.follows(fleet, tag, setpoint))


def _controllers(
    fleet: Fleet, pair: tuple[int, int], taken: set[int], law: Callable[[Fleet, int, int, int], float]
) -> list[_Choice]:
    """The tags that obey a control law of an output and its setpoint."""
    near = [tag for tag, strength in fleet.near(*pair).items() if strength > _OBEYING and tag not in taken]
    lawful = {tag: law(fleet, tag, *pair) for tag in near if not _is_twin(fleet, tag, pair[1])}
    return [
        _Choice(2, share, control.OBEYS, (tag, *pair))
        for tag, share in lawful.items()
        if share > control.LAWFUL
    ]


def _valves(fleet: Fleet, pair: tuple[int, int], taken: set[int]) -> list[_Choice]:
    """The tags in per cent that may be the input, where the controller is quicker than the logging."""
    links = fleet.near(*pair)
    # Other loops on the same schedule may crowd the valve out of the output's own links.
    further = fleet.near(*(tag for tag in links if links[tag] > _SCHEDULE))
    tags = links.keys() | {tag for tag in further if further[tag] > _SCHEDULE and fleet.traits[tag].stops}
    tags = {tag for tag in tags - taken - set(pair) if fleet.traits[tag].percent}
    found = (_valve(fleet, tag, *pair) for tag in sorted(tags) if not _is_twin(fleet, tag, pair[1]))
    return [choice for choice in found if choice]


def _valve(fleet: Fleet, input: int, output: int, setpoint: int) -> _Choice | None:
    traits, stopped, tags = fleet.traits[input], fleet.at_stop(input), (input, output, setpoint)
    spans = fleet.changes.among(tags, stopped)
    answered = max((span.explains([0], 1) for span in spans), default=0)
    obeys = max((span.explains([2], 0, [1]) for span in spans), default=0)
    if min(answered, obeys) > _ANSWERS and not traits.stepped:
        return _Choice(1, answered * obeys, "it answers the setpoint, and the output answers it", tags)
    if not traits.stops or setpoint not in fleet.near(output):  # levels alone agree by chance
        return None
    # A loop that settles within a sample shows no order of events, only where it settles.
    levels = fleet.values[[input, output]][:, ~stopped].astype(float)
    levels = levels[:, np.isfinite(levels).all(axis=0)]
    if levels.shape[1] < FEWEST or not np.ptp(levels, axis=1).all():
        return None
    settles = abs(np.corrcoef(levels)[0, 1])
    evidence = f"it rests at {traits.stops[-1]:g}, and otherwise the output goes with it"
    return _Choice(0, settles, evidence, tags) if settles > _SETTLES else None
