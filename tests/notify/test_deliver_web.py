import json

import pydantic
import pytest

from monitor.config.settings import Settings
from monitor.notify.deliver import deliver, heartbeat
from tests.mail_server import MailServer
from tests.store.records import day, raise_alert, sql
from tests.web_server import WebServer

TOKEN = "T0-secret-path"


@pytest.fixture
def server():
    with WebServer() as started:
        yield started


def hooked(server, **keys):
    return Settings.model_validate({"webhook": {"url": f"{server.url}/{TOKEN}", **keys}})


def statuses(store):
    return [row["status"] for row in sql(store.engine.url, "select * from delivery_history order by channel")]


def test_the_webhook_gets_one_post_of_json_with_its_token(store, server, monkeypatch):
    monkeypatch.setenv("HOOK_URL", f"{server.url}/{TOKEN}?a=1")
    monkeypatch.setenv("HOOK_TOKEN", "bearer-token")
    settings = hooked(server, url=None, url_env="HOOK_URL", token_env="HOOK_TOKEN")
    raise_alert(store, "<!channel> Wärme", webhook=True)
    raise_alert(store, "Pump", kind="data", webhook=True)
    assert deliver(store, settings) == deliver(store, settings) == []
    (request,) = server.requests
    assert (request.method, request.path) == ("POST", f"/{TOKEN}?a=1")
    assert request.headers["Authorization"] == "Bearer bearer-token"
    body = json.loads(request.body)
    first, second = body["notices"]
    assert (first["asset"], first["event"], first["alert"]["kind"]) == (
        "<!channel> Wärme",
        "raised",
        "predicted",
    )
    assert (first["forecast"]["crossing"], second["forecast"]) == (day(21).isoformat(), None)
    assert body["text"].splitlines()[0] == "&lt;!channel&gt; Wärme: It is getting slower."
    assert all(row["notified_at"] for row in sql(store.engine.url, "select * from alert_history"))


@pytest.mark.parametrize(
    ("status", "words"),
    [(503, "503"), (404, "webhook.url"), (302, "Redirects"), (None, "not answer"), (400, "webhook.format")],
)
def test_a_failed_post_is_repeated_with_its_id_and_never_shows_the_url(store, server, status, words):
    raise_alert(store, webhook=True)
    server.status = status
    (problem,) = deliver(store, hooked(server, timeout="1s" if status is None else "30s", patience="0s"))
    assert words in problem
    assert TOKEN not in problem + str(sql(store.engine.url, "select * from delivery_history"))
    server.status = 200
    assert deliver(store, hooked(server)) == []
    assert statuses(store) == ["sent"]
    assert len(server.requests) == 2
    assert len({(request.headers["Idempotency-Key"], request.body) for request in server.requests}) == 1


def test_mail_that_is_down_does_not_hold_up_the_webhook(store, server):
    stopped = MailServer()
    settings = Settings.model_validate({"email": stopped.settings(), "webhook": {"url": server.url}})
    raise_alert(store, recipients=settings.email.to, webhook=True)
    assert len(deliver(store, settings)) == 1
    assert statuses(store) == ["pending", "sent"]


def test_the_webhooks_certificate_is_verified(store, tmp_path):
    raise_alert(store, webhook=True)
    with WebServer(tmp_path) as server:
        assert "webhook.ca_file" in deliver(store, hooked(server))[0]
        assert server.requests == []
        assert deliver(store, hooked(server, ca_file=server.ca_file)) == []


@pytest.mark.parametrize(
    ("on_failure", "paths"), [("skip", []), ("call", ["/ping?k=1"]), ("append_fail", ["/ping/fail?k=1"])]
)
def test_the_heartbeat_tells_a_good_scan_from_a_bad_one(server, on_failure, paths):
    settings = Settings.model_validate(
        {"heartbeat": {"url": f"{server.url}/ping?k=1", "on_failure": on_failure}}
    )
    assert heartbeat(settings, ok=True) == heartbeat(settings, ok=False) == []
    assert [request.path for request in server.requests] == ["/ping?k=1", *paths]


def test_a_heartbeat_that_fails_is_a_problem_without_its_url(monkeypatch):
    with WebServer() as server:
        monkeypatch.setenv("BEAT", f"{server.url}/{TOKEN}")
    settings = Settings.model_validate({"heartbeat": {"url_env": "BEAT"}})
    (down,) = heartbeat(settings, ok=True)
    assert "heartbeat at 127.0.0.1 could not be reached" in down
    monkeypatch.setenv("BEAT", TOKEN)
    (misspelt,) = heartbeat(settings, ok=True)
    assert "BEAT: this is not a web address" in misspelt
    assert TOKEN not in down + misspelt


@pytest.mark.parametrize(
    "table", [{}, {"url": "ftp://127.0.0.1"}, {"url": "http://127.0.0.1", "url_env": "U"}]
)
def test_a_webhook_needs_one_web_address(table):
    with pytest.raises(pydantic.ValidationError, match=r"either `url`|not a web address"):
        Settings.model_validate({"webhook": table})
