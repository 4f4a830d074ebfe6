"""What each asset is told of the others: what its sisters did, and what its `forecast.group` has learnt.

Assets are advanced one after another, but each must know of the rest as of each night. So what is needed
of them is worked out first, by jobs whose results are not stored. The order of the assets, the number of
workers and a scan that was killed half way then make no difference.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from datetime import datetime

from monitor.alerts.alert import BALANCE
from monitor.config.settings import Settings
from monitor.forecast.lessons import Group, Lesson, latest, syllabus
from monitor.forecast.sisters import Sisters
from monitor.identify.tracking import Estimates
from monitor.runtime.job import Job
from monitor.runtime.parallel import Workers
from monitor.step import sisters
from monitor.step.outcome import Outcome, Saved, following
from monitor.store import days, lessons
from monitor.store.connection import Store

Jobs = Callable[[Collection[str]], Iterator[Job]]
"""Gives the scan's jobs for some of its assets."""


def sister_groups(settings: Settings) -> list[list[str]]:
    """The names in each group of two or more sisters. A batch asset has no balance to compare."""
    groups: dict[str, list[str]] = defaultdict(list)
    for name, asset in settings.assets.items():
        if asset.sisters and not asset.batch:
            groups[asset.sisters].append(name)
    return [names for names in groups.values() if len(names) > 1]


class Groups:
    """What the assets of one scan know of each other."""

    def __init__(self, store: Store, settings: Settings, workers: Workers) -> None:
        self._store, self._settings, self._workers = store, settings, workers
        self.prepared = False
        self._sisters: dict[str, dict[str, Sisters]] = {}
        self._members = {name: a.forecast.group for name, a in settings.assets.items() if a.forecast.group}
        self._known = lessons.read(store, self._members) if self._members else []
        self._given: dict[str, list[Lesson]] = defaultdict(list)
        for lesson in self._known:
            self._given[lesson.course.unit].append(lesson)
        self._syllabi: dict[str, tuple[Lesson, ...]] = {}

    def prepare(self, jobs: Jobs, only_at: datetime | None) -> Iterator[float]:
        """Do what must precede the scan at `only_at`, or a replay if that is None.

        Yields how many assets' worth of work is done by then.
        """
        yield from self._compare_sisters(jobs)
        if only_at is None:  # a lesson depends on its own asset alone, so the replay gives the same ones
            shares: dict[str, float] = {}
            for job, outcome, share in self._rehearsed(jobs(self._members), len(self._members)):
                self._known += outcome.lessons
                shares[job.name] = share
                yield sum(shares.values())
        by_group: dict[str, list[Lesson]] = defaultdict(list)
        for lesson in self._known:
            by_group[self._members[lesson.course.unit]].append(lesson)
        for group, known in by_group.items():
            self._syllabi[group] = latest(syllabus(known), only_at) if only_at else syllabus(known)
        self.prepared = True

    def extra_work(self, *, replay: bool) -> int:
        """How many assets' worth of work `prepare` takes. A preview of the balance is next to none."""
        return len(self._members) if replay else 0

    def _compare_sisters(self, jobs: Jobs) -> Iterator[float]:
        """A sister that cannot be read now counts with the days that are stored of it."""
        groups = sister_groups(self._settings)
        coming: dict[str, list[Estimates]] = {name: [] for names in groups for name in names}
        previews = (replace(job, preview=True) for job in jobs(coming))
        for job, outcome, _ in self._rehearsed(previews, len(coming)):
            coming[job.name] += [outcome.days[BALANCE]] if BALANCE in outcome.days else []
            yield 0.0
        for names in groups:
            stored = days.read_for_sisters(self._store, names, BALANCE)
            rows = {name: Estimates.join([stored[name], *coming.pop(name)]) for name in names}
            self._sisters |= sisters.compared(rows, max(self._settings.assets[name].delay for name in names))

    def _rehearsed(self, jobs: Iterator[Job], count: int) -> Iterator[tuple[Job, Outcome, float]]:
        """Run jobs to their end. A failure is left for the asset's real job to report."""
        for job, done in self._workers.run(jobs, count):
            if done.outcome:
                if done.more:
                    self._workers.follow_up(replace(job, saved=following(job.saved, done.outcome)))
                yield job, done.outcome, done.share

    def join(self, name: str, saved: Saved) -> Saved:
        """What is saved of an asset, with what it knows of the others."""
        saved = replace(saved, sisters=self._sisters.get(name, {}))
        if name not in self._members:
            return saved
        shared = self._syllabi.get(self._members[name], ())
        return replace(saved, group=Group(name, tuple(self._given[name]), shared))
