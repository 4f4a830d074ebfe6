"""Options and printing that the commands share."""

from __future__ import annotations

import csv
import io
import json
import math
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime, tzinfo
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from monitor.base.errors import MonitorError, UsageError
from monitor.base.text import spreadsheet_safe


def flag(name: str, **settings: Any) -> Any:
    """An option that takes no value. Left to itself, typer's help would show `<bool>` after it."""
    return typer.Option(name, metavar="", **settings)


DEFAULT_CONFIG = Path("monitor.toml")
ConfigOption = Annotated[Path, typer.Option("--config", metavar="FILE", help="The configuration file.")]
JsonOption = Annotated[bool, flag("--json", help="Print JSON for programs, in place of text.")]
AssetArgument = Annotated[str, typer.Argument(metavar="ASSET", help="The asset's name in the configuration.")]
UntilOption = Annotated[
    str | None,
    typer.Option(
        "--until", metavar="TIME", help="Stop at this time, such as 2025-03-14 or 2025-03-14T06:30."
    ),
]
DatabaseOption = Annotated[
    str | None,
    typer.Option("--database", metavar="URL", help="Use this database instead, such as sqlite:///trial.db."),
]

_PIPED_WIDTH = 200


def console(*, stderr: bool = False) -> Console:
    """A console on which users' text is never taken for markup."""
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = _PIPED_WIDTH
    return made


def printable(text: str) -> str:
    """The text with the control characters that could drive a terminal made harmless."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


@contextmanager
def _printing() -> Iterator[None]:
    """Explain a failure to write the results. A reader that has left, as `head` does, needs no word."""
    try:
        yield
        if sys.stdout:  # a windowless Python has none
            sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        with suppress(OSError):
            sys.stdout.close()  # or Python would try again as it exits
        raise MonitorError(f"The output could not be written: {error.strerror}.") from None


def _print_text(screen: Console, text: str, style: str | None) -> None:
    """On a terminal, sentences break between words. Paths and commands stay whole, to be copied."""

    def fitted(line: str) -> str:
        if not screen.is_terminal or not line.endswith((".", "?")):
            return line
        return textwrap.fill(
            line, screen.width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )

    screen.print("\n".join(map(fitted, printable(text).split("\n"))), style=style, soft_wrap=True)


def say(text: str = "", style: str | None = None) -> None:
    """Print a result on standard output."""
    with _printing():
        _print_text(console(), text, style)


def tell(text: str, style: str | None = None) -> None:
    """Print a remark or an error on standard error."""
    _print_text(console(stderr=True), text, style)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> None:
    """Print a table of results. Where it is too wide, headings break first, and the first column last."""
    screen = console()
    cells = [[cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row] for row in rows]
    widths = [max((row[n].cell_len for row in cells), default=0) for n in range(len(headers))]
    tight = sum(map(max, widths, map(len, headers))) + 2 * (len(headers) - 1) > screen.width
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), pad_edge=False, show_edge=False)
    for header, width in zip(headers, widths, strict=True):
        broken = textwrap.fill(header, max(width, 1), break_long_words=False)
        whole = not table.columns and width <= screen.width // 2
        table.add_column(broken if tight else header, overflow="fold", no_wrap=whole)
    for row in cells:
        table.add_row(*row)
    with _printing():
        screen.print(table)


def _jsonable(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def print_json(value: object) -> None:
    """Print strict JSON: times in ISO 8601, and null for NaN."""
    with _printing():
        print(json.dumps(_jsonable(value), indent=2, allow_nan=False))


def _csv_cell(value: object) -> object:
    return _jsonable(spreadsheet_safe(value))


def print_csv(headers: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Print CSV in UTF-8, in which users' text stays text."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    with _printing():
        csv.writer(sys.stdout).writerows(map(_csv_cell, row) for row in (headers, *rows))


def site_flags(config: Path, database: str | None = None) -> str:
    """The flags with which a suggested command reaches the same site."""
    flags = f' --config "{config}"' * (config != DEFAULT_CONFIG)
    return flags + " --database URL" * (database is not None)  # the URL itself may hold a password


def time_option(flag: str, text: str | None, zone: tzinfo) -> datetime | None:
    """The time given to a flag, read in `zone` where it names none."""
    from monitor.base.units import parse_time

    try:
        return None if text is None else parse_time(text, zone)
    except ValueError as error:
        raise UsageError(f"{flag}: {error}") from None


def duration_option(flag: str, text: str | None) -> float | None:
    """The seconds given to a flag, which must be above zero."""
    from monitor.base.units import parse_duration

    try:
        seconds = None if text is None else parse_duration(text)
    except ValueError as error:
        raise UsageError(f"{flag}: {error}") from None
    if seconds == 0:
        raise UsageError(f"{flag}: '{text}' must be longer than zero.")
    return seconds
