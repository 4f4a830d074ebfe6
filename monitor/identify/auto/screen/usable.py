"""Leave out what must not be learnt from.

What survives is a `Series`. Samples with no usable input are simply absent from it, so a stretch of NaN
and a block that starts late are one and the same from here on.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.identify.auto.core.records import Box
from monitor.identify.auto.core.series import INPUT, OUTPUT, RECORDED, SETPOINT, Series
from monitor.identify.auto.screen import parking, repeats
from monitor.identify.auto.screen.parking import InputLevels
from monitor.identify.auto.screen.repeats import Repeats
from monitor.identify.compiled import jit
from monitor.identify.tracking import Samples

SEEN, OFF, SATURATED, FROZEN, NO_INPUT, EVENTS, TALLY = range(7)  # the columns of a tally
_ABSURD = 1e100  # its square is still finite
_SILENCE = 16  # samples with no output after which a held input is not believed either


class Screen(NamedTuple):
    """What `screen` carries from block to block, and changes in place."""

    travel: Floats  # as configured
    habits: Annotated[Box, InputLevels.dtype()]
    repeats: Annotated[Box, Repeats.dtype()]
    last_seen: Floats  # the position of the last output
    tally: Floats  # of the row that is still open


class Screened(NamedTuple):
    """The usable samples; and for each row, how many of them precede its end, and its tally."""

    series: Series
    cuts: Ints
    tallies: Floats


def new_screen(input_range: tuple[float, float] | None) -> Screen:
    """The screen before the first block."""
    travel = np.array(input_range or (-np.inf, np.inf), float)
    habits, repeated = InputLevels.box(**parking.new_habits()), Repeats.box(**repeats.new_repeats())
    return Screen(travel, habits, repeated, np.array([-np.inf]), np.zeros(TALLY))


def screen(state: Screen, samples: Samples, counts: Ints) -> Screened:
    """Screen a block. `counts` are its samples up to each row's end."""
    at = samples.start // samples.step + np.arange(len(samples))
    signals = np.empty((INPUT + len(samples.inputs), len(samples)))
    signals[OUTPUT] = samples.output
    signals[RECORDED] = 1.0 if samples.recorded is None else samples.recorded
    signals[SETPOINT] = np.nan if samples.setpoint is None else samples.setpoint
    signals[INPUT:] = samples.inputs
    running = np.ones(len(samples), bool) if samples.running is None else np.array(samples.running, bool)
    cuts, tallies = np.append(counts, len(samples)), np.zeros((len(counts) + 1, TALLY))
    tallies[0] = state.tally
    _screen(state, at, signals, running, cuts, tallies)
    state.tally[:] = tallies[-1]
    return Screened(Series(at, signals).cut(slice(cuts[-1])), cuts[:-1], tallies[:-1])


@jit
def _screen(state: Screen, at: Ints, signals: Floats, running: Flags, cuts: Ints, tallies: Floats) -> None:
    """Move the usable samples to the front, and turn each cut into a count of them."""
    habits: InputLevels = state.habits[0]
    repeated: Repeats = state.repeats[0]
    lowest, highest, last_seen = state.travel[0], state.travel[1], state.last_seen[0]
    kept = begin = 0
    for row in range(len(cuts)):
        for k in range(begin, cuts[row]):
            output, level = signals[OUTPUT, k], signals[INPUT, k]
            seen = 1.0 if abs(output) < _ABSURD else 0.0
            tallies[row, SEEN] += seen
            known = True
            for signal in range(INPUT, len(signals)):
                known &= abs(signals[signal, k]) < _ABSURD
            if not (running[k] and known and lowest < level < highest):
                tallies[row, OFF if not running[k] else SATURATED if known else NO_INPUT] += seen
                habits.starting |= not running[k] and seen > 0.0
                continue
            if not seen and at[k] - last_seen > _SILENCE:
                continue
            doing = parking.SHUT_DOWN if habits.starting else parking.parked(habits, level)
            habits.starting = False
            if doing != parking.WORKING:
                tallies[row, OFF if doing == parking.SHUT_DOWN else SATURATED] += seen
                continue
            kind = repeats.STALE
            if seen:
                last_seen, kind = at[k], repeats.judge(repeated, output, not habits.held)
                signals[RECORDED, k] *= kind != repeats.HELD
                tallies[row, EVENTS] += signals[RECORDED, k]
                tallies[row, FROZEN] += kind == repeats.FROZEN
            if kind >= repeats.STALE:
                signals[OUTPUT, k] = np.nan
            if kept < k:
                at[kept] = at[k]
                for signal in range(len(signals)):
                    signals[signal, kept] = signals[signal, k]
            kept += 1
        begin, cuts[row] = cuts[row], kept
    state.last_seen[0] = last_seen
