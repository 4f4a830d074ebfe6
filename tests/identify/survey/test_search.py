import numpy as np
import pytest

from monitor.identify.survey.loop import Loop, Mode, Running
from monitor.identify.survey.search import survey
from monitor.identify.survey.table import Table
from tests.identify.survey.site import (
    KINDS,
    PER_DAY,
    ROWS,
    bare,
    bearing,
    bystanders,
    controlled,
    daily,
    exchanger,
    joined,
    lag,
    open_loop,
    slave,
    steps,
    store,
    wander,
)


def alone(unit, given=(), words=None, **options):
    values = np.array(list(unit.values()), np.float32)
    return survey(
        Table(list(unit), values, words or {}, np.arange(values.shape[1]) / PER_DAY), given, **options
    )


def roles(*units):
    """The loops that are found when the tags have no telling names, as the roles of their tags."""
    table, truth = joined(*units)
    return [[truth[tag][1] for tag in loop.tags] for loop in survey(table, [])]


@pytest.fixture(scope="module")
def site():
    """For each unit of one export with meaningless names, the loops that were found in it, by role."""
    units = [controlled(seed, **how) for seed, how in enumerate(KINDS.values(), 50)]
    table, truth = joined(*units, open_loop(60), bystanders(61), bystanders(62))
    found = {}
    for loop in survey(table, []):
        (unit,) = {truth[tag][0] for tag in loop.tags}
        found.setdefault([*KINDS, "open loop", "none", "none"][unit], []).append(loop)
    return found, {name: role for name, (_, role) in truth.items()}


@pytest.mark.parametrize("kind", [*KINDS, "open loop"])
def test_each_loop_is_found_whatever_its_tags_are_called(site, kind):
    (loop,), role = site[0][kind], site[1]
    assert (role[loop.input], role[loop.output]) == ("op", "pv")
    assert role.get(loop.setpoint) == (None if kind == "open loop" else "sp")
    assert [role[tag] for tag in loop.disturbances] == ["load"]
    assert (loop.running and role[loop.running.tag]) == ("run" if kind == "with stops" else None)
    assert (loop.mode and role[loop.mode.tag]) == ("mode" if "manual" in kind else None)


def test_every_guess_has_its_evidence(site):
    for (loop,) in site[0].values():
        assert loop.guessed
        assert {tag for tags in loop.evidence.values() for tag in tags} == set(loop.tags) - {loop.output}


def test_tags_that_only_drift_cycle_count_or_switch_make_no_loop():
    assert survey(joined(*(bystanders(seed) for seed in range(20)))[0], []) == []


@pytest.mark.parametrize("how", KINDS.values(), ids=KINDS)
def test_a_second_sensor_the_stem_and_a_downstream_effect_are_no_conditions(how):
    (loop,) = alone(controlled(7, **how), [Loop("a", "op", "pv")], more=False)
    assert (loop.disturbances, loop.guessed) == (("load",), False)
    assert "twin" in loop.left_out


def test_of_two_sensors_of_one_load_only_one_is_taken():
    unit = open_loop(0)
    unit["load 2"] = unit["load"] + np.random.default_rng(1).normal(0, 0.02, ROWS)
    (loop,) = alone(unit)
    assert len(loop.disturbances) == 1


def test_two_bearings_of_one_shaft_are_two_assets_and_neither_explains_the_other():
    rng = np.random.default_rng(0)
    speed, oil = (900 + 500 * steps(rng, 60)).round(), lag(wander(rng, 30), 3)
    heat = [lag(0.02 * speed, tau) + oil + rng.normal(0, 0.02, ROWS) for tau in (9, 11)]
    loops = alone({"a": speed, "b": heat[0], "c": heat[1]})
    assert [(loop.input, loop.output, loop.disturbances) for loop in loops] == [
        ("a", "b", ()),
        ("a", "c", ()),
    ]


def test_a_static_pair_is_offered_with_its_doubt_and_its_stops():
    rng = np.random.default_rng(0)
    flow = (500 + 60 * wander(rng, 3)) * (rng.random(ROWS) > 0.2) + rng.uniform(0, 2, ROWS)
    (loop,) = alone({"feed pressure": 0.3 * flow + rng.normal(0, 1, ROWS), "permeate": flow})
    assert (loop.input, loop.running) == ("permeate", Running("permeate", 60))
    assert "does not show which" in loop.evidence["input"]["permeate"]


def test_a_mode_in_words_names_its_manual_state():
    unit = controlled(3, manual=True)
    (loop,) = alone(unit | {"mode": unit["mode"] - 1}, words={"mode": ["Auto", "Man"]})
    assert loop.mode == Mode("mode", ("Man",))


def test_what_a_loop_has_is_kept_and_not_found_again():
    given = Loop("a", "op", "pv", "sp", disturbances=("load",), running=Running("run", 0.5))
    (loop,) = alone(controlled(3, stops=True), [given])
    assert (loop.tags, loop.evidence) == (given.tags, {})


@pytest.mark.parametrize("rows", [0, 3, 60, 400])
def test_little_or_empty_data_leaves_the_named_loops_as_they_are(rows):
    given = [Loop("a", "op", "pv")]
    assert alone({"op": np.ones(rows), "pv": np.full(rows, np.nan), "x": np.arange(rows)}, given) == given


