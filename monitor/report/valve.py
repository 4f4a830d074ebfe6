"""The pictures that let a reader see a valve stick."""

from __future__ import annotations

from datetime import tzinfo
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from monitor.alerts.loop import Loop
from monitor.base.plain import from_plain
from monitor.base.units import SECOND, format_date, from_ns
from monitor.identify.valve.excerpt import Excerpt
from monitor.report import canvas
from monitor.report.evidence import Evidence
from monitor.report.panels import Panel


def reversals(evidence: Evidence, zone: tzinfo) -> list[Panel]:
    """Two views of a recent stretch; none unless the valve sticks."""
    details = evidence.summary.details if evidence.summary else {}
    if not details.get("reversals"):
        return []
    piece, loop = from_plain(Excerpt, details["reversals"]), Loop.of(details)
    names = canvas.literal(evidence.asset.pair[0], 28), canvas.literal(evidence.asset.output, 28)
    day, lost = format_date(from_ns(piece.start), zone), loop.amount(loop.stiction)
    return [
        Panel(
            "The valve at reversals",
            f"From {day}. Each time the input turns back, the stem stands still until it has moved {lost}. "
            "The stem's position is inferred from the output, which is shown below.",
            partial(_draw_in_time, piece=piece, names=names, zone=zone),
        ),
        Panel(
            "Output against input",
            "The same stretch. Friction gives it a flat top and bottom, where the input moves and the "
            "output does not. The bar is the lost travel; the lag of a slow process adds width of its own.",
            partial(_draw_loop, piece=piece, names=names, size=loop.stiction or 0.0),
        ),
    ]


def _draw_in_time(axes: Axes, piece: Excerpt, names: tuple[str, str], zone: tzinfo) -> None:
    time = (piece.start + piece.step * np.arange(len(piece.input))) / SECOND
    below = canvas.strip_below(axes)
    axes.plot(time, piece.input, color=canvas.BLUE, linewidth=1.2, label="Input")
    axes.plot(time, piece.stem, color=canvas.AMBER, linewidth=1.6, label="Stem, as inferred")
    axes.set_xlim(time[0], time[-1])
    below.plot(time, piece.output, color=canvas.INK, linewidth=1.0)
    canvas.label(axes, y=names[0])
    canvas.label(below, y="Output")
    canvas.legend(axes)
    canvas.time_axis(below, time[0], time[-1], zone)


def _draw_loop(axes: Axes, piece: Excerpt, names: tuple[str, str], size: float) -> None:
    middle, lowest, highest = np.nanmedian(piece.input), np.nanmin(piece.output), np.nanmax(piece.output)
    level = lowest - 0.06 * (highest - lowest)
    axes.plot(piece.input, piece.output, color=canvas.BLUE, linewidth=0.9)
    ends = [middle - size / 2, middle + size / 2]
    axes.plot(ends, [level, level], color=canvas.AMBER, linewidth=3, label="Lost travel")
    canvas.label(axes, *names)
    canvas.legend(axes)
