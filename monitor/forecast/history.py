"""What is remembered of an asset's estimates: a thinned history and the baseline, for each phase.

Old rows are averaged ever more coarsely, so ten years take no more room than ten weeks. Thinning happens
whenever the table is full, so the result does not depend on how the rows were cut into scans.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from monitor.base.plain import from_plain
from monitor.base.quantities import DAILY_QUANTITIES, QUANTITIES
from monitor.base.types import Flags, Floats, Ints, State
from monitor.base.units import SECOND
from monitor.forecast import baseline
from monitor.forecast import points as pt
from monitor.identify.deferred import deferred
from monitor.identify.tracking import NUMBERS, Estimates

# Each has two columns: its value, then its standard error. `ramp` is the gain of an integrating process,
# kept apart because its units differ.
MEASURED = (
    "gain",
    "ramp",
    "time_constant",
    "dominant_pole",
    "damping_ratio",
    "natural_frequency",
    "dead_time",
    *DAILY_QUANTITIES,
)
BY_DIFFERENCE = frozenset(name for name, quantity in QUANTITIES.items() if quantity.by_difference)
"""Those whose zero means nothing. For them a change of measure is carried by difference, not by ratio."""

COLUMN = {name: pt.SHARED + 2 * index for index, name in enumerate(MEASURED)}
FEEDTHROUGH = pt.SHARED + 2 * len(MEASURED)
ORDER = 4
DENOMINATOR = slice(FEEDTHROUGH + 1, FEEDTHROUGH + 1 + ORDER)  # d of 1 + d1 s + d2 s² + ...
COLUMNS = DENOMINATOR.stop

PLACE = {
    "first": pt.FIRST,
    "last": pt.LAST,
    "clock_first": pt.CLOCK_FIRST,
    "clock_last": pt.CLOCK_LAST,
    "weight": pt.WEIGHT,
    "count": pt.COUNT,
    "at": pt.AT,
    "batch": pt.BATCH,
    "operating_point": pt.OPERATING_POINT,
    **{f"daily_{part}": pt.DAILY.start + n for n, part in enumerate(("cos", "sin"))},
    **{f"weekly_{part}": pt.WEEKLY.start + n for n, part in enumerate(("cos", "sin"))},
    **COLUMN,
    **{f"{name}_se": column + 1 for name, column in COLUMN.items()},
    "feedthrough": FEEDTHROUGH,
    **{f"denominator_{n + 1}": DENOMINATOR.start + n for n in range(ORDER)},
}
"""Every column by the name that it is saved under, so that columns can be added and moved."""
COLUMN_NAMES = tuple(sorted(PLACE, key=PLACE.__getitem__))

_DYNAMICS = frozenset(MEASURED).difference(DAILY_QUANTITIES)
_FULL, _THINNED, _UNTOUCHED = 160, 96, 8  # rows
_WEARING = ("gain", "time_constant", "effort", "residual", "stiction")
_MOST_STEPS, _STEP = 16, 6.0  # that thinning keeps; and their least size, in usual moves from row to row
_RESIDUAL = COLUMN["residual"]
_FIRST_WEIGHT = 1e-3  # of a row that has none before it to measure its news against


def absorb(state: State | None, estimates: Estimates) -> State:
    """The history with these rows added. Only `ok` rows count."""
    phases = dict(state["phases"]) if state else {}
    if len(estimates):
        names, reliable = estimates.texts.get("phase"), estimates.status == "ok"
        for name in [""] if names is None else dict.fromkeys(names.tolist()):
            phase = phases.get(name) or new_phase()
            rows = reliable if names is None else reliable & (names == name)
            if count := np.count_nonzero(rows):
                phase = _extend(phase, estimates if count == len(rows) else estimates.take(rows))
            phases[name] = phase
    return {"phases": phases}


class _Phase(TypedDict):
    table: Floats
    baseline: Floats
    clock: float
    note: str
    reviews: int


def compacted(state: State | None) -> State | None:
    """A history as it is saved: without the columns that hold nothing, and with the names of the rest."""
    if state is None:
        return None
    used = np.zeros(COLUMNS, bool)
    for phase in state["phases"].values():
        used |= np.isfinite(phase["table"]).any(axis=0) | np.isfinite(phase["baseline"]).any(axis=0)
    phases = {
        name: {**phase, "table": phase["table"][:, used], "baseline": phase["baseline"][:, used]}
        for name, phase in state["phases"].items()
    }
    return {"phases": phases, "columns": [COLUMN_NAMES[place] for place in np.flatnonzero(used)]}


def was_reviewed(before: State | None, after: State | None) -> bool:
    """Whether a baseline was reviewed between two states of a history."""
    if before is None or after is None:
        return False
    return any(after["phases"][name]["reviews"] < old["reviews"] for name, old in before["phases"].items())


def residual_zero(state: State | None) -> float:
    """The residual as it is measured now, of the plant as it was at the baseline."""
    first = (
        state["phases"][""]["baseline"][:, COLUMN["residual"]] if state and "" in state["phases"] else None
    )
    return 0.0 if first is None or np.isnan(first[0]) else pt.middle(first[np.isfinite(first)])


def from_baseline(state: State | None) -> State | None:
    """The history with its residual counted from the baseline, wherever that has since been moved."""
    if state is None or not (zero := residual_zero(state)):
        return state
    tables = {key: state["phases"][""][key].copy() for key in ("table", "baseline")}
    for table in tables.values():
        table[:, COLUMN["residual"]] -= zero
    return {"phases": {"": {**state["phases"][""], **tables}}}


def conformed(state: State | None, names: Sequence[str]) -> State | None:
    """A saved history in today's columns; ValueError if it is no history. `names` serve if it has none."""
    if state is None:
        return None
    names = state.get("columns", names)
    phases = {name: {"reviews": 0, **phase} for name, phase in state["phases"].items()}
    phases = from_plain(dict[str, _Phase], phases, "history")
    for phase in phases.values():
        for key in ("table", "baseline"):
            saved, phase[key] = phase[key], np.full((len(phase[key]), COLUMNS), np.nan)
            for name, column in zip(names, saved.T, strict=True):
                if name in PLACE:
                    phase[key][:, PLACE[name]] = column
    return {"phases": phases}


