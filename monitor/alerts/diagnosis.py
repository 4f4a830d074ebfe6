"""Which part of one loop a fault lies in, why that is thought, and what to do about it.

Each part leaves its own marks. Friction shows at reversals. Wear of the process moves the balance along with
the dynamics. A sensor changes one of them and leaves the other. New settings show in the controller's law.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from monitor.alerts.loop import Loop, valve_words
from monitor.alerts.record import Cycling, Friction, Record, Retuning, Setting, date_of
from monitor.alerts.swings import Shape
from monitor.base.quantities import QUANTITIES, STEADY_STATE
from monitor.base.units import DAY, HOUR, format_duration, format_number
from monitor.identify.valve.verdict import REASONS

DISTORTED = 0.15  # harmonics above this share of a cycle come from something nonlinear; a triangle has 0.12
STEADY = 0.85  # a cycle with this share of its power in one line keeps time like a clock
_WIDEST_BAND = 30.0  # per cent of travel: an input that swings further is unstable, and not sticking
_SLOW = 6 * HOUR  # an old cycle this slow is the plant's own rhythm, and says nothing of a new fault
_FRESH = 3  # days for which the summary's changes since the baseline describe the asset
_MORE = 1.5  # the ratio from which a loop's travel or error has grown
_SAME_TIME = 1.15  # the ratio within which an integral time is as it was
_WITNESSES = ("time_constant", "gain", "effort")


@dataclass(frozen=True)
class Diagnosis:
    """The likeliest part comes first. More than one means that the evidence is mixed."""

    parts: tuple[str, ...]
    reason: str  # what is wrong, in one sentence
    actions: tuple[str, ...]  # short sentences; the first leads
    evidence: tuple[str, ...] = ()  # sentences
    source: str | None = None  # the asset to look at; None if the data cannot tell
    proven: bool = False  # the cause itself was measured

    @property
    def part(self) -> str | None:
        """The likeliest part."""
        return self.parts[0] if self.parts else None

    @property
    def cause(self) -> str:
        """The reason and its grounds."""
        return " ".join((self.reason, *self.evidence))

    @property
    def check(self) -> str:
        """All that is to be done."""
        return " ".join(self.actions)


@dataclass(frozen=True)
class Case:
    """An asset from the day on which a fault began to the night on which it is judged."""

    record: Record
    since: int
    night: int
    slave: str | None = None
    faults: Mapping[str, str] = field(default_factory=dict)  # the side of each quantity that has an alert

    @property
    def name(self) -> str:
        """The asset's."""
        return self.record.name

    @property
    def has_valve(self) -> bool:
        """A master has none."""
        return self.record.has_valve and not self.slave

    @cached_property
    def retuning(self) -> Retuning | None:
        """The change of settings that came with the fault."""
        return self.record.retuning(self.since, self.night)

    @cached_property
    def cycling(self) -> Cycling | None:
        """Its cycle during the fault."""
        return self.record.cycling(self.since, self.night)

    @cached_property
    def friction(self) -> Friction:
        """What was measured of its valve during the fault."""
        return self.record.friction(self.since, self.night) if self.has_valve else Friction()

    @cached_property
    def changes(self) -> Mapping[str, float]:
        """Relative, since the baseline; 0 for surely none. A quantity with an alert has its figure there."""
        fresh = abs(self.night - self.record.changes_day) <= _FRESH
        return {name: size for name, size in self.record.changes.items() if fresh and name not in self.faults}

    def moved(self, quantity: str) -> bool:
        """Whether it is known to have changed."""
        return quantity in self.faults or bool(self.changes.get(quantity))


