"""Fit one structure to a stretch of data by robust maximum likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.base.types import Flags, Floats
from monitor.identify.auto.core.filter import ERROR, REGRESSORS, VARIANCE
from monitor.identify.auto.core.likelihood import likelihood
from monitor.identify.auto.core.matrices import invert
from monitor.identify.auto.core.predictor import OUTLIER
from monitor.identify.auto.core.sampling import A2, DELAY, LAG, PLAY
from monitor.identify.auto.core.series import Series
from monitor.identify.auto.core.whole import equations_of
from monitor.identify.auto.model import Model
from monitor.identify.matrices import factorise

LEAST_VARIANCE = 1e-9  # of scaled signals; keeps noise-free data from being trusted without limit
_WILDEST = 100 * OUTLIER  # variances; an error counts for no more towards the size of the noise
_NEARLY_RIGHT = 4.0  # a noise variance this close to the errors' is set without the outliers
_STEPS, _ROUGH_STEPS, _TRIES = 8, 4, 4  # of Levenberg-Marquardt: in a fit, in a first pass, and for each step
_FIRST_DAMPING, _FAILED_DAMPING = 1e-6, 0.01  # next to none at first, and enough to matter after a failure
_CONVERGED = 0.1  # in -2 log likelihood; a step that promises less is a third of a standard error
_RIDGE = 1e-11  # of the diagonal, which keeps a singular matrix invertible
_UNSEEN = 1e-9  # of its diagonal entry; a smaller pivot is rounding error
# The jackknife leaves out spans plus samples at a time.
_STRETCH_SPANS, _STRETCH, _FEWEST_STRETCHES = 4, 8, 12
_SECOND_LAG_SPREAD = 0.15  # of the square of the pace: about half the range of `a2` with real poles
_MOST_LEVERAGE = 0.9  # of one such stretch


@dataclass(frozen=True)
class Trial:
    """A model, its run over the data, and -2 log likelihood."""

    model: Model
    out: Floats
    misfit: float  # the part of the cost that the errors make
    cost: float

    @cached_property
    def equations(self) -> tuple[Floats, Floats]:
        """The information matrix, and the slope of the log likelihood."""
        both = equations_of(self.out)
        return both[:, :-1], both[:, -1]

    @cached_property
    def covariance(self) -> Floats:
        """Of the free parameters. A second lag that the data cannot place is still the shorter."""
        model, information = self.model, self.equations[0].copy()
        if A2 in model.free:
            place = model.place(A2)
            information[place, place] += (_SECOND_LAG_SPREAD * model.pace**2 + model.theta[A2]) ** -2
        return inverse(information)

    @cached_property
    def inflation(self) -> Floats:
        """For each parameter, how many times its variance the errors' own scatter says it is.

        The scatter is a jackknife over stretches a few responses long, and sees what the noise model misses.
        """
        out, count = self.out, self.out.shape[1]
        pulled = self.covariance @ (out[REGRESSORS:] / np.maximum(out[VARIANCE], out[ERROR] ** 2 / OUTLIER))
        length = min(round(_STRETCH_SPANS * self.model.span + _STRETCH), count // _FEWEST_STRETCHES)
        edges = np.arange(0, count, max(length, 1))
        pulls = np.add.reduceat(pulled * out[ERROR], edges, axis=1)
        leverage = np.add.reduceat(pulled * out[REGRESSORS:], edges, axis=1).mean(axis=0)
        scatter = (pulls**2 / (1 - np.clip(leverage, 0, _MOST_LEVERAGE))).sum(axis=1)
        return np.asarray(np.maximum(scatter / np.diag(self.covariance), 1.0))

    def cost_after_a_step(self) -> float:
        """The cost that one Gauss-Newton step would reach, along the directions that the data shows."""
        if self.cost == math.inf:
            return math.inf
        equations = equations_of(self.out)
        factorise(equations, equations.shape[1], _UNSEEN)
        return float(self.cost - equations[:, -1] @ equations[:, -1])


@dataclass(frozen=True)
class Problem:
    """Scaled data, and which of its samples count."""

    series: Series
    noise: str | None  # the user's choice of noise model
    rested: bool = False  # the user says that the plant began at rest
    variance: float = 1.0  # a typical error variance, from which costs are counted
    counted: Flags | None = None

    def attempt(self, model: Model, *, gradient: bool = True) -> Trial:
        """Run a model."""
        out = model.run(self.series, gradient=gradient)
        if self.counted is not None:
            out[VARIANCE][~self.counted] = np.inf
        return Trial(model, out, *likelihood(out[ERROR], out[VARIANCE], self.variance))

    def rescaled(self, model: Model) -> Model:
        """The model with its noise scaled to its errors."""
        out = self.attempt(model, gradient=False).out
        size = (out[ERROR] ** 2 / out[VARIANCE])[out[VARIANCE] != np.inf]
        factor = float(np.minimum(size, _WILDEST).sum()) / len(size) if len(size) else 1.0
        if not math.isfinite(factor):
            return model
        if factor < _NEARLY_RIGHT and len(size):
            factor = float(np.minimum(size, OUTLIER * max(factor, LEAST_VARIANCE)).sum()) / len(size)
        return model.noisier(max(factor, LEAST_VARIANCE / (model.white + model.wander)))

    def refine(self, model: Model, steps: int = _STEPS) -> Trial:
        """Improve the plant's parameters by Levenberg-Marquardt steps within their bounds."""
        best, damping = self.attempt(_bounded(model)), _FIRST_DAMPING
        for _ in range(steps):
            if best.cost == math.inf:
                break
            information, slope = best.equations
            for _ in range(_TRIES):
                moved = _step(best, damping)
                step = (moved.theta - best.model.theta)[model.free]
                if abs(step @ slope) < _CONVERGED and step @ information @ step < _CONVERGED:
                    return best
                if _better(trial := self.attempt(moved), best):
                    best, damping = trial, damping / 10
                    break
                damping = max(damping * 10, _FAILED_DAMPING)
            else:
                break
        return best

    def settle(self, *starts: Model) -> Trial:
        """Refine the most promising of some rough starts, letting the noise shrink as the fit improves."""
        rough = (self.refine(self.rescaled(_bounded(model).spanned()), _ROUGH_STEPS) for model in starts)
        models = [self.rescaled(trial.model.spanned()) for trial in rough]
        return self.refine(min(models, key=lambda model: self.attempt(model, gradient=False).cost))


