"""The 90% interval holds where a machine wanders, a valve runs out, or peers differ."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.forecast.records import Limit, is_expectation
from tests.forecast.fleets import accelerating, as_series, days_of, in_a_cycle, judged, outlook_of, unit

DAYS = np.arange(400.0)
FULLY_OPEN = Limit("effort", "max", 100.0, full_travel=100.0)


def test_wear_on_a_machine_that_wanders_in_spells_is_dated_and_the_interval_holds():
    trials = []
    for seed in range(20):
        spells = lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(0, 0.15, len(DAYS)))
        outlook = outlook_of(as_series((spells + np.maximum(DAYS - 150, 0) / 120)[:240]))
        trials.append(judged(outlook, 270))
    error, _, held = np.array(trials).T
    assert np.isfinite(error).mean() >= 0.85
    assert held.mean() >= 0.85


def valve(seed):
    """The position of an equal-percentage valve on a coil that must give ever more, and when it is 100%."""
    rng, position = np.random.default_rng(seed), np.linspace(2, 160, 800)
    authority = rng.uniform(0.3, 0.8)
    flow = (1 + authority * (30 ** (2 - position / 50) - 1)) ** -0.5
    heat, life = -np.expm1(-rng.uniform(1, 3) * flow), rng.uniform(90, 130)
    new, most = np.interp([50, 100], position, heat)
    return np.interp(new + (most - new) * DAYS / life, heat, position) + rng.normal(0, 0.4, len(DAYS)), life


def test_the_interval_allows_for_a_valve_that_gives_less_as_it_runs_out():
    def held(limit):
        trials = map(valve, range(12))
        return np.mean([judged(outlook_of(as_series(u[: int(t) - 25]), (), limit), t)[2] for u, t in trials])

    assert held(FULLY_OPEN) >= 0.8
    assert held(replace(FULLY_OPEN, full_travel=None)) < 0.6


def test_a_valve_with_travel_in_hand_is_forecast_as_any_quantity_is():
    series = as_series(20 + DAYS[:80] / 4 + np.random.default_rng(0).normal(0, 0.3, 80))
    dates = [days_of(outlook_of(series, (), Limit("effort", "max", 50, full_travel=t))) for t in (100, None)]
    np.testing.assert_allclose(*dates, rtol=0.01)


def test_peers_whose_lives_differ_widely_do_not_displace_a_sharp_trend():
    def cell(rng):
        """It levels off near the limit, so a small difference at the start makes a large one in its life."""
        wear = 1.3 / (1 + np.exp(-4 * (DAYS / rng.lognormal(np.log(120), 0.2) - 0.65))) - 0.09
        return rng.uniform(-0.25, 0.1) + wear, rng.normal(0, 0.015, len(DAYS))

    cells, errors = [cell(np.random.default_rng(seed)) for seed in range(12)], []
    for own, (wear, noise) in enumerate(cells):
        if wear.max() > 1.05:
            life = np.interp(1, wear, DAYS)
            peers = [as_series(sum(other)) for number, other in enumerate(cells) if number != own]
            seen = as_series((wear + noise)[: int(0.7 * life)])
            errors.append([judged(outlook_of(seen, each), life)[0] for each in ((), peers)])
    alone, taught = np.median(errors, axis=0)
    assert taught < 1.1 * alone


@pytest.mark.parametrize(("share", "expectation"), [(0.12, True), (0.8, False)])
def test_a_date_that_rests_only_on_the_last_cycle_is_an_expectation(share, expectation):
    rng = np.random.default_rng(0)
    outlook = outlook_of(in_a_cycle([unit(accelerating, rng, noise=0.04) for _ in range(2)], share)[0])
    assert outlook.crossing
    assert is_expectation(outlook) == expectation
    assert not (expectation and outlook.confirmed)
