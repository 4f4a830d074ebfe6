"""Find a disturbance that swings with a period of its own, as a neighbouring loop that cycles does.

A controller answers it with the same period. Left out of the noise model, that reads as the plant's response.
"""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats
from monitor.identify.auto.commissioning.fit import Problem, Trial
from monitor.identify.auto.commissioning.noise import fit_noise
from monitor.identify.auto.commissioning.search import WIDEST_GAP, changes_of, places_of
from monitor.identify.auto.core.filter import ERROR, VARIANCE
from monitor.identify.auto.core.predictor import OUTLIER
from monitor.identify.auto.core.series import OUTPUT

_FEWEST_PERIODS = 5  # in a usual run between gaps; runs that are alike would otherwise pass for a cycle
_SHORTEST_PERIOD = 3  # samples; a quicker swing is as good as sensor noise
# Bands of the periodogram, as multiples of a frequency: the peak's own, and one on either side, clear of it.
_PEAK, _BELOW, _ABOVE = (0.9, 1.1), (0.4, 0.75), (1.25, 2.0)
_PROMINENT = 3.0  # how many times the power on either side a peak must have
_SURE = 5  # standard errors by which it must stand out, since hundreds of bands are searched
_WIDTHS = (0.04, 0.12, 0.35, 0.9)  # of the notch, as shares of its frequency: a steady period to a ragged one
_WIDEST = 0.5  # the share of each error that the resonator may take; more would take the response too
# The fall in -2 log likelihood that a notch must give. Long real records favour any extra term, so it must
# also take 3% off the error variance.
_SHOWN, _SHOWN_PER_SAMPLE = 30, 0.03


def with_cycle(problem: Problem, trial: Trial) -> Trial:
    """The trial with a notch at the period that stands out, if that matters.

    A model can bend to fit a cycle so well that its errors hide it, so the output is searched too.
    """
    series = problem.series
    runs = np.diff(np.r_[-1, np.flatnonzero(np.diff(series.at) > WIDEST_GAP), len(series.at) - 1])
    slowest = float(2 * np.pi * _FEWEST_PERIODS / np.average(runs, weights=runs))
    places = places_of(series)
    errors = np.zeros(places[-1] + 1)
    errors[places] = np.clip(trial.out[ERROR] / np.sqrt(trial.out[VARIANCE]), -(OUTLIER**0.5), OUTLIER**0.5)
    peaks = [_peak(signal, slowest) for signal in (errors, np.nan_to_num(changes_of(series)[OUTPUT]))]
    notched = [
        trial.model.but(cycle=w, notch=min(width * w, _WIDEST)) for w in peaks if w for width in _WIDTHS
    ]
    if not notched:
        return trial
    best = min((problem.settle(model) for model in notched), key=lambda other: other.cost)
    # The plant and the noise were both bent to fit the cycle.
    best = problem.refine(fit_noise(problem, best.model.spanned(), thorough=False))
    needed = _SHOWN + _SHOWN_PER_SAMPLE * np.isfinite(trial.out[VARIANCE]).sum()
    return best if best.cost < trial.cost - needed else trial


def _peak(signal: Floats, slowest: float) -> float | None:
    """The frequency, in radians a sample, of the band that most surely rises above those on both sides."""
    power = np.abs(np.fft.rfft(signal)) ** 2
    bins = np.arange(round(slowest * len(signal) / (2 * np.pi)), len(signal) // _SHORTEST_PERIOD)
    if not len(bins):
        return None
    total = np.r_[0, np.cumsum(power)]

    def mean(low: float, high: float) -> Floats:
        first, end = (
            np.round(low * bins).astype(int),
            np.minimum(np.round(high * bins).astype(int) + 1, len(power)),
        )
        return np.asarray((total[end] - total[first]) / (end - first))

    ratio = mean(*_PEAK) / (np.maximum(mean(*_BELOW), mean(*_ABOVE)) + 1e-300)
    sureness = np.where(ratio > _PROMINENT, (ratio - 1) * np.sqrt((_PEAK[1] - _PEAK[0]) * bins), 0.0)
    best = bins[np.argmax(sureness)]
    if not sureness.max() > _SURE:
        return None
    near = np.arange(round(_PEAK[0] * best), round(_PEAK[1] * best) + 1)
    return float(2 * np.pi * np.average(near, weights=(power[near] / power[near].max()) ** 2) / len(signal))