def new_phase() -> State:
    """The history of a phase that has no estimate yet."""
    return {
        "table": np.empty((0, COLUMNS)),
        "baseline": np.full((baseline.ROWS, COLUMNS), np.nan),  # each column's first values
        "clock": float("nan"),  # the method's own, at the last row
        "note": "",
        "reviews": len(baseline.REVIEWS),  # still to come; none once the baseline is set in another way
    }


def _extend(phase: State, estimates: Estimates) -> State:
    table = phase["table"]
    rows = _rows(estimates, phase["clock"], table)
    first = baseline.filled(
        phase["baseline"], rows, table[-1, pt.CLOCK_LAST] if len(table) else -1.0, _RESIDUAL
    )
    reviews = phase["reviews"]
    while (due := baseline.next_review(first, reviews, rows)) < len(rows):
        table, rows = append(table, rows[:due]), rows[due:]
        first = baseline.reviewed(first, table, [column for column in COLUMN.values() if column != _RESIDUAL])
        reviews = reviews - 1 if rows[0, pt.LAST] - table[0, pt.FIRST] < baseline.REVIEWED_FOR else 0
    return {
        "table": append(table, rows),
        "baseline": first,
        "reviews": reviews,
        "clock": float(estimates["clock"][-1]),
        "note": str(estimates.texts["note"][-1] or "") if "note" in estimates.texts else "",
    }


@dataclass(frozen=True)
class _Tabulated(Estimates):
    table: Floats = field(kw_only=True)  # see `_unclocked`; anything for a row that is not `ok`

    def take(self, rows: Flags | Ints | slice) -> Estimates:
        return _Tabulated(**vars(super().take(rows)), table=self.table[rows])


def tabulated(estimates: Estimates) -> Estimates:
    """The same rows, made quicker to `absorb` a few at a time."""
    table, reliable = np.empty((len(estimates), COLUMNS)), estimates.status == "ok"
    table[reliable] = _unclocked(estimates.take(reliable))
    return _Tabulated(**vars(estimates), table=table)


def _rows(estimates: Estimates, clock: float, table: Floats) -> Floats:
    """The rows that follow those of the table, at whose end the method's own clock stood at `clock`."""
    rows = estimates.table.copy() if isinstance(estimates, _Tabulated) else _unclocked(estimates)
    _set_clocks(rows, estimates["clock"].copy(), estimates["lag"].copy(), float(clock), table)
    return rows


@deferred
def _set_clocks(rows: Floats, clocks: Floats, lags: Floats, clock: float, table: Floats) -> None:
    time, total = (table[-1, pt.LAST], table[-1, pt.CLOCK_LAST]) if len(table) else (np.nan, 0.0)
    for k in range(len(rows)):
        step = clocks[k] - clock
        if np.isnan(clocks[k]) and lags[k] > 0:
            step = (rows[k, pt.LAST] - time) / lags[k]
        # A clock that went back belongs to an estimator that has started again.
        step = min(step, pt.UNRELATED) if step >= 0 else pt.UNRELATED
        time, clock, total = rows[k, pt.LAST], clocks[k], total + step
        rows[k, pt.CLOCK_FIRST] = rows[k, pt.CLOCK_LAST] = total
        rows[k, pt.WEIGHT] = pt.weight_of(step) if k or len(table) else _FIRST_WEIGHT


