"""One update of the recursion, from one response."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core import memory, recursion, segment, slopes, supervision
from monitor.identify.auto.core.conditions import Conditions, of_segment
from monitor.identify.auto.core.excitation import Excitation, confirm
from monitor.identify.auto.core.filter import Filter, Predictor
from monitor.identify.auto.core.memory import LARGEST_MOVE, Memory
from monitor.identify.auto.core.predictor import run
from monitor.identify.auto.core.records import Box, Record
from monitor.identify.auto.core.recursion import DISTURBANCES, INPUT_LEVEL, Design, Solution
from monitor.identify.auto.core.sampling import DELAY, GAIN, LAG
from monitor.identify.auto.core.segment import Workspace
from monitor.identify.auto.core.series import Series
from monitor.identify.auto.core.supervision import WILD_SCORE, Growth, Residuals, Scatter
from monitor.identify.compiled import inlined, subroutine

_PASSES = 5  # through a segment, at most
_PRIOR_SAMPLES = 12.0  # the usual noise counts as so many samples beside a segment's own
_UNREMARKABLE = 0.04  # in a coordinate; a difference this small is no sign of a change, however sure it is
# Standard errors by which the play must exceed zero to be used, and to stay in use.
_PLAY_SHOWN, _PLAY_KEPT = 3.0, 1.0
_LEAST_PLAY = 0.2  # of `Structure.probe`, and so about 3% of a usual move; less distorts nothing
_UNANSWERED, _SURELY = 0.5, 3.0  # a share of the expected gain, and the standard errors by which it is missed


class Progress(Record):
    """Where the recursion stands between segments."""

    has_gradient: bool  # the predictor's sensitivities are up to date
    sticky: bool  # the play is in use
    feedback: bool  # the loop was closed at the last segment
    replaying: bool  # the slopes have seen this data before
    variance: float  # the larger squared relative error of the gain and the lag


class Tracking(NamedTuple):
    """A commissioned model at work. Compiled code changes the arrays in place."""

    predictor: Predictor
    excitation: Excitation
    design: Design
    conditions: Conditions
    r: Floats  # see `recursion`
    solution: Solution
    progress: Annotated[Box, Progress.dtype()]
    memory: Annotated[Box, Memory.dtype()]
    scatter: Annotated[Box, Scatter.dtype()]
    sums: Floats  # see `supervision.note_change`
    fit: Annotated[Box, Residuals.dtype()]
    growth: Annotated[Box, Growth.dtype()]


@subroutine
def _estimate(t: Tracking, work: Workspace) -> None:
    """Solve the recursion's equations: the slopes, whether the valve has play, and then the rest."""
    progress: Progress = t.progress[0]
    inflation, size = supervision.inflation(t.scatter[0]), len(t.solution.phi)
    slopes.choose(t.r, t.design.terms, t.conditions, inflation, t.solution, work.search)
    spread = inflation * memory.variance_share(t.memory[0])
    if t.design.has_backlash:
        pull = recursion.unexplained(t.r, t.solution, size - 1)
        large = pull / t.r[size - 1, size - 1] > _LEAST_PLAY * t.predictor.structure[0].probe
        score = pull / math.sqrt(spread)
        progress.sticky = score > _PLAY_KEPT if progress.sticky else large and score > _PLAY_SHOWN
    recursion.solve(
        t.r, t.design, t.solution, size - (t.design.has_backlash and not progress.sticky), work.square
    )
    of_pace = 0.0
    for i in range(size):
        for j in range(size):
            of_pace += t.design.pace[i] * t.solution.covariance[i, j] * t.design.pace[j]
    progress.variance = spread * max(t.solution.covariance[0, 0], of_pace)


@inlined
def _place(t: Tracking, work: Workspace, series: Series, begin: int, end: int) -> bool:
    """Find a segment's conditions. Returns whether they are so new that the slopes' priors have changed."""
    f: Filter = t.predictor.filter[0]
    unbroken = series.at[begin] - f.position <= t.excitation.thresholds[0].bridge
    before = (f.stem, f.output) if unbroken else (np.nan, np.nan)
    return of_segment(
        t.conditions, series, begin, end, before, t.predictor.structure[0].span, work.conditions
    )


@subroutine
def _expect(t: Tracking, work: Workspace) -> None:
    """What the recursion expects of a segment at its conditions, and how sure it is."""
    recursion.at_conditions(t.design, t.solution, work.conditions, work.expected)
    f: Filter = t.predictor.filter[0]
    origin, unit = t.conditions.origin[INPUT_LEVEL], t.conditions.unit[INPUT_LEVEL]
    f.curve, f.pivot = 0.0, origin + unit * work.conditions[INPUT_LEVEL]
    for term in range(len(t.design.terms)):
        if t.design.terms[term, recursion.CONDITION] == INPUT_LEVEL:
            f.curve += t.solution.slopes[term] * t.design.directions[term, 0] / unit
    inflation = supervision.inflation(t.scatter[0])
    for i in range(len(work.point)):
        work.point[i] = work.expected[i]
        for j in range(len(work.point)):
            work.prior[i, j] = inflation * t.solution.covariance[i, j]
    recursion.add_slope_errors(
        t.design, t.solution, t.solution.open_covariance, work.conditions, work.prior, work.wide
    )


