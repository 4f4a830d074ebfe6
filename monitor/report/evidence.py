"""What is stored about one asset. Each part is read when it is first asked for, and is of bounded size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.alerts.alert import Alert
from monitor.alerts.loop import Loop
from monitor.base import quantities
from monitor.base.quantities import DAILY_QUANTITIES, QUANTITIES
from monitor.forecast.records import Outlook, Repair, Trace
from monitor.report import words
from monitor.report.chart import Axis
from monitor.report.correction import at_reference
from monitor.step.outcome import Summary
from monitor.store import daily, queries

if TYPE_CHECKING:
    from monitor.config.asset import Asset
    from monitor.store.database import Store

Row = dict[str, Any]

STATIC_DAYS = 400  # that a page of the static report draws one by one
_ALWAYS_SHOWN = ("time_constant", "gain", "effort")
_FEWEST_DAYS = 14  # a shorter record is drawn as finely as the forecast saw it
_EARLY = 0.1  # the share of the history in which the baseline's model is looked for


@dataclass(frozen=True)
class Evidence:
    """An asset as of its latest scan. Trends give each of its last `most_days` days, and thin out before."""

    store: Store
    name: str
    asset: Asset
    most_days: int = STATIC_DAYS

    @cached_property
    def summary(self) -> Summary | None:
        """None until it has been scanned."""
        return queries.summary(self.store, self.name)

    @cached_property
    def alerts(self) -> list[Alert]:
        """The open ones first, then the newest."""
        found = [alert for _, alert in queries.alerts(self.store, self.name)]
        return sorted(found, key=lambda alert: (alert.resolved_at is not None, -alert.raised_at.timestamp()))

    @property
    def open_alerts(self) -> list[Alert]:
        """The newest first."""
        return [alert for alert in self.alerts if alert.resolved_at is None]

    @cached_property
    def outlooks(self) -> list[Outlook]:
        """The latest, the most pressing first."""
        return words.by_risk(queries.outlooks(self.store, self.name, latest=True), self.alerts)

    @cached_property
    def repairs(self) -> list[Repair]:
        """Oldest first."""
        return queries.repairs(self.store, self.name)

    @cached_property
    def rows(self) -> list[Row]:
        """Reliable estimates of the dynamics since the baseline, thinned, oldest first."""
        return queries.reliable_estimates(self.store, self.name, most=200)

    @cached_property
    def days(self) -> list[Row]:
        """The latest rows of `loop_history` since the baseline."""
        days = [] if self.asset.batch else queries.days(self.store, self.name, last=self.most_days)
        return [day for day in days if day["baseline_number"] == days[-1]["baseline_number"]]

    @cached_property
    def _daily_dynamics(self) -> list[Row]:
        until = self.summary.data_until if self.summary else None
        return daily.last_of_each_day(self.store, self.name, until and until - timedelta(days=self.most_days))

    @cached_property
    def _carried_until(self) -> dict[str, float]:
        """By tracker, the time up to which stored rows are in an earlier measure than the trend is."""
        baselines = queries.baselines(self.store, self.name)
        return {each.tracker: each.shifted_until.timestamp() for each in baselines if each.shifted_until}

    @cached_property
    def loop(self) -> Loop:
        """Its valve and health."""
        return Loop.of(self.summary.details if self.summary else {})

    @property
    def condition(self) -> str:
        """As in `asset_status`, or `unscanned`."""
        return self.summary.condition if self.summary else "unscanned"

    @property
    def look(self) -> words.Look:
        """How to show its condition."""
        return words.look(self.condition, words.passes_no_limit(self.open_alerts))

    @property
    def unseen(self) -> bool:
        """Whether the monitor has lost sight of it, so that its old forecasts no longer hold."""
        whole = any(alert.kind == "data" and not alert.quantity for alert in self.open_alerts)
        return whole or self.condition in ("blind", "failed")

    @property
    def last_seen(self) -> datetime | None:
        """The time of the latest reliable estimate of any quantity."""
        times = [outlook.value_time for outlook in self.outlooks if outlook.value_time]
        traces = self.summary.traces if self.summary else ()
        return max(times + [datetime.fromtimestamp(t.time[-1], UTC) for t in traces if t.time], default=None)

    @property
    def risk(self) -> Outlook | None:
        """The limit that matters most."""
        return self.outlooks[0] if self.outlooks else None

    @property
    def input_axis(self) -> Axis:
        """Its input's tag and unit."""
        return Axis(self.asset.input or "", self.asset.units.input or "%" * self.loop.percent)

    @property
    def output_axis(self) -> Axis:
        """Its output's tag and unit."""
        return Axis(self.asset.output, self.asset.units.output)

    @property
    def response_unit(self) -> str:
        """Output units per input unit."""
        return quantities.gain_unit(self.input_axis.unit, self.asset.units.output)

    def unit_of(self, quantity: str) -> str:
        """The unit that a quantity takes from the asset's signals, if it does."""
        rate = quantity == "gain" and bool(self.summary and self.summary.integrating)
        return quantities.unit_of(quantity, self.input_axis.unit, self.asset.units.output, rate)

    def amount(self, quantity: str, value: float | None) -> str:
        """A value with its unit."""
        return quantities.amount(quantity, value, self.unit_of(quantity))

    def amounts(self, quantity: str, values: Sequence[float], word: str) -> str:
        """`0.7 to 1.5 °C`: values joined by a word, with their unit once if they share it."""
        texts = [self.amount(quantity, value) for value in values]
        if len({text.partition(" ")[2] for text in texts}) == 1:
            texts[:-1] = [text.partition(" ")[0] for text in texts[:-1]]
        return f" {word} ".join(texts)

    def change(self, outlook: Outlook) -> str:
        """Since the baseline, in words."""
        return words.change(outlook.quantity, outlook.value, outlook.baseline, self.unit_of(outlook.quantity))

    def limits_of(self, trace: Trace) -> list[Outlook]:
        """The outlooks on a trace's quantity, the most pressing first."""
        return [o for o in self.outlooks if (o.quantity, o.phase) == (trace.quantity, trace.phase)]

    def stored_trace(self, quantity: str, phase: str) -> Trace | None:
        """A quantity's history as the last scan thinned it, with its forecast."""
        own = (
            t
            for t in (self.summary.traces if self.summary else ())
            if (t.quantity, t.phase) == (quantity, phase)
        )
        return next((trace for trace in own if any(map(math.isfinite, trace.value))), None)

    def trace(self, quantity: str, phase: str = "") -> Trace | None:
        """A quantity's history day by day, with its forecast; None if it has never been measured."""
        stored = self.stored_trace(quantity, phase)
        blank = stored or Trace(quantity, phase, [], [], [], [], [], [], [])
        rows = self.days if quantity in DAILY_QUANTITIES else self._daily_dynamics
        if since := self._carried_until.get(QUANTITIES[quantity].tracker):
            rows = [row for row in rows if row["time"].timestamp() > since]
        found = with_history(blank, rows, as_measured=True)
        if len(found.time) < _FEWEST_DAYS:
            found = stored or (found if quantity in DAILY_QUANTITIES else with_history(blank, self.rows))
        elif stored:
            found = _led_by(stored, found)
        if self.unseen:
            found = without_forecast(found)
        return found if found.time else None

    def traces(self) -> list[Trace]:
        """The trends to draw: those with an alert, those that are judged, and the main ones of the rest.

        A batch asset has one for each quantity, in its most pressing phase, and one for each open alert.
        """
        alerted = [(a.quantity, a.phase) for a in self.open_alerts if a.quantity in QUANTITIES]
        keys = [(outlook.quantity, outlook.phase) for outlook in self.outlooks]
        keys += [(trace.quantity, trace.phase) for trace in (self.summary.traces if self.summary else ())]
        keys = sorted(dict.fromkeys(keys + alerted), key=lambda key: key not in alerted)
        chosen: dict[tuple[str, str], Trace] = {}
        for key in keys + [(quantity, self.phase) for quantity in _ALWAYS_SHOWN]:
            wanted = key in alerted or key[0] not in {quantity for quantity, _ in chosen}
            if wanted and key not in chosen and (trace := self.trace(*key)):
                chosen[key] = trace
        return list(chosen.values())

    @property
    def phase(self) -> str:
        """The phase that matters most; empty unless this is a batch asset."""
        rows = self.path() if self.asset.batch and not (self.risk and self.risk.phase) else []
        return rows[-1].get("phase", "") if rows else self.risk.phase if self.risk else ""

    def path(self) -> list[Row]:
        """The rows of the phase that matters most; all of them unless this is a batch asset."""
        phase = self.risk.phase if self.risk else ""
        rows = [row for row in self.rows if row["gain"] is not None]
        if rows and phase not in {row.get("phase", "") for row in rows}:
            phase = rows[-1].get("phase", "")
        return [row for row in rows if row.get("phase", "") == phase]

    def baseline_row(self) -> Row:
        """The early row of `path` that comes nearest to the baseline, at the reference conditions."""
        rows = [at_reference(row) for row in self.path()]
        phase = rows[0].get("phase", "")
        levels = {o.quantity: o.baseline for o in self.outlooks if o.phase == phase and o.baseline}

        def distance(row: Row) -> float:
            return sum(abs((row.get(quantity) or 0) / level - 1) for quantity, level in levels.items())

        return min(rows[: math.ceil(_EARLY * len(rows))], key=distance)


