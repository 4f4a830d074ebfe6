"""The chart of the signals themselves, as the historian has them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING

import numpy as np

from monitor.base.units import SECOND, format_time, from_ns
from monitor.historian.base import Events
from monitor.report.chart import AMBER, BLUE, INK, MUTED, Axis, Chart, Plot, Series, outline

if TYPE_CHECKING:
    from monitor.config.asset import Asset

MOST_POINTS = 3000  # of a tag; so two days of one-minute data are drawn whole
_MOST_DISTURBANCES = 4
# A historian that compresses records unevenly, so only a silence that is long in both ways breaks the line.
_SILENT, _VISIBLE = 20, 0.01  # usual steps; and a share of the stretch
_LOOKS = {"Measurement": BLUE, "Setpoint": INK, "Valve or input": AMBER, "Disturbance": MUTED}


def tags_of(asset: Asset, alone: bool) -> list[str]:
    """Those that are drawn. Beside other assets, the disturbances are left out."""
    tags = asset.output, asset.setpoint, asset.input, *asset.disturbances[: _MOST_DISTURBANCES * alone]
    return [tag for tag in tags if tag]


def thinned(events: Events, share: float) -> Events:
    """That share of `MOST_POINTS`, with every spike."""
    rows, values = outline(
        np.arange(len(events.time), dtype=float), events.value, max(round(share * MOST_POINTS), 2)
    )
    return Events(events.time[rows.astype(int)], values)


def chart(
    assets: Mapping[str, Asset],
    recorded: Mapping[tuple[str, str], Events | str],
    start: datetime,
    end: datetime,
    zone: tzinfo,
) -> Chart:
    """For each asset, its measurement with its setpoint, above its input. A missing tag gets a note."""
    span, alone, plots = (start.timestamp(), end.timestamp()), len(assets) == 1, []

    def plot(asset: Asset, axis: Axis, height: float, **roles: str | None) -> Plot:
        series, notes = [], []
        for role, tag in ((role, tag) for role, tag in roles.items() if tag):
            found = recorded[asset.source, tag]
            if isinstance(found, str):
                notes.append(found)
                continue
            held = role != "Measurement" or asset.interpolation.output == "hold"
            series.append(_series(role, found, span, held))
            good = found.time[np.isfinite(found.value)]
            if not np.isfinite(series[-1].y).any():
                last = f" Its last was on {format_time(from_ns(good[-1]), zone)}." if len(good) else ""
                notes.append(f"{tag} has no good value in this stretch.{last}")
        return Plot(axis, series, note=" ".join(notes), height=height)

    for name, asset in assets.items():
        prefix = f"{name}: " * (not alone)
        output = Axis(prefix + asset.output, asset.units.output)
        plots.append(
            plot(asset, output, 1.0 if alone else 0.45, Measurement=asset.output, Setpoint=asset.setpoint)
        )
        if asset.input:
            axis = Axis(prefix + asset.input, asset.units.input)
            plots.append(plot(asset, axis, 0.6 if alone else 0.3, **{"Valve or input": asset.input}))
        for tag in asset.disturbances[: _MOST_DISTURBANCES * alone]:
            plots.append(plot(asset, Axis(tag), 0.35, Disturbance=tag))
    return Chart(Axis("Time", span=span, zone=zone), plots)


def _series(role: str, events: Events, span: tuple[float, float], held: bool) -> Series:
    """A held value stands to the end of the stretch. A measured one stops where it was last seen."""
    time, value = events.time / SECOND, events.value
    series = Series(role, time, value, _LOOKS[role], "steps" if held else "line", 1.2)
    if held and len(time):
        return replace(series, x=np.r_[np.maximum(time, span[0]), span[1]], y=np.r_[value, value[-1]])
    time, value = time[time >= span[0]], value[time >= span[0]]
    steps = np.diff(time)
    silence = max(_SILENT * np.median(steps), _VISIBLE * (span[1] - span[0])) if len(steps) else 0.0
    gaps = np.flatnonzero(steps > silence) + 1
    return replace(
        series, x=np.insert(time, gaps, time[gaps] - steps[gaps - 1] / 2), y=np.insert(value, gaps, np.nan)
    )
