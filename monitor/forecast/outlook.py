"""One quantity's history, set against its limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import DAY
from monitor.forecast import points as pt
from monitor.forecast.courses import Course, courses, cycles
from monitor.forecast.evidence import Setting
from monitor.forecast.fits import fit_trend, rounded, seasoned, settled
from monitor.forecast.gauge import Gauge, towards
from monitor.forecast.options import ForecastOptions
from monitor.forecast.paths import DRAWS, QUANTILES, Paths
from monitor.forecast.peers import Population, learn, population
from monitor.forecast.records import Limit, Outlook, Trace, is_past
from monitor.forecast.standing import beyond, last_inside
from monitor.forecast.track import Bound, clock_at, cycle, moment
from monitor.forecast.usual import FORTNIGHT, MONTH, SHORTEST, WEEK

_TRUSTED = 3.0  # memories after a repair before the estimates can show a fault
_REACH = 5.0  # a date is given at most this many histories ahead
_REACH_TO_ALERT = 1.0  # and is confirmed at most this many
_FURTHEST = 100 * 365 * DAY
_FAR, _UNLIKELY = 0.4, 0.1  # with this much of the margin left, and this probability, an older fit may do
_VAGUE = 0.03  # of the margin: an older fit that is less sure of the present level than this is of no use
_SURPRISE = 2.5  # standard deviations from an older fit, beyond which the newest rows need a new one
_OUTLIVED = 3.0  # earlier lives: an asset that is steady for longer has been cured
_ROOM = 0.5  # of the margin must be left for a quantity within its usual range to need no fit
_NEGLIGIBLE = 0.05  # of the margin: after so small a change the limit is further off than any date given
_STEADY = 1.5  # standard deviations of its wander, which a sound level keeps within on most nights
_NORMAL_95 = 1.645


@dataclass(frozen=True)
class _Question:
    """One limit, and what is known of the way to it."""

    bound: Bound
    known: Population | None
    history: float  # s: the length of the cycle so far, or of those that it learns from
    reach: float  # the latest time that is given as a date


@dataclass(frozen=True)
class _Futures:
    own: Paths  # by the unit's own trend
    paths: Paths  # with what other cycles teach
    crossings: Floats  # of those, sorted


class Forecast:
    """A track's forecast, from the estimates since the last repair. Times are seconds since 1970 UTC."""

    def __init__(self, gauge: Gauge, options: ForecastOptions, horizon: float, now: datetime) -> None:
        self._gauge, self._options, self._horizon, self._now = gauge, options, horizon, now
        self.track = track = gauge.track
        series = track.series
        self._last = float(series[-1, pt.LAST])
        self._deadline = max(now.timestamp(), self._last) + horizon
        self.repairs = [repair.at.timestamp() for repair in gauge.repaired]
        fallen = [float(gauge.days.seen[fall.end - 1]) for fall in gauge.falls]
        repaired = max([*self.repairs, *fallen], default=-math.inf)
        self._start = max(repaired, float(series[0, pt.FIRST]))
        self._restarted = clock_at(series, repaired)
        self._recorded = repaired in self.repairs and not gauge.repaired[-1].detected
        if self._restarted is not None:
            series = cycle(series, repaired)
        if options.window is not None:
            series = series[series[:, pt.FIRST] >= self._last - options.window]
        self._series = series
        self._span = self._last - float(series[0, pt.FIRST]) if len(series) else 0.0
        self._drawn: dict[str, tuple[Paths | tuple[float, float], float]] = {}  # by side, with the reach

    def outlook(self, limit: Limit, peers: Sequence[Course] = ()) -> Outlook:
        """Where the quantity stands against a limit, and when it will cross. `peers` are of like assets."""
        track = self.track
        known = Outlook(
            limit.quantity,
            limit.side,
            self._now,
            "too_little_history",
            track.phase,
            baseline=track.baseline if math.isfinite(track.baseline) else None,
            value=float(track.series[-1, pt.VALUE]),
            value_se=float(track.series[-1, pt.ERROR]),
            value_time=moment(self._last),
            optional=limit.optional,
        )
        if (bound := track.resolve(limit)) is None:
            if known.baseline is None:
                return known
            note = "its baseline is too near zero for a limit in percent; write the limit as a value"
            return replace(known, status="not_tracked", note=note)
        threshold, own = bound.threshold, self._own_courses(bound)
        if band := self._steady(bound, own):
            self._drawn[limit.side] = band, self._last + furthest_ahead(self._span, self._horizon)
            past = None if self._is_stale(bound) else 0.0
            return replace(
                known, status="no_trend", threshold=threshold, beyond=past, model="flat", probability=0.0
            )
        question = self._question(bound, [*own, *peers])
        found = self._older_futures(question) or self._futures(self._series, question)
        past = None if self._is_stale(bound) else beyond(track, bound, self._gauge.usual)
        known = replace(known, threshold=threshold, beyond=past)
        if found is not None:
            self._drawn[limit.side] = found.paths, question.reach
            known = self._dated(known, found, question)
        if is_past(known) and not known.confirmed and self._gauge.departure(towards(bound), bound.direction):
            return replace(known, confirmed=known.beyond)  # it has stepped there, with no trend
        return known

    def _is_stale(self, bound: Bound) -> bool:
        """Whether the estimates still remember too much of the plant before a recorded repair.

        After m memories they have gone 1 - exp(-m) of the way to the new plant. So one memory is enough to
        show that it is still past the limit.
        """
        if self._restarted is None or not self._recorded:
            return False
        clocks, values = self.track.series[:, pt.CLOCK_LAST], self.track.series[:, pt.VALUE]
        if not 1 <= (memories := clocks[-1] - self._restarted) < _TRUSTED:
            return bool(memories < _TRUSTED)
        before = np.interp(self._restarted, clocks, values)
        return bool(bound.left(before + (values[-1] - before) / -math.expm1(-memories)) > 0)

    def _own_courses(self, bound: Bound) -> list[Course]:
        if self._options.model != "auto" or self._restarted is None:
            return []
        return courses(cycles(self.track.series, self.repairs), bound)

    def _question(self, bound: Bound, taught: Sequence[Course]) -> _Question:
        known = population(taught) if self._options.model == "auto" else None
        history = max(self._span, known.life if known else 0.0)
        return _Question(bound, known, history, self._last + furthest_ahead(history, self._horizon))

    def _steady(self, bound: Bound, own: Sequence[Course]) -> tuple[float, float] | None:
        """The level and its scatter, if it is at its usual level and far from the limit, as on most nights.

        An asset that has worn before is expected to again. That others have says less: most never do.
        """
        expected = any(each.left and self._last - self._start < _OUTLIVED * each.life for each in own)
        if expected or self._options.model != "auto" or not (found := self._gauge.seasoned):
            return None
        levels = np.array([found.recent(SHORTEST), found.recent(FORTNIGHT)])
        moved = float(np.abs(levels - found.level).max())
        if bound.left(levels).min() < _ROOM:
            return None
        if moved > _NEGLIGIBLE * bound.margin and moved > _STEADY * found.deviation(WEEK):
            return None
        # In noisy data slow wear passes for the usual level, and shows only against the cycle's first weeks.
        first = pt.middle(found.days.value[found.start :][:MONTH])
        if abs(found.recent(MONTH) - first) > max(
            _NEGLIGIBLE * bound.margin, found.wander + found.error(MONTH)
        ):
            return None
        return found.level, found.deviation(1)

    def _futures(self, series: Floats, question: _Question) -> _Futures | None:
        if not seasoned(series):
            return None
        track, bound, known, last = self.track, question.bound, question.known, float(series[-1, pt.LAST])
        history = max(last - float(series[0, pt.FIRST]), known.life if known else 0.0)
        # They must pass the deadline. Rounding it up lets the same futures serve on the nights that follow.
        horizons = max(math.ceil((self._deadline - last) / self._horizon), 2)
        ahead = max(furthest_ahead(history, self._horizon), horizons * self._horizon)
        if self._options.model in ("ar", "arma"):
            from monitor.forecast import thesis  # loads numba

            if len(series) < thesis.FEWEST:
                return None
            own = paths = thesis.fit_thesis(series, self._options, last + ahead)
        else:
            model, scale = self._options.model, track.scale(bound)
            spells = rounded(usual.spells, bound.margin) if (usual := self._gauge.seasoned) else 0.0
            setting = Setting(model, self._horizon, scale, track.proportional, self._restarted, spells)
            if (fit := fit_trend(series, setting, ahead)) is None:
                return None
            own = fit.paths.biased(math.hypot(track.bias, fit.evidence.bias)).steepened(bound.full_travel)
            paths = learn(own, fit.evidence, known, bound, self._start) if known else own
        return _Futures(own, paths, paths.crossings(bound.threshold, bound.direction, bound.doubt))

    def _older_futures(self, question: _Question) -> _Futures | None:
        """Those of a few nights ago, if the limit is far ahead or well behind and the new rows agree."""
        series, bound = self._series, question.bound
        if self._options.model != "auto" or not len(series):
            return None
        left = float(bound.left(series[-1, pt.VALUE]))
        if 0 < left < _FAR or not (found := self._futures(settled(series, self._horizon), question)):
            return None
        if left > 0 and _share(found.crossings, self._deadline) > _UNLIKELY:
            return None
        if left <= 0 and _share(found.crossings, found.paths.time[0]) < 1 - _UNLIKELY:
            return None
        newest = series[-3:]
        expected, spread = found.own.at(pt.middle(newest[:, pt.AT]))
        error = pt.middle(newest[:, pt.ERROR]) * found.own.noise_scale
        if spread > max(2 * error, _VAGUE * bound.margin):
            return None
        error = math.hypot(error, spread)
        return found if abs(pt.middle(newest[:, pt.VALUE]) - expected) < _SURPRISE * error else None

    def _dated(self, known: Outlook, found: _Futures, question: _Question) -> Outlook:
        bound, paths, crossings = question.bound, found.paths, found.crossings
        if crossings[0] < self._last:
            crossings = np.maximum(crossings, last_inside(self._series, bound))
        probability = _share(crossings, self._deadline)
        # On the far side of its baseline, a move towards the limit is only a return.
        if not paths.drifting or bound.left(self._series[-1, pt.VALUE]) > 1 + _ROOM:
            return replace(known, status="no_trend", model=paths.model, probability=probability)
        if crossings[DRAWS // 2] > self._last:  # one still to come is given no earliest date in the past
            crossings = np.maximum(crossings, self._last)
        earliest, likely, latest = (
            moment(time) if time <= question.reach else None for time in crossings[QUANTILES].tolist()
        )
        alarming = likely and probability >= 0.5 and paths.rate * bound.direction > 0
        return replace(
            known,
            status="trend",
            model=paths.model,
            probability=probability,
            rate=paths.rate * DAY,
            crossing=likely,
            crossing_earliest=earliest,
            crossing_latest=latest,
            batches_left=self._batches_until(likely),
            learnt_from=paths.learnt_from,
            confirmed=self._confirmed(found, question, default=known.optional) if alarming else None,
        )

    def _confirmed(self, found: _Futures, question: _Question, *, default: bool) -> float:
        """The probability that may raise an alert. So neither wander nor age alone ever raises one."""
        gauge, bound = self._gauge, question.bound
        # An asset that follows the course of its own earlier wear need not first leave its usual range.
        again = found.paths.learnt_from and any(each.left for each in self._own_courses(bound))
        # Nor can a limit of the user's wait for that range to be learnt.
        young = not (default or gauge.seasoned)
        worn = again or young or gauge.is_near(bound) or gauge.heading_for(bound, default=default)
        if not (found.own.drifting and worn):
            return 0.0
        history = question.history if found.paths.learnt_from else self._span
        deadline = min(self._deadline, self._last + _REACH_TO_ALERT * history)
        return _share(found.crossings, deadline)

    def _batches_until(self, crossing: datetime | None) -> float | None:
        """Batches from the latest to the crossing, at the pace of the history since the last repair."""
        series = self._series
        batches = series[-1, pt.BATCH] - series[0, pt.BATCH]
        if crossing is None or not batches > 0:
            return None
        elapsed = self._last - (series[0, pt.FIRST] + series[0, pt.LAST]) / 2
        return max(float((crossing.timestamp() - self._last) * batches / elapsed), 0.0)

    def trace(self, outlooks: Sequence[Outlook], since: datetime | None = None) -> Trace:
        """The history, its usual range, and the forecast band, which runs a little past the soonest crossing.

        `since` is the onset of a change that has been found.
        """
        series, fan = self.track.series, np.empty((4, 0))
        dated = sorted((o.crossing, o.crossing_latest or o.crossing, o.side) for o in outlooks if o.crossing)
        # Failing a date, any futures that were drawn say more than a steady band.
        sides = sorted(self._drawn, key=lambda side: not isinstance(self._drawn[side][0], Paths))
        if sides:
            drawn, reach = self._drawn[dated[0][2] if dated else sides[0]]
            until = min(self._deadline, reach)
            if dated:
                likely, latest = (date.timestamp() - self._last for date in dated[0][:2])
                until = self._last + max(1.1 * min(latest, 2 * likely), (until - self._last) / 4)
            if isinstance(drawn, Paths):
                time, band = drawn.fan(until)
                fan = np.vstack([time, band.T])
            else:
                level, width = drawn[0], _NORMAL_95 * drawn[1]
                fan = np.array([[self._last, until], *([level + way * width] * 2 for way in (-1, 0, 1))])
        past = [(series[:, pt.FIRST] + series[:, pt.LAST]) / 2, series[:, pt.VALUE], series[:, pt.ERROR]]
        trace = Trace(self.track.quantity, self.track.phase, *(row.tolist() for row in (*past, *fan)))
        onset = since.timestamp() if since else None
        if not (found := self._gauge.usual_of(self._gauge.views[-1], onset)):
            return trace
        reach = found.reach(FORTNIGHT)
        return replace(trace, usual_low=found.level - reach, usual_high=found.level + reach, since=onset)


def furthest_ahead(history: float, horizon: float) -> float:
    """How far ahead a date is given, from a history of that length. All are in seconds."""
    return min(_REACH * history, max(12 * horizon, history), _FURTHEST)


def blank(limit: Limit, phase: str, now: datetime) -> Outlook:
    """The outlook of a limit about whose quantity nothing is known yet."""
    threshold = None if limit.relative else limit.value
    return Outlook(
        limit.quantity, limit.side, now, "too_little_history", phase, threshold, optional=limit.optional
    )


def _share(crossings: Floats, deadline: float) -> float:
    return int(crossings.searchsorted(deadline, side="right")) / DRAWS
