"""What each release stored and offered, against this one. See freeze.py."""

import json
from pathlib import Path

import pytest

from monitor.config.load import load
from monitor.identify.auto import tracker as auto
from monitor.runtime.scan import scan
from monitor.store.database import open_store
from tests.store.records import sql, utc
from tests.upgrade import interface, works

WORN = ("acknowledged", "shelved", "batch")
KEPT = ("pole", "batch", "forecast", "alert", "repair", "scan")


def wear(url):
    """Each asset's latest time constant over its baseline."""
    rows = sql(url, "select * from forecast_history where quantity = 'time_constant' order by as_of")
    return {row["asset"]: row["value"] / row["baseline"] for row in rows if row["baseline"]}


def scan_on(*days):
    for day in days:
        result = scan(load(Path("monitor.toml")), works.day(works.FROZEN_ON + day))
        assert (result.failures, result.problems) == ({}, [])


@pytest.mark.parametrize(
    ("kind", "newer_tracker"),
    [("sqlite", False), ("sqlite", True), ("postgresql", False), ("mariadb", False)],
)
def test_a_released_database_is_upgraded_whole_and_scanned_on(
    released, post, monkeypatch, kind, newer_tracker
):
    monkeypatch.setattr(auto, "STATE_VERSION", auto.STATE_VERSION + newer_tracker)
    url = released(kind)
    before, worn = {view: sql(url, f"select * from {view}_history") for view in KEPT}, wear(url)
    still_open = {row["asset"]: row for row in before["alert"] if row["resolved_at"] is None}
    assert set(still_open) - {"fouling", "unplugged"} == set(WORN)
    assert still_open["acknowledged"]["acknowledged_at"]
    assert still_open["shelved"]["shelved_until"]
    waiting = sql(url, "select * from delivery_history where status = 'pending'")
    deliveries = len(sql(url, "select * from delivery_history"))
    assert sql(url, "select s.condition from asset_status s where asset = 'new'") == [
        {"condition": "commissioning"}
    ]

    scan_on(1, 3)

    for view, rows in before.items():
        names = [name for name in rows[0] if name != "notified_at"]
        after = {tuple(row[name] for name in names) for row in sql(url, f"select * from {view}_history")}
        for row in rows:
            if view == "alert" and row["asset"] == "unplugged":  # an open `data` alert follows its cause
                (now,) = sql(url, "select message from alert_history where asset = 'unplugged'")
                assert now["message"].startswith("Usable data has stopped arriving for '")
                row |= now
        assert {tuple(row[name] for name in names) for row in rows} <= after, view
    assert len(sql(url, "select * from delivery_history where asset <> 'new'")) == deliveries
    text = post.mails[0].message.get_body(("plain",)).get_content()
    assert waiting
    assert all(row["asset"] in text for row in waiting)
    grown = works.slowing(works.FROZEN_ON + 3) / works.slowing(works.FROZEN_ON)
    now = wear(url)
    for name in WORN:
        assert now[name] == pytest.approx(worn[name] * grown, rel=0.025), name
    assert now["repaired"] == pytest.approx(1, abs=0.03)
    latest = sql(url, "select asset, max(value_time) as seen from forecast_history group by asset")
    seen = {row["asset"]: row["seen"] for row in latest}
    assert all(utc(seen[name]) > works.day(works.FROZEN_ON + 2) for name in (*WORN, "repaired"))
    baselines = sql(
        url, "select * from baseline_history where quantity = 'time_constant' and replaced_at is null"
    )
    levels = {row["asset"]: row["value"] for row in baselines if row["asset"] in (*WORN, "repaired")}
    assert levels == pytest.approx(dict.fromkeys((*WORN, "repaired"), works.TIME_CONSTANT), rel=0.05)
    batches = [row["batch"] for row in sql(url, "select batch from batch_history order by time")]
    assert batches == list(range(1, len(batches) + 1))
    old = sql(url, "select * from pole_history where asset = 'shelved' and status = 'ok'")
    assert all(row["gain_at_reference"] == row["gain"] for row in old)


def test_a_released_baseline_can_be_seen_before_any_scan(released, monitor):
    released()
    shown = json.loads(monitor("baseline", "shelved", "--json").stdout)["baseline"]
    assert {row["quantity"]: row["value"] for row in shown}["gain"] == pytest.approx(works.GAIN, rel=0.02)


def test_a_released_state_that_is_damaged_before_its_first_scan_keeps_its_wear(released):
    url = released()
    worn = wear(url)
    sql(url, "update monitor_states set state = x'00'")
    result = scan(load(Path("monitor.toml")), works.day(works.FROZEN_ON + 0.5))
    assert (result.failures, len(result.problems), result.alerts) == ({}, result.assets, [])
    assert {name: wear(url)[name] for name in worn} == pytest.approx(worn, rel=0.04)
    batches = [row["batch"] for row in sql(url, "select batch from batch_history order by time")]
    assert batches == list(range(1, len(batches) + 1))


@pytest.mark.parametrize("release", ["7db274f"])
def test_a_released_alert_of_instability_is_known_for_one(released):
    url = released()
    words = "The response grows instead of settling: the plant has become unstable."
    sql(url, "update monitor_alerts set message = :words where id = 1", words=words)
    open_store(url).close()
    assert sql(url, "select id from monitor_alerts where unstable") == [{"id": 1}]


def test_the_released_interface_is_still_there(release, released, monitor):
    open_store(released()).close()
    pinned = set((Path(__file__).parent / f"{release}.txt").read_text(encoding="utf-8").splitlines())
    if release in ("7db274f", "8ae96b1"):  # they took this record's random steps for a cycle
        pinned.remove("json identify export.csv --input OP --output CLEANED: choices.Cycling disturbance")
    assert sorted(pinned - interface.describe(lambda *arguments: monitor(*arguments).stdout, release)) == []


def test_a_released_asset_has_its_balance_from_the_next_scan_on(released):
    url = released()
    scan_on(2)
    known = sql(url, "select asset from loop_history where effort is not null and residual is not null")
    assert {day["asset"] for day in known} >= {"acknowledged", "shelved", "repaired"}


@pytest.mark.parametrize("release", ["8ae96b1"])
def test_a_released_loop_keeps_its_daily_rows_its_baseline_and_its_faults(released):
    url = released()
    days = sql(url, "select asset, time, effort, residual from loop_history order by time, asset")
    scan_on(1, 8)
    after = sql(url, "select asset, time, effort, residual from loop_history order by time, asset")
    assert after[: len(days)] == days
    effort = sql(url, "select * from forecast_history where asset = 'fouling' order by as_of")[-1]
    true = works.fouling(works.FROZEN_ON + 7.5)
    assert effort["value"] / effort["baseline"] == pytest.approx(true, rel=0.03)
    still_open = sql(url, "select * from alert_history where resolved_at is null")
    kinds = {row["asset"]: row["kind"] for row in still_open if utc(row["raised_at"]) <= works.day(40)}
    assert (kinds["fouling"], kinds["unplugged"]) == ("exceeded", "data")
