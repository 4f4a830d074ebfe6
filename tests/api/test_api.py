import doctest
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from monitor import api
from monitor.base.units import SECOND
from monitor.config.load import load
from monitor.demo.plant import DAYS, simulate
from monitor.demo.site import write_site
from monitor.historian.frames import samples_from_frame
from monitor.runtime.scan import scan

START = datetime(2025, 1, 1, tzinfo=UTC)
PAGE = Path(__file__).parents[2] / "docs/reference/python.md"
TAGS = {"input": "u", "output": "y"}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """The demo's site, with the two assets that the examples use scanned."""
    path = write_site(tmp_path_factory.mktemp("site"), simulate(), START)
    settings = load(path)
    assets = {name: settings.assets[name] for name in ("HX-101", "R-301")}
    assert scan(
        settings.model_copy(update={"assets": assets, "report": None}), START + timedelta(DAYS + 1)
    ).ok
    return path


@pytest.fixture
def frame():
    """A gain of 2 and a time constant of 50 s, sampled every 10 s."""
    rng, pole = np.random.default_rng(0), np.exp(-10 / 50)
    u = np.repeat(rng.normal(size=60), 20)
    y = signal.lfilter([0, 2 * (1 - pole)], [1, -pole], u) + rng.normal(0, 0.02, len(u))
    return pd.DataFrame({"u": u, "y": y}, pd.date_range(START, periods=len(u), freq="10s"))


def test_the_examples_of_the_manual_give_what_they_show(config, monkeypatch):
    monkeypatch.chdir(config.parent)
    text = "\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))
    failed, tried = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, "page", None, 0)
    )
    assert failed == 0
    assert tried == text.count(">>>")
    assert all(f"api.{name}(" in text for name in api.__all__ if name.islower())


def test_track_gives_the_rows_that_a_scan_stores(config):
    data = pd.read_csv(
        config.parent / "exports" / "heat_exchanger.csv", parse_dates=["Time"], low_memory=False
    )
    tracked = api.track(data, input="FV101.OP", output="TT101.PV", time="Time")
    stored = api.history("HX-101", config)
    assert tracked.index.tolist() == stored.index.tolist()
    assert tracked.time_constant.to_numpy() == pytest.approx(stored.time_constant.to_numpy(), nan_ok=True)


def test_history_is_cut_to_a_range_and_unknown_numbers_are_nan(config):
    day = api.history("R-301", config, since="2025-02-01", until=datetime(2025, 2, 2, tzinfo=UTC))
    assert len(day) == 4 * 3
    assert day.damping_ratio.dtype == float
    assert api.history("R-301", config, until="2020-01-01").time_constant.empty
    with pytest.raises(api.MonitorError, match="Did you mean 'R-301'"):
        api.history("R301", config)
    with pytest.raises(api.MonitorError, match="not a time"):
        api.history("R-301", config, since="last week")


@pytest.mark.parametrize(
    ("reshape", "keys"),
    [
        (lambda f: f.tz_convert("Asia/Tokyo").sample(frac=1, random_state=0), {}),
        (lambda f: f.set_axis(f.index.as_unit("s").tz_localize(None)), {}),
        (lambda f: f.reset_index(drop=True), {"sample_time": "10s"}),
        (lambda f: f.assign(t=10 * np.arange(len(f))), {"time": "t"}),
        (lambda f: f.assign(u=f.u.where(f.u.diff() != 0)).astype("Float64"), {}),
    ],
    ids=["shuffled", "whole seconds", "counted rows", "column of seconds", "logged on change"],
)
def test_identify_reads_any_kind_of_frame(frame, reshape, keys):
    fit = api.identify(reshape(frame), **TAGS, **keys)
    assert fit.status == "ok"
    assert (fit.gain, fit.time_constant) == pytest.approx((2, 50), rel=0.02)


