"""What is saved of an asset between steps. Times are nanoseconds since 1970 UTC.

A change to any record here raises `upgrades.VERSION`, and adds a link to the chain of upgrades there.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from monitor.alerts.alert import Memory, Note
from monitor.base.types import Floats, State
from monitor.signals.screen import Screen
from monitor.signals.tags import Fault

Tags = tuple[str, str]  # the input and the output


@dataclass(frozen=True)
class Move:
    """The measurements around a recent move of the input."""

    start: float  # seconds since 1970 UTC
    sample_time: float
    inputs: Floats
    outputs: Floats


@dataclass(frozen=True)
class DaysSeen:
    """The latest rows of a daily tracker."""

    status: str
    last_ok: int | None = None
    known: tuple[str, ...] = ()  # the quantities in the last `ok` row


@dataclass(frozen=True)
class Watch:
    """A running record of how well the asset is seen."""

    first_scan: int | None = None
    first_data: int | None = None
    last_data: int | None = None
    last_ok: int | None = None
    last_row: int | None = None
    unstable_for: int | None = None
    failing_since: int | None = None
    status: str | None = None  # of the latest row
    response: float | None = None  # seconds: the time constant and the dead time
    integrating: bool = False
    restless: bool = False  # its input hardly ever rests
    stretch: Move | None = None
    quality: dict[str, int] = field(default_factory=lambda: {"samples": 0, "usable": 0, "recorded": 0})
    days: dict[str, DaysSeen] = field(default_factory=dict)  # by tracker
    excused: dict[str, int] = field(default_factory=dict)  # by tracker: idle time since its last `ok` row
    faults: tuple[Fault, ...] = ()  # of its tags, as of the last midnight
    stopped: dict[str, int] = field(default_factory=dict)  # by tracker: the last `ok` row, once people know
    fitted_for: int = 0  # how long the dynamics have been `ok`, in all
    misfit_for: int = 0  # and how long their model has not fitted, since they last were


@dataclass(frozen=True)
class Carry:
    """A tracker has started afresh, and its estimates have yet to be set against the old trend."""

    since: int | None  # the last row of the old way of measuring
    trial: State | None = None  # the history of the new way
    unlike_since: int | None = None  # the scan that found its new tags to be other equipment


@dataclass(frozen=True)
class TrackerState:
    """One tracker of an asset. Only `inner` is lost when it is commissioned afresh."""

    version: int  # the method's STATE_VERSION
    settings: str  # those that `inner` was made with
    tags: Tags  # those that `history` was measured on
    inner: Any = None  # the method's own state, as plain data
    history: State | None = None  # the trend, and a working copy of the baseline
    baseline: int = 0  # the number of the baseline that `history` holds
    carry: Carry | None = None
    last_row: int | None = None  # no row up to this time is given out again
    edition: float | None = None
    last_batch: float = 0.0
    batch_offset: float | None = 0.0  # added to the method's own count; None until it has given one


@dataclass(frozen=True)
class Stated:
    """The last forecast that was stored."""

    at: int
    asked: int  # a checksum of all that it depended on, besides the estimates


@dataclass(frozen=True)
class Remark:
    """Something that happened to the monitoring, not to the plant. Only progress is not mailed."""

    kind: Note | Literal["progress"]
    text: str
    phases: tuple[str, ...] | None = None  # those whose baseline was given up; None: all


@dataclass(frozen=True)
class AssetState:
    """All that is saved of an asset, besides its rows."""

    identity: dict[str, Any]  # the settings that the estimates depend on
    cursor: State
    baseline_number: int = 1  # rises when the tags turn out to be other equipment
    trackers: dict[str, TrackerState] = field(default_factory=dict)
    rules: Memory | None = None
    watch: Watch = field(default_factory=Watch)
    screen: Screen | None = None
    changed_at: int | None = (
        None  # a tag has meant something else since then, so no earlier data is read again
    )
    bad_values: dict[str, int] = field(default_factory=dict)
    as_of: int | None = None
    stated: Stated | None = None
    searched: dict[str, float] = field(default_factory=dict)  # by tracker: seconds; see `judgement.searched`
    improved: dict[str, float] = field(default_factory=dict)  # see `alerts.changed.improvements`
    rebased: bool = False  # the alerts have yet to be judged against a baseline that the user set
    remarks: tuple[Remark, ...] = ()  # for the next step to act on and give out
    unsent: tuple[Remark, ...] = ()  # given out by a replay, for the next scan to mail
    late_told: tuple[tuple[int, int], ...] = ()  # the spans of late data that people have heard of
