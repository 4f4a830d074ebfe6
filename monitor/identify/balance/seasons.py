"""The slow effect of the conditions: what a season adds to the slopes that were learnt within days.

A warm afternoon heats a transformer about half as much as a warm month does. The rest is learnt here, by
regressing weekly means of the wear y on each condition x:

    y = c + b t + γ₁ x + γ₂ x² + δ Δx + w + e        e ~ N(0, σ²),  w a random walk with steps N(0, q σ²)

Δx is the rise of x over the last weeks, whose effect is yet to arrive. The line and the random walk stand for
real wear. The result is the Bayesian average over q, and over whether the condition has a slow effect at all.
So weeks that hold much wear teach only by their quick changes.

Wear that grows through one spring looks just like that spring. So a condition teaches only up to the last
week in which it had come back, and gradually: a counter that is reset at each service never does.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.balance.level import Observation, scaling
from monitor.identify.balance.slopes import Slopes
from monitor.identify.balance.terms import Reference, pairs

# A row of weeks: weeks since 1970, its weight, and its means of the wear as it was given out, the response
# and each term.
WEEK, WEIGHT, GIVEN, RESPONSE, TERMS = range(5)

_MOST_WEEKS = 110  # two years and a little, so that a whole summer is always among them
FEWEST_WEEKS = 26  # from one extreme of the year to the other: fewer show no season
_REFIT = 3  # weeks: a fit costs as much as a week of tracking, and one more week changes little
_SUDDEN = 0.5  # of the range within two weeks, which no season does
_STANDS_OUT = 6.0  # median changes of the wear, or four standard deviations: less may be noise
_WALKS = 4.0 ** np.arange(-3, 3)  # q: from wear that takes a year to match the noise, to far beyond it
_LAG = 2  # weeks for which the effect of a condition may still be arriving
_CURVE = 0.5  # the prior of γ₂ against that of γ₁, each for one standard deviation of the condition
_NOTICEABLE = 0.02  # of the response's spread
_FREE = 100.0  # a prior so wide that the data alone decides


@dataclass(frozen=True)
class Seasons:
    """What has been learnt of the slow effects."""

    weeks: Floats = field(default_factory=lambda: np.empty((0, 0)))
    values: Floats = field(default_factory=lambda: np.empty(0))  # γ for each term; empty until it is learnt
    delays: Floats = field(default_factory=lambda: np.empty(0))  # δ for each cause
    offset: float = 0.0  # keeps the chosen period at the level that its baseline has
    period: tuple[float, float] | None = None  # of a baseline that the user chose, in days since 1970 UTC
    healthy: Floats = field(default_factory=lambda: np.empty((0, 0)))  # its weeks


def effect(seasons: Seasons, reading: Observation) -> float:
    """The slow effect of a day's conditions, in spreads of the response."""
    if not seasons.values.any():
        return -seasons.offset
    end = int(seasons.weeks[:, WEEK].searchsorted(reading.time // 7))
    before = seasons.weeks[max(end - _LAG, 0) : end, TERMS : TERMS + len(reading.causes)].dot(seasons.delays)
    delayed = seasons.delays.dot(reading.causes) - before.mean()
    return float(seasons.values.dot(reading.terms) + delayed) - seasons.offset


def corrected(seasons: Seasons, reading: Observation) -> tuple[Observation, float]:
    """The reading less the slow effect of its conditions; and that effect."""
    if slow := effect(seasons, reading):
        departure = reading.departure - slow * reading.scaling
        reading = replace(reading, wear=reading.wear - slow, departure=departure)
    return reading, slow


def learn(reference: Reference, slopes: Slopes, seasons: Seasons, reading: Observation) -> Seasons:
    """Take in a day's corrected reading. The slow slopes are worked out again every few weeks."""
    if len(reference.causes) == 1:
        return seasons
    row = np.concatenate([[reading.time // 7, reading.weight, reading.wear, reading.response], reading.terms])
    weeks = seasons.weeks.reshape(-1, len(row))
    if len(weeks) and weeks[-1, WEEK] == row[WEEK]:
        weight = weeks[-1, WEIGHT] + reading.weight
        row = weeks[-1] + (row - weeks[-1]) * (reading.weight / weight)
        row[WEIGHT] = weight
        return replace(seasons, weeks=np.vstack([weeks[:-1], row]))
    if len(weeks) and row[WEEK] // _REFIT != weeks[-1, WEEK] // _REFIT:
        seasons = _solved(reference, slopes, seasons)
    return replace(seasons, weeks=np.vstack([weeks[1 - _MOST_WEEKS :], row]))


def taught(reference: Reference, slopes: Slopes, seasons: Seasons, start: float, end: float) -> Seasons:
    """With the user's word that the plant was sound between two times, in days since 1970 UTC."""
    if seasons.period == (start, end) or not len(seasons.weeks):
        return seasons
    week = seasons.weeks[:, WEEK]
    healthy = seasons.weeks[(week >= start // 7) & (week <= end // 7)]
    return _solved(reference, slopes, replace(seasons, period=(start, end), healthy=healthy))


def is_taught(seasons: Seasons) -> bool:
    """Whether the period that the user vouched for is long enough to teach the slow slopes."""
    return len(seasons.healthy) >= FEWEST_WEEKS


def slow_slopes(reference: Reference, seasons: Seasons) -> dict[int, float]:
    """By signal, in the tags' units: the mean slow slope over the weeks seen, of those worth a mention."""
    found: dict[int, float] = {}
    terms = seasons.weeks[:, TERMS:]
    for place, signal in enumerate(reference.causes) if seasons.values.any() else ():
        own, level = [place, _squares(reference)[place]], terms[:, place] - terms[:, place].mean()
        if (slow := terms[:, own] @ seasons.values[own]).std() > _NOTICEABLE:
            units = reference.spreads[reference.response] / reference.spreads[signal]
            found[signal] = float(units * (slow @ level) / (level @ level))
    return found


def _squares(reference: Reference) -> Ints:
    """The place of each cause's square among the terms."""
    causes = len(reference.causes)
    return causes + np.flatnonzero(np.equal(*pairs(causes)))


def _solved(reference: Reference, slopes: Slopes, seasons: Seasons) -> Seasons:
    vouched = is_taught(seasons)
    weeks = seasons.healthy if vouched else seasons.weeks
    causes, values = len(reference.causes), np.zeros(weeks.shape[1] - TERMS)
    squares, delays = _squares(reference), np.zeros(causes)
    wear, levels = _wear(reference, slopes, weeks), weeks[:, TERMS : TERMS + causes]
    # The priors are set by all that was seen lately, so that a narrow lesson is not stretched far beyond it.
    seen = seasons.weeks[:, TERMS : TERMS + causes]
    middle, spread = seen.mean(axis=0), np.maximum(seen.std(axis=0), 1e-3)
    for cause in range(1, causes) if len(weeks) >= FEWEST_WEEKS else ():
        curve = (weeks[:, TERMS + squares[cause]] - 2 * middle[cause] * levels[:, cause]) / spread[cause] ** 2
        others = np.delete(levels / spread, cause, axis=1)
        level = levels[:, cause] / spread[cause]
        table = np.column_stack([wear, level, _CURVE * curve, _rises(level), others])
        table = table if vouched else _come_back(table)
        line, bend, delay = _slopes(table, sound=vouched) if len(table) >= FEWEST_WEEKS else np.zeros(3)
        values[squares[cause]] = bend = _CURVE * bend / spread[cause] ** 2
        values[cause] = line / spread[cause] - 2 * middle[cause] * bend
        delays[cause] = np.clip(delay, min(-line, 0), max(-line, 0)) / spread[cause]  # at most all is delayed
    offset = 0.0
    if len(healthy := seasons.healthy):
        restated = _wear(reference, slopes, healthy) - healthy[:, TERMS:] @ values
        restated -= _rises(healthy[:, TERMS : TERMS + causes] @ delays)
        offset = float(np.median(healthy[:, GIVEN]) - np.median(restated))
    return replace(seasons, values=values, delays=delays, offset=offset)


def _rises(level: Floats) -> Floats:
    """Δx: each week's level, less the mean of the weeks just before."""
    return level - np.convolve(np.pad(level, (_LAG, 0), "edge"), np.full(_LAG, 1 / _LAG), "valid")[:-1]


def _wear(reference: Reference, slopes: Slopes, weeks: Floats) -> Floats:
    """Of each week, by today's quick slopes."""
    terms = weeks[:, TERMS:]
    wear: Floats = (weeks[:, RESPONSE] - terms @ slopes.values[:-1]) / scaling(reference, slopes, terms)
    return wear


def _come_back(table: Floats) -> Floats:
    """The weeks up to the last in which the condition (the second column) crossed its mean so far.

    Sudden changes in it or in the wear are first cut out, so that what a repair took back has not come back.
    """
    pair, steps = table[:, :2], np.diff(table, axis=0, prepend=table[:1])
    change, least = np.abs(pair[2:] - pair[:-2]), _SUDDEN * np.ptp(pair, axis=0)
    least[0] = max(least[0], _STANDS_OUT * np.median(change[:, 0]))
    sudden = np.flatnonzero((change > least).any(axis=1))
    steps[sudden + 1] = steps[sudden + 2] = 0.0
    table = steps.cumsum(axis=0)
    side = np.sign(table[:, 1] - table[:, 1].cumsum() / np.arange(1, len(table) + 1))
    return table[: np.flatnonzero(side[1:] * side[:-1] < 0).max(initial=-2) + 2]


@lru_cache(maxsize=_MOST_WEEKS)
def _cosines(count: int) -> tuple[Floats, Floats]:
    """The cosine transform, less its constant; and the variance in each of its rows of a unit random walk.

    It makes both white noise and a random walk uncorrelated, so that generalised least squares is weighted.
    """
    frequency = np.pi * np.arange(1, count) / count
    waves = np.sqrt(2 / count) * np.cos(frequency[:, None] * (np.arange(count) + 0.5))
    return waves, 1 / (2 - 2 * np.cos(frequency))


def _slopes(table: Floats, *, sound: bool) -> Floats:
    """The posterior mean of γ₁, γ₂ and δ.

    The columns are y, those three, and other regressors. Each prior is y's spread. A plant that is known to
    be `sound` has no line, and only the least random walk.
    """
    waves, walk = _cosines(len(table))
    line = np.linspace(0.0, 0.0 if sound else _FREE, len(table))
    if not (size := table[:, 0].std()) > 0:
        return np.zeros(3)
    rotated = waves @ np.column_stack([table[:, 0] / size, table[:, 1:], line])
    count, columns = rotated.shape
    variance = 1 + (_WALKS[:1] if sound else _WALKS)[:, None] * walk  # a row for each q, in σ²
    products = (rotated.T / variance[:, None, :]) @ rotated
    plain = products[:, 0, 0] / count  # σ² if nothing explains y, which bounds it
    evidence, means = [], []
    for used in (np.arange(1, columns), np.arange(3, columns)):  # with γ, and without
        normal = products[:, used][:, :, used] / plain[:, None, None] + np.eye(len(used))
        right = products[:, used, 0] / plain[:, None]
        means.append(np.linalg.solve(normal, right[:, :, None])[:, :, 0])
        left = plain * (count - (means[-1] * right).sum(axis=1))
        evidence.append(
            -(count * np.log(left) + np.log(variance).sum(axis=1) + np.linalg.slogdet(normal)[1]) / 2
        )
    weights = np.exp(np.array(evidence) - np.max(evidence))
    found: Floats = size * weights[0] @ means[0][:, :3] / weights.sum()
    return found
