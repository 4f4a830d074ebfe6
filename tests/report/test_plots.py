from dataclasses import replace
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import matplotlib
import numpy as np
import pytest

from monitor.base.errors import UsageError
from monitor.base.units import to_ns
from monitor.forecast.records import Repair, Trace
from monitor.identify.tracking import Estimates, Samples
from monitor.report import batches, canvas, dynamics, panels, plots, trends
from monitor.report.chart import Axis
from monitor.report.evidence import Evidence
from monitor.report.sparkline import sparkline
from monitor.report.transfer import Model
from monitor.step.outcome import Outcome
from monitor.store import assets
from monitor.store.database import open_store
from tests.report.site import (
    DEAD_TIME,
    GAIN,
    alert,
    commit,
    configure,
    day,
    outcome,
    outlook,
    steady,
    stretch,
    trace,
)
from tests.store.records import counted

BERLIN = ZoneInfo("Europe/Berlin")


def drawn(describe, **arguments):
    picture = canvas.figure([("", describe(**arguments))])
    canvas.encode(picture, "svg")
    return picture.axes[0]


def line(axes, label):
    (found,) = [each for each in axes.lines if each.get_label().startswith(label)]
    return np.array(found.get_xdata(), float), np.array(found.get_ydata(), float)


def trend(shown, *outlooks, **extra):
    return drawn(trends.trend, trace=shown, outlooks=outlooks, zone=BERLIN, unit="°C per %", **extra)


def texts(path):
    return [node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_a_trend_shows_its_unit_limit_fan_date_repairs_and_alerts():
    axes = trend(trace(outlook()), outlook(), repairs=[Repair(day(-60)), Repair(day(-900))], alerts=[alert()])
    assert axes.get_ylabel() == "Time constant (min)"
    assert "Europe/Berlin" in axes.get_xlabel()
    assert line(axes, "Estimate")[1][-1] == 20
    assert np.interp(day(23).timestamp(), *line(axes, "Forecast")) == pytest.approx(25)
    assert {text.get_text() for text in axes.texts} == {"Limit 25 min", "Baseline", "14 Mar 2025"}
    assert line(axes, "Repair")[0].tolist() == [day(-60).timestamp()]
    assert line(axes, "Alert")[0].tolist() == [day(-2).timestamp()]
    assert axes.get_xlim()[1] > day(36).timestamp()
    assert axes.get_ylim()[0] < 15 < 25 < axes.get_ylim()[1] < 30


@pytest.mark.parametrize("scale", [1.0, -1.25e-3, 3.5e-7, 2.5e6])
def test_long_numbers_do_not_run_into_the_name_of_the_axis(scale):
    view = steady(
        quantity="gain", baseline=scale, value=1.01 * scale, value_se=abs(scale) / 99, threshold=None
    )
    axes = trend(trace(view), view)
    name = axes.yaxis.label.get_window_extent()
    assert 0 < name.x0 < name.x1 < min(tick.get_window_extent().x0 for tick in axes.get_yticklabels())


def test_no_line_is_drawn_across_a_silence():
    times = [day(n).timestamp() for n in (0, 1, 2, 3, 30, 31, 32)]
    _, values = line(trend(Trace("gain", "", times, [1.0] * 7, [0.1] * 7, [], [], [], [])), "Estimate")
    assert np.isnan(values).tolist() == [False] * 4 + [True] + [False] * 3


def test_old_history_that_was_thinned_is_not_taken_for_silence():
    times = [day(n).timestamp() for n in (*range(0, 60, 6), *np.arange(60, 70, 0.1))]
    shown = Trace("gain", "", times, [1.0] * len(times), [0.1] * len(times), [], [], [], [])
    assert np.isfinite(line(trend(shown), "Estimate")[1]).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[0.0], [0.0, 0.0], [-2.0, np.nan, -2.0], [1e-12, 2e-12], [1e9, 1e9 + 1]])