def with_history(trace: Trace, rows: Sequence[Row], *, as_measured: bool = False) -> Trace:
    """The trace with its history taken from rows of estimates, at the reference conditions as a rule."""
    rows = rows if as_measured else [at_reference(row) for row in rows]
    known = [r for r in rows if r.get(trace.quantity) is not None and r.get("phase", "") == trace.phase]
    value, error = trace.quantity, f"{trace.quantity}_se"
    return _at(
        trace,
        [row["time"].timestamp() for row in known],
        [row[value] for row in known],
        [row.get(error) or 0.0 for row in known],
    )


def _at(trace: Trace, time: list[float], value: list[float], error: list[float]) -> Trace:
    """The trace with other points, and with its sisters' line drawn through their times."""
    sisters = np.interp(time, trace.time, trace.sisters, np.nan).tolist() if trace.sisters else []
    return replace(trace, time=time, value=value, error=error, sisters=sisters)


def _led_by(thinned: Trace, days: Trace) -> Trace:
    """The days, after what the thinned history has of earlier times."""
    count = int(np.searchsorted(thinned.time, days.time[0]))
    time, value, error = (getattr(thinned, n)[:count] + getattr(days, n) for n in ("time", "value", "error"))
    return _at(thinned, time, value, error)


def without_forecast(trace: Trace) -> Trace:
    """The history alone."""
    return replace(trace, fan_time=[], fan_low=[], fan_median=[], fan_high=[])


def between(trace: Trace, since: datetime | None, until: datetime | None) -> Trace:
    """The part of a trace within two times. The fan goes if the latest history does."""
    first, last = since.timestamp() if since else -math.inf, until.timestamp() if until else math.inf
    kept = [n for n, time in enumerate(trace.time) if first <= time <= last]
    time, value, error = ([column[n] for n in kept] for column in (trace.time, trace.value, trace.error))
    return _at(without_forecast(trace) if until else trace, time, value, error)
