import numpy as np
import pytest
from scipy.signal import medfilt

from monitor.forecast import points as pt


def series(values, error=0.1):
    time = np.arange(len(values), dtype=float)
    rows = pt.new_points(time, np.ones(len(time)), 0.0, np.zeros(len(time)), pt.ERROR + 1)
    rows[:, pt.VALUE], rows[:, pt.ERROR] = values, error
    return rows


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7, 50, 161])
def test_the_compiled_median_is_numpys(count):
    rng = np.random.default_rng(count)
    for values in (rng.normal(size=count), rng.integers(3, size=count) * 1.0, np.arange(count) * -1.0):
        assert pt.median(values.copy()) == np.median(values)


def test_wild_values_become_the_running_median_and_the_others_stay():
    values = np.random.default_rng(0).normal(0, 0.1, 60) + (np.arange(60) > 40) * 5
    wild = [10, 20, 21]
    values[wild] += 9
    expected = values.copy()
    expected[wild] = medfilt(values, 5)[wild]
    np.testing.assert_array_equal(pt.without_wild_rows(series(values), pt.ERROR + 1)[:, pt.VALUE], expected)


def test_merged_rows_are_weighted_means_of_what_is_known():
    rows = series([1.0, np.nan, 4.0, np.nan, np.nan])
    rows[:, pt.WEIGHT] = [1.0, 1.0, 0.5, 1.0, 1.0]
    merged = pt.merge(rows, np.array([0, 3]))
    np.testing.assert_array_equal(merged[:, pt.VALUE], [2.0, np.nan])
    assert merged[:, [pt.FIRST, pt.LAST, pt.WEIGHT, pt.COUNT]].tolist() == [[0, 2, 2.5, 3], [3, 4, 2, 2]]
