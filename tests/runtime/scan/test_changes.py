"""Changes and repairs from the export to the mail, on a bearing that warms by 0.2 K a day from day 30."""

import shutil

import numpy as np
import pandas as pd
import pytest

from monitor.base.errors import MonitorError
from monitor.runtime.actions import Actions
from monitor.runtime.scan import rebuild, replay, scan
from monitor.store.database import open_store
from tests.mail_server import MailServer
from tests.runtime.scan.site import START, Site, day

LIMIT = "limits.residual.max = 8"


def bearing(cured=np.inf, noise=0.2, per_day=8, pace=0.2):
    rng, time = np.random.default_rng(0), np.arange(100 * per_day) / per_day
    warm = 30 + pace * np.maximum(time - 30, 0) * (time < cured) + rng.normal(0, noise, len(time))
    return pd.DataFrame({"time": START + pd.to_timedelta(time * 24, "h"), "TI": warm})


def configured(folder, keys="", table=None, top=""):
    site = Site(folder, table)
    source = '[sources.plant]\ntype = "file"\npath = "*.csv"'
    asset = f'[assets.B]\nsource = "plant"\noutput = "TI"\nunits.output = "°C"\n{keys}'
    site.config.write_text(f"{top}\n{source}\n{asset}\n", encoding="utf-8")
    return site


def act(site, action, *arguments):
    with open_store(site.settings.database) as store:
        getattr(Actions(store, site.settings, "ana", "shell"), action)("B", *arguments)


def condition(site):
    return site.view("asset_status").condition.item()


def text(mail):
    return " ".join(mail.message.get_body(("plain",)).get_content().split())


@pytest.fixture(scope="module")
def warned(tmp_path_factory):
    site = configured(tmp_path_factory.mktemp("warned"), LIMIT, bearing())
    replay(site.settings, day(60))
    assert condition(site) == "predicted"
    return site.folder


def test_a_change_is_mailed_once_then_when_much_worse_and_its_repair_is_measured(tmp_path):
    with MailServer() as post:
        site = configured(tmp_path, table=bearing(cured=70), top=post.toml())
        for night in (30, 45, 46, 47, 68):
            scan(site.settings, day(night))
        first, second = post.mails
        assert "since about" in first.message["Subject"]
        assert "0.2 °C a day" in text(first)
        assert "much worse" in second.message["Subject"]
        assert condition(site) == "changed"
        scan(site.settings, day(82))
        assert any("took back 100% of the loss" in text(mail) for mail in post.mails[2:])
    (alert,), (repair,) = (site.view(name).itertuples() for name in ("alert_history", "repair_history"))
    assert abs(pd.Timestamp(alert.since, tz="UTC") - day(30)).days <= 2
    assert (alert.kind, alert.resolution, condition(site)) == ("changed", "repaired", "healthy")
    assert (repair.detected, repair.recovered) == (True, pytest.approx(1, abs=0.05))


def test_a_change_can_be_accepted_or_switched_off(tmp_path):
    table = bearing(pace=0).assign(TI=lambda rows: rows.TI + 5 * (rows.time > day(30)))
    site = configured(tmp_path / "accepted", table=table)
    scan(site.settings, day(45))
    other = configured(shutil.copytree(site.folder, tmp_path / "off"), "alerts.changed = false")
    act(site, "accept")
    for each, resolution in ((site, "baseline_reset"), (other, "switched_off")):
        replay(each.settings, day(70))
        assert (each.view("alert_history").resolution.tolist(), condition(each)) == ([resolution], "healthy")


def test_a_misspelt_quantity_is_refused(tmp_path):
    with pytest.raises(MonitorError, match=r"cannot watch 'efort'.*effort"):
        _ = configured(tmp_path, 'alerts.changed = ["efort"]').settings


def test_a_repair_that_did_not_help_turns_nothing_green_and_is_not_scored(tmp_path, warned):
    with MailServer() as post:
        site = configured(shutil.copytree(warned, tmp_path / "site"), LIMIT, top=post.toml())
        act(site, "record_repair", day(60))
        for night in (61, 64, 67, 70):
            scan(site.settings, day(night))
            assert condition(site) != "healthy"
        assert sum("did not help" in text(mail) for mail in post.mails) == 1
    assert site.view("warning_history").outcome.iloc[0] == "repair_failed"
    crossing = pd.Timestamp(site.view("forecast_history").crossing.iloc[-1], tz="UTC")
    assert abs(crossing - day(70)).days <= 1


@pytest.mark.parametrize("scanned", [False, True])
def test_after_an_undo_the_forecast_the_alert_and_the_score_are_as_they_were(tmp_path, warned, scanned):
    site, twin = (configured(shutil.copytree(warned, tmp_path / name), LIMIT) for name in "ab")
    act(site, "record_repair", day(60))
    if scanned:
        scan(site.settings, day(61))
    act(site, "withdraw_repair")
    for each in (site, twin) if scanned else ():
        scan(each.settings, day(62))
    views = {"asset_status": ["condition", "crossing"], "alert_history": ["kind", "raised_at", "resolved_at"]}
    for name, columns in {**views, "warning_score": ["pending", "repaired"]}.items():
        pd.testing.assert_frame_equal(site.view(name)[columns], twin.view(name)[columns])


def test_a_detected_repair_that_is_withdrawn_is_not_found_again(tmp_path):
    site = configured(tmp_path, table=bearing(cured=70))
    scan(site.settings, day(80))
    act(site, "withdraw_repair", pd.Timestamp(site.view("repair_history").repaired_at.item(), tz="UTC"))
    scan(site.settings, day(82))
    rebuild(site.settings, ["B"], day(83))
    assert site.view("repair_history").empty


def test_on_noisy_daily_data_the_baseline_waits_until_it_is_precise_enough_for_its_limit(tmp_path):
    def waited(limit):
        site = configured(tmp_path / str(limit), f"limits.residual.max = {limit}", bearing(0, 1.0, per_day=1))
        scan(site.settings, day(99))
        return site.view("loop_history").residual.notna().argmax()

    assert waited(20) == pytest.approx(20, abs=1)
    assert 25 < waited(1.5) <= 90  # a tenth of that limit takes the mean of 44 days
