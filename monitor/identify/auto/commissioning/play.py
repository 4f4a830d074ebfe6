"""Find the valve's play: the travel of the input that is lost at each reversal.

Left out of the model, it reads as a weaker and slower plant, the more so the smaller the moves.
"""

from __future__ import annotations

import numpy as np

from monitor.identify.auto.commissioning.fit import Problem, Trial
from monitor.identify.auto.commissioning.moves import modulates, peak, transient
from monitor.identify.auto.core.sampling import GAIN, PLAY

_PROBE = 0.15  # of a usual move: the play that the recursion compares with none, to see it begin
_WIDTHS = (0.15, 0.4, 0.8, 1.5)  # of a usual move, from which a fit may start
_CLEAR = 25.0  # the fall in -2 log likelihood that establishes play, as five standard errors would


def with_play(problem: Problem, trial: Trial) -> Trial:
    """The trial with play, if the data insists on it."""
    move = float(np.sqrt(peak(transient(problem.series, trial.model))))
    model = trial.model.but(probe=_PROBE * move + 1e-9, play=False).at({PLAY: 0.0})
    without = problem.refine(model) if trial.model.play else Trial(model, trial.out, trial.misfit, trial.cost)
    if not modulates(problem.series):  # between two levels, play is the same as less gain
        return without
    rough = min((problem.attempt(model.at({PLAY: w * move})) for w in _WIDTHS), key=Trial.cost_after_a_step)
    if rough.cost_after_a_step() > without.cost:
        return without
    best = problem.refine(rough.model.but(play=True))
    shown = best.cost < without.cost - _CLEAR * best.inflation[GAIN] and best.model.theta[PLAY]
    return best if shown else without
