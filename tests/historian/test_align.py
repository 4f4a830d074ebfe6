import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from monitor.base.errors import SourceError, UnknownTagError
from monitor.base.units import SECOND
from monitor.config.asset import Asset
from monitor.historian import stream
from monitor.historian.align import align_all
from monitor.historian.grid import infer_grid
from tests.memory_source import MemorySource, events

NAN = np.nan


def asset(**keys):
    return Asset.model_validate({"source": "s", "input": "u", "output": "y", **keys})


def read(source, chosen, ends, cursor=None):
    """The blocks of successive scans that end at these seconds, and the last cursor."""
    cursor, blocks = cursor or stream.new_cursor(None), []
    for end in ends:
        while True:
            reading = stream.read_window(source, chosen, cursor, round(end * SECOND))
            cursor = reading.cursor
            blocks += reading.blocks
            if not reading.more:
                break
    return blocks, cursor


def table(blocks):
    """Time, output, input and `recorded` of each sample that has an output."""
    rows = np.vstack(
        [np.c_[b.time / SECOND, b.output, b.inputs[0], b.recorded] for b in blocks] or [[NAN] * 4]
    )
    return rows[np.isfinite(rows[:, 1])]


def steady(count, step=10):
    return events(step * np.arange(count), np.arange(count, dtype=float))


def test_inputs_are_held_and_outputs_interpolated():
    tags = {"u": events([0, 25], [1, 2]), "y": events([0, 20, 40], [0, 4, 0])}
    samples = align_all(tags, input="u", output="y", sample_time=10)
    assert_array_equal(samples.inputs[0], [1, 1, 1, 2, 2])
    assert_array_equal(samples.output, [0, 2, 4, 2, 0])
    assert_array_equal(samples.recorded, [True, False, True, False, True])


def test_an_output_that_leaps_with_the_input_does_not_set_off_before_it():
    seconds = [0, 18, 36, 54, 72]
    tags = {"u": events(seconds, [0, 0.001, 0, 2, 2]), "y": events(seconds, [4, 4.002, 4, 3, 2.82])}
    samples = align_all(tags, input="u", output="y", sample_time=10)
    assert_array_equal(samples.inputs[0, 4:7], [0, 0, 2])
    assert_allclose(samples.output[4:], [4, 4, 2.94, 2.84])


def test_a_bad_value_starts_a_gap_that_lasts_to_the_next_good_one():
    tags = {
        "u": events([0, 15, 40], [1, "Bad", 3]),
        "y": events([0, 10, 25, 45, 50], [0, 1, "I/O Timeout", 4, 5]),
    }
    samples = align_all(tags, input="u", output="y", sample_time=10)
    assert_array_equal(samples.inputs[0], [1, 1, NAN, NAN, 3, 3])
    assert_array_equal(samples.output, [0, 1, NAN, NAN, NAN, 5])


def test_no_value_is_carried_or_interpolated_across_a_silence_longer_than_max_gap():
    tags = {"u": events([0, 10, 50], [1, 2, 3]), "y": events([0, 20, 50], [0, 2, 5])}
    samples = align_all(tags, input="u", output="y", sample_time=10, max_gap=25)
    assert_array_equal(samples.inputs[0], [1, 2, NAN, NAN, NAN, 3])
    assert_array_equal(samples.output, [0, 1, 2, NAN, NAN, 5])


def test_an_outage_of_steady_data_is_a_gap_with_no_setting():
    seconds = np.r_[0:1000:10, 2000:3000:10]
    samples = align_all({"u": events([0], [1]), "y": events(seconds, seconds)}, input="u", output="y")
    assert_array_equal(samples.time[np.isfinite(samples.output)] / SECOND, seconds)


def test_an_archive_that_turns_coarser_is_still_interpolated():
    seconds = np.r_[0:1000:10, 1000:9000:200]
    samples = align_all({"u": events([0], [1]), "y": events(seconds, seconds)}, input="u", output="y")
    later = samples.time >= 1600 * SECOND
    assert_allclose(samples.output[later], samples.time[later] / SECOND)


