"""Servers that limit the rate of messages."""

import threading

import pytest

from monitor.config.settings import Settings
from monitor.notify.deliver import deliver
from monitor.notify.pace import Pace
from monitor.notify.refusals import DeliveryError
from monitor.store import outbox as waiting
from monitor.store import queries
from tests import postfix as real
from tests.mail_server import MailServer
from tests.store.records import raise_alert
from tests.web_server import WebServer

TEAM = [f"person{n}@example.com" for n in range(8)]


class Unhurried(threading.Event):
    """Notes each wait, and takes no time over it."""

    def __init__(self):
        super().__init__()
        self.waits = []

    def wait(self, timeout=None):
        self.waits.append(timeout)
        return self.is_set()


@pytest.fixture
def postfix(unavailable):
    if not real.usable():
        unavailable("no Postfix, or not root: install Debian's postfix")
    server = real.Postfix(messages=2, seconds=3, recipients=5)
    yield server
    server.close()


def test_a_backlog_drains_through_postfix_within_one_scan(store, postfix):
    keys = {"host": "127.0.0.1", "port": postfix.port, "security": "none", "sender": "monitor@example.com"}
    settings = Settings.model_validate({"email": keys | {"to": TEAM}})
    for night in range(2):  # each night's news is a message of its own
        raise_alert(store, f"HX{night}", recipients=TEAM)
        waiting.digests(store, lambda _, night=night: f"<{night}@example.com>")
    assert deliver(store, settings) == []
    assert queries.pending(store) == 0
    mails = postfix.mails
    got = sorted((mail["Message-ID"], each) for recipients, mail in mails for each in recipients)
    assert got == [(f"<{night}@example.com>", each) for night in range(2) for each in TEAM]
    assert len(mails) == 4
    assert "rate limit exceeded" in postfix.log


def test_the_same_news_goes_in_one_message_and_a_limit_on_rate_is_not_blamed_on_the_sender(store):
    with MailServer() as server:
        settings = Settings.model_validate({"email": server.settings(to=TEAM, patience="150s")})
        raise_alert(store, recipients=TEAM)
        server.on_sender = lambda: "421 4.4.2 Message submission rate for this client has exceeded the limit"
        (problem,) = deliver(store, settings, stop := Unhurried())
        assert ("`email.per_minute`" in problem, "sender" in problem) == (True, False)
        assert (stop.waits[:3], sum(stop.waits), queries.pending(store)) == ([1, 2, 4], 150, 1)
        server.on_sender = lambda: None
        assert deliver(store, settings) == []
    (mail,) = server.mails
    assert (mail.recipients, mail.message["To"]) == (TEAM, ", ".join(TEAM))


@pytest.mark.parametrize(
    "reply",
    [
        "550 5.7.30 Basic authentication is not supported for Client Submission.",
        "535 5.7.139 Unsuccessful, user is locked by your organization's security defaults policy.",
    ],
)
@pytest.mark.parametrize("when", ["login", "sender"])
def test_a_retired_password_login_points_to_oauth(store, tmp_path, monkeypatch, reply, when):
    monkeypatch.setenv("PASSWORD", "pw")
    with MailServer("starttls", tmp_path, ("me", "pw")) as server:
        server.login_refusal, server.on_sender = reply if when == "login" else None, lambda: reply
        raise_alert(store, recipients=TEAM[:1])
        email = server.settings(username="me", password_env="PASSWORD")
        (problem,) = deliver(store, Settings.model_validate({"email": email}))
    assert ("`email.oauth`" in problem, "PASSWORD" in problem) == (True, False)


def test_a_chats_backlog_is_paced_and_waits_as_long_as_it_is_asked_to(store):
    with WebServer() as server:
        server.retry_after, answers = "7", iter([204, 429, 204, 204])
        server.answer = lambda _: (next(answers), b"")
        for night in range(3):
            raise_alert(store, f"HX{night}", recipients=(), webhook=True)
            waiting.digests(store, lambda _, night=night: str(night))
        settings = Settings.model_validate({"webhook": {"url": server.url, "format": "google_chat"}})
        assert deliver(store, settings, stop := Unhurried()) == []
    assert [request.headers["Idempotency-Key"] for request in server.requests] == ["0", "1", "1", "2"]
    assert 7 in stop.waits


def test_waiting_ends_with_the_service_and_is_not_begun_where_it_would_outlast_patience(monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 0.0)
    pace = Pace(5, 150, stop := Unhurried())
    pace.turn()
    pace.turn()
    assert not pace.outlasts(DeliveryError("Later.", wait=3600))
    assert not pace.outlasts(DeliveryError("Never."))
    assert stop.waits == [12]
    stop.set()
    assert not pace.outlasts(DeliveryError("Later.", wait=0))
