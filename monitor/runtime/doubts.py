"""What an asset's latest values say against its settings, for `monitor check`."""

from __future__ import annotations

import numpy as np

from monitor.base.units import DAY, HOUR, SECOND, format_duration, format_names
from monitor.config.asset import Asset
from monitor.config.conditions import Running
from monitor.historian.base import Events, Source
from monitor.historian.conditions import judged
from monitor.historian.holes import BEGINNING
from monitor.historian.states import worded
from monitor.historian.stream import WINDOW, Reading, new_cursor, read_window
from monitor.signals.tags import Fault
from monitor.step.screening import screen
from monitor.step.state import AssetState

_LOOKS = (HOUR, DAY, 30 * DAY)  # ever further back, so that little is read of a plant that is running
_MOST_WORDS = 8


def doubt_about(source: Source, asset: Asset, end: int) -> str | None:
    """A doubt and its remedy, in words that follow "but". `end` is the time of the output's last value."""
    rules = {"running": asset.running, "batch.running": asset.batch.running if asset.batch else None}
    rules = {key: rule for key, rule in rules.items() if rule and not asset.formula(rule.tag)}
    named = {rule.tag: rule for rule in rules.values() if rule}
    for tag, events in source.read(asset.tags, end - int(HOUR) * SECOND, end).items():
        if tag in named:
            good = judged(named[tag], events)[1]
        else:
            good = np.isfinite(events.value) | (worded(events) & bool(asset.mode and asset.mode.tag == tag))
        # Words that a range cannot judge are no fault of the instrument, and are listed below.
        listed = tag in named and not named[tag].equals and worded(events).any()
        if not (good.any() or listed or (asset.batch and asset.batch.tag == tag)):
            return f"'{tag}' has no good value in the last hour of it. Check the instrument."
    return next(filter(None, (_unmet(source, key, rule, end) for key, rule in rules.items() if rule)), None)


def broken_tags(
    source: Source, asset: Asset, state: AssetState | None, start: int | None, end: int
) -> list[Fault]:
    """The tags that a scan up to `end` would call broken. Without a recent scan, a month must show it."""
    hourly = len(
        source.read([tag := asset.read_for(asset.output)[0]], end - int(HOUR) * SECOND, end)[tag].time
    )
    after = max(end - int(min(_LOOKS[-1], HOUR * WINDOW / max(hourly, 1))) * SECOND, start or BEGINNING)
    reading, before = Reading(new_cursor(after), more=True), None
    if state and state.identity == asset.identity and (state.cursor["watermark"] or BEGINNING) >= after:
        reading, before = Reading(state.cursor, more=True), state.screen
    while reading.more:
        reading = read_window(source, asset, reading.cursor, end)
        before = screen(asset, before, reading.blocks).screen
    return [fault for fault in (before.faults if before else ()) if fault.broken]


def _unmet(source: Source, key: str, rule: Running, end: int) -> str | None:
    """A condition, or one of its words, that is never met. A slip there passes for a plant that is off."""
    parts = {f"'{word}'": Running(tag=rule.tag, equals=(word,)) for word in rule.equals}
    parts = parts or {"a value in that range": rule}
    for look in _LOOKS:
        events = source.read([rule.tag], end - int(look) * SECOND, end)[rule.tag]
        if not (missing := [name for name, part in parts.items() if not judged(part, events)[0].any()]):
            return None
    return (
        f"in the last {format_duration(_LOOKS[-1])} of it '{rule.tag}' never had {' or '.join(missing)}, "
        f"which `{key}` asks for. It had {_shown(events)}. Correct `{key}`, unless the plant was off."
    )


def _shown(events: Events) -> str:
    words = sorted({word for word in ([] if events.words is None else events.words.tolist()) if word})
    numbers = events.value[np.isfinite(events.value) & ~worded(events)]
    spans = [f"values from {numbers.min():g} to {numbers.max():g}"] if len(numbers) else []
    return format_names([*spans, *(f"'{word}'" for word in words)], _MOST_WORDS) or "no good value"
