import csv
import io
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from monitor.runtime.scan import replay
from tests.mail_server import MailServer
from tests.runtime.scan.site import Site, plant

HEAVY = ("numba", "statsmodels", "matplotlib")


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("replayed"), plant(40, doubles_in=100))
    replay(site.settings)
    return site


def test_status_gives_the_crossing_and_the_estimate_in_human_units(monitor, replayed):
    done = monitor("status", "--config", replayed.config)
    assert done.returncode == 0
    row = next(line for line in done.stdout.splitlines() if line.startswith("P "))
    assert "Limit ahead" in row
    assert any(f"in {days} days" in row for days in range(8, 14))
    assert " min " in row
    assert "No scheduled scan has finished yet" in done.stderr


def test_status_of_one_asset_shows_each_limit_and_the_model(monitor, replayed):
    answer = json.loads(monitor("status", "P", "--config", replayed.config, "--json").stdout)
    assert answer["assets"][0]["condition"] == "predicted"
    assert [row["quantity"] for row in answer["forecasts"]] == [
        "time_constant",
        "gain",
        "gain",
        "effort",
        "stiction",
    ]
    assert "Dead time" in monitor("status", "P", "--model", "--config", replayed.config).stdout


def test_status_warns_when_the_last_scan_is_overdue(monitor, tmp_path):
    site = Site(tmp_path, plant(3))
    monitor("scan", "--config", site.config, "--until", "2025-01-03")
    assert "overdue" in monitor("status", "--config", site.config).stderr
    monitor("scan", "--config", site.config)
    assert "overdue" not in monitor("status", "--config", site.config).stderr


def test_history_gives_the_same_rows_as_csv_json_and_sql(monitor, replayed):
    stored = replayed.view("pole_history").gain.dropna().tolist()
    as_json = json.loads(monitor("history", "P", "--config", replayed.config, "--json").stdout)
    as_csv = csv.DictReader(io.StringIO(monitor("history", "P", "--config", replayed.config, "--csv").stdout))
    assert [row["gain"] for row in as_json if row["gain"] is not None] == stored
    assert [float(row["gain"]) for row in as_csv if row["gain"]] == stored


def test_the_history_table_is_thinned_to_a_screen_and_says_so(monitor, replayed):
    done = monitor("history", "P", "--config", replayed.config, "--since", "2025-01-10")
    assert 30 < len(done.stdout.splitlines()) <= 42
    assert " ± " in done.stdout
    assert "leave none out" in done.stderr


def test_an_asset_name_that_looks_like_a_formula_stays_text_in_csv(monitor, tmp_path):
    site = Site(tmp_path, plant(2))
    site.config.write_text(site.config.read_text().replace("[assets.P]", '[assets."=1+1"]'))
    monitor("scan", "--config", site.config)
    rows = csv.DictReader(io.StringIO(monitor("history", "=1+1", "--config", site.config, "--csv").stdout))
    assert {row["asset"] for row in rows} == {"'=1+1"}


def test_a_replay_on_a_scratch_database_reports_the_lead_time(monitor, tmp_path):
    site = Site(tmp_path, plant(60, doubles_in=100))
    trial = ["--config", site.config, "--database", f"sqlite:///{tmp_path / 'trial.db'}"]
    assert "of warning. Accuracy" in monitor("replay", *trial).stdout
    warned = json.loads(monitor("replay", *trial, "--json").stdout)["verdicts"][0]
    assert 20 < warned["lead_time"] / 86_400 < 35
    assert not (tmp_path / "monitor.db").exists()


def test_a_predicted_crossing_sends_one_mail_and_is_printed(monitor, tmp_path):
    with MailServer() as server:
        email = server.toml(to=["reliability@example.com"])
        site = Site(tmp_path, plant(40, doubles_in=100)).configure(top=email)
        scans = [monitor("scan", "--config", site.config, "--until", f"2025-02-0{n}") for n in (5, 6, 7)]
    assert [done.returncode for done in scans] == [0, 0, 0]
    assert sum("P: Limit ahead, about" in done.stdout for done in scans) == 1
    (mail,) = (mail.message for mail in server.mails)
    assert "P" in mail["Subject"]
    assert "Feb" in mail["Subject"]
    assert site.view("alert_history").notified_at.notna().all()


