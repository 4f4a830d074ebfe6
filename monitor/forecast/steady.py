"""The quick answer for a quantity that is far from its limit and has not moved, as most are most nights."""

from __future__ import annotations

import math

from monitor.base.types import Floats
from monitor.forecast import points as pt
from monitor.forecast.track import Bound
from monitor.identify.deferred import deferred

_CHANCE = 2.5  # standard errors by which a mean may stray
_NEGLIGIBLE = 0.03  # of the margin: at that pace the limit is further off than any date that is given
_FAR = 0.6  # of the margin must be left
_CLEAR = 5.0  # and this many standard errors


def steady_band(series: Floats, bound: Bound, scale: float) -> tuple[float, float] | None:
    """The level and the scatter of a steady quantity; None if it needs a fit.

    This is a CUSUM test: the mean of the newest k rows is set against the mean of the others, for every k.
    Errors that correlate as exp(-clock) leave a mean over w memories a variance of about σ² / (1 + w / 2).
    """
    found = _band(series, float(bound.threshold), bound.direction, float(bound.margin), float(scale))
    return None if math.isnan(found[0]) else found


@deferred
def _band(
    series: Floats, threshold: float, direction: float, margin: float, scale: float
) -> tuple[float, float]:
    held = total = 0.0
    for row in range(len(series) - 1, -1, -1):
        held += series[row, pt.WEIGHT]
        total += series[row, pt.WEIGHT] * series[row, pt.VALUE]
    error, level = pt.usual_error(series), total / held
    left = direction * (threshold - level)
    if left < max(_FAR * margin, _CLEAR * error):
        return math.nan, math.nan
    chance, negligible = _CHANCE * error, _NEGLIGIBLE * min(left, scale)
    newer = excess = squares = 0.0
    for row in range(len(series) - 1, -1, -1):
        weight, departure = series[row, pt.WEIGHT], series[row, pt.VALUE] - level
        newer, excess = newer + weight, excess + weight * departure
        squares += weight * departure * departure
        older = max(held - newer, 1e-12)
        allowed = chance * math.sqrt(2 / (2 + newer) + 2 / (2 + older))
        if row and abs(excess * (1 / newer + 1 / older)) > max(allowed, negligible):
            return math.nan, math.nan
    return level, math.sqrt(squares / held)
