import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from monitor.config.load import load
from monitor.identify.survey.names import pair_loops
from tests.identify.survey.site import ROWS, bare, controlled, open_loop, pump, weather

CONFIG = Path("monitor.toml")
ROLES = ["Speed", "Amps", "Brg1", "Brg2", "Winding", "Vibration"]


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*tags):
        body = "".join(f"22/01/2020 10:0{row}" + f";{row}" * len(tags) + "\n" for row in range(3))
        Path("export.csv").write_text(";".join(["Time", *tags]) + "\n" + body, encoding="utf-8")
        return "export.csv"

    return write


@pytest.mark.parametrize(
    ("name", "tags"),
    [
        ("FIC101", ["FIC101.OP", "FIC101.PV", "FIC101.SP"]),
        ("U1-TIC-7", ["U1.TIC-7_MV", "U1.TIC-7_PV", "U1.TIC-7_SV"]),
        ("lic3", ["lic3/co", "lic3/pv"]),
        ("FIC1-PID1", ["FIC1/PID1/OUT.CV", "FIC1/PID1/PV.CV", "FIC1/PID1/SP.CV"]),
        ("PIC9", ["PIC9OP", "PIC9PV"]),
        ("Oven", ["Oven OP (%)", "Oven PV [°C]"]),
        ("TIC2", ["OP_TIC2", "PV_TIC2"]),
        ("export", ["OP", "PV", "SP"]),
        ("TT101", ["FV101.OP", "TT101.PV", "TT101.SP"]),
        ("FT_211", ["FV_211", "FT_211"]),
    ],
)
def test_loop_tags_are_paired_by_their_usual_suffixes(name, tags):
    (loop,) = pair_loops(["Ambient", "STOP", "TT5.PV", *reversed(tags)], "export")
    assert [loop.name, loop.input, loop.output, loop.setpoint] == [name, *tags, None][:4]


def test_the_configuration_scans_as_it_is_and_finds_the_plant(monitor, export):
    rng = np.random.default_rng(0)
    valve = np.repeat(rng.normal(0, 5, 200), 30)
    flow = lfilter([0, 2 * (1 - np.exp(-0.1))], [1, -np.exp(-0.1)], valve) + rng.normal(0, 0.02, len(valve))
    times = pd.date_range("2024-01-01", periods=len(valve), freq="min", name="Time")
    pd.DataFrame({"FIC1.OP": valve, "FIC1.PV": flow}, times).to_csv("plant.csv")
    assert "Next: `monitor replay`" in monitor("init", "plant.csv").stdout
    assert monitor("scan").returncode == 0
    last = json.loads(monitor("history", "FIC1", "--json").stdout)[-1]
    assert (last["gain"], last["time_constant"]) == pytest.approx((2, 600), rel=0.05)


def test_tags_options_and_what_was_detected_reach_the_configuration(monitor, export):
    tags = ['\\\\srv\\A"1.OP', '\\\\srv\\A"1.PV', "A.1.OP", "A.1.PV", "A-1.OP", "A-1.PV"]
    options = ["--timezone", "europe/berlin", "--set", "bad_values=[-9999]", "--config", "site/m.toml"]
    assert monitor("init", export(*tags), *options).returncode == 0
    settings = load(Path("site/m.toml"))
    source = settings.sources["plant"]
    assert sorted(tag for asset in settings.assets.values() for tag in asset.tags) == sorted(tags)
    assert (settings.timezone, source.bad_values, source.date_order) == (
        "Europe/Berlin",
        (-9999,),
        "day_first",
    )
    assert source.path.samefile("export.csv")


def test_names_keep_their_letters_in_any_alphabet(monitor, export):
    stems = ["Kühler Süd", "Насос 1", "反应器"]
    assert monitor("init", export(*(f"{s}.{role}" for s in stems for role in ("OP", "PV")))).returncode == 0
    assert set(load(CONFIG).assets) == {"Kühler-Süd", "Насос-1", "反应器"}


def test_the_commented_examples_are_valid(monitor, export):
    monitor("init", export("A1.OP", "A1.PV"))
    lines = CONFIG.read_text(encoding="utf-8").splitlines()
    CONFIG.write_text("\n".join(x.removeprefix("# ") if " = " in x or "[email]" in x else x for x in lines))
    settings = load(CONFIG)
    assert settings.email.host == "mail.example.com"
    assert len(settings.assets["A1"].bounds) == 2


