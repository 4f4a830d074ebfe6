"""Which charts an asset gets, with their titles and captions."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from monitor.base.quantities import QUANTITIES
from monitor.base.units import format_date
from monitor.forecast.records import Trace
from monitor.report import batches, dynamics, trends, words
from monitor.report.chart import Panel
from monitor.report.correction import at_reference, corrected
from monitor.report.evidence import Evidence, Row, with_history
from monitor.report.transfer import model_of
from monitor.report.valve import reversals
from monitor.store import queries

_TRAIL = 3  # horizons of past forecasts
_MOST_SCANS = 180
_MAP_ROWS = 2400  # phases of batches
_NO_ESTIMATE = "There is no reliable estimate yet."


def trend(evidence: Evidence, trace: Trace, zone: tzinfo, period: tuple[float, float] | None = None) -> Panel:
    """One quantity over time; `period` is in seconds since 1970 UTC, and by default suits the trace."""
    outlooks = evidence.limits_of(trace)
    if evidence.unseen:
        outlooks = [replace(outlook, crossing=None, crossing_latest=None) for outlook in outlooks]
    chart = trends.trend(
        trace,
        outlooks,
        zone,
        unit=evidence.unit_of(trace.quantity),
        period=period,
        repairs=evidence.repairs,
        alerts=[a for a in evidence.alerts if (a.quantity, a.phase) == (trace.quantity, trace.phase)],
    )
    caption = words.sentence(QUANTITIES[trace.quantity].meaning) + "."
    if trace.quantity == "effort":
        caption += (
            f" It is what {evidence.asset.input} must be at the load and the weather of the baseline, so "
            "on a day of lighter load the signal itself stands lower."
        )
    return Panel(words.sentence(words.quantity_name(trace.quantity, trace.phase)), caption, chart)


def behind_the_trends(evidence: Evidence, horizon: float, zone: tzinfo) -> list[Panel]:
    """The charts that show why the trends can be believed. Those that cannot be drawn come last."""
    found = [*reversals(evidence, zone), *corrections(evidence, evidence.rows, zone), *batch_maps(evidence)]
    if evidence.asset.has_dynamics:
        found += [step(evidence, zone), fit(evidence, zone)]
    found.append(forecast_trail(evidence, horizon, zone))
    if evidence.asset.has_dynamics:
        found.append(poles(evidence, zone))
    return sorted(found, key=lambda panel: not panel.chart) if evidence.summary else []


def corrections(
    evidence: Evidence, rows: list[Row], zone: tzinfo, period: tuple[float, float] | None = None
) -> list[Panel]:
    """Time constant and gain before and after the correction, where the conditions have moved them."""
    model = evidence.summary.model if evidence.summary else {}
    learnt = "".join(f" {name}: {text}." for name, text in model.items() if name.startswith("Effect of "))
    caption = (
        "As measured, it also follows the way the plant is run. At the reference conditions that is taken "
        f"out, and this is what limits and forecasts judge.{learnt}"
    )
    found = []
    for quantity in ("time_constant", "gain"):
        if corrected(rows, quantity):
            blank = Trace(quantity, "", [], [], [], [], [], [], [])
            both = with_history(blank, rows, as_measured=True), with_history(blank, rows)
            chart = trends.correction(*both, zone, unit=evidence.unit_of(quantity), period=period)
            title = f"{words.sentence(QUANTITIES[quantity].label)}, before and after the correction"
            found.append(Panel(title, caption, chart))
    return found


def step(evidence: Evidence, zone: tzinfo) -> Panel:
    """The step response at the baseline and now."""
    title = "Response to a step" + _during(evidence)
    if not (rows := evidence.path()):
        return Panel(title, _NO_ESTIMATE)
    then, now = evidence.baseline_row(), at_reference(rows[-1])
    caption = (
        f"What {evidence.asset.output} does when {evidence.asset.input} is raised by one unit, by the "
        f"estimates of {format_date(then['time'], zone)} and {format_date(now['time'], zone)}."
    )
    if corrected(rows, "gain") or corrected(rows, "time_constant"):
        caption += " Both are at the reference conditions."
    stretch = evidence.summary.stretch if evidence.summary else None
    sample_time = stretch.sample_time if stretch else 0.0
    return Panel(
        title, caption, dynamics.step(model_of(now), model_of(then), evidence.response_unit, sample_time)
    )


def poles(evidence: Evidence, zone: tzinfo) -> Panel:
    """The poles' path in the s-plane."""
    title = "Path of the poles" + _during(evidence)
    if not (rows := evidence.path()):
        return Panel(title, _NO_ESTIMATE)
    # An unstable estimate is not among the reliable ones, but here it is the news.
    for row in queries.estimates(evidence.store, evidence.name, last=1):
        if row["status"] == "unstable" and row.get("phase") == rows[-1].get("phase") and queries.poles(row):
            rows = [*rows, row]
    path = [model_of(at_reference(row)) for row in rows]
    if not path[-1].poles:
        return Panel(title, "The latest estimate has no poles: only the gain is tracked.")
    if path[-1].integrating and not any(path[-1].poles):
        return Panel(title, "The process integrates: its only pole stays at zero, so the gain is tracked.")
    caption = (
        "Each pole is one way in which an upset dies away. Further right is slower, off the middle line it "
        f"swings, and past the vertical line it grows. Now is {format_date(rows[-1]['time'], zone)}."
    )
    return Panel(title, caption, dynamics.poles(path, model_of(evidence.baseline_row())))


