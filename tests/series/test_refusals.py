"""What has two readings, or none, gets a message with the cure."""

import io
import zipfile

import pandas as pd
import pytest

from windfolio.calibration import ReadOptions, read_series
from windfolio.errors import InputError
from windfolio.series import grid, sources

pytestmark = pytest.mark.usefixtures("as_flags")

ROWS = "time,A\n2021-01-01 00:00,1\n2021-01-01 01:00,2\n"
LAST = "2021-01-01 03:00,4\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "time,A\n01/02/2021,1\n01/03/2021,2\n",
            "row 2.*2021-02-01 or 2021-01-02.*--date-order dmy or --date-order mdy",
        ),
        ("time,A\n14/02/21,1\n15/02/21,2\n", "--date-order dmy or --date-order ymd"),
        ("time,A\n13/02/2021,1\n02/14/2021,2\n", "is not a date in the order of the other rows"),
        ("time,A\n2021-02-28,1\n2021-02-30,2\n", "row 3.*'2021-02-30' is not a date"),
        ("time,A\n44197,1\n44198,2\n", "bare number"),
        ("time,A\n1609459200,1\n1609462800,2\n", "not a time"),
        ("time;A\n2021-01-01;1.234\n2021-01-02;987\n", "1.234 or 1234.*--decimal"),
        ('time,A\n2021-01-01,"1,234"\n2021-01-02,987\n', "1.234 or 1234.*--decimal"),
        ("time;A\n2021-01-01;1.5\n2021-01-02;2,5\n", "row 3.*does not fit the decimal mark"),
        ("time,A\n2021-01-01,1,5\n2021-01-02,2,5\n", "row 2: more values than headers"),
        (ROWS + "2021-01-01 02:00,about 3\n", "row 4, column 'A': 'about 3' is not a number.*--missing"),
        (ROWS + "2021-01-01 02:00,inf\n", "'inf' is not a number"),
        (ROWS + "2021-01-01 02:00,1e999\n", "'1e999' is not a number"),
        (ROWS + "2021-01-01 25:00,3\n", "row 4.*not a time of day"),
        (ROWS + "noon,3\n" + LAST, "row 4: 'noon' is not a time"),
        (ROWS + ",3\n" + LAST, "row 4: '' is not a time"),
        (ROWS + '"2021-01-01 02:00,3\n' + LAST + LAST, "row 4: a quote is left open"),
        (ROWS + "2021-01-01 01:00,3\n", "two values at 2021-01-01 01:00:00, 2 and 3.*--name-column"),
        (ROWS + "2021-01-01 02:00Z,3\n", "no UTC offset"),
        ("time,A,B\n2021-01-01,1,2\ntime,B,A\n2021-01-02,2,1\n", "row 3.*header of another table"),
        ("start,until,A\n,2021-01-02,1\n2021-01-02,2021-01-03,1\n", "row 2.*not a time"),
        ("time,A\nn/a,1\n" + LAST, "row 2: 'n/a' is not a time"),
        ("2021-01-01,1\n2021-01-02,2\n", "no header row"),
        ("time,A,a\n2021-01-01,1,2\n", "columns 'A', 'a' count as one name"),
        ("time,01,1\n2021-01-01,1,2\n", "columns '01', '1' count as one name"),
        ("time,region,P\n2021-01-01,01,1\n2021-01-01,1,2\n", "'01', '1' count as one name"),
        ("time,Wind,Solar\n2021-01-01,1,2\n", "which columns hold the wind.*--column 'Wind'"),
        (
            "time,region,P,Q\n2021-01-01,A,1,2\n2021-01-01,B,1,2\n",
            "They are 'P', 'Q'. Choose with --column.$",
        ),
        ("issued,valid,A\n2021-01-01,2021-01-02,1\n", "'issued', 'valid'.*--time-column"),
        ("All values in GW\n" + ROWS, "mentions 'GW'.*--unit"),
        (ROWS + "Values in gigawatts\n", "title or footer mentions 'gigawatts'.*--unit"),
        ("Output in % of capacity\n" + ROWS, "mentions 'in %'"),
        ("time / kW,A\n2021-01-01,1\n", "a header mentions 'kW'"),
        ("time,A [GW],B\n2021-01-01,1,2\n", "unit of the column 'B' is unclear"),
        ("time,A (GWh/a)\n2021-01-01,1\n", "mentions 'GWh/a'"),
        ("time,A\n2021-01-01,5%\n2021-01-02,0.5\n", "row 3.*'0.5' has no % sign"),
        ("time,A [MW]\n2021-01-01,5%\n", "said to be in MW, but its cells are percentages"),
        ("End date,A\n2021-01-01,1\n2021-01-02,1\n", "--time-marks start"),
        ("Date,Hour,A\n2021-10-20,1,1\n2021-10-20,25,2\n", "past the 24 of a day"),
        ("time,A\n", "no column of times"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0 old workbook", "Save it as .xlsx"),
        (b"PK\x03\x04 cut short", "damaged zip"),
    ],
)
def test_message(save, text, message):
    with pytest.raises(InputError, match=message):
        read_series(save(text))


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        ("time,A\n01/02/2021,1\n", {"date_order": "dmy"}, ("2021-02-01", 1)),
        ("time,A\n01/02/2021,1\n", {"date_order": "mdy"}, ("2021-01-02", 1)),
        ("time;A\n2021-01-01;1.234\n", {"decimal": ","}, ("2021-01-01", 1234)),
        ("time;A\n2021-01-01;1.234\n", {"decimal": "."}, ("2021-01-01", 1.234)),
        ("time,A\n2021-01-01,1.234\n", {}, ("2021-01-01", 1.234)),
        ("time;A\n2021-01-01;1.234E+03\n", {}, ("2021-01-01", 1234)),
        ("time;A;B\n2021-01-01;1.234;0,5\n", {"column": ["a"]}, ("2021-01-01", 1234)),
        (
            "time,A\n2021-01-01,gap\n2021-01-02,-1.0\n2021-01-03,5\n",
            {"missing": ["gap", "-1"]},
            ("2021-01-03", 5),
        ),
        ("issued,valid,A\n2021-01-01,2021-01-02,1\n", {"time_column": "valid"}, ("2021-01-02", 1)),
        ("time,no,P\n2021-01-01,7,1\n2021-01-01,8,2\n", {"name_column": "no"}, ("2021-01-01", 1)),
        ("time,A\n2021-01-01 24:00,1\n", {}, ("2021-01-02", 1)),
        (ROWS, {"time_marks": "end"}, ("2020-12-31 23:00", 1)),
        (ROWS.replace("time", "end"), {"time_marks": "start"}, ("2021-01-01", 1)),
        (ROWS.replace("time", "time converted to UTC+1"), {}, ("2020-12-31T23:00Z", 1)),
        ("time;A\n2021-01-01;12,500 %\n2021-01-02;0\n", {}, ("2021-01-01", 0.125)),
    ],
)
def test_what_settles_it(save, text, options, first):
    values = read_series(save(text), options=ReadOptions(**options)).series[0].values
    assert (values.index[0], values.iloc[0]) == (pd.Timestamp(first[0]), first[1])


