"""Assets that have only some of the trackers."""

import numpy as np
import pandas as pd
import pytest

from monitor.base.errors import MonitorError
from monitor.config.asset import Asset
from monitor.runtime.scan import scan
from monitor.step.trackers import trackers_of
from tests.runtime.scan.site import START, Site, day


def bearing(days=70):
    """It stands 30 K above the air, and from day 30 warms by 0.2 K a day."""
    rng, time = np.random.default_rng(0), np.arange(days * 48) / 48
    air = 10 + 5 * np.sin(2 * np.pi * time) + 4 * np.sin(2 * np.pi * time / 3.7)
    warm = 30 + 0.2 * np.maximum(time - 30, 0) + rng.normal(0, 0.3, len(time))
    return pd.DataFrame(
        {
            "time": START + pd.to_timedelta(time * 1440, "min").round("s"),
            "AIR": air,
            "TI": air + warm,
            "RISE": warm,
        }
    )


def configured(folder, keys):
    site = Site(folder, bearing())
    site.config.write_text(
        f'[sources.plant]\ntype = "file"\npath = "*.csv"\n[assets.B]\nsource = "plant"\n{keys}',
        encoding="utf-8",
    )
    return site


@pytest.mark.parametrize("keys", ['output = "TI"\ndisturbances = ["AIR"]', 'output = "RISE"'])
def test_an_output_with_no_input_is_trended_and_judged(tmp_path, keys):
    site = configured(tmp_path, f"{keys}\nlimits.residual.max = 6")
    scan(site.settings, until=day(28))
    assert site.view("asset_status").condition.item() == "healthy"
    scan(site.settings, until=day(50))
    warning = site.view("forecast_history").iloc[-1]
    assert abs(pd.Timestamp(warning.crossing, tz="UTC") - day(60)) < pd.Timedelta("2D")
    scan(site.settings, until=day(69))
    assert site.view("asset_status").condition.item() == "exceeded"
    assert site.view("loop_history").residual.iloc[-1] == pytest.approx(0.2 * 38, abs=0.5)
    assert site.view("pole_history").empty


def test_a_limit_that_needs_an_input_is_refused(tmp_path):
    with pytest.raises(MonitorError, match="with no `input` there is no gain"):
        _ = configured(tmp_path, 'output = "TI"\nlimits.gain.min = "-20%"').settings


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({}, "balance"),
        ({"input": "FV1.OP"}, "dynamics balance valve health"),
        ({"input": "FV1.OP", "dynamics": False}, "balance valve health"),
        ({"input": "TC1.OP", "slave": "FC1"}, "dynamics balance health"),
        ({"input": "speed", "units": {"input": "rpm"}}, "dynamics balance health"),
    ],
)
def test_no_tracker_runs_where_it_cannot_apply(keys, names):
    asset = Asset.model_validate({"source": "plant", "output": "PV", **keys})
    assert [tracker.name for tracker in trackers_of(asset)] == names.split()
