import csv
import io
import json
import os
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest

from monitor.base.errors import SourceError
from monitor.config.load import load
from monitor.historian.files.source import FileSource
from monitor.report.files import incident_url, slug
from monitor.runtime import recorded
from tests.report.site import day
from tests.store.records import sql
from tests.web.site import HX, act, text


def listed(answer):
    return [int(number) for number in re.findall(r'<h3><a href="/incidents/(\d+)"', answer.text)]


def rows(answer):
    return list(csv.DictReader(io.StringIO(answer.data.decode("utf-8-sig"))))


def test_today_ranks_the_incidents_and_filters_by_the_address(client):
    act(client, "/incidents/3", "assign", owner="Ben")
    found = {
        "": [1, 2, 4, 3],
        "area=South": [1, 3],
        "owner=ben": [3],
        "owner=-&area=South": [1],
        "condition=predicted": [2, 4],
        "condition=blind": [3],
        "show=new": [2, 4],
        "show=pressing": [1],
        "area=Nowhere": [],
        "page=99": [1, 2, 4, 3],
    }
    assert {query: listed(client.get(f"/?{query}")) for query in found} == found
    assert [row["Where"] for row in rows(client.get("/?area=South&csv=incidents"))] == ["R-10", "P-7"]


def test_assets_are_searched_and_paged(client, monkeypatch):
    assert [row["Asset"] for row in rows(client.get("/assets?q=PREHEATER+tt.pv&csv=assets"))] == ["HX-101"]
    assert [row["Asset"] for row in rows(client.get("/assets?condition=unscanned&csv=assets"))] == ["New"]
    monkeypatch.setattr("monitor.web.answers._PAGE", 3)
    page = client.get("/assets?area=&order=name&page=2")
    assert re.findall(r'class="name"><a [^>]*>([^<]*)', page.text) == ["HX-102", "HX-103", "New"]
    assert 'href="/assets?order=name&amp;page=3"' in page.text


def test_an_incident_leads_with_the_action_and_draws_its_assets_on_one_time_axis(client):
    page = text(client.get(incident_url("", 2)))
    order = ["What to do: by 6 Mar 2025 (in 15 days) Clean it.", "It fouls.", "The evidence", "one time axis"]
    assert [page.index(words) for words in order] == sorted(map(page.index, order))
    labels = [plot["y"]["label"] for plot in client.get("/incidents/2?figure=together").json["plots"]]
    assert labels == ["HX-101: Time constant (min)", "HX-102: Time constant (min)"]
    labels = [plot["y"]["label"] for plot in client.get("/incidents/2?figure=signals").json["plots"]]
    assert labels == ["HX-101: TT.PV (°C)", "HX-101: FV.OP", "HX-102: TT.PV", "HX-102: FV.OP"]


def test_old_addresses_lead_on_and_unknown_ones_are_explained(client, config):
    sql(
        load(config).database,
        "update monitor_incidents set merged_into = 1, merged_at = opened_at where id = 3",
    )
    assert client.get("/incidents/3").location == "/incidents/1"
    for path in ("/incidents/99", f"/incidents/{10**30}", "/assets/gone", f"{HX}?csv=nothing", "/nothing"):
        assert client.get(path).status_code == 404


def test_a_trend_gives_each_day_with_its_unit_and_interval_and_all_that_is_drawn_around_it(client):
    found = rows(client.get(f"{HX}?csv=time_constant"))
    series = {row["series"]: row for row in found}  # the last of each
    last = series["Estimate"]
    assert (last["time"], last["value"], last["unit"]) == ("2025-02-19T00:30:00+01:00", "20.0", "min")
    assert float(last["high (95%)"]) == pytest.approx(20 + 1.645 * 20 / 60)
    days = [
        datetime.fromisoformat(r["time"]).astimezone(UTC).date() for r in found if r["series"] == "Estimate"
    ]
    assert len(days) == len(set(days)) >= 87  # of 90; on three the input was quiet
    assert (series["Usual range"]["low (5%)"], series["Limit 25 min"]["value"]) == ("14.0", "25.0")
    assert {"Forecast", "Repair", "Baseline", "Its three sisters"} <= set(series)
    drawn = client.get(f"{HX}?figure=time_constant").json["plots"][0]["series"][0]
    assert drawn["x"][-1] == 1000 * datetime(2025, 2, 19, 0, 30, tzinfo=UTC).timestamp()  # the site's clock