def test_check_warns_of_a_start_that_leaves_no_data(monitor, tmp_path):
    site = Site(tmp_path, plant(2))
    for start, warned in (("2025-01-02", False), ("2026-01-02", True)):
        site.configure(asset=f"start = {start}")
        assert ("all before `start`, 2 Jan" in monitor("check", "--config", site.config).stdout) == warned


def test_check_lists_every_problem_at_once_and_creates_nothing(monitor, tmp_path):
    site = Site(tmp_path, plant(2))
    assert monitor("check", "--config", site.config).returncode == 0
    site.configure(top='[webhook]\nurl_env = "NO_SUCH_VARIABLE"', asset='setpoint = "P.SP"', output="PVV")
    done = monitor("check", "--config", site.config)
    assert done.returncode == 1
    assert all(
        text in done.stdout for text in ("'P.PVV'", "'P.PV'", "'P.SP'", "NO_SUCH_VARIABLE", "3 problems")
    )
    assert not (tmp_path / "monitor.db").exists()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["scan", "--until", "yesterday"], 2, "--until: 'yesterday' is not a time"),
        (["scan"], 1, "P.PVV"),
        (["status"], 2, "monitor scan"),
        (["status", "p"], 2, "Did you mean 'P'?"),
        (["rebuild", "Q"], 2, "no asset 'Q'"),
        (["replay", "--database", "nonsense"], 2, "--database"),
    ],
)
def test_a_mistake_gets_a_message_and_its_exit_status(monitor, tmp_path, arguments, status, message):
    done = monitor(*arguments, "--config", Site(tmp_path, plant(1)).configure(output="PVV").config)
    assert done.returncode == status
    assert message in done.stderr


@pytest.mark.parametrize("command", ["--help", "status"])
def test_quick_commands_load_no_heavy_library(replayed, command):
    line = [sys.executable, "-X", "importtime", "-m", "monitor", command]
    done = subprocess.run(line, cwd=replayed.folder, capture_output=True, text=True, check=True)
    loaded = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded.intersection(HEAVY)


def test_check_sends_old_data_to_a_replay(monitor, replayed):
    assert "Ready to replay." in monitor("check", "--config", replayed.config).stdout


def test_a_replay_sums_up_the_gaps_that_came_and_went(monitor, tmp_path):
    table = plant(30)
    days = np.arange(len(table)) * 30 / len(table)
    site = Site(tmp_path, table[~((days > 8) & (days < 12) | (days > 16) & (days < 24))])
    shown = " ".join(monitor("replay", "--config", site.config).stdout.split())
    assert "No fault alert was raised. P was blind 2 times, the longest from 1" in shown
    assert "to 25 Jan 2025." in shown


def test_status_gives_the_gain_of_a_level_as_a_rate(monitor, tmp_path):
    rng = np.random.default_rng(0)
    valve = 5 * np.repeat(rng.permuted(np.tile([-1, 1], (144, 1)), axis=1).ravel(), 20)
    level = 50 + np.cumsum(0.02 * np.r_[0, valve[:-1]]) + rng.normal(0, 0.01, len(valve))
    time = pd.date_range("2025-01-01", periods=len(valve), freq="min")
    site = Site(tmp_path, pd.DataFrame({"time": time, "P.OP": 50 + valve, "P.PV": level}))
    replay(site.settings)
    gain = re.search(r"(\S+) per s", monitor("status", "--config", site.config).stdout)
    assert float(gain[1]) == pytest.approx(0.02 / 60, rel=0.05)


def test_the_plot_of_a_daily_quantity_goes_back_for_years(monitor, tmp_path):
    time = pd.date_range("2023-01-01", periods=800 * 24, freq="h")
    level = np.random.default_rng(0).normal(5, 0.2, len(time))
    pd.DataFrame({"time": time, "shake": level}).to_parquet(tmp_path / "a.parquet")
    (config := tmp_path / "monitor.toml").write_text(
        '[sources.s]\ntype = "file"\npath = "a.parquet"\n[assets.fan]\nsource = "s"\noutput = "shake"'
    )
    assert monitor("scan", "--config", config, "--until", "2025-03-10").returncode == 0
    shown = monitor("history", "fan", "--config", config, "--plot", tmp_path / "a.svg")
    assert "Residual" in shown.stdout  # it has no dynamics to list
    assert "Jul 2023" in (tmp_path / "a.svg").read_text("utf-8")