def of_asset(case: Case, quantity: str, side: str) -> Diagnosis:
    """The cause of one asset's fault in that quantity, or of its finding of that name."""
    name, entry = case.name, QUANTITIES.get(quantity)
    if case.record.is_machine and quantity == "residual":
        way = "lower" if side == "min" else "higher"
        return _found(case, ("process", "sensor"), f"{name} reads {way} than it did in the same conditions.")
    if quantity == "frozen":
        return _found(case, ("sensor",), f"The output of {name} keeps exactly one value for hours.")
    if quantity == "reach":
        reason = f"The input of {name} stops short of where it used to go."
        limit = f"Check the output limits of the controller of {name}."
        return _found(case, ("valve", "tuning") if case.has_valve else ("tuning",), reason, tuning=limit)
    if quantity == "in_manual":
        ask = f"Ask the operators why they run {name} in manual."
        parts = ("valve", "tuning") if case.friction.sticky else ("tuning",)
        return _found(case, parts, f"{name} is often taken out of automatic.", _valve(case), tuning=ask)
    if quantity == "stiction" and case.has_valve:
        return sticking(case)
    if quantity == "stiction" or (entry and entry.tracker == "health" and quantity != "at_stop"):
        if case.retuning:
            return retuned(case)
        return sticking(case) if case.friction.sticky else restless(case)
    found = _worn(case, quantity, side)
    if not case.retuning:
        return found
    change = retuned(case)
    if quantity.endswith("_margin"):
        return change
    # The settings may have been changed to suit the wear, or may have upset the fit.
    return replace(
        found, evidence=(*found.evidence, change.reason), actions=(*found.actions, *change.actions[:1])
    )


def retuned(case: Case) -> Diagnosis:
    """A controller whose own law changed."""
    change = case.retuning
    assert change is not None
    terms = {"gain": change.proportional, "integral action": change.integral}
    how = {term: f"its {term} is {_times(setting)}" for term, setting in terms.items() if setting}
    gain, rate = change.proportional, change.integral
    if rate and rate.exact and (gain is None or gain.exact) and not math.isnan(change.old_gain):
        old, ratio = change.old_gain / rate.old, (gain.ratio if gain else 1.0) / rate.ratio
        how["integral action"] = f"its integral time went from {_about(old)} to {_about(old * ratio)}"
        if gain and abs(math.log(ratio)) < math.log(_SAME_TIME):
            del how["integral action"]
    when = date_of(change.day)
    actions: tuple[str, ...] = (
        f"Restore the settings that {case.name} had before {when}.",
        "If those would not do, see what `monitor tune` proposes.",
    )
    if change.undone:
        actions = (f"Keep the old settings of {case.name}, which are back since {date_of(change.undone)}.",)
    reason = f"{case.name} was retuned on {when}: {', and '.join(how.values())}."
    return Diagnosis(("tuning",), reason, actions, (*_cycle(case), *_travel(case)), case.name, proven=True)


def sticking(case: Case) -> Diagnosis:
    """A valve that is measured to stick."""
    parts = ("valve", "process") if case.moved("effort") and not case.record.flow else ("valve",)
    seen = "After the input reverses, the output does not answer until the input has moved some way back."
    # An alert on the stiction gives its own figure, from the trend.
    size = () if "stiction" in case.faults else _valve(case)
    reason = (
        f"The valve of {case.name} {'sticks' if case.friction.sticky else 'is losing travel to friction'}."
    )
    found = _found(case, parts, reason, (seen, *size, *_cycle(case), *_witnesses(case)))
    return replace(found, proven=True)


def driven(case: Case, master: str | None) -> Diagnosis:
    """A loop that swings because its setpoint does, while no master is seen to swing of itself."""
    reason = f"{case.name} follows a setpoint that swings, and the data cannot tell what makes it swing."
    hold = f"Hold the setpoint of {case.name} for a while: if it goes on swinging, the cause is its own."
    return Diagnosis((), reason, (hold, f"If not, look at {master or 'what sets it'}."), _travel(case))


