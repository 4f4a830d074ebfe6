"""The screen, on a loop whose tags are broken in known ways on day 20.4."""

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.base.plain import from_plain, to_plain
from monitor.signals.samples import Samples
from monitor.signals.screen import Screen, new_screen, screened

STEP, DAY = 600 * 10**9, 86_400 * 10**9
TIME = np.arange(30 * 144) / 144
BREAKS = 20.4
AFTER = TIME >= BREAKS
ROLES = {"OP": "input", "PV": "output", "SP": "setpoint", "FEED": "disturbance"}


def loop():
    rng = np.random.default_rng(0)
    target = 80 + np.repeat(rng.uniform(-5, 5, 120), 36)
    feed = 60 + lfilter([1], [1, -0.99], rng.normal(0, 0.5, len(TIME)))
    valve = 0.01 * feed * target + rng.normal(0, 0.3, len(TIME))
    return {"OP": valve, "PV": target + rng.normal(0, 0.1, len(TIME)), "SP": target, "FEED": feed}


def changed(where=AFTER, base=None, **changes):
    tags = base or loop()
    for tag, change in changes.items():
        tags[tag][where] = change(tags[tag][where]) if callable(change) else change
    return tags


def frozen(values):
    return values[0]


def samples_of(tags, running=None):
    return Samples(0, STEP, tags["PV"], np.array([tags["OP"], tags["FEED"]]), tags["SP"], running=running)


def run(tags, running=None):
    """The tags as they are passed on, and the day on which each was first called broken, with its fault."""
    _, passed, verdicts = screened(new_screen([*ROLES.items()]), samples_of(tags, running))
    found = {f.tag: (v.time / DAY, f) for v in reversed(verdicts) for f in v.faults if f.broken}
    values = (passed.inputs[0], passed.output, passed.setpoint, passed.inputs[1])
    return dict(zip(ROLES, values, strict=True)), found, verdicts


@pytest.mark.parametrize(
    ("tag", "change", "kind", "conversion"),
    [
        *((tag, np.nan, "missing", "") for tag in ("OP", "SP", "FEED")),
        *((tag, frozen, "frozen", "") for tag in ROLES),
        ("PV", -9999.0, "missing", ""),
        ("OP", 0.0, "zero", ""),
        ("SP", 0.0, "outside", ""),
        ("FEED", 0.0, "outside", ""),
        ("OP", lambda v: v / 100, "outside", "to 1/100 of its scale"),
        ("PV", lambda v: 32 + 1.8 * v, "outside", "from °C to °F"),
        ("FEED", lambda v: 3.6 * v, "outside", "to 3.6 times its scale"),
        ("PV", lambda v: v + 700, "outside", ""),
    ],
)
def test_a_broken_tag_is_named_within_a_week_and_withheld_alone(tag, change, kind, conversion):
    tags = changed(**{tag: change})
    passed, found, _ = run(tags)
    ((day, fault),) = found.values()
    assert (fault.tag, fault.conversion) == (tag, conversion)
    assert fault.kind == kind or (fault.at_zero and kind == "zero")
    assert day <= BREAKS + 7
    assert fault.since / DAY == pytest.approx(BREAKS, abs=0.25)
    assert np.isnan(passed[tag][TIME > BREAKS + 2]).all()
    for name, values in passed.items():
        np.testing.assert_array_equal(values[~AFTER | (name != tag)], tags[name][~AFTER | (name != tag)])


