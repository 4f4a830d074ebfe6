import re
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from monitor.base.errors import MonitorError, SourceError, UsageError
from monitor.historian import stream
from monitor.runtime import job, worker
from monitor.runtime.scan import STOPPED, rebuild, replay, scan
from monitor.store import assets, staging
from tests.runtime.scan.site import A_DAY, GAIN, TIME_CONSTANT, Site, day, plant

VIEWS = ("pole_history", "forecast_history", "alert_history")
MAIL = '[email]\nhost = "127.0.0.1"\nsecurity = "none"\nsender = "m@example.com"\nto = ["r@example.com"]\n'


def test_a_scan_stores_the_true_gain_and_time_constant_each_hour(site):
    assert scan(site.settings, day(20)).ok
    rows = site.view("pole_history")
    assert (pd.to_datetime(rows.time).diff().dropna().iloc[-100:] == pd.Timedelta(hours=1)).all()
    last = rows.iloc[-1]
    assert last.status == "ok"
    assert last.gain == pytest.approx(GAIN, rel=0.02)
    assert last.time_constant == pytest.approx(1.2 * TIME_CONSTANT, rel=0.04)
    assert last.dominant_pole == pytest.approx(-1 / last.time_constant)


@pytest.mark.parametrize("method", ["auto", "arx"])
@pytest.mark.slow
def test_scans_split_at_random_points_equal_one_scan(tmp_path_factory, method):
    table = plant(8).astype({"P.PV": object})
    table.loc[2000:2100, "P.PV"] = "I/O Timeout"
    table = table.drop(index=range(3000, 3300)).melt("time", var_name="tag")
    moved = (table.tag == "P.PV") | (table.value != table.value.shift())
    table = table[moved & ((table.tag == "P.OP") | (np.random.default_rng(0).random(len(table)) < 0.7))]

    def history(ends):
        site = Site(tmp_path_factory.mktemp("split"), table).configure(asset=f'model.method = "{method}"')
        for end in ends:
            assert scan(site.settings, day(end)).ok
        return site.view("pole_history")

    whole = history([9])
    assert (whole.status == "ok").sum() > 50

    @settings(max_examples=8)
    @given(st.lists(st.floats(0, 8), min_size=1, max_size=8))
    def check(cuts):
        assert_frame_equal(history([*sorted(cuts), 9]), whole, check_exact=True)

    check()


@pytest.mark.parametrize("until", [day(45), None])
def test_repeating_a_scan_changes_nothing(site, until):
    scan(site.settings, until)
    before = [site.view(name) for name in VIEWS]
    again = scan(site.settings, until)
    assert (again.samples, again.alerts) == (0, [])
    for name, rows in zip(VIEWS, before, strict=True):
        assert len(rows)
        assert_frame_equal(site.view(name), rows)


@pytest.mark.slow
def test_a_replay_equals_a_scan_on_each_night_and_warns_in_time(site, tmp_path, wearing):
    replay(site.settings)
    nightly = Site(tmp_path / "nightly", wearing)
    for end in [*(day(n + 3.5 / 24) for n in range(60)), wearing.time.iloc[-1].to_pydatetime()]:
        scan(nightly.settings, end)
    for name in VIEWS:
        assert_frame_equal(site.view(name), nightly.view(name), check_exact=True)
    predicted, exceeded = site.view("alert_history").itertuples()
    assert (predicted.kind, exceeded.kind) == ("predicted", "exceeded")
    assert predicted.resolved_at == exceeded.raised_at
    assert day(15) < pd.to_datetime(predicted.raised_at, utc=True) < day(40)
    assert day(49) < pd.to_datetime(exceeded.raised_at, utc=True) < day(60)


def test_a_replay_never_looks_ahead_and_goes_on_from_where_it_ended(site, tmp_path, wearing):
    night = day(30 + 3.5 / 24)
    replay(site.settings, night)
    short = Site(tmp_path / "short", wearing[wearing.time <= night])
    replay(short.settings)
    for name in VIEWS:
        assert_frame_equal(site.view(name), short.view(name))
    whole = Site(tmp_path / "whole", wearing)
    replay(whole.settings)
    replay(site.settings)
    for name in VIEWS:
        assert_frame_equal(site.view(name), whole.view(name))


def test_an_alert_left_open_by_a_replay_is_announced_once_by_the_first_real_scan(site, monkeypatch):
    monkeypatch.setattr("monitor.runtime.scan.deliver", lambda *_: [])
    site.configure(top=MAIL)
    replay(site.settings, day(35))
    assert site.view("delivery_history").empty
    scan(site.settings, day(36))
    scan(site.settings, day(37))
    assert site.view("delivery_history")[["kind", "event"]].to_numpy().tolist() == [["predicted", "raised"]]


