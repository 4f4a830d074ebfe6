"""The one rule by which a tracker decides whether a condition has an effect.

Each slope is either zero or drawn from a normal prior of standard deviation τ. It is used when the posterior
odds favour that. With b its least-squares estimate, σ the standard error, and r = τ² / (τ² + σ²),

    log odds = log prior odds + (r b² / σ² + log(1 - r)) / 2

The balance applies this to one slope at a time. The dynamics also try pairs, since theirs act together.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.base.types import Flags, Floats

# The log prior odds that a slope is not zero. A user names a disturbance because it may matter.
DISTURBANCE_ODDS = math.log(1 / 5)
RARE_ODDS = math.log(1 / 100)  # of the output's level, which under control can stand in for the wear
HYSTERESIS = math.log(10)  # log odds in favour of a slope in use, so that it does not come and go


def log_odds(prior_odds: Floats, slopes: Floats, variances: Floats, prior: float, in_use: Flags) -> Floats:
    """The log posterior odds that each slope is not zero. `prior` is τ."""
    shrinkage = prior**2 / (prior**2 + variances)
    evidence = shrinkage * slopes**2 / variances - np.log1p(prior**2 / variances)
    odds: Floats = prior_odds + HYSTERESIS * in_use + evidence / 2
    return odds
