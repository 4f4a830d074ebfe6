"""A commissioned model at work: starting its recursion, and taking it through new samples."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.base.units import DAY
from monitor.identify.auto import design
from monitor.identify.auto.commissioning.commission import Commissioned, Scaling
from monitor.identify.auto.commissioning.moves import modulates
from monitor.identify.auto.commissioning.travel import Travel
from monitor.identify.auto.core.coordinates import Parameterisation
from monitor.identify.auto.core.excitation import HEADROOM, RESTLESS, Movement, Thresholds
from monitor.identify.auto.core.learning import Progress, Tracking
from monitor.identify.auto.core.memory import Memory
from monitor.identify.auto.core.recursion import at_conditions
from monitor.identify.auto.core.sampling import DELAY, LAG, PLAY, Structure, linearise
from monitor.identify.auto.core.segment import WATCHED, new_workspace
from monitor.identify.auto.core.series import INPUT, OUTPUT, Series
from monitor.identify.auto.core.supervision import Growth, Residuals, Scatter
from monitor.identify.auto.core.track import SNAPSHOT, Schedule, has_outgrown, track
from monitor.identify.auto.model import LONG_AGO, Model
from monitor.identify.auto.screen.averaging import average, new_sums

_WEARING = 8 * DAY  # wear that is worth a warning moves a quantity by some 5% in this time
_FIRST_TOLERANCE = 4.0  # moves without a reliable estimate, after which the model is first reviewed
_SEGMENT_SPANS = 8.0  # a response, with the loop's own settling, is over within so many
_USUAL_SEGMENT = 48  # samples; a quick plant's are this long where the rows allow, to spare updates
_WILD_SPREADS, _WILD_SIZES = 30.0, 3.0  # a wild value is so many standard deviations plus means from the mean
# The scatter starts at what the noise explains, and that counts as so many moves. The fit's own scatter will
# not do: it includes the effect of the conditions, and would keep their slopes from being seen.
_FIRST_VOTES = 4.0
_NO_ROWS = Schedule(np.empty(0, np.int64), np.empty(0, np.int64))


@dataclass
class Running:
    """A model, the scaling of its signals, and its recursion."""

    model: Model  # as commissioned
    scaling: Scaling
    travel: Travel
    tracking: Tracking
    sums: Floats  # see `screen.average`
    ratio_only: bool  # the lag is held, and the gain over it is what is tracked
    pending: Series  # the segment that is still open, scaled,
    marks: Ints  # and its marks

    @property
    def under_feedback(self) -> bool:
        """Whether the loop counts as closed, which it may have become since commissioning."""
        return bool(Movement.of(self.tracking.excitation.movement).feedback)

    @property
    def restless(self) -> bool:
        """Whether the input hardly ever rested when the model was chosen."""
        return not Thresholds.of(self.tracking.excitation.thresholds).stepped

    @property
    def sticky(self) -> bool:
        """Whether the valve's play is in use."""
        return bool(Progress.of(self.tracking.progress).sticky)


class Timing(NamedTuple):
    """Times that the recursion must know, in seconds."""

    sample: float
    row: float
    memory: float | None  # as configured


def start(found: Commissioned, timing: Timing, before: Running | None, shift: float = 1.0) -> Running:
    """Start a recursion from a fit, and take it through the data of that fit.

    It takes over the reference conditions and the slopes from the recursion `before` it, whose gains
    would have been `shift` times as large under the new model.
    """
    model, series, step = found.model, found.series, timing.sample * found.factor
    modulating = modulates(series)
    tracked = model.but(play=modulating)
    conditions = design.conditions(found, None if before is None else _in_plant_units(before))
    plan = design.design(tracked, modulating, design.Reference.of(conditions, found.scaling))
    r, solution, energy = design.first_equations(found, tracked, plan, conditions)
    if before is not None:
        design.inherit_slopes(r, plan, solution, before.tracking)
    ratio_only = found.ratio_only if before is None else before.ratio_only
    if ratio_only:
        design.hold_lag(r, plan, solution, None if before is None else before.tracking.predictor.theta[LAG])
    wait = (len(series.at) + found.rested) / found.moves
    low_stop, high_stop = found.scaling.of_travel(found.travel)
    longest = _SEGMENT_SPANS * model.span + 2 * max(model.theta[DELAY], 0)
    wild = _WILD_SPREADS + _WILD_SIZES * np.abs(found.scaling.centre) / found.scaling.scale
    excitation = model.excitation(
        np.fmax(wild, HEADROOM * np.abs(series.signals).max(axis=1)),
        longest=round(max(longest, min(timing.row / step, _USUAL_SEGMENT))),
        stepped=np.mean(np.diff(series.signals[INPUT]) != 0) < RESTLESS,
        low_stop=low_stop,
        high_stop=high_stop,
    )
    memory = Memory.box(
        configured=(timing.memory or 0.0) / step,
        shortest=timing.row / step,
        wearing=_WEARING / step,
        count=1.0 + 2 * design.prior_moves(found),  # under a growing memory the weights sum to half the count
        usual_move=energy,
        usual_wait=wait,
        moves=found.moves,
        last_move=series.at[0],
        weight=design.prior_moves(found),
        weight_squares=design.prior_moves(found),
        mean_position=series.at[0],
        clock=0.0 if before is None else Memory.of(before.tracking.memory).clock,
    )
    tracking = Tracking(
        tracked.predictor(),
        excitation,
        plan,
        conditions,
        r,
        solution,
        Progress.box(sticky=model.theta[PLAY] > 0, replaying=before is not None, variance=found.error**2),
        memory,
        Scatter.box(gain_inflation=1.0, time_inflation=float(model.lags > 0), votes=_FIRST_VOTES),
        np.zeros((min(WATCHED, len(solution.phi)), 3)),
        Residuals.box(
            noise=found.noise,
            busy_scale=1.0,
            quiet_scale=1.0,
            tolerance=Residuals.of(before.tracking.fit).tolerance
            if before and before.travel == found.travel
            else _FIRST_TOLERANCE,
            usual_pace=solution.phi[min(1, len(solution.phi) - 1)],
        ),
        Growth.box(
            low=math.inf,
            high=-math.inf,
            widest=np.nanmax(series.signals[OUTPUT]) - np.nanmin(series.signals[OUTPUT]),
        ),
    )
    p = tracking.predictor
    p.filter["whole_delay"] = linearise(Structure.of(p.structure), p.theta, p.free, p.table)
    none = series.cut(slice(0))
    state = Running(
        model, found.scaling, found.travel, tracking, new_sums(len(series.signals)), ratio_only, none, none.at
    )
    _run(state, series, Scaling(np.zeros(1), np.ones(1), 1), _NO_ROWS, alert=False)
    Progress.of(tracking.progress).replaying = False
    if before is None:
        design.centre_reference(plan, solution, conditions)
    if before is None or math.isnan(shift):
        phi = np.empty(len(solution.phi))
        at_conditions(plan, solution, conditions.reference, phi)
        conditions.anchor[0] = phi[0]
    else:
        change = shift * _gain_unit(before.scaling, model) / _gain_unit(found.scaling, model)
        conditions.anchor[0] = before.tracking.conditions.anchor[0] + math.log(change)
    _clear_alarms(state)
    return state