def test_degenerate_histories_are_still_drawn(values):
    times = [day(0).timestamp() + 0.5 * n for n in range(len(values))]
    low, high = trend(Trace("gain", "", times, values, [np.nan] * len(values), [], [], [], [])).get_ylim()
    assert low < np.nanmin(values) <= np.nanmax(values) < high


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("zone", [BERLIN, ZoneInfo("Asia/Kathmandu")])
def test_ticks_are_few_and_true_to_the_zone_over_any_span(zone):
    first = datetime(2025, 3, 29, 17, 13, 7, tzinfo=UTC).timestamp()  # just before the clocks change
    for span in np.geomspace(5, 30 * 365 * 86_400, 150):
        ticks, names = canvas.time_ticks(first, first + span, zone)
        assert 2 <= len(set(names)) <= len(ticks) <= 6, (span, names)
        for tick, name in zip(ticks, names, strict=True):
            local = datetime.fromtimestamp(tick, zone)
            assert name in (
                f"{local:%H:%M:%S}",
                f"{local:%H:%M}",
                f"{local.day} {local:%b}",
                f"{local:%b %Y}",
            )


def test_the_step_responses_are_those_of_the_baseline_and_of_now():
    axes = drawn(
        dynamics.step,
        now=Model(2.0, (-1 / 1200,), 120),
        baseline=Model(1.0, (-1 / 600,)),
        gain_unit="K",
        sample_time=60,
    )
    assert axes.get_xlabel() == "Time after the step (min)"
    assert np.interp(22, *line(axes, "Now")) == pytest.approx(2 * (1 - np.exp(-1)), abs=0.002)
    assert np.interp(10, *line(axes, "Baseline")) == pytest.approx(1 - np.exp(-1), abs=0.002)


def test_a_ramp_is_drawn_over_many_samples_however_short_its_dead_time():
    level = Model(0.5, (), 0.9, integrating=True)
    axes = drawn(dynamics.step, now=level, baseline=None, gain_unit="m", sample_time=120)
    assert np.interp(15, *line(axes, "Model")) == pytest.approx(0.5 * 900, rel=0.01)


def test_poles_are_drawn_in_the_axes_unit_and_an_unstable_one_stays_in_view():
    then, now = Model(1, (-0.002 + 0.001j, -0.002 - 0.001j)), Model(1, (0.001 + 0.004j, 0.001 - 0.004j, -9))
    axes = drawn(dynamics.poles, path=[then, now], baseline=then)
    assert "(1/min)" in axes.get_xlabel()
    assert np.allclose(line(axes, "Baseline"), [[-0.12, -0.12], [0.06, -0.06]])
    assert axes.get_xlim()[1] > 0.06
    assert axes.get_ylim()[1] > 0.24
    assert any("1 much faster pole off the scale" in text.get_text() for text in axes.texts)


def test_the_true_model_follows_a_plant_that_starts_unsettled_and_a_wrong_one_does_not():
    piece = stretch(900.0)
    inputs, outputs = np.array(piece.inputs), np.array(piece.outputs)
    outputs[50:60] = np.nan

    def error(gain):
        return np.nanmax(abs(Model(gain, (-1 / 900,), DEAD_TIME).follow(inputs, outputs, 60.0) - outputs))

    assert error(GAIN) < 1e-9
    assert error(GAIN / 2) > 0.5


def test_a_long_record_is_thinned_without_losing_a_spike_or_a_gap():
    values = np.zeros(100_001)
    values[54_321], values[1000:3000] = 9, np.nan
    names = {"input": Axis("u"), "output": Axis("y"), "zone": None}
    axes = drawn(
        dynamics.fit, time=np.arange(100_001.0), inputs=values, measured=values, modelled=None, **names
    )
    _, shown = line(axes, "Measured")
    assert len(shown) <= 1300
    assert np.nanmax(shown) == 9
    assert np.isnan(shown).any()


def test_the_batch_map_gives_each_phases_change_in_figures_too():
    rows = [
        {"batch": 7, "phase": "fill", "status": "ok", "gain": -2.0},
        {"batch": 7, "phase": "hold", "status": "ok", "gain": 5.0},
        {"batch": 9, "phase": "fill", "status": "ok", "gain": -1.0},
        {"batch": 9, "phase": "hold", "status": "aborted", "gain": 99.0},
    ]
    first, table = batches.changes(rows, "gain", ["fill", "hold"], {"fill": -2.0, "hold": 4.0})
    np.testing.assert_array_equal(table, [[0, np.nan, -50], [25, np.nan, np.nan]])
    axes = drawn(batches.batch_map, first=first, table=table, phases=["fill", "hold"])
    assert {"−50%", "+25%"} <= {text.get_text() for text in axes.texts}
    assert axes.get_xlim() == (6.5, 9.5)


