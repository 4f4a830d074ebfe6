"""A maintenance system's export as a table of text and dates, in any format that a historian's can have."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from statistics import median_low
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from monitor.base.errors import UsageError, suggestion
from monitor.base.units import from_ns
from monitor.config.file_source import DateOrder, file_settings
from monitor.config.logbook import Logbook
from monitor.historian.files import arrays, cells, dates, times
from monitor.historian.files.table import Row, SeveralTables, Unreadable
from monitor.historian.files.unpack import open_table

MOST_ROWS = 200_000
_SAMPLED = 50  # filled cells that tell what a column holds


@dataclass(frozen=True)
class Log:
    """The rows below the header that are not empty. `numbers` counts them as a spreadsheet would."""

    header: Row
    rows: list[Row]
    numbers: list[int]
    keys: Logbook
    zone: ZoneInfo

    def column(self, place: int) -> list[str]:
        """Its cell in each row."""
        return [row[place] if place < len(row) else "" for row in self.rows]

    def find(self, key: str, name: str) -> int:
        """The column that a key names, by its header or its number."""
        if cells.fold(name) in (folded := [*map(cells.fold, self.header)]):
            return folded.index(cells.fold(name))
        if name.isdecimal() and 1 <= int(name) <= len(self.header):
            return int(name) - 1
        raise Unreadable(f"`{key}`: there is no column '{name}'. {suggestion(name, self.header)}")

    def holds_dates(self, place: int) -> bool:
        """Whether most of its filled cells are dates."""
        filled = list(islice(filter(None, self.column(place)), _SAMPLED))
        return 2 * sum(map(self._is_date, filled)) > len(filled)

    def _is_date(self, cell: str) -> bool:
        if self.keys.time_format:
            return cells.kind_of(cell, self.keys.time_format) == "stamp"
        return bool((parts := dates.split_stamp(cell)) and parts[1].readings)

    def moments(self, places: Sequence[int]) -> list[list[datetime | None]]:
        """The times in those columns; None where a cell has none. A date alone stands for noon."""
        order = self.keys.date_order or self._order([cell for at in places for cell in self.column(at)])
        return [self._moments(self.column(place), order) for place in places]

    def _moments(self, texts: list[str], order: DateOrder) -> list[datetime | None]:
        column, spelling = arrays.text_column(texts), self.keys.time_format
        stamps = (
            times.from_format(column, spelling) if spelling else times.from_text(column, order, self.zone)
        )
        moments: list[datetime | None] = []
        for time, valid, zoned in np.broadcast(stamps.time, stamps.mask(), stamps.zoned):
            moment = from_ns(int(time)) if valid else None
            if moment and not zoned:
                hour = 12 if time % times.DAY == 0 else moment.hour
                moment = moment.replace(hour=hour, tzinfo=self.zone)
            moments.append(moment)
        return moments

    def _order(self, texts: list[str]) -> DateOrder:
        """Entries lie far apart and in any order, so unlike in a record their sequence proves nothing."""
        found = {} if self.keys.time_format else {text: dates.split_stamp(text) for text in texts}
        days = {text: parts[1] for text, parts in found.items() if parts and parts[1].readings}
        if len(orders := dates.possible_orders(list(days.values()))) == 1:
            return orders[0]
        example = next(text for text, day in days.items() if len({*(day.readings or {}).values()}) > 1)
        if len(usual := dates.customary_orders(example, orders)) == 1:
            return usual[0]
        choices = " or ".join(f'"{order}"' for order in usual or orders)
        raise Unreadable(
            f"dates such as '{example}' can be read in two orders. Set `date_order` to {choices}."
        )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Gives any fault in reading the log its file's name, and says where keys are set."""
    try:
        yield
    except SeveralTables:
        raise UsageError(f"{path}: it is too large for a log. Export fewer years or fewer columns.") from None
    except Unreadable as error:
        where = " Keys go under [maintenance], or after --set." * ("`" in str(error))
        raise UsageError(f"{path}: {error}{where}") from None
    except (OSError, UnicodeError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or str(error)[:200]
        raise UsageError(f"{path}: it cannot be read ({reason}). Check the file.") from None


def read_log(path: Path, keys: Logbook, zone: ZoneInfo, tell: Callable[[str], None]) -> Log:
    """The file's table, less any titles above it. `tell` hears what a user should know of the reading."""
    settings = file_settings(path, sheet=keys.sheet, encoding=keys.encoding, separator=keys.separator)
    table = open_table(path, settings, patient=False)
    with table.opened:
        rows = list(islice(table.all_rows(), MOST_ROWS + 1))
    if len(rows) > MOST_ROWS:
        raise Unreadable(f"it has more than the limit of {MOST_ROWS:,} rows. Export fewer years at a time.")
    for note in table.notes:
        tell(note)
    first = keys.header_row or _header_row(rows)
    if first > len(rows):
        raise Unreadable(f"`header_row` is {first}, and the file has {len(rows)} rows.")
    header = rows[first - 1]
    below = {n: row for n, row in enumerate(rows[first:], first + 1) if any(row) and row != header}
    return Log(header, [*below.values()], [*below], keys, ZoneInfo(keys.timezone) if keys.timezone else zone)


def _header_row(rows: list[Row]) -> int:
    """The number of the first row that holds only words, and is as full as most."""
    filled = [[cell for cell in row if cell] for row in rows]
    usual = max(median_low([len(row) for row in filled if row] or [0]), 2)
    for number, row in enumerate(filled, 1):
        if len(row) >= usual and all(cells.kind_of(cell) == "text" for cell in row):
            return number
    raise Unreadable(
        "no row names the columns. Export it with its header, or set `header_row` or `separator`."
    )
