"""Looking through a source's tags for assets, and for what would help those that are configured."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from zoneinfo import ZoneInfo

from monitor.base.types import State
from monitor.config.asset import Asset
from monitor.config.settings import SourceSettings
from monitor.historian.base import Source
from monitor.historian.sampling import sample
from monitor.historian.sources import open_source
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
    return survey(replace(table, units=tags), given, named or (), more=named is not None)


def additions(source: Source, tags: Sequence[str], given: Sequence[Loop]) -> list[Loop]:
    """The given loops with what a glance at the other tags adds to each."""
    names = list(dict.fromkeys([*tags, *(tag for loop in given for tag in loop.tags)]))
    return survey(sample(source, names, most=_GLANCE), given, more=False)
