"""Looking through a source's tags for assets, and for what would help those that are configured."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from statistics import median_low
from zoneinfo import ZoneInfo

from monitor.base.types import State
from monitor.config.asset import Asset
from monitor.config.settings import SourceSettings
from monitor.historian.base import Source
from monitor.historian.sampling import sample
from monitor.historian.sources import open_source
from monitor.identify.survey.kinds import Kind, kind_of
from monitor.identify.survey.loop import Loop, Mode, Running
from monitor.identify.survey.search import survey

MOST_TAGS = 4000
"""Every tag is compared with every other, so time and memory grow with the square of their number."""

_GLANCE = 8000  # samples; a replay must not wait long for its advice
_READING = 0.6  # the share of the work, for a progress bar


def opened(
    settings: SourceSettings, zone: ZoneInfo, index: State | None = None
) -> AbstractContextManager[Source]:
    """The source, for a `with` block. A file is taken as complete. `index` is that of the last scan."""
    if settings.type == "file":
        from monitor.historian.files.source import FileSource

        return closing(FileSource(settings, zone, index, patient=False))
    return closing(open_source(settings, zone))


def matching(tags: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The tags that fit any pattern, in any letter case. Only `*` and `?` are special: tags hold brackets."""
    either = "|".join(re.escape(one).replace(r"\*", ".*").replace(r"\?", ".") for one in patterns)
    return [tag for tag in tags if re.fullmatch(either, tag, re.IGNORECASE | re.DOTALL)]


def listed(source: Source, patterns: Sequence[str]) -> list[str]:
    """The source's tags that fit any pattern."""
    from monitor.historian.files.source import FileSource
    from monitor.historian.servers.source import ServerSource

    if isinstance(source, FileSource):
        return matching(source.tags(), patterns)
    assert isinstance(source, ServerSource)
    return sorted({tag for pattern in patterns for tag in source.tags(pattern)})


def as_loop(name: str, asset: Asset) -> Loop:
    """A configured asset, as a survey is given it."""
    running = Running(rule.tag, rule.above, rule.below, rule.equals) if (rule := asset.running) else None
    mode = Mode(asset.mode.tag, asset.mode.manual) if asset.mode else None
    tags = asset.input, asset.output, asset.setpoint
    return Loop(name, *tags, False, asset.disturbances, running, mode, dynamics=asset.has_dynamics)


def discover(
    source: Source,
    tags: Mapping[str, str],
    given: Sequence[Loop],
    named: Sequence[Loop] | None,
    progress: Callable[[float], None],
) -> list[Loop]:
    """The given loops with what the data adds to each. `tags` has the unit of each, where that is known.

    Unless `named` is None, those loops follow, and then the others that the data shows.
    """
    loops = [*given, *(named or ())]
    names = list(dict.fromkeys([*tags, *(tag for loop in loops for tag in loop.tags)]))
    if not names:
        return loops
    table = sample(source, names, lambda share: progress(_READING * share))
    loops, slow = survey(replace(table, units=tags), given, named or (), more=named is not None), table.slow
    del table
    return loops if named is None else _with_slower(source, tags, loops, slow)


def _with_slower(
    source: Source, tags: Mapping[str, str], loops: list[Loop], slow: Mapping[str, int]
) -> list[Loop]:
    """The loops, and those of the slow tags at their own pace. Any load or weather may serve them."""
    loops = [loop for loop in loops if loop.input or not loop.guessed or loop.output not in slow]
    used = {tag for loop in loops for tag in (loop.output, loop.setpoint)}
    if not (spare := {tag: pace for tag, pace in slow.items() if tag in tags and tag not in used}):
        return loops
    kinds = {tag: kind_of(f"{tag} {unit}") for tag, unit in tags.items()}
    causes = [tag for tag, kind in kinds.items() if tag not in used and (kind.load or kind == Kind.AIR)]
    table = sample(source, list(dict.fromkeys([*spare, *causes])), pace=median_low(spare.values()))
    inputs = {loop.input for loop in loops}
    found = [loop for loop in survey(replace(table, units=tags), []) if loop.output in spare.keys() - inputs]
    slower = {tag: pace for tag, pace in table.slow.items() if pace > median_low(spare.values())}
    return _with_slower(source, tags, loops + found, slower)


def additions(source: Source, tags: Sequence[str], given: Sequence[Loop]) -> list[Loop]:
    """The given loops with what a glance at the other tags adds to each."""
    names = list(dict.fromkeys([*tags, *(tag for loop in given for tag in loop.tags)]))
    return survey(sample(source, names, most=_GLANCE), given, more=False)
