"""A stored estimate as something that can be simulated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.base.types import Floats
from monitor.identify.response import simulate

_LEAST_START = 20  # samples from which the starting state is fitted, so that their noise averages out


@dataclass(frozen=True)
class Model:
    """One estimate, as far as it is needed to simulate it."""

    gain: float
    poles: tuple[complex, ...]  # 1/s, slowest first
    dead_time: float = 0.0  # s
    feedthrough: float = 0.0
    integrating: bool = False

    @property
    def duration(self) -> float:
        """Seconds in which the step response shows its shape; zero if the model has no time scale."""
        lags = [1 / abs(pole.real or pole.imag) for pole in self.poles if pole]
        return 1.5 * self.dead_time + 4 * max(lags, default=0) + sum(lags)

    def follow(self, inputs: Floats, outputs: Floats, sample_time: float, play: float = 0.0) -> Floats:
        """What the model makes of the inputs, through a valve that loses `play` at each reversal.

        Only its state at the start is fitted to the outputs, and with it the side on which the play lies.
        """
        offsets = (-play / 2, 0.0, play / 2) if play else (0.0,)
        runs = [self._run(_stem(inputs, play, offset), outputs, sample_time) for offset in offsets]
        return min(runs, key=lambda run: float(np.nansum((run - outputs) ** 2)))

    def _run(self, inputs: Floats, outputs: Floats, sample_time: float) -> Floats:
        forced = simulate(
            self.gain, self.poles, self.dead_time, self.feedthrough, inputs, sample_time, self.integrating
        )
        time = sample_time * np.arange(len(inputs))
        modes = [np.exp(pole * time) for pole in self.poles if pole.real < 0]
        ramp = [time / (time[-1] or 1)] * self.integrating  # the input that balances an integrator is unknown
        free = np.column_stack(
            [np.ones(len(time)), *ramp, *(m.real for m in modes), *(m.imag for m in modes)]
        )
        known = np.flatnonzero(np.isfinite(outputs) & np.isfinite(forced))
        if not self.integrating:  # fitted to the whole stretch, the start would jump to make up later errors
            known = known[: max(round(self.duration / sample_time), _LEAST_START)]
        start = np.linalg.lstsq(free[known], (outputs - forced)[known], rcond=1e-6)[0]
        return np.asarray(forced + free @ start)


def _stem(inputs: Floats, play: float, offset: float) -> Floats:
    """Backlash: the stem moves only when the input is half the play away from it."""
    if not play:
        return inputs
    stem, position = np.empty(len(inputs)), inputs[np.isfinite(inputs)][0] + offset
    for n, wanted in enumerate(inputs):
        stem[n] = position = np.fmin(np.fmax(position, wanted - play / 2), wanted + play / 2)
    return stem


def model_of(row: Mapping[str, Any]) -> Model:
    """The model that a row of estimates holds."""
    from monitor.store import queries  # a picture for `identify` needs no database library

    poles = queries.poles(row)
    integrating = "integrating" in (row.get("note") or "").split(",")
    return Model(
        row["gain"], tuple(poles), row["dead_time"] or 0.0, row.get("feedthrough") or 0.0, integrating
    )
