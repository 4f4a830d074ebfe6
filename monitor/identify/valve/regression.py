"""The linear half of the Hammerstein model, fitted afresh for each valve that is tried.

    Δy(k) = lags of earlier Δx + lags of earlier Δy + lags of the disturbances' changes + c + e(k)

The terms in Δy model the noise and the unmeasured load, which is what keeps feedback from biasing a
prediction-error fit. They also let the process integrate. The cost is -2 log likelihood, n log Σe².
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.base.types import Floats
from monitor.identify.valve.friction import RATES, SLIPS, explained, lagged, stem, whitener
from monitor.identify.valve.window import Window

SLOW = 3  # the lag whose output stands for a signal's recent swing
MOVE = 2  # and the one that stands for its latest move
_LAGS = len(RATES)
_MODEL_ERROR = 0.1  # share of a response that no model gets right; it makes large moves count for less
_EXACT = 1e-4  # the least share of the variation that is taken to be noise
_CLEAR = 3.0  # standard errors that establish an effect within the same sample
_FEEDBACK = 0.75  # share of the input's moves explained by the output: near 1 in feedback, under 0.5 if moved
_JITTER = 3.0  # times the input's mean change: the controller's answer to noise
_COARSEST = 1 / 32  # of the input's range: larger changes are never taken for jitter
_IN_STEP = 0.8  # an output that correlates with the input by more, in the gain's sense, is being driven by it


@dataclass(frozen=True)
class Regression:
    """All of a window that does not depend on the valve."""

    window: Window
    weights: Floats  # one a working sample; 0 where it is not usable
    known: Floats  # as `explained` takes it
    first: int  # the least delay in working samples: 0 if the output answers within the same sample
    sign: float  # of the process's gain
    feedback: bool  # the input only followed the output, so its linear effect cannot be told from the load's
    count: int  # usable working samples
    variation: float  # the sum of squares that the valve has to explain

    @cached_property
    def finest(self) -> float:
        """The band that stands for a sound valve: one that just hides the input's jitter.

        The jitter tells of noise between the samples, which helps to predict the output whether the valve
        follows it or not.
        """
        u = self.window.input
        return min(
            _JITTER * float(np.abs(u[1:] - u[:-1]).mean()), _COARSEST * (self.window.high - self.window.low)
        )

    def response(self, stems: Floats, delay: int) -> Floats:
        """The weighted regressors from which the output's answer to each row is built."""
        return lagged(stems, self.window.factor, self.first + delay, self.weights)

    def costs(self, pair: Floats, delay: int) -> Floats:
        """For each r of `SLIPS`, the cost of pair[0] + r pair[1] as the stem, less that of no stem at all."""
        left = np.maximum(1 - explained(self.response(pair, delay), self.known) / self.variation, _EXACT)
        return np.asarray(self.count * np.log(left))

    def errors(self, x: Floats, delay: int) -> Floats:
        """The weighted prediction errors with that stem."""
        return self.left(self.response(x[None], delay))

    def left(self, columns: Floats) -> Floats:
        """The weighted prediction errors with these weighted regressors in place of a stem's."""
        columns = columns - self.known[:-1].T @ (self.known[:-1] @ columns)
        return np.asarray(self.known[-1] - columns @ least_squares(columns, self.known[-1]))


def position(u: Floats, size: float, slip: int) -> Floats:
    """The stem's position for a band and one of `SLIPS`."""
    pair = stem(u, size)
    return np.asarray(pair[0] + SLIPS[slip] * pair[1])


def least_squares(columns: Floats, targets: Floats) -> Floats:
    """The weights of the columns, which may be empty or alike."""
    root = whitener(columns.T @ columns)
    return np.asarray(root.T @ (root @ (columns.T @ targets)))


