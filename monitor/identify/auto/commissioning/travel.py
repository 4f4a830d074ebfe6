"""Find the ends of the actuator's travel: levels beyond which the input moves and the plant does not.

A controller can ask for more than a valve gives. Taken at its word, that reads as a loss of gain.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from monitor.base.types import Floats
from monitor.identify.auto.commissioning.fit import Problem
from monitor.identify.auto.core.sampling import GAIN
from monitor.identify.auto.core.series import INPUT, Series
from monitor.identify.auto.model import Model

Travel = tuple[float, float]  # the lowest and the highest input that act on the plant
ENDLESS: Travel = (-math.inf, math.inf)

# Where a stop is first sought: at shares of the input's range, closest near its end, and at quantiles, since
# a controller that winds up stretches the range and leaves the stop among the usual levels.
_DEPTHS, _QUANTILES = np.array([0, 0.03, 0.07, 0.13, 0.2, 0.3, 0.42, 0.56, 0.7, 0.85, 1]), (0.4, 0.6, 0.8)
_FINEST, _ROUNDS = 1e-3, 12  # the share of that range to which a stop is placed, and the most tries
_SOFTER, _NEARBY = 25.0, 0.02  # times the noise variance in that search; the share that it may miss by
_CLEAR = 25.0  # the fall in -2 log likelihood that establishes a stop, or the rise that refutes one
# Cutting off the noise of a resting input also helps the fit. A stop cuts off real moves: this quantile of
# what lies beyond it, which passes over spikes, is so many of the input's median changes away.
_FURTHEST, _REAL_MOVE = 0.98, 8
_BANDS, _VISITED = 16, 0.01  # of the travel; a band that holds this share of the samples counts as a level
_FEWEST_LEVELS = 3  # within the travel; any curve passes through fewer
_ROUGH_STEPS = 3  # of Levenberg-Marquardt, which are enough to tell the scatter of the errors
_BEND = 0.3  # with this share of the gain left beyond it, a level is a bend in the valve's curve
_AS_WELL = 1  # in -2 log likelihood; a bend that is better by less than a standard error is no better


def within(series: Series, travel: Travel, leak: float = 0.0) -> Series:
    """The series with its input as the plant gets it. A share `leak` of what lies beyond still acts."""
    signals = series.signals.copy()
    held = np.clip(signals[INPUT], *travel)
    signals[INPUT] = held + leak * (signals[INPUT] - held)
    return Series(series.at, signals)


def reaches(series: Series, travel: Travel) -> bool:
    """Whether the input ever passes a stop."""
    return bool(series.signals[INPUT].min() < travel[0] or series.signals[INPUT].max() > travel[1])


def find_travel(problem: Problem, model: Model, known: Travel) -> Travel:
    """The stops that the data establishes, and those `known` before that it does not refute."""
    series, (low, high) = problem.series, known
    for round_ in range(_ROUNDS):  # each of two stops moves the gain, and so the other stop
        was, before = low, high
        high = _End(replace(problem, series=within(series, (low, math.inf))), model, 1).stop(known[1])
        if round_ and high == before:  # the same search would find the same low
            break
        low = -_End(replace(problem, series=within(series, (-math.inf, high))), model, -1).stop(-known[0])
        if math.isclose(low, was, abs_tol=_FINEST * np.ptp(series.signals[INPUT])):
            break
    return low, high


@dataclass(frozen=True)
class _End:
    """One end of the input's range. Levels are multiplied by `sign`, so that outward is always up."""

    problem: Problem
    model: Model
    sign: int

    @property
    def inputs(self) -> Floats:
        return np.asarray(self.sign * self.problem.series.signals[INPUT])

    def stop(self, known: float) -> float:
        free = self._cost(math.inf)
        if (level := self._established(free)) is not None:
            return level
        return known if known >= self.inputs.max() or self._cost(known) < free + _CLEAR else math.inf

    def _established(self, free: float) -> float | None:
        level, cost = self.best(0.0, _CLEAR)
        if level is None or not cost < free - _CLEAR or not self.inputs.min() < level < self.inputs.max():
            return None
        inputs = self.inputs
        if np.quantile(inputs[inputs > level], _FURTHEST) - level < _REAL_MOVE * np.median(
            np.abs(np.diff(inputs))
        ):
            return None
        visits = np.histogram(inputs[inputs < level], _BANDS, (inputs.min(), level))[0]
        if np.count_nonzero(visits > _VISITED * len(inputs)) < _FEWEST_LEVELS:
            return None
        doubt = self._problem(level).refine(self.model, _ROUGH_STEPS).inflation[GAIN]
        return level if cost < min(free - _CLEAR * doubt, self.best(_BEND, -math.inf)[1] + _AS_WELL) else None

    def best(self, leak: float, gain: float) -> tuple[float | None, float]:
        """The level that fits best, and its cost; no level unless a coarse search promises this `gain` in it.

        The search makes light of the noise. Otherwise all but the very right level would give outliers alone,
        which cost much the same wherever the level is.
        """
        inputs, soft = self.inputs, replace(self, model=self.model.noisier(_SOFTER))
        width = np.ptp(inputs)
        depths = np.r_[_DEPTHS, (inputs.max() - np.quantile(inputs, _QUANTILES)) / (width or 1.0)]
        levels = inputs.max() - width * np.unique(depths.round(2))
        costs = [soft._cost(level, leak) for level in levels]
        best = int(np.argmin(costs))
        if not width or not _SOFTER * (costs[0] - costs[best]) > gain:
            return None, math.inf
        from scipy.optimize import minimize_scalar  # slow to load, and seldom needed

        bounds = levels[min(best + 1, len(levels) - 1)], levels[max(best - 1, 0)]
        for end in (soft, self):
            found = minimize_scalar(
                end._cost, bounds=bounds, args=(leak,), options={"xatol": _FINEST * width}
            )
            bounds = found.x - _NEARBY * width, min(found.x + _NEARBY * width, inputs.max() - _FINEST * width)
        return float(found.x), float(found.fun)

    def _problem(self, level: float, leak: float = 0.0) -> Problem:
        travel = (-math.inf, level) if self.sign > 0 else (-level, math.inf)
        return replace(self.problem, series=within(self.problem.series, travel, leak))

    def _cost(self, level: float, leak: float = 0.0) -> float:
        """The cost that one Gauss-Newton step would reach, since each level has a best model of its own."""
        return self._problem(level, leak).attempt(self.model).cost_after_a_step()