def test_a_blind_asset_says_since_when_and_gives_no_chances(client):
    page = text(client.get(f"/assets/{slug('P-7')}"))
    assert "Last measured 10 Feb 2025" in page
    assert "under 1%" not in page


def test_the_signals_are_those_of_the_historian(client, monkeypatch):
    monkeypatch.setattr(recorded, "_PIECE", 7 * 3600 * 10**9)
    found = rows(client.get(f"{HX}/signals?from=2025-02-16T03:30&to=2025-02-17T03:30&csv=signals"))
    values = {
        name: [float(r["value"]) for r in found if r["series"] == name]
        for name in {r["series"] for r in found}
    }
    assert values["Measurement"] == pytest.approx(
        [70 + minute / 1000 for minute in range(0, 1440, 10)] + [70]
    )
    assert (set(values["Setpoint"]), values["Valve or input"][0], values["Valve or input"][-1]) == (
        {71},
        42,
        43,
    )
    assert found[0]["time"] == "2025-02-16T03:30:00+01:00"
    assert "the last 31 days of that stretch" in text(
        client.get(f"{HX}/signals?from=2024-01-01&to=2025-06-01")
    )
    page = client.get(f"{HX}/signals?from=2025-02-17&to=2025-02-16")
    assert (page.status_code, "must come after" in text(page)) == (400, True)
    after = client.get(f"{HX}/signals?from=2025-03-01&figure=signals").json["plots"][0]["note"]
    assert after == "TT.PV has no good value in this stretch. Its last was on 19 Feb 2025 03:20."


@pytest.mark.parametrize("fault", ["fails", "hangs"])
def test_with_the_historian_down_its_panel_says_so_it_is_left_alone_and_the_rest_works(
    client, monkeypatch, fault
):
    asked, over = [], threading.Event()

    def read(*arguments):
        asked.append(arguments)
        over.wait(60 * (fault == "hangs"))
        raise SourceError("The share is not mounted.")

    monkeypatch.setattr(FileSource, "read", read)
    monkeypatch.setattr(recorded, "_ANSWER", 0.1 if fault == "hangs" else 60)
    for _ in range(3):
        answer = client.get(f"{HX}/signals?figure=signals")
        assert answer.status_code == 503
        assert answer.json["error"].startswith("The historian 'plant' cannot be read.")
    over.set()
    assert len(asked) == 1
    assert {
        client.get(path).status_code for path in (HX, f"{HX}/signals", "/incidents/2", f"{HX}?figure=gain")
    } == {200}


def test_the_work_list_goes_by_the_early_end_of_each_interval(client, config, monitor):
    def listing(*flags):
        return json.loads(monitor("worklist", "--json", "--config", config, *flags).stdout)

    north = listing("--area", "North")
    # HX-101 will probably last until 14 March, but may not until the shutdown of 10 March.
    assert [(i["before"], i["asset"], i["earliest"][:10]) for i in north["items"]] == [
        ("2025-03-10", "HX-101", "2025-03-06"),
        ("2027-05-01", "HX-103", "2025-04-20"),
    ]
    assert "1 May 2027 lies beyond what can be forecast for 3 of 3 assets" in north["sections"][1]["caution"]
    assert [(i["before"], i["asset"]) for i in listing("--until", "2025-03-05")["items"]] == [
        ("2025-03-05", "R-10"),
        (None, "P-7"),
    ]
    assert monitor("worklist", "--until", "2025-01-01", "--config", config).returncode == 2
    printed = monitor("worklist", "--config", config).stdout
    assert "6 Mar 2025, likely 14 Mar 2025\n    Clean it." in printed
    assert monitor("worklist", "--csv", "--config", config).stdout == client.get(
        "/worklist?csv=all"
    ).data.decode("utf-8-sig")

    book = openpyxl.load_workbook(io.BytesIO(client.get("/worklist?area=North&workbook=1").data))
    headings, first, _ = book["Work list"].values
    job = dict(zip(headings, first, strict=True))
    assert (job["Earliest"].date(), job["Part"], job["Action"]) == (day(15).date(), "process", "Clean it.")
    assert "has passed" in text(client.get("/worklist?until=2020-01-01"))


