"""Taking out of one quantity the error that it shares with another from the same estimates.

A response that seems too strong also seems too slow, so the errors of gain and time constant go together.
One cause of wear moves both along the same course, by different amounts, and often one not at all. With a and
c the logarithms of the quantity and of its companion, less their means,

    z = c - r a          a ← a - β z          β = cov(a, z) / var z

where r is the companion's wear for a unit of the quantity's. Then z is pure error, and serves as a control
variate. The covariance is that of the points' scatter about their neighbours, which no trend affects. A
companion with a course of its own leaves slow movement in z; that counts as variance, and shrinks β.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.base.types import Floats
from monitor.forecast import points as pt
from monitor.forecast.regression import whitened

_FEWEST = 12  # points, from which a covariance can be told
_DEGREE = 4  # of the polynomial in time that stands for the course
_UNMOVED, _RATIO = 0.5, 0.5  # the prior of r: its chance of being zero, and its standard deviation if not
_OWN_COURSE = 2.0  # times the variance of z's errors, beyond which its slow movement is no error
_THE_SAME = 0.9999  # a squared correlation at which the companion is only the quantity over again
_LEAST_LEFT = 0.25  # of the variance; what is left beyond that is the model's error, and is not shared


def without_shared_error(points: Floats) -> tuple[Floats, float]:
    """The points with smaller errors, if they have a companion; and the error that r leaves in the last."""
    if len(points) < _FEWEST or points.shape[1] <= pt.COMPANION:
        return points, 0.0
    both = points[:, [pt.VALUE, pt.COMPANION]]
    if not (both * both[-1] > 0).all():
        return points, 0.0
    errors = pt.covariance(points) / np.outer(both[:, 0], both[:, 0])
    time, logarithms = np.maximum.accumulate(points[:, pt.AT]), np.log(np.abs(both))
    time = (time - time[0]) / max(time[-1] - time[0], 1e-9)
    rough = pt.contrasts(time, errors) @ logarithms
    noise = rough.T @ rough / len(rough)
    if not noise[0, 1] ** 2 < _THE_SAME * noise[0, 0] * noise[1, 1]:
        return points, 0.0

    # Under the errors' covariance: the means, and each one's slow movement in independent parts.
    powers = np.vander(2 * time - 1, _DEGREE + 1, increasing=True)
    upper = np.asarray(np.linalg.qr(whitened(errors, np.hstack([powers, logarithms])), mode="r"))
    means, slow = upper[0, -2:] / upper[0, 0], upper[1 : _DEGREE + 1, -2:]
    ratio, doubt = _ratio(slow[:, 0], slow[:, 1], noise[1, 1])
    mix = np.array([-ratio, 1.0])
    shared = float(noise[0] @ mix)
    beta = shared / max(float(mix @ noise @ mix), float((slow @ mix) @ (slow @ mix)) / _DEGREE / _OWN_COURSE)
    points = points.copy()
    points[:, pt.VALUE] *= np.exp(-beta * (logarithms - means) @ mix)
    points[:, pt.ERROR] *= math.sqrt(max(1 - beta * shared / noise[0, 0], _LEAST_LEFT))
    return points, abs(beta * doubt * float(both[-1, 0] * (logarithms[-1, 0] - means[0])))


def _ratio(own: Floats, other: Floats, variance: float) -> tuple[float, float]:
    """The posterior mean and deviation of r, from the two slow movements and the other's noise."""
    precision = float(own @ own) / variance + _RATIO**-2
    estimate = float(own @ other) / variance / precision
    log_odds = 0.5 * (estimate**2 * precision - math.log(precision * _RATIO**2))
    moved = 1 / (1 + _UNMOVED / (1 - _UNMOVED) * math.exp(-log_odds))
    return moved * estimate, math.sqrt(moved / precision + moved * (1 - moved) * estimate**2)