def test_names_that_look_like_gaps_or_units_stay_names(save):
    wide = read_series(save("time,NO,NA,MW,CF,KN,Zone W\n2021-01-01,1,2,3,4,5,6\n"))
    assert [(s.name, s.unit) for s in wide.series] == [
        (n, None) for n in ("NO", "NA", "MW", "CF", "KN", "Zone W")
    ]
    long = read_series(save("time,country,value\n2021-01-01,NO,1\n2021-01-01,NA,2\n"))
    assert list(long.to_frame()) == ["NO", "NA"]


@pytest.mark.parametrize(
    ("header", "unit"), [("GW", "GW"), ("KW", "kW"), ("CF", "factor"), ("wind_speed", "m/s"), ("value", None)]
)
def test_a_lone_header_gives_the_unit_and_the_file_the_name(save, header, unit):
    (series,) = read_series(save(f"time,{header}\n2021-01-01,1\n", "North.csv")).series
    assert (series.name, series.unit) == ("North", unit)


def test_a_unit_in_the_files_name_is_asked_about(save):
    with pytest.raises(InputError, match="file or sheet name mentions 'gw'"):
        read_series(save(ROWS, "wind_gw.csv"))
    assert read_series(save(ROWS, "wind_mw.csv")).series[0].unit is None


def test_numbers_as_names_keep_their_zeros(save):
    assert list(read_series(save("time,01,02,3.0\n2021-01-01,1,2,3\n")).to_frame()) == ["01", "02", "3"]


def test_everything_dropped_is_reported(save):
    text = "Title\ntime,A,note\n2021-01-01,1,ok\n\n2021-01-02,n/a,ok\n2021-01-03,3,ok\n2021-01-03,3,ok\nEnd\n"
    assert {entry.what: entry.count for entry in read_series(save(text)).dropped} == {
        "title rows": 1,
        "empty rows": 1,
        "footers and other rows with no time": 1,
        "columns not read as wind": 1,
        "empty or missing wind values": 1,
        "values given twice": 1,
    }


def zipped(*contents, suffix="csv"):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.{suffix}", content)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("module", "limit", "content", "message"),
    [
        (sources, "MAX_FILE_MB", "0" * 1_000_001, "limit of 1 MB"),
        (sources, "MAX_FILE_MB", zipped("0" * 1_000_001), "0.csv: larger than the limit"),
        (sources, "MAX_UNPACKED_MB", zipped("0" * 600_000, "0" * 600_000), "holds more than"),
        (sources, "MAX_MEMBERS", zipped(ROWS, ROWS), "holds more than"),
        (sources, "MAX_ZIP_DEPTH", zipped(zipped(ROWS), suffix="zip"), "nested"),
        (grid, "MAX_CELLS", ROWS, "cells"),
    ],
    ids=["file", "member", "unpacked", "members", "depth", "cells"],
)
def test_limits(save, monkeypatch, module, limit, content, message):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match=message):
        read_series(save(content))


def test_paths_and_zones_that_do_not_exist(tmp_path, save):
    with pytest.raises(InputError, match="cannot read it"):
        read_series(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_series(tmp_path)
    for zone in ("Paris", "../x", "Europe"):
        with pytest.raises(InputError, match="Unknown time zone"):
            read_series(save(ROWS), options=ReadOptions(timezone=zone))
