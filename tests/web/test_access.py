import io
import json
import signal
import subprocess
import sys

import httpx
import pytest

from monitor.base.errors import UsageError
from monitor.web.accounts import Throttle
from tests.store.records import sql
from tests.web.site import PASSWORD, act, add_accounts, hidden, sign_in, text

PROXY = {"trusted_proxy": "192.0.2.1", "user_header": "X-User", "url": "https://plant.example.com"}


@pytest.fixture
def user(monitor, config, monkeypatch):
    def run(*arguments, password=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(f"{password}\r\n"))
        return monitor("user", *arguments, "--config", config)

    return run


def test_alone_on_loopback_it_needs_no_login_but_answers_no_other_name_and_no_proxy(client):
    for host in ("localhost:8350", "127.0.0.1:8350", "[::1]:8350"):
        assert client.get("/", headers={"Host": host}).status_code == 200
    for host in ("localhost.example.com", "192.0.2.7", "[", ""):
        assert client.get("/", environ_overrides={"HTTP_HOST": host}).status_code == 400
    passed_on = client.get("/", headers={"X-Forwarded-For": "192.0.2.7"})
    assert passed_on.status_code == 403
    assert "monitor user" in text(passed_on)


@pytest.mark.parametrize(
    "web", [{"host": "0.0.0.0"}, {"url": "https://a.example.com"}, {"trusted_proxy": "127.0.0.1"}]
)
def test_it_serves_other_computers_only_once_someone_can_sign_in(application, config, web):
    with pytest.raises(UsageError, match="monitor user"):
        application(config, **web)
    add_accounts(config)
    client = application(config).test_client()
    assert client.get("/").status_code == 302
    sql(f"sqlite:///{config.parent}/monitor.db", "delete from monitor_users")
    assert client.get("/").status_code == 403


def test_only_the_trusted_proxy_can_name_the_user_who_is_a_viewer_until_given_a_role(
    application, config, user
):
    client = application(config, **PROXY).test_client()

    def ask(address, name):
        headers = {"X-User": name, "X-Forwarded-For": "192.0.2.1"}
        return client.get("/", base_url=PROXY["url"], headers=headers, environ_base={"REMOTE_ADDR": address})

    assert [ask(address, "Ana").status_code for address in ("192.0.2.9", "127.0.0.1")] == [403, 403]
    assert [ask("192.0.2.1", name).status_code for name in ("", "ana, vic")] == [403, 403]
    assert "ana (viewer)" in text(ask("192.0.2.1", "Ana"))
    assert user("ANA", "--no-password").returncode == 0
    assert "<span>ana</span>" in ask("192.0.2.1", "Ana").text
    no_password = sign_in(client, "ana", "", base_url=PROXY["url"], headers={"Referer": PROXY["url"]})
    assert no_password.status_code == 401


def test_an_account_is_added_changed_and_removed_and_its_sessions_follow(application, config, user):
    assert user("Ana", password="short").returncode == 2
    assert user("Ana", password=PASSWORD).returncode == 0
    assert PASSWORD.encode() not in b"".join(path.read_bytes() for path in config.parent.glob("monitor.db*"))
    client = application(config).test_client()
    cookie = sign_in(client, " ANA ").headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=Lax" in cookie
    assert "ana commented" in text(act(client, "/incidents/1", "comment", note="Seen"))
    listed = json.loads(user("ana", "--role", "viewer", "--json").stdout)
    assert listed == {"users": [{"name": "ana", "role": "viewer", "password": True}]}
    assert "ana (viewer)" in text(client.get("/"))
    user("ana", "--password", password="another long one")
    assert client.get("/").status_code == 302
    assert "Did you mean 'ana'?" in user("anna", "--remove").stderr
    assert "There are no accounts" in user("ana", "--remove").stdout


