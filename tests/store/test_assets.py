from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from monitor.base.errors import MonitorError, UsageError
from monitor.base.units import to_ns
from monitor.forecast.history import COLUMN
from monitor.forecast.records import Outlook, Repair, Trace
from monitor.identify.tracking import NUMBERS, Estimates
from monitor.step.outcome import Outcome, Saved, Summary
from monitor.store import actions, assets, queries, scans, staging
from monitor.store.database import open_store
from tests.store.records import (
    AWKWARD_NAMES,
    START,
    alert,
    counted,
    day,
    outlook,
    raise_alert,
    rows,
    sql,
    step,
    utc,
)


def test_doubles_microseconds_and_every_pole_reach_plain_sql_exactly(store, database_url):
    moment = START + timedelta(microseconds=123_457)
    numbers = {name: np.array([(n + 1) / 7 * 10.0 ** (9 * n - 70)]) for n, name in enumerate(NUMBERS[:-1])}
    poles = np.array([[-1 / 3 + 0.1j, -1 / 3 - 0.1j, -2, -3, -4 + 1j / 7, -4 - 1j / 7, np.nan]])
    note = {"note": np.array(["compressed"], dtype=object)}
    step(
        store, estimates=Estimates(np.array([to_ns(moment)]), np.array(["ok"], object), poles, numbers, note)
    )

    (row,) = sql(database_url, "select * from pole_history")
    assert utc(row["time"]) == moment
    assert (row["asset"], row["status"], row["note"], row["baseline_number"]) == ("HX", "ok", "compressed", 1)
    assert all(row[name] == column[0] for name, column in numbers.items() if name in row)
    assert {"gain", "lag", "constrained"} < set(row)
    assert queries.poles(row) == list(poles[0, :-1])
    (queried,) = queries.estimates(store, "HX")
    assert list(queried.items()) == list({**row, "time": moment}.items())


def test_what_is_not_finite_is_null(store, database_url):
    odd = replace(rows(4), numbers={"gain": np.array([np.nan, np.inf, -np.inf, 1.0])})
    odd.poles[0] = np.nan
    step(store, estimates=odd, outlooks=(outlook(threshold=np.inf, rate=np.nan),))
    found = sql(database_url, "select * from pole_history order by time")
    assert [row["gain"] for row in found] == [None, None, None, 1.0]
    assert [found[0][name] for name in ("pole_1_real", "pole_1_imag", "dead_time", "note")] == [None] * 4
    assert sql(database_url, "select threshold, rate from forecast_history") == [
        {"threshold": None, "rate": None}
    ]


def test_names_stay_apart_and_stay_text(store, database_url):
    names = ["hx", "HX", "HX ", "hä", "ha", "🔥" * 200, "💧" * 200, *AWKWARD_NAMES]
    assets.register(store, names)
    for gain, name in enumerate(names):
        step(store, name, rows(1, gain=gain))
    for gain, name in enumerate(names):
        found = sql(database_url, "select asset, gain from pole_history where asset = :name", name=name)
        assert found == [{"asset": name, "gain": gain}]
    for name in ("x" * 201, "nul\0"):
        with pytest.raises(UsageError, match="at most 200 characters"):
            assets.register(store, [name])


def test_batch_rows_have_a_view_of_their_own(store, database_url):
    texts = {"phase": np.array(["fill", "hold"], object), "batch_name": np.array(["=B7", "=B7"], object)}
    two = rows(2)
    batch = replace(
        two, time=two.time[[0, 0]], numbers={**two.numbers, "batch": np.array([7.0, 7.0])}, texts=texts
    )
    step(store, estimates=batch)
    found = sql(database_url, "select * from batch_history order by phase")
    assert [(r["batch"], r["batch_name"], r["phase"]) for r in found] == [
        (7, "=B7", "fill"),
        (7, "=B7", "hold"),
    ]
    assert queries.estimates(store, "HX") == [{**row, "time": START} for row in found]
    assert queries.reliable_estimates(store, "HX") == queries.estimates(store, "HX")
    assert sql(database_url, "select * from pole_history") == []