def test_text_is_a_gap_and_the_last_row_of_a_time_counts():
    data = pd.DataFrame({"u": [1, 2, 3, 4, 5], "y": [1, 9, 2, "Bad", 4]}, [0.0, 1.0, 1.0, 2.0, 3.0])
    samples = samples_from_frame(data, **TAGS)
    assert samples.step == SECOND
    assert samples.output == pytest.approx([1, 2, np.nan, 4], nan_ok=True)
    assert samples.inputs[0].tolist() == [1, 3, 4, 5]


def test_track_takes_the_model_keys_of_the_configuration(frame):
    rows = api.track(frame, **TAGS, model={"method": "arx", "record_every": "10min"})
    assert set(rows.index.to_series().diff().dropna()) == {timedelta(minutes=10)}
    assert rows.gain.iloc[-1] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(("slope", "limit"), [(1, {"max": 175}), (-0.5, {"min": "-37.5%"})])
def test_a_straight_line_is_forecast_to_cross_where_it_does(slope, limit):
    days = np.arange(60.0)
    values = 100 + slope * days + np.random.default_rng(0).normal(0, 0.2, 60)
    outlook = api.forecast(pd.Series(values, START + pd.to_timedelta(days, "D")), **limit)
    assert abs(outlook.crossing - (START + timedelta(75))) < timedelta(3)
    assert outlook.probability > 0.9


def test_peers_of_other_sizes_and_dates_teach_a_bend_under_a_limit_in_percent():
    def path(size, start, days):
        age = np.arange(float(days))
        wear = 0.5 * (age / 100) ** 4 + np.random.default_rng(start).normal(0, 0.01, days)
        return pd.Series(size * (1 + wear), START + pd.to_timedelta(start + age, "D"))

    peers = (path(size, start, 105) for size, start in ((1, 500), (40, 0), (-7, 33)))
    outlook = api.forecast(path(3, 10, 55), max="+50%", peers=peers)
    assert outlook.learnt_from == "3 like assets"
    assert abs(outlook.crossing - (START + timedelta(110))) < timedelta(6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: api.track(f, input="uu", output="y"), "no column 'uu'. Did you mean 'u'"),
        (lambda f: api.track(f.reset_index(drop=True), **TAGS), "only counts rows"),
        (lambda f: api.track(f.set_axis(f.index.astype(str)), **TAGS), "pandas.to_datetime"),
        (lambda f: api.track(f.assign(y="off"), **TAGS), "'y' holds no numbers"),
        (lambda f: api.track(f[["u", "y", "y"]], **TAGS), "several columns named 'y'"),
        (lambda f: api.track(f[:1], **TAGS), "fewer than two values"),
        (lambda f: api.track(f, **TAGS, sample_time=10), "^sample_time: .*not a duration"),
        (lambda f: api.track(f, **TAGS, model={"oder": 1}), "^model.oder: .*Did you mean 'order'"),
        (lambda f: api.identify(f, **TAGS, model={"method": "arx"}), "default method"),
        (lambda f: api.forecast(f.y), "either `min` or `max`"),
        (lambda f: api.forecast(f.y, max="20%"), r'"\+20%"'),
        (lambda f: api.forecast(f.y.reset_index(drop=True), max=3), "indexed by time"),
        (lambda f: api.forecast(f.y, max=3, error=f.u[1:]), "same index"),
        (lambda f: api.forecast(f.y, max=3, peers=f.u), "a list of series"),
        (lambda f: api.forecast(f.y, max=3, peers=[f.u, [1, 2]]), "Peer 2 must hold numbers"),
        (lambda f: api.forecast(f.y, max=3, peers=[f.u * np.nan]), "Peer 1: There is nothing"),
        (lambda f: api.forecast(f.y, max=3, peers=[f.u], model="linear"), 'Only the model "auto"'),
    ],
)
def test_wrong_input_is_explained(frame, call, message):
    with pytest.raises(api.MonitorError, match=message):
        call(frame)
