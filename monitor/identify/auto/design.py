"""The unknowns of a model's recursion, and what is known of them at its start."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from monitor.base.types import Floats
from monitor.identify.auto.commissioning.commission import Commissioned, Scaling
from monitor.identify.auto.core import recursion as rc
from monitor.identify.auto.core.conditions import Conditions
from monitor.identify.auto.core.coordinates import Parameterisation, to_coordinate, to_parameters
from monitor.identify.auto.core.filter import VARIANCE
from monitor.identify.auto.core.learning import Tracking
from monitor.identify.auto.core.matrices import absorb
from monitor.identify.auto.core.records import Box
from monitor.identify.auto.core.recursion import Design, Solution
from monitor.identify.auto.core.sampling import A2, DELAY, GAIN, LAG, PLANT, PLAY
from monitor.identify.auto.core.series import INPUT, OUTPUT
from monitor.identify.auto.core.whole import equations_of
from monitor.identify.auto.model import SHORTEST_LAG, Model

# The commissioning fit counts for this share of its moves, though they are then taken in one by one. Alone,
# the first few would lead the linearisation astray, and what has a long memory would keep their error.
_PRIOR_SHARE = 0.3
# A condition may stretch the short times with the long one, as flow does in a pipe, or leave them alone, as
# with a sensor's lag. They are first taken to follow by half, and a slope of their own can say otherwise.
_SHORT_TIMES_FOLLOW = 0.5
_RINGING = 0.8  # a damping ratio under which the poles are tracked as a pair
_LEAST_DAMPING = -0.5  # a swing that grows faster is gone before it can be measured
_OFFSET, _OFFSET_SHARE = 1.5, 0.1  # samples plus a share of the pace, under the logarithm of a short time
_LAG_OFFSET = 0.3  # samples, likewise for the lag, which the sampling hides below about that
_WIDEST = 12.0  # in a logarithm; a coordinate that has run further from its start has run away
_HELD, _FOR_EVER = 1e4, 1e12  # the root of the information, and the memory, that hold a coordinate
_VAGUEST = 0.5  # the standard deviation of a coordinate about which nothing is known
# Memories, as multiples of the gain's. What is poorly seen, or changes little, is remembered for longer.
_PLAY_MEMORY, _DRIFT_MEMORY, _DETAIL_MEMORY, _SLOPE_MEMORY = 1.0, 3.0, 6.0, 40.0


class Reference(NamedTuple):
    """The reference conditions, their units and the range seen, with signals as the plant gives them."""

    origin: Floats
    unit: Floats
    lowest: Floats
    highest: Floats
    reference: Floats

    @staticmethod
    def of(conditions: Conditions, scaling: Scaling) -> Reference:
        """From the conditions of a model with this scaling."""
        centre, scale, _ = scaling
        rows = _signals(len(centre))
        origin = centre[rows] + scale[rows] * conditions.origin[1:]
        return Reference(
            origin,
            scale[rows] * conditions.unit[1:],
            conditions.lowest[1:],
            conditions.highest[1:],
            conditions.reference[1:],
        )


def _signals(count: int) -> list[int]:
    """The signal behind each condition but time."""
    return [INPUT, OUTPUT, *range(INPUT + 1, count)]


def conditions(found: Commissioned, reference: Reference | None) -> Conditions:
    """The conditions in a fit's scaled signals, counted from their mean in its responses unless given."""
    centre, scale, _ = found.scaling
    rows, series = _signals(len(centre)), found.series
    signals = series.signals[rows][:, found.counted]
    means = np.nanmean(signals, axis=1)
    if reference is None:
        origin, unit, lowest, highest = means, np.ones(len(rows)), -np.ones(len(rows)), np.ones(len(rows))
    else:
        origin, unit = (reference.origin - centre[rows]) / scale[rows], reference.unit / scale[rows]
        lowest, highest = reference.lowest, reference.highest
    return Conditions(
        np.r_[np.mean(series.at[found.counted]), origin],
        np.r_[len(series.at) + found.rested, unit],
        np.r_[0.0, lowest],
        np.r_[0.0, highest],
        np.r_[0.0, np.zeros(len(rows)) if reference is None else reference.reference],
        np.full(1, np.nan),
        np.r_[0.0, (means - origin) / unit],
    )