@pytest.mark.parametrize("step", [0.002, 0.08, 1, 7, 60, 900, 86_400])
@pytest.mark.parametrize("jitter", [0, 0.01])
def test_the_sample_time_of_steady_data_is_inferred(step, jitter):
    seconds = step * (np.arange(200) + jitter * np.random.default_rng(0).uniform(-1, 1, 200))
    assert infer_grid(events(seconds, seconds).time, None).step == pytest.approx(step * SECOND, rel=1e-3)


def test_the_scan_rate_of_compressed_data_is_inferred():
    seconds = 60 * np.cumsum(np.random.default_rng(0).integers(1, 25, 200))
    assert infer_grid(events(seconds, seconds).time, None).step == 60 * SECOND


def test_jitter_of_the_time_stamps_does_not_delay_a_held_input():
    seconds = np.arange(100) + np.random.default_rng(1).uniform(-0.02, 0.02, 100)
    tag = events(seconds, np.arange(100.0))
    samples = align_all({"u": tag, "y": tag}, input="u", output="y")
    assert_array_equal(samples.inputs[0], np.arange(len(samples)))


def test_a_stray_date_gets_an_error_instead_of_a_huge_grid():
    seconds = np.r_[0, 1.7e9 + np.arange(100)]
    with pytest.raises(SourceError, match="stray date"):
        align_all({"u": events([0], [1]), "y": events(seconds, seconds)}, input="u", output="y")


def test_a_sample_time_in_the_wrong_unit_is_refused():
    with pytest.raises(SourceError, match="far finer than the data"):
        align_all({"u": steady(99, 60), "y": steady(99, 60)}, input="u", output="y", sample_time=0.001)


def test_a_misspelt_tag_is_named_with_the_nearest_one():
    with pytest.raises(UnknownTagError, match=r"'TT101\.VP'.*'TT101\.PV'"):
        align_all({"FV.OP": steady(9), "TT101.PV": steady(9)}, input="FV.OP", output="TT101.VP")


def test_a_sample_that_needs_a_later_event_waits_for_it():
    seconds = np.r_[0:1000:10, 1030]
    source = MemorySource(u=events([0], [1]), y=events(seconds, seconds))
    blocks, cursor = read(source, asset(), [1025])
    assert table(blocks)[-1, 0] == 990
    blocks, _ = read(source, asset(), [1030], cursor)
    assert_allclose(table(blocks)[:, 1], [1000, 1010, 1020, 1030])


def test_a_steadily_recorded_input_that_arrives_late_is_waited_for():
    blocks, cursor = read(MemorySource(u=steady(100), y=steady(200)), asset(), [1e6])
    blocks += read(MemorySource(u=steady(200), y=steady(200)), asset(), [1e6], cursor)[0]
    assert_array_equal(table(blocks)[:, 2], np.arange(200))


