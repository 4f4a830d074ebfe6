"""The slopes of the settled relation: static multi-parameter RLS with a long, growing-then-fixed memory.

With a the response and φ the terms (see `terms`), the model is

    a = ℓ + (1 + κ ℓ / s) βᵀφ + noise

ℓ is the wear at the reference conditions. It adds to the response if κ = 0, and scales the plant if κ = 1.
Each window of a few days has its own mean and straight line taken out of a and φ, so only changes that are
quicker than wear teach the slopes. The recursion is the information form of T. F. Edgar, "Recursive Least
Squares Parameter Estimation for Linear Steady State and Dynamic Models", equations 9 and 10, with the
forgetting of his equation 21:

    P⁻¹ ← λ P⁻¹ + Σ w φ φᵀ        B ← λ B + Σ w φ a        β = P B

λ = 1 - 1/i until the memory is reached, which makes P⁻¹ and B plain means until then. Where the output
follows a setpoint, φ is replaced by its projection on the same terms made from the setpoint (two-stage
least squares), which feedback cannot bias.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from monitor.base.types import Flags, Floats
from monitor.identify.balance import points as pt
from monitor.identify.balance.hours import INPUT
from monitor.identify.balance.terms import Reference, pairs, responses, settled_count, terms
from monitor.identify.selection import DISTURBANCE_ODDS, RARE_ODDS, log_odds

MEMORY = 365.0  # running days: a slope belongs to the design, and should rest on every season
_NOISE_MEMORY = 30.0  # running days
_WIDE = 30.0  # the prior of a slope, in spreads of the response for a spread of the cause
_USUAL = 1.0  # τ, in the same units: the size of a slope that is not zero
_SCALING, _SCALING_PRIOR = 0.5, 0.5  # the prior of κ: wear may add to the response, or scale it
_MUCH_WORN = 0.5  # ℓ / s at which a window counts for half
_LEAST_OWED = 1.0  # s, in spreads: with less, the input hardly drives the response, and wear only adds
_WILD = 4.0  # standard deviations beyond which a point loses weight
_PRECISION = 1e-3  # of the response's spread: the least noise that is believed
_MOST_CORRELATED = 0.8  # of successive errors: even a drifting window is worth a ninth of its points
MEDIAN_SQUARE = 0.455  # of a standard normal variable


@dataclass(frozen=True)
class Slopes:
    """What has been learnt of the relation."""

    information: Floats  # weighted mean products, a day, of the terms, κ's term, the response and instruments
    days: float  # in the memory
    noise: float  # the variance of a point about the relation
    correlation: float  # between one point's error and the next one's
    values: Floats  # β, then κ
    covariance: Floats
    chosen: Flags  # the causes that have shown an effect


def begin(reference: Reference) -> Slopes:
    """Before any data."""
    size = len(reference.terms) + 1
    columns = size + 1 + (size - 1) * reference.instrumented
    values, nothing = np.append(np.zeros(size - 1), _SCALING), np.zeros(len(reference.causes), bool)
    return Slopes(np.zeros((columns, columns)), 0.0, np.nan, 0.0, values, np.zeros((size, size)), nothing)


def scale(reference: Reference, slopes: Slopes) -> float:
    """s: how much of the response is owed to the input; infinite where that is unknown or next to nothing."""
    size = reference.signals.item(INPUT) / reference.spreads.item(INPUT)
    if abs(size) < 1 or not (reference.inverse or slopes.chosen[0]):
        return np.inf
    owed = size if reference.inverse else size * slopes.values.item(0)
    return owed if abs(owed) >= _LEAST_OWED else np.inf


def detrended(columns: Floats, time: Floats, weights: Floats) -> Floats:
    """The columns less their weighted straight lines in time, each row times the root of its weight."""
    root = np.sqrt(weights)
    time = (time - weights @ time / weights.sum()) * root
    basis = np.array([root / np.sqrt(root @ root), time / np.sqrt(time @ time)])
    weighted = columns * root[:, None]
    rest: Floats = weighted - basis.T @ (basis @ weighted)
    return rest


def learn(reference: Reference, slopes: Slopes, window: Floats, news: float, wear: float) -> Slopes:
    """Take in a window of points, of which the share `news` is new. `wear` is ℓ over the window."""
    regressors, settled = terms(reference, window), settled_count(len(reference.causes))
    size = regressors.shape[1] + 1
    share = wear / scale(reference, slopes)
    news /= 1 + (share / _MUCH_WORN) ** 2  # a much worn plant no longer has the baseline's slopes
    worn = min(max(share, -1.0), 1.0) * (regressors[:, :settled] @ slopes.values[:settled])
    parts = [regressors, worn[:, None], responses(reference, window)[:, None]]
    if reference.instrumented:
        parts.append(terms(reference, window, from_setpoint=True))
    columns, time, weights = np.concatenate(parts, axis=1), window[:, pt.TIME], window[:, pt.WEIGHT]
    quick = detrended(columns, time, weights)
    fresh = news * len(set(np.ceil(time).tolist()))
    days = min(slopes.days + fresh, MEMORY)

    # The errors are those left after the slopes have moved as far as their covariance allows, so that new
    # conditions are not taken for bad data.
    noise = slopes.noise if slopes.days else float(np.mean(quick[:, size] ** 2)) / 10 + _PRECISION**2
    errors, freedom = _errors(slopes, quick[:, :size], quick[:, size], noise)
    spread = max(noise, float(np.sort(errors**2)[len(errors) // 2]) / MEDIAN_SQUARE)
    if (wild := errors**2 > _WILD**2 * spread).any():
        weights = np.where(wild, weights * spread / np.maximum(errors**2, spread), weights)
        quick = detrended(columns, time, weights)
        errors, freedom = _errors(slopes, quick[:, :size], quick[:, size], noise)
    variance = float(errors @ errors) / freedom + _PRECISION**2
    correlation = float(errors[1:] @ errors[:-1]) / (variance * freedom) + 2 / len(errors)
    step = fresh / min(days, _NOISE_MEMORY)
    noise += step * ((min(variance, _WILD * noise) if slopes.days else variance) - noise)
    # A rough window, such as one with a repair in it, counts for less.
    products = quick.T @ quick * (news / fresh / max(variance, noise))
    updated = replace(
        slopes,
        information=slopes.information + fresh / days * (products - slopes.information),
        days=days,
        noise=noise,
        correlation=slopes.correlation + step * (correlation - slopes.correlation),
    )
    return _solved(reference, updated)


def _errors(slopes: Slopes, regressors: Floats, response: Floats, noise: float) -> tuple[Floats, float]:
    """The window's errors, and their degrees of freedom."""
    unknown = slopes.covariance.diagonal() == 0
    unknown[len(slopes.chosen) : settled_count(len(slopes.chosen))] = unknown[-1] = False
    known = slopes.information.diagonal()[: len(unknown)] * slopes.days
    uncertainty = slopes.covariance + np.diag(unknown / (known + _WIDE**-2))
    spread = regressors @ uncertainty
    gain = np.linalg.solve(np.eye(len(uncertainty)) * noise + spread.T @ regressors, spread.T)
    surprise = response - regressors @ slopes.values
    used = float(np.sum(regressors * gain.T))
    return surprise - regressors @ (gain @ surprise), max(len(response) - 2 - used, 1.0)