def test_the_record_counts_what_was_found_and_how_much_was_watched(client):
    period = "/record?from=2025-01-20&to=2025-02-18"
    (blind,) = (row for row in rows(client.get(f"{period}&csv=gaps")) if row["Asset"] == "P-7")
    # Its balance was known on 20 days, and it stood still on 2. Its dynamics add none: they ended earlier.
    assert [blind[f"Days {how}"] for how in ("watched", "standing still", "not watched")] == ["20", "2", "8"]
    assert "Faults found 3 and 1 incident of lost data" in text(client.get(period))
    assert "Faults found 1 and 0" in text(client.get(f"{period}&area=North"))
    assert "Faults found 0" in text(client.get("/record?from=2024-01-01&to=2024-02-01"))
    assert "Faults found 0" in text(client.get("/record?from=2030-01-01&to=2030-02-01"))
    assert client.get("/record?from=2025-02-01&to=2025-01-01").status_code == 400


def test_every_page_says_when_the_scans_have_stopped(client, config):
    assert re.search(r'id="stale"[^>]* hidden', client.get(HX).text)
    long_ago = (datetime.now(UTC) - timedelta(days=3)).replace(tzinfo=None).isoformat(" ")
    sql(
        load(config).database,
        "update monitor_scans set started_at = :t, finished_at = :t, status = 'failed'",
        t=long_ago,
    )
    for path in ("/", HX, "/incidents/1", "/worklist"):
        assert "hidden" not in re.search(r'id="stale"[^>]*', client.get(path).text)[0]


def test_it_follows_edits_of_the_configuration_and_outlives_a_faulty_one(client, config):
    def edit(old, new):
        config.write_text(config.read_text("utf-8").replace(old, new), "utf-8")
        os.utime(config, ns=(0, len(new)))
        return text(client.get("/assets"))

    assert "Feed preheater" in text(client.get("/assets"))
    assert "Crude heater" in edit("Feed preheater", "Crude heater")
    page = edit("description", "descr")
    assert "The configuration has a fault" in page
    assert "Crude heater" in page


def test_before_the_first_scan_every_page_opens(application, config, monitor):
    for path in config.parent.glob("monitor.db*"):
        path.unlink()
    monitor("user", "--config", config)  # as `serve` does, it sets the database up
    client = application(config).test_client()
    assert "No scan has run yet" in text(client.get("/"))
    views = [HX + view for view in ("", "/signals", "/evidence", "/model", "/history")]
    assert {
        client.get(path).status_code
        for path in ("/assets", "/loops", "/worklist", "/record", "/activity", *views)
    } == {200}


def test_a_computed_tag_is_computed_for_its_chart(application, config):
    more = '[sources.plant.computed]\nerror = "{TT.PV} - {TT.SP}"\n'
    more += '[assets.E]\nsource = "plant"\noutput = "error"\n'
    config.write_text(config.read_text("utf-8") + more, "utf-8")
    address = f"/assets/{slug('E')}/signals?from=2025-02-16T03:30&to=2025-02-16T04:00&csv=signals"
    found = rows(application(config).test_client().get(address))
    assert [float(row["value"]) for row in found] == pytest.approx([-1, -0.99, -0.98, -0.97])


def test_a_busy_historian_holds_up_no_thread(client, monkeypatch):
    inside, over, read = threading.Barrier(3, timeout=60), threading.Event(), FileSource.read

    def slowly(*arguments):
        over.is_set() or (inside.wait(), over.wait(60))
        return read(*arguments)

    monkeypatch.setattr(FileSource, "read", slowly)
    address = f"{HX}/signals?figure=signals"
    with ThreadPoolExecutor(2) as pool:
        first = [pool.submit(client.application.test_client().get, address) for _ in range(2)]
        inside.wait()
        third = client.get(address)
        over.set()
    assert [answer.status_code for answer in (*(f.result() for f in first), third, client.get(address))] == [
        200,
        200,
        429,
        200,
    ]
