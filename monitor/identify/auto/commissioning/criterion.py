"""The information criterion by which structures are compared: -2 log likelihood plus a penalty.

Penalties are in -2 log likelihood, where 9 is what three standard errors give. Times are in working samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from monitor.identify.auto.commissioning.feedback import Loop
from monitor.identify.auto.commissioning.fit import Trial, pace_error
from monitor.identify.auto.commissioning.moves import SHORT_CYCLE
from monitor.identify.auto.core.sampling import A2, DELAY, DIRECT, GAIN, LAG
from monitor.identify.auto.model import Model
from monitor.identify.auto.options import AutoOptions

_FOR_LAGS = (0, 10, 13)  # none, one and two; the second is cheap, since an unseen one biases the first
# For a term that few plants have. Long real records favour any extra term, so it must also matter.
_RARE, _RARE_PER_SAMPLE = 16, 0.002
# Paces under which no pole can be seen, and under which it may be the controller's own timing.
_UNSEEN_POLE, _UNSEEN_IN_A_LOOP = 0.5, 1
_LAST_RESORT, _RULED_OUT = 1e6, 1e12  # beyond any likelihood, but finite in case the options leave no other
_SAME_SAMPLE = 0.2  # for each sample: in a loop, a path within one must explain a fifth of the error variance
_LAG_ADDS = 1.1  # times the instant part; a larger gain shows a lag, which a controller read backwards lacks
_EARLY = -0.5  # a zero with a dead time under this only mimics moves that are seen late
_ALTERNATES = -0.15  # a discrete pole nearer zero is a plain delay, which a model of the gain alone has too
_VAGUE = 0.15  # a relative standard error


@dataclass(frozen=True)
class Criterion:
    """Which structures are allowed, and what each must gain in likelihood to be preferred."""

    options: AutoOptions
    loop: Loop
    feedback: bool
    count: int  # of the samples that are predicted
    cycle: float  # in samples, if the input is a regular one, whose few harmonics show little; else infinite

    def allows(self, model: Model) -> bool:
        """Whether a structure agrees with the user's options."""
        wanted = (
            (self.options.order, model.order),
            (self.options.integrating, model.integrating),
            (self.options.feedthrough, model.direct or not model.order),
        )
        return all(choice is None or choice == value for choice, value in wanted)

    def score(self, trial: Trial) -> float:
        """The lower, the better."""
        model, rare = trial.model, _RARE + _RARE_PER_SAMPLE * self.count
        unusual = model.zero or model.alternating or (model.direct and model.order > 0)
        penalty = _FOR_LAGS[model.lags] + rare * unusual
        if model.lags > 0 and not model.integrating:
            penalty += _LAST_RESORT * (model.pace < (_UNSEEN_IN_A_LOOP if self.feedback else _UNSEEN_POLE))
        if model.zero and (self.cycle < math.inf or model.theta[DELAY] < _EARLY):
            penalty += _RULED_OUT
        # Feedthrough with a lag that is not known even to its own size is a gain alone.
        if (model.alternating and model.theta[LAG] > _ALTERNATES) or (model.direct and vague_pace(trial, 1)):
            penalty += _LAST_RESORT
        if self.cycle < SHORT_CYCLE and _mimics(model, self.cycle):
            penalty += _LAST_RESORT
        if self.feedback and same_sample(model) and not self.options.feedthrough:
            instant = model.theta[DIRECT] if model.direct and model.order else model.theta[GAIN]
            # A path with the controller's own sign is the controller read backwards, unless a lag adds to it.
            backwards = instant * self.loop.at_once > 0 and not model.theta[GAIN] / instant > _LAG_ADDS
            penalty += _RULED_OUT if backwards else _SAME_SAMPLE * self.count
        return float(trial.cost + penalty)


def vague_pace(trial: Trial, error: float = _VAGUE) -> bool:
    """Whether the model has a lag, and its time scale is poorly known."""
    return trial.model.lags > 0 and not pace_error(trial.model, trial.covariance) < error


def vague_gain(trial: Trial) -> bool:
    """Whether the gain is poorly known."""
    return not trial.covariance[GAIN, GAIN] < (_VAGUE * trial.model.theta[GAIN]) ** 2


def same_sample(model: Model) -> bool:
    """Whether an input reaches the output within its own sample, as a controller does the other way."""
    return bool(model.theta[DELAY] < (1 if model.direct or not (model.order or model.alternating) else 0))


def _mimics(model: Model, cycle: float) -> bool:
    """Whether the model rings, jumps, or answers half a cycle late. Each can fit any one cycle."""
    rings = model.lags > 1 and model.theta[LAG] ** 2 < 2 * model.theta[A2]
    return bool(rings or model.alternating or model.direct or model.theta[DELAY] > cycle / 2)
