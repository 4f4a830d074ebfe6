"""A baseline over a healthy period teaches the seasons, and a limit on the residual may be a percentage."""

import pandas as pd
import pytest
from typer.testing import CliRunner

from monitor.cli.main import app
from monitor.runtime.scan import scan
from tests.identify.balance.test_seasons import transformer
from tests.runtime.scan.site import START, Site, day

KEYS = 'disturbances = ["AIR"]\ndynamics = false\nlimits.residual.max = "+10%"\nlimits.residual.min = "-5%"'


@pytest.fixture
def site(tmp_path):
    samples = transformer(380)
    columns = {"P.PV": samples.output, "P.OP": samples.inputs[0], "AIR": samples.inputs[1]}
    table = pd.DataFrame({"time": START + pd.to_timedelta(samples.time - samples.start), **columns})
    site = Site(tmp_path, table).configure(asset=KEYS)
    site.first_week = samples.output[: 7 * 24].mean()
    return site


def thresholds(site):
    rows = site.view("forecast_history").query("quantity == 'residual'")
    return rows[rows.as_of == rows.as_of.max()].threshold.tolist()


def test_a_percentage_is_a_share_of_the_output_at_the_reference_conditions(site):
    assert scan(site.settings, day(30)).ok
    assert thresholds(site) == pytest.approx([-0.05 * site.first_week, 0.1 * site.first_week], rel=0.01)


def test_a_healthy_period_teaches_the_seasons_at_once(site):
    assert scan(site.settings, day(205)).ok
    command = ["baseline", "P", "--from", "2025-01-01", "--to", "2025-07-24", "--config", str(site.config)]
    assert "also teaches it how the seasons" in CliRunner().invoke(app, command).stdout
    assert scan(site.settings, day(380)).ok
    residual = site.view("loop_history").residual
    assert residual[180:200].median() > 5
    assert abs(residual[208:228].median()) < 1
    assert abs(residual[-30:].median()) < 1
