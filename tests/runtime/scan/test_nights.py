"""A replay takes many nights at once, and must still give what a scan on each of them gives."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from monitor.runtime import job
from monitor.runtime.scan import replay, scan
from monitor.step import judgement
from tests.runtime.scan.site import A_DAY, Site, day, plant

DAYS = 24
NIGHTS = [day(n + 3.5 / 24) for n in range(DAYS)]
TABLES = ("pole_history", "loop_history", "forecast_history", "alert_history", "asset_status")
LIMITS = "\n".join(f"limits.{name}.max = {limit}" for name, limit in (("residual", 3), ("frozen", 20)))


def awkward():
    """It wears quickly, freezes, falls silent for a week, and its input is late on one night."""
    table = plant(DAYS, doubles_in=30)
    days = np.arange(len(table)) / A_DAY
    table["P.PV"] += 0.2 * days
    table.loc[(days > 9.5) & (days < 10.4), "P.PV"] = 80.0
    table.loc[(days > 8.05) & (days < 8.3), "P.OP"] = np.nan
    return table[(days < 12.7) | (days > 19.2)]


def worded():
    """A word of the input is a state at first, and a fault once the tag has held a measurement."""
    table = plant(DAYS).astype({"P.OP": object})
    table.loc[: 6 * A_DAY, "P.OP"] = np.where(table["P.OP"][: 6 * A_DAY + 1] > 40, "Open", "Closed")
    return table


@pytest.fixture
def together(monkeypatch):
    """How many nights were taken at once, each time."""
    counts, advance = [], job.advance_nights

    def counted(*arguments):
        steps = advance(*arguments)
        counts.append(len(steps))
        return steps

    monkeypatch.setattr(job, "advance_nights", counted)
    return counts


def comparable(site, name):
    rows = site.view(name).drop(columns="revision", errors="ignore")
    for column in rows.filter(regex="^crossing(_earliest|_latest)?$"):
        rows[column] = pd.to_datetime(rows[column]).astype("datetime64[us]").astype("int64") / 1e6
    return rows


@pytest.mark.parametrize(
    ("table", "settings", "at_once"),
    [
        (awkward, "", DAYS - 1),
        (awkward, f'delay = "5h"\n{LIMITS}', DAYS - 2),
        (awkward, 'model.method = "arx"', DAYS - 1),
        (worded, "", 0),
    ],
)
def test_the_rows_are_those_of_nightly_scans(tmp_path, together, table, settings, at_once):
    replayed, nightly = (Site(tmp_path / name, table()).configure(asset=settings) for name in "ab")
    assert replay(replayed.settings, NIGHTS[-1]).ok
    for night in NIGHTS:
        scan(nightly.settings, night)
    assert sum(together) == at_once
    for name in TABLES:
        assert_frame_equal(comparable(replayed, name), comparable(nightly, name), rtol=1e-9, atol=1e-9)


def test_a_fault_on_one_night_keeps_the_nights_before_it(tmp_path, monkeypatch):
    sound, faulty = (Site(tmp_path / name, plant(12)) for name in "ab")
    replay(sound.settings, NIGHTS[7])
    assess = judgement.assess

    def failing(*arguments, **keys):
        if arguments[-1] == NIGHTS[8]:
            raise ArithmeticError("no forecast")
        return assess(*arguments, **keys)

    monkeypatch.setattr(judgement, "assess", failing)
    assert "no forecast" in replay(faulty.settings).failures["P"]
    assert_frame_equal(faulty.view("pole_history"), sound.view("pole_history"))
