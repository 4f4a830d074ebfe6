"""Whether a fitted model is the plant's own response, and not noise or a controller read backwards."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from monitor.base.types import Flags
from monitor.identify.auto.commissioning import moves
from monitor.identify.auto.commissioning.choose import evidence
from monitor.identify.auto.commissioning.criterion import same_sample
from monitor.identify.auto.commissioning.feedback import Loop
from monitor.identify.auto.commissioning.fit import Problem, Trial
from monitor.identify.auto.commissioning.noise import fit_noise
from monitor.identify.auto.core.excitation import ACTIVE, COUNTS
from monitor.identify.auto.core.filter import RESPONSE, VARIANCE
from monitor.identify.auto.core.sampling import DIRECT, GAIN, LAG, ZERO
from monitor.identify.auto.core.series import OUTPUT, SETPOINT, Series
from monitor.identify.auto.core.whole import mark_series
from monitor.identify.auto.model import Model
from monitor.identify.auto.options import AutoOptions

FEWEST_SAMPLES = 20
_EVIDENCE = 7.0  # standard errors; the search over dead time and shape finds 4 or 5 in pure noise
_BETTER = 15.0  # in -2 log likelihood, by which a response must beat none
_HOPELESS = 2000.0  # likewise, a lead that no better noise model could make up
# The input is at rest under this many times its squared movement in its calmest fifth,
_ABOVE_CALM, _CALM = 30.0, 0.2
_LEAST_REST, _MOST_REST = 0.02**2, 0.14**2  # but always between these shares of a usual move's
_SETPOINT_REST = 0.045**2  # likewise for the setpoint
_EXACT = 1e-6  # of the response's energy; only a computed signal is followed so closely
_TRACE = 1e-9  # of the doubt in the timing of moves, which leaves a switch timed by the output
_ASTRAY = 0.5  # of the output's variance, which the simulation of a true model does not miss
_GROWN = 3.0  # times its first quarter's swing, which an unstable plant reaches in its last


def gated(problem: Problem, trial: Trial) -> tuple[Trial, Flags, int]:
    """Set what counts as a move; under feedback, fit again to what was moved from outside.

    Returns the trial, the samples that inform it, and the number of moves.
    """
    model, series = trial.model, problem.series
    transient = moves.transient(series, model)

    def marks(model: Model) -> np.ndarray:
        return mark_series(model.excitation(np.full(len(series.signals), np.inf)), series, trial.out)

    usual = transient
    if model.feedback and np.isfinite(setpoint := series.signals[SETPOINT]).any():
        # A setpoint that only creeps stirs the loop less than the noise does.
        step = moves.peak(np.nan_to_num(np.diff(setpoint)) ** 2)
        model = model.but(setpoint_threshold=max(_SETPOINT_REST * step, model.white + model.wander) + 1e-12)
        usual = transient[marks(model.but(threshold=0.0)) & ACTIVE > 0]
    peak = moves.peak(usual)
    calm = _ABOVE_CALM * np.quantile(transient, _CALM)
    model = model.but(threshold=float(np.clip(calm, _LEAST_REST * peak, _MOST_REST * peak)))
    informs = marks(model) & COUNTS > 0
    counted = informs & (trial.out[VARIANCE] < np.inf)
    if model.feedback and counted.sum() >= FEWEST_SAMPLES:
        trial = replace(problem, counted=counted).refine(model)
    else:
        trial = problem.attempt(model)
    activity = np.where(informs & (transient > model.threshold), transient, 0.0)
    return trial, counted, moves.count_moves(series.at, activity, model.span) if counted.any() else 0


def verdict(
    problem: Problem, trial: Trial, options: AutoOptions, loop: Loop, counted: Flags, noise: float
) -> tuple[str, bool]:
    """The status apart from precision, and whether a controller could still be behind the model."""
    model = trial.model
    suspect = loop.restless and same_sample(model) and not (options.feedthrough or options.order == 0)
    maybe_controller = suspect and (loop.proportional or loop.at_once != 0)
    if suspect and _mirrors(problem.series, trial, noise):
        return "no_excitation", maybe_controller
    if model.feedback and counted.sum() < FEWEST_SAMPLES:
        return "no_excitation", maybe_controller
    # Jumps that vary in proportion to the gain make its size uncertain, but not that there is one.
    exact = replace(problem, counted=counted).attempt(model.but(slip=0.0)) if model.slip else trial
    if not counted.any() or not evidence(exact) >= _EVIDENCE or not _beats_no_response(problem, model):
        return "no_excitation" if model.feedback else "no_response", maybe_controller
    if model.lags > 1 and model.theta[LAG] <= 0:
        quarters = [np.nanstd(part) for part in np.array_split(problem.series.signals[OUTPUT], 4)]
        return "unstable" if quarters[-1] > _GROWN * quarters[0] else "poor_fit", maybe_controller
    return "ok", maybe_controller


def _mirrors(series: Series, trial: Trial, noise: float) -> bool:
    """Whether a path within one sample is a controller's, read backwards.

    It is if it is exact, or if the output does not go where the input's slower movements would take it.
    """
    output = series.signals[OUTPUT]
    runs = np.split(output - np.cumsum(trial.out[RESPONSE]), np.flatnonzero(np.diff(series.at) > 2) + 1)
    miss = np.concatenate([run - np.nanmean(run) for run in runs if np.isfinite(run).any()])
    exact = noise < _EXACT * np.median(trial.out[RESPONSE] ** 2)
    return bool(exact or (not trial.model.feedback and np.nanvar(miss) > _ASTRAY * np.nanvar(output)))


def _beats_no_response(problem: Problem, model: Model) -> bool:
    """Whether the input's own effect explains the output better than noise alone does.

    Uncertain timing also excites the model's poles, and could lend them to an unrelated disturbance.
    """
    bare = problem.attempt(problem.rescaled(model.but(jitter=_TRACE * model.jitter)), gradient=False)
    none = problem.rescaled(model.at(dict.fromkeys((GAIN, ZERO, DIRECT), 0.0)))
    none = fit_noise(
        problem, none, thorough=problem.attempt(none, gradient=False).cost < bare.cost + _HOPELESS
    )
    return bare.cost < problem.attempt(none, gradient=False).cost - _BETTER
