"""The commissioning fit on its own: one model for one whole record."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

import numpy as np

from monitor.base.types import Floats
from monitor.identify.auto.commissioning.commission import (
    Commissioned,
    Rest,
    Task,
    commission,
    first_factor,
    refit,
    rested,
)
from monitor.identify.auto.commissioning.gather import FINE
from monitor.identify.auto.commissioning.verdict import FEWEST_SAMPLES
from monitor.identify.auto.conversion import of_fit
from monitor.identify.auto.core.filter import RESPONSE, longest_bridge
from monitor.identify.auto.core.sampling import Structure
from monitor.identify.auto.core.series import INPUT, OUTPUT, RECORDED, Series
from monitor.identify.auto.describe import choices
from monitor.identify.auto.options import AutoOptions
from monitor.identify.auto.screen.averaging import average
from monitor.identify.auto.screen.parking import without_parking
from monitor.identify.auto.screen.usable import new_screen, screen
from monitor.identify.status import COMPRESSED
from monitor.identify.tracking import Samples

_WITH_NUMBERS = ("ok", "uncertain", "unstable")
_ROUGH_GAIN = 0.05  # a relative standard error, beyond which a gain needs other support
_ASTRAY = 0.8  # of the output's variation; a simulation that misses more does not look like the output
_LEAST_KEPT = 0.25  # of the samples; with fewer, the status is the reason why the others were left out
_WIDER = 4  # the step of the averaging, which halves the noise each time
_FEWEST_TO_WIDEN = 2 * _WIDER * FEWEST_SAMPLES  # so that twice the fewest for a fit are left
_AFTER, _BEFORE = FINE // 16, FINE // 8  # samples kept around the liveliest stretch


@dataclass(frozen=True)
class ModelFit:
    """One model of one record. Times are in seconds, poles in 1/s; what is not known is None.

    Only a fit whose `status` is `ok` may be relied on.
    """

    status: str
    note: str = ""  # keys of `monitor.identify.status.NOTES`, joined by commas
    gain: float | None = None
    gain_se: float | None = None
    time_constant: float | None = None
    time_constant_se: float | None = None
    dominant_pole: float | None = None
    damping_ratio: float | None = None
    damping_ratio_se: float | None = None
    natural_frequency: float | None = None  # rad/s
    natural_frequency_se: float | None = None
    dead_time: float | None = None
    dead_time_se: float | None = None
    feedthrough: float | None = None
    poles: tuple[complex, ...] = ()
    noise: float | None = None  # standard deviation of the one-step prediction error
    fit: float | None = None  # 100 (1 - |output - simulated| / |output - its mean in each run|)
    moves: int = 0  # separate responses in the record
    samples: int = 0  # usable ones
    choices: dict[str, str] = field(default_factory=dict)
    simulated: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    """The model's output from the inputs alone, on the samples' grid; NaN where there is none."""


def identify(
    samples: Samples, options: AutoOptions | None = None, initial_input: float | None = None
) -> ModelFit:
    """Fit a record. With `initial_input`, the plant was at rest at that input before the first sample."""
    options = options or AutoOptions()
    series, _, _ = screen(new_screen(options.input_range), samples, np.empty(0, np.int64))
    series = without_parking(series)
    usable = np.isfinite(series.signals[OUTPUT])
    rows = series.at - samples.start // samples.step
    series = Series(rows - rows[:1], series.signals)  # averages then begin with the record
    known = initial_input is not None and usable[:1].any()
    rest = None if initial_input is None else (initial_input, series.signals[OUTPUT, 0] if known else np.nan)
    found = _fit(series, options, samples.sample_time, rest)
    nothing = np.full(len(samples), np.nan)
    if isinstance(found, str) or found.status not in _WITH_NUMBERS:
        status = found if isinstance(found, str) else found.status
        return ModelFit(_cause(status, samples, series), samples=int(usable.sum()), simulated=nothing)

    model = found.model
    numbers, poles, notes = of_fit(found, samples.sample_time, static=options.order == 0)
    numbers["noise"] = np.sqrt([found.noise]) * found.scaling.scale[OUTPUT]
    names = {field.name for field in fields(ModelFit)}
    values = {
        name: float(value[0]) for name, value in numbers.items() if name in names and np.isfinite(value[0])
    }
    compressed = series.signals[RECORDED, usable].mean() < COMPRESSED
    simulated = nothing
    simulated[rows], miss = _simulate(found, series)
    # A rough gain needs other support: a time constant with it, and a simulation that looks like the output.
    vague = values["gain_se"] > _ROUGH_GAIN * abs(values["gain"]) and (
        notes[0] == "gain_only" or miss > _ASTRAY
    )
    return ModelFit(
        "uncertain" if vague else found.status,
        ",".join(filter(None, (notes[0], "compressed" * bool(compressed)))),
        poles=tuple(complex(pole) for pole in poles[0] if np.isfinite(pole)),
        fit=float(100 * (1 - miss)),
        moves=found.moves,
        samples=int(usable.sum()),
        choices=choices(options, model, samples.sample_time, found.factor, found.travel),
        simulated=simulated,
        **values,
    )


def _cause(status: str, samples: Samples, series: Series) -> str:
    """Where most of the record was left out, that is the reason."""
    seen = np.isfinite(samples.output)
    if not seen.any():
        return "gap"
    if len(series.at) >= _LEAST_KEPT * seen.sum():
        return status
    if samples.running is not None and samples.running[seen].mean() < 0.5:
        return "off"
    return "saturated" if np.isfinite(samples.inputs[:, seen]).all(axis=0).mean() > 0.5 else "gap"


def _fit(series: Series, options: AutoOptions, sample_time: float, rest: Rest | None) -> Commissioned | str:
    """Fit at the finest sampling that shows a response: noise can hide a slow one from all but wide averages.

    A long record has its structure chosen on its liveliest stretch.
    """
    factor = first_factor(options, sample_time)
    first: Commissioned | str | None = None
    while True:
        working = average(series, factor)[0]
        stretch = _liveliest(working)
        whole = stretch is working
        found = commission(stretch, Task(options, sample_time, rest=rest if whole else None), factor)
        if isinstance(found, Commissioned) and found.status in _WITH_NUMBERS and not whole:
            longer = average(working, found.factor // factor)[0]
            found = refit(found, longer if rest is None else rested(longer, rest), options)
        if isinstance(found, Commissioned) and found.status == "ok":
            return found
        first, factor = first or found, _WIDER * factor
        hidden = isinstance(found, Commissioned) and not found.model.feedback
        if options.working_sample_time or len(working.at) < _FEWEST_TO_WIDEN or (whole and not hidden):
            return first


def _liveliest(series: Series) -> Series:
    if len(series.at) <= 2 * FINE:
        return series
    travel = np.cumsum(np.abs(np.diff(series.signals[INPUT])))
    begin = int(np.argmax(travel[FINE:] - travel[:-FINE]))
    begin = min(begin + _AFTER, len(series.at) - FINE) if begin else 0
    return series.cut(slice(max(begin - _BEFORE, 0), begin + FINE))


def _simulate(found: Commissioned, series: Series) -> tuple[Floats, float]:
    """The response to the inputs alone at each sample, and its error as a share of the output's variation.

    Each run between gaps is given the level that suits it, and the start that an unknown state allows.
    """
    model, working = found.model, found.series
    blind = working.signals.copy()
    blind[OUTPUT] = np.nan
    response = np.cumsum(model.run(Series(working.at, blind), gradient=False)[RESPONSE])
    since = working.at * found.factor - series.at[0] + (found.factor - 1) / 2
    simulated = np.interp(series.at - series.at[0], since, response) * found.scaling.scale[OUTPUT]
    breaks = (
        np.flatnonzero(np.diff(series.at) > longest_bridge(Structure.of(model.structure)) * found.factor) + 1
    )
    variation = 0.0
    for rows in np.split(np.arange(len(series.at)), breaks):
        age = (series.at[rows] - series.at[rows[0]]) / found.factor
        shapes = [np.ones(len(rows)), *[age] * model.integrating]
        if model.pace and not model.integrating and not model.at_rest:
            shapes.append(np.exp(-age / model.pace))
        miss, basis = series.signals[OUTPUT, rows] - simulated[rows], np.column_stack(shapes)
        seen = np.isfinite(miss)
        simulated[rows] += basis @ np.linalg.lstsq(basis[seen], miss[seen])[0] if seen.any() else np.nan
        variation += np.var(series.signals[OUTPUT, rows][seen]) * seen.sum() if seen.any() else 0.0
    return simulated, float(np.sqrt(np.nansum((series.signals[OUTPUT] - simulated) ** 2) / variation))
