import bz2
import gzip
import io
import random
import zipfile
from datetime import UTC, date, datetime, time
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from monitor.base.errors import UsageError
from tests.historian.files.plain import rows, table, times

TEXT = "Time,Température °C\n" + rows("{t},{i}.5")
EXPECTED = {"Température °C": [0.5, 1.5, 2.5]}


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(far=None, **sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
        if far:
            sheet[far] = 1
    book.save(stream)
    return stream.getvalue()


def ods(repeats=(1, 1), text="1"):
    kind, space = "application/vnd.oasis.opendocument.spreadsheet", "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(
        f'xmlns:{name}="{space}:{name}:1.0"' for name in ("office", "table", "text", "manifest")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name='A'>"
        f"<table:table-row table:number-rows-repeated='{repeats[1]}'>"
        f"<table:table-cell office:value-type='string' table:number-columns-repeated='{repeats[0]}'>"
        f"<text:p>{text}</text:p></table:table-cell></table:table-row></table:table>"
        "</office:spreadsheet></office:body></office:document-content>"
    )
    manifest = f"<manifest:manifest {spaces}></manifest:manifest>"
    return zipped(**{"mimetype": kind, "META-INF/manifest.xml": manifest, "content.xml": content})


def with_shared_string(text, count):
    with zipfile.ZipFile(io.BytesIO(workbook(A=[["seed"]]))) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    cells = '<row><c t="s"><v>0</v></c></row>' * count
    parts["xl/sharedStrings.xml"] = f"<sst><si><t>{text}</t></si></sst>"
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
    return zipped(**parts)


def repeating_parquet(length, count):
    texts = pa.DictionaryArray.from_arrays(pa.array([0] * count, pa.int32()), ["x" * length])
    stream = io.BytesIO()
    table = pa.table({"t": pa.array(range(count), pa.timestamp("s")), "note": texts})
    pq.write_table(table, stream, store_schema=False, dictionary_pagesize_limit=2 * length)
    return stream.getvalue()


def constant_parquet(width, count):
    return parquet(dict.fromkeys(map(str, range(width)), pa.repeat(0.5, count)))


def parquet(columns):
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream)
    return stream.getvalue()


SAVED = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.strip(),
    "zeros after a power cut": TEXT + "\0" * 500,
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "bzip2": bz2.compress(TEXT.encode()),
    "zip": zipped(data=TEXT),
}


@pytest.mark.parametrize("how", SAVED)
def test_text_reads_the_same_however_it_was_saved(read, how):
    assert table(read(SAVED[how])) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Przepływ", "Ciśnienie"]),
        ("cp1251", ["Давление"]),
        ("gbk", ["温度", "压力"]),
        ("cp1252", ["T °C"]),
        ("cp1252", ["Durchfluß m³/h", "Nm³h", "ÖL KÜHLER"]),
        ("cp1252", ["Año", "Vazão", "Nivå", "Strøm", "Umidità", "µS/cm"]),
    ],
)
def test_names_are_read_in_the_code_page_of_their_language(read, caplog, encoding, names):
    content = ",".join(["Time", *names]) + "\n" + rows("{t}" + ",1" * len(names))
    assert set(read(content.encode(encoding))) == set(names)
    assert ("`encoding`" in caplog.text) == (encoding != "cp1252")


def test_a_code_page_can_be_named_and_a_byte_order_mark_overrules_it(read):
    text = "Time,Průtok\n" + rows("{t},1", 1)
    for saved in ("cp1250", "utf-8-sig", "utf-16"):
        assert table(read(text.encode(saved), encoding="cp1250")) == {"Průtok": [1]}


def test_the_first_accent_may_come_late_and_stray_bytes_spoil_no_name(read):
    plain = "Time,Tag,Value\n" + "2020-01-22 09:00:00,A1,1\n" * 5000
    assert set(read((plain + rows("{t},Débit,2")).encode("cp1252"))) == {"A1", "Débit"}
    assert set(read((TEXT + rows("{t},1") * 9).encode() + b"\xff\xfe\n")) == set(EXPECTED)


def test_an_open_document_sheet_is_read(read):
    assert table(read(ods((1, 3), "7"), sample_time=1)) == {"1": [7, 7, 7]}


