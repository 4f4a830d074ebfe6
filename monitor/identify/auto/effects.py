"""What has been learnt of the conditions and the valve, in plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from monitor.base.units import format_number
from monitor.identify.auto.core import recursion as rc
from monitor.identify.auto.core.coordinates import Parameterisation
from monitor.identify.auto.core.sampling import DELAY, PLAY
from monitor.identify.auto.core.series import INPUT
from monitor.identify.auto.design import Reference
from monitor.identify.auto.running import Running

_TENTH = 0.1
_NEGLIGIBLE = 1e-4  # of a quantity: less is the rounding error of effects that cancel
_PROPORTIONAL = 2.0  # a signal this many times its own range from zero has a meaningful tenth
_WORDS = {  # what a rise and a fall of each is called
    rc.ON_GAIN: ("the gain {} higher", "the gain {} lower"),
    rc.ON_TIMES: ("the response {} slower", "the response {} faster"),
    rc.ON_DELAY: ("the dead time {} longer", "the dead time {} shorter"),
}


def effects(state: Running, disturbances: Sequence[str] = ()) -> dict[str, str]:
    """A line for each condition that matters, and the reference. `disturbances` are their tags, if known."""
    tracking = state.tracking
    seen = Reference.of(tracking.conditions, state.scaling)
    count = len(seen.origin) - (rc.DISTURBANCES - rc.INPUT_LEVEL)
    names = ["input", "output", *(disturbances or [f"disturbance {n + 1}" for n in range(count)])]
    told, references = {}, []
    for place, name in enumerate(names):
        level = seen.origin[place] + seen.unit[place] * seen.reference[place]
        width = seen.unit[place] * (seen.highest[place] - seen.lowest[place])
        tenth = level > 0 and _PROPORTIONAL * level > width > _TENTH * level and place > 1
        rise = _TENTH * level if tenth else 10.0 ** round(math.log10(_TENTH * width))
        if changes := _changes(state, place + rc.INPUT_LEVEL, seen.reference[place], rise / seen.unit[place]):
            amount = "a tenth" if tenth else format_number(rise)
            listed = " and ".join(filter(None, (", ".join(changes[:-1]), changes[-1])))
            told[f"Effect of {'the ' * (place < 2)}{name}"] = f"{amount} more makes {listed}"
            references.append(f"{name} at {format_number(level)}")
    told["Reference conditions"] = (
        ", ".join(references) or "none needed; no condition has been seen to matter"
    )
    if state.sticky:
        play = tracking.predictor.theta[PLAY] * state.scaling.scale[INPUT]
        told["Play"] = (
            f"gain and times allow for about {format_number(play)} of the input lost at each reversal"
        )
    return told


def _changes(state: Running, condition: int, reference: float, rise: float) -> list[str]:
    """What a rise of one condition from its reference does, for each thing that it acts on."""
    plan, solution = state.tracking.design, state.tracking.solution
    before, after = (np.full(condition + 1, level) for level in (reference, reference + rise))
    logarithms: dict[int, float] = {}
    for term in np.flatnonzero(solution.chosen & (plan.terms[:, rc.CONDITION] == condition)).tolist():
        change = solution.slopes[term] * (rc.regressor(plan, term, after) - rc.regressor(plan, term, before))
        acts_on = int(plan.terms[term, rc.ACTS_ON])
        for on in (rc.ON_GAIN, rc.ON_TIMES) if acts_on == rc.ON_BOTH else (acts_on,):
            logarithms[on] = logarithms.get(on, 0.0) + change
    if state.ratio_only:  # the lag is held
        logarithms.pop(rc.ON_TIMES, None)
    if rc.ON_DELAY in logarithms and DELAY in state.tracking.predictor.free:
        logarithms[rc.ON_DELAY] = _of_dead_time(state, logarithms)
    else:
        logarithms.pop(rc.ON_DELAY, None)
    return [
        _WORDS[on][int(change < 0)].format(f"{format_number(abs(math.expm1(change)) * 100, 2)}%")
        for on, change in sorted(logarithms.items())
        if abs(change) >= _NEGLIGIBLE
    ]


def _of_dead_time(state: Running, logarithms: dict[int, float]) -> float:
    """The whole change of the dead time's logarithm. Its own slope acts on the dead time plus an offset."""
    tracking, offset = state.tracking, Parameterisation.of(state.tracking.design.form).delay_offset
    place, plan = tracking.predictor.free.tolist().index(DELAY), tracking.design
    shares = dict(zip(plan.terms[:, rc.ACTS_ON].tolist(), plan.directions[:, place].tolist(), strict=True))
    shifted = math.exp(tracking.solution.phi[place])
    dead_time = max(shifted - offset + 0.5, 1.0)  # a move between samples hides half a sample of it
    return float(sum(shares[on] * change for on, change in logarithms.items()) * shifted / dead_time)
