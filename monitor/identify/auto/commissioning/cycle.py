"""Find a disturbance that swings with a period of its own, as a neighbouring loop that cycles does.

A controller answers it with the same period. Left out of the noise model, that reads as the plant's response.
"""

from __future__ import annotations

import numpy as np

from monitor.identify.auto.commissioning.fit import Problem, Trial
from monitor.identify.auto.commissioning.noise import fit_noise
from monitor.identify.auto.commissioning.search import WIDEST_GAP, changes_of, places_of
from monitor.identify.auto.core.filter import ERROR, VARIANCE
from monitor.identify.auto.core.predictor import OUTLIER
from monitor.identify.auto.core.series import OUTPUT
from monitor.signals.cycles import find_cycle

_FEWEST_PERIODS = 5  # in a usual run between gaps; runs that are alike would otherwise pass for a cycle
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
    longest = float(np.average(runs, weights=runs)) / _FEWEST_PERIODS
    places = places_of(series)
    errors = np.zeros(places[-1] + 1)
    errors[places] = np.clip(trial.out[ERROR] / np.sqrt(trial.out[VARIANCE]), -(OUTLIER**0.5), OUTLIER**0.5)
    cycles = [find_cycle(signal, longest=longest) for signal in (errors, changes_of(series)[OUTPUT])]
    peaks = [2 * np.pi / cycle.period for cycle in cycles if cycle]
    notched = [trial.model.but(cycle=w, notch=min(width * w, _WIDEST)) for w in peaks for width in _WIDTHS]
    if not notched:
        return trial
    best = problem.settle(*notched)
    # The plant and the noise were both bent to fit the cycle.
    best = problem.refine(fit_noise(problem, best.model.spanned(), thorough=False))
    needed = _SHOWN + _SHOWN_PER_SAMPLE * np.isfinite(trial.out[VARIANCE]).sum()
    return best if best.cost < trial.cost - needed else trial
