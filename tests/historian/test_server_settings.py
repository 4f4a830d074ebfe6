import re
import tomllib
from pathlib import Path

import pytest
from pydantic import TypeAdapter, ValidationError
from sqlalchemy import make_url

from monitor.config.engines import describe, explain
from monitor.config.settings import SourceSettings

SQL = {"type": "sql", "url": "sqlite:///plant.db"}
UA = {"type": "opcua", "url": "opc.tcp://127.0.0.1:4840"}
PI = {"type": "piwebapi", "url": "https://127.0.0.1/piwebapi"}


def settings(table, folder="."):
    return TypeAdapter(SourceSettings).validate_python(table, context={"folder": folder})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SQL, "either `table` or `query`"),
        (SQL | {"table": "t", "url": "plant.db"}, "not a database URL"),
        (SQL | {"table": "t", "url": "sqlite://"}, "names no file"),
        (SQL | {"table": "t", "url": "postgresql://me:a@b@127.0.0.1/plant"}, "more than one '@'"),
        (SQL | {"table": "t", "quality_column": "q"}, "go together"),
        (SQL | {"table": "t", "value_column": "v"}, "add `tag_column`"),
        (SQL | {"query": "/* select */ delete from t"}, "must start with SELECT"),
        (SQL | {"query": "select * from t where time > :since"}, "parameter :since"),
        (SQL | {"query": "select * from t where time > :start"}, "both :start and :end"),
        (UA | {"url": "127.0.0.1:4840"}, "opc.tcp://historian"),
        (UA | {"url": "opc.tcp://me:secret@127.0.0.1"}, "must not hold a login"),
        (UA | {"username": "me"}, "go together"),
        (UA | {"security": "encrypt"}, "needs `certificate`"),
        (UA | {"certificate": "me.der"}, "only with security"),
        (PI | {"url": "http://127.0.0.1/piwebapi", "token_env": "T"}, "unencrypted"),
        (PI | {"username": "me", "password_env": "P", "token_env": "T"}, "not both"),
        (PI | {"kerberos": True, "token_env": "T"}, "`kerberos` or with `token_env`, not both"),
        (PI | {"kerberos_host": "pi"}, "only with kerberos = true"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_the_remedy(table, message):
    with pytest.raises(ValidationError, match=message):
        settings(table)


def test_casts_times_and_comments_in_a_query_are_not_parameters():
    query = "-- note: hourly\nselect t::timestamp from h where t::time > '06:30' and name = :tag;"
    assert settings(SQL | {"query": query}).parameters == {"tag"}


def test_files_are_found_beside_the_configuration(tmp_path):
    assert make_url(settings(SQL | {"table": "t"}, tmp_path).url).database == str(tmp_path / "plant.db")
    assert settings(PI | {"ca_file": "ca.pem"}, tmp_path).ca_file == tmp_path / "ca.pem"


def test_a_password_in_a_url_or_its_options_is_never_shown():
    url = "mssql+pyodbc://me:h%40nter@127.0.0.1/plant?odbc_connect=PWD%3Dsesame"
    assert describe(url) == "mssql://me@127.0.0.1/plant"
    assert explain(ValueError("h@nter, h%40nter and PWD=sesame\nmore"), url) == "***, *** and ***"
    assert "nter" not in repr(settings(SQL | {"table": "t", "url": url}))


def test_every_example_in_the_manual_is_valid_and_every_key_is_described():
    page = (Path(__file__).parents[2] / "docs/reference/historians.md").read_text(encoding="utf-8")
    examples = [
        tomllib.loads(block)["sources"] for block in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    ]
    sources = [settings(table) for example in examples for table in example.values()]
    assert {source.type for source in sources} == {"sql", "ignition", "opcua", "piwebapi", "influxdb"}
    assert [key for source in sources for key in type(source).model_fields if f"`{key}`" not in page] == []
