"""Gather data for a fit, in bounded memory, and say when one is worth trying. The data alone fixes when.

The plant's time scale may not be known, so there are two buffers. The fine one keeps the latest samples,
less any long rests of the input. The coarse one starts when the fine one first fills, and averages ever
more widely so as to reach further back.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import DAY, HOUR
from monitor.identify.auto.commissioning import moves
from monitor.identify.auto.core.series import Series
from monitor.identify.auto.screen.averaging import average, new_sums
from monitor.identify.auto.screen.parking import without_parking

FINE, COARSE = 6144, 2048  # samples kept; enough for a few dozen responses
FEWEST_JUMPS = 4  # with fewer, nothing shows whether the responses agree
_FIRST_LOOK, _FIRST_SLOW_LOOK = 96, 32  # samples; sooner where they come an hour or more apart
_LOOK_AGAIN = 0.2  # the growth of the buffer between two looks, which cost little
_ANSWER = 384  # samples kept after a move, until a fit says how long the response takes
_WIDER, _WIDEST = 4, 4**7  # steps of the coarse buffer's averaging, and its end
_MOST_JUMPS, _MOST_SAMPLES = 400, 16 * FINE  # between two fits, however many have failed
_LEAST_GROWTH = 2.0  # of the samples between two fits, where no jumps show what they are worth
_PATIENCE = 7 * DAY
_LONGER_WAIT = 1.5  # the growth of the time waited, between two fits that it alone calls for
_CONTEXT = 256  # earlier samples beside which the new ones are looked at
TELLING = 1000  # samples, after which a failed fit is reported as the status


@dataclass
class Buffer:
    """Means of `factor` samples each."""

    series: Series
    factor: int
    sums: Floats

    @staticmethod
    def of(series: Series, factor: int) -> Buffer:
        """A buffer that goes on from these means."""
        return Buffer(series, factor, new_sums(len(series.signals)))

    def take(self, series: Series) -> None:
        """Add samples."""
        self.series = self.series.then(average(series, self.factor, self.sums)[0])


@dataclass
class Gathering:
    """The buffers, and how much has passed through the fine one. Counts are of its samples."""

    fine: Buffer
    coarse: Buffer | None
    look: int  # the least count between two looks
    due: int  # raw samples to take in before the next look
    patience: int  # see `waited`
    wanted_samples: int  # before the next fit, if the input is restless,
    wanted_time: int  # or so much time, with some new jumps,
    wanted_jumps: int = FEWEST_JUMPS  # or else so many jumps
    samples: int = 0  # looked at so far,
    jumps: int = 0  # and the jumps among them
    tried_jumps: int = 0  # at the last fit
    began: int | None = None
    fresh: int = 0  # where the samples since the last look begin
    rested: int = 0  # samples dropped from between those in the buffer
    answer: int = _ANSWER
    answered: bool = False  # a fit has seen the response, so the fine buffer is long enough
    status: str = "commissioning"  # what the last fit found in the way
    wanted_signal: float = 0.0  # the signal-to-noise ratio without which a fit would only fail again,
    overdue: int = 0  # and the time after which one is tried all the same

    @property
    def full(self) -> bool:
        """Whether the fine buffer has, or has had, no room for more."""
        return self.samples >= FINE - self.look

    def take(self, series: Series) -> None:
        """Add samples, no more than are `due`."""
        for buffer in filter(None, (self.fine, self.coarse)):
            buffer.take(series)
        self.due -= len(series.at)

    @property
    def elapsed(self) -> int:
        """The time since gathering began, gaps included."""
        return 0 if self.began is None else int(self.fine.series.at[-1]) - self.began

    @property
    def waited(self) -> bool:
        """Whether a user has waited long enough for a rough model to be better than none."""
        return self.full or self.elapsed >= self.patience

    def worth_a_fit(self) -> bool:
        """Look at the new samples. Fits come ever more seldom."""
        count = len(self.fine.series.at)
        if count == self.fresh:
            return False
        self.began = int(self.fine.series.at[0]) if self.began is None else self.began
        recent, new = self.fine.series.cut(slice(max(self.fresh - _CONTEXT, 0), None)), count - self.fresh
        self.samples += new
        self.jumps += moves.count_jumps(moves.jumps(recent)[-new:])
        worth = self.jumps >= self.wanted_jumps
        worth |= self.elapsed >= self.wanted_time and self.jumps >= max(self.tried_jumps + 2, FEWEST_JUMPS)
        if moves.restless(recent) and self.samples >= self.wanted_samples:
            worth |= not moves.set_by_steps(recent) or (
                self.samples >= TELLING and self.jumps == self.tried_jumps
            )
        return worth

    def lively(self) -> tuple[Series, int]:
        """The fine buffer without its rests, and how many samples have been dropped from it in all."""
        series = moves.without_rests(without_parking(self.fine.series), self.answer)
        return series, self.rested + len(self.fine.series.at) - len(series.at)

    def wait_for(self, growth: float) -> None:
        """Try no other fit until there is so many times as much data, or a user has waited long for it."""
        self.tried_jumps = self.jumps
        self.wanted_jumps = max(
            self.jumps + int(np.clip(self.jumps * (growth - 1), 2, _MOST_JUMPS)), FEWEST_JUMPS
        )
        more = round(self.samples * (max(growth, _LEAST_GROWTH) - 1))
        self.wanted_samples = self.samples + min(more, _MOST_SAMPLES)
        self.wanted_time = max(round(self.elapsed * _LONGER_WAIT), self.patience)

    def make_room(self, *, widening: bool) -> None:
        """Set the next look. Only if `widening` is there ever a coarse buffer."""
        fine, coarse = self.fine, self.coarse
        if coarse and len(coarse.series.at) >= COARSE:
            if coarse.factor < _WIDEST:
                self.coarse = Buffer.of(average(coarse.series, _WIDER)[0], coarse.factor * _WIDER)
            else:
                coarse.series = coarse.series.cut(slice(COARSE // 2, None))
        if len(fine.series.at) >= FINE - self.look:
            if coarse is None and widening:
                self.coarse = Buffer.of(average(fine.series, _WIDER)[0], fine.factor * _WIDER)
            series, rested = self.lively()
            fine.series = series.cut(slice(-(3 * FINE) // 4, None))
            self.rested = rested * len(fine.series.at) // len(series.at)
        self.fresh = count = len(fine.series.at)
        self.due = (
            min(max(round(self.samples * _LOOK_AGAIN), self.look), FINE - count, FINE // 4) * fine.factor
        )


def new_gathering(signals: int, factor: int, sample_time: float) -> Gathering:
    """Empty buffers, for means of `factor` samples."""
    look = _FIRST_SLOW_LOOK if sample_time * factor >= HOUR else _FIRST_LOOK
    patience = round(_PATIENCE / (sample_time * factor))
    empty = Series(np.empty(0, np.int64), np.empty((signals, 0)))
    return Gathering(Buffer.of(empty, factor), None, look, look * factor, patience, look, patience)
