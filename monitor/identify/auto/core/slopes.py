"""Which conditions matter, and by how much.

Each slope is either zero or drawn from a wide normal prior. The likeliest set is sought by taking in or
dropping one or two at a time. A slope that the data does not need thus stays at zero. The slopes of time are
never used, but are always allowed for, so that a steady drift can explain nothing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from monitor.base.types import Flags, Floats, Ints
from monitor.identify.auto.core.conditions import Conditions
from monitor.identify.auto.core.matrices import sweep
from monitor.identify.auto.core.recursion import (
    ACTS_ON,
    CONDITION,
    INPUT_LEVEL,
    ON_BOTH,
    ON_DELAY,
    ON_TIMES,
    OUTPUT_LEVEL,
    POWER,
    TIME,
    Solution,
)
from monitor.identify.compiled import inlined, subroutine
from monitor.identify.selection import DISTURBANCE_ODDS, HYSTERESIS, RARE_ODDS

_INPUT_ODDS = math.log(1 / 20)  # the log prior odds that a valve is curved enough to matter
# Where a condition stretches the lag, the short times follow it wholly or not at all, and seldom by the half
# that is first assumed. Their own slope is then more likely than not.
_FOLLOWING_ODDS = math.log(10)
# In the logarithm, from the middle of the conditions seen to their edge.
_USUAL_EFFECT, _USUAL_BEND = 0.35, 0.1
_OWN_SHARE = 0.25  # of the variation of the output's level, which the other conditions must leave unexplained
_NEGLIGIBLE = math.log(1 / 200)  # the log odds of a rival set that adds nothing to the errors
_DIAGONAL, _ODDS, _SHIFT, NOTES = range(4)  # the rows of `SearchSpace.notes`


class SearchSpace(NamedTuple):
    """Scratch arrays for the search."""

    normal: Floats  # a row and a column more than there are slopes
    notes: Floats  # for each slope: its precision alone, its log odds before the data; scratch
    taken: Flags


@subroutine
def _equations(
    r: Floats, terms: Ints, c: Conditions, inflation: float, chosen: Flags, space: SearchSpace
) -> None:
    """The slopes' normal equations with their priors, bordered as `sweep` wants them."""
    normal, notes = space.normal, space.notes
    count, first = len(terms), len(r) - len(terms)
    drifts = 0
    while drifts < count and terms[drifts, CONDITION] == TIME:
        drifts += 1
    for i in range(count + 1):
        for j in range(i, count + 1):
            total = 0.0
            for k in range(first + drifts, first + min(i + 1, count)):
                total += r[k, first + i] * r[k, first + j]
            normal[i, j] = normal[j, i] = total / inflation
    for i in range(count):
        space.taken[i], condition, bend = False, terms[i, CONDITION], terms[i, POWER] == 2
        half = 0.5 * (c.highest[condition] - c.lowest[condition])
        precision = (half * half / _USUAL_BEND if bend else half / _USUAL_EFFECT) ** 2
        normal[i, i] += precision
        odds = _INPUT_ODDS if condition == INPUT_LEVEL else DISTURBANCE_ODDS
        if condition == OUTPUT_LEVEL or bend or terms[i, ACTS_ON] == ON_DELAY:
            odds = RARE_ODDS
        for j in range(count if terms[i, ACTS_ON] == ON_DELAY else 0):
            if chosen[j] and terms[j, CONDITION] == condition and terms[j, ACTS_ON] in (ON_TIMES, ON_BOTH):
                odds = _FOLLOWING_ODDS
        notes[_DIAGONAL, i] = normal[i, i]
        notes[_ODDS, i] = odds + HYSTERESIS * chosen[i] + 0.5 * math.log(precision + 1e-300)


@subroutine
def _may_change(terms: Ints, taken: Flags, term: int, with_output: bool) -> bool:
    """Whether a slope may be taken in, or dropped. A bend is in use only with its straight line."""
    condition = terms[term, CONDITION]
    if condition == TIME or (condition == OUTPUT_LEVEL and not with_output):
        return False
    if terms[term, POWER] == 2:
        return bool(taken[term - 1])
    return not (term + 1 < len(terms) and terms[term + 1, POWER] == 2 and taken[term + 1])


