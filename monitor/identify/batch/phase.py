"""Following one phase from batch to batch."""

from __future__ import annotations

import math

import numpy as np

from monitor.base.types import Floats, State
from monitor.base.units import SECOND
from monitor.identify.batch import recursion, regression
from monitor.identify.batch.commission import Given, bounds, commission, odd_batch_weight, roughness
from monitor.identify.batch.options import BatchOptions
from monitor.identify.batch.reading import PhaseRow, read
from monitor.identify.batch.regression import DRIVE, RATE
from monitor.identify.batch.windows import Span
from monitor.identify.rls import growing_memory

COMMISSIONING_BATCHES = 8
_MOST_MOMENTS = 64  # in a longer phase, neighbouring samples share a moment
_SMALL_MOVE = 0.15  # of the input's travel in this phase in recent batches
_PATIENCE = (16, 256)  # unreliable batches before a new fit: at first, and at most after fits that failed


def fresh() -> State:
    """A phase that has seen no batch."""
    return {
        "recent": [],
        "model": None,
        "clock": 0.0,
        "travel": 0.0,
        "doubts": 0,
        "patience": _PATIENCE[0],
        "integrating": None,
    }


def follow(options: BatchOptions, state: State, span: Span, window: State, sample_time: float) -> PhaseRow:
    """Take in one batch's window, and say where the phase stands. Works on `state` in place."""
    # Small moves add little, and must not push out of memory what the large ones showed.
    state["travel"] = max(window["travel"], 0.97 * state["travel"])
    if window["travel"] < (least := _SMALL_MOVE * state["travel"]):
        return PhaseRow("quiet")
    state["recent"] = [w for w in [*state["recent"], window] if w["travel"] >= least][-COMMISSIONING_BATCHES:]
    enough = len(state["recent"]) == COMMISSIONING_BATCHES
    if state["model"] is None and not enough:
        return PhaseRow("commissioning")
    if state["model"] is None or (enough and state["doubts"] >= state["patience"]):
        if state["model"] is not None:
            state["patience"] = min(2 * state["patience"], _PATIENCE[1])
        delay = None if options.dead_time is None else options.dead_time / sample_time
        structure = commission(state["recent"], span, Given(options.order, delay, state["integrating"]))
        state["model"], state["doubts"] = _start(options, structure, span, state["recent"]), 0
        for earlier in state["recent"][1:-1]:
            state["clock"] += _update(options, state["model"], span, earlier)
    tracked = state["model"]
    state["clock"] += _update(options, tracked, span, window)
    reading = read(tracked, sample_time)
    if reading.status == "ok":
        # A later fit keeps the kind, or the gain would change its unit under the baseline.
        state.update(doubts=0, patience=_PATIENCE[0], integrating=RATE not in tracked["free"])
    else:
        state["doubts"] += 1
    reading.numbers.update(clock=state["clock"], lag=tracked["means"]["age"])
    return reading


def _weights(options: BatchOptions, free: list[int]) -> Floats:
    """The diagonal of A. It applies to regressors of unit size, so it means the same in any units."""
    return np.array([options.output_weight if index < DRIVE else options.input_weight for index in free])


def _by_moment(values: Floats, span: Span) -> Floats:
    """A window's rows as (moments, samples a moment, ...), zero where the batch has none."""
    values, longest = values[span.margin - span.lead :], span.lead + span.longest
    group = math.ceil(longest / _MOST_MOMENTS)
    padded = np.zeros((math.ceil(longest / group) * group, *values.shape[1:]))
    padded[: len(values)] = values
    return padded.reshape(-1, group, *values.shape[1:])


def _start(options: BatchOptions, structure: State, span: Span, windows: list[State]) -> State:
    """Scale the regressors, and run ordinary RLS along the first batch."""
    theta, free, noise = structure["theta"], structure["free"], structure["noise"]
    windows = [regression.scaled(window, structure["scales"]) for window in windows]
    parts = [regression.linearise(theta, free, noise, w) for w in windows]
    counts = [max(int(np.count_nonzero(error)), 1) for error, _ in parts]
    sizes = np.sqrt(sum((slopes**2).sum(axis=0) for _, slopes in parts) / sum(counts)) + 1e-9
    usual = np.median([roughness(error, w) for (error, _), w in zip(parts, windows, strict=True)])
    error, regressors = parts[0][0], parts[0][1] / sizes
    start, weights = theta[free] * sizes, _weights(options, free)
    targets = _by_moment(error + regressors @ start, span)
    moments, _, _ = recursion.ordinary_rls(start, np.diag(1 / weights), _by_moment(regressors, span), targets)
    nothing = np.zeros((len(free), len(free)))
    return {
        **structure,
        "sizes": sizes,
        "moments": moments,
        "p": recursion.initial_covariance(weights, len(targets)),
        "batches": 0,
        "usual": float(usual),  # a batch's usual roughness
        "misfit": np.zeros(len(targets.flat)),  # the last batch's errors that no parameter explains
        "time": windows[0]["time"],
        "weight": 0.0,
        "weight_squared": 0.0,
        "white": nothing,
        "scatter": nothing,
        "means": dict.fromkeys(
            ("variance", "repeated", "unexplained", "level", "recorded", "at_edge", "age"), 0.0
        ),
    }


