"""The source of a swing that loops share. The biggest swing is often not it, so size is never the evidence.

In order of strength: a controller whose law changed; a valve that is measured to stick; a loop whose swing
has grown far more than any other's; a loop whose waveform is far more distorted, since the process filters
harmonics out as a cycle spreads (the idea of Thornhill's nonlinearity index, 2005). A slave that only follows
its setpoint is no candidate for the last two.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from monitor.alerts import diagnosis
from monitor.alerts.diagnosis import DISTORTED, STEADY, Case, Diagnosis
from monitor.alerts.record import date_of, same_period
from monitor.alerts.swings import Swing
from monitor.base.units import format_duration, format_names, format_number

# Times the next loop's figure, for a loop to stand out.
_LEADS_IN_GROWTH = 4.0  # a quiet loop that the swing only reaches can lead by three
_LEADS_IN_DISTORTION = 1.5  # one lag between two loops about halves it
_MOST_NAMED = 5


def traced(swing: Swing, cases: Mapping[str, Case], lead: str, night: int) -> Diagnosis:
    """`cases` holds the swing's loops, the most upset first, and their masters and slaves."""
    names = [member.name for member in swing.members]
    shared = (f"{_shared(swing, cases, lead)}.",) if len(names) > 1 else ()
    over = (f"The swing was last seen on {date_of(swing.last)}.",) if swing.last < night - 1 else ()

    def with_evidence(found: Diagnosis, *first: str) -> Diagnosis:
        return replace(found, evidence=(*shared, *first, *found.evidence, *over))

    if retuned := [case for case in cases.values() if case.retuning]:
        return with_evidence(diagnosis.retuned(retuned[0]))
    followers = {member.name for member in swing.members if member.follows}
    sticky = [c for c in cases.values() if c.friction.sticky and (c.friction.new or c.name not in followers)]
    if sticky:
        return with_evidence(diagnosis.sticking(max(sticky, key=lambda case: case.friction.new)))
    free = [member for member in swing.members if not member.follows]
    if not free:
        master = next((case.name for case in cases.values() if case.slave == lead), None)
        return with_evidence(diagnosis.driven(cases[lead], master))
    if len(names) == 1:
        return with_evidence(diagnosis.restless(cases[lead], free[0].shape))

    cycles = {member.name: cycle for member in free if (cycle := cases[member.name].cycling)}
    if any(cycle.steadiness > STEADY for cycle in cycles.values()):
        clock = "It keeps time like a clock, as an outside load does and a sticking valve seldom does."
        return with_evidence(_untraced(cases, [member.name for member in free], "process"), clock)
    top, rises = cases[free[0].name], [member.rise for member in free]
    if len(free) == 1:
        return with_evidence(
            diagnosis.restless(top, free[0].shape), "The others only follow their setpoints."
        )
    if rises[0] >= _LEADS_IN_GROWTH * rises[1] and not math.isnan(sum(rises)):
        first, second = (format_number(rise, 2) for rise in rises[:2])
        grown = f"It has grown {first}-fold in {top.name}, and at most {second}-fold elsewhere."
        return with_evidence(diagnosis.restless(top, free[0].shape), grown)
    shapes = sorted(((cycle.distortion, name) for name, cycle in cycles.items()), reverse=True)
    if len(shapes) > 1 and shapes[0][0] >= max(DISTORTED, _LEADS_IN_DISTORTION * shapes[1][0]):
        (most, name), other = shapes[0], shapes[1][0]
        bent = f"Its harmonics are {most:.0%} of the swing in {name}, and at most {other:.0%} elsewhere."
        return with_evidence(diagnosis.restless(cases[name]), bent)
    none = "None is seen to stick or to have been retuned, and none stands out by its growth or waveform."
    return with_evidence(_untraced(cases, [member.name for member in free], None), none)


def _shared(swing: Swing, cases: Mapping[str, Case], lead: str) -> str:
    names = format_names([member.name for member in swing.members], _MOST_NAMED)
    shortest, longest = swing.periods
    for case in (cases[lead], *cases.values()):
        if case.cycling and same_period(case.cycling.period, math.sqrt(shortest * longest), within=2):
            return f"{names} swing together, every {format_duration(case.cycling.period, 2)}"
    between = " to ".join(format_duration(period, 2) for period in (shortest, longest))
    return f"{names} swing together, at periods of {between}"


def _untraced(cases: Mapping[str, Case], candidates: list[str], part: str | None) -> Diagnosis:
    names = format_names(candidates, _MOST_NAMED)
    outside = "Look for a load that they share and that swings, such as a utility, a feed or a timer."
    manual = f"Put {names} in manual, one at a time, for a few periods: the swing stops at its source."
    return Diagnosis(
        (part,) if part else (),
        "Several loops swing together, and the data cannot tell which is the source.",
        (outside, manual) if part else (manual, outside),
    )
