"""A forecast that learns from earlier cycles and like assets: a hierarchical model of degradation.

As in Lu and Meeker's model, each unit draws its life T and its path from a population. With u = age / T and
d the share of the margin that is left,

    log T ~ Student(μ, σ²)        d(u) = m(u) + k(u) (log T - μ) + e(u)        e ~ N(0, C),  d(1) = 0

μ and σ say how fast such wear runs, m how it bends, k how short and long lives differ in shape, and C how
much units differ otherwise. All come from the known courses, drawn towards defaults while those are few.
The unit's own points then give the posterior of T, as in Gebraeel's Bayesian updating. The rival is the
unit's own trend, and the two are weighed by how well each explains the points. So a unit that wears unlike
the rest overrules them. Nor does the population get more weight than its share of the two precisions, so
peers whose lives differ widely do not displace a sharp trend.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.base.types import Floats
from monitor.forecast import points as pt
from monitor.forecast.courses import SHARES, Course
from monitor.forecast.evidence import Evidence
from monitor.forecast.paths import DRAWS, Paths
from monitor.forecast.track import Bound

_ALIKE = 0.9  # the chance, before its points are seen, that a unit wears like the rest
_MOST_TRUST = 0.92  # and after: what has been like the rest so far may yet part from them
_QUARTILES = (0.25, 0.75)
_OWN_WEIGHT, _FADING = 3.0, 0.8  # an asset's last cycle counts as three peers, and each before it for less
_LIFE_SPREAD = 0.25  # σ, until courses show it
_LIFE_TAILS, _PATH_TAILS = 4.0, 10.0  # degrees of freedom: odd units are commoner than a normal law allows
_OUTLIVED = 1.3  # a cycle that outlasted most and hardly wore is given this many times its length
_DEFAULT_COURSES = 8.0  # the default form of C counts as this many courses
_START, _BEND = 0.04, 0.02  # its standard deviations, as shares of the margin, until courses show them
_LEAST_ROUGH, _MOST_ROUGH = 0.02, 0.1  # and the bounds on that of its random walk
_STRIDE = 4  # roughness is measured over an eighth of a life, the stretch that a forecast spans
_ROUGHER = 3.0  # times the variance so measured: smoothing hides some, and a change of pace outlasts it
_BRIDGE = np.minimum.outer(SHARES, SHARES) - np.outer(SHARES, SHARES)  # a random walk, tied at both ends
_COARSE, _FINE = 28, 20  # lives tried: over all that is possible, then over all that is likely
_SHORTEST, _LONGEST = 0.003, 30.0  # the remaining life, in ages
_NEGLIGIBLE = 9.0  # in the log of the posterior


@dataclass(frozen=True)
class Population:
    """What the known courses say of the next."""

    log_life: float  # μ
    spread: float  # σ
    mean: Floats  # m, at SHARES
    slant: Floats  # k
    covariance: Floats  # C
    source: str  # in words that follow "learnt from"

    @property
    def life(self) -> float:
        """The typical life, in seconds."""
        return math.exp(self.log_life)


def population(courses: Sequence[Course]) -> Population | None:
    """None unless one of the courses shows wear. An asset's own must come oldest first."""
    worn = [course for course in courses if course.left]
    if not worn:
        return None
    own = np.array([not course.unit for course in worn])
    weights = np.where(own, _OWN_WEIGHT * _FADING ** (own.sum() - own.cumsum()), 1.0)
    weights /= weights.sum()
    count = 1 / float(weights @ weights)  # of equal courses that would say as much
    lives, paths = np.log([course.life for course in worn]), np.array([course.left for course in worn])
    centre, mean = float(weights @ lives), weights @ paths
    apart, deviations = lives - centre, paths - mean
    squares = count * float(weights @ (apart**2 + np.array([course.doubt for course in worn]) ** 2))
    slant = count * (weights * apart) @ deviations / (squares + _LIFE_SPREAD**2)
    deviations -= apart[:, None] * slant

    # Cycles that lasted long and hardly wore are censored. Without them, lives would seem too short.
    longer = [math.log(_OUTLIVED * c.life) - centre for c in courses if not c.left]
    longer = [each for each in longer if each > math.log(_OUTLIVED)]
    lived = count + len(longer)
    shift = sum(longer) / lived
    variance = (_LIFE_SPREAD**2 + squares + sum(each**2 for each in longer) - lived * shift**2) / lived

    rough = float(weights @ np.array([course.rough for course in worn]))
    covariance = _covariance(deviations * np.sqrt(count * weights)[:, None], count, mean, rough)
    wider = 1 + 1 / count  # the population's own mean is uncertain too
    spread = math.sqrt(variance * wider)
    return Population(centre + shift, spread, mean + slant * shift, slant, covariance * wider, _source(worn))


