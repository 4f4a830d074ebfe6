"""The tracking method of batch assets: one row for each finished batch and phase."""

from __future__ import annotations

import copy
import statistics
from collections.abc import Sequence

import numpy as np

from monitor.base.types import State
from monitor.base.units import format_duration
from monitor.identify.batch import cutting, phase, windows
from monitor.identify.batch.options import MOST_PHASES, BatchOptions
from monitor.identify.batch.reading import PhaseRow
from monitor.identify.batch.regression import DELAY, LEAD, RATE, SECOND_LAG
from monitor.identify.batch.state import BatchState
from monitor.identify.tracking import Estimates, Samples

STATE_VERSION = 1
STATE_TYPE = BatchState
_CYCLE_BATCHES = 7  # the cycle is the median length of so many


def advance(
    options: BatchOptions, state: State | None, samples: Samples, trail: object = None
) -> tuple[State, Estimates]:
    """Take in the next block of samples, starting afresh if `state` is None."""
    names = windows.phase_names(options)
    if state is None:
        state = {"cutter": cutting.fresh(), "waiting": [], "phases": [phase.fresh() for _ in names]}
        state["sample_time"] = samples.sample_time
        if options.cycle is not None:
            state["cutter"]["cycle"] = max(round(options.cycle / samples.sample_time), 1)
    else:
        state = copy.deepcopy(state)
    # A batch's rows are all dated at its end, a tick apart, so that no two share a time.
    tick = max(min(samples.step // MOST_PHASES // 1000, 1000), 1) * 1000
    rows = [
        (batch["last"] + tick * index, batch["name"], batch["number"], names[index], reading)
        for batch in cutting.cut(state["cutter"], samples)
        for index, reading in enumerate(_take(options, state, batch))
    ]
    return state, _as_columns(rows)


def _take(options: BatchOptions, state: State, batch: State) -> list[PhaseRow]:
    """A finished batch's row for each phase. The first batches wait until the cycle is known."""
    cutter = state["cutter"]
    state["waiting"].append(batch)
    if cutter["cycle"] is None:
        if len(state["waiting"]) < _CYCLE_BATCHES:
            return [PhaseRow("commissioning")] * len(state["phases"])
        cutter["cycle"] = statistics.median_high(each["signals"].shape[1] for each in state["waiting"])
    spans = windows.spans(options, cutter["cycle"], state["sample_time"])
    while state["waiting"]:
        batch, readings = state["waiting"].pop(0), []
        for span, followed in zip(spans, state["phases"], strict=True):
            window = windows.window(batch, span, cutter["cycle"])
            if isinstance(window, str):
                readings.append(PhaseRow(window))
            else:
                readings.append(phase.follow(options, followed, span, window, state["sample_time"]))
    return readings


def _as_columns(rows: list[tuple[int, str, int, str, PhaseRow]]) -> Estimates:
    if not rows:
        return Estimates.join([])
    times, names, counts, phases, readings = zip(*rows, strict=True)
    poles = np.full((len(rows), 2), complex(np.nan, np.nan))
    for row, reading in enumerate(readings):
        poles[row, : len(reading.poles)] = reading.poles
    columns = dict.fromkeys(name for reading in readings for name in reading.numbers)
    numbers = {
        name: np.array([reading.numbers.get(name, np.nan) for reading in readings]) for name in columns
    }
    texts = {"phase": phases, "batch_name": names, "note": [reading.note for reading in readings]}
    return Estimates(
        np.array(times, dtype=np.int64),
        np.array([reading.status for reading in readings], dtype=object),
        poles,
        {**numbers, "batch": np.array(counts, dtype=float)},
        {name: np.array(column, dtype=object) for name, column in texts.items()},
    )


def describe(options: BatchOptions, state: State, disturbances: Sequence[str] = ()) -> dict[str, str]:
    """The model in use and each choice behind it, in plain words."""
    memory = "every batch so far" if options.memory == "endless" else f"about {options.memory} batches"
    words = {"Method": "a model for each moment of the batch, averaged over each phase", "Memory": memory}
    cycle, sample_time = state["cutter"]["cycle"], state["sample_time"]
    if cycle is None:
        return {**words, "Cycle": f"not known until {_CYCLE_BATCHES} batches have finished"}
    origin = "configured" if options.cycle else "the median of the first batches"
    words["Cycle"] = f"{format_duration(cycle * sample_time)}, {origin}"
    spans = windows.spans(options, cycle, sample_time)
    for name, span, followed in zip(windows.phase_names(options), spans, state["phases"], strict=True):
        start = format_duration(span.start * sample_time)
        words[f"Phase {name}"] = f"from {start}: {_phase_in_words(followed, span, sample_time)}"
    return words


def _phase_in_words(followed: State, span: windows.Span, sample_time: float) -> str:
    if span.length < windows.FEWEST_SAMPLES:
        return f"only {span.length} samples long; use fewer phases or sample faster"
    if (tracked := followed["model"]) is None:
        seen, needed = len(followed["recent"]), phase.COMMISSIONING_BATCHES
        return f"no model yet; the input has moved in {seen} of the {needed} batches needed"
    kind = "second order" if SECOND_LAG in tracked["free"] else "first order"
    kind += " with a zero" * (LEAD in tracked["free"])
    delay = format_duration(max(0.0, round(tracked["theta"][DELAY], 1)) * sample_time)
    return f"{kind}{'' if RATE in tracked['free'] else ', integrating'}, dead time {delay}"
