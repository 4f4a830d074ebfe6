import re

import pytest

from monitor.config.load import load
from monitor.runtime.actions import system_user
from monitor.store import scans
from monitor.store.database import open_store
from monitor.store.lock import scan_lock
from tests.report.site import NOW
from tests.store.records import sql
from tests.web.site import HX, act, hidden, text

FOULING = "/incidents/2"


def history(config):
    return sql(load(config).database, "select who, via, action, note from action_history order by done_at")


def undo(client, page):
    address = re.search(r'action="(/actions/\d+/undo)"', page.text)[1]
    data = {name: hidden(page, name) for name in ("csrf_token", "next")}
    return client.post(address, data=data, follow_redirects=True)


@pytest.mark.parametrize(
    ("action", "fields", "where", "shown"),
    [
        ("acknowledge", {}, "/", "Incident 2 · Acknowledged"),
        ("assign", {"owner": "Ben"}, "/?owner=ben", "Ben Incident 2"),
        ("work_order", {"work_order": "WO-7"}, "/worklist", "Work order WO-7"),
        ("shelve", {"until": "2190-01-01"}, "/?show=shelved", "Shelved until 1 Jan 2190"),
        (
            "repair",
            {"asset": "HX-102", "at": "2025-02-18T08:00"},
            "/record",
            "HX-102 18 Feb 2025 Recorded Why",
        ),
        ("false_alarm", {}, "/record", "False alarms 1"),
        ("comment", {}, "/activity", "commented Why"),
    ],
)
def test_an_action_shows_at_once_during_a_scan_is_kept_and_is_undone(
    client, config, action, fields, where, shown
):
    with open_store(load(config).database) as store, scan_lock(store):
        scans.begin_scan(store, "scan", NOW)
        assert shown not in text(client.get(where))
        page = act(client, FOULING, action, note="Why", **fields)
        assert "Saved." in text(page)
        assert shown in text(client.get(where))
        assert history(config) == [{"who": system_user(), "via": "web", "action": action, "note": "Why"}]
        assert "You undid action 1" in text(undo(client, page))
        after = client.get(where)
    assert 'class="undone"' in after.text if action == "comment" else shown not in text(after)
    assert "has been undone already" in text(undo(client, page))


def test_what_is_done_in_the_shell_shows_in_the_browser(client, config, monitor):
    client.get("/")
    monitor("incident", 2, "--assign", "Ben", "--note", "His unit", "--config", config)
    assert "Ben Incident 2" in text(client.get("/"))
    assert "assigned it to Ben His unit" in text(client.get(f"{HX}/history"))


@pytest.mark.parametrize(
    ("action", "fields", "message"),
    [
        ("shelve", {"until": "2001-01-01"}, "has passed"),
        ("shelve", {"until": "soon"}, "is not a time"),
        ("shelve", {"until": ""}, "Give the day"),
        ("repair", {"asset": "HX-101", "at": "2190-01-01T00:00"}, "is in the future"),
        ("repair", {"asset": "R-10"}, "Not a valid choice"),
        ("assign", {"owner": "x" * 101}, "at most 100 characters"),
        ("accept", {"asset": "HX-101"}, "too few reliable estimates"),
        ("comment", {"note": "x" * 2001}, "Shorten it"),
        ("assign", {"owner": "Ben", "seen": "earlier"}, "has changed since you opened the page"),
    ],
)
def test_a_refusal_says_why_saves_nothing_and_keeps_what_was_typed(client, config, action, fields, message):
    fields = {"note": "My careful note", **fields}
    page = act(client, FOULING, action, **fields)
    assert page.status_code == (409 if "seen" in fields else 422)
    assert message in text(page)
    assert fields["note"] in text(page)
    assert all(f'value="{fields[name]}"' in page.text for name in fields.keys() & {"until", "at", "owner"})
    assert history(config) == []


def test_a_form_that_a_colleague_has_overtaken_or_that_is_sent_twice_acts_once(client, config):
    page = client.get(FOULING)
    form = {name: hidden(page, name) for name in ("csrf_token", "seen")} | {
        "action": "repair",
        "asset": "HX-102",
    }
    assert [client.post(FOULING, data=form).status_code for _ in range(2)] == [303, 409]
    assert len(history(config)) == 1


def test_a_stale_form_can_be_sent_again_unless_it_came_from_another_site(client):
    form = {"action": "comment", "note": "My careful note", "csrf_token": "old"}
    page = client.post(FOULING, data=form)
    assert "out of date" in text(page)
    assert "My careful note" in text(page)
    assert client.post(FOULING, data={**form, "csrf_token": hidden(page, "csrf_token")}).status_code == 303
    assert "My careful" not in client.post(FOULING, data=form, headers={"Sec-Fetch-Site": "cross-site"}).text


def test_a_request_that_is_too_large_is_refused_in_words(client):
    page = client.post(FOULING, data={"action": "comment", "note": "x" * 200_000})
    assert page.status_code == 413
    assert "shorten it" in text(page)
