"""Whether a quantity is past its limit already."""

from __future__ import annotations

import math

import numpy as np

from monitor.base.types import Floats
from monitor.forecast import points as pt
from monitor.forecast.track import Bound, Track
from monitor.forecast.usual import SURE, WINDOWS, Usual

_UNCHECKED = 2.0  # stated errors are taken to be this many times larger until the wander is known
_RECENT = 0.25  # memories
_CLEARLY = 3.0  # standard errors


def beyond(track: Track, bound: Bound, usual: Usual | None) -> float | None:
    """The probability that its level is past the limit, and not just a day or a spell of its wander."""
    series, limit, direction = track.series, bound.direction * bound.threshold, bound.direction
    if len(series) < 3:
        return None
    count = max(3, int((series[:, pt.CLOCK_LAST] > series[-1, pt.CLOCK_LAST] - _RECENT).sum()))
    excess = direction * series[-count:, pt.VALUE] - limit
    latest = min(float(excess[-1]), pt.middle(excess))  # no single row can make this high
    error = (
        math.hypot(usual.wander, usual.error(1)) if usual else _UNCHECKED * pt.middle(series[-3:, pt.ERROR])
    )
    if latest > 0 and limit and track.proportional:
        # The question is whether the truth could be at the limit, and errors grow with the value.
        error *= min(max(abs(limit / (limit + latest or limit)), 0.5), 1.0)
    score = latest / math.hypot(error, track.bias, bound.doubt)
    if usual and latest + limit - direction * usual.level < SURE * math.hypot(usual.error(1), usual.wander):
        score = min(score, 0.0)  # it has had such spells while it was sound
    # A level that has held for weeks is surer than the latest one, unless that has since come well inside.
    for window in WINDOWS[2:] if usual and score > -2 else ():
        assert usual
        held = usual.held(window, direction) - limit
        score = max(
            score,
            held
            / math.hypot(
                usual.error(min(window.days, len(usual.days) - usual.start)), track.bias, bound.doubt
            ),
        )
    return 0.5 * math.erfc(-score / math.sqrt(2))


def last_inside(series: Floats, bound: Bound) -> float:
    """The latest time at which the estimates were clearly inside the limit; failing that, the first."""
    inside = np.flatnonzero(bound.margin * bound.left(series[:, pt.VALUE]) > _CLEARLY * series[:, pt.ERROR])
    return float(series[inside[-1], pt.AT] if len(inside) else series[0, pt.FIRST])
