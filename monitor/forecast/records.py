"""What a forecast is asked and what it answers."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

Side = Literal["min", "max"]


@dataclass(frozen=True)
class Limit:
    """A bound on one quantity.

    A relative limit is a change in magnitude from the baseline: 0.5 is half as large again, whatever
    the sign, and `side` then bounds the magnitude.
    """

    quantity: str
    side: Side
    value: float
    relative: bool = False
    optional: bool = False  # a default: nobody need be told if the model cannot give the quantity


@dataclass(frozen=True)
class Outlook:
    """Where one quantity stands against one limit, and when it will cross. None is not known."""

    quantity: str
    side: Side
    as_of: datetime
    status: Literal["trend", "no_trend", "too_little_history", "not_tracked"]
    phase: str = ""  # batch assets only
    threshold: float | None = None
    baseline: float | None = None
    value: float | None = None  # the latest reliable estimate
    value_se: float | None = None
    value_time: datetime | None = None
    beyond: float | None = None  # the probability that the quantity is past the limit already
    model: str | None = None
    rate: float | None = None  # the trend's present change a day, in the quantity's units
    probability: float | None = None  # of a crossing within the horizon
    crossing: datetime | None = None  # median
    crossing_earliest: datetime | None = None  # 5%
    crossing_latest: datetime | None = None  # 95%
    batches_left: float | None = None  # batch assets only
    note: str = ""  # why a limit is `not_tracked`, in words that follow "because"
    learnt_from: str = ""  # the cycles and like assets that shaped the date, such as "the last 4 cycles"
    # These two are for the alert rules, and need not be stored.
    confirmed: float | None = None  # `probability` without the newest data; known only where that is high
    optional: bool = False  # as in Limit


@dataclass(frozen=True)
class Trace:
    """One quantity's recent history and forecast band, for drawing. Times are seconds since 1970 UTC."""

    quantity: str
    phase: str
    time: list[float]
    value: list[float]
    error: list[float]  # one standard error
    fan_time: list[float]  # empty where there is no forecast
    fan_low: list[float]  # 5%
    fan_median: list[float]
    fan_high: list[float]  # 95%
    sisters: list[float] = field(default_factory=list)  # at each `time`, had it changed as they did; or NaN
    sister_count: int = 0  # how many of them had a value lately


@dataclass(frozen=True)
class Repair:
    """A moment from which the trend starts afresh."""

    at: datetime
    detected: bool = False  # found in the data, not recorded by a person
    note: str = ""


def is_past(outlook: Outlook) -> bool:
    """Whether the quantity is more probably past its limit than not."""
    return (outlook.beyond or 0) > 0.5


def is_expectation(outlook: Outlook) -> bool:
    """Whether its date rests only on earlier cycles or like assets, and on no trend of its own."""
    return outlook.model == "learnt"
