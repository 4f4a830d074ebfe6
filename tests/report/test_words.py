import subprocess
import sys
from datetime import UTC, timedelta

import pytest

from monitor.report import words
from tests.report.site import NOW, alert, day, outlook, steady


@pytest.mark.parametrize(
    ("quantity", "value", "baseline", "expected"),
    [
        ("time_constant", 1200.0, 900.0, "+33%"),
        ("gain", -1.5, -2.0, "-25%"),
        ("gain", 0.999, 1.0, "0%"),
        ("dead_time", 30.0, 0.0, "+30 s"),
        ("dominant_pole", 0.001, -0.002, "+0.003 1/s"),
        ("overshoot", 12.0, 0.1, "+12 points"),
        ("gain", 1.0, None, "-"),
    ],
)
def test_a_change_is_a_share_of_the_baseline_where_that_has_a_sense(quantity, value, baseline, expected):
    assert words.change(quantity, value, baseline) == expected


def test_a_chance_is_never_a_certainty():
    assert [words.chance(p) for p in (0.0, 0.5, 0.996, None)] == ["under 1%", "50%", "over 99%", "-"]


@pytest.mark.parametrize(
    ("changes", "date", "interval"),
    [
        ({}, "14 Mar 2025", "6 Mar to 27 Mar 2025"),
        ({"crossing_latest": day(330)}, "14 Mar 2025", "6 Mar 2025 to 15 Jan 2026"),
        ({"crossing_latest": None}, "14 Mar 2025", "6 Mar 2025 or later"),
        ({"beyond": 0.99}, "Already past", ""),
        ({"crossing": day(-1), "crossing_earliest": day(-1)}, "Due now", ""),
        ({"beyond": 0.6}, "At the limit", ""),
        ({"crossing": None, "status": "too_little_history"}, "Too little history", ""),
        (
            {
                "crossing": day(0.5),
                "crossing_earliest": day(0.25),
                "crossing_latest": NOW + timedelta(hours=20),
            },
            "19 Feb 2025 14:30",
            "19 Feb 2025 08:30 to 19 Feb 2025 22:30",
        ),
    ],
)
def test_a_crossing_is_given_with_what_is_known_of_it(changes, date, interval):
    assert (words.crossing(outlook(**changes), UTC), words.interval(outlook(**changes), UTC)) == (
        date,
        interval,
    )


def test_the_quantity_at_risk_goes_by_alert_then_date_then_margin():
    ranked = [
        outlook(phase="alerted", crossing=day(40)),
        outlook(phase="soon", crossing=day(5)),
        outlook(phase="late"),
        outlook(phase="only expected", model="learnt", crossing=day(2)),
        steady(phase="half way", value=1200.0),
        steady(phase="at the baseline"),
        steady(phase="unknown", value=None),
    ]
    alerts = [alert(phase="alerted"), alert("exceeded", phase="late", resolved_at=NOW)]
    assert words.by_risk(ranked[::-1], alerts) == ranked


def test_conditions_differ_in_more_than_colour():
    looks = [*words.CONDITIONS.values(), words.UNSCANNED]
    assert len({look.label for look in looks}) == len({look.mark for look in looks}) == len(looks)


def test_words_and_mail_load_no_plotting_library_until_they_draw():
    code = "import sys, monitor.report.site, monitor.notify.compose; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_fault_that_rests_on_no_limit_is_not_called_past_one():
    assert [words.look("exceeded", limitless).label for limitless in (False, True)] == ["Past limit", "Fault"]


def test_a_quantity_that_is_no_longer_tracked_has_no_chance_of_crossing():
    assert [words.chance_of_crossing(outlook(status=s)) for s in ("trend", "not_tracked")] == ["87%", "-"]
