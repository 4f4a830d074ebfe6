"""New equipment gets a new baseline, from its own first estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from monitor.base.types import Floats, State
from monitor.base.units import DAY
from monitor.forecast import points as pt
from monitor.forecast.records import Repair
from monitor.forecast.track import FORGOTTEN, clock_at, moment
from monitor.step.baseline import FEWEST_ROWS, Baseline, from_tables

# The first few estimates give a baseline at once, so that the old one raises no alert. It is taken again
# each night until it holds two weeks' routine.
_GROWS_FOR = 14 * DAY


def renewed(baseline: Baseline, history: State, repairs: Sequence[Repair], now: datetime) -> Baseline | None:
    """The baseline that the latest replacement calls for, if it differs from the one in force."""
    at = max((repair.at for repair in repairs if repair.replaced and repair.at <= now), default=None)
    if at is None or baseline.period_start is None or baseline.period_end is None:
        return None
    if baseline.period_start >= at:
        if baseline.origin != "replaced" or (now - baseline.set_at).total_seconds() > _GROWS_FOR:
            return None
        draft = baseline
    elif baseline.origin in ("chosen", "restored") and baseline.set_at > at:
        return None  # the user has had the last word
    else:
        draft = replace(
            baseline, number=baseline.number + 1, origin="replaced", set_at=now, shifted_until=None
        )
    tables = {name: _first_after(phase["table"], at) for name, phase in history["phases"].items()}
    if (levels := from_tables(baseline, tables)) is None:
        return None
    times = np.concatenate([table[:, pt.LAST] for table in tables.values()])
    draft = replace(draft, levels=levels, period_start=moment(times.min()), period_end=moment(times.max()))
    return draft if (draft.number, draft.period_end) != (baseline.number, baseline.period_end) else None


def _first_after(table: Floats, at: datetime) -> Floats:
    """The first rows that have forgotten the old equipment. Long after, each stands for many days."""
    if (then := clock_at(table, at.timestamp())) is not None:
        table = table[table[:, pt.CLOCK_LAST] >= then + FORGOTTEN]
    ends = table[:, pt.LAST]
    return table[: max(FEWEST_ROWS, np.count_nonzero(ends <= ends[:1].sum() + _GROWS_FOR))]