def _parameterisation(model: Model) -> Box:
    lag, a2 = model.theta[[LAG, A2]]
    ringing = model.lags > 1 and lag < 2 * _RINGING * math.sqrt(a2)
    offset = _OFFSET + _OFFSET_SHARE * model.pace
    return Parameterisation.box(
        sign=math.copysign(1.0, model.theta[GAIN]),
        timed=model.lags > 0,
        ringing=ringing,
        lag_offset=0.0 if ringing else offset if model.integrating else _LAG_OFFSET,
        second_offset=offset,
        delay_offset=offset,
    )


def _limits(model: Model, form: Parameterisation) -> Floats:
    """Each coordinate's bounds and floor."""
    limits = np.empty((3, len(model.free)))
    for i, j in enumerate(model.free):
        here = to_coordinate(form, model.theta, j)
        if j == A2 and form.ringing:
            ends = [_LEAST_DAMPING, math.inf]
        elif j == LAG and form.timed:
            ends = [math.log(SHORTEST_LAG + form.lag_offset), math.inf]
        elif j in (LAG, DELAY, A2, PLAY):
            moved = (model.at({j: bound[i]}) for bound in model.bounds())
            ends = [to_coordinate(form, other.theta, j) for other in moved]
        else:
            ends = [-math.inf, math.inf]
        size = abs(model.theta[GAIN]) + abs(here) + 1.0 if j >= PLANT else 1.0
        limits[:, i] = (
            max(ends[0], here - _WIDEST * size),
            min(ends[1], here + _WIDEST * size),
            1 / (_VAGUEST * size),
        )
    return limits


def design(model: Model, modulates: bool, seen: Reference) -> Design:
    """The unknowns for a model. The input's level is no condition unless it `modulates`."""
    box, free = _parameterisation(model), model.free.tolist()
    form, acts = Parameterisation.of(box), np.zeros((4, len(free)))
    heights = np.r_[0.0, seen.origin / seen.unit]
    acts[rc.ON_GAIN, 0] = 1.0
    if DELAY in free:
        acts[rc.ON_DELAY, free.index(DELAY)] = 1.0
    if model.lags and not model.integrating:  # the share of each logarithm that is the time itself
        for j in {LAG, DELAY, *[A2] * (not form.ringing)} & {*free}:
            offset = {LAG: form.lag_offset, DELAY: form.delay_offset, A2: form.second_offset}[j]
            acts[rc.ON_TIMES, free.index(j)] = max(
                1 - offset / math.exp(to_coordinate(form, model.theta, j)), 0
            )
        if A2 in free:  # the shorter lag is hard to tell from dead time, and goes with it
            acts[rc.ON_DELAY] = acts[rc.ON_TIMES] * (np.arange(len(free)) > 1)
        acts[rc.ON_TIMES, 2:] *= _SHORT_TIMES_FOLLOW
    acts[rc.ON_BOTH] = acts[rc.ON_GAIN] + acts[rc.ON_TIMES]
    acting = [on for on in (rc.ON_GAIN, rc.ON_TIMES, rc.ON_DELAY) if acts[on].any()]
    terms = [(on, rc.TIME, 1) for on in acting if on != rc.ON_DELAY]
    for condition in range(rc.INPUT_LEVEL + (not modulates), len(heights)):
        for on in acting:
            if on != rc.ON_DELAY or condition != rc.OUTPUT_LEVEL:
                bends = condition >= rc.DISTURBANCES and on != rc.ON_DELAY
                terms += [(on, condition, power) for power in range(1, 2 + bends)]
        if condition >= rc.DISTURBANCES and rc.ON_TIMES in acting and heights[condition] > 0:
            terms.append((rc.ON_BOTH, condition, 0))
    directions = np.array([acts[on] for on, _, _ in terms])
    for row, (on, condition, _) in zip(directions, terms, strict=True):
        if (on, condition) == (rc.ON_TIMES, rc.TIME):  # wear seldom touches the other times
            row[2:] = 0.0
    pace = np.zeros(len(free))
    if model.lags and not model.integrating:
        lag, a2 = model.theta[[LAG, A2]]
        pace[1] = 1.0
        if A2 in free and not form.ringing:  # the longer time constant is about `lag` less the shorter
            pace[free.index(A2)] = -(a2 / lag + form.second_offset) / (lag + form.lag_offset)
    detail = {PLAY: _PLAY_MEMORY, A2: 1.0 if form.ringing else _DETAIL_MEMORY}
    longer = [_DETAIL_MEMORY if j >= PLANT else detail.get(j, 1.0) for j in free]
    longer += [_DRIFT_MEMORY if condition == rc.TIME else _SLOPE_MEMORY for _, condition, _ in terms]
    table, limits = np.array(terms, np.int64), _limits(model, form)
    return Design(box, table, directions, heights, np.array(longer), limits, pace, model.play)


