"""How the plant is operated, and so which hours show its balance.

A stopped plant obeys another law than a running one. Few sites have a tag that says which it is, so stops
are recognised from the input: it rests at an end of its travel, or it rests while the output is far from
its setpoint.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.identify.balance import hours as hr
from monitor.identify.balance.hours import INPUT, OUTPUT
from monitor.signals.actuator import NEAR_ZERO, OVERTRAVEL, in_percent, is_open

_HABIT = 0.6  # share of its moving hours in which an on/off input touches its lower end
_PARKED = 0.1  # share of the first days spent fully open, from which that is how the plant stands idle
_NEAR = 0.25  # of the setpoint: an output that is further from it is not being held there
_TOLERANCE = 6.0  # usual control errors
_HELD = 0.4  # the output's slow variation against its quick one: to be steadier than this takes a controller
_HANDED_ON = 2.0  # times more slow variation in the input than in the output, each against its quick one
_WANDERS = 0.25  # and at least this much, which white noise does not reach
_STEADIER = 0.1  # in slow data, a held output varies by less than this share of what its input does
_UNRELATED = 0.6  # and their correlation is below this
_BY_CHANCE = 9.2  # χ² with two degrees of freedom exceeds this once in a hundred times
_RESTLESS = 0.8  # share of the hours in which an input under continuous control moves
_A_FEW = 6  # samples in a day, to tell a frozen or a quickly varying signal

# What an hour is. Of the reasons for leaving it out, the commonest names a day that has no usable hour.
USABLE, OFF, SATURATED, MANUAL, FROZEN, GAP = range(6)
REASONS = ("ok", "off", "saturated", "manual", "frozen", "gap")


@dataclass(frozen=True)
class Operation:
    """The habits of the plant in its first days."""

    shut: float  # an input at or below this is shut; -inf for one that takes both signs
    percent: bool  # the input stays between 0 and 100
    on_off: bool  # it is shut in ordinary running, as a thermostat's is
    parks_open: bool  # it stands fully open while the plant is idle, as an air damper does
    follows: bool  # the output follows a setpoint tag
    held: bool  # a controller holds the output, with or without such a tag
    tolerance: float  # the control error beyond which the output is off its setpoint
    ripple: float  # the range of a held output within an hour


@dataclass(frozen=True)
class Sorted:
    """Hours, with what each of them is."""

    hours: Floats
    kind: Ints
    rises: Floats  # of each signal, over the hour
    straining: Flags  # the input rests while the running plant stays near its setpoint, but off it


def learn(hours: Floats) -> Operation:
    """The habits shown by some hours, of which one at least has usable samples."""
    hours = hours[hours[:, hr.COUNT] > 0]
    low, high = hours[:, hr.LOW_INPUT], hours[:, hr.HIGH_INPUT]
    shut = _shut(hours)
    percent = in_percent(low.min(), high.max(), sure=False)
    full = is_open(low) & percent
    moving = (high > low) & (high > shut)
    on_off = bool(moving.any() and np.mean(low[moving] <= shut) > _HABIT)
    free = hours[(high > shut) & ~full]
    follows, tolerance = _following(free)
    # An input that is always at 100 and holds nothing is a fixed speed, and not a valve at its stop.
    fixed = not len(free) and bool(np.isnan(hours[:, hr.SETPOINT]).all())
    parks_open = bool(full.mean() > _PARKED) and not on_off
    held = follows or _is_held(free)
    ripple = float(_ripples(free)[OUTPUT]) if held else 0.0
    return Operation(shut, percent and not fixed, on_off, parks_open, follows, held, tolerance, ripple)


def _shut(hours: Floats) -> float:
    low, high = hours[:, hr.LOW_INPUT], hours[:, hr.HIGH_INPUT]
    size, floor = float(np.quantile(np.abs(hr.means(hours)[:, INPUT]), 0.9)), float(low.min())
    parked = high == floor
    # An input that otherwise keeps moving, and rests at its lowest, is shut there: 4 mA, or a minimum stop.
    if (
        0 < floor < (1 - _PARKED) * size
        and _PARKED < parked.mean() < 1
        and np.mean(high[~parked] > low[~parked]) > _RESTLESS
    ):
        return floor + NEAR_ZERO * (size - floor)
    one_sided = np.quantile(low, 0.05) >= -max(0.1 * size, OVERTRAVEL * (high.max() <= 0))
    return NEAR_ZERO * size if one_sided else -np.inf


def _ripples(hours: Floats) -> Floats:
    """The usual range of the input and of the output within an hour, or from one sample to the next."""
    if hours[:, hr.COUNT].max() > 1 or len(hours) < 2:
        ranges = hours[:, hr.HIGH_INPUT : hr.SETPOINT] - hours[:, hr.LOW_INPUT : hr.HIGH_INPUT]
    else:
        ranges = 2 * np.abs(np.diff(hr.means(hours)[:, : hr.CONDITIONS], axis=0))
    usual: Floats = np.median(ranges, axis=0)
    return usual


def _following(hours: Floats) -> tuple[bool, float]:
    hours = hours[np.isfinite(hours[:, hr.SETPOINT])]
    if not len(hours) or hours[:, hr.HIGH_INPUT].max() == hours[:, hr.LOW_INPUT].min():
        return False, np.inf
    if (moving := hours[:, hr.HIGH_INPUT] > hours[:, hr.LOW_INPUT]).mean() > _PARKED:
        hours = hours[moving]  # the others may be stops
    setpoint = hours[:, hr.SETPOINT]
    error = float(np.median(np.abs(hr.means(hours)[:, OUTPUT] - setpoint)))
    ripple = float(np.median(hours[:, hr.HIGH_OUTPUT] - hours[:, hr.LOW_OUTPUT]))
    if error > max(_NEAR * float(np.median(np.abs(setpoint))), float(setpoint.std()), ripple):
        return False, np.inf
    return True, max(_TOLERANCE * error, ripple)


def _is_held(hours: Floats) -> bool:
    """Integral action leaves the output next to no slow variation, and hands it to the input."""
    starts = hr.starts_of(hr.days(hours))
    lengths, pair = np.diff(starts, append=len(hours)), hr.means(hours)[:, : hr.CONDITIONS]
    if len(starts) < 4 or not ((ranges := _ripples(hours)) > 0).all():
        return False
    if hours[:, hr.COUNT].max() == 1:  # little that is quick to compare with, so each is set against its size
        spread, size = pair.std(axis=0), np.abs(pair.mean(axis=0))
        steady = spread[OUTPUT] * size[INPUT] < _STEADIER * spread[INPUT] * size[OUTPUT]
        if steady and abs(np.asarray(np.corrcoef(pair.T))[0, 1]) < _UNRELATED:
            return True
    if lengths.max() < _A_FEW:
        return False
    daily = np.repeat(np.add.reduceat(pair, starts) / lengths[:, None], lengths, axis=0)
    two_valued = ranges[INPUT] >= 0.9 * (hours[:, hr.HIGH_INPUT].max() - hours[:, hr.LOW_INPUT].min())
    # The first measure allows for loose control, and the second for a move of the setpoint now and then.
    between_days = daily.std(axis=0) / np.hypot(pair.std(axis=0), ranges / 4)
    from_day_to_day = np.median(np.abs(np.diff(daily[starts], axis=0)), axis=0) / ranges
    handed_on = any(
        slow[OUTPUT] < _HELD and (two_valued or slow[INPUT] > max(_HANDED_ON * slow[OUTPUT], _WANDERS))
        for slow in (between_days, from_day_to_day)
    )
    return handed_on and not _ignores_output(hours)


def _ignores_output(hours: Floats) -> bool:
    """Whether the input is seen to move with no regard to the output, as a load does.

    Over an hour a controller moves it by Kp Δy + Ki ȳ + a constant. That regression is put to the Lagrange
    multiplier test, n R². With one sample an hour, nothing can be seen.
    """
    if not len(hours := hours[hours[:, hr.COUNT] > 1]):
        return False
    change = hr.lasts(hours) - hr.firsts(hours)
    table = np.column_stack([change[:, INPUT], change[:, OUTPUT], hr.means(hours)[:, OUTPUT]])
    table -= table.mean(axis=0)
    moves, causes = table[:, 0], table[:, 1:]
    explained = moves @ causes @ np.linalg.lstsq(causes, moves)[0]
    return bool(len(hours) * explained < _BY_CHANCE * (moves @ moves))


def is_noise(hours: Floats) -> bool:
    """Whether the input is only what a meter reads at rest: no larger than its own jitter."""
    hours = hours[hours[:, hr.COUNT] > 1]
    size = np.quantile(np.abs(hr.means(hours)[:, INPUT]), 0.9) if len(hours) else np.inf
    return bool(len(hours) and size < _ripples(hours)[INPUT])


def sort(operation: Operation, hours: Floats, spacing: int) -> Sorted:
    """Say what each hour is. `spacing` is the hours from one row to the next where none is missing.

    An hour is judged from its own day and the hour before it.
    """
    before = np.concatenate([hr.firsts(hours)[:1], hr.lasts(hours)[:-1]])
    joined = (np.diff(hours[:, hr.END], prepend=-np.inf) <= spacing) & np.isfinite(before[:, INPUT])
    before = np.where(joined[:, None], before, hr.firsts(hours))
    low, high = hours[:, hr.LOW_INPUT], hours[:, hr.HIGH_INPUT]
    day = hr.days(hours)
    starts = hr.starts_of(day)

    def daily(reduction: np.ufunc, values: Floats) -> Floats:
        return np.repeat(reduction.reduceat(values, starts), np.diff(starts, append=len(hours)))

    setpoint = hours[:, hr.SETPOINT]
    error = np.abs(hr.means(hours)[:, OUTPUT] - setpoint)
    astray, near = error > operation.tolerance, error < _NEAR * np.abs(setpoint)
    resting = (low == high) & ((hours[:, hr.COUNT] > 1) | (joined & (low == before[:, INPUT])))
    full = is_open(low) & is_open(high) & operation.percent
    constant = daily(np.fmin, hours[:, hr.LOW_OUTPUT]) == daily(np.fmax, hours[:, hr.HIGH_OUTPUT])
    constant &= daily(np.add, hours[:, hr.COUNT]) >= _A_FEW

    kind = np.full(len(hours), USABLE)
    kind[resting & astray] = np.where(near, MANUAL, OFF)[resting & astray]
    if operation.held and not (operation.follows or operation.on_off):
        kind[resting] = (
            MANUAL  # with no setpoint to judge by, a controller that holds still is not controlling
        )
    # An export that repeats small changes away is constant too, while a moving input keeps it on target.
    kind[constant & (resting | astray | ~np.isfinite(error) | (not operation.follows))] = FROZEN
    if operation.on_off:
        kind[(daily(np.fmax, high) <= operation.shut) | ((high <= operation.shut) & astray)] = OFF
    else:
        if operation.parks_open and operation.percent:
            kind[is_open(high) | is_open(before[:, INPUT])] = SATURATED
        else:
            kind[full] = np.where(near & operation.follows, USABLE, SATURATED)[full]
        settling = before[:, INPUT] if spacing == 1 else low
        kind[np.minimum(low, settling) <= operation.shut] = OFF
    empty = hours[:, hr.COUNT] == 0
    kind[empty] = np.where(2 * hours[empty, hr.OFF] >= hours[empty, hr.SEEN], OFF, GAP)
    straining = (resting | full) & astray & near & ((kind == USABLE) | (kind == MANUAL))
    return Sorted(hours, kind, hr.lasts(hours) - before, straining)
