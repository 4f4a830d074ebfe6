"""Machines with no control loop, under the names that sites give them."""

import tomllib

import numpy as np
import pytest

from monitor.config.machines import expand
from monitor.config.starter import Origin, render_assets
from monitor.identify.survey.kinds import Kind, kind_of
from monitor.identify.survey.loop import Loop
from monitor.identify.survey.naming import named
from monitor.identify.survey.search import survey
from monitor.identify.survey.table import Table
from tests.identify.survey.site import PER_DAY, ROWS, daily, lag, pump, wander, weather

NAMINGS = {
    "words": "Pump{unit}_{role}",
    "paths": "Site/Cooling/Pump {unit}/{role}",
    "unit last": "{role}_P{unit}",
}
ROLES = ["Speed", "Amps", "BrgTempDE", "BrgTempNDE", "WindingTemp", "Vibration"]
INSTRUMENTS = ["SI101", "II101", "TI101", "TI102", "TI103", "VI101"]


def found(tags, paired=()):
    table = Table([*tags], np.array([*tags.values()], np.float32), days=np.arange(ROWS) / PER_DAY)
    return {loop.output: loop for loop in named(survey(table, [], paired))}


def station(names, spare=None):
    rng = np.random.default_rng(3)
    air, demand = weather(rng), wander(rng, 60)
    tags = {"Outdoor": air}
    for unit, own in enumerate(names):
        tags |= zip(own, pump(rng, air, demand, running=unit != spare), strict=True)
    return tags


@pytest.mark.parametrize(
    "names",
    [
        *(
            [[form.format(unit=n, role=role) for role in ROLES] for n in (1, 2, 3)]
            for form in NAMINGS.values()
        ),
        [[tag + unit for tag in INSTRUMENTS] for unit in "ABC"],
    ],
    ids=[*NAMINGS, "instruments"],
)
def test_each_part_is_judged_by_its_own_units_load_and_is_the_sister_of_the_same_part(names):
    assets = found(station(names))
    for speed, amps, *parts in names:
        assert {assets[part].input for part in parts} == {amps}
        assert {tag for part in parts for tag in assets[part].disturbances} - {speed} == {"Outdoor"}
        assert len({assets[part].machine for part in parts}) == 1
    written = expand(tomllib.loads(render_assets([*assets.values()], Origin()))["assets"], {}).assets
    groups = [
        {written[assets[tag].name]["sisters"] for tag in same} for same in [*zip(*names, strict=True)][2:]
    ]
    assert [len(group) for group in groups] == [1] * 4
    assert len(set.union(*groups)) == 4


def test_a_spare_that_never_ran_is_set_up_as_its_sisters_are():
    names = [[f"Pump{unit}_{role}" for role in ROLES] for unit in (1, 2, 3)]
    spare = found(station(names, spare=2))["Pump3_BrgTempDE"]
    assert spare.input == "Pump3_Amps"
    assert "but it does in its sisters" in spare.evidence["input"]["Pump3_Amps"]


def test_no_asset_is_made_of_a_lone_input_that_never_moves():
    rng = np.random.default_rng(0)
    tags = {"HC305.OP": np.full(ROWS, 40.0), "HC305.PV": wander(rng, 30)}
    assert found(tags, [Loop("HC305", "HC305.OP", "HC305.PV")]) == {}


def test_with_no_name_to_go_by_nothing_that_is_heated_is_taken_for_a_cause():
    rng = np.random.default_rng(5)
    air = weather(rng)
    assets = found({"s0": air} | {f"s{n}": values for n, values in enumerate(pump(rng, air), 1)})
    for part in ("s3", "s4", "s5"):
        assert assets[part].input in ("s1", "s2")
        assert "s0" in assets[part].disturbances
        assert set(assets[part].disturbances) <= {"s0", "s1", "s2"}


def test_the_wind_drives_the_power_whatever_that_is_called():
    rng = np.random.default_rng(1)
    wind = np.abs(7 + 3 * wander(rng, 30) + rng.normal(0, 0.5, ROWS))
    power = np.clip(1.5 * wind**3 - 50 + rng.normal(0, 10, ROWS), 0, 2000)
    (curve,) = found({"P_avg": power, "Ws_avg": wind}).values()
    assert (curve.input, curve.output, curve.dynamics) == ("Ws_avg", "P_avg", False)
    assert curve.running.tag == "P_avg"


def test_a_temperature_that_follows_a_power_at_once_is_not_taken_for_its_controller():
    rng = np.random.default_rng(2)
    air, load = weather(rng), 50 + 15 * daily(rng) + 10 * wander(rng, 50)
    oil = lag(air + 0.008 * load**2, 18)
    assets = found({"ambient": air, "MW": load, "oil": oil, "T2": oil + 0.004 * load**2})
    assert {tag: loop.input for tag, loop in assets.items()} == {"oil": "MW", "T2": "MW"}


def test_what_flows_into_an_exchanger_is_a_condition_and_no_output():
    rng = np.random.default_rng(4)
    flow, hot, cold = 200 + 30 * wander(rng, 80), 60 + 5 * wander(rng, 200), weather(rng)
    out = hot - (hot - cold) * (1 - np.exp(-200 / flow))
    tags = {"Flow": flow, "HotIn": hot, "ColdIn": cold, "HotOut": lag(out, 1), "DP": 1e-5 * flow**2}
    assets = found({tag: values * rng.normal(1, 0.001, ROWS) for tag, values in tags.items()})
    assert {"HotIn", "ColdIn"}.isdisjoint(assets)
    assert set(assets["HotOut"].disturbances) == {"HotIn", "ColdIn"}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Gen_Bear_Temp_Avg", Kind.PART),
        ("Gen_RPM_Max", Kind.ASIDE),
        ("Drehzahl 1/min", Kind.SPEED),
        ("OilInletTemp", Kind.PART),
        ("CW temp in", Kind.INLET),
        ("Temperatur in °C", Kind.MEASURE),
        ("Duct pressure (in wc)", Kind.MEASURE),
        ("20PDT104", Kind.PART),
        ("齿轮箱油温", Kind.PART),
    ],
)
def test_what_a_name_says(name, kind):
    assert kind_of(name) == kind


def test_an_outlet_that_feeds_the_next_is_its_input():
    rng = np.random.default_rng(6)
    flow = 50 + 10 * wander(rng, 30)
    first = 80 + lag(20 * wander(rng, 10) - flow, 2)
    assets = found(
        {"flow": flow, "heater_out": first, "cooler_out": 0.8 * lag(first, 1) + rng.normal(0, 0.1, ROWS)}
    )
    assert assets["cooler_out"].input == "heater_out"


def test_what_the_wind_drives_is_the_load_of_the_parts_and_none_of_them_gets_dynamics():
    rng = np.random.default_rng(7)
    air, wind = weather(rng), np.abs(7 + 3 * wander(rng, 30) + rng.normal(0, 0.5, ROWS))
    power = np.clip(200 * wind - 600 + rng.normal(0, 60, ROWS), 0, 2000)
    heated = {f"t{n}": lag(air + 0.02 * power, 2 + n) + rng.normal(0, 0.2, ROWS) for n in (1, 2)}
    assets = found({"wind": wind, "P": power, "ambient": air, **heated})
    assert {tag: loop.input for tag, loop in assets.items()} == {"P": "wind", "t1": "P", "t2": "P"}
    assert not any(loop.dynamics for loop in assets.values())