def prior_moves(found: Commissioned) -> float:
    """What the commissioning fit counts for at the start of the recursion."""
    return _PRIOR_SHARE * found.moves


def first_equations(
    found: Commissioned, model: Model, plan: Design, seen: Conditions
) -> tuple[Floats, Solution, float]:
    """R and its solution at the start, and the energy of a usual move's answer."""
    form, free, terms = Parameterisation.of(plan.form), model.free, len(plan.terms)
    size = len(free)
    phi = np.array([to_coordinate(form, model.theta, j) for j in free])
    pairs = np.zeros((size, 3))
    to_parameters(form, free, phi, model.theta.copy(), pairs)
    jacobian = np.diag(pairs[:, 0])
    jacobian[np.arange(size), pairs[:, 2].astype(int)] += pairs[:, 1]
    out = model.run(found.series)
    out[VARIANCE, ~found.counted] = np.inf
    information = jacobian.T @ equations_of(out)[:, :-1] @ jacobian / found.moves
    upper = np.linalg.cholesky(prior_moves(found) * information + np.diag(plan.limits[rc.FLOOR] ** 2)).T
    regressors = np.array([rc.regressor(plan, term, seen.latest) for term in range(terms)])
    r = np.zeros((size + terms, size + terms + 1))
    r[:size] = np.column_stack([upper, upper @ plan.directions.T * regressors, upper @ phi])
    square = np.zeros((terms, terms))
    solution = Solution(
        phi,
        np.zeros(terms),
        np.zeros(terms, bool),
        np.zeros((size, size)),
        np.zeros((size, terms)),
        square,
        square.copy(),
    )
    rc.solve(r, plan, solution, size - (model.play and not model.theta[PLAY]), np.zeros((size, size)))
    return r, solution, float(information[0, 0])


def centre_reference(plan: Design, solution: Solution, seen: Conditions) -> None:
    """Put the reference at the responses' weighted mean conditions, where no slope moves the gain."""
    for term, (on, condition, power) in enumerate(plan.terms.tolist()):
        if on == rc.ON_GAIN and power == 1 and condition != rc.TIME:
            centre = -solution.leverage[0, term]
            seen.reference[condition] = min(max(centre, seen.lowest[condition]), seen.highest[condition])


def inherit_slopes(r: Floats, plan: Design, solution: Solution, before: Tracking) -> None:
    """Give a new recursion what an earlier one had learnt of the slopes that they share."""
    places = {tuple(term): place for place, term in enumerate(before.design.terms.tolist())}
    shared = [
        (new, places[term]) for new, term in enumerate(map(tuple, plan.terms.tolist())) if term in places
    ]
    shared = [(new, old) for new, old in shared if plan.terms[new, rc.CONDITION] != rc.TIME]
    if not shared:
        return
    new, old = (np.array(side) for side in zip(*shared, strict=True))
    first, drifts = len(before.solution.phi), int(np.sum(before.design.terms[:, rc.CONDITION] == rc.TIME))
    upper = np.linalg.qr(before.r[first + drifts :, np.append(first + old, -1)], mode="r")[: len(new)]
    upper *= np.where(np.diag(upper) < 0, -1.0, 1.0)[:, None]
    new += len(solution.phi)
    r[np.ix_(new, np.append(new, -1))] = upper
    solution.chosen[new - len(solution.phi)] = before.solution.chosen[old]


def hold_lag(r: Floats, plan: Design, solution: Solution, lag: float | None) -> None:
    """Hold the lag, at this value or else where it is, so that the gain follows the ratio of the two.

    Where the output never settles, only that ratio can be identified.
    """
    row = np.zeros((1, r.shape[1]))
    row[0, 1], row[0, -1] = (
        1.0,
        math.log(lag + Parameterisation.of(plan.form).lag_offset) if lag else solution.phi[1],
    )
    absorb(r, _HELD * row, len(solution.phi))
    plan.longer[1], plan.directions[:, 1] = _FOR_EVER, 0.0
    rc.solve(r, plan, solution, len(solution.phi) - plan.has_backlash, np.zeros_like(solution.covariance))
