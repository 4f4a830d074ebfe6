"""One tracker's trend and baseline in the course of a step, as rows arrive and ways of measuring change."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from monitor.base.quantities import QUANTITIES, format_quantity
from monitor.base.types import State
from monitor.base.units import DAY, SECOND, from_ns, to_ns
from monitor.forecast.history import MEASURED, absorb, was_reviewed
from monitor.forecast.records import Repair
from monitor.identify.tracking import Estimates
from monitor.step import carry
from monitor.step.baseline import Baseline, Origin, as_held, has_grown, imposed
from monitor.step.carry import Gap, Shifts
from monitor.step.replacement import renewed
from monitor.step.state import Remark, Tags, TrackerState

_GRACE = 7 * int(DAY) * SECOND
_STARTS = "so a new baseline starts."
_WILL_START = (
    "so a new baseline will start in a week. Until then its baseline and its alerts are kept, and putting "
    "the tags back undoes the change. `monitor rebuild` starts the new baseline at once."
)


class Course:
    """Gathers the tracker's new state, the baselines that are new or have grown, and what is to be said."""

    def __init__(self, name: str, kept: TrackerState, baseline: Baseline | None, now: datetime) -> None:
        self.name, self.kept, self._baseline, self._now = name, kept, baseline, now
        self.baselines: dict[int, Baseline] = {}
        self.remarks: list[Remark] = []
        self.rebased = False  # the user has set another baseline since the last step
        if baseline and baseline.number != kept.baseline:
            self.rebased = baseline.origin in ("chosen", "restored")
            self.kept = replace(kept, history=imposed(baseline, kept.history), baseline=baseline.number)

    def take(self, rows: Estimates) -> None:
        """Add rows to the trend. Where a new edition of the model states its shifts, the past moves first."""
        if "edition" not in rows.numbers or set(rows["edition"].tolist()) <= {self.kept.edition}:
            self._absorb(rows)
            return
        editions, done = rows["edition"], 0
        known = np.flatnonzero(np.isfinite(editions))
        before = editions[known[:1]] if self.kept.edition is None else [self.kept.edition]
        for row in known[np.diff(editions[known], prepend=before) != 0] if len(known) else ():
            stated = {n: rows.numbers[f"{n}_shift"][row] for n in MEASURED if f"{n}_shift" in rows.numbers}
            if shifts := {name: float(by) for name, by in stated.items() if math.isfinite(by) and by}:
                self._absorb(rows.take(slice(done, row)))
                self._shift(str(rows.text("phase")[row]), shifts, int(rows.time[row]) - 1000)
                done = row
        self._absorb(rows.take(slice(done, None)) if done else rows)
        if len(known):
            self.kept = replace(self.kept, edition=float(editions[known[-1]]))

    def _absorb(self, rows: Estimates) -> None:
        before = self.kept.history
        if before is not None and not (len(rows) or self.kept.carry) and self._baseline:
            return
        if pending := self.kept.carry:
            self.kept = replace(self.kept, carry=replace(pending, trial=absorb(pending.trial, rows)))
        else:
            self.kept = replace(self.kept, history=absorb(before, rows))
        self._record_growth(reviewed=was_reviewed(before, self.kept.history))

    def _shift(self, phase: str, shifts: Shifts, until: int) -> None:
        pending = self.kept.carry
        phases = dict(((pending.trial if pending else self.kept.history) or {}).get("phases", {}))
        if phase not in phases:
            return
        history = {"phases": {**phases, phase: carry.moved(phases[phase], shifts)}}
        if pending:
            self.kept = replace(self.kept, carry=replace(pending, trial=history))
        else:
            self._succeed("carried", history, {phase: shifts}, until)

    def settle(self, tags: Tags, repaired: float) -> Remark | None:
        """Set a new way of measuring against the old, once it can be, and carry the wear across.

        Gives the reason, and carries nothing, if the tags have changed to plainly other equipment.
        """
        pending, old = self.kept.carry, self.kept.history or {"phases": {}}
        if pending is None or pending.trial is None:
            return None
        if any(len(p["table"]) for p in old["phases"].values()) and not carry.is_ready(old, pending.trial):
            return None
        phases = dict(pending.trial["phases"] or old["phases"])
        before = {name: carry.in_kind(p, phases[name]) for name, p in old["phases"].items() if name in phases}
        gaps = {name: carry.compare(phase, phases[name], repaired) for name, phase in before.items()}
        if reason := other_equipment(self.kept.tags, tags, gaps):
            return self._after_grace(reason)
        shifts = {name: carry.shifts_of(found) for name, found in gaps.items()}
        phases |= {n: carry.joined(carry.moved(p, shifts[n]), phases[n]) for n, p in before.items()}
        self.kept = replace(self.kept, carry=None, tags=tags)
        if self._baseline:
            self.remarks.append(Remark("progress", "Its baseline and its wear so far were carried across."))
        if gone := tuple(name for name, p in old["phases"].items() if name not in phases and len(p["table"])):
            text = "Its phases were changed. The new ones take their baselines from the oldest data left."
            self.remarks.append(Remark("new_baseline", text, gone))
        self._succeed("carried" if self._baseline else "first", {"phases": phases}, shifts, pending.since)
        return None

    def _after_grace(self, reason: Remark) -> Remark | None:
        """The reason, once there has been time to put right a slip in the tags. Before that, a warning."""
        pending = self.kept.carry
        assert pending is not None
        if pending.unlike_since is not None:
            return reason if to_ns(self._now) - pending.unlike_since >= _GRACE else None
        self.kept = replace(self.kept, carry=replace(pending, unlike_since=to_ns(self._now)))
        self.remarks.append(Remark("other_tags", reason.text.replace(_STARTS, _WILL_START)))
        return None

    def renew(self, repairs: Sequence[Repair]) -> None:
        """Take a new baseline if the equipment has been replaced. The trend stays, as its cycles teach."""
        old, history = self._baseline, self.kept.history
        if old and history and not self.kept.carry and (new := renewed(old, history, repairs, self._now)):
            self.kept = replace(self.kept, history=imposed(new, history))
            self.rebased |= new.number != old.number
            self._record(new)

    def start_again(self, tags: Tags) -> None:
        """Give up the old trend and baseline, which were those of other equipment."""
        history = self.kept.carry.trial if self.kept.carry else None
        self.kept = replace(self.kept, carry=None, tags=tags)
        self._succeed("new_equipment", history or {"phases": {}}, {}, None)

    def _record_growth(self, *, reviewed: bool = False) -> None:
        if (history := self.kept.history) and (reviewed or has_grown(self._baseline, history)):
            first = Baseline(self.name, 1, "first", self._now, self.kept.tags)
            self._record(as_held(self._baseline or first, history))

    def _succeed(
        self, origin: Origin, history: State, shifts: Mapping[str, Shifts], until: int | None
    ) -> None:
        self.kept = replace(self.kept, history=history)
        if (last := self._baseline) is None:
            self._record_growth()
            return
        following = replace(
            last, number=last.number + 1, origin=origin, set_at=self._now, tags=self.kept.tags
        )
        following = replace(following, shifted_until=None if until is None else from_ns(until))
        self._record(as_held(following, history, shifts))

    def _record(self, baseline: Baseline) -> None:
        self._baseline = self.baselines[baseline.number] = baseline
        self.kept = replace(self.kept, baseline=baseline.number)


def other_equipment(old: Tags, new: Tags, gaps: Mapping[str, Mapping[str, Gap]]) -> Remark | None:
    """The news, if changed tags plainly do not behave as the old ones did. `gaps` is by phase.

    The old tags are empty where they were lost with the state.
    """
    for found in gaps.values() if old != new and all(old) else ():
        if name := carry.unlike(found):
            shown = name if name in QUANTITIES else "gain"
            was, now = (format_quantity(shown, level) for level in (found[name].old, found[name].new))
            changes = " and ".join(f"'{a}' to '{b}'" for a, b in zip(old, new, strict=True) if a != b)
            return Remark(
                "new_baseline",
                f"After the change from {changes}, its {QUANTITIES[shown].label} is {now} where it was "
                f"{was}. That is other equipment or other units, {_STARTS}",
            )
    return None