def test_a_step_is_loaded_as_it_was_committed(store):
    assert assets.load(store, "HX") == Saved()
    big = np.random.default_rng(0).normal(size=50_000)
    raised, repair = alert(crossing=day(9), told_at=day(1)), Repair(day(0), detected=True)
    trace = Trace("gain", "", [0.5] * 20, [1.5] * 20, [0.1] * 20, [], [], [], [])
    summary = Summary("predicted", "Slower.", day(1), day(0.5), model={"Order": "2"}, traces=(trace,))
    step(store, state=counted(big), alerts=(raised,), repairs=(repair,), summary=summary)
    step(store, state=counted(big + 1), repairs=(repair,))
    saved = assets.load(store, "HX")
    assert np.array_equal(saved.state.identity["number"], big + 1)
    assert (saved.alerts, saved.repairs, saved.revision) == ((raised,), (repair,), 2)
    assert queries.summary(store, "HX") == summary
    assert assets.load_index(store, "plant") is None
    for index in ({"a.csv": [1]}, {"a.csv": [1, 2]}):
        assets.save_index(store, "plant", index)
        assert assets.load_index(store, "plant") == index


def test_a_commit_is_whole_or_nothing(store, database_url):
    step(store, estimates=rows(2), state=counted(1))
    raised = alert()
    news = {"alerts": (raised,), "outlooks": (outlook(),)}
    with pytest.raises(MonitorError, match="not plain data"):  # the state is written last
        step(store, estimates=rows(2, 2), state=counted(object()), **news)
    with pytest.raises(MonitorError, match="Its new results cannot be stored"):
        step(store, estimates=Estimates.join([rows(2, 2), rows(1)]), state=counted(2))
    with pytest.raises(assets.StaleError):
        assets.commit(store, "HX", 0, Outcome(counted(3), rows(2, 2), **news))
    assert assets.load(store, "HX") == Saved(counted(1), revision=1)
    counts = [
        len(sql(database_url, f"select * from {v}_history"))
        for v in ("pole", "forecast", "alert", "delivery")
    ]
    assert counts == [2, 0, 0, 0]


def test_forecasts_keep_every_field_and_those_of_the_same_night_are_replaced(store, database_url):
    full = Outlook("gain", "min", day(2), "trend", "fill", 1 / 3, 2.0, 3.0, 0.1, day(1), 0.2, "linear", -0.5)
    full = replace(
        full,
        note="why",
        sisters="It is 6 K hotter than its sister.",
        unit="K per %",
        confirmed=0.8,
        optional=True,
        probability=0.9,
        crossing=day(9),
        crossing_earliest=day(8),
        crossing_latest=day(11),
    )
    step(store, outlooks=(outlook(1), outlook(2), outlook(2, quantity="dead_time")))
    step(store, outlooks=(outlook(2, 5), outlook(2, 30), full))
    assert queries.outlooks(store, "HX") == [outlook(1), outlook(2, 30), full]
    assert queries.outlooks(store, "HX", latest=True) == [outlook(2, 30), full]
    assert queries.outlooks(store, "HX", since=day(2)) == [outlook(2, 30), full]
    (row,) = sql(database_url, "select * from forecast_history where quantity = 'gain'")
    assert {k: utc(v) if hasattr(getattr(full, k, 0), "year") else v for k, v in row.items()} == {
        "asset": "HX",
        **{
            name: value
            for name, value in vars(full).items()
            if name not in ("confirmed", "optional", "sisters", "unit")
        },
    }


def test_an_alert_that_changes_several_times_is_one_row_and_keeps_what_people_set(store, database_url):
    first = raise_alert(store)
    actions.mark(store, "HX", [first], acknowledged_at=day(2), shelved_until=day(40))
    closed = replace(first, resolved_at=day(5), resolution="escalated")
    second = alert(5, "exceeded")
    changes = (replace(first, crossing=day(7)), closed, second, replace(second, told_at=day(6)))
    assert (
        assets.commit(store, "HX", 1, Outcome(counted(0), rows(0), alerts=(*changes, alert(6, "data")))) == 2
    )
    assert [found for _, found in queries.alerts(store)] == [
        replace(closed, acknowledged_at=day(2), shelved_until=day(40)),
        changes[-1],
        alert(6, "data"),
    ]
    assert sql(
        database_url, "select quantity, kind from alert_history where resolved_at is null order by kind"
    ) == [
        {"quantity": None, "kind": "data"},
        {"quantity": "time_constant", "kind": "exceeded"},
    ]


