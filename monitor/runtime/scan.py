"""One scan: load state, advance each asset, commit, group the alerts, deliver."""

from __future__ import annotations

import logging
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from monitor.alerts.alert import NOTES, Alert
from monitor.base.errors import MonitorError, UsageError, explained
from monitor.base.units import format_time, from_ns, to_ns
from monitor.config.settings import Settings
from monitor.historian import late
from monitor.notify.deliver import deliver, heartbeat
from monitor.runtime import incidents
from monitor.runtime.groups import Groups
from monitor.runtime.job import Done, Job
from monitor.runtime.parallel import Workers
from monitor.runtime.rebuild import recompute
from monitor.runtime.renames import follow_renames
from monitor.runtime.stray import FAR_AHEAD, refuse_stray_date
from monitor.step.outcome import Saved, ScanContext, following
from monitor.store import assets, loops, scans
from monitor.store.codec import encode
from monitor.store.database import Store, StoreError, open_store
from monitor.store.lock import scan_lock

log = logging.getLogger(__name__)

Progress = Callable[[float], None]
STOPPED = "The scan was stopped first. The next one goes on from here."
_RETRIES = 10  # of an asset whose step was overtaken; people do not act on it so often in one scan


@dataclass
class ScanResult:
    """What a scan did."""

    as_of: datetime
    assets: int = 0
    samples: int = 0
    estimates: int = 0
    alerts: list[tuple[str, Alert]] = field(default_factory=list)  # raised or resolved, by asset
    failures: dict[str, str] = field(default_factory=dict)  # by asset
    problems: list[str] = field(default_factory=list)  # of delivery, the report, and damaged state
    late_data: dict[str, str] = field(default_factory=dict)  # what came too late to be read, by asset

    @property
    def ok(self) -> bool:
        """Whether every asset was scanned and everything was delivered."""
        return not self.failures and not self.problems


def scan(
    settings: Settings,
    until: datetime | None = None,
    *,
    stop: threading.Event | None = None,
    progress: Progress | None = None,
) -> ScanResult:
    """Scan every asset as of `until`, or now, and deliver the news. Setting `stop` ends it early."""
    try:
        with _opened(settings, progress, stop) as run:
            run.refuse_far_future(until)
            run.advance_all("scan", until)
    except MonitorError:
        for problem in heartbeat(settings, ok=False):
            log.warning("%s", problem)
        raise
    run.result.problems += heartbeat(settings, ok=run.result.ok)
    return run.result


def replay(settings: Settings, until: datetime | None = None, progress: Progress | None = None) -> ScanResult:
    """Scan as of each scheduled night up to the data's end, or `until` if that is sooner. Tells no one."""
    with _opened(settings, progress) as run:
        end = min(filter(None, (run.data_end(), until)), default=None)
        if end and end - run.result.as_of > FAR_AHEAD:
            admitted = [
                asset for asset in settings.assets.values() if not run.workers.has_refused(asset.source)
            ]
            refuse_stray_date(settings, admitted, run.result.as_of, end)
        run.advance_all("replay", end)
    return run.result


def rebuild(
    settings: Settings,
    names: str | Sequence[str],
    until: datetime | None = None,
    *,
    force: bool = False,
    progress: Progress | None = None,
) -> ScanResult:
    """Recompute assets from their first data. The old results stand until the new ones are complete.

    One of several that cannot be rebuilt is among the failures; the only one is a MonitorError.
    """
    wanted = {name: settings.asset(name) for name in ([names] if isinstance(names, str) else names)}
    with _opened(settings, progress) as run:
        run.names = [name for name in run.names if name in wanted]
        run.refuse_far_future(until)
        run.result.as_of = until or run.result.as_of
        for place, name in enumerate(run.names):
            with run.alone(name) if len(wanted) > 1 else nullcontext():
                for done in recompute(run.store, run.workers, run.job(name, "rebuild", Saved()), force=force):
                    run.tally(done)
                    run.progress((place + done.share) / len(wanted))
        run.advance_all("rebuild", run.result.as_of)
    return run.result


