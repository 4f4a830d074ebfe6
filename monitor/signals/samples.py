"""An asset's signals on a regular grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from monitor.base.types import Flags, Floats, Ints, Words
from monitor.base.units import SECOND

RUNNING = "`running`"
"""Among the operands, what the tag of that condition feeds. Its row is 1, or NaN where it tells nothing."""


@dataclass(frozen=True)
class Samples:
    """Signals on a regular grid, with NaN in the gaps.

    Successive blocks of one asset share `step` and a grid. A block may start later than the one before
    it ended, which means the same as a stretch of NaN.
    """

    start: int  # nanoseconds since 1970 UTC
    step: int  # nanoseconds
    output: Floats
    inputs: Floats  # one row a signal: the input (1 throughout if there is none), then each disturbance
    setpoint: Floats | None = None
    recorded: Flags | None = None  # an output event lies within the step that ends here; None: all do
    running: Flags | None = None  # the plant is on; None: always
    batch: Words | None = None  # the batch's name, None between batches
    manual: Floats | None = None  # 1 while the controller is in manual, else 0; NaN or None: not known
    coarse_from: int | None = None  # from then on, the input is compressed too hard to show how fast it moved
    operands: Mapping[tuple[str, str], Floats] = field(default_factory=dict)  # by computed tag and operand

    def __len__(self) -> int:
        return len(self.output)

    def __getitem__(self, rows: slice) -> Samples:
        return Samples(
            self.start + rows.indices(len(self))[0] * self.step,
            self.step,
            self.output[rows],
            self.inputs[:, rows],
            None if self.setpoint is None else self.setpoint[rows],
            None if self.recorded is None else self.recorded[rows],
            None if self.running is None else self.running[rows],
            None if self.batch is None else self.batch[rows],
            None if self.manual is None else self.manual[rows],
            self.coarse_from,
            {key: row[rows] for key, row in self.operands.items()},
        )

    @property
    def sample_time(self) -> float:
        """Seconds between samples."""
        return self.step / SECOND

    @property
    def last(self) -> int:
        """The last sample's time."""
        return self.start + (len(self) - 1) * self.step

    @property
    def time(self) -> Ints:
        """Each sample's time."""
        return self.start + self.step * np.arange(len(self), dtype=np.int64)