def _unclocked(estimates: Estimates) -> Floats:
    """The estimates as rows of the table, in all that does not depend on the rows before them."""
    rows = pt.new_points(estimates.time / SECOND, np.zeros(len(estimates)), 0.0, estimates["lag"], COLUMNS)
    rows[:, pt.BATCH], rows[:, pt.OPERATING_POINT] = estimates["batch"], estimates["operating_point"]
    daily = [name for name in DAILY_QUANTITIES if name in estimates.numbers]
    for name in daily:
        rows[:, COLUMN[name]] = estimates[name]
        rows[:, COLUMN[name] + 1] = estimates.numbers.get(f"{name}_se", np.nan)
    if not daily or not _DYNAMICS.isdisjoint(estimates.numbers):
        _fill_dynamics(rows, estimates, with_poles=not daily)
    rows[np.isinf(rows)] = np.nan
    return rows


def _fill_dynamics(rows: Floats, estimates: Estimates, *, with_poles: bool) -> None:
    for name in _DYNAMICS:
        if f"{name}_se" in NUMBERS:
            rows[:, COLUMN[name]], rows[:, COLUMN[name] + 1] = estimates.at_reference(name)
    # At the reference conditions, every time scale is taken to stretch as the time constant does.
    stretch, strength = (_ratio(rows[:, COLUMN[name]], estimates[name]) for name in ("time_constant", "gain"))
    pole, frequency = COLUMN["dominant_pole"], COLUMN["natural_frequency"]
    rows[:, frequency : frequency + 2] /= stretch[:, None]
    rows[:, pole] = estimates["dominant_pole"] / stretch
    rows[:, pole + 1] = rows[:, COLUMN["time_constant"] + 1] * rows[:, pole] ** 2
    integrating = np.array(["integrating" in (note or "") for note in estimates.text("note")])
    if integrating.any():
        gain, ramp = COLUMN["gain"], COLUMN["ramp"]
        rows[integrating, ramp : ramp + 2] = rows[integrating, gain : gain + 2]
        rows[integrating, gain : gain + 2] = rows[integrating, pole : pole + 2] = np.nan
    rows[:, FEEDTHROUGH] = estimates["feedthrough"] * strength
    if with_poles:
        rows[:, DENOMINATOR] = _denominator(estimates.poles) * stretch[:, None] ** np.arange(1, ORDER + 1)


def _ratio(corrected: Floats, measured: Floats) -> Floats:
    known = np.isfinite(corrected) & np.isfinite(measured) & (corrected != 0) & (measured != 0)
    return np.divide(corrected, measured, out=np.ones(len(measured)), where=known)


def _denominator(poles: NDArray[np.complex128]) -> Floats:
    """The product of (1 - s/p) over the stable poles, cut to `ORDER`. Unlike poles, it can be averaged."""
    product = np.zeros((len(poles), ORDER + 1), complex)
    product[:, 0] = 1.0
    for pole in poles.T:
        stable = np.isfinite(pole) & (pole.real < 0)
        product[:, 1:] += (
            product[:, :-1] * np.divide(-1, pole, out=np.zeros_like(pole), where=stable)[:, None]
        )
    return product[:, 1:].real


def append(table: Floats, rows: Floats) -> Floats:
    """Add rows to a table of points, thinning it each time it is full."""
    while len(rows):
        room = _FULL - len(table)
        table, rows = np.concatenate([table, rows[:room]]), rows[room:]
        if len(table) == _FULL:
            table = _thin(table)
    return table


def _thin(table: Floats) -> Floats:
    old = pt.without_wild_rows(table, min(FEEDTHROUGH, table.shape[1]))[:-_UNTOUCHED]
    ages = table[-1, pt.LAST] - (old[:, pt.FIRST] + old[:, pt.LAST]) / 2
    cells = (np.cbrt(ages / max(ages[0], 1e-9)) * _THINNED).astype(int)
    starts = np.union1d(pt.run_starts(cells), _steps(old))
    return np.concatenate([pt.merge(old, starts), table[-_UNTOUCHED:]])


def _steps(table: Floats) -> Ints:
    """The rows that follow the sharpest steps. Averaged over, a repair would look like a slow recovery."""
    moves = np.abs(np.diff(table[:, [COLUMN[name] for name in _WEARING]], axis=0))
    scores = np.zeros(len(moves))
    for column in np.nan_to_num(moves[:, np.isfinite(moves).any(axis=0)]).T:
        if usual := pt.middle(column):
            scores = np.maximum(scores, column / usual)
    sharpest = scores.argsort(kind="stable")[-_MOST_STEPS:]
    return 1 + sharpest[scores[sharpest] > _STEP]