def pace_error(model: Model, covariance: Floats) -> float:
    """The relative standard error of a model's time scale.

    A short second lag is hard to tell from dead time. That doubt is in their sum, and not in the longer lag.
    """
    along = np.zeros(len(covariance))
    along[LAG] = 1.0
    if A2 in model.free and model.theta[LAG] ** 2 > 4 * model.theta[A2]:
        along[model.place(A2)] = -1 / model.theta[LAG]
        along[LAG] += model.theta[A2] / model.theta[LAG] ** 2
    return math.sqrt(abs(along @ covariance @ along)) / model.pace


def _better(trial: Trial, than: Trial) -> bool:
    """The parameters also move the variances, which the gradient leaves out; so must the test of a step."""
    return trial.cost < math.inf and likelihood(trial.out[ERROR], than.out[VARIANCE], 1.0)[0] < than.misfit


def inverse(information: Floats) -> Floats:
    """The inverse, which is merely huge along a direction that the data does not show."""
    covariance = np.array(information, order="C")
    invert(covariance, _RIDGE)
    return covariance


def _bounded(model: Model, values: Floats | None = None) -> Model:
    """The model, with `values` for its free parameters if given, within bounds that depend on them."""
    theta, free = model.theta.copy(), model.free
    moved = model.but(theta=theta)
    if values is not None:
        theta[free] = values
    theta[free] = theta[free].clip(*moved.bounds())
    return moved


def _step(trial: Trial, damping: float) -> Model:
    """One damped Gauss-Newton step, short enough for the linearisation, and held to the bounds."""
    model, (information, slope) = trial.model, trial.equations
    free, bounds = model.free, model.bounds()
    now, damped = model.theta[free], information.copy()
    damped.flat[:: len(now) + 1] *= 1 + damping
    covariance = inverse(damped)
    step = covariance @ slope
    for _ in range(2):
        wanted = now + step
        excess = wanted.clip(*bounds) - wanted
        if not excess.any():
            break
        j = int((excess**2 / covariance.diagonal()).argmax())
        along = covariance[:, j] / covariance[j, j]
        step, covariance = step + along * excess[j], covariance - np.outer(along, covariance[j])
        covariance[j, j] = np.inf
    # The linearisation holds while no time changes by much more than the time scale itself.
    pace, play = model.pace, model.theta[PLAY] + 2 * model.probe
    reach = {LAG: pace + 0.5, A2: 2 * model.theta[A2] + pace, DELAY: 1 + pace / 2, PLAY: play}
    pairs = zip(free.tolist(), step.tolist(), strict=True)
    stretch = max(abs(change) / reach.get(j, math.inf) for j, change in pairs)
    return _bounded(model, now + step / max(stretch, 1.0)) if np.isfinite(step).all() else model
