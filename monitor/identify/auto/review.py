"""Reviewing a model that is in doubt, on the data gathered since.

The same structure is fitted afresh first, which is enough when only the plant's values have changed. Another
structure replaces it only if it fits far better, and the two are then compared on that same data, so that the
baseline can be carried across.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.identify.auto import running
from monitor.identify.auto.commissioning.attempt import attempt
from monitor.identify.auto.commissioning.commission import Commissioned, Task, fitted, without_wild_values
from monitor.identify.auto.commissioning.cycle import with_cycle
from monitor.identify.auto.commissioning.feedback import examine_loop
from monitor.identify.auto.commissioning.fit import Problem, Trial
from monitor.identify.auto.commissioning.gather import Gathering
from monitor.identify.auto.commissioning.noise import fit_noise
from monitor.identify.auto.commissioning.play import with_play
from monitor.identify.auto.commissioning.verdict import FEWEST_SAMPLES
from monitor.identify.auto.conversion import of_fit
from monitor.identify.auto.core.sampling import GAIN, LAG
from monitor.identify.auto.core.series import INPUT, OUTPUT, Series
from monitor.identify.auto.core.supervision import NOISIER, OFTEN_UNANSWERED, TIME_ERROR, Residuals, Scatter
from monitor.identify.auto.running import Running, Timing
from monitor.identify.auto.screen.averaging import average

_AS_BEFORE = 1.3  # chance moves the error variance of a few moves by less
_PLAIN_MOVES, _OTHER_MOVES = 3, 12  # that show a change of values, and a stop or anything else
_AS_WELL = 2.0  # a fit whose error variance has grown by less needs no rival
_FAR_BETTER = 0.6  # a rival's error variance, as a share of the present structure's
_NEVER_ANSWERED = 0.85  # of the moves; so many are a real loss of gain, and no plant that runs on and off
_FAR, _MATTERS = 3.0, 0.1  # standard errors, and a relative difference
_SAME_STOP = 0.05  # standard deviations of the input
_MORE_DATA = 1.4  # the growth to wait for when the structure fits, but not yet precisely
_MORE_TOLERANCE, _MOST_TOLERANCE = 2.0, 500.0  # a review that cures nothing comes later next time; in moves


class Outcome(NamedTuple):
    """The model to go on with. If it is another, the new way of measuring over the old; NaN if not known."""

    running: Running
    replaced: bool = False
    shifts: tuple[float, float] = (math.nan, math.nan)  # of the gain and the time constant


def review(state: Running, gathering: Gathering, task: Task, timing: Timing) -> Outcome | None:
    """None while the data settles nothing."""
    (series, rested), factor = gathering.lively(), state.scaling.factor
    kept = _refit(state, average(series, max(factor // gathering.fine.factor, 1))[0], task)
    fit, alarmed = Residuals.of(state.tracking.fit), Scatter.of(state.tracking.scatter).alarmed
    growth = kept.noise / fit.noise if kept else math.inf
    new_stops = kept is not None and not _same_stops(state, kept)
    unconfirmed = state.under_feedback and not state.model.setpoint_threshold  # a cycle passes for moves
    plain = alarmed and growth < _AS_BEFORE and not unconfirmed
    needed = _PLAIN_MOVES if (plain or gathering.waited) and not new_stops else _OTHER_MOVES
    usable = kept if kept and kept.moves >= needed and (kept.error < TIME_ERROR or state.ratio_only) else None
    if not usable and growth < _AS_WELL and not gathering.full:
        gathering.wait_for(_MORE_DATA)
        return None
    outgrown, rival = running.outgrown(state), None
    if not usable or growth > _AS_WELL or outgrown:
        rival = _rival(state, gathering, task, None if outgrown else usable)
    if growth > _AS_WELL and OFTEN_UNANSWERED / 2 < fit.unanswered < _NEVER_ANSWERED and not new_stops:
        return None  # any fit would be a blend of the plant running and the plant idle
    if rival:
        comparable = kept is not None and kept.error < TIME_ERROR and growth < NOISIER
        shifts = _shifts(rival, kept, task) if kept and comparable else (math.nan, math.nan)
        return Outcome(running.start(rival, timing, state, shifts[0]), True, shifts)
    if not usable:
        return None
    cycling = usable.model.notch > 0 and not state.model.notch  # which explains the doubt, and bends any fit
    changed = (alarmed and not cycling) or _disagrees(state, usable, timed=not cycling)
    if changed or new_stops or outgrown or running.too_wild(state, usable.series):
        usable = replace(usable, rested=rested * gathering.fine.factor // factor)
        return Outcome(running.start(usable, timing, state))
    fit.tolerance = min(fit.tolerance * _MORE_TOLERANCE, _MOST_TOLERANCE)
    running.adopt_noise(state, usable)
    return Outcome(state)


def _disagrees(state: Running, kept: Commissioned, *, timed: bool) -> bool:
    """Whether the estimate is far from the fit, as after a change that raised no alarm."""
    now, fitted = state.tracking.predictor.theta, kept.model.theta
    compared = [GAIN, LAG] if timed and kept.model.pace >= 1 and not kept.model.integrating else [GAIN]
    return bool((np.abs(now[compared] / fitted[compared] - 1) > max(_FAR * kept.error, _MATTERS)).any())


def _same_stops(state: Running, kept: Commissioned) -> bool:
    return bool(np.allclose(kept.travel, state.travel, 0, _SAME_STOP * state.scaling.scale[INPUT]))


def _rival(
    state: Running, gathering: Gathering, task: Task, to_beat: Commissioned | None
) -> Commissioned | None:
    """A structure chosen afresh, if it is far better. The gain's units must not change under its baseline."""
    options = replace(task.options, integrating=state.model.integrating)
    if to_beat:  # errors can be compared only at one sampling
        options = replace(options, working_sample_time=to_beat.factor * task.sample_time)
    rival = attempt(gathering, task._replace(options=options))
    if not rival or state.ratio_only:
        return None
    beaten = to_beat and rival.factor == to_beat.factor and _noise(rival) > _FAR_BETTER * _noise(to_beat)
    return None if beaten else rival