def restless(case: Case, shape: Shape = "broad") -> Diagnosis:
    """A loop that swings, with neither new settings nor measured friction to show for it."""
    name, cycle = case.name, case.cycling
    kept = case.record.keeps_law(case.since, case.night)
    evidence = (*_cycle(case), *_travel(case), *["Its controller's settings have not changed."] * kept)
    evidence += _witnesses(case)
    unmeasured = (*evidence, "The fit cannot confirm it, or give the size of the friction.")
    evidence += _valve(case)
    upset = f"Look for a load on {name} that swings, such as a utility, a feed or a timer."
    outside = f"If it swings in manual too, look for a load on {name} that swings, such as a utility."
    if case.moved("gain") or case.moved("time_constant") or case.moved("effort"):
        reason = f"{name} is more restless than it was, and its process has changed."
        return _found(case, ("process", "tuning", "valve"), reason, evidence)
    if shape == "noise":
        reason = f"The measurement of {name} has become noisier."
        wiring = f"Check the sensor of {name}, its wiring and its filter."
        return _found(case, ("sensor", "process"), reason, evidence, sensor=wiring, process=upset)
    spreads, travels = (case.record.usual(q, case.since, case.night) for q in ("error_spread", "travel"))
    if cycle is None and spreads[1] < _MORE * spreads[0] and travels[1] > _MORE * travels[0]:
        reason = f"{name} moves its input more than it did, for much the same control error."
        return _found(case, ("valve", "sensor") if kept else ("tuning", "valve"), reason, evidence)
    sticks = f"{name} keeps up a swing of its own, most likely because its valve sticks."
    parts = ("valve", "process") if kept else ("valve", "process", "tuning")
    if cycle is None or (not cycle.new and cycle.period > _SLOW):
        if shape == "narrow" and kept and _may_stick(case):
            return _found(case, parts, sticks, unmeasured, process=outside)
        reason = f"{name} is upset more than it was, with no regular cycle."
        return _found(case, ("process", "valve", "tuning"), reason, evidence, process=upset)
    if cycle.steadiness > STEADY:
        reason = f"{name} cycles as steadily as a clock, most likely under a load from outside."
        return _found(case, ("process", "tuning", "valve"), reason, evidence, process=upset)
    stroke = case.record.usual("travel", case.since, case.night)[1] * cycle.period / DAY / 2
    large = case.record.percent and stroke > _WIDEST_BAND
    if _may_stick(case) and not large and (cycle.new or cycle.distortion > DISTORTED):
        return _found(case, parts, sticks, unmeasured, process=outside)
    if kept and cycle.new:
        reason = f"{name} has begun to cycle, so its process, its sensor or its load has changed."
        return _found(case, ("process", "sensor", "tuning"), reason, evidence, process=outside)
    reason = f"{name} keeps up a cycle, most likely because its controller is too tight for the process."
    return _found(case, ("tuning", "process", "valve"), reason, evidence, process=outside)


def _worn(case: Case, quantity: str, side: str) -> Diagnosis:
    name, entry = case.name, QUANTITIES.get(quantity)
    symptom = entry.symptoms[side == "max"] if entry else "no longer behaving as its model does"
    reason, evidence = f"{name} is {symptom}.", (*_witnesses(case), *_valve(case))
    if case.slave:
        evidence += (f"Its controller sets the setpoint of {case.slave}.",)
    gain, lag, effort = (case.moved(witness) for witness in ("gain", "time_constant", "effort"))
    sized, no_effort = quantity in (*STEADY_STATE, "at_stop"), case.changes.get("effort") == 0
    if case.friction.sticky and no_effort:  # friction makes a sound process look slow and weak
        return _found(case, ("valve", "process"), f"{name} is {symptom}, because its valve sticks.", evidence)
    trim = f"Check the valve of {name}: its trim, and whether the stem goes where it is sent."
    if sized and case.record.flow and case.has_valve:
        line = f"Check the line of {name}: its strainer, its hand valves and the supply pressure."
        reason = f"{name} is {symptom}, which in a flow loop points at the valve or its line."
        return _found(case, ("valve", "process"), reason, evidence, valve=trim, process=line)
    if quantity.endswith("_margin"):
        return _found(case, ("tuning", "process"), reason, evidence)
    parts: tuple[str, ...]
    particular = {}
    if (gain and effort) or (lag and (gain or effort or sized)):
        parts = ("process",)
    elif quantity == "gain" and no_effort:
        parts = ("valve", "sensor", "process")
        evidence += ("A change in the sensor's span would look the same.",)
        particular = {"valve": trim}
    else:
        parts = ("process", "sensor", *["valve"] * (quantity == "fit"))
        alike = "A drifting sensor" if sized else "A coated sensor"
        evidence += (f"{alike} would look the same.",) * (quantity != "fit")
    return _found(case, (*parts, *["valve"] * bool(case.friction.sticky)), reason, evidence, **particular)


