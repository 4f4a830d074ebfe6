"""A loop with one setpoint, through real scans. Its valve goes from 40% on day 15 to 100% on day 75."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from monitor import api
from monitor.runtime import baselines
from monitor.runtime.scan import rebuild, replay, scan
from monitor.store import queries
from monitor.store.database import open_store
from tests.identify.balance.plants import Clock, cooler
from tests.mail_server import MailServer
from tests.runtime.scan.site import START, Site, day
from tests.store.records import sql

LOOP = 'setpoint = "P.SP"\ndisturbances = ["P.FEED"]\n'
QUICK = 'model.method = "static"\n'  # the dynamics are not what is tested here


def table_of(samples):
    columns = {"P.OP": samples.inputs[0], "P.PV": samples.output, "P.FEED": samples.inputs[-1]}
    time = START + pd.to_timedelta(samples.time - samples.start)
    return pd.DataFrame({"time": time, **columns, "P.SP": samples.setpoint}).round(dict.fromkeys(columns, 3))


def site_of(folder, table, keys=LOOP + QUICK, top=""):
    return Site(folder, table).configure(asset=keys, top=top)


def url(site):
    return f"sqlite:///{site.folder / 'monitor.db'}"


def status(site):
    return site.view("asset_status").iloc[0]


@pytest.fixture(scope="module")
def fouling():
    clock = Clock(60, 1200)
    return table_of(cooler(clock, 40 / (40 + np.maximum(clock.day - 15, 0)), feed=1 + clock.held(0.1, 2)))


@pytest.fixture(scope="module")
def scanned(tmp_path_factory, fouling):
    site = site_of(tmp_path_factory.mktemp("fouling"), fouling, LOOP + QUICK + 'limits.effort.max = "+50%"')
    scan(site.settings, day(50))
    return site.folder


@pytest.fixture
def worn(scanned, tmp_path):
    site = Site(shutil.copytree(scanned, tmp_path / "worn"))
    return site.configure(asset=LOOP + QUICK + 'limits.effort.max = "+50%"')


def test_with_no_limits_the_mail_says_when_the_valve_will_be_fully_open(tmp_path, fouling):
    with MailServer() as post:
        site = site_of(tmp_path, fouling, LOOP + "alerts.changed = false", post.toml())
        scan(site.settings, day(30))
        assert (status(site).condition, post.mails) == ("healthy", [])
        assert status(site).reason.startswith("Only its balance is watched")
        scan(site.settings, day(58))
        (mail,) = post.mails
    assert mail.message["Subject"].startswith("P: valve fully open about")
    assert abs(pd.to_datetime(status(site).crossing, utc=True) - day(75)).days <= 4
    with open_store(url(site)) as store:
        model = queries.summary(store, "P").model
    assert model["Watched"] == "its balance (effort)"
    assert "a few times a week" in model["Not watched: gain and time constant"]


def test_nightly_scans_a_rebuild_and_the_api_give_the_same_days(worn, tmp_path, fouling):
    whole = worn.view("loop_history")
    nightly = site_of(tmp_path / "nightly", fouling)
    replay(nightly.settings, day(20))
    scan(nightly.settings, day(50))
    assert_frame_equal(nightly.view("loop_history"), whole, rtol=1e-5)
    rebuild(worn.settings, "P", until=day(50))
    assert_frame_equal(worn.view("loop_history"), whole, rtol=1e-5)
    tags = {"input": "P.OP", "output": "P.PV", "setpoint": "P.SP", "disturbances": ["P.FEED"], "time": "time"}
    tracked, stored = api.track(fouling, daily=True, **tags), api.history("P", worn.config, daily=True)
    np.testing.assert_allclose(tracked.effort[: len(stored)], stored.effort, rtol=1e-5)
    assert api.history("P", worn.config).effort.dropna().iloc[-1] in stored.effort.to_numpy()[-2:]


@pytest.mark.parametrize("upset", ["edit", "damage"])
def test_neither_an_edit_nor_damage_forgets_the_effort(worn, upset):
    if upset == "edit":
        worn.configure(asset=LOOP + QUICK + 'limits.effort.max = "+50%"\nsample_time = "1h"')
    else:
        sql(url(worn), "update monitor_states set state = :blob", blob=b"rubbish")
    scan(worn.settings, day(55))
    alerts, last = worn.view("alert_history"), worn.view("forecast_history").iloc[-1]
    assert (alerts.kind.tolist(), alerts.resolved_at.isna().all()) == (["exceeded"], True)
    assert last.value / last.baseline == pytest.approx(79 / 40, rel=0.05)
    assert len(worn.view("loop_history")) >= 55


def test_the_residual_counts_from_the_baseline_through_an_edit_and_from_a_new_one(tmp_path):
    clock = Clock(70, 3600)
    speed = 60 + clock.held(20, 0.3)
    samples = clock.samples(0.5 * speed + 6 * clock.ramp(15, 30) + clock.noise(0.3), speed)
    site = site_of(tmp_path, table_of(samples), QUICK + "limits.residual.max = 4")
    scan(site.settings, day(62))
    scan(site.configure(asset=QUICK + 'limits.residual.max = 4\nmax_gap = "9h"').settings, day(64))
    assert site.view("loop_history").residual.dropna().iloc[-4:].tolist() == pytest.approx([6] * 4, abs=0.4)
    assert status(site).condition == "exceeded"
    with open_store(url(site)) as store:
        baselines.choose(store, "P", None, None)
    scan(site.settings, day(68))
    assert site.view("loop_history").residual.dropna().iloc[-1] == pytest.approx(0, abs=0.4)
    assert site.view("alert_history").resolution.tolist() == ["baseline_reset"]


def test_a_summer_of_standing_idle_raises_nothing(tmp_path):
    clock = Clock(110, 1200)
    samples, idle = cooler(clock), (clock.day > 20) & (clock.day < 100)
    samples.inputs[:, idle], samples.output[idle] = 0.0, 20 + clock.noise(0.1)[idle]
    site = site_of(tmp_path, table_of(samples))
    for night in (19, 50, 100.2, 101.2, 109):
        scan(site.settings, day(night))
        assert status(site).condition == "healthy"
        assert ("standing idle" in status(site).reason) == (night in (50, 100.2))
    assert site.view("alert_history").empty


def test_a_limit_that_is_the_only_one_and_cannot_be_watched_is_reported_and_is_not_healthy(tmp_path, fouling):
    site = site_of(tmp_path, fouling, LOOP + 'limits.time_constant.max = "+50%"\nalerts.changed = false')
    for night in (25, 28):
        scan(site.settings, day(night))
    assert site.view("alert_history")[["kind", "quantity"]].to_numpy().tolist() == [["data", "time_constant"]]
    assert status(site).condition == "blind"
    assert "is not being watched" in status(site).reason


def test_a_valve_that_loses_travel_is_a_fault(tmp_path):
    clock = Clock(30)
    feed = 1 + 0.3 * (clock.day % 1 > 0.4)
    with MailServer() as post:
        table = table_of(cooler(clock, reach=np.where(clock.day > 20, 43.0, 100.0), feed=feed))
        site = site_of(tmp_path, table, LOOP + QUICK + "limits.effort.max = 200", post.toml())
        scan(site.settings, day(28))
    alerts = site.view("alert_history").query("kind != 'changed'")
    assert alerts[["kind", "quantity"]].to_numpy().tolist() == [["exceeded", "reach"]]
    assert post.mails[0].message["Subject"].startswith("P: lost travel")


@pytest.mark.parametrize(("step", "nights"), [(3600, (0.2, 2.4, 5)), (86_400, (3.2, 30.2, 70.2))])
def test_slow_data_is_not_taken_for_no_data(tmp_path, step, nights):
    clock = Clock(80 if step > 3600 else 6, step)
    speed = 60 + clock.held(20, 0.3)
    site = site_of(tmp_path, table_of(clock.samples(0.5 * speed + clock.noise(0.3), speed)), QUICK)
    for night in nights:
        scan(site.settings, day(night))
        assert ("takes 64 values" in status(site).reason) == (night != nights[-1])
    assert site.view("alert_history").empty


def test_the_alert_names_the_tag_that_has_stopped(tmp_path, fouling):
    table = fouling.astype({"P.FEED": object})
    table.loc[table.time > day(10), "P.FEED"] = "I/O Timeout"
    site = site_of(tmp_path, table)
    scan(site.settings, day(14))
    (message,) = site.view("alert_history").message
    assert message.startswith("The disturbance 'P.FEED' has had no good value since 2025-01-11 00:00 UTC.")
