"""What people do out of order, or by mistake."""

import json
import os
import shutil
import threading

import pytest

from monitor.base.errors import explained
from monitor.historian.files.source import FileSource
from monitor.report import plots
from monitor.runtime.scan import replay
from tests.mail_server import MailServer
from tests.runtime.scan.site import A_DAY, Site, plant

NEXT_NIGHT = ("--until", "2025-02-10T03:30")


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("replayed"), plant(40, doubles_in=100))
    replay(site.settings)
    return site


@pytest.fixture
def site(replayed, tmp_path, monkeypatch):
    """A site whose replay has left a predicted alert open."""
    monkeypatch.chdir(shutil.copytree(replayed.folder, tmp_path / "site"))
    return Site(tmp_path / "site")


def status(monitor):
    return json.loads(monitor("status", "--json").stdout)["assets"][0]


def test_a_mistyped_year_raises_no_alert(site, monitor):
    before = site.view("alert_history")
    for command in (["scan"], ["rebuild", "P"]):
        done = monitor(*command, "--until", "2125-02-10")
        assert (done.returncode, "Check the year" in done.stderr) == (2, True)
    assert site.view("alert_history").equals(before)


def test_the_first_scan_prints_what_a_replay_left_open_with_the_latest_figures(site, monitor):
    shown = monitor("scan", *NEXT_NIGHT).stdout
    latest = status(monitor)["reason"]
    assert latest != site.view("alert_history").message[0]
    assert latest in shown
    assert latest in monitor("ack", "P").stdout
    assert "Limit ahead" not in monitor("scan", *NEXT_NIGHT).stdout


def test_the_repair_of_a_fault_that_nobody_was_told_of_is_no_news(site, monitor):
    with MailServer() as server:
        site.configure(top=server.toml())
        assert "sends the news" not in monitor("maintenance", "P", "--at", "2025-02-09").stdout
        assert monitor("scan", *NEXT_NIGHT).returncode == 0
    assert (list(site.view("alert_history").resolution), server.mails) == (["repaired"], [])


def test_a_repair_recorded_by_mistake_can_be_withdrawn(site, monitor):
    crossing = status(monitor)["crossing"]
    assert "no recorded repair" in monitor("maintenance", "P", "--undo").stderr
    monitor("maintenance", "P", "--at", "2025-02-09")
    monitor("scan", *NEXT_NIGHT)
    assert status(monitor)["crossing"] is None
    assert "9 Feb 2025 00:00" in monitor("maintenance", "P", "--undo", "--at", "2025-02-08").stderr
    assert monitor("maintenance", "P", "--undo").returncode == 0
    for night in ("11", "12", "13"):
        monitor("scan", "--until", f"2025-02-{night}")
    after = status(monitor)
    assert (after["condition"], after["crossing"][:9]) == ("predicted", crossing[:9])
    assert site.view("repair_history").empty


def test_a_trial_leaves_the_real_report_alone_and_gets_its_own(site, monitor):
    site.configure(top="[report]")
    trial = ("--database", "sqlite:///trial.db")
    assert "`monitor report --database URL`" in monitor("replay", "--until", "2025-01-03", *trial).stdout
    assert monitor("report", *trial).returncode == 0
    assert [page.parent.name for page in site.folder.glob("*/index.html")] == ["trial-report"]


def test_a_report_that_cannot_be_refreshed_is_on_the_record_of_the_scan(site, monitor):
    site.configure(top='[report]\nfolder = "export.csv"')
    assert monitor("scan", *NEXT_NIGHT).returncode == 1
    last = site.view("scan_history").iloc[-1]
    assert (last.status, "The report was not refreshed" in last.problems) == ("failed", True)


def test_a_rebuild_that_would_lose_the_newest_results_needs_force(site, monitor):
    site.write(plant(40, doubles_in=100)[: 5 * A_DAY])
    assert "from 7 Jan 2025 to 9 Feb 2025" in monitor("rebuild", "P").stderr
    assert len(site.view("pole_history")) == 40 * 24
    assert monitor("rebuild", "P", "--until", "2025-01-04").returncode == 0


def test_status_lists_an_asset_that_no_scan_has_reached(site, monitor):
    site.configure(names="PQ")
    rows = [line.split() for line in monitor("status").stdout.splitlines()]
    assert ["Q", "–", "Not", "scanned"] in [row[:4] for row in rows]


def test_status_tells_of_a_scan_that_did_not_finish(site, monitor, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("monitor.runtime.scan.deliver", interrupt)
    assert monitor("scan", *NEXT_NIGHT).returncode == 130
    assert "was interrupted" in monitor("status").stderr


def test_a_period_that_runs_backwards_is_refused(site, monitor):
    assert monitor("history", "P", "--since", "2025-02-01", "--until", "2025-01-01").returncode == 2


def test_check_gives_up_on_a_source_that_hangs_and_tries_the_rest(site, monitor, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(FileSource, "last_time", lambda *_: release.wait() and None)
    site.configure(top='asset_timeout = "0.1s"')
    try:
        done = monitor("check")
    finally:
        release.set()
    assert done.returncode == 1
    assert done.stdout.index("No answer from the source 'plant'") < done.stdout.index("[email]")


def test_the_page_states_an_open_alert_once(site, monitor):
    monitor("report")
    (page,) = site.folder.glob("report/assets/*.html")
    text = page.read_text("utf-8")
    assert "against a limit of" in text
    assert status(monitor)["reason"] not in text


def test_the_mail_gives_the_gain_of_a_level_as_a_rate(tmp_path, monitor, monkeypatch):
    table = plant(6)
    table["P.PV"] = (50 + 0.01 * (table["P.OP"].shift(1).fillna(40) - 40).cumsum()).round(2)
    units = []
    monkeypatch.setattr(plots, "trend_png", lambda *arguments: units.append(arguments[-1]))
    with MailServer() as server:
        keys = 'limits.gain.max = 1e-5\nunits = {input = "%", output = "m"}'
        site = Site(tmp_path, table).configure(top=server.toml(), asset=keys)
        monitor("scan", "--config", site.config, "--until", "2025-01-07")
    assert units == ["m per % per s"]


def test_a_legacy_code_page_gets_marks_that_it_can_show(site, monitor_process):
    done = monitor_process("status", env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert "^ Limit ahead" in done.stdout


def test_an_input_that_is_no_longer_exported_makes_the_asset_blind_and_raises_no_fault(tmp_path, monitor):
    table = plant(10)
    table.loc[4 * A_DAY :, "P.OP"] = None
    site = Site(tmp_path, table)
    replay(site.settings)
    assert list(site.view("alert_history").kind) == ["data"]


def test_a_stray_date_in_the_future_does_not_carry_a_replay_away(tmp_path, monitor):
    table = plant(2)
    table.loc[100, "time"] = table.time[100].replace(year=2152)
    site = Site(tmp_path, table)
    done = monitor("replay", "--config", site.config)
    assert (done.returncode, "stray value in the future, on 1 Jan 2152" in done.stderr) == (2, True)
    assert monitor("replay", "--config", site.config, "--until", "2025-01-03").returncode == 0


def test_a_missing_windows_runtime_is_named():
    fault = ImportError("DLL load failed while importing _typeconv: The specified module could not be found.")
    assert "Visual C++ runtime" in explained(fault)