def test_a_sparkline_is_above_its_limit_line_only_when_the_value_is():
    def last_height(view):
        spark = sparkline(trace(view), view.threshold)
        return float(spark.history.split(",")[-1]) - spark.limit  # SVG counts downwards

    assert last_height(outlook()) > 0 > last_height(steady(value=1700.0))
    assert sparkline(replace(trace(outlook()), time=[1.0], value=[1.0]), 2.0) is None


@pytest.fixture
def stored(tmp_path):
    settings = configure(tmp_path, {"$HX_^$ 冷": "", "Empty": ""})
    with open_store(settings.database) as store:
        assets.register(store, list(settings.assets))
        commit(store, "$HX_^$ 冷", outcome("predicted", outlook()))
        yield store, settings, "$HX_^$ 冷"


def test_the_path_of_the_poles_ends_where_a_plant_has_gone_unstable(stored):
    store, settings, name = stored
    row = Estimates(np.array([to_ns(day(0))]), np.array(["unstable"], object), np.array([[0.001 + 0j]]))
    commit(store, name, Outcome(counted(0), row))
    axes = drawn(lambda: panels.poles(Evidence(store, name, settings.assets[name]), BERLIN).chart)
    assert line(axes, "Now")[0] == pytest.approx([0.06])


def test_the_baselines_model_is_the_early_estimate_nearest_to_the_baseline(stored):
    store, settings, name = stored
    row = Evidence(store, name, settings.assets[name]).baseline_row()
    assert row["time"] < day(-80)
    assert row["time_constant"] == pytest.approx(900, abs=1.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_a_history_is_saved_in_the_format_its_name_asks_for(stored, tmp_path, suffix, start):
    before = dict.copy(matplotlib.rcParams)
    plots.save_history_plot(*stored, tmp_path / f"history.{suffix}")
    assert (tmp_path / f"history.{suffix}").read_bytes().startswith(start)
    assert dict.copy(matplotlib.rcParams) == before


def test_a_history_keeps_to_the_period_asked_for(stored, tmp_path):
    plots.save_history_plot(*stored, tmp_path / "all.svg")
    assert {"$HX_^$ 冷", "1 Dec", "14 Mar 2025", "Gain (output per input)"} <= set(
        texts(tmp_path / "all.svg")
    )
    plots.save_history_plot(*stored, tmp_path / "part.svg", day(-45), day(-45) + timedelta(days=20))
    shown = texts(tmp_path / "part.svg")
    assert "14 Mar 2025" not in shown
    assert {text[-3:] for text in shown} & {"Dec", "Jan", "Feb"} == {"Jan"}


def test_what_cannot_be_plotted_or_saved_is_explained(stored, tmp_path):
    with pytest.raises(UsageError, match="Empty has no reliable estimate"):
        plots.save_history_plot(*stored[:2], "Empty", tmp_path / "a.png")
    with pytest.raises(UsageError, match=r"End it in \.png"):
        plots.save_history_plot(*stored, tmp_path / "a.docx")
    with pytest.raises(UsageError, match="Cannot write"):
        plots.save_history_plot(*stored, tmp_path / "missing" / "a.png")


@pytest.mark.parametrize(
    ("moves", "heading"), [(1, "valve to level: gain 2,"), (0, "No reliable model, because")]
)
def test_an_identification_is_plotted_with_its_result_or_the_reason_for_none(tmp_path, moves, heading):
    from scipy.signal import lfilter

    from monitor.identify.auto.offline import identify

    random = np.random.default_rng(0)
    inputs = moves * np.repeat(random.normal(size=20), 40)
    outputs = lfilter([0, 0.2], [1, -0.9], inputs) + random.normal(0, 0.002, len(inputs))
    samples = Samples(0, 10**9, outputs, inputs[None])
    plots.save_identify_plot(identify(samples), samples, tmp_path / "fit.svg", input="valve", output="level")
    shown = texts(tmp_path / "fit.svg")
    assert any(text.startswith(heading) for text in shown)
    assert {"Measured", "Input: valve", "Time from the first sample (min)"} <= set(shown)
