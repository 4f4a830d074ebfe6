"""A phase's gain and poles in the plant's units, their standard errors, and whether to rely on them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from monitor.base.types import Floats, State
from monitor.identify.batch import regression
from monitor.identify.batch.regression import DELAY, DRIVE, RATE, SECOND_LAG
from monitor.identify.status import COMPRESSED

_NAMES = ("gain", "time_constant", "damping_ratio", "natural_frequency", "dead_time")
_CERTAIN = 0.15  # the largest standard error of a reliable gain or time constant, as a share of it
_POOR_FIT = 0.3  # the share of the output's variance that a reliable model may leave unexplained
_SHORTEST = 0.5  # samples; a shorter time constant cannot be measured


@dataclass(frozen=True)
class PhaseRow:
    """One row, less its time and names."""

    status: str
    numbers: dict[str, float] = field(default_factory=dict)
    poles: tuple[complex, ...] = ()
    note: str = ""


def read(tracked: State, sample_time: float) -> PhaseRow:
    """The phase's row after its latest batch."""
    theta, free, scales, means = tracked["theta"], tracked["free"], tracked["scales"], tracked["means"]
    if tracked["freedom"] < 3:  # the dead time has left too few samples to check the fit against
        return PhaseRow("uncertain")
    integrating = RATE not in free
    gain_unit = scales[0] / scales[1] / (sample_time if integrating else 1.0)
    units = np.array([gain_unit, sample_time, 1.0, 1 / sample_time, sample_time])
    covariances = _covariances(tracked)
    values = _quantities(theta, integrating) * units
    errors = (
        np.max([_spread(theta, free, covariance, integrating) for covariance in covariances], axis=0) * units
    )
    theta_error = dict(zip(free, np.sqrt(np.abs([np.diag(c) for c in covariances]).max(axis=0)), strict=True))
    numbers = {"operating_point": means["level"], "noise": math.sqrt(means["variance"]) * scales[0]}
    poles = tuple(pole / sample_time for pole in regression.poles(theta))

    too_fast = values[1] < _SHORTEST * sample_time
    certain = errors <= _CERTAIN * np.abs(values)
    if abs(theta[DRIVE]) < 3 * theta_error[DRIVE] and not certain[0]:
        return PhaseRow("no_response" if means["unexplained"] > _POOR_FIT else "uncertain", numbers)
    if means["unexplained"] > _POOR_FIT or tracked["latest"]["unexplained"] > 2 * _POOR_FIT:
        return PhaseRow("poor_fit", numbers)
    if not integrating and theta[RATE] < -4 * theta_error[RATE]:
        return PhaseRow("unstable", {**numbers, "dominant_pole": poles[0].real}, poles)
    if not certain[0]:
        return PhaseRow("uncertain", numbers)

    note = "integrating" if integrating else "too_fast" if too_fast else "" if certain[1] else "gain_only"
    shown = {"": _NAMES, "integrating": ("gain", "dead_time")}.get(note, ("gain",))
    for name, value, error in zip(_NAMES, values, errors, strict=True):
        if name in shown and math.isfinite(value + error):
            numbers[name], numbers[f"{name}_se"] = float(value), float(error)
    if "dead_time" in numbers:
        numbers["dead_time"] = max(numbers["dead_time"], 0.0)
    if not note:
        numbers["dominant_pole"] = poles[0].real
    notes = [note, "phase_edge" if means["at_edge"] > 0.5 else ""]
    notes += ["compressed"] if means["recorded"] < COMPRESSED else []
    return PhaseRow("ok", numbers, poles if "dead_time" in shown else (), ",".join(filter(None, notes)))


def _covariances(tracked: State) -> list[Floats]:
    """Two estimates of the parameters' covariance, of which the larger counts for each quantity.

    One takes the whitened errors at their word. The other measures how far whole batches disagree, which
    also covers coloured noise and a plant that differs from batch to batch. Both get a term for the
    errors that recur in every batch, since more batches do not average those away.
    """
    strengths, axes = np.linalg.eigh(tracked["information"])
    inverse = axes / np.maximum(strengths, 1e-12 * strengths.max()) @ axes.T
    batches = tracked["weight"] ** 2 / tracked["weight_squared"]
    chance = 2 * tracked["means"]["variance"] / math.sqrt(batches * tracked["freedom"])
    recurring = max(tracked["means"]["repeated"] - chance, 0.0) * tracked["weight"] * inverse
    sizes = np.outer(tracked["sizes"], tracked["sizes"])
    return [(inverse @ tracked[middle] @ inverse + recurring) / sizes for middle in ("white", "scatter")]


def _quantities(theta: Floats, integrating: bool) -> Floats:
    """`_NAMES` in scaled units and samples."""
    rate, second_lag, drive, delay = theta[RATE], theta[SECOND_LAG], theta[DRIVE], theta[DELAY]
    if integrating:
        return np.array([drive, np.nan, np.nan, np.nan, delay])
    if rate <= 0:
        return np.array([np.nan, np.nan, np.nan, np.nan, delay])
    shape = (
        (0.5 / math.sqrt(rate * second_lag), math.sqrt(rate / second_lag))
        if second_lag > 0
        else (np.nan, np.nan)
    )
    return np.array([drive / rate, -1 / regression.poles(theta)[0].real, *shape, delay])


def _spread(theta: Floats, free: list[int], covariance: Floats, integrating: bool) -> Floats:
    """Standard errors, from steps of two along each axis. A slope would be infinite at critical damping."""
    size = np.sqrt(np.abs(np.diag(covariance))) + 1e-100
    variances, axes = np.linalg.eigh(covariance / np.outer(size, size))
    total = np.zeros(len(_NAMES))
    for step in (size[:, None] * axes * 2 * np.sqrt(np.maximum(variances, 0))).T:
        ends = np.tile(theta, (2, 1))
        ends[:, free] += [step, -step]
        ends[:, SECOND_LAG] = np.maximum(ends[:, SECOND_LAG], theta[SECOND_LAG] / 100)
        total += ((_quantities(ends[0], integrating) - _quantities(ends[1], integrating)) / 4) ** 2
    return np.sqrt(total)
