"""What the spectra of a loop's days show: a sustained cycle, and the sketch by which loops are compared.

Days of one length are transformed together, which is several times as quick, and gives each the same result.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import HOUR
from monitor.signals.cycles import distortion, find_cycle, may_cycle, spectrum
from monitor.signals.sketch import sketched

CYCLE = ("cycle_amplitude", "cycle_period", "cycle_distortion", "cycle_steadiness")

_LONGEST_PERIOD = 20 * HOUR  # the day's own rhythm is no fault of a loop
_PIECES = 4  # of a day, in which a cycle is sought whose period drifts too far to show in the whole
_RESTLESS = 0.05  # a setpoint that changes in this share of its samples is set by a controller, not by hand
_TOGETHER = 32_768  # samples at a time, which keeps the work within the processor's cache


class Trace(NamedTuple):
    """One day of a loop."""

    seconds: float  # between samples
    error: Floats  # the output, less the setpoint if there is one
    input: Floats
    setpoint: Floats
    slow: Floats  # the error of the last week,
    size: int  # in means of so many samples
    whole: bool  # enough of it was logged to compare it with other loops


def examine(days: Sequence[Trace]) -> Iterator[tuple[dict[str, float], str]]:
    """For each day, the values of `CYCLE` as far as it has them, and its sketch."""
    for (_, count, _), group in groupby(days, lambda day: (day.seconds, len(day.error), len(day.slow))):
        alike, most = list(group), _TOGETHER // count + 1
        for first in range(0, len(alike), most):
            yield from _examine_alike(alike[first : first + most])


def _examine_alike(days: Sequence[Trace]) -> Iterator[tuple[dict[str, float], str]]:
    seconds, size, count = days[0].seconds, days[0].size, len(days[0].error)
    errors, slow = np.array([day.error for day in days]), np.array([day.slow for day in days])
    pieces = errors[:, : count // _PIECES * _PIECES].reshape(len(days), _PIECES, count // _PIECES)
    of_errors, longest = spectrum(errors), _LONGEST_PERIOD / seconds
    in_day, in_week = (
        may_cycle(errors, longest=longest, of=of_errors),
        may_cycle(slow, longest=longest / size),
    )
    in_pieces = may_cycle(np.concatenate(pieces), longest=longest).reshape(len(days), _PIECES).sum(axis=1)

    setpoints, of_setpoints = np.array([day.setpoint for day in days]), np.zeros_like(of_errors)
    if (restless := (np.abs(np.diff(setpoints)) > 0).sum(axis=1) >= _RESTLESS * count).any():
        of_setpoints[restless] = spectrum(setpoints[restless])
    texts = sketched(of_errors, of_setpoints, spectrum(np.array([day.input for day in days])), count)
    for n, day in enumerate(days):
        cycle = _cycle(day.error, seconds) if in_day[n] else None
        cycle = cycle or (_cycle(day.slow, size * seconds, lately=count // size) if in_week[n] else None)
        cycle = cycle or (_drifting(pieces[n], seconds) if 2 * in_pieces[n] >= _PIECES else None)
        yield dict(zip(CYCLE, cycle or (0.0,), strict=False)), texts[n] if day.whole else ""


def _cycle(error: Floats, seconds: float, lately: int = 0) -> tuple[float, ...] | None:
    """The values of `CYCLE`, if there is one."""
    if (cycle := find_cycle(error, longest=_LONGEST_PERIOD / seconds, lately=lately)) is None:
        return None
    return cycle.amplitude, cycle.period * seconds, distortion(error, cycle), cycle.steadiness


def _drifting(pieces: Floats, seconds: float) -> tuple[float, ...] | None:
    """A cycle that shows in half of the pieces."""
    found = [cycle for piece in pieces if (cycle := _cycle(piece, seconds))]
    return (*np.median(found, axis=0)[:3].tolist(), 0.0) if 2 * len(found) >= _PIECES else None
