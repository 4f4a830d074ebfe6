"""A candidate model, and the arrays in which the compiled predictor runs it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core.excitation import Agreement, Excitation, Movement, Thresholds
from monitor.identify.auto.core.filter import (
    REGRESSORS,
    RING,
    SENSITIVITIES,
    Filter,
    Noise,
    Predictor,
    longest_bridge,
)
from monitor.identify.auto.core.records import Box
from monitor.identify.auto.core.relay import SWITCH_STATISTICS
from monitor.identify.auto.core.sampling import (
    A2,
    COEFFICIENTS,
    DELAY,
    DIRECT,
    GAIN,
    LAG,
    PLANT,
    PLAY,
    ZERO,
    Structure,
)
from monitor.identify.auto.core.series import Series
from monitor.identify.auto.core.whole import filter_series

JITTER = 1 / 12  # the variance of a moment anywhere within one sample
LONG_AGO = -(2**62)  # a position from which any sample is a gap away
# An integrator has no time constant, so its span is a share of the time in which the load hides a ramp.
_RAMP_SHARE, _SHORTEST_RAMP, _LONGEST_RAMP = 1 / 6, 4.0, 60.0
_LONGEST_RINGING = 5.0  # times the rise; what rings on after that adds little
LONGEST_DELAY = 250  # samples; the predictor keeps no older inputs
SHORTEST_LAG = 0.1  # samples; a shorter one has died away before the next sample
_SHORTEST_SECOND_LAG = 0.05  # samples, likewise, and short enough to stand for none
_RINGING_A2 = 0.5  # samples²; a quicker pair of poles cannot be seen to grow
_WILDEST_ALTERNATION = -0.95  # the discrete pole; at -1 the response would never settle
_STRUCTURE = attrgetter(*Structure.dtype().names or ())
_UNSTARTED = Filter.box(position=LONG_AGO, scale=1.0).tobytes()  # numpy is slow to copy a record


@dataclass(frozen=True)
class Model:
    """Structure, parameters and noise, in working samples and scaled signals (see `core.sampling`)."""

    theta: Floats
    order: int = 1
    integrating: bool = False
    alternating: bool = False  # of order 0, but it overshoots and comes back from one sample to the next
    zero: bool = False
    direct: bool = False
    play: bool = False
    fixed_delay: bool = False
    fixed_a2: bool = False
    shortest_delay: float = -1.0  # a move between samples is seen late, so the response may seem early
    span: float = 1.0  # roughly how long a response takes
    jitter: float = 0.0  # JITTER if moves come between samples, 0 if on them
    switched: bool = False  # the input has only a few levels, and the output may tell when it moved
    slip: float = 0.0  # relative variance of the jump that feedthrough makes, from one move to the next
    probe: float = 0.1  # the least change of the play over which its gradient is taken
    at_rest: bool = False  # each run starts with the plant settled
    unseen: int = 0  # if not, samples for which earlier inputs still act; the same for rival models
    white: float = 1.0  # variances: of the sensor,
    wander: float = 1.0  # of the level's steps,
    colour: float = 0.0  # and of what drives a mode with this pole,
    pole: float = 0.0
    additive: bool = False  # which adds to the output, or else to the level's slope
    cycle: float = 0.0  # the frequency of a disturbance that cycles, in radians a sample,
    notch: float = 0.0  # and the width of the notch that takes it out; 0 for none
    feedback: bool = False
    threshold: float = 0.0  # squared movement of the input below which it is at rest
    setpoint_threshold: float = 0.0

    def but(self, **changes: Any) -> Model:
        """A copy with some fields changed. Fitting makes thousands, for which `replace` is too slow."""
        assert changes.keys() <= self.__dict__.keys()
        copy = object.__new__(Model)
        copy.__dict__.update(self.__dict__, **changes)
        return copy

    def at(self, values: dict[int, float]) -> Model:
        """A copy with some parameters changed."""
        theta = self.theta.copy()
        for j, value in values.items():
            theta[j] = value
        return self.but(theta=theta)

    def noisier(self, factor: float) -> Model:
        """A copy with every noise variance multiplied."""
        return self.but(white=self.white * factor, wander=self.wander * factor, colour=self.colour * factor)

    @property
    def lags(self) -> int:
        """The number of poles other than an integrator."""
        return self.order - self.integrating

    @property
    def free(self) -> Ints:
        """The parameters that are estimated: the gain, any lag, and then from short memory to long."""
        second = self.lags > 1 and not self.fixed_a2
        direct = self.direct and self.order > 0
        wanted = (True, self.lags > 0 or self.alternating, not self.fixed_delay, self.zero, direct, second)
        return _free(wanted, len(self.theta), self.play)

    def place(self, parameter: int) -> int:
        """Where a parameter is among the free ones."""
        return int(self.free.tolist().index(parameter))

    @property
    def pace(self) -> float:
        """The time in which the response changes appreciably, which the sampling must resolve."""
        if not self.lags:
            return 0.0
        return float(max(self.theta[LAG], math.sqrt(self.theta[A2]) if self.lags > 1 else 0.0))

    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each free parameter that the sampling can tell apart."""
        lag, a2 = self.theta.item(LAG), self.theta.item(A2)
        low, high = np.array([[-math.inf] * len(self.theta), [math.inf] * len(self.theta)])
        low[DELAY], high[DELAY], low[PLAY] = self.shortest_delay, LONGEST_DELAY, 0.0
        low[A2] = _SHORTEST_SECOND_LAG * max(abs(lag), SHORTEST_LAG)
        low[LAG] = -math.sqrt(a2) if self.lags == 2 and a2 > _RINGING_A2 else SHORTEST_LAG
        if self.alternating:
            low[LAG], high[LAG] = _WILDEST_ALTERNATION, 0.0
        free = self.free
        return low[free], high[free]

    def spanned(self) -> Model:
        """A copy whose `span` suits its parameters."""
        span = max(self.pace, 1.0)
        if self.integrating:
            drift = self.colour + 1e-30
            hidden = max((self.white / drift) ** 0.25, (self.wander / drift) ** 0.5)
            span = max(span, min(max(_RAMP_SHARE * hidden, _SHORTEST_RAMP), _LONGEST_RAMP))
        if self.lags > 1 and self.theta[LAG] > 0:  # ringing outlasts the rise
            span = max(span, min(2 * self.theta[A2] / self.theta[LAG], _LONGEST_RINGING * span))
        return self.but(span=float(span))

    @property
    def structure(self) -> Box:
        """The record that compiled code knows the structure by."""
        return np.array([_STRUCTURE(self)], Structure.dtype())

    @property
    def noise(self) -> Box:
        """The record that compiled code knows the noise model by."""
        variances = self.white, self.wander, self.colour, self.pole, self.additive
        return np.array([(*variances, self.notch, math.cos(self.cycle), math.sin(self.cycle))], Noise.dtype())

    def predictor(self) -> Predictor:
        """Fresh arrays for running this model."""
        free = self.free
        return Predictor(
            self.structure,
            self.noise,
            np.frombuffer(bytearray(_UNSTARTED), Filter.dtype()),
            self.theta.copy(),
            free,
            np.zeros((PLANT + 1, COEFFICIENTS)),
            np.zeros((3, RING)),
            np.zeros((2, len(self.theta) - PLANT)),
            np.zeros((len(free), SENSITIVITIES)),
            np.zeros((2, SWITCH_STATISTICS)),
        )

    def excitation(self, bounds: Floats, **thresholds: float) -> Excitation:
        """Fresh arrays for telling which samples inform this model. See `Thresholds` for the keywords."""
        usual = {"longest": 2**62, "low_stop": -np.inf, "high_stop": np.inf}
        limits = Thresholds.box(
            span=self.span,
            delay=max(self.theta[DELAY], 0.0),
            bridge=longest_bridge(Structure.of(self.structure)),
            input=self.threshold,
            setpoint=self.setpoint_threshold,
            **(usual | thresholds),
        )
        movement = Movement.box(position=LONG_AGO, feedback=self.feedback)
        return Excitation(limits, movement, Agreement.box(last_output=np.nan), bounds)

    def run(self, series: Series, *, gradient: bool = True) -> Floats:
        """Errors, variances and gradients over a series, in the rows that `core.predictor` names."""
        predictor = self.predictor()
        out = np.empty((REGRESSORS + len(predictor.free) * gradient, len(series.at)))
        filter_series(tuple(predictor), *series, out)
        return out


@cache
def _free(wanted: tuple[bool, ...], count: int, play: bool) -> Ints:
    plant = [j for j, free in zip((GAIN, LAG, DELAY, ZERO, DIRECT, A2), wanted, strict=True) if free]
    return np.array([*plant, *range(PLANT, count), *[PLAY] * play], np.int64)
