"""Carrying the wear so far across a change in the way a quantity is measured.

The old and the new way are compared on the same stretch of plant. The trend and the baseline are then moved
by their ratio, or for some quantities their difference, so that the change from the baseline stays as it was.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from monitor.base.quantities import QUANTITIES
from monitor.base.types import Floats, State
from monitor.base.units import DAY
from monitor.forecast import points as pt
from monitor.forecast.history import BY_DIFFERENCE, COLUMN, MEASURED, ORDER, PLACE, append
from monitor.forecast.track import clock_at

Shifts: TypeAlias = Mapping[str, float]
"""By quantity: the new way over the old, or the new less the old."""

# What moves with another quantity, and by which power of its ratio, unless it has a shift of its own.
_FOLLOWERS = {
    "ramp": ("gain", 1),
    "feedthrough": ("gain", 1),
    "dominant_pole": ("time_constant", -1),
    "natural_frequency": ("time_constant", -1),
    **{f"denominator_{power}": ("time_constant", power) for power in range(1, ORDER + 1)},
}
_FEWEST_POINTS = 3  # a median of fewer cannot outvote a wild one
_ENOUGH = 2.0  # memories: about one independent estimate more than a single row gives
_ENOUGH_TIME = 14 * DAY  # for an estimator that hardly forgets
_COMPARED = 8.0  # memories: enough to average the noise, and recent enough to hold for today's plant
_CLEAR = 2.0  # standard errors
# Renamed or recalibrated, a tag stays within these factors. The nearest common change of units is 1.8.
_ALIKE = {"gain": 1.3, "ramp": 1.3, "time_constant": 1.5, "effort": 1.7}


@dataclass(frozen=True)
class Gap:
    """What the old way and the new give for one quantity of the same plant."""

    old: float
    new: float
    error: float  # of their difference
    binding: bool  # False: the difference may be noise, or the plant's own change

    @property
    def clear(self) -> bool:
        """Whether the difference stands out from the noise."""
        return abs(self.new - self.old) > _CLEAR * self.error


def is_ready(old: State, trial: State) -> bool:
    """Whether the new way has given enough estimates. A phase that lags far behind is not waited for."""
    progress = {name: _progress(phase["table"]) for name, phase in trial["phases"].items()}
    awaited = [name for name in progress if name in old["phases"] and len(old["phases"][name]["table"])]
    most = max(progress.values(), default=0.0)
    return most >= _COMPARED / _ENOUGH or (most >= 1 and all(progress[name] >= 1 for name in awaited))


def _progress(table: Floats) -> float:
    if len(table) < _FEWEST_POINTS:
        return 0.0
    memories = table[-1, pt.CLOCK_LAST] - table[0, pt.CLOCK_FIRST]
    return float(max(memories / _ENOUGH, (table[-1, pt.LAST] - table[0, pt.FIRST]) / _ENOUGH_TIME))


def compare(old: State, new: State, repaired: float = -math.inf) -> dict[str, Gap]:
    """Each quantity that two histories of one phase both hold. `repaired` is the last repair, in seconds."""
    found = {}
    for name in MEASURED:
        before, after = _series(old["table"], name), _series(new["table"], name)
        if name != "dominant_pole" and len(before) and len(after):
            first = old["baseline"][:, COLUMN[name]]
            found[name] = _side_by_side(before, after) or _end_to_end(before, after, first, repaired)
    return found


def _series(table: Floats, name: str) -> Floats:
    rows = table[np.isfinite(table[:, COLUMN[name]])]
    series = np.column_stack([rows[:, : pt.SHARED], rows[:, COLUMN[name] : COLUMN[name] + 2]])
    series[:, pt.AT] = np.maximum.accumulate(series[:, pt.AT])
    series[:, pt.ERROR] = np.nan_to_num(series[:, pt.ERROR])
    return series


def _latest(series: Floats) -> Floats:
    latest: Floats = series[series[:, pt.CLOCK_LAST] >= series[-1, pt.CLOCK_LAST] - _COMPARED]
    return latest


def _side_by_side(before: Floats, after: Floats) -> Gap | None:
    """Where both ways have seen the same days."""
    shared = after[(after[:, pt.AT] >= before[0, pt.AT]) & (after[:, pt.AT] <= before[-1, pt.AT])]
    if _progress(shared) < 0.5:
        return None
    shared = _latest(shared)
    old, errors = (np.interp(shared[:, pt.AT], before[:, pt.AT], before[:, c]) for c in (pt.VALUE, pt.ERROR))
    level, error = pt.middle(old), math.hypot(pt.middle(errors), pt.middle(shared[:, pt.ERROR]))
    return Gap(level, level + pt.middle(shared[:, pt.VALUE] - old), error, binding=True)


def _end_to_end(before: Floats, after: Floats, baseline: Floats, repaired: float) -> Gap:
    """The first new estimates against the old trend, continued no further than it was fitted over."""
    if len(later := after[after[:, pt.LAST] > before[-1, pt.LAST]]):
        after = later
    first = after[after[:, pt.CLOCK_FIRST] <= after[0, pt.CLOCK_LAST] + _ENOUGH]
    new, last = pt.middle(first[:, pt.VALUE]), _latest(before)
    error = math.hypot(pt.middle(last[:, pt.ERROR]), pt.middle(first[:, pt.ERROR]))
    if last[0, pt.FIRST] < repaired <= first[-1, pt.LAST]:
        last = last[last[:, pt.AT] > repaired]
        if len(last) < _FEWEST_POINTS:  # the old way never saw the repaired plant
            known = baseline[np.isfinite(baseline)]
            return Gap(pt.middle(known) if len(known) else new, new, error, binding=False)
    time, old = last[:, pt.AT] - last[-1, pt.AT], pt.middle(last[:, pt.VALUE])
    if len(last) >= _FEWEST_POINTS and time[0] < 0:
        ahead = np.clip(pt.middle(first[:, pt.AT]) - last[-1, pt.AT], time[0], -time[0])
        old = float(np.polyval(np.polyfit(time, last[:, pt.VALUE], 1), ahead))
    return Gap(old, new, error, binding=abs(new - old) > _CLEAR * error)


def unlike(gaps: Mapping[str, Gap]) -> str | None:
    """The quantity that shows two tags to be other equipment or other units; None if they behave alike."""
    for name, factor in _ALIKE.items():
        if (gap := gaps.get(name)) and gap.clear and gap.old and not 1 / factor < gap.new / gap.old < factor:
            return name
    return None


def shifts_of(gaps: Mapping[str, Gap]) -> Shifts:
    """What moves the old way onto the new. Nothing can be carried by its ratio to zero."""
    return {
        name: gap.new - gap.old if name in BY_DIFFERENCE else gap.new / gap.old
        for name, gap in gaps.items()
        if gap.binding
        and (name in BY_DIFFERENCE or min(abs(gap.old), abs(gap.new)) > gap.error)
        and (name != "effort" or gap.old * gap.new > 0)
    }


def completed(shifts: Shifts) -> Shifts:
    """The shifts, with those of the quantities that follow from them."""
    follow = {name: shifts[lead] ** power for name, (lead, power) in _FOLLOWERS.items() if lead in shifts}
    return {**follow, **shifts}


def moved(phase: State, shifts: Shifts) -> State:
    """The history of one phase, baseline and all, as the new way would have measured it."""
    tables = {key: phase[key].copy() for key in ("table", "baseline")}
    for table in tables.values():
        for name, shift in completed(shifts).items():
            if name in BY_DIFFERENCE:
                table[:, PLACE[name]] += shift
                continue
            table[:, PLACE[name]] *= shift
            if name in COLUMN:
                table[:, COLUMN[name] + 1] *= abs(shift)
    return {**phase, **tables}


def rescaled(history: State, input_by: float, output_by: float) -> State:
    """A history, baselines and all, as it would be had the input and the output been so many times larger."""
    by = {"input": input_by, "output": output_by, "gain": output_by / input_by}
    factors = np.ones(len(PLACE))
    factors[[PLACE["operating_point"], PLACE["feedthrough"]]] = by["input"], by["gain"]
    for name, column in COLUMN.items():
        factors[column : column + 2] = by.get(QUANTITIES["gain" if name == "ramp" else name].unit_of, 1.0)
    phases = {
        name: {**phase, "table": phase["table"] * factors, "baseline": phase["baseline"] * factors}
        for name, phase in history["phases"].items()
    }
    return {"phases": phases}


def in_kind(old: State, new: State) -> State:
    """The old history with its gain in the form that the new one has, if only one of them integrates.

    Well within its time constant, a lag ramps at its gain over that time constant.
    """
    was, now = ("integrating" in phase["note"] for phase in (old, new))
    if was == now or not len(new["table"]):
        return old
    source, target = (COLUMN[name] for name in (("gain", "ramp") if now else ("ramp", "gain")))
    tables = {key: old[key].copy() for key in ("table", "baseline")}
    for table in tables.values():
        lag = np.nan_to_num(table[:, COLUMN["time_constant"], None], nan=1.0) if now else 1.0
        table[:, target : target + 2] = table[:, source : source + 2] / lag
    return {**old, **tables}


def joined(old: State, new: State) -> State:
    """The old history of a phase, continued by the new. A quantity that is new brings its own baseline."""
    baseline = np.where(np.isnan(old["baseline"][0]), new["baseline"], old["baseline"])
    table, later = old["table"], new["table"]
    if len(table) and len(later):
        end = table[-1, pt.LAST]
        then = clock_at(later, end)
        then = later[0, pt.CLOCK_FIRST] - pt.UNRELATED if then is None else then
        later = later[later[:, pt.FIRST] > end].copy()
        later[:, pt.CLOCK_FIRST : pt.CLOCK_LAST + 1] += table[-1, pt.CLOCK_LAST] - then
    note = new["note"] if len(new["table"]) else old["note"]
    return {**old, "table": append(table, later), "baseline": baseline, "clock": new["clock"], "note": note}
