"""What people are told about assets that have sisters."""

import numpy as np
import pandas as pd
import pytest

from monitor.runtime import job
from monitor.runtime.scan import replay, scan
from tests.runtime.scan.site import START, Site, day

AGE = np.arange(100 * 12) / 12
RAMP = np.clip(AGE - 50, 0, 40) / 40  # from nothing on day 50 to one on day 90
KEYS = 'sisters = "pumps"\ndynamics = false\nunits = { input = "kW", output = "K" }\n'
LIMIT = "limits.residual.max = 5"


def site_of(folder, warmer, keys="", names="ABCD"):
    """Four machines whose output moves by 5 K with the load. `warmer(name)` is added to it."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"time": pd.date_range(START, periods=len(AGE), freq="2h")})
    for name in "ABCD":
        table[f"{name}.OP"] = load = np.repeat(rng.uniform(30, 70, len(AGE) // 2), 2)
        table[f"{name}.PV"] = 40 + load / 8 + warmer(name) + rng.normal(0, 0.2, len(AGE))
    return Site(folder, table).configure(top='schedule = "30 3 * * 1,4"', asset=KEYS + keys, names=names)


def faults(site):
    return site.view("alert_history").query("kind != 'data'")


@pytest.mark.parametrize(("keys", "kind"), [("", "changed"), (LIMIT, "exceeded")])
def test_the_alert_says_how_much_hotter_it_is_than_its_sisters(tmp_path, keys, kind):
    site = site_of(tmp_path, lambda name: RAMP * (1 + 6 * (name == "A")), keys)
    assert scan(site.settings, day(99)).ok
    (alert,) = faults(site).itertuples()
    assert (alert.asset, alert.kind) == ("A", kind)
    hotter = alert.message.partition(" K hotter than its three sisters.")[0].split()[-1]
    assert float(hotter) == pytest.approx(6, abs=0.3)


@pytest.mark.parametrize(
    ("keys", "words"), [("", "changed with it"), (LIMIT, "shared with its three sisters")]
)
def test_wear_that_all_share_is_still_told_and_as_one_incident(tmp_path, keys, words):
    site = site_of(tmp_path, lambda name: 8 * RAMP, keys)
    assert scan(site.settings, day(99)).ok
    alerts = faults(site)
    assert (list(alerts.asset), alerts.incident.nunique()) == (list("ABCD"), 1)
    assert all(words in message for message in alerts.message)


def test_the_weather_of_its_first_days_is_not_counted_as_heat_over_its_sisters(tmp_path):
    site = site_of(tmp_path, lambda name: -3.0 * (AGE > 7) + 12 * RAMP * (name == "A"), LIMIT)
    assert scan(site.settings, day(99)).ok
    assert "It is 12 K hotter than its three sisters." in faults(site).message.item()


def test_wear_that_the_weather_hides_is_told_only_with_sisters(tmp_path):
    def told(folder, names):
        weather = 2.5 * np.sin(AGE / 3.5)
        site = site_of(tmp_path / folder, lambda name: weather + 3 * RAMP * (name == "A"), names=names)
        assert scan(site.settings, day(99)).ok
        return list(faults(site).asset)

    assert (told("group", "ABCD"), told("alone", "A")) == (["A"], [])


@pytest.mark.slow
@pytest.mark.parametrize("trouble", [np.nan, 30.0, -30.0])
def test_a_sister_that_vanishes_or_breaks_down_harms_no_other(tmp_path, trouble):
    site = site_of(tmp_path, lambda name: np.where((AGE > 60) & (name == "D"), trouble, 0.0), LIMIT)
    assert replay(site.settings).ok
    assert set(site.view("alert_history").asset) <= {"D"}
    assert set(site.view("asset_status").query("asset != 'D'").condition) == {"healthy"}


def test_each_asset_is_read_twice_however_many_sisters_it_has(tmp_path, monkeypatch):
    reads, read_window = [], job.read_window
    monkeypatch.setattr(
        job, "read_window", lambda *given: reads.append(given[1].output) or read_window(*given)
    )
    for names in ("AB", "ABCD"):
        reads.clear()
        assert scan(site_of(tmp_path / names, lambda name: 0.0, names=names).settings, day(12)).ok
        assert sorted(reads) == sorted(f"{name}.PV" for name in 2 * names)
