"""Whether a signal cycles: the one detector, which every tracker uses.

A cycle is a peak in the spectrum that lasts. With P(k) the periodogram, a band about each frequency is set
against the higher of two bands on either side of it. Noise, a wandering level and random steps all have
spectra with no peak, however much power they put at any one frequency.

1. The peak is high: its mean power a is `_PROMINENT` times the floor b.
2. It is sure. Periodogram bins are exponentially distributed (Whittle), so with m bins in the peak and n in
   the floor the log likelihood ratio is (m + n) log((m a + n b) / (m + n)) - m log a - n log b.
3. It lasts. The band's envelope stands as high for half of the time, which a few ringing steps do not.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.base.types import Flags, Floats, Ints

Spectrum = NDArray[np.complex128]

SHORTEST_PERIOD = 3.2  # samples: the upper floor must lie below the Nyquist frequency
FEWEST_PERIODS = 8

# Bands as multiples of a frequency. A limit cycle's period varies by a fifth; the upper floor ends short of
# the second harmonic.
_PEAK, _BELOW, _ABOVE = (0.8, 1.22), (0.42, 0.68), (1.4, 1.85)
_PER_OCTAVE = 8  # frequencies that are tried
_PROMINENT = 4.0  # a well-tuned loop's own hump is about twice its flanks
_SURE = 10.0  # the log likelihood ratio: chance reaches it in about one record of a thousand
_TAPER = 0.05  # of the record at each end, so that slow swings do not leak into the rest of the spectrum
_ROUNDING = 1e-10  # of the signal: less is an error of the arithmetic
_LINE = 3  # bins that one steady frequency fills; a band must be several times wider to tell
_HARMONICS = (2, 3, 4, 5)


@dataclass(frozen=True)
class Cycle:
    """A sustained cycle."""

    period: float  # samples
    amplitude: float  # of its fundamental, most of the time
    steadiness: float  # the share of its power in one spectral line: near 1 if it keeps time like a clock


def spectrum(values: Floats) -> Spectrum:
    """The Fourier transform of each row, less a straight line. Gaps are bridged, and add next to nothing."""
    count, values = values.shape[-1], np.array(values, float)
    rows = values.reshape(-1, count)
    for row in np.flatnonzero(~np.isfinite(rows.sum(axis=1))):
        at = np.flatnonzero(np.isfinite(rows[row]))
        rows[row] = np.interp(np.arange(count), at, rows[row, at]) if len(at) else 0.0
    ramp, taper = _shapes(count)
    rows -= rows.sum(axis=1, keepdims=True) / count
    rows -= np.vecdot(rows, ramp)[:, None] * ramp
    rows *= taper
    return np.fft.rfft(values)


def may_cycle(table: Floats, *, longest: float = math.inf, of: Spectrum | None = None) -> Flags:
    """The rows in which `find_cycle` could find one. `of` is their spectrum, if that is at hand."""
    if table.shape[1] < FEWEST_PERIODS * SHORTEST_PERIOD:
        return np.zeros(len(table), bool)
    coefficients = spectrum(table) if of is None else of
    power, seen = coefficients.real**2 + coefficients.imag**2, np.isfinite(table).sum(axis=1, keepdims=True)
    excess = _peaks(power, table.shape[1], np.maximum(seen, 1), longest)[0]
    return np.asarray(excess.any(axis=1))


def _peaks(power: Floats, count: int, seen: Ints, longest: float) -> tuple[Floats, Floats]:
    """For each row and frequency: the power above the floor, if that is high and sure; and the floor."""
    centres, first, end, bins = _bands(count)
    # Summed from the quiet end, so that the small powers there are not lost in rounding.
    total = np.zeros((len(power), power.shape[1] + 1))
    power[:, ::-1].cumsum(axis=1, out=total[:, -2::-1])
    peak, below, above = ((total[:, first] - total[:, end]) / bins).swapaxes(0, 1)
    floor = np.maximum(np.maximum(below, above), 1e-12 * total[:, :1] / count + 1e-300)
    high = (peak > _PROMINENT * floor) & (centres >= count / np.minimum(longest, seen / FEWEST_PERIODS))
    ratio = np.maximum(peak / floor, 1.0)
    m, n = bins[0] * seen / count, (bins[1] + bins[2]) * seen / count
    sure = (m + n) * np.log((m * ratio + n) / (m + n)) - m * np.log(ratio) > _SURE
    return np.where(high & sure, (peak - floor) * bins[0], 0.0), floor


def find_cycle(values: Floats, *, longest: float = math.inf, lately: int = 0) -> Cycle | None:
    """The strongest cycle of at most `longest` samples. NaN is a gap.

    With `lately`, it must last through that many samples at the end, and its amplitude is theirs.

    >>> time = np.arange(1000)
    >>> found = find_cycle(3 * np.sin(2 * np.pi * time / 25) + time / 10)
    >>> round(found.period), round(found.amplitude)
    (25, 3)
    """
    count, known = len(values), np.isfinite(values)
    seen = int(np.count_nonzero(known))
    if seen < FEWEST_PERIODS * SHORTEST_PERIOD:
        return None
    coefficients = spectrum(values)
    power = coefficients.real**2 + coefficients.imag**2
    (excess,), (floor,) = _peaks(power[None], count, np.array([[seen]]), longest)
    if not excess[best := int(excess.argmax())]:
        return None
    _, first, end, _ = _bands(count)
    band = np.arange(first[0, best], end[0, best])
    envelope = np.abs(_analytic(coefficients, band, count)[-lately:][known[-lately:]])
    amplitude = float(np.median(envelope)) if len(envelope) else 0.0
    # The floor alone would give an envelope whose square has this median.
    by_chance = math.log(2) * floor[best] * len(band) * (2 / count) ** 2
    if amplitude**2 < _PROMINENT * by_chance or amplitude < _ROUNDING * np.abs(values[known]).max():
        return None
    own = np.maximum(power[band] - floor[best], 0.0)
    period = count * float(own.sum() / (band @ own))
    line = float(np.convolve(own, np.ones(_LINE), "valid").max() / own.sum())
    line = line if len(band) >= 4 * _LINE else math.nan
    return Cycle(period, amplitude, line) if period <= longest else None


def distortion(values: Floats, cycle: Cycle) -> float:
    """The amplitude of the harmonics that keep in step with the cycle, as a share of the fundamental's.

    It is 0.39 for a square wave, 0.12 for a triangle, and 0 for any linear system that noise sets ringing.
    With φ the fundamental's phase, harmonic h is the mean of x exp(-ihφ), even if it is aliased.
    """
    count, known, coefficients = len(values), np.isfinite(values), spectrum(values)
    low, high = (round(edge * count / cycle.period) for edge in (_BELOW[1], _ABOVE[0]))
    band = np.arange(low, min(high + 1, len(coefficients)))
    swing = _analytic(coefficients, band, count)[known]
    coefficients[: band[-1] + 1] = 0.0
    rest, turn = np.fft.irfft(coefficients, count)[known], np.conj(swing) / (np.abs(swing) + 1e-300)
    locked = sum(abs(2 * np.mean(rest * turn**h)) ** 2 for h in _HARMONICS)
    by_chance = 4 * len(_HARMONICS) * float(rest.var()) / len(rest)
    return math.sqrt(max(locked - by_chance, 0.0)) / float(np.abs(swing).mean())


def _analytic(coefficients: Spectrum, band: Ints, count: int) -> Spectrum:
    """That band of the signal, as a complex number whose size is its envelope."""
    kept = np.zeros(count, complex)
    kept[band] = 2 * coefficients[band]
    return np.fft.ifft(kept)


@lru_cache(maxsize=8)
def _shapes(count: int) -> tuple[Floats, Floats]:
    """A ramp of unit length, and a split cosine taper."""
    place = (np.arange(count) + 0.5) / count
    edge = np.minimum(np.minimum(place, 1 - place) / _TAPER, 1.0)
    return (place - 0.5) / (np.linalg.norm(place - 0.5) or 1.0), np.sin(np.pi / 2 * edge) ** 2


@lru_cache(maxsize=8)
def _bands(count: int) -> tuple[Floats, Ints, Ints, Ints]:
    """The frequencies to try, in cycles a record, and the first bin, end and width of their three bands."""
    octaves = math.log2(count / SHORTEST_PERIOD / FEWEST_PERIODS)
    centres = FEWEST_PERIODS * 2 ** (np.arange(int(octaves * _PER_OCTAVE) + 1) / _PER_OCTAVE)
    edges = np.rint(np.array([_PEAK, _BELOW, _ABOVE])[:, :, None] * centres).astype(np.int64)
    first, end = edges[:, 0].copy(), np.minimum(edges[:, 1], count // 2) + 1
    return centres, first, end, end - first
