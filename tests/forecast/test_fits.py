"""The short cuts: steady quantities, and fits that serve for several nights."""

import numpy as np
import pytest

from monitor.forecast import fits
from tests.forecast.simulated import day_of, live, look, track


@pytest.fixture
def fitted(monkeypatch):
    made, evidence = [], fits.Evidence
    fits._remembered.cache_clear()
    monkeypatch.setattr(fits, "Evidence", lambda *arguments: made.append(1) or evidence(*arguments))
    return made


def test_a_steady_quantity_is_seldom_fitted(fitted):
    story = live(track(lambda day: 1000.0, 120, error=0.02), range(5, 121))
    assert {outlook.status for outlook in story.outlooks} == {"no_trend"}
    assert len(fitted) < len(story.outlooks) / 5


def test_a_slow_drift_well_within_the_noise_is_not_taken_for_steady():
    (outlook,) = look(track(lambda day: 1000 + 0.4 * day, 150, error=0.03, memory=0.3), 150).outlooks
    assert (outlook.status, outlook.rate) == ("trend", pytest.approx(0.4, rel=0.4))


def test_distant_wear_is_fitted_every_few_nights_with_the_answers_of_a_first_scan(fitted):
    rows = track(lambda day: 1000 + 2 * day, 100, error=0.01)
    story = live(rows, range(60, 101))
    assert len(fitted) < 25
    for day in (71, 72, 73, 74):
        fits._remembered.cache_clear()
        assert look(rows, day).outlooks == (story.outlooks[day - 60],)


@pytest.mark.parametrize("turn", [70, 71, 72, 73])
def test_a_turn_for_the_worse_does_not_wait_for_the_next_refit(turn):
    rows = track(lambda day: 1000 + day + 40 * np.maximum(day - turn, 0), 80, error=0.003, memory=0.2)
    (outlook,) = look(rows, turn + 2).outlooks
    assert day_of(outlook.crossing_earliest) < turn + 15