def _refit(state: Running, series: Series, task: Task) -> Commissioned | None:
    """The present structure fitted to working samples, if it is a response at all."""
    series = state.scaling.of(without_wild_values(series))
    if np.isfinite(series.signals[OUTPUT]).sum() < FEWEST_SAMPLES:
        return None
    theta, noise = state.tracking.predictor.theta, Residuals.of(state.tracking.fit).noise
    start = state.model.but(theta=theta.copy(), play=state.sticky, feedback=state.under_feedback)

    def fit(series: Series) -> tuple[Problem, Trial]:
        problem = Problem(series, task.options.noise, variance=noise)
        trial = problem.settle(start.but(notch=0.0))
        if trial.cost < math.inf:
            trial = problem.refine(fit_noise(problem, trial.model, thorough=False))
            trial = trial if task.options.noise else with_cycle(problem, trial)
            trial = with_play(problem, trial)
        return problem, replace(trial, model=trial.model.spanned())

    with np.errstate(all="ignore"):
        try:
            found = fitted(fit, series, task, state.scaling, examine_loop(series))
        except np.linalg.LinAlgError:
            return None
    return found if isinstance(found, Commissioned) and found.status in ("ok", "uncertain") else None


def _noise(found: Commissioned) -> float:
    """The error variance in the plant's units."""
    return float(found.noise * found.scaling.scale[OUTPUT] ** 2)


def _shifts(new: Commissioned, old: Commissioned, task: Task) -> tuple[float, float]:
    now, before = (of_fit(found, task.sample_time, static=False).numbers for found in (new, old))
    gain, time = (float(now[name][0] / before[name][0]) for name in ("gain", "time_constant"))
    return gain if gain > 0 else math.nan, time
