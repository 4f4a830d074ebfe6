import base64
from dataclasses import replace

import pydantic
import pytest

from monitor.alerts.alert import Notice
from monitor.base.errors import MonitorError
from monitor.config.notify import Email
from monitor.config.settings import Settings
from monitor.notify.deliver import deliver
from monitor.notify.smtp import probe
from monitor.runtime import incidents
from monitor.store import queries
from monitor.store.database import open_store
from tests.mail_server import MailServer
from tests.store.records import AWKWARD_NAMES, day, raise_alert, sql, step

ANN, BOB = "ann@example.com", "bob@example.com"
PASSWORD = "hunter2-pw"
OAUTH = {"token_url": "https://127.0.0.1/token", "client_id": "me", "client_secret_env": "S"}


def site(server, assets=None, **keys):
    tables = {
        name: {"source": "s", "input": "u", "output": "y", **more} for name, more in (assets or {}).items()
    }
    email = server.settings(**{"to": [ANN], **keys})
    return Settings.model_validate({"email": email, "assets": tables or {}})


def tell(store, settings, name="HX", **fields):
    return raise_alert(store, name, recipients=settings.recipients(name), **fields)


def stage_and_deliver(store, settings, night=3):
    """What a scan does once the assets are done."""
    incidents.group(store, settings, day(night))
    incidents.announce(store, settings, day(night))
    return deliver(store, settings)


def outbox(store, columns="recipient, status"):
    query = f"select {columns} from delivery_history order by recipient, as_of, asset"
    return [tuple(row.values()) for row in sql(store.engine.url, query)]


def notified(store):
    return [row["notified_at"] is not None for row in sql(store.engine.url, "select * from alert_history")]


@pytest.fixture
def server():
    with MailServer() as started:
        yield started


def test_each_recipient_gets_one_digest_of_their_own_assets_and_never_again(database_url, server):
    settings = site(server, {"HX": {}, "Pump": {"to": [ANN, f"Böb <{BOB}>"]}, "Silent": {"to": []}})
    with open_store(database_url) as store:
        for name in settings.assets:
            tell(store, settings, name)
        assert queries.pending(store) == 2
        assert deliver(store, settings) == deliver(store, settings) == []
        assert queries.pending(store) == 0
        assert sorted(notified(store)) == [False, True, True]
    (ann,), (bob,) = server.to(ANN), server.to(BOB)
    assert [(name in ann.text, name in bob.text) for name in ("HX", "Pump")] == [(True, False), (True, True)]
    assert (bob.sender, bob.recipients, bob.message["To"]) == ("monitor@example.com", [BOB], f"Böb <{BOB}>")
    assert bob.message["Date"].datetime
    assert ann.message["Message-ID"] != bob.message["Message-ID"]
    assert bob.raw.isascii()


def test_mail_waits_while_the_server_is_down_and_a_retry_keeps_its_message_id(database_url, server):
    settings, tried = site(server), []
    with open_store(database_url) as store:
        first = tell(store, settings)
        server.stop()
        (problem,) = deliver(store, settings)
        assert f"127.0.0.1:{server.port} could not be reached" in problem
        ((fixed,),) = outbox(store, "message_id")

        server.start()
        server.on_data = lambda mail: tried.append(mail) or "451 4.3.0 Try later"
        closed = replace(first, resolved_at=day(2), resolution="recovered")
        step(store, alerts=(closed,), notices=(Notice("resolved", day(2), closed),), recipients=[ANN])
        assert "451 4.3.0 Try later" in deliver(store, settings)[0]
        assert notified(store) == [False]

        server.on_data = lambda mail: None
        assert deliver(store, settings) == []
        assert notified(store) == [True]
        assert outbox(store, "event, status, attempts") == [("raised", "sent", 3), ("resolved", "sent", 1)]
    assert [mail.message["Message-ID"] == fixed for mail in tried + server.mails] == [True, True, False]


@pytest.mark.parametrize(
    ("reply", "status"),
    [
        ("550 5.1.1 No such user", "refused"),
        (
            "550 5.1.1 <sender@x>: Recipient address rejected: User unknown in relay recipient table",
            "refused",
        ),
        ("550 5.1.10 RESOLVER.ADR.RecipientNotFound; Recipient not found by SMTP address lookup", "refused"),
        ("550 Unknown user", "refused"),
        ("450 4.1.1 User unknown", "pending"),
        ("550 5.1.1 <monitor@example.com>: Sender address rejected: User unknown", "pending"),
        ("504 5.5.2 <box>: Helo command rejected: need fully-qualified hostname", "pending"),
        ("552 5.2.2 Over quota", "pending"),
        ("550 Administrative prohibition", "pending"),
        ("452 4.2.2 Mailbox full", "pending"),
        ("554 5.7.1 Relay access denied", "pending"),
    ],
)
def test_a_refused_recipient_blocks_nobody_and_only_an_unknown_one_is_given_up(store, server, reply, status):
    settings = site(server, to=[ANN, BOB])
    tell(store, settings)
    server.refuse = {ANN: reply}
    (problem,) = deliver(store, settings)
    assert f"{ANN}: {reply}" in problem
    assert outbox(store) == [(ANN, status), (BOB, "sent")]
    server.refuse = {}
    assert deliver(store, settings) == []
    assert (len(server.to(ANN)), len(server.to(BOB))) == (status == "pending", 1)


