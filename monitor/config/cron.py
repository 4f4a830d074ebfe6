"""A schedule is a line of crontab, which cronsim reads."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}
_VALUES = {  # by cronsim's names of the fields
    "minute": "0 to 59",
    "hour": "0 to 23",
    "day-of-month": "1 to 31, and in one of the months",
    "month": "1 to 12 or jan to dec",
    "day-of-week": "0 to 7 or sun to sat",
}
_EXAMPLE = '"30 3 * * *" is 03:30 each night.'


def fields_of(text: str) -> list[str]:
    """Minute, hour, day of month, month and day of week."""
    line = text.strip().lower()
    fields = _NICKNAMES.get(line, line).split()
    if len(fields) != len(_VALUES):
        raise ValueError(
            f"{text!r} is not a schedule. Write minute, hour, day of month, month and day of week: {_EXAMPLE}"
        )
    # A range may end on Sunday, which is then day 7.
    return [*fields[:-1], re.sub(r"(?<!sun)(?<!0)-(sun|0+)\b", "-7", fields[-1])]


def clock_times(text: str, after: datetime) -> Iterator[datetime]:
    """The later clock times at which a schedule is due; ValueError, with the remedy, if it is wrong."""
    fields = fields_of(text)
    try:
        return CronSim(" ".join(fields), after)
    except CronSimError as error:
        name = str(error).split()[-1]
        raise ValueError(
            f"the {name.replace('-', ' ')} is '{dict(zip(_VALUES, fields, strict=True))[name]}', but must be "
            f"{_VALUES[name]}. Write *, 5, a rising range such as 1-5, */2, or a list such as 22-23,0-2. "
            f"{_EXAMPLE}"
        ) from None


def _checked(text: str) -> str:
    if next(clock_times(text, datetime.fromisoformat("2000-01-01")), None) is None:
        raise ValueError(f"{text!r} is never due. {_EXAMPLE}")
    return " ".join(text.split())


Schedule = Annotated[str, AfterValidator(_checked)]
"""A line of crontab that is due at some time."""
