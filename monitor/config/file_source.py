"""The settings of a file source. All but `path` override what would be detected."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from monitor.base.errors import MonitorError, UsageError, suggestion
from monitor.base.quality import Convention
from monitor.base.units import Duration
from monitor.config.base import LocalPath, Start, ZoneName
from monitor.config.computed import SourceTable

DateOrder = Literal["day_first", "month_first", "year_first"]
TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", "d", "excel"]
Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


def _encoding(name: str) -> str:
    try:
        b"".decode(name)
        "a".encode(name)
    except LookupError:
        raise ValueError(f'unknown encoding \'{name}\'. Try "utf-8", "utf-16" or "cp1252".') from None
    return codecs.lookup(name).name


def _separator(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text.lower(), text)
    if len(character) != 1 or not character.isascii() or character.isalnum() or character in '"\r\n\0':
        raise ValueError(f'{text!r} is no separator. Write one character such as ";", or "tab" or "space".')
    return character


Encoding = Annotated[str, AfterValidator(_encoding)]
Separator = Annotated[str, AfterValidator(_separator)]


class FileSettings(SourceTable):
    """Delimited text, Excel or Parquet files. A column is named by its header, or by its number from 1."""

    type: Literal["file"] = "file"
    path: LocalPath
    timezone: ZoneName | None = None
    sheet: Name | None = None

    encoding: Encoding | None = None
    separator: Separator | None = None
    decimal: Literal[".", ","] | None = None
    header_row: int | None = Field(None, ge=0)
    first_data_row: int | None = Field(None, ge=1)

    layout: Literal["wide", "long", "paired"] | None = None
    time_column: Name | None = None
    date_column: Name | None = None
    tag_column: Name | None = None
    value_column: Name | None = None
    quality_column: Name | None = None
    quality: Convention | None = None
    good_codes: tuple[Name, ...] = ()
    empty_cells: Literal["skip", "bad"] = "skip"
    bad_values: tuple[float, ...] = ()

    date_order: DateOrder | None = None
    time_format: str | None = Field(None, pattern="%")
    time_unit: TimeUnit | None = None

    sample_time: Duration | None = None
    start: Start | None = None
    batch_column: Name | None = None
    counter_column: Name | None = None
    batch_interval: Duration | None = None

    max_megabytes: float | None = Field(None, gt=0, le=1e9)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.batch_column or self.counter_column) and self.sample_time is None:
            raise ValueError("`batch_column` and `counter_column` need `sample_time`, the time between rows.")
        if (self.batch_column or self.counter_column) and self.time_column:
            raise ValueError("a file with a `time_column` needs no `batch_column` or `counter_column`.")
        if self.batch_interval is not None and self.batch_column is None:
            raise ValueError("`batch_interval` needs `batch_column`.")
        if self.header_row and self.first_data_row and self.first_data_row <= self.header_row:
            raise ValueError("`first_data_row` must come after `header_row`.")
        return self


def file_settings(path: Path | str, **keys: Any) -> FileSettings:
    """The settings for a file named on the command line. A key that is None is not set."""
    known = [key for key in FileSettings.model_fields if key not in ("type", "path", "computed")]
    for key in keys:
        if key not in known:
            raise UsageError(f"A file has no key '{key}'. {suggestion(key, known)}")
    try:
        given = {key: value for key, value in keys.items() if value is not None}
        return FileSettings.model_validate({"path": path, **given}, context={"folder": Path()})
    except ValidationError as error:
        first = error.errors()[0]
        key = f"`{first['loc'][0]}`: " if first["loc"] else ""
        raise UsageError(key + first["msg"].removeprefix("Value error, ")) from None


def as_usage_error(error: MonitorError) -> UsageError:
    """A fault in a file named on the command line, where keys are set in another way."""
    return UsageError(f"{error}" + " On the command line, write --set KEY=VALUE." * ("`" in str(error)))
