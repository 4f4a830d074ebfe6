"""Signs, in the signals alone, that the input is driven by the output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.base.types import Floats
from monitor.identify.auto.commissioning.search import changes_of
from monitor.identify.auto.core.excitation import RESTLESS
from monitor.identify.auto.core.series import INPUT, OUTPUT, SETPOINT, Series

_PAST = 4  # samples of history in the regressions; a PID controller needs three
_OLDER = (1, 8, 24, 72)  # samples over which older inputs are averaged, since the output remembers them
_FEWEST_CHANGES, _FEWEST_ROWS = 10 * _PAST, 8 * _PAST  # in all and unbroken: twice as many as the regressors
_SWITCHED = 4  # levels; an input with no more is switched, and switching is a step whoever does it
_LARGE, _USUAL = 4, 0.8  # a change so many times this quantile has a cause outside the loop
# The output must explain this share of the input's changes, or this much over the count of rows if that is
# more. The latter is a χ² with four degrees of freedom, which chance gives once in two million.
_LEAST_SHARE, _BEYOND_CHANCE = 0.02, 35
_ROUNDING = 1e-9  # of the input's changes; with no more left over, its own past explains it wholly

_PARTS = 6  # of the record, between whose means a signal's wandering is measured
_STEADY = 0.03  # of its variance; a signal that wanders less stays at one level
# A controller leaves under these shares of what is left without the present output, and by a plain ratio.
_WITHOUT_PRESENT, _BY_RATIO = 0.25, 0.4

_MIDDLING, _SLOW = 4, 32  # samples that are averaged to see the slower movements
_SLOW_MEANS, _FEWEST_MEANS = 12, 8  # that a short record is cut into, and that a correlation needs
_TRACE_ERRORS, _PLAIN_TRACE = 4, 0.5  # standard errors, or a correlation, that show integral action
_LEAST_RATIO, _MOST_RATIO = 0.7, 4  # of slow movements over quick ones: noise lowers it, and a lag raises it


@dataclass(frozen=True)
class Loop:
    """What `examine_loop` found."""

    restless: bool = False  # the input moves at a good share of the samples
    follows: bool = False  # it answers the output's past
    at_once: float = 0.0  # the sign of a correlation within one sample that slower movements lack; else 0
    regulating: bool = False  # a controller explains the input, and holds the output at one level
    proportional: bool = False  # they correlate within one sample, and likewise at every pace


def examine_loop(series: Series) -> Loop:
    """Granger's test: whether the output's changes predict the input's, beyond what its own past does."""
    changes = changes_of(series)
    restless = changes.shape[1] >= _FEWEST_CHANGES and np.mean(np.abs(changes[INPUT]) > 0) >= RESTLESS
    if not restless or len(np.unique(series.signals[INPUT])) <= _SWITCHED:
        return Loop()
    windows = np.lib.stride_tricks.sliding_window_view(changes, _PAST + 1, axis=1)
    du, dy, setpoint = windows[INPUT], windows[OUTPUT], np.nan_to_num(windows[SETPOINT])
    rows = np.isfinite(du).all(axis=1) & np.isfinite(dy).all(axis=1)
    if rows.sum() < _FEWEST_ROWS:
        return Loop(True)
    regulating = _wandering(series.signals[OUTPUT]) < _STEADY and _controlled(du[rows], dy[rows])

    for signal in (du, dy):  # feedback shows between the large moves
        size = np.abs(signal).max(axis=1)
        rows &= size <= _LARGE * np.quantile(size[rows], _USUAL)
    level = np.r_[0.0, np.nancumsum(changes[INPUT])]
    total, index = np.cumsum(level), np.flatnonzero(rows) + _PAST
    older = [(total[index] - total[np.maximum(index - n, 0)]) / np.minimum(index, n) for n in _OLDER]
    du, dy, setpoint = du[rows], dy[rows], setpoint[rows]
    own = np.column_stack([du[:, :-1], *older, setpoint, np.ones(len(du))])
    alone = _residual(du[:, -1], own)
    helped, surprise = _residual(np.column_stack([du[:, -1], dy[:, -1]]), own, dy[:, :-1]).T
    needed = max(_LEAST_SHARE, _BEYOND_CHANCE / max(len(du), 1))
    unexplained = alone @ alone > _ROUNDING * (du[:, -1] @ du[:, -1])
    follows = unexplained and helped @ helped < (1 - needed) * (alone @ alone)
    together = helped @ surprise
    at_once = together**2 > needed * (helped @ helped) * (surprise @ surprise)
    controlled = np.isfinite(series.signals[SETPOINT]).any()
    if at_once and not controlled and _proportional(series, float(together / (helped @ helped))):
        return Loop(True, False, 0.0, regulating, proportional=True)
    return Loop(True, bool(follows), float(np.sign(together) * at_once), regulating)


def _controlled(du: Floats, dy: Floats) -> bool:
    """Whether the output explains the input as a controller with integral action would."""

    def unexplained(*regressors: Floats) -> float:
        return float(np.sum(_residual(du[:, -1], *regressors) ** 2))

    left = unexplained(du[:, :-1], dy)
    if left > _WITHOUT_PRESENT * unexplained(du[:, :-1], dy[:, :-1]):
        return False
    return left < _BY_RATIO * unexplained(dy[:, -1])  # a plain ratio is a plant with no dynamics


def _wandering(signal: Floats) -> float:
    """The share of the variance that lies between parts of the record."""
    known = signal[np.isfinite(signal)]
    return float(np.var([part.mean() for part in np.array_split(known, _PARTS)]) / known.var())


def _proportional(series: Series, ratio: float) -> bool:
    """Whether slow movements keep the `ratio` of output to input that quick ones have, or raise it.

    A plant that answers at once does. A controller does not, or its integral action leaves a trace: what the
    ratio does not explain falls while the output is above its mean.
    """
    for width in (1, _MIDDLING, min(_SLOW, len(series.at) // _SLOW_MEANS)):
        whole = series.signals[:, : len(series.at) // width * width]
        u, y = whole.reshape(len(whole), -1, width).mean(axis=2)[[INPUT, OUTPUT]]
        known = np.isfinite(np.diff(y))
        du, dy, level = np.diff(u)[known], np.diff(y)[known], (y[1:] + y[:-1])[known]
        if len(du) < _FEWEST_MEANS:
            return False
        if np.corrcoef(dy - ratio * du, level)[0, 1] < -min(_TRACE_ERRORS / len(du) ** 0.5, _PLAIN_TRACE):
            return False
    return bool(_LEAST_RATIO < du @ dy / (du @ du) / ratio < _MOST_RATIO)


def _residual(target: Floats, *regressors: Floats) -> Floats:
    columns = np.column_stack(regressors)
    return np.asarray(target - columns @ np.linalg.lstsq(columns, target)[0])
