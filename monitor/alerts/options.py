"""The `alerts` settings of an asset."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from monitor.alerts.changed import CHANGING
from monitor.base.errors import suggestion
from monitor.base.units import DAY, Duration


@dataclass(frozen=True)
class AlertOptions:
    """When an alert is raised, repeated and resolved."""

    probability: Annotated[float, Field(ge=0.5, lt=1)] = 0.8  # of a crossing within the horizon, to raise
    remind_every: Duration | None = None
    no_data_after: Duration = 2 * DAY
    no_estimate_after: Duration = 21 * DAY
    changed: bool | tuple[str, ...] = True  # whether `changed` alerts are raised, or on which quantities

    def __post_init__(self) -> None:
        for name in () if isinstance(self.changed, bool) else self.changed:
            if name not in CHANGING:
                raise ValueError(f"`changed` cannot watch '{name}'. {suggestion(name, CHANGING)}")
