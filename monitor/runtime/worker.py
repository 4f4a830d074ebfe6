"""Running jobs in one process: its open sources, and the guard against a source that hangs."""

from __future__ import annotations

import contextlib
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from monitor.base.errors import explained
from monitor.historian.base import Source
from monitor.historian.servers.source import ServerSource
from monitor.historian.sources import open_source
from monitor.runtime.guard import HungError, guarded
from monitor.runtime.job import Done, Job, failed, start_time, work
from monitor.store.codec import decode

T = TypeVar("T")

_OPEN_SOURCES = 2  # assets come sorted by source, so an older one is not needed again
_SLOW = 5.0  # seconds
_STRIKES = 3  # slow failures running, after which a source's other assets fail at once


@dataclass(frozen=True)
class Refused(Done):
    """The answer of a job whose source has refused the login, so that no other job may try it."""

    refusal: str = ""


@dataclass
class _OpenSources:
    """What one worker thread keeps for the length of a scan."""

    scan: str
    sources: dict[str, Source] = field(default_factory=dict)
    strikes: Counter[str] = field(default_factory=Counter)
    last_failure: str = ""

    def source(self, job: Job) -> Source:
        name = job.asset.source
        if name not in self.sources:
            self.close(keep=_OPEN_SOURCES - 1)
            self.sources[name] = open_source(job.source, job.zone, decode(job.index) if job.index else None)
        return self.sources[name]

    def refusal(self, job: Job) -> str | None:
        source = self.sources.get(job.asset.source)
        return source.refusal if isinstance(source, ServerSource) else None

    def close(self, keep: int = 0) -> None:
        while len(self.sources) > keep:
            with contextlib.suppress(Exception):  # all that was wanted from it has been read
                self.sources.pop(next(iter(self.sources))).close()


_by_thread: dict[int, _OpenSources] = {}


def run(job: Job) -> Done:
    """Do a job. A failure is part of the answer, never an exception."""
    opened, name = _sources_of(job), job.asset.source
    if opened.strikes[name] >= _STRIKES:
        return failed(job, f"Not tried, as the source '{name}' keeps failing: {opened.last_failure}")
    began = time.monotonic()
    try:
        done = _guarded(opened, job, partial(_work, job))
    except Exception as error:
        done = failed(job, explained(error))
    if done.failure is None:
        opened.strikes[name] = 0
    elif time.monotonic() - began >= min(_SLOW, job.timeout):
        opened.strikes[name] += 1
        opened.last_failure = done.failure
    return Refused(**vars(done), refusal=refusal) if (refusal := opened.refusal(job)) else done


def log_in(job: Job) -> str | None:
    """Why the job's server refuses the login; None if it does not. Other failures are left for the jobs."""
    opened = _sources_of(job)
    with contextlib.suppress(Exception):
        _guarded(opened, job, lambda source: source.log_in() if isinstance(source, ServerSource) else None)
    return opened.refusal(job)


def data_end(job: Job) -> int | None:
    """The time of the asset's latest output. A failure is left for the asset's own job to report."""
    tags = job.asset.read_for(job.asset.output)
    try:
        return _guarded(_sources_of(job), job, lambda source: source.last_time(tags))
    except Exception:
        return None


def release(scan: str) -> None:
    """Close the sources that this process opened for a scan."""
    for thread, opened in list(_by_thread.items()):
        if opened.scan == scan:
            _by_thread.pop(thread).close()


def _sources_of(job: Job) -> _OpenSources:
    thread = threading.get_ident()
    if thread in _by_thread and _by_thread[thread].scan != job.scan:
        _by_thread.pop(thread).close()
    return _by_thread.setdefault(thread, _OpenSources(job.scan))


def _work(job: Job, source: Source) -> Done:
    if expect := getattr(source, "expect", None):
        expect(job.asset.tags)
    done, index = work(job, source), getattr(source, "index", None)
    return replace(done, index=index()) if index and job.wants_index and not done.more else done


def _guarded(opened: _OpenSources, job: Job, task: Callable[[Source], T]) -> T:
    source = opened.source(job)
    if isinstance(source, ServerSource):
        source.start = start_time(job)
    try:
        return guarded(lambda: task(source), job.asset.source, job.timeout)
    except HungError:
        del opened.sources[job.asset.source]
        raise
