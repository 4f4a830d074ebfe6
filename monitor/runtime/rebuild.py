"""Computing an asset's estimates anew beside the old ones, and swapping them in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.base.errors import MonitorError, UsageError
from monitor.base.types import Ints
from monitor.base.units import DAY, SECOND, format_count, format_date, from_ns, to_ns
from monitor.runtime.baselines import recorded
from monitor.runtime.job import Done, Job, start_time
from monitor.runtime.parallel import Workers
from monitor.step.baseline import Baseline
from monitor.step.outcome import Saved, following
from monitor.step.rebuilt import rebaselined
from monitor.step.restart import new_state
from monitor.store import assets, staging
from monitor.store.database import Store


def recompute(store: Store, workers: Workers, job: Job, *, force: bool) -> Iterator[Done]:
    """Gives each window as it is staged. Nothing visible changes until the last one has been taken."""
    state = new_state(job.asset, start_time(job))
    old, stored = assets.load(store, job.name).state or state, recorded(store, job.name)
    kept = {
        name: getattr(old, name) for name in ("baseline_number", "rules", "unsent", "rebased", "improved")
    }
    saved, made = Saved(replace(state, **kept)), dict[tuple[str, int], Baseline]()
    job = replace(job, saved=saved, context=replace(job.context, kind="rebuild"), index=None)
    staging.begin_rebuild(store, job.name)
    for _, done in workers.run(iter([job]), 1):
        if done.failure or done.outcome is None:
            raise MonitorError(f"'{job.name}' was not rebuilt, and its results are unchanged. {done.failure}")
        staging.commit_rebuild(store, job.name, done.outcome)
        saved, state = following(saved, done.outcome), done.outcome.state
        made |= {(baseline.tracker, baseline.number): baseline for baseline in done.outcome.baselines}
        if done.more:
            workers.follow_up(replace(job, saved=saved))
        yield done
    if not force and len(lost := _lost(*staging.covered_times(store, job.name), job)):
        first, last = (format_date(from_ns(time), job.zone) for time in lost[[0, -1]])
        raise UsageError(
            f"A rebuild of '{job.name}' would lose {format_count(len(lost), 'stored estimate')} from "
            f"{first} to {last}, whose data cannot be read now. Nothing was changed. "
            "Restore that data, or give --force."
        )
    staging.finish_rebuild(store, job.name, *rebaselined(old, stored, state, list(made.values())))


def _lost(stored: Ints, staged: Ints, job: Job) -> Ints:
    """The times of the stored rows that no new row is near. Later scans make up for what follows `until`."""
    stored = stored[stored <= to_ns(job.context.now) - job.asset.delay * SECOND]
    if not len(staged):
        return stored
    spacings = np.diff(staged)
    near = max(DAY * SECOND, 2 * np.median(spacings) if len(spacings) else 0)
    later = np.searchsorted(staged, stored)
    neighbours = staged[np.clip([later - 1, later], 0, len(staged) - 1)]
    lost: Ints = stored[np.abs(neighbours - stored).min(axis=0) > near]
    return lost
