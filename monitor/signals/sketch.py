"""A day of a loop's spectra in a few hundred bytes, from which loops are compared without their samples.

Fourier coefficient k of a day is k cycles a day, whatever the sample time. Each octave of coefficients is
folded into a few slots, by adding those whose k is the same modulo the number of slots. Folding keeps inner
products on average (it is a count sketch), so two loops' folded octaves give their coherence in that octave:

    C = |Σ a b*|² / (Σ |a|² Σ |b|²)        summed over slots and days
"""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.base.types import Floats, Ints
from monitor.signals.cycles import Spectrum

SLOWEST = 4  # cycles a day at which the first octave begins
OCTAVES = 11  # up to a period of ten seconds
SLOTS = 16
ERROR, OUTPUT, SETPOINT = range(3)  # the signals whose power is kept

_WIDE_SLOTS = 64  # for all of a signal's quick moves together
_QUICK = 128  # cycles a day from which a controller's moves are its own, and not the whole plant's
_FEWEST = 144  # samples a day; slower data has no such moves
_OCTAVE = np.dtype([("power", "<f4", 3), ("error", "i1", 2 * SLOTS)])
_HEAD = 4 * _WIDE_SLOTS  # bytes: the input's and the setpoint's quick moves
_CLIP = 4.0  # times an octave's typical power: nine in ten of its coefficients are below it
_FULL_SCALE = 127


@dataclass(frozen=True)
class Sketches:
    """Some days of one loop, a row each. What is not known is 0."""

    power: Floats  # by day, octave and signal: the variance
    error: NDArray[np.complex64]  # by day, octave and slot, scaled to unit length in each octave
    input: Floats  # by day and slot, real and imaginary parts in turn, scaled to unit length
    setpoint: Floats


def sketched(error: Spectrum, setpoint: Spectrum, moves: Spectrum, count: int) -> list[str]:
    """Days (rows) as text, from the spectra of each one's `count` samples. `moves` are the input's."""
    signals = np.stack([error, error + setpoint, setpoint, moves])[:, :, SLOWEST : SLOWEST << OCTAVES]
    if not signals.size:
        return [""] * len(error)
    first, octave, slot, quick = _layout(signals.shape[2], count)
    power = signals.real**2 + signals.imag**2
    octaves = np.zeros((len(error), len(first)), _OCTAVE)
    variance = np.add.reduceat(power[:3], first, axis=2) * (2 / count**2)
    octaves["power"] = np.minimum(variance.transpose(1, 2, 0), np.finfo(np.float32).max)
    octaves["error"] = _bytes(_folded(signals[0], octave * SLOTS + slot % SLOTS, len(first), SLOTS))
    # A peak counts the less the higher it is, so that a cycle which two signals share does not make them one.
    typical = np.exp(np.add.reduceat(np.log(power[2:] + 1e-300), first, axis=2) / np.bincount(octave))
    ceiling = _CLIP * typical[:, :, octave[quick]]
    level = signals[2:, :, quick] * (np.sqrt(ceiling) / np.maximum(power[2:, :, quick], ceiling))
    heads = _bytes(
        np.hstack([_folded(own, slot[quick] % _WIDE_SLOTS, 1, _WIDE_SLOTS) for own in level[::-1]])
    )
    return [base64.b64encode(a.tobytes() + b.tobytes()).decode() for a, b in zip(heads, octaves, strict=True)]


def unpacked(texts: Sequence[str | None]) -> Sketches:
    """The days that `sketched` wrote. One that is missing or damaged counts as not known."""
    days = np.zeros((len(texts), OCTAVES), _OCTAVE)
    heads = np.zeros((len(texts), 2, 2 * _WIDE_SLOTS), np.int8)
    for day, text in enumerate(texts):
        if not text:
            continue
        try:
            data = base64.b64decode(text)
            octaves = np.frombuffer(data, _OCTAVE, offset=_HEAD)
            days[day, : len(octaves)] = octaves
        except ValueError:
            continue
        heads[day] = np.frombuffer(data, np.int8, _HEAD).reshape(2, -1)
    moves = _unit(heads)
    return Sketches(
        days["power"].astype(float), _unit(days["error"]).view(np.complex64), moves[:, 0], moves[:, 1]
    )


@lru_cache(maxsize=8)
def _layout(size: int, count: int) -> tuple[Ints, Ints, Ints, slice]:
    """Of the coefficients from `SLOWEST` on: where octaves begin, each one's octave and k, and the quick."""
    k = SLOWEST + np.arange(size)
    octave = np.log2(k // SLOWEST).astype(np.int64)
    quick = slice(min(_QUICK, count // 8) - SLOWEST if count >= _FEWEST else size, None)
    return np.flatnonzero(np.diff(octave, prepend=-1)), octave, k, quick


def _folded(values: Spectrum, places: Ints, rows: int, slots: int) -> Floats:
    """Real and imaginary parts in turn, by day and octave."""
    days, size = len(values), rows * slots
    places = (places + size * np.arange(days)[:, None]).ravel()
    parts = [np.bincount(places, part.ravel(), days * size) for part in (values.real, values.imag)]
    return np.stack(parts, axis=1, dtype=np.float64).reshape(days, rows, -1)


def _bytes(rows: Floats) -> NDArray[np.int8]:
    largest = np.abs(rows).max(axis=-1, keepdims=True) + 1e-300
    return np.asarray(np.rint(_FULL_SCALE * rows / largest), np.int8)


def _unit(parts: NDArray[np.int8]) -> NDArray[Any]:
    values = parts.astype(np.float32)
    values /= np.maximum(np.sqrt((values**2).sum(axis=-1, keepdims=True)), 1.0)
    return values
