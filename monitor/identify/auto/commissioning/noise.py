"""Fit the noise model: its variances, its colour, the timing of moves and the state at the start of a run."""

from __future__ import annotations

import math

import numpy as np

from monitor.identify.auto.commissioning.fit import LEAST_VARIANCE, Problem, Trial, inverse
from monitor.identify.auto.core.filter import ERROR, VARIANCE
from monitor.identify.auto.core.predictor import OUTLIER
from monitor.identify.auto.model import JITTER, Model

# A pole, and whether it is additive: a quick and a slow disturbance of each kind. The fit is flat between.
_COLOURS = ((0.5, False), (0.95, False), (0.7, True), (0.95, True))
_COLOURED, _STILL_WANDERING = 0.7, 0.3  # shares of the level's wander with which a coloured model starts
_SLIPS = (0.0, 0.005, 0.03, 0.1, 0.3)  # see `Model.slip`; from an exact jump to one that is off by half
_ABSENT = 1e-9  # of the variance, for a noise that the user has ruled out; the filter needs a trace of it
# Falls in -2 log likelihood: for a departure from the usual, at about 2.5 standard errors; for a colour to be
# worth fitting further; and for it to be kept, which is more since the best of four was taken.
_UNUSUAL, _PROMISING, _COLOUR_SHOWN = 6, 5, 12

# Steps of Fisher scoring: from a rough start, after one change, to rank the colours, and for the best colour.
_FIRST_STEPS, _FURTHER_STEPS, _RANKING_STEPS, _COLOUR_STEPS = 5, 3, 2, 4
_NUDGE = 0.01  # of a variance's logarithm, for a finite difference
_RIDGE = 0.1  # a tenth of one sample's information, so that a variance with no effect takes no wild step
_DEEPEST, _HIGHEST = -0.95, 100  # relative changes of a variance in one step, which keep it positive
_STEP_SHARES = (1.0, 0.4)  # a step that overshoots is tried once more, shorter
_CONVERGED = 0.5  # in -2 log likelihood; a step that promises less is under a standard error


def fit_noise(problem: Problem, model: Model, *, thorough: bool = True) -> Model:
    """The model with the noise that suits its errors; coloured only if `thorough` and the data insists."""
    names = {"white": ["white"], "wandering": ["wander"]}.get(problem.noise or "", ["white", "wander"])
    if len(names) == 1:
        total = model.white + model.wander
        model = model.but(**{"white": _ABSENT * total, "wander": _ABSENT * total, names[0]: total})
    tries_colours = thorough and model.pole < 1 and len(names) > 1
    if tries_colours and model.colour:
        model = model.but(colour=0.0, pole=0.0, additive=False, wander=model.wander + model.colour)
    best = _fisher_scoring(problem, model, names, _FIRST_STEPS)
    if model.direct or not (model.order or model.alternating):
        slips = (problem.attempt(best.model.but(slip=slip), gradient=False) for slip in _SLIPS)
        best = min(slips, key=lambda trial: trial.cost + _UNUSUAL * (trial.model.slip > 0))
    for change in ({"jitter": JITTER - model.jitter}, {"at_rest": problem.rested or not model.at_rest}):
        other = problem.attempt(problem.rescaled(best.model.but(**change)), gradient=False)
        if _with_priors(other) < _with_priors(best):
            best = _fisher_scoring(problem, other.model, names, _FURTHER_STEPS)
    if tries_colours:
        trials = [
            _fisher_scoring(problem, _coloured(best.model, *kind), names, _RANKING_STEPS) for kind in _COLOURS
        ]
        coloured = min(trials, key=lambda trial: trial.cost)
        if coloured.cost < best.cost - _PROMISING:
            coloured = _fisher_scoring(problem, coloured.model, names, _COLOUR_STEPS)
        best = coloured if coloured.cost < best.cost - _COLOUR_SHOWN else best
    return best.model


def _with_priors(trial: Trial) -> float:
    """Unless the data says otherwise, moves come between samples and a run starts in any state."""
    return trial.cost + _UNUSUAL * trial.model.at_rest + _UNUSUAL * (not trial.model.jitter)


def _coloured(model: Model, pole: float, additive: bool) -> Model:
    colour = model.wander * (_COLOURED if additive else (1 - pole) ** 2)
    return model.but(pole=pole, additive=additive, colour=colour, wander=_STILL_WANDERING * model.wander)


def _fisher_scoring(problem: Problem, model: Model, names: list[str], steps: int) -> Trial:
    """Fit the logarithms of the variances, with slopes by finite differences."""
    names = [*names, "colour"] if model.colour else names

    def shifted(base: Model, shifts: dict[str, float]) -> Trial:
        moved = base.but(**{name: getattr(base, name) * math.exp(shift) for name, shift in shifts.items()})
        floor = LEAST_VARIANCE / (moved.white + moved.wander)
        return problem.attempt(moved.noisier(floor) if floor > 1 else moved, gradient=False)

    best = shifted(model, {})
    for _ in range(steps):
        used = best.out[VARIANCE] < np.inf
        error, variance = best.out[ERROR][used], best.out[VARIANCE][used]
        nudged = [shifted(best.model, {name: _NUDGE}).out for name in names]
        of_error = np.array([out[ERROR][used] - error for out in nudged]) / _NUDGE
        of_variance = np.array([out[VARIANCE][used] / variance - 1 for out in nudged]) / _NUDGE
        weight = 1 / np.maximum(variance, error**2 / OUTLIER)
        slope = of_variance @ (error**2 * weight - 1) - 2 * of_error @ (error * weight)
        information = of_variance @ of_variance.T + 2 * (of_error * weight) @ of_error.T
        if not np.isfinite(information).all():
            break
        # The step is a relative change of each variance; one on its way to zero must not drag the others.
        step = inverse(information + _RIDGE * np.eye(len(names))) @ slope
        if (vanishing := step < _DEEPEST).any() and not vanishing.all():
            step[vanishing], left = _DEEPEST, ~vanishing
            pull = slope[left] - information[np.ix_(left, vanishing)] @ step[vanishing]
            step[left] = inverse(information[np.ix_(left, left)] + _RIDGE * np.eye(left.sum())) @ pull
        if abs(step @ slope) < _CONVERGED:
            break
        for share in _STEP_SHARES:
            trial = shifted(
                best.model, dict(zip(names, share * np.log1p(np.clip(step, _DEEPEST, _HIGHEST)), strict=True))
            )
            if trial.cost < best.cost:
                best = trial
                break
        else:
            break
    return best
