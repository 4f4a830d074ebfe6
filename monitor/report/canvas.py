"""Drawing charts with matplotlib, for files, the mail and the static report.

No pyplot, and no setting left changed. Margins are fixed, since measuring them doubles the cost.
"""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from monitor.base.errors import UsageError
from monitor.base.units import DAY, format_date
from monitor.report.chart import FRAME, INK, MUTED, RULE, Axis, Cells, Chart, Crossing, Plot, Series
from monitor.report.files import replace
from monitor.report.ticks import time_ticks

FORMATS = ("png", "svg", "pdf")

_SMALL = 9  # points
_WIDTH, _HEIGHT = 5.1, 3.15  # inches; small enough for the text to be legible on a phone
_LEFT, _RIGHT, _TOP, _BOTTOM, _TITLE, _GAP = 0.78, 0.24, 0.5, 0.55, 0.28, 0.2
_X_NAME, _Y_NAME = 0.32, 0.56  # inches from an axis to its name
_DIGIT, _DIGITS = 0.085, 5  # the width of one in a tick's name, and how many the left margin holds
_MARKED = 30  # groups of batches along a row that can each hold a sign
_HALO = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"dashes": (4, 2)},
    "dotted": {"linestyle": ":"},
    "steps": {"drawstyle": "steps-post"},
    "dots": {"linestyle": "", "marker": ".", "alpha": 0.35, "ms": 6, "mew": 0},
    "ring": {"linestyle": "", "marker": "o", "mfc": "none", "ms": 10, "mew": 1.5},
    "cross": {"linestyle": "", "marker": "x", "ms": 9, "mew": 2},
}
_SAVING = threading.Lock()


