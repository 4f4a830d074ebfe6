"""What goes into a tracking method and what comes out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from monitor.base.types import Flags, Floats, Ints, Words
from monitor.signals.samples import Samples

__all__ = ["NUMBERS", "Estimates", "Method", "Samples", "Tracking"]

NUMBERS = (
    "gain",  # output units per input unit; per second too if the note is `integrating`
    "gain_se",
    "dominant_pole",  # 1/s: the real part of the slowest pole
    "time_constant",  # s: -1 over the dominant pole
    "time_constant_se",
    "damping_ratio",
    "damping_ratio_se",
    "natural_frequency",  # rad/s
    "natural_frequency_se",
    "dead_time",  # s
    "dead_time_se",
    "feedthrough",  # the part of the gain that arrives at once, in the gain's units
    "operating_point",  # the input's mean level over the data behind the estimate
    "noise",  # standard deviation of the one-step prediction error, in output units
    "lag",  # s: the mean age of the information behind the estimate
    "clock",  # memories forgotten so far; the errors of two rows correlate as exp(-|difference|)
    "constrained",  # share of the interval's updates on which the stability constraint acted
    "gain_at_reference",  # these six: at the reference conditions; left out, they are the plain values
    "gain_at_reference_se",
    "time_constant_at_reference",
    "time_constant_at_reference_se",
    "dead_time_at_reference",
    "dead_time_at_reference_se",
    "restless",  # 1 if the input hardly ever rests, else 0
    "edition",  # rises when the tracker replaces its model
    "gain_shift",  # these two, on an edition's first row: new model over old, on the same stretch of plant
    "time_constant_shift",  # NaN: the plant itself changed, and nothing is carried
    "batch",  # batch assets: the batch's running number, from 1
)


@dataclass(frozen=True)
class Estimates:
    """Rows of estimates, oldest first, held as columns. What is not known is NaN.

    `estimates["gain"]` is a column of `NUMBERS`; `estimates.text("note")` one of `note`, `phase`
    and `batch_name`. A method leaves out the columns it has nothing for.
    """

    time: Ints  # the end of the data that the row has seen
    status: Words  # keys of `monitor.identify.status.STATUSES`
    poles: NDArray[np.complex128]  # 1/s; one row an estimate, slowest first, padded with NaN
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    texts: Mapping[str, Words] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> Floats:
        if name not in NUMBERS and name not in self.numbers:
            raise KeyError(name)
        return self._column(name)

    def _column(self, name: str) -> Floats:
        return self.numbers[name] if name in self.numbers else np.full(len(self), np.nan)

    def at_reference(self, name: str) -> tuple[Floats, Floats]:
        """A quantity and its standard error at the reference conditions; as measured, where not given."""
        if (corrected := f"{name}_at_reference") not in self.numbers:
            return self[name], self[f"{name}_se"]
        given = np.isfinite(self[corrected])
        return (
            np.where(given, self[corrected], self[name]),
            np.where(given, self[f"{corrected}_se"], self[f"{name}_se"]),
        )

    def text(self, name: str) -> Words:
        """A column of text, empty where there is none."""
        return self.texts[name] if name in self.texts else np.full(len(self), "", dtype=object)

    def take(self, rows: Flags | Ints | slice) -> Estimates:
        """Some of the rows."""
        return Estimates(
            self.time[rows],
            self.status[rows],
            self.poles[rows],
            {name: column[rows] for name, column in self.numbers.items()},
            {name: column[rows] for name, column in self.texts.items()},
        )

    def without_speed(self, rows: Flags, note: str) -> Estimates:
        """The same estimates, but with only the gain and this note in some of the rows."""
        timed = ("time_constant", "dominant_pole", "damping_ratio", "natural_frequency", "dead_time")
        numbers = {
            n: np.where(rows, np.nan, v) if n.startswith(timed) else v for n, v in self.numbers.items()
        }
        notes = self.text("note")
        notes = np.where(rows, [",".join(filter(None, (own, note))) for own in notes], notes).astype(object)
        poles = np.where(rows[:, None], np.nan, self.poles)
        return Estimates(self.time, self.status, poles, numbers, {**self.texts, "note": notes})

    @staticmethod
    def join(parts: Sequence[Estimates]) -> Estimates:
        """The rows of all the parts, in order; no parts give no rows."""
        parts = [part for part in parts if len(part)]
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return Estimates(np.empty(0, np.int64), np.empty(0, object), np.empty((0, 0), complex))
        time = np.concatenate([part.time for part in parts])
        poles = np.full((len(time), max(part.poles.shape[1] for part in parts)), complex(np.nan, np.nan))
        row = 0
        for part in parts:
            poles[row : row + len(part), : part.poles.shape[1]] = part.poles
            row += len(part)
        numbers = dict.fromkeys(name for part in parts for name in part.numbers)
        texts = dict.fromkeys(name for part in parts for name in part.texts)
        return Estimates(
            time,
            np.concatenate([part.status for part in parts]),
            poles,
            {name: np.concatenate([part._column(name) for part in parts]) for name in numbers},
            {name: np.concatenate([part.text(name) for part in parts]) for name in texts},
        )


class Tracking(Protocol):
    """Every tracker: a module with these names.

    However the samples are cut into blocks, the rows are the same. There is one row for each recording
    interval or day that holds a finite output, given out once a sample at or after its end has been seen.
    """

    STATE_TYPE: type[Any]
    STATE_VERSION: int  # raised when the state changes in form or meaning; an older one is not used

    def advance(
        self, options: Any, state: Any, samples: Samples, trail: list[Any] | None = None
    ) -> tuple[Any, Estimates]:
        """Take in the next block of samples, starting afresh if `state` is None.

        A tracker whose state bears on the alerts adds the state after each row to `trail`. A replay reports
        on those states, and never goes on from them.
        """


class Method(Tracking, Protocol):
    """A tracker of the dynamics, of which the user may choose one."""

    def describe(self, options: Any, state: Any, disturbances: Sequence[str] = ()) -> dict[str, str]:
        """The model in use and each choice behind it, in plain words: {"Dead time": "90 s"}.

        `disturbances` are the tags to call them by.
        """
