"""Keeping a replay from running up to a mistyped date."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from datetime import datetime, timedelta
from functools import partial

from monitor.base.errors import MonitorError, UsageError
from monitor.base.units import format_time, from_ns, to_ns
from monitor.config.asset import Asset
from monitor.config.settings import Settings
from monitor.historian.sources import open_source
from monitor.runtime.guard import guarded

FAR_AHEAD = timedelta(days=180)  # a mistyped year is further than this


def refuse_stray_date(settings: Settings, assets: Iterable[Asset], now: datetime, end: datetime) -> None:
    """A replay up to one date far in the future would leave all real data that follows unread."""

    def stray(asset: Asset) -> datetime | None:
        start = asset.first_time(settings.zone)
        with closing(open_source(settings.sources[asset.source], settings.zone)) as source:
            tags = asset.read_for(asset.output)
            first, coming = (source.first_time(tags, after) for after in (start, to_ns(now)))
        return from_ns(coming) if coming is not None and coming != first else None

    for asset in assets:
        try:
            found = guarded(partial(stray, asset), asset.source, settings.asset_timeout)
        except MonitorError:  # the asset's own job reports it
            continue
        if found and now + FAR_AHEAD < found <= end:
            raise UsageError(
                f"'{asset.output}' has a stray value in the future, on {format_time(found, settings.zone)}. "
                "Correct its date, or end the replay earlier with --until."
            )
