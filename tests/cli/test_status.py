"""`monitor status` on a site with incidents in two areas."""

import json

import pytest

from monitor.config.load import load
from monitor.runtime.incidents import group
from monitor.step.outcome import Summary
from monitor.store import assets
from monitor.store.database import open_store
from tests.store.records import alert, day, raise_alert, step

CONFIG = """
sources.plant = {type = "file", path = "plant.csv"}
defaults = {source = "plant", input = "u", output = "y"}
assets.Cooler = {area = "North", description = "Product cooler"}
assets.Fan = {area = "North"}
assets.Pump = {area = "South"}
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "monitor.toml").write_text(CONFIG, encoding="utf-8")
    settings = load(path)
    with open_store(settings.database) as store:
        raise_alert(store, "Cooler", 1)
        step(store, "Fan", summary=Summary("healthy", "", day(9), model={"Dead time": "2 min"}))
        step(store, "Pump", alerts=(alert(9, "exceeded"),), summary=Summary("exceeded", "", day(9)))
        assets.place(store, settings.assets)
        assert group(store, settings, day(9)) == []
    return path


def test_the_ranked_list_leads_and_the_assets_follow_in_its_order(config, monitor):
    lines = monitor("status").stdout.splitlines()
    headings = [line for line in lines if "Incident" in line]
    assert headings == [
        "■ Incident 2 (new)  Pump: time constant; act now",
        "▲ Incident 1 (new)  Cooler: time constant +40%; act by 22 Mar 2025 (in 20 days)",
    ]
    assert [line.split()[0] for line in lines[-3:]] == ["Pump", "Cooler", "Fan"]
    assert not [line for line in lines if "Gain" in line]  # no asset has one
    listed = json.loads(monitor("status", "--json").stdout)["incidents"]
    assert [(row["incident"], row["source"], row["kind"]) for row in listed] == [
        (2, "Pump", "exceeded"),
        (1, "Cooler", "predicted"),
    ]


def test_what_is_in_hand_is_no_longer_new(config, monitor):
    monitor("incident", "2", "--ack", "--assign", "Millwrights")
    heading = next(line for line in monitor("status").stdout.splitlines() if "Incident 2" in line)
    assert ("Acknowledged" in heading, "Millwrights" in heading, "new" in heading) == (True, True, False)


def test_an_area_shows_only_its_own(config, monitor):
    assert "Pump" not in monitor("status", "--area", "North").stdout
    shown = json.loads(monitor("status", "--area", "North", "--json").stdout)
    assert [row["asset"] for row in shown["assets"] + shown["alerts"]] == ["Cooler", "Fan", "Cooler"]
    assert [row["incident"] for row in shown["incidents"]] == [1]


def test_one_asset_leads_with_condition_cause_and_action_and_keeps_its_model_behind_a_flag(config, monitor):
    text = monitor("status", "Cooler").stdout
    parts = ("Product cooler", "Limit ahead", "Cause: ", "What to do: ", "When: By 22 Mar", "90% interval")
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "Dead time" not in monitor("status", "Fan").stdout
    assert "Dead time" in monitor("status", "Fan", "--model").stdout


def test_a_large_site_is_counted_unless_all_is_asked_for(config, monitor):
    config.write_text(CONFIG + "".join(f"assets.L{n} = {{}}\n" for n in range(50)), encoding="utf-8")
    assert "53 assets: 1 past limit, 1 limit ahead, 1 healthy, 50 not scanned." in monitor("status").stdout
    assert "L49" in monitor("status", "--all").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--area", "north"], "Did you mean 'North'?"),
        (["Pump", "--area", "North"], "not in the area"),
        (["--model"], "needs an asset"),
    ],
)
def test_a_mistake_is_named(config, monitor, arguments, message):
    done = monitor("status", *arguments)
    assert (done.returncode, message in done.stderr) == (2, True)