@inlined
def _judge(t: Tracking, work: Workspace, size: float, unanswered: bool) -> float:
    """Test the segment against its prediction. Returns the share of its weight that it keeps."""
    scatter: Scatter = t.scatter[0]
    scores, free = work.scores, t.predictor.free
    for i in range(scores.shape[1]):
        watched = free[i] in (GAIN, LAG, DELAY)
        scores[0, i] *= watched / math.sqrt(scores[1, i] + (_UNREMARKABLE * scores[1, i]) ** 2 + 1e-300)
    wildest = supervision.note_change(scatter, t.sums, scores, size, unanswered)
    if unanswered:
        t.memory[0].idle = 0.0
        return 0.0
    inflation, timed = supervision.inflation(scatter), len(free) > 1 and free[1] == LAG
    of_gain = inflation * work.step[0, 0] ** 2 / (work.step[1, 0] + 1e-300)
    of_lag = inflation * work.step[0, 1] ** 2 / (work.step[1, 1] + 1e-300) if timed else 0.0
    supervision.note_scatter(scatter, of_gain, of_lag, size)
    return min((WILD_SCORE / (wildest + 1e-300)) ** 2, 1.0)


@subroutine
def _update(
    t: Tracking, work: Workspace, position: float, energy: float, weight: float, unanswered: bool
) -> float:
    """Forget, and add the segment's equations with this `weight`. Returns its size in usual moves."""
    m: Memory = t.memory[0]
    progress: Progress = t.progress[0]
    usual, count = m.usual_move, len(work.point)
    robust_weight = _judge(t, work, min(energy / usual, LARGEST_MOVE), unanswered)
    supervision.note_rejection(t.fit[0], robust_weight, unanswered, min(energy / usual, 1.0))
    size, forgetting = memory.remember(m, energy * robust_weight, position, progress.variance)
    root = math.sqrt(weight * size * usual / energy)
    for i in range(count):
        total = work.equations[i, count]
        for j in range(count):
            work.rows[i, j] = root * work.equations[i, j]
            total += work.equations[i, j] * work.expected[j]
        work.rows[i, len(t.r)] = root * total
    recursion.forget(t.r, t.design, forgetting)
    # A sudden fault also drives the input to a new level, and must not be learnt as the effect of that level.
    trusted = robust_weight == 1.0 and not t.scatter[0].alarmed and not progress.replaying
    recursion.update(t.r, t.design, work.rows, work.conditions, trusted)
    latest = t.conditions.latest
    for condition in range(INPUT_LEVEL, len(latest)):
        share = 1.0 if condition >= DISTURBANCES else size / m.weight
        latest[condition] += share * (work.conditions[condition] - latest[condition])
    return min(energy / usual, LARGEST_MOVE)


@inlined
def _take_in(t: Tracking, work: Workspace, series: Series, marks: Ints, begin: int, end: int) -> float:
    """Filter a response and add its equations. Returns its size in usual moves; 0 if none of it counted."""
    p = t.predictor
    f: Filter = p.filter[0]
    _expect(t, work)
    if not t.progress[0].has_gradient:
        segment.restart_gradient(p)
    t.progress[0].has_gradient = True
    usual = scale = supervision.noise_scale(t.fit[0])
    segment.save(p, work)
    own = weight = left = 0.0
    count = 0
    for turn in range(_PASSES):
        if turn:
            segment.restore(p, work)
        segment.relinearise(p, t.design, work)
        f.scale = scale
        run(p, series, begin, end, work.out, t.progress[0].has_gradient)
        if not turn:
            confirm(t.excitation, series, marks, begin, end, work.out)
        count, noisier = segment.count_errors(work.out, marks, begin, end)
        if not count:
            return 0.0
        misfit, rank = segment.measure(work, end - begin)
        own = (scale * misfit + usual * _PRIOR_SAMPLES) / (max(count - rank, 0) + _PRIOR_SAMPLES)
        weight, left = scale / max(own, usual), (misfit + usual / scale) / (max(count - rank, 0) + 1)
        segment.weigh(work, supervision.inflation(t.scatter[0]) / weight)
        if turn + 1 == _PASSES or not (segment.move_point(p, t.design, work) or noisier > 1.0):
            break
        scale *= noisier
    energy, check = scale * work.equations[0, 0] ** 2, own
    for i in range(len(work.point)):
        check += work.step[0, i] + work.step[1, i]
    if not (energy > 0.0 and abs(check + energy) < np.inf):
        return 0.0
    # An answer far under the expected one is no measurement of the gain: a pump or a fan was off, or the
    # valve at a stop. If it goes on, the test for change has the model reviewed.
    shown = 1.0 + (work.equations[0, len(p.free)] + _SURELY * math.sqrt(left)) / work.equations[0, 0]
    unanswered = shown < _UNANSWERED and work.prior[0, 0] < _UNANSWERED**2 / _SURELY**2
    supervision.note_response(t.fit[0], own, count, energy)
    return _update(t, work, 0.5 * (series.at[begin] + series.at[end - 1]), energy, weight, unanswered)


@inlined
def learn(t: Tracking, work: Workspace, series: Series, marks: Ints, begin: int, end: int) -> float:
    """Learn from a response. Returns its size in usual moves."""
    stale, size = _place(t, work, series, begin, end), 0.0
    for before in (True, False):  # a loop, so that the solution is compiled once
        if stale:
            _estimate(t, work)
        if before:
            size = _take_in(t, work, series, marks, begin, end)
            stale = size > 0.0
    return size
