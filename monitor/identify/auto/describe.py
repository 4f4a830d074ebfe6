"""The model in use and each choice behind it, in plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence

from monitor.base.units import SECOND, format_duration, format_number
from monitor.identify.auto.commissioning.travel import ENDLESS, Travel
from monitor.identify.auto.core.filter import TERMS
from monitor.identify.auto.core.memory import Memory
from monitor.identify.auto.core.sampling import DELAY, GAIN, PLANT, ZERO
from monitor.identify.auto.effects import effects
from monitor.identify.auto.model import Model
from monitor.identify.auto.options import AutoOptions
from monitor.identify.auto.state import AutoState
from monitor.identify.status import STATUSES

# Shares of the other variance under which a noise goes unmentioned. The level's steps add up, so its is less.
_NO_WANDER, _NO_SENSOR_NOISE = 1e-4, 1e-2


def _origin(text: str, option: object) -> str:
    return f"{text}, {'chosen from the data' if option is None else 'as configured'}"


def _noise(model: Model) -> str:
    if model.integrating:
        return "sensor noise and a wandering load"
    if model.colour:
        return "sensor noise, a wandering level and a smooth disturbance"
    if model.wander < _NO_WANDER * model.white:
        return "sensor noise"
    if model.white < _NO_SENSOR_NOISE * model.wander:
        return "a wandering level"
    return "sensor noise and a wandering level"


def choices(
    options: AutoOptions, model: Model, sample_time: float, factor: int, travel: Travel
) -> dict[str, str]:
    """The structure that commissioning chose, and whether the data or the user decided each part."""
    step = sample_time * factor
    averaged = f" (means of {factor:,} samples)" if factor > 1 else ""
    if options.dead_time is not None:
        dead_time = f"{format_duration(options.dead_time)}, as configured"
    elif model.fixed_delay:
        dead_time = _origin(format_duration(model.theta[DELAY] * step), None) + " and then held"
    else:
        dead_time = "estimated from the data, like the gain"
    loop = "open" if not model.feedback else "closed; only moves from outside the loop are used"
    told = {
        "Order": _origin(("gain only", "first order", "second order")[model.order], options.order),
        "Integrating": _origin("yes" if model.integrating else "no", options.integrating),
        "Feedthrough": _origin("yes" if model.direct or not model.order else "no", options.feedthrough),
        "Dead time": dead_time,
        "Noise model": _origin(_noise(model), options.noise),
        "Working sample time": _origin(format_duration(step) + averaged, options.working_sample_time),
        "Loop": loop + (", as the setpoint shows them" if model.setpoint_threshold else ""),
    }
    if model.notch:
        told["Cycling disturbance"] = (
            f"one with a period of {format_duration(2 * math.pi / model.cycle * step, 2)} is filtered out"
        )
    if model.zero:
        lead = model.theta[ZERO] / model.theta[GAIN] * step
        kind = "an inverse response" if lead < 0 else "a lead"
        told["Zero"] = _origin(f"{kind} of {format_duration(abs(lead))}", None)
    if disturbances := (len(model.theta) - PLANT) // TERMS:
        told["Measured disturbances"] = f"{disturbances}, each with a response of its own"
    if options.input_range:
        told["Input range"] = " to ".join(map(format_number, options.input_range)) + ", as configured"
    elif travel != ENDLESS:
        ends = zip(("below", "above"), travel, strict=True)
        beyond = " or ".join(f"{side} {format_number(end)}" for side, end in ends if math.isfinite(end))
        told["Input range"] = f"moves {beyond} have no effect, as found in the data"
    return told


def describe(options: AutoOptions, state: AutoState, disturbances: Sequence[str] = ()) -> dict[str, str]:
    """The model in use and each choice behind it."""
    told = {"Method": "auto: a recursive prediction-error method"}
    if now := state.running:
        memory, factor = Memory.of(now.tracking.memory), now.scaling.factor
        model = now.model.but(feedback=now.under_feedback)
        told |= choices(options, model, state.timing.sample, factor, now.travel) | effects(now, disturbances)
        if now.ratio_only:
            told["Integrating"] = (
                "in effect: the output never settles, so only gain over time constant is known"
            )
        lasts = format_duration(memory.length * memory.usual_wait * state.timing.sample * factor, 2)
        told["Memory"] = _origin(f"{memory.length:.0f} moves (about {lasts} of running)", options.memory)
        times = "from the first data"
        if again := state.edition - 1:
            times += f", and {again} more time{'s' * (again > 1)} after changes"
        told["Model chosen"] = times + ("; now gathering data to check it" if state.gathering else "")
    elif state.gathering:
        told["Model"] = f"none yet, because {STATUSES[state.gathering.status]}"
    told["Recorded every"] = _origin(format_duration(state.interval / SECOND), options.record_every)
    return told