def learn(paths: Paths, fit: Evidence, known: Population, bound: Bound, start: float) -> Paths:
    """The unit's own futures, with as many replaced by the population's as that has earned.

    `start` is the time at which the unit's present cycle began.
    """
    age, room = fit.present - start, bound.left(paths.values[0])
    if age <= 0 or pt.middle(room) <= 0:
        return paths
    log_left = np.linspace(math.log(_SHORTEST * age), math.log(_LONGEST * max(age, known.life)), _COARSE)
    for size in (_FINE, _FINE, 0):
        density = _log_density(fit, known, bound, start, age + np.exp(log_left)) + log_left
        likely = np.flatnonzero(density > density.max() - _NEGLIGIBLE)
        if not size or len(likely) >= _FINE // 2:
            break
        low, high = max(likely[0] - 1, 0), min(likely[-1] + 1, len(log_left) - 1)
        log_left = np.linspace(log_left[low], log_left[high], size)
    finer = np.linspace(log_left[0], log_left[-1], 200)
    mass = np.exp(np.interp(finer, log_left, density) - density.max())
    support = density.max() + math.log(mass.sum() * (finer[1] - finer[0])) - fit.log_evidence
    alike = 1 / (1 + (1 - _ALIKE) / _ALIKE * math.exp(min(-support, 50.0)))
    shares = (mass.cumsum() - mass / 2) / mass.sum()
    width = float(np.ptp(np.interp(_QUARTILES, shares, finer)))
    trust = alike * min(_MOST_TRUST, _precision_share(paths, bound, fit.present, width))

    chosen = (np.diff(np.floor(np.arange(DRAWS + 1) * trust)) > 0) & (room > 0)
    if not (count := int(chosen.sum())):
        return paths
    lives = age + np.exp(np.interp((np.arange(count) + 0.5) / count, shares, finer))
    ages = np.maximum(paths.time - start, age)
    lives = np.maximum(lives, ages[0] * (1 + _SHORTEST))
    left = _onward(known.mean, ages[:, None] / lives)
    values = paths.values.copy()
    values[:, chosen] = bound.threshold + (values[0, chosen] - bound.threshold) * (left / left[0])
    if trust < 0.5:
        return replace(paths, values=values)
    rate = pt.middle(values[1, chosen] - values[0, chosen]) / float(paths.time[1] - paths.time[0])
    own = paths.drifting and paths.rate * bound.direction > 0
    return replace(
        paths,
        values=values,
        rate=paths.rate if own else rate,
        model=paths.model if own else "learnt",
        drifting=True,
        learnt_from=known.source,
    )


def _precision_share(paths: Paths, bound: Bound, present: float, width: float) -> float:
    """The population's part of the two forecasts' precisions (Bates and Granger's weight).

    `width` is its interquartile range in the log of the life that is left.
    """
    early, late = np.quantile(paths.crossings(bound.threshold, bound.direction), _QUARTILES, method="lower")
    if not (paths.drifting and present < early < late < math.inf):
        return 1.0
    own = math.log((late - present) / (early - present))
    return own**2 / (own**2 + width**2)


