"""Reading signals from the historians for a person who is waiting, and without burdening them."""

from __future__ import annotations

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from datetime import datetime
from itertools import pairwise

import numpy as np

from monitor.base.errors import SourceError, UnknownTagError, explained
from monitor.base.formula import Formula
from monitor.base.types import State
from monitor.base.units import DAY, SECOND, to_ns
from monitor.config.settings import Settings
from monitor.historian.base import Events, Source
from monitor.historian.servers.source import ServerSource
from monitor.historian.sources import open_source
from monitor.runtime.guard import HungError, guarded
from monitor.store import assets
from monitor.store.database import Store

Thin = Callable[[Events, float], Events]  # is also given the share of the whole period that the events span
Recorded = dict[tuple[str, str], Events | str]  # by source and tag: its values, or why there are none

_AT_ONCE = 2  # reads; a historian that hangs then holds up no other page
_ANSWER = 30.0  # seconds to wait for one
_PIECE = 4 * int(DAY) * SECOND  # that is held in memory before it is thinned
_REST = 15.0  # seconds for which a source that failed is left alone
_REST_AFTER_REFUSAL = 3600.0  # and one that refused the login, whose account more tries could lock


class BusyError(SourceError):
    """As many reads are under way as may be."""


class Historians:
    """The site's sources. Each read opens its own connection, and closes it."""

    def __init__(self) -> None:
        self._turns = threading.Semaphore(_AT_ONCE)
        self._failed: dict[str, tuple[float, str]] = {}  # by a source's settings: until when, and why

    def read(
        self,
        store: Store,
        settings: Settings,
        wanted: Sequence[tuple[str, Sequence[str]]],
        start: datetime,
        end: datetime,
        thin: Thin,
    ) -> Recorded:
        """The wanted tags of each asset. A source that cannot be read is a SourceError."""
        by_source, found = defaultdict[str, dict[str, Formula | None]](dict), Recorded()
        for name, tags in wanted:
            asset = settings.assets[name]
            by_source[asset.source] |= {tag: asset.formula(tag) for tag in tags}
        for source, formulas in by_source.items():
            index = assets.load_index(store, source) if settings.sources[source].type == "file" else None
            read = self._read(settings, source, index, formulas, to_ns(start), to_ns(end), thin)
            found |= {(source, tag): events for tag, events in read.items()}
        return found

    def _read(
        self,
        settings: Settings,
        name: str,
        index: State | None,
        tags: Mapping[str, Formula | None],
        start: int,
        end: int,
        thin: Thin,
    ) -> dict[str, Events | str]:
        key = repr((name, settings.sources[name]))

        def fail(reason: str, rest: float = _REST) -> SourceError:
            self._failed[key] = time.monotonic() + rest, f"The historian '{name}' cannot be read. {reason}"
            return SourceError(self._failed[key][1])

        def task() -> dict[str, Events | str]:
            source = None
            try:
                until, why = self._failed.get(key, (0.0, ""))
                if time.monotonic() < until:
                    raise SourceError(why)
                try:
                    with closing(source := open_source(settings.sources[name], settings.zone, index)):
                        if expect := getattr(source, "expect", None):
                            expect([each for t, f in tags.items() for each in (f.operands if f else [t])])
                        return {tag: _tag(source, tag, tags[tag], start, end, thin) for tag in tags}
                except Exception as error:
                    refused = isinstance(source, ServerSource) and source.refusal
                    raise fail(explained(error), _REST_AFTER_REFUSAL if refused else _REST) from None
            finally:
                self._turns.release()

        if not self._turns.acquire(blocking=False):
            raise BusyError(f"The historian '{name}' is answering other readers. Try again in a moment.")
        try:
            return guarded(task, name, _ANSWER)
        except HungError:
            raise fail(f"It gave no answer within {_ANSWER:.0f} s. Try a shorter stretch.") from None


def _tag(source: Source, tag: str, formula: Formula | None, start: int, end: int, thin: Thin) -> Events | str:
    pieces = []
    for first, last in pairwise([*range(start, end, _PIECE), end]):
        try:
            found = source.read(formula.operands if formula else [tag], first, last)
        except UnknownTagError as error:
            return str(error)
        events = _computed(formula, found) if formula else found[tag]
        new = slice(int(first > start and np.searchsorted(events.time, first, "right")), None)
        pieces.append(thin(Events(events.time[new], events.value[new]), (last - first) / (end - start)))
    return Events(np.concatenate([p.time for p in pieces]), np.concatenate([p.value for p in pieces]))


def _computed(formula: Formula, operands: Mapping[str, Events]) -> Events:
    """Its value at each event of an operand, with the others as they last stood."""
    time = np.unique(np.concatenate([events.time for events in operands.values()]))
    held = {
        tag: np.r_[np.nan, e.value][np.searchsorted(e.time, time, "right")] for tag, e in operands.items()
    }
    return Events(time, formula(held))
