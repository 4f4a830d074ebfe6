"""The whole configuration file."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from monitor.base.errors import UsageError, suggestion
from monitor.base.units import DAY, Duration
from monitor.config.asset import Asset
from monitor.config.base import Label, LocalPath, Start, Table, ZoneName
from monitor.config.cron import Schedule
from monitor.config.file_source import FileSettings
from monitor.config.logbook import Logbook
from monitor.config.notify import Addresses, Email, Heartbeat, Webhook
from monitor.config.results_database import DatabaseUrl
from monitor.config.server_sources import (
    IgnitionSettings,
    InfluxDbSettings,
    OpcUaSettings,
    PiWebApiSettings,
    SqlSettings,
)
from monitor.config.web import Web

SourceSettings = Annotated[
    FileSettings | SqlSettings | IgnitionSettings | OpcUaSettings | PiWebApiSettings | InfluxDbSettings,
    Field(discriminator="type"),
]


class Report(Table):
    """Where the HTML report goes. With this table present, each scan refreshes it."""

    folder: LocalPath = Field(Path("report"), validate_default=True)
    base_url: str | None = Field(None, pattern=r"^(https?|file)://\S+$")


class Parallel(Table):
    """Who does the reading and computing."""

    workers: int | None = Field(default=None, ge=1)
    dask: str | None = None


def _days(given: tuple[date, ...]) -> tuple[date, ...]:
    return tuple(sorted({date(day.year, day.month, day.day) for day in given}))


class Area(Table):
    """A part of the site: who hears of its assets, and the days on which it is planned to shut down."""

    to: Addresses | None = None
    shutdowns: Annotated[tuple[Start, ...], AfterValidator(_days)] = ()


class Settings(Table):
    """A site: where results go, when to scan, who is told, and the sources and assets."""

    database: DatabaseUrl = Field("sqlite:///monitor.db", validate_default=True)
    database_password_env: str | None = None
    timezone: ZoneName = "UTC"
    schedule: Schedule = "30 3 * * *"
    horizon: Duration = 30 * DAY
    asset_timeout: Duration = 3600.0
    email: Email | None = None
    webhook: Webhook | None = None
    heartbeat: Heartbeat | None = None
    report: Report | None = None
    web: Web = Web()
    parallel: Parallel = Parallel()
    maintenance: Logbook = Logbook()
    areas: dict[Label, Area] = Field(default_factory=dict)
    sources: dict[str, SourceSettings] = Field(default_factory=dict)
    assets: dict[str, Asset] = Field(default_factory=dict)

    @field_validator("assets")
    @classmethod
    def _with_computed(cls, assets: dict[str, Asset], info: ValidationInfo) -> dict[str, Asset]:
        computed = {name: source.computed for name, source in info.data.get("sources", {}).items()}
        return {
            name: asset.with_computed(formulas) if (formulas := computed.get(asset.source)) else asset
            for name, asset in assets.items()
        }

    @property
    def zone(self) -> ZoneInfo:
        """The zone of the schedule, of what is displayed, and of times that name none."""
        return ZoneInfo(self.timezone)

    def asset(self, name: str) -> Asset:
        """The asset that a user named."""
        if name not in self.assets:
            raise UsageError(f"There is no asset '{name}'. {suggestion(name, self.assets)}")
        return self.assets[name]

    def recipients(self, name: str) -> tuple[str, ...]:
        """Who is mailed about an asset: its own `to`, or else its area's, or else that of `[email]`."""
        if self.email is None:
            return ()
        asset = self.assets.get(name)
        area = self.areas.get(asset.area) if asset and asset.area else None
        lists = (asset.to if asset else None, area.to if area else None)
        return next((to for to in lists if to is not None), self.email.to)