@subroutine
def _rival(space: SearchSpace, i: int, j: int) -> tuple[float, float, float]:
    """The set that differs from the present one in the slopes i and j, or in one alone if i is j.

    Returns its log odds against the present one, and the solution of those rows of the swept equations.
    """
    a, notes, last = space.normal, space.notes, len(space.taken)
    if i == j:
        volume, of_i, of_j = a[i, i], a[i, last] / a[i, i], 0.0
    else:
        volume = a[i, i] * a[j, j] - a[i, j] * a[i, j]
        of_i = (a[j, j] * a[i, last] - a[i, j] * a[j, last]) / volume
        of_j = (a[i, i] * a[j, last] - a[i, j] * a[i, last]) / volume
    odds = 0.5 * (of_i * a[i, last] + of_j * a[j, last] - math.log(abs(volume)))
    for term in (i, j):
        odds += -notes[_ODDS, term] if space.taken[term] else notes[_ODDS, term]
        if i == j:
            break
    return odds, of_i, of_j


@subroutine
def _toggle(space: SearchSpace, term: int) -> None:
    """Take a slope in, or drop it."""
    sweep(space.normal, term, space.taken[term])
    space.taken[term] = not space.taken[term]


@inlined
def _note_rival(
    space: SearchSpace, i: int, j: int, of_i: float, of_j: float, odds: float, spread: Floats
) -> None:
    """Add the square of the difference that a rival set makes to the slopes, times its odds."""
    a, shift, count = space.normal, space.notes[_SHIFT], len(space.taken)
    for term in range(count):
        shift[term] = -(a[term, i] * of_i + a[term, j] * of_j) if space.taken[term] else 0.0
    shift[j] += 0.0 if space.taken[j] else of_j
    shift[i] += 0.0 if space.taken[i] else of_i
    for row in range(count):
        for column in range(count if shift[row] else 0):
            spread[row, column] += odds * shift[row] * shift[column]


@subroutine
def _search(terms: Ints, space: SearchSpace, solution: Solution, with_output: bool) -> None:
    """Go from the slopes in use to a set that no rival beats, and estimate them. Then open all the others.

    Two at a time, since slopes often act together and neither shows alone. A valve's curve, for one, is
    hidden by the feed that moves the valve. The rivals that remain add to the errors.
    """
    count, normal, taken, spread = len(terms), space.normal, space.taken, solution.slope_covariance
    for term in range(count):
        if solution.chosen[term] and _may_change(terms, taken, term, with_output):
            _toggle(space, term)
    total = 1.0
    for _ in range(2 * count):
        best, one, other, total = 0.0, -1, -1, 1.0
        for i in range(count):
            for j in range(count):
                spread[i, j] = 0.0
        for i in range(count):
            for j in range(i + 1 if _may_change(terms, taken, i, with_output) else 0):
                if _may_change(terms, taken, j, with_output) and not (terms[i, POWER] == 2 and j == i - 1):
                    odds, of_i, of_j = _rival(space, i, j)
                    if odds > best:
                        best, one, other = odds, i, j
                    elif odds > _NEGLIGIBLE and one < 0:
                        total += math.exp(odds)
                        _note_rival(space, i, j, of_i, of_j, math.exp(odds), spread)
        if one < 0:
            break
        _toggle(space, one)
        if other != one:
            _toggle(space, other)
    for i in range(count):
        solution.slopes[i] = normal[i, count] if taken[i] else 0.0
        for j in range(count):
            spread[i, j] = spread[i, j] / total - (normal[i, j] if taken[i] and taken[j] else 0.0)
    for term in range(count):
        space.notes[_SHIFT, term] = taken[term]
        if not taken[term] and _may_change(terms, taken, term, False):
            _toggle(space, term)
    for i in range(count):
        for j in range(count):
            solution.open_covariance[i, j] = -normal[i, j] if taken[i] and taken[j] else 0.0


@inlined
def choose(
    r: Floats, terms: Ints, c: Conditions, inflation: float, solution: Solution, space: SearchSpace
) -> None:
    """Choose and estimate the slopes.

    The output's level is admitted only if it tells something that the input and the disturbances together
    do not. Under control it can stand in for them, and then hides the wear that drives the input further.
    """
    with_output = False
    for _ in range(2):
        _equations(r, terms, c, inflation, solution.chosen, space)
        _search(terms, space, solution, with_output)
        if with_output:
            break
        for term in range(len(terms)):
            own = (
                solution.chosen[term] or space.normal[term, term] > _OWN_SHARE * space.notes[_DIAGONAL, term]
            )
            if terms[term, CONDITION] == OUTPUT_LEVEL and own:
                with_output |= _rival(space, term, term)[0] > 0.0
        if not with_output:
            break
    for term in range(len(terms)):
        solution.chosen[term] = space.notes[_SHIFT, term] > 0.0
