"""Valves and loop health as a user meets them: identify, scan, mail, status, report and tune."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from monitor import api
from tests.identify.valve.loops import FLOW, HEATER, simulate
from tests.mail_server import MailServer

COUNT = 12 * 1440
ASSETS = """
database = "sqlite:///monitor.db"
[sources.plant]
type = "file"
path = "plant.parquet"
[assets.sticky]
source = "plant"
input = "sticky.OP"
output = "sticky.PV"
setpoint = "sticky.SP"
[assets.sound]
source = "plant"
input = "sound.OP"
output = "sound.PV"
setpoint = "sound.SP"
mode = "sound.MODE"
pid = { gain = 1.5, integral_time = "20min" }
[assets.parked]
source = "plant"
input = "sound.OP"
output = "sound.PV"
mode = { tag = "parked.MODE", manual = 0 }
limits.in_manual.max = "50%"
"""


def columns(name, samples):
    return {f"{name}.OP": samples.inputs[0], f"{name}.PV": samples.output, f"{name}.SP": samples.setpoint}


def test_one_file_gets_a_verdict_on_its_valve_with_no_move_of_the_setpoint(monitor, tmp_path):
    frame = pd.DataFrame(columns("a", simulate(FLOW, 2.3, 0.6, count=1500)))
    frame.to_csv(tmp_path / "loop.csv", index=False)
    command = [
        "identify",
        tmp_path / "loop.csv",
        "--input",
        "a.OP",
        "--output",
        "a.PV",
        "--sample-time",
        "1s",
    ]
    printed = json.loads(monitor(*command, "--json").stdout)
    assert printed["sticky"] is True
    assert printed["stiction"] == pytest.approx(2.3, rel=0.12)
    fit = api.identify(frame, input="a.OP", output="a.PV", sample_time="1s")
    assert (fit.sticky, fit.stiction) == (True, pytest.approx(printed["stiction"]))


def test_a_first_scan_ranks_the_loops_names_the_causes_and_mails_only_what_has_a_limit(
    monitor, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    table = {"time": pd.date_range("2025-01-01", periods=COUNT, freq="min")}
    table |= columns("sticky", simulate(FLOW, 5.0, 0.3, count=COUNT, moves=60))
    table |= columns("sound", simulate(HEATER, count=COUNT, moves=120))
    table["sound.MODE"] = np.where(np.arange(COUNT) % 1440 < 288, "Man", "Auto")
    table["parked.MODE"] = (np.arange(COUNT) % 1440 < 144).astype(int)
    pd.DataFrame(table).to_parquet("plant.parquet")
    with MailServer() as server:
        (tmp_path / "monitor.toml").write_text(ASSETS + server.toml(to=["a@example.com"]))
        for day in (11, 12):
            assert monitor("scan", "--until", f"2025-01-{day} 12:00").returncode == 0
        mail = " ".join(" ".join(sent.text for sent in server.mails).split())
    assert "The valve of sticky sticks." in mail
    assert "Stroke the valve" in mail

    status = json.loads(monitor("status", "--json").stdout)
    faults = {(alert["asset"], alert["quantity"]) for alert in status["alerts"]}
    assert {("sticky", "stiction"), ("parked", "in_manual")} <= faults
    assert not [fault for fault in faults if fault[0] == "sound"]
    assert [loop["asset"] for loop in status["loops"]] == ["sticky", "parked", "sound"]
    assert "in manual 20% of the time" in monitor("status").stdout
    with closing(sqlite3.connect("monitor.db")) as database:
        query = "select stiction, in_manual, travel from loop_history where asset = ? order by time desc"
        assert database.execute(query, ["sticky"]).fetchone()[0] == pytest.approx(5, rel=0.12)
        assert database.execute(query, ["sound"]).fetchone()[1] == pytest.approx(20)

    assert monitor("report").returncode == 0
    pages = {path.name: path.read_text(encoding="utf-8") for path in tmp_path.rglob("*.html")}
    assert "valve sticks by" in pages["index.html"].lower()
    assert [name[:6] for name, page in pages.items() if 'alt="Plot: Output against input"' in page] == [
        "sticky"
    ]

    assert "The valve is the problem" in monitor("tune", "sticky").stdout
    tuned = json.loads(monitor("tune", "sound", "--json").stdout)
    assert tuned["proposed"]["gain"] == pytest.approx(20 / (0.8 * 2 * 4.5), rel=0.25)
    assert tuned["proposed"]["integral_time"] == pytest.approx(1200, rel=0.15)
    assert tuned["now"]["gain_margin"] > tuned["after"]["gain_margin"] > 2
    assert "Phase margin" in monitor("tune", "sound", "--pid").stdout


def test_a_master_that_is_found_in_the_data_has_no_valve(monitor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    master = simulate(FLOW, 2.0, 0.8, count=5 * 1440)  # as it looks when something beyond it sticks
    setpoint = 10 * master.inputs[0]
    slave = replace(master, setpoint=setpoint, output=np.roll(setpoint, 1), inputs=np.roll(master.inputs, 2))
    table = pd.DataFrame(columns("outer", master) | columns("inner", slave))
    table.assign(time=pd.date_range("2025-01-01", periods=len(table), freq="min")).to_parquet("plant.parquet")
    config = ASSETS.split("mode =")[0].replace("sticky", "outer").replace("sound", "inner")

    def sticky_after(day, config):
        (tmp_path / "monitor.toml").write_text(config)
        assert monitor("scan", "--until", f"2025-01-0{day} 12:00").returncode == 0
        loops = json.loads(monitor("status", "--json").stdout)["loops"]
        return next(loop["sticky"] for loop in loops if loop["asset"] == "outer")

    assert [sticky_after(day, config) for day in (2, 3)] == [None, None]
    assert sticky_after(5, config.replace("[assets.outer]", "[assets.outer]\nslave = false"))
