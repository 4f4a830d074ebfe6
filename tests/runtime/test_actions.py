from dataclasses import replace

import pytest

from monitor.base.errors import UsageError
from monitor.runtime.actions import Actions, Target
from monitor.runtime.scan import scan
from monitor.store import assets, incidents, journal, queries
from monitor.store.database import open_store
from tests.report.site import alert, commit, configure, day, group, outcome, outlook
from tests.runtime.scan.site import Site, plant
from tests.runtime.scan.site import day as scan_day
from tests.store.records import sql

FIRST = Target(incident=1)
LATER = day(36_500)


@pytest.fixture
def ana(tmp_path, database_url):
    settings = configure(tmp_path, {"A": "", "B": ""}, f'database = "{database_url}"')
    with open_store(settings.database) as store:
        assets.register(store, ["A", "B"])
        for name in "AB":
            commit(store, name, outcome("predicted", outlook(), alerts=[alert()]))
        group(store, {1: ["A", "B"]})
        yield Actions(store, settings, "ana", "web")


def view(actions, query):
    return [tuple(row.values()) for row in sql(actions.settings.database, query)]


def test_each_action_shows_at_once_is_on_record_and_is_undone_exactly(ana):
    def state():
        return incidents.one(ana.store, 1)

    before = state()
    ana.acknowledge(FIRST, "Seen")
    ana.shelve(FIRST, LATER)
    ana.assign(1, " Ben ")
    ana.enter_work_order(1, "WO-7")
    ana.comment(FIRST, "Gasket ordered")
    ana.false_alarm(1, "The sensor was swapped")
    after = state()
    assert (after.acknowledged, after.shelved, after.owner, after.work_order) == (True, True, "Ben", "WO-7")
    assert view(ana, "select who, action, incident, value, note from action_history order by number") == [
        ("ana", "acknowledge", 1, None, "Seen"),
        ("ana", "shelve", 1, LATER.isoformat(), None),
        ("ana", "assign", 1, "Ben", None),
        ("ana", "work_order", 1, "WO-7", None),
        ("ana", "comment", 1, None, "Gasket ordered"),
        ("ana", "false_alarm", 1, None, "The sensor was swapped"),
    ]
    for entry in journal.of_incident(ana.store, 1):
        ana.undo(entry.number)
    assert state() == before
    assert view(ana, "select count(*) as n, count(undone_at) as undone from action_history") == [(12, 6)]


def test_an_action_that_another_has_overwritten_is_undone_only_after_that_one(ana):
    ana.assign(1, "Ben")
    replace(ana, who="carl").assign(1, "Dee")
    with pytest.raises(UsageError, match=r"carl changed that again .* action 2"):
        ana.undo(1)
    ana.undo(2)
    assert incidents.one(ana.store, 1).owner == "Ben"
    for number, words in ((2, "undone already"), (3, "cannot be undone"), (2**40, "There is no action")):
        with pytest.raises(UsageError, match=words):
            ana.undo(number)


def test_undoing_leaves_what_someone_else_had_done_before(ana):
    replace(ana, who="ben").acknowledge(Target("A"))
    ana.acknowledge(FIRST)
    ana.undo(journal.last_number(ana.store))
    acknowledged = {name: bool(found.acknowledged_at) for name, found in queries.alerts(ana.store)}
    assert acknowledged == {"A": True, "B": False}


def test_a_repair_and_its_withdrawal_can_each_be_undone(ana):
    def notes():
        return [repair.note for repair in queries.repairs(ana.store, "A")]

    ana.record_repair("A", day(-1), "Cleaned")
    assert [member.asset for member in incidents.one(ana.store, 1).open_members] == ["B"]
    ana.withdraw_repair("A")
    assert notes() == []
    ana.undo(2)
    assert notes() == ["Cleaned"]
    ana.undo(1)
    assert notes() == []


def test_a_false_alarm_counts_in_the_score_unless_the_warning_then_comes_true(ana):
    score = "select warned, pending, false_alarms from warning_score where asset is null"
    ana.false_alarm(1)
    assert view(ana, score) == [(0, 0, 2)]
    came_true = [alert(resolved_at=day(5), resolution="escalated"), alert("exceeded", raised_at=day(5))]
    commit(ana.store, "A", outcome("exceeded", alerts=came_true))
    assert view(ana, score) == [(1, 0, 1)]


def test_a_repair_that_is_recorded_during_a_scan_fails_no_asset_and_loses_no_row(tmp_path, monkeypatch):
    def scanned(name):
        (tmp_path / name).mkdir()
        site = Site(tmp_path / name, plant(4)).configure()
        return site, scan(site.settings, scan_day(4))

    def interrupted(store, name, *given):
        if not queries.repairs(store, name):
            with open_store(store.engine.url.render_as_string()) as other:
                Actions(other, plain.settings, "ana", "web").record_repair(name, scan_day(0.5))
        return usual(store, name, *given)

    (plain, _), usual = scanned("plain"), assets.commit
    monkeypatch.setattr(assets, "commit", interrupted)
    site, result = scanned("interrupted")
    assert (result.ok, result.assets, len(site.view("repair_history"))) == (True, 1, 1)
    assert site.view("pole_history").equals(plain.view("pole_history"))
