"""Signals as their lowest and highest value in each hour, which is all that a tag is judged on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.base.types import Flags, Floats, Ints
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

    def extended(self, time: Ints, rows: Floats, seen: Flags) -> Extremes:
        """With the later samples that were `seen`. The first may belong to the last hour so far."""
        if not seen.any():
            return self
        if not seen.all():
            time, rows = time[seen], rows.compress(seen, axis=1)
        new = Extremes((time - 1) // _HOUR * _HOUR, rows, rows)._by_hour()
        lows, highs = np.hstack([self.lows, new.lows]), np.hstack([self.highs, new.highs])
        return Extremes(np.append(self.starts, new.starts), lows, highs)._by_hour()

    def _by_hour(self) -> Extremes:
        firsts = np.flatnonzero(np.concatenate([[True], self.starts[1:] != self.starts[:-1]]))
        lows, highs = np.fmin.reduceat(self.lows, firsts, 1), np.fmax.reduceat(self.highs, firsts, 1)
        return Extremes(self.starts[firsts], lows, highs)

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
