"""No edit, damage or rebuild makes the monitor forget wear. The plant's time constant grows by 1% a day."""

import json
import shutil

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from monitor.base.errors import UsageError
from monitor.runtime.scan import rebuild, replay, scan
from monitor.store import codec
from tests.mail_server import MailServer
from tests.runtime.scan.site import A_DAY, GAIN, TIME_CONSTANT, Site, day, plant
from tests.store.records import sql

LIMIT = 'limits.time_constant.max = "+20%"\n'
SCANNED = 36


@pytest.fixture(scope="module")
def table(wearing):
    same, other = wearing["P.PV"], plant(60, seed=0)["P.PV"]
    more = {"P.SAME": same, "P.TRIMMED": 1.1 * same, "P.F": 1.8 * same + 32, "P.CLEAN": 4 * other, "ON": 1}
    return wearing.assign(**more, **{"Q.OP": wearing["P.OP"], "Q.PV": same})[: 45 * A_DAY]


@pytest.fixture(scope="module")
def scanned(tmp_path_factory, table):
    site = Site(tmp_path_factory.mktemp("worn"), table).configure(asset=LIMIT)
    assert [alert.kind for _, alert in scan(site.settings, day(SCANNED)).alerts] == ["exceeded"]
    return site.folder


@pytest.fixture
def worn(scanned, tmp_path):
    return Site(shutil.copytree(scanned, tmp_path / "worn")).configure(asset=LIMIT)


@pytest.fixture
def post():
    with MailServer() as server:
        yield server


def url(site):
    return f"sqlite:///{site.folder / 'monitor.db'}"


def latest(site, name="P"):
    return site.view("forecast_history").query("quantity == 'time_constant' and asset == @name").iloc[-1]


def assert_still_worn(site, on, name="P"):
    alerts = site.view("alert_history").query("asset == @name")
    assert (alerts.kind.tolist(), alerts.resolved_at.isna().all()) == (["exceeded"], True)
    last = latest(site, name)
    assert pd.to_datetime(last.value_time, utc=True) > day(on - 1)
    assert last.value / last.baseline == pytest.approx(1 + (on - 2) / 100, abs=0.05)


def baseline(site, quantity="time_constant"):
    (row,) = site.view("baseline_history").query("quantity == @quantity and replaced_at.isna()").itertuples()
    return row


