import numpy as np
import pytest

from tests.forecast.simulated import day_of, look, season, track


def repairs(rows, day):
    return [day_of(repair.at) for repair in look(rows, day).repairs]


def test_a_first_scan_dates_cleanings_long_past():
    rows = track(lambda day: 1000 + 7 * (day % 70), 250, error=0.01, memory=0.5)
    ages = 250 - np.array(repairs(rows, 250))
    np.testing.assert_allclose(ages, [180, 110, 40], rtol=0.02, atol=1)  # older rows are kept more coarsely


@pytest.mark.parametrize("height", [400, 900])
def test_a_jump_that_takes_back_a_jump_is_no_repair_even_from_past_the_limit(height):
    rows = track(lambda day: 1000 + height * ((day > 30) & (day < 50)), 70, error=0.01)
    assert repairs(rows, 70) == []


@pytest.mark.parametrize(("silence", "found"), [(5, 1), (120, 0)])
def test_a_recovery_while_a_season_passed_unseen_is_no_repair(silence, found):
    rows = track(lambda day: 1000 + 3 * day * (day < 121), 160 + silence, error=0.01)
    day = np.arange(len(rows)) / 24
    assert len(repairs(rows.take((day < 120) | (day > 120 + silence)), 160 + silence)) == found


def test_a_quantity_that_has_fallen_as_far_by_itself_is_not_repaired_by_a_fall():
    swinging = track(lambda day: np.where(day < 365, 1200 + 200 * season(day, 0.25), 1000), 380, error=0.005)
    wearing = track(lambda day: 1000 + 400 * np.clip(day / 182.5 - 1, 0, 1) * (day < 365), 380, error=0.005)
    assert (len(repairs(swinging, 380)), len(repairs(wearing, 380))) == (0, 1)


def test_a_cleaning_is_found_within_three_rows_of_rough_daily_data():
    for seed in range(8):
        rows = track(lambda day: 1000 + 20 * (day % 25), 53, seed=seed, error=0.03, memory=0.9, per_day=1)
        np.testing.assert_allclose(repairs(rows, 53), [24, 49], atol=1.1)


def test_spells_that_came_back_do_not_hide_a_repair():
    def level(day):
        return 1000 + 3 * np.maximum(day - 100, 0) * (day < 220) + 170 * (day % 45 > 40)

    assert repairs(track(level, 240, error=0.01, memory=0.3), 240) == [pytest.approx(220, abs=3)]
