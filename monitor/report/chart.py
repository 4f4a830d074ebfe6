"""What a chart shows, as plain data. `canvas` draws it with matplotlib, and the web application with plotly.

Times are seconds since 1970 UTC. Values are in the unit of their axis, and NaN breaks a line. Names may hold
users' text as it was written: whatever draws a chart escapes it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Literal

import numpy as np

from monitor.base.types import Floats
from monitor.report.words import CONDITIONS

INK = "#1c2733"
MUTED = "#5b6875"
RULE = "#e3e7eb"
FRAME = "#aab3bc"
BLUE = "#1f5fa8"
AMBER = "#c77700"
VIOLET = "#7a5bb5"
RED = CONDITIONS["exceeded"].colour
GREEN = CONDITIONS["healthy"].colour

Style = Literal["line", "dashed", "dotted", "steps", "dots", "ring", "cross"]


@dataclass(frozen=True)
class Axis:
    """With a `zone` its values are times. With no `span` it fits what is drawn."""

    name: str
    unit: str = ""
    span: tuple[float, float] | None = None
    zone: tzinfo | None = None

    @property
    def label(self) -> str:
        """Its name and unit."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


@dataclass(frozen=True)
class Series:
    """A line or a set of points, perhaps with its 90% interval."""

    name: str
    x: Floats
    y: Floats
    colour: str = BLUE
    style: Style = "line"
    width: float = 1.5
    band: tuple[Floats, Floats] | None = None  # an end that is infinite is open

    def drawn_band(self, y: Axis) -> tuple[Floats, Floats]:
        """The band, with open ends at the edge of the plot, and NaN wherever it cannot be drawn."""
        assert self.band is not None
        low, high = self.band
        high = np.where(np.isposinf(high), y.span[1] if y.span else np.nan, high)
        known = np.isfinite(low) & np.isfinite(high)
        return np.where(known, low, np.nan), np.where(known, high, np.nan)

    @property
    def alone(self) -> list[bool]:
        """The points that no line reaches, which need a mark to be seen."""
        beside = np.r_[np.nan, self.y, np.nan]
        return list((np.isfinite(self.y) & np.isnan(beside[:-2]) & np.isnan(beside[2:])).tolist())


@dataclass(frozen=True)
class Level:
    """A level across the plot, with its name beside it."""

    name: str
    value: float
    colour: str
    style: Style = "line"
    side: Literal["left", "right"] = "left"


@dataclass(frozen=True)
class Region:
    """A shaded range of one axis."""

    name: str
    low: float
    high: float
    colour: str
    axis: Literal["x", "y"] = "y"


@dataclass(frozen=True)
class Events:
    """Moments of one kind, marked along the foot of the plot."""

    name: str
    times: Sequence[float]
    colour: str
    marker: Literal["diamond", "triangle-down"]


@dataclass(frozen=True)
class Crossing:
    """The likely date on which a limit is crossed, and its interval."""

    name: str
    level: float
    earliest: float
    likely: float
    latest: float
    rising: bool


@dataclass(frozen=True)
class Cells:
    """A table of changes in per cent, by phase and batch. NaN is the lack of an estimate."""

    first: int  # the number of the first batch
    table: Floats
    phases: Sequence[str]
    scale: float  # the change that gets the fullest colour


@dataclass(frozen=True)
class Plot:
    """What is drawn against one y axis."""

    y: Axis
    series: Sequence[Series] = ()
    levels: Sequence[Level] = ()
    regions: Sequence[Region] = ()
    events: Sequence[Events] = ()
    crossings: Sequence[Crossing] = ()
    cells: Cells | None = None
    note: str = ""
    height: float = 1.0  # beside the other plots of its chart


@dataclass(frozen=True)
class Chart:
    """One or more plots, stacked on one x axis."""

    x: Axis
    plots: Sequence[Plot]

    def rows(self) -> Iterator[Sequence[object]]:
        """All that is drawn as a table for a spreadsheet: the headings, and then a row for each point."""

        def on(axis: Axis, value: float) -> object:
            if not np.isfinite(value):
                return None
            return datetime.fromtimestamp(round(value, 3), axis.zone) if axis.zone else float(f"{value:.9g}")

        x = "time" if self.x.zone else self.x.label
        yield x, "plot", "series", "value", "unit", "low (5%)", "high (95%)"
        for plot in self.plots:
            y = plot.y
            for series in plot.series:
                low, high = series.band or (np.full(len(series.x), np.nan),) * 2
                for n in np.flatnonzero(np.isfinite(series.x) & np.isfinite(series.y)):
                    point = on(self.x, series.x[n]), y.name, series.name, on(y, series.y[n])
                    yield *point, y.unit, on(y, low[n]), on(y, high[n])
            for level in plot.levels:
                yield None, y.name, level.name, on(y, level.value), y.unit, None, None
            for region in (region for region in plot.regions if region.axis == "y"):
                yield None, y.name, region.name, None, y.unit, on(y, region.low), on(y, region.high)
            for events in plot.events:
                yield from ((on(self.x, at), y.name, events.name, *[None] * 4) for at in events.times)
            if cells := plot.cells:
                for row, batch in np.argwhere(np.isfinite(cells.table)).tolist():
                    change = on(y, cells.table[row, batch])
                    yield cells.first + batch, y.name, cells.phases[row], change, "%", None, None


@dataclass(frozen=True)
class Panel:
    """A chart and how to read it; or, with no chart, why there is none."""

    title: str
    caption: str
    chart: Chart | None = None


def outline(time: Floats, values: Floats, most: int = 1200) -> tuple[Floats, Floats]:
    """About `most` points: the lowest and highest of each group, so that no spike is lost."""
    if (group := -(-2 * len(time) // most)) <= 2:
        return time, values
    table = np.r_[values, np.full(-len(values) % group, np.nan)].reshape(-1, group)
    ends = np.c_[np.nan_to_num(table, nan=np.inf).argmin(1), np.nan_to_num(table, nan=-np.inf).argmax(1)]
    rows = (np.sort(ends) + group * np.arange(len(table))[:, None]).ravel()
    return time[rows], values[rows]


def broken(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The points with NaN in each long silence, so that no line is drawn where nothing was seen."""
    steps = np.diff(time)
    # Old history is kept more thinly than new, so a silence is long only beside its neighbours.
    wide = np.flatnonzero(steps > 4 * np.median(steps)).tolist() if len(steps) else []
    gaps = [n + 1 for n in wide if steps[n] > 4 * np.median(steps[max(n - 3, 0) : n + 4])]
    middles = [(time[n - 1] + time[n]) / 2 for n in gaps]
    return np.insert(time, gaps, middles), np.insert(values, gaps, np.nan)
