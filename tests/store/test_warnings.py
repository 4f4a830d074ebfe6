"""The views of the monitor's own score, on every database, against a history worked out by hand."""

from dataclasses import replace

import pytest

from monitor.alerts.score import score_replay, tally
from monitor.base.units import DAY
from monitor.forecast.records import Repair
from monitor.store import queries, warnings
from tests.store.records import alert, day, outlook, sql, step


def crosses(store, name, latest):
    """Warned on day 10. The estimate strays past the limit on day 25, and stays there from day 30."""
    interval = {"crossing_earliest": day(24), "crossing_latest": latest and day(latest)}
    nights = [
        outlook(
            night, 27, value_time=day(night - 0.25), beyond=0.7 * (night == 25 or night >= 30), **interval
        )
        for night in range(5, 40)
    ]
    nights += [replace(each, quantity="gain", beyond=0.0) for each in nights]
    warning = alert(10, resolved_at=day(33), resolution="escalated")
    step(store, name, outlooks=tuple(nights), alerts=(warning, alert(33, "exceeded")))


def test_each_warning_stands_beside_what_followed(store, database_url):
    for name, latest in (("held", 35), ("missed", 28), ("open ended", None)):
        crosses(store, name, latest)
    ends = ("recovered", "repaired", "limit_removed")
    closed = [
        alert(night, resolved_at=day(night + 1), resolution=end)
        for night, end in zip((1, 3, 5), ends, strict=True)
    ]
    step(store, "other", alerts=(*closed, alert(7), alert(8, "exceeded", "gain"), alert(9, "data")))

    step(store, "found late", alerts=(closed[0],), repairs=(Repair(day(1.5), True),))
    assert warnings.sequels(store, "found late")[0].outcome == "repaired"
    (held,) = warnings.sequels(store, "held")
    assert (held.outcome, held.crossing, held.crossed_at, held.lead_time) == (
        "warned",
        day(27),
        day(29.75),
        19.75 * DAY,
    )
    verdict, _ = score_replay(
        queries.outlooks(store, "held"), [each for _, each in queries.alerts(store, "held")]
    )
    assert (verdict.crossed_at, verdict.lead_time) == (held.crossed_at, held.lead_time)
    others = warnings.sequels(store, "other")
    assert [each.outcome for each in others] == ["unwarned", "pending", "cancelled", "repaired", "withdrawn"]
    assert [each.crossed_at for each in others] == [day(8), None, None, None, None]

    scores = {row.pop("asset"): row for row in sql(database_url, "select * from warning_score")}
    assert [scores[name]["intervals_held"] for name in ("held", "missed", "open ended")] == [1, 0, 1]
    counts = {"warned": 3, "unwarned": 1, "repaired": 2, "withdrawn": 1, "pending": 1}
    leads = dict.fromkeys(("mean_lead_time", "least_lead_time"), pytest.approx(19.75 * DAY))
    assert scores[None] == {**counts, **leads, "intervals": 3, "intervals_held": 2, "false_alarms": 0}
    site = tally(warnings.sequels(store))
    assert (site.ahead, site.median_lead, site.intervals, site.held) == (3, 19.75 * DAY, 3, 2)
