"""The site as the pages see it: its settings, a connection for each thread, and answers worth keeping."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

from flask import current_app, g

from monitor.alerts.incidents import Incident
from monitor.base.errors import MonitorError, UsageError
from monitor.config.load import load
from monitor.config.settings import Settings
from monitor.report import files, fleet
from monitor.report.evidence import Evidence
from monitor.runtime.recorded import Historians
from monitor.store import incidents, overview
from monitor.store.database import Store

T = TypeVar("T")

log = logging.getLogger(__name__)

_MOST_KEPT = 24  # site-wide answers; a few are always in use, and the rest are periods and areas asked for
_GLANCE = 30  # days: enough to know which trends an asset has, and how each stands


class _Answer:
    """One answer, which only one thread works out at a time."""

    def __init__(self) -> None:
        self.turn = threading.Lock()
        self.version: object = self
        self.value: Any = None


class Site:
    """It follows edits of the configuration, except those of `[web]` and the database."""

    def __init__(self, config: Path, settings: Settings) -> None:
        self.web, self.historians = settings.web, Historians()
        self.problem = ""  # with the configuration as it now stands on disk
        self._config, self._edited = config, config.stat().st_mtime_ns
        self._database = settings.database, settings.database_password_env
        self._own, self._turn = threading.local(), threading.Lock()
        self._stores: list[Store] = []
        self._take(settings)

    @property
    def store(self) -> Store:
        """This thread's."""
        if not hasattr(self._own, "store"):
            self._own.store = Store(*self._database)
            self._stores.append(self._own.store)
        return cast(Store, self._own.store)

    def close(self) -> None:
        """Close every thread's connection."""
        for store in self._stores:
            store.close()

    def follow_edits(self) -> None:
        """Read the configuration again if it has changed. A faulty one leaves the last good one in force."""
        with self._turn:
            try:
                if (edited := self._config.stat().st_mtime_ns) != self._edited:
                    self._edited = edited
                    self._take(load(self._config))
            except (OSError, UsageError) as error:
                if not self.problem:
                    log.warning("The last good configuration stays in force. %s", error)
                self.problem = "The pages use the last good one. `monitor check` says what is wrong."

    def _take(self, settings: Settings) -> None:
        former = {files.slug(a.formerly): name for name, a in settings.assets.items() if a.formerly}
        self.names = former | {files.slug(name): name for name in settings.assets}
        self.areas = sorted({asset.area for asset in settings.assets.values() if asset.area})
        self.settings, self.problem = settings, ""
        self._lines: dict[str, tuple[int, fleet.Line]] = {}
        self._answer = lru_cache(_MOST_KEPT)(lambda question: _Answer())

    def kept(self, question: Hashable, work: Callable[[], T], *, by_scans: bool = False) -> T:
        """What `work` gives, until a scan starts or ends or, unless `by_scans`, until someone acts."""
        if "version" not in g:
            g.version = overview.version(self.store)
        answer, version = self._answer(question), g.version.scan if by_scans else g.version
        with answer.turn:
            if answer.version != version:
                answer.value, answer.version = work(), version
            return cast(T, answer.value)

    def ranked(self) -> list[Incident]:
        """The open incidents, the most urgent first."""
        return self.kept("ranked", lambda: incidents.ranked(self.store))

    def standings(self) -> dict[str, overview.Standing]:
        """Those of the assets that a scan has reached."""
        return self.kept("standings", lambda: overview.standings(self.store))

    def health(self) -> fleet.Health:
        """The monitor's own."""
        return self.kept("health", lambda: fleet.health(self.store, self.settings))

    def evidence(self, name: str, days: int = _GLANCE) -> Evidence:
        """An asset, with that many of its latest days one by one."""
        return Evidence(self.store, name, self.settings.asset(name), days)

    def line(self, name: str) -> fleet.Line:
        """An asset in a list."""
        standing = self.standings().get(name)
        revision = standing.revision if standing else -1
        if name not in self._lines or self._lines[name][0] != revision:
            try:
                self._lines[name] = revision, fleet.line_of(self.evidence(name), self.settings.zone)
            except MonitorError as error:  # one damaged asset must not cost the others their list
                log.error("%s", error)
                return fleet.unreadable(name, self.settings.assets[name].description)
        return self._lines[name][1]


def current() -> Site:
    """That of the request in hand."""
    return cast(Site, current_app.extensions["site"])
