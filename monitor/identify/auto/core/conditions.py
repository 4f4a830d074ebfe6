"""The conditions under which a response took place."""

from __future__ import annotations

import math
from typing import NamedTuple

from monitor.base.types import Floats
from monitor.identify.auto.core.recursion import INPUT_LEVEL, OUTPUT_LEVEL, TIME
from monitor.identify.auto.core.series import INPUT, OUTPUT, Series
from monitor.identify.compiled import subroutine

_WIDER = 1.2  # the priors are worked out again when the range of a condition has grown by this much
_AT_REST = 1e-12  # the weight of a sample at which the input does not move, so that some sample has weight

Before = tuple[float, float]  # where the stem and the output stood before a segment; NaN after a gap


class Conditions(NamedTuple):
    """Each condition is (signal - origin) / unit. Signals are the scaled ones."""

    origin: Floats
    unit: Floats
    lowest: Floats  # seen so far
    highest: Floats
    reference: Floats
    anchor: Floats  # the coordinate of the gain there when tracking began; NaN until then
    latest: Floats  # the levels behind the estimate, and the latest disturbances


@subroutine
def _output_level(series: Series, begin: int, end: int, output: float) -> float:
    """The `output` before a response or, after a gap, its first sample; NaN if it has none.

    Where it went, even at once, is the effect of the gain and cannot be its cause.
    """
    for k in range(begin, end):
        if not math.isnan(output):
            break
        if not math.isnan(series.signals[INPUT, k]):
            output = series.signals[OUTPUT, k]
    return float(output)


@subroutine
def _level(series: Series, begin: int, end: int, condition: int, stem: float, span: float) -> float:
    """An input's signal as a response felt it; NaN if it has no sample. `stem` is where the input stood.

    The response is told by the input's transient, which is the input less the same lagged by a span. A
    disturbance is weighted by its square. The input's level is the regression of the transient of u²/2 on
    that of u, which for one step is half way.
    """
    row = INPUT + max(condition - OUTPUT_LEVEL, 0)
    lagged, lagged_square, rate = stem, 0.5 * stem * stem, 1.0 / (1.0 + span)
    total = weights = 0.0
    for k in range(begin, end):
        value, level = series.signals[row, k], series.signals[INPUT, k]
        if math.isnan(value + level):
            continue
        if math.isnan(lagged):
            lagged, lagged_square = level, 0.5 * level * level
        transient, of_square = level - lagged, 0.5 * level * level - lagged_square
        total += transient * (of_square if condition == INPUT_LEVEL else transient * value) + _AT_REST * value
        weights += transient * transient + _AT_REST
        lagged, lagged_square = lagged + rate * transient, lagged_square + rate * of_square
    return total / weights if weights else math.nan


@subroutine
def of_segment(
    c: Conditions, series: Series, begin: int, end: int, before: Before, span: float, conditions: Floats
) -> bool:
    """Write a segment's conditions. Returns whether they lie well outside all those seen before."""
    (stem, output), widened = before, False
    conditions[TIME] = (series.at[begin] - c.origin[TIME]) / c.unit[TIME]
    for condition in range(INPUT_LEVEL, len(conditions)):
        if condition == OUTPUT_LEVEL:
            level = _output_level(series, begin, end, output)
        else:
            level = _level(series, begin, end, condition, stem, span)
        value = (level - c.origin[condition]) / c.unit[condition]
        value = conditions[condition] = c.latest[condition] if math.isnan(value) else value
        width = c.highest[condition] - c.lowest[condition]
        c.lowest[condition] = min(c.lowest[condition], value)
        c.highest[condition] = max(c.highest[condition], value)
        widened |= c.highest[condition] - c.lowest[condition] > _WIDER * width
    return widened
