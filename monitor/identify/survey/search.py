"""From a table of unknown tags to the assets among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from monitor.identify.survey import control
from monitor.identify.survey.analogy import namesakes
from monitor.identify.survey.conditions import Subject, influences
from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.loop import Loop
from monitor.identify.survey.pairs import drives, find_pairs
from monitor.identify.survey.states import States
from monitor.identify.survey.table import FEWEST, Table

_HELD = 0.9  # the share of the time at its setpoint above which an output shows the setpoint, not the process


def survey(table: Table, given: Sequence[Loop], *, more: bool = True) -> list[Loop]:
    """The given loops, with what the data adds to each; and then, with `more`, the others that it shows."""
    if table.values.shape[1] <= FEWEST:
        return list(given)
    fleet = Fleet(table)
    states = States(fleet)
    taken = {fleet.rows[tag] for loop in given for tag in (loop.input, loop.output, loop.setpoint) if tag}
    given = [loop for loop in given if not (loop.guessed and fleet.traits[fleet.rows[loop.input]].constant)]
    loops = [*given, *(find_pairs(fleet, states, taken) if more else ())]
    # An output that swings widely is near many a constant by chance, so the tightly held ones choose first.
    for place, loop in sorted(
        enumerate(loops), key=lambda each: fleet.traits[fleet.rows[each[1].output]].spread
    ):
        loops[place] = _with_setpoint(fleet, loop, taken) if _moves(fleet, loop) else loop
    unseen = list(namesakes(fleet, loops, taken)) if more else []
    # Control loops that share a schedule look like each other's causes, though one's output may be a true
    # one. In open loop it is the other way round: inputs are causes, and outputs are fellow effects.
    roles = ((loop.input, loop.setpoint) if _closed(loop) else (loop.output,) for loop in loops + unseen)
    for loop in loops:
        y, r = fleet.rows[loop.output], fleet.rows.get(loop.setpoint or "")
        if r is not None and fleet.traits[r].stepped and control.follows(fleet, y, r) > _HELD:
            fleet.set_by_hand(y)
    barred = {fleet.rows[tag] for tags in roles for tag in tags if tag}
    loops = [_with_states(fleet, states, loop, taken) if _moves(fleet, loop) else loop for loop in loops]
    loops = [_with_conditions(fleet, loop, barred) if _moves(fleet, loop) else loop for loop in loops]
    return [*loops[: len(given)], *sorted(loops[len(given) :] + unseen, key=lambda loop: loop.name)]


def _closed(loop: Loop) -> bool:
    """Whether a controller moves the input, as far as is known."""
    evidence = loop.evidence.get("input", {}).get(loop.input, control.OBEYS)
    return bool(loop.setpoint) or control.OBEYS in evidence


def _moves(fleet: Fleet, loop: Loop) -> bool:
    return all(fleet.traits[fleet.rows[tag]].signal for tag in (loop.input, loop.output))


def _with_setpoint(fleet: Fleet, loop: Loop, taken: set[int]) -> Loop:
    if loop.setpoint:
        return loop
    u, y = fleet.rows[loop.input], fleet.rows[loop.output]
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
    u, y = fleet.rows[loop.input], fleet.rows[loop.output]
    if not loop.mode and (mode := states.mode(u, taken)):
        loop = loop.with_guess("mode", mode[0], {mode[0].tag: mode[1]})
    if not loop.running and (running := states.running(u, y, taken)):
        loop = loop.with_guess("running", running[0], {running[0].tag: running[1]})
    return loop


def _with_conditions(fleet: Fleet, loop: Loop, barred: set[int]) -> Loop:
    u, y = fleet.rows[loop.input], fleet.rows[loop.output]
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
