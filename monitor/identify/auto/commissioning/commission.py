"""Commissioning: from a stretch of data to a model, its uncertainty, and a verdict on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.base.types import Flags, Floats
from monitor.identify.auto.commissioning import moves
from monitor.identify.auto.commissioning.choose import FAINT, choose, evidence
from monitor.identify.auto.commissioning.feedback import Loop, examine_loop
from monitor.identify.auto.commissioning.fit import Problem, Trial, pace_error
from monitor.identify.auto.commissioning.travel import ENDLESS, Travel, find_travel, reaches, within
from monitor.identify.auto.commissioning.verdict import FEWEST_SAMPLES, gated, verdict
from monitor.identify.auto.core.filter import ERROR, VARIANCE
from monitor.identify.auto.core.predictor import OUTLIER
from monitor.identify.auto.core.sampling import DELAY, GAIN, LAG
from monitor.identify.auto.core.series import INPUT, OUTPUT, RECORDED, SETPOINT, Series
from monitor.identify.auto.model import LONGEST_DELAY, Model
from monitor.identify.auto.options import AutoOptions
from monitor.identify.auto.screen.averaging import average
from monitor.signals.actuator import beyond_percent

VAGUE = 1 / 3  # a relative standard error beyond which a fit is not given out
RESOLVED = 0.5  # a time constant under this many samples is faster than the sampling
MANY_MOVES = 24  # a response that is still poorly known after so many will not be pinned down by more
_TOGETHER, _LOOSE = 0.8, 0.08  # the correlation of the errors of gain and lag, and their relative size
_SETTLES = 6  # paces to a cycle, beyond which the output all but settles in each half
_CLEAR_RATIO = 0.35  # the relative error with which one move must show their ratio
_SAMPLES_A_LAG = 20  # finer sampling adds noise that no simple model describes, and nothing about the plant
_QUICKER_LOOP = 3  # a loop is often this many times quicker than its plant
_DELAY_ROOM = 2.5  # times the dead time, to which it may grow and still be held by the predictor
_SAME_START, _AWAY, _MOST_RUNS = 0.1, 0.5, 0.7  # standard deviations of the input, twice; a share of the runs
# A value is wild so many ranges from the middle, the range being less 1/200 of the values at each end.
_TAILS, _WILD = 200, 5.0

Rest = tuple[float, float]


class Task(NamedTuple):
    """What is known before a fit."""

    options: AutoOptions
    sample_time: float
    travel: Travel = ENDLESS  # the actuator's stops, as far as earlier data has shown them
    rest: Rest | None = None  # the input and output at which the plant rested before the first sample


class Scaling(NamedTuple):
    """A model's signals are (signal - centre) / scale, at `factor` samples to the working sample."""

    centre: Floats
    scale: Floats
    factor: int

    def of(self, series: Series) -> Series:
        """Working samples in the model's units."""
        signals = series.signals - self.centre[:, None]
        signals *= 1 / self.scale[:, None]
        return Series(series.at, signals)

    def of_travel(self, travel: Travel) -> Travel:
        """The stops in the model's units."""
        low, high = (np.array(travel) - self.centre[INPUT]) / self.scale[INPUT]
        return float(low), float(high)


@dataclass(frozen=True)
class Commissioned:
    """A fitted model, and the data behind it."""

    status: str
    model: Model
    scaling: Scaling
    series: Series  # scaled
    counted: Flags  # the samples that inform
    covariance: Floats  # of the free parameters
    inflation: Floats  # of each one's variance, from the errors' own scatter
    noise: float  # variance of the one-step error
    moves: int
    maybe_controller: bool  # it could be a controller read backwards, which takes much data to rule out
    travel: Travel  # in the input's own units; `series` is held within it
    rested: int = 0  # samples of rest that were dropped from the series

    @property
    def factor(self) -> int:
        """Samples to a working sample."""
        return self.scaling.factor

    @property
    def ratio_only(self) -> bool:
        """Whether many moves have fixed the ratio of gain to time constant, and still neither by itself.

        Under on/off control the shape of the cycle tells them apart, if the samples can show that shape.
        """
        model = self.model
        if model.feedback or model.integrating or not model.lags:
            return False
        if (
            model.switched
            and model.jitter
            and moves.relay_cycle(self.series) < min(moves.SHORT_CYCLE, _SETTLES * model.pace)
        ):
            return True
        if self.moves < MANY_MOVES:
            return False
        p = self.covariance
        together = p[GAIN, LAG] ** 2 / (p[GAIN, GAIN] * p[LAG, LAG])
        of_ratio = p[GAIN, GAIN] * (1 - together) * self.inflation[GAIN] / self.model.theta[GAIN] ** 2
        return bool(
            together > _TOGETHER**2 and self.error > _LOOSE and of_ratio * self.moves < _CLEAR_RATIO**2
        )

    @property
    def error(self) -> float:
        """The larger relative standard error of the gain and the time scale."""
        model, inflation = self.model, self.inflation
        of_gain = math.sqrt(self.covariance[GAIN, GAIN] * inflation[GAIN]) / (abs(model.theta[GAIN]) + 1e-300)
        timed = model.pace >= 2 * RESOLVED and not model.integrating
        return float(
            max(of_gain, pace_error(model, self.covariance) * math.sqrt(inflation[LAG]) if timed else 0)
        )


