"""Pictures for the mail and the command line, made of the report's charts."""

from __future__ import annotations

from datetime import datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from monitor.base.errors import UsageError
from monitor.base.quantities import DAILY_QUANTITIES, format_quantity
from monitor.base.units import SECOND
from monitor.forecast.records import Outlook, Trace
from monitor.identify.status import STATUSES
from monitor.identify.tracking import Samples
from monitor.report import canvas, dynamics, trends
from monitor.report.chart import Axis
from monitor.report.transfer import Model

if TYPE_CHECKING:
    from monitor.config.settings import Settings
    from monitor.identify.auto.offline import ModelFit
    from monitor.store.database import Store

_HISTORY_POINTS = 1000
_HISTORY_DAYS = 50 * 366  # longer than any record
_MOST_PANELS = 12


def trend_png(trace: Trace, outlook: Outlook | None, zone: tzinfo, gain_unit: str) -> bytes:
    """The trend behind a notice, sized for a phone."""
    chart = trends.trend(trace, [outlook] if outlook else [], zone, unit=gain_unit)
    return canvas.encode(canvas.figure([("", chart)], width=4.7), "png", dpi=190)


def save_identify_plot(
    fit: ModelFit,
    samples: Samples,
    path: Path,
    *,
    input: str = "input",
    output: str = "output",
    zone: tzinfo | None = None,
) -> None:
    """Save the data beside the model's simulation, with its step response if there is a model.

    Without a `zone`, time counts from the first sample.
    """
    modelled = fit.simulated if fit.simulated is not None and np.isfinite(fit.simulated).any() else None
    signals = samples.time / SECOND, samples.inputs[0], samples.output, modelled
    data = dynamics.fit(*signals, input=Axis(f"Input: {input}"), output=Axis(f"Output: {output}"), zone=zone)
    if fit.status != "ok" or fit.gain is None:
        heading = f"No reliable model, because {STATUSES.get(fit.status, fit.status)}"
        canvas.save(canvas.figure([("", data)], heading=heading, width=10), path)
        return
    model = Model(
        fit.gain, tuple(fit.poles), fit.dead_time or 0.0, fit.feedthrough or 0.0, "integrating" in fit.note
    )
    found = {"gain": fit.gain, "time_constant": fit.time_constant, "dead_time": fit.dead_time}
    figures = [f"{q.replace('_', ' ')} {format_quantity(q, v)}" for q, v in found.items() if v is not None]
    step = dynamics.step(model, None, "output per input", samples.sample_time)
    panels = [("Measured and modelled", data), ("Response to a step", step)]
    canvas.save(canvas.figure(panels, heading=f"{input} to {output}: {', '.join(figures)}", width=10), path)


def save_history_plot(
    store: Store,
    settings: Settings,
    name: str,
    path: Path,
    since: datetime | None = None,
    until: datetime | None = None,
) -> None:
    """Save an asset's trends since its baseline or between two times, with the map of a batch asset."""
    from monitor.report import evidence, panels
    from monitor.store import queries

    found = evidence.Evidence(store, name, settings.asset(name), _HISTORY_DAYS)
    if since or until:
        rows = [row for row in queries.estimates(store, name, since, until) if row["status"] == "ok"]
    else:
        rows = queries.reliable_estimates(store, name, most=_HISTORY_POINTS)
    traces, days = [], queries.days(store, name, since, until) if since or until else list(found.days)
    for trace in found.traces():
        # Derived quantities, such as margins, are not among the stored estimates.
        stored = evidence.with_history(trace, days if trace.quantity in DAILY_QUANTITIES else rows)
        if (shown := evidence.between(stored if stored.time else trace, since, until)).time:
            traces.append(shown)
    if not traces:
        period = " in that period" * bool(since or until)
        raise UsageError(
            f"{name} has no reliable estimate{period} to plot. `monitor history` lists the reasons."
        )
    firsts, lasts = zip(*(trends.span(trace, found.limits_of(trace), until) for trace in traces), strict=True)
    times = min(firsts), max(lasts)
    drawn = [panels.trend(found, trace, settings.zone, times) for trace in traces[:_MOST_PANELS]]
    drawn += panels.corrections(found, rows, settings.zone, times)
    drawn += panels.batch_maps(found) * (not since and not until)
    grid = [(panel.title, panel.chart) for panel in drawn if panel.chart]
    heading = f"{name}: {found.asset.description}" if found.asset.description else name
    columns = 1 if len(grid) < 4 else 2
    canvas.save(canvas.figure(grid, heading=heading, columns=columns, width=9 if columns == 1 else 6.5), path)
