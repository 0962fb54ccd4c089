"""Columns of a history as hourly means in UTC."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.series.layouts import HOUR, made_up, table, utc, wall, zipped
from windfolio.errors import InputError
from windfolio.series import sources
from windfolio.series.cures import cures_as
from windfolio.series.hourly import hourly
from windfolio.series.log import Log
from windfolio.series.read import read_file
from windfolio.series.steps import Steps
from windfolio.series.types import ReadOptions, Request

T = pd.date_range("2021-10-29", periods=24 * 5, freq="h", tz="Europe/Paris")
A, B = made_up(T, 0), made_up(T, 1)


def read_hourly(file, columns, options=None):
    """The columns as a frame with a row for each hour."""
    columns = columns if isinstance(columns, dict) else dict.fromkeys(columns, "power")
    requests = [Request(replace(options or ReadOptions(), column=[c]), role) for c, role in columns.items()]
    log = Log()
    pieces = read_file(file, requests, log)
    found = {
        r.options.column[0]: hourly(own, r, None, (), log) for own, r in zip(pieces, requests, strict=True)
    }
    spans = np.array([span for column in found.values() if (span := column.steps.span())])
    hours = np.arange(spans.min(), min(spans.max() + 1, spans.min() + 40_000))
    index = pd.DatetimeIndex(hours.astype("M8[h]"), tz="UTC")
    frame = pd.DataFrame({name: column.steps.at(hours) for name, column in found.items()}, index)
    return SimpleNamespace(frame=frame, warnings=log.warnings, columns=found)


def test_each_kind_of_column_from_one_parse(save, monkeypatch):
    quarters = pd.date_range(T[0], periods=4 * len(T), freq="15min")
    columns = {
        "load [GWh]": A.repeat(4) / 4000,
        "cf [%]": 30,
        "price": B.repeat(4) + np.tile([1, -1], 2 * len(T)),
    }
    path = save(table({"Time (CET/CEST)": wall(quarters), **columns, "level": 1.5, "unseen": np.nan}))
    parses, parse = [], sources.grid_of_text
    monkeypatch.setattr(sources, "grid_of_text", lambda *given: parses.append(1) or parse(*given))
    found = read_hourly(
        path, {"load": "power", "cf": "power", "price": "price", "level": "number", "unseen": "price"}
    )
    assert [name for name, column in found.columns.items() if column.is_factor] == ["cf"]
    assert (found.frame.index == T).all() and str(found.frame.index.tz) == "UTC" and len(parses) == 1
    np.testing.assert_allclose(found.frame, np.c_[A, 0 * A + 0.3, B, 0 * A + 1.5, np.nan * A])


def test_hourly_values_pass_untouched_and_gaps_stay_gaps(save):
    values = np.where(np.arange(len(T)) == 7, np.nan, A / 7)
    found = read_hourly(save(table({"time": utc(T), "A": values})), ["A"])
    np.testing.assert_array_equal(found.frame["A"], values)
    assert [note.code for note in found.warnings] == ["zone_assumed"]


def test_local_time_needs_its_zone(save):
    path = save(table({"time": wall(T), "A": A}))
    with cures_as("keys"), pytest.raises(InputError, match='`timezone: "Europe/Brussels"`'):
        read_hourly(path, ["A"])
    assert read_hourly(path, ["A"], ReadOptions(timezone="Europe/Paris")).frame["A"].tolist() == A.tolist()


@pytest.mark.parametrize(("step", "content"), [("D", "power"), ("B", "number"), ("MS", "number")])
def test_a_coarse_value_holds_over_its_hours(save, step, content):
    days = pd.date_range("2021-09-01", "2021-12-01", freq=step, tz="Europe/Paris")
    path = save(table({"date": days.date, "A": range(1, len(days) + 1)}))
    found = read_hourly(path, {"A": content}, ReadOptions(timezone="Europe/Paris")).frame["A"][
        : days[-1] + HOUR
    ]
    assert found.tolist() == days.searchsorted(found.index, "right").tolist()


def test_a_level_holds_over_a_long_weekend_but_not_over_weeks(save):
    days = pd.bdate_range("2021-03-01", "2021-06-30").drop(pd.to_datetime(["2021-04-02", "2021-04-05"]))
    days = days[days.month != 5]
    found = read_hourly(save(table({"date": days.date, "A": range(len(days))})), {"A": "number"}).frame["A"]
    assert found.index[found.isna()].equals(pd.date_range("2021-05-01", periods=31 * 24, freq="h", tz="UTC"))


def test_a_zips_regions_add_up_unless_one_is_their_total(save):
    regions = {f"{n}.csv": table({"time": utc(T), "Region": n, "W": v}) for n, v in (("N", A), ("S", B))}
    path = save(zipped(regions))
    np.testing.assert_allclose(read_hourly(path, ["W"]).frame["W"], A + B)
    assert read_hourly(path, ["W"], ReadOptions(part="s")).frame["W"].tolist() == B.tolist()
    with pytest.raises(InputError, match="only power adds up"):
        read_hourly(path, {"W": "price"})
    with pytest.raises(InputError, match="It holds 'N', 'S'"):
        read_hourly(path, ["W"], ReadOptions(part="E"))
    with pytest.raises(InputError, match="'X' is the sum of"):
        read_hourly(
            save(zipped(regions | {"X.csv": table({"time": utc(T), "Region": "X", "W": A + B})})), ["W"]
        )


def test_a_long_tables_areas_are_added_only_when_asked(save):
    path = save(
        table(pd.concat(pd.DataFrame({"time": utc(T), "Area": n, "W": v}) for n, v in (("N", A), ("S", B))))
    )
    with cures_as("keys"), pytest.raises(InputError, match=r'`where: "Area=VALUE"`.*`where: "Area=\*"`'):
        read_hourly(path, ["W"])
    for condition, expected in (("Area=N", A), ("Area=*", A + B)):
        np.testing.assert_allclose(
            read_hourly(path, ["W"], ReadOptions(where=condition)).frame["W"], expected
        )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"FR_load": "power"}, "`column` names 'FR_load'.*Did you mean 'FR_load_forecast'"),
        ({"PriceDKK": "price"}, "speaks of 'DKK'"),
        ({"PriceDKK": "power"}, "holds no power"),
    ],
)
def test_refusals(save, columns, message):
    with cures_as("keys"), pytest.raises(InputError, match=message):
        read_hourly(save(table({"time": utc(T), "FR_load_forecast": A, "PriceDKK": B})), columns)


MONTHS = pd.date_range("2020-11-01", periods=6, freq="MS")
MONTH_COLUMNS = {
    **{
        form: {"": MONTHS.strftime(form)}
        for form in ("%Y-%m", "%YM%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%y", "%Y-%b")
    },
    **{form: {"Month": MONTHS.strftime(form)} for form in ("%Y%m", "%m.%Y")},
    "two columns": {"Year": MONTHS.year, "Month": MONTHS.month},
    "named in two columns": {"Year": MONTHS.year, "Month": MONTHS.strftime("%b")},
}


@pytest.mark.parametrize("form", MONTH_COLUMNS)
def test_months_are_dates(save, form):
    path = save(table(MONTH_COLUMNS[form] | {"Coal": "…", "Gas": range(1, 7)}, above="Fuel prices\n\n"))
    gas = read_hourly(path, {"Gas": "number"}).frame["Gas"][:"2021-04-30"]
    assert gas.tolist() == MONTHS.searchsorted(gas.index.tz_localize(None), "right").tolist()


def test_days_of_a_month_are_not_months_of_several_years(save):
    with pytest.raises(InputError, match="no column of times"):
        read_hourly(save("d,Gas\nMar-21,1\nMar-22,2\nMar-23,3\n"), {"Gas": "number"})


@pytest.mark.parametrize("step", ["ME", "BME", "MS"])
def test_a_date_that_ends_a_month(save, step):
    ends = pd.date_range("2020-11-02", periods=6, freq=step)
    path = save(table({"Date": ends.date, "Gas": range(1, 7)}))
    gas = read_hourly(path, {"Gas": "number"}, ReadOptions(time_marks="end")).frame["Gas"][:"2021-04-30"]
    assert gas.tolist() == MONTHS.searchsorted(gas.index.tz_localize(None), "right").tolist()
    codes = [note.code for note in read_hourly(path, {"Gas": "number"}).warnings]
    assert ("month_ends" in codes) == (step != "MS")


@pytest.mark.parametrize(
    "dates", [{"year": [2019, 2021]}, {"year": [2019.0, 2021.0]}, {"date": ["2019-01-01", "2021-01-01"]}]
)
def test_a_capacity_holds_until_the_next(save, dates):
    found = read_hourly(save(table(dates | {"A [GW]": [1, 2]})), {"A": "capacity"})
    assert found.frame["A"].groupby(found.frame.index.year).mean().tolist() == [1000, 1000, 2000, 2000, 2000]
    assert found.warnings == []


@pytest.mark.parametrize("mark", ["#DIV/0!", "#WERT!", "#¡VALOR!", "#N/D", "Err:502", "…"])
def test_spreadsheet_errors_are_gaps(save, mark):
    found = read_hourly(save(table({"time": T[:4], "A": [1, mark, 3, 4]})), ["A"])
    np.testing.assert_array_equal(found.frame["A"], [1, np.nan, 3, 4])


def test_an_empty_column_names_nothing(save):
    assert read_hourly(save(table({"time": T, "zone": "", "A": A})), ["A"]).frame["A"].tolist() == A.tolist()


def test_a_frame_is_read_like_a_file():
    is_peak = read_hourly(pd.Series(A > 900, T), {"value": "number"}).frame["value"]
    assert is_peak.tolist() == (A > 900).tolist()
    assert read_hourly(pd.DataFrame({"A": A / 7}, T), ["A"]).frame["A"].tolist() == (A / 7).tolist()


HOURS = ";".join(map(str, range(1, 25)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"Prices;;02/03/2021\n\n;{HOURS};\nA;{HOURS};\nB;{HOURS};\n", "hours run across the columns"),
        (f"date;{HOURS}\n2021-01-01;{HOURS}\n2021-01-02;{HOURS}\n", "hours run across the columns"),
        ("name," + ",".join(wall(T[:9])) + "\nA" + ",1" * 9, "dates run across the columns"),
        ("03/02/21,,Output\n,Hour,A\n,1,5\n,2,6\n,3,7\n", "an hour but no date"),
        ("Day of 3 February\ntime,A\n00:00,5\n01:00,6\n02:00,7\n", "an hour but no date"),
    ],
)
def test_a_shape_that_is_not_read_is_named(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_hourly(save(text), ["A"])


def test_a_sheet_that_cannot_be_read_is_not_said_to_be_absent(save):
    path = save(zipped({"a.csv": "name,A\nx,1\n", "b.csv": "notes\n"}))
    with pytest.raises(InputError, match=r"a\.csv: found no column of times"):
        read_hourly(path, ["A"], ReadOptions(part="a"))


@pytest.mark.parametrize("seed", range(5))
def test_steps_agree_with_arrays(seed):
    first, second = (pd.Series(v).where(v > 0.4) for v in np.random.default_rng(seed).random((2, 60)))
    first[50:], hours = np.nan, np.arange(60)
    one, other = (
        Steps.of(v.dropna().index.to_numpy(), np.ones(v.count(), int), v.dropna().to_numpy())
        for v in (first, second)
    )
    expected = 3 * (first + second).ffill(limit=2).shift(4)
    np.testing.assert_allclose(one.plus(other).adjusted(3, 2, 4).at(hours), expected)
    assert one.span(10, 55) == (first[10:].first_valid_index(), first.last_valid_index())


@pytest.mark.parametrize("zone", ["UTC", "Europe/Paris"])
@pytest.mark.parametrize("cells", ["1_3", "12_4", "1_3_", "1_3_5_7_9123", "12 4", "1_3_5_7"])
def test_a_month_without_a_value_is_a_gap_however_few_the_rows(save, cells, zone):
    """An underscore is an empty cell, and a space an absent row."""
    months = pd.date_range("2021-02-01", periods=len(cells), freq="MS")
    rows = "".join(
        f"{m:%Y-%m},{c.replace('_', '#N/A')}\n" for m, c in zip(months, cells, strict=True) if c != " "
    )
    found = (
        read_hourly(save("month,A\n" + rows), {"A": "number"}, ReadOptions(timezone=zone)).frame["A"].dropna()
    )
    local = found.tz_convert(zone)
    expected = {month.month: float(cell) for month, cell in zip(months, cells, strict=True) if cell.isdigit()}
    assert local.groupby(local.index.month).mean().to_dict() == expected


@pytest.mark.parametrize(
    ("step", "content"), [("h", "power"), ("h", "number"), ("h", "price"), ("D", "power"), ("7D", "number")]
)
def test_empty_rows_do_not_lengthen_the_step(save, step, content):
    times = pd.date_range("2021-06-01", periods=5, freq=step, tz="UTC")
    found = read_hourly(save(table({"time": times, "A": [1, np.nan, 3, np.nan, 5]})), {"A": content}).frame[
        "A"
    ]
    assert found.value_counts().to_dict() == dict.fromkeys([1, 3, 5], (times[1] - times[0]) // HOUR)


def test_daily_values_in_a_table_of_hours_still_hold(save):
    path = save(table({"time": utc(T), "A": np.where(np.arange(len(T)) % 24, np.nan, A)}))
    assert read_hourly(path, {"A": "number"}).frame["A"].tolist() == A[::24].repeat(24).tolist()


def test_an_empty_year_of_capacity_is_named(save):
    found = read_hourly(save("year,A\n2019,1\n2020,\n2021,3\n"), {"A": "capacity"})
    assert [notice.code for notice in found.warnings] == ["installed_gap"]
