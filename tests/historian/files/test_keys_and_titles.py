"""Numbered devices, what titles say of the times, and times that leap."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from monitor.base.errors import UsageError
from tests.historian.files.plain import table, times, values

MINUTES = range(20)


def stamp(minute, second=0):
    return f"2025-07-14 10:{minute:02}:{second:02}"


def level(device, minute):
    return 20.0 * device + minute / 4


ORDERS = {
    "polled": [(stamp(m, 2 * d), d, m) for m in MINUTES for d in (1, 2, 3)],
    "at one time": [(stamp(m), d, m) for m in MINUTES for d in (1, 2, 3)],
    "one after another": [(stamp(m), d, m) for d in (1, 2, 3) for m in MINUTES],
}


@pytest.mark.parametrize("header", ["Sensor ID", "Gerät Nr.", "WR"])
@pytest.mark.parametrize("order", ORDERS)
def test_numbered_devices_are_told_apart(read, order, header):
    body = "".join(f"{time},{d},{level(d, m)},{40 + d}\n" for time, d, m in ORDERS[order])
    found = table(read(f"Time,{header},Temp,Valve\n" + body))
    assert found == {
        **{f"{d}.Temp": [level(d, m) for m in MINUTES] for d in (1, 2, 3)},
        **{f"{d}.Valve": [40 + d] * 20 for d in (1, 2, 3)},
    }


@pytest.mark.parametrize("order", ORDERS)
def test_devices_that_read_alike_are_told_apart_by_the_name_of_the_column(read, order):
    body = "".join(f"{time},{d},{m + d / 100}\n" for time, d, m in ORDERS[order])
    assert set(read("Time,Turbine,Wind\n" + body)) == {"1.Wind", "2.Wind", "3.Wind"}


def test_a_switch_a_count_and_a_sample_number_are_no_devices(read):
    heater = np.random.default_rng(0).integers(0, 2, 60)
    switched = "".join(f"{stamp(m)},{on},{20 + 9 * on + m / 100}\n" for m, on in enumerate(heater))
    assert set(read("Time,Heater,Temp\n" + switched)) == {"Heater", "Temp"}
    counted = "".join(f"{stamp(m)},{m // 15},{20 + m / 10}\n" for m in range(60))
    assert set(read("Time,Pump no,Temp\n" + counted)) == {"Pump no", "Temp"}
    fast = "".join(f"{stamp(0, n // 5)},{n % 5},{20 + n / 10}\n" for n in range(100))
    assert set(read("Time,Sub,Temp\n" + fast)) == {"Sub", "Temp"}


def test_a_list_above_a_long_table_names_its_numbers(read):
    body = "".join(f"{stamp(m)},{n},{level(n, m)}\n" for m in MINUTES for n in (7, 4))
    found = read("Name,Number,Kind\nTT9,4,2\nFV9,7,2\nUnused,5,2\n\nTime,TagIndex,Value\n" + body)
    assert {tag: values(events)[0] for tag, events in found.items()} == {"TT9": 80, "FV9": 140}


def test_a_row_of_kinds_gives_no_names(read):
    body = "".join(f"{stamp(m)};{m}.5;1\n" for m in MINUTES)
    assert set(read(";Energy in all;Fan\n;Counter;Digital\nTime;kWh;-\n" + body)) == {"Energy in all", "Fan"}


def test_rows_of_names_and_values_are_read_or_refused(read):
    body = "".join(f"{stamp(m)};a.op;{m};a.pv;2.5\n" for m in MINUTES)
    assert table(read(body)) == {"a.op": [*MINUTES], "a.pv": [2.5] * 20}
    with pytest.raises(UsageError, match="names and values in no fixed order"):
        read(body + f"{stamp(20)};a.pv;2.5;a.op;20\n")


BODY = "".join(f"{stamp(m)},{m}.5\n" for m in MINUTES)


@pytest.mark.parametrize(
    ("above", "hour"),
    [
        ("Time,PV", 8),
        ("Time (UTC),PV", 10),
        ("Time,PV\nUTC,bar", 10),
        ('"Date Time, GMT-05:00",PV', 15),
        ("Exported 2025-07-15 06:00 UTC\nTime,PV", 8),
        ("Export time,15 Jul 2025 06:00 GMT\nTime,PV", 8),
        ("Made by GMT Instruments\nTime,PV", 8),
        ("# Time zone: UTC\n\nTime,PV", 10),
        ("All times are UTC+1\nTime,PV", 9),
        ("Site,North,Time zone,+05:00\n\nTime,PV", 5),
        ("Zeitzone;America/New_York\nTime,PV", 14),
        ("Time zone: (UTC+01:00) Brussels Copenhagen\nTime,PV", 8),
        ("Time zone: (UTC) Coordinated Universal Time\nTime,PV", 10),
    ],
)
def test_only_a_statement_about_the_rows_gives_their_zone(read, above, hour):
    assert times(read(f"{above}\n{BODY}", "Europe/Berlin")["PV"])[0] == f"2025-07-14 {hour:02}:00:00"
    assert times(read(f"{above}\n{BODY}", timezone="Asia/Tokyo")["PV"])[0] == "2025-07-14 01:00:00"


def test_a_stated_zone_that_cannot_be_applied_is_never_passed_over(read, caplog):
    with pytest.raises(UsageError, match=r"Central Time.*not in Europe/Berlin.*`timezone`"):
        read("Time zone: (UTC-06:00) Central Time\nTime,PV\n" + BODY, "Europe/Berlin")
    read("Time zone: Plant time\nTime,PV\n" + BODY, "Europe/Berlin")
    assert "Plant time" in caplog.text


@pytest.mark.parametrize(
    ("above", "start"),
    [
        ("Trigger Time,'2025-07-14 10:00:00", "2025-07-14 08:00:00"),
        ("Saved: 2025-07-20 09:00\nStart: 14.07.2025 10:00", "2025-07-14 08:00:00"),
        ("Date,2025/07/14\nTime,10:00:00", "2025-07-14 08:00:00"),
        ("Time zone: UTC\nStart time = 14 Jul 2025 10:00", "2025-07-14 10:00:00"),
        ("Saved: 2025-07-20 09:00", "2000-01-01 00:00:00"),
        ("Start: 03/04/2025 10:00", "2000-01-01 00:00:00"),
    ],
)
def test_elapsed_time_counts_from_the_start_in_a_title(read, caplog, above, start):
    body = "".join(f"{30 * m}.0,{m}.5\n" for m in MINUTES)
    assert times(read(f"{above}\n\nTime (s),PV\n{body}", "Europe/Berlin")["PV"])[0] == start
    assert ("`date_order`" in caplog.text) == ("03/04" in above)


@pytest.mark.parametrize(
    ("above", "day"),
    [
        ("dd/MM/yyyy HH:mm,PV", "04-03"),
        ("Time (MM/DD/YYYY),PV", "03-04"),
        ("Format: JJ/MM/AAAA\nTime,PV", "04-03"),
    ],
)
def test_the_header_may_spell_out_the_order_of_the_date(read, above, day):
    body = "".join(f"03/04/2025 10:{m:02},1.5\n" for m in MINUTES)
    assert times(read(f"{above}\n{body}")["PV"])[0] == f"2025-{day} 10:00:00"


def test_a_mark_of_summer_time_and_a_column_of_milliseconds_are_understood(read):
    body = f"{stamp(0)} DST,0,1\n{stamp(0)} DST,250,2\n"
    found = read("Time,Millisecond,PV\n" + body, "Europe/Berlin")["PV"]
    assert times(found) == ["2025-07-14 08:00:00", "2025-07-14 08:00:00.250000"]


def moments(start, count, **step):
    return [datetime.fromisoformat(start) + timedelta(**step) * n for n in range(count)]


@pytest.mark.parametrize(
    "true",
    [
        moments("2025-03-09", 32, hours=6),
        moments("2025-03-02", 9, hours=8),
        moments("2025-01-20", 70, days=1),
    ],
)
def test_days_that_a_spreadsheet_took_for_months_are_put_back(read, caplog, true):
    cells = [f"{m:%Y-%d-%m %H:%M}" if m.day <= 12 else f"{m:%d/%m/%Y %H:%M}" for m in true]
    found = read("Time,PV\n" + "".join(f"{cell},{n}\n" for n, cell in enumerate(cells)))["PV"]
    assert (times(found), values(found)) == ([*map(str, true)], [*range(len(true))])
    assert "swapped" in caplog.text


@pytest.mark.parametrize("hours", [(0,), (9, 10, 11)])
def test_monthly_readings_stay_monthly(read, hours):
    true = [f"2025-{month:02}-01 {hour:02}:00:00" for month in range(1, 13) for hour in hours]
    assert times(read("Time,PV\n" + "".join(f"{cell},1\n" for cell in true))["PV"]) == true


@pytest.mark.parametrize("start", ["2025-03-14 23:30", "2025-03-15 00:00", "2025-03-14 22:00"])
@pytest.mark.parametrize("back", [0, 1], ids=["the new day's date", "the old day's date"])
@pytest.mark.parametrize("between", [" ", ","])
def test_the_hour_24_is_read_under_either_date(read, start, back, between):
    true = moments(start, 16, minutes=10)
    cells = [f"{m - timedelta(back):%F} 24:{m:%M}" if m.hour == 0 else f"{m:%F %R}" for m in true]
    text = "Date Time,PV\n" + "".join(f"{cell},1\n" for cell in cells)
    assert times(read(text.replace(" ", between))["PV"]) == [*map(str, true)]
