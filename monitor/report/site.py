"""Writing the report: only the pages whose data has changed, and those in parallel when they are many."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import TypeAdapter

from monitor.base.errors import MonitorError, UsageError
from monitor.base.pool import default_workers, process_pool
from monitor.report import files, fleet
from monitor.report.evidence import Evidence
from monitor.report.fleet import Card, Line, Overdue
from monitor.report.fleet_page import fleet_page
from monitor.report.templating import page
from monitor.store import incidents, queries
from monitor.store.database import Store, open_store

if TYPE_CHECKING:
    from monitor.config.settings import Settings

log = logging.getLogger(__name__)

_RECORD = "pages.json"
_SIGNATURE = b'<meta name="generator" content="Pole Monitor">'
_WORTH_WORKERS = 12  # pages; starting a worker costs as much as several
_CHUNK = 4  # pages for which a worker opens the database once


@dataclass(frozen=True)
class _Written:
    """A page as it was left, so that the next report can tell whether it still holds."""

    line: Line
    file: tuple[int, int] | None  # its size and time; None if it could not be made
    inputs: str = ""
    held: bool = False  # a reader had it open, so the old page stands


@dataclass(frozen=True)
class _Shared:
    """What the assets' pages take from the site."""

    cards: dict[str, list[Card]]  # of the open incidents, by asset
    overdue: Overdue | None


_Record = TypeAdapter(dict[str, _Written])


def write_report(store: Store, settings: Settings, folder: Path) -> Path:
    """Bring the report in `folder` up to date, and give the path of its fleet page.

    An asset's page that cannot be made is replaced by one that says so, and the rest of the report is
    written before that is raised as a MonitorError.
    """
    folder = folder.resolve()
    index = folder / files.INDEX
    try:
        if index.is_file() and _SIGNATURE not in index.read_bytes()[:1000]:
            raise UsageError(
                f"{index} is not a page of this report, so it was left alone. Choose another folder."
            )
        (folder / files.PAGES).mkdir(parents=True, exist_ok=True)
        cards = [fleet.card(incident, settings) for incident in incidents.ranked(store)]
        health = fleet.health(store, settings)
        shared = _Shared({}, health.overdue)
        for card in cards:
            for name in card.assets:
                shared.cards.setdefault(name, []).append(card)
        inputs, before = _fingerprints(store, settings, shared), _recorded(folder)
        pages = {
            name: old
            for name in settings.assets
            if (old := before.get(name))
            and old.file
            and (old.inputs, old.file) == (inputs[name], _stamp(folder, name))
        }
        wanted = [name for name in settings.assets if name not in pages]
        for new in _write_all(store, settings, folder, shared, wanted):
            pages[new.line.name] = replace(new, inputs="" if new.held else inputs[new.line.name])
        lines = [written.line for written in pages.values()]
        _put(index, fleet_page(store, settings, lines, cards, health).encode())
        files.remove_other_pages(folder, list(settings.assets))
        _put(folder / files.PAGES / _RECORD, _Record.dump_json(pages))
    except OSError as error:
        raise MonitorError(
            f"Cannot write the report to {folder}: {error.strerror or error}. "
            "Check that it is a folder, that you may write to it, and that the disk has room."
        ) from None
    if broken := [name for name, written in pages.items() if written.file is None]:
        more = f" and {len(broken) - 1} more" * (len(broken) > 1)
        raise MonitorError(
            f"The report is at {index}, but lacks the page of {broken[0]}{more}. The log says why."
        )
    return index


def _put(path: Path, content: bytes) -> bool:
    """Write a file. False if a reader holds the old one open, which is no failure of the report."""
    try:
        files.replace(path, content)
    except files.HeldOpen:
        log.warning("%s is open in another program, so it stays as it was until the next report.", path)
        return False
    return True


def _fingerprints(store: Store, settings: Settings, site: _Shared) -> dict[str, str]:
    """For each asset, a digest of all that its page depends on, this code included."""
    shared = hashlib.sha256(repr((settings.timezone, settings.horizon, site.overdue)).encode())
    for path in sorted(Path(__file__).parent.rglob("*")):
        if path.suffix in (".py", ".html", ".css", ".js"):
            shared.update(path.read_bytes())
    rows = {row["asset"]: row for row in queries.fleet(store)}
    return {  # a row's revision rises with every change to what is stored of the asset
        name: hashlib.sha256(
            shared.digest() + ascii((asset, rows.get(name), site.cards.get(name))).encode()
        ).hexdigest()
        for name, asset in settings.assets.items()
    }


def _recorded(folder: Path) -> dict[str, _Written]:
    try:
        return _Record.validate_json((folder / files.PAGES / _RECORD).read_bytes())
    except (OSError, ValueError):  # it only saves time
        return {}


def _stamp(folder: Path, name: str) -> tuple[int, int] | None:
    try:
        found = (folder / files.page_path(name)).stat()
    except FileNotFoundError:
        return None
    return found.st_size, found.st_mtime_ns


def _write_all(
    store: Store, settings: Settings, folder: Path, site: _Shared, names: list[str]
) -> Iterator[_Written]:
    done = 0
    if len(names) >= _WORTH_WORKERS:
        log.info("Writing %d pages of the report.", len(names))
        chunks = [names[start : start + _CHUNK] for start in range(0, len(names), _CHUNK)]
        if (workers := min(settings.parallel.workers or default_workers(), len(chunks))) > 1:
            parts = (
                settings.model_copy(update={"assets": {n: settings.assets[n] for n in c}}) for c in chunks
            )
            try:
                with process_pool(workers) as pool:
                    for pages in pool.map(partial(_write_in_worker, folder, site), parts):
                        done += len(pages)
                        yield from pages
            except BrokenExecutor:
                log.warning("A worker was lost, so the rest of the report is written without workers.")
    for name in names[done:]:
        yield _write_page(store, settings, folder, site, name)


def _write_in_worker(folder: Path, site: _Shared, settings: Settings) -> list[_Written]:
    with open_store(settings.database, settings.database_password_env, create=False) as store:
        return [_write_page(store, settings, folder, site, name) for name in settings.assets]


def _write_page(store: Store, settings: Settings, folder: Path, site: _Shared, name: str) -> _Written:
    from monitor.report.asset_page import asset_page  # loads matplotlib

    asset, path = settings.assets[name], folder / files.page_path(name)
    line = fleet.unreadable(name, asset.description)
    try:
        evidence = Evidence(store, name, asset)
        line = fleet.line_of(evidence, settings.zone)
        placed = _put(path, asset_page(evidence, settings, site.cards.get(name, ()), site.overdue).encode())
    except Exception as error:  # one asset must not cost the fleet its report
        log.error("The report's page of %s could not be made: %r", name, error)
        with suppress(OSError):
            files.replace(path, page("broken.html", settings.timezone, "../", name=name).encode())
        return _Written(line, None)
    return _Written(line, _stamp(folder, name), held=not placed)