def regression(window: Window) -> Regression | None:
    """None if the output's own past leaves nothing to explain."""
    usable = window.usable.astype(float)
    signals = np.vstack([window.input, window.output, window.deviation, window.disturbances])
    lags = lagged(signals, window.factor, 0, np.ones(len(usable)))
    now, past = lags, np.concatenate([lags[-1:], lags[:-1]])
    now[~window.usable] = past[~window.usable] = 0.0
    sign, feedback, static = _causes(window, now, past)

    others, inputs = now[:, 3 * _LAGS :], past[:, :_LAGS]
    noise = np.column_stack([past[:, _LAGS : 2 * _LAGS], others[:, 1::2], others[:, ::_LAGS], usable])
    linear, changes = np.column_stack([noise, inputs]), now[:, [0, _LAGS]]
    predicted = linear @ least_squares(linear, changes)
    surprise, count = changes - predicted, int(usable.sum())
    if not (variance := float(surprise[:, 1] @ surprise[:, 1]) / count) > 0:
        return None
    weights = usable / np.sqrt(1 + _MODEL_ERROR**2 / variance * predicted[:, 1] ** 2)
    # Within one sample, either the process answers the input or the controller answers the output.
    # The two have opposite signs, and only the first belongs in the model.
    together = sign * np.sign(surprise[:, 0] * surprise[:, 1]).sum() > _CLEAR * np.sqrt(count)
    at_once = static or (together and not feedback and sign * _turning(now, past, 1).sum() > 0)

    if feedback:  # the loop's answer to a small change of setpoint is linear too
        setpoint = past[:, _LAGS : 2 * _LAGS] - past[:, 2 * _LAGS : 3 * _LAGS]
        moved = setpoint[:, 0] @ setpoint[:, 0] > _EXACT * variance
        noise = np.hstack([linear, setpoint]) if moved else linear
    noise = np.column_stack([noise, _seen(window)]) * weights[:, None]
    basis = whitener(noise.T @ noise) @ noise.T
    target = changes[:, 1] * weights
    target -= (basis @ target) @ basis
    known = np.vstack([basis, target])
    return Regression(window, weights, known, 1 - int(at_once), sign, feedback, count, float(target @ target))


def _turning(now: Floats, past: Floats, signal: int) -> Floats:
    """The area that each step sweeps, anticlockwise, in a plot of that signal against the input."""
    return np.asarray(past[:, SLOW] * now[:, signal * _LAGS] - past[:, signal * _LAGS + SLOW] * now[:, 0])


def _causes(window: Window, now: Floats, past: Floats) -> tuple[float, bool, bool]:
    """The gain's sign; whether only feedback moved the input; and whether the process has no lag at all.

    Where the gain is positive, the output against the input turns anticlockwise, in closed loop as in open.
    It does not turn if the process is static, or if a controller with no integral action is all that acts.
    """
    turning = _turning(now, past, 2)
    swings = past[:, SLOW : 3 * _LAGS : _LAGS].T @ past[:, SLOW : 3 * _LAGS : _LAGS]
    if abs(turning.sum()) > np.sqrt(turning @ turning):
        sign = float(np.sign(turning.sum()))
    elif window.controlled:
        sign = -float(np.sign(swings[0, 2]))
    else:
        return float(np.sign(swings[0, 1])), False, True
    if sign * swings[0, 1] > _IN_STEP * np.sqrt(swings[0, 0] * swings[1, 1]):
        return sign, False, False
    level = np.cumsum(now[:, _LAGS]) * window.usable
    causes, moves = np.column_stack([now[:, _LAGS : 2 * _LAGS], level, window.usable]), now[:, MOVE]
    return sign, bool(moves @ causes @ least_squares(causes, moves) > _FEEDBACK * (moves @ moves)), False


def _seen(window: Window) -> Floats:
    """What the controller saw of the output and the lags do not show: its tilt within each average.

    Without these terms the input would help to predict the output by what it has copied from it.
    """
    factor, count = window.factor, len(window.usable)
    blocks = window.output[: count * factor].reshape(-1, factor)
    seen = np.zeros((count + 2, 2))
    seen[1:-1, 0] = seen[2:, 1] = blocks @ (np.arange(factor) - (factor - 1) / 2)
    return seen[:-2]
