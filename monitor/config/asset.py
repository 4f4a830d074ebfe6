"""The settings of one asset."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from datetime import datetime, time, tzinfo
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from monitor.alerts.options import AlertOptions
from monitor.base.formula import Formula, parse
from monitor.base.quantities import QUANTITIES
from monitor.base.units import Delay, Duration, to_ns
from monitor.config.base import Label, Start, Table
from monitor.config.conditions import Batch, Mode, Running, Tag
from monitor.config.limits import DEFAULT_LIMITS, Limits
from monitor.config.notify import Addresses
from monitor.forecast.options import ForecastOptions, Pid
from monitor.forecast.records import Limit
from monitor.identify.auto.options import AutoOptions
from monitor.identify.batch.options import BatchOptions
from monitor.identify.classic.options import ArxOptions, ElsOptions, OeOptions, StaticOptions, ThesisOptions

Interpolation = Literal["hold", "linear"]
ModelOptions = (
    AutoOptions | ArxOptions | ThesisOptions | StaticOptions | OeOptions | ElsOptions | BatchOptions
)


class Interpolations(Table):
    """How each signal is filled in between its events."""

    input: Interpolation = "hold"
    output: Interpolation = "linear"
    setpoint: Interpolation = "hold"
    disturbances: Interpolation = "hold"


class Units(Table):
    """Engineering units, for display only."""

    input: str = ""
    output: str = ""


class Asset(Table):
    """One piece of equipment: its tags, model, limits and who hears of it."""

    source: str
    input: Tag | None = None
    output: Tag
    setpoint: Tag | None = None
    disturbances: tuple[Tag, ...] = ()
    running: Running | None = None
    mode: Mode | None = None
    batch: Batch | None = None
    formerly: str | None = Field(default=None, min_length=1)
    sisters: str | None = Field(default=None, min_length=1)
    description: str = ""
    area: Label | None = None
    equipment: Label | None = None
    criticality: Literal["high", "normal", "low"] = "normal"
    slave: Label | Literal[False] | None = None
    units: Units = Units()
    start: Start | None = None
    delay: Delay = 0.0
    sample_time: Duration | None = None
    max_gap: Duration | None = None
    interpolation: Interpolations = Interpolations()
    dynamics: bool = True
    model: ModelOptions = Field(discriminator="method")
    limits: Limits = Limits()
    pid: Pid | None = None
    horizon: Duration | None = None
    forecast: ForecastOptions = ForecastOptions()
    alerts: AlertOptions = AlertOptions()
    to: Addresses | None = None
    _computed: dict[str, str] = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _default_method(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(model := table.get("model", {}), dict):
            return {**table, "model": {"method": "batch" if "batch" in table else "auto", **model}}
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.model.method == "batch") != (self.batch is not None):
            raise ValueError('a `batch` table and model.method = "batch" go together; remove `model.method`.')
        signals = [self.input, self.output, *self.disturbances]
        if len(set(signals)) < len(signals):
            raise ValueError("`input`, `output` and `disturbances` must be different tags.")
        if self.sample_time is not None and self.sample_time < 1e-6:
            raise ValueError("`sample_time` must be a microsecond or more.")
        if self.batch and not self.has_dynamics:
            raise ValueError("a batch asset needs an `input`, and has nothing to watch without its dynamics.")
        for limit in self.bounds:
            entry, key = QUANTITIES[limit.quantity], f"limits.{limit.quantity}.{limit.side}"
            if self.input is None and limit.quantity != "residual":
                raise ValueError(
                    f"with no `input` there is no {entry.label}. Add `input`, or set `{key} = false`."
                )
            if not (self.dynamics or entry.daily):
                raise ValueError(
                    f"`{key}` needs the dynamics. Remove `dynamics = false`, or set `{key} = false`."
                )
            if limit.quantity.endswith("_margin") and self.pid is None:
                raise ValueError(f"a limit on {limit.quantity} needs the controller's settings: add `pid`.")
        return self

    @property
    def bounds(self) -> tuple[Limit, ...]:
        """The limits in force: the configured ones, or else the defaults."""
        return self.limits.flat or (DEFAULT_LIMITS if self.has_dynamics else ())

    @property
    def has_dynamics(self) -> bool:
        """Whether its gain and poles are tracked."""
        return self.dynamics and self.input is not None

    @property
    def pair(self) -> tuple[str, str]:
        """The input, empty if there is none, and the output."""
        return self.input or "", self.output

    @property
    def tags(self) -> list[str]:
        """Every tag that is read from the source: in place of a computed one, its operands."""
        return list(dict.fromkeys(operand for tag in self._named for operand in self.read_for(tag)))

    def with_computed(self, formulas: Mapping[str, str]) -> Asset:
        """The asset as one of a source with these computed tags."""
        asset = self.model_copy()
        asset._computed = {tag: formulas[tag] for tag in self._named if tag in formulas}
        return asset

    @property
    def has_computed(self) -> bool:
        """Whether any of its tags is computed."""
        return bool(self._computed)

    def formula(self, tag: str) -> Formula | None:
        """How one of its tags is computed; None if that is read as it is."""
        return parse(self._computed[tag]) if tag in self._computed else None

    def read_for(self, tag: str) -> tuple[str, ...]:
        """The source's tags behind one of its own."""
        return formula.operands if (formula := self.formula(tag)) else (tag,)

    @property
    def _named(self) -> list[str]:
        return [*filter(None, [self.input, self.output, self.setpoint]), *self.disturbances, *self.conditions]

    @property
    def conditions(self) -> list[str]:
        """The tags that tell the batch, whether the plant runs, and the controller's mode."""
        rules = (self.batch, self.running, self.batch.running if self.batch else None, self.mode)
        return [rule.tag for rule in rules if rule and rule.tag]

    def first_time(self, zone: tzinfo) -> int | None:
        """`start` in nanoseconds, read in `zone` unless it names its own."""
        if (start := self.start) is None:
            return None
        moment = start if isinstance(start, datetime) else datetime.combine(start, time())
        return to_ns(moment if moment.tzinfo else moment.replace(tzinfo=zone))

    @property
    def identity(self) -> dict[str, Any]:
        """The settings that estimates depend on, less those left at their defaults.

        A change commissions the asset afresh. With defaults left out, a later release can add keys freely.
        """
        keys = {"input", "output", "setpoint", "disturbances", "running", "mode", "batch"}
        keys |= {"sample_time", "max_gap", "interpolation"}
        return {
            **self.model_dump(mode="json", include=keys, exclude_defaults=True),
            **({"computed": self._computed} if self._computed else {}),
            "model": self.options_text,
        }

    @property
    def options_text(self) -> str:
        """The method and its options, less those left at their defaults."""
        chosen = {
            field.name: getattr(self.model, field.name)
            for field in dataclasses.fields(self.model)
            if field.name == "method" or getattr(self.model, field.name) != field.default
        }
        return json.dumps(chosen, sort_keys=True)
