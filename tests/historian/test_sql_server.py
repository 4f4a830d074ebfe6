"""SQL Server's rules, with no SQL Server: the text it would be sent, and a stand-in for its driver."""

import sys
from types import ModuleType, SimpleNamespace
from unittest.mock import MagicMock

import pytest
import sqlalchemy as sql
from sqlalchemy.dialects import mssql

from monitor.base.errors import SourceError, UnknownTagError
from monitor.config.server_sources import SqlSettings
from monitor.historian.servers import layout
from monitor.historian.servers.nesting import split
from tests.historian.databases import long_table
from tests.historian.history import assert_whole, ns

PV = "TT101.PV"
URL = "mssql+pyodbc://reader@127.0.0.1/plant?driver=ODBC+Driver+18+for+SQL+Server"
WITH = "WITH a (n) AS (SELECT 1), b AS (SELECT * FROM history WHERE tag = :tag)"


@pytest.mark.parametrize(
    "parts",
    [
        ("", "SELECT * FROM t", "", ""),
        ("", "SELECT * FROM t ", "ORDER BY a, b DESC", ""),
        ("", "SELECT * FROM t ", "order /* why */ by 1; -- end", ""),
        (f"-- note\n{WITH} ", "SELECT * FROM b ", "ORDER BY 1 ", "OPTION (MAXRECURSION 0)"),
        ("with a as (select 1 x) ", "(select x from a) union (select 2)", "", ""),
        ("", "SELECT TOP (9) * FROM t ORDER BY a", "", ""),
        ("", "SELECT * FROM t ORDER BY a OFFSET 0 ROWS", "", ""),
        ("", "SELECT TOP 9 a FROM t UNION SELECT a FROM u ", "ORDER BY a", ""),
        ("", "SELECT LAG(a) OVER (ORDER BY b) c FROM t WITH (NOLOCK)", "", ""),
        ("", "SELECT [order], 'it''s ) order by' s FROM t /* /* */ order by ( */ -- order by", "", ""),
    ],
)
def test_a_query_is_split_where_a_subquery_has_to_begin_and_end(parts):
    head, body, _, tail = parts
    assert split("".join(parts)) == (head, body, tail)


@pytest.mark.parametrize("tag", [":tag", "tag"])
def test_a_query_that_is_taken_apart_reads_the_same_on_real_databases(database_url, opened, monkeypatch, tag):
    monkeypatch.setattr(layout, "_STRICT_NESTING", ("sqlite", "postgresql", "mysql"))
    query = f";{WITH} SELECT * FROM b WHERE tag = :tag ORDER BY id DESC;".replace(":tag", tag)
    source = opened(long_table(database_url, query=query, tag_column="tag", tags_query=None))
    assert_whole(source)
    assert source.last_time([PV]) == ns(600)
    with pytest.raises(UnknownTagError):
        source.first_time(["TT101_PV"])


def test_sql_server_is_sent_no_with_or_order_by_in_a_subquery(new_database, opened, monkeypatch):
    monkeypatch.setattr(layout, "_STRICT_NESTING", ("sqlite",))
    source = opened(long_table(new_database("sqlite"), query=f"{WITH} SELECT * FROM b ORDER BY id"))
    source.log_in()
    sent = []
    sql.event.listen(source._database._engine, "before_execute", lambda _, what, *more: sent.append(what))
    assert_whole(source)
    texts = [" ".join(str(what.compile(dialect=mssql.dialect())).split()) for what in sent]
    own = [text for text in texts if "FROM b" in text]
    assert own[0].startswith(f"{WITH} SELECT TOP ")
    assert len(own) >= 3
    assert all(text.startswith(WITH) and "FROM (SELECT * FROM b ) AS history" in text for text in own)


