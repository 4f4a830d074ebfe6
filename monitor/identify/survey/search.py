"""From a table of unknown tags to the assets among them.

The surest evidence is used first, and a tag that has been given a role gets no other: control loops, then
units that repeat, then single machines, then pairs in open loop.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from monitor.identify.survey import control, sisters
from monitor.identify.survey.analogy import as_sisters, namesakes
from monitor.identify.survey.conditions import Subject, influences
from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.loop import Loop
from monitor.identify.survey.machines import (
    as_parts,
    find_machines,
    lone_parts,
    of_the_loops,
    with_surroundings,
)
from monitor.identify.survey.pairs import Pairs, drives
from monitor.identify.survey.regulated import regulated_loops
from monitor.identify.survey.states import States
from monitor.identify.survey.table import FEWEST, Table
from monitor.identify.survey.units import Family

_HELD = 0.9  # the share of the time at its setpoint above which an output shows the setpoint, not the process


@dataclass
class _Roles:
    """The tags that have a role, those of them that belong to control loops, and those that are no causes."""

    taken: set[int] = field(default_factory=set)
    controlled: set[int] = field(default_factory=set)
    barred: set[int] = field(default_factory=set)


def survey(
    table: Table, given: Sequence[Loop], named: Sequence[Loop] = (), *, more: bool = True
) -> list[Loop]:
    """The given loops, with what the data adds to each; and then, with `more`, the others that it shows.

    Those that were only `named` by their tags follow the given ones, unless their input never moves.
    """
    if table.values.shape[1] <= FEWEST:
        return [*given, *named]
    fleet, known = Fleet(table), [*given, *named]
    roles = _Roles(_rows(fleet, known), _rows(fleet, [loop for loop in known if loop.dynamics]))
    known = [*given, *_alive(fleet, named)]
    loops = _search(fleet, known, roles, more)
    return [*loops[: len(known)], *sorted(loops[len(known) :], key=lambda loop: loop.name)]


def _alive(fleet: Fleet, loops: Sequence[Loop]) -> list[Loop]:
    """An input that never moves shows nothing. But where like loops do move, it may be stuck, or a spare."""

    def pattern(loop: Loop) -> str:
        return re.sub(r"\d+", "#", loop.input or "")

    moving = {pattern(loop) for loop in loops if not fleet.traits[_ends(fleet, loop)[0]].constant}
    return [loop for loop in loops if pattern(loop) in moving]


def _rows(fleet: Fleet, loops: Sequence[Loop]) -> set[int]:
    return {fleet.rows[tag] for loop in loops for tag in (loop.input, loop.output, loop.setpoint) if tag}


def _search(fleet: Fleet, given: Sequence[Loop], roles: _Roles, more: bool) -> list[Loop]:
    states, loops, taken = States(fleet), list(given), roles.taken
    repeated: list[Loop] = []
    if more:
        loops += regulated_loops(fleet, taken)
        pairs = Pairs(fleet, states, taken)
        loops += pairs.under_control(taken, roles.controlled | _rows(fleet, loops[len(given) :]))
        roles.controlled |= _rows(fleet, loops[len(given) :])
    _add_setpoints(fleet, loops, taken)
    if more:
        loops += list(namesakes(fleet, [loop for loop in loops if loop.dynamics], taken))
        loops = as_sisters(fleet, loops)
        roles.barred |= _no_causes(fleet, loops)
        repeated = [loop for family in fleet.families for loop in _of_family(fleet, family, roles)]
        driven = find_machines(fleet, taken, roles.controlled)
        loops += as_parts(fleet, [*driven, *pairs.in_open_loop(taken, roles.controlled)])
        loops += lone_parts(fleet, taken)
    barred = roles.barred | _no_causes(fleet, loops + repeated)
    machines = defaultdict[object, list[int]](list)
    for place, loop in enumerate(loops):
        if not loop.dynamics:
            alone = loop.input is None or fleet.kinds[fleet.rows[loop.output]].load
            machines[place if alone else (loop.input, loop.disturbances, loop.running)].append(place)
        elif _moves(fleet, loop):
            loops[place] = _with_conditions(fleet, _with_states(fleet, states, loop, taken), barred)
    loads = {fleet.rows[loop.input] for loop in loops if loop.input and not loop.dynamics}
    for places in machines.values():
        parts = with_surroundings(fleet, [loops[place] for place in places], barred, loads)
        for place, part in zip(places, parts, strict=True):
            loops[place] = part
    return loops + repeated


def _of_family(fleet: Fleet, family: Family, roles: _Roles) -> list[Loop]:
    """Units that have no load of their own are left to be found as the parts of one machine."""
    if sum(fleet.traits[tag].signal for tag in family.rows - roles.taken) < len(family.units):
        return []
    pool = sisters.pooled(fleet, family)
    within = (sisters.roles_among(fleet, family, pool, rows) for rows in vars(roles).values())
    found = [loop for loop in _search(pool, [], _Roles(*within), more=True) if loop.output in family.roles]
    if not any(loop.input is None or loop.input in family.roles for loop in found):
        return []
    groups = [list(sisters.for_each_unit(fleet, family, loop, roles.taken)) for loop in found]
    # The pool lacks most of the site's control loops, which may be all that two of its tags have in common.
    loops = [loop for group in groups if not _of_the_loops(fleet, group, roles.controlled) for loop in group]
    if not loops:
        return []
    roles.taken |= family.rows
    roles.barred |= family.rows - fleet.air if any(not loop.dynamics for loop in found) else set()
    return loops


def _of_the_loops(fleet: Fleet, group: Sequence[Loop], controlled: set[int]) -> bool:
    ends = [_ends(fleet, loop) for loop in group if _moves(fleet, loop) and not _closed(loop)]
    return 2 * sum(of_the_loops(fleet, *each, controlled) for each in ends) >= max(len(group), 1)


def _no_causes(fleet: Fleet, loops: Sequence[Loop]) -> set[int]:
    """Control loops that share a schedule look like each other's causes, though an output may truly be one.

    In open loop it is the other way round: inputs are causes, and outputs are fellow effects.
    """
    tags = ((loop.input, loop.setpoint) if _closed(loop) else (loop.output,) for loop in loops)
    return {fleet.rows[tag] for some in tags for tag in some if tag}


def _closed(loop: Loop) -> bool:
    """Whether a controller moves the input, as far as is known."""
    evidence = loop.evidence.get("input", {}).get(loop.input or "", control.OBEYS)
    return loop.dynamics and (bool(loop.setpoint) or control.OBEYS in evidence)


def _ends(fleet: Fleet, loop: Loop) -> tuple[int, int]:
    assert loop.input is not None
    return fleet.rows[loop.input], fleet.rows[loop.output]


def _moves(fleet: Fleet, loop: Loop) -> bool:
    return loop.input is not None and all(fleet.traits[tag].signal for tag in _ends(fleet, loop))


def _add_setpoints(fleet: Fleet, loops: list[Loop], taken: set[int]) -> None:
    """An output that swings widely is near many a constant by chance, so tightly held ones choose first."""
    for place, loop in sorted(
        enumerate(loops), key=lambda each: fleet.traits[fleet.rows[each[1].output]].spread
    ):
        if loop.dynamics and _moves(fleet, loop):
            loops[place] = loop = _with_setpoint(fleet, loop, taken)
        y, r = fleet.rows[loop.output], fleet.rows.get(loop.setpoint or "")
        if r is not None and fleet.traits[r].stepped and control.follows(fleet, y, r) > _HELD:
            fleet.set_by_hand(y)


def _with_setpoint(fleet: Fleet, loop: Loop, taken: set[int]) -> Loop:
    if loop.setpoint:
        return loop
    u, y = _ends(fleet, loop)
    choices = []
    for tag in fleet.near(u, y).keys() - taken:
        if not (kept := control.follows(fleet, y, tag)):
            continue
        if fleet.traits[tag].stepped:
            choices.append((1 + kept, tag, control.following(kept)))
        elif lawful := control.steers(fleet, u, y, tag):
            choices.append((lawful, tag, control.following(0)))
    if (
        control.law(fleet, u, y) > control.LAWFUL
        and (fixed := control.fixed_setpoint(fleet, u, y, taken)) is not None
    ):
        choices.append((0.0, fixed, "it never moves, and the output is held at it"))
    if not choices:
        return loop
    _, tag, evidence = max(choices)
    taken.add(tag)
    return loop.with_guess("setpoint", fleet.names[tag], {fleet.names[tag]: evidence})


def _with_states(fleet: Fleet, states: States, loop: Loop, taken: set[int]) -> Loop:
    u, y = _ends(fleet, loop)
    if not loop.mode and (mode := states.mode(u, taken)):
        loop = loop.with_guess("mode", mode[0], {mode[0].tag: mode[1]})
    if not loop.running and (running := states.running(u, y, taken)):
        loop = loop.with_guess("running", running[0], {running[0].tag: running[1]})
    return loop


def _with_conditions(fleet: Fleet, loop: Loop, barred: set[int]) -> Loop:
    u, y = _ends(fleet, loop)
    known = [fleet.rows[tag] for tag in (loop.setpoint, *loop.disturbances) if tag]
    known = [tag for tag in known if fleet.traits[tag].signal]
    idle = fleet.at_stop(u) & bool(loop.setpoint)  # in open loop, a stop is a move like any other
    if loop.running:
        idle |= fleet.stopped(loop.running)
    barred = barred | ({fleet.rows[loop.mode.tag]} if loop.mode else set())
    setpoint = fleet.rows[loop.setpoint] if loop.setpoint else None
    subject = Subject(u, y, idle, setpoint is not None or not drives(fleet, u, y))
    found = influences(fleet, subject, known, barred)
    causes = {
        fleet.names[each.tag]: f"it explains {each.share:.0%} of what the other tags leave unexplained"
        for each in found
        if not each.objection
    }
    loop = replace(loop, left_out={fleet.names[each.tag]: each.objection for each in found if each.objection})
    return loop.with_guess("disturbances", (*loop.disturbances, *causes), causes)
