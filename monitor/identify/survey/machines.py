"""Machines: a load that no controller moves, and all that answers it.

A load is a tag that nothing leads. What it heats comes later; a pressure or a vibration comes within the same
sample. Each of those is judged against the load, and never against another of them, whose fault it shares.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from monitor.identify.survey.conditions import MOST_CONDITIONS, Subject, influence, influences
from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.kinds import Kind, is_outlet
from monitor.identify.survey.loop import UNDIRECTED, Loop, Running
from monitor.identify.survey.pairs import accounted_for, by_the_clock

_ANSWERS = 0.3  # the least link of a tag to the load that leads it
_NAMED = 0.1  # the same, for a tag that is named as a part
_IN_STEP = 0.5  # the least link between tags that move within the same sample
_SAME = 0.65  # a measure that is linked so strongly to a load says the same as the load
_NEARLY = 0.6  # of its strongest link: a part is given the preferred load if it answers that as well as this
_COPY = 0.99  # one reading in two units
_STOPPED = 0.02  # of a load's spread: below that the machine stands still
_SELDOM = 0.01  # the share of the time for which a state is not worth a key
_SAMPLED = 5  # outputs on which a machine's conditions are tried
_SOUGHT = 0.03  # the least mean share that a condition explains of them
# What drives a load that is itself worth watching: a power curve, a pump's or a valve's characteristic.
_DRIVEN_BY = {
    Kind.POWER: (Kind.SUPPLY, Kind.SPEED, Kind.FLOW),
    Kind.FLOW: (Kind.ACTUATOR, Kind.SPEED),
    Kind.UNKNOWN: (Kind.SUPPLY,),
}


def find_machines(fleet: Fleet, taken: set[int], controlled: Collection[int]) -> list[Loop]:
    """A loop for each output among the tags that are not yet `taken`; theirs are added to it."""
    kinds = fleet.kinds
    signals = [tag for tag, traits in enumerate(fleet.traits) if traits.signal and kinds[tag] != Kind.ASIDE]
    # A control loop's tag may be the load too, as a pump's speed is to its bearings.
    causes = [tag for tag in signals if kinds[tag].load or (tag not in taken and _is_cause(fleet, tag))]
    free = [tag for tag in signals if tag not in taken and fleet.traits[tag].measured]
    outputs = defaultdict[int, list[int]](list)
    for tag in sorted(set(free) - set(causes)):
        if (load := _load_of(fleet, tag, causes)) is not None:
            outputs[load].append(tag)
    leading = set(outputs)
    _add_those_in_step(fleet, outputs, [tag for tag in causes if tag in free or kinds[tag].load])
    loops = []
    for load, tags in outputs.items():
        tags = [tag for tag in tags if _genuine(fleet, load, tag, controlled)]
        tags = [tag for tag in tags if not _in_series(fleet, load, tag, tags)]
        # One unnamed pair is left to the search for loops, which weighs more signs.
        plain = kinds[load] == Kind.SUPPLY or any(kinds[tag] == Kind.PART for tag in tags)
        if len(tags) > 1 or (tags and kinds[load].load and (plain or kinds[tags[0]] != Kind.UNKNOWN)):
            lone = len(tags) == 1 and not plain
            dynamics = lone or kinds[load] == Kind.ACTUATOR or (fleet.traits[load].stepped and not plain)
            loops += [
                _loop(fleet, load, tag, _why(fleet, load, load in leading), dynamics) for tag in sorted(tags)
            ]
    watched = taken | {
        fleet.rows[loop.output] for loop in loops if kinds[fleet.rows[loop.output]] == Kind.UNKNOWN
    }
    loops += _characteristics(fleet, [tag for tag in causes if tag not in watched], controlled)
    taken |= {fleet.rows[tag] for loop in loops for tag in loop.tags}
    return loops


def as_parts(fleet: Fleet, loops: Sequence[Loop]) -> list[Loop]:
    """The pairs in open loop, of which those that belong to a machine among them lose their dynamics.

    Nobody moves a machine's load to test it, and its gain and lags swing with the wind and the weather.
    """
    loads = [fleet.rows[loop.input] for loop in loops if loop.input and not loop.dynamics]

    def of_a_machine(input: int) -> bool:
        moved = fleet.traits[input].stepped or fleet.kinds[input] == Kind.ACTUATOR
        return bool(loads and not moved and (fleet.one_unit or (fleet.link[input, loads] > _IN_STEP).any()))

    return [
        replace(loop, dynamics=False) if loop.input and of_a_machine(fleet.rows[loop.input]) else loop
        for loop in loops
    ]


def lone_parts(fleet: Fleet, taken: set[int]) -> list[Loop]:
    """The bearings, windings and the like that answer no load. Each is trended by itself."""
    tags = [tag for tag, kind in enumerate(fleet.kinds) if kind == Kind.PART and fleet.traits[tag].measured]
    names = [fleet.names[tag] for tag in tags if tag not in taken]
    taken |= set(tags)
    why = "it is named as a part that wears, and answers no load"
    return [Loop(y, None, y, guessed=True, evidence={"output": {y: why}}, dynamics=False) for y in names]


def _is_cause(fleet: Fleet, tag: int) -> bool:
    return fleet.kinds[tag] == Kind.AIR or (fleet.kinds[tag] != Kind.PART and not fleet.lags(tag))


def _strongest(fleet: Fleet, tag: int, others: Sequence[int], least: float) -> int | None:
    """Of those that are linked to the tag at least so strongly; like names settle what is nearly even."""
    linked = np.array(others, int)[fleet.link[tag, others] > least].tolist() if others else []
    return max(
        linked, key=lambda other: fleet.link[tag, other] * fleet.kinship(tag, other) ** 0.5, default=None
    )


def _load_of(fleet: Fleet, tag: int, causes: Sequence[int]) -> int | None:
    """None for a tag that answers nothing, or mostly the weather."""
    kinds, part = fleet.kinds, fleet.kinds[tag] == Kind.PART
    possible = [cause for cause in causes if kinds[cause] <= Kind.UNKNOWN] if part else causes
    load = _strongest(fleet, tag, possible, _NAMED if part else _ANSWERS)
    return None if load is None or kinds[load] == Kind.AIR else _preferred(fleet, load, tag, causes)


def _preferred(fleet: Fleet, load: int, tag: int, causes: Sequence[int]) -> int:
    """A machine's power, if it has one, rather than its speed or the wind: one table then describes it."""
    least = _IN_STEP if fleet.kinds[load].load else _SAME
    better = [kind for kind in Kind if kind < min(fleet.kinds[load], Kind.SUPPLY)]
    for kind in better + [Kind.UNKNOWN] * (fleet.kinds[load] == Kind.SUPPLY):
        other = _strongest(fleet, load, [cause for cause in causes if fleet.kinds[cause] == kind], least)
        if other is not None and fleet.link[tag, other] > _NEARLY * fleet.link[tag, load]:
            return other
    if fleet.one_unit and fleet.kinds[load] == Kind.UNKNOWN:  # the one that goes best with all the rest
        fellows = [
            each for each in causes if fleet.kinds[each] == Kind.UNKNOWN and fleet.link[load, each] > _SAME
        ]
        fit = [each for each in fellows if fleet.link[tag, each] > _NEARLY * fleet.link[tag, load]]
        return max([load, *fit], key=lambda each: float(np.sum(fleet.link[each] ** 2)))
    return load


