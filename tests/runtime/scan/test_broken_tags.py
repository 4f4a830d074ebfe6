"""Broken tags and slips, through whole scans. The plant's time constant grows by 1% a day."""

import shutil

import pandas as pd
import pytest

from monitor.base.errors import UsageError
from monitor.runtime import baselines
from monitor.runtime.check import check
from monitor.runtime.scan import replay, scan
from monitor.store.database import open_store
from tests.mail_server import MailServer
from tests.runtime.scan.site import A_DAY, GAIN, Site, day

LIMITS = 'limits.time_constant.max = "+20%"\nlimits.gain.max = "+20%"\nalerts.changed = false\n'
BREAKS = 33.4


@pytest.fixture(scope="module")
def scanned(tmp_path_factory, wearing):
    site = Site(tmp_path_factory.mktemp("worn"), wearing[: 33 * A_DAY]).configure(asset=LIMITS)
    assert [alert.kind for _, alert in scan(site.settings, day(33)).alerts] == ["exceeded"]
    return site.folder


@pytest.fixture
def worn(scanned, tmp_path):
    return Site(shutil.copytree(scanned, tmp_path / "worn")).configure(asset=LIMITS)


def broken(table, tag, change, days=48):
    table = table[: days * A_DAY].copy()
    table.loc[table.time > day(BREAKS), tag] = change(table[tag][table.time > day(BREAKS)])
    return table


def alerts(site):
    return site.view("alert_history")[["kind", "resolution"]].fillna("open").to_numpy().tolist()


def said(site):
    return next(finding for finding in check(site.settings) if finding.subject == "asset P")


def carry(site):
    with open_store(site.settings.database) as store:
        return baselines.carry_across(store, "P")


def test_a_change_of_units_is_told_keeps_the_fault_and_is_carried_across(worn, wearing):
    worn.write(broken(wearing, "P.PV", lambda values: 32 + 1.8 * values))
    replay(worn.settings, day(39))
    assert alerts(worn) == [["exceeded", "open"], ["data", "open"]]
    told = "The output 'P.PV' seems to have changed from °C to °F since 2025-02-03 09:38 UTC"
    assert worn.view("alert_history").message[1].startswith(told)
    assert [fault.tag for fault in carry(worn)] == ["P.PV"]
    replay(worn.settings, day(47.5))
    assert alerts(worn) == [["exceeded", "open"], ["data", "recovered"]]
    latest = worn.view("forecast_history").groupby("quantity").last()
    assert pd.to_datetime(latest.value_time["gain"], utc=True) > day(46)
    assert (latest.value["gain"], latest.baseline["gain"]) == pytest.approx((1.8 * GAIN,) * 2, rel=0.03)
    assert latest.value["time_constant"] / latest.baseline["time_constant"] == pytest.approx(1.44, abs=0.06)
    assert worn.view("repair_history").empty


def test_there_is_nothing_to_carry_while_the_tags_are_sound(worn):
    with pytest.raises(UsageError, match="found no tag of P to have changed"):
        carry(worn)


@pytest.mark.parametrize("was_scanned", [True, False])
def test_check_names_a_frozen_tag(worn, wearing, was_scanned):
    assert "frozen" not in said(worn).message
    worn.write(broken(wearing, "P.PV", lambda values: 80.5))
    if not was_scanned:
        (worn.folder / "monitor.db").unlink()
    assert said(worn).result == "warning"
    assert "The output 'P.PV' has been frozen at 80.5 since 2025-02-03" in said(worn).message
    assert (worn.folder / "monitor.db").exists() == was_scanned


def test_tags_that_are_swapped_for_one_scan_get_their_baseline_and_fault_back(worn, wearing):
    worn.write(wearing[: 38 * A_DAY])
    right, before = worn.config.read_text(), worn.view("forecast_history").groupby("quantity").last().baseline
    worn.config.write_text(right.replace("P.OP", "?").replace("P.PV", "P.OP").replace("?", "P.PV"))
    scan(worn.settings, day(34))
    worn.config.write_text(right)
    replay(worn.settings, day(37.9))
    assert alerts(worn) == [["exceeded", "open"]]
    after = worn.view("forecast_history").groupby("quantity").last().baseline
    assert after.tolist() == pytest.approx(before.tolist(), rel=0.03)


def test_a_tracker_that_stops_is_told_once(worn, wearing):
    """The input drifts too slowly to show the dynamics, while the balance goes on."""
    table = broken(wearing, "P.OP", lambda values: 40 + 3 * (values.index / A_DAY % 4 - 2).map(abs) / 100)
    worn.write(broken(table, "P.PV", lambda values: 2 * table["P.OP"] + values % 0.1))
    with MailServer() as post:
        worn.configure(
            top=post.toml(), asset=LIMITS + 'alerts.no_estimate_after = "4d"\nlimits.residual.max = 9'
        )
        for night in (36, 41, 44, 47):
            scan(worn.settings, day(night))
    told = [mail for mail in post.mails if "No longer watched since" in mail.text]
    assert len(told) == 1
    assert "gain and time constant" in " ".join(told[0].text.split())


def test_a_running_tag_that_is_lost_is_named_and_not_the_input(tmp_path, wearing):
    site = Site(tmp_path, broken(wearing.assign(ON="On"), "ON", lambda _: "I/O Timeout", 37)[30 * A_DAY :])
    scan(site.configure(asset='running = { tag = "ON", equals = "On" }').settings, day(37))
    (message,) = site.view("alert_history").message
    assert message.startswith("The `running` tag 'ON' has had no good value since 2025-02-03 10:00 UTC.")