def fit(evidence: Evidence, zone: tzinfo) -> Panel:
    """A recent stretch of the measured output, against the model."""
    title, asset = "Measured and modelled", evidence.asset
    stretch = evidence.summary.stretch if evidence.summary else None
    if not stretch or not np.isfinite(outputs := np.array(stretch.outputs, float)).any():
        return Panel(title, "No stretch of data in which the input moved has been seen yet.")
    inputs = np.array(stretch.inputs, float)
    time = stretch.start + stretch.sample_time * np.arange(len(outputs))
    modelled = None
    if asset.batch:
        title, caption = (
            "Recent measurements",
            "Each phase has a model of its own, so none is drawn across them.",
        )
    elif rows := evidence.path():
        end = datetime.fromtimestamp(time[-1], UTC)
        row = min(rows, key=lambda row: abs(row["time"] - end))
        play = evidence.loop.stiction if evidence.loop.sticky else None
        modelled = model_of(row).follow(inputs, outputs, stretch.sample_time, play or 0.0)
        caption = (
            f"The model of {format_date(row['time'], zone)}, driven by the input alone; only its starting "
            "state is fitted. The moves should match; loads can make the two drift slowly apart."
        )
        if play:
            caption += f" The valve is taken to lose {evidence.loop.amount(play)} at each reversal."
    else:
        caption = "There is no reliable model to compare it with yet."
    if evidence.risk and evidence.risk.quantity == "effort":
        caption += " The input is shown as it stood that day, which the effort restates for the usual load."
    axes = {"input": evidence.input_axis, "output": evidence.output_axis}
    return Panel(title, caption, dynamics.fit(time, inputs, outputs, modelled, **axes, zone=zone))


def forecast_trail(evidence: Evidence, horizon: float, zone: tzinfo) -> Panel:
    """How the most pressing forecast has moved from scan to scan."""
    title = "How the forecast has moved"
    if not (risk := evidence.risk):
        return Panel(title, "There is no forecast yet.")
    since = risk.as_of - timedelta(seconds=_TRAIL * horizon)
    since = max([since, *(repair.at for repair in evidence.repairs if repair.at <= risk.as_of)])
    past = queries.outlooks(evidence.store, evidence.name, since=since)
    past = [o for o in past if (o.quantity, o.side, o.phase) == (risk.quantity, risk.side, risk.phase)]
    past = past[:: -max(1, -(-len(past) // _MOST_SCANS))][::-1]
    name = words.quantity_name(risk.quantity, risk.phase)
    dated = [n for n, outlook in enumerate(past) if words.ahead(outlook)]
    if not dated:
        return Panel(title, f"No recent scan has given a crossing date for the {name}.")
    caption = (
        f"The date that each scan gave for the {name} to cross its limit. A forecast to rely on holds level "
        "while its interval narrows."
    )
    return Panel(title, caption, trends.forecast_trail(past[dated[0] :], zone))


def batch_maps(evidence: Evidence) -> list[Panel]:
    """For a batch asset, batch against phase for each quantity that has a baseline."""
    if not evidence.asset.batch:
        return []
    rows = [
        row
        for row in queries.estimates(evidence.store, evidence.name, last=_MAP_ROWS)
        if row["batch"] is not None
    ]
    rows = [row for row in rows if row["baseline_number"] == rows[-1]["baseline_number"]]
    if len(rows) == _MAP_ROWS:  # the oldest batch may have lost its first phases to the cut
        rows = [row for row in rows if row["batch"] != rows[0]["batch"]]
    phases = list(dict.fromkeys(row["phase"] for row in rows))
    caption = (
        "Each cell is one phase of one batch: red is above that phase's baseline, and blue below. A cell "
        "with no colour has no reliable estimate."
    )
    maps = []
    for quantity in dict.fromkeys(o.quantity for o in evidence.outlooks if rows and o.quantity in rows[0]):
        baselines = {o.phase: o.baseline for o in evidence.outlooks if o.quantity == quantity and o.baseline}
        first, table = batches.changes(rows, quantity, phases, baselines)
        if np.isfinite(table).any():
            title = f"{words.sentence(QUANTITIES[quantity].label)} by batch and phase"
            maps.append(Panel(title, caption, batches.batch_map(first, table, phases)))
    return maps or [
        Panel("Batch against phase", "No limited quantity has a baseline to compare batches with yet.")
    ]


def _during(evidence: Evidence) -> str:
    phase = rows[-1].get("phase") if (rows := evidence.path()) else None
    return f" in {words.phase_name(phase)}" if phase else ""
