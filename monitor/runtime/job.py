"""A worker's share of a scan: read an asset's next window and advance it. Workers never write."""

from __future__ import annotations

import logging
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache, partial
from itertools import chain, islice
from zoneinfo import ZoneInfo

from monitor.alerts.alert import BALANCE
from monitor.base.errors import explained
from monitor.base.types import State
from monitor.base.units import SECOND, from_ns, to_ns
from monitor.config.asset import Asset
from monitor.config.schedule import due_times
from monitor.config.settings import SourceSettings
from monitor.historian import late
from monitor.historian.base import Source
from monitor.historian.stream import WINDOW, Reading, dealt, first_output, read_window, window_end
from monitor.identify.tracking import Estimates
from monitor.step.advance import advance, fail
from monitor.step.nights import advance_nights, is_under_way
from monitor.step.outcome import Outcome, Saved, ScanContext, Summary, following
from monitor.step.restart import resumed, starting_state
from monitor.step.seasons import taught
from monitor.step.sisters import preview
from monitor.step.state import AssetState

log = logging.getLogger(__name__)

_NIGHTS = 200  # replayed in one job, and so in one transaction
_FEWEST_TOGETHER = 2


@dataclass(frozen=True)
class Job:
    """All that a worker needs; it may be sent to another process or machine."""

    scan: str  # tells one scan's open sources from the next one's
    name: str
    asset: Asset
    source: SourceSettings
    zone: ZoneInfo
    schedule: str
    context: ScanContext  # in a replay, the last one
    saved: Saved
    timeout: float  # seconds
    index: bytes | None = None  # of a file source, encoded, as most workers never need to read it
    wants_index: bool = False
    preview: bool = False  # only the new rows of the balance are wanted, for the asset's sisters


@dataclass(frozen=True)
class Done:
    """A worker's answer."""

    outcome: Outcome | None = None  # None: there was nothing to do
    more: bool = False  # another job follows, once this one is committed
    share: float = 1.0  # of the asset's work that is done by now
    failure: str | None = None
    index: State | None = None


def work(job: Job, source: Source) -> Done:
    """Advance the asset by one window or, in a replay, by as many nights as fill one."""
    if job.preview:
        return _preview(job, source)
    saved, steps, samples, in_turn = job.saved, list[Outcome](), 0, False
    try:
        contexts = _contexts(job, source)
        for context in contexts:
            if _full(samples, len(steps)):
                return _partly(job, steps)
            if steps and not in_turn:
                together = _together(job, source, saved, contexts[len(steps) : _NIGHTS], samples)
                if together:
                    steps += together
                    return _partly(job, steps) if len(steps) < len(contexts) else Done(_merged(steps))
                in_turn = together is None
            state = starting_state(job.asset, saved.state, start_time(job))
            if not steps:
                state = _ready(job, source, state)
            state = _reviewed(job, source, state)
            reading = read_window(source, job.asset, state.cursor, _end(job, context))
            samples += sum(map(len, reading.blocks))
            last_night = context.now == job.context.now or _full(samples, len(steps) + 1)
            steps.append(advance(job.asset, saved, state, reading, replace(context, drawn=last_night)))
            saved = following(saved, steps[-1])
            if reading.more:
                return _partly(job, steps)
        if not steps and saved.state and saved.state.identity == job.asset.identity:
            state = _reviewed(job, source, saved.state)  # a replay with no night left may yet have a new file
            if state.cursor is not saved.state.cursor:
                steps.append(Outcome(state, Estimates.join([]), state.baseline_number))
    except Exception as error:  # whatever it is, it must not stop the other assets
        last = failed(replace(job, saved=saved), explained(error))
        assert last.outcome is not None
        return replace(last, outcome=_merged([*steps, last.outcome]))
    return Done(_merged(steps) if steps else None)


def _ready(job: Job, source: Source, state: AssetState) -> AssetState:
    """The state, brought up to date with what the user has changed since it was saved."""
    state = resumed(job.asset, state, start_time(job), partial(_readings, job, source))
    return taught(job.asset, state, job.saved.baseline(BALANCE))


def _preview(job: Job, source: Source) -> Done:
    state = _ready(job, source, starting_state(job.asset, job.saved.state, start_time(job)))
    state, end = _reviewed(job, source, state), _end(job, job.context)
    reading = read_window(source, job.asset, state.cursor, end)
    return Done(preview(job.asset, state, reading, end), more=reading.more)


