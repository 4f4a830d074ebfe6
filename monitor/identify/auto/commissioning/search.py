"""Where to start fitting: a coarse search over time scale and dead time."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.auto.core.filter import TERMS
from monitor.identify.auto.core.sampling import A2, DELAY, GAIN, LAG, PLANT
from monitor.identify.auto.core.series import INPUT, OUTPUT, Series
from monitor.identify.auto.model import LONGEST_DELAY, Model
from monitor.signals.cycles import Spectrum

WIDEST_GAP = 8  # samples; longer gaps are closed up to this
_DISTURBANCE_TAPS = 4  # samples over which the quick effect of a measured disturbance is taken out first
_PADDING, _LEAST_PADDING = 1.25, 8  # times the length, plus samples, so that no dead time wraps round the FFT
_DELAYS_TO_A_RECORD = 4  # a longer dead time leaves too little overlap, and is what that padding allows
# Of the score, for each e-fold of dead time: a periodic input fits a period later just as well.
_DELAY_PENALTY = 0.03
_PREFILTER_POLE = 0.5  # that of the Kalman filter when the sensor's variance is twice the level's
# The grids of time scales, in samples. Their steps are as wide as the fit that follows can bridge.
_SHORTEST_LAG, _LAG_STEP, _LAGS_TO_A_RECORD = 0.4, 2.5, 2
_PERIOD_STEP, _RADIANS_TO_A_RECORD = 1.7, 20  # a resonance is narrower, and must show some three periods
_RINGING_POLE = -0.25 + 0.97j  # at unit frequency: a damping ratio of a quarter
_KEPT = 48  # responses: all those of the two longest FFTs, which are asked for again and again


def places_of(series: Series) -> Ints:
    """Each sample's place on a grid with the gaps closed up."""
    return np.asarray(np.r_[0, np.cumsum(np.minimum(np.diff(series.at), WIDEST_GAP))])


def changes_of(series: Series) -> Floats:
    """Each signal's change from the sample before, on a grid with the gaps closed up; NaN if unknown."""
    places = places_of(series)
    signals = np.full((len(series.signals), places[-1] + 1), np.nan)
    signals[:, places] = series.signals
    return np.diff(signals, axis=1)


def starts(series: Series, delay: float | None, shortest: int, sign: float = 0.0) -> list[Model]:
    """The best plain lag and the best ringing response under each of two prefilters.

    The best explains most of the prefiltered output. All dead times are tried at once by FFT. `sign` is
    that of the gain, or 0 if it is not known.
    """
    return [model for smooth in (False, True) for _, model in _search(series, delay, shortest, sign, smooth)]


def signal_to_noise(series: Series) -> float:
    """n·R²/(1 - R²) of the best simple response: about the square of its gain over that gain's error."""
    with np.errstate(all="ignore"):
        share = max((score for score, _ in _search(series, None, 0, 0.0, smooth=False)), default=0.0)
    return len(series.at) * share / max(1 - share, 1e-9)


def _search(
    series: Series, delay: float | None, shortest: int, sign: float, smooth: bool
) -> list[tuple[float, Model]]:
    """The two `starts` of one prefilter, each with the share of the output that it explains."""
    changes = np.nan_to_num(changes_of(series))
    dy, du = changes[OUTPUT], changes[INPUT]
    if len(series.signals) > INPUT + 1:  # what the disturbances do at once, or nearly
        others = np.array(
            [np.roll(row, shift) for row in changes[INPUT + 1 :] for shift in range(_DISTURBANCE_TAPS)]
        ).T
        dy = dy - others @ np.linalg.lstsq(others, dy)[0]
    size = 1 << int(np.ceil(np.log2(_PADDING * len(du) + _LEAST_PADDING)))
    output, moves = np.fft.rfft(dy, size), np.fft.rfft(du, size)
    cross, of_moves, of_output = output * moves.conj(), np.abs(moves) ** 2, np.abs(output) ** 2
    back = _backward_shift(size)
    longest = min(LONGEST_DELAY, len(du) // _DELAYS_TO_A_RECORD)
    delays = np.arange(shortest, max(longest, shortest + 1)) if delay is None else np.array([round(delay)])
    discount = 1 - _DELAY_PENALTY * np.log1p(delays - delays[0])
    variance = float(np.mean(dy**2)) + 1e-12
    # A change holds two samples of the sensor's noise and one step of the level; each starts with half of it.
    blank = Model(
        np.zeros(PLANT + TERMS * (len(series.signals) - INPUT - 1)), white=variance / 4, wander=variance / 2
    )

    found: dict[bool, tuple[float, Model]] = {}
    for lag, a2 in _shapes(len(du)):
        pace, (response, power) = max(lag, a2**0.5), _response(lag, a2, size)
        pole = math.exp(-1 / (pace + 1)) if smooth else _PREFILTER_POLE
        weight = 1 / (1 + pole**2 - 2 * pole * back.real)  # |1 - pole q⁻¹|⁻²
        energy = (weight * power) @ of_moves + 1e-300
        overlap = np.fft.irfft(weight * cross * response.conj(), size)[delays % size] * size / 2
        scores = discount * overlap**2 / energy / (weight @ of_output + 1e-300)
        scores *= overlap * sign >= 0
        best = int(np.argmax(scores))
        if scores[best] >= found.get(a2 > 0, (0.0,))[0]:
            values = {GAIN: overlap[best] / energy, LAG: lag, A2: a2}
            values[DELAY] = delays[best] if delay is None else delay
            noise = {"white": variance / 2, "wander": variance / (pace + 1) ** 2} if smooth else {}
            found[a2 > 0] = float(scores[best]), blank.but(order=1 + (a2 > 0), **noise).at(values)
    return list(found.values())


def _shapes(count: int) -> list[tuple[float, float]]:
    """The lag and a2 of each shape tried."""
    lags = _SHORTEST_LAG * _powers(_LAG_STEP, max(count / (_LAGS_TO_A_RECORD * _SHORTEST_LAG), _LAG_STEP))
    periods = _powers(_PERIOD_STEP, max(count / _RADIANS_TO_A_RECORD, 1))  # over 2π
    return [(lag, 0.0) for lag in lags] + [(-2 * _RINGING_POLE.real * each, each**2) for each in periods]


@lru_cache(maxsize=_KEPT)
def _response(lag: float, a2: float, size: int) -> tuple[Spectrum, Floats]:
    """The frequency response of a shape with unit gain, and its squared size."""
    back = _backward_shift(size)
    if a2:
        root = np.exp(_RINGING_POLE / a2**0.5)
        response = abs(1 - root) ** 2 * back * (1 + back) / 2 / ((1 - root * back) * (1 - root.conj() * back))
    else:
        decay = np.exp(-1 / lag)
        response = (1 - decay) * back / (1 - decay * back)
    return response, np.abs(response) ** 2


@lru_cache(maxsize=2)
def _backward_shift(size: int) -> Spectrum:
    """q⁻¹ at each frequency of a real FFT."""
    return np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)


def _powers(base: float, highest: float) -> Floats:
    return np.asarray(base ** np.arange(int(np.log(highest) / np.log(base)) + 1))
