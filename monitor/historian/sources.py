"""Opening a source of the configured type. Each type's libraries load only when it is used."""

from __future__ import annotations

from zoneinfo import ZoneInfo

from monitor.base.types import State
from monitor.config.settings import SourceSettings
from monitor.historian.base import Source


def open_source(settings: SourceSettings, zone: ZoneInfo, index: State | None = None) -> Source:
    """The source; `index` is what an earlier scan learnt of a file source's files."""
    match settings.type:
        case "file":
            from monitor.historian.files.source import FileSource

            return FileSource(settings, zone, index)
        case "sql":
            from monitor.historian.sql import SqlSource

            return SqlSource(settings, zone)
        case "ignition":
            from monitor.historian.ignition import IgnitionSource

            return IgnitionSource(settings, zone)
        case "opcua":
            from monitor.historian.opcua import OpcUaSource

            return OpcUaSource(settings, zone)
        case "piwebapi":
            from monitor.historian.piwebapi import PiWebApiSource

            return PiWebApiSource(settings, zone)
        case "influxdb":
            from monitor.historian.influxdb import InfluxDbSource

            return InfluxDbSource(settings, zone)
