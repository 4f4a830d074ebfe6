"""Stiction day by day.

Each day's profile likelihood is added to those before it with growing-then-fixed memory: with full weight
until there are `MEMORY` of them, and with the forgetting factor 1 - 1/`MEMORY` from then on. That is the
recursion of least squares in its information form, run for every size of band at once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from monitor.base.units import SECOND
from monitor.identify.days import INPUT, Days, Stretch, daily_rows
from monitor.identify.tracking import Estimates, Samples
from monitor.identify.valve import waveform
from monitor.identify.valve.evidence import Evidence, least_error, noted, weigh
from monitor.identify.valve.excerpt import Excerpt, excerpt
from monitor.identify.valve.profile import NEARBY, Profile, best_delay, profile
from monitor.identify.valve.regression import Regression, position, regression
from monitor.identify.valve.verdict import ValveOptions, is_notable, is_slight, judge
from monitor.identify.valve.window import prepare
from monitor.signals.actuator import beyond_percent, in_percent

STATE_VERSION = 3
NUMBERS = ("stiction", "stiction_se", "sticky", "lag", "clock")

MEMORY = 4.0  # windows
_EVIDENCE_MEMORY = 14.0
# A loop that is seldom moved shows little in a day, and each fit has weights of its own that gain by chance.
_SELDOM = 0.3  # so with this share of its windows in pure feedback,
_POOLED, _POOLED_MEMORY = 3, 2.0  # this many are fitted as one, and this many such fits are remembered
_SLIDING_MEMORY = 1.5  # or this many, while a band changes and those windows are fitted again every day
_THIN = 500  # samples to a window, under which the same is done until there is an estimate
_MOST_HELD = 7000  # samples; faster data shows enough in a day
_DAYS = Days(fewest=280, context=0.2)
_DELAY_EVERY = 32  # windows between searches for the dead time, once the first few are past
_WEIGH_EVERY = 4  # windows between tests of a band that is established
_LEAST_SHARPNESS = 1.0  # a chance dip, so that windows which show nothing count alike
_MOST_NEWS = 4.0  # memories that one window can add to the clock
_STALE = 7  # rows that are not `ok`, after which the last estimate is no longer quoted
_REST, _LONG_REST = 4, 6  # windows from one fit to the next while a band is steady; and while there is none
_SAME_TRAVEL = 2.5  # the ratio by which the input's travel may change without ending that rest
_USUAL_MEMORY = 15.0  # fits whose mean shows whether it changes
_NO_SIGN = 0.03  # a band under this share of the input's swing, or within chance of none, is no sign
_WORTH_WEIGHING = 10.0  # the gain over no band below which the tests could not pass


@dataclass(frozen=True)
class ValveState:
    """All that is remembered. Its size does not grow with the history."""

    rest: Stretch | None = None  # the unfinished window
    held: Stretch | None = None  # whole windows that wait to be fitted with the next
    profile: Profile | None = None
    evidence: Evidence = field(default_factory=Evidence)
    excerpt: Excerpt | None = None  # of the last window in which the band was tested and stood
    windows: int = 0  # learnt from so far
    weight: float = 0.0  # how many of them the memory holds
    information: float = 0.0  # and how firmly they hold the size in place
    last: int = 0  # ns: the end of the last one
    lag: float = 0.0  # s: the mean age of what the memory held then
    clock: float = 0.0
    delay: float = 0.0  # s
    established: bool = False  # by the last fit
    proven: bool = False  # when the last `ok` estimate was made: by the fit, or by the waveform
    resting: bool = False
    travel: float = 0.0  # the input's mean change in the last window that was not passed over
    status: str = "gap"  # of the last row: `ok`, or a key of `verdict.REASONS`
    size: float = math.nan  # the last estimate that was `ok`
    error: float = math.nan
    usual: float = 0.0  # the mean of such estimates, over a long memory
    stale: int = 0  # rows since then
    low: float = math.inf  # the input's range so far
    high: float = -math.inf

    @property
    def steady(self) -> bool:
        """Whether the last estimate is as they usually are."""
        return abs(self.size - self.usual) < self.error

    @property
    def current(self) -> bool:
        """Whether `size` still describes the valve."""
        return math.isfinite(self.size) and self.stale <= _STALE

    @property
    def by_waveform(self) -> bool:
        """Whether the last row rests on the waveform alone."""
        return self.status == "ok" and self.proven and not self.established

    def sticky(self, percent: bool) -> bool | None:
        """The verdict of the last estimate. `percent`: the input is in per cent of travel."""
        swing = self.evidence.swing / self.evidence.windows if self.evidence.windows else 0.0
        return (self.proven or None) if is_notable(self.size, swing, percent) else False


STATE_TYPE = ValveState


class _Age(NamedTuple):
    days: int  # windows that are fitted as one
    new: int  # those of them that the last fit did not hold
    idle: int  # windows before them that taught nothing


def advance(
    options: ValveOptions | None,
    state: ValveState | None,
    samples: Samples,
    trail: list[ValveState] | None = None,
) -> tuple[ValveState, Estimates]:
    """Take in the next block. There is a row for each window with data: a day, or more for slow data."""
    state = state or ValveState()
    rest, windows = _DAYS.cut(state.rest, samples)
    rows = []
    for end, stretch in windows:
        u = stretch.signals[INPUT]
        low, high = float(np.fmin.reduce(u, initial=state.low)), float(np.fmax.reduce(u, initial=state.high))
        state = replace(state, low=low, high=high)
        if options and not options.known and beyond_percent(low, high):
            continue
        state = _take(replace(state, status="uncertain") if state.by_waveform else state, stretch, end)
        state = _with_waveform(state, stretch)
        state = replace(state, stale=0 if state.status == "ok" else state.stale + 1)
        lag = state.lag + (end - state.last) / SECOND
        lag = _DAYS.span(stretch.step) / SECOND / 2 if state.by_waveform else lag
        sticky = math.nan if (verdict := state.sticky(in_percent(low, high))) is None else float(verdict)
        found = (state.size, state.error, sticky, lag) if state.status == "ok" else (math.nan,) * 4
        rows.append((end, state.status, (*found, state.clock)))
        if trail is not None:
            trail.append(state)
    return replace(state, rest=rest), daily_rows(NUMBERS, rows)


def _with_waveform(state: ValveState, stretch: Stretch) -> ValveState:
    """The state with the window's waveform for its estimate, if that shows friction which the fit misses."""
    size = waveform.band(stretch.signals[:, _DAYS.before(stretch.step) :])
    if size is None or state.status == "compressed":
        return state
    if state.established and state.status == "ok" and abs(state.size - size) < waveform.ERROR * size:
        return state
    if state.size < size / 2:  # what the fit remembers is of a valve that has changed since
        state = ValveState(clock=state.clock, low=state.low, high=state.high)
    state = replace(state, status="ok", established=False, proven=True, resting=False)
    return replace(state, size=size, error=waveform.ERROR * size, clock=state.clock + 1)


