"""The moves in a stretch of data: as the signals alone show them, and as a model sees them."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.identify.auto.core.excitation import RESTLESS
from monitor.identify.auto.core.filter import longest_bridge
from monitor.identify.auto.core.relay import LEAST_SWITCH
from monitor.identify.auto.core.sampling import Structure
from monitor.identify.auto.core.series import INPUT, OUTPUT, SETPOINT, Series
from monitor.identify.auto.core.whole import transients
from monitor.identify.auto.model import Model

_BANDS, _FEWEST_LEVELS = 16, 4  # of its range; in fewer the input is switched, and shows nothing between them
_JUMP = 10.0  # times a signal's median change
_LEAST_JUMP = 0.02  # of the usual large one; less is rounding
_SEPARATE = 3  # samples between two jumps that are not parts of one
_HAND_PAUSE = 10  # samples that an input rests before a step which is an operator's
LEAD = 48  # samples before a jump that are kept with it, for the filter to settle in
_MOSTLY = 0.5  # of the input's squared changes; if its jumps are less, what lies between them is no rest
_LEAST_MOVE = 0.02  # of the usual energy; less is the tail of another move
_FEWEST_SWITCHES, _NEARLY_ALWAYS = 8, 0.8  # a count, and a mean of signs, that chance seldom gives
SHORT_CYCLE = 12  # samples; in fewer the higher harmonics are beyond the sampling, and bend the third
_REGULAR = 0.2  # of a cycle; half of them differ from the usual one by less
_MOVE_SPANS = 3  # in which a move is answered


def modulates(series: Series) -> bool:
    """Whether the input takes many levels."""
    return bool(np.count_nonzero(np.histogram(series.signals[INPUT], _BANDS)[0] > 1) >= _FEWEST_LEVELS)


def _switches(series: Series) -> Flags:
    """Whether a scaled input goes to another of its levels after each sample."""
    return np.asarray(np.abs(np.diff(series.signals[INPUT])) >= LEAST_SWITCH)


def relay_sign(series: Series) -> float:
    """The sign of the gain, if a switched input always opposes the output's movement; else 0.

    Its cycle is regular, so the opposite sign half a cycle later would fit as well.
    """
    changes = np.diff(series.signals[[INPUT, OUTPUT]])
    signs = -np.sign(changes[0, 1:] * changes[1, :-1])[_switches(series)[1:]]
    signs = signs[np.isfinite(signs)]
    if modulates(series) or len(signs) < _FEWEST_SWITCHES or abs(signs.mean()) < _NEARLY_ALWAYS:
        return 0.0
    return float(np.sign(signs.mean()))


def relay_cycle(series: Series) -> float:
    """The samples to a cycle of on/off control; infinite if there is none, or if it is not regular."""
    switches = series.at[:-1][_switches(series)]
    if modulates(series) or len(switches) < _FEWEST_SWITCHES:
        return np.inf
    cycles = switches[2:] - switches[:-2]
    usual = float(np.median(cycles))
    regular = np.median(np.abs(cycles - usual)) <= _REGULAR * usual
    return usual if regular and (usual < SHORT_CYCLE or relay_sign(series)) else np.inf


def restless(series: Series, row: int = INPUT) -> bool:
    """Whether a signal changes at a good share of the samples."""
    return bool(np.count_nonzero(np.abs(np.diff(series.signals[row])) > 0) >= RESTLESS * len(series.at))


def peak(energy: Floats) -> float:
    """The typical size of an energy that comes in bursts: its mean, weighted by itself."""
    return float(energy @ energy / (energy.sum() + 1e-300))


def transient(series: Series, model: Model) -> Floats:
    """At each sample, the square of the input's movement over the model's span."""
    return transients(series, model.span, longest_bridge(Structure.of(model.structure)))


def count_moves(at: Ints, activity: Floats, span: float) -> int:
    """How many separate responses of some size the data holds."""
    busy = at[activity > _LEAST_MOVE * peak(activity)]
    count = index = 0
    while index < len(busy):
        count, index = count + 1, int(np.searchsorted(busy, busy[index] + _MOVE_SPANS * span + 2))
    return count


def _changes(series: Series, row: int) -> Floats:
    """The size of a signal's change up to each sample; none is seen across a gap."""
    sizes = np.zeros(len(series.at))
    sizes[1:] = np.abs(np.diff(series.signals[row]))
    sizes[1:][np.diff(series.at) > _SEPARATE] = 0.0
    return np.fmax(sizes, 0.0)


def _jumps(sizes: Floats) -> Flags:
    large = np.sort(sizes)[-min(_SEPARATE, len(sizes))]
    return np.asarray(sizes > max(_JUMP * np.median(sizes), _LEAST_JUMP * large))


def set_by_steps(series: Series) -> bool:
    """Whether there is a setpoint that only changes now and then, and a controller that follows it."""
    return (
        bool(np.isfinite(series.signals[SETPOINT]).any())
        and not restless(series, SETPOINT)
        and restless(series)
    )


def jumps(series: Series) -> Flags:
    """The samples at which the loop was plainly moved: by its setpoint or by hand, or else by the input."""
    if len(series.at) < 2:
        return np.zeros(len(series.at), bool)
    sizes = _changes(series, INPUT)
    if not set_by_steps(series):
        return _jumps(sizes)
    changes = np.cumsum(sizes > 0)
    by_hand = _jumps(sizes)
    by_hand[: _HAND_PAUSE + 1] = False
    by_hand[_HAND_PAUSE + 1 :] &= changes[_HAND_PAUSE:-1] == changes[: -_HAND_PAUSE - 1]
    return _jumps(_changes(series, SETPOINT)) | by_hand


def count_jumps(jumped: Flags) -> int:
    """How many separate ones there are."""
    return int(np.count_nonzero(np.diff(np.flatnonzero(jumped), prepend=-_SEPARATE - 1) > _SEPARATE))


def without_rests(series: Series, answer: int) -> Series:
    """Keep only what lies shortly before a jump, within `answer` samples after one, or at the very end."""
    jumped, energy = jumps(series), _changes(series, INPUT) ** 2
    if not (set_by_steps(series) and jumped.any()) and energy[jumped].sum() < _MOSTLY * energy.sum():
        return series
    count, index = np.cumsum(np.r_[0, jumped]), np.arange(len(jumped))
    near = count[np.minimum(index + LEAD, len(jumped))] > count[np.maximum(index - answer, 0)]
    return series.cut(near | (index >= len(jumped) - LEAD))
