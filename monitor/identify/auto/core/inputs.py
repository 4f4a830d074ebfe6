"""What drives the plant at each sample: the valve's stem, and the measured disturbances."""

from __future__ import annotations

import math

from monitor.base.types import Floats
from monitor.identify.auto.core.filter import (
    RING,
    TERMS,
    Filter,
    Predictor,
)
from monitor.identify.auto.core.sampling import PLANT, PLAY, Structure
from monitor.identify.auto.core.series import INPUT
from monitor.identify.compiled import inlined, subroutine

_QUICKEST_TERM = 1 / 128  # spans; each lag of the chain is four times the last, from 1/32 to 2 spans
_STEEPEST = 2.0  # in the logarithm of the gain: a curve is followed no further than this
_PROBE_SHARE = 0.15  # of the play, by which it is widened and narrowed for its gradient


@subroutine
def _move_valve(f: Filter, play: float, probe: float, level: float) -> float:
    """Move the stem, which follows the input once the play is taken up. Returns its derivative by the play.

    The derivative is a secant, since the true one flips with each flicker of the input.
    """
    reach = max(probe, _PROBE_SHARE * play)
    tight, loose = 0.5 * max(play - reach, 0.0), 0.5 * (play + reach)
    f.stem = min(max(f.stem, level - 0.5 * play), level + 0.5 * play)
    f.tight_stem = min(max(f.tight_stem, level - tight), level + tight)
    f.loose_stem = min(max(f.loose_stem, level - loose), level + loose)
    return 0.5 * (f.loose_stem - f.tight_stem) / (loose - tight)


@inlined
def advance_stem(p: Predictor, level: float) -> None:
    """Go on to the next sample, with the input at this level, or held if that is NaN.

    The plant gets the stem's step, times the slope of the valve's curve half way along it.
    """
    f: Filter = p.filter[0]
    ring, stem = p.ring, f.stem
    slot, before = (f.position + 1) & (RING - 1), f.position & (RING - 1)
    f.position += 1
    if math.isnan(level):
        ring[0, slot], ring[1, slot] = ring[0, before], ring[1, before]
        return
    ring[1, slot] = _move_valve(f, p.theta[PLAY], p.structure[0].probe, level)
    step = f.stem - stem
    if f.curve:
        step *= math.exp(min(f.curve * (stem + 0.5 * step - f.pivot), _STEEPEST))
    ring[0, slot] = ring[0, before] + step


@inlined
def disturb(p: Predictor, signals: Floats, k: int) -> float:
    """Step the measured disturbances' chains of lags. Returns what they add to the level."""
    structure: Structure = p.structure[0]
    added = 0.0
    for source in range(INPUT + 1, len(signals)):
        value, lag, first = signals[source, k], _QUICKEST_TERM * structure.span, (source - INPUT - 1) * TERMS
        for i in range(first, first + TERMS):
            before, rate = p.chains[0, i], 1.0 / (1.0 + lag) if i > first else 1.0
            value = p.chains[0, i] = before + rate * (value - before)
            p.chains[1, i] = before if structure.integrating and i == first else value - before
            added += p.theta[PLANT + i] * p.chains[1, i]
            lag *= 4.0
    return added


@subroutine
def taps(ring: Floats, row: int, now: int, whole: int) -> tuple[float, float, float]:
    """The input that feeds through at sample `now`, and the two that moved the state up to it."""
    last = RING - 1
    return (
        ring[row, (now - max(whole, 0)) & last],
        ring[row, (now - whole - 1) & last],
        ring[row, (now - whole - 2) & last],
    )
