"""Whether the data gathered so far is enough for a model."""

from __future__ import annotations

from dataclasses import replace

from monitor.identify.auto.commissioning.commission import (
    MANY_MOVES,
    RESOLVED,
    Commissioned,
    Task,
    commission,
    without_wild_values,
)
from monitor.identify.auto.commissioning.gather import COARSE, FEWEST_JUMPS, FINE, TELLING, Gathering
from monitor.identify.auto.commissioning.moves import restless, set_by_steps
from monitor.identify.auto.commissioning.search import signal_to_noise
from monitor.identify.auto.commissioning.travel import ENDLESS
from monitor.identify.auto.core.sampling import DELAY

# Moves, and the relative standard error that will do with so many. A few must be very clear.
_CLEAR, _GOOD, _FAIR, _ROUGH = ((4, 0.01), (8, 0.025)), (16, 0.05), (30, 0.15), ((5, 0.15), (8, 0.25))
_LEAST_GROWTH, _USUAL_GROWTH, _MOST_GROWTH = 1.4, 2.0, 4.0  # of the data, from one fit to the next
_MARGIN = 1.1  # on the growth that a fit foresees, so that the next one does not just miss
_OVERDUE = 8  # the growth of the time waited, after which a fit is tried however little the data promises
_SETTLING_SPANS, _SHORTEST_ANSWER = 10, 64  # spans and samples that are kept after a move
_RESPONSES = 16  # that the fine buffer must hold, for the coarse one to be needless
_RESOLVED_COARSELY = 6 * RESOLVED  # a quicker plant is left to the fine buffer


def shortfall(found: Commissioned, waited: bool) -> float:
    """How many times this much data is needed. Less will do once it has been `waited` for."""
    # A few moves cannot tell a ramp from a slow lag, or a stop from a response of another shape.
    plain = not found.model.integrating and found.travel == ENDLESS
    needs = [*_CLEAR * plain, _GOOD]
    # A model that is still rough after many moves rests on faint correlations, and not on responses.
    needs += [_FAIR] * (found.moves < 2 * _FAIR[0] or found.ratio_only)
    needs += _ROUGH * (waited and found.moves < MANY_MOVES)
    growth = min(max(moves / found.moves, (found.error / error) ** 2) for moves, error in needs)
    return max(growth, COARSE / len(found.series.at)) if found.maybe_controller and not waited else growth


def first_attempt(gathering: Gathering, task: Task) -> Commissioned | None:
    """An `attempt` for an asset that has no model, unless it would fail as the last one did.

    An input that never rests fills the buffer, and from then on new data only takes the place of like data.
    Fitting it again and again costs much, and would in the end find a model by chance. So a fit waits until
    the response stands out from the noise more clearly than before, which takes a twentieth as long to test.
    """
    series = gathering.lively()[0]
    if not (gathering.waited and len(series.at) >= TELLING and restless(series)) or set_by_steps(series):
        return attempt(gathering, task)
    signal = signal_to_noise(without_wild_values(series))
    if signal < gathering.wanted_signal and gathering.elapsed < gathering.overdue:
        found = None
        gathering.wait_for(_LEAST_GROWTH)
    else:
        found, growth = _attempt(gathering, task)
        gathering.wanted_signal, gathering.overdue = growth * signal, _OVERDUE * gathering.elapsed
    if gathering.full and gathering.status == "commissioning":  # more of the same will not help
        gathering.status = "uncertain"
    return found


def attempt(gathering: Gathering, task: Task) -> Commissioned | None:
    """Fit the fine buffer. If that gives no model, note what is in the way and when to try again."""
    return _attempt(gathering, task)[0]


def _attempt(gathering: Gathering, task: Task) -> tuple[Commissioned | None, float]:
    """The model if there is one, and how many times this much information the next fit needs."""
    (series, rested), factor = gathering.lively(), gathering.fine.factor
    found = commission(series, task, factor)
    waited, growth = gathering.waited, _USUAL_GROWTH
    if isinstance(found, Commissioned) and found.status in ("ok", "uncertain"):
        if (growth := shortfall(found, waited)) <= 1:
            return replace(found, rested=rested * factor // found.factor), growth
        settles = (_SETTLING_SPANS * found.model.span + found.model.theta[DELAY]) * found.factor / factor
        gathering.answered |= found.status == "ok" and settles < FINE / _RESPONSES
        if found.status == "ok" or settles > gathering.answer:
            gathering.answer = max(round(settles), _SHORTEST_ANSWER)
        growth = min(max(_MARGIN * growth, _LEAST_GROWTH), _MOST_GROWTH)
    status = found if isinstance(found, str) else found.status
    telling = status in ("no_response", "no_excitation") and (waited or gathering.samples >= TELLING)
    telling |= status == "unstable" or (status == "uncertain" and waited)
    gathering.status = status if telling else "commissioning"
    gathering.wait_for(growth)
    return None, growth


def attempt_coarse(gathering: Gathering, task: Task) -> Commissioned | None:
    """Fit the coarse buffer if it is full, for a plant too slow for the fine one."""
    if not (coarse := gathering.coarse) or len(coarse.series.at) < COARSE or gathering.answered:
        return None
    if gathering.jumps < FEWEST_JUMPS and set_by_steps(gathering.fine.series):
        return None
    found = commission(coarse.series, task, coarse.factor)
    if isinstance(found, str) or found.status != "ok" or shortfall(found, True) > 1:
        return None
    return found if found.model.integrating or found.model.pace >= _RESOLVED_COARSELY else None
