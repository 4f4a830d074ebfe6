"""Charts of a model: its poles, its step response, and its output beside the measured one."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from monitor.base.types import Floats
from monitor.base.units import duration_unit, format_count
from monitor.identify.response import step_response
from monitor.report.chart import AMBER, BLUE, INK, MUTED, RED, Axis, Chart, Plot, Region, Series, outline
from monitor.report.transfer import Model

STRIP = 0.33  # the height of a plot that only accompanies the one above it
_FAR = 12  # a pole this many times faster than the slowest would squeeze the rest into a dot


def poles(path: Sequence[Model], baseline: Model) -> Chart:
    """The poles of successive estimates in the s-plane, oldest first. The last must have some."""
    points = np.array([pole for model in path for pole in model.poles])
    now, then = np.array(path[-1].poles), np.array(baseline.poles)
    slowest = max(abs(model.poles[0]) for model in (baseline, path[-1]) if model.poles) or 1.0
    unit, size = duration_unit(1 / slowest)
    near = np.abs(points[np.abs(points) <= _FAR * slowest])
    reach = 1.15 * size * max(slowest, np.quantile(near, 0.98), *(r for r in abs(now) if r <= _FAR * slowest))
    height = max(1.35 * size * np.abs(np.r_[now, then].imag).max(), 0.3 * reach)
    right = max(0.12 * reach, 1.2 * size * now.real.max())
    hidden, unit = int((size * now.real < -reach).sum()), unit.removesuffix("ays")
    plot = Plot(
        Axis("Imaginary part", f"rad/{unit}", (-height, height)),
        [
            Series("Path", size * points.real, size * points.imag, BLUE, "dots"),
            Series("Baseline", size * then.real, size * then.imag, MUTED, "ring"),
            Series("Now", size * now.real, size * now.imag, INK, "cross"),
        ],
        regions=[Region("Unstable", 0, right, RED, "x")],
        note=f"← {format_count(hidden, 'much faster pole')} off the scale" if hidden else "",
    )
    return Chart(Axis("Real part, slower to the right", f"1/{unit}", (-reach, right)), [plot])


def step(now: Model, baseline: Model | None, gain_unit: str, sample_time: float) -> Chart:
    """The response to a step of one unit in the input. `gain_unit` is output units per input unit."""
    # Over less than some samples, a dead time that is only noise would fill the picture.
    duration = max(10 * sample_time, *(model.duration for model in (now, baseline) if model)) or 10.0
    unit, size = duration_unit(duration)
    before = -0.04 * duration

    def curve(model: Model) -> tuple[Floats, Floats]:
        time, response = step_response(
            model.gain, model.poles, model.dead_time, model.feedthrough, duration, 200, model.integrating
        )
        return np.r_[before, 0, time] / size, np.r_[0, 0, response]

    series = [Series("Baseline", *curve(baseline), MUTED, "dashed", 1.8)] if baseline else []
    series.append(Series("Now" if baseline else "Model", *curve(now), width=1.8))
    time = Axis("Time after the step", unit, (before / size, duration / size))
    return Chart(time, [Plot(Axis("Change", gain_unit), series)])


def fit(
    time: Floats,
    inputs: Floats,
    measured: Floats,
    modelled: Floats | None,
    *,
    input: Axis,
    output: Axis,
    zone: tzinfo | None,
) -> Chart:
    """The measured output and the model's, above the input. Without a zone, time counts from the start."""
    name, unit = "Time", ""
    if zone is None:
        name, (unit, size) = "Time from the first sample", duration_unit(time[-1] - time[0])
        time = (time - time[0]) / size
    series = [Series("Measured", *outline(time, measured), width=1.8)]
    if modelled is not None:
        series.append(Series("Model", *outline(time, modelled), INK, "dashed", 1.2))
    below = Plot(input, [Series(input.name, *outline(time, inputs), AMBER, "steps", 1.1)], height=STRIP)
    span = time[0], time[-1] if time[-1] > time[0] else time[0] + 1
    return Chart(Axis(name, unit, span, zone), [Plot(output, series), below])
