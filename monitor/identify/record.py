"""All that one record shows: its dynamics, and its valve."""

from __future__ import annotations

from dataclasses import dataclass, fields

from monitor.identify.auto import offline
from monitor.identify.auto.options import AutoOptions
from monitor.identify.tracking import Samples
from monitor.identify.valve.offline import examine


@dataclass(frozen=True)
class Fit(offline.ModelFit):
    """One model of one record. Times are in seconds, poles in 1/s; what is not known is None.

    The dynamics may be relied on only if `status` is `ok`. The verdict on the valve stands without them.
    """

    sticky: bool | None = None
    stiction: float | None = None  # the input's travel that is lost at a reversal, in input units
    stiction_se: float | None = None
    slip_jump: float | None = None  # the part of it that is given back as a jump; rough
    stiction_status: str = "gap"  # `ok`, or why the data cannot tell


def identify(samples: Samples, options: AutoOptions | None = None, initial_input: float | None = None) -> Fit:
    """Fit a record. With `initial_input`, the plant was at rest at that input before the first sample."""
    dynamics, valve = offline.identify(samples, options, initial_input), examine(samples)
    return Fit(
        **{field.name: getattr(dynamics, field.name) for field in fields(dynamics)},
        sticky=valve.sticky,
        stiction=valve.stiction,
        stiction_se=valve.stiction_se,
        slip_jump=valve.slip,
        stiction_status=valve.status,
    )
