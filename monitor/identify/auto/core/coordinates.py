"""The coordinates φ in which the recursion tracks the parameters θ.

Wear and the conditions multiply the gain and the times, so these are tracked as logarithms, which they then
simply add to. A time that may be zero has an offset under its logarithm.
"""

from __future__ import annotations

import math

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core.records import Record
from monitor.identify.auto.core.sampling import A2, DELAY, DIRECT, GAIN, LAG, PLAY, ZERO
from monitor.identify.compiled import subroutine


class Parameterisation(Record):
    """Which coordinates a model uses. Offsets are in working samples."""

    sign: float  # of the gain
    timed: bool  # `lag` is a time, and not an alternating pole
    ringing: bool  # the two poles are tracked as their time scale and damping ratio
    lag_offset: float  # or else as `lag`,
    second_offset: float  # and `a2` over `lag`, which is about the shorter time constant
    delay_offset: float


@subroutine
def to_parameters(form: Parameterisation, free: Ints, phi: Floats, theta: Floats, jacobian: Floats) -> None:
    """Write the free parameters into `theta`, and their derivatives by φ into `jacobian`.

    A parameter depends on its own coordinate and at most one other, so `jacobian` holds just those two
    derivatives, and the other's place.
    """
    lag = 1  # the place of LAG, if it is free
    for i in range(len(free)):
        j, own, other, place = free[i], 1.0, 0.0, 0
        if j == GAIN:
            own = theta[j] = form.sign * math.exp(phi[i])
        elif j in (ZERO, DIRECT):
            own, other = theta[GAIN], theta[GAIN] * phi[i]
            theta[j] = other
        elif j == DELAY or (j == LAG and form.timed):
            own = math.exp(phi[i])
            theta[j] = own - (form.delay_offset if j == DELAY else form.lag_offset)
        elif j == A2 and form.ringing:
            scale = theta[LAG]
            theta[LAG], theta[j] = 2.0 * phi[i] * scale, scale * scale
            jacobian[lag, 0], jacobian[lag, 1], jacobian[lag, 2] = theta[LAG], 2.0 * scale, i
            own, other, place = 0.0, 2.0 * theta[j], lag
        elif j == A2:
            second = math.exp(phi[i]) - form.second_offset
            theta[j] = theta[LAG] * second
            own, other, place = theta[LAG] * (second + form.second_offset), jacobian[lag, 0] * second, lag
        else:
            theta[j] = phi[i]
        jacobian[i, 0], jacobian[i, 1], jacobian[i, 2] = own, other, place


def to_coordinate(form: Parameterisation, theta: Floats, j: int) -> float:
    """The coordinate of parameter j."""
    if j == GAIN:
        return math.log(abs(theta[j]))
    if j in (ZERO, DIRECT):
        return float(theta[j] / theta[GAIN])
    if j == DELAY:
        return math.log(theta[j] + form.delay_offset)
    if j >= PLAY or not form.timed:
        return float(theta[j])
    if form.ringing:
        scale = math.sqrt(theta[A2])
        return math.log(scale) if j == LAG else float(theta[LAG] / (2 * scale))
    return math.log(theta[LAG] + form.lag_offset if j == LAG else theta[j] / theta[LAG] + form.second_offset)
