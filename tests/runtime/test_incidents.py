"""The site's stage on a real database and mail server."""

import shutil
from contextlib import suppress
from itertools import count

import pytest
from sqlalchemy import Engine, event

from monitor.config.load import load
from monitor.notify.deliver import deliver
from monitor.runtime.incidents import announce, group
from monitor.step.outcome import Summary
from monitor.store import assets, incidents
from monitor.store.database import open_store
from tests.mail_server import MailServer
from tests.store.records import alert, day, sql, step

ALL, NORTH, SOUTH = (f"{name}@example.com" for name in ("all", "north", "south"))
CONFIG = f"""
sources.plant = {{type = "file", path = "plant.csv"}}
defaults = {{source = "plant", input = "u", output = "y"}}
areas = {{North = {{to = ["{NORTH}"]}}, South = {{to = ["{SOUTH}"]}}}}
assets.Bearing = {{area = "North", equipment = "K-1"}}
assets.Cooler = {{area = "North"}}
assets.Pump = {{area = "South"}}
assets.Valve = {{area = "South"}}
assets.Stray = {{}}
"""


@pytest.fixture
def server():
    with MailServer() as started:
        yield started


def configured(folder, server, text=CONFIG):
    (folder / "monitor.toml").write_text(text + server.toml(to=[ALL]), encoding="utf-8")
    return load(folder / "monitor.toml")


def fails(store, night, *names, **details):
    for name in names:
        summary = Summary("exceeded", "", day(night), details=details)
        step(store, name, alerts=(alert(night, "exceeded"),), summary=summary)


def stage(store, settings, night):
    assets.place(store, settings.assets)
    assert group(store, settings, day(night)) == []
    announce(store, settings, day(night))


def test_each_area_is_mailed_its_own_news_its_own_list_and_its_own_worst_loops(
    tmp_path, server, database_url
):
    settings = configured(tmp_path, server)
    with open_store(database_url) as store:
        for night, names in enumerate((["Bearing", "Pump", "Stray"], [], ["Cooler", "Valve"])):
            fails(store, night, *names, health={"in_manual": 40.0})
            stage(store, settings, night)
            assert deliver(store, settings) == []
    subjects = {
        to: [mail.message["Subject"].split(":")[0] for mail in server.to(to)] for to in (ALL, NORTH, SOUTH)
    }
    assert subjects == {ALL: ["Stray"], NORTH: ["Bearing", "Cooler"], SOUTH: ["Pump", "Valve"]}
    text = server.to(NORTH)[1].text
    order = [text.index(part) for part in ("What to do", "Incident 1, Bearing", "Bearing: in manual 40%")]
    assert order == sorted(order)
    assert not [name for name in ("Pump", "Valve", "Stray") if name in text]
    northern = sql(database_url, "select source from incident_history where area = 'North' order by incident")
    assert [row["source"] for row in northern] == ["Bearing", "Cooler"]


def test_incidents_that_merge_keep_the_older_number_and_the_work_order_and_are_not_told_again(
    tmp_path, server, database_url
):
    settings = configured(tmp_path, server)
    with open_store(database_url) as store:
        for night, name in enumerate(("Bearing", "Cooler")):
            fails(store, night, name)
            stage(store, settings, night)
        with store.transaction(write=True) as connection:
            incidents.assign(connection, 2, work_order="4711")
        joined = CONFIG.replace('Cooler = {area = "North"', 'Cooler = {equipment = "K-1", area = "North"')
        stage(store, configured(tmp_path, server, joined), 2)
    rows = sql(database_url, "select * from incident_history order by incident")
    assert [(r["merged_into"], r["work_order"], r["closed_at"] is None) for r in rows] == [
        (None, "4711", True),
        (1, "4711", False),
    ]
    assert sql(database_url, "select distinct incident from alert_history") == [{"incident": 1}]
    assert len(sql(database_url, "select * from delivery_history")) == 2


class KilledError(Exception):
    """Ends the stage between two statements, which a kill at a random moment seldom does."""


def test_a_stage_that_dies_at_any_statement_leaves_the_next_the_same_work(tmp_path, server):
    settings = configured(tmp_path, server, CONFIG.replace("Pump = {", 'Pump = {equipment = "K-1", '))
    with open_store(f"sqlite:///{tmp_path}/start.db") as store:
        fails(store, 0, "Bearing")
        stage(store, settings, 0)
        fails(store, 1, "Pump", "Stray")

    def after_dying_at(fatal):
        url, statements = f"sqlite:///{shutil.copy(tmp_path / 'start.db', tmp_path / f'{fatal}.db')}", count()

        def strike(_connection, _cursor, statement, *_):
            if statement.startswith(("INSERT", "UPDATE")) and next(statements) == fatal:
                raise KilledError

        with open_store(url) as store:
            event.listen(Engine, "after_cursor_execute", strike)
            with suppress(KilledError):
                stage(store, settings, 1)
            event.remove(Engine, "after_cursor_execute", strike)
            stage(store, settings, 1)
        return next(statements), [
            sql(url, f"select * from {v}_history") for v in ("incident", "alert", "delivery")
        ]

    writes, undisturbed = after_dying_at(-1)
    assert writes > 8
    assert [row["recipient"] for row in undisturbed[2]].count(NORTH) == 2
    for fatal in range(writes):
        assert after_dying_at(fatal)[1] == undisturbed, fatal