def test_a_long_first_scan_commits_in_windows_and_resumes_after_an_interruption(site, tmp_path, wearing):
    whole = Site(tmp_path / "whole", wearing)
    scan(whole.settings, day(60))
    stop = threading.Event()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stream, "WINDOW", 10 * A_DAY)
        cut = scan(site.settings, day(60), stop=stop, progress=lambda share: share > 0.3 and stop.set())
        assert cut.failures == {"P": STOPPED}
        assert len(site.view("pole_history")) == pytest.approx(20 * 24, abs=24)
        assert scan(site.settings, day(60)).samples == pytest.approx(40 * A_DAY, abs=5)
    for name in VIEWS:
        assert_frame_equal(site.view(name), whole.view(name))


def test_a_scan_into_the_stored_past_leaves_the_asset_alone(site, caplog):
    scan(site.settings, day(20))
    before = site.view("forecast_history")
    scan(site.settings, day(10))
    assert "already scanned up to 21 Jan 2025" in caplog.text
    assert_frame_equal(site.view("forecast_history"), before)


def test_the_delay_and_the_start_bound_what_is_read(site):
    site.configure(asset='delay = "2d"\nstart = 2025-01-06')
    assert scan(site.settings, day(20)).samples == 13 * A_DAY + 1


@pytest.mark.parametrize("delay", [3, 25])
def test_staying_behind_the_clock_is_not_blindness(site, delay):
    site.configure(asset=f'delay = "{delay}d"\nlimits.gain.max = 9\nalerts.changed = false')
    assert [scan(site.settings, day(n + delay)).alerts for n in (10, 61.9)] == [[], []]
    assert [alert.kind for _, alert in scan(site.settings, day(62.1 + delay)).alerts] == ["data"]


def test_a_stray_first_date_is_named_with_its_remedy_unless_its_value_is_a_status_word(site, wearing):
    stray = wearing[:1].assign(time=pd.Timestamp("1970-01-01", tz="UTC"))
    site.write(pd.concat([stray, wearing[: 5 * A_DAY]]))
    assert "stray value on 1970-01-01" in replay(site.settings).failures["P"]
    assert "`start = 2025-01-01`" in scan(site.settings, day(5)).failures["P"]
    site.write(pd.concat([stray.assign(**{"P.PV": "Pt Created"}), wearing[: 5 * A_DAY]]))
    assert replay(site.settings).samples == 5 * A_DAY
    assert site.view("forecast_history").as_of.min().startswith("2025-01-01")


def test_a_missing_tag_fails_its_asset_alone_and_raises_a_data_alert_if_it_lasts(site):
    site.configure(names=("A", "P"))
    first = scan(site.settings, day(10))
    assert list(first.failures) == ["A"]
    assert site.view("asset_status").condition.tolist() == ["failed", "healthy"]
    assert site.view("alert_history").empty
    scan(site.settings, day(14))
    assert site.view("alert_history")[["asset", "kind"]].to_numpy().tolist() == [["A", "data"]]


def test_a_numerical_fault_is_recorded_and_the_next_scan_makes_up_for_it(site, monkeypatch):
    scan(site.settings, day(10))
    with monkeypatch.context() as patch:
        patch.setattr("monitor.step.course.absorb", lambda *_: 1 / 0)
        assert "ZeroDivisionError" in scan(site.settings, day(11)).failures["P"]
    assert site.view("asset_status").condition.tolist() == ["failed"]
    assert scan(site.settings, day(12)).samples == 2 * A_DAY
    assert site.view("asset_status").condition.tolist() == ["healthy"]


def test_an_outcome_that_cannot_be_stored_fails_its_asset_alone(site, wearing, monkeypatch):
    site.write(wearing.assign(**{"Q.OP": wearing["P.OP"], "Q.PV": wearing["P.PV"]}))
    commit = assets.commit
    monkeypatch.setattr(assets, "commit", lambda s, name, n, *rest: commit(s, name, n + (name == "P"), *rest))
    assert list(scan(site.configure(names="PQ").settings, day(10)).failures) == ["P"]
    assert set(site.view("pole_history").asset) == {"Q"}


def test_the_reason_for_a_condition_has_the_latest_figures(site):
    replay(site.settings, day(44))
    (alert,), (status,) = site.view("alert_history").itertuples(), site.view("asset_status").itertuples()
    assert status.reason != alert.message
    assert re.search(r"time constant is 21\.\d min", status.reason)


