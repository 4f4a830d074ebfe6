"""A chart's description as JSON, which `static/charts.js` draws.

Times become milliseconds on the site's clock, since plotly knows no zones. What is not finite becomes null.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np

from monitor.report.chart import Axis, Chart, Plot, Series


def figure(chart: Chart) -> dict[str, Any]:
    """The chart as plain data."""
    return {"x": _axis(chart.x), "plots": [_plot(plot, chart.x) for plot in chart.plots]}


def _on(axis: Axis, values: Iterable[float]) -> list[float | None]:
    def place(value: float) -> float:
        if axis.zone is None:
            return float(f"{value:.7g}")
        offset = datetime.fromtimestamp(value, axis.zone).utcoffset()
        return round(1000 * (value + (offset.total_seconds() if offset else 0)))

    return [place(value) if math.isfinite(value) else None for value in np.asarray(values, float).tolist()]


def _axis(axis: Axis) -> dict[str, Any]:
    span = _on(axis, axis.span) if axis.span else None
    return {"label": axis.label, "unit": axis.unit, "time": axis.zone is not None, "span": span}


def _series(series: Series, x: Axis, y: Axis) -> dict[str, Any]:
    found = {**vars(series), "x": _on(x, series.x), "y": _on(y, series.y)}
    if series.band:
        found["band"] = [_on(y, end) for end in series.drawn_band(y)]
        found["open"] = np.isposinf(series.band[1]).tolist()
    return found


def _plot(plot: Plot, x: Axis) -> dict[str, Any]:
    y, cells = plot.y, plot.cells
    return {
        "y": _axis(y),
        "height": plot.height,
        "note": plot.note,
        "series": [_series(series, x, y) for series in plot.series],
        "levels": [vars(level) for level in plot.levels],
        "regions": [
            {**vars(region), "ends": _on(x if region.axis == "x" else y, (region.low, region.high))}
            for region in plot.regions
        ],
        "events": [{**vars(events), "times": _on(x, events.times)} for events in plot.events],
        "crossings": [
            {
                **vars(each),
                "rising": bool(each.rising),
                "times": _on(x, (each.earliest, each.likely, each.latest)),
            }
            for each in plot.crossings
        ],
        "cells": cells and {**vars(cells), "table": [_on(y, row) for row in cells.table]},
    }
