"""The state of the predictor: its noise model, its Kalman filter, and the arrays that it works in."""

from __future__ import annotations

from typing import Annotated, NamedTuple

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core.records import Box, Record
from monitor.identify.auto.core.sampling import Structure
from monitor.identify.compiled import subroutine

RING = 256  # past inputs kept; a power of two, above the longest dead time
TERMS = 5  # parameters for each measured disturbance: itself, then a chain of four lags
_BRIDGE, _BRIDGE_SPANS = 2.0, 0.25  # samples plus spans; across a shorter gap the input is taken as held

# The columns of `Predictor.sensitivities`: of the four states, of the resonator's two, and of the prediction.
W, V, LEVEL, DRIFT, SWING, QUARTER, PSI, SENSITIVITIES = range(8)
ERROR, VARIANCE, RESPONSE, REGRESSORS = range(4)  # the rows that `run` fills


class Noise(Record):
    """The noise model. The fields are those of `model.Model`, with the cycle as a rotation."""

    white: float
    wander: float
    colour: float
    pole: float
    additive: float
    notch: float
    cosine: float
    sine: float


class Filter(Record):
    """The Kalman filter between two samples."""

    position: int  # the last sample taken in
    whole_delay: int
    scale: float  # multiplies the noise model's variances
    w: float  # the unit response,
    v: float  # its rate,
    level: float  # what is added to the output,
    drift: float  # and the coloured disturbance
    pww: float  # their covariance
    pwv: float
    pwl: float
    pwd: float
    pvv: float
    pvl: float
    pvd: float
    pll: float
    pld: float
    pdd: float
    swing: float  # the resonator, and the same a quarter period on
    quarter: float
    stem: float  # the input after the play; and after a narrower and a wider one
    tight_stem: float
    loose_stem: float
    curve: float  # the change of the logarithm of the gain with the stem,
    pivot: float  # and where the gain is that of the parameters
    output: float  # at the last sample
    deviation: float  # the last control error, if the input is switched,
    timed: float  # and the share of the doubt in the moment of a switch that this takes away
    smooth: float  # the delayed input, lagged by a span
    blind: float  # samples for which inputs from before the run still act
    level_unknown: bool  # as after a gap
    outliers: int  # in a row


class Predictor(NamedTuple):
    """A model and its filter. Compiled code changes the arrays in place."""

    structure: Annotated[Box, Structure.dtype()]
    noise: Annotated[Box, Noise.dtype()]
    filter: Annotated[Box, Filter.dtype()]
    theta: Floats
    free: Ints  # the parameters that have a gradient
    table: Floats  # see `sampling.linearise`
    ring: Floats  # past values of the stem, their derivatives by the play, and how early each step came
    chains: Floats  # each disturbance's terms, and in the second row their latest change
    sensitivities: Floats  # a row for each free parameter
    switches: Floats  # see `relay`


@subroutine
def longest_bridge(structure: Structure) -> float:
    """The most samples from one to the next within a run."""
    return _BRIDGE + _BRIDGE_SPANS * structure.span
