import json
from datetime import UTC, datetime, timedelta

import pytest

from monitor.config.load import load
from monitor.forecast.records import Repair
from monitor.notify.deliver import deliver
from monitor.runtime import incidents
from monitor.store import queries
from monitor.store.database import open_store
from monitor.store.lock import scan_lock
from tests.mail_server import MailServer
from tests.report.site import group
from tests.store.records import day, raise_alert

CONFIG = """
timezone = "Europe/Berlin"
sources.plant = {type = "file", path = "plant.csv"}
assets.HX-101 = {source = "plant", input = "u", output = "y"}
assets.Pump = {source = "plant", input = "v", output = "z"}
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "monitor.toml").write_text(CONFIG, encoding="utf-8")
    return path


@pytest.fixture
def store(config):
    with open_store(load(config).database) as opened:
        raise_alert(opened, "HX-101")
        raise_alert(opened, "HX-101", kind="data", message="No data.")
        yield opened


def stored(store, field):
    return [getattr(alert, field) for _, alert in queries.alerts(store, "HX-101")]


def test_ack_marks_the_chosen_alerts_once_and_can_be_undone(store, monitor):
    revision = queries.fleet(store)[0]["revision"]
    done = monitor("ack", "HX-101", "--quantity", "time_constant")
    (line,) = done.stdout.splitlines()
    assert line.startswith("Acknowledged: HX-101 (predicted). The time constant is 2.33 min")
    first, other = stored(store, "acknowledged_at")
    assert (first is not None, other) == (True, None)
    assert queries.fleet(store)[0]["revision"] > revision
    alerts = json.loads(monitor("ack", "HX-101", "--json").stdout)["alerts"]
    assert alerts[0]["acknowledged_at"] == first.isoformat()
    assert alerts[1]["acknowledged_at"]
    monitor("ack", "HX-101", "--undo", "--quantity", "data")
    assert stored(store, "acknowledged_at") == [first, None]


def test_shelve_takes_a_local_date_or_a_span_and_can_be_undone(store, monitor):
    assert (
        "Shelved until 1 Jul 2150 00:00: HX-101"
        in monitor("shelve", "HX-101", "--until", "2150-07-01").stdout
    )
    assert stored(store, "shelved_until") == [datetime(2150, 6, 30, 22, tzinfo=UTC)] * 2
    before = datetime.now(UTC)
    monitor("shelve", "HX-101", "--until", "14d")
    assert before <= stored(store, "shelved_until")[0] - timedelta(days=14) <= datetime.now(UTC)
    assert "Taken off the shelf" in monitor("shelve", "HX-101", "--undo").stdout
    assert stored(store, "shelved_until") == [None, None]


def test_maintenance_resolves_the_fault_and_its_news_is_mailed_even_from_the_shelf(store, config, monitor):
    with MailServer() as server:
        config.write_text(CONFIG + server.toml(), encoding="utf-8")
        incidents.group(store, load(config), day(3))
        incidents.announce(store, load(config), day(3))
        assert deliver(store, load(config)) == []
        monitor("shelve", "HX-101", "--until", "14d")
        for _ in range(2):
            done = monitor("maintenance", "HX-101", "--at", "2025-03-05T01:00", "--note", "Tubes cleaned")
        incidents.announce(store, load(config), day(5))
        assert deliver(store, load(config)) == []
    assert "Recorded a repair of HX-101 on 5 Mar 2025 01:00" in done.stdout
    assert queries.repairs(store, "HX-101") == [Repair(day(4), note="Tubes cleaned")]
    assert (stored(store, "resolved_at"), stored(store, "resolution")) == ([day(4), None], ["repaired", None])
    assert queries.fleet(store)[0]["condition"] != "predicted"
    _, mail = server.mails
    assert "it was repaired" in mail.text


def test_no_action_waits_for_a_running_scan(store, monitor):
    with scan_lock(store):
        for command in ("ack", "maintenance"):
            assert monitor(command, "HX-101").returncode == 0
    assert len(queries.repairs(store, "HX-101")) == 1


def test_the_commands_keep_who_did_what_with_its_note(store, monitor, monkeypatch):
    monkeypatch.setenv("LOGNAME", "ana")
    monitor("ack", "HX-101", "--quantity", "data", "--note", "Link is down")
    monitor("maintenance", "HX-101", "--at", "2025-03-05T01:00", "--note", "Tubes cleaned")
    rows = json.loads(monitor("undo", "--json").stdout)["history"]
    assert [(row["who"], row["via"], row["action"], row["note"]) for row in rows] == [
        ("ana", "shell", "acknowledge", "Link is down"),
        ("ana", "shell", "repair", "Tubes cleaned"),
    ]
    assert "ana recorded a repair of HX-101 on 5 Mar 2025 01:00" in monitor("undo").stdout
    assert "Undone for HX-101" in monitor("undo", rows[0]["number"]).stdout
    assert stored(store, "acknowledged_at") == [None, None]


def test_an_incident_is_acted_on_by_its_number_and_a_bad_flag_changes_nothing(store, monitor):
    group(store, {1: ["HX-101"]})
    done = monitor("incident", 1, "--assign", "Ben", "--shelve", "2020-01-01")
    assert (done.returncode, "--shelve: 1 Jan 2020 00:00 has passed" in done.stderr) == (2, True)
    assert "--assign: Give one line" in monitor("incident", 1, "--ack", "--assign", "x" * 101).stderr
    assert json.loads(monitor("incident", 1, "--json").stdout)["history"] == []
    monitor("incident", 1, "--ack", "--assign", "Ben", "--work-order", "WO-7")
    shown = monitor("incident", 1, "--note", "Gasket ordered").stdout
    assert all(words in shown for words in ("Acknowledged", "Ben, work order WO-7", "Gasket ordered"))
    assert "There is no incident 2" in monitor("incident", 2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ack HX101", "Did you mean 'HX-101'?"),
        ("ack Pump", "Pump has no open alert"),
        ("ack HX-101 --quantity time_const", "Did you mean 'time_constant'?"),
        ("shelve HX-101", "either --until"),
        ("shelve HX-101 --until 2d --undo", "either --until"),
        ("shelve HX-101 --until 2020-01-01", "has passed"),
        ("shelve HX-101 --until 31.12.2030", "Write it as 2025-03-14"),
        ("shelve HX-101 --until tomorrow", "Write it as 2025-03-14"),
        ("shelve HX-101 --until 3m", "Did you mean 'min'?"),
        ("maintenance HX-101 --at 2150-01-01", "in the future"),
        ("maintenance Pmup", "Did you mean 'Pump'?"),
    ],
)
def test_a_wrong_request_gets_one_message_and_changes_nothing(store, monitor, arguments, words):
    before = queries.fleet(store), queries.alerts(store)
    done = monitor(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert (queries.fleet(store), queries.alerts(store)) == before


def test_before_any_scan_there_is_nothing_to_act_on(config, monitor):
    assert "Run `monitor scan` first" in monitor("ack", "HX-101").stderr
    assert not config.with_name("monitor.db").exists()
