"""A change, and what a repair did, each in a sentence."""

from __future__ import annotations

from datetime import datetime, timedelta

from monitor.base.quantities import QUANTITIES, format_quantity
from monitor.base.units import format_number
from monitor.forecast import sisters
from monitor.forecast.changes import Change
from monitor.forecast.records import Effect, Repair

_TEMPERATURES = frozenset({"K", "°C", "°F", "C", "F", "degC", "degF", "deg C", "deg F"})
_UNCHANGED = 0.15  # of the wear: less than this either way is within what a repair can be measured to
_THIS_YEAR = timedelta(days=300)  # an older date is given its year


def changed(input_unit: str, output_unit: str, change: Change) -> str:
    """By how much, since when, how fast, and how it compares with its sisters."""
    entry, usual, size = QUANTITIES[change.quantity], change.usual.level, change.size
    unit = {"input": input_unit, "output": output_unit}.get(entry.unit_of, "")
    suffix = ("%" if unit == "%" else f" {unit}" * bool(unit)) + " a day" * (change.quantity == "travel")
    relative = not (entry.from_baseline or entry.from_zero) and abs(usual) > change.usual.deviation(1)

    def amount(value: float) -> str:
        if relative:
            return f"{format_number(100 * abs(value / usual), 2)}%"
        if entry.unit:
            return format_quantity(change.quantity, abs(value))
        return format_number(abs(value), 2) + suffix

    sign = "+" if (size / usual if relative else size) > 0 else "-"
    pace = f", {amount(pace_a_day)} a day" if (pace_a_day := change.pace()) else ""
    subject = f"{entry.label} in phase {change.phase}" if change.phase else entry.label
    text = f"The {subject} has changed by {sign}{amount(size)}"
    text += f" since about {_day(change.since, change.seen_at)}"
    if change.sisters:
        text += f"{pace}: it is {amount(size)} {_than(change.quantity, unit, sign == '+', change.sisters)}."
    elif entry.from_baseline:
        text += (
            f"{pace}: at the same conditions its output is {'higher' if size > 0 else 'lower'} than it was."
        )
    else:
        now, then = (format_quantity(change.quantity, level) + suffix for level in (usual + size, usual))
        text += f"{pace}: it is {now}, and used to be {then}."
    text += " Its sisters have changed with it." * change.shared
    return text + " That is a change for the better." * (change.verdict == "better")


def against_sisters(input_unit: str, output_unit: str, quantity: str, apart: float, count: int) -> str:
    """By how much more than its sisters the effort or the residual has changed."""
    unit = input_unit if QUANTITIES[quantity].unit_of == "input" else output_unit
    amount = format_number(abs(apart), 2) + ("%" if unit == "%" else f" {unit}" * bool(unit))
    subject = "It" if QUANTITIES[quantity].from_baseline else f"Its {QUANTITIES[quantity].label}"
    return f"{subject} is {amount} {_than(quantity, unit, apart > 0, count)}."


def _than(quantity: str, unit: str, above: bool, count: int) -> str:
    warmth = QUANTITIES[quantity].from_baseline and unit in _TEMPERATURES
    return f"{(('cooler', 'hotter') if warmth else ('lower', 'higher'))[above]} than {sisters.words(count)}"


def follow_up(repair: Repair) -> str:
    """What a repair took back of each quantity that had worn."""
    day = _day(repair.at, repair.at)
    if not repair.worn:
        return f"No wear stood out before the repair of {day}, so there was nothing to take back."
    first, *others = repair.worn
    which = f"The repair that the data shows about {day}" if repair.detected else f"The repair of {day}"
    if abs(first.share) < _UNCHANGED:
        text = f"{which} did not help: nothing has changed in the {_name(first)}."
    elif first.share < 0:
        text = f"{which} did not help: the {_name(first)} has gone on getting worse."
    elif first.share > 1 + _UNCHANGED:
        text = f"{which} took back all of the loss in {_name(first)}, and more."
    else:
        only = "" if first.helped else "only "
        text = f"{which} took back {only}{first.share:.0%} of the loss in {_name(first)}."
    left = [_name(effect) for effect in others if not effect.helped]
    return text + f" The {' and the '.join(left)} did not recover." * bool(left)


def _name(effect: Effect) -> str:
    return QUANTITIES[effect.quantity].label + f" in phase {effect.phase}" * bool(effect.phase)


def _day(moment: datetime, now: datetime) -> str:
    """A date that is good to a day or two, so that it needs no time zone."""
    return f"{moment.day} {moment:%B}" + f" {moment:%Y}" * (now - moment > _THIS_YEAR)