def _take(state: ValveState, stretch: Stretch, end: int) -> ValveState:
    """Fit a window now, hold it back to be fitted with the next ones, or pass it over."""
    span, before, held = _DAYS.span(stretch.step), _DAYS.before(stretch.step), state.held
    changes = np.abs(np.diff(stretch.signals[INPUT, before:]))
    travel = float(np.nansum(changes)) / max(int(np.count_nonzero(changes >= 0)), 1)
    as_before = state.travel / _SAME_TRAVEL <= travel <= state.travel * _SAME_TRAVEL
    if state.resting and as_before and end - state.last < (_REST if state.established else _LONG_REST) * span:
        return state
    state = replace(state, travel=travel)
    if held is not None and held.after == stretch.start + before * stretch.step:
        stretch = replace(held, signals=np.hstack([held.signals, stretch.signals[:, before:]]))
    days = round((len(stretch) - before) * stretch.step / span)
    seldom = state.evidence.feedback > _SELDOM * state.evidence.windows
    thin = span < _THIN * stretch.step and state.status != "ok"
    if (seldom or thin) and days < _POOLED and len(stretch) <= _MOST_HELD:
        return replace(state, held=replace(stretch, signals=stretch.signals.copy()))
    state, window = replace(state, held=None), prepare(stretch.signals, before)
    fit = window if isinstance(window, str) else regression(window) or "frozen"
    if isinstance(fit, str):
        return replace(state, status=fit)
    since = (end - state.last) // span if state.windows else days
    age = _Age(days, min(since, days), max(since - days, 0))
    state = _judged(_add(state, fit, stretch, end, age), state.profile, fit, stretch, age)
    if seldom and days == _POOLED and state.established and not state.steady:
        dropped = len(stretch) - before - (_POOLED - 1) * span // stretch.step
        start, signals = stretch.start + dropped * stretch.step, stretch.signals[:, dropped:].copy()
        return replace(state, held=Stretch(start, stretch.step, signals))
    return state


