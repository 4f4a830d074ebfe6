"""One asset's stored days, and what they show about a fault that began on a given day.

A day is numbered from 1970, by the midnight UTC at which it ends.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Literal

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.base.units import DAY
from monitor.signals.sketch import Sketches, unpacked

SPAN = 14  # days that describe a loop, before a fault and during it
DATING = 7  # days by which the start of a fault may be misdated
_MARGIN = 1  # days before the start that are not taken for sound
_FEWEST = 2  # days that show anything
_RETUNED = 1.3  # the least change in a controller's gain that is told
_TIGHT = 1.5  # bounds within this ratio give a figure, and wider ones only "at least"
_SAME_PERIOD = 1.3  # the ratio within which two periods are those of one cycle


def day_of(moment: datetime) -> int:
    """The last day that had ended by then."""
    return math.floor(moment.timestamp() / DAY)


def date_of(day: int) -> date:
    """The date, in UTC, of most of that day."""
    return date(1970, 1, 1) + timedelta(days=day - 1)


def same_period(one: float, other: float, within: float = _SAME_PERIOD) -> bool:
    """Whether two periods could be those of one cycle."""
    return abs(math.log(one / other)) < math.log(within)


@dataclass(frozen=True)
class Rows:
    """One tracker's rows, oldest first. A column that is left out is not known."""

    day: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    words: Sequence[str | None] = ()  # the health's sketches, or the valve's statuses

    def __getitem__(self, name: str) -> Floats:
        return self.numbers[name] if name in self.numbers else np.full(len(self.day), np.nan)

    def between(self, first: int, last: int) -> slice:
        """The rows of those days and all between."""
        return slice(*np.searchsorted(self.day, (first, last + 1)).tolist())

    def before(self, since: int) -> slice:
        """The rows that show the loop as it was."""
        return self.between(since - _MARGIN - SPAN, since - _MARGIN)

    def during(self, since: int, night: int) -> slice:
        """The latest rows of a fault."""
        return self.between(max(since - _MARGIN, night - SPAN) + 1, night)


@dataclass(frozen=True)
class Setting:
    """How one of a controller's gains changed."""

    ratio: float  # new over old; the one nearest to 1 that the bounds allow, unless `exact`
    exact: bool
    old: float


@dataclass(frozen=True)
class Retuning:
    """A change in the controller's own law."""

    day: int
    proportional: Setting | None
    integral: Setting | None
    old_gain: float  # the proportional gain before; NaN if it is not known closely
    undone: int | None  # the day from which the old law held again


@dataclass(frozen=True)
class Cycling:
    """A cycle that a loop has had on several days of a fault."""

    period: float  # s
    amplitude: float
    days: Ints
    new: bool  # the loop is known to have had none like it before
    distortion: float
    steadiness: float


@dataclass(frozen=True)
class Friction:
    """What was measured of a valve during a fault."""

    sticky: bool | None = None
    size: float = math.nan
    error: float = math.nan
    day: int = 0  # of that estimate
    new: bool = False  # it was not seen to stick before
    status: str = ""  # of the last row, where there is no estimate


