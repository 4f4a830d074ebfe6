"""The `[maintenance]` table: how a maintenance system's export is read."""

from __future__ import annotations

from typing import Annotated

from pydantic import BeforeValidator, Field

from monitor.config.base import Table, ZoneName
from monitor.config.file_source import DateOrder, Encoding, Name, Separator

Names = Annotated[
    tuple[Name, ...], BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
]

REPLACED = (
    *("replaced", "replacement", "replace", "renewed", "swapped", "exchanged"),
    *("ersetzt", "getauscht", "ausgetauscht", "austausch", "erneuert", "vervangen"),
    *("remplacé", "remplacée", "remplacement", "sustituido", "sustitución", "substituído", "sostituito"),
)


class Logbook(Table):
    """Every key overrides what would be detected. A column is named by its header, or its number from 1."""

    time_column: Name | None = None
    failure_column: Name | None = None
    equipment_column: Name | None = None
    part_column: Name | None = None
    note_column: Name | None = None

    names: dict[str, Names] = Field(default_factory=dict)
    parts: dict[str, Names] = Field(default_factory=dict)
    only: dict[str, Names] = Field(default_factory=dict)
    replaced: Names = REPLACED

    timezone: ZoneName | None = None
    date_order: DateOrder | None = None
    time_format: str | None = Field(default=None, pattern="%")
    sheet: Name | None = None
    encoding: Encoding | None = None
    separator: Separator | None = None
    header_row: int | None = Field(default=None, ge=1)
