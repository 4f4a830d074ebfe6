"""The loops over a whole series at fixed parameters, which commissioning calls many times."""

from __future__ import annotations

from typing import Any

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core import excitation
from monitor.identify.auto.core.excitation import Excitation
from monitor.identify.auto.core.filter import REGRESSORS, Predictor
from monitor.identify.auto.core.likelihood import normal_equations
from monitor.identify.auto.core.predictor import run
from monitor.identify.auto.core.sampling import linearise
from monitor.identify.auto.core.series import INPUT, Series
from monitor.identify.compiled import jit, main_loop


@main_loop
def filter_series(arrays: tuple[Any, ...], at: Ints, signals: Floats, out: Floats) -> None:
    """Fill `out` as `predictor.run` does, with gradients if it has room for them.

    `arrays` are those of a `Predictor`; a plain tuple is handed over many times faster.
    """
    p = Predictor(*arrays)
    p.filter[0].whole_delay = linearise(p.structure[0], p.theta, p.free, p.table)
    run(p, Series(at, signals), 0, len(at), out, len(out) > REGRESSORS)


@jit
def equations_of(out: Floats) -> Floats:
    """The normal equations of a filtered series, with their right-hand side as the last column."""
    size = len(out) - REGRESSORS
    equations = np.empty((size, size + 1))
    normal_equations(out, out.shape[1], np.empty(out.shape[1]), equations)
    return equations


@jit
def mark_series(e: Excitation, series: Series, out: Floats) -> Ints:
    """The marks of each sample of a filtered series, whose input may be changed as `excitation.mark` says."""
    count, done = len(series.at), 0
    marks = np.empty(count, np.int64)
    while done < count:
        done, _ = excitation.mark(e, series, marks, done, done, count)
    excitation.confirm(e, series, marks, 0, count, out)
    return marks


@jit
def transients(series: Series, span: float, bridge: float) -> Floats:
    """At each sample, the square of the input less its own value lagged by a span."""
    at, signals = series
    squares, smooth = np.empty(len(at)), 0.0
    for k in range(len(at)):
        if not k or at[k] - at[k - 1] > bridge:
            smooth = signals[INPUT, k]
        squares[k] = (signals[INPUT, k] - smooth) ** 2
        smooth += (signals[INPUT, k] - smooth) / (1.0 + span)
    return squares
