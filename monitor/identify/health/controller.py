"""The controller's own law, read from a day of its error and its output.

    Δu(k) = Kp Δe(k) + Ki T (e(k) + e(k-1)) / 2 + Kd Δ²e(k) + Ks Δsetpoint(k)

The last two terms are there so that derivative action and setpoint weighting do not pass for the first two.
The controller saw noise between the samples, so least squares gives a gain b that is too small, and the
reverse regression one that is too large: b / R², with R² the term's partial correlation squared. The truth
lies between them (Frisch's bounds). So a day that says little gives wide bounds, and not a wrong law.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.base.types import Floats
from monitor.identify.health.counts import law_sums

_AVERAGED = (1, 4, 16)  # samples to a mean: longer means see through rounding, compression and skew
_FEWEST_ROWS = 40
_LEAST_FIT = 0.02  # the R² under which the bounds say nothing
_SURE = 3.0  # standard errors that are added to each bound


def law(u: Floats, y: Floats, setpoint: Floats, seconds: float) -> tuple[float, float, float, float]:
    """The least and greatest size of Kp, and of Ki (1/s). Samples not under control must be NaN in `y`."""
    # At an output limit the law does not hold, and a limit may be met between the samples.
    limited = (u == np.fmin.reduce(u)) | (u == np.fmax.reduce(u))
    y = np.where(np.convolve(limited, np.ones(3), "same") > 0, np.nan, y)
    best = [(math.nan, math.nan)] * 2
    for size in _AVERAGED:
        count, sums = law_sums(u, y, setpoint, size)
        if count < _FEWEST_ROWS or not (sums.diagonal()[:3] > 0).all():
            continue
        scale = np.sqrt(sums.diagonal() + 1e-300)
        inverse = np.linalg.inv(sums / np.outer(scale, scale) + 1e-9 * np.eye(len(sums)))
        for term, unit in enumerate((1.0, size * seconds), 1):
            fit = inverse[0, term] ** 2 / (inverse[0, 0] * inverse[term, term])
            chance = _SURE * math.sqrt(max(1 - fit, 0.0) / max(fit, _LEAST_FIT) / count)
            if fit < _LEAST_FIT or chance >= 1:
                continue
            gain = abs(inverse[0, term] / inverse[0, 0]) * scale[0] / scale[term] / unit
            low, high = gain * (1 - chance), gain / fit * (1 + chance)
            if not high / low >= best[term - 1][1] / best[term - 1][0]:
                best[term - 1] = low, high
    # Up to half a sample's integral action passes for proportional, by when in the sample the controller ran.
    (least, most), slack = best[0], np.nan_to_num(best[1][1]) * seconds / 2
    least, most = (least - slack, most + slack) if least > slack else (math.nan, math.nan)
    return least, most, *best[1]
