"""A plant whose feed swings its gain and time constant by a quarter, about values that do not change."""

import json
from dataclasses import replace

import numpy as np
import pytest

from monitor import api
from monitor.report import canvas, panels, plots
from monitor.report.asset_page import asset_page
from monitor.report.correction import at_reference
from monitor.report.evidence import Evidence
from monitor.report.transfer import model_of
from monitor.store import queries
from monitor.store.database import open_store
from tests.report.site import BASELINE, GAIN, commit, configure, outcome, steady

LEARNT = {"Effect of FEED": "a tenth more makes the response 9% faster"}


def with_feed(step):
    rows = step.estimates
    swing = np.where(np.arange(len(rows)) // 20 % 2, 1.25, 0.75)
    numbers = {
        **rows.numbers,
        "gain": GAIN * swing,
        "gain_at_reference": np.full(len(rows), GAIN),
        "time_constant": BASELINE * swing,
        "time_constant_at_reference": np.full(len(rows), BASELINE),
        "time_constant_at_reference_se": np.full(len(rows), 9.0),
    }
    return replace(step, estimates=replace(rows, numbers=numbers, poles=-1 / BASELINE / swing[:, None] + 0j))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrected")
    settings = configure(folder, {"fed": "", "plain": ""})
    with open_store(settings.database) as store:
        commit(store, "fed", with_feed(outcome("healthy", steady(value=BASELINE), model=LEARNT)))
        commit(store, "plain", outcome("healthy", steady()))
        yield store, settings, folder / "monitor.toml"


def evidence(site, name):
    return Evidence(site[0], name, site[1].asset(name))


def test_the_plots_show_the_swing_beside_the_steady_value(site):
    found = evidence(site, "fed")
    of_time, of_gain = panels.corrections(found, found.rows, site[1].zone)
    for panel, level in ((of_time, BASELINE / 60), (of_gain, GAIN)):
        measured, corrected = canvas.figure([("", panel.chart)]).axes[0].lines
        assert measured.get_label() == "As measured"
        assert np.unique(measured.get_ydata()) == pytest.approx([0.75 * level, 1.25 * level])
        assert np.unique(corrected.get_ydata()) == pytest.approx([level])
        assert "Effect of FEED: a tenth more makes the response 9% faster." in panel.caption


@pytest.mark.parametrize(("name", "count"), [("fed", 2), ("plain", 0)])
def test_they_are_shown_only_where_a_correction_is_in_use(site, tmp_path, name, count):
    store, settings, _ = site
    page = asset_page(evidence(site, name), settings)
    plots.save_history_plot(store, settings, name, tmp_path / "history.svg")
    assert page.count("before and after the correction</h3>") == count
    assert (tmp_path / "history.svg").read_text().count("before and after the correction") == count


def test_trends_and_responses_are_drawn_at_the_reference(site):
    found = evidence(site, "fed")
    gain = next(trace for trace in found.traces() if trace.quantity == "gain")
    assert set(gain.value) == {GAIN}
    assert model_of(found.rows[-1]).poles == pytest.approx([-1 / (1.25 * BASELINE)])
    assert model_of(at_reference(found.rows[-1])).poles == pytest.approx([-1 / BASELINE])
    baseline, now = panels.step(found, site[1].zone).chart.plots[0].series
    assert now.y[-1] == baseline.y[-1] == pytest.approx(GAIN, rel=0.02)


def test_status_and_history_give_both_values(site, monitor):
    def run(*words):
        return monitor(*words, "--config", site[2]).stdout

    text = run("status", "fed", "--model")
    row = next(line for line in text.splitlines() if line.startswith("fed "))
    assert " 0.8 15 min " in " ".join(row.split())
    assert "fed has a gain of 1 and a time constant of 18.8 min" in " ".join(text.split())
    assert "reference" not in run("status", "plain", "--model")
    fed, plain = sorted(json.loads(run("status", "--json"))["assets"], key=lambda row: row["asset"])
    assert (fed["gain"], fed["gain_at_reference"], plain["gain_at_reference"]) == (1.25 * GAIN, GAIN, GAIN)
    assert "Time constant at reference" in run("history", "fed", "--last", "1")
    assert "reference" not in run("history", "plain", "--last", "1")
    for since in (None, "2030-01-01"):
        assert "time_constant_at_reference_se" in api.history("fed", site[2], since=since)


def test_every_database_gives_the_latest_values_at_the_reference(database_url):
    with open_store(database_url) as store:
        commit(store, "fed", with_feed(outcome("healthy", steady(value=BASELINE))))
        commit(store, "new", outcome("commissioning"))
        found = queries.latest_at_reference(store)
    assert list(found) == ["fed"]
    assert (found["fed"]["gain_at_reference"], found["fed"]["time_constant_at_reference_se"]) == (GAIN, 9.0)
