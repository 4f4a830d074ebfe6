import json

import numpy as np
import pandas as pd
import pytest

from monitor.forecast.records import Outlook
from monitor.identify.survey.loop import Loop, Running
from monitor.runtime.advice import _advice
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
        ([], LOOP, "Set `limits.residual.max`"),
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
    ("quantity", "default", "advised"),
    [("gain", True, True), ("gain", False, False), ("effort", True, False)],
)
def test_a_limit_is_proposed_where_the_defaults_leave_the_balance_without_one(quantity, default, advised):
    summary = Summary("healthy", "", day(1), model={"Watched": "its dynamics and its balance (residual)"})
    outlooks = [Outlook(quantity, "max", day(1), "no_trend", value=1.0, optional=default)]
    assert ("limits.residual.max" in _advice(summary, outlooks, None).change) == advised


def test_a_dead_asset_is_to_be_looked_at():
    model = {"Watched": "nothing yet", "Not watched: gain": "the output does not follow the input"}
    assert "Look at the equipment" in _advice(Summary("blind", "", day(1), model=model), [], None).change


def test_a_time_constant_that_cannot_be_seen_is_not_said_to_be_watched():
    summary = Summary("healthy", "", day(1), model={"Watched": "its dynamics"})
    outlooks = [Outlook("time_constant", "max", day(1), "not_tracked", note="it is too quick")]
    assert _advice(summary, outlooks, None).not_watched == "the time constant, because it is too quick"


@pytest.mark.parametrize("shared", [True, False])
def test_two_outputs_that_wander_together_are_to_be_compared_until_they_are(monitor, tmp_path, shared):
    rng = np.random.default_rng(0)
    speed, weather = (900 + 400 * steps(rng, 20)).round(), [2 * wander(rng, 300) for _ in range(2)]
    heat = [lag(0.02 * speed, 4) + weather[n * (not shared)] + rng.normal(0, 0.02, ROWS) for n in range(2)]
    time = pd.date_range(START, periods=ROWS, freq="15min")
    site = Site(tmp_path, pd.DataFrame({"time": time, "P.OP": speed, "P.PV": heat[0], "Rear": heat[1]}))
    rear = '\n[assets.Q]\nsource = "plant"\ninput = "P.OP"\noutput = "Rear"\ndisturbances = ["P.PV"]\n'

    def advice(table):
        site.configure(asset=table)
        found = json.loads(monitor("replay", "--config", site.config, "--json").stdout)["advice"]
        return ["to compare the two" in found[name]["change"] for name in "PQ"]

    assert advice(rear.replace('disturbances = ["P.PV"]', "")) == [shared, shared]
    assert not advice(rear)[1]
