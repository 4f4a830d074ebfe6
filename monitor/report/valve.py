"""The charts that let a reader see a valve stick."""

from __future__ import annotations

from datetime import tzinfo

import numpy as np

from monitor.base.plain import from_plain
from monitor.base.units import SECOND, format_date, from_ns
from monitor.identify.valve.excerpt import Excerpt
from monitor.report.chart import AMBER, INK, Axis, Chart, Panel, Plot, Series
from monitor.report.dynamics import STRIP
from monitor.report.evidence import Evidence


def reversals(evidence: Evidence, zone: tzinfo) -> list[Panel]:
    """Two views of a recent stretch; none unless the valve sticks."""
    details = evidence.summary.details if evidence.summary else {}
    if not details.get("reversals"):
        return []
    piece, loop = from_plain(Excerpt, details["reversals"]), evidence.loop
    input, output = evidence.input_axis, evidence.output_axis
    day, lost = format_date(from_ns(piece.start), zone), loop.amount(loop.stiction)
    return [
        Panel(
            "The valve at reversals",
            f"From {day}. Each time the input turns back, the stem stands still until it has moved {lost}. "
            "The stem's position is inferred from the output, which is shown below.",
            _in_time(piece, input, output, zone),
        ),
        Panel(
            "Output against input",
            "The same stretch. Friction gives it a flat top and bottom, where the input moves and the "
            "output does not. The bar is the lost travel; the lag of a slow process adds width of its own.",
            _against_input(piece, input, output, loop.stiction or 0.0),
        ),
    ]


def _in_time(piece: Excerpt, input: Axis, output: Axis, zone: tzinfo) -> Chart:
    time = (piece.start + piece.step * np.arange(len(piece.input))) / SECOND
    valve = [
        Series("Input", time, piece.input, width=1.2),
        Series("Stem, as inferred", time, piece.stem, AMBER),
    ]
    below = Plot(output, [Series(output.name, time, piece.output, INK, width=1.0)], height=STRIP)
    return Chart(Axis("Time", span=(time[0], time[-1]), zone=zone), [Plot(input, valve), below])


def _against_input(piece: Excerpt, input: Axis, output: Axis, lost: float) -> Chart:
    lowest, highest = np.nanmin(piece.output), np.nanmax(piece.output)
    ends = np.nanmedian(piece.input) + np.array([-lost, lost]) / 2
    bar = Series("Lost travel", ends, np.full(2, lowest - 0.06 * (highest - lowest)), AMBER, width=3)
    return Chart(input, [Plot(output, [Series("Path", piece.input, piece.output, width=0.9), bar])])
