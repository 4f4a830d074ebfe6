"""Simulated loops go through the real trackers, and the site is asked what happened on the fifth day."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.alerts.record import Record, Rows
from monitor.alerts.site import Fault, Site
from monitor.identify.health import tracker as health
from monitor.identify.valve import tracker as valve
from tests.identify.valve.loops import FLOW, HEATER, He, simulate

DAY, COUNT, ONSET = 86_400 * 10**9, 8 * 1440 + 1, 4 * 1440
SINCE = datetime(2025, 1, 5, tzinfo=UTC)
NIGHT = SINCE + timedelta(days=4, hours=3)
LATE = np.arange(COUNT) >= ONSET


def record(name, samples, *, fitted=True, **keys):
    days = health.advance(None, None, samples)[1]
    found = Record(
        name, True, True, True, True, health=Rows(days.time // DAY, days.numbers, days.text("sketch"))
    )
    if fitted:
        days = valve.advance(None, None, samples)[1]
        found = replace(found, valve=Rows(days.time // DAY, days.numbers, days.status))
    return replace(found, **keys)


def site(*records):
    return Site({one.name: one for one in records})


def faults(*names, quantity="travel", since=SINCE):
    return [Fault(name, quantity, "max", since) for name in names]


def downstream(load, seed, size=1.0):
    """A sound loop that this load upsets."""
    return simulate(
        HEATER, count=COUNT, seed=seed, outside=lambda t: size * np.interp(t, np.arange(COUNT), load)
    )


@cache
def sticky(seed=1, kc=FLOW.kc):
    return simulate(replace(FLOW, kc=kc), 3.0 * LATE, 0.8, valve=He, count=COUNT, load=0.01, seed=seed)


@cache
def retuned():
    before, after = (
        simulate(process, count=COUNT, seed=2, curve=lambda x: 5 * np.tanh(x / 5))
        for process in (HEATER, replace(HEATER, kc=9, reset=10))
    )
    return replace(
        before,
        output=np.where(LATE, after.output, before.output),
        inputs=np.where(LATE, after.inputs, before.inputs),
    )


def slave_of(master, seed=3):
    rng, setpoint = np.random.default_rng(seed), 10 * master.inputs[0]
    y = 500 + lfilter([0, 0.3], [1, -0.7], setpoint - 500) + rng.normal(0, 0.1, COUNT)
    return replace(master, output=y, setpoint=setpoint, inputs=50 + 0.02 * np.cumsum(setpoint - y)[None])


def test_a_sticking_valve_is_the_source_though_another_loop_swings_more():
    source, far = sticky(), downstream(sticky().output - 70, 4, size=20)
    assert far.output[LATE].std() > source.output[LATE].std()
    loops = site(record("A", far), record("B", source), record("C", sticky(5, 0.1)))
    assert [set(link.assets) for link in loops.links(faults(*"ABC"), NIGHT)] == [{"A", "B"}]
    found = loops.explain(faults("A"), NIGHT)  # the source need have no alert
    assert (found.source, found.part) == ("B", "valve")
    assert found.actions[0] == "Stroke the valve of B in small steps both ways."


def test_a_retuned_master_is_the_source_and_is_told_when_and_how():
    loops = site(record("flow", slave_of(retuned())), record("level", retuned()))
    assert (loops.slave_of("level", NIGHT), loops.slave_of("flow", NIGHT)) == ("flow", None)
    assert "cascade" in [link.kind for link in loops.links(faults("flow", "level"), NIGHT)]
    found = loops.explain(faults("flow"), NIGHT)
    assert (found.source, found.parts) == ("level", ("tuning",))
    told = r"level was retuned on 2025-01-05: its gain is (.+) times .* time went from (.+) min to (.+) min."
    figures = [float(figure) for figure in re.fullmatch(told, found.reason).groups()]
    assert figures == pytest.approx([6, 20, 10], rel=0.07)


def test_the_cause_stands_while_an_alert_outlasts_the_swing():
    found = site(record("A", retuned())).explain(faults("A"), NIGHT + timedelta(days=40))
    assert (found.part, found.evidence[-1]) == ("tuning", "The swing was last seen on 2025-01-08.")


def test_a_load_from_outside_accuses_no_loop():
    load = 3 * np.sin(np.arange(COUNT) / 4.3) * LATE
    loops = site(record("A", downstream(load, 6)), record("B", downstream(load, 7, size=5)))
    assert len(loops.links(faults("A", "B"), NIGHT)) == 1
    found = loops.explain(faults("A", "B"), NIGHT)
    assert (found.source, found.part) == (None, "process")
    assert "cannot tell" in found.reason


def test_two_loads_of_nearly_one_period_are_two_causes():
    loads = [3 * np.sin(2 * np.pi * cycles * np.arange(COUNT) / 1440) * LATE for cycles in (80, 96)]
    loops = site(record("A", downstream(loads[0], 6)), record("B", downstream(loads[1], 7)))
    assert not loops.links(faults("A", "B"), NIGHT)


@pytest.mark.parametrize(("size", "named"), [(0.5, "B"), (2, None)])
def test_with_no_fit_a_loop_is_suspected_only_if_its_swing_grew_far_the_most(size, named):
    source = simulate(HEATER, 3.0 * LATE, 0.8, valve=He, count=COUNT, seed=9)
    far = downstream(source.output - 70, 4, size)
    loops = site(record("A", far, fitted=False), record("B", source, fitted=False))
    found = loops.explain(faults("A"), NIGHT)
    assert (found.source, found.proven, "cannot tell" in found.reason) == (named, False, not named)


def test_of_a_cycle_that_was_always_there_the_most_distorted_loop_is_suspected():
    source = simulate(FLOW, 3.0, 0.8, valve=He, count=COUNT, seed=1)
    far = downstream(source.output - 70, 4, size=5)
    loops = site(record("A", far, fitted=False), record("B", source, fitted=False))
    found = loops.explain(faults("A", quantity="cycle_amplitude", since=SINCE - timedelta(days=4)), NIGHT)
    assert (found.source, found.part, "harmonics" in found.cause) == ("B", "valve", True)


def test_old_wear_is_no_part_of_a_new_swing_that_reaches_it():
    loops = site(record("A", downstream(sticky().output - 70, 4, size=20)), record("B", sticky()))
    worn = faults("A", quantity="effort", since=SINCE - timedelta(days=30))
    assert not loops.links([*worn, *faults("B")], NIGHT)


@pytest.mark.parametrize(("quantity", "part"), [("gain", "tuning"), ("effort", "process")])
def test_a_swing_explains_dynamics_that_are_dated_before_it_but_not_the_balance(quantity, part):
    early = Fault("A", quantity, "max", SINCE - timedelta(days=10), SINCE + timedelta(days=1))
    found = site(record("A", retuned())).explain([early, *faults("A")], NIGHT)
    assert found.part == part
    assert "retuned on 2025-01-05" in found.cause


def test_a_loop_that_is_stated_to_have_no_slave_keeps_its_valve():
    loops = site(record("flow", slave_of(retuned())), record("level", retuned(), slave=False))
    assert loops.slave_of("level", NIGHT) is None


def test_a_noisier_measurement_points_at_the_sensor():
    calm = simulate(HEATER, count=COUNT, seed=8, load=0.3)
    noisy = replace(calm, output=calm.output + LATE * np.random.default_rng(0).normal(0, 0.4, COUNT))
    assert site(record("A", noisy)).explain(faults("A", quantity="error_spread"), NIGHT).part == "sensor"


@pytest.mark.parametrize("quantity", ["stiction", "travel", "gain", "effort", "fit", "reach", "in_manual"])
def test_a_master_is_never_told_to_check_a_valve(quantity):
    loops = site(record("master", sticky(), slave="other", flow=True, changes={"effort": 0.0}))
    found = loops.explain(faults("master", quantity=quantity), NIGHT)
    assert "valve" not in (*found.parts, *f"{found.cause} {found.check}".split())


def test_an_empty_site_still_gives_advice():
    assert not Site({}).links(faults("A", "B"), NIGHT)
    assert Site({}).explain(faults("A", quantity="gain"), NIGHT).source == "A"
    assert Site({}).explain(faults("A", "B", quantity="gain"), NIGHT).source is None
