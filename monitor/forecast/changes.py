"""Changes in the quantities that have no limit: how large, since when, and how fast."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np

from monitor.base.quantities import QUANTITIES
from monitor.base.units import DAY
from monitor.forecast.gauge import Departure, Gauge, began
from monitor.forecast.records import Tolerance
from monitor.forecast.track import moment
from monitor.forecast.usual import MONTH, SHORTEST, WEEK, Usual

Verdict = Literal["worse", "better", "easing", "over"]

_BACK, _CALM_DAYS = 0.5, 5  # a change is over once it has been under this share of the tolerance for so long
_CONVERGED = 1e-4  # of the change: a pace is given to two figures


@dataclass(frozen=True)
class Known:
    """A change that people already have an alert for."""

    since: datetime
    direction: float
    shared: bool


@dataclass(frozen=True)
class Change:
    """A quantity that has left its usual range, or has come back to it."""

    quantity: str
    phase: str
    verdict: Verdict
    size: float  # the level, less the usual one
    since: datetime
    sisters: int  # how many it is set against, whose own change is not in `size`
    shared: bool  # its sisters have changed with it
    usual: Usual = field(compare=False, repr=False)

    @property
    def seen_at(self) -> datetime:
        """The end of the data behind it."""
        return moment(self.usual.days.seen[-1])

    @property
    def grown(self) -> bool:
        """Whether it has risen. A gain is taken by its magnitude."""
        return self.size * (self.usual.level if QUANTITIES[self.quantity].proportional else 1.0) > 0

    def pace(self) -> float | None:
        """How much it has grown a day over the last month, by Huber's regression; None if it has not."""
        days = self.usual.days
        first = max(int(days.time.searchsorted(self.since.timestamp())), len(days) - MONTH)
        time, values = (days.time[first:] - days.time[-1]) / DAY, days.value[first:]
        if len(time) < WEEK or not np.ptp(time):
            return None
        from statsmodels.robust.robust_linear_model import RLM  # slow to load, and most nights do without

        with warnings.catch_warnings():  # a perfect fit leaves it no scale, and is right all the same
            warnings.simplefilter("ignore")
            slope = float(
                RLM(values / self.size, np.vander(time, 2)).fit(conv="coefs", tol=_CONVERGED).params[0]
            )
        # The last weeks must hold a real part of the change, and more than wander could give.
        grown = slope * float(np.ptp(time))
        return slope * self.size if grown * abs(self.size) > 2 * self.usual.deviation(WEEK) else None


def change(gauge: Gauge, tolerance: Tolerance, known: Known | None) -> Change | None:
    """The state of the known change, or else a new one. A change of its own displaces a shared one."""
    if known and not known.shared:
        return _followed(gauge, tolerance, known)
    found = gauge.departure(tolerance)
    if known and (found is None or found.shared or _is_better(gauge, found)):
        return _followed(gauge, tolerance, known)
    if found is None:
        return None
    verdict: Verdict = "better" if _is_better(gauge, found) else "worse"
    since, track = moment(began(found.usual)), gauge.track
    return Change(
        track.quantity, track.phase, verdict, found.size, since, found.view.sisters, found.shared, found.usual
    )


def _is_better(gauge: Gauge, found: Departure) -> bool:
    """Where it is not known which way wear goes, only a return to the baseline is for the better."""
    was = found.usual.level - (found.view.days.value[0] if found.view.sisters else gauge.track.baseline)
    return found.size * gauge.worse < 0 if gauge.worse else abs(was + found.size) < abs(was)


def _followed(gauge: Gauge, tolerance: Tolerance, known: Known) -> Change | None:
    view = gauge.views[-1 if known.shared else 0]
    if (found := gauge.usual_of(view, known.since.timestamp())) is None:
        return None
    furthest = (known.direction * (view.days.value[-_CALM_DAYS:] - found.level)).max()
    size = found.recent(max(min(len(view.days) - found.onset, WEEK), SHORTEST)) - found.level
    least = tolerance.least(found.level)
    verdict: Verdict = "worse" if known.direction * size > least else "easing"
    verdict, track = "over" if furthest < _BACK * least else verdict, gauge.track
    return Change(track.quantity, track.phase, verdict, size, known.since, view.sisters, known.shared, found)
