"""Columns of a history as hourly means in UTC."""

import numpy as np
import pandas as pd
import pytest

from tests.series.layouts import HOUR, made_up, table, utc, wall, zipped
from windfolio.errors import InputError
from windfolio.series import ReadOptions, cures_as, read_hourly, sources

T = pd.date_range("2021-10-29", periods=24 * 5, freq="h", tz="Europe/Paris")
A, B = made_up(T, 0), made_up(T, 1)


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
    assert list(found.units.values()) == ["MW", "factor", "EUR/MWh", None, "EUR/MWh"]
    assert (found.frame.index == T).all() and str(found.frame.index.tz) == "UTC" and len(parses) == 1
    np.testing.assert_allclose(found.frame, np.c_[A, 0 * A + 0.3, B, 0 * A + 1.5, np.nan * A])


def test_hourly_values_pass_untouched_and_gaps_stay_gaps(save):
    values = np.where(np.arange(len(T)) == 7, np.nan, A / 7)
    found = read_hourly(save(table({"time": utc(T), "A": values})), ["A"])
    np.testing.assert_array_equal(found.frame["A"], values)
    assert [note.code for note in found.warnings] == ["zone_assumed"]


def test_local_time_needs_its_zone(save):
    path = save(table({"time": wall(T), "A": A}))
    with cures_as("keys"), pytest.raises(InputError, match='`timezone: "Europe/Paris"`'):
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
    with cures_as("keys"), pytest.raises(InputError, match=r'`where: "Area=N"`.*`where: "Area=\*"`'):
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