def test_a_file_is_replaced_only_by_force(monitor, export):
    CONFIG.write_text("# mine")
    refused = monitor("init", export("A1.OP", "A1.PV"))
    assert (refused.returncode, CONFIG.read_text()) == (2, "# mine")
    assert "--force" in refused.stderr
    assert monitor("init", "export.csv", "--force").returncode == 0
    assert list(load(CONFIG).assets) == ["A1"]


def test_with_no_loop_it_says_how_to_go_on(monitor, export):
    assert "--input TAG --output TAG" in monitor("init", export("Heater", "Oven temp")).stdout
    assert "# [assets.my-asset]" in CONFIG.read_text(encoding="utf-8")
    misspelt = monitor("init", "export.csv", "--input", "Heatr", "--output", "Oven temp", "--force")
    assert "Did you mean 'Heater'?" in misspelt.stderr
    monitor("init", "export.csv", "--input", "Heater", "--output", "Oven temp", "--force")
    assert load(CONFIG).assets["Oven-temp"].tags == ["Heater", "Oven temp"]


def test_a_file_with_no_time_needs_the_sample_time(monitor, export):
    Path("run.csv").write_text("batch,n,OP,PV\n1,0,1,2\n1,1,2,3\n2,0,1,2\n")
    assert "--sample-time" in monitor("init", "run.csv").stderr
    assert not CONFIG.exists()
    monitor(
        "init", "run.csv", "--sample-time", "10s", "--set", "batch_column=batch", "--set", "counter_column=n"
    )
    settings = load(CONFIG)
    assert (settings.sources["plant"].sample_time, settings.assets["run"].batch.tag) == (10, "batch")


def test_it_warns_of_loops_that_are_empty_or_still_and_of_batches(monitor, export):
    rows = "".join(f"2020-01-22 10:0{n},{n},Bad,5,{n},{n},{n},7\n" for n in range(3))
    Path("run.csv").write_text("Time,A.OP,A.PV,B.OP,B.PV,C.OP,C.PV,Batch no\n" + rows)
    answer = json.loads(monitor("init", "run.csv", "--timezone", "UTC", "--json").stdout)
    assert [asset["name"] for asset in answer["assets"]] == ["B", "C"]
    empty, still, batches = answer["notes"]
    assert "No good value in 'A.PV'," in empty
    assert "No change in 'B.OP'." in still
    assert "'Batch no'" in batches


def test_the_next_step_suits_a_short_old_export_and_names_the_configuration(monitor, export):
    shown = monitor("init", export("A1.OP", "A1.PV"), "--config", "other.toml").stdout
    assert '`monitor replay --config "other.toml"`' in shown
    assert "too long ago" in shown
    assert "`monitor identify`" in shown


def plant(**units):
    """Each unit's tags as UNIT.t0, UNIT.t1, ...: op, pv, sp, load, twin, stem, after, steam, run, mode."""
    columns = {
        f"{name}.t{n}": values for name, unit in units.items() for n, values in enumerate(unit.values())
    }
    return pd.DataFrame(columns, pd.date_range("2024-01-01", periods=ROWS, freq="min", name="Time")).round(4)


def test_the_data_gives_what_the_names_do_not_and_each_guess_is_marked(monitor, export):
    table = plant(A=controlled(1, stops=True, manual=True))
    table.assign(**{"A.t9": table["A.t9"].map({1: "Auto", 2: "Man"})}).to_csv("plant.csv")
    assert "A.t0 (?)" in monitor("init", "plant.csv").stdout
    (asset,) = load(CONFIG).assets.values()
    assert (asset.input, asset.output, asset.setpoint, asset.disturbances) == (
        "A.t0",
        "A.t1",
        "A.t2",
        ("A.t3",),
    )
    assert (asset.running.tag, asset.running.above) == ("A.t8", 0.5)
    assert (asset.mode.tag, asset.mode.manual) == ("A.t9", ("Man",))
    lines = CONFIG.read_text(encoding="utf-8").splitlines()
    assert [line.split("A.")[1][:2] for line in lines if "# guess: " in line] == [
        "t0",
        "t2",
        "t3",
        "t8",
        "t9",
    ]


