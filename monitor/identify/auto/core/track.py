"""The tracking loop: cut the samples into segments, learn from each response, and take snapshots."""

from __future__ import annotations

import math
from typing import NamedTuple

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core import excitation, memory, recursion, supervision
from monitor.identify.auto.core.coordinates import Parameterisation, to_parameters
from monitor.identify.auto.core.excitation import ACTIVE, CONTROLLED, WILD
from monitor.identify.auto.core.filter import Filter
from monitor.identify.auto.core.learning import Tracking, learn
from monitor.identify.auto.core.memory import Memory
from monitor.identify.auto.core.predictor import run
from monitor.identify.auto.core.recursion import DISTURBANCES, INPUT_LEVEL
from monitor.identify.auto.core.sampling import A2, LAG, PLANT
from monitor.identify.auto.core.segment import Workspace
from monitor.identify.auto.core.series import INPUT, Series
from monitor.identify.auto.core.supervision import GAIN_ERROR, NOISIER, OK, Residuals, Scatter
from monitor.identify.compiled import inlined, main_loop, subroutine

# A snapshot holds two plants, as it is now and at the reference conditions, and then the rest.
# Each plant is its parameters, their variances, and the correlation of `lag` with `a2`.
CROSS, A_PLANT = 2 * PLANT, 2 * PLANT + 1
CODE, NOISE, MEAN_POSITION, MEAN_INPUT, CLOCK, SNAPSHOT = range(2 * A_PLANT, 2 * A_PLANT + 6)

_OUTGROWN = math.log(4.0)  # a lag this many times longer or shorter no longer suits the sampling and the span
_WILD_SAMPLES = 20.0  # count towards a review as one move with no reliable estimate does
_TAKEN_UP = 3.0  # time constants of the filter's level, after which it holds any error of the gain
_RUNAWAY = 1e30  # a filter whose states have passed this starts again


class Schedule(NamedTuple):
    """When snapshots are taken."""

    cuts: Ints  # after so many samples,
    ends: Ints  # which are all that there are up to this position


@inlined
def _open_loop_gain(t: Tracking, corrected: float) -> float:
    """The median of the gain corrected for the levels, the gain not corrected, and the gain at the start.

    So the levels may explain a change, but never make one. In an open loop they follow whatever drives the
    plant, such as the time of day, and their effect within a day is a poor guide to that between seasons.
    """
    c, terms, uncorrected = t.conditions, t.design.terms, corrected
    for term in range(len(terms)):
        condition = terms[term, recursion.CONDITION]
        if condition < DISTURBANCES:
            effect = t.solution.slopes[term] * t.design.directions[term, 0]
            uncorrected += effect * (c.latest[condition] - c.reference[condition])
    if math.isnan(c.anchor[0]):
        return corrected
    return float(min(max(c.anchor[0], min(corrected, uncorrected)), max(corrected, uncorrected)))


@inlined
def _describe(t: Tracking, work: Workspace, plant: Floats, at_reference: bool) -> None:
    """Write the plant at `work.conditions`."""
    scatter: Scatter = t.scatter[0]
    free, jacobian, covariance = t.predictor.free, work.jacobian, work.prior
    recursion.at_conditions(t.design, t.solution, work.conditions, work.point)
    if at_reference and not t.progress[0].feedback:
        work.point[0] = _open_loop_gain(t, work.point[0])
    share = memory.variance_share(t.memory[0])
    of_gain, of_times = (
        math.sqrt(max(scatter.gain_inflation, 1.0)),
        math.sqrt(max(scatter.time_inflation, 1.0)),
    )
    for i in range(len(free)):
        low, high = t.design.limits[recursion.LOWEST, i], t.design.limits[recursion.HIGHEST, i]
        work.point[i] = min(max(work.point[i], low), high)
        for j in range(len(free)):
            inflation = (of_times if i else of_gain) * (of_times if j else of_gain)
            covariance[i, j] = share * inflation * t.solution.covariance[i, j]
    recursion.add_slope_errors(
        t.design, t.solution, t.solution.slope_covariance, work.conditions, covariance, work.wide
    )
    to_parameters(t.design.form[0], free, work.point, work.theta, jacobian)
    for j in range(PLANT):
        plant[j], plant[PLANT + j] = work.theta[j], 0.0
    plant[CROSS] = 0.0
    for i in range(len(free)):
        if free[i] < PLANT:
            plant[PLANT + free[i]] = _covariance_of(jacobian, covariance, i, i)
        if free[i] == A2:
            both = plant[PLANT + LAG] * plant[PLANT + A2]
            plant[CROSS] = min(max(_covariance_of(jacobian, covariance, 1, i) / math.sqrt(both), -1.0), 1.0)


