import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from monitor.base.errors import UsageError
from monitor.cli import demo as command
from monitor.demo.findings import Finding
from monitor.demo.plant import DAYS, simulate
from monitor.demo.site import start_of_data, write_site
from tests.web.tour import tour_the_demo

START = datetime(2025, 1, 1, 3, 32, tzinfo=UTC)


@pytest.mark.slow
def test_the_demo_finds_what_was_simulated_and_its_suggestions_work(monitor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = monitor("demo", "--json")
    assert done.returncode == 0, done.stderr
    printed = json.loads(done.stdout)
    found = {row["asset"]: row for row in printed["assets"]}
    assert {name: row["condition"] for name, row in found.items()} == {
        "HX-101": "predicted",
        "SV-201": "exceeded",
        "R-301": "predicted",
        "TIC-401": "healthy",
        "DR-501": "blind",
        "TIC-601": "predicted",
        "FIC-701": "predicted",
        "FIC-802": "exceeded",
        **dict.fromkeys(("TIC-801", "PIC-803", "P-901B"), "changed"),
        **dict.fromkeys(("P-901A", "P-901C", "P-901D"), "healthy"),
    }
    (cycle,) = (incident for incident in printed["incidents"] if len(incident["assets"]) > 1)
    assert sorted(cycle["assets"]) == ["FIC-802", "PIC-803", "TIC-801"]
    assert (cycle["source"], cycle["part"], cycle["quantity"]) == ("FIC-802", "valve", "stiction")
    assert len(printed["incidents"]) == 8
    assert all(row["begins"] < row["warned"] for row in found.values() if row["begins"])
    assert "Replaying: 100%" in done.stderr
    assert found["FIC-701"]["outlook"]["quantity"] == "stiction"
    assert found["TIC-601"]["outlook"]["quantity"] == "effort"
    assert found["TIC-401"]["warned"] is None
    assert found["R-301"]["outlook"]["phase"] == "cool"
    for name in ("HX-101", "SV-201", "R-301", "TIC-601", "FIC-701"):
        fails, warned = (datetime.fromisoformat(found[name][key]) for key in ("fails", "warned"))
        assert timedelta(days=14) < fails - warned < timedelta(days=75)
    for row in (found["HX-101"], found["R-301"]):
        assert row["outlook"]["crossing_earliest"] < row["fails"] < row["outlook"]["crossing_latest"]
    assert "R-301" in Path(printed["report"]).read_text(encoding="utf-8")

    monkeypatch.chdir("demo-site")
    tour_the_demo(Path("monitor.toml"))
    for words, _ in command._NEXT:
        tried = monitor(*words.split())
        assert tried.returncode == 0, tried.stderr


def test_the_demo_prints_a_table_and_ends_with_how_to_open_the_pages(monitor, tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.demo.plant.simulate", lambda: simulate()[:1])
    text = Path(command.__file__).parents[1].joinpath("demo", "monitor.toml").read_text(encoding="utf-8")
    (tmp_path / "one.toml").write_text(text.partition("[assets.SV-201]")[0], encoding="utf-8")
    monkeypatch.setattr("monitor.demo.site._TEMPLATE", tmp_path / "one.toml")
    done = monitor("demo", tmp_path / "site")
    assert done.returncode == 0, done.stderr
    assert "crosses" in done.stdout
    assert "days ahead" in done.stdout
    assert str(tmp_path / "site" / "report" / "index.html") in done.stdout.splitlines()
    assert done.stdout.endswith(" serve\n")
    assert "#" not in done.stdout


def test_a_late_alert_is_shown_as_late():
    row = command._row(Finding("DR-501", "loses its sensor", START, "blind", START + timedelta(days=2), None))
    assert row[3] == "3 Jan\n2 days after"


@pytest.mark.parametrize("target", [".", "monitor.toml"])
def test_a_folder_or_file_of_the_users_is_left_alone(monitor, tmp_path, target):
    (tmp_path / "monitor.toml").write_text("mine", encoding="utf-8")
    done = monitor("demo", tmp_path / target)
    assert done.returncode == 2
    assert "left alone" in done.stderr
    assert [(path.name, path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()] == [
        ("monitor.toml", "mine")
    ]


def test_a_second_run_starts_afresh_and_keeps_the_users_files(tmp_path):
    plant = simulate()[:1]
    write_site(tmp_path, plant, START)
    first = (tmp_path / "exports" / plant[0].file).read_bytes()
    for name in ("monitor.db", "notes.txt"):
        (tmp_path / name).write_bytes(b"old")
    write_site(tmp_path, simulate()[:1], START)
    assert not (tmp_path / "monitor.db").exists()
    assert (tmp_path / "notes.txt").read_bytes() == b"old"
    assert (tmp_path / "exports" / plant[0].file).read_bytes() == first


def test_an_edited_configuration_is_set_aside_with_its_database(tmp_path):
    for number in (1, 2):
        write_site(tmp_path, [], START).write_text(f"# edit {number}", encoding="utf-8")
        (tmp_path / "monitor.db").write_bytes(b"results")
    write_site(tmp_path, [], START)
    for number in (1, 2):
        assert (tmp_path / f"edited-{number}" / "monitor.toml").read_text(
            encoding="utf-8"
        ) == f"# edit {number}"
        assert (tmp_path / f"edited-{number}" / "monitor.db").read_bytes() == b"results"


def test_a_folder_stops_being_the_demos_when_its_mark_is_removed(tmp_path):
    write_site(tmp_path, [], START)
    (tmp_path / ".monitor-demo").unlink()
    with pytest.raises(UsageError, match="not made by the demo"):
        write_site(tmp_path, [], START)


@pytest.mark.parametrize("hour", [0, 3, 4, 23])
def test_the_data_ends_within_the_last_day(hour):
    now = datetime(2025, 6, 1, hour, tzinfo=UTC)
    assert timedelta(0) <= now - (start_of_data(now) + timedelta(days=DAYS)) < timedelta(days=1)
