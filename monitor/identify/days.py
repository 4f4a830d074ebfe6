"""A stream of samples cut into whole days, for the trackers that give one row a day."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import DAY, SECOND
from monitor.identify.tracking import Estimates, Samples

# The rows of a loop's signals. The three flags are 1 or 0; the disturbances come last, one a row.
INPUT, OUTPUT, SETPOINT, RECORDED, RUNNING, MANUAL, DISTURBANCES = range(7)

_FINEST = 5 * SECOND  # faster data is thinned, which bounds the unfinished day that is saved


@dataclass(frozen=True)
class Stretch:
    """A loop's signals on a regular grid, with NaN for what is not known. Times are in nanoseconds."""

    start: int
    step: int
    signals: Floats

    def __len__(self) -> int:
        return int(self.signals.shape[1])

    @property
    def after(self) -> int:
        """The time of the first sample that it does not hold."""
        return self.start + len(self) * self.step


def signals_of(samples: Samples) -> Floats:
    """The samples as the rows named above."""
    signals = np.empty((DISTURBANCES + len(samples.inputs) - 1, len(samples)))
    signals[INPUT], signals[OUTPUT] = samples.inputs[0], samples.output
    signals[SETPOINT] = np.nan if samples.setpoint is None else samples.setpoint
    signals[RECORDED] = 1.0 if samples.recorded is None else samples.recorded
    signals[RUNNING] = 1.0 if samples.running is None else samples.running
    signals[MANUAL] = np.nan if samples.manual is None else samples.manual
    signals[DISTURBANCES:] = samples.inputs[1:]
    missing = ~np.isfinite(samples.output)
    if missing.any():
        signals[:, missing] = np.nan  # the same as samples that never came
    return signals


@dataclass(frozen=True)
class Days:
    """A way of cutting. Windows end at midnight UTC, and hold the samples up to and including that time."""

    fewest: int = 0  # a window lasts as many days as it takes to hold this many samples
    context: float = 0.0  # each comes with this share of its length from the time before it

    def span(self, step: int) -> int:
        """The length of a window, in nanoseconds."""
        day = int(DAY) * SECOND
        return day * max(-(-self.fewest * step // day), 1)

    def before(self, step: int) -> int:
        """The number of samples of context."""
        return math.ceil(self.context * self.span(step) / step)

    def cut(self, rest: Stretch | None, samples: Samples) -> tuple[Stretch | None, list[tuple[int, Stretch]]]:
        """What is left over, and the windows now complete, each with its end. Empty ones are left out."""
        new = _thinned(samples)
        if not len(new):
            return rest, []
        before, span, windows = self.before(new.step), self.span(new.step), []
        if rest is not None and (rest.step, len(rest.signals)) != (new.step, len(new.signals)):
            rest = None
        longest = span // new.step + before + 2  # a gap after which nothing is left of what came before
        if rest is not None and new.start - rest.after > longest * new.step:
            windows = self._complete(_joined(rest, longest, new.signals[:, :0]))[1]
            rest = None
        if rest is None:
            first = new.start - (new.start - 1) % span // new.step * new.step - before * new.step
            rest = Stretch(first, new.step, new.signals[:, :0])
        gap = (new.start - rest.after) // new.step
        rest, more = self._complete(_joined(rest, gap, new.signals[:, :longest]))
        if len(new) > longest:  # what is left over lies within the block, so the rest need not be copied
            windows += more
            signals = new.signals[:, (rest.start - new.start) // new.step :]
            rest, more = self._complete(Stretch(rest.start, new.step, signals))
        return rest, windows + more

    def _complete(self, held: Stretch) -> tuple[Stretch, list[tuple[int, Stretch]]]:
        start, step, signals, windows = held.start, held.step, held.signals, []
        before, span = self.before(step), self.span(step)
        while (end := -(-(start + before * step) // span) * span) <= held.after - step:
            count = (end - start) // step + 1
            if math.isfinite(signals[OUTPUT, count - 1]) or np.isfinite(signals[OUTPUT, before:count]).any():
                windows.append((end, Stretch(start, step, signals[:, :count])))
            start, signals = start + (count - before) * step, signals[:, count - before :]
        return Stretch(start, step, signals.copy()), windows


def daily_rows(names: Sequence[str], rows: Sequence[tuple[int, str, Sequence[float]]]) -> Estimates:
    """Rows of (time, status, a value for each name) as columns, which are read from `numbers`."""
    values = np.array([row[2] for row in rows], float).reshape(-1, len(names))
    return Estimates(
        np.array([row[0] for row in rows], np.int64),
        np.array([row[1] for row in rows], object),
        np.empty((len(rows), 0), complex),
        dict(zip(names, values.T, strict=True)),
    )


def _thinned(samples: Samples) -> Stretch:
    stride = max(_FINEST // samples.step, 1)
    skipped = -(samples.start // samples.step) % stride
    signals = signals_of(samples)[:, skipped::stride]
    return Stretch(samples.start + skipped * samples.step, stride * samples.step, signals)


def _joined(first: Stretch, gap: int, signals: Floats) -> Stretch:
    parts = [first.signals, np.full((len(signals), gap), np.nan), signals]
    return Stretch(first.start, first.step, np.concatenate(parts, axis=1))
