"""Limits as they are written: with a unit, as a plain number, or as a signed percentage."""

from __future__ import annotations

import math
import re
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import ValidationInfo, create_model, field_validator

from monitor.base.quantities import QUANTITIES
from monitor.base.units import parse_duration
from monitor.config.base import Table
from monitor.forecast.records import Limit, Side

DEFAULT_LIMITS = (
    Limit("time_constant", "max", 0.5, relative=True, optional=True),
    Limit("gain", "min", -0.33, relative=True, optional=True),
    Limit("gain", "max", 0.5, relative=True, optional=True),
)
_SIDES: tuple[Side, ...] = ("min", "max")
_PERCENT = re.compile(r"\s*([-+]?)\s*(\d+\.?\d*|\.\d+)\s*%\s*")


def parse_limit(quantity: str, side: Side, written: object) -> Limit:
    """One limit from its spelling; ValueError, with the remedy, if that is wrong."""
    entry = QUANTITIES[quantity]
    if match := _PERCENT.fullmatch(written) if isinstance(written, str) else None:
        sign, size, needed = match[1], float(match[2]), "+" if side == "max" else "-"
        if not sign and (entry.unit == "%" or entry.of_travel):
            return Limit(quantity, side, size)
        if sign != needed or size == 0 or (side == "min" and size >= 100):
            example = f"{needed}{size if 0 < size < 100 else 20:g}%"
            raise ValueError(
                f"a percentage is a change in magnitude from the baseline, so `{side}` is written "
                f'like "{example}", not {written!r}.'
            )
        return Limit(quantity, side, float(sign + match[2]) / 100, relative=True)
    if entry.unit == "s":
        return Limit(quantity, side, parse_duration(written))
    try:
        if isinstance(written, bool) or not isinstance(written, int | float | str):
            raise ValueError
        if not math.isfinite(value := float(written)):
            raise ValueError
    except ValueError:
        raise ValueError(
            f'{written!r} is no limit. Write a number, or a signed percentage: "+20%".'
        ) from None
    return Limit(quantity, side, value)


class Bounds(Table):
    """The lower and upper limit of one quantity, as written."""

    min: Any = None
    max: Any = None


class _Limits(Table):
    """The limits of an asset, by quantity."""

    @field_validator("*")
    @classmethod
    def _readable(cls, bounds: Bounds, info: ValidationInfo) -> Bounds:
        absolute = [limit.value for limit in _parse(str(info.field_name), bounds) if not limit.relative]
        if len(absolute) == 2 and absolute[0] >= absolute[1]:
            raise ValueError("`min` must be less than `max`.")
        return bounds

    @cached_property
    def flat(self) -> tuple[Limit, ...]:
        """Every limit that is set."""
        given = filter(self.model_fields_set.__contains__, vars(self))
        return tuple(limit for quantity in given for limit in _parse(quantity, getattr(self, quantity)))


if TYPE_CHECKING:
    Limits = _Limits
else:
    Limits = create_model("Limits", __base__=_Limits, **dict.fromkeys(QUANTITIES, (Bounds, Bounds())))


def _parse(quantity: str, bounds: Bounds) -> list[Limit]:
    written = {side: getattr(bounds, side) for side in _SIDES}
    # `false` switches off a limit that was inherited from [defaults].
    return [parse_limit(quantity, s, w) for s, w in written.items() if w is not None and w is not False]
