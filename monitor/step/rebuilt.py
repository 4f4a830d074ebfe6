"""Which baseline stands after a rebuild."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from monitor.step import carry
from monitor.step.baseline import Baseline, Origin, imposed, shifted, standing
from monitor.step.course import other_equipment
from monitor.step.state import AssetState, Remark, TrackerState


def rebaselined(
    old: AssetState, stored: Sequence[Baseline], new: AssetState, made: Sequence[Baseline]
) -> tuple[AssetState, list[Baseline]]:
    """The rebuilt state, and the baselines to store after the `stored` ones. The rebuild itself `made` some.

    The rebuilt first estimates are the baseline only if they reach back as far as the old one did. Otherwise
    that is carried across, as is any that the user chose.
    """
    trackers, added, remarks = dict(new.trackers), [], []
    for name, kept in new.trackers.items():
        before, own = ([b for b in series if b.tracker == name] for series in (stored, made))
        if not before or not own:
            added += own
            continue
        series, other = _series(old.trackers.get(name), standing(before), kept, own)
        series = [replace(b, number=number) for number, b in enumerate(series, before[-1].number + 1)]
        history = imposed(series[-1], kept.history) if len(series) > len(own) else kept.history
        trackers[name] = replace(kept, history=history, baseline=series[-1].number)
        added += series
        remarks += [other] if other else []
    return replace(new, trackers=trackers, remarks=(*old.remarks, *remarks[:1])), added


def _series(
    old: TrackerState | None, stack: list[Baseline], new: TrackerState, own: list[Baseline]
) -> tuple[list[Baseline], Remark | None]:
    was = old.history["phases"] if old and old.history else {}
    now = new.history["phases"] if new.history else {}
    gaps = {name: carry.compare(was[name], phase) for name, phase in now.items() if name in was}
    if other := other_equipment(stack[-1].tags, new.tags, gaps):
        return [replace(own[0], origin="new_equipment"), *own[1:]], other
    series = [replace(own[0], origin="rebuilt"), *own[1:]]
    shifts = {name: carry.shifts_of(found) for name, found in gaps.items()}
    begins, ended = own[0].period_start, stack[0].period_end
    for place, earlier in enumerate(stack):
        if place or not (begins and ended and begins <= ended):
            levels = {(level.phase, level.quantity): replace(level, shift=None) for level in own[-1].levels}
            moved = shifted(earlier, shifts).levels
            levels |= {(level.phase, level.quantity): level for level in moved if level.phase in now}
            kept = replace(earlier, levels=tuple(levels.values()), set_at=own[0].set_at, tags=new.tags)
            origin: Origin = "replaced" if earlier.origin == "replaced" else "chosen" if place else "carried"
            series.append(replace(kept, origin=origin, shifted_until=None))
    return series, None