def _update(options: BatchOptions, tracked: State, span: Span, window: State) -> float:
    """One step along the batch direction. Returns the memories forgotten by it."""
    theta, free, sizes = tracked["theta"], tracked["free"], tracked["sizes"]
    window = regression.scaled(window, tracked["scales"])
    error, slopes = regression.linearise(theta, free, tracked["noise"], window)
    regressors = slopes / sizes
    information = regressors.T @ regressors
    # Judged after its own best step, a batch from a changed plant is not mistaken for an odd one.
    own_step = np.linalg.solve(information + 1e-6 * np.eye(len(free)), regressors.T @ error)
    misfit = _by_moment(error - regressors @ own_step, span).ravel()
    freedom = max(int(np.count_nonzero(error)) - len(free) - 3, 1)
    variance = float(misfit @ misfit) / freedom + 1e-12
    weight = odd_batch_weight(rough := roughness(misfit, window), tracked["usual"])
    tracked["usual"] *= float(np.clip(rough / tracked["usual"], 0.1, 10.0)) ** 0.2

    tracked["batches"] += 1
    if options.memory == "endless":
        forgetting, forgotten = 1.0, 0.5 * math.log1p(1 / tracked["batches"])
    else:
        forgetting = growing_memory(float(tracked["batches"]), float(options.memory))
        forgotten = -math.log(forgetting)
    start, weights = theta[free] * sizes, _weights(options, free)
    tracked["moments"], tracked["p"], _ = recursion.next_batch(
        tracked["moments"],
        tracked["p"],
        weights,
        _by_moment(math.sqrt(weight) * regressors, span),
        _by_moment(math.sqrt(weight) * (error + regressors @ start), span),
        start=start,
        forgetting=forgetting,
    )
    pooled, tracked["information"] = recursion.pool(tracked["moments"], tracked["p"], weights)
    tracked["theta"] = theta = theta.copy()
    theta[free] = (
        _within(pooled, tracked["information"], *(side[free] * sizes for side in bounds(span))) / sizes
    )

    score = weight * regressors.T @ error
    tracked["white"] = forgetting**2 * tracked["white"] + weight**2 * variance * information
    tracked["scatter"] = forgetting**2 * tracked["scatter"] + np.outer(score, score)
    (raw,) = regression.errors(theta, np.zeros(2), [window], 0)
    latest = {
        "variance": variance,
        "repeated": float(misfit @ tracked["misfit"]) / freedom,
        "unexplained": min(float(raw @ raw / np.nansum(window["output"] ** 2)), 1.0),
        "level": window["level"],
        "recorded": window["recorded"],
        "at_edge": float(window["at_edge"]),
        "age": 0.0,
    }
    tracked["means"]["age"] += (window["time"] - tracked["time"]) / SECOND
    tracked["weight"] = forgetting * tracked["weight"] + weight
    tracked["weight_squared"] = forgetting**2 * tracked["weight_squared"] + weight**2
    for name, value in latest.items():
        tracked["means"][name] += weight / tracked["weight"] * (value - tracked["means"][name])
    tracked.update(misfit=weight * misfit, time=window["time"], freedom=freedom, latest=latest)
    return forgotten


def _within(values: Floats, information: Floats, low: Floats, high: Floats) -> Floats:
    """The best parameters within the bounds: those held at one make the others move with them."""
    clipped = np.clip(values, low, high)
    if (held := clipped != values).any() and not held.all():
        shift = information[np.ix_(~held, held)] @ (clipped - values)[held]
        clipped[~held] -= np.linalg.solve(information[np.ix_(~held, ~held)], shift)
    return np.clip(clipped, low, high)
