"""The model of one phase, and its prediction errors on a window.

With time in samples, the response x to the input u is

    second_lag x'' + x' + rate x = drive u(t - delay) + lead u'(t - delay)

so the gain is drive / rate. No second_lag is a first-order lag, no rate an integrator, and a lead
is a zero. The output is x,
plus the effect of a starting state, a constant load and the measured disturbances (all fitted afresh in
each batch), plus noise that a two-term autoregression whitens.

The response is simulated from the input alone. Past outputs, which an ARX model regresses on, carry the
sensor's noise, and would make a noisier sensor look like a faster plant.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from monitor.base.types import Floats, State
from monitor.identify.compiled import jit

RATE, SECOND_LAG, DRIVE, DELAY, LEAD = range(5)
FASTEST = 3.0  # the highest rate: the response is then complete within a sample
LEAST_SECOND_LAG = 0.15  # a shorter second lag cannot be told from dead time


def poles(theta: Floats) -> list[complex]:
    """Per sample, slowest first."""
    rate, second_lag = float(theta[RATE]), float(theta[SECOND_LAG])
    if second_lag == 0:
        return [complex(-rate)]
    spread = 1 - 4 * second_lag * rate
    root = cmath.sqrt(spread if abs(spread) > 1e-8 else 1e-8)
    return [-2 * rate / (1 + root), -(1 + root) / (2 * second_lag)]


def _integral(pole: complex, time: float) -> complex:
    """Of exp(pole t), from zero to `time`."""
    z = pole * time
    return time * (1 + z / 2 + z * z / 6 + z**3 / 24) if abs(z) < 1e-3 else (cmath.exp(z) - 1) / pole


def difference_equation(theta: Floats) -> tuple[Floats, Floats, int]:
    """(a, b, d) of x(t) = Σ aᵢ x(t - 1 - i) + Σ bⱼ u(t - d - j), exact for an input held between samples."""
    whole, drive = math.floor(theta[DELAY]), float(theta[DRIVE])
    times = [k - (float(theta[DELAY]) - whole) for k in (1, 2, 3)]
    slow, *others = poles(theta)
    if others:
        fast, lead = others[0], float(theta[LEAD])
        size = float(theta[SECOND_LAG]) * (slow - fast)
        ramps = [drive * (_integral(slow, t) - _integral(fast, t)) for t in times]
        leads = [lead * (cmath.exp(slow * t) - cmath.exp(fast * t)) for t in times]
        step = [((one + other) / size).real for one, other in zip(ramps, leads, strict=True)]
        a1, a2 = (cmath.exp(slow) + cmath.exp(fast)).real, -cmath.exp(slow + fast).real
    else:
        step, a1, a2 = [drive * _integral(slow, t).real for t in times], math.exp(slow.real), 0.0
    g1, g2, g3 = step[0], step[1] - step[0], step[2] - step[1]
    taps = np.array([g1, g2 - a1 * g1, g3 - a1 * g2 - a2 * g1])
    return np.array([a1, a2]), taps, whole + 1


@jit
def _errors(
    output: Floats, inputs: Floats, first: int, a: Floats, b: Floats, delay: int, noise: Floats
) -> Floats:
    count = len(output)
    while first < count and not math.isfinite(output[first]):
        first += 1
    # Rows: the load, two free responses, each disturbance through the plant and directly, the response.
    last = 2 * len(inputs) + 1
    rows = np.zeros((last + 1, count))
    for row in range(last + 1):
        x1 = x2 = 0.0
        for t in range(first, count):
            x = a[0] * x1 + a[1] * x2
            if row == last:
                for j in range(3):
                    x += b[j] * inputs[0, max(t - delay - j, 0)]
            elif row == 0 or (row == 1 and t == first) or (row == 2 and t == first + 1 and a[1] != 0.0):
                x += 1.0
            elif row > 2:
                source = (row - 1) // 2
                x = x + inputs[source, max(t - 1, 0)] if row % 2 else inputs[source, t]
            x1, x2 = x, x1
            rows[row, t] = output[t] - x if row == last else x
        for t in range(count - 1, -1, -1):
            if t >= first + 2 and math.isfinite(output[t] + output[t - 1] + output[t - 2]):
                rows[row, t] -= noise[0] * rows[row, t - 1] + noise[1] * rows[row, t - 2]
            else:
                rows[row, t] = 0.0
    for row in range(last + 1):  # Gram-Schmidt: what the rows before cannot explain is left
        before = after = 0.0
        for t in range(count):
            before += rows[row, t] ** 2
        for other in range(row):
            overlap = 0.0
            for t in range(count):
                overlap += rows[other, t] * rows[row, t]
            for t in range(count):
                rows[row, t] -= overlap * rows[other, t]
        for t in range(count):
            after += rows[row, t] ** 2
        if row < last:
            scale = 1.0 / math.sqrt(after) if after > 1e-16 * before else 0.0
            for t in range(count):
                rows[row, t] *= scale
    left: Floats = rows[last]
    return left


def errors(theta: Floats, noise: Floats, windows: list[State], skip: int) -> list[Floats]:
    """Each window's whitened prediction errors, zero where there is none.

    The first `skip` samples after the input becomes known are left out: they answer moves nobody saw.
    """
    a, b, delay = difference_equation(theta)
    return [_errors(w["output"], w["inputs"], w["known"] + skip, a, b, delay, noise) for w in windows]


def linearise(theta: Floats, free: list[int], noise: Floats, window: State) -> tuple[Floats, Floats]:
    """The errors, and the regressors: the prediction's slope against each free parameter, one column each."""
    skip = max(math.ceil(theta[DELAY] - 0.05), 0)
    (error,) = errors(theta, noise, [window], skip)
    slopes = np.empty((len(error), len(free)))
    for column, index in enumerate(free):
        step = np.zeros(len(theta))
        step[index] = 1e-5 * (abs(theta[index]) + 0.1)
        slopes[:, column] = (error - errors(theta + step, noise, [window], skip)[0]) / step[index]
    return error, slopes


def scaled(window: State, scales: list[float]) -> State:
    """The window about its own means and in units of the output's and the input's usual movement."""
    output, inputs = window["output"], window["inputs"]
    return {
        **window,
        "output": (output - np.nanmean(output)) / scales[0],
        "inputs": (inputs - inputs.mean(axis=1, keepdims=True)) / scales[1],
        "travel": window["travel"] / scales[1],
    }
