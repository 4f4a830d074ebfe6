import ctypes
import json
import os
import random
import subprocess
import sys
import tracemalloc
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from monitor.base.errors import SourceError, UnknownTagError
from monitor.base.units import SECOND
from monitor.config.file_source import file_settings
from monitor.historian.files import catalog, library, parquet, shelf, text
from monitor.historian.files.source import FileSource
from tests.historian.files.plain import at, rows, table, times, values

START, MINUTE = at("2020-01-22"), 60 * SECOND
ALWAYS = (0, at("2100-01-01"))


@pytest.fixture
def source(tmp_path):
    opened = []

    def make(pattern="*", earlier=None, **keys):
        index = earlier and json.loads(json.dumps(earlier.index(), allow_nan=False))
        opened.append(FileSource(file_settings(tmp_path / pattern, **keys), ZoneInfo("UTC"), index))
        return opened[-1]

    yield make
    for each in opened:
        each.close()


def save(path, first, count, long=False, **options):
    """PV is the minute's number, and SP moves only in minute 3."""
    minutes = np.arange(first, first + count)
    frame = pd.DataFrame({"time": pd.to_datetime(START + minutes * MINUTE), "PV": minutes * 1.0})
    frame["SP"] = np.where(minutes == 3, 7.0, np.nan)
    if long:
        frame = frame.melt("time", var_name="tag").dropna().sort_values("time", kind="stable")
    (frame.to_parquet if path.suffix == ".parquet" else frame.to_csv)(path, index=False, **options)


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(
    ("name", "options"), [("a.csv", {}), ("a.csv.gz", {}), ("a.parquet", {"row_group_size": 150})]
)
@pytest.mark.parametrize("disk", [0, 1 << 30])
def test_windows_of_a_large_file_are_exact_whatever_is_cached(
    tmp_path, source, small_blocks, monkeypatch, name, options, long, disk
):
    monkeypatch.setattr(shelf, "MEMORY", 1000)
    monkeypatch.setattr(shelf, "DISK", disk)
    save(tmp_path / name, 0, 500, long, **options)
    first = source()
    assert first.last_time(["PV", "SP"]) == START + 499 * MINUTE
    for reader in (first, source(earlier=first)):
        for low, high in [(0, 499), (10, 63), (63, 64), (64, 300), (400, 450), (128, 128), (20, 30)]:
            found = reader.read(["PV", "SP"], START + low * MINUTE + 1, START + high * MINUTE)
            assert table(found) == {"PV": list(range(low, high + 1)), "SP": [7]}
            assert reader.first_time(["PV"], START + low * MINUTE) == START + (low + 1) * MINUTE
        assert reader.first_time(["SP"]) == reader.last_time(["SP"]) == START + 3 * MINUTE


def test_a_file_that_assets_share_is_parsed_once_even_past_the_memory_budget(
    tmp_path, source, small_blocks, parsed, monkeypatch
):
    monkeypatch.setattr(shelf, "MEMORY", 1000)
    save(tmp_path / "a.csv", 0, 500)
    shared = source()
    shared.last_time(["SP"])
    blocks = len(parsed)
    assert values(shared.read(["PV"], *ALWAYS)["PV"]) == list(range(500))
    assert len(parsed) == blocks > 3


@pytest.mark.parametrize("kept", [0, 5000])
@pytest.mark.parametrize(("suffix", "long"), [("csv", False), ("csv", True), ("parquet", False)])
def test_a_nightly_scan_parses_only_the_new_file(tmp_path, source, parsed, monkeypatch, suffix, long, kept):
    monkeypatch.setattr(catalog, "_ALWAYS_KEPT", kept)
    for day in range(4):
        save(tmp_path / f"day{day}.{suffix}", day * 10, 10, long)
    earlier = source()
    watermark = earlier.last_time(["PV", "SP"])
    save(tmp_path / f"day4.{suffix}", 40, 2, long)
    parsed.clear()
    tonight = source(earlier=earlier)
    assert tonight.first_time(["PV", "SP"]) == START
    assert tonight.first_time(["PV", "SP"], watermark) == START + 40 * MINUTE
    found = tonight.read(["PV", "SP"], watermark, tonight.last_time(["PV", "SP"]))
    assert table(found) == {"PV": [39, 40, 41], "SP": [7]}
    assert parsed == [f"day4.{suffix}"]


