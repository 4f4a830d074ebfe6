"""Computed tags, from the configuration to the alerts."""

import numpy as np
import pandas as pd
import pytest

from monitor.base.errors import UsageError
from monitor.base.units import SECOND
from monitor.historian.base import Events
from monitor.historian.stream import new_cursor, read_window
from monitor.runtime import scan
from monitor.runtime.check import check
from tests.memory_source import MemorySource
from tests.runtime.scan.site import START, Site, day

CONFIG = """
[sources.plant]
type = "file"
path = "*.csv"
[sources.plant.computed]
rise = "{TI102} - {TI101}"
cubed = "{share}^3"
share = "{SI101} / 1500"
[assets.P]
source = "plant"
input = "cubed"
output = "rise"
running = { tag = "share", above = 0.1 }
dynamics = false
"""
MINUTE = 60 * SECOND


def configured(folder, text=CONFIG, table=None):
    site = Site(folder, table)
    site.config.write_text(text, encoding="utf-8")
    return site


def pump(days):
    rng, time = np.random.default_rng(0), np.arange(days * 48) / 48
    speed = 1200 + 150 * np.sin(9 * time) + rng.normal(0, 30, len(time))
    inlet = 20 + 4 * np.sin(2 * np.pi * time) + rng.normal(0, 0.2, len(time))
    outlet = inlet + 30 * (speed / 1500) ** 3 + rng.normal(0, 0.1, len(time))
    times = pd.date_range(START, periods=len(time), freq="30min")
    return pd.DataFrame({"time": times, "SI101": speed, "TI101": inlet, "TI102": outlet})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("- {TI101}", "- TI101", r"sources.plant.computed.rise: at character 11 .* braces"),
        ("{SI101} /", "{cubed} /", "sources.plant.computed: '.*' uses '.*' uses .* from itself"),
        ('"{share}^3"', '"' + "+".join(["{share}"] * 60) + '"', "'cubed' uses written out, it has 1,"),
        ('"{share}^3"', "3", "sources.plant.computed.cubed: should be a valid string"),
    ],
    ids=["slip", "circle", "too long", "no text"],
)
def test_a_mistake_is_given_with_its_key(tmp_path, old, new, message):
    with pytest.raises(UsageError, match=message):
        _ = configured(tmp_path, CONFIG.replace(old, new)).settings


def samples(asset, source, ends):
    cursor, rows = new_cursor(None), []
    for end in ends:
        reading = read_window(source, asset, cursor, end)
        cursor = reading.cursor
        rows += [np.array([b.time, b.output, b.inputs[0], b.running], float) for b in reading.blocks]
    return np.concatenate(rows, axis=1)


def test_operands_meet_on_the_grid_and_any_cutting_gives_the_same_samples(tmp_path):
    """The inlet is logged half a minute late, has one bad value, and is silent for an hour."""
    minutes = np.arange(400)
    late = np.delete(minutes, range(200, 260)) + 0.5
    source = MemorySource(
        TI102=Events(minutes * MINUTE, 50 + 0.3 * minutes),
        TI101=Events((late * MINUTE).astype(int), np.where(late == 100.5, np.nan, 20 + 0.1 * late)),
        SI101=Events(np.array([0, 150, 300]) * MINUTE, np.array([1500.0, 750, 0])),
    )
    asset = configured(tmp_path).settings.assets["P"]
    whole = samples(asset, source, [400 * MINUTE])
    at, rise, cubed, running = whole / np.array([[MINUTE], [1], [1], [1]])
    gap = (at == 100.5) | ((at > 200) & (at < 260))
    assert at[0] == 0.5 < 397 < at[-1]
    np.testing.assert_allclose(rise, np.where(gap, np.nan, 30 + 0.2 * at))
    np.testing.assert_allclose(cubed, np.select([at < 150, at < 300], [1, 1 / 8], 0))
    np.testing.assert_array_equal(running, at < 300)
    np.testing.assert_array_equal(
        samples(asset, source, [*range(0, 400 * MINUTE, 431 * SECOND), 400 * MINUTE]), whole
    )


@pytest.mark.slow
def test_wear_is_measured_in_the_computed_units_and_outlasts_a_change_of_formula(tmp_path):
    table = pump(40)
    table["TI102"] += np.clip((table.index / 48 - 20) / 5, 0, 2)
    site = configured(tmp_path, table=table)
    assert {found.result for found in check(site.settings)} <= {"ok", "warning"}
    scan.replay(site.settings, day(34))
    before = site.settings.assets["P"].identity
    assert site.view("loop_history").residual.dropna().iloc[-1] == pytest.approx(2, abs=0.2)
    site.config.write_text(CONFIG.replace("- {TI101}", "- {TI101} + 5"), encoding="utf-8")
    assert site.settings.assets["P"].identity != before
    scan.replay(site.settings)
    assert site.view("loop_history").residual.dropna().iloc[-1] == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize(
    ("tag", "broken", "said"),
    [
        ("TI101", lambda old: np.nan, "output 'rise' is computed, has had no good value since 2025-01-21"),
        ("TI102", lambda old: np.nan, "output 'rise' is computed, has had no good value since 2025-01-21"),
        ("TI101", lambda old: 21.0, "output 'rise' is computed, has been frozen at 21"),
        (
            "TI101",
            lambda old: 1.8 * old + 32,
            "output 'rise' is computed, seems to have changed from °C to °F",
        ),
        ("SI101", lambda old: np.nan, "input 'cubed' is computed, has had no good value"),
    ],
    ids=["dead", "the first is dead", "frozen", "rescaled", "of the input"],
)
def test_a_broken_operand_is_named_by_its_own_tag_and_is_no_fault_of_the_plant(tmp_path, tag, broken, said):
    table = pump(28)
    table.loc[20 * 48 + 4 :, tag] = broken(table.loc[20 * 48 + 4 :, tag])
    site = configured(tmp_path, CONFIG + "limits.residual = { min = -3, max = 3 }", table)
    scan.replay(site.settings)
    (alert,) = site.view("alert_history").itertuples()
    assert alert.kind == "data"
    assert alert.message.startswith(f"The tag '{tag}', from which the {said}")
