import pytest

from monitor.notify.deliver import deliver
from tests.mail_server import MailServer
from tests.notify.test_deliver_mail import ANN, BOB, outbox, site, tell
from tests.store.records import raise_alert
from tests.web_server import TokenServer

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")


@pytest.fixture
def tokens(tmp_path, monkeypatch):
    monkeypatch.setenv("CLIENT_SECRET", TokenServer.SECRET)
    with TokenServer(tmp_path) as started:
        yield started


@pytest.fixture
def server(tmp_path, tokens):
    with MailServer("starttls", tmp_path, login=("monitor@example.com", "right")) as started:
        started.tokens = tokens.valid
        yield started


def test_one_token_serves_every_message(store, server, tokens):
    settings = site(server, to=[ANN, BOB], oauth=tokens.settings())
    raise_alert(store, "HX1", recipients=[ANN])
    raise_alert(store, "HX2", recipients=[BOB])
    assert deliver(store, settings) == []
    assert (len(server.mails), server.logins) == (2, ["XOAUTH2"] * 2)
    assert [form["scope"] for form in tokens.forms] == ["https://outlook.office365.com/.default"]


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ("secret", "401: Bad secret ***. Trace 1. Check `oauth.token_url`"),
        ("busy", "answered 503"),
        ("authority", "Check `oauth.ca_file`"),
        ("mailbox", "may send by SMTP from the mailbox other@example.com"),
    ],
)
def test_a_failed_login_by_token_is_tried_once_shows_no_secret_and_loses_nothing(
    store, server, tokens, monkeypatch, fault, remedy
):
    oauth = tokens.settings(**{"ca_file": None} if fault == "authority" else {})
    wrong = site(server, to=[ANN, BOB], oauth=oauth, username="other@example.com")
    monkeypatch.setenv("CLIENT_SECRET", "expired-secret" if fault == "secret" else tokens.SECRET)
    tokens.status = 503 if fault == "busy" else 200
    tell(store, wrong)
    (problem,) = deliver(store, wrong)
    assert remedy in problem
    assert (len(tokens.forms), len(server.logins)) == (fault != "authority", fault == "mailbox")
    for hidden in ("expired-secret", tokens.SECRET, "xxxx"):
        assert hidden not in problem + str(outbox(store, "*"))
    monkeypatch.setenv("CLIENT_SECRET", tokens.SECRET)
    tokens.status = 200
    assert deliver(store, site(server, to=[ANN, BOB], oauth=tokens.settings())) == []
    assert [mail.recipients for mail in server.mails] == [[ANN, BOB]]


@pytest.mark.parametrize(
    ("refusal", "remedy"),
    [
        (None, "Check `email.username` and MAIL_PASSWORD"),
        ("535 5.7.139 Authentication unsuccessful, basic authentication is disabled", "Set up `email.oauth`"),
    ],
)
def test_a_refused_password_is_tried_once_whatever_the_mechanisms_and_recipients(
    store, server, monkeypatch, refusal, remedy
):
    monkeypatch.setenv("MAIL_PASSWORD", "hunter2")
    server.login_refusal = refusal
    settings = site(server, to=[ANN, BOB], username="monitor@example.com", password_env="MAIL_PASSWORD")
    tell(store, settings)
    assert remedy in deliver(store, settings)[0]
    assert server.logins == ["PLAIN"]


def test_a_server_that_offers_only_login_takes_the_password(store, server, monkeypatch):
    monkeypatch.setenv("MAIL_PASSWORD", "right")
    server._controller.SMTP_kwargs["auth_exclude_mechanism"] = ["PLAIN"]
    settings = site(server, username="monitor@example.com", password_env="MAIL_PASSWORD")
    tell(store, settings)
    assert (deliver(store, settings), server.logins) == ([], ["LOGIN"])