def test_of_a_file_that_grew_only_the_end_is_parsed_but_an_edit_is_seen(
    tmp_path, source, small_blocks, parsed
):
    path = tmp_path / "a.csv"
    save(path, 0, 500)
    earlier = source()
    watermark = earlier.last_time(["PV"])
    save(path, 0, 502)
    parsed.clear()
    tonight = source(earlier=earlier)
    assert values(tonight.read(["PV"], watermark, ALWAYS[1])["PV"]) == [499, 500, 501]
    assert len(parsed) == 1
    path.write_bytes(path.read_bytes().replace(b",7.0,", b",9.0,").replace(b"3.0,7.0", b"3.0,8.0") + b"\n")
    assert table(source(earlier=tonight).read(["SP"], watermark, ALWAYS[1])) == {"SP": [8]}


def test_a_header_with_other_columns_deep_in_a_large_file_is_followed(tmp_path, source, small_blocks):
    lines = [f"{1_600_000_000 + row},{row},{-row}\n" for row in range(900)]
    (tmp_path / "a.csv").write_text("".join(["time,A1,B1\n", *lines[:500], "time,B1,A1\n", *lines[500:]]))
    earlier = source()
    for reader in (lambda: earlier, lambda: source(earlier=earlier)):
        assert values(reader().read(["A1"], *ALWAYS)["A1"]) == [*range(500), *range(-500, -900, -1)]


@pytest.mark.parametrize("arrangement", ["in turn", "by tag", "in turn but once", "shuffled"])
def test_a_large_long_file_is_split_by_tag_however_its_rows_are_arranged(tmp_path, source, arrangement):
    cells = [(row, tag) for row in range(4000) for tag in range(3)]
    if arrangement == "by tag":
        cells.sort(key=lambda cell: cell[1])
    elif arrangement == "in turn but once":
        cells[9000], cells[9001] = cells[9001], cells[9000]
    elif arrangement == "shuffled":
        random.Random(0).shuffle(cells)
    lines = (f"{1_600_000_000 + row},T{tag},{10 * row + tag}\n" for row, tag in cells)
    (tmp_path / "a.csv").write_text("time,tag,value\n" + "".join(lines))
    found = source().read(["T0", "T1", "T2"], *ALWAYS)
    assert table(found) == {f"T{tag}": list(range(tag, 40_000, 10)) for tag in range(3)}


def test_other_settings_void_the_index(tmp_path, source):
    save(tmp_path / "a.csv", 0, 5)
    earlier = source()
    assert earlier.first_time(["PV"]) == START
    assert source(earlier=earlier, timezone="Europe/Berlin").first_time(["PV"]) == START - 60 * MINUTE


def test_a_line_that_is_still_being_written_waits(tmp_path, source):
    path = tmp_path / "a.csv"
    path.write_text("Time,PV\n" + rows("{t},12.5", 2) + "2020-01-22 10:02:00,1", encoding="utf-8")
    earlier = source()
    assert values(earlier.read(["PV"], *ALWAYS)["PV"]) == [12.5, 12.5]
    os.utime(path, (1e9, 1e9))
    assert values(source(earlier=earlier).read(["PV"], *ALWAYS)["PV"]) == [12.5, 12.5, 1]


def test_a_file_replaced_during_a_scan_is_an_error_and_no_wrong_value(tmp_path, source):
    save(tmp_path / "a.csv", 0, 5)
    earlier = source()
    earlier.last_time(["PV"])
    tonight = source(earlier=earlier)
    tonight.last_time(["PV"])
    save(tmp_path / "a.csv", 100, 5)
    with pytest.raises(SourceError, match="changed while it was being read"):
        tonight.read(["PV"], *ALWAYS)


def test_files_that_overlap_merge_and_a_good_value_beats_a_bad_one(tmp_path, source):
    (tmp_path / "day9.csv").write_text(
        "Time,PV\n2020-01-22 10:00,1\n2020-01-22 10:01,2\n2020-01-22 10:02,3\n"
    )
    (tmp_path / "day10.CSV").write_text("Time;pv\n22.01.2020 10:01;2,5\n22.01.2020 10:02;No Data\n")
    (tmp_path / "day11.csv").touch()
    (tmp_path / "~$day9.csv").write_bytes(b"\1\2\3\4")
    assert table(source("*.csv").read(["PV"], *ALWAYS)) == {"PV": [1, 2.5, 3]}