def too_wild(state: Running, series: Series) -> bool:
    """Whether scaled samples that a fit has found sound would be dropped as wild."""
    return bool((np.abs(series.signals).max(axis=1) > state.tracking.excitation.bounds)[INPUT:].any())


def _gain_unit(scaling: Scaling, model: Model) -> float:
    return float(scaling.scale[OUTPUT] / scaling.scale[INPUT] / scaling.factor**model.integrating)


def outgrown(state: Running) -> bool:
    """Whether the plant's pace has moved too far from the one that the model was commissioned for."""
    t = state.tracking
    return bool(has_outgrown(Parameterisation.of(t.design.form), t.solution.phi, Residuals.of(t.fit)))


def adopt_noise(state: Running, found: Commissioned) -> None:
    """Go on with the estimate as it is, but with the noise model of a fit of the same structure."""
    t, memory = state.tracking, Memory.of(state.tracking.memory)
    tracked = found.model.but(play=t.design.has_backlash)
    energy = design.first_equations(found, tracked, t.design, t.conditions)[2]
    state.model, memory.usual_move = found.model.but(theta=state.model.theta, span=state.model.span), energy
    t.predictor.noise[:], t.predictor.structure[:] = tracked.noise, state.model.structure
    t.predictor.filter["position"] = LONG_AGO
    fit = Residuals.of(state.tracking.fit)
    fit.noise, fit.busy_scale, fit.quiet_scale = found.noise, 1.0, 1.0
    _clear_alarms(state)


def _clear_alarms(state: Running) -> None:
    """Reset the tests of a model that has just been checked against the data."""
    t = state.tracking
    t.sums[:, :2] = t.fit["rejected"] = t.fit["unreliable"] = 0.0
    t.scatter["alarmed"] = False


def _in_plant_units(state: Running) -> design.Reference:
    return design.Reference.of(state.tracking.conditions, state.scaling)


def _run(
    state: Running, series: Series, scaling: Scaling, schedule: Schedule, *, alert: bool
) -> tuple[Floats, int | None]:
    """Take in working samples. Returns the snapshots and, after a stop, how many were taken in."""
    tracking, marked = state.tracking, len(state.marks)
    signals = np.empty((len(series.signals), marked + len(series.at)))
    signals[:, :marked] = state.pending.signals
    np.subtract(series.signals, scaling.centre[:, None], out=signals[:, marked:])
    signals[:, marked:] *= 1 / scaling.scale[:, None]
    series, marks = (
        Series(np.concatenate([state.pending.at, series.at]), signals),
        np.empty(signals.shape[1], np.int64),
    )
    marks[:marked] = state.marks
    longest = int(tracking.excitation.thresholds["longest"][0])
    work = new_workspace(tracking.predictor, tracking.design, longest, len(tracking.conditions.origin))
    rows = np.empty((len(schedule.cuts) + 1, SNAPSHOT))
    schedule = Schedule(schedule.cuts + marked, schedule.ends)
    begin, stop, made = track(tracking, work, series, marks, marked, schedule, rows, alert)
    left = slice(begin, None if stop < 0 else stop)
    state.pending, state.marks = (
        Series(series.at[left].copy(), series.signals[:, left].copy()),
        marks[left].copy(),
    )
    return rows[:made].T, None if stop < 0 else stop - marked


def follow(state: Running, series: Series, schedule: Schedule, *, alert: bool) -> tuple[Floats, int | None]:
    """Advance `state` in place. The schedule is in samples, before any averaging.

    If `alert` and the model needs a review, stops there. Returns the snapshots made, one a column, and how
    many samples had been taken in at the stop.
    """
    sums = state.sums.copy()
    working, read = average(series, state.scaling.factor, sums)
    schedule = Schedule(
        np.searchsorted(read, schedule.cuts, side="right"), schedule.ends // state.scaling.factor
    )
    rows, stop = _run(state, working, state.scaling, schedule, alert=alert)
    state.sums = sums if stop is None else new_sums(len(series.signals))
    return rows, None if stop is None else int(read[stop - 1])
