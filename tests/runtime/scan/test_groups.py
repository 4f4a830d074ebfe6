"""Like assets learn from each other through scans and replays."""

import json

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from monitor.cli.main import app
from monitor.report.site import write_report
from monitor.runtime.check import check
from monitor.runtime.scan import rebuild, replay, scan
from monitor.store.database import open_store
from tests.runtime.scan.site import Site, day, plant

# Each passes its limit after half these days. The one that is read first learns from the later ones.
DOUBLES = {"A": 44, "B": 36, "C": 40}
KEYS = 'forecast.group = "heaters"\nlimits.time_constant.max = "+50%"'
TOP = 'horizon = "10d"\nschedule = "0 0 * * *"\nparallel.workers = {}'
DAYS = 25


@pytest.fixture(scope="module")
def fleet():
    tables = [plant(DAYS, doubles_in=DOUBLES[name], seed=n, name=name) for n, name in enumerate(DOUBLES)]
    return pd.concat([table.set_index("time") for table in tables], axis=1).reset_index()


def made(folder, table, names="ABC", workers=1, keys=KEYS):
    return Site(folder, table).configure(top=TOP.format(workers), asset=keys, names=names)


@pytest.fixture(scope="module")
def replayed(tmp_path_factory, fleet):
    site = made(tmp_path_factory.mktemp("group"), fleet)
    assert replay(site.settings, day(DAYS - 1)).ok
    return site


def test_an_asset_learns_only_after_another_has_crossed(replayed):
    rows, alerts = replayed.view("forecast_history"), replayed.view("alert_history")
    first = replayed.view("monitor_lessons").known_at.min()
    assert alerts[alerts.kind == "exceeded"].raised_at.min() <= first < "2025-01-23"
    taught = rows[rows.learnt_from != ""]
    assert taught.as_of.min() > first
    assert taught[taught.asset == "A"].learnt_from.iloc[0] == "1 like asset"
    assert len(replayed.view("monitor_lessons")) == 3


@pytest.mark.slow
def test_nightly_scans_that_have_no_future_to_see_give_the_rows_of_the_replay(tmp_path, fleet, replayed):
    site = made(tmp_path, fleet[fleet.time <= day(17)], "CBA")
    assert replay(site.settings).ok
    for night in range(18, DAYS):
        site.write(fleet[fleet.time <= day(night)])
        assert scan(site.settings, day(night)).ok
    later = [
        rows[rows.as_of >= "2025-01-19"] for rows in (s.view("forecast_history") for s in (site, replayed))
    ]
    assert (later[0].learnt_from != "").any()
    assert_frame_equal(*(rows.reset_index(drop=True) for rows in later), check_exact=True)


@pytest.mark.slow
def test_the_rows_do_not_depend_on_the_order_or_the_workers(tmp_path, fleet, replayed):
    site = made(tmp_path, fleet, "CAB", workers=2)
    assert replay(site.settings, day(DAYS - 1)).ok
    assert_frame_equal(site.view("forecast_history"), replayed.view("forecast_history"), check_exact=True)


def test_status_and_report_say_what_was_learnt_and_how_the_warnings_fared(tmp_path, fleet):
    site = made(tmp_path, fleet)
    for night in (12, 21.5, 22):
        assert scan(site.settings, day(night)).ok
    status = ["status", "A", "--config", str(site.config)]
    (forecast,) = json.loads(CliRunner().invoke(app, [*status, "--json"]).stdout)["forecasts"]
    assert "like asset" in forecast["learnt_from"]
    assert f"has learnt from {forecast['learnt_from']}" in CliRunner().invoke(app, status).stdout
    with open_store(site.settings.database) as store:
        index = write_report(store, site.settings, tmp_path / "report")
    assert "Crossings warned of" in index.read_text()
    pages = "".join(page.read_text() for page in index.parent.glob("*/*.html"))
    assert "Learnt from" in pages
    assert "Past warnings, and what followed" in pages

    given = len(site.view("monitor_lessons"))
    assert rebuild(site.settings, "B", day(21)).ok
    assert len(site.view("monitor_lessons")) == given


def test_check_warns_of_a_group_of_one(tmp_path, fleet):
    def warned(names):
        findings = check(made(tmp_path, fleet[:100], names).settings)
        return [finding.subject for finding in findings if "forecast.group" in finding.message]

    assert (warned("A"), warned("AB")) == (["A"], [])