def test_a_file_of_one_ambiguous_day_takes_the_order_of_the_others(tmp_path, source):
    (tmp_path / "a.csv").write_text("Time,PV\n03/04/2020 10:00,1\n")
    (tmp_path / "b.csv").write_text("Time,PV\n03/24/2020 10:00,2\n")
    assert times(source().read(["PV"], *ALWAYS)["PV"]) == ["2020-03-04 10:00:00", "2020-03-24 10:00:00"]


def test_files_of_one_nameless_tag_each_are_named_after_the_files(tmp_path, source):
    (tmp_path / "A.PV_2020-01-22.csv").write_text("Time,Value\n" + rows("{t},1", 1))
    (tmp_path / "A.OP.csv").write_text("Time,Value\n" + rows("{t},2", 1))
    assert table(source().read(["A.PV", "A.OP"], *ALWAYS)) == {"A.PV": [1], "A.OP": [2]}


def test_files_of_counted_rows_follow_one_another(tmp_path, source):
    for run in (9, 10):
        (tmp_path / f"run{run}.csv").write_text(f"n,PV\n0,{run}\n1,{run}\n")
    found = source(counter_column="n", sample_time="1s").read(["PV"], *ALWAYS)["PV"]
    assert values(found) == [9, 9, 10, 10]
    assert np.diff(found.time).tolist() == [SECOND] * 3


def test_files_that_each_count_seconds_from_zero_are_not_mixed(tmp_path, source):
    for run in (1, 2):
        (tmp_path / f"run{run}.csv").write_text("Time,PV\n0,1\n1,2\n")
    with pytest.raises(SourceError, match="their times overlap"):
        source().last_time(["PV"])


def test_an_unknown_tag_an_empty_tag_and_a_missing_file_are_told_apart(tmp_path, source):
    save(tmp_path / "plant.csv", 10, 5)
    assert source().last_time(["SP"]) is None
    with pytest.raises(UnknownTagError, match=r"no tag 'PVV'.*Did you mean 'PV'"):
        source().last_time(["PVV"])
    with pytest.raises(SourceError, match=r"There is no file .*Did you mean 'plant\.csv'"):
        source("plnt.csv").last_time(["PV"])


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_file_past_the_budget_is_never_held_whole(tmp_path, source, monkeypatch, suffix):
    monkeypatch.setattr(text, "BLOCK", 100_000)
    monkeypatch.setattr(parquet, "ROWS", 4096)
    monkeypatch.setattr(shelf, "MEMORY", 200_000)
    count, held = 200_000, []
    save(tmp_path / f"a.{suffix}", 0, count, **({"row_group_size": 4096} if suffix == "parquet" else {}))
    before = pa.total_allocated_bytes()
    tracemalloc.start()
    reader = source()
    for low in range(0, count, 5000):
        found = reader.read(["PV"], START + low * MINUTE, START + (low + 4999) * MINUTE)
        held.append(tracemalloc.get_traced_memory()[0] + pa.total_allocated_bytes() - before)
    tracemalloc.stop()
    assert found["PV"].value[-1] == count - 1
    assert max(held) < 16 * count / 2  # half of what the times and values take


