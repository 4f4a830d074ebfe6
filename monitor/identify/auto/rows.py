"""From snapshots of the recursion to rows of estimates, each with the status that it has earned."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.auto.conversion import Conversion, physical
from monitor.identify.auto.core import track
from monitor.identify.auto.core.sampling import LAG
from monitor.identify.auto.core.series import INPUT, OUTPUT
from monitor.identify.auto.core.supervision import CODES, GAIN_ERROR, OK, POOR_FIT, TIME_ERROR, UNCERTAIN
from monitor.identify.auto.core.track import A_PLANT
from monitor.identify.auto.options import AutoOptions
from monitor.identify.auto.screen import usable
from monitor.identify.auto.state import AutoState
from monitor.identify.status import COMPRESSED
from monitor.identify.tracking import Estimates

_CODES = np.array(CODES, object)
_LEFT_OUT = {
    usable.FROZEN: "frozen",
    usable.NO_INPUT: "gap",
    usable.SATURATED: "saturated",
    usable.OFF: "off",
}
_SHORTEST = 1.0  # samples; a shorter time constant moves with the timing of the logger as much as with wear
_MOSTLY = 0.75  # of a row's samples


def tracked(
    options: AutoOptions, state: AutoState, snapshots: Floats, ends: Ints, positions: Floats
) -> Estimates:
    """The rows at the times `ends`, which are at these positions among the samples."""
    assert state.running is not None
    scaling, sample_time, count = state.running.scaling, state.timing.sample, len(ends)
    conversion = Conversion(
        state.running.model, scaling, sample_time, options.order == 0, _SHORTEST, TIME_ERROR
    )
    both, poles, notes = physical(
        np.hstack([snapshots[:A_PLANT], snapshots[A_PLANT : 2 * A_PLANT]]), conversion
    )
    numbers = {name: column[:count] for name, column in both.items()}
    for name in ("gain", "time_constant", "dead_time"):
        for suffix in ("", "_se"):
            numbers[f"{name}_at_reference{suffix}"] = both[name + suffix][count:]
    # A time constant is judged at the reference, so it is not given at all unless it is known there too.
    unjudged = np.isnan(both["time_constant"][count:]) & np.isfinite(numbers["time_constant"])
    for name in ("time_constant", "time_constant_se", "dominant_pole") if unjudged.any() else ():
        numbers[name][unjudged], poles[:count][unjudged], notes[:count][unjudged] = (
            np.nan,
            np.nan,
            "gain_only",
        )

    if state.running.ratio_only:  # a lag that never settles is a ramp, whose slope is the gain over the lag
        poles[:], notes[:], lag = np.nan, "integrating", snapshots[LAG] * scaling.factor * sample_time
        per_second = {name: column / lag for name, column in numbers.items() if name.startswith("gain")}
        numbers = per_second | {name: column for name, column in numbers.items() if name.startswith("dead")}

    centre = snapshots[track.MEAN_POSITION] * scaling.factor + (scaling.factor - 1) / 2
    numbers["lag"] = np.maximum(positions - centre, 0) * sample_time
    numbers["clock"] = snapshots[track.CLOCK].copy()
    numbers["operating_point"] = scaling.centre[INPUT] + snapshots[track.MEAN_INPUT] * scaling.scale[INPUT]
    numbers["noise"] = np.sqrt(snapshots[track.NOISE]) * scaling.scale[OUTPUT]
    numbers["restless"] = np.full(count, float(state.running.restless))
    numbers["edition"] = np.full(count, float(state.edition))
    for name, shift in zip(("gain_shift", "time_constant_shift"), state.shifts, strict=True):
        numbers[name] = np.full(count, np.nan)
        numbers[name][:1] = shift

    codes, precise = (
        snapshots[track.CODE].astype(np.intp),
        both["gain_se"] <= GAIN_ERROR * np.abs(both["gain"]),
    )
    codes[(codes == OK) & ~(precise[:count] & precise[count:])] = UNCERTAIN
    status = _CODES[codes]
    if state.gathering and state.gathering.status == "no_response":
        status[(codes == UNCERTAIN) | (codes == POOR_FIT)] = "no_response"
    return Estimates(ends, status, poles[:count], numbers, {"note": notes[:count]})


def with_causes(rows: Estimates, tallies: Floats) -> Estimates:
    """Where most of a row's samples were left out, its status says why."""
    if not len(rows):
        return rows
    seen = tallies[:, usable.SEEN]
    left_out = tallies[:, list(_LEFT_OUT)]
    mostly = left_out.sum(axis=1) > _MOSTLY * seen
    rows.status[mostly] = np.array(list(_LEFT_OUT.values()), object)[left_out[mostly].argmax(axis=1)]
    notes = rows.text("note")
    compressed = ~mostly & (tallies[:, usable.EVENTS] < COMPRESSED * (seen - left_out.sum(axis=1)))
    notes[compressed] = np.where(notes[compressed] == "", "compressed", notes[compressed] + ",compressed")
    return Estimates(rows.time, rows.status, rows.poles, rows.numbers, {"note": notes})
