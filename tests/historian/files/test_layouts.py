import pytest

from monitor.base.errors import UsageError
from tests.historian.files.plain import rows, table, times, values

PAIR = {"A.PV": [0, 1, 2], "A.OP": [50, 51, 52]}
WIDE = rows("{t},{i},5{i}")
INFLUX = "#group,false,false,false,false,true,true\n#datatype,string,long,dateTime,double,string,string\n"

SAME_PAIR = {
    "wide": "Time,A.PV,A.OP\n" + WIDE,
    "time last": "A.PV,A.OP,when\n" + rows("{i},5{i},{t}"),
    "long": "Tag,Time,Value\n" + rows("A.PV,{t},{i}\nA.OP,{t},5{i}"),
    "long by tag": "Data Source,Time,Value\n" + rows("A.PV,{t},{i}") + rows("A.OP,{t},5{i}"),
    "long in unknown words": "Zeit,Messpunkt,Zahl\n" + rows("{t},A.PV,{i}") + rows("{t},A.OP,5{i}"),
    "long with no header": rows("A.PV,{t},{i},192\nA.OP,{t},5{i},192"),
    "long with a unit": "Tag,Time,Value,Unit\n" + rows("A.PV,{t},{i},bar\nA.OP,{t},5{i},%"),
    "long with two values": "ts,name,PV,OP\n" + rows("{t},A,{i},5{i}"),
    "long with whole numbers apart": "tagpath,intvalue,floatvalue,t_stamp\n"
    + rows("A.PV,,{i}.0,{t}\nA.OP,5{i},,{t}"),
    "paired": "A.PV Time,A.PV ValueY,A.OP Time,A.OP ValueY\n" + rows("{t},{i},{t},5{i}"),
    "paired under tags": "A.PV,,,A.OP,\nTimestamp,Value,,Timestamp,Value\n" + rows("{t},{i},,{t},5{i}"),
    "paired with counts": "Tag,A.PV,,A.OP\nValues:,3,Values:,3\n" + rows("{t},{i},{t},5{i}"),
    "date and time apart": "Date,Time,A.PV,A.OP\n" + rows("22.01.2020,10:0{i}:00,{i},5{i}"),
    "date once": "Date,Time,A.PV,A.OP\n2020-01-22,10:00,0,50\n,10:01,1,51\n,10:02,2,52\n",
    "date in the title": "Date:,22 Jan 2020\n\nTime,A.PV,A.OP\n" + rows("10:0{i},{i},5{i}"),
    "date in fields": "year,month,day,hour,minute,A.PV,A.OP\n" + rows("2020,1,22,10,{i},{i},5{i}"),
    "local time beside UTC": "Local,Time (UTC),A.PV,A.OP\n" + rows("2020-01-22 11:0{i},{t},{i},5{i}"),
    "titles": "Trend report\nFrom,2020-01-22 10:00,Rows,3\n\nTime,A.PV,A.OP\n" + WIDE,
    "tags below descriptions": "15m,Feed flow,Feed valve\n2020-01-22,m3/h,%\n*,A.PV,A.OP\n" + WIDE,
    "tags above descriptions": "Time,A.PV,A.OP\n,Feed flow,Feed valve\n,m3/h,%\n" + WIDE,
    "start time in the header": "2020-01-22,A.PV,A.OP\n" + WIDE,
    "footer": "Time,A.PV,A.OP\n" + WIDE + "Total,3,153\n3 rows\nExported 23/01/2020 08:00\n",
    "remarks and empty rows": "Time,A.PV,A.OP\n" + WIDE.replace("\n", "\n# checked\n,,\n  \n", 1),
    "header again": ("Time,A.PV,A.OP\n" + WIDE) * 2,
    "header again in another order": "Time,A.PV,A.OP\n2020-01-22 10:00,0,50\nTime,A.OP,A.PV\n"
    + "2020-01-22 10:01,51,1\n2020-01-22 10:02,52,2\n",
    "a table for each tag": "Tag: A.PV\nTime,Value\n"
    + rows("{t},{i}")
    + "\nTag: A.OP\nTime,Value\n"
    + rows("{t},5{i}"),
    "a column for each time": "Tag,"
    + rows("{t}").strip().replace("\n", ",")
    + "\nA.PV,0,1,2\nA.OP,50,51,52\n",
    "newest first": "Time,A.PV,A.OP\n" + "".join(reversed(WIDE.splitlines(keepends=True))),
    "units after numbers": "Time,A.PV,A.OP\n" + rows("{t},{i} °C,5{i}%"),
    "blanks between columns": "# Date Time  A.PV  A.OP\n" + rows("{t}   {i}  5{i}"),
    "declared separator": "sep=|\nTime|A.PV|A.OP\n" + rows("{t}|{i}|5{i}"),
    "blanks before quotes": '"Time", "A.PV", "A.OP"\n' + rows('"{t}", "{i}", "5{i}"'),
}


