"""What people are told of a broken tag."""

from __future__ import annotations

import math
from collections.abc import Sequence

from monitor.base.units import format_number, from_ns
from monitor.signals.tags import Fault

_CARRY = "run `monitor baseline ASSET --carry`"
_STILL_WATCHED = {  # from the tag that most depends on
    "condition": " Without it, the monitor cannot tell when the plant runs.",
    "input": "",
    "output": "",
    "disturbance": " The balance and the dynamics are not watched meanwhile.",
    "setpoint": " All but the control error is still watched.",
}


def finding(faults: Sequence[Fault]) -> str:
    """What each tag reads and since when, and what is watched in spite of it."""
    worst = min((fault.role for fault in faults), key=[*_STILL_WATCHED].index)
    return " ".join(map(_sentence, faults)) + _STILL_WATCHED[worst]


def remedy(faults: Sequence[Fault]) -> str:
    """What to do about them."""
    return " ".join(dict.fromkeys(map(_remedy, faults)))


def _sentence(fault: Fault) -> str:
    tag, reads = f"The {fault.role} '{fault.tag}'", format_number(fault.reads)
    if fault.role == "condition":
        tag = f"The {fault.feeds} tag '{fault.tag}'"
    elif fault.feeds:
        tag = f"The tag '{fault.tag}', from which the {fault.role} '{fault.feeds}' is computed,"
    since = f"since {from_ns(fault.since):%Y-%m-%d %H:%M} UTC"
    if fault.kind == "missing":
        return f"{tag} has had no good value {since}" + (
            "." if math.isnan(fault.reads) else f": it reads {fault.reads:g}."
        )
    if fault.kind == "frozen":
        moved = ", while the output is held at other levels" * (fault.role == "setpoint")
        return f"{tag} has been frozen at {reads} {since}{moved}."
    usual = f"it used to read {format_number(fault.low)} to {format_number(fault.high)}"
    if fault.conversion:
        return f"{tag} seems to have changed {fault.conversion} {since}: it reads {reads}, and {usual}."
    if fault.at_zero:
        return f"{tag} has been at about zero ({reads}) {since}, while the plant seems to run; {usual}."
    return f"{tag} has been far outside all that was seen {since}: it reads {reads}, and {usual}."


def _remedy(fault: Fault) -> str:
    check = "Check the instrument and its link to the historian."
    if fault.conversion:
        return f"Put the tag's scaling back. If the change was meant, {_CARRY}, and check its limits."
    if fault.kind == "missing":
        return f"{check} If the tag has been renamed or retired, edit the configuration."
    if fault.kind == "frozen":
        manual = " If the loop is in manual, name its `mode` tag." * (fault.role == "input")
        return f"{check}{manual} If it is meant to stay there, {_CARRY}."
    if fault.at_zero:
        return f"{check} If the plant is idle, name its `running` tag. If the change was meant, {_CARRY}."
    true = " If the reading is true, look at the equipment now." * (fault.role in ("input", "output"))
    return f"Check the instrument and its scaling.{true} If the change was meant, {_CARRY}."
