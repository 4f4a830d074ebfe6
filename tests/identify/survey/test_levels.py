import numpy as np
import pytest

from monitor.identify.survey.levels import Levels
from monitor.identify.survey.table import Table
from tests.identify.survey.site import PER_DAY, daily, wander

ROWS = 20_000
NEVER = np.zeros(ROWS, bool)


def levels(*rows, clock=True):
    days = np.arange(ROWS) / PER_DAY if clock else None
    return Levels(Table([str(n) for n in range(len(rows))], np.array(rows, np.float32), days=days))


def test_the_share_is_the_causes_swing_against_the_scatter_whatever_the_wear():
    rng = np.random.default_rng(0)
    cause, noise = wander(rng, 100, ROWS), rng.normal(0, 2, ROWS)
    swing = np.quantile(np.abs(cause - cause.mean()), 0.75) ** 2
    for wear in (0, 50):
        span = levels(cause, cause + noise + np.linspace(0, wear, ROWS)).among([0, 1], NEVER)[0]
        assert span.explains(0, 1, ()) == pytest.approx(swing / (swing + 2**2 / 4), abs=0.1)


def test_unrelated_tags_have_the_tie_that_chance_gives():
    rng = np.random.default_rng(0)
    found = levels(*rng.normal(size=(101, ROWS)))
    ties = [found.among([tag, 0], NEVER)[0].tie(0, 1, ()) for tag in range(1, 101)]
    assert np.mean(ties) == pytest.approx(2, abs=0.5)  # the mean of χ² with two degrees


def test_the_time_of_day_ties_nothing():
    rng = np.random.default_rng(0)
    rows = [daily(rng, ROWS) + rng.normal(0, 0.3, ROWS) for _ in range(2)]
    blind, told = (
        levels(*rows, clock=clock).among([0, 1], NEVER)[1].tie(0, 1, ()) for clock in (False, True)
    )
    assert told < 10 < 50 < blind


def test_a_few_large_events_count_as_a_few():
    rows = np.random.default_rng(0).normal(size=(2, ROWS))
    for start in (100, 5000, 11_600):
        rows[:, start : start + 4] += 100
    assert max(span.tie(0, 1, ()) for span in levels(*rows).among([0, 1], NEVER)) < 10


def test_the_search_ranks_the_true_cause_first_among_many():
    rng = np.random.default_rng(0)
    others = [wander(rng, 200, ROWS) for _ in range(50)]
    found = levels(0.5 * others[7] + wander(rng, 3, ROWS), *others).suspects(0, (), NEVER)
    assert found[1:].argmax() == 7
