"""The tags to be surveyed, side by side, and what each looks like by itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from monitor.base.types import Flags, Floats
from monitor.signals.actuator import OPEN, SHUT, beyond_percent

Values = NDArray[np.float32]

FEWEST = 50  # samples; with fewer, nothing is concluded from the data
_MOST_STATES = 5  # of a switch
_RARE = 0.1  # the share of samples at which a tag that moves in steps may change
_JUMP = 0.5  # standard deviations; a change in one sample that no lag has smoothed
_AT_REST = 0.01  # the least share of the time at one end of its range for a tag to rest there
_ONE_WAY = 0.98  # the share of a counter's changes that are rises; it may be reset


@dataclass(frozen=True)
class Table:
    """One row of `values` for each tag, on one grid. NaN is unknown, and parts stretches that lie apart.

    The values of a tag that holds words are indices into its `words`. `days` is the time of each column.
    `units` are the engineering units that are known. `slow` has the tags that are logged by a much slower
    clock than the grid's, with their pace in nanoseconds: here they look like steps.
    """

    names: Sequence[str]
    values: Values
    words: Mapping[str, Sequence[str]] = field(default_factory=dict)
    days: Floats | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    slow: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Traits:
    """What one tag's values say of it."""

    known: bool = False
    low: float = 0.0
    high: float = 0.0
    top: float = 0.0  # the 98% point
    spread: float = 0.0  # from the 2% point to the 98% point
    states: tuple[float, ...] = ()  # all its values, if they are few
    worded: bool = False
    counter: bool = False
    stepped: bool = False  # it stands exactly still between rare, large changes, as a setpoint does
    abrupt: bool = False  # most of its movement is in rare jumps
    stops: tuple[float, ...] = ()  # those of 0 and 100 that end its range, and at which it rests

    @property
    def constant(self) -> bool:
        """Whether it has one value only."""
        return len(self.states) == 1

    @property
    def signal(self) -> bool:
        """Whether it is a quantity that varies."""
        return self.known and not (self.constant or self.worded or self.counter)

    @property
    def measured(self) -> bool:
        """Whether it could be an output: a process neither switches nor stands exactly still."""
        return self.signal and not (self.states or self.stepped)

    @property
    def percent(self) -> bool:
        """Whether its range is one that a valve's could be."""
        return not beyond_percent(self.low, self.high)


def traits_of(values: Values, worded: bool) -> Traits:
    """The traits of one row of a table."""
    known, changes = np.sort(values[np.isfinite(values)]).astype(float), np.diff(values).astype(float)
    changes = changes[np.isfinite(changes)]
    if len(changes) < FEWEST:
        return Traits()
    bottom, top = (float(known[round(share * (len(known) - 1))]) for share in (0.02, 0.98))
    distinct = known[np.r_[True, np.diff(known) > 0]]
    moves = changes[changes != 0]
    jumps = moves[np.abs(moves) > _JUMP * known.std()]
    abrupt = 0 < len(jumps) < _RARE * len(changes) and jumps @ jumps > 0.5 * moves @ moves
    return Traits(
        known=True,
        low=float(known[0]),
        high=float(known[-1]),
        top=top,
        spread=top - bottom or float(known[-1] - known[0]),
        states=tuple(distinct.tolist()) if len(distinct) <= _MOST_STATES else (),
        worded=worded,
        counter=_counts(values),
        stepped=bool(abrupt and len(moves) < _RARE * len(changes)),
        abrupt=bool(abrupt),
        stops=tuple(
            stop
            for stop, beyond in ((SHUT, bottom < SHUT), (OPEN, top > OPEN))
            if not beyond and np.mean(known == stop) >= _AT_REST
        ),
    )


def _counts(values: Values) -> bool:
    """A running total or a row's number. An export with its newest row first counts down."""
    changes = np.diff(values[np.isfinite(values)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(rises + falls >= FEWEST and max(int(rises), int(falls)) >= _ONE_WAY * (rises + falls))


def at_stop(values: Values, traits: Traits) -> Flags:
    """Where an actuator is fully shut or open. One that has no other positions is never at a stop."""
    found = np.zeros(len(values), bool)
    for stop in traits.stops if not traits.states else ():
        found |= values == stop
    return found