@contextmanager
def _opened(
    settings: Settings, progress: Progress | None, stop: threading.Event | None = None
) -> Iterator[_Run]:
    if not settings.assets:
        raise UsageError("The configuration has no asset. Add an [assets.NAME] table with its two tags.")
    key = uuid.uuid4().hex
    with (
        open_store(settings.database, settings.database_password_env) as store,
        scan_lock(store, stop),
        Workers(settings.parallel, key) as workers,
    ):
        follow_renames(store, settings)
        assets.register(store, list(settings.assets))
        assets.place(store, settings.assets)
        yield _Run(settings, store, workers, key, progress or (lambda _: None), stop or threading.Event())


class _Run:
    """The coordinator of one scan. It alone writes to the store, whose lock it holds."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        workers: Workers,
        key: str,
        progress: Progress,
        stop: threading.Event,
    ) -> None:
        self.settings, self.store, self.workers = settings, store, workers
        self.key, self.progress, self.stop = key, progress, stop
        self.result = ScanResult(datetime.now(UTC))  # the clock is read once the lock is held
        self.names = sorted(settings.assets, key=lambda name: settings.assets[name].source)
        self._indexes: dict[str, bytes | None] = {}
        self._slaves = loops.found_slaves(store)

    def job(self, name: str, kind: str, saved: Saved) -> Job:
        settings, asset = self.settings, self.settings.assets[name]
        if asset.slave is None and name in self._slaves:
            asset = asset.model_copy(update={"slave": self._slaves[name]})
        source = settings.sources[asset.source]
        if asset.source not in self._indexes:
            index = assets.load_index(self.store, asset.source) if source.type == "file" else None
            self._indexes[asset.source] = encode(index) if index else None
        context = ScanContext(self.result.as_of, settings.horizon, "replay" if kind == "replay" else "scan")
        timeout, known = settings.asset_timeout, self._indexes[asset.source]
        return Job(
            self.key, name, asset, source, settings.zone, settings.schedule, context, saved, timeout, known
        )

    def data_end(self) -> datetime | None:
        """The time of the latest output of any asset, where one can be read."""
        ends = self.workers.data_ends([self.job(name, "replay", Saved()) for name in self.names])
        return from_ns(max(ends) + 999) if ends else None

    def refuse_far_future(self, until: datetime | None) -> None:
        """A scan as of such a time would tell people that every asset is blind."""
        now = self.result.as_of
        if until and until - now > FAR_AHEAD and until - (self.data_end() or now) > FAR_AHEAD:
            raise UsageError(
                f"--until: {format_time(until, self.settings.zone)} is far beyond both today and the data's "
                "end. Check the year, or leave it out to scan up to now."
            )

    def advance_all(self, kind: str, until: datetime | None) -> None:
        """Advance each asset to `until`, or now, under one row of the scans table, and tell people."""
        result = self.result
        result.as_of = until or result.as_of
        number = scans.begin_scan(self.store, kind, result.as_of)
        groups, shares = Groups(self.store, self.settings, self.workers), dict[str, float]()
        overtaken = Counter[str]()
        total = rehearsed = float(groups.extra_work(replay=kind == "replay"))
        rehearsals = partial(self._jobs, kind, until, groups)
        for done_so_far in groups.prepare(rehearsals, None if kind == "replay" else result.as_of):
            self.progress(done_so_far / (rehearsed + len(self.names)))
            if self.stop.is_set():
                break
        # Stopped while preparing, no asset may be judged without what it should know of the others.
        jobs = self._jobs(kind, until, groups) if groups.prepared else iter(())
        for job, done in self.workers.run(jobs, len(self.names)):
            with self.alone(job.name):
                try:
                    saved = self._commit(job, done)
                except assets.StaleError:  # someone has just recorded a repair, or set the baseline
                    overtaken[job.name] += 1
                    if overtaken[job.name] > _RETRIES:
                        raise
                    self.workers.follow_up(self._reloaded(job))
                    continue
                if done.more:
                    self.workers.follow_up(replace(job, saved=saved))
            result.assets += not done.more
            total += done.share - shares.get(job.name, 0.0)
            shares[job.name] = done.share
            self.progress(total / (rehearsed + len(self.names)))
            if self.stop.is_set():
                break
        stopped = [name for name in self.names if self.stop.is_set() and shares.get(name) != 1.0]
        result.failures |= dict.fromkeys(stopped, STOPPED)
        self._find_cascades()
        result.problems += incidents.group(self.store, self.settings, result.as_of, replay=kind == "replay")
        if kind != "replay":
            listed = {(name, alert.key) for name, alert in result.alerts}
            announced = incidents.announce(self.store, self.settings, result.as_of)  # a replay's among them
            result.alerts += [(name, alert) for name, alert in announced if (name, alert.key) not in listed]
            result.problems += deliver(self.store, self.settings, self.stop)
        counts = {"assets": result.assets, "samples": result.samples, "estimates": result.estimates}
        scans.finish_scan(self.store, number, **counts, failures=result.failures, problems=result.problems)
        if self.settings.report is not None and not self.stop.is_set():
            self._refresh_report(self.settings.report.folder, number)

    @contextmanager
    def alone(self, name: str) -> Iterator[None]:
        """Let what is wrong with one asset's rows fail that asset, while a failed database ends the scan."""
        try:
            yield
        except StoreError:
            raise
        except Exception as error:
            self.result.failures[name] = explained(error)

    def _jobs(
        self, kind: str, until: datetime | None, groups: Groups, rehearsed: Collection[str] | None = None
    ) -> Iterator[Job]:
        last_of_source = {self.settings.assets[name].source: name for name in self.names}
        ahead, rehearsal = [], rehearsed is not None
        for name in self.names:
            if name in self.result.failures or (rehearsed is not None and name not in rehearsed):
                continue
            with self.alone(name):
                saved = assets.load(self.store, name)
            if name in self.result.failures:
                continue
            as_of = saved.state.as_of if saved.state else None
            if until and as_of is not None and as_of > to_ns(until):
                ahead.append(as_of)
                continue
            job = self.job(name, kind, groups.join(name, saved))
            # A rebuild indexes the files afresh, and so cannot say which of them are new to the other assets.
            indexes = kind != "rebuild" and not rehearsal
            yield replace(job, wants_index=indexes and last_of_source[job.asset.source] == name)
        if ahead and not rehearsal:
            log.warning(
                "Left alone: %d asset(s) already scanned up to %s. To go over the past again, use "
                "`monitor replay --database sqlite:///trial.db`, or `monitor rebuild ASSET`.",
                len(ahead),
                format_time(from_ns(max(ahead)), self.settings.zone),
            )

    def _reloaded(self, job: Job) -> Job:
        stored = assets.load(self.store, job.name)
        return replace(job, saved=replace(stored, group=job.saved.group, sisters=job.saved.sisters))

    def _commit(self, job: Job, done: Done) -> Saved:
        result, outcome, before = self.result, done.outcome, job.saved
        if done.index and encode(done.index) != job.index:
            assets.save_index(self.store, job.asset.source, done.index)
        if done.failure:
            result.failures[job.name] = done.failure
        state = outcome.state if outcome else before.state
        if missed := late.note(state.cursor) if state else None:
            result.late_data[job.name] = missed
        if outcome is None:
            return before
        revision = assets.commit(self.store, job.name, before.revision, outcome, missed)
        for remark in outcome.remarks:
            if remark.kind == "damage":
                result.problems.append(f"{job.name}: {remark.text}")
            else:
                log.log(
                    logging.INFO if remark.kind == "progress" else logging.WARNING,
                    "%r: %s",
                    job.name,
                    remark.text,
                )
        known = {alert.key for alert in before.alerts}
        changed = {alert.key: alert for alert in outcome.alerts if alert.kind not in NOTES}
        news = {key: alert for key, alert in changed.items() if alert.resolved_at or key not in known}
        result.alerts += [(job.name, alert) for alert in news.values()]
        self.tally(done)
        return replace(following(before, outcome), revision=revision)

    def tally(self, done: Done) -> None:
        if done.outcome:
            self.result.samples += done.outcome.samples
            self.result.estimates += len(done.outcome.estimates)

    def _find_cascades(self) -> None:
        try:
            loops.find_slaves(self.store, self.settings, self.result.as_of)
        except StoreError:
            raise
        except Exception as error:  # it must not keep an alert from people
            self.result.problems.append(f"The cascades were not looked for. {explained(error)}")

    def _refresh_report(self, folder: Path, number: int) -> None:
        from monitor.report.site import write_report

        try:
            write_report(self.store, self.settings, folder)
        except Exception as error:  # the scan itself is done and stored
            self.result.problems.append(f"The report was not refreshed. {explained(error)}")
            scans.set_problems(self.store, number, self.result.problems)
