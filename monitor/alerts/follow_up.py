"""The follow-up of a repair: what it took back, told once."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from monitor.alerts import change_words
from monitor.alerts.alert import Alert
from monitor.forecast.records import Repair

_PATIENCE = timedelta(days=21)  # for the quantities that are slow to show it; then the others speak
_NEWS = timedelta(days=60)  # an older repair is measured without a word, as when a logbook is imported


def follow_ups(
    repairs: Sequence[Repair], awaited: Collection[datetime], now: datetime
) -> tuple[list[Repair], list[Alert]]:
    """The repairs of which enough is now known, and a note of each recent one."""
    due = [
        replace(repair, measured=True)
        for repair in repairs
        if repair.effects
        and not repair.measured
        and (repair.at not in awaited or now - repair.at > _PATIENCE)
    ]
    recent = [change_words.follow_up(repair) for repair in due if now - repair.at < _NEWS]
    return due, [Alert("repair", "", "", "", now, " ".join(recent), resolved_at=now)] * bool(recent)
