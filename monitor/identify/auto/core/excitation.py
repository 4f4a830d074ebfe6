"""Which samples can teach anything: those that follow a move from outside the loop.

A controller that only fights a load moves the input in answer to the output, and a model fitted to that is
the controller's, read backwards. The samples are also cut into segments here, each at rest or one response.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core.filter import RESPONSE
from monitor.identify.auto.core.records import Box, Record
from monitor.identify.auto.core.series import INPUT, OUTPUT, SETPOINT, Series
from monitor.identify.compiled import inlined, subroutine

# A sample's marks, as bits.
ACTIVE = 1  # it belongs to a response
COUNTS = 2  # it is learnt from
UNCONFIRMED = 4  # in a closed loop with no setpoint tag, where only the output can show a move from outside
CONTROLLED = 8  # a controller is moving the input
SATURATED = 16  # the input has long been at or beyond a stop
WILD = 32  # the input or a disturbance is no measurement, such as an unflagged -9999

RESTLESS = 0.15  # an input that moves at this share of the samples may be a controller's
HEADROOM = 3.0  # times the furthest that a signal has been from its mean; within that it is not wild
_HANDED_OVER = 0.45  # one that only ever stepped, and now moves at this share, has been given to one
_RESTLESS_RATE = 0.01  # that share is taken over about a hundred samples
_HAND_PAUSE = 10.0  # samples, plus a span, that an input rests before a step which is an operator's
_SETPOINT_SPANS = 3.0  # for which a loop is still answering, once a setpoint's move has faded
_PINNED, _PINNED_SPANS = 30.0, 3.0  # samples plus spans at a stop, which no ordinary response spends there
_AGREEMENT = 0.6  # squared correlation of measured and simulated output that shows a move from outside
_HIGH_PASS_SPANS, _HIGH_PASS = 10.0, 20.0  # spans plus samples; slower movement is the load's
_COMPARED_SPANS, _COMPARED = 2.0, 10.0  # spans plus samples over which the two are compared


class Thresholds(Record):
    """What counts as a move, in scaled signals and working samples."""

    span: float
    delay: float
    bridge: float  # a longer gap starts a new run
    longest: int  # segment
    input: float  # squared movement under which the input is at rest
    setpoint: float  # likewise; 0 where the loop has no setpoint tag
    stepped: bool  # the input only moved now and then when it was commissioned
    low_stop: float  # beyond these the input has no effect
    high_stop: float


class Movement(Record):
    """How the input and the setpoint have lately moved."""

    position: int  # the last sample marked
    mark: int  # its marks
    feedback: bool  # the loop is closed
    smooth_input: float  # lagged by a span
    smooth_setpoint: float
    moving: float  # samples until the input's last move has been answered
    setpoint_moving: float
    last_input: float
    held: float  # samples since the input last changed
    manual: bool
    restless: float  # the share of samples at which it changes
    stopped: float  # samples at or beyond a stop,
    hidden: float  # and until what it may have let through has been answered


class Agreement(Record):
    """Running sums that compare the measured output (y) with the simulated one (s), high-passed twice."""

    last_output: float
    y_once: float
    y_twice: float
    s_once: float
    s_twice: float
    yy: float
    ys: float
    ss: float


class Excitation(NamedTuple):
    """The settings and state of the marking. Compiled code changes the arrays in place."""

    thresholds: Annotated[Box, Thresholds.dtype()]
    movement: Annotated[Box, Movement.dtype()]
    agreement: Annotated[Box, Agreement.dtype()]
    bounds: Floats  # for each signal, the size beyond which it is wild


@inlined
def _mark(limits: Thresholds, m: Movement, level: float, setpoint: float) -> int:
    """The marks of the next sample of a run."""
    rate, transient = 1.0 / (1.0 + limits.span), level - m.smooth_input
    m.smooth_input += rate * transient
    answered_in = limits.span + limits.delay + 2.0
    m.moving = answered_in if transient * transient > limits.input else m.moving - 1.0
    changed, pause = level != m.last_input, _HAND_PAUSE + limits.span
    if changed:
        m.manual = m.held >= pause or (m.manual and m.held >= 2.0)
        m.last_input, m.held = level, -1.0
    m.held += 1.0
    marks = SATURATED if m.stopped > _PINNED + _PINNED_SPANS * limits.span else 0
    if not m.feedback:
        if m.moving > 0.0 and limits.stepped:
            m.restless += _RESTLESS_RATE * (changed - m.restless)
            m.feedback = m.restless > _HANDED_OVER
        return marks | (ACTIVE | COUNTS if m.moving > 0.0 else 0)

    marks |= CONTROLLED if m.held < pause else 0
    if not limits.setpoint or np.isnan(setpoint):
        return marks | (0 if m.manual else UNCONFIRMED) | (ACTIVE | COUNTS if m.moving > 0.0 else 0)
    step = 0.0 if np.isnan(m.smooth_setpoint) else setpoint - m.smooth_setpoint
    m.smooth_setpoint = setpoint - (1.0 - rate) * step
    lasts = _SETPOINT_SPANS * limits.span + limits.delay + 2.0
    m.setpoint_moving = lasts if step * step > limits.setpoint else m.setpoint_moving - 1.0
    if m.setpoint_moving > 0.0 or (m.manual and m.moving > 0.0):
        marks |= ACTIVE | (COUNTS if m.moving > 0.0 else 0)
    return marks


@subroutine
def mark(e: Excitation, series: Series, marks: Ints, begin: int, k: int, limit: int) -> tuple[int, bool]:
    """Mark samples from k, up to `limit` or until one does not belong to the segment that began at `begin`.

    Returns the count marked, and whether the last one begins a new segment. In the series, the input is
    cut off at the stops, and made NaN in a wild sample.
    """
    limits: Thresholds = e.thresholds[0]
    m: Movement = e.movement[0]
    at, signals = series.at, series.signals
    while k < limit:
        wild = False
        for signal in range(INPUT, len(signals)):
            wild |= not abs(signals[signal, k]) < e.bounds[signal]
        before, broken = m.mark, False
        if wild:
            m.mark, signals[INPUT, k] = before | WILD, np.nan
        else:
            for signal in range(INPUT, len(signals)):  # a counter or a season drifts far, but slowly
                e.bounds[signal] = max(e.bounds[signal], HEADROOM * abs(signals[signal, k]))
            m.stopped = 0.0 if limits.low_stop < signals[INPUT, k] < limits.high_stop else m.stopped + 1.0
            level = signals[INPUT, k] = min(max(signals[INPUT, k], limits.low_stop), limits.high_stop)
            broken = at[k] - m.position > limits.bridge
            if broken:
                m.smooth_input, m.smooth_setpoint = level, signals[SETPOINT, k]
                m.moving = m.setpoint_moving = 0.0
            m.position, m.mark = at[k], _mark(limits, m, level, signals[SETPOINT, k])
            # Moves beyond a stop are not learnt from: if it were removed, they would read as more gain.
            m.hidden = limits.span + limits.delay + 2.0 if m.stopped else m.hidden - 1.0
            m.mark &= ~COUNTS if m.hidden > 0.0 else ~0
        marks[k] = m.mark
        k += 1
        if k - 1 > begin and (broken or (m.mark ^ before) & ACTIVE or k - begin > limits.longest):
            return k, True
    return k, False


@subroutine
def confirm(e: Excitation, series: Series, marks: Ints, begin: int, end: int, out: Floats) -> None:
    """Count an unconfirmed sample only if the output, before it, has lately moved with the model's."""
    limits: Thresholds = e.thresholds[0]
    a: Agreement = e.agreement[0]
    passed = 1.0 - 1.0 / (_HIGH_PASS_SPANS * limits.span + _HIGH_PASS)
    kept = 1.0 - 1.0 / (_COMPARED_SPANS * limits.span + _COMPARED)
    for k in range(begin, end):
        if not marks[k] & UNCONFIRMED:
            a.last_output = np.nan
            continue
        if not a.ys * abs(a.ys) > _AGREEMENT * a.yy * a.ss:
            marks[k] &= ~COUNTS
        change, a.last_output = series.signals[OUTPUT, k] - a.last_output, series.signals[OUTPUT, k]
        unbroken = k == begin or series.at[k] - series.at[k - 1] <= limits.bridge
        if unbroken and not np.isnan(change):
            y, s = passed * a.y_once + change, passed * a.s_once + out[RESPONSE, k - begin]
            a.y_twice, a.s_twice = passed * a.y_twice + y - a.y_once, passed * a.s_twice + s - a.s_once
            a.y_once, a.s_once = y, s
            a.yy, a.ss = kept * a.yy + a.y_twice**2, kept * a.ss + a.s_twice**2
            a.ys = kept * a.ys + a.y_twice * a.s_twice
