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
from monitor.identify.tracking import Estimates, Samples
from monitor.signals.actuator import OPEN, SHUT, at_stop, beyond_percent, in_percent
from monitor.signals.cycles import Spectrum, distortion, find_cycle, spectrum
from monitor.signals.sketch import sketch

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
_CYCLE = ("cycle_amplitude", "cycle_period", "cycle_distortion", "cycle_steadiness")
_LAW = ("proportional_least", "proportional_most", "integral_least", "integral_most")  # the last two in 1/s
CLUES = (*_CYCLE[2:], *_LAW)  # stored for the diagnosis, which also gets a sketch of the day's spectra

_DAYS = Days(fewest=12, context=1e-9)  # one sample of context, for the first change
_KEPT = 7  # rows that describe the loop as it is lately
_SLOW_POINTS, _SLOW_WINDOWS = 144, 7  # means kept of each window, and windows kept, for cycles of an hour up
_FEWEST_POINTS = 48  # of a window; slower data is kept for longer
_LONGEST_PERIOD = 20 * HOUR  # the day's own rhythm is no fault of a loop
_PIECES = 4  # of a day, in which a cycle is sought whose period drifts too far to show in the whole
_LEAST_LOGGED = 0.5  # of a day: with less, its travel is not known
_RESTLESS = 0.05  # a setpoint that changes in this share of its samples is set by a controller, not by hand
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
    slow, last, setpoint, rows = state.slow, state.last, state.setpoint, []
    sketches = []
    for end, stretch in windows:
        if end - last > _DAYS.span(stretch.step):
            slow = slow[:0]
        values, slow, text = _measure(stretch, slow, controlled is not False)
        last, (count, mean, _) = end, spread(np.ascontiguousarray(stretch.signals[SETPOINT]))
        setpoint = abs(mean) if count else setpoint
        rows.append((end, "off" if math.isnan(values[2]) else "ok", values))
        sketches.append(text)
    recent = np.vstack([state.recent, *(row[2][: len(MEASURES)] for row in rows[-_KEPT:])])[-_KEPT:]
    found = replace(daily_rows((*MEASURES, *CLUES), rows), texts={"sketch": np.array(sketches, object)})
    return HealthState(rest, slow, last, recent, setpoint), found


def _measure(stretch: Stretch, slow: Floats, controlled: bool) -> tuple[tuple[float, ...], Floats, str]:
    signals, seconds = stretch.signals, stretch.step / SECOND
    u, y, manual, setpoint, running = (
        np.ascontiguousarray(signals[row]) for row in (INPUT, OUTPUT, MANUAL, SETPOINT, RUNNING)
    )
    count, low, high, between, in_manual = while_running(running, u, manual)
    if not count:
        return (math.nan,) * len((*MEASURES, *CLUES)), slow[:0], ""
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
    found = dict.fromkeys((*MEASURES, *CLUES), math.nan) | {
        "at_stop": math.nan if on_off or not changes else 100 * stopped / count,
        "in_manual": 100 * in_manual,
        "frozen": 100 * frozen / count,
        "travel": travel * a_day,
        "reversals": reversals * a_day,
        "error_spread": deviation,
    }
    if not controlled and beyond_percent(low, high):
        return tuple(found.values()), slow[:0], ""

    swinging = (y - setpoint if known else y)[1:]
    spectra = spectrum(swinging)
    size = max(len(swinging) // _SLOW_POINTS, 1)
    coarse = means(swinging, size)
    slow = np.concatenate([slow, coarse])[-max(len(coarse), _FEWEST_POINTS) * _SLOW_WINDOWS :]
    cycle = (
        _cycle(swinging, seconds, of=spectra)
        or _cycle(slow, size * seconds, lately=len(coarse))
        or _drifting(swinging, seconds)
    )
    found |= zip(_CYCLE, cycle, strict=True) if cycle else {"cycle_amplitude": 0.0}
    if known:
        found |= zip(_LAW, law(u, np.where(manual == 1, np.nan, y), setpoint, seconds), strict=True)
    return tuple(found.values()), slow, _sketch(u[1:], setpoint[1:], spectra) if logged and days == 1 else ""


def _cycle(
    error: Floats, seconds: float, lately: int = 0, of: Spectrum | None = None
) -> tuple[float, ...] | None:
    """The values of `_CYCLE`, if there is one."""
    cycle = find_cycle(error, longest=_LONGEST_PERIOD / seconds, lately=lately, of=of)
    return (
        (cycle.amplitude, cycle.period * seconds, distortion(error, cycle), cycle.steadiness)
        if cycle
        else None
    )


def _drifting(error: Floats, seconds: float) -> tuple[float, ...] | None:
    """A cycle that shows in half of the pieces."""
    found = []
    for tried, piece in enumerate(error[: len(error) // _PIECES * _PIECES].reshape(_PIECES, -1), 1):
        if cycle := _cycle(piece, seconds):
            found.append(cycle)
        elif 2 * (tried - len(found)) > _PIECES:
            return None
    return (*np.median(found, axis=0)[:3].tolist(), 0.0)


def _sketch(u: Floats, setpoint: Floats, error: Spectrum) -> str:
    restless = np.count_nonzero(np.abs(setpoint[1:] - setpoint[:-1]) > 0) >= _RESTLESS * len(setpoint)
    target = spectrum(setpoint) if restless else np.zeros_like(error)
    return sketch(error, error + target, target, spectrum(u), len(u))
