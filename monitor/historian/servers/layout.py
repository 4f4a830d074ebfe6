"""Where a SQL source keeps each tag's times, values and quality, and the statements that select them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import sqlalchemy as sql
from sqlalchemy.exc import NoSuchTableError, OperationalError

from monitor.base.errors import SourceError, UnknownTagError, suggestion
from monitor.config.server_sources import SqlSettings, parameters_of
from monitor.historian.servers.clock import Clock
from monitor.historian.servers.nesting import Joined, Parts, split
from monitor.historian.servers.source import latest
from monitor.historian.servers.sql_session import Batch, Database, untyped

_MYSQL_TIMESTAMP = 7  # the type code of a column that is given in the session's zone, which is UTC
_STRICT_NESTING = ("mssql",)


class Columns(NamedTuple):
    """The columns that one tag is read from, as the database spells them."""

    time: str
    value: str
    quality: str | None
    order: str | None


def _spelled(name: str, names: Sequence[str]) -> str | None:
    """The name as it stands among `names`, in whatever letter case."""
    return name if name in names else next((n for n in names if n.casefold() == name.casefold()), None)


class Layout:
    """The columns of the table or query, checked against the settings by reading one row."""

    def __init__(self, settings: SqlSettings, zone: ZoneInfo, database: Database, some_tag: str) -> None:
        self._settings = settings
        self._backend = database.backend
        self.clock = Clock(settings.time_column, settings.time_format, zone, text=self._backend == "sqlite")
        self.names: list[str] = []
        self._schema, _, self._table = (settings.table or "").rpartition(".")
        self._order: str | None = None
        self._types: dict[str, Any] = {}  # of a table's columns
        self.tag: str | None = None
        query = settings.query or ""
        self._parts = split(query) if query and self._backend in _STRICT_NESTING else Parts("", query, "")
        database.call(lambda connection: self._probe(connection, some_tag))

    def _probe(self, connection: sql.Connection, tag: str) -> None:
        settings = self._settings
        statement: sql.Executable
        if settings.table:
            self._order = self._row_number(connection)
        if settings.windowed:
            statement = self.query(tag, *self.clock.bounds(latest(), latest()))
        else:
            statement = self.whole(tag, sql.select(sql.text("*")).select_from(self._relation(tag)).limit(1))
        with connection.execute(statement) as result:
            self.names = list(result.keys())
            types = [column[1] for column in result.cursor.description]
            sample = result.fetchone()
        self.time = self._column("time_column", settings.time_column)
        self.tag = settings.tag_column and self._column("tag_column", settings.tag_column)
        self._value = self._column("value_column", settings.value_column) if settings.long else None
        self._quality = settings.quality_column and self._column("quality_column", settings.quality_column)
        if settings.order_column:
            self._order = self._column("order_column", settings.order_column)
        if self._order in (self.time, self.tag):
            self._order = None
        position = self.names.index(self.time)
        if self._backend in ("mysql", "mariadb") and types[position] == _MYSQL_TIMESTAMP:
            self.clock.zone = ZoneInfo("UTC")
        if sample is not None and sample[position] is not None:
            self.clock.check(sample[position])

    def _row_number(self, connection: sql.Connection) -> str | None:
        """The table's column that counts rows as they are written, if it has one."""
        inspector, schema = sql.inspect(connection), self._schema or None
        try:
            types = self._types = {c["name"]: c["type"] for c in inspector.get_columns(self._table, schema)}
            key = inspector.get_pk_constraint(self._table, schema)["constrained_columns"]
        except NoSuchTableError:
            names = inspector.get_table_names(schema) + inspector.get_view_names(schema)
            raise SourceError(
                f"`table`: this user sees no table or view '{self._table}'. {suggestion(self._table, names)}"
            ) from None
        if len(key) == 1 and isinstance(types[key[0]], sql.Integer):
            return key[0]
        if self._backend == "sqlite" and self._table in inspector.get_table_names(schema):
            try:
                connection.execute(sql.select(sql.column("rowid")).select_from(self._relation("")).limit(0))
            except OperationalError:  # a table WITHOUT ROWID
                return None
            return "rowid"
        return None

    def _column(self, key: str, name: str) -> str:
        if found := _spelled(name, self.names):
            return found
        raise SourceError(f"`{key}`: there is no column '{name}'. {suggestion(name, self.names)}")

    @property
    def wide_tags(self) -> list[str]:
        """The columns that may be tags, if each tag has a column."""
        return [name for name in self.names if name not in (self.time, self._quality, self._order)]

    def columns(self, tag: str) -> Columns:
        """The tag's columns; UnknownTagError if a wide table has none for it."""
        if self._value:
            return Columns(self.time, self._value, self._quality, self._order)
        if not (value := _spelled(tag, self.wide_tags)):
            raise UnknownTagError(
                f"There is no column for a tag '{tag}'. {suggestion(tag, self.wide_tags)} "
                "If each row names its tag, set `tag_column`."
            )
        suffix = self._settings.quality_suffix
        quality = self._column("quality_suffix", value + suffix) if suffix else self._quality
        return Columns(self.time, value, quality, self._order)

    def _marks(self, tag: str) -> list[str]:
        """The columns of a wide table of which one is filled where the tag has an event."""
        columns = self.columns(tag)
        own_quality = columns.quality if self._settings.quality_suffix else None
        return [name for name in (columns.value, own_quality) if name]

    def _tag_value(self, tag: str, name: str | None = None) -> sql.BindParameter[Any]:
        """The tag as a parameter. SQL Server would take it for NVARCHAR, and use no index on a VARCHAR."""
        if self._backend != "mssql":
            return untyped(tag, name)
        own = self._types.get(self.tag or "")
        wide = isinstance(own, sql.Unicode | sql.UnicodeText) if own is not None else not tag.isascii()
        return sql.bindparam(name, tag, type_=sql.Unicode() if wide else sql.String())

    def _bound(self, text: str, tag: str, **times: Any) -> sql.TextClause:
        names = parameters_of(text)
        values = [
            self._tag_value(tag, name) if name == "tag" else untyped(times[name], name) for name in names
        ]
        return sql.text(f"{text}\n").bindparams(*values)  # the line break ends a comment

    def query(self, tag: str, low: Any = None, high: Any = None) -> sql.TextClause:
        """The user's query, with its parameters bound."""
        return self._bound(self._settings.query or "", tag, start=low, end=high)

    def whole(self, tag: str, statement: sql.Select[*tuple[Any, ...]]) -> sql.Executable:
        """A statement built on `select`, with those parts of the user's query that cannot stand within it."""
        head, _, tail = self._parts
        if not (head or tail):
            return statement
        return Joined(self._bound(head, tag), statement, self._bound(tail, tag))

    def rows_of(self, tag: str, batch: Batch) -> Batch:
        """Those rows of the user's query that are events of the tag."""
        time = self.names.index(self.time)
        batch = [row for row in batch if row[time] is not None]
        if not self._settings.long:
            marks = [self.names.index(name) for name in self._marks(tag)]
            return [row for row in batch if any(row[mark] is not None for mark in marks)]
        if self.tag and "tag" not in self._settings.parameters:
            name = self.names.index(self.tag)
            return [row for row in batch if str(row[name]).strip() == tag]
        return batch

    def _relation(self, tag: str) -> sql.FromClause:
        if self._settings.table:
            return sql.table(self._table, schema=self._schema or None)
        return self._bound(self._parts.body, tag).columns().subquery("history")

    def select(self, tag: str | None, names: Sequence[str]) -> sql.Select[*tuple[Any, ...]]:
        """Those columns of the rows that are events of the tag; of all rows if it is None."""
        columns: list[sql.ColumnClause[Any]] = [sql.column(name) for name in names]
        statement = sql.select(*columns).select_from(self._relation(tag or ""))
        if tag is None or "tag" in self._settings.parameters:
            return statement
        if self.tag:
            return statement.where(sql.column(self.tag) == self._tag_value(tag))
        return statement.where(sql.or_(*(sql.column(name).is_not(None) for name in self._marks(tag))))

    def between(self, low: Any, high: Any) -> sql.ColumnElement[bool]:
        """The condition that the time cell lies from `low` to `high`."""
        return sql.column(self.time).between(untyped(low), untyped(high))