def _found(
    case: Case, parts: tuple[str, ...], reason: str, evidence: tuple[str, ...] = (), **particular: str
) -> Diagnosis:
    """Without the parts that the asset lacks, or that are cleared. `particular` replaces a part's action."""
    name = case.name
    actions = {
        "valve": f"Stroke the valve of {name} in small steps both ways.",
        "process": f"Inspect {name} for fouling, a blockage, a leak or wear.",
        "sensor": f"Compare the sensor of {name} with a second instrument.",
        "tuning": f"Review the controller's settings of {name}; `monitor tune` proposes some.",
    }
    if case.record.is_machine:
        actions["process"] = f"Inspect {name} for wear, friction, fouling or poor cooling."
    absent = set()
    if not case.has_valve or (parts[0] != "valve" and case.friction.sticky is False):
        absent.add("valve")
    if not case.record.controlled and len(parts) > 1:
        absent.add("tuning")
    kept = tuple(dict.fromkeys(part for part in parts if part not in absent)) or ("process",)
    steps = [particular.get(part, actions[part]) for part in kept]
    if kept[0] == "valve" and "valve" not in particular:
        steps.insert(1, "Check its packing, positioner and air supply.")
    return Diagnosis(kept, reason, tuple(steps), evidence, name)


def _may_stick(case: Case) -> bool:
    return case.has_valve and case.friction.sticky is not False


def _times(setting: Setting) -> str:
    ratio, bound = setting.ratio, "" if setting.exact else "at least " if setting.ratio > 1 else "at most "
    return f"{bound}{format_number(ratio, 2)} times what it was"


def _about(seconds: float) -> str:
    return format_duration(float(f"{seconds / 60:.2g}") * 60)


def _cycle(case: Case) -> tuple[str, ...]:
    if not (cycle := case.cycling) or (not cycle.new and cycle.period > _SLOW):
        return ()
    swing = f"by ±{format_number(cycle.amplitude, 2)} every {format_duration(cycle.period, 2)}"
    return (f"{case.name} {'has begun to cycle' if cycle.new else 'cycles'} {swing}.",)


def _travel(case: Case) -> tuple[str, ...]:
    before, now = case.record.usual("travel", case.since, case.night)
    if "travel" in case.faults or not now > _MORE * before > 0:
        return ()
    return (f"The input of {case.name} travels {format_number(now / before, 2)} times as far as before.",)


def _witnesses(case: Case) -> tuple[str, ...]:
    """What the other quantities have done."""
    known = {QUANTITIES[name].label: case.changes[name] for name in _WITNESSES if name in case.changes}
    moved = [f"the {label} is {'up' if c > 0 else 'down'} {abs(c):.0%}" for label, c in known.items() if c]
    if steady := [label for label, change in known.items() if not change]:
        moved.append(f"the {' and the '.join(steady)} {'have' if steady[1:] else 'has'} not changed")
    return (f"Since the baseline, {'; '.join(moved)}.",) if moved else ()


def _valve(case: Case) -> tuple[str, ...]:
    seen = case.friction
    if math.isnan(seen.size):
        why = REASONS.get(seen.status)
        return (f"Its stiction cannot be measured, because {why}.",) if why else ()
    loop = Loop(seen.sticky, float(seen.size), float(seen.error), case.record.percent)
    when = f" That was on {date_of(seen.day)}." if seen.day < case.night - 1 else ""
    return (f"As for the valve, {valve_words(loop)}.{when}",)
