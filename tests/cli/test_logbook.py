"""`monitor maintenance --import`, and the log beside a replay's alerts."""

import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from monitor.config.load import load
from monitor.store import queries
from monitor.store.database import open_store
from tests.store.records import raise_alert

CONFIG = """
timezone = "Europe/Berlin"
sources.plant = {type = "file", path = "plant.csv"}
assets.HX-101 = {source = "plant", input = "u", output = "y"}
assets.P1 = {source = "plant", input = "amps", outputs = ["P1_BrgTemp1", "P1_BrgTemp2", "P1_gen_winding"]}
"""
BEARINGS, WINDING = ["P1.P1_BrgTemp1", "P1.P1_BrgTemp2"], ["P1.P1_gen_winding"]
LOG = pd.DataFrame(
    [
        [
            "4711",
            "2025-03-20 08:00",
            "2025-03-13 06:30",
            "2025-03-14 16:00",
            "SITE-U2-HX101",
            "Tubes cleaned",
        ],
        ["4712", "2025-07-01 08:00", None, "2025-07-02 10:00", "p-01", "Bearing 2 replaced, für Ölverlust"],
    ],
    columns=["Order", "Target finish", "Reported", "Actual finish", "Location", "Description"],
).astype(dict.fromkeys(["Target finish", "Reported", "Actual finish"], "datetime64[s]"))


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "monitor.toml").write_text(CONFIG, encoding="utf-8")
    return tmp_path


@pytest.fixture
def imported(site, monitor):
    def run(text, *flags):
        (site / "log.csv").write_text(text, encoding="utf-8")
        return monitor("maintenance", "--import", "log.csv", *flags)

    return run


def jobs(done):
    return json.loads(done.stdout)["jobs"]


def repairs(site):
    with open_store((settings := load(site / "monitor.toml")).database) as store:
        return {name: found for name in settings.assets if (found := queries.repairs(store, name))}


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


