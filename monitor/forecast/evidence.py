"""How far the points support each candidate trend."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitor.base.types import Floats
from monitor.forecast import points as pt
from monitor.forecast.companion import without_shared_error
from monitor.forecast.regression import Basis, Posterior
from monitor.forecast.shapes import candidates, smeared_step
from monitor.forecast.swings import swings, without_jumps
from monitor.identify.deferred import deferred

# A hypothesis is: a steady slope or none, and how far the quantity wanders over the whole history. That is
# next to nothing, or one of five amounts from just visible to most of all that the quantity has moved.
_WANDER_PRIOR = np.array([0.55, 0.14, 0.1, 0.08, 0.07, 0.06])
_NO_WANDER, VISIBLE_WANDER, _WIDE_WANDER = 0.3, 1.5, 20.0  # in typical errors
_MOST_WANDER = 0.4  # of the movement, where that is wider still
SLOPED, _WANDER = (axis.ravel() for axis in np.indices((2, len(_WANDER_PRIOR))))
_RUNGS = (_WANDER - 1) / (len(_WANDER_PRIOR) - 2)

TYPICAL_WEAR = 0.3  # of the level, where a quantity is proportional
_LEAST_WEAR, _MOST_WEAR = 5.0, 100.0  # in typical errors: the bounds on the wear expected before it is seen
# The usual wander, as a share of the wear. A gain or a lag keeps within a percent or two of its course,
# however noisy the sensor. Of a quantity with no scale of its own, nothing of the kind is known.
_WANDER_IF_PROPORTIONAL, _WANDER_OTHERWISE = 0.05, 0.2
_PERSISTS, _SMOOTH = 0.08, 0.9  # for what share of the history a pace lasts, and in what share of the wander
_SPELL = 0.25  # of the horizon, so about a week: how long the quantity stays to one side of its course
_WORTH_A_REGRESSOR = 13.0  # in χ²; chance gives as much less than once in 500 times


@dataclass(frozen=True)
class Setting:
    """What a fit needs to know besides the points."""

    model: str
    horizon: float  # s
    scale: float  # a typical amount of wear, in the quantity's units
    proportional: bool = False  # as in Quantity
    restarted: float | None = None  # the clock at a repair, whose traces linger in the first points
    spells: float = 0.0  # the standard deviation by which the level strays while the equipment is sound


class Evidence:
    """The posterior over hypotheses (rows) and shapes (columns) for five or more points.

    The regressors are the present level, the slope, each shift, and each swing that earns its place.
    Values count from `origin` in steps of `unit`, a typical point's error; times from `present` in `span`s.
    """

    def __init__(self, points: Floats, setting: Setting) -> None:
        points, self.bias = without_shared_error(points) if setting.model == "auto" else (points, 0.0)
        points, shifts = without_jumps(points, setting.restarted)
        self.points, self.model = points, setting.model
        self._usual_wander = _WANDER_IF_PROPORTIONAL if setting.proportional else _WANDER_OTHERWISE
        at, values = np.maximum.accumulate(points[:, pt.AT]), points[:, pt.VALUE]
        self.present, self.origin = float(at[-1]), float(values[-1])
        self.span = float(max(at[-1] - at[0], 1e-3 * (points[-1, pt.LAST] - points[0, pt.FIRST]), 1e-9))
        time, clocks = (at - at[-1]) / self.span, points[:, pt.CLOCK_FIRST : pt.CLOCK_LAST + 1]
        errors = pt.covariance(points)
        stated = pt.middle(np.sqrt(errors.diagonal()))
        errors /= stated**2
        # A few points can look calm by chance, or rough: stated errors are raised only on good grounds.
        scatter = pt.MAD_TO_SD * pt.middle(np.abs(pt.contrasts(time, errors) @ values))
        self.unit = max(stated, scatter / (1 + 2 / (len(values) - 2) ** 0.5))
        # Spells such as the sound machine had come back by themselves. They are no trend, and no random walk.
        apart = np.abs(at[:, None] - at) / (_SPELL * setting.horizon)
        errors += (setting.spells / self.unit) ** 2 * np.exp(-apart)
        self.bias = math.hypot(self.bias, setting.spells)  # the limit is met in a spell too
        self.worn = max(float(values.max() - values.min()) / self.unit, 1.0)
        self.progress = self.worn * self.unit / setting.scale  # as a share of a typical amount of wear
        widest = max(_WIDE_WANDER, _MOST_WANDER * self.worn) / VISIBLE_WANDER
        self.wander = np.where(_WANDER > 0, VISIBLE_WANDER * widest**_RUNGS, _NO_WANDER)
        self.noise_scale = self.unit / stated

        # The wander is a random walk run back from the present, so the constant is the present level.
        self._basis = Basis.of(errors, _wander(-time))
        lags = np.maximum((points[:, pt.FIRST] + points[:, pt.LAST]) / 2 - at, 0.0) / self.span
        self.shapes = candidates(self.model, time, clocks, lags, setting.horizon / self.span)
        self._regressors = np.ones((len(time), 2 + len(shifts)))
        self._regressors[:, 1] = time
        if len(shifts):
            self._regressors[:, 2:] = smeared_step(clocks, shifts)
        self.season: slice | None = None  # the regressors of a seasonal swing
        offered = swings(points)
        while True:
            self.posterior, fit, self.wear = self._weigh(values, self.unit, setting.scale)
            self.weights = _normalised(joint := fit + self.shapes.log_prior[SLOPED])
            if not offered or not self._add_swing(offered):
                break
        best = divmod(int(self.weights.argmax()), fit.shape[1])
        # The log density of the values, which another account of them must beat.
        self.log_evidence = float(joint[best]) - math.log(self.weights[best])
        self.log_evidence -= len(values) * math.log(self.unit)
        self.covariance = errors * (self.unit**2 * float(self.posterior.variance[best]))  # of their errors

    def _weigh(self, values: Floats, unit: float, scale: float) -> tuple[Posterior, Floats, float]:
        """The posterior, the log of its evidence and the wander's prior, and a typical amount of wear."""
        y, scale = (values - values[-1]) / unit, scale / unit
        wear = max(float(y.max() - y.min()), min(scale, _MOST_WEAR), _LEAST_WEAR)
        spread = np.full((len(SLOPED), self._regressors.shape[1]), wear)
        spread[:, 0] *= 3
        spread[:, 1] *= SLOPED
        posterior = Posterior(self._basis, y, self._regressors, self.shapes.past * wear, self.wander, spread)
        wanders = _WANDER_PRIOR[_WANDER] / (1 + (self.wander / (self._usual_wander * max(scale, wear))) ** 2)
        return posterior, posterior.log_evidence + np.log(wanders * (2 / wanders.sum()))[:, None], wear

    def _add_swing(self, offered: dict[str, Floats]) -> bool:
        """Move the swing that explains most from those offered to the regressors, if it explains enough."""
        row, column = divmod(int(self.weights.argmax()), self.weights.shape[1])
        gain, name = max(zip(self.posterior.gains(row, column, list(offered.values())), offered, strict=True))
        if gain < _WORTH_A_REGRESSOR:
            return False
        if name == "year":
            self.season = slice(self._regressors.shape[1], self._regressors.shape[1] + 2)
        self._regressors = np.hstack([self._regressors, offered.pop(name)])
        return True


@deferred
def _wander(age: Floats) -> Floats:
    """The covariance of the wander at these ages: a random walk, most of it with a pace that persists.

    That part is the integral of a process that forgets as exp(-time / _PERSISTS).
    """
    found, fade = np.empty((len(age), len(age))), np.empty(len(age))
    for i in range(len(age)):
        fade[i] = math.exp(-age[i] / _PERSISTS)
        for j in range(i + 1):
            lost = 1 - fade[i] - fade[j] + min(fade[i], fade[j]) / max(fade[i], fade[j])
            found[i, j] = found[j, i] = min(age[i], age[j]) - _SMOOTH * _PERSISTS / 2 * lost
    return found


def _normalised(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(np.maximum(log_weights - log_weights.max(), -60.0))
    return weights / float(weights.sum())
