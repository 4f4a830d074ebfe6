"""What every source must do. Each is given the same history, in its own form."""

import csv
from itertools import pairwise

import numpy as np
import pytest

from monitor.base.errors import UnknownTagError
from monitor.config.file_source import FileSettings
from monitor.historian.servers.source import ServerSource
from tests.historian import databases
from tests.historian.history import AWKWARD, HISTORY, assert_events, assert_whole, expected, ns

PV, SP = "TT101.PV", "TT101.SP"
LAYOUTS = ("long_table", "wide_table", "plain_query", "windowed_query", "ignition_tables")
DATABASES = [f"{layout}-{kind}" for layout in LAYOUTS for kind in ("sqlite", "postgresql", "mariadb")]


def exported(folder):
    """A long file in local time, and a wide one with a column that has no values."""
    rows = sorted((row.time, tag, row) for tag, rows in HISTORY.items() for row in rows if tag != AWKWARD)
    long = [(databases.local(time), tag, row.value, "Good" if row.good else "Bad") for time, tag, row in rows]
    wide = [(databases.local(row.time), row.value, "") for row in HISTORY[AWKWARD]]
    for name, lines in (
        ("long", [("Time", "Tag", "Value", "Quality"), *long]),
        ("wide", [("Time", AWKWARD, "EMPTY"), *wide]),
    ):
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(lines)
    return FileSettings(path=folder / "*.csv")


@pytest.fixture(params=["file", *DATABASES, "opcua", "piwebapi", "influxdb"])
def source(request, new_database, opened, tmp_path):
    if request.param == "file":
        return opened(exported(tmp_path))
    if request.param in DATABASES:
        layout, kind = request.param.split("-")
        return opened(getattr(databases, layout)(new_database(kind)))
    server = request.getfixturevalue(
        {"opcua": "plant_ua", "piwebapi": "pi", "influxdb": "influx"}[request.param]
    )
    return opened(server.settings(page_size=20))


def check(source, tags, start, end):
    found = source.read(tags, start, end)
    assert list(found) == tags
    for tag in tags:
        assert_events(found[tag], *expected(tag, start, end))
    return found


def test_a_read_gives_every_event_with_its_quality_and_text(source):
    found = check(source, list(HISTORY), ns(days=-200), ns(days=200))
    assert len(found[PV].time) == 121
    assert np.flatnonzero(np.isnan(found[PV].value)).tolist() == [70, 71, 72]
    assert found["BATCH"].words.tolist() == ["B-17", "B-18"]
    assert found[SP].words is None
    source.close()
    source.close()


def test_a_window_is_led_by_the_value_in_force_and_includes_its_end(source):
    assert check(source, [SP, PV], ns(12), ns(30))[SP].value.tolist() == [60.0]  # set 70 days before
    check(source, [PV], ns(10), ns(20))
    check(source, [PV], ns(10) - 1, ns(20) - 1)
    check(source, [PV], ns(10), ns(10))
    check(source, ["FAST"], ns(500, milliseconds=251), ns(500, milliseconds=626))
    assert np.isnan(check(source, [PV], ns(352), ns(380))[PV].value[0])  # a bad value is in force too
    assert len(check(source, [PV], ns(days=-300), ns(days=-299))[PV].time) == 0
    assert len(check(source, [PV, SP], ns(days=300), ns(days=301))[PV].time) == 1


def test_windows_cut_anywhere_lose_and_double_nothing_in_the_repeated_hour(source):
    cuts = [ns(minutes) for minutes in (-1, 118, 133, 179, 180, 207.5, 241, 700)]
    times = []
    for start, end in pairwise(cuts):
        times += [time for time in check(source, [PV], start, end)[PV].time if time > start]
    assert np.diff(times).tolist() == [300 * 10**9] * 120


def test_first_and_last_times_are_those_of_any_of_the_tags(source):
    assert source.first_time([PV, SP]) == ns(days=-100)
    assert source.last_time([PV, SP]) == ns(days=9)
    assert source.last_time([PV]) == ns(600)
    for after, following in ((ns(0) - 1, 0), (ns(0), 5), (ns(175), 180), (ns(183), 185), (ns(days=-50), 0)):
        assert source.first_time([PV], after) == ns(following)
    assert source.first_time([SP], ns(400)) == ns(days=9)
    assert source.first_time([PV], ns(600)) is None


def listed(source, pattern):
    return [name.upper() for name in source.tags(pattern)]


def test_an_unknown_tag_is_told_from_an_empty_one(source):
    assert source.first_time(["EMPTY"]) is None
    assert source.last_time(["EMPTY"]) is None
    for ask in (source.first_time, source.last_time, lambda tags: source.read(tags, ns(0), ns(60))):
        with pytest.raises(UnknownTagError, match=r"TT101\.PX"):
            ask([PV, "TT101.PX"])
    assert_whole(source)
    if isinstance(source, ServerSource):  # which can also list them
        assert listed(source, "tt101.??") == [PV, SP]
        assert set(listed(source, "*")) >= {tag.upper() for tag in HISTORY}
        assert listed(source, "*_q") == listed(source, "[T]*") == []
