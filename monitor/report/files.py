"""Names of the report's files, and writing them so that no reader sees half of one."""

from __future__ import annotations

import errno
import hashlib
import re
import time
import unicodedata
import uuid
from contextlib import suppress
from pathlib import Path

INDEX = "index.html"
PAGES = "assets"

_PAGE = re.compile(r"[a-z0-9-]+-[0-9a-f]{12}\.html")
_RETRIES = (0.1, 0.5, 2.0, 0.0)  # seconds


class HeldOpen(PermissionError):
    """A file could be written, but not put in place of the old one: on Windows, a reader has that open."""


def page_path(asset: str) -> str:
    """Where an asset's page lies within the report; also a relative URL that needs no quoting."""
    return f"{PAGES}/{slug(asset)}.html"


def slug(asset: str) -> str:
    """A name for an asset that any file system and any address can hold.

    The digest keeps apart names that differ in case or punctuation, and rules out Windows' reserved names.
    """
    letters = unicodedata.normalize("NFKD", asset).encode("ascii", "ignore").decode().lower()
    readable = re.sub(r"[^a-z0-9]+", "-", letters)[:40].strip("-") or "asset"
    digest = hashlib.sha256(asset.encode("utf-8", "replace")).hexdigest()[:12]
    return f"{readable}-{digest}"


def page_url(base_url: str, asset: str | None = None) -> str:
    """The address of an asset's page, or of the fleet page, in a report served at `base_url`."""
    base = base_url.removesuffix("/" + INDEX).removesuffix("/")
    return f"{base}/{INDEX if asset is None else page_path(asset)}"


def incident_url(url: str, incident: int) -> str:
    """The address of an incident's page in the web application at `url`."""
    return f"{url.removesuffix('/')}/incidents/{incident}"


def replace(path: Path, content: bytes) -> None:
    """Write a file in one step: a reader gets the old one or the new."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        for pause in _RETRIES:
            try:
                draft.replace(path)
                return
            except PermissionError:  # Windows refuses while a browser or virus scanner has the file open
                time.sleep(pause)
        raise HeldOpen(errno.EACCES, "another program has it open", str(path))
    finally:
        draft.unlink(missing_ok=True)


def remove_other_pages(folder: Path, assets: list[str]) -> None:
    """Delete the pages of assets that are no longer configured, and nobody else's files."""
    kept = {folder / page_path(asset) for asset in assets}
    for path in (folder / PAGES).iterdir():
        if _PAGE.fullmatch(path.name) and path not in kept:
            with suppress(PermissionError):  # a reader has it open, so it goes next time
                path.unlink(missing_ok=True)
