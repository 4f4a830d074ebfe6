"""One verdict on the valve for one whole record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.base.types import Floats
from monitor.identify.days import OUTPUT, signals_of
from monitor.identify.tracking import Samples
from monitor.identify.valve import waveform
from monitor.identify.valve.evidence import CLEAR, Evidence, least_error, weigh
from monitor.identify.valve.friction import SLIPS
from monitor.identify.valve.profile import Profile, best_delay, full_profile
from monitor.identify.valve.regression import Regression, position, regression
from monitor.identify.valve.verdict import is_notable, judge
from monitor.identify.valve.window import prepare, working_factor
from monitor.signals.actuator import in_percent

_WINDOW = 2000  # working samples: a longer record is fitted in parts, each with a process of its own
_MOST_WINDOWS = 60  # spread evenly over a still longer one
_LEAD_IN = 0.03  # the share of a part in which the stem's first position is still unknown


@dataclass(frozen=True)
class Valve:
    """What a record shows of its valve. What it cannot tell is None."""

    status: str  # `ok`, or a key of `verdict.REASONS`
    sticky: bool | None = None
    stiction: float | None = None  # in input units
    stiction_se: float | None = None
    slip: float | None = None  # the jump on breaking free, in input units


def examine(samples: Samples) -> Valve:
    """Measure the valve's friction: by the fit, or else by the waveform. The time scale does not matter."""
    signals = signals_of(samples)
    factor = working_factor(samples.output[np.isfinite(signals[OUTPUT])])
    parts = np.array_split(signals, max(round(len(samples) / factor / _WINDOW), 1), axis=1)
    parts = parts[:: -(-len(parts) // _MOST_WINDOWS)]
    found = _fitted(parts)
    if found.sticky or found.status == "compressed":
        return found
    bands = [size for part in parts if (size := waveform.band(part))]
    if 2 * len(bands) < len(parts):
        return found
    size = float(np.median(bands))
    return Valve("ok", True, size, waveform.ERROR * size)


def _fitted(parts: list[Floats]) -> Valve:
    fits, reasons = _regressions(parts)
    if not fits:
        return Valve(max(reasons, key=reasons.count))
    delays = [best_delay(fit) for fit in fits]
    whole: Profile | None = None
    for fit, delay in zip(fits, delays, strict=True):
        whole = full_profile(fit, delay).plus(whole)
    assert whole is not None
    (row, slip), evidence = whole.best, Evidence()
    for fit, delay in zip(fits, delays, strict=True):
        evidence = weigh(fit, position(fit.window.input, whole.sizes[row], slip), delay).plus(evidence)
    swing = evidence.swing / evidence.windows
    size, error = whole.estimate(proven=evidence.doubt(whole.sizes[row]) is None)
    status, established = judge(size, error, evidence)
    if status != "ok":
        return Valve(status)
    percent = in_percent(min(fit.window.low for fit in fits), max(fit.window.high for fit in fits))
    stated = max(error, least_error(fits[-1], evidence))
    if established:
        return Valve(status, is_notable(size, swing, percent), size, stated, float(SLIPS[slip]) * size)
    # To clear a valve takes as much proof as to accuse it.
    cleared = not is_notable(size - 2 * error, swing, percent) and whole.against(swing / 2) >= CLEAR
    return Valve(status, False, size, stated) if cleared else Valve("uncertain")


def _regressions(parts: list[Floats]) -> tuple[list[Regression], list[str]]:
    fits, reasons = [], []
    for part in parts:
        window = prepare(part, int(_LEAD_IN * part.shape[1]))
        fit = window if isinstance(window, str) else regression(window) or "frozen"
        if isinstance(fit, str):
            reasons.append(fit)
        else:
            fits.append(fit)
    return fits, reasons
