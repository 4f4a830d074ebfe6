"""Telling how a historian has thinned a tag.

One that records on change keeps each new value, which then holds. One that compresses by swinging door keeps
the corners of straight lines, and a held copy of those runs late by a good part of each line. The two differ
at a sudden move: on change it is one event after a long silence, but its corners are two events a scan apart.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.base.types import Floats, Ints

COUNTS = (32, 48, 64, 96, 128, 192, 256, 512)
"""The numbers of a tag's first events at which the question is asked."""

_THINNED = 5.0  # samples for each event, from which the way of filling in matters
_LARGEST = 5  # changes, of which most must come within a scan
_SHARPER = 2.0  # times larger are the changes within a scan than those across a silence
_WIDEST_BAND = 0.15  # the time constant comes out short by about the band's share


@dataclass(frozen=True)
class Corners:
    """A tag is kept as the corners of straight lines."""

    since: int  # the time of the event by which that was plain
    band: float  # how far the lines may stray from the truth, as a share of a typical sudden move

    @property
    def coarse(self) -> bool:
        """Whether the lines cut too much off each move for a time constant to be given."""
        return self.band > _WIDEST_BAND


def find_corners(time: Ints, values: Floats, step: int) -> Corners | None:
    """What a tag's first events show; None if they may as well be held."""
    for count in (count for count in COUNTS if count <= len(time)):
        spacings, changes = np.diff(time[:count]) / step, np.nan_to_num(np.diff(values[:count]))
        sizes, sudden = np.abs(changes), spacings < 1.5
        if spacings.mean() < _THINNED or not sizes[~sudden].any():
            continue
        slow, largest = _rms(sizes[~sudden]), np.argsort(sizes)[-_LARGEST:]
        if 2 * np.count_nonzero(sudden[largest]) > _LARGEST and _rms(sizes[sudden]) > _SHARPER * slow:
            # A corner is kept because the chord between its neighbours would miss it by the band or more.
            share = spacings[:-1] / (spacings[:-1] + spacings[1:])
            misses = np.abs(changes[:-1] - share * (changes[:-1] + changes[1:]))
            return Corners(int(time[count - 1]), float(np.quantile(misses, 0.25) / _rms(sizes[sudden])))
    return None


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