WRITERS = {
    "csv": lambda path: LOG.to_csv(path, index=False),
    "german": lambda path: LOG.to_csv(
        path, index=False, sep=";", encoding="cp1252", date_format="%d.%m.%Y %H:%M"
    ),
    "utf-16": lambda path: LOG.to_csv(
        path, index=False, sep="\t", encoding="utf-16", date_format="%m/%d/%Y %I:%M %p"
    ),
    "titled": lambda path: path.write_text(
        "Work orders\nPrinted,2025-08-01\n\n" + LOG.to_csv(index=False), "utf-8"
    ),
    "xlsx": lambda path: LOG.to_excel(path, index=False, startrow=2),
    "parquet": LOG.to_parquet,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_log_gives_the_same_repairs_however_it_is_written(site, monitor, kind):
    WRITERS[kind](site / f"log.{kind}")
    monitor("maintenance", "--import", f"log.{kind}")
    found = {name: (r.at, r.failed_at, r.replaced, r.note) for name, (r,) in repairs(site).items()}
    assert found == {
        "HX-101": (utc(2025, 3, 14, 15), utc(2025, 3, 13, 5, 30), False, "Tubes cleaned"),
        BEARINGS[1]: (utc(2025, 7, 2, 8), None, True, "Bearing 2 replaced, für Ölverlust"),
    }


def test_a_dry_run_and_a_second_run_change_nothing_and_a_withdrawn_repair_stays_so(
    site, imported, monitor, database_url
):
    (site / "monitor.toml").write_text(f"database = '{database_url}'" + CONFIG, encoding="utf-8")
    log = "Date,Asset,Note\n2025-03-14,HX-101,Cleaned\n2025-03-14,HX-101,Gasket\n"
    assert "Would record 2 rows" in imported(log, "--dry-run").stdout
    assert repairs(site) == {}
    assert "Recorded 2 rows" in imported(log).stdout
    before = repairs(site)
    assert [(r.at, r.note) for r in before["HX-101"]] == [(utc(2025, 3, 14, 11), "Cleaned; Gasket")]
    assert "Recorded 0 rows; 2 recorded before" in imported(log).stdout
    assert repairs(site) == before
    monitor("maintenance", "HX-101", "--undo")
    imported(log)
    assert repairs(site) == {}


@pytest.mark.parametrize(
    ("part", "note", "expected"),
    [
        ("BEARING", "", BEARINGS),
        ("Bearing 1", "", BEARINGS[:1]),
        ("GENERATOR", "The bearings are sound", WINDING),
        ("", "Greased the bearings", BEARINGS),
        ("", "Overhauled P1, 2 days", BEARINGS + WINDING),
        ("Motor", "", WINDING),
        ("Seal", "", []),
    ],
)
def test_a_row_goes_to_the_parts_that_it_names(imported, part, note, expected):
    log = f'Date,Unit,Component,Remarks\n2025-03-14,P1,{part},"{note}"\n2025-03-15,HX-101,Tubes,Cleaned\n'
    first, second = jobs(imported(log, "--json", "--set", "parts.motor=winding"))
    assert (first["assets"], second["assets"]) == (expected, ["HX-101"])


def test_rows_that_cannot_be_placed_are_listed_with_the_reason(site, imported):
    with (site / "monitor.toml").open("a", encoding="utf-8") as file:
        file.write('[maintenance]\nnames."10004711" = "HX-101"\nonly.Type = ["CM"]\n')
    rows = [
        "2025-03-14,10004711,CM",
        "2025-03-15,K7,CM",
        ",HX-101,CM",
        "soon,HX-101,CM",
        "2150-01-01,HX-101,CM",
    ]
    done = imported("\n".join(["Done,Equipment,Type", *rows, "2025-03-16,HX-101,PM", ""]))
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert "no asset or equipment is named 'K7' 3" in lines
    assert "it has no date, so it may not be done yet 4" in lines
    assert "'soon' is no date 5" in lines
    assert "1 Jan 2150 12:00 is in the future 6" in lines
    assert "Recorded 1 row; 4 not placed; 1 left out by `only`." in lines


def test_two_locations_that_end_alike_are_not_guessed_at(imported):
    log = "Date,Location,Text\n2025-03-14,U1/P1,Not replaced\n2025-03-15,U2/P1,Took a spare from P1\n"
    assert [job["outcome"] for job in jobs(imported(log, "--json"))] == ["unplaced", "unplaced"]
    first, second = jobs(imported(log, "--json", "--set", "names.U1/P1=P1", "--set", "names.U2/P1=[]"))
    assert (first["assets"], first["replaced"], second["outcome"]) == (BEARINGS + WINDING, False, "unplaced")


def test_an_old_repair_leaves_a_later_alert_open(site, imported):
    with open_store(load(site / "monitor.toml").database) as store:
        raise_alert(store, "HX-101")
        ((_, alert),) = queries.alerts(store)
        for hours, still_open in ((-1, 1), (1, 0)):
            imported(f"Time,Asset\n{alert.raised_at + pd.Timedelta(hours=hours)},HX-101\n")
            assert len(queries.alerts(store, open_only=True)) == still_open


@pytest.mark.parametrize(
    ("log", "flags", "message"),
    [
        ("Date,Asset\n03/04/2025,P1\n05/04/2025,P1\n", (), "Set `date_order`"),
        ("From,To,Asset\n2025-03-04,2025-03-05,P1\n", (), "Set `time_column` to 'From' or 'To'"),
        ("Date,Asset\n2025-03-04,K7\n", (), "no column names an asset"),
        ("When,Asset\nMonday,P1\n", (), "no column holds dates"),
        ("2025-03-04,P1\n", (), "no row names the columns"),
        ("", (), "empty"),
        ("Date,Asset\n2025-03-04,P1\n", ("--set", "time_column=Dat"), "Did you mean 'Date'?"),
        ("Date,Asset\n2025-03-04,P1\n", ("--set", "time_colum=Date"), "Did you mean 'time_column'?"),
        ("Date,Asset\n2025-03-04,P1\n", ("--set", "names.K7=HX101"), "Did you mean 'HX-101'?"),
        ("Date,Asset\n2025-03-04,P1\n", ("HX-101",), "Name either an asset"),
    ],
)
def test_a_log_that_is_not_clear_is_refused_with_the_remedy(imported, log, flags, message):
    done = imported(log, *flags)
    assert done.returncode == 2
    assert message in done.stderr


def failing_bearing(site, keys=""):
    """The bearing warms from day 40, and fails on day 70. The new one runs 6 K cooler than the first did."""
    rng, day = np.random.default_rng(0), np.arange(100 * 24) / 24
    amps = 50 + 10 * np.sin(5 * day) + rng.normal(0, 3, len(day))
    wear = np.where(day < 70, 0.5 * np.maximum(day - 40, 0), -6)
    parts = {"bearing": 20 + 0.5 * amps + wear, "winding": 30 + amps}
    tags = {name: values + rng.normal(0, 0.3, len(day)) for name, values in parts.items()}
    times = pd.date_range("2025-01-01", periods=len(day), freq="h", name="time")
    pd.DataFrame({"amps": amps, **tags}, times).to_csv(site / "plant.csv")
    (site / "monitor.toml").write_text(
        'sources.plant = {type = "file", path = "plant.csv"}\n[assets.P1]\nsource = "plant"\ninput = "amps"\n'
        'outputs = ["bearing", "winding"]\ndynamics = false\n' + keys,
        encoding="utf-8",
    )


def test_a_replay_knows_nothing_of_a_logged_repair_before_its_day(site, imported, monitor):
    failing_bearing(site)
    imported("Date,Unit,Note\n2025-03-12T00:10,P1,Bearing replaced\n")
    logged, plain = (
        json.loads(monitor("replay", "--until", "2025-03-11", "--json", *flags).stdout)["verdicts"]
        for flags in ((), ("--database", "sqlite:///plain.db"))
    )
    assert [verdict["alert"]["kind"] for verdict in plain] == ["changed"]
    assert logged == plain
    assert "for wear, friction, fouling or poor cooling" in monitor("status").stdout


@pytest.mark.slow
@pytest.mark.parametrize("imported_first", [True, False])
def test_a_replay_sets_the_log_beside_its_warnings_and_a_replacement_is_the_new_baseline(
    site, imported, monitor, imported_first
):
    failing_bearing(site, "limits.residual.max = 10")
    if not imported_first:
        monitor("replay", "--until", "2025-04-05")
    imported("Date,Unit,Note\n2025-03-12T00:10,P1,Bearing replaced\n2025-02-05,P1,Winding shorted\n")
    told = json.loads(monitor("replay", "--json").stdout)["maintenance"]
    winding, bearing = told["failures"]
    assert (winding["watched"], winding["warning"], told["unfollowed"]) == (True, None, [])
    assert (bearing["warned_by"], bearing["warning"]["kind"]) == ("P1.bearing", "predicted")
    assert "2025-02-10" < bearing["warning"]["raised_at"] < "2025-03-02"
    assert "Of 2 logged failures while it watched, 1 had a warning" in monitor("replay").stdout

    def residual():
        monitor("scan", "--until", "2025-04-11")
        with open_store(load(site / "monitor.toml").database) as store:
            return queries.outlooks(store, "P1.bearing", latest=True)[0].value

    assert residual() == pytest.approx(0, abs=0.5)
    monitor("maintenance", "P1.bearing", "--undo")
    assert residual() == pytest.approx(-6, abs=0.5)
