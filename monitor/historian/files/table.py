"""What every file format provides: a sample of its rows as text, and its columns span by span."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, Literal, TypeAlias

Row: TypeAlias = list[str]
Span: TypeAlias = tuple[int, int]
"""A stretch of a file that can be read by itself: from and to, in bytes or in rows."""
Column: TypeAlias = Any
"""A pyarrow ChunkedArray. An empty cell is null."""
Storage = Literal["number", "integer", "local_time", "zoned_time", "label", "text"]
"""What a column is expected to hold. A format may ignore it, or fall back on text."""

MEGABYTE = 1_000_000
REMARKS = -1
"""A column that a format may add, for rows that cannot be cut into the table's cells."""
LONGEST_PREAMBLE = 5000  # rows
PROBES, PROBE_ROWS, HEAD_ROWS, TAIL_ROWS = 4, 6, 300, 30


class Unreadable(Exception):
    """Why a file cannot be read, and what to do. `cell` is text by which the line can be found."""

    def __init__(self, message: str, cell: str | None = None) -> None:
        super().__init__(message)
        self.cell = cell


class EmptyFile(Unreadable):
    """The file holds no table at all."""


class AmbiguousDates(Unreadable):
    """The file does not tell whether the day or the month comes first."""


class SeveralTables(Unreadable):
    """A header with other columns appears further down the file."""

    def __init__(self) -> None:
        super().__init__(
            "it holds several tables with different columns, and is too large for that. Split it."
        )


class Table(ABC):
    """One open file."""

    typed = False  # the first row holds the names, and columns are read one by one
    waiting = False  # a last line was left until its writer has finished

    def __init__(self, facts: dict[str, str]) -> None:
        self.facts = facts  # what was detected, by the key that overrides it
        self.notes: list[str] = []  # what a user should know
        self.head: list[Row] = []
        self.middle: list[Row] = []  # rows from here and there below, if `head` does not reach the end
        self.tail: list[Row] = []  # and rows from the end
        self.opened = ExitStack()  # what is released with it

    @abstractmethod
    def spans(self, first_row: int, header: Row, marker: str) -> Sequence[Span]:
        """The data from that row of `head` on. `marker` is the cell by which a repeated header is known."""

    @abstractmethod
    def read(self, span: Span, wanted: Mapping[int, Storage], decimal: str | None) -> dict[int, Column]:
        """The wanted columns, by position."""

    def look_further(self) -> bool:
        """Lengthen `head`, as for a long preamble. False if it cannot be."""
        return False

    def check_headers(self, span: Span) -> None:  # noqa: B027
        """Raise `SeveralTables` if a header with other columns lies in the span."""

    def all_rows(self) -> Iterable[Row]:
        """Every row as text, for a file that holds several tables or is no record of tags."""
        return []

    def digest(self, span: Span) -> int | None:
        """A checksum of the span and of the header; None if there is no cheap one."""
        return None

    def locate(self, cell: str) -> str | None:
        """Where that text first stands: `line 12`."""
        return None
