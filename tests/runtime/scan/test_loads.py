"""The dynamics of a machine whose load nobody moves."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from monitor.runtime.scan import scan
from tests.runtime.scan.site import START, Site, day

A_DAY, DAYS = 144, 90


def faults(folder, slower, hold):
    """It is so many times slower from day 55. The load rests for `hold` samples."""
    rng, count = np.random.default_rng(0), DAYS * A_DAY
    load = 900 + lfilter([60], [1, -0.9], rng.normal(size=count))[::hold].repeat(hold)[:count]
    keep = np.exp(-1 / np.where(np.arange(count) < 55 * A_DAY, 5, 5 * slower))
    heat = np.full(count, 18.0)
    for k in range(1, count):
        heat[k] = keep[k] * heat[k - 1] + (1 - keep[k]) * 0.02 * load[k - 1]
    table = pd.DataFrame({"power": load, "heat": 40 + heat + rng.normal(0, 0.05, count)})
    site = Site(folder, table.assign(time=pd.date_range(START, periods=count, freq="10min")))
    site.config.write_text(site.config.read_text().replace("P.OP", "power").replace("P.PV", "heat"))
    assert scan(site.settings, day(DAYS - 1)).ok
    return site.view("alert_history")[["kind", "quantity"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("slower", "hold", "told"), [(1.65, 1, []), (2.5, 1, ["changed"]), (1.65, 24, ["exceeded"])]
)
def test_they_have_no_default_limit_and_must_change_twice_as_much(tmp_path, slower, hold, told):
    assert faults(tmp_path, slower, hold) == [[kind, "time_constant"] for kind in told]
