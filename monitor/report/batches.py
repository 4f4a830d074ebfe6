"""The map of a batch asset: each phase of each batch, against that phase's baseline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monitor.base.types import Floats
from monitor.report.chart import Axis, Cells, Chart, Plot

_LEAST_SCALE = 20.0  # per cent; with less, mere noise would look alarming


def changes(
    rows: Sequence[Mapping[str, Any]], quantity: str, phases: Sequence[str], baselines: Mapping[str, float]
) -> tuple[int, Floats]:
    """The first batch's number, and the change in per cent by phase and batch; NaN without an estimate."""
    first = min(int(row["batch"]) for row in rows)
    table = np.full((len(phases), max(int(row["batch"]) for row in rows) - first + 1), np.nan)
    for row in rows:
        if row["status"] == "ok" and row[quantity] is not None and (baseline := baselines.get(row["phase"])):
            table[phases.index(row["phase"]), int(row["batch"]) - first] = 100 * (
                row[quantity] / baseline - 1
            )
    return first, table


def batch_map(first: int, table: Floats, phases: Sequence[str]) -> Chart:
    """A table from `changes`."""
    scale = max(_LEAST_SCALE, 10 * float(np.ceil(np.nanquantile(np.abs(table), 0.99) / 10)))
    plot = Plot(Axis("Change from baseline"), cells=Cells(first, table, phases, scale))
    return Chart(Axis("Batch number"), [plot])
