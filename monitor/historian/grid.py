"""The regular grid that suits a tag, worked out from its first events."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitor.base.errors import SourceError
from monitor.base.types import Ints
from monitor.base.units import DAY, SECOND, format_duration

EVIDENCE = 64
"""How many output events settle the grid. A fixed count makes the grid the same however scans are cut."""

_PATIENCE = 1500  # samples, or a day if that is less
_ROUND_SECONDS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)
_ROUND_STEPS = np.array(
    sorted(
        {round(m * 10**e) for m in (1, 2, 2.5, 4, 5, 8) for e in range(3, 9)}
        | {n * unit * SECOND for n in _ROUND_SECONDS for unit in (1, 60)}
        | {hours * 3600 * SECOND for hours in (1, 2, 3, 4, 6, 8, 12, 24)}
    )
)


@dataclass(frozen=True)
class Grid:
    """Sample k lies at origin + k * step. All in nanoseconds."""

    origin: int
    step: int
    spacing: int  # the usual time between output events
    silence: int  # the longest silence that is bridged, unless the user sets `max_gap`
    slack: int  # a held value stamped this little after a sample counts for it: time stamps jitter

    @property
    def patience(self) -> int:
        """The longest that samples wait for an input's next event."""
        return min(_PATIENCE * self.step, int(DAY) * SECOND)

    def at_or_after(self, time: int) -> int:
        """The first sample time that is not before `time`."""
        return time + (self.origin - time) % self.step


def is_regular(time: Ints) -> bool:
    """Whether the events come at a steady rate, as opposed to on change."""
    if len(time) < 3:
        return False
    low, high = np.quantile(np.diff(time[:EVIDENCE]), [0.15, 0.85])
    return bool(high <= 1.5 * low)


def _scan_rate(spacings: Ints) -> int:
    """The rate at which a compressed tag was most likely measured."""
    common = int(np.gcd.reduce(spacings))
    if 30 * common >= np.median(spacings):
        return common
    shorter = _ROUND_STEPS[np.quantile(spacings, 0.25) >= _ROUND_STEPS]
    return int(shorter[-1] if len(shorter) else _ROUND_STEPS[0])


def _steady_rate(spacings: Ints) -> int:
    median = float(np.median(spacings))
    if np.mean(spacings == median) > 0.8:
        return int(median)
    mean = float(np.mean(spacings[np.abs(spacings - median) <= median / 2]))
    nearest = int(_ROUND_STEPS[np.argmin(np.abs(_ROUND_STEPS - mean))])
    return nearest if abs(nearest - mean) < 0.02 * mean else int(round(mean, 2 - int(math.log10(mean))))


def infer_grid(time: Ints, sample_time: float | None) -> Grid:
    """The grid for an output with these event times (two or more). `sample_time` is in seconds."""
    spacings = np.diff(time[:EVIDENCE])
    regular, spacing = is_regular(time), int(np.median(spacings))
    if sample_time is None:
        step = max(_steady_rate(spacings) if regular else _scan_rate(spacings), 1000)
    else:
        step = round(sample_time * SECOND)
        if 1000 * step < np.quantile(spacings, 0.25):
            raise SourceError(
                f"The sample time of {format_duration(sample_time)} is far finer than the data, which has "
                f"a value every {format_duration(spacing / SECOND)}. Check its unit, or leave it out."
            )
    silence = 5 * spacing if regular else 20 * int(np.quantile(spacings, 0.85))
    jitters = regular and bool(np.any(spacings % step)) and abs(spacing - step) < step / 20
    return Grid(int(time[0]), step, spacing, max(silence, 2 * step), step // 10 if jitters else 0)
