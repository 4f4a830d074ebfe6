from dataclasses import replace
from datetime import timedelta

import pytest

from monitor.alerts.alert import Visibility
from monitor.alerts.options import AlertOptions
from monitor.alerts.rules import review
from monitor.base.units import DAY
from monitor.forecast.records import Effect, Outlook, Repair
from tests.alerts.post import Post
from tests.forecast.simulated import START, date


def calm(day, **changes):
    known = Outlook(
        "time_constant", "max", date(day), "no_trend", "", 1500.0, 1000.0, 1020.0, 20.0, date(day)
    )
    return replace(known, **{"beyond": 0.0, "probability": 0.0, **changes})


def drifting(day, crossing=None, **changes):
    crossing = day + 25 if crossing is None else crossing
    dates = {
        "crossing": date(crossing),
        "crossing_earliest": date(crossing - 3),
        "crossing_latest": date(crossing + 3),
    }
    trend = {"status": "trend", "value": 1380.0, "rate": 5.0, "probability": 0.9, "confirmed": 0.9}
    return calm(day, **{**trend, **dates, **changes})


def past(day, **changes):
    return calm(day, **{"value": 1800.0, "beyond": 1.0, "probability": 1.0, **changes})


def afresh(day):
    return calm(day, status="too_little_history", beyond=None, probability=None)


def detected(day, quantity="time_constant"):
    return Repair(date(day), detected=True, effects=(Effect(quantity, "", 3.0, 1.0),))


class Desk:
    """Keeps alerts between scans, as the store does. Every scan is run twice: the second must do nothing."""

    def __init__(self, **options):
        self.options, self.memory, self.alerts, self.repairs = AlertOptions(**options), None, {}, []
        self.post = Post(remind_every=self.options.remind_every)

    @property
    def open(self):
        return [alert for alert in self.alerts.values() if alert.resolved_at is None]

    def scan(self, day, *outlooks, **sight):
        seen = Visibility(
            **{"since": START, "last_data": date(day), "last_ok": date(day), "status": "ok", **sight}
        )

        def run():
            result = review(
                self.options, self.memory, self.open, outlooks, seen, self.repairs, 30 * DAY, date(day)
            )
            self.memory = result.memory
            self.alerts |= {alert.key: alert for alert in result.alerts}
            return result.alerts, self.post.hear(date(day), self.alerts.values(), outlooks)

        first, second = run(), run()
        assert second == ((), [])
        return [f"{notice.event} {notice.alert.kind}" for notice in first[1]]

    def nights(self, days, outlook):
        return [(day, news) for day in days for news in self.scan(day, outlook(day))]

    def mark(self, **changes):
        self.alerts |= {alert.key: replace(alert, **changes) for alert in self.open}


@pytest.fixture
def warned():
    desk = Desk()
    assert desk.scan(50, drifting(50, 75)) == ["raised predicted"]
    return desk


def test_a_warning_is_told_once_in_a_plain_sentence(warned):
    assert warned.nights(range(51, 74), lambda day: drifting(day, 75)) == []
    (alert,) = warned.open
    assert alert.message == "The time constant is 23 min and rising towards its limit of 25 min."
    assert (alert.raised_at, alert.crossing) == (date(50), date(75))


def test_an_estimate_just_past_its_limit_is_not_said_to_be_rising_towards_it():
    desk = Desk()
    desk.scan(50, replace(drifting(50, 51), value=1530.0))
    assert desk.open[0].message.endswith("25.5 min and rising, which is about at its limit of 25 min.")


@pytest.mark.parametrize(
    "doubt",
    [{"probability": 0.7}, {"confirmed": 0.5}, {"confirmed": None}, {"beyond": 0.9, "confirmed": None}],
)
def test_an_unlikely_or_unconfirmed_crossing_raises_nothing_however_often_it_is_seen(doubt):
    assert Desk().nights(range(50, 60), lambda day: drifting(day, **doubt)) == []


def test_estimates_older_than_the_horizon_predict_nothing():
    old = {"last_data": date(50), "last_ok": date(50)}
    assert Desk().scan(700, drifting(700, 70, value_time=date(50)), **old) == ["raised data"]


def test_the_probability_that_raises_can_be_set():
    assert Desk(probability=0.6).scan(50, drifting(50, probability=0.7, confirmed=0.7)) == [
        "raised predicted"
    ]


def test_a_predicted_fault_that_arrives_closes_its_row_and_opens_another_with_one_notice(warned):
    assert warned.nights(range(75, 80), past) == [(75, "escalated exceeded")]
    first, second = warned.alerts.values()
    assert (first.resolution, first.resolved_at) == ("escalated", date(75))
    assert second.message == "The time constant is 30 min, past its limit of 25 min."


def test_a_date_that_moves_much_closer_is_told_once_and_a_wobble_is_not(warned):
    assert warned.scan(51, drifting(51, 71)) == []
    assert warned.scan(52, drifting(52, 62, crossing_latest=date(80))) == []
    assert warned.nights(range(53, 58), lambda day: drifting(day, 62)) == [(53, "closer predicted")]


