"""Signals as their lowest and highest value in each hour, which is all that a tag is judged on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.base.units import HOUR, SECOND

_HOUR = int(HOUR) * SECOND


class Hours(NamedTuple):
    """One signal in each of some hours. NaN where it has no value."""

    low: Floats
    high: Floats
    level: Floats  # midway between them
    moves: Floats  # its range, or its change from the hour before if that is more


@dataclass(frozen=True)
class Extremes:
    """A row for each signal, and a column for each hour that has a sample. An hour includes its end."""

    starts: Ints  # nanoseconds since 1970 UTC
    lows: Floats
    highs: Floats

    def extended(self, time: Ints, rows: Floats) -> Extremes:
        """With later samples, of which the first may belong to the last hour so far."""
        if not len(time):
            return self
        starts = np.concatenate([self.starts, (time - 1) // _HOUR * _HOUR])
        firsts = np.flatnonzero(np.concatenate([[True], starts[1:] != starts[:-1]]))
        lows = np.fmin.reduceat(np.concatenate([self.lows, rows], axis=1), firsts, axis=1)
        highs = np.fmax.reduceat(np.concatenate([self.highs, rows], axis=1), firsts, axis=1)
        return Extremes(starts[firsts], lows, highs)

    def since(self, column: int) -> Extremes:
        """A copy without the earlier hours."""
        return Extremes(
            self.starts[column:].copy(), self.lows[:, column:].copy(), self.highs[:, column:].copy()
        )

    def stacked(self) -> Floats:
        """The fields of `Hours`, indexed by signal, field and hour."""
        levels = (self.lows + self.highs) / 2
        moves = self.highs - self.lows
        moves[:, 1:] = np.fmax(moves[:, 1:], np.abs(levels[:, 1:] - levels[:, :-1]))
        return np.stack([self.lows, self.highs, levels, moves], axis=1)
