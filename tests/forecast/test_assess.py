import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from monitor.base.units import DAY
from monitor.forecast.assess import assess
from monitor.forecast.options import ForecastOptions
from monitor.forecast.records import Limit, Repair
from monitor.identify.tracking import Estimates
from tests.forecast.simulated import HEALTH, LIMIT, OPTIONS, WEAR, date, day_of, live, look, season, track

pytestmark = pytest.mark.filterwarnings("error")


def linear(day):
    return 1000 + 5 * day


def dates(outlook):
    return [day_of(when) for when in (outlook.crossing_earliest, outlook.crossing, outlook.crossing_latest)]


def test_the_interval_holds_the_true_date_about_nine_times_in_ten():
    inside, errors = [], []
    for name in ("linear", "accelerating", "healthy, then linear", "saturating"):
        for seed in range(30):
            rows = track(
                lambda day, name=name: WEAR[name][0](day - 100), 86, seed=seed, error=0.025, stated=0.8
            )
            earliest, likely, latest = dates(look(rows, 86).outlooks[0])
            inside.append(earliest <= 100 <= latest)
            errors.append(abs(likely - 100))
    assert 0.84 <= np.mean(inside) <= 0.98
    assert np.median(errors) < 3.5


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("linear", linear),
        ("quadratic", lambda day: 1000 + day**2 / 20),
        ("exponential", lambda day: 1000 + 500 * np.exp((day - 100) / 25)),
        ("onset", lambda day: 1000 + 10 * np.maximum(day - 50, 0)),
    ],
)
def test_each_trend_is_found_by_the_evidence_and_can_be_named(model, truth):
    rows = track(truth, 85, error=0.002)
    for options in (OPTIONS, ForecastOptions(model)):
        (outlook,) = look(rows, 85, options=options).outlooks
        assert (outlook.status, outlook.model) == ("trend", model)
        assert day_of(outlook.crossing) == pytest.approx(100, abs=1.5)
        assert outlook.rate == pytest.approx(truth(85) - truth(84), rel=0.15)


def test_the_same_data_gives_the_same_forecast():
    assert look(track(linear, 80), 80) == look(track(linear, 80), 80)


def test_too_little_history_and_no_trend_say_so_and_give_no_date():
    (nothing,) = assess(None, [LIMIT], OPTIONS, None, [], 30 * DAY, date(0)).outlooks
    (little,), (steady,) = (
        look(track(linear, 1), 1).outlooks,
        look(track(lambda day: 1000.0, 90), 90).outlooks,
    )
    assert [o.status for o in (nothing, little, steady)] == ["too_little_history"] * 2 + ["no_trend"]
    assert dates(nothing) == dates(little) == dates(steady) == [np.inf] * 3
    assert steady.probability < 0.02


def test_the_lag_of_the_estimates_does_not_delay_the_date():
    (outlook,) = look(track(linear, 80, error=0.002, memory=8), 80).outlooks
    assert day_of(outlook.crossing) == pytest.approx(100, abs=1.5)


def test_a_crossing_that_the_lagging_estimates_have_yet_to_show_keeps_its_date():
    earliest, likely, latest = dates(look(track(linear, 107, error=0.002, memory=10), 107).outlooks[0])
    assert earliest < 100 < latest < 107
    assert likely == pytest.approx(100, abs=1.5)


def test_rows_that_repeat_old_information_do_not_narrow_the_interval():
    with_repeats, without = [], []
    for seed in range(10):
        rows = track(linear, 80, seed=seed, error=0.01, memory=0.5, active=lambda day: day % 7 < 3)
        with_repeats.append(dates(look(rows, 80).outlooks[0]))
        without.append(dates(look(rows.take(np.diff(rows["clock"], prepend=0) > 0), 80).outlooks[0]))
    assert all(earliest < 100 < latest for earliest, _, latest in with_repeats)
    np.testing.assert_allclose(np.median(with_repeats, axis=0), np.median(without, axis=0), atol=1)


