"""Every query in the manual's SQL page and the README, on a small fleet whose answers are known."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy

from monitor.step.outcome import Summary
from monitor.store import assets, scans
from monitor.store.database import open_store
from tests.store.records import alert, day, outlook, rows, step

ROOT = Path(__file__).parents[2]
DIALECTS = {"sqlite": "-- SQLite", "postgresql": "-- PostgreSQL"}
FROM, TO = day(1), day(1 + 1 / 24)  # the dashboard's range
FLEET = ["DR-501", "HX-101", "R-301", "SV-201", "TIC-401"]
EXPECTED = {
    "What needs attention": [
        ("SV-201", "exceeded", None, None, "Too weak."),
        ("R-301", "predicted", "time_constant", day(9), "Cools slowly."),
        ("HX-101", "predicted", "time_constant", day(21), "Slow."),
        ("DR-501", "blind", None, None, "No data."),
    ],
    "Days left": [("R-301", 6, 24), ("HX-101", 18, None)],
    "A daily trend": [(day(0), 111.5 / 60), (day(1), 135.5 / 60)],
    "Effort day by day": [(day(1), 45, 0.5, None)],
    "Change since the baseline": [
        ("HX-101", "time_constant", "", 47),
        ("R-301", "time_constant", "cool", 30),
        ("SV-201", "gain", "", -25),
    ],
    "How the forecast date has moved": [
        (day(2), day(20), day(25), None),
        (day(3), day(19), day(21), day(24)),
    ],
    "Why estimates are missing": [("DR-501", "gap", 5), ("HX-101", "quiet", 2)],
    "The latest estimate of each phase": [("cool", "B1", 2, 101), ("heat", "B2", 2, 102)],
    "Open alerts that nobody has acknowledged": [
        ("HX-101", "predicted", day(1), "It is getting slower."),
        ("SV-201", "exceeded", day(2), "Too weak."),
    ],
    "How early each fault was warned of": [("SV-201", day(0), day(2))],
    "The last scan": [(day(3), "done", 5, 0)],
    "The asset variable": [(name,) for name in FLEET],
    "A trend with its error band and limit": [(FROM, 124, 120, 128, 150), (TO, 125, 121, 129, 150)],
    "Alerts as annotations": {
        "postgresql": [(day(1), None, "It is getting slower.", "predicted")],
        "sqlite": [(day(1), "It is getting slower.", "predicted")],
    },
}


def fill(store):
    def finish(name, condition, reason, **fields):
        step(store, name, summary=Summary(condition, reason, day(3)), **fields)

    assets.register(store, FLEET)
    trend, limit = rows(48), {"threshold": 150.0, "baseline": 100.0}
    step(store, "HX-101", replace(trend, numbers={**trend.numbers, "time_constant_se": np.full(48, 2.0)}))
    step(
        store,
        "HX-101",
        rows(2, 48, "quiet"),
        alerts=(alert(1),),
        outlooks=(outlook(1, value=110.0, **limit),),
    )
    step(store, "HX-101", outlooks=(outlook(2, 25, crossing_earliest=day(20), value=140.0, **limit),))
    interval = {"crossing_earliest": day(19), "crossing_latest": day(24), "probability": 0.99}
    finish("HX-101", "predicted", "Slow.", outlooks=(outlook(3, 21, value=147.0, **interval, **limit),))

    warning = alert(0, quantity="gain", resolved_at=day(2), resolution="escalated")
    weak = outlook(3, quantity="gain", baseline=2.0, value=1.5)
    alerts = warning, alert(2, "exceeded", "gain", message="Too weak.")
    finish(
        "SV-201",
        "exceeded",
        "Too weak.",
        estimates=rows(),
        alerts=alerts,
        outlooks=(weak, replace(weak, side="min")),
    )

    batches = rows(4)
    batches.status[-1] = "aborted"
    texts = {"phase": ["heat", "cool"] * 2, "batch_name": ["B1", "B1", "B2", "B2"]}
    batches = replace(
        batches,
        numbers={**batches.numbers, "batch": np.array([1.0, 1, 2, 2])},
        texts={name: np.array(words, dtype=object) for name, words in texts.items()},
    )
    cooling = outlook(3, 9, phase="cool", value=130.0, batches_left=24.0, probability=1.0, **limit)
    finish("R-301", "predicted", "Cools slowly.", estimates=batches, outlooks=(cooling,))
    balance = {"effort": np.array([np.nan, 45]), "effort_se": np.array([np.nan, 0.5])}
    days = replace(rows(2), time=rows(25).time[::24], status=np.array(["off", "ok"], object), numbers=balance)
    finish("TIC-401", "healthy", "", estimates=rows(), days={"balance": days})
    finish("DR-501", "blind", "No data.", estimates=rows(5, status="gap"))
    for night in (2, 3):
        scans.finish_scan(
            store, scans.begin_scan(store, "scan", day(night)), assets=5, samples=1, estimates=1, failures={}
        )


def queries(path, kind):
    """Each heading with a query under it that is meant for this kind of database."""
    heading, others = "", tuple(mark for name, mark in DIALECTS.items() if name != kind)
    for title, query in re.findall(r"^#+ ([^\n]*)$|^```sql\n(.*?)^```", path.read_text("utf-8"), re.M | re.S):
        heading = title or heading
        if query and not query.startswith(others):
            yield from ((heading, one) for one in re.split(r";[ \t]*(?:--.*)?\n", query) if one.strip())


def as_grafana_would(query):
    query = re.sub(
        r"\$__timeFilter\((\w+)\)", rf"\1 between '{FROM.isoformat()}' and '{TO.isoformat()}'", query
    )
    for name, moment in (("from", FROM), ("to", TO)):
        query = query.replace(f"${{__{name}}}", str(round(1000 * moment.timestamp())))
    return query.replace("${asset:sqlstring}", "'HX-101'")


def comparable(value):
    """Times as seconds since 1970, however the database gives them."""
    if isinstance(value, date) or (isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value)):
        moment = datetime.fromisoformat(str(value))
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return value if value is None or isinstance(value, str) else round(float(value), 6)


@pytest.fixture(params=DIALECTS)
def database(request, new_database):
    """The kind of database, and a function that runs a query on the fleet in it."""
    url = new_database(request.param)
    with open_store(url) as store:
        fill(store)
    with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect() as connection:
        cursor = connection.connection.cursor()
        if request.param == "postgresql":
            cursor.execute("set time zone 'UTC'")
        yield request.param, lambda query: cursor.execute(as_grafana_would(query)).fetchall()


def test_each_recipe_gives_the_known_answer(database):
    kind, run = database
    recipes = list(queries(ROOT / "docs/reference/database.md", kind))[1:]  # the first is in the opening
    assert [heading for heading, _ in recipes] == list(EXPECTED)
    for heading, query in recipes:
        expected = EXPECTED[heading][kind] if isinstance(EXPECTED[heading], dict) else EXPECTED[heading]
        found, expected = ([[*map(comparable, row)] for row in table] for table in (run(query), expected))
        assert found == expected, heading


def test_each_query_in_the_readme_finds_rows(database):
    kind, run = database
    examples = list(queries(ROOT / "README.md", kind))
    assert examples
    for _, query in examples:
        assert run(query), query