def first_factor(options: AutoOptions, sample_time: float) -> int:
    """The samples to average before any fit: as configured, or enough to hold a configured dead time."""
    if options.working_sample_time:
        return max(round(options.working_sample_time / sample_time), 1)
    return 1 + int((options.dead_time or 0) / sample_time / LONGEST_DELAY)


def rested(series: Series, rest: Rest) -> Series:
    """The series led by one sample from before it."""
    before = series.signals[:, :1].copy()
    before[INPUT], before[OUTPUT] = rest
    return Series(series.at[:1] - 1, before).then(series)


def commission(series: Series, task: Task, factor: int = 1) -> Commissioned | str:
    """Fit a series that is already averaged by `factor`; just a status if there is nothing to fit."""
    with np.errstate(all="ignore"):
        try:
            found = _commission(series, task, factor)
            if isinstance(found, str) or task.options.working_sample_time or found.status == "no_response":
                return found
            model = found.model
            quickest = model.pace / (_QUICKER_LOOP if model.feedback else 1)
            coarser = int(max(quickest / _SAMPLES_A_LAG, _DELAY_ROOM * model.theta[DELAY] / LONGEST_DELAY))
            coarser = min(coarser, len(series.at) // (4 * FEWEST_SAMPLES))
            if coarser < 2:
                return found
            again = _commission(average(series, coarser)[0], task, factor * coarser)
        except np.linalg.LinAlgError:
            return "no_response"
    return again if not isinstance(again, str) and again.status == "ok" else found


def _commission(series: Series, task: Task, factor: int) -> Commissioned | str:
    options, series = task.options, without_wild_values(series)
    if task.rest is not None:
        series = rested(series, task.rest)
    outputs = series.signals[OUTPUT][np.isfinite(series.signals[OUTPUT]) & (series.signals[RECORDED] > 0)]
    if len(series.at) >= FEWEST_SAMPLES and not np.diff(series.signals[INPUT])[np.diff(series.at) < 3].any():
        return "quiet"
    if len(outputs) and len(series.at) >= FEWEST_SAMPLES and not np.ptp(outputs):
        return "frozen"
    if len(outputs) < FEWEST_SAMPLES:
        return "commissioning"
    centre, scale = series.signals.mean(axis=1), series.signals.std(axis=1)
    centre[[OUTPUT, SETPOINT]], scale[[OUTPUT, SETPOINT]] = outputs.mean(), outputs.std()
    centre[RECORDED], scale[RECORDED] = 0.0, 1.0
    scale[scale <= 1e-13 * np.abs(centre)] = 1.0
    scaling = Scaling(centre, scale, factor)
    series = scaling.of(series)

    delay = None
    if options.dead_time is not None:
        delay = min((options.dead_time / task.sample_time - (factor - 1) / 2) / factor, LONGEST_DELAY)
    loop = examine_loop(series)
    unmoved = loop.follows and moves.set_by_steps(series) and not moves.jumps(series).any()
    if (loop.regulating or unmoved) and not options.feedthrough and options.order != 0:
        return "no_excitation"
    at_rest = task.rest is not None or _start_alike(series)
    return fitted(
        partial(choose, options=options, delay=delay, loop=loop, at_rest=at_rest), series, task, scaling, loop
    )


def fitted(
    fit: Callable[[Series], tuple[Problem, Trial]], series: Series, task: Task, scaling: Scaling, loop: Loop
) -> Commissioned | str:
    """Apply a way of fitting to a scaled series, look for stops, and judge the result."""
    (problem, trial), stops = fit(series), ENDLESS
    if trial.cost == math.inf:
        return "no_response"
    low, high = scaling.centre[INPUT] + scaling.scale[INPUT] * np.quantile(series.signals[INPUT], [0, 1])
    # A stop is where a controller asks for more than its actuator gives. A machine's load has none.
    load = loop.restless and not trial.model.feedback and beyond_percent(low, high)
    if not (task.options.input_range or load) and evidence(trial) >= FAINT:
        problem, trial, stops = _with_stops(fit, problem, trial, scaling.of_travel(task.travel))
    low, high = scaling.centre[INPUT] + scaling.scale[INPUT] * np.array(stops)
    return replace(_judged(problem, trial, task.options, loop, scaling), travel=(float(low), float(high)))


def _with_stops(
    fit: Callable[[Series], tuple[Problem, Trial]], problem: Problem, trial: Trial, known: Travel
) -> tuple[Problem, Trial, Travel]:
    """The fit to the input as the plant gets it, and the stops that cut it off."""
    series = problem.series
    stops = find_travel(problem, trial.model, known)
    if not reaches(series, stops):
        return problem, trial, stops
    # The first model was bent by the moves that did nothing, and so were the stops found with it.
    second, better = fit(within(series, stops))
    stops = find_travel(replace(second, series=series), better.model, known)
    if not reaches(series, stops):
        return problem, trial, stops
    second = replace(second, series=within(series, stops))
    better = second.refine(better.model)
    return (second, better, stops) if better.cost < math.inf else (problem, trial, ENDLESS)


def refit(found: Commissioned, series: Series, options: AutoOptions) -> Commissioned:
    """The same structure fitted to a longer series, which is already averaged by the model's factor."""
    problem = Problem(found.scaling.of(within(series, found.travel)), options.noise, variance=found.noise)
    with np.errstate(all="ignore"):
        again = _judged(
            problem, problem.settle(found.model), options, examine_loop(found.series), found.scaling
        )
    return replace(again, travel=found.travel)


def _judged(
    problem: Problem, trial: Trial, options: AutoOptions, loop: Loop, scaling: Scaling
) -> Commissioned:
    trial, counted, count = gated(problem, trial)
    used = trial.out[VARIANCE] < np.inf
    noise = float(np.minimum(trial.out[ERROR] ** 2, OUTLIER * trial.out[VARIANCE])[used].mean())
    status, maybe_controller = verdict(problem, trial, options, loop, counted, noise)
    found = Commissioned(
        status,
        trial.model,
        scaling,
        problem.series,
        counted,
        trial.covariance,
        trial.inflation,
        noise,
        count,
        maybe_controller,
        ENDLESS,
    )
    return replace(found, status="uncertain") if status == "ok" and not found.error <= VAGUE else found


def _start_alike(series: Series) -> bool:
    """Whether the scaled series is one experiment repeated, each run stepping away from the same input.

    An unknown starting state could then soak up the very response, so the runs are taken to start at rest.
    """
    firsts = np.flatnonzero(np.diff(series.at, prepend=series.at[0] - 2 * FEWEST_SAMPLES) > FEWEST_SAMPLES)
    inputs = series.signals[INPUT]
    usual = np.median(inputs[firsts])
    alike = np.mean(np.abs(inputs[firsts] - usual) < _SAME_START) > _MOST_RUNS
    return bool(len(firsts) >= 3 and alike and np.mean(np.abs(inputs - usual) > _AWAY) > 0.5)


def without_wild_values(series: Series) -> Series:
    """Drop values far outside a signal's own range, such as an unflagged -9999, which would set its scale."""
    wild = np.zeros(series.signals.shape, bool)
    for row in (OUTPUT, *range(INPUT, len(wild))):
        known = series.signals[row][np.isfinite(series.signals[row])]
        if len(known) >= FEWEST_SAMPLES:
            ends = max(len(known) // _TAILS, 2)
            low, high = np.sort(known)[[ends, -1 - ends]]
            wild[row] = (high > low) & (np.abs(series.signals[row] - (low + high) / 2) > _WILD * (high - low))
    signals = series.signals.copy()
    signals[OUTPUT, wild[OUTPUT]] = np.nan
    return Series(series.at, signals).cut(np.asarray(~wild[INPUT:].any(axis=0)))
