"""What a forecast is asked and what it answers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

Side = Literal["min", "max"]

HELPED = 0.5  # of the wear: a repair that takes back less leaves the trend and the alerts as they were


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
    full_travel: float | None = None  # where the quantity is the position of a valve


@dataclass(frozen=True)
class Tolerance:
    """The least change in a quantity that matters.

    That is an amount, or a share of the usual level's distance from `origin`, whichever is more.
    """

    amount: float = 0.0
    share: float = 0.0
    origin: float = 0.0
    worse: float = 0.0  # the way that wear goes, +1 or -1, if the quantity alone does not say

    def least(self, level: float) -> float:
        """The least change from this usual level that matters."""
        return max(self.amount, self.share * abs(level - self.origin))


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
    sisters: str | None = None  # how it compares with them, in a sentence, once it has a date or is past
    # These two are for the alert rules, and need not be stored.
    confirmed: float | None = None  # `probability`, if it has surely left its usual range towards the limit
    optional: bool = False  # as in Limit
    unit: str | None = None  # of its values, where the quantity takes that from the asset's signals


@dataclass(frozen=True)
class Onset:
    """When the wear towards a limit began."""

    quantity: str
    side: Side
    phase: str
    since: datetime
    shared: bool  # the asset's sisters have worn with it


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
    usual_low: float | None = None  # these two: the usual range of the present cycle, once it is known
    usual_high: float | None = None
    since: float | None = None  # when it began to leave that range, if it has left it


@dataclass(frozen=True)
class Effect:
    """What a repair did to one quantity."""

    quantity: str
    phase: str
    wear: float  # before it, as a multiple of the least change that matters; negative downwards, 0 for none
    share: float  # of that wear, which it took back

    @property
    def helped(self) -> bool:
        """Whether there was wear, and most of it went."""
        return bool(self.wear) and self.share >= HELPED


@dataclass(frozen=True)
class Repair:
    """Work on the equipment, and what came of it."""

    at: datetime
    detected: bool = False  # found in the data, not recorded by a person
    note: str = ""
    effects: tuple[Effect, ...] = ()  # on the quantities that have been measured so far
    measured: bool = False  # enough is known to tell people
    replaced: bool = False  # the equipment is new, and gets a new baseline
    failed_at: datetime | None = None  # when the fault was reported, if a log says so

    def effect(self, quantity: str, phase: str) -> Effect | None:
        """What it did to a quantity, once that is known."""
        return next((each for each in self.effects if (each.quantity, each.phase) == (quantity, phase)), None)

    def restarts(self, quantity: str, phase: str) -> bool:
        """Whether it begins a new cycle of a quantity. A person's word holds until the data speaks."""
        effect = self.effect(quantity, phase)
        return effect.helped if effect else not self.detected

    @property
    def worn(self) -> list[Effect]:
        """Its effects on the quantities that had worn, the most worn first."""
        return sorted((each for each in self.effects if each.wear), key=lambda each: -abs(each.wear))

    @property
    def recovered(self) -> float | None:
        """The share that it took back of the wear, in the quantity that had worn most."""
        return self.worn[0].share if self.measured and self.worn else None


def merged(*lists: Iterable[Repair]) -> tuple[Repair, ...]:
    """The repairs, oldest first. Of two at one time, the one that is given later holds."""
    by_time = {repair.at: repair for repairs in lists for repair in repairs}
    return tuple(by_time[at] for at in sorted(by_time))


def is_past(outlook: Outlook) -> bool:
    """Whether the quantity is more probably past its limit than not."""
    return (outlook.beyond or 0) > 0.5


def is_expectation(outlook: Outlook) -> bool:
    """Whether its date rests only on earlier cycles or like assets, and on no trend of its own."""
    return outlook.model == "learnt"