def test_wild_rows_neither_move_the_date_nor_raise_a_fault():
    rows = track(linear, 80, error=0.01)
    wild = rows["time_constant"].copy()
    wild[::-53] *= 20
    (outlook,) = look(replace(rows, numbers={**rows.numbers, "time_constant": wild}), 80).outlooks
    assert day_of(outlook.crossing) == pytest.approx(day_of(look(rows, 80).outlooks[0].crossing), abs=1.5)
    assert outlook.beyond < 0.01


def test_a_limit_in_percent_bounds_the_magnitude_of_a_negative_gain():
    limits = [Limit("gain", "min", -0.33, relative=True), Limit("gain", "max", 0.5, relative=True)]
    falling, rising = look(track(lambda day: 1000 - 3.3 * day, 80, error=0.005), 80, limits).outlooks
    assert falling.threshold == pytest.approx(-0.67, rel=0.01)
    assert day_of(falling.crossing) == pytest.approx(100, abs=4)
    assert (rising.crossing, rising.probability) == (None, 0.0)


def test_the_dominant_pole_can_carry_the_limit():
    (outlook,) = look(track(linear, 85, error=0.003), 85, [Limit("dominant_pole", "max", -1 / 1500)]).outlooks
    earliest, _, latest = dates(outlook)
    assert 90 < earliest < 100 < latest < 115


@pytest.mark.parametrize("scale", [1 / 500, 30])
def test_a_life_of_hours_or_of_years_is_forecast_alike(scale):
    rows = track(lambda day: linear(day / scale), 80 * scale, error=0.01, memory=scale, per_day=24 / scale)
    (outlook,) = look(rows, 80 * scale, horizon=30 * scale).outlooks
    assert day_of(outlook.crossing) / scale == pytest.approx(100, abs=4)
    assert outlook.confirmed > 0.8


def test_a_window_leaves_out_older_history():
    rows = track(lambda day: 1300 + 10 * np.abs(day - 80), 90, error=0.002, memory=0.2)
    (outlook,) = look(rows, 90, options=ForecastOptions("linear", window=9 * DAY)).outlooks
    assert day_of(outlook.crossing) == pytest.approx(100, abs=1)


def test_a_quantity_that_the_model_cannot_give_is_not_tracked_and_says_why():
    rows = track(linear, 20)
    numbers = {name: rows[name] for name in ("gain", "gain_se", "clock")}
    numbers |= {"dead_time": np.zeros(len(rows)), "dead_time_se": np.ones(len(rows))}
    rows = replace(rows, numbers=numbers, texts={"note": np.full(len(rows), "too_fast", object)})
    limits = [LIMIT, Limit("dead_time", "max", 0.5, relative=True), Limit("overshoot", "max", 10)]
    outlooks = look(rows, 20, limits).outlooks
    assert {outlook.status for outlook in outlooks} == {"not_tracked"}
    assert "faster than the sampling" in outlooks[0].note
    assert "too near zero" in outlooks[1].note


def test_a_dead_time_that_the_model_holds_fixed_is_not_tracked():
    (outlook,) = look(
        track(linear, 20, dead_time=lambda day: 60.0), 20, [Limit("dead_time", "max", 90)]
    ).outlooks
    assert (outlook.status, outlook.note) == (
        "not_tracked",
        "the model of this asset does not estimate its dead time",
    )


def with_gain(rows, truth, seed):
    gain = track(truth, len(rows) / 24, seed=seed + 1000, error=0.005, memory=3)
    return replace(rows, numbers={**rows.numbers, "gain": gain["gain"], "gain_se": gain["gain_se"]})