def _solved(reference: Reference, slopes: Slopes) -> Slopes:
    """β = P B, over the causes that have shown an effect. The others keep a slope of exactly zero."""
    size, causes = len(slopes.values), len(reference.causes)
    correlation = min(max(slopes.correlation, 0.0), _MOST_CORRELATED)
    moments = slopes.information * (slopes.days * (1 - correlation) / (1 + correlation))
    if reference.instrumented:
        tools = np.append(np.arange(size + 1, len(moments)), size - 1)
        cross = moments[tools, : size + 1]
        among = moments[tools][:, tools]
        moments = cross.T @ np.linalg.solve(among + np.diag(1e-9 * among.diagonal() + 1e-6), cross)
    normal, right = moments[:size, :size], moments[:size, size]

    settled, prior = settled_count(causes), np.zeros(size)
    prior[-1] = _SCALING

    def posterior(priors: Floats) -> tuple[Floats, Floats]:
        outer = priors[:, None] * priors
        covariance = np.linalg.inv(normal * outer + np.eye(size)) * outer
        return prior + covariance @ (right - normal @ prior), covariance

    priors = np.full(size, _WIDE)
    priors[causes:settled], priors[-1] = 0.0, _SCALING_PRIOR
    values, covariance = posterior(priors)
    odds, chosen = np.full(causes, DISTURBANCE_ODDS), np.ones(causes, bool)
    odds[0] = RARE_ODDS if reference.inverse else DISTURBANCE_ODDS
    while True:
        variances = np.where(chosen, covariance.diagonal()[:causes], 1.0)
        scores = log_odds(odds, values[:causes], variances, _USUAL, slopes.chosen)
        # The user has named the input as the cause, so in open loop it keeps its slope, however unsure.
        scores[0], shown = scores[0] if reference.inverse else np.inf, scores[0] > 0
        weakest = int(np.where(chosen, scores, np.inf).argmin())
        if not chosen[weakest] or scores[weakest] > 0:
            break
        chosen[weakest], priors[weakest] = False, 0.0
        values, covariance = posterior(priors)
    chosen[0] &= shown

    # In a law of products and powers, a second-order term is about the product of the two first-order
    # effects over the response's size. That is its prior, so the curve's error grows with the distance.
    first, second = pairs(causes)
    # An output's zero may lie far off, as the kelvin's does, so its size is not believed beyond a point.
    largest = np.inf if reference.inverse else _WIDE
    response_size = np.clip(abs(reference.signals / reference.spreads)[reference.response], 2.0, largest)
    priors[causes:settled] = np.abs(values[first] * values[second]) / response_size
    values, covariance = posterior(priors)
    # Outside 0 to 1, κ would be standing in for a curve that the season happened to traverse with the wear.
    excess = values[-1] - min(max(values[-1], 0.0), 1.0)
    values -= covariance[-1] * (excess / covariance[-1, -1])
    return replace(slopes, values=values, covariance=covariance, chosen=chosen)
