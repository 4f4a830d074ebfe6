import json

import numpy as np
import pandas as pd
import pytest

from monitor.config.asset import Asset
from monitor.forecast.records import Outlook
from monitor.identify.survey.loop import Loop, Running
from monitor.runtime.advice import _advice, _controlled, _sisters
from monitor.step.outcome import Summary
from tests.identify.survey.site import ROWS, lag, open_loop, steps, wander
from tests.runtime.scan.site import START, Site, day

BALANCE_ONLY = {
    "Watched": "its balance (residual)",
    "Not watched: gain": "it is quiet. Move it; `monitor excite` plans that",
    "Not watched: effort": "of x",
}
LOOP = Loop("P", "u", "y").with_guess("disturbances", ("FT100",), {"FT100": "it explains much"})
TRACKED = [Outlook("residual", "max", day(1), "no_trend", value=0.0, threshold=4.0)]


def test_a_replay_names_the_spare_tag_that_explains_the_output_until_it_is_added(monitor, tmp_path):
    unit = open_loop(1)
    time = pd.date_range(START, periods=ROWS, freq="2min")
    site = Site(
        tmp_path, pd.DataFrame({"time": time, "P.OP": unit["op"], "P.PV": unit["pv"], "Room": unit["load"]})
    )
    shown = " ".join(monitor("replay", "--config", site.config).stdout.split())
    assert "P Watched: " in shown
    assert 'Would help most: Add "Room" to `disturbances`: it explains' in shown
    site.configure(asset='disturbances = ["Room"]')
    advice = json.loads(monitor("replay", "--config", site.config, "--json").stdout)["advice"]
    assert "Room" not in advice["P"]["change"]


@pytest.mark.parametrize(
    ("outlooks", "loop", "change"),
    [
        (
            TRACKED,
            LOOP.with_guess("running", Running("P1", 0.5), {"P1": "why"}),
            'Set `running = { tag = "P1", above = 0.5 }`',
        ),
        (TRACKED, LOOP, 'Add "FT100" to `disturbances`: it explains much.'),
        (TRACKED, None, "Move it; `monitor excite` plans that."),
    ],
)
def test_the_most_helpful_change_comes_first(outlooks, loop, change):
    advice = _advice(Summary("healthy", "", day(1), model=BALANCE_ONLY), outlooks, loop)
    assert advice.change.startswith(change)
    assert advice.not_watched == "gain, because it is quiet; effort, because of x"


@pytest.mark.parametrize(
    ("keys", "moved"),
    [
        ({"input": "shaft_speed", "output": "fuel_flow"}, False),
        ({"input": "x", "output": "gear_oil_temp"}, False),
        ({"input": "fan_speed", "output": "duct_pressure", "setpoint": "target"}, True),
        ({"input": "FV101.OP", "output": "TT101.PV"}, True),
    ],
)
def test_only_a_loop_is_told_to_move_its_input(keys, moved):
    controlled = _controlled(Asset.model_validate({"source": "plant", **keys}))
    change = _advice(Summary("healthy", "", day(1), model=BALANCE_ONLY), TRACKED, None, "", controlled).change
    assert change.startswith("Move it" if moved else "Set `dynamics = false`")


def test_a_machine_is_told_of_the_weather_but_not_of_a_third_load_nor_of_its_effort():
    found = {"wind": "it explains 4%", "ambient": "it explains 60%"}
    loop = Loop("P", "power", "oil", disturbances=("speed",), dynamics=False)
    loop = loop.with_guess("disturbances", ("speed", *found), found)
    model = {"Watched": "its balance (residual)", "Not watched: effort": "it never moves"}
    advice = _advice(Summary("healthy", "", day(1), model=model), TRACKED, loop, controlled=False)
    assert (advice.not_watched, advice.change) == ("", 'Add "ambient" to `disturbances`: it explains 60%.')


def test_like_parts_of_like_machines_are_to_be_sisters_and_two_parts_of_one_are_not():
    def assets(*pairs):
        return {y: Asset.model_validate({"source": "plant", "input": u, "output": y}) for u, y in pairs}

    assert set(_sisters(assets(("P1_kW", "P1_oil"), ("P2_kW", "P2_oil"), ("P2_kW", "P2_brg")))) == {
        "P1_oil",
        "P2_oil",
    }
    assert not _sisters(assets(("P1_kW", "P1_oil"), ("P1_kW", "P1_brg")))


def test_a_dead_asset_is_to_be_looked_at():
    model = {"Watched": "nothing yet", "Not watched: gain": "the output does not follow the input"}
    assert "Look at the equipment" in _advice(Summary("blind", "", day(1), model=model), [], None).change


def test_a_time_constant_that_cannot_be_seen_is_not_said_to_be_watched():
    summary = Summary("healthy", "", day(1), model={"Watched": "its dynamics"})
    outlooks = [Outlook("time_constant", "max", day(1), "not_tracked", note="it is too quick")]
    assert _advice(summary, outlooks, None).not_watched == "the time constant, because it is too quick"


def test_a_part_is_not_advised_as_the_condition_of_its_neighbour(monitor, tmp_path):
    rng = np.random.default_rng(0)
    speed, weather = (900 + 400 * steps(rng, 20)).round(), 2 * wander(rng, 300)
    heat = [lag(0.02 * speed, tau) + weather + rng.normal(0, 0.02, ROWS) for tau in (3, 6)]
    time = pd.date_range(START, periods=ROWS, freq="5min")
    site = Site(tmp_path, pd.DataFrame({"time": time, "P.OP": speed, "P.PV": heat[1], "Rear": heat[0]}))
    site.configure(asset="dynamics = false")
    advice = json.loads(monitor("replay", "--config", site.config, "--json").stdout)["advice"]
    assert "limits.residual.max" in advice["P"]["change"]