def _add_those_in_step(fleet: Fleet, outputs: dict[int, list[int]], causes: Sequence[int]) -> None:
    """Tags that lead nothing and move with a load are outputs too. Failing names, the hub is the load."""
    kinds = fleet.kinds
    loads = [tag for tag in causes if tag in outputs or kinds[tag].load]
    rest = [tag for tag in causes if tag not in loads and kinds[tag] != Kind.AIR]
    for tag in sorted(rest, key=lambda tag: (kinds[tag], -float(np.sum(fleet.link[tag, rest] ** 2)))):
        if (load := _strongest(fleet, tag, loads, _IN_STEP)) is None:
            loads += [tag] * (kinds[tag] == Kind.UNKNOWN)
        elif fleet.link[tag, load] < _COPY or kinds[tag] != kinds[load]:
            outputs[_preferred(fleet, load, tag, loads)].append(tag)


def _in_series(fleet: Fleet, load: int, tag: int, others: Sequence[int]) -> bool:
    """What flows out of one thing may flow into the next. Such a pair is left to the search for loops."""
    outlets = (
        [other for other in others if is_outlet(fleet.names[other])] if fleet.kinds[load] == Kind.FLOW else []
    )
    return tag in outlets and any(
        fleet.link[tag, other] > max(_SAME, *fleet.link[load, [tag, other]]) for other in outlets
    )


def _genuine(fleet: Fleet, load: int, tag: int, controlled: Collection[int]) -> bool:
    return fleet.kinds[tag] == Kind.PART or not (
        of_the_loops(fleet, load, tag, controlled) or by_the_clock(fleet, load, tag)
    )


def of_the_loops(fleet: Fleet, load: int, tag: int, controlled: Collection[int]) -> bool:
    """Whether two tags belong to a controlled process, which its loops watch. A wearing part never does."""
    tied = load in controlled or accounted_for(fleet, (load, tag), float(fleet.link[load, tag]), controlled)
    return tied and fleet.kinds[tag] != Kind.PART