def test_signing_in_leads_back_to_the_page_asked_for_but_never_off_the_site(application, config):
    add_accounts(config)
    client = application(config).test_client()
    form = client.get("/?area=North&owner=-").location
    for address, wanted in [
        (form, "/?area=North&owner=-"),
        *(
            (f"/login?next={n}", "/")
            for n in ("//a.example", "/%5Ca.example", "/%09/a.example", "https://a.example")
        ),
    ]:
        data = {"csrf_token": hidden(client.get(address), "csrf_token"), "name": "ana", "password": PASSWORD}
        assert client.post(address, data=data).location == wanted
        client.post("/logout", data={"csrf_token": hidden(client.get("/"), "csrf_token")})
        assert client.get("/").status_code == 302


def test_guesses_are_slowed_and_a_colleague_is_not(application, config):
    add_accounts(config)
    app = application(config)
    guesser = app.test_client()
    assert [sign_in(guesser, "ana", "guess").status_code for _ in range(6)] == [401] * 5 + [429]
    answer = sign_in(guesser, "ana")
    assert answer.status_code == 429
    assert 0 < int(answer.headers["Retry-After"]) <= 5
    assert sign_in(app.test_client(), "ana", environ_base={"REMOTE_ADDR": "192.0.2.8"}).status_code == 303


@pytest.mark.parametrize("vary", ["name", "address"])
def test_a_day_of_guessing_gets_few_tries_however_it_is_spread(vary):
    now, tries = 0, 0
    throttle = Throttle(lambda: now)
    while now < 86_400:
        wait = throttle.wait(**{"name": "ana", "address": "a", vary: str(tries)})
        now, tries = now + wait, tries + (not wait)
    assert 96 < tries < 130  # one in 15 minutes, after the free ones


def test_what_was_typed_survives_a_restart_and_signing_in_again(application, config):
    add_accounts(config)
    before, after = (application(config).test_client() for _ in range(2))
    sign_in(before, "ana")
    typed = {"action": "comment", "note": "A long & careful note"}
    page = after.post("/incidents/1", data={**typed, "csrf_token": hidden(before.get("/"), "csrf_token")})
    assert "what you typed is kept" in text(page)
    fields = {name: hidden(page, name) for name in ("csrf_token", "typed")}
    page = after.post("/login", data={**fields, "name": "ana", "password": PASSWORD})
    assert "A long & careful note" in text(page)
    assert 'action="/incidents/1"' in page.text
    done = after.post(
        "/incidents/1", data={**typed, "csrf_token": hidden(page, "csrf_token")}, follow_redirects=True
    )
    assert "ana commented A long & careful note" in text(done)


def test_a_named_secret_keeps_sessions_over_a_restart(application, config, monkeypatch):
    add_accounts(config)
    with pytest.raises(UsageError, match="set the environment variable WEB_SECRET"):
        application(config, secret_env="WEB_SECRET")
    monkeypatch.setenv("WEB_SECRET", "s" * 32)
    before, after = (application(config).test_client() for _ in range(2))
    sign_in(before, "ana")
    after.set_cookie("pole_monitor_8350", before.get_cookie("pole_monitor_8350").value)
    assert after.get("/").status_code == 200


def test_the_command_refuses_an_open_address_with_no_accounts(monitor, config):
    done = monitor("serve", "--host", "0.0.0.0", "--config", config)
    assert done.returncode == 2
    assert "monitor user NAME" in done.stderr


@pytest.mark.slow
def test_the_command_serves_until_it_is_stopped_and_explains_a_port_in_use(config, monitor):
    command = [sys.executable, "-m", "monitor", "serve", "--port", "0", "--config", config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split()[1]
            with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
                assert "4 incidents need attention" in client.get("/").text
                assert client.get("/", headers={"X-Forwarded-For": "192.0.2.7"}).status_code == 403
                assert client.post("/incidents/1", data={"note": "x" * 200_000}).status_code == 413
            second = monitor("serve", "--port", httpx.URL(address).port, "--config", config)
            assert second.returncode == 2
            assert "choose another --port" in second.stderr
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0 or sys.platform == "win32"