def test_reading_does_not_import_pandas(tmp_path):
    save(tmp_path / "a.parquet", 0, 5)
    save(tmp_path / "b.csv", 5, 5, long=True)
    (tmp_path / "c.csv").write_text("Time;PV\n23.01.2020 10:00;1,5\n23.01.2020 10:01;Bad\nTotal;1\n")
    script = (
        "import sys, zoneinfo; from monitor.historian.files.source import read_file; "
        "found = read_file(sys.argv[1], zoneinfo.ZoneInfo('Europe/Berlin')); "
        "print(len(found['PV'].time), 'pandas' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["12", "False"]


def test_a_wide_file_gives_up_each_column_once_however_its_tags_are_asked_for(tmp_path, source, monkeypatch):
    minutes = np.arange(50)
    tags = {name: minutes * float(factor) for factor, name in enumerate("abcd", start=1)}
    pd.DataFrame({"time": pd.to_datetime(START + minutes * MINUTE), **tags}).to_parquet(
        tmp_path / "a.parquet"
    )
    parsed, read = [], parquet.ParquetTable.read

    def noted(self, span, wanted, decimal):
        parsed.append(sorted(wanted))
        return read(self, span, wanted, decimal)

    monkeypatch.setattr(parquet.ParquetTable, "read", noted)
    files = source()
    for pair in (["a", "b"], ["c", "d"]):
        files.expect(pair)
        assert files.first_time(pair[1:]) == START
        for tag, found in files.read(pair, *ALWAYS).items():
            assert (found.value.tolist(), found.time[-1]) == (tags[tag].tolist(), START + 49 * MINUTE)
    assert parsed == [[0, 1, 2], [3, 4]]


UNITS = {
    "a row of units": "Time,Flow,Temp\n,m³/h,{unit}\n2020-01-{day} 10:00,1,2\n2020-01-{day} 10:01,1,2\n",
    "after the numbers": "Time,Flow,Temp\n2020-01-{day} 10:00,1,2 {unit}\n",
    "a column": "Time,Tag,Value,Unit\n2020-01-{day} 10:00,Flow,1,t/h\n2020-01-{day} 10:00,Temp,2,{unit}\n",
}


@pytest.mark.parametrize("how", UNITS)
def test_a_unit_that_changes_between_exports_fails_its_own_tag_alone(tmp_path, source, how):
    for day, unit in ((21, "°C"), (22, "degC" if how != "after the numbers" else "°C")):
        (tmp_path / f"{day}.csv").write_text(UNITS[how].format(day=day, unit=unit), encoding="utf-8")
    first = source()
    assert set(values(first.read(["Temp"], *ALWAYS)["Temp"])) == {2}
    (tmp_path / "23.csv").write_text(UNITS[how].format(day=23, unit="°F"), encoding="utf-8")
    later = source(earlier=first)
    assert later.last_time(["Flow"]) >= at("2020-01-23")
    with pytest.raises(SourceError, match=r"'Temp' is in \w*°?C in 2.\.csv, and in °F in 23\.csv"):
        later.read(["Temp"], *ALWAYS)


def test_a_file_that_its_writer_holds_waits_with_its_own_tags(tmp_path, source, monkeypatch, caplog):
    for tag in "AB":
        (tmp_path / f"{tag}.csv").write_text(f"Time,{tag}1\n" + rows("{t},1", 2))
    (first := source()).tags()
    for tag in "ABC":
        (tmp_path / f"{tag}.csv").write_text(f"Time,{tag}1\n" + rows("{t},1", 3))
    with monkeypatch.context() as patch:
        patch.setattr(library, "is_held", lambda path: path.stem != "A")
        held = source(earlier=first)
        counts = [len(held.read([tag], *ALWAYS)[tag].time) for tag in ("A1", "B1", "C1")]
    assert counts == [3, 0, 0]
    assert "B.csv is held open" in caplog.text
    assert table(source(earlier=held).read(["B1", "C1"], *ALWAYS)) == {"B1": [1, 1, 1], "C1": [1, 1, 1]}


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows keeps readers out")
def test_windows_tells_that_a_file_is_held(tmp_path):
    (path := tmp_path / "log.csv").write_text("Time,PV\n")
    write, share_nothing, existing = 0x4000_0000, 0, 3
    writer = ctypes.windll.kernel32.CreateFileW(str(path), write, share_nothing, None, existing, 0, None)
    assert library.is_held(path)
    ctypes.windll.kernel32.CloseHandle(writer)
    assert not library.is_held(path)


def test_two_edits_that_cancel_in_a_sum_are_both_read(tmp_path, source):
    cells = [10 + n % 7 for n in range(2000)]

    def write():
        body = "".join(f"{START // SECOND + 60 * n},{cell}.5\n" for n, cell in enumerate(cells))
        (tmp_path / "log.csv").write_text("Time,PV\n" + body)

    write()
    (first := source()).tags()
    cells[1000], cells[1001] = cells[1001], cells[1000]  # rows of 16 bytes: the sum of words stays
    write()
    os.utime(tmp_path / "log.csv", (1, 1))
    later = source(earlier=first)
    assert len(later.arrivals(first.edition([]), ALWAYS[1])) == 1