@dataclass(frozen=True)
class Record:
    """What is known of an asset."""

    name: str
    is_machine: bool = False  # it has no input, or only a load
    controlled: bool = False  # it has a setpoint
    has_valve: bool = False  # unless it turns out to be a master
    percent: bool = False  # the input is in per cent of travel
    flow: bool = False  # the output is a flow
    slave: str | Literal[False] | None = None  # as the configuration states it; False: it has none
    health: Rows = Rows()
    valve: Rows = Rows()
    changes: Mapping[str, float] = field(default_factory=dict)  # shares of the baseline; 0 if surely none
    changes_day: int = 0  # on which they were taken

    def sketches(self, rows: slice) -> Sketches:
        """Those of some rows of `health`."""
        return unpacked(self.health.words[rows])

    def usual(self, name: str, since: int, night: int) -> tuple[float, float]:
        """A measure of health before a fault and during it, as medians."""
        column = self.health[name]
        return _median(column[self.health.before(since)]), _median(column[self.health.during(since, night)])

    def retuning(self, since: int, night: int) -> Retuning | None:
        """The change of settings, if any, that came about when the fault began."""
        rows = self.health
        old, late = rows.before(since), rows.between(since - DATING, night)
        days, bounds, differs = rows.day[late], {}, {}
        for term in ("proportional", "integral"):
            both = np.array([rows[f"{term}_least"], rows[f"{term}_most"]])
            bounds[term] = (_median(both[0, old]), _median(both[1, old])), both[:, late]
            differs[term] = _differs(*bounds[term])
        changed = differs["proportional"] | differs["integral"]
        starts = np.flatnonzero(changed[:-1] & changed[1:] & (days[:-1] <= since + DATING))
        if not len(starts):
            return None
        settings = []
        for was, now in bounds.values():
            is_now = np.array([_median(bound[changed]) for bound in now])
            settings.append(_setting(was, is_now) if _differs(was, is_now) else None)
        if not any(settings):
            return None
        low, high = bounds["proportional"][0]
        after = np.flatnonzero(changed)[-1] + 1
        back = [
            _agrees(was, now[:, after:]) for (was, now), s in zip(bounds.values(), settings, strict=True) if s
        ]
        undone = int(days[after]) if after < len(days) and np.all(back) else None
        old_gain = math.sqrt(low * high) if high < _TIGHT * low else math.nan
        return Retuning(int(days[starts[0]]), settings[0], settings[1], old_gain, undone)

    def keeps_law(self, since: int, night: int) -> bool:
        """Whether both of the controller's gains are known well enough to say that they did not change."""
        return all(
            max(most) < _TIGHT * min(least) and not math.isnan(sum(least))
            for term in ("proportional", "integral")
            for least, most in [[self.usual(f"{term}_{end}", since, night) for end in ("least", "most")]]
        )

    def cycling(self, since: int, night: int) -> Cycling | None:
        """Its cycle during the fault; of two, the one that it did not have before."""
        rows, during = self.health, self.health.during(since, night)
        periods, earlier = rows["cycle_period"][during], rows["cycle_period"][rows.before(since)]
        near = math.log(_SAME_PERIOD)
        alike = np.abs(np.log(periods[:, None] / periods)) < near
        known = (np.abs(np.log(periods[:, None] / earlier)) < near).sum(axis=1)
        new = (known < _FEWEST) & (len(earlier) >= _FEWEST)
        counts = np.where(alike.sum(axis=1) >= _FEWEST, alike.sum(axis=1) + SPAN * new, 0)
        if not counts.any():
            return None
        days = alike[best := int(counts.argmax())]
        period, amplitude, distortion, steadiness = (
            _median(rows[f"cycle_{name}"][during][days])
            for name in ("period", "amplitude", "distortion", "steadiness")
        )
        return Cycling(period, amplitude, rows.day[during][days], bool(new[best]), distortion, steadiness)

    def friction(self, since: int, night: int) -> Friction:
        """The last verdict that the valve sticks, or else the last estimate from the days of the fault."""
        rows, during = self.valve, self.valve.during(since, night)
        places = np.arange(len(rows.day))[during]
        fresh = places[
            np.isfinite(rows["stiction"][during]) & (rows.day - rows["lag"] / DAY >= since)[during]
        ]
        sticky = places[rows["sticky"][during] == 1]
        if not len(chosen := sticky if len(sticky) else fresh):
            return Friction(status=(rows.words[places[-1]] or "") if len(places) else "")
        last, new = chosen[-1], not (rows["sticky"][rows.before(since - DATING)] == 1).any()
        verdict = None if math.isnan(rows["sticky"][last]) else bool(rows["sticky"][last])
        return Friction(verdict, rows["stiction"][last], rows["stiction_se"][last], int(rows.day[last]), new)


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) >= _FEWEST else math.nan


def _differs(was: tuple[float, float], now: Floats) -> Flags:
    """Whether the bounds lie apart, and by the more the wider they are."""
    widest = np.maximum(was[1] / was[0], now[1] / now[0])
    return np.asarray(np.maximum(now[0] / was[1], was[0] / now[1]) > np.maximum(_RETUNED, np.sqrt(widest)))


def _agrees(was: tuple[float, float], now: Floats) -> bool:
    return bool(now.size and now[1, -1] < _TIGHT * was[1] and was[0] < _TIGHT * now[0, -1])


def _setting(was: tuple[float, float], now: Floats) -> Setting:
    old = math.sqrt(was[0] * was[1])
    if was[1] < _TIGHT * was[0] and now[1] < _TIGHT * now[0]:
        return Setting(math.sqrt(now[0] * now[1]) / old, True, old)
    return Setting(float(now[0] / was[1] if now[0] > was[1] else now[1] / was[0]), False, old)