def test_a_repaired_asset_is_not_called_healthy_before_there_is_evidence(site, monitor):
    replay(site.settings, day(58))
    assert monitor("maintenance", "P", "--config", site.config, "--at", "2025-02-27T23:00").returncode == 0
    scan(site.settings, day(58))
    assert site.view("asset_status").condition.tolist() == ["commissioning"]


def test_a_repair_dated_before_all_the_data_is_refused_and_resolves_nothing(site, monitor):
    scan(site.settings, day(60))
    done = monitor("maintenance", "P", "--at", "2024-02-28", "--config", site.config)
    assert done.returncode == 2
    assert "28 Feb 2024 00:00 is before the history of P begins" in done.stderr
    assert site.view("repair_history").empty
    assert site.view("alert_history").resolved_at.isna().tolist() == [True]


def test_a_source_that_hangs_is_given_up_and_not_waited_for_by_every_asset(site, monkeypatch):
    release, calls = threading.Event(), []

    def hang(*_):
        calls.append(1)
        release.wait()
        raise SourceError("released")

    monkeypatch.setattr(job, "read_window", hang)
    site.configure(top='asset_timeout = "0.1s"', names="ABCDE")
    try:
        failures = scan(site.settings, day(10)).failures
    finally:
        release.set()
    assert "No answer from the source 'plant' within 0.1 s" in failures["A"]
    assert "keeps failing" in failures["E"]
    assert len(calls) == worker._STRIKES


def test_losing_the_data_does_not_resolve_a_fault(site):
    replay(site.settings)
    (site.folder / "export.csv").unlink()
    for night in (61, 70, 90):
        assert not scan(site.settings, day(night)).ok
    alerts = site.view("alert_history")
    assert sorted(alerts.kind[alerts.resolved_at.isna()]) == ["data", "exceeded"]


def test_a_mistyped_tag_that_is_put_right_keeps_the_baseline(site):
    scan(site.settings, day(10))
    assert "'P.PV'" in scan(site.configure(output="PVV").settings, day(11)).failures["P"]
    assert scan(site.configure().settings, day(12)).samples == 2 * A_DAY
    assert set(site.view("pole_history").baseline_number) == {1}


def test_a_changed_limit_takes_effect_with_no_recomputing(site):
    scan(site.settings, day(15))
    result = scan(site.configure(asset='limits.time_constant.max = "10min"').settings, day(15))
    assert result.samples == 0
    assert [(name, alert.kind) for name, alert in result.alerts] == [("P", "exceeded")]


def test_removing_an_asset_deletes_nothing(site):
    scan(site.settings, day(10))
    before = site.view("pole_history")
    scan(site.configure(names=("Q",)).settings, day(11))
    assert_frame_equal(site.view("pole_history"), before)
    assert site.view("asset_status").configured.tolist() == [0, 1]


def test_a_rebuild_after_a_backfill_equals_a_first_scan_of_the_whole_data(site, tmp_path, wearing):
    site.write(wearing.drop(index=range(5 * A_DAY, 9 * A_DAY)))
    scan(site.settings, day(20))
    site.write(wearing)
    assert rebuild(site.settings, "P", day(20)).ok
    whole = Site(tmp_path / "whole", wearing)
    scan(whole.settings, day(20))
    for name in VIEWS[:2]:
        assert_frame_equal(site.view(name), whole.view(name))


def test_a_rebuild_that_fails_half_way_keeps_the_old_results(site, monkeypatch):
    scan(site.settings, day(20))
    before, commit = site.view("pole_history"), staging.commit_rebuild

    def commit_then_break(*arguments):
        commit(*arguments)
        monkeypatch.setattr(job, "read_window", lambda *_: 1 / 0)

    monkeypatch.setattr(stream, "WINDOW", 5 * A_DAY)
    monkeypatch.setattr(staging, "commit_rebuild", commit_then_break)
    with pytest.raises(MonitorError, match="results are unchanged"):
        rebuild(site.settings, "P", day(20))
    assert_frame_equal(site.view("pole_history"), before)


def test_a_rebuild_that_would_lose_history_needs_force(site, wearing):
    scan(site.settings, day(20))
    before = site.view("pole_history")
    site.write(wearing[10 * A_DAY :])
    with pytest.raises(UsageError, match="--force"):
        rebuild(site.settings, "P", day(20))
    assert_frame_equal(site.view("pole_history"), before)
    rebuild(site.settings, "P", day(20), force=True)
    assert pd.to_datetime(site.view("pole_history").time, utc=True).min() >= day(10)
