"""The one sentence that an alert carries. A crossing's date is added later, in the reader's zone."""

from __future__ import annotations

from monitor.base.quantities import QUANTITIES, amount
from monitor.base.units import format_number
from monitor.forecast.records import Outlook

UNSTABLE = "The response grows instead of settling: the plant has become unstable."
MISFIT = "It no longer behaves as it did: for a week or more of good data, its model has not fitted."
_FOR_THE_BETTER = " That may be a change for the better, such as a cleaning brings."

# The limits that equipment crosses when it does better than at its baseline.
_BETTER = {
    ("gain", "max"),
    *((name, "min") for name in ("time_constant", "dead_time", "settling_time", "effort")),
}


def is_better(outlook: Outlook) -> bool:
    """Whether the quantity has moved from its baseline in the way that a repair would move it."""
    if outlook.value is None or outlook.baseline is None:
        return False
    side = "max" if abs(outlook.value) > abs(outlook.baseline) else "min"
    towards = (
        outlook.threshold is None
        or (outlook.threshold - outlook.baseline) * (outlook.value - outlook.baseline) > 0
    )
    return towards and (outlook.quantity, side) in _BETTER


def is_full_travel(outlook: Outlook) -> bool:
    """Whether the limit is the default one on effort: the end of the actuator's travel."""
    return outlook.quantity == "effort" and outlook.optional


def lost_travel(ceiling: float, highest: float) -> str:
    """An actuator that no longer gets where it did."""
    if ceiling >= 0.95 * highest:
        return "Its actuator has lost travel: the controller winds up, and the output does not follow."
    now, before = format_number(ceiling), format_number(highest)
    return f"Its actuator has lost travel: it stops at {now} when more is needed, and used to reach {before}."


def _subject(outlook: Outlook) -> str:
    label = QUANTITIES[outlook.quantity].label
    return f"{label} in phase {outlook.phase}" if outlook.phase else label


def level(outlook: Outlook, value: float | None) -> str:
    """A value of the outlook's quantity, with its unit where that is known."""
    return amount(outlook.quantity, value, "%" if is_full_travel(outlook) else outlook.unit or "")


def _standing(outlook: Outlook) -> str:
    return f"The {_subject(outlook)} is {level(outlook, outlook.value)}"


def predicted(outlook: Outlook) -> str:
    """A limit that will be crossed."""
    return " ".join(filter(None, [_heading(outlook), outlook.sisters]))


def _heading(outlook: Outlook) -> str:
    limit = level(outlook, outlook.threshold)
    left = "" if outlook.batches_left is None else round(outlook.batches_left)
    batches = f", about {left} batch{'es' * (left != 1)} away" if left else ""
    way = "rising" if (outlook.rate or 0) > 0 else "falling"
    if is_full_travel(outlook):
        return f"{_standing(outlook)} and rising: at the usual load its actuator will be fully open."
    if ((outlook.value or 0) - (outlook.threshold or 0)) * (outlook.rate or 0) > 0:
        text = f"{_standing(outlook)} and {way}, which is about at its limit of {limit}."
        return text + _FOR_THE_BETTER * is_better(outlook)
    return (
        f"{_standing(outlook)} and {way} towards its limit of {limit}{batches}."
        + _FOR_THE_BETTER * is_better(outlook)
    )


def exceeded(outlook: Outlook) -> str:
    """A limit that has been crossed."""
    return " ".join(filter(None, [_past(outlook), outlook.sisters]))


def _past(outlook: Outlook) -> str:
    if is_full_travel(outlook):
        return f"{_standing(outlook)}: at the usual load it needs more than its actuator's full travel."
    limit = level(outlook, outlook.threshold)
    return f"{_standing(outlook)}, past its limit of {limit}." + _FOR_THE_BETTER * is_better(outlook)


def unwatched(outlook: Outlook) -> str:
    """A limit on a quantity that the model cannot give."""
    return f"The limit on the {_subject(outlook)} is not being watched, because {outlook.note}."
