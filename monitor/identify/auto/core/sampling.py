"""The continuous model, sampled exactly for an input that is held between samples.

Time is counted in working samples. With x the input after the valve's play, the self-regulating model is

    y = exp(-delay s) [direct + (gain - direct + zero s) / (1 + lag s + a2 s²)] x

and the integrating one is exp(-delay s) [direct + gain / (s (1 + lag s))] x. Two real time constants have
`lag` as their sum and `a2` as their product; a negative `lag` is a growing oscillation. An alternating
response, which no continuous lag gives, is w(k) = lag w(k-1) + (1 - lag) x(k-1-delay) with -1 < lag < 0.
"""

from __future__ import annotations

import math

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core.records import Record
from monitor.identify.compiled import subroutine

GAIN, LAG, A2, DELAY, ZERO, DIRECT, PLAY, PLANT = range(8)  # parameters; those of disturbances follow
# The state is the unit response w and its rate v. It moves by a 2 by 2 matrix and two taps of the input,
# and the output weighs w, v and two taps.
WW, WV, VW, VV, W_NEW, V_NEW, W_OLD, V_OLD, Y_W, Y_V, Y_NEW, Y_OLD, COEFFICIENTS = range(13)

_INSTANT = 1e-4  # samples; the time constant that stands in for a missing pole
_NUDGE, _NUDGE_AT_ZERO = 1e-6, 0.01  # a finite difference is this share of a parameter's size plus this


class Structure(Record):
    """What a model is made of, apart from its parameters. The fields are those of `model.Model`."""

    order: int
    integrating: bool
    alternating: bool
    at_rest: bool
    switched: bool
    unseen: int
    shortest_delay: float
    span: float
    jitter: float
    slip: float
    probe: float


@subroutine
def _transition(c0: float, c1: float, c2: float, time: float) -> tuple[float, float, float, float, float]:
    """The transition matrix of c2 w'' + c1 w' + c0 w = u over `time`, then its step response."""
    discriminant = c1 * c1 - 4.0 * c0 * c2
    if discriminant > 0.0:
        root = c1 + math.copysign(math.sqrt(discriminant), c1)
        slow, fast = -2.0 * c0 / root, -0.5 * root / c2
        decay = math.exp(slow * time)
        wv = decay * math.expm1((fast - slow) * time) / (fast - slow)
        ww, vv = decay - slow * wv, decay + fast * wv
    else:
        real, imaginary = -0.5 * c1 / c2, 0.5 * math.sqrt(-discriminant) / c2 + 1e-30
        decay = math.exp(real * time)
        wv, cosine = decay * math.sin(imaginary * time) / imaginary, decay * math.cos(imaginary * time)
        ww, vv = cosine - real * wv, cosine + real * wv
    return ww, wv, -c0 / c2 * wv, vv, 1.0 - ww if c0 else time - wv


@subroutine
def _equation(structure: Structure, theta: Floats) -> tuple[float, float, float]:
    """c0, c1 and c2 of `_transition`."""
    if structure.integrating:
        return 0.0, 1.0, max(theta[LAG], _INSTANT)
    if structure.order == 2:
        return 1.0, theta[LAG], theta[A2]
    lag = max(theta[LAG], 4.0 * _INSTANT)
    return 1.0, lag, _INSTANT * (lag - _INSTANT)


@subroutine
def step_within(structure: Structure, theta: Floats, since: float) -> tuple[float, float]:
    """What one sample adds to w and v, for a unit step that arrived so long before its end."""
    c0, c1, c2 = _equation(structure, theta)
    _, wv, _, _, step = _transition(c0, c1, c2, min(max(since, 0.0), 1.0))
    return step, wv / c2


@subroutine
def _sample_states(structure: Structure, theta: Floats, fraction: float, row: Floats) -> None:
    """The coefficients that move the state, with the input late by a `fraction` of a sample."""
    if structure.alternating:
        row[WW], row[W_NEW] = theta[LAG], 1.0 - theta[LAG]
        row[WV] = row[VW] = row[VV] = row[V_NEW] = row[W_OLD] = row[V_OLD] = 0.0
        return
    c0, c1, c2 = _equation(structure, theta)
    row[WW], wv, row[VW], row[VV], step = _transition(c0, c1, c2, 1.0)
    _, late_wv, _, _, late_step = _transition(c0, c1, c2, 1.0 - fraction)
    row[WV], row[W_NEW], row[V_NEW] = wv, late_step, late_wv / c2
    row[W_OLD], row[V_OLD] = step - late_step, (wv - late_wv) / c2


@subroutine
def _sample_output(structure: Structure, theta: Floats, fraction: float, row: Floats) -> None:
    """The coefficients that give the output."""
    direct = theta[DIRECT] if structure.order or structure.alternating else theta[GAIN]
    row[Y_W], row[Y_V] = theta[GAIN] - (0.0 if structure.integrating else direct), theta[ZERO]
    row[Y_NEW], row[Y_OLD] = direct * (1.0 - fraction), direct * fraction


@subroutine
def linearise(structure: Structure, theta: Floats, free: Ints, table: Floats) -> int:
    """Fill the table: the coefficients in row PLANT, and their derivatives in each free parameter's row.

    Returns the whole samples of the dead time.
    """
    whole = math.floor(theta[DELAY])
    _sample_states(structure, theta, theta[DELAY] - whole, table[PLANT])
    _sample_output(structure, theta, theta[DELAY] - whole, table[PLANT])
    for j in range(PLAY):
        wanted = j == DELAY  # which also gives the effect of a move's unknown timing
        for i in range(len(free)):
            wanted |= free[i] == j
        if wanted:
            value, moves_states = theta[j], LAG <= j <= DELAY
            # Backwards, so that the delay never reaches the next whole sample.
            step = -_NUDGE * (abs(value) + _NUDGE_AT_ZERO)
            theta[j] = value + step
            if moves_states:
                _sample_states(structure, theta, theta[DELAY] - whole, table[j])
            _sample_output(structure, theta, theta[DELAY] - whole, table[j])
            theta[j] = value
            for c in range(WW if moves_states else Y_W, COEFFICIENTS):
                table[j, c] = (table[j, c] - table[PLANT, c]) / step
    return int(whole)