@pytest.fixture
def pyodbc(monkeypatch):
    """A driver that fails with `fault`: at the login, or if that is a time-out at a query on `slow`."""
    driver = ModuleType("pyodbc")
    driver.Error = type("Error", (Exception,), {})
    for name in ("InterfaceError", "OperationalError", "ProgrammingError"):
        setattr(driver, name, type(name, (driver.Error,), {}))
    driver.version, driver.paramstyle, driver.logins, driver.limits = "5.1.0", "qmark", [], []
    driver.Cursor = SimpleNamespace(nextset=None)

    def connect(text, **options):
        def execute(statement, *_):
            if "slow" in statement:
                driver.limits.append(connection.timeout)
                raise driver.fault

        cursor = MagicMock(execute=execute, description=[("version", str, *[None] * 5)])
        cursor.fetchone.return_value = ("16.0.1000.6",)  # SQLAlchemy's questions on connecting
        driver.logins.append(options)
        if driver.fault.args[0] != "HYT00":
            raise driver.fault
        connection = MagicMock(timeout=0, cursor=lambda: cursor)
        return connection

    driver.connect = connect
    monkeypatch.setitem(sys.modules, "pyodbc", driver)
    return driver


def test_the_driver_is_told_to_cancel_a_slow_login_or_query(pyodbc, opened):
    pyodbc.fault = pyodbc.OperationalError("HYT00", "[HYT00] Query timeout expired (0)")
    with pytest.raises(SourceError, match=r"Query timeout expired.*raise `timeout`"):
        opened(SqlSettings(url=URL, query="SELECT * FROM slow", timeout="45s", retries=0)).first_time([PV])
    assert (pyodbc.logins, pyodbc.limits) == ([{"timeout": 46}], [45])


@pytest.mark.parametrize(
    ("state", "words", "remedy"),
    [
        ("28000", "Fehler bei der Anmeldung für den Benutzer 'reader'. (18456)", "`password_env`"),
        ("08001", "SSL Provider: certificate verify failed:self-signed", "TrustServerCertificate=yes"),
        ("08001", "SSL-Anbieter: Die Zertifikatkette ... (-2146893019)", "TrustServerCertificate=yes"),
    ],
)
def test_a_refused_login_or_certificate_is_tried_once_in_any_language(pyodbc, opened, state, words, remedy):
    pyodbc.fault = pyodbc.InterfaceError(
        state, f"[{state}] [Microsoft][ODBC Driver 18 for SQL Server]{words}"
    )
    source = opened(SqlSettings(url=URL, table="t", retry_wait="0s"))
    for _ in range(2):
        with pytest.raises(SourceError, match=remedy):
            source.first_time([PV])
    assert len(pyodbc.logins) == 1


@pytest.mark.parametrize(
    ("column", "tag", "sent"),
    [
        ("VARCHAR(40)", "Öl", "SQL_VARCHAR"),
        ("NVARCHAR(40)", PV, "SQL_WVARCHAR"),
        (None, PV, "SQL_VARCHAR"),
        (None, "Öl", "SQL_WVARCHAR"),
    ],
)
def test_sql_server_is_given_the_tag_in_the_type_of_its_column(new_database, opened, column, tag, sent):
    with sql.create_engine(url := new_database("sqlite"), poolclass=sql.NullPool).begin() as connection:
        connection.exec_driver_sql(f"create table history (tag {column or 'text'}, time text, value real)")
    keys = {"table": "history"} if column else {"query": "SELECT * FROM history WHERE tag = :tag"}
    source = opened(SqlSettings(url=url, tag_column="tag", **keys))
    with pytest.raises(UnknownTagError):
        source.first_time([tag])
    source._layout._backend, dialect = "mssql", mssql.dialect()
    (bound,) = set(source._layout.select(tag, ["value"]).compile(dialect=dialect).binds.values())
    driver = SimpleNamespace(SQL_VARCHAR="SQL_VARCHAR", SQL_WVARCHAR="SQL_WVARCHAR")
    assert bound.type.dialect_impl(dialect).get_dbapi_type(driver) in (sent, (sent, 0, 0))
