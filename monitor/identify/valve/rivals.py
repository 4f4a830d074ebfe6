"""What else could explain the errors that a band takes away. Each rival's worth is a fall in the cost."""

from __future__ import annotations

import math
from itertools import combinations_with_replacement

import numpy as np

from monitor.base.types import Floats
from monitor.identify.compiled import jit
from monitor.identify.valve.friction import RATES, lagged, whitener
from monitor.identify.valve.regression import MOVE, SLOW, Regression, least_squares

_BENDS = (0.25, 0.5, 0.75)  # quantiles of the input at which a rival's slope may change
_BAND = 25  # bins of a spectrum whose median gives the noise floor among them
_LINE = 10.0  # times that floor: about one bin in a thousand is higher by chance
_SHAPES = (0, 1, 3)  # delays of the lags from which a real process's response is built
_ROUNDS = 3
_RINGING = np.array([3.0, 12.0, 50.0])  # radians over which a resonator remembers: from half a cycle to eight
_FEWEST_CYCLES = 6  # in a window; anything slower is a drift, which the lags follow
_PADDING = 4  # of the spectrum in which the cycle is sought
_BOUND = 2.0  # standard deviations at which a state levels off, so that no odd event has terms of its own
# The three factors of each term of a cubic. Factor 0 is the number one, and the others are states.
_TERMS = np.array(list(combinations_with_replacement(range(4), 3))[1:]).T


def gain(before: Floats, after: Floats) -> float:
    """The fall in cost from one set of errors to another."""
    return len(before) * math.log((before @ before + 1e-300) / (after @ after + 1e-300))


def bent(fit: Regression, u: Floats, delay: int, errors: Floats) -> float:
    """The gain of a valve with no friction whose slope changes at some level."""
    straight = fit.count * math.log(errors @ errors / fit.variation)
    return straight - min(
        float(fit.costs(np.stack([u, side(level - u, 0)]), delay).min())
        for level in np.sort(u)[(np.array(_BENDS) * len(u)).astype(int)]
        for side in (np.minimum, np.maximum)
    )


def periodic(errors: Floats, first: int = 0) -> float:
    """The gain from taking out the lines in the errors' spectrum, from the `first` bin on."""
    power = np.abs(np.fft.rfft(errors)[first:]) ** 2
    power = power[: len(power) // _BAND * _BAND].reshape(-1, _BAND)
    floor = np.sort(power)[:, _BAND // 2, None] / math.log(2)
    return -len(errors) * math.log(np.where(power > _LINE * floor, floor, power).sum() / power.sum())


def periodic_output(fit: Regression) -> float:
    """The gain of lines in the output's changes, slow ones apart. Over days, friction keeps no such time."""
    window = fit.window
    return periodic(lagged(window.output[None], window.factor, 0, fit.weights)[:, 0], _BAND)


def shaped(fit: Regression, u: Floats, delay: int, errors: Floats) -> float:
    """The gain of a load with a rhythm and a shape of its own, less what its many weights gain by chance.

    The rhythm is followed by resonators at the input's main period. The shape is a cubic in the control error
    and its two latest trends (a polynomial NARX model). That imitates an upset better than a band does. But
    it cannot remember where the input last turned, so it gets only about half of the gain of real friction.
    """
    window, count = fit.window, len(fit.weights)
    past = lagged(np.stack([window.deviation, window.input]), window.factor, 1, np.ones(count))
    power = np.abs(np.fft.rfft(past[:, len(RATES)] * window.usable, _PADDING * count))
    slowest = _PADDING * _FEWEST_CYCLES
    frequency = 2 * np.pi * (slowest + int(power[slowest:].argmax())) / (_PADDING * count)
    error = np.cumsum(past[:, MOVE])
    state = np.column_stack([past[:, 1], past[:, SLOW], error])
    state = (state - state[window.usable].mean(axis=0)) * window.usable[:, None]
    state = whitener(state.T @ state / fit.count) @ state.T
    state = np.vstack([np.ones(count), _BOUND * np.tanh(state / _BOUND)])
    terms = state[_TERMS].prod(axis=0).T
    load = np.hstack([terms, _resonators(past[:, 0] * window.usable, frequency)]) * fit.weights[:, None]
    left = fit.left(np.hstack([fit.response(u[None], delay), load]))[window.usable]
    return gain(errors, left) + fit.count * math.log(1 - load.shape[1] / (fit.count - len(fit.known)))


@jit
def _resonators(changes: Floats, frequency: float) -> Floats:
    """For each of `_RINGING`, the changes through a band-pass filter: in phase, and in quadrature."""
    out = np.empty((len(changes), 2 * len(_RINGING)))
    for i in range(len(_RINGING)):
        keep, real, imaginary = np.exp(-frequency / _RINGING[i]), 0.0, 0.0
        cos, sin = keep * np.cos(frequency), keep * np.sin(frequency)
        for k in range(len(changes)):
            real, imaginary = cos * real - sin * imaginary + changes[k], sin * real + cos * imaginary
            out[k, 2 * i], out[k, 2 * i + 1] = real, imaginary
    return out


def real_process(fit: Regression, x: Floats, delay: int) -> float:
    """The gain of the stem `x` through a process whose step response is monotone.

    It fits Δy = lags of Δx, none negative, + an autoregressive load, each in turn (Cochrane and Orcutt).
    """
    from scipy.optimize import nnls  # slow to load

    window, weights = fit.window, fit.weights
    ones, usable = np.ones(len(weights)), window.usable
    level = fit.sign * x[: len(ones) * window.factor].reshape(-1, window.factor).mean(axis=1)
    level -= level[usable].mean()
    change = lagged(window.output[None], window.factor, 0, ones)[:, 0]
    others = np.column_stack([lagged(window.disturbances, window.factor, 0, weights), weights])

    def shapes(signal: Floats) -> Floats:
        lags = [lagged(signal[None], 1, fit.first + delay + more, ones) for more in _SHAPES]
        return np.column_stack([*lags, np.append(0, signal[:-1])])  # the last is for an integrator

    def past(changes: Floats) -> Floats:
        return lagged(np.cumsum(changes * usable)[None], 1, 1, ones)

    def whitened(changes: Floats) -> tuple[Floats, Floats]:
        columns = np.column_stack([past(changes) * weights[:, None], others])
        found = least_squares(columns, changes * weights)
        return (changes * weights - columns @ found)[usable], found[: len(RATES)]

    plain, slopes, changes = shapes(level), past(np.diff(level, prepend=level[0])), past(change)
    alone = errors = whitened(change)[0]
    memory = np.zeros(len(RATES))
    for _ in range(_ROUNDS):
        columns = shapes(level - np.cumsum(slopes @ memory))
        table = np.column_stack([columns, change - changes @ memory]) * weights[:, None]
        table -= others @ least_squares(others, table)
        gram = table.T @ table
        root = np.linalg.cholesky(gram + np.diag(1e-9 * np.diag(gram) + 1e-300)).T
        errors, memory = whitened(change - plain @ nnls(root[:, :-1], root[:, -1], maxiter=1000)[0])
    return gain(alone, errors)
