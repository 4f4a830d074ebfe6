"""The measures of a loop's health, one row a day. The shares are in per cent of the time that it ran."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import DAY, HOUR, SECOND
from monitor.identify.days import INPUT, MANUAL, OUTPUT, RUNNING, SETPOINT, Days, Stretch, daily_rows
from monitor.identify.health.controller import law
from monitor.identify.health.counts import held, means, movement, spread, while_running
from monitor.identify.health.spectra import CYCLE, Trace, examine
from monitor.identify.tracking import Estimates, Samples
from monitor.signals.actuator import OPEN, SHUT, at_stop, beyond_percent, in_percent

STATE_VERSION = 1
MEASURES = (
    "at_stop",  # the input rests fully shut or fully open; not given for an on/off input
    "in_manual",
    "frozen",  # the output keeps exactly one value
    "cycle_amplitude",  # output units: half the swing of a sustained cycle; 0 if there is none
    "cycle_period",  # s
    "travel",  # input units a day, as far as it was logged
    "reversals",  # a day
    "error_spread",  # output units: the standard deviation of the output less the setpoint
)
_LAW = ("proportional_least", "proportional_most", "integral_least", "integral_most")  # the last two in 1/s
CLUES = (*CYCLE[2:], *_LAW)  # stored for the diagnosis, which also gets a sketch of the day's spectra

_DAYS = Days(fewest=12, context=1e-9)  # one sample of context, for the first change
_KEPT = 7  # rows that describe the loop as it is lately
_SLOW_POINTS, _SLOW_WINDOWS = 144, 7  # means kept of each window, and windows kept, for cycles of an hour up
_FEWEST_POINTS = 48  # of a window; slower data is kept for longer
_LEAST_LOGGED = 0.5  # of a day: with less, its travel is not known
_LEAST_REVERSAL = 0.0025  # of the input's full scale
_FROZEN_TIME, _FROZEN_SAMPLES = HOUR, 10  # the shortest run of one value that counts
_UNUSUAL = 20.0  # times the length of the other runs, so that compressed or rounded data does not count


@dataclass(frozen=True)
class HealthState:
    """The unfinished day, a coarse trace of the last week's error, and the last few rows."""

    rest: Stretch | None = None
    slow: Floats = field(default_factory=lambda: np.empty(0))
    last: int = 0  # ns: the end of the last row
    recent: Floats = field(default_factory=lambda: np.empty((0, len(MEASURES))))
    setpoint: float = math.nan  # its mean size in the last row that had one

    def lately(self) -> dict[str, float]:
        """Each measure's mean over the last rows that have it.

        With them come `cycling`, the per cent of those rows with a cycle, and `relative_error`, the spread
        of the error in per cent of the setpoint.
        """
        found = {}
        for name, column in zip(MEASURES, self.recent.T.tolist(), strict=True):
            known = [value for value in column if math.isfinite(value)]
            if name == "cycle_amplitude" and known:
                found["cycling"] = 100 * sum(value > 0 for value in known) / len(known)
                known = [value for value in known if value > 0] or known
            if known:
                found[name] = (
                    sorted(known)[len(known) // 2] if name == "cycle_period" else sum(known) / len(known)
                )
        if "error_spread" in found and self.setpoint > found["error_spread"]:  # a setpoint near 0 is no scale
            found["relative_error"] = 100 * found["error_spread"] / self.setpoint
        return found


STATE_TYPE = HealthState


def advance(
    controlled: bool | None, state: HealthState | None, samples: Samples, trail: object = None
) -> tuple[HealthState, Estimates]:
    """Take in the next block. A row's status is `ok`, or `off` if the plant did not run.

    If the settings show no `controlled` loop, and the input is beyond per cent, no cycle is looked for.
    It leaves no `trail`, as no alert rests on its state.
    """
    state = state or HealthState()
    rest, windows = _DAYS.cut(state.rest, samples)
    slow, last, setpoint, measured = state.slow, state.last, state.setpoint, []
    for end, stretch in windows:
        if end - last > _DAYS.span(stretch.step):
            slow = slow[:0]
        measures, trace = _measure(stretch, slow, controlled is not False)
        slow = trace.slow if trace else slow[:0]
        last, (count, mean, _) = end, spread(np.ascontiguousarray(stretch.signals[SETPOINT]))
        setpoint = abs(mean) if count else setpoint
        measured.append((end, measures, trace))
    rows, sketches, examined = [], [], examine([trace for _, _, trace in measured if trace])
    for end, measures, trace in measured:
        cycle, text = next(examined) if trace else ({}, "")
        measures |= cycle
        values = [measures.get(name, math.nan) for name in (*MEASURES, *CLUES)]
        rows.append((end, "ok" if measures else "off", values))
        sketches.append(text)
    recent = np.vstack([state.recent, *(row[2][: len(MEASURES)] for row in rows[-_KEPT:])])[-_KEPT:]
    found = replace(daily_rows((*MEASURES, *CLUES), rows), texts={"sketch": np.array(sketches, object)})
    return HealthState(rest, slow, last, recent, setpoint), found


def _measure(stretch: Stretch, slow: Floats, controlled: bool) -> tuple[dict[str, float], Trace | None]:
    """The measures that need no spectrum, and the trace if a cycle is to be looked for."""
    signals, seconds = stretch.signals, stretch.step / SECOND
    u, y, manual, setpoint, running = (
        np.ascontiguousarray(signals[row]) for row in (INPUT, OUTPUT, MANUAL, SETPOINT, RUNNING)
    )
    count, low, high, between, in_manual = while_running(running, u, manual)
    if not count:
        return {}, None
    if count < len(u) - 1 or running[0] != 1:
        u, y = (np.where(running == 1, values, np.nan) for values in (u, y))
    scale = OPEN if in_percent(low, high) else max(abs(low), abs(high))
    travel, changes, reversals = movement(u, _LEAST_REVERSAL * scale)
    on_off, stopped, free = reversals > 1 and not between, 0, y
    if not on_off and (low <= SHUT or high >= OPEN):
        resting = at_stop(u)
        free, stopped = np.where(resting, np.nan, y), int(np.count_nonzero(resting[1:]))
    frozen = held(free, float(max(_FROZEN_TIME / seconds, _FROZEN_SAMPLES)), _UNUSUAL)

    known, _, deviation = spread((free - setpoint)[1:])
    days = _DAYS.span(stretch.step) / SECOND / DAY
    logged = np.count_nonzero(np.isfinite(running + signals[INPUT])) * seconds / DAY >= _LEAST_LOGGED * days
    a_day = 1 / days if changes and logged else math.nan
    found = {
        "at_stop": math.nan if on_off or not changes else 100 * stopped / count,
        "in_manual": 100 * in_manual,
        "frozen": 100 * frozen / count,
        "travel": travel * a_day,
        "reversals": reversals * a_day,
        "error_spread": deviation,
    }
    if not controlled and beyond_percent(low, high):
        return found, None

    error = (y - setpoint if known else y)[1:]
    size = max(len(error) // _SLOW_POINTS, 1)
    coarse = means(error, size)
    slow = np.concatenate([slow, coarse])[-max(len(coarse), _FEWEST_POINTS) * _SLOW_WINDOWS :]
    if known:
        found |= zip(_LAW, law(u, np.where(manual == 1, np.nan, y), setpoint, seconds), strict=True)
    return found, Trace(seconds, error, u[1:], setpoint[1:], slow, size, bool(logged and days == 1))