def test_a_gain_that_wears_alongside_sharpens_the_date_of_a_noisy_time_constant():
    alone, helped = [], []
    for seed in range(20):
        rows = track(lambda day: 1000 + 500 * np.exp((day - 100) / 30), 86, seed=seed, memory=3)
        alone.append(dates(look(rows, 86).outlooks[0]))
        rows = with_gain(rows, lambda day: 1000 - 150 * np.exp((day - 100) / 30), seed)
        helped.append(dates(look(rows, 86).outlooks[0]))
    alone, helped = np.minimum(alone, 1000), np.minimum(helped, 1000)
    assert np.median(np.ptp(helped, axis=1)) < 0.6 * np.median(np.ptp(alone, axis=1))
    assert np.mean((helped[:, 0] <= 100) & (helped[:, 2] >= 100)) >= 0.8


def test_a_gain_that_wears_alone_raises_nothing_on_the_time_constant():
    for seed in range(4):
        rows = with_gain(
            track(lambda day: 1000.0, 120, seed=seed, memory=3),
            lambda day: 1000 - 150 * np.exp((day - 100) / 30),
            seed,
        )
        assert live(rows, range(40, 121, 2)).notices == []


def test_the_trace_is_small_and_its_band_meets_the_limit_at_the_dates_given():
    found = look(track(linear, 80, error=0.01), 80)
    (outlook,), (trace,) = found.outlooks, found.traces
    assert len(trace.time) <= 200
    np.testing.assert_allclose(
        trace.value, linear((np.array(trace.time) - date(1).timestamp()) / DAY), rtol=0.04
    )
    assert len(trace.fan_time) <= 25
    for edge, when in ((trace.fan_high, outlook.crossing_earliest), (trace.fan_median, outlook.crossing)):
        assert np.interp(when.timestamp(), trace.fan_time, edge) == pytest.approx(1500, abs=5)


def test_a_wearing_asset_is_warned_of_once_and_then_escalates():
    story = live(track(linear, 120, error=0.015), range(1, 121))
    assert [notice.event for notice in story.notices] == ["raised", "escalated"]
    assert 60 < story.raised("predicted")[0] < 85
    assert 98 < story.raised("exceeded")[0] < 112


def test_a_first_scan_over_a_long_history_warns_at_once():
    assert live(track(linear, 88, error=0.015), [88]).raised("predicted") == [88]


def test_a_sudden_fault_is_reported_as_exceeded_without_a_prediction():
    story = live(track(lambda day: 1000 + 800 * (day > 50), 60), range(40, 61))
    assert story.raised("predicted") == []
    assert 50 < story.raised("exceeded")[0] <= 53


def test_a_sure_step_to_just_past_the_limit_is_told_before_the_crossing_is_beyond_doubt():
    story = live(track(lambda day: 1000 + 520 * (day > 50), 60, error=0.005, stated=4), range(45, 61))
    (told,) = story.raised("exceeded")
    assert 0.5 < story.outlooks[round(told) - 45].beyond < 0.95


