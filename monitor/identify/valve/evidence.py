"""Whether friction is the best explanation, or only better than a straight line.

A band that lowers the cost may be standing in for something else. So it is set against a bent or saturating
valve, against a load with a period or a shape of its own, and against the demand that the process be real.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from monitor.base.types import Floats
from monitor.identify.valve import rivals
from monitor.identify.valve.regression import Regression, position
from monitor.signals.actuator import in_percent

_BLOCKS = 24  # parts of a window whose gains are taken as independent
_SWING_SAMPLES = 350  # working samples over which the input's swing is taken, so that a drift is no swing
_WIDEST_REACH = 12.0  # per cent of travel; so a band near the default limit always needs proof

CLEAR = 45.0  # the gain that establishes friction; on simulated sound loops chance gives 15 to 40
_CHANCE = 10.0  # and what a further window of pure feedback adds by chance: 6 weights, and a choice of slip
_CONSISTENT = 3.0  # standard errors by which the parts must agree on that gain (Vuong's test)
_REAL = 0.6  # the share of the gain that must be left when the process is made to be a real one
_PLAIN = 0.5  # a gain of this much a sample is beyond doubt: it takes 40% off the errors' variance
_LINES = 0.6  # the share of the gain that lines in the spectrum may take
_SHAPED = (
    0.9  # and a load of any shape: it gets about half of real friction's, and more than all of an upset's
)
_GONE = 0.1  # a window with less than this share of the usual gain does not show the band
_RECURRING = 3.0  # windows that can show that the same band comes back. With fewer,
_MOSTLY = 0.8  # and this share of them in pure feedback, friction has to be what drives the loop,
_SWING = 0.5  # and then it makes up at least this share of the input's swing
_JITTER_ERROR = (
    1.2  # standard deviations: the jitter's peaks between the samples add 0.6 at each end of a band
)
_SWING_ERROR = 0.01  # of the input's swing: about what a sound valve reads
_MEDIAN_BEND = 0.6745 * math.sqrt(6)  # the median size of white noise's second difference


@dataclass(frozen=True)
class Evidence:
    """Sums that add up over windows. Gains are falls in -2 log likelihood from a linear model's."""

    windows: float = 0.0
    feedback: float = 0.0  # windows in which nothing but the controller moved the input
    swing: float = 0.0  # the input's range from its 10% to its 90% point
    reach: float = 0.0  # or a quarter of its whole range, if brief moves make that more
    samples: float = 0.0
    gain: float = 0.0
    scatter: float = 0.0  # the variance of the gain
    bent: float = 0.0  # the gain of a valve with no friction whose slope changes
    periodic: float = 0.0  # the gain of a disturbance with a fixed period
    real: float = 0.0  # the gain of the band with a process whose step response is monotone
    shaped: float = 0.0  # the gain of a load with a rhythm and a shape of its own

    def plus(self, other: Evidence, keep: float = 1.0) -> Evidence:
        """This and `keep` times the other."""
        return Evidence(
            *(a + keep * b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def contradicts(self, earlier: Evidence) -> bool:
        """Whether this window lacks a band that was clear in the earlier ones, as after a repair."""
        usual = earlier.clear_gain / max(earlier.windows, 1)
        return usual > CLEAR and self.gain - _CHANCE * self.feedback < _GONE * usual

    def withdrawn(self) -> Evidence:
        """What is left when the band that it spoke for is given up."""
        return Evidence(self.windows, self.feedback, self.swing, self.reach, self.samples)

    @property
    def overwhelming(self) -> bool:
        """Whether the band explains so much that no rival need be considered."""
        return min(self.gain, self.real) > _PLAIN * self.samples

    @property
    def unexcited(self) -> bool:
        """Whether in most windows nothing but the controller moved the input."""
        return 2 * self.feedback > self.windows

    @property
    def clear_gain(self) -> float:
        """The gain, less what chance adds for each window after the first."""
        return self.gain - _CHANCE * max(self.feedback - 1, 0)

    def doubt(self, size: float) -> str | None:
        """Why a band of that size is not established, as a key of `REASONS`; None if it is."""
        gain = self.clear_gain
        if not gain >= max(CLEAR, _CONSISTENT * math.sqrt(self.scatter)):
            return "uncertain"
        if self.bent > self.gain:
            return "bent"
        if self.overwhelming:
            return None
        if self.periodic > _LINES * self.gain or self.real < _REAL * gain:
            return "other_cycle"
        if self.windows >= _RECURRING:
            return None if self.shaped <= _SHAPED * self.gain else "other_cycle"
        drives = self.feedback < _MOSTLY * self.windows or size * self.windows >= _SWING * self.swing
        return None if drives and self.shaped <= self.gain else "other_cycle"


def noted(fit: Regression) -> Evidence:
    """A window that gives no support to any band."""
    window = fit.window
    u = window.input[:: window.factor][: len(window.usable)][window.usable]
    parts = max(len(u) // _SWING_SAMPLES, 1)
    ordered = np.sort(u[: len(u) // parts * parts].reshape(parts, -1))
    tenth = ordered.shape[1] // 10
    swing = float((ordered[:, -1 - tenth] - ordered[:, tenth]).mean())
    reach = max(swing, (window.high - window.low) / 4)
    reach = min(reach, _WIDEST_REACH) if in_percent(window.low, window.high) else reach
    return Evidence(1.0, float(fit.feedback), swing, reach, float(fit.count))


def least_error(fit: Regression, evidence: Evidence) -> float:
    """The error that no amount of data removes: the samples miss the input's very peaks."""
    u = fit.window.input
    bends = np.abs(u[2:] - 2 * u[1:-1] + u[:-2])
    jitter = float(np.sort(bends)[len(bends) // 2]) / _MEDIAN_BEND
    return max(_JITTER_ERROR * jitter, _SWING_ERROR * evidence.swing / evidence.windows)


def weigh(fit: Regression, x: Floats, delay: int, *, seldom: bool = False) -> Evidence:
    """One window's evidence for the stem `x`. `seldom`: the loop is mostly left to hold its setpoint."""
    u, usable = fit.window.input, fit.window.usable
    u = u if fit.feedback else position(u, fit.finest, 0)
    linear, sticky = fit.errors(u, delay)[usable], fit.errors(x, delay)[usable]
    gain = rivals.gain(linear, sticky)
    starts = np.arange(_BLOCKS) * len(linear) // _BLOCKS
    parts = np.add.reduceat(linear**2 - sticky**2, starts)
    scatter = _BLOCKS * float(parts.var()) * (gain / parts.sum()) ** 2 if parts.sum() else 0.0
    bent, periodic = rivals.bent(fit, u, delay, linear), rivals.periodic(linear)
    if fit.feedback:  # lines that the band leaves alone, such as the daily swing, are no rivals of it
        periodic -= rivals.periodic(sticky)
        periodic = max(periodic, rivals.periodic_output(fit)) if seldom else periodic
    found = replace(noted(fit), gain=gain, scatter=scatter, bent=bent, periodic=periodic, real=gain)
    if gain < _CHANCE and not seldom:
        return found
    # Frequent moves fix the process, which leaves a band no freedom to imitate a load.
    shaped = rivals.shaped(fit, u, delay, linear) if fit.feedback or seldom else 0.0
    real = rivals.real_process(fit, x, delay)  # the answer to a move is part of it, and no credit to the band
    return replace(found, real=real if fit.feedback else min(real, gain), shaped=shaped)
