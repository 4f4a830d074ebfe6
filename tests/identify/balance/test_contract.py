"""The promises of tests/identify/test_contract.py, for a tracker whose rows are days."""

import copy
import functools
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.base.units import DAY, SECOND
from monitor.identify.balance import tracker
from monitor.identify.balance.describe import STATUSES, describe
from monitor.identify.tracking import Estimates
from monitor.store import codec
from tests.identify.balance.plants import Clock, cooler, track

LENGTH = 30 * 144
GAPS = (slice(500, 503), slice(1300, 1710), slice(3000, 3061))


@functools.cache
def dirty():
    """Samples with gaps, a lone missing input, a spike and two stops; and their rows."""
    samples = cooler(Clock(30), moves=3)
    for gap in GAPS:
        samples.output[gap] = samples.inputs[:, gap] = np.nan
    samples.inputs[0, 2800], samples.output[3800] = np.nan, -9999.0
    running = np.ones(len(samples), bool)
    running[200:500] = running[2200:2600] = False
    samples = replace(samples, running=running)
    return samples, track(samples)[1]


def in_blocks(blocks, keep=lambda state: state):
    state, parts = None, []
    for block in blocks:
        state, rows = tracker.advance(None, state, block)
        state = keep(state)
        parts.append(rows)
    return Estimates.join(parts)


def cut(samples, places):
    return [samples[begin:end] for begin, end in pairwise([0, *sorted(places), len(samples)])]


def assert_same(rows, expected, count=None):
    assert "ok" in expected.status[:count]
    np.testing.assert_array_equal(rows.time, expected.time[:count])
    np.testing.assert_array_equal(rows.status, expected.status[:count])
    for name in expected.numbers:
        np.testing.assert_allclose(
            rows.numbers[name], expected[name][:count], rtol=1e-6, atol=1e-8, err_msg=name
        )


@settings(max_examples=8)
@given(places=st.lists(st.integers(1, LENGTH), min_size=1, max_size=12))
def test_the_rows_do_not_depend_on_where_the_blocks_are_cut(places):
    samples, whole = dirty()
    assert_same(in_blocks(cut(samples, places)), whole)


def test_blocks_of_one_sample_and_of_none_and_of_a_night_give_the_same_rows():
    samples, whole = dirty()
    assert_same(in_blocks(cut(samples, [0, 1, 2, 2, *range(2870, 2900), *range(21, LENGTH, 144)])), whole)


def test_the_state_survives_being_stored():
    samples, whole = dirty()
    blocks = cut(samples, [3, *range(301, LENGTH, 301)])
    assert_same(in_blocks(blocks, lambda state: codec.decode(codec.encode(state), tracker.STATE_TYPE)), whole)


def test_a_skipped_stretch_is_the_same_as_a_gap():
    samples, whole = dirty()
    assert_same(in_blocks(cut(samples, [edge for gap in GAPS for edge in (gap.start, gap.stop)])[::2]), whole)


@pytest.mark.parametrize("place", [700, 3500])
def test_neither_the_samples_nor_the_state_are_changed(place):
    samples = copy.deepcopy(dirty()[0])
    state, _ = track(samples[:place])
    before = codec.encode(state)
    tracker.advance(None, state, samples[place:])
    assert codec.encode(state) == before
    np.testing.assert_equal(vars(samples), vars(dirty()[0]))


def test_no_row_depends_on_later_samples():
    samples, whole = dirty()
    early = track(samples[:3567])[1]
    assert early.time[-1] <= samples.time[3566]
    assert_same(early, whole, len(early))


def test_each_day_with_an_output_has_one_row_in_the_common_language():
    samples, rows = dirty()
    day = int(DAY) * SECOND
    ends = np.unique(-(-samples.time[np.isfinite(samples.output)] // day) * day)
    np.testing.assert_array_equal(rows.time, ends[ends <= samples.time[-1]])
    assert set(rows.status) <= set(STATUSES)
    ok = rows.status == "ok"
    assert np.isnan(rows["effort"][~ok]).all()
    assert (rows["effort_se"][ok] > 0).all()
    assert (rows["lag"][ok] >= 0).all()
    assert (np.diff(rows["clock"][ok]) > 0).all()


def test_a_wild_sample_does_not_move_the_effort():
    _, rows = dirty()
    assert np.nanmax(np.abs(rows["effort"] / np.nanmedian(rows["effort"]) - 1)) < 0.04


def test_what_happens_while_the_plant_is_off_is_left_out():
    samples, whole = copy.deepcopy(dirty())
    samples.output[~samples.running] += 1000
    assert_same(track(samples)[1], whole)
    assert "off" in whole.status


def test_a_random_walk_with_an_unrelated_input_is_next_to_never_reliable():
    statuses = []
    for seed in range(8):
        clock = Clock(40, seed=seed)
        inputs = clock.noise(1).cumsum() if seed % 2 else 40 + clock.held(10, 0.3)
        statuses += track(clock.samples(clock.noise(1).cumsum(), inputs))[1].status.tolist()
    assert statuses.count("ok") < 0.03 * statuses.count("no_response")


@pytest.mark.parametrize("value", [np.nan, 0.0, 7.5, 100.0])
def test_signals_that_are_missing_or_constant_give_no_reliable_row(value):
    clock = Clock(12)
    assert "ok" not in track(clock.samples(np.full(len(clock.day), value), value))[1].status


@pytest.mark.parametrize("stuck", [False, True])
def test_the_state_does_not_grow(stuck):
    samples = cooler(Clock(100, 1800))
    if stuck:
        samples.inputs[0] = 100.0
    early, late = (len(codec.encode(track(samples[: days * 48])[0])) for days in (30, 100))
    assert late < 1.1 * early < 100_000


def test_the_model_is_described_in_words_from_the_first_sample_on():
    for count in (1, LENGTH):
        words = describe(track(dirty()[0][:count])[0], ["OP", "PV", "FEED"])
        assert words
        assert all(isinstance(text, str) and text for pair in words.items() for text in pair)