def _log_density(fit: Evidence, known: Population, bound: Bound, start: float, lives: Floats) -> Floats:
    """The joint density of each life and the unit's points, on the footing of `Evidence.log_evidence`."""
    count, knots = len(fit.points), len(SHARES)
    at = np.clip((fit.points[:, pt.AT] - start) / lives[:, None], 0.0, 1.0) * (knots - 1)
    between = np.maximum(1 - np.abs(at[:, :, None] - np.arange(knots)), 0.0)  # interpolates a course
    apart = (np.log(lives) - known.log_life) / known.spread
    means = known.mean + known.slant * known.spread * np.clip(apart, -2.0, 2.0)[:, None]
    misses = bound.left(fit.points[:, pt.VALUE]) - (between @ means[:, :, None])[:, :, 0]
    # With the misses as a last row, the Cholesky factor holds them whitened.
    joint = np.full((len(lives), count + 1, count + 1), 1e30)
    joint[:, :-1, :-1] = between @ known.covariance @ between.transpose(0, 2, 1)
    joint[:, :-1, :-1] += fit.covariance / bound.margin**2 + 1e-10 * np.eye(count)
    joint[:, -1, :-1] = joint[:, :-1, -1] = misses
    root = np.linalg.cholesky(joint)
    volume = np.log(np.diagonal(root, axis1=1, axis2=2)[:, :-1] * bound.margin).sum(axis=1)
    points = _student((root[:, -1, :-1] ** 2).sum(axis=1), count, _PATH_TAILS) - volume
    life = _student(apart**2, 1, _LIFE_TAILS) - np.log(math.sqrt(2 * math.pi) * known.spread * lives)
    density: Floats = points + life
    return density


def _student(squares: Floats, count: int, freedom: float) -> Floats:
    """The log density of a multivariate t, but for the constant -count/2 log 2π."""
    constant = (
        math.lgamma((freedom + count) / 2) - math.lgamma(freedom / 2) - count / 2 * math.log(freedom / 2)
    )
    return constant - (freedom + count) / 2 * np.log1p(squares / freedom)


def _covariance(deviations: Floats, count: float, mean: Floats, rough: float) -> Floats:
    """C, from the courses' weighted deviations and a default form that is scaled to them.

    By default units start at different levels, bend more or less, and wear roughly. All end at the limit.
    `rough` is how far the courses wandered from their own trends, which is all that one alone can show.
    """
    start, bend = mean / mean[0], 4 * SHARES * (1 - SHARES)
    smooth = _START**2 * np.outer(start, start) + _BEND**2 * np.outer(bend, bend)
    seen = deviations.T @ deviations
    size = (1 + seen.trace() / smooth.trace()) / count
    # A second difference of a random walk has twice the variance of a step.
    kinks = deviations[:, 2 * _STRIDE :] - 2 * deviations[:, _STRIDE:-_STRIDE] + deviations[:, : -2 * _STRIDE]
    walked = float((kinks**2).mean(axis=1).sum()) / (2 * SHARES[_STRIDE])
    walk = (min(max(rough, _LEAST_ROUGH), _MOST_ROUGH) ** 2 + walked) / count
    default = size * smooth + _ROUGHER * walk * _BRIDGE
    found: Floats = (_DEFAULT_COURSES * default + seen) / (_DEFAULT_COURSES + count - 1)
    return found


def _onward(mean: Floats, shares: Floats) -> Floats:
    """The mean course, made to fall throughout, and carried on past the limit at its last pace."""
    falling = np.maximum.accumulate(np.maximum(mean, 0.0)[::-1])[::-1] + 1e-3 * (1 - SHARES)
    past = falling[-2] * (len(SHARES) - 1) * np.maximum(shares - 1, 0.0)
    left: Floats = np.interp(shares, SHARES, falling) - past
    return left


def _source(courses: Sequence[Course]) -> str:
    cycles, units = sum(not c.unit for c in courses), len({c.unit for c in courses} - {""})
    own = ["the last cycle" if cycles == 1 else f"the last {cycles} cycles"] * (cycles > 0)
    return " and ".join(own + [f"{units} like asset{'s' * (units > 1)}"] * (units > 0))
