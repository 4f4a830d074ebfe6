"""The textbook methods as a `Method`: static, thesis, arx, oe and els.

>>> from monitor.identify.classic.options import StaticOptions
>>> flow = np.arange(200.0) % 7
>>> samples = Samples(0, 60 * 10**9, 5 + 4 * flow, flow[None])
>>> state, rows = advance(StaticOptions(), None, samples)
>>> rows.status[-1], round(float(rows["gain"][-1]), 6)
('ok', 4.0)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.base.types import Floats, Ints, State
from monitor.base.units import SECOND, format_duration, format_number
from monitor.identify.classic.estimates import Snapshots, estimates
from monitor.identify.classic.options import ClassicOptions, DynamicOptions, ElsOptions, OeOptions
from monitor.identify.classic.recursion import USUAL_LAYOUT, run
from monitor.identify.classic.structure import MODEL, TALLY, ClassicState, first_state, model_of
from monitor.identify.recording import recording_interval, row_ends
from monitor.identify.tracking import Estimates, Samples

STATE_VERSION = 2
STATE_TYPE = ClassicState
_PIECE = 4096  # rows at a time, which keeps their arrays in the processor's cache
_NAMES = {
    "static": "static, by recursive least squares",
    "thesis": "three-term second order, by recursive least squares",
    "arx": "ARX, by recursive least squares",
    "oe": "output error, by recursive pseudo-linear regression",
    "els": "ARMAX, by extended least squares",
}


def advance(
    options: ClassicOptions, state: State | None, samples: Samples, trail: object = None
) -> tuple[State, Estimates]:
    """Take in the next block of samples, starting afresh if `state` is None."""
    state = state or {"witness": None}
    interval = _interval(options, samples.step)
    length = _PIECE * (interval // samples.step)
    parts = []
    for begin in range(0, len(samples), length):
        state, rows = _advance_piece(options, state, samples[begin : begin + length], interval)
        parts.append(rows)
    return state, Estimates.join(parts)


def describe(options: ClassicOptions, state: State, disturbances: Sequence[str] = ()) -> dict[str, str]:
    """The model in use and each choice behind it, in plain words."""
    words = {"Method": f"{options.method}: {_NAMES[options.method]}"}
    if isinstance(options, DynamicOptions):
        words["Order"] = f"{options.order} for the output, {options.input_order} for each input"
    if isinstance(options, ElsOptions):
        words["Order"] += f", {options.noise_order} for the noise"
    words["Dead time"] = f"{format_duration(options.dead_time)}, as configured"
    words["Offset"] = "fitted" if options.offset else "none, so the signals must be deviations from rest"
    memory = f"{format_number(options.memory_samples)} samples"
    if "step" in state:
        memory += f" ({format_duration(options.memory_samples * state['step'] / SECOND)})"
        words["Recorded"] = f"every {format_duration(_interval(options, state['step']) / SECOND)}"
    words["Memory"] = {
        "growing": f"grows to {memory}",
        "constant": memory,
        "variable": f"{memory}, and less while the errors are unusually large",
        "none": "nothing is forgotten",
    }[options.forgetting]
    if options.reset_below:
        words["Covariance resetting"] = (
            f"by {options.reset_by:g} when the trace is below {options.reset_below:g}"
        )
    if options.smoothing:
        words["Smoothing"] = f"{options.smoothing:g} of the previous estimate is kept at each sample"
    if options.gain_sign:
        words["Gain"] = f"must be {options.gain_sign}"
    if isinstance(options, OeOptions | ElsOptions):
        words["Stability constraint"] = "on" if options.constrain else "off"
    if not options.safeguards:
        words["Safeguards"] = "off, so the estimate winds up in quiet spells"
    return words


def trajectory(options: ClassicOptions, samples: Samples) -> tuple[Floats, Floats]:
    """The parameters and P after each sample that has an output, from a fresh start.

    The parameters are those of past outputs, of each input's taps, of past errors, and the offset. With
    `safeguards`, the offset is that between the signals' changes from their first sample.
    """
    _, shots = _recurse(options, {}, "recursion", samples, samples.time, np.arange(1, len(samples) + 1))
    return shots.theta, shots.p


def _interval(options: ClassicOptions, step: int) -> int:
    return recording_interval(options.record_every, options.memory_samples * step / SECOND, step)


def _witness(options: ClassicOptions) -> ClassicOptions | None:
    """A second model to run beside one that is blind to a failing of its own."""
    if isinstance(options, OeOptions):  # a simulation cannot follow an unstable plant
        return ElsOptions(
            order=options.order,
            input_order=options.input_order,
            noise_order=min(options.order, 2),
            dead_time=options.dead_time,
            memory_samples=options.memory_samples,
        )
    if options.safeguards and not options.offset:  # it would take the operating point for gain
        return replace(options, offset=True, initial_covariance=None, reset_below=None, reset_by=None)
    return None


def _advance_piece(
    options: ClassicOptions, state: State, samples: Samples, interval: int
) -> tuple[State, Estimates]:
    ends, stops = row_ends(samples, interval, state.get("seen_until"))
    new = {
        **state,
        "start": state.get("start", samples.start),
        "step": samples.step,
        "seen_until": samples.start + (len(samples) - 1) * samples.step,
    }
    new["recursion"], shots = _recurse(options, state, "recursion", samples, ends, stops)
    witness = None
    if twin := _witness(options):
        new["witness"], witness = _recurse(twin, state, "witness", samples, ends, stops)
    if not len(shots.time):
        return new, Estimates.join([])
    return new, estimates(options, shots, witness, samples.sample_time, samples.setpoint is not None)


def _recurse(
    options: ClassicOptions, state: State, name: str, samples: Samples, ends: Ints, stops: Ints
) -> tuple[State, Snapshots]:
    """Advance the recursion that `state` holds under `name`."""
    models = model_of(options, len(samples.inputs), samples.sample_time)
    model, arrays = models[0], first_state(models[0])
    if state.get(name):
        for key, array in arrays.items():
            array[...] = state[name][key]
        if samples.start != state["seen_until"] + samples.step:
            tally = arrays["tally"]
            tally["good_inputs"] = tally["good_outputs"] = 0
    start = state.get("start", samples.start)
    tallies = np.empty(len(ends), TALLY)
    theta, p = np.empty((len(ends), model.terms)), np.empty((len(ends), model.terms, model.terms))
    layout = tuple(int(model[key]) for key in ("na", "nb", "nc", "terms", "inputs"))
    counts, *others = arrays.values()
    loop: Any = run  # mypy cannot count unpacked arguments
    loop(
        np.asarray(models).view(MODEL),
        counts,
        *others,
        (samples.start - start) // samples.step,
        _fixed(samples.output, float),
        _fixed(samples.inputs, float),
        _fixed(samples.setpoint, float),
        _fixed(samples.running, bool),
        stops,
        tallies,
        theta,
        p,
        np.empty(model.terms) if getattr(options, "constrain", False) else None,
        None if layout == USUAL_LAYOUT else layout,
    )
    if not (kept := tallies["finite"] > 0).all():
        ends, tallies, theta, p = ends[kept], tallies[kept], theta[kept], p[kept]
    now = (ends - start) / samples.step
    return arrays, Snapshots(model, ends, now, tallies, theta, p, float(arrays["origin"][0]))


def _fixed(values: NDArray[Any] | None, kind: type) -> NDArray[Any]:
    """A contiguous, read-only view: arrays that differ in either respect would each be compiled for."""
    view: NDArray[Any] = np.ascontiguousarray(() if values is None else values, kind).view()
    view.flags.writeable = False
    return view