def _add(state: ValveState, fit: Regression, stretch: Stretch, end: int, age: _Age) -> ValveState:
    """The state with the window's profile in its memory."""
    count, part = state.windows + 1, age.new / age.days
    if count.bit_count() == 1 or count % _DELAY_EVERY == 0:
        state = replace(state, delay=best_delay(fit) * fit.window.factor * stretch.step / SECOND)
    memory = MEMORY if age.days == 1 else _POOLED_MEMORY if part == 1 else _SLIDING_MEMORY
    keep = min((memory - part) / max(state.weight, 1), 1) * (1 - 1 / MEMORY) ** age.idle
    new = profile(fit, _delay(state, fit, stretch), state.profile).tempered(part)
    whole = new.plus(state.profile, keep)
    # A window that hardly holds the size in place leaves the estimate as old as it was.
    news = new.sharpness(whole.sizes[whole.best[0]]) + part * _LEAST_SHARPNESS
    same = abs(whole.shift(state.profile)) <= NEARBY
    information = keep * (state.information if same else state.weight * _LEAST_SHARPNESS) + news
    old, length = 1 - news / information, age.days * _DAYS.span(stretch.step) / SECOND
    return replace(
        state,
        profile=whole,
        windows=count,
        weight=keep * state.weight + part,
        information=information,
        last=end,
        lag=old * (state.lag + (end - state.last) / SECOND) + (1 - old) * length / 2,
        clock=state.clock - math.log(max(old, math.exp(-_MOST_NEWS))),
    )


def _judged(
    state: ValveState, earlier: Profile | None, fit: Regression, stretch: Stretch, age: _Age
) -> ValveState:
    """The state with the window's evidence, and the estimate that follows."""
    whole, evidence, shown = state.profile, state.evidence, state.excerpt
    assert whole is not None
    size, error = whole.estimate()
    row, slip = whole.best
    if jumped := abs(whole.shift(earlier)) > NEARBY:
        evidence = evidence.withdrawn()
    every = age.days if age.new < age.days else 1 if age.days + age.idle >= _POOLED else _WEIGH_EVERY
    if jumped or not state.established or state.windows % every == 0:
        found = noted(fit)
        promising = whole.costs[-1, slip] - whole.costs[row, slip] > _WORTH_WEIGHING
        slight = is_slight(size, error, found.reach)
        if promising and not slight:
            stem = position(fit.window.input, whole.sizes[row], slip)
            found = weigh(fit, stem, _delay(state, fit, stretch), seldom=age.days > 1)
            shown = excerpt(fit, stem, stretch)
        if not slight and found.contradicts(evidence):
            evidence = evidence.withdrawn()
        evidence = found.plus(evidence, (1 - 1 / _EVIDENCE_MEMORY) ** (age.days + age.idle))
    if evidence.doubt(size) is None:
        size, error = whole.estimate(proven=True)
    status, established = judge(size, error, evidence)
    if evidence.unexcited and state.windows < MEMORY and not evidence.overwhelming:
        status, established = "no_excitation", False  # a test that is made every day must not trust one day
    if status != "ok":
        return replace(state, evidence=evidence, established=False, resting=False, status=status)
    error = max(error, least_error(fit, evidence))
    no_sign = size < max(_NO_SIGN * evidence.swing / evidence.windows, 2 * error)
    return replace(
        state,
        evidence=evidence,
        excerpt=shown if established else None,
        established=established,
        proven=established,
        resting=(no_sign or abs(size - state.usual) < error) and age.days == 1 and state.windows >= MEMORY,
        status=status,
        size=size,
        error=error,
        usual=state.usual + (size - state.usual) / min(state.windows, _USUAL_MEMORY),
    )


def _delay(state: ValveState, fit: Regression, stretch: Stretch) -> int:
    return min(int(state.delay * SECOND / (fit.window.factor * stretch.step) + 0.01), fit.count // 10)