def test_a_forecast_that_hovers_about_the_threshold_does_not_flap(warned):
    assert (
        warned.nights(range(51, 70), lambda day: drifting(day, 75, probability=(0.1, 0.5, 0.9)[day % 3]))
        == []
    )


@pytest.mark.parametrize("scans_a_day", [1, 144])
def test_a_warning_ends_after_five_days_of_calm_on_any_schedule(warned, scans_a_day):
    ((day, news),) = warned.nights([51 + n / scans_a_day for n in range(7 * scans_a_day)], calm)
    assert news == "resolved predicted"
    assert 55.4 < day <= 56
    assert [alert.resolution for alert in warned.alerts.values()] == ["recovered"]


def test_a_value_that_swings_across_its_limit_every_day_is_one_alert():
    news = Desk().nights([n / 4 for n in range(40)], lambda day: past(day) if day % 1 == 0 else calm(day))
    assert news == [(0, "raised exceeded")]


@pytest.mark.parametrize("fault", [drifting, past])
@pytest.mark.parametrize(
    "lost",
    [lambda day: calm(day, value_time=date(51)), afresh, lambda day: replace(afresh(day), value_time=None)],
)
def test_losing_the_data_never_resolves_a_fault(fault, lost):
    desk = Desk()
    desk.scan(50, fault(50))
    assert desk.nights(range(51, 90), lost) == []
    assert len(desk.open) == 1


def test_an_alert_whose_limit_is_gone_resolves(warned):
    assert warned.scan(51) == ["resolved predicted"]
    assert [alert.resolution for alert in warned.alerts.values()] == ["limit_removed"]


def test_each_phase_has_an_alert_of_its_own_that_names_it():
    desk = Desk()
    desk.scan(50, calm(50, phase="fill"), drifting(50, phase="hold", batches_left=119.6))
    (alert,) = desk.open
    assert alert.phase == "hold"
    assert "in phase hold" in alert.message
    assert "about 120 batches" in alert.message


def test_reminders_come_as_often_as_asked_until_acknowledged():
    desk = Desk(remind_every=7 * DAY)
    assert [day for day, _ in desk.nights(range(50, 70), past)] == [50, 57, 64]
    desk.mark(acknowledged_at=date(69))
    assert desk.nights(range(70, 90), past) == []


def test_a_daily_reminder_survives_the_night_the_clocks_change():
    desk = Desk(remind_every=DAY)
    desk.scan(50, past(50))
    assert desk.scan(50 + 23 / 24, past(51)) == ["reminder exceeded"]


def test_an_acknowledged_alert_still_tells_what_is_new(warned):
    warned.mark(acknowledged_at=date(50.5))
    assert warned.scan(51, drifting(51, 58)) == ["closer predicted"]
    assert warned.scan(58, past(58)) == ["escalated exceeded"]
    assert warned.open[0].acknowledged_at is None


def test_a_shelved_alert_is_silent_and_speaks_once_when_its_time_is_up():
    desk = Desk(remind_every=30 * DAY)
    desk.scan(10, drifting(10, 75))
    desk.mark(shelved_until=date(55.5))
    assert desk.nights(range(11, 55), lambda day: drifting(day, 20)) == []
    assert desk.nights(range(55, 70), lambda day: drifting(day, 75)) == [(56, "reminder predicted")]


@pytest.mark.parametrize(("outlook", "news"), [(calm, "resolved predicted"), (past, "escalated exceeded")])
def test_a_shelved_alert_still_reports_its_end(warned, outlook, news):
    warned.mark(shelved_until=date(90))
    assert [told for _, told in warned.nights(range(51, 60), outlook)] == [news]


@pytest.mark.parametrize("repair", [Repair(date(50.5)), Repair(date(45)), detected(50.5)])
def test_a_repair_resolves_at_once_even_if_back_dated(warned, repair):
    warned.repairs.append(repair)
    assert warned.scan(51, afresh(51)) == ["resolved predicted"]
    assert [alert.resolution for alert in warned.alerts.values()] == ["repaired"]


@pytest.mark.parametrize("repair", [Repair(date(5)), Repair(date(50.5), detected=True), Repair(date(60))])
def test_a_fault_that_a_repair_has_not_cured_stays_open(repair):
    desk = Desk()
    desk.scan(50, past(50))
    desk.repairs.append(repair)
    assert desk.nights(range(51, 55), past) == []


def test_an_old_repair_does_not_excuse_a_later_alert():
    desk = Desk()
    desk.repairs.append(Repair(date(5)))
    desk.scan(50, drifting(50))
    assert desk.scan(51, drifting(51, probability=0.5)) == []


def test_sustained_instability_is_a_fault_whatever_the_limits():
    desk, unstable = Desk(), {"status": "unstable", "unstable_since": date(50), "last_ok": date(50)}
    assert desk.scan(50.1, **unstable) == []
    assert desk.scan(51, **unstable) == ["raised exceeded"]
    assert desk.open[0].quantity == "dominant_pole"
    assert desk.scan(80, **unstable) == []
    assert (
        desk.scan(81, status="quiet", last_ok=date(70)) + desk.scan(85, status="quiet", last_ok=date(70))
        == []
    )
    assert desk.scan(86) + desk.scan(88) == ["resolved exceeded"]


