"""The register of quantities: all that code outside a tracker needs to know of what the tracker measures.

To add a quantity, give it an entry here, have its tracker return it, and write the migration that adds its
column. Its limit's key, its forecast and its words follow from the entry.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Literal

from monitor.base.units import format_duration, format_number

TrackerName = Literal["dynamics", "balance", "valve", "health"]


@dataclass(frozen=True)
class Quantity:
    """One thing that is measured, and can carry a limit."""

    label: str  # its name for people
    meaning: str  # to someone new to control
    tracker: TrackerName
    worse: Literal["up", "down", "either"]  # the way that wear moves it; for the gain, its magnitude
    symptoms: tuple[str, str]  # what the equipment is doing as it falls, and as it rises
    suspects: tuple[str, str] = ("", "")  # common causes of a fall, and of a rise
    unit: str = ""  # as stored, if that is the same on every asset
    unit_of: Literal["", "input", "output", "gain", "count"] = ""  # otherwise, where its unit comes from
    proportional: bool = False  # its wear and its errors go with its size, as a gain's do
    by_difference: bool = False  # its zero is arbitrary: compare two values by difference, not by ratio
    from_baseline: bool = False  # it is itself a change since the baseline, where it is zero
    from_zero: bool = False  # it is near zero when sound, so a change in per cent says nothing
    of_travel: bool = False  # a limit written "2%" is a share of the actuator's travel
    steady_state: bool = False  # it tells how much output the plant gives for its input

    @property
    def daily(self) -> bool:
        """Whether it is estimated once a day, and kept in `loop_history`."""
        return self.tracker != "dynamics"

    @property
    def has_error(self) -> bool:
        """Whether it is an estimate with a standard error, and not a plain count."""
        return self.tracker != "health"


_MARGIN = ("closer to unstable control", "under more sluggish control")

QUANTITIES = {
    "time_constant": Quantity(
        "time constant",
        "how long it takes to respond to a change",
        "dynamics",
        "up",
        ("responding faster", "responding more slowly"),
        ("", "fouling, scale or a restricted flow"),
        unit="s",
        proportional=True,
    ),
    "gain": Quantity(
        "gain",
        "how strongly it responds to a change",
        "dynamics",
        "down",
        ("responding more weakly", "responding more strongly"),
        ("fouling, a blockage, or a worn valve or pump", "an eroded valve or a drifting sensor"),
        unit_of="gain",
        proportional=True,
        steady_state=True,
    ),
    "dead_time": Quantity(
        "dead time",
        "how long it waits before it starts to respond",
        "dynamics",
        "up",
        ("starting to respond sooner", "starting to respond later"),
        ("", "a sticking valve, a coated sensor or a restricted line"),
        unit="s",
    ),
    "dominant_pole": Quantity(
        "dominant pole",
        "how fast an upset dies away; at zero it never does",
        "dynamics",
        "either",
        ("recovering faster from upsets", "recovering more slowly from upsets"),
        unit="1/s",
        proportional=True,
    ),
    "damping_ratio": Quantity(
        "damping ratio",
        "how quickly its swings die away",
        "dynamics",
        "either",
        ("swinging more", "becoming sluggish"),
        proportional=True,
    ),
    "natural_frequency": Quantity(
        "natural frequency",
        "how fast it tends to swing",
        "dynamics",
        "either",
        ("swinging more slowly", "swinging faster"),
        unit="rad/s",
        proportional=True,
    ),
    "settling_time": Quantity(
        "settling time",
        "how long it takes to come to rest after a change",
        "dynamics",
        "up",
        ("settling sooner", "taking longer to settle"),
        unit="s",
        proportional=True,
    ),
    "overshoot": Quantity(
        "overshoot",
        "how far it swings past its final value",
        "dynamics",
        "up",
        ("overshooting less", "overshooting more"),
        unit="%",
    ),
    "phase_margin": Quantity(
        "phase margin", "how much more delay the control loop can bear", "dynamics", "down", _MARGIN, unit="°"
    ),
    "gain_margin": Quantity(
        "gain margin",
        "how many times more gain the control loop can bear",
        "dynamics",
        "down",
        _MARGIN,
        proportional=True,
    ),
    "effort": Quantity(
        "effort",
        "how much input it takes to do its usual duty",
        "balance",
        "up",
        ("needing less input for the same duty", "needing more input for the same duty"),
        ("", "fouling, a blockage, a leak, or a worn valve or pump"),
        unit_of="input",
        steady_state=True,
    ),
    "residual": Quantity(
        "residual",
        "how far its output is from what it gave at the baseline",
        "balance",
        "either",
        ("settling lower than it did", "settling higher than it did"),
        (
            "fouling, a blockage, a leak or a drifting sensor",
            "fouling, friction, a leak or a drifting sensor",
        ),
        unit_of="output",
        by_difference=True,
        from_baseline=True,
        steady_state=True,
    ),
    "stiction": Quantity(
        "stiction",
        "how much travel its valve loses at each reversal",
        "valve",
        "up",
        ("moving its valve more freely", "sticking more at its valve"),
        unit_of="input",
        by_difference=True,
        from_zero=True,
        of_travel=True,
    ),
    "at_stop": Quantity(
        "time at a stop",
        "how much of the time its actuator is at an end of its travel",
        "health",
        "up",
        ("less often at the end of its travel", "more often at the end of its travel"),
        unit="%",
        by_difference=True,
    ),
    "in_manual": Quantity(
        "time in manual",
        "how much of the time its controller is in manual",
        "health",
        "up",
        ("less often in manual", "more often in manual"),
        unit="%",
        by_difference=True,
    ),
    "frozen": Quantity(
        "time frozen",
        "how much of the time its sensor is stuck at one value",
        "health",
        "up",
        ("less often showing a frozen value", "more often showing a frozen value"),
        unit="%",
        by_difference=True,
    ),
    "cycle_amplitude": Quantity(
        "cycle amplitude",
        "how far its output swings in a sustained cycle",
        "health",
        "up",
        ("cycling less", "cycling more"),
        unit_of="output",
        by_difference=True,
        from_zero=True,
    ),
    "travel": Quantity(
        "travel",
        "how far its actuator moves in a day",
        "health",
        "up",
        ("moving its actuator less", "moving its actuator more"),
        unit_of="input",
        by_difference=True,
    ),
    "reversals": Quantity(
        "rate of reversals",
        "how often in a day its actuator changes direction",
        "health",
        "up",
        ("reversing its actuator less often", "reversing its actuator more often"),
        unit_of="count",
        by_difference=True,
    ),
    "error_spread": Quantity(
        "spread of the control error",
        "how far its output strays from its setpoint",
        "health",
        "up",
        ("holding its setpoint more closely", "holding its setpoint less closely"),
        unit_of="output",
        by_difference=True,
    ),
}

DAILY_QUANTITIES = tuple(name for name, quantity in QUANTITIES.items() if quantity.daily)
"""Those that are estimated once a day."""

STEADY_STATE = tuple(name for name, quantity in QUANTITIES.items() if quantity.steady_state)
"""Those that tell how much output the plant gives for its input, so that one fault moves them together."""

FINDINGS = {"fit": "changed behaviour", "reach": "lost travel"}
"""Faults that rest on no limit, by the name that stands for the quantity in their alerts."""


@cache
def given_by(*trackers: TrackerName) -> tuple[str, ...]:
    """The quantities that these trackers measure.

    >>> given_by("balance", "valve")
    ('effort', 'residual', 'stiction')
    """
    return tuple(name for name, quantity in QUANTITIES.items() if quantity.tracker in trackers)


def format_quantity(quantity: str, value: float | None) -> str:
    """A value with its unit: `17 min`, `-0.0005 1/s`, `12%`."""
    unit, number = QUANTITIES[quantity].unit, format_number(value)
    if unit == "s":
        return format_duration(value)
    if number == "-" or not unit:
        return number
    return f"{number}{unit}" if unit in ("%", "°") else f"{number} {unit}"


def gain_unit(input: str | None, output: str | None, integrating: bool = False) -> str:
    """The gain's unit, from those of the input and the output where they are known."""
    return f"{output or 'output'} per {input or 'input'}" + " per s" * integrating


