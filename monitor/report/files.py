"""Names of the report's files, and writing them so that no reader sees half of one."""

from __future__ import annotations

import hashlib
import re
import time
import unicodedata
import uuid
from pathlib import Path

INDEX = "index.html"
PAGES = "assets"

_PAGE = re.compile(r"[a-z0-9-]+-[0-9a-f]{12}\.html")
_RETRIES = (0.1, 0.5, 2.0)  # seconds


def page_path(asset: str) -> str:
    """Where an asset's page lies within the report; also a relative URL that needs no quoting.

    The digest keeps apart names that differ in case or punctuation, and rules out Windows' reserved names.
    """
    letters = unicodedata.normalize("NFKD", asset).encode("ascii", "ignore").decode().lower()
    readable = re.sub(r"[^a-z0-9]+", "-", letters)[:40].strip("-") or "asset"
    digest = hashlib.sha256(asset.encode("utf-8", "replace")).hexdigest()[:12]
    return f"{PAGES}/{readable}-{digest}.html"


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
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remove_other_pages(folder: Path, assets: list[str]) -> None:
    """Delete the pages of assets that are no longer configured, and nobody else's files."""
    kept = {folder / page_path(asset) for asset in assets}
    for path in (folder / PAGES).iterdir():
        if _PAGE.fullmatch(path.name) and path not in kept:
            path.unlink(missing_ok=True)
