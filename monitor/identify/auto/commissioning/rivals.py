"""Starting values for each rival structure, derived from the best model so far.

They need only lie in the basin of the fit that follows. Times are in working samples.
"""

from __future__ import annotations

import math

from monitor.identify.auto.core.filter import TERMS
from monitor.identify.auto.core.sampling import A2, DELAY, DIRECT, GAIN, LAG, PLANT, ZERO
from monitor.identify.auto.model import JITTER, Model
from monitor.identify.auto.options import AutoOptions

_SHORTEST = 0.3  # a lag to start from; a shorter one has next to no gradient
# A first-order fit takes most of an unseen second lag for dead time, and adds a little of it to its own lag.
AS_DELAY, _AS_LAG = 0.8, 0.3
_SECOND_OF_LAG, _SECOND_OF_DELAY = 0.3, 0.6  # so a second lag starts at no more than these shares of the two
# Shapes with a zero, as `lag` in paces and `a2` in paces squared. The first has time constants of 1 and
# 0.3, and takes most of the dead time for an inverse response. The second has 2 and 0.5, and a lead between.
_INVERSE, _INVERSE_DELAY, _INVERSE_ZERO = (1.3, 0.3), 0.3, -0.5  # the last two are shares of the dead time
_LEAD = (2.5, 1.0)
_SHORTEST_LEAD = 2  # a quicker plant cannot show two poles and a zero
_INSTANT_SHARE = 0.3  # of the gain, for feedthrough; either part can grow from there
_PLAIN_LAG = 3.0  # a lag this long is told from feedthrough at once; under it the plant may have none
_ALTERNATION = -0.3  # the discrete pole, well within its bounds
_UNLIKE = 3  # a seed whose pace differs by this factor lies in another basin
_FIRST_LOAD = 1e-4  # of the level's wander, for an integrator's load; the two match over some 200 samples
_RAMP_LAG = 0.5  # of an integrator's dead time plus a sample, for its lag to start from
_LEAKS = (10.0, 50.0, 250.0)  # time constants to a record, from plain to what the sampling hardly resolves


def self_regulating(found: Model, seeds: list[Model], options: AutoOptions) -> list[Model]:
    """A start for each structure that settles. `seeds` are those of the coarse search."""
    gain, lag, delay = found.theta[GAIN], max(found.pace, _SHORTEST), found.theta[DELAY]

    def start(values: dict[int, float], **structure: object) -> Model:
        if found.fixed_delay:
            values, structure = values | {DELAY: delay}, structure | {"fixed_delay": True}
        return found.but(**structure).at({A2: 0.0, ZERO: 0.0, DIRECT: 0.0} | values)

    def with_zero(shape: tuple[float, float], dead_time: float, zero: float) -> Model:
        values = {LAG: shape[0] * lag, A2: shape[1] * lag**2, DELAY: dead_time, ZERO: zero}
        return start(values, order=2, zero=True)

    fast = min(_SECOND_OF_LAG * lag, max(_SECOND_OF_DELAY * (delay + 1), _SHORTEST))
    slow = lag - (1 - _AS_LAG) * fast
    split = {LAG: lag + _AS_LAG * fast, A2: fast * slow, DELAY: delay - AS_DELAY * fast}
    if found.order == 2:
        split = {LAG: found.theta[LAG], A2: found.theta[A2]}
        delay += 0.0 if found.fixed_delay else (1 - _AS_LAG) * found.theta[A2] / lag
    rivals = [start({LAG: lag, DELAY: delay}, order=1), start(split, order=2)]
    rivals.append(with_zero(_INVERSE, _INVERSE_DELAY * delay, _INVERSE_ZERO * gain * delay))
    if lag >= _SHORTEST_LEAD:
        rivals.append(with_zero(_LEAD, delay, gain * lag))

    # With feedthrough the fit has a kink at each whole sample of dead time. So the dead time is held at
    # none and at the next whole sample, and is also let free from between two.
    later = max(math.ceil(delay), 0)
    for at in sorted({0, later, later + 0.5}):
        instant = {DELAY: at, DIRECT: _INSTANT_SHARE * gain}
        direct = {"direct": True, "fixed_delay": at % 1 == 0, "shortest_delay": 0.0}
        rivals.append(start({LAG: max(lag, _PLAIN_LAG)} | instant, order=1, **direct))
        if options.order == 2 and options.feedthrough:
            rivals.append(start(split | instant, order=2, **direct))

    if lag < _PLAIN_LAG or options.order == 0:
        mean_time = max(delay + lag, 0.0) + 0.5  # of the response, with the half sample of the hold
        for at, jitter in ((0.0, JITTER), (mean_time, JITTER), (mean_time, 0.0)):
            rivals.append(start({LAG: 0.0, DELAY: at}, order=0, shortest_delay=0.0, jitter=jitter))
        if options.order is None:
            alternating = {"order": 0, "alternating": True, "fixed_delay": True, "jitter": 0.0}
            for whole in range(max(later - 2, 0), later + 1):  # a plain lag fits it with more dead time
                rivals.append(start({LAG: _ALTERNATION, DELAY: whole}, **alternating))
    unlike = [seed for seed in seeds if seed.order == 1 and not lag / _UNLIKE < seed.pace < _UNLIKE * lag]
    return rivals + [start(dict(enumerate(seed.theta[: DELAY + 1])), order=1) for seed in unlike]


def integrator(found: Model, *, direct: bool) -> Model:
    """A pure integrator with the same first slope."""
    unmodelled = dict.fromkeys(range(PLANT, len(found.theta), TERMS), 0.0)  # the term that is integrated
    values = {GAIN: found.theta[GAIN] / max(found.pace, 1.0), LAG: 0.0, A2: 0.0, **unmodelled}
    model = found.but(order=1, integrating=True, direct=direct, pole=1.0, colour=_FIRST_LOAD * found.wander)
    return (model.but(shortest_delay=0.0) if direct else model).at(values)


def lagged(ramp: Model) -> Model:
    """A pure integrator with a part of its dead time turned into a lag."""
    delay = ramp.theta[DELAY]
    fast = _RAMP_LAG * max(delay + 1, 1.0)
    return ramp.but(order=2).at({LAG: fast, DELAY: delay if ramp.fixed_delay else delay - AS_DELAY * fast})


def leaking(ramp: Model, samples: int) -> list[Model]:
    """An integrator made into slow lags with the same first slope, and the same noise model."""
    slope, fast = ramp.theta[[GAIN, LAG]]
    return [
        ramp.but(integrating=False).at({GAIN: slope * slow, LAG: slow + fast, A2: slow * fast})
        for slow in (samples / leak for leak in _LEAKS)
    ]