@pytest.mark.parametrize("layout", SAME_PAIR)
def test_every_layout_gives_the_same_tags_times_and_values(read, layout):
    found = read(SAME_PAIR[layout])
    assert table(found) == PAIR
    assert times(found["A.PV"]) == times(found["A.OP"]) == rows("{t}").splitlines()


def test_paired_columns_have_their_own_times_and_lengths(read):
    found = read(
        ",Flow,,Flow\n2020-01-22 10:00,1,2020-01-22 10:30,7\n2020-01-22 11:00,2\n2020-01-22 12:00,3,,\n"
    )
    assert table(found) == {"Flow": [1, 2, 3], "Flow (2)": [7]}
    assert times(found["Flow (2)"]) == ["2020-01-22 10:30:00"]


def test_a_second_column_that_tells_rows_apart_joins_the_tag(read):
    found = read("ts,loop,field,value\n" + rows("{t},A,PV,{i}\n{t},B,PV,5{i}"))
    assert table(found) == {"A.PV": [0, 1, 2], "B.PV": [50, 51, 52]}


def test_repeated_names_take_the_group_above_them(read):
    found = read(",FIC1,,FIC2,\nTime,PV,OP,PV,OP\n" + rows("{t},1,2,3,4", 1))
    assert table(found) == {"FIC1.PV": [1], "FIC1.OP": [2], "FIC2.PV": [3], "FIC2.OP": [4]}


def test_an_influx_series_is_its_measurement_field_and_labels_in_every_table(read):
    header = ",result,table,_time,_value,_field,_measurement"
    first, second = rows(",,0,{t}Z,{i},pv,oven"), rows(",,1,{t}Z,5{i},pv,oven,h1")
    found = read(f"{INFLUX}{header}\n{first}\n{INFLUX}{header},host\n{second}")
    assert table(found) == {"oven.pv": [0, 1, 2], "oven.pv host=h1": [50, 51, 52]}


def test_columns_with_no_header_are_numbered_and_rows_with_no_time_are_counted(read):
    found = read("  6.4e+00\t 4.7\t\n  3.4e+00\t 4.8\t\n  6.4e+00\t 4.9\t\n", sample_time=0.08)
    assert table(found) == {"1": [6.4, 3.4, 6.4], "2": [4.7, 4.8, 4.9]}
    assert (found["1"].time - found["1"].time[0]).tolist() == [0, 80_000_000, 160_000_000]


def test_a_file_with_no_time_asks_for_the_sample_time(read):
    with pytest.raises(UsageError, match="`sample_time`"):
        read("T,u\n20.1,1\n20.2,2\n20.3,1\n")


def test_a_state_or_a_batch_name_is_a_tag_of_words(read):
    found = read("Time,Batch,PV\n" + rows("{t},B-17,{i}"))
    assert found["Batch"].words.tolist() == ["B-17"] * 3
    assert values(found["PV"]) == [0, 1, 2]
    assert found["PV"].words is None


def test_an_empty_cell_is_no_event_unless_told_otherwise(read):
    content = "Time,SP,PV\n2020-01-22 10:00,5,1\n2020-01-22 10:01,,2\n"
    assert table(read(content)) == {"SP": [5], "PV": [1, 2]}
    assert values(read(content, empty_cells="bad")["SP"]) == [5, None]


def test_of_rows_that_share_a_time_the_last_good_one_is_kept(read):
    found = read(
        "Time,PV\n2020-01-22 10:00,1\n2020-01-22 10:00,2\n2020-01-22 10:00,null\n2020-01-22 10:01,3\n"
    )
    assert values(found["PV"]) == [2, 3]


def test_each_detection_can_be_overridden(read):
    content = "a:b:c:d\n9:9:9:9\njunk\n7:1,5:20200122 1000:x\n8:2,5:20200122 1001:y\n".encode("cp850")
    keys = {"separator": ":", "decimal": ",", "encoding": "cp850", "header_row": 1, "first_data_row": 4}
    keys |= {"layout": "long", "tag_column": "a", "value_column": 2, "time_column": "C"}
    keys |= {
        "time_format": "%Y%m%d %H%M",
        "quality_column": "d",
        "good_codes": ["x"],
        "timezone": "Asia/Tokyo",
    }
    found = read(content, **keys)
    assert table(found) == {"7": [1.5], "8": [None]}
    assert times(found["7"]) == ["2020-01-22 01:00:00"]


def test_a_long_looking_file_can_be_read_as_wide(read):
    assert set(read("Time,Name,Value\n" + rows("{t},x,{i}"), layout="wide")) == {"Name", "Value"}


def test_a_misspelt_column_is_named_with_the_nearest(read):
    with pytest.raises(UsageError, match=r"`time_column`.*'Tme'.*Did you mean 'Time'"):
        read("Time,A.PV,A.OP\n" + WIDE, time_column="Tme")


def test_series_that_were_not_told_apart_are_refused(read):
    with pytest.raises(UsageError, match=r"return to earlier times.*`tag_column`"):
        read("Time,Flow\n" + rows("{t},{i}") + rows("{t},5{i}"))
