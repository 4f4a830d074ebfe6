import numpy as np
import pytest

from monitor.alerts.diagnosis import Case, of_asset
from monitor.alerts.loop import Loop, score, troubles, valve_words
from monitor.alerts.record import Record, Rows

FREE = Loop(False, 0.1, 0.05, True)
SINCE, NIGHT = 20_090, 20_100


def valve(sticky, size, day=NIGHT, lag=0.0):
    numbers = {"sticky": sticky, "stiction": size, "stiction_se": 0.1, "lag": lag}
    return Rows(np.array([day]), {name: np.array([value], float) for name, value in numbers.items()}, ["ok"])


VALVES = {
    "free": {"valve": valve(0, 0.1)},
    "sticky": {"valve": valve(1, 2.4)},
    "unknown": {"valve": Rows(np.array([NIGHT]), {}, ["quiet"])},
    "flow": {"flow": True},
    "pump": {"flow": True, "has_valve": False, "controlled": False},
    "bearing": {"is_machine": True, "has_valve": False, "controlled": False},
}


def diagnose(quantity, keys, changes, day=NIGHT):
    keys = {"controlled": True, "has_valve": True, "percent": True, **keys}
    record = Record("X", changes=changes, changes_day=day, **keys)
    return of_asset(Case(record, SINCE, NIGHT, faults={quantity: "max"}), quantity, "max")


@pytest.mark.parametrize(
    ("quantity", "kind", "changes", "parts"),
    [
        ("stiction", "sticky", {"gain": 0.0, "effort": 0.0}, ("valve",)),
        ("stiction", "sticky", {"effort": 0.3}, ("valve", "process")),
        ("gain", "free", {"effort": 0.4}, ("process",)),
        ("gain", "sticky", {"effort": 0.4}, ("process", "valve")),
        ("gain", "free", {"effort": 0.0}, ("valve", "sensor", "process")),
        ("time_constant", "free", {"effort": 0.2}, ("process",)),
        ("time_constant", "free", {"gain": 0.0}, ("process", "sensor")),
        ("time_constant", "sticky", {"gain": -0.2, "effort": 0.0}, ("valve", "process")),
        ("effort", "unknown", {}, ("process", "sensor")),
        ("effort", "flow", {}, ("valve", "process")),
        ("effort", "pump", {}, ("process", "sensor")),
        ("residual", "bearing", {}, ("process", "sensor")),
        ("fit", "unknown", {}, ("process", "sensor", "valve")),
        ("fit", "pump", {}, ("process", "sensor")),
        ("frozen", "unknown", {}, ("sensor",)),
        ("travel", "sticky", {}, ("valve",)),
        ("travel", "free", {"gain": 0.4}, ("process", "tuning")),
        ("travel", "pump", {}, ("process",)),
        ("phase_margin", "free", {"gain": 0.4, "effort": -0.2}, ("tuning", "process")),
    ],
)
def test_the_part_follows_from_what_else_is_known(quantity, kind, changes, parts):
    found = diagnose(quantity, VALVES[kind], changes)
    assert (found.source, found.parts) == ("X", parts)
    assert ("valve" in found.check) == ("valve" in parts)


def test_the_evidence_gives_the_figures_that_no_alert_gives_and_what_is_not_known():
    changes = {"gain": -0.3, "effort": 0.42, "time_constant": 0.0}
    cause = diagnose("gain", VALVES["unknown"], changes).cause
    assert "Since the baseline, the effort is up 42%; the time constant has not changed." in cause
    assert "cannot be measured, because the input does not move" in cause
    assert "42%" not in diagnose("gain", VALVES["unknown"], changes, day=NIGHT + 30).cause


def test_an_old_estimate_of_stiction_is_dated_and_one_from_before_the_fault_clears_no_valve():
    assert "That was on 2025-01-06." in diagnose("travel", {"valve": valve(1, 2.4, NIGHT - 5)}, {}).cause
    assert "valve" in diagnose("travel", {"valve": valve(0, 0.1, lag=20 * 86400)}, {}).parts
    stale = Loop(True, 2.4, 0.1, True, stale=True)
    assert "when last measured, it lost 2.4%" in valve_words(stale)
    assert score(stale) == 0


def test_a_loops_score_adds_its_troubles_and_leaves_out_trifles():
    health = {
        "in_manual": 40.0,
        "at_stop": 3.0,
        "cycling": 100.0,
        "cycle_amplitude": 2.0,
        "cycle_period": 600.0,
    }
    loop = Loop(True, 1.5, 0.1, True, health=health)
    assert [round(weight) for weight, _ in troubles(loop)] == [100, 50, 40]
    assert (score(loop), score(FREE)) == (190, 0)
