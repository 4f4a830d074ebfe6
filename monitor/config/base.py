"""What all tables of the configuration share."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from monitor.base.errors import UsageError
from monitor.base.units import parse_zone


class Table(BaseModel):
    """A table of the configuration: frozen, and closed to unknown keys, nested dataclasses included."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


def folder_of(info: ValidationInfo) -> Path:
    """The folder of the configuration file being read, or else the working folder."""
    return Path((info.context or {}).get("folder", Path.cwd()))


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    if any(character < " " for character in str(path)):
        raise ValueError(
            "in double quotes a backslash makes \\t a tab and \\n a line break. "
            "Put a Windows path in single quotes: 'D:\\temp\\new.csv'."
        )
    return folder_of(info) / path.expanduser()


def _date_or_time(given: object, validate: ValidatorFunctionWrapHandler) -> object:
    """A number is refused, since it would count seconds from 1970."""
    if isinstance(given, date) or (isinstance(given, str) and re.match(r"\d{4}-", given)):
        with suppress(ValidationError):
            return validate(given)
    raise ValueError(f"{given!r} is not a date or time. Write it as 2025-03-14 or 2025-03-14T06:30:00.")


LocalPath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path, written relative to the configuration file."""
Start = Annotated[datetime | date, WrapValidator(_date_or_time)]
Label = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
"""A name that users give to something, short enough for a database key."""
ZoneName = Annotated[str, AfterValidator(lambda name: parse_zone(name).key)]


def secret(variable: str) -> str:
    """The secret held by an environment variable that the configuration names."""
    if not (value := os.environ.get(variable)):
        raise UsageError(
            f"The environment variable {variable} is not set. Set it to the secret it stands for."
        )
    return value
