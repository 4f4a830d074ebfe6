"""Inserting many rows through the driver itself, which is several times as quick as through SQLAlchemy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from sqlalchemy import Column, Connection, Table

from monitor.store.columns import Moment, Number, Prose, storable

_MOST_VALUES = 999  # in one statement, for the oldest SQLite


def insert_columns(
    connection: Connection, table: Table, count: int, columns: Mapping[str, Iterable[Any]]
) -> None:
    """Insert so many rows. The values must be as the driver takes them."""
    mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    names = ", ".join(map(connection.dialect.identifier_preparer.quote, columns))
    row, cells = f"({', '.join([mark] * len(columns))})", [iter(column) for column in columns.values()]
    # The servers' drivers join rows by themselves. SQLite is a fifth quicker with several to a statement.
    most = _MOST_VALUES // len(columns) if connection.dialect.name == "sqlite" else 1
    for joined, times in ((most, count // most), (1, count % most)):
        if times:
            connection.exec_driver_sql(
                f"insert into {table.name} ({names}) values {', '.join([row] * joined)}",
                list(islice(zip(*cells * joined, strict=False), times)),
            )


def for_driver(column: Column[Any], values: Sequence[Any]) -> Sequence[Any]:
    """The values as the column's type would hand them on."""
    if isinstance(column.type, Number):
        return [float(value) if value is not None and math.isfinite(value) else None for value in values]
    if isinstance(column.type, Moment | Prose):
        convert = storable if isinstance(column.type, Prose) else _time_text
        return list(map({value: convert(value) for value in set(values) - {None}}.get, values))
    return values


def _time_text(moment: datetime) -> str:
    return moment.astimezone(UTC).replace(tzinfo=None).isoformat(" ", "microseconds")