@pytest.mark.parametrize("name", HEALTH)
def test_a_healthy_asset_stays_silent(name):
    make, days = HEALTH[name]
    truth, columns = make(np.random.default_rng(0))
    story = live(track(truth, days, error=0.02, **columns), range(1, days, days // 100))
    assert story.notices == []
    assert story.repairs == []


def test_a_seasonal_swing_seen_before_is_no_trend_even_near_the_limit():
    (outlook,) = look(track(lambda day: 1200 + 250 * season(day), 760, error=0.01), 760).outlooks
    assert (outlook.status, outlook.crossing) == ("no_trend", None)


def test_a_sawtooth_is_forecast_in_every_cycle_and_each_cleaning_is_found():
    rows = track(lambda day: 1000 + 500 * (day % 70) / 75, 220, error=0.015)
    story = live(rows, range(1, 221))
    np.testing.assert_allclose([day_of(repair.at) for repair in story.repairs], [70, 140, 210], atol=2)
    assert [alert.resolution for alert in story.alerts.values()] == ["repaired"] * 3
    for start in (0, 70, 140):
        assert day_of(story.outlooks[start + 60].crossing) == pytest.approx(start + 75, abs=4)
    first_scan = look(rows, 200)
    assert len(first_scan.repairs) == 2
    assert day_of(first_scan.outlooks[0].crossing) == pytest.approx(215, abs=4)
    assert look(rows, 200, options=ForecastOptions(detect_repairs=False)).repairs == ()


def test_a_recorded_repair_starts_the_trend_afresh_and_keeps_the_history():
    rows = track(lambda day: np.where(day < 50, 1000 + 16 * day, 1000 + 8 * (day - 50)), 100, error=0.01)
    story = live(rows, range(20, 101), repairs=[Repair(date(50))])
    assert [(n.event, n.alert.kind) for n in story.notices if 50 <= day_of(n.at) < 70] == [
        ("resolved", "exceeded")
    ]
    assert story.outlooks[31].status == "too_little_history"
    assert day_of(story.outlooks[-1].crossing) == pytest.approx(112.5, abs=3)
    assert len(story.repairs) == 1
    assert look(rows, 100, repairs=story.repairs).traces[0].time[0] < date(10).timestamp()


def test_a_repair_that_did_not_work_is_reported_again():
    story = live(track(lambda day: 1000 + 800 * (day > 20), 40), range(15, 41), repairs=[Repair(date(30))])
    assert [notice.event for notice in story.notices] == ["raised", "resolved", "raised"]


def test_each_phase_of_a_batch_is_forecast_alone_with_the_batches_left():
    parts = []
    for phase, truth in (("fill", lambda day: 1000.0), ("hold", linear)):
        rows = track(truth, 80, error=0.01, per_day=6)
        numbers = {**rows.numbers, "batch": np.arange(1.0, len(rows) + 1)}
        parts.append(replace(rows, numbers=numbers, texts={"phase": np.full(len(rows), phase, object)}))
    rows = Estimates.join(parts)
    fill, hold = look(rows.take(np.argsort(rows.time, kind="stable")), 80).outlooks
    assert (fill.phase, fill.status, fill.batches_left) == ("fill", "no_trend", None)
    assert (hold.phase, hold.batches_left) == ("hold", pytest.approx(120, abs=20))
    assert hold.batches_left == pytest.approx(6 * (day_of(hold.crossing) - 80), rel=0.02)


def test_the_default_forecast_loads_no_heavy_library():
    code = "import sys, monitor.forecast.series, monitor.alerts.rules; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "statsmodels", "numba", "pandas"} & set(loaded.split())


@pytest.mark.parametrize("memory", [0.5, 2, 4])
def test_precise_estimates_that_round_a_straight_onset_are_not_taken_for_a_runaway(memory):
    rows = track(lambda day: 1000 + 7 * np.maximum(day - 20, 0), 50, error=0.0006, memory=memory)
    story = live(rows, range(20, 50))
    assert story.notices == []
    assert day_of(story.outlooks[-1].crossing) == pytest.approx(91.4, abs=6)


@pytest.mark.parametrize("seed", range(3))
def test_a_bend_in_the_first_tenth_of_the_wear_is_no_ground_for_a_warning(seed):
    def truth(day):
        """It gathers its pace over ten days, and then takes two months to reach the limit."""
        worn = np.maximum(day - 20, 0)
        return 1000 + 7 * np.where(worn < 10, worn**2 / 20, worn - 5)

    story = live(track(truth, 35, error=0.0006, memory=2, seed=seed), range(20, 35))
    assert story.notices == []
    assert story.outlooks[-1].status == "trend"


@pytest.mark.parametrize(("spells", "past"), [(0, True), (1, False)])
def test_a_spell_such_as_it_has_always_had_is_no_crossing(spells, past):
    def level(day):
        return np.where(day > 146, 1800, 1400 + spells * 350 * np.sin(day))

    (outlook,) = look(track(level, 150, error=0.005, memory=0.3), 150).outlooks
    assert (outlook.beyond > 0.95) == past