@pytest.mark.parametrize("ends", [[1e6], [*range(640, 1200, 7), 25_000, 1e6]])
@pytest.mark.parametrize(("repeats", "known"), [(10, 105), (1, 3000)])
def test_an_input_is_lost_when_it_falls_silent_only_if_it_was_logged_by_the_clock(ends, repeats, known):
    source = MemorySource(u=events(10 * np.arange(100), np.arange(100.0) // repeats), y=steady(3000))
    inputs = table(read(source, asset(), ends)[0])[:, 2]
    assert_array_equal(np.isfinite(inputs), np.arange(3000) < known)


def test_an_export_that_replaces_the_last_one_joins_on_to_it():
    first, second = np.arange(0, 1001, 10), np.arange(1025, 1200, 10)
    _, cursor = read(MemorySource(u=events([0], [7]), y=events(first, first)), asset(), [1e6])
    blocks, _ = read(MemorySource(u=events([], []), y=events(second, second)), asset(), [1e6], cursor)
    assert_allclose(table(blocks)[:2, :3], [[1010, 1010, 7], [1020, 1020, 7]])


def test_years_of_silence_are_skipped_and_not_filled():
    seconds = np.r_[0:100, 10**9 : 10**9 + 100]
    blocks, _ = read(MemorySource(u=events([0], [1]), y=events(seconds, seconds)), asset(), [2e9])
    assert_array_equal(table(blocks)[:, 0], seconds)
    assert sum(map(len, blocks)) < 210


def test_the_running_condition_is_held_and_a_bad_value_of_it_is_a_gap():
    source = MemorySource(u=steady(100), y=steady(100), flow=events([0, 20, 40, 50], [9, 1, "Bad", 9]))
    (block,), _ = read(source, asset(running={"tag": "flow", "above": 5}), [1e6])
    assert_array_equal(block.running[:6], [True, True, False, False, True, True])
    assert_array_equal(block.inputs[0, :6], [0, 1, 2, 3, NAN, 5])


def test_batches_are_named_by_number_or_text_and_a_status_word_does_not_end_one():
    ids = events([10, 30, 40, 60], [41, "I/O Timeout", "B-42", "Bad"])
    (block,), _ = read(MemorySource(u=steady(100), y=steady(100), id=ids), asset(batch={"tag": "id"}), [1e6])
    assert block.batch[:8].tolist() == [None, "41", "41", "41", "B-42", "B-42", "B-42", "B-42"]


def test_bad_values_are_counted_by_name():
    output = events(
        10 * np.arange(100), ["Bad" if k in (70, 71) else "Shutdown" if k == 80 else k for k in range(100)]
    )
    reading = stream.read_window(
        MemorySource(u=steady(100), y=output), asset(), stream.new_cursor(None), 10**15
    )
    assert reading.bad_values == {"Bad": 2, "Shutdown": 1}


def ragged(seed):
    """Two tags, each steady or on change, with bad values and silences."""
    rng = np.random.default_rng(seed)

    def tag():
        spacings = rng.uniform(9.9, 10.1, 400) if rng.random() < 0.5 else rng.exponential(10, 400) + 0.01
        spacings[rng.random(400) < 0.02] *= rng.choice([6, 100])
        spacings[200] = rng.choice([10, 60_000])
        return events(np.cumsum(spacings), np.where(rng.random(400) < 0.02, NAN, rng.normal(size=400)))

    return MemorySource(u=tag(), y=tag())


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    cuts=st.lists(st.floats(0, 1), max_size=12),
    max_gap=st.sampled_from([None, "45s", "20min"]),
    how=st.tuples(*[st.sampled_from(["hold", "linear"])] * 2),
    window=st.sampled_from([40, 500_000]),
)
def test_any_cutting_into_scans_and_windows_gives_the_same_samples(seed, cuts, max_gap, how, window):
    source = ragged(seed)
    chosen = asset(interpolation={"input": how[0], "output": how[1]}, max_gap=max_gap)
    end = source.tags["y"].time[-1] / SECOND + 100
    whole, whole_cursor = read(source, chosen, [end])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stream, "WINDOW", window)
        pieces, cursor = read(source, chosen, [*(end * np.sort(cuts)), end])
    assume(len(table(whole)) > 50)  # most samples may rightly be waiting for a late input
    assert_array_equal(table(pieces), table(whole))
    assert cursor["watermark"] == whole_cursor["watermark"]


@settings(max_examples=100)
@given(
    seed=st.integers(0, 10**6),
    rows=st.lists(st.integers(100, 398), min_size=2, max_size=10),
    max_gap=st.sampled_from([None, "45s", "20min"]),
    how=st.sampled_from(["hold", "linear"]),
)
def test_a_window_dealt_out_gives_each_night_what_its_own_scan_would_read(seed, rows, max_gap, how):
    source, chosen = ragged(seed), asset(interpolation={"input": how}, max_gap=max_gap)
    first, *ends = (source.tags["y"].time[sorted(rows)] + 3 * SECOND).tolist()
    cursor = stream.read_window(source, chosen, stream.new_cursor(None), first).cursor
    ends.append(int(source.tags["y"].time[-1]))
    nights = stream.dealt(stream.read_window(source, chosen, cursor, ends[-1], ends[:-1]), cursor)
    for end, night in zip(ends, nights, strict=True):
        own = stream.read_window(source, chosen, cursor, end)
        assert [(b.start, len(b)) for b in night.blocks] == [(b.start, len(b)) for b in own.blocks]
        assert_array_equal(table(night.blocks), table(own.blocks))
        cursor = own.cursor
