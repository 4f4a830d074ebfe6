"""Why an output repeats its value: a coarse sensor, an export with a deadband, or a frozen sensor."""

from __future__ import annotations

import math

from monitor.identify.auto.core.records import Record
from monitor.identify.compiled import inlined

MEASURED, HELD, STALE, FROZEN = range(4)
"""A value of its own; one that the export held; one repeated too long to believe; and in spite of moves."""

_SAME_STEP = 1e-3  # two changes of the output that differ by less than this share are one step of its sensor
_ON_STEPS = 0.2  # a coarse sensor repeats the size of its last change this often at least; a deadband seldom
_RATE = 0.02  # shares and the longest run are taken over some fifty changes
_LONGEST_REPEAT = 30.0  # samples that a coarse sensor may repeat, times the share of its values that do
_UNANSWERED = 30.0  # samples after a move of the input, with still no change
_UNUSUAL_RUN = 5.0  # times the longest recent run; an export's deadband holds a value for no longer


class Repeats(Record):
    """How the output has repeated itself."""

    output: float
    step: float  # the size of its last change
    on_steps: float  # the share of changes of the same size as the one before
    repeat_share: float  # the share of values that were repeated
    run: float  # repeats of the present value,
    moved_at: float  # and after how many of them the input first moved
    longest: float  # recent run


def new_repeats() -> dict[str, float]:
    """The fields of `Repeats` before the first sample."""
    return {"output": math.nan, "on_steps": 2 * _ON_STEPS, "repeat_share": 0.5, "moved_at": math.inf}


@inlined
def judge(r: Repeats, output: float, moved: bool) -> int:
    """Take in the next output, and whether the input has just moved."""
    if not r.run:
        r.repeat_share += _RATE * ((output == r.output) - r.repeat_share) + 1e-30
    if output != r.output:
        step = abs(output - r.output)
        r.on_steps += _RATE * ((abs(step - r.step) < _SAME_STEP * step) - r.on_steps) + 1e-30
        r.longest = max(r.longest * (1.0 - _RATE), r.run + 1e-30)
        r.output, r.step, r.run, r.moved_at = output, step, 0.0, math.inf
        return MEASURED
    r.run += 1.0
    if moved:
        r.moved_at = min(r.moved_at, r.run)
    coarse = r.on_steps > _ON_STEPS
    if r.run - r.moved_at > _UNANSWERED and (coarse or r.run > _UNUSUAL_RUN * r.longest):
        return FROZEN
    if not coarse:
        return HELD
    return STALE if r.run > _LONGEST_REPEAT * r.repeat_share else MEASURED