def test_a_workbook_gives_its_first_sheet_of_data_or_the_one_named(read):
    content = workbook(
        Cover=[["Exported on", date(2020, 1, 23)]],
        Trend=[
            ["Day", "Time", "PV"],
            [date(2020, 1, 22), time(10, 0), 1.234],
            [date(2020, 1, 22), time(10, 1), "2,5"],
        ],
        Lab=[[], [None, "When", "pH"], [None, datetime(2020, 1, 22, 10), "#N/A"]],  # noqa: DTZ001
    )
    found = read(content)
    assert table(found) == {"PV": [1.234, 2.5]}
    assert times(found["PV"]) == ["2020-01-22 10:00:00", "2020-01-22 10:01:00"]
    assert read(content, sheet="lab")["pH"].words.tolist() == ["#N/A"]
    with pytest.raises(UsageError, match=r"no sheet 'Trand'\. Did you mean 'Trend'"):
        read(content, sheet="Trand")


def test_parquet_columns_of_any_type_are_read(read):
    moments = [datetime(2020, 1, 22, 10, minute, tzinfo=UTC) for minute in range(3)]
    columns = {
        "when": pa.array(moments, pa.timestamp("ms", "Asia/Tokyo")),
        "float": pa.array([0.5, None, float("nan")], pa.float32()),
        "on": [True, False, True],
        "exact": [Decimal("1.25"), None, None],
        "text": pa.array(["1", "Shutdown", "3"]).dictionary_encode(),
        "nested": [[1], [2], [3]],
        "nothing": [None] * 3,
    }
    found = read(parquet(columns), "Europe/Berlin")
    assert table(found) == {
        "float": [0.5, None],
        "on": [1, 0, 1],
        "exact": [1.25],
        "text": [1, None, 3],
        "nothing": [],
    }
    assert times(found["on"]) == rows("{t}").splitlines()


def test_a_frame_saved_with_its_index_is_read_in_the_configured_zone(read):
    frame = pd.DataFrame({"PV": [1.0, 2.0]}, pd.date_range("2020-01-22 11:00", periods=2, freq="min"))
    assert times(read(frame.to_parquet(), "Europe/Berlin")["PV"])[0] == "2020-01-22 10:00:00"


def test_a_last_line_that_is_cut_short_is_left_out_with_a_warning(read, caplog):
    assert table(read("Time,A1,B1\n" + rows("{t},1,2", 2) + "2020-01-22 10:02:00,1")) == {
        "A1": [1, 1],
        "B1": [2, 2],
    }
    assert "cut short" in caplog.text


BROKEN = {
    "empty": (lambda: b"", "is empty"),
    "binary": (lambda: random.Random(0).randbytes(5000), "binary file"),
    "web page": (lambda: "<html><table><tr><td>1</td></tr></table></html>", "HTML"),
    "cut gzip": (lambda: gzip.compress(TEXT.encode())[:-12], "cut short or damaged"),
    "cut workbook": (lambda: workbook(A=[[1]])[:-200], "cut short or damaged"),
    "cut Parquet": (lambda: parquet({"a": [1]})[:-20], "cut short or damaged"),
    "two files in a zip": (lambda: zipped(a=TEXT, b=TEXT), "one file"),
    "gzip bomb": (lambda: gzip.compress(b"1,2\n" * 10**7, 6), "limit of 32 MB.*`max_megabytes`"),
    "workbook bomb": (lambda: zipped(**{"[Content_Types].xml": " " * 4 * 10**7}), "limit of 32 MB"),
    "far cell": (lambda: workbook("XFD1048576", A=[[1]]), "limit of 360 MB of memory"),
    "less far cell": (lambda: workbook("CV500000", A=[[1]]), "limit of 360 MB of memory"),
    "repeated cells": (lambda: ods(repeats=(1000, 90_000)), "limit of 360 MB of memory"),
    "repeated shared string": (lambda: with_shared_string("x" * 10**6, 5000), "limit of 360 MB of memory"),
    "repeated text in Parquet": (lambda: repeating_parquet(10**6, 5000), "limit of 500 MB"),
    "constant columns in Parquet": (lambda: constant_parquet(200, 400_000), "limit of 500 MB"),
    "endless line": (lambda: "1," * 5 * 10**6, "longer than 4 MB"),
    "extra cells": (lambda: TEXT + "2020-01-22 10:03:00,3,5\n", "line 5: a row has 3 cells"),
    "open quote": (lambda: TEXT.replace(",1.5", ',"1.5'), "line 3: a quote is opened"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_or_oversized_file_gets_one_clear_error(read, fault):
    make, message = BROKEN[fault]
    with pytest.raises(UsageError, match=rf"export\.csv.*{message}"):
        read(make())


def test_the_size_limit_can_be_set(read):
    with pytest.raises(UsageError, match="`max_megabytes`"):
        read(gzip.compress(TEXT.encode()), max_megabytes=1e-5)