def test_with_two_inputs_and_two_outputs_an_input_is_the_condition_and_not_the_fellow_output():
    rng = np.random.default_rng(2)
    a, b = (50 + 20 * steps(rng, 100)).round(), (900 + 200 * steps(rng, 100)).round()
    x, y = 3 * lag(a, 8) + 0.1 * lag(b, 8), 0.2 * lag(a, 8) + 0.06 * lag(b, 8)
    loops = alone({"a": a, "b": b, "x": x + rng.normal(0, 0.05, ROWS), "y": y + rng.normal(0, 0.05, ROWS)})
    assert [{loop.input, *loop.disturbances} for loop in loops] == [{"a", "b"}] * 2


def test_one_reading_in_two_units_is_no_asset():
    celsius = 20 + 3 * wander(np.random.default_rng(0), 100)
    assert alone({"c": celsius, "f": 32 + 1.8 * celsius}) == []


@pytest.mark.parametrize(("words", "on"), [({"run": ["Running", "Stopped"]}, "Running"), ({}, 0)])
def test_a_running_tag_may_be_in_words_or_say_when_it_is_stopped(words, on):
    unit = controlled(3, stops=True)
    (loop,) = alone(unit | {"run": 1 - unit["run"]}, words=words)
    assert (loop.running, loop.disturbances) == (Running("run", equals=(on,)), ("load",))


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_condition_is_found_by_its_level_and_what_would_hide_a_fault_is_not_taken(seed):
    (loop,) = alone(bearing(seed) | bystanders(seed + 9), [Loop("a", "op", "pv")], more=False)
    assert loop.disturbances == ("load",)
    assert "twin" in loop.left_out


def test_tags_that_share_only_the_day_or_a_drift_with_a_loop_are_no_conditions():
    rng, unit = np.random.default_rng(1), bearing(0)
    others = {f"day {n}": daily(rng) + 0.1 * wander(rng, 50) for n in range(10)}
    others |= {f"season {n}": np.linspace(0, 1, ROWS) ** 2 + 0.02 * wander(rng, 200) for n in range(10)}
    (loop,) = alone({"op": unit["op"], "pv": unit["pv"]} | others, [Loop("a", "op", "pv")], more=False)
    assert loop.disturbances == ()


def test_in_open_loop_a_tag_that_only_moves_the_input_is_no_condition():
    rng = np.random.default_rng(0)
    wind = wander(rng, 30)
    speed = 900 + 100 * wind + 30 * wander(rng, 30)
    unit = {"op": speed, "pv": lag(0.05 * speed, 10) + rng.normal(0, 0.02, ROWS), "wind": wind}
    (loop,) = alone(unit, [Loop("a", "op", "pv")], more=False)
    assert loop.disturbances == ()


def test_an_exchanger_has_its_pump_for_running_and_both_flows_for_conditions():
    ((input, output, *conditions, running),) = roles(exchanger(0))
    assert (input, output, running) == ("op", "pv", "load 3, run")
    assert {"load 2", "load 3, run"} <= set(conditions)


def test_a_tag_that_is_off_when_the_input_rests_is_no_running_tag():
    rng = np.random.default_rng(0)
    speed = (10 + 3 * steps(rng, 30)) * (steps(rng, 100) > -0.4)
    unit = {"op": speed, "pv": 30 + lag(speed, 10) + rng.normal(0, 0.02, ROWS), "power": 9 * speed + 1}
    (loop,) = alone(unit, [Loop("a", "op", "pv")], more=False)
    assert loop.running is None


@pytest.mark.parametrize(("logged", "tags"), [(True, ["op", "pv", "sp"]), (False, ["op", "pv"])])
def test_a_loop_whose_setpoint_drifts_is_found_with_or_without_that_tag(logged, tags):
    assert roles(slave(0, logged=logged)) == [tags]


def test_a_loop_is_found_though_the_export_lacks_its_stepping_setpoint():
    assert roles(*map(bare, range(4))) == [["op", "pv"]] * 4


def test_a_daily_cycle_does_not_hide_which_tag_comes_first():
    assert roles(store(0), bystanders(1)) == [["op", "pv"]]


def test_a_quiet_sensor_does_not_drive_a_noisy_one():
    rng = np.random.default_rng(0)
    heat = wander(rng, 20)
    assert roles({"quiet": heat, "noisy": heat + rng.normal(0, 0.2, ROWS)}) == []


@pytest.mark.parametrize("alive", [1, 2])
def test_a_dead_loop_is_found_by_its_names_once_two_others_have_their_pattern(alive):
    names = {"op": "Box{}_Dmp", "pv": "Box{}_Air", "sp": "Box{}_Want"}
    noise = np.random.default_rng(0).normal(size=ROWS)
    dead = {"op": np.full(ROWS, 100.0), "pv": noise, "sp": np.full(ROWS, 500.0)}
    units = [dead, *(controlled(seed) for seed in range(alive))]
    loops = alone(
        {name.format(n): unit[role] for n, unit in enumerate(units) for role, name in names.items()}
    )
    assert [loop.tags for loop in loops] == [
        [name.format(n) for name in names.values()] for n in range(alive == 1, alive + 1)
    ]
    assert ("shows no loop" in loops[0].evidence["input"][loops[0].input]) == (alive == 2)


def test_one_pump_does_not_drive_another_that_follows_the_sun_later():
    table, truth = joined(*(store(seed) for seed in range(12)))
    loops = survey(table, [])
    assert len(loops) == 12
    assert all(truth[loop.input] == (truth[loop.output][0], "op") for loop in loops)
