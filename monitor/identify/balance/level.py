"""The wear itself: each day's departure from the baseline's plant, and the effort and residual it implies.

The departure e = a - βᵀφ is averaged by the one-parameter case of the same RLS, with a short memory:

    n ← λ n + w        ē ← ē + (w / n) (e - ē)

The memory grows from nothing, at the start and after each stop, to 1 / (1 - λ) days.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.balance import points as pt
from monitor.identify.balance.hours import INPUT, OUTPUT
from monitor.identify.balance.slopes import Slopes, scale
from monitor.identify.balance.terms import Reference, pairs, responses, settled_count, terms
from monitor.identify.deferred import deferred

FORGETTING = 1 / 3  # a day: a memory of a day and a half, since fouling can run its course in two weeks
_NOISE_MEMORY = 20.0  # days
_SURPRISE = 4.0  # standard deviations
_BORNE_OUT = 0.5  # of a surprise: the next day must be at least this far off, the same way
_FIRST_GUESS = 4  # the days that the first guess at the noise counts for
_CLIP = 4.0  # standard deviations from the day's median, beyond which a point is pulled in
_MISFIT = 0.05  # of a correction: no plant is exactly quadratic
_LEAST_SCALE = 0.3  # 1 + κ βᵀφ / s is kept above this, or light duty would magnify the noise without end
_FLATTEST = 0.4  # of the slope at the reference: where the parabola is flatter, it is near its turn
_MOST_ERROR = 1 / 3  # of a slope, for the other quantity to be worked out through it


@dataclass(frozen=True)
class Observation:
    """One day, in spreads of the response."""

    time: float  # days since 1970 UTC
    weight: float
    departure: float  # e
    wear: float  # ℓ: the same at the reference conditions
    slope_error: float  # the standard deviation that the slopes' errors give them
    causes: Floats  # the day's mean of each
    terms: Floats  # the day's mean of each, from the reference
    response: float
    scaling: float  # e over ℓ


@dataclass(frozen=True)
class Level:
    """The running means of the readings."""

    noise: float  # the variance of the reading of a day of the usual weight
    usual_weight: float
    time: float
    readings: int = 0
    weight: float = 0.0  # n
    squares: float = 0.0  # the sum of the squared forgetting factors, each times its weight
    departure: float = 0.0
    wear: float = 0.0
    slope_error: float = 0.0
    centre: float = 0.0  # the mean time of the data in the memory
    clock: float = 0.0  # memories forgotten so far
    held: Observation | None = None  # the last day, if it was held back


def read(reference: Reference, slopes: Slopes, points: Floats) -> Observation:
    """Set a day's points against the baseline's plant."""
    causes, size, values = len(slopes.chosen), scale(reference, slopes), slopes.values
    moved = terms(reference, points) - reference.terms
    departure, time, weight, gradient = _means(
        points, moved, responses(reference, points), values, math.sqrt(slopes.noise)
    )
    settled, means = settled_count(causes), gradient[:-1]
    correction = float(gradient[:settled].dot(values[:settled]))
    divisor = _scaling(values.item(-1), correction / size)
    response = departure + float(gradient.dot(values))
    gradient[-1] = departure / divisor * correction / size
    variance = _along(slopes.covariance, gradient) + (_MISFIT * correction) ** 2
    uncertainty = math.sqrt(variance) / divisor
    return Observation(
        time, weight, departure, departure / divisor, uncertainty, means[:causes], means, response, divisor
    )


def scaling(reference: Reference, slopes: Slopes, terms: Floats) -> Floats:
    """1 + κ βᵀφ / s for each row of terms: what divides a departure to give the wear at the reference."""
    settled = settled_count(len(slopes.chosen))
    relative = terms[:, :settled] @ slopes.values[:settled] / scale(reference, slopes)
    return np.array([_scaling(slopes.values.item(-1), each) for each in relative.tolist()])


def _scaling(kappa: float, relative: float) -> float:
    return max(1 + kappa * relative, _LEAST_SCALE)


@deferred
def _along(covariance: Floats, gradient: Floats) -> float:
    """The variance of a function of the slopes that has this gradient."""
    variance = 0.0
    for i in range(len(gradient)):
        for j in range(len(gradient)):
            variance += gradient[i] * covariance[i, j] * gradient[j]
    return variance


@deferred
def _means(
    points: Floats, moved: Floats, response: Floats, values: Floats, noise: float
) -> tuple[float, float, float, Floats]:
    """The mean departure and time, the weight, and the mean of each term, with a spare place after them."""
    count, size = moved.shape
    departures, distances, means = np.empty(count), np.empty(count), np.zeros(size + 1)
    for row in range(count):
        departures[row] = response[row]
        for term in range(size):
            departures[row] -= moved[row, term] * values[term]
    middle = (_ranked(departures, count // 2) + _ranked(departures, (count - 1) // 2)) / 2
    for row in range(count):
        distances[row] = abs(departures[row] - middle)
    allowed = _CLIP * max(noise, _ranked(distances, count // 2)) if count > 2 else np.inf
    departure = time = weight = total = 0.0
    for row in range(count):
        far = max(distances[row] / allowed, 1.0)
        own = points[row, pt.WEIGHT] / (far * far)
        weight, total = weight + points[row, pt.WEIGHT], total + own
        departure, time = departure + own * departures[row], time + own * points[row, pt.TIME]
        for term in range(size):
            means[term] += own * moved[row, term]
    for term in range(size):
        means[term] /= total
    return departure / total, time / total, weight, means


@deferred
def _ranked(values: Floats, rank: int) -> float:
    """The value at that place in rising order, among the few of one day."""
    found = -np.inf
    for value in values:
        below = 0
        for other in values:
            below += other < value
        found = max(found, value) if below <= rank else found
    return found


def _variance(level: Level, reading: Observation) -> float:
    """Of the difference between a reading and the level before it."""
    own = max(level.usual_weight / reading.weight, 1.0)
    return level.noise * (own + (level.squares / level.weight**2 if level.weight else 0.0))


def surprise(level: Level, reading: Observation) -> float:
    """How far a reading is from the level, where 1 is further than chance takes it."""
    return (reading.wear - level.wear) / (_SURPRISE * math.sqrt(_variance(level, reading)))


def update(level: Level, reading: Observation) -> Level:
    """Take in a reading. One far from the level is held back, and believed if the next one bears it out."""
    jump = surprise(level, reading)
    if level.held is not None and jump * math.copysign(1, level.held.wear - level.wear) > _BORNE_OUT:
        # The plant has stepped, so the memory starts again. The step itself says nothing of the noise.
        level = _added(replace(level, weight=0.0, squares=0.0), level.held, level.noise)
        jump = surprise(level, reading)
    elif abs(jump) > 1:
        return replace(level, held=reading)
    observed = level.noise * min(abs(jump) * _SURPRISE, _SURPRISE - 1) ** 2
    count = min(level.readings + 1 + _FIRST_GUESS, _NOISE_MEMORY)
    return _added(level, reading, level.noise + (observed - level.noise) / count)


def _added(level: Level, reading: Observation, noise: float) -> Level:
    elapsed = max(round(reading.time - level.time), 1)
    kept = FORGETTING**elapsed
    own = min(reading.weight / level.usual_weight, 1.0)
    weight = kept * level.weight + own
    gain = own / weight
    return Level(
        max(noise, 1e-8),
        level.usual_weight,
        reading.time,
        level.readings + 1,
        weight,
        kept**2 * level.squares + own,
        level.departure + gain * (reading.departure - level.departure),
        level.wear + gain * (reading.wear - level.wear),
        level.slope_error + gain * (reading.slope_error - level.slope_error),
        level.centre + gain * (reading.time - level.centre),
        level.clock - math.log(max(1 - gain, FORGETTING**2)),
    )


def quantities(
    reference: Reference, slopes: Slopes, level: Level, causes: Floats
) -> tuple[float, float, float, float]:
    """Effort, its standard error, residual and its standard error; NaN for what the data does not fix."""
    error = math.sqrt(level.noise * level.squares / level.weight**2 + level.slope_error**2)
    with_baseline = math.sqrt(error**2 + level.noise / reference.days)
    if reference.inverse:
        effort = level.wear, error
        move, uncertainty = _move(slopes, causes, level.departure, with_baseline)
        residual = -move, uncertainty
    else:
        worn = _scaling(slopes.values.item(-1), level.wear / scale(reference, slopes))
        effort = _move(slopes, np.zeros(len(causes)), -level.wear / worn, with_baseline / worn)
        residual = level.departure, with_baseline
    inputs, outputs = reference.spreads.item(INPUT), reference.spreads.item(OUTPUT)
    usual = reference.signals.item(INPUT)
    if inputs * effort[1] > max(_MOST_ERROR * abs(usual), inputs):
        effort = math.nan, math.nan
    return usual + inputs * effort[0], inputs * effort[1], outputs * residual[0], outputs * residual[1]


def _move(slopes: Slopes, causes: Floats, change: float, error: float) -> tuple[float, float]:
    """How far the first cause must move from `causes` to change the response so much; and its error."""
    if not slopes.chosen[0]:
        return math.nan, math.nan
    return _root(slopes.values, slopes.covariance, pairs(len(causes))[0], causes, change, error)


@deferred
def _root(
    values: Floats, covariance: Floats, first: Ints, causes: Floats, change: float, error: float
) -> tuple[float, float]:
    count, gradient = len(causes), np.zeros(len(values))
    gradient[0], slope, curve = 1.0, values[0], values[count]
    for other in range(count):  # the products with the first cause come first, in order
        if first[other] == 0:
            gradient[count + other] = causes[other] * (1 if other else 2)
            slope += gradient[count + other] * values[count + other]
    if _along(covariance, gradient) > (_MOST_ERROR * slope) ** 2 or slope / values[0] < _FLATTEST:
        return math.nan, math.nan
    # The root of curve x² + slope x = change. A parabola that would turn back first is not followed so far.
    root = math.sqrt(max(1 + 4 * curve * change / slope**2, 0.25))
    move = 2 * change / slope / (1 + root)
    gradient[count] += move
    variance = error**2 + move**2 * _along(covariance, gradient) + (_MISFIT * change) ** 2
    return move, math.sqrt(variance) / abs(slope * root)