def test_asset_status_has_the_latest_reliable_estimate_and_the_soonest_crossing(store, database_url):
    assets.register(store, ["HX", "new", "gone"])
    soonest = outlook(2, 12, "gain", threshold=3.0, crossing_earliest=day(10), probability=0.75)
    step(
        store,
        estimates=rows(3),
        outlooks=(outlook(1, 4), outlook(2, 30), soonest, outlook(2, None, "dead_time")),
    )
    step(store, estimates=rows(2, 3, "quiet"), alerts=(alert(), alert(0, resolved_at=day(1))))
    step(store, summary=Summary("predicted", "Slower.", day(2), day(1.5)))
    step(store, summary=Summary("failed", "No tag.", day(3), failure="No tag \0 \udc80 " + "🔥" * 20_000))
    assets.register(store, ["HX", "new"])
    status, gone, new = queries.fleet(store)
    expected = {
        "condition": "failed",
        "estimate_time": START + timedelta(hours=2),
        "time_constant": 102.0,
        "crossing": day(12),
        "crossing_earliest": day(10),
        "crossing_latest": None,
        "crossing_quantity": "gain",
        "threshold": 3.0,
        "open_alerts": 1,
        "data_until": day(1.5),
        "last_failure_at": day(3),
    }
    assert {key: status[key] for key in expected} == expected
    assert (gone["configured"], new["configured"], new["condition"]) == (False, True, "commissioning")
    assert set(sql(database_url, "select * from asset_status")[0]) == set(status)

    step(
        store,
        estimates=rows(1, 0, "commissioning"),
        baseline_number=2,
        summary=Summary("healthy", "", day(4)),
    )
    status = queries.fleet(store)[0]
    assert [status[key] for key in ("time_constant", "crossing", "failure", "baseline_number")] == [
        None
    ] * 3 + [2]
    assert status["last_failure"].startswith("No tag")
    assert len(queries.estimates(store, "HX")) == 6


def test_history_is_read_by_range_count_and_thinning(store):
    step(store, estimates=rows(5, 2000))
    step(store, estimates=Estimates.join([rows(1001), rows(9, 1001, "quiet")]), baseline_number=2)

    def numbers(found):
        return [row["time_constant"] - 100 for row in found]

    assert numbers(queries.estimates(store, "HX", day(1), day(1.125))) == [24, 25, 26, 27]
    assert numbers(queries.estimates(store, "HX", until=day(1), last=2)) == [23, 24]
    assert queries.status_counts(store, "HX", day(41)) == {"ok": 22, "quiet": 9}
    for most in (2, 11, 200, 5000):
        thinned = numbers(queries.reliable_estimates(store, "HX", most))
        assert (thinned[0], thinned[-1]) == (0, 1000)
        assert min(most, 1001) / 2 < len(thinned) <= most
    assert queries.estimates(store, "nobody") == queries.alerts(store, "nobody") == []


def test_years_of_fresh_rows_are_thinned_without_a_quadratic_plan(new_database):
    with open_store(new_database("postgresql") + "?options=-c%20statement_timeout%3D20s") as store:
        step(store, estimates=rows(30_000))
        assert len(queries.reliable_estimates(store, "HX", 101)) == 101