def _characteristics(fleet: Fleet, causes: Sequence[int], controlled: Collection[int]) -> Iterator[Loop]:
    """Each load that answers an earlier one. Of several like tags, such as three phases, one is enough."""
    done = set()
    for kind, drivers in _DRIVEN_BY.items():
        pairs = []
        for tag in (tag for tag in causes if fleet.kinds[tag] == kind and fleet.traits[tag].measured):
            found = (
                _strongest(fleet, tag, [each for each in causes if fleet.kinds[each] == driver], _IN_STEP)
                for driver in drivers
            )
            if (load := next((each for each in found if each is not None), None)) is not None:
                pairs.append((load, tag))
        for load, tag in sorted(pairs, key=lambda pair: -fleet.link[pair]):
            if (load, kind) not in done and _genuine(fleet, load, tag, controlled):
                done.add((load, kind))
                why = "the output moves with it, and the names show which drives the other"
                yield _loop(fleet, load, tag, why, dynamics=fleet.kinds[load] == Kind.ACTUATOR)


def _why(fleet: Fleet, load: int, leads: bool) -> str:
    if fleet.kinds[load].load:
        return "it is named as a load, and the rest goes with it"
    return "its changes come first, and nothing leads it" if leads else UNDIRECTED


def _loop(fleet: Fleet, load: int, tag: int, why: str, dynamics: bool) -> Loop:
    u, y = fleet.names[load], fleet.names[tag]
    return Loop(y, u, y, guessed=True, evidence={"input": {u: why}}, dynamics=dynamics)


def stop_rule(fleet: Fleet, loop: Loop) -> Running | None:
    """A machine stands still when its load does. A turbine does so in any wind, so its power tells."""
    tag = fleet.rows[loop.output]
    if fleet.kinds[tag] != Kind.POWER:
        if loop.input is None:
            return None
        load = fleet.rows[loop.input]
        tag = tag if fleet.kinds[load] == Kind.SUPPLY else load
    values, traits = fleet.values[tag], fleet.traits[tag]
    threshold = float(f"{_STOPPED * traits.spread:.1g}")
    off, backwards = (np.mean(values[np.isfinite(values)] <= times * threshold) for times in (1, -1))
    return Running(fleet.names[tag], threshold) if traits.signal and off > _SELDOM > backwards else None


def with_surroundings(fleet: Fleet, parts: Sequence[Loop], barred: set[int], loads: set[int]) -> list[Loop]:
    """The parts of one machine, with its stops and with the conditions that serve them best together."""
    first, kinds = parts[0], fleet.kinds
    if not first.running and (rule := stop_rule(fleet, first)):
        first = first.with_guess("running", rule, {rule.tag: "below that it stands still"})
    idle = fleet.stopped(first.running) if first.running else np.zeros(fleet.values.shape[1], bool)
    load = fleet.rows[first.input] if first.input else fleet.blank
    outputs = [fleet.rows[part.output] for part in parts[:: -(-len(parts) // _SAMPLED)]]
    subjects = [Subject(load, output, idle, controlled=False) for output in outputs]
    known = [row for tag in first.disturbances if fleet.traits[row := fleet.rows[tag]].signal]
    # The machine's other loads move with its input, which is no objection; but they explain a load away.
    loads = loads | {tag for tag, kind in enumerate(kinds) if kind.load}
    fellows = {tag for tag in loads if fleet.link[load, tag] > _IN_STEP}
    barred = (barred - fellows) | (fellows if kinds[outputs[0]].load else set())
    found = [each for subject in subjects for each in influences(fleet, subject, known, barred)]
    tried = {each.tag for each in found if not each.objection} | fellows
    tried |= {tag for tag, kind in enumerate(kinds) if kind == Kind.AIR and fleet.traits[tag].signal}
    tried -= {*barred, *known, load, *outputs} | fleet.foreign(outputs[0])
    causes = {}
    while tried and len(known) < MOST_CONDITIONS:
        shares = {tag: fmean(influence(fleet, tag, each, known).share for each in subjects) for tag in tried}
        tried = {tag for tag in tried if shares[tag] > _SOUGHT}
        if tried:
            tried.remove(best := max(sorted(tried), key=shares.__getitem__))
            known.append(best)
            causes[fleet.names[best]] = f"it explains {shares[best]:.0%} of what the other tags do not"
    first = first.with_guess("disturbances", (*first.disturbances, *causes), causes)
    left_out = {fleet.names[each.tag]: each.objection for each in found if each.tag not in known}
    shared = {key: why for key, why in first.evidence.items() if key in ("running", "disturbances")}
    return [
        replace(
            part,
            running=first.running,
            disturbances=first.disturbances,
            evidence={**part.evidence, **shared},
            left_out={tag: why for tag, why in left_out.items() if why},
        )
        for part in parts
    ]
