"""A running record of how well an asset is seen, and the condition that follows from it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from monitor.alerts import broken, wording
from monitor.alerts.alert import BALANCE, DYNAMICS, Alert, Finding, TrackerStatus, Visibility, concerns
from monitor.base.quantities import DAILY_QUANTITIES
from monitor.base.types import Flags, Ints
from monitor.base.units import DAY, SECOND, from_ns
from monitor.config.asset import Asset
from monitor.forecast.records import Outlook, is_past
from monitor.historian.grid import EVIDENCE
from monitor.identify.balance.describe import STATUSES as BALANCE_STATUSES
from monitor.identify.status import STATUSES
from monitor.identify.tracking import Estimates, Samples
from monitor.step.outcome import Condition, Stretch
from monitor.step.state import AssetState, DaysSeen, Move, Watch

_UNSEEING = ("quiet", "gap", "off", "frozen", "saturated")
_DAY = int(DAY) * SECOND
_LASTING = 7 * _DAY  # of good fits, and then of poor ones, for a loss of fit to be a finding
_NOVEL = 3.0  # standard deviations of the conditions at the baseline
_LIKELY = 0.5
_STRETCH_POINTS = 240
_STRETCH_RESPONSES = 12  # a stretch is about this many response times long


def _usable(block: Samples) -> Flags:
    return np.asarray(np.isfinite(block.output) & np.isfinite(block.inputs).all(axis=0))


def after_samples(watch: Watch, block: Samples) -> Watch:
    """The record after a block of samples."""
    if not (arrived := np.isfinite(block.output)).any() and watch.first_data is None:
        return watch
    first, last, usable = watch.first_data, watch.last_data, _usable(block)
    first = block.start + block.step * int(arrived.argmax()) if first is None else first
    last = block.last - block.step * int(arrived[::-1].argmax()) if arrived.any() else last
    recorded = usable if block.recorded is None else usable & block.recorded
    quality = {
        "samples": (block.start - first) // block.step + len(block),
        "usable": watch.quality["usable"] + int(np.count_nonzero(usable)),
        "recorded": watch.quality["recorded"] + int(np.count_nonzero(recorded)),
    }
    return replace(watch, first_data=first, last_data=last, quality=quality)


def after_dynamics(watch: Watch, block: Samples, rows: Estimates) -> Watch:
    """The record after the estimates of the dynamics that were made from a block."""
    usable = _usable(block)
    if len(rows):
        watch = after_rows(watch, rows)
    if block.batch is not None:
        idle = np.equal(block.batch, np.array(None)) | (False if block.running is None else ~block.running)
        idle &= usable & (block.time > (watch.last_ok or 0))
        excused = watch.excused.get(DYNAMICS, 0) + block.step * int(np.count_nonzero(idle))
        watch = replace(watch, excused={**watch.excused, DYNAMICS: excused})
    return replace(watch, stretch=_latest_move(block, usable, watch.response) or watch.stretch)


def after_rows(watch: Watch, rows: Estimates) -> Watch:
    """The record after one or more estimates."""
    if len(good := (rows.status == "ok").nonzero()[0]):
        times = (float(rows[name][good[-1]]) for name in ("time_constant", "dead_time"))
        watch = replace(
            watch,
            last_ok=int(rows.time[good[-1]]),
            excused={**watch.excused, DYNAMICS: 0},
            misfit_for=0,
            integrating="integrating" in (rows.text("note")[good[-1]] or ""),
            restless="restless" in rows.numbers and bool(rows["restless"][good[-1]]),
            response=sum((time for time in times if not math.isnan(time)), 0.0),
        )
    spans = np.minimum(_intervals(watch, rows), _DAY)
    misfit = (rows.status == "poor_fit") & (rows.time > (watch.last_ok or 0))
    return replace(
        watch,
        status=str(rows.status[-1]),
        last_row=int(rows.time[-1]),
        unstable_for=_unstable_for(watch, rows),
        fitted_for=watch.fitted_for + int(spans[good].sum()),
        misfit_for=watch.misfit_for + int(spans[misfit].sum()),
    )


def _intervals(watch: Watch, rows: Estimates) -> Ints:
    """From the row before to each row."""
    before: Ints = np.concatenate([[watch.last_row or rows.time[0]], rows.time[:-1]])
    return rows.time - before


def after_days(watch: Watch, days: Mapping[str, Estimates], step: int = 0) -> Watch:
    """The record after one or more rows of some daily trackers. `step` is that of the samples."""
    seen, excused = dict(watch.days), dict(watch.excused)
    for name, rows in days.items():
        statuses, before = rows.status.tolist(), seen.get(name)
        if "ok" in statuses:
            good = len(statuses) - 1 - statuses[::-1].index("ok")
            numbers = rows.numbers
            known = tuple(q for q in DAILY_QUANTITIES if q in numbers and math.isfinite(numbers[q][good]))
            seen[name], excused[name] = DaysSeen(statuses[-1], int(rows.time[good]), known), 0
        else:
            seen[name] = replace(before, status=statuses[-1]) if before else DaysSeen(statuses[-1])
    if BALANCE in days:
        # The balance tells on which days the plant stood idle. Its own first days need no excuse but time.
        dated = list(zip(days[BALANCE].time.tolist(), days[BALANCE].status.tolist(), strict=True))
        last_ok = {DYNAMICS: watch.last_ok, **{name: own.last_ok for name, own in seen.items()}}
        for name, since in last_ok.items():
            excuses = ("off", "commissioning") if name == BALANCE else ("off",)
            idle = sum(status in excuses and time > (since or 0) for time, status in dated)
            excused[name] = excused.get(name, 0) + idle * max(step, _DAY)
    return replace(watch, days=seen, excused=excused)


def at_known_conditions(before: Watch, watch: Watch, balance: Estimates) -> Watch:
    """The record with no loss of fit counted up to a day of new conditions, at which any model may fail."""
    novel = balance.time[balance.numbers["novelty"] > _NOVEL]
    if not len(novel) or before.misfit_for >= _LASTING:
        return watch
    return replace(watch, misfit_for=min(watch.misfit_for, max((watch.last_row or 0) - int(novel[-1]), 0)))


def _unstable_for(watch: Watch, rows: Estimates) -> int | None:
    """For how many nanoseconds the plant has been seen unstable, or None if it has since been seen otherwise.

    Rows that saw nothing neither end the run nor add to it.
    """
    unstable = rows.status == "unstable"
    if watch.unstable_for is None and not unstable.any():
        return None
    contrary = np.flatnonzero(~unstable & ~np.isin(rows.status, _UNSEEING))
    start, before = (contrary[-1], None) if len(contrary) else (0, watch.unstable_for)
    if not unstable[start:].any():
        return before
    lasted = unstable & np.r_[watch.status == "unstable", unstable[:-1]]
    intervals = _intervals(watch, rows)
    return int((before or 0) + intervals[start:][lasted[start:]].sum())


def _latest_move(block: Samples, usable: Flags, response: float | None) -> Move | None:
    """The measurements around the largest recent move of the input."""
    length = int(max(_STRETCH_RESPONSES * (response or 0) / block.sample_time, _STRETCH_POINTS / 2))
    end = len(block) - int(usable[::-1].argmax())
    start = max(end - 10 * length, 0)
    levels = np.where(usable[start:end], block.inputs[0, start:end], np.nan)[: -min(length // 3, 10)]
    moves = np.fmax(np.abs(levels[1:] - levels[:-1]), 0.0)
    if not len(moves) or not moves[largest := int(moves.argmax())]:
        return None
    move = start + largest
    first, last = max(move - length // 5, 0), min(move + 4 * length // 5, end)
    rows = first + usable[first:last].nonzero()[0]
    every = math.ceil(int(rows[-1] - rows[0] + 1) / _STRETCH_POINTS)
    kept = slice(rows[0], rows[-1] + 1, every)
    return Move(
        (block.start + int(rows[0]) * block.step) / SECOND,
        every * block.sample_time,
        block.inputs[0, kept].copy(),
        block.output[kept].copy(),
    )


def stretch(watch: Watch) -> Stretch | None:
    """A recent piece of the measurements, for the report."""
    if (kept := watch.stretch) is None:
        return None
    return Stretch(kept.start, kept.sample_time, kept.inputs.tolist(), kept.outputs.tolist())


def misfit(watch: Watch) -> list[Finding]:
    """The finding, if a model of the dynamics that used to fit has long stopped fitting."""
    if min(watch.fitted_for, watch.misfit_for) < _LASTING or watch.last_row is None:
        return []
    return [Finding("fit", wording.MISFIT, from_ns(watch.last_row - _LASTING))]


def summarise(
    asset: Asset, state: AssetState, failure: str | None, findings: Sequence[Finding]
) -> Visibility:
    """What the alert rules need to know of the record."""

    def time(moment: int | None) -> datetime | None:
        return None if moment is None else from_ns(moment)

    watch, cursor = state.watch, state.cursor
    last, unstable_for = watch.last_data, watch.unstable_for
    daily = {name: (seen.last_ok, seen.status) for name, seen in watch.days.items()}
    latest = {BALANCE: (None, None), **daily, DYNAMICS: (watch.last_ok, watch.status)}
    statuses = {
        name: TrackerStatus(time(last_ok), status, watch.excused.get(name, 0) / SECOND)
        for name, (last_ok, status) in latest.items()
        if name in state.trackers
    }
    gathered = None if cursor["grid"] else cursor.get("gathered")
    spacing = cursor["grid"]["spacing"] if cursor["grid"] else 0
    if gathered:
        spacing = (cursor["seen"] - gathered["first"]) / max(gathered["count"] - 1, 1)
    return Visibility(
        since=time(watch.first_data) or from_ns(watch.first_scan or 0),
        last_data=time(last),
        last_ok=time(watch.last_ok),
        status=watch.status,
        cause=_cause(statuses),
        unstable_since=None if last is None or unstable_for is None else from_ns(last - unstable_for),
        failure=failure,
        failing_since=time(watch.failing_since),
        delay=asset.delay,
        trackers=statuses,
        findings=tuple(findings),
        gathering=time(cursor["seen"]) if gathered and last is None else None,
        spacing=spacing / SECOND,
        output=asset.output,
        faults=watch.faults,
    )


def _cause(statuses: Mapping[str, TrackerStatus]) -> str:
    """Why the leading tracker has no estimate."""
    name, words = (DYNAMICS, STATUSES) if DYNAMICS in statuses else (BALANCE, BALANCE_STATUSES)
    status = statuses[name].status if name in statuses else None
    return "" if status in (None, "ok") else words.get(status or "", STATUSES["uncertain"])


def restated(alert: Alert, outlooks: Iterable[Outlook]) -> Alert:
    """An open alert with the latest figures, in place of those that people were last told."""
    for outlook in outlooks:
        if concerns(alert, outlook) and not alert.unstable:
            if alert.kind == "exceeded" and is_past(outlook):
                return replace(alert, message=wording.exceeded(outlook))
            if alert.kind == "predicted" and outlook.crossing:
                return replace(alert, message=wording.predicted(outlook), crossing=outlook.crossing)
    return alert


def condition(
    alerts: Sequence[Alert], outlooks: Sequence[Outlook], seen: Visibility, in_part: str | None = None
) -> tuple[Condition, str]:
    """The asset's condition, given its open alerts, and the reason in a sentence.

    `in_part` is None unless its balance is tracked, and then says what else is not.
    """
    messages = {alert.kind: restated(alert, outlooks).message for alert in reversed(alerts)}
    for fault in ("exceeded", "predicted", "changed"):
        if fault in messages:
            return fault, messages[fault]
    if seen.failure:
        return "failed", seen.failure
    if "data" in messages:
        return "blind", next((alert.message for alert in alerts if not alert.quantity), messages["data"])
    if seen.gathering:
        return (
            "commissioning",
            f"No estimate yet, because it takes {EVIDENCE} values to find the sample time.",
        )
    if seen.last_ok is None and in_part is None:
        cause = STATUSES["off"] if seen.idle else seen.cause or "there is too little data"
        return "commissioning", f"No estimate yet, because {cause}."
    watched = [o for o in outlooks if o.status != "not_tracked" and (in_part is None or o.value is not None)]
    if past := next(filter(is_past, watched), None):
        return "suspect", f"{wording.exceeded(past)} That is not yet beyond doubt."
    if near := next((o for o in watched if (o.confirmed or 0) >= _LIKELY and o.crossing), None):
        return (
            "suspect",
            f"{wording.predicted(near)} A crossing is likely, but not yet sure enough for an alert.",
        )
    if seen.faults:
        return "suspect", f"{broken.finding(seen.faults)} That has not yet lasted long enough for an alert."
    if watched and all(outlook.beyond is None for outlook in watched):
        return "commissioning", "Too few estimates since the start, or the last repair, to judge its limits."
    return "healthy", in_part or ""
