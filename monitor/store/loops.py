"""The daily rows of a site's loops, as the diagnosis reads them."""

from __future__ import annotations

from datetime import datetime

from monitor.alerts.site import Site
from monitor.config.settings import Settings
from monitor.store.database import Store


def load(store: Store, settings: Settings, since: datetime, until: datetime) -> Site:
    """All that is needed to explain faults that began at `since` or later, on any night up to `until`."""
    return Site({})
