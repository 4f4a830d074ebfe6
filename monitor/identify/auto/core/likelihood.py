"""The robust likelihood of the prediction errors, and the normal equations of a Gauss-Newton step."""

from __future__ import annotations

import math

import numpy as np

from monitor.base.types import Floats
from monitor.identify.auto.core.filter import ERROR, REGRESSORS, VARIANCE
from monitor.identify.auto.core.predictor import OUTLIER
from monitor.identify.compiled import jit, summing

_EXTREME = 1e100  # a running product is turned into its logarithm before it can leave the range of floats


@jit
def likelihood(errors: Floats, variances: Floats, usual: float) -> tuple[float, float]:
    """The misfit, and -2 log likelihood counted from that of errors with the `usual` variance.

    The misfit sums squared errors over variances, but grows only as a logarithm for outliers.
    """
    misfit, logarithm, product, count = 0.0, 0.0, 1.0, 0
    for k in range(len(errors)):
        if variances[k] != np.inf:
            size = errors[k] * errors[k] / variances[k]
            misfit += size if size <= OUTLIER else OUTLIER * (1.0 + math.log(size / OUTLIER))
            product, count = product * (variances[k] / usual), count + 1
            if not 1.0 / _EXTREME < product < _EXTREME:
                logarithm, product = logarithm + math.log(product), 1.0
    cost = misfit + logarithm + math.log(product) - count
    return misfit, cost if count and abs(cost) < np.inf else np.inf


@summing
def normal_equations(out: Floats, count: int, weights: Floats, equations: Floats) -> float:
    """Fill `equations` with [Σ ψψᵀ/σ² | Σ ψe/σ²] over `count` columns of `out`. Returns Σ e²/σ².

    An outlier's σ² is raised until it is one no longer; `weights` gets each 1/σ².
    """
    size, misfit = len(equations), 0.0
    for k in range(count):
        square = out[ERROR, k] * out[ERROR, k]
        weights[k] = 1.0 / max(out[VARIANCE, k], square * (1.0 / OUTLIER))
        misfit += square * weights[k]
    for i in range(size):
        for j in range(i, size + 1):
            other, total = REGRESSORS + j if j < size else ERROR, 0.0
            for k in range(count):
                total += out[REGRESSORS + i, k] * weights[k] * out[other, k]
            equations[i, j] = total
            if j < size:
                equations[j, i] = total
    return misfit