@pytest.mark.parametrize("reply", ["550 5.1.1 No such user", "450 4.1.2 Domain not found"])
def test_news_that_reached_nobody_follows_a_corrected_address(database_url, server, reply):
    server.refuse = {"an@example.com": reply}
    wrong = site(server, {"HX": {}}, to="an@example.com")
    with open_store(database_url) as store:
        tell(store, wrong)
        assert deliver(store, wrong)
        assert notified(store) == [False]
        for to in ([ANN], [ANN, BOB]):
            assert stage_and_deliver(store, site(server, {"HX": {}}, to=to)) == []
        assert (notified(store), queries.pending(store)) == ([True], 0)
    assert [mail.recipients for mail in server.mails] == [[ANN]]


def test_nothing_waits_for_ever_once_mail_is_switched_off(store, server, caplog):
    tell(store, site(server))
    assert stage_and_deliver(store, Settings()) == []
    assert outbox(store) == [(ANN, "dropped")]
    assert "left the configuration" in caplog.text


def test_a_mail_that_a_filter_refuses_goes_again_as_plain_text(store, server):
    server.on_data = lambda mail: "552 5.3.4 Too big" if mail.message.is_multipart() else None
    tell(store, site(server))
    assert deliver(store, site(server)) == []
    assert "HX: It is getting slower." in server.mails[0].text


def test_a_fault_in_the_layout_does_not_keep_the_news_from_people(store, server, monkeypatch):
    monkeypatch.setattr("monitor.notify.compose.compose", lambda *_: 1 / 0)
    tell(store, site(server), "Wärme\n.\nHX")
    assert deliver(store, site(server)) == []
    assert "Wärme . HX: It is getting slower." in server.mails[0].text


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_a_name_cannot_add_a_header_or_a_recipient(store, server, name, caplog):
    settings = site(server, {name: {}})
    tell(store, settings, name)
    assert deliver(store, settings) == []
    (mail,) = server.mails
    assert (mail.recipients, mail.message["Bcc"], caplog.text) == ([ANN], None, "")
    assert " ".join(name.split()) in " ".join(mail.message["Subject"].split())
    assert "<b>[red]" not in mail.message.get_body(("html",)).get_content()


@pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")
@pytest.mark.parametrize(("security", "password"), [("starttls", PASSWORD), ("tls", "größer-als-8")])
def test_mail_goes_encrypted_after_a_login(store, tmp_path, monkeypatch, security, password):
    with MailServer(security, tmp_path, login=("monitor", password)) as server:
        settings = site(server, username="monitor", password_env="MAIL_PASSWORD")
        tell(store, settings)
        assert "530 5.7.0 Authentication required" in deliver(store, site(server))[0]
        assert "MAIL_PASSWORD is not set" in deliver(store, settings)[0]
        monkeypatch.setenv("MAIL_PASSWORD", wrong := password + "!")
        (problem,) = deliver(store, settings)
        assert "refused the login: 535 5.7.8 *** is wrong" in problem
        for spelling in (wrong, base64.b64encode(wrong.encode()).decode()):
            assert spelling not in problem + str(outbox(store, "*"))
        monkeypatch.setenv("MAIL_PASSWORD", password)
        assert deliver(store, settings) == []
    assert [mail.secure for mail in server.mails] == [True]


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.parametrize("fault", ["unknown issuer", "another name"])
def test_no_mail_goes_to_a_server_whose_certificate_fails(store, tmp_path, security, fault):
    name = "other.test" if fault == "another name" else "127.0.0.1"
    with MailServer(security, tmp_path, certified_name=name) as server:
        settings = site(server, **({"ca_file": None} if fault == "unknown issuer" else {}))
        tell(store, settings)
        assert "certificate that is not trusted" in deliver(store, settings)[0]
    assert (server.mails, outbox(store)) == ([], [(ANN, "pending")])


def test_starttls_never_falls_back_to_clear_text(store, server):
    tell(store, site(server))
    assert "STARTTLS extension not supported" in deliver(store, site(server, security="starttls"))[0]
    assert "`ca_file`" in deliver(store, site(server, security="tls", ca_file=__file__))[0]
    assert server.mails == []


def test_the_probe_tries_each_recipient_and_sends_only_when_asked(server):
    email = site(server, to=[ANN, BOB]).email
    probe(email, send_test=False)
    assert server.mails == []
    server.refuse = {ANN: "550 5.1.1 No such user"}
    for send_test in (False, True):
        with pytest.raises(MonitorError, match=f"refused the recipient {ANN}"):
            probe(email, send_test)
    assert [(mail.recipients, mail.message["Subject"]) for mail in server.mails] == [
        ([BOB], "Pole Monitor: test mail")
    ]


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"to": f"{ANN}, {BOB}"}, "several addresses as a list"),
        ({"to": [f"{ANN}\nBcc: {BOB}"]}, "not one mail address"),
        ({"sender": "monitor"}, "not one mail address"),
        ({"to": []}, "at least 1"),
        ({"username": "me"}, "go together"),
        ({"username": "me", "password_env": "P", "security": "none"}, "in clear"),
        ({"oauth": OAUTH, "security": "none"}, "in clear"),
        ({"oauth": OAUTH, "username": "me", "password_env": "P"}, "not both"),
        ({"oauth": OAUTH | {"token_url": "http://127.0.0.1/token"}}, "starting with https"),
        ({"ehlo_name": "box\r\nRSET"}, "not a host name"),
    ],
)
def test_wrong_mail_settings_get_their_remedy(keys, remedy):
    with pytest.raises(pydantic.ValidationError, match=remedy):
        Email.model_validate({"host": "127.0.0.1", "sender": BOB, "to": [ANN], **keys})


def test_a_subject_of_any_length_starts_with_the_asset(server, store):
    settings = site(server)
    for length in range(1, 45, 4):
        tell(store, settings, "X" * length)
        deliver(store, settings)
    assert [mail.message["Subject"][0] for mail in server.mails] == ["X"] * 11
