"""Users' text stays text, and secrets stay out of everything that is written."""

import csv
import io
import json

import pytest
import sqlalchemy

from tests.mail_server import MailServer
from tests.runtime.operations.site import ANN, BOB, NIGHTS
from tests.store.records import AWKWARD_NAMES, sql
from tests.web_server import WebServer

SECRET = "s3cr3t-Zq9"


@pytest.mark.parametrize("kind", ["sqlite", "postgresql", "mariadb"])
def test_awkward_names_stay_text_in_sql_mail_and_csv(kind, nursery, new_site, monitor):
    site = new_site(kind, names=AWKWARD_NAMES)
    ended = nursery.run(*site.scan())
    assert (ended.returncode, "could not be laid out" in ended.output) == (0, False), ended.output
    for view in ("asset_status", "pole_history", "forecast_history", "alert_history", "delivery_history"):
        assert {row["asset"] for row in sql(site.url, f"select asset from {view}")} == set(AWKWARD_NAMES)

    assert [mail.recipients for mail in site.mail.mails] == [[ANN, BOB]]
    mail = site.mail.mails[0]
    assert mail.message["Bcc"] is None
    assert all(" ".join(name.split()) in " ".join(mail.text.split()) for name in AWKWARD_NAMES)
    page = mail.message.get_body(("html",)).get_content()
    assert ("<b>[red]" in page, "&lt;b&gt;[red]" in page) == (False, True)

    for name in AWKWARD_NAMES:
        printed = monitor(*site.command("history", name, "--csv", "--last", 3)).stdout
        cells = [row["asset"] for row in csv.DictReader(io.StringIO(printed, newline=""))]
        assert cells == ["'" * name.startswith("=") + name] * 3
        assert json.loads(monitor(*site.command("ack", name, "--json")).stdout)["asset"] == name
    assert "<b>[red]bold</b>" in monitor(*site.command("status")).stdout


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_no_secret_is_in_any_output_file_or_mail_when_everything_fails(
    nursery, new_site, new_database, tmp_path
):
    site, historian = new_site(), sqlalchemy.make_url(new_database("mariadb"))
    with MailServer("starttls", tmp_path, login=("monitor", "another")) as site.mail, WebServer() as web:
        web.status = 500
        tables = f"""
            [webhook]
            url = "{web.url}/{SECRET}"
            token_env = "SECRET"
            [heartbeat]
            url_env = "SECRET_URL"
            on_failure = "call"
            [sources.historian]
            type = "sql"
            url = "{historian.render_as_string()}"
            password_env = "SECRET"
            table = "history"
            [assets.remote]
            source = "historian"
            input = "u"
            output = "y"
            [report]
        """
        site.configure(tables=tables, username="monitor", password_env="SECRET")
        environment = {"SECRET": SECRET, "SECRET_URL": f"{web.url}/{SECRET}"}
        commands = [site.scan(NIGHTS[0]), site.command("check"), site.command("status", "--json")]
        ends = [nursery.run("--debug", *command, environment=environment) for command in commands]
    for words in ("refused the login", "webhook at", "heartbeat at", "Access denied"):
        assert words in ends[0].output
    assert len(web.requests) >= 2
    written = [path for path in tmp_path.rglob("*") if path.is_file() and path != site.config]
    assert {path.suffix for path in written} >= {".db", ".html"}
    assert [end.output for end in ends if SECRET in end.output] == []
    assert [path for path in written if SECRET.encode() in path.read_bytes()] == []


@pytest.mark.parametrize("kind", ["postgresql", "mariadb"])
def test_the_results_databases_password_is_never_shown(kind, nursery, new_site):
    site = new_site(kind)
    address = sqlalchemy.make_url(site.url).set(username="no_such_user")
    for url, top, status in (
        (address.render_as_string(), 'database_password_env = "SECRET"', 1),
        (address.set(password=SECRET).render_as_string(hide_password=False), "", 2),
    ):
        site.configure(url, top)
        for command in (
            site.scan(),
            site.command("check"),
            site.command("status"),
            site.command("ack", "broken"),
        ):
            ended = nursery.run("--debug", *command, environment={"SECRET": SECRET})
            assert (ended.returncode, SECRET in ended.output) == (status, False), ended.output
            assert "database_password_env" in ended.output
