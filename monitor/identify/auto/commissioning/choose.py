"""Choose the structure that the data supports: order, integrator, feedthrough, zero and dead time."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from monitor.identify.auto.commissioning import rivals
from monitor.identify.auto.commissioning.criterion import Criterion, vague_gain, vague_pace
from monitor.identify.auto.commissioning.cycle import with_cycle
from monitor.identify.auto.commissioning.feedback import Loop
from monitor.identify.auto.commissioning.fit import Problem, Trial
from monitor.identify.auto.commissioning.moves import modulates, relay_cycle, relay_sign
from monitor.identify.auto.commissioning.noise import fit_noise
from monitor.identify.auto.commissioning.play import with_play
from monitor.identify.auto.commissioning.search import starts
from monitor.identify.auto.core.filter import VARIANCE
from monitor.identify.auto.core.sampling import A2, DELAY, GAIN, LAG
from monitor.identify.auto.core.series import Series
from monitor.identify.auto.model import JITTER, Model
from monitor.identify.auto.options import AutoOptions

FAINT = 2.5  # standard errors of `evidence`, below which a response is not worth refining
_NOISE = ("white", "wander", "colour", "pole", "additive", "jitter", "at_rest", "cycle", "notch", "slip")
_RANKING_STEPS = 5  # of Levenberg-Marquardt, which rank the rivals; only the best go on to converge
_NEAR = 3  # structures that are fitted again once the noise is known
_SLOW = 20  # samples; a longer pace may be a ramp, whose end the wandering load has made up
_SHORTEST_WITH_TWO = 3  # samples; a second lag behind a shorter one is too quick to bias it
_BIASING_LAG = 0.12  # of the first: a second lag that would bias it by about a usual standard error
# Differences of -2 log likelihood, where the square of so many standard errors is one parameter's worth.
_EXCLUDED = 4  # that second lag is ruled out, at two standard errors
_ANOTHER_FIT = 10  # a slow lag this much better than the best so far is another minimum, and starts afresh
_LEAKS = 12  # an integrator has a finite time constant after all; the best of three was taken
_RAMP_IF_VAGUE, _RAMP_OTHERWISE = 6, -25  # an integrator's allowance against a vague lag, and a precise one


def choose(
    series: Series, options: AutoOptions, delay: float | None, loop: Loop, at_rest: bool
) -> tuple[Problem, Trial]:
    """The best model of scaled data that the options allow. `delay` is the user's, in working samples."""
    suspect = loop.follows or loop.at_once != 0
    common = {"fixed_delay": delay is not None, "shortest_delay": suspect - 1.0, "at_rest": at_rest}
    common["switched"] = not modulates(series)
    seeds = starts(series, delay, suspect - 1, relay_sign(series))
    seeds = [model.but(jitter=JITTER, **common) for model in seeds]
    of_changes = 2 * seeds[0].white + seeds[0].wander  # the variance of the output's changes
    problem = Problem(series, options.noise, at_rest, of_changes)
    best = problem.settle(*seeds)
    best = problem.refine(fit_noise(problem, best.model, thorough=False))
    if options.noise is None and best.cost < math.inf:
        best = with_cycle(problem, best)
    if best.cost == math.inf or evidence(best) < FAINT:
        return problem, replace(best, model=best.model.but(feedback=loop.follows))

    best = with_play(problem, best)
    feedback = loop.follows or loop.at_once * best.model.theta[GAIN] < 0
    count = int(np.isfinite(best.out[VARIANCE]).sum())
    criterion = Criterion(options, loop, feedback, count, relay_cycle(series))
    rough = best.model.but(shortest_delay=feedback - 1.0, unseen=max(round(best.model.theta[DELAY]), 0))
    if not options.integrating:
        best = _self_regulating(problem, criterion, rough, seeds)
    may_ramp = best.model.pace > _SLOW or vague_pace(best) or vague_gain(best)
    if options.integrating or (options.integrating is None and may_ramp):
        best = _integrating_or_not(problem, criterion, rough, None if options.integrating else best)
    return problem, replace(best, model=best.model.spanned().but(feedback=feedback))


def _self_regulating(problem: Problem, criterion: Criterion, rough: Model, seeds: list[Model]) -> Trial:
    """The best of the structures that settle, with its noise model."""
    allowed = filter(criterion.allows, rivals.self_regulating(rough, seeds, criterion.options))
    trials = sorted((problem.refine(model, _RANKING_STEPS) for model in allowed), key=criterion.score)
    tuned = problem.refine(fit_noise(problem, problem.rescaled(trials[0].model.spanned())))
    noise = {name: getattr(tuned.model, name) for name in _NOISE}
    others = (problem.refine(trial.model.but(**noise)) for trial in trials[1:_NEAR])
    best = min([tuned, *others], key=criterion.score)
    if best.model.order == 1 and not best.model.direct and criterion.options.order is None:
        return _second_lag_unless_excluded(problem, best)
    return best


def _integrating_or_not(
    problem: Problem, criterion: Criterion, rough: Model, settling: Trial | None
) -> Trial:
    """An integrator, unless a finite time constant shows, with its own noise or with the integrator's.

    An integrator's load wanders, and so can pass for the slow approach to a new level.
    """
    start = rivals.integrator(rough, direct=bool(criterion.options.feedthrough))
    pure = problem.refine(fit_noise(problem, problem.settle(start).model))
    ramps = [
        trial for trial in (pure, problem.refine(rivals.lagged(pure.model))) if criterion.allows(trial.model)
    ]
    if not ramps:
        return settling or pure
    ramp = min(ramps, key=criterion.score)
    if settling is None:
        return ramp
    leaks = map(problem.attempt, rivals.leaking(ramp.model, len(problem.series.at)))
    leak = problem.refine(min(leaks, key=criterion.score).model)
    if leak.cost < ramp.cost - _LEAKS and criterion.allows(leak.model):
        if settling.cost < leak.cost + _ANOTHER_FIT:
            return settling
        return _self_regulating(problem, criterion, leak.model.spanned(), [])
    allowance = _RAMP_IF_VAGUE if vague_gain(settling) or vague_pace(settling) else _RAMP_OTHERWISE
    return ramp if criterion.score(ramp) < criterion.score(settling) + allowance else settling


def _second_lag_unless_excluded(problem: Problem, first: Trial) -> Trial:
    """A second lag that goes unseen biases the first, so it is kept until the data rules it out."""
    lag, delay = first.model.theta[[LAG, DELAY]]
    if lag < _SHORTEST_WITH_TWO or vague_pace(first):  # the bias is then small beside the error
        return first
    fast = _BIASING_LAG * lag
    moved = rivals.AS_DELAY * fast
    values = {LAG: lag + moved, A2: fast * lag, DELAY: delay - moved * (not first.model.fixed_delay)}
    probe = problem.refine(first.model.but(order=2, fixed_a2=True).at(values))
    if probe.cost > first.cost + _EXCLUDED:
        return first
    return problem.refine(probe.model.but(fixed_a2=False))


def evidence(trial: Trial) -> float:
    """Standard errors by which the response's size differs from zero, its shape being given."""
    information = trial.equations[0][GAIN, GAIN] / trial.inflation[GAIN]
    return float(abs(trial.model.theta[GAIN]) * math.sqrt(information))
