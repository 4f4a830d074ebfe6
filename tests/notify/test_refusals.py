"""No refusal loses an alert: it goes out once the cause is put right."""

import socket
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from monitor.alerts.alert import Notice
from monitor.config.settings import Settings
from monitor.store.database import open_store
from tests.mail_server import MailServer
from tests.notify.test_deliver_mail import ANN, BOB, notified, outbox, site, tell
from tests.notify.test_deliver_mail import stage_and_deliver as deliver
from tests.store.records import day, raise_alert, sql, step
from tests.web_server import WebServer

SEND_AS = "554 5.2.252 SendAsDenied; svc@example.com not allowed to send as monitor@example.com"
UNKNOWN = "550 5.1.1 No such user"
ASSETS = {"HX": {}, "Pump": {}}


@pytest.fixture
def server():
    with MailServer() as started:
        yield started


def resolve(store, settings, raised, name="HX"):
    closed = replace(raised, resolved_at=day(2), resolution="recovered")
    notices = (Notice("resolved", day(2), closed),)
    step(store, name, alerts=(closed,), notices=notices, recipients=settings.email.to)


def given_up_by_the_first_release(store):
    sql(store.engine.url, "update monitor_outbox set status = 'refused', attempts = 1, message_id = '<1@x>'")


@pytest.mark.parametrize(
    ("reply", "remedy", "tries"),
    [(SEND_AS, "may send as that address", 1), ("554 5.6.0 Content refused", "next scan", 2)],
)
def test_a_mail_refused_after_its_text_waits_until_it_is_taken(store, server, reply, remedy, tries):
    settings, tried = site(server), []
    tell(store, settings)
    server.on_data = lambda mail: tried.append(mail) or reply
    (problem,) = deliver(store, settings)
    assert reply in problem
    assert remedy in problem
    assert (len(tried), outbox(store)) == (tries, [(ANN, "pending")])
    server.on_data = lambda mail: None
    assert deliver(store, settings) == deliver(store, settings) == []
    assert len(server.mails) == 1


def test_a_mail_that_is_never_taken_does_not_hold_up_later_news(store, server):
    settings = site(server, ASSETS)
    server.on_data = lambda mail: "554 5.7.1 Spam" if "HX" in mail.text.split("Still open")[0] else None
    tell(store, settings, "HX")
    deliver(store, settings)
    tell(store, settings, "Pump")
    assert len(deliver(store, settings)) == 1
    assert [mail.message["Subject"][:4] for mail in server.mails] == ["Pump"]


@pytest.mark.parametrize(
    ("machine", "sent"),
    [
        ("BOX-7", "[127.0.0.1]"),
        ("localhost.localdomain", "[127.0.0.1]"),
        ("büro.plant.test", "[127.0.0.1]"),
        ("box.plant.test", "box.plant.test"),
    ],
)
def test_the_greeting_is_qualified_and_can_be_set(store, server, monkeypatch, machine, sent):
    monkeypatch.setattr(socket, "gethostname", lambda: machine)
    server.on_greeting = lambda name: name != "mon.test" and f"504 5.5.2 <{name}>: Helo command rejected"
    tell(store, site(server))
    assert "Set `email.ehlo_name`" in deliver(store, site(server))[0]
    assert deliver(store, site(server, ehlo_name="mon.test")) == []
    assert (server.greetings, len(server.mails)) == ([sent, "mon.test"], 1)


def test_an_open_alert_that_reached_nobody_goes_once_the_mailbox_exists(database_url, server):
    settings, server.refuse = site(server, ASSETS), {ANN: UNKNOWN}
    with open_store(database_url) as store:
        tell(store, settings, "HX")
        resolve(store, settings, tell(store, settings, "Pump"), "Pump")
        assert [UNKNOWN in deliver(store, settings)[0] for _ in range(2)] == [True, True]
        server.refuse = {}
        assert deliver(store, settings) == deliver(store, settings) == []
        assert sorted(notified(store)) == [False, True]
    (mail,) = server.mails
    assert ("HX" in mail.text, "Pump" in mail.text) == (True, False)


def test_what_the_first_release_gave_up_on_goes_by_each_channel(database_url, server):
    with open_store(database_url) as store, WebServer() as hook:
        webhook = Settings.model_validate({"webhook": {"url": hook.url}}).webhook
        settings = site(server, ASSETS, to=[ANN, BOB]).model_copy(update={"webhook": webhook})
        raise_alert(store, recipients=[ANN, BOB], webhook=True)
        given_up_by_the_first_release(store)
        assert deliver(store, settings) == deliver(store, settings) == []
        assert sorted(outbox(store, "status")) == [("refused",)] * 3 + [("sent",)] * 3
    assert (len(server.to(ANN)), len(server.to(BOB)), len(hook.requests)) == (1, 1, 1)


@pytest.mark.parametrize("known_by", ["acknowledged_at", "shelved_until", "its asset's removal"])
def test_an_alert_that_someone_has_dealt_with_is_not_sent_again(store, server, known_by):
    settings = site(server, ASSETS)
    tell(store, settings)
    given_up_by_the_first_release(store)
    if known_by.endswith("removal"):
        settings = site(server, {"Pump": {}})
    else:
        later = (datetime.now(UTC) + timedelta(days=9)).strftime("%Y-%m-%d %H:%M:%S")
        sql(store.engine.url, f"update monitor_alerts set {known_by} = '{later}'")
    assert (deliver(store, settings), server.mails) == ([], [])


def test_an_open_alert_goes_once_mail_is_switched_on_again_but_not_to_a_later_webhook(store, server):
    settings = site(server, ASSETS)
    tell(store, settings)
    deliver(store, settings.model_copy(update={"email": None}))
    assert deliver(store, settings) == []
    with WebServer() as hook:
        webhook = Settings.model_validate({"webhook": {"url": hook.url}}).webhook
        assert deliver(store, settings.model_copy(update={"webhook": webhook})) == []
    assert (len(server.mails), hook.requests) == (1, [])


def test_an_alert_raised_before_mail_was_set_up_is_sent_then_unless_it_is_over(store, server):
    raise_alert(store, "HX")
    step(store, "Pump", alerts=(replace(raise_alert(store, "Pump"), resolved_at=day(2)),))
    assert deliver(store, site(server, ASSETS)) == deliver(store, site(server, ASSETS)) == []
    assert [("HX" in mail.text, "Pump" in mail.text) for mail in server.mails] == [(True, False)]


def test_a_damaged_notice_is_reported_once_and_written_anew(store, server):
    settings = site(server, ASSETS)
    tell(store, settings, "HX")
    sql(store.engine.url, "update monitor_notices set content = :junk", junk=b"junk")
    tell(store, settings, "Pump")
    assert "cannot be read" in deliver(store, settings)[0]
    assert deliver(store, settings) == []
    assert [mail.message["Subject"][:4] for mail in server.mails] == ["Pump", "HX: "]
