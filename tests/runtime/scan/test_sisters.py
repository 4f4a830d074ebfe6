"""Sisters are compared in scans, replays and rebuilds alike."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from monitor.runtime import job
from monitor.runtime.check import check
from monitor.runtime.scan import rebuild, replay, scan
from monitor.step import advance, sisters
from monitor.store import assets
from tests.runtime.scan.site import START, Site, day

DAYS = 60
KEYS = 'sisters = "pumps"\nlimits.residual.max = 4'


@pytest.fixture(scope="module")
def fleet():
    """All get warmer from day 25, by a cause that is not measured. A wears too, and C has a gap."""
    rng, age = np.random.default_rng(0), np.arange(DAYS * 24) / 24
    table = pd.DataFrame({"time": pd.date_range(START, periods=len(age), freq="h")})
    for name in "ABCD":
        table[f"{name}.OP"] = load = np.repeat(rng.uniform(30, 70, len(age) // 3), 3)
        warmer = np.clip(age - 25, 0, None) * (0.05 + 0.2 * (name == "A"))
        table[f"{name}.PV"] = 20 + load / 2 + warmer + rng.normal(0, 0.3, len(age))
    table.loc[(age > 52.7) & (age < 56), "C.PV"] = np.nan
    return table


@pytest.fixture
def told(monkeypatch):
    """What each asset knew of its sisters' residual on each night."""
    nights, conclude = {}, advance.conclude

    def spy(asset, trackers, saved, step, context, *more):
        if known := sisters.known(saved, context.now).get("residual"):
            nights[asset.output[0], context.now] = known.value.tolist(), known.count.tolist()
        return conclude(asset, trackers, saved, step, context, *more)

    monkeypatch.setattr(advance, "conclude", spy)
    return nights


def made(folder, table, names="ABCD", workers=1):
    top = f'schedule = "30 3 * * *"\nparallel.workers = {workers}'
    return Site(folder, table).configure(top=top, asset=KEYS, names=names)


def night(number):
    return day(number + 3.5 / 24)


@pytest.mark.slow
def test_scans_with_no_future_to_see_are_told_what_the_replay_is(tmp_path, fleet, told):
    assert replay(made(tmp_path / "replay", fleet).settings).ok
    replayed = dict(told)
    values, counts = replayed["A", night(58)]
    assert (values[-1], counts[-1]) == (pytest.approx(0.05 * 32, abs=0.3), 3)
    site = made(tmp_path / "scans", fleet, "DCBA")
    for number in (52, 53, 54, 57):
        told.clear()
        site.write(fleet[fleet.time <= night(number)])
        assert scan(site.settings, night(number)).ok
        assert told == {(name, night(number)): replayed[name, night(number)] for name in "ABCD"}
    told.clear()
    assert rebuild(site.settings, "A", night(57)).ok
    assert told == {("A", night(57)): replayed["A", night(57)]}


def test_a_scan_that_died_half_way_goes_on_as_if_it_had_not(tmp_path, fleet, told, monkeypatch):
    assert scan(made(tmp_path / "whole", fleet).settings, night(50)).ok
    whole, site, commit = dict(told), made(tmp_path / "killed", fleet), assets.commit

    def dying(store, name, *more, **keys):
        if name == "C":
            raise KeyboardInterrupt
        return commit(store, name, *more, **keys)

    with monkeypatch.context() as patch:
        patch.setattr(assets, "commit", dying)
        with pytest.raises(KeyboardInterrupt):
            scan(site.settings, night(50))
    told.clear()
    assert scan(site.settings, night(50)).ok
    assert told == whole


def test_a_sister_that_fails_counts_with_its_stored_days(tmp_path, fleet, told, monkeypatch):
    site, read_window = made(tmp_path, fleet), job.read_window
    assert scan(site.settings, night(40)).ok

    def failing(source, asset, *more):
        if asset.output == "B.PV":
            raise OSError("unreadable")
        return read_window(source, asset, *more)

    monkeypatch.setattr(job, "read_window", failing)
    assert list(scan(site.settings, night(45)).failures) == ["B"]
    assert told["A", night(45)][1][-7:] == [3, 3, 2, 2, 2, 2, 2]


@pytest.mark.slow
def test_the_rows_do_not_depend_on_the_order_or_the_workers(tmp_path, fleet):
    sites = made(tmp_path / "one", fleet), made(tmp_path / "two", fleet, "CADB", workers=2)
    for site in sites:
        assert replay(site.settings).ok
    for view in ("forecast_history", "alert_history"):
        one, two = (site.view(view).drop(columns=["id", "incident"], errors="ignore") for site in sites)
        assert len(one)
        assert_frame_equal(one, two, check_exact=True)


def test_check_warns_of_an_asset_with_no_sister(tmp_path, fleet):
    def warned(names):
        findings = check(made(tmp_path, fleet[:100], names).settings)
        return [finding.subject for finding in findings if "sisters" in finding.message]

    assert (warned("A"), warned("AB")) == (["A"], [])
