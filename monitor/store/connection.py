"""The connection to the results database, and its transactions."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from sqlalchemy import Connection, NullPool, inspect, make_url
from sqlalchemy.exc import DBAPIError

from monitor.base.errors import MonitorError
from monitor.config.engines import describe, explain, make_engine
from monitor.store.tables import VERSION_TABLE

_BUSY_SECONDS = 60  # how long a write waits for another
_IDLE_SECONDS = 30.0  # after this long a server or firewall may have closed the connection
_MARIADB = ["set time_zone = '+00:00'", "set session transaction isolation level read committed"]
_SESSION = {
    "sqlite": ["pragma foreign_keys = on", "pragma synchronous = normal"],
    # Keep-alives let the server free the lock of a machine that lost its power.
    "postgresql": ["set time zone 'UTC'", "set tcp_keepalives_idle = 60", "set tcp_keepalives_interval = 10"],
    "mysql": _MARIADB,
    "mariadb": _MARIADB,
}
_CONNECT: dict[str, dict[str, Any]] = {
    "sqlite": {"timeout": _BUSY_SECONDS, "isolation_level": None, "check_same_thread": False},
    "psycopg": {"connect_timeout": 20, "keepalives_idle": 60, "client_encoding": "utf8"},
    "pymysql": {"connect_timeout": 20, "read_timeout": 1800, "write_timeout": 1800, "charset": "utf8mb4"},
}


class StoreError(MonitorError):
    """The results database failed. What was committed before is intact."""


class Store:
    """One connection to the results database.

    A server's locks are held on this same connection, so nothing is written without the lock.
    """

    def __init__(self, url: str, password_env: str | None = None) -> None:
        address = make_url(url)
        self.file = Path(str(address.database)) if address.get_backend_name() == "sqlite" else None
        self.where = describe(address)
        self.engine = make_engine(address, None if self.file else password_env, poolclass=NullPool)
        defaults = _CONNECT.get("sqlite" if self.file else self.engine.driver, {})
        if chosen := {key: value for key, value in defaults.items() if key not in address.query}:
            self.engine = make_engine(self.engine.url, poolclass=NullPool, connect_args=chosen)
        self.on_connect: list[Callable[[Connection], None]] = []  # takes back the locks held
        self._connection: Connection | None = None
        self._turn = threading.RLock()
        self._used = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def connected(self) -> bool:
        """Whether a connection is open, as far as is known."""
        return self._connection is not None and not self._connection.invalidated

    def close(self) -> None:
        """Close the connection. The next transaction would open another."""
        with self._turn, suppress(DBAPIError):
            connection, self._connection = self._connection, None
            if connection is not None:
                connection.close()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[Connection]:
        """All or nothing. A failure of the database is a StoreError, and a lost connection is made again.

        One that is begun inside another is part of that one.
        """
        with self._turn:
            if self._connection is not None and self._connection.in_transaction():
                yield self._connection
                return
            try:
                connection = self._live()
                with connection.begin():
                    if self.file and write:
                        # A read that turns into a write would fail at once, not wait its turn.
                        connection.exec_driver_sql("begin immediate")
                    yield connection
            except DBAPIError as error:
                raise self.failure(error) from None
            finally:
                self._used = time.monotonic()

    def failure(self, error: BaseException) -> StoreError:
        """The error in words for the user."""
        words = explain(error, self.engine.url)
        if "full" in words or "space" in words or "I/O" in words:
            remedy = "Check the free space on its disk."
        elif self.file is None:
            remedy = "Check the server, `database`, `database_password_env` and the user's rights."
        elif "locked" in words:
            remedy = "Close the program that is writing to it."
        elif "malformed" in words or "not a database" in words:
            remedy = "Check `database`, or restore the file from a back-up."
        else:
            remedy = "Check that its folder exists, and that this user may write to the file and the folder."
        return StoreError(f"The results database {self.where} failed: {words}. {remedy}")

    def _live(self) -> Connection:
        if self._connection and not self.file and time.monotonic() - self._used > _IDLE_SECONDS:
            try:
                with self._connection.begin():
                    self._connection.exec_driver_sql("select 1")
            except DBAPIError:
                self.close()
        if self._connection is None or self._connection.invalidated:
            self.close()
            connection = self.engine.connect()
            try:
                with connection.begin():
                    for statement in _SESSION[self.engine.name]:
                        connection.exec_driver_sql(statement)
                    for restore in self.on_connect:
                        restore(connection)
            except BaseException:
                connection.close()
                raise
            self._connection = connection
        return self._connection


def schema_version(store: Store) -> str | None:
    """The last migration that was applied, or None for an empty database."""
    with store.transaction() as connection:
        if not inspect(connection).has_table(VERSION_TABLE):
            return None
        return connection.exec_driver_sql(f"select version_num from {VERSION_TABLE}").scalar()


def use_write_ahead_log(store: Store) -> None:
    """Let an SQLite file be read while it is written."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while store.file:
        try:
            with store.transaction() as connection:
                connection.exec_driver_sql("pragma journal_mode = wal").scalar()
            return
        except StoreError as error:
            # For this one statement SQLite does not wait for a reader by itself.
            if "is locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
