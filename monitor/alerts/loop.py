"""A loop's valve and health as they are lately: in words, and as a rank among other loops."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from monitor.base.units import format_duration, format_number

STICTION_LIMIT = 3.0  # per cent of travel: the default limit
WORST = 10  # loops in the list of the worst

_LEAST_SHARE = 10.0  # per cent of the time: less than this at a stop, in manual or frozen is not listed
_LEAST_CYCLING = 25.0  # per cent of the days
_BUSY, _BUSIEST = 2000.0, 10_000.0  # per cent of travel a day: 10 and 50 full strokes there and back
_WIDE, _WIDEST = 10.0, 50.0  # the error's spread, in per cent of the setpoint


@dataclass(frozen=True)
class Loop:
    """What is not known is None, or missing from `health`."""

    sticky: bool | None = None
    stiction: float | None = None
    stiction_se: float | None = None
    percent: bool = False  # the input is in per cent of travel
    obstacle: str = ""  # why there is no stiction, in words that follow "because"
    stale: bool = False  # the last day gave no estimate, so these are of an earlier one
    health: Mapping[str, float] = field(default_factory=dict)  # the means of the last week

    @staticmethod
    def of(details: Mapping[str, Any]) -> Loop:
        """From the details of an asset's summary."""
        return Loop(**details.get("valve", {}), health=details.get("health", {}))

    @property
    def cycling(self) -> bool:
        """Whether it has had a sustained cycle on more than the odd day."""
        return self.health.get("cycling", 0.0) >= _LEAST_CYCLING

    def amount(self, value: float | None) -> str:
        """An amount of the input."""
        return format_number(value, 2) + ("% of travel" if self.percent else " input units")


def valve_words(loop: Loop) -> str:
    """The verdict on the valve, to follow "Valve: "."""
    if loop.stiction is None or loop.stiction_se is None:
        return f"the data cannot tell whether it sticks, because {loop.obstacle}"
    size, most = loop.amount(loop.stiction), loop.amount(loop.stiction + 2 * loop.stiction_se)
    if loop.stale:
        lost = size if loop.sticky else f"at most {most}"
        return f"the data no longer shows it; when last measured, it lost {lost} at a reversal"
    if loop.sticky:
        return f"it sticks, and loses {size} at each reversal"
    return f"it {'moves freely, and ' if loop.sticky is False else ''}loses at most {most} at a reversal"


def cycle_words(loop: Loop) -> str:
    """Its cycle, to follow "it"."""
    size, period = loop.health["cycle_amplitude"], loop.health["cycle_period"]
    return f"cycles by ±{format_number(size, 2)} every {format_duration(period, 2)}"


def health_words(loop: Loop) -> str:
    """Every measure that is known, to follow "Last week: "."""
    health = loop.health
    shares = {"at_stop": "at a stop", "in_manual": "in manual", "frozen": "frozen"}
    parts = [f"{words} {health[name]:.0f}%" for name, words in shares.items() if name in health]
    parts += [cycle_words(loop) if loop.cycling else "no sustained cycle"] * ("cycling" in health)
    if "travel" in health:
        parts.append(f"travel {health['travel']:,.0f} and {health['reversals']:,.0f} reversals a day")
    if "error_spread" in health:
        parts.append(f"control error ±{format_number(health['error_spread'], 2)}")
    return "; ".join(parts)


def troubles(loop: Loop) -> list[tuple[float, str]]:
    """What is wrong with the loop, the worst first. Each has a weight, of which 100 is as bad as it gets."""
    health, found = loop.health, []
    shares = {"frozen": "sensor frozen", "in_manual": "in manual", "at_stop": "at a stop"}
    for name, words in shares.items():
        if health.get(name, 0.0) >= _LEAST_SHARE:
            found.append((health[name], f"{words} {health[name]:.0f}% of the time"))
    if loop.cycling:
        # A cycle that is lost in the loop's other movement weighs less.
        share = min(health["cycle_amplitude"] / (health.get("error_spread") or 1e-300), 1.0)
        words = f"{cycle_words(loop)} on {health['cycling']:.0f}% of days"
        found.append((health["cycling"] * share, words))
    if loop.sticky and not loop.stale and loop.stiction is not None:
        weight = loop.stiction / STICTION_LIMIT if loop.percent else 0.5
        found.append((100 * min(weight, 1.0), f"valve sticks by {loop.amount(loop.stiction)}"))
    if loop.percent and (travel := health.get("travel", 0.0)) >= _BUSY:
        found.append((100 * min(travel / _BUSIEST, 1.0), f"input travels {travel:,.0f}% a day"))
    if (spread := health.get("relative_error", 0.0)) >= _WIDE:
        found.append((100 * min(spread / _WIDEST, 1.0), f"control error {spread:.0f}% of the setpoint"))
    return sorted(found, reverse=True)


def score(loop: Loop) -> int:
    """The sum of the weights of its troubles; 0 for a loop that has none."""
    return round(sum(weight for weight, _ in troubles(loop)))


def trouble_words(loop: Loop) -> str:
    """Its troubles on one line."""
    return "; ".join(words for _, words in troubles(loop))