@subroutine
def _covariance_of(jacobian: Floats, covariance: Floats, a: int, b: int) -> float:
    """Of two parameters, from that of the coordinates."""
    c, d = int(jacobian[a, 2]), int(jacobian[b, 2])
    with_own = jacobian[a, 0] * covariance[a, b] + jacobian[a, 1] * covariance[c, b]
    with_other = jacobian[a, 0] * covariance[a, d] + jacobian[a, 1] * covariance[c, d]
    return float(with_own * jacobian[b, 0] + with_other * jacobian[b, 1])


@subroutine
def _status(t: Tracking) -> int:
    """The estimate's status, before its standard errors are looked at."""
    if t.growth[0].unstable:
        return supervision.UNSTABLE
    if t.fit[0].unanswered > supervision.OFTEN_UNANSWERED:
        return supervision.UNCERTAIN
    if supervision.fits_poorly(t.fit[0]):
        return supervision.POOR_FIT
    alarmed = t.scatter[0].alarmed or supervision.noise_scale(t.fit[0]) > NOISIER
    return supervision.UNCERTAIN if alarmed else OK


@subroutine
def _snapshot(t: Tracking, work: Workspace, latest: Floats, stale: bool, row: Floats) -> None:
    """Write the present estimate. `latest` keeps it from row to row, and is worked out again if `stale`."""
    m: Memory = t.memory[0]
    for turn in range(2):
        if stale or (not turn and len(work.conditions) > DISTURBANCES):
            for condition in range(len(work.conditions)):
                work.conditions[condition] = (t.conditions.reference if turn else t.conditions.latest)[
                    condition
                ]
            _describe(t, work, latest[turn * A_PLANT :], turn > 0)
    for entry in range(2 * A_PLANT):
        row[entry] = latest[entry]
    code, marks = _status(t), t.excitation.movement[0].mark
    if code != supervision.UNSTABLE and m.idle > memory.patience(m, t.predictor.structure[0].span):
        code = supervision.NO_EXCITATION if marks & CONTROLLED else supervision.QUIET
    row[CODE] = supervision.SATURATED if marks & excitation.SATURATED else code
    row[NOISE] = t.fit[0].noise * supervision.noise_scale(t.fit[0])
    row[MEAN_INPUT] = (
        t.conditions.origin[INPUT_LEVEL] + t.conditions.unit[INPUT_LEVEL] * t.conditions.latest[INPUT_LEVEL]
    )
    row[MEAN_POSITION], row[CLOCK] = m.mean_position, m.clock


@inlined
def _rest(t: Tracking, work: Workspace, series: Series, marks: Ints, begin: int, end: int) -> None:
    """Filter a segment that teaches nothing, and note the disturbances, within those seen before."""
    p, c = t.predictor, t.conditions
    f: Filter = p.filter[0]
    f.scale = supervision.noise_scale(t.fit[0])
    # The sensitivities are dropped once the level has taken up the error, which an integrator's never does.
    lingers = t.memory[0].idle * f.pll < _TAKEN_UP * f.scale * p.noise[0].white
    t.progress[0].has_gradient = p.structure[0].integrating or (t.progress[0].has_gradient and lingers)
    run(p, series, begin, end, work.out, t.progress[0].has_gradient)
    excitation.confirm(t.excitation, series, marks, begin, end, work.out)
    supervision.note_rest(t.fit[0], work.out, end - begin, f.scale)
    for condition in range(DISTURBANCES, 0 if marks[end - 1] & WILD else len(c.latest)):
        value = (
            series.signals[INPUT + 1 + condition - DISTURBANCES, end - 1] - c.origin[condition]
        ) / c.unit[condition]
        c.latest[condition] = min(max(value, c.lowest[condition]), c.highest[condition])


