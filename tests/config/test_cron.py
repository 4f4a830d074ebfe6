from datetime import UTC, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import pytest
from pydantic import TypeAdapter

from monitor.config.cron import Schedule
from monitor.config.schedule import due_times, overdue

BERLIN = ZoneInfo("Europe/Berlin")


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("cron", "following"),
    [  # from Wednesday 1 January 2025, 00:00
        ("30 7 * * 4", "Thu 02 Jan 07:30, Thu 09 Jan 07:30, Thu 16 Jan 07:30"),
        ("0 6 * * 0", "Sun 05 Jan 06:00, Sun 12 Jan 06:00, Sun 19 Jan 06:00"),
        ("0 6 * * 7", "Sun 05 Jan 06:00, Sun 12 Jan 06:00, Sun 19 Jan 06:00"),
        ("0 6 * * 6-7", "Sat 04 Jan 06:00, Sun 05 Jan 06:00, Sat 11 Jan 06:00"),
        ("0 6 * * Sat-SUN", "Sat 04 Jan 06:00, Sun 05 Jan 06:00, Sat 11 Jan 06:00"),
        ("0 6 * * */3", "Wed 01 Jan 06:00, Sat 04 Jan 06:00, Sun 05 Jan 06:00"),
        ("0 6 7 * fri", "Fri 03 Jan 06:00, Tue 07 Jan 06:00, Fri 10 Jan 06:00"),  # either day field
        ("0 6 */2 * fri", "Fri 03 Jan 06:00, Fri 17 Jan 06:00, Fri 31 Jan 06:00"),  # both, after a star
        ("0 0 31 * *", "Fri 31 Jan 00:00, Mon 31 Mar 00:00, Sat 31 May 00:00"),
        ("0 0 29 feb *", "Tue 29 Feb 00:00, Sun 29 Feb 00:00, Fri 29 Feb 00:00"),
        ("*/25 * * * *", "Wed 01 Jan 00:25, Wed 01 Jan 00:50, Wed 01 Jan 01:00"),
        (" 05  2-10/8,23 * * * ", "Wed 01 Jan 02:05, Wed 01 Jan 10:05, Wed 01 Jan 23:05"),
        ("0 20/3 * * *", "Wed 01 Jan 20:00, Wed 01 Jan 23:00, Thu 02 Jan 20:00"),
        ("@weekly", "Sun 05 Jan 00:00, Sun 12 Jan 00:00, Sun 19 Jan 00:00"),
    ],
)
def test_a_schedule_means_what_it_does_in_cron(cron, following):
    times = islice(due_times(cron, UTC, utc("2025-01-01")), 3)
    assert ", ".join(f"{time:%a %d %b %H:%M}" for time in times) == following


@pytest.mark.parametrize(
    ("cron", "message"),
    [
        ("03:30", "not a schedule"),
        ("0 30 3 * * *", "not a schedule"),
        ("3 30 * * *", "hour is '30', but must be 0 to 23"),
        ("0 0 0 * *", "day of month is '0'"),
        ("0 0 * * thursday", "0 to 7 or sun to sat"),
        ("*/0 * * * *", r"minute is '\*/0'"),
        ("0 1,,2 * * *", "hour is '1,,2'"),
        ("0 22-2 * * *", "a list such as 22-23,0-2"),
        ("0 0 30 2 *", "in one of the months"),
        ("0 0 */31 2 1#5", "never due"),
    ],
)
def test_a_wrong_schedule_is_refused_with_the_remedy(cron, message):
    with pytest.raises(ValueError, match=message):
        TypeAdapter(Schedule).validate_python(cron)


def test_a_span_leaves_out_its_start_and_includes_its_end():
    first, second = utc("2025-01-01T02:30"), utc("2025-01-02T02:30")
    assert list(due_times("30 3 * * *", BERLIN, first, second)) == [second]
    assert list(due_times("30 3 * * *", BERLIN, first, second - timedelta(microseconds=1))) == []


def test_a_start_in_the_second_pass_of_a_repeated_hour_does_not_bring_its_scan_again():
    start = datetime(2025, 10, 26, 2, 10, fold=1, tzinfo=BERLIN)
    assert next(due_times("30 2 * * *", BERLIN, start)) == utc("2025-10-27T01:30")


def test_times_that_the_clocks_skip_are_due_once_as_they_jump():
    times = due_times("0,30 2,3 * * *", BERLIN, utc("2025-03-30"), utc("2025-03-30T12:00"))
    assert list(times) == [utc("2025-03-30T01:00"), utc("2025-03-30T01:30")]


@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Berlin", "2025-03-29"), ("Europe/Berlin", "2025-10-25"), ("America/St_Johns", "2010-11-06")],
)
def test_a_schedule_for_every_hour_keeps_its_pace_through_a_clock_change(zone, day):
    times = islice(due_times("*/30 * * * *", ZoneInfo(zone), utc(day)), 150)
    assert list(times) == [utc(day) + timedelta(minutes=30 * n) for n in range(1, 151)]


def test_a_scan_is_overdue_an_hour_after_it_fell_due():
    friday = utc("2025-01-03T02:30:05")
    assert not overdue("30 3 * * 1-5", BERLIN, friday, utc("2025-01-06T03:29"))
    assert overdue("30 3 * * 1-5", BERLIN, friday, utc("2025-01-06T03:31"))