def test_a_rebuild_is_invisible_until_it_is_complete(store, database_url):
    step(store, estimates=rows(4))
    step(store, estimates=rows(4, 4), baseline_number=2, state=counted(9), repairs=(Repair(day(1), True),))
    step(
        store,
        baseline_number=2,
        state=counted(9),
        repairs=(Repair(day(2), note="cleaned"),),
        alerts=(alert(),),
    )
    before = sql(database_url, "select * from pole_history order by time"), queries.fleet(store)
    for _ in ("abandoned", "finished"):
        staging.begin_rebuild(store, "HX")
        staging.commit_rebuild(
            store, "HX", Outcome(counted(1), rows(3, 2, gain=9), 2, repairs=(Repair(day(3), True),))
        )
    summary = Summary("healthy", "", day(4))
    staging.commit_rebuild(
        store, "HX", Outcome(counted(2), rows(2, 5, "quiet", 9), 2, (outlook(4, 9),), summary=summary)
    )
    assert (sql(database_url, "select * from pole_history order by time"), queries.fleet(store)) == before
    assert assets.load(store, "HX").state == counted(9)

    staging.finish_rebuild(store, "HX", counted(2))
    assert [(r["baseline_number"], r["gain"]) for r in queries.estimates(store, "HX")] == [(1, 2)] * 2 + [
        (2, 9)
    ] * 5
    assert len(sql(database_url, "select * from monitor_estimates")) == 7
    repairs = (Repair(day(2), note="cleaned"), Repair(day(3), True))
    assert assets.load(store, "HX") == Saved(counted(2), (alert(),), repairs, 4)
    (status,) = queries.fleet(store)
    assert (status["gain"], status["time_constant"], status["crossing"]) == (9, 104, day(9))
    assert queries.summary(store, "HX") == summary


@pytest.mark.parametrize("junk", [b"\1\0 not what was written", None])
def test_damaged_state_is_made_anew_from_the_rows(store, database_url, junk):
    step(store, estimates=rows(5))
    sql(database_url, "update monitor_states set state = :junk", junk=junk)
    state = assets.load(store, "HX").state
    assert [remark.kind for remark in state.remarks] == ["damage"]
    table = state.trackers["dynamics"].history["phases"][""]["table"]
    assert table[:, COLUMN["time_constant"]].tolist() == [100, 101, 102, 103, 104]


def test_a_recorded_repair_resolves_faults_and_outdates_a_running_scan(store):
    raise_alert(store)
    raise_alert(store, kind="data")
    loaded = assets.load(store, "HX")
    (resolved,) = actions.record_repair(store, "HX", Repair(day(3), note="cleaned"))
    assert (resolved.kind, resolved.resolved_at, resolved.resolution) == ("predicted", day(3), "repaired")
    with pytest.raises(assets.StaleError):
        assets.commit(store, "HX", loaded.revision, Outcome(counted(0), rows(), alerts=loaded.alerts))
    assert assets.load(store, "HX").alerts == (alert(kind="data"),)
    assert queries.fleet(store)[0]["crossing"] is None


def test_every_scan_has_a_row_even_if_it_never_finished(store, database_url):
    assert scans.last_scan(store) is None
    scans.begin_scan(store, "scan", day(1))
    second = scans.begin_scan(store, "scan", day(2))
    scans.finish_scan(store, second, assets=3, samples=2**40, estimates=7, failures={"HX": "No tag."})
    scans.begin_scan(store, "rebuild", day(3))
    found = sql(database_url, "select status from scan_history order by scan")
    assert [row["status"] for row in found] == ["interrupted", "failed", "running"]
    last = scans.last_scan(store, finished=True)
    assert last == scans.last_scan(store, kind="scan")
    assert (last.as_of, last.samples, last.failures) == (day(2), 2**40, {"HX": "No tag."})
    assert last.seconds == (last.finished_at - last.started_at).total_seconds()
    assert sql(database_url, "select asset, scan from failure_history") == [{"asset": "HX", "scan": second}]


def test_the_status_gives_a_real_trend_and_no_date_that_is_only_expected(store, database_url):
    trend = replace(outlook(2), crossing=day(30))
    expected = replace(outlook(2, quantity="dead_time"), crossing=day(5), model="learnt")
    for outlooks, quantity in (((expected, trend), trend.quantity), ((expected,), None)):
        step(store, outlooks=outlooks)
        assert sql(database_url, "select crossing_quantity from asset_status") == [
            {"crossing_quantity": quantity}
        ]
