"""From parameters and their variances to continuous gain and poles, in the plant's own units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.base.types import Floats, Words
from monitor.identify.auto.commissioning.commission import RESOLVED, VAGUE, Commissioned, Scaling
from monitor.identify.auto.core.sampling import A2, DELAY, DIRECT, GAIN, LAG, PLANT
from monitor.identify.auto.core.series import INPUT, OUTPUT
from monitor.identify.auto.core.track import A_PLANT, CROSS
from monitor.identify.auto.model import SHORTEST_LAG, Model

_TIMING = 0.2  # samples of doubt in the dead time, from not knowing just when the input moves
_SAMPLING = 0.0015  # the share of a time constant that sampling leaves in doubt even without noise
_LEAST_SECOND_LAG = 0.01  # samples; it only keeps the faster pole finite
_RINGS = 3.0  # a pole this many times further from the real axis than from the imaginary one rings plainly
_SECANT = 1.5  # standard errors on either side, over which the time constant's error is taken
_NO_POLE = complex(np.nan, np.nan)
_NOTES = np.array(["", "too_fast", "integrating", "static", "gain_only"], object)
_NO_NOTE, _TOO_FAST, _INTEGRATING, _STATIC, _GAIN_ONLY = range(5)


class Physical(NamedTuple):
    """Columns of `Estimates`."""

    numbers: dict[str, Floats]
    poles: NDArray[np.complex128]
    notes: Words


class Conversion(NamedTuple):
    """How parameters are to be read."""

    model: Model
    scaling: Scaling
    sample_time: float
    static: bool  # the user asked for a model with no poles
    shortest: float  # time constant that is given, in working samples
    vaguest: float  # the largest relative standard error with which a time constant is given


def of_fit(found: Commissioned, sample_time: float, *, static: bool) -> Physical:
    """One row, for a commissioning fit."""
    model, rows = found.model, np.zeros((A_PLANT, 1))
    plant = model.free < PLANT
    rows[:PLANT, 0] = model.theta[:PLANT]
    rows[PLANT + model.free[plant], 0] = (np.diag(found.covariance) * found.inflation)[plant]
    if A2 in model.free:
        p, lag, a2 = found.covariance, model.place(LAG), model.place(A2)
        rows[CROSS] = p[lag, a2] / np.sqrt(p[lag, lag] * p[a2, a2])
    return physical(rows, Conversion(model, found.scaling, sample_time, static, RESOLVED, VAGUE))


def physical(rows: Floats, conversion: Conversion) -> Physical:
    """Convert plants, one a column, in the form that `core.track` gives them."""
    model, (_, scale, factor), sample_time = conversion[:3]
    step, ratio, count = sample_time * factor, scale[OUTPUT] / scale[INPUT], rows.shape[1]
    errors = np.sqrt(np.abs(rows[PLANT : 2 * PLANT]))
    per = ratio / step if model.integrating else ratio
    # Averaging hides half a working sample of the dead time, and so do moves that are seen late.
    hidden = (factor - 1) / 2 + 0.5 * (model.jitter > 0 and not model.fixed_delay) if model.order else 0.0
    numbers = {
        "gain": rows[GAIN] * per,
        "gain_se": errors[GAIN] * per,
        "dead_time": np.maximum(rows[DELAY] * factor + hidden, 0.0) * sample_time,
        "dead_time_se": np.hypot(errors[DELAY] * step, _TIMING * sample_time * (not model.fixed_delay)),
        "feedthrough": rows[DIRECT if model.order or model.alternating else GAIN] * ratio,
        "time_constant": np.full(count, np.nan),
        "time_constant_se": np.full(count, np.nan),
    }
    poles = np.full((count, model.order), _NO_POLE)
    if model.integrating:
        poles[:, 0] = 0.0
        if model.lags:
            poles[:, 1] = -1 / (np.maximum(rows[LAG], SHORTEST_LAG) * step)
        return Physical(
            numbers | {"dominant_pole": np.zeros(count)}, poles, _NOTES[np.full(count, _INTEGRATING)]
        )
    if not model.order:
        return Physical(numbers, poles, _NOTES[np.full(count, _STATIC if conversion.static else _TOO_FAST)])

    with np.errstate(all="ignore"):
        if model.order == 1:
            lag = np.maximum(rows[LAG], SHORTEST_LAG)
            poles[:, 0] = -1 / (lag * step)
            timed = {"time_constant": lag * step, "time_constant_se": errors[LAG] * step}
        else:
            timed = _second_order(rows, errors, step, poles)
    timed["time_constant_se"] = np.hypot(timed["time_constant_se"], _SAMPLING * timed["time_constant"])
    timed["dominant_pole"] = poles[:, 0].real.copy()
    too_fast = np.abs(poles[:, 0]) * step * conversion.shortest > 1
    vague = timed["time_constant_se"] > conversion.vaguest * timed["time_constant"]
    timed["time_constant"][vague] = timed["time_constant_se"][vague] = np.nan
    vague &= (
        poles.imag[:, 0] < -_RINGS * poles.real[:, 0]
    )  # light damping is worth knowing however vague its decay
    if (unknown := too_fast | vague).any():
        poles[unknown] = _NO_POLE
        for column in timed.values():
            column[unknown] = np.nan
    return Physical(numbers | timed, poles, _NOTES[np.where(too_fast, _TOO_FAST, _GAIN_ONLY * vague)])


def _slowest(lag: Floats, a2: Floats) -> Floats:
    """The time constant of the slower root of 1 + lag s + a2 s²."""
    discriminant = lag * lag - 4 * a2
    return np.where(discriminant > 0, (lag + np.sqrt(np.abs(discriminant))) / 2, 2 * a2 / lag)


def _second_order(
    rows: Floats, errors: Floats, step: float, poles: NDArray[np.complex128]
) -> dict[str, Floats]:
    """Fill in the poles, and return what is derived from them."""
    lag, a2 = rows[LAG], np.maximum(rows[A2], _LEAST_SECOND_LAG * np.abs(rows[LAG]) + 1e-6)
    discriminant = lag * lag - 4 * a2
    along, across = np.sqrt(np.maximum(discriminant, 0)), np.sqrt(np.maximum(-discriminant, 0))
    half = 1 / (2 * a2 * step)
    poles.real[:, 0], poles.real[:, 1] = (along - lag) * half, (-along - lag) * half
    poles.imag[:, 0], poles.imag[:, 1] = across * half, 0.0 - across * half

    # The time constant has a kink at equal poles, so its error comes from secants and not from a slope.
    slowest, correlation = _slowest(lag, a2), rows[CROSS]
    variance = np.zeros(len(lag))
    for of_lag, of_a2 in (
        (errors[LAG] * correlation, errors[A2]),
        (errors[LAG] * np.sqrt(1 - correlation**2), 0.0),
    ):
        for side in (-_SECANT, _SECANT):
            variance += (_slowest(lag + side * of_lag, a2 + side * of_a2) - slowest) ** 2 / (2 * _SECANT**2)
    root, relative = np.sqrt(a2), errors[A2] / (2 * a2)
    damping = errors[LAG] ** 2 + (lag * relative) ** 2 - 2 * correlation * errors[LAG] * lag * relative
    return {
        "time_constant": np.where(lag > 0, slowest * step, np.nan),
        "time_constant_se": np.where(lag > 0, np.sqrt(variance) * step, np.nan),
        "damping_ratio": lag / (2 * root),
        "damping_ratio_se": np.sqrt(np.abs(damping)) / (2 * root),
        "natural_frequency": 1 / (root * step),
        "natural_frequency_se": relative / (root * step),
    }