def test_instability_from_before_a_repair_does_not_count_after_it():
    desk, unstable = Desk(), {"status": "unstable", "unstable_since": date(50), "last_data": date(51)}
    desk.scan(51, **unstable)
    desk.repairs.append(Repair(date(51.5)))
    assert desk.scan(52, **unstable) == ["resolved exceeded"]


def test_silence_raises_a_data_alert_after_two_days_and_data_ends_it():
    desk = Desk()
    news = [
        (day, told) for day in range(50, 60) for told in desk.scan(day, last_data=date(50), last_ok=date(50))
    ]
    assert news == [(52, "raised data")]
    assert "stopped arriving" in desk.open[0].message
    assert desk.scan(60) == ["resolved data"]


def test_a_failure_must_last_and_is_then_named():
    desk, failing = Desk(), {"failure": "The server\nrefused.", "failing_since": date(50)}
    assert desk.scan(50, **failing) + desk.scan(51, **failing) == []
    assert desk.scan(52, **failing) == ["raised data"]
    assert desk.open[0].message == "The asset cannot be checked: The server refused."


def test_a_long_lack_of_estimates_gives_its_cause_and_a_new_cause_is_no_new_mail():
    desk = Desk()
    assert desk.scan(20, status="quiet", last_ok=None) == []
    assert desk.scan(21, status="quiet", last_ok=None) == ["raised data"]
    assert desk.open[0].message.endswith("because the input has not moved lately.")
    assert desk.scan(22, status="frozen", last_ok=None) == []
    assert desk.open[0].message.endswith("because the output is stuck at one value.")


def test_a_plant_that_is_off_for_a_weekend_or_a_summer_is_not_reported():
    off = {"status": "off", "last_ok": date(50)}
    assert Desk().scan(53, last_data=date(50), **off) == []
    assert Desk().scan(150, last_data=date(150), **off) == []


def test_tags_that_stop_for_good_while_the_plant_is_off_are_reported_once():
    desk, off = Desk(), {"status": "off", "last_data": date(50), "last_ok": date(50)}
    assert [(day, told) for day in range(50, 150) for told in desk.scan(day, **off)] == [(71, "raised data")]
    assert "last seen standing idle" in desk.open[0].message
    assert desk.scan(150) == ["resolved data"]


def test_a_limit_of_the_users_own_that_cannot_be_watched_is_reported_but_a_default_is_not():
    def unwatched(day, **changes):
        return replace(
            afresh(day), status="not_tracked", note="the process integrates", value_time=None, **changes
        )

    assert Desk().nights(range(10), lambda day: unwatched(day, optional=True)) == []
    desk = Desk()
    assert desk.nights(range(10), unwatched) == [(2, "raised data")]
    assert (
        desk.open[0].message
        == "The limit on the time constant is not being watched, because the process integrates."
    )
    assert desk.scan(15, unwatched(15), last_data=date(15) - timedelta(days=3)) == ["raised data"]
    assert desk.nights(range(16, 20), calm) == [(16, "resolved data"), (18, "resolved data")]


@pytest.mark.parametrize(("beyond", "news"), [(0.94, []), (0.96, ["raised exceeded"])])
def test_a_limit_is_exceeded_only_beyond_doubt(beyond, news):
    assert Desk().scan(50, past(50, beyond=beyond)) == news


@pytest.mark.parametrize(("beyond", "news"), [(0.11, []), (0.09, [(53, "resolved exceeded")])])
def test_an_exceeded_limit_recovers_only_well_inside_it(beyond, news):
    desk = Desk()
    desk.scan(50, past(50))
    assert desk.nights(range(51, 60), lambda day: calm(day, beyond=beyond)) == news


@pytest.mark.parametrize(("probability", "news"), [(0.21, []), (0.19, [(56, "resolved predicted")])])
def test_a_warning_is_withdrawn_only_at_a_quarter_of_the_probability_that_raised_it(
    warned, probability, news
):
    assert warned.nights(range(51, 60), lambda day: calm(day, probability=probability)) == news


@pytest.mark.parametrize(("beyond", "news"), [(0.55, []), (0.45, ["resolved exceeded"])])
def test_a_detected_repair_ends_a_fault_only_if_it_is_probably_back_inside(beyond, news):
    desk = Desk()
    desk.scan(50, past(50))
    desk.repairs.append(detected(51))
    assert desk.scan(52, calm(52, beyond=beyond)) == news


def test_the_recovery_of_one_quantity_ends_no_fault_on_another(warned):
    warned.repairs.append(detected(50.5, "gain"))
    assert warned.scan(51, afresh(51)) == []


def test_an_alert_of_instability_outlives_a_change_of_its_wording(monkeypatch):
    desk, unstable = Desk(), {"status": "unstable", "unstable_since": date(49)}
    assert desk.scan(50, **unstable) == ["raised exceeded"]
    monkeypatch.setattr("monitor.alerts.wording.UNSTABLE", "It is unstable.")
    assert desk.scan(51, **unstable) == []