@pytest.mark.parametrize("old_exports", ["kept", pytest.param("gone", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "edit",
    [
        'sample_time = "240s"',
        'running = { tag = "ON", above = 0.5 }',
        'model = { method = "arx", order = 1, memory_samples = 500 }',
    ],
)
def test_an_edit_keeps_the_wear_the_alert_and_the_rows(worn, table, edit, old_exports):
    before = worn.view("pole_history")
    if old_exports == "gone":
        worn.write(table[SCANNED * A_DAY :])
    for night in (SCANNED + 0.1, 43.9):
        assert scan(worn.configure(asset=LIMIT + edit).settings, day(night)).ok
        assert worn.view("asset_status").condition.tolist() == ["exceeded"]
    assert_still_worn(worn, 43.9)
    after = worn.view("pole_history")
    assert_frame_equal(after[: len(before)], before, check_dtype=False)
    assert set(after.baseline_number) == {1}
    assert baseline(worn).origin == "carried"


def test_a_tag_that_reads_a_tenth_higher_moves_the_baseline_by_a_tenth(worn):
    before = baseline(worn, "gain").value
    scan(worn.configure(asset=LIMIT, output="TRIMMED").settings, day(37))
    assert_still_worn(worn, 37)
    after = baseline(worn, "gain")
    assert (after.value, after.shift) == pytest.approx((1.1 * before, 1.1), rel=0.01)
    assert after.output == "P.TRIMMED"


@pytest.mark.parametrize(("tag", "gain"), [("F", 1.8 * GAIN), ("CLEAN", 4 * GAIN)])
def test_other_units_or_equipment_start_a_new_baseline_and_the_fault_left_is_mailed(worn, post, tag, gain):
    for night in (37, 37.5, 44.5):
        scan(
            worn.configure(top=post.toml(), asset='limits.time_constant.max = "+90%"', output=tag).settings,
            day(night),
        )
    assert worn.view("alert_history").resolution.tolist() == ["new_baseline"]
    assert (baseline(worn).origin, baseline(worn, "gain").value) == (
        "new_equipment",
        pytest.approx(gain, rel=0.03),
    )
    rows = worn.view("pole_history")
    assert ((pd.to_datetime(rows.time, utc=True) > day(SCANNED)) == (rows.baseline_number == 2)).all()
    warning, mail = post.mails
    assert "a new baseline will start in a week" in " ".join(warning.text.split())
    assert f"'P.PV' to 'P.{tag}'" in mail.text
    assert "Left unresolved: The time constant is" in mail.text


@pytest.mark.parametrize("scanned_before_the_key", [False, True])
def test_formerly_carries_the_whole_past_to_a_new_name(worn, scanned_before_the_key):
    before = worn.view("pole_history").drop(columns="asset")
    text = worn.config.read_text().replace("assets.P", "assets.E1")
    for night, key in ((36.5, ""),) * scanned_before_the_key + (
        (37, 'formerly = "P"'),
        (38, 'formerly = "P"'),
    ):
        worn.config.write_text(text + key)
        assert scan(worn.settings, day(night)).ok
    assert_still_worn(worn, 38, "E1")
    after = worn.view("pole_history").query("asset == 'E1'").drop(columns="asset")
    assert_frame_equal(after[: len(before)], before, check_dtype=False)
    assert "P" not in set(worn.view("asset_status").asset)


@pytest.mark.parametrize(("former", "words"), [("Q", "'Q' is still an asset"), ("X", "only one asset can")])
def test_a_former_name_must_be_free(worn, former, words):
    with pytest.raises(UsageError, match=words):
        _ = worn.configure(names="PQ", asset=f'formerly = "{former}"').settings


def spoil(change):
    def spoilt(blob):
        stored = codec.decode(blob)
        change(stored)
        return codec.encode(stored)

    return spoilt


@pytest.mark.parametrize(
    "damage",
    [
        lambda blob: blob[:-1],
        spoil(lambda stored: stored["asset"].update(newer=1)),
        spoil(lambda stored: stored.update(version=99)),
        spoil(lambda stored: stored["asset"]["trackers"]["dynamics"].update(inner=[1, 2])),
    ],
)
@pytest.mark.slow
def test_damaged_state_is_reported_once_and_costs_no_wear_even_after_a_carry(worn, post, damage):
    scan(worn.configure(asset=LIMIT, output="TRIMMED").settings, day(37))
    levels = baseline(worn).value, baseline(worn, "gain").value
    (row,) = sql(url(worn), "select state from monitor_states")
    sql(url(worn), "update monitor_states set state = :blob", blob=damage(row["state"]))
    settings = worn.configure(top=post.toml(), asset=LIMIT, output="TRIMMED").settings
    (problem,) = scan(settings, day(38)).problems
    assert "cannot be read" in problem
    assert scan(settings, day(39)).ok
    assert_still_worn(worn, 39)
    assert (baseline(worn).value, baseline(worn, "gain").value) == pytest.approx(levels, rel=0.02)
    (mail,) = post.mails  # it also brings the open alert, which had reached nobody
    assert mail.text.count("What the monitor had saved of it was damaged.") == 1


def test_no_fault_in_one_assets_state_stops_the_scan_of_another(worn):
    (row,) = sql(url(worn), "select state from monitor_states")
    broken = spoil(lambda stored: stored["asset"]["cursor"].update(late=3))(row["state"])
    sql(url(worn), "update monitor_states set state = :blob", blob=broken)
    result = scan(worn.configure(names="PQ", asset=LIMIT).settings, day(37))
    assert "Q" not in result.failures
    assert_still_worn(worn, 37, "Q")


@pytest.mark.parametrize("lost", [range(20 * A_DAY), range(10 * A_DAY, 20 * A_DAY)])
def test_a_rebuild_counts_its_losses_from_the_rows_and_by_force_keeps_the_baseline(worn, table, lost):
    before, level = worn.view("pole_history"), baseline(worn).value
    sql(url(worn), "update monitor_states set state = x'00'")
    worn.write(table.drop(index=lost))
    with pytest.raises(UsageError, match=r"would lose \d+ stored estimates from .* to (19|20) Jan 2025"):
        rebuild(worn.settings, "P", day(37))
    assert_frame_equal(worn.view("pole_history"), before)
    rebuild(worn.settings, "P", day(37), force=True)
    assert_still_worn(worn, 37)
    assert baseline(worn).value == pytest.approx(level, rel=0.02)


@pytest.mark.slow
def test_rebuild_takes_several_assets_and_one_refusal_stops_no_other(worn, table, monitor):
    scan(worn.configure(names="PQ", asset=LIMIT).settings, day(SCANNED))
    worn.write(table.assign(**{"P.PV": table["P.PV"].where(table.index > 9 * A_DAY)}))
    for chosen in (["P", "Q"], ["--all"]):
        done = monitor("rebuild", *chosen, "--config", worn.config, "--until", "2025-02-07", "--json")
        assert (done.returncode, list(json.loads(done.stdout)["failures"])) == (1, ["P"])
    assert worn.view("baseline_history").query("origin == 'rebuilt'").asset.unique().tolist() == ["Q"]
    assert monitor("rebuild", "--config", worn.config).returncode == 2


def test_late_data_is_mailed_once_and_is_no_alert(site, wearing, post):
    site.configure(top=post.toml(), asset="limits.gain.max = 9").write(
        wearing.drop(index=range(A_DAY, 2 * A_DAY))
    )
    scan(site.settings, day(5))
    site.write(wearing[A_DAY : 2 * A_DAY], "found.csv")
    replay(site.settings, day(5.5))
    for night in (6, 7):
        assert scan(site.settings, day(night)).ok
    (mail,) = post.mails
    assert "found.csv" in mail.text
    assert "monitor rebuild P" in mail.text
    assert site.view("alert_history").empty


def test_a_baseline_is_shown_reset_and_restored_and_the_alerts_follow(worn, monitor):
    def command(*flags):
        done = monitor("baseline", "P", "--config", worn.config, "--json", *flags)
        return {row["quantity"]: row["value"] for row in json.loads(done.stdout)["baseline"]}["time_constant"]

    first = command()
    assert first == latest(worn).baseline == pytest.approx(1.03 * TIME_CONSTANT, rel=0.04)
    assert command("--from", "2025-01-09", "--to", "2025-01-14") == pytest.approx(
        1.1 * TIME_CONSTANT, rel=0.02
    )
    assert command("--reset") == pytest.approx(1.34 * TIME_CONSTANT, rel=0.04)
    scan(worn.settings, day(36.1))
    assert worn.view("alert_history").resolution.iloc[0] == "baseline_reset"
    assert command("--undo") == pytest.approx(1.1 * TIME_CONSTANT, rel=0.02)
    assert command("--undo") == first
    scan(worn.settings, day(36.2))
    assert (latest(worn).baseline, worn.view("asset_status").condition[0]) == (first, "exceeded")
    assert "nothing to undo" in monitor("baseline", "P", "--undo", "--config", worn.config).stderr


@pytest.mark.slow
def test_a_chosen_baseline_and_its_undoing_outlive_a_change_of_measure_and_a_rebuild(worn, monitor):
    scan(worn.configure(asset=LIMIT, output="TRIMMED").settings, day(37))
    monitor("baseline", "P", "--from", "2025-01-19", "--to", "2025-01-24", "--config", worn.config)
    assert baseline(worn, "gain").value == pytest.approx(1.1 * GAIN, rel=0.02)
    scan(worn.configure(asset=LIMIT).settings, day(38))
    rebuild(worn.settings, "P", day(38))
    assert latest(worn).baseline == pytest.approx(1.2 * TIME_CONSTANT, rel=0.03)
    monitor("baseline", "P", "--undo", "--config", worn.config)
    assert baseline(worn).value == pytest.approx(1.03 * TIME_CONSTANT, rel=0.04)
    assert baseline(worn, "gain").value == pytest.approx(GAIN, rel=0.02)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--from 2024-01-01 --to 2024-02-01", "too few reliable estimates in that period"),
        ("--from 2025-01-09 --to 2025-01-02", "later than --from"),
        ("--to 2025-01-09", "needs --from"),
        ("--reset --undo", "only one"),
    ],
)
def test_a_baseline_that_cannot_be_taken_is_refused(worn, monitor, flags, words):
    done = monitor("baseline", "P", *flags.split(), "--config", worn.config)
    assert (done.returncode, baseline(worn).origin) == (2, "first")
    assert words in done.stderr
