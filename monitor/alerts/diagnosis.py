"""Which part of a loop a fault lies in: the valve, the process, the sensor or the tuning.

Each part leaves its own marks. Friction shows at reversals. Wear of the process moves the balance along with
the dynamics. A sensor changes one of them and leaves the other. Tuning makes a sound plant cycle.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from monitor.alerts.loop import Loop, cycle_words, valve_words
from monitor.base.quantities import QUANTITIES

Changes = Mapping[str, float | None]
"""By quantity, the relative change since the baseline: 0 if it surely has none, None if that is not known."""

_CHECKS = {
    "valve": "Stroke the valve in small steps both ways; check its packing, positioner and air supply.",
    "process": "Inspect the equipment itself, for fouling, a blockage, a leak or wear.",
    "sensor": "Compare the sensor with a second instrument; check its well or impulse line, and its filter.",
    "tuning": "Review the controller's settings; `monitor tune` proposes some.",
}
_SWINGS = ("cycle_amplitude", "error_spread", "travel", "reversals")
_SIZES = ("gain", "effort", "residual")
_WITNESSES = ("time_constant", "gain", "effort")


@dataclass(frozen=True)
class Diagnosis:
    """The likeliest part first. More than one means that the evidence is mixed."""

    parts: tuple[str, ...]
    evidence: tuple[str, ...]  # sentences
    source: str | None = None  # the asset to look at; None if the data cannot tell

    @property
    def part(self) -> str | None:
        """The likeliest part."""
        return self.parts[0] if self.parts else None

    @property
    def reason(self) -> str:
        """What is wrong, in one sentence."""
        return self.verdict

    @property
    def actions(self) -> tuple[str, ...]:
        """What to do, in short sentences. The first leads."""
        return tuple(_CHECKS[part] for part in self.parts)

    @property
    def verdict(self) -> str:
        """The part or parts, in a sentence."""
        first, *others = self.parts
        if not others:
            return f"The change is in the {first}."
        return (
            f"The evidence is mixed: most likely the {first}, but it could be the {' or the '.join(others)}."
        )

    @property
    def cause(self) -> str:
        """The verdict and its grounds."""
        return " ".join((self.verdict, *self.evidence))

    @property
    def check(self) -> str:
        """What to look at, in the order of the parts."""
        return " ".join(_CHECKS[part] for part in self.parts)


def diagnose(quantity: str, loop: Loop, changes: Changes) -> Diagnosis:
    """The cause of a fault in that quantity, or of a finding of that name."""
    if quantity == "stiction":
        return _friction(loop, changes)
    if quantity == "reach":
        return Diagnosis(("valve",), ("The input stops short of where it used to go.",))
    if quantity == "frozen":
        return Diagnosis(("sensor",), ("The output keeps exactly one value for hours.",))
    if quantity in _SWINGS or quantity == "in_manual":
        return _restless(loop, changes)
    found = _worn(quantity, changes)
    if quantity.endswith("_margin"):
        found = replace(found, parts=("tuning", found.parts[0]))
    # A valve can spoil a fit in other ways than by sticking; but the input may be, say, a shaft's speed.
    suspect = loop.sticky or (quantity == "fit" and _valve(loop))
    parts = (*found.parts, "valve") if suspect else found.parts
    if loop.sticky and changes.get("effort") == 0:  # friction makes a sound process look slow and weak
        parts = ("valve", *parts)
    return Diagnosis(tuple(dict.fromkeys(parts)), (*found.evidence, *_valve(loop)))


def _friction(loop: Loop, changes: Changes) -> Diagnosis:
    seen = "After the input reverses, the output does not answer until the input has moved that far back."
    cycle = [f"The loop {cycle_words(loop)}."] if loop.cycling else []
    parts = ("valve", "process") if changes.get("effort") else ("valve",)
    return Diagnosis(parts, (seen, *cycle, *_witnesses("stiction", changes)))


def _restless(loop: Loop, changes: Changes) -> Diagnosis:
    evidence = [f"The loop {cycle_words(loop)}."] if loop.cycling else []
    evidence += [*_valve(loop), *_witnesses("", changes)]
    if loop.sticky:
        return Diagnosis(("valve",), tuple(evidence))
    worn = any(changes.get(name) for name in ("gain", "time_constant"))
    parts = ("process", "tuning") if worn else ("tuning", "process")
    evidence.append("An upset from another loop would look the same; a few minutes in manual tell which.")
    return Diagnosis(parts + ("valve",) * (loop.sticky is None and bool(_valve(loop))), tuple(evidence))


def _worn(quantity: str, changes: Changes) -> Diagnosis:
    evidence = _witnesses(quantity, changes)
    gain, lag, effort = changes.get("gain"), changes.get("time_constant"), changes.get("effort")
    if quantity == "fit":
        return Diagnosis(("process", "sensor"), evidence)
    if quantity not in (*_SIZES, "at_stop"):  # it is slower, or otherwise different in time
        if gain or effort:
            return Diagnosis(("process",), evidence)
        return Diagnosis(("process", "sensor"), (*evidence, "A coated sensor slows a loop in the same way."))
    if (gain and effort) or lag:
        return Diagnosis(("process",), evidence)
    if quantity == "gain":
        alike = "A worn trim, or a change in the sensor's span, would look the same."
        return Diagnosis(
            ("valve", "sensor", "process") if effort == 0 else ("process", "sensor"), (*evidence, alike)
        )
    return Diagnosis(("process", "sensor"), (*evidence, "A drifting sensor would look the same."))


def _witnesses(quantity: str, changes: Changes) -> tuple[str, ...]:
    """What the other quantities have done."""
    known = {
        QUANTITIES[n].label: c for n in _WITNESSES if n != quantity and (c := changes.get(n)) is not None
    }
    moved = [f"the {label} is {'up' if c > 0 else 'down'} {abs(c):.0%}" for label, c in known.items() if c]
    steady = [label for label, change in known.items() if not change]
    if steady:
        moved.append(f"the {' and the '.join(steady)} {'have' if steady[1:] else 'has'} not changed")
    return (f"Since the baseline, {'; '.join(moved)}.",) if moved else ()


def _valve(loop: Loop) -> tuple[str, ...]:
    return (f"As for the valve, {valve_words(loop)}.",) if loop.obstacle or loop.stiction is not None else ()