def unit_of(quantity: str, input: str | None, output: str | None, integrating: bool = False) -> str:
    """The unit of a quantity that takes it from the asset's signals; empty for any other."""
    units = {
        "gain": gain_unit(input, output, integrating),
        "input": input or "input units",
        "output": output or "output units",
        "count": "a day",
    }
    return units.get(QUANTITIES[quantity].unit_of, "") if quantity in QUANTITIES else ""


def known_unit(quantity: str, input: str | None, output: str | None, integrating: bool = False) -> str | None:
    """The same, or None unless the configuration gives all that it needs."""
    needs = {"gain": (input, output), "input": (input,), "output": (output,)}
    known = all(needs.get(QUANTITIES[quantity].unit_of, ()))
    return (unit_of(quantity, input, output, integrating) if known else "") or None


def amount(quantity: str, value: float | None, unit: str = "") -> str:
    """A value with its unit. `unit` is what `unit_of` gives; one that only says "input units" is left out.

    >>> amount("effort", 91.04, "%"), amount("gain", 0.78, "°C per %"), amount("effort", 3, "input units")
    ('91%', '0.78 °C per %', '3')
    """
    text = format_quantity(quantity, value)
    if text == "-" or not unit or QUANTITIES[quantity].unit or {"input", "output"} & set(unit.split()):
        return text
    return text + unit if unit == "%" else f"{text} {unit}"
