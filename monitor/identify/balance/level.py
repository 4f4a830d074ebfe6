"""The wear itself: each day's departure from the baseline's plant, and the effort and residual it implies.

The departure e = a - βᵀφ is averaged by the one-parameter case of the same RLS, with a short memory:

    n ← λ n + w        ē ← ē + (w / n) (e - ē)

The memory grows from nothing, at the start and after each stop, to 1 / (1 - λ) days.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitor.base.records import replace
from monitor.base.types import Floats
from monitor.identify.balance import points as pt
from monitor.identify.balance.hours import INPUT, OUTPUT
from monitor.identify.balance.slopes import Slopes, scale
from monitor.identify.balance.terms import Reference, answers, pairs, settled_count, terms

FORGETTING = 1 / 3  # a day: a memory of a day and a half, since fouling can run its course in two weeks
_NOISE_MEMORY = 20.0  # days
_SURPRISE = 4.0  # standard deviations
_BORNE_OUT = 0.5  # of a surprise: the next day must be at least this far off, the same way
_FIRST_GUESS = 4  # the days that the first guess at the noise counts for
_CLIP = 4.0  # standard deviations from the day's median, beyond which a point is pulled in
_MISFIT = 0.05  # of a correction: no plant is exactly quadratic
_LEAST_SCALE = 0.3  # 1 + κ βᵀφ / s is kept above this, or light duty would magnify the noise without end
_FLATTEST = 0.4  # of the slope at the reference: where the parabola is flatter, it is near its turn
_MOST_DOUBT = 1 / 3  # of a slope, for the other quantity to be worked out through it


@dataclass(frozen=True)
class Reading:
    """One day, in spreads of the answer."""

    time: float  # days since 1970 UTC
    weight: float
    departure: float  # e
    wear: float  # ℓ: the same at the reference conditions
    doubt: float  # the standard deviation that the slopes' errors give them
    causes: Floats  # the day's mean of each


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
    doubt: float = 0.0
    centre: float = 0.0  # the mean time of the data in the memory
    clock: float = 0.0  # memories forgotten so far
    held: Reading | None = None  # the last day, if it was held back


def read(reference: Reference, slopes: Slopes, points: Floats) -> Reading:
    """Set a day's points against the baseline's plant."""
    regressors, weights = terms(reference, points), points[:, pt.WEIGHT]
    values, causes = slopes.values[:-1], len(slopes.chosen)
    moved = regressors - reference.terms
    departures = answers(reference, points) - moved @ values
    if len(points) > 2:
        ordered = np.sort(departures)
        middle = (ordered[len(points) // 2] + ordered[(len(points) - 1) // 2]) / 2
        spread = max(math.sqrt(slopes.noise), np.sort(np.abs(ordered - middle))[len(points) // 2])
        far = np.abs(departures - middle) / (_CLIP * spread)
        weights = weights / np.maximum(far, 1.0) ** 2
    shares, settled = weights / weights.sum(), settled_count(causes)
    departure, mean = float(shares @ departures), shares @ moved
    correction = float(mean[:settled] @ values[:settled])
    relative = correction / scale(reference, slopes)
    divisor = max(1 + slopes.values[-1] * relative, _LEAST_SCALE)
    gradient = np.append(mean, departure / divisor * relative)
    variance = float(gradient @ slopes.covariance @ gradient) + (_MISFIT * correction) ** 2
    time, weight = float(shares @ points[:, pt.TIME]), float(points[:, pt.WEIGHT].sum())
    return Reading(time, weight, departure, departure / divisor, math.sqrt(variance) / divisor, mean[:causes])


def _variance(level: Level, reading: Reading) -> float:
    """Of the difference between a reading and the level before it."""
    own = max(level.usual_weight / reading.weight, 1.0)
    return level.noise * (own + (level.squares / level.weight**2 if level.weight else 0.0))


def surprise(level: Level, reading: Reading) -> float:
    """How far a reading is from the level, where 1 is further than chance takes it."""
    return (reading.wear - level.wear) / (_SURPRISE * math.sqrt(_variance(level, reading)))


def update(level: Level, reading: Reading) -> Level:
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


def _added(level: Level, reading: Reading, noise: float) -> Level:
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
        level.doubt + gain * (reading.doubt - level.doubt),
        level.centre + gain * (reading.time - level.centre),
        level.clock - math.log(max(1 - gain, FORGETTING**2)),
    )


def quantities(
    reference: Reference, slopes: Slopes, level: Level, causes: Floats
) -> tuple[float, float, float, float]:
    """Effort, its standard error, residual and its standard error; NaN for what the data does not fix."""
    error = math.sqrt(level.noise * level.squares / level.weight**2 + level.doubt**2)
    with_baseline = math.sqrt(error**2 + level.noise / reference.days)
    if reference.inverse:
        effort = level.wear, error
        move, doubt = _move(slopes, causes, level.departure, with_baseline)
        residual = -move, doubt
    else:
        worn = max(1 + slopes.values[-1] * level.wear / scale(reference, slopes), _LEAST_SCALE)
        effort = _move(slopes, np.zeros(len(causes)), -level.wear / worn, with_baseline / worn)
        residual = level.departure, with_baseline
    inputs, outputs = float(reference.spreads[INPUT]), float(reference.spreads[OUTPUT])
    usual = float(reference.signals[INPUT])
    if inputs * effort[1] > max(_MOST_DOUBT * abs(usual), inputs):
        effort = math.nan, math.nan
    return usual + inputs * effort[0], inputs * effort[1], outputs * residual[0], outputs * residual[1]


def _move(slopes: Slopes, causes: Floats, change: float, error: float) -> tuple[float, float]:
    """How far the first cause must move from `causes` to change the answer so much, and the error of that."""
    count = len(causes)
    first, second = pairs(count)
    gradient = np.zeros(len(slopes.values))
    gradient[0] = 1.0
    gradient[count : count + len(first)] = (first == 0) * causes[second] + (second == 0) * causes[first]
    slope, curve = float(gradient @ slopes.values), float(slopes.values[count])
    if not slopes.chosen[0] or gradient @ slopes.covariance @ gradient > (_MOST_DOUBT * slope) ** 2:
        return math.nan, math.nan
    if slope / slopes.values[0] < _FLATTEST:
        return math.nan, math.nan
    # The root of curve x² + slope x = change. A parabola that would turn back first is not followed so far.
    root = math.sqrt(max(1 + 4 * curve * change / slope**2, 0.25))
    move = 2 * change / slope / (1 + root)
    gradient *= move
    gradient[count] += move**2
    variance = error**2 + float(gradient @ slopes.covariance @ gradient) + (_MISFIT * change) ** 2
    return move, math.sqrt(variance) / abs(slope * root)