def test_a_pattern_narrows_an_export(monitor, export):
    plant(A=open_loop(1), **{"B[1]": open_loop(2)}).to_csv("plant.csv")
    answer = json.loads(monitor("init", "plant.csv", "--tags", "b[1].*", "--json").stdout)
    assert [(asset["input"], asset["guessed"]) for asset in answer["assets"]] == [("B[1].t0", True)]
    assert "no tag like 'C*'" in monitor("init", "plant.csv", "--tags", "C*", "--force").stderr


@pytest.fixture
def historian(export):
    rows = plant(A=open_loop(1), B=open_loop(2), C=open_loop(3)).reset_index().melt("Time", var_name="tag")
    with closing(sqlite3.connect("plant.db")) as database:
        rows.to_sql("history", database, index=False)
    return (
        '# Mine, für später.\n[sources.h]\ntype = "sql"\nurl = "sqlite:///plant.db"\ntable = "history"\n'
        'time_column = "Time"\ntag_column = "tag"\nvalue_column = "value"'
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_assets_of_a_historian_are_added_once_to_the_users_file(monitor, historian, encoding):
    CONFIG.write_text(historian, encoding)
    assert monitor("init", "--source", "h", "--tags", "a.*").returncode == 0
    assert "1 asset" in monitor("init", "--source", "h", "--tags", "A.*", "--tags", "B.*").stdout
    assert CONFIG.read_text(encoding).startswith(historian)
    assets = load(CONFIG).assets.values()
    assert [(a.source, *a.tags) for a in assets] == [("h", f"{u}.t0", f"{u}.t1", f"{u}.t2") for u in "AB"]


def test_a_file_that_cannot_take_more_assets_is_left_as_it_was(monitor, historian):
    CONFIG.write_text("assets = {}\n" + historian, "utf-8")
    assert "is as it was" in monitor("init", "--source", "h", "--tags", "A.*").stderr
    assert CONFIG.read_text("utf-8") == "assets = {}\n" + historian


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ([], "Name either"),
        (["--source", "h"], "--tags"),
        (["--source", "hh", "--tags", "*"], "Did you mean 'h'?"),
        (["--source", "h", "--tags", "Z*"], "no tag like 'Z*'"),
        (["--source", "h", "--tags", "*", "--force"], "Leave out"),
    ],
)
def test_slips_with_a_source_are_explained(monitor, historian, arguments, remedy):
    CONFIG.write_text(historian, "utf-8")
    answer = monitor("init", *arguments)
    assert (answer.returncode, remedy in " ".join(answer.stderr.split())) == (2, True)


def test_the_screen_names_a_pair_that_rests_on_its_names_and_the_tags_that_are_not_used(monitor, export):
    boxes = {f"Box{n}": bare(n) for n in (1, 2)}
    boxes["Box3"] = {"op": np.full(ROWS, 100.0), "pv": np.random.default_rng(0).normal(size=ROWS)}
    plant(**boxes).assign(Spare=7.0).to_csv("plant.csv")
    shown = " ".join(monitor("init", "plant.csv").stdout.split())
    assert "Box3-t1: Paired by name alone." in shown
    assert "Not used: Spare." in shown


def test_machines_that_are_logged_slowly_are_found_beside_a_quick_loop(tmp_path, monkeypatch, monitor):
    monkeypatch.chdir(tmp_path)
    rng, unit = np.random.default_rng(0), controlled(1, rows=20_000)
    air = weather(rng, 1000)
    pumps = {f"P{n}.{role}": own for n in (1, 2) for role, own in zip(ROLES, pump(rng, air), strict=True)}
    loop = {"TIC1.OP": unit["op"], "TIC1.PV": unit["pv"]}
    for name, tags, pace in (("loop", loop, "1min"), ("pumps", {"Outdoor": air, **pumps}, "20min")):
        table = pd.DataFrame(tags)
        table.set_index(pd.date_range("2025-01-01", periods=len(table), freq=pace)).to_csv(f"{name}.csv")
    shown = monitor("init", "*.csv").stdout
    assert "Sisters: P2, each with its own tags" in shown
    assets = load(CONFIG).assets
    assert (assets["TIC1"].input, assets["P2.P2.Winding"].input) == ("TIC1.OP", "P2.Amps")
    assert assets["P1.P1.Winding"].sisters == assets["P2.P2.Winding"].sisters != assets["P2.P2.Brg1"].sisters
    assert "disturbances Outdoor: it explains" in monitor("init", "*.csv", "--force", "--explain").stdout