@subroutine
def has_outgrown(form: Parameterisation, phi: Floats, fit: Residuals) -> bool:
    """Whether the lag has moved too far from the one that the model was commissioned for."""
    return bool(form.timed and abs(phi[1] - fit.usual_pace) > _OUTGROWN)


@inlined
def _take(t: Tracking, work: Workspace, series: Series, marks: Ints, begin: int, end: int) -> bool:
    """Take in a segment. Returns whether the estimate has changed."""
    m: Memory = t.memory[0]
    fit: Residuals = t.fit[0]
    f: Filter = t.predictor.filter[0]
    span, active, size = t.predictor.structure[0].span, marks[begin] & ACTIVE, 0.0
    m.idle += end - begin
    if active:
        t.progress[0].feedback = t.excitation.movement[0].feedback
        size = learn(t, work, series, marks, begin, end)
    else:
        _rest(t, work, series, marks, begin, end)
    supervision.note_growth(t.growth[0], series, begin, end, work.out, span, fit.noise)
    if not abs(f.w) + abs(f.level) + f.pww < _RUNAWAY:
        f.position -= 1 << 40
    if size:
        outgrown = has_outgrown(t.design.form[0], t.solution.phi, fit)
        precise = (
            t.solution.covariance[0, 0] * memory.variance_share(m) * t.scatter[0].gain_inflation
            < GAIN_ERROR**2
        )
        fit.unreliable = 0.0 if _status(t) == OK and precise and not outgrown else fit.unreliable + size
    if t.excitation.movement[0].stopped:  # a stop hides the moves beyond it, and may have been mended since
        fit.rejected += (end - begin) / memory.patience(m, span)
    for k in range(begin, end):
        fit.unreliable += (marks[k] & WILD != 0) / _WILD_SAMPLES
    return bool(active)


@subroutine
def needs_review(scatter: Scatter, fit: Residuals) -> bool:
    """Whether the model should be fitted afresh to the data that follows."""
    return (
        scatter.alarmed
        or max(fit.unreliable, fit.rejected) > fit.tolerance
        or supervision.noise_scale(fit) > NOISIER
    )


@main_loop
def track(
    t: Tracking,
    work: Workspace,
    series: Series,
    marks: Ints,
    marked: int,
    schedule: Schedule,
    rows: Floats,
    alert: bool,
) -> tuple[int, int, int]:
    """Take in scaled samples, of which the first `marked` are a segment left open by the last call.

    If `alert`, stops as soon as the model needs a review. Returns where the open segment begins, the samples
    taken in, and the snapshots made; the last row of `rows` is scratch.
    """
    begin, row, stale = 0, 0, True
    while True:
        limit = schedule.cuts[row] if row < len(schedule.cuts) else len(series.at)
        end, by_sample = begin, marked < limit
        if by_sample:
            marked, closed = excitation.mark(t.excitation, series, marks, begin, marked, limit)
            end = marked - 1 if closed else begin
        elif row == len(schedule.cuts):
            return begin, -1, row
        elif (
            begin < marked and schedule.ends[row] - series.at[marked - 1] > t.excitation.thresholds[0].bridge
        ):
            end = marked
        else:
            _snapshot(t, work, rows[-1], stale, rows[row])
            row, stale = row + 1, False
        if end > begin:
            stale |= _take(t, work, series, marks, begin, end)
            begin = end
            if alert and by_sample and needs_review(t.scatter[0], t.fit[0]):
                return begin, marked, row