def test_a_plant_that_works_one_shift_shows_its_frozen_output():
    shift = (TIME % 1 > 0.3) & (TIME % 1 < 0.63)
    tags = changed(base=changed(~shift, OP=0.0, PV=20.0), PV=frozen)
    assert run(tags)[1]["PV"][0] <= BREAKS + 7


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"OP": 0.0, "PV": 20.0, "FEED": 0.0}, id="idle"),
        pytest.param({"OP": 100.0, "PV": 0.0, "FEED": np.nan}, id="idle with the damper open"),
        pytest.param({"SP": 80.0, "PV": lambda v: 80 + v % 0.2}, id="setpoint left alone"),
        pytest.param({"OP": frozen, "PV": lambda v: v + 3 * np.sin(TIME[AFTER] * 9) + 4}, id="in manual"),
        pytest.param({"FEED": lambda v: v * 3, "OP": lambda v: v * 1.8}, id="a new duty"),
        pytest.param({"PV": lambda v: v + 9 * (TIME[AFTER] - BREAKS)}, id="a real fault"),
        pytest.param({"FEED": lambda v: v - 8 * (TIME[AFTER] - BREAKS)}, id="a drift through zero"),
    ],
)
def test_what_a_plant_really_does_is_no_broken_tag(changes):
    assert run(changed(**changes))[1] == {}


def test_a_plant_that_is_said_to_be_off_may_read_anything():
    assert run(changed(OP=frozen, PV=frozen, FEED=np.nan), running=~AFTER)[1] == {}


def test_a_tag_that_rests_at_the_top_of_its_range_is_not_frozen():
    tags = changed(TIME >= 0, FEED=lambda v: np.minimum(v, 62.0))
    assert run(changed(base=tags, FEED=62.0))[1] == {}


def test_a_tag_that_often_rests_for_a_while_is_in_doubt_only_at_first():
    nights = (TIME + 0.5) % 1 < 0.6
    verdicts = run(changed(nights, FEED=60.0))[2]
    assert sum(bool(verdict.faults) for verdict in verdicts) <= 1


def test_units_that_are_changed_during_a_stop_are_found():
    stop, warming = (TIME > 19) & ~AFTER, np.clip((TIME - BREAKS) * 4, 0, 1)
    tags = changed(stop, OP=0.0)
    tags["PV"] = np.where(TIME > 19, 32 + 1.8 * (20 + warming * (tags["PV"] - 20)), tags["PV"])
    assert run(tags)[1]["PV"][1].conversion == "from °C to °F"


def test_an_input_that_never_moved_is_not_frozen():
    assert run(changed(TIME >= 0, OP=35.0))[1] == {}


@pytest.mark.parametrize(("value", "day"), [(-9999, 0.5), (1e20, 0.5), (-9999, 20.4), (5000, 20.4)])
def test_a_wild_hour_is_withheld_and_leaves_no_trace(value, day):
    hour = (day <= TIME) & (day + 1 / 24 > TIME)
    again = hour | ((day + 8 <= TIME) & (day + 8.1 > TIME))
    passed, _, verdicts = run(changed(again, FEED=value))
    np.testing.assert_array_equal(np.isnan(passed["FEED"]), again)
    assert not any(verdict.faults for verdict in verdicts)


@pytest.mark.parametrize("change", [np.nan, frozen, lambda v: 3.6 * v])
def test_a_mended_tag_is_believed_again(change):
    passed, found, verdicts = run(changed(AFTER & (TIME < 27.2), FEED=change))
    assert ([*found], verdicts[-1].faults) == (["FEED"], ())
    assert np.isfinite(passed["FEED"][TIME > 28]).all()


def test_the_result_does_not_depend_on_the_cuts_or_on_saving():
    tags = changed((TIME > 9) & (TIME < 16), changed(PV=lambda v: 32 + 1.8 * v), FEED=frozen)
    tags["PV"][(TIME > 16.9) & (TIME < 18.2)] = np.nan
    samples, screen, blocks, verdicts = samples_of(tags), new_screen([*ROLES.items()]), [], []
    _, whole, expected = screened(screen, samples)
    cuts = np.random.default_rng(1).choice(len(TIME), 40, replace=False).tolist()
    for first, end in zip([0, *sorted(cuts)], [*sorted(cuts), len(TIME)], strict=True):
        screen, block, more = screened(from_plain(Screen, to_plain(screen)), samples[first:end])
        blocks.append(np.vstack([block.output, block.inputs]))
        verdicts += more
    np.testing.assert_array_equal(np.hstack(blocks), np.vstack([whole.output, whole.inputs]))
    assert verdicts == expected
    assert {fault.tag for verdict in expected for fault in verdict.faults if fault.broken} == {"FEED", "PV"}