def _literal(text: str, most: int = 48) -> str:
    """Users' text as matplotlib must be given it: one short line, with no dollar sign read as TeX."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def figure(
    charts: Sequence[tuple[str, Chart]], *, heading: str = "", columns: int = 1, width: float = _WIDTH
) -> Figure:
    """A grid of charts, each under its title."""
    height = _HEIGHT + _TITLE * any(title for title, _ in charts)
    rows = -(-len(charts) // columns)
    across, down = width * columns, height * rows + 0.45 * bool(heading)
    made = Figure(figsize=(across, down), facecolor="white")
    if heading:
        made.text(0.15 / across, 1 - 0.32 / down, _literal(heading, 90), size=13, weight="bold", color=INK)
    for number, (title, chart) in enumerate(charts):
        row, column = divmod(number, columns)
        left, foot = column * width + _LEFT, (rows - 1 - row) * height
        if title:
            made.text(left / across, (foot + _HEIGHT - 0.02) / down, _literal(title, 60), size=11, color=INK)
        top, stack = foot + _HEIGHT - _TOP, []
        room = _HEIGHT - _TOP - _BOTTOM - _GAP * (len(chart.plots) - 1)
        for plot in chart.plots:
            tall = room * plot.height / sum(each.height for each in chart.plots)
            box = left / across, (top - tall) / down, (width - _LEFT - _RIGHT) / across, tall / down
            stack.append(made.add_axes(box))
            top -= tall + _GAP
        _draw(stack, chart, across)
    return made


def _draw(stack: Sequence[Axes], chart: Chart, across: float) -> None:
    for axes, plot in zip(stack, chart.plots, strict=True):
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(FRAME)
        axes.tick_params(colors=MUTED, labelsize=_SMALL + 0.5, length=3, left=False)
        axes.set_title("", y=1)  # a given height spares matplotlib from measuring the axes to place it
        if plot.cells:
            _cells(axes, plot.cells)
            continue
        axes.grid(axis="y", color=RULE, linewidth=0.8)
        axes.set_axisbelow(True)
        _plot(axes, plot)
        _scale(axes, "x", chart.x, 5)
        _scale(axes, "y", plot.y, 5 if axes is stack[0] else 2)
        if axes is not stack[-1]:
            axes.set_xticks([])
    stack[-1].set_xlabel(_x_name(chart.x), color=MUTED, size=_SMALL + 0.5)
    stack[-1].xaxis.set_label_coords(0.5, -_X_NAME * stack[-1].figure.dpi / stack[-1].bbox.height)
    if not chart.plots[0].cells:
        _name_y_axes(stack, chart.plots, across)
        _legend(stack[0])


def _plot(axes: Axes, plot: Plot) -> None:
    for series in plot.series:
        _series(axes, series, plot.y)
    for region in plot.regions:
        shade = axes.axvspan if region.axis == "x" else axes.axhspan
        shade(region.low, region.high, color=region.colour, alpha=0.1, lw=0, zorder=0.6, label=region.name)
    for level in plot.levels:
        axes.axhline(level.value, color=level.colour, linewidth=1.2, zorder=1.5, **_STYLES[level.style])
        place, shift, upright = (0, (3, 4), "baseline") if level.side == "left" else (1, (-3, -4), "top")
        where = {"xycoords": ("axes fraction", "data"), "ha": level.side, "va": upright}
        _note(axes, level.name, (place, level.value), shift, level.colour, **where)
    for crossing in plot.crossings:
        _crossing(axes, crossing)
    for events in plot.events:
        look: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "color": events.colour}
        axes.vlines(events.times, 0, 1, linewidth=0.7, alpha=0.45, zorder=1, **look)
        marker, foot = "D" if events.marker == "diamond" else "v", [0.03] * len(events.times)
        axes.plot(events.times, foot, marker, ms=5.5, label=events.name, clip_on=False, **look)
    if plot.note:
        axes.text(0.01, 0.04, _literal(plot.note), transform=axes.transAxes, color=MUTED, size=_SMALL)


def _series(axes: Axes, series: Series, y: Axis) -> None:
    look = dict(_STYLES[series.style])
    if series.style == "line" and any(alone := series.alone):
        look |= {"marker": "o", "ms": 3, "markevery": alone}
    if series.band:
        axes.fill_between(series.x, *series.drawn_band(y), color=series.colour, alpha=0.18, linewidth=0)
    name = _literal(series.name, 28) + ", 90% band" * bool(series.band)
    axes.plot(series.x, series.y, color=series.colour, lw=series.width, label=name, **look)


def _note(
    axes: Axes, text: str, at: tuple[float, float], shift: tuple[int, int], colour: str, **look: Any
) -> None:
    look |= {"textcoords": "offset points", "color": colour, "size": _SMALL, "bbox": _HALO}
    axes.annotate(_literal(text), at, shift, **look)


def _crossing(axes: Axes, crossing: Crossing) -> None:
    level = crossing.level
    axes.plot([crossing.earliest, crossing.latest], [level] * 2, color=INK, lw=3, solid_capstyle="butt")
    axes.plot([crossing.likely], [level], "o", color=INK, mfc="white", mew=1.6, ms=7, zorder=5)
    shift = -2, 8 if crossing.rising else -16  # on the side that the trend has not reached
    _note(axes, crossing.name, (crossing.likely, level), shift, INK, ha="right", weight="bold")


def _scale(axes: Axes, which: str, axis: Axis, most_ticks: int) -> None:
    drawn, set_span = (axes.xaxis, axes.set_xlim) if which == "x" else (axes.yaxis, axes.set_ylim)
    if axis.zone and axis.span:
        ticks, names = time_ticks(*axis.span, axis.zone)
        drawn.set_ticks(ticks, names if which == "x" else [name.replace(" 20", " ’") for name in names])
    else:
        drawn.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 2.5, 5, 10]))
        drawn.set_major_formatter(FuncFormatter(lambda value, _: f"{value + 0:.7g}".replace("-", "−")))
    if axis.span:
        set_span(*axis.span)


def _x_name(axis: Axis) -> str:
    if not (axis.zone and axis.span):
        return _literal(axis.label, 60)
    start, end = (datetime.fromtimestamp(moment, axis.zone) for moment in axis.span)
    if axis.span[1] - axis.span[0] < 3 * DAY:
        return f"Time from {format_date(start, axis.zone)} ({axis.zone})"
    return f"{axis.name}, {start.year}{f' to {end.year}' * (end.year != start.year)} ({axis.zone})"


def _name_y_axes(stack: Sequence[Axes], plots: Sequence[Plot], across: float) -> None:
    """The first is named at its side, and each strip below it along its top. Long numbers get more room."""
    ticks = [n for axes in stack for n in axes.yaxis.get_major_formatter().format_ticks([*axes.get_yticks()])]
    extra = _DIGIT * max(max(map(len, ticks), default=0) - _DIGITS, 0)
    for axes, plot in zip(stack, plots, strict=True):
        box = axes.get_position()
        axes.set_position((box.x0 + extra / across, box.y0, box.width - extra / across, box.height))
        if axes is stack[0]:
            name = _literal(plot.y.label, 44 if len(stack) == 1 else 24)
            axes.set_ylabel(name, color=MUTED, size=_SMALL + 0.5 if len(name) < 32 else _SMALL - 1)
            axes.yaxis.set_label_coords(-(_Y_NAME + extra) * axes.figure.dpi / axes.bbox.width, 0.5)
        else:
            axes.text(0, 1.08, _literal(plot.y.label), transform=axes.transAxes, color=MUTED, size=_SMALL)


def _legend(axes: Axes) -> None:
    """The key, above the plot, where it hides nothing."""
    names = axes.get_legend_handles_labels()[1]
    if not names:
        return
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.03),
        ncols=6 if axes.bbox.width > 7 * axes.figure.dpi else 2 if len(names) == 4 else 3,
        frameon=False,
        fontsize=_SMALL - (len(names) > 4 or sum(map(len, names)) > 44),
        labelcolor=INK,
        borderaxespad=0,
        borderpad=0.1,
        labelspacing=0.3,
        columnspacing=1.0,
        handletextpad=0.4,
    )


def _cells(axes: Axes, cells: Cells) -> None:
    """Signs and each phase's latest figure say what the colours say."""
    box, table, scale = axes.get_position(), cells.table, cells.scale
    axes.set_position((box.x0 + 0.04 * box.width, box.y0, 0.86 * box.width, 0.96 * box.height))
    rows, count = table.shape
    colours = matplotlib.colormaps["RdBu_r"].with_extremes(bad=(0, 0, 0, 0))
    left, right = cells.first - 0.5, cells.first + count - 0.5
    axes.axhspan(-0.5, rows - 0.5, facecolor="white", edgecolor="#c5ccd3", hatch="////", lw=0, zorder=-1)
    extent = (left, right, rows - 0.5, -0.5)
    image = axes.imshow(
        table, colours, vmin=-scale, vmax=scale, aspect="auto", interpolation="none", extent=extent
    )
    axes.hlines(np.arange(1, rows) - 0.5, left, right, color="white", linewidth=min(2, 12 / rows))

    size, beside = min(_SMALL, 150 / rows), axes.get_yaxis_transform()
    groups = np.array_split(np.arange(count), min(count, _MARKED))
    marks: dict[str, list[tuple[float, int]]] = {"+": [], "_": []}
    for row, values in enumerate(table):
        for group in groups:
            known = values[group][np.isfinite(values[group])]
            if len(known) and abs(known.mean()) >= scale / 2:
                marks["+" if known.mean() > 0 else "_"].append((cells.first + group.mean(), row))
        if len(known := values[np.isfinite(values)]):
            latest = f"{round(known[-1]):+d}%".replace("-", "−") if round(known[-1]) else "0%"
            axes.text(1.02, row, latest, transform=beside, va="center", color=INK, size=size)
    for marker, places in marks.items():
        axes.plot(*zip(*places, strict=True), marker=marker, linestyle="", color="white", ms=4.5, mew=1.1)

    axes.set_yticks(range(rows), [_literal(phase, 11) for phase in cells.phases], size=size, color=INK)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.set_xlim(left, right)
    axes.set_ylim(rows - 0.5, -0.5)
    axes.text(1.02, 1.02, "Latest", transform=axes.transAxes, color=MUTED, size=_SMALL)
    axes.text(-0.02, 1.02, "Phase", transform=axes.transAxes, ha="right", color=MUTED, size=_SMALL)

    key = axes.inset_axes((0.5, 1.08, 0.42, 0.045))
    bar = axes.figure.colorbar(image, cax=key, orientation="horizontal", ticklocation="top")
    bar.set_ticks([-scale, 0, scale], labels=[f"−{scale:.0f}%", "0", f"+{scale:.0f}%"])
    key.tick_params(colors=MUTED, labelsize=_SMALL, length=2, pad=1)
    key.spines["outline"].set_visible(False)
    axes.text(
        0.47, 1.08, "Change from baseline", transform=axes.transAxes, ha="right", color=INK, size=_SMALL
    )


def encode(picture: Figure, kind: str, dpi: int = 170) -> bytes:
    """The bytes of a file in one of `FORMATS`."""
    out = io.BytesIO()
    # Text in SVG stays text, which is smaller and lets the browser find a font for any script.
    svg = {"svg.fonttype": "none", "svg.hashsalt": "monitor"}
    with _SAVING, matplotlib.rc_context(svg), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        picture.savefig(out, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    return out.getvalue()


def save(picture: Figure, path: Path) -> None:
    """Write the picture in the format that the file's name asks for."""
    if (kind := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise UsageError(f"Cannot tell which kind of picture {path} should be. End it in .png, .svg or .pdf.")
    try:
        replace(path, encode(picture, kind, dpi=110))
    except OSError as error:
        raise UsageError(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder you can write to."
        ) from None
