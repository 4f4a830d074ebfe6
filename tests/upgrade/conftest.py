import lzma
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
import sqlalchemy
from alembic import command

from monitor.store.connection import Store
from monitor.store.migrate import alembic_config
from tests.mail_server import MailServer
from tests.upgrade import works


def thaw(folder, url, release):
    """Gives the database the released schema, and the frozen rows."""
    frozen = folder / "monitor.db"
    frozen.write_bytes(lzma.decompress((Path(__file__).parent / f"{release}.db.xz").read_bytes()))
    if url == f"sqlite:///{frozen}":
        return
    with (
        Store(url) as store,
        store.transaction(write=True) as target,
        closing(sqlite3.connect(frozen)) as old,
    ):
        command.upgrade(alembic_config(target), works.RELEASES[release])
        schema = sqlalchemy.MetaData()
        schema.reflect(target)
        for table in schema.sorted_tables:
            found = old.execute(f"select * from {table.name}")
            columns = [table.c[description[0]] for description in found.description]
            rows = [
                {c.name: _typed(c, value) for c, value in zip(columns, row, strict=True)} for row in found
            ]
            if rows and table.name != "monitor_version":
                target.execute(table.insert(), rows)
            if "id" in table.c and target.dialect.name == "postgresql":
                serial = f"pg_get_serial_sequence('{table.name}', 'id')"
                target.exec_driver_sql(f"select setval({serial}, max(id)) from {table.name}")


def _typed(column, value):
    if value is not None and isinstance(column.type, sqlalchemy.DateTime):
        return datetime.fromisoformat(value).replace(tzinfo=UTC if column.type.timezone else None)
    return value


@pytest.fixture
def post():
    with MailServer() as server:
        yield server


@pytest.fixture(params=works.RELEASES)
def release(request):
    return request.param


@pytest.fixture
def released(release, tmp_path, monkeypatch, post, new_database):
    """released(kind) puts the frozen site in the working folder, and gives its database's URL."""

    def make(kind="sqlite"):
        url = f"sqlite:///{tmp_path / 'monitor.db'}" if kind == "sqlite" else new_database(kind)
        works.write(tmp_path, release, url.replace("\\", "/"), post.port)
        thaw(tmp_path, url, release)
        monkeypatch.chdir(tmp_path)
        return url

    return make