def _together(
    job: Job, source: Source, saved: Saved, nights: list[ScanContext], read: int
) -> list[Outcome] | None:
    """The steps of as many of these nights as fill the window, read and tracked at once.

    There are none if it is too soon for that. None means that the job's nights must be taken in turn.
    """
    assert saved.state is not None
    if not is_under_way(saved.state):
        return []
    cursor, end = saved.state.cursor, partial(_end, job)
    if (count := bisect_right(nights, window_end(cursor, read), key=end)) < _FEWEST_TOGETHER:
        return []
    nights = [*(replace(night, drawn=False) for night in nights[: count - 1]), nights[count - 1]]
    try:
        whole = read_window(source, job.asset, cursor, end(nights[-1]), [*map(end, nights[:-1])])
        return (
            advance_nights(job.asset, saved, whole, dealt(whole, cursor), nights) if whole.decided else None
        )
    except Exception:  # taken in turn, the nights before the fault are kept, and it is told of its own night
        log.debug("Could not take the nights of %r together", job.name, exc_info=True)
        return None


def _end(job: Job, context: ScanContext) -> int:
    return to_ns(context.now) - round(job.asset.delay * SECOND)


def _full(samples: int, nights: int) -> bool:
    return samples >= WINDOW or nights >= _NIGHTS


def failed(job: Job, failure: str) -> Done:
    """The answer for an asset that could not be read or computed."""
    try:
        return Done(fail(job.asset, job.saved, failure, job.context), failure=failure)
    except Exception:  # the fault lies in the forecast itself; the failure must still be on record
        log.debug("Could not review the alerts of %r", job.name, exc_info=True)
        state = job.saved.state or starting_state(job.asset, None, start_time(job))
        summary = Summary("failed", failure, job.context.now, failure=failure)
        return Done(
            Outcome(state, Estimates.join([]), state.baseline_number, summary=summary), failure=failure
        )


def start_time(job: Job) -> int | None:
    """The time before which the asset's data is ignored, if the user set one."""
    return job.asset.first_time(job.zone)


def _readings(job: Job, source: Source, cursor: State, end: int) -> Iterator[Reading]:
    reading = Reading(cursor, more=True)
    while reading.more:
        yield (reading := read_window(source, job.asset, reading.cursor, end))


def _reviewed(job: Job, source: Source, state: AssetState) -> AssetState:
    return replace(state, cursor=late.review(source, job.asset, state.cursor, start_time(job), job.zone))


def _contexts(job: Job, source: Source) -> list[ScanContext]:
    """A scan has one. A replay has the next scheduled nights from where the stored history ends."""
    last = job.context
    if last.kind != "replay":
        return [last]
    state = starting_state(job.asset, job.saved.state, start_time(job))
    after = state.as_of
    if after is not None and after >= to_ns(last.now):
        return []
    if after is None:
        after = first_output(source, job.asset, state.cursor["watermark"])
    begin = last.now if after is None else from_ns(after)
    return list(_nights(job.schedule, job.zone, begin, last))


@lru_cache(maxsize=16)  # most assets of a site have the same
def _nights(schedule: str, zone: ZoneInfo, begin: datetime, last: ScanContext) -> tuple[ScanContext, ...]:
    """One more than a job takes, if there are so many."""
    nights = due_times(schedule, zone, begin, last.now - timedelta(microseconds=1))
    return tuple(replace(last, now=now) for now in islice(chain(nights, [last.now]), _NIGHTS + 1))


def _partly(job: Job, steps: list[Outcome]) -> Done:
    cursor = steps[-1].state.cursor
    begin = cursor["grid"]["origin"] if cursor["grid"] else 0
    share = (cursor.get("next", begin) - begin) / max(to_ns(job.context.now) - begin, 1)
    return Done(_merged(steps), more=True, share=min(share, 1.0))


def _merged(steps: list[Outcome]) -> Outcome:
    return replace(
        steps[-1],
        estimates=Estimates.join([step.estimates for step in steps]),
        days={
            name: Estimates.join([step.days[name] for step in steps if name in step.days])
            for name in dict.fromkeys(name for step in steps for name in step.days)
        },
        outlooks=tuple(outlook for step in steps for outlook in step.outlooks),
        alerts=tuple(alert for step in steps for alert in step.alerts),
        lessons=tuple(lesson for step in steps for lesson in step.lessons),
        repairs=tuple(repair for step in steps for repair in step.repairs),
        baselines=tuple(baseline for step in steps for baseline in step.baselines),
        baseline_since=next((step.baseline_since for step in steps if step.baseline_since is not None), None),
        remarks=tuple(remark for step in steps for remark in step.remarks),
        summary=next((step.summary for step in reversed(steps) if step.summary), None),
        samples=sum(step.samples for step in steps),
    )
