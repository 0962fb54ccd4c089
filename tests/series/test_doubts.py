"""What may be a total, a forecast or a capacity is never added up, and stated clocks are kept."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest

from tests.series.layouts import HOUR, dwd_clocks, made_up, table, utc, wall, zipped
from windfolio.calibration import ReadOptions, Source, calibrate, read_series
from windfolio.errors import InputError

T = pd.date_range("2021-07-01", periods=24 * 15, freq="h", tz="UTC")
A, B, C = (made_up(T, seed) for seed in range(3))


def wide(**columns):
    return table({"time": wall(T), **columns})


def codes(result):
    return {note.code for note in result.warnings}


@pytest.mark.parametrize(
    ("columns", "cure"),
    [
        ({"North": A, "South": B, "Total": A + B}, "'North' 'South'"),
        ({"North": A, "North forecast": A + 1, "South": B}, "'North' 'South'"),
        ({"North": A, "North_cap": 2000, "South": B}, "'North' 'South'"),
        ({"North": A, "South": B, "Xyz": np.repeat([1600, 1700], len(T) // 2)}, "'North' 'South'"),
        ({"DE": A + B, "DE_north": A}, ""),
        ({"Wind": A + B, "Wind offshore": B}, ""),
        ({"Temperature": A / 99, "Town": B}, "'Town'"),
        ({"id": 7, "value": A}, "'value'"),
    ],
)
def test_columns_that_are_not_siblings(save, as_flags, columns, cure):
    with pytest.raises(InputError, match=f"They are .*--column ?{cure}\\.$"):
        read_series(save(wide(**columns)))


@pytest.mark.parametrize(
    "names",
    [
        ["North", "North East", "South"],
        ["Total load A", "Total load B"],
        ["DE", "FR", "ID", "NO"],
        ["Wind onshore", "Wind offshore"],
        ["Sachsen", "Sachsen-Anhalt", "HE", "SP"],
    ],
)
def test_plain_siblings(save, names):
    found = read_series(save(wide(**{name: made_up(T, seed) for seed, name in enumerate(names)})))
    assert list(found.to_frame()) == names


def test_a_day_in_each_row_is_not_24_places(save):
    days = {"Date": pd.date_range("2021-01-01", periods=20)}
    for spelling in ("Hour {}", "{:02}:00", "H{}", "{}"):
        with pytest.raises(InputError, match="a column for each time of day"):
            read_series(
                save(table(days | {spelling.format(hour): A[hour : hour + 20] for hour in range(1, 25)}))
            )


def test_a_total_is_found_by_its_values_in_any_file(save):
    """Its parts overshoot it by up to 2.4%, and another country stands beside it."""
    total = (A + B) / np.random.default_rng(0).uniform(1, 1.024, len(T))
    series = {"Nord": A, "Sud": B, "Pays": total, "Voisin": C}
    files = [save(wide(wind=v, load=9 * v + 900), f"{name}.csv") for name, v in series.items()]
    with pytest.raises(
        InputError, match=r"wind of 'Pays' is the sum of '\w+', '\w+', so.*`exclude=\['Pays'\]`"
    ):
        calibrate(files, files)
    demand_gw = calibrate(files, files, exclude=["Pays"]).to_frame()["demand_gw"].sum()
    assert demand_gw == pytest.approx((9 * (A + B + C).mean() + 2700) / 1000)


def test_shares_of_one_profile_are_only_a_doubt(save):
    demand = save(wide(A=5 * A, B=3 * A, C=2 * A), "d.csv")
    assert "total_column" in codes(calibrate(save(wide(A=B, B=C, C=made_up(T, 9))), demand))


def test_an_excluded_total_raises_no_doubt(save):
    files = (
        save(wide(A=A, B=B, Total=A + B), "w.csv"),
        save(wide(A=9 * B, B=9 * C, Total=9 * (B + C)), "d.csv"),
    )
    assert list(calibrate(*files, exclude=["Total"]).clusters) == ["A", "B"]


def test_one_file_gives_the_actual_and_its_forecast(save):
    demand = save(
        table({"time": wall(T), "area": "X", "Actual load": 9 * A, "Load forecast": 9 * A + B - 1000})
    )
    found = calibrate(save(wide(X=C), "w.csv"), demand, demand_forecast=demand).clusters["X"]
    assert (found.demand_gw, found.demand_std_gw) == pytest.approx((0.009 * A.mean(), B.std(ddof=1) / 1000))


def test_onshore_and_offshore_add_up_in_each_area(save):
    rows = [
        pd.DataFrame({"time": wall(T), "Area": area, "OnshoreWind": on, "OffshoreWind": off, "Load": 9 * on})
        for area, on, off in (("X", A, B), ("Y", C, np.nan))
    ]
    path = save(table(pd.concat(rows)))
    found = calibrate(path, path, capacity_mw={"X": 4000, "Y": 2000}).to_frame()["turbine_mean_mw"]
    assert found.to_dict() == pytest.approx({"X": (A + B).mean() / 2000, "Y": C.mean() / 1000})


def test_rows_are_chosen_and_named_by_several_columns(save):
    kinds = [("X", "Dso", A), ("X", "Tso", B), ("Y", "Dso", C)]
    path = save(
        table(
            pd.concat(pd.DataFrame({"time": wall(T), "Region": r, "Grid": g, "MW": v}) for r, g, v in kinds)
        )
    )
    with pytest.raises(InputError, match=r"ReadOptions\(name_column='Region\+Grid'\)"):
        read_series(path)
    assert list(read_series(path, options=ReadOptions(name_column="Region+Grid")).to_frame()) == [
        "X Dso",
        "X Tso",
        "Y Dso",
    ]
    frame = read_series(path, options=ReadOptions(where="grid=d*")).to_frame()
    assert (frame["X"].tolist(), frame["Y"].tolist()) == (A.tolist(), C.tolist())
    with pytest.raises(InputError, match="That column holds 'X', 'Y'"):
        read_series(path, options=ReadOptions(where=["Region=Z"]))


def test_codes_of_kinds_are_not_places(save):
    path = save(
        table(pd.concat(pd.DataFrame({"time": wall(T), "psrType": k, "MW": A}) for k in ("B16", "B19")))
    )
    with pytest.raises(InputError, match=r"holds 'B16', 'B19'.*where="):
        read_series(path)


def test_files_name_places_but_not_periods_or_second_downloads(save):
    def names(**members):
        return list(read_series(save(zipped({f"{n}.csv": text for n, text in members.items()}))).to_frame())

    first, second = (table({"time": wall(T[part]), "MW": A[part]}) for part in (slice(99), slice(99, None)))
    assert names(east=wide(Onshore=A), west=wide(Onshore=B)) == ["east", "west"]
    assert names(east_202101=first, east_202102=second) == ["east"]
    for twins in (
        {"new": wide(Onshore=A), "old": wide(Onshore=A + 1)},
        {"a": wide(X=A), "a_forecast": wide(X=B)},
    ):
        with pytest.raises(InputError, match="has two values"):
            names(**twins)


def first_time(path, **options):
    return read_series(path, options=ReadOptions(**options)).series[0].times[0]


@pytest.mark.parametrize(
    ("header", "above", "options", "hours"),
    [
        ("HourUTC", "", {"timezone": "Europe/Oslo"}, 0),
        ("time", "# Time zone: EET/EEST\n", {"timezone": "Europe/Oslo"}, 3),
        ("time", "Times are in UTC+05:30\n", {}, 5.5),
        ("time", "Made at 14:02 UTC\n", {"timezone": "Europe/Oslo"}, 2),
        ("time", "Load of zone WEST\n", {"timezone": "Europe/Oslo"}, 2),
        ("Time (CET)", "", {}, 2),
        ("Time (CET)", "", {"timezone": "UTC+1"}, 1),
        ("Time (EST)", "", {}, -5),
        ("Time (EST)", "", {"timezone": "America/New_York"}, -4),
        ("Time (GMT)", "", {}, 0),
        ("Time (UTC−5)", "", {}, -5),
        ("Time (UTC + 8)", "", {}, 8),
        ("time_utc_plus_1", "", {}, 1),
        ("time", "All times are UTC–05:00\n", {}, -5),
        ("Time (UTC) - 15 min", "", {}, 0),
        ("GMTIntervalEnd", "", {"timezone": "America/Chicago"}, 1),
        ("Date (HE)", "", {"timezone": "UTC"}, 1),
    ],
)
def test_stated_zones_in_summer(save, header, above, options, hours):
    assert first_time(save(table({header: wall(T), "A": A}, above=above)), **options) == T[0] - hours * HOUR


@pytest.mark.parametrize(("offset", "hours"), [("+01:00", 1), ("-0330", -3.5), (2, 2), (-5.0, -5)])
def test_a_column_of_offsets(save, offset, hours):
    assert first_time(save(wide(**{"UTC offset": offset, "A": A}))) == T[0] - hours * HOUR


@pytest.mark.parametrize("unit", ["[x1000 MW]", "('000 MW)", "(10 MW)", "(TJ)"])
def test_a_scaled_unit_is_asked_for(save, unit):
    with pytest.raises(InputError, match="is unclear"):
        read_series(save(wide(**{f"North {unit}": A})))


def test_a_bar_in_a_name_is_no_separator(save):
    assert read_series(save(wide(Area="BZN|BE", MW=A))).to_frame()["BZN|BE"].tolist() == A.tolist()


@pytest.mark.parametrize(
    ("columns", "code"),
    [
        ({"A": A, "B": B, "C": 1.08 * (A + B)}, "total_column"),
        ({"A": A, "B": B, "C": 1.01 * A}, "twin_columns"),
        ({"Solar (MW)": A}, "doubtful_column"),
    ],
)
def test_values_or_names_that_raise_a_doubt(save, columns, code):
    demand = save(wide(load=9 * C), "d.csv")
    assert code in codes(calibrate(save(wide(**columns)), demand, share_demand=True))
    assert code not in codes(calibrate(save(wide(A=A, B=B, C=C)), demand, share_demand=True))


def test_a_winter_name_in_summer_is_a_doubt(save):
    assert "doubtful_zone" in codes(read_series(save(table({"Time (CET)": wall(T), "A": A}))))


def test_a_file_with_no_zone_takes_anothers_only_if_its_clock_fits(save):
    local = pd.date_range("2021-10-20", periods=len(T), freq="h", tz="Europe/Paris")
    wind = save(table({"Time (CET/CEST)": wall(local), "A": A}), "w.csv")
    found = calibrate(wind, save(table({"time": wall(local), "A": A + 9000})), forecast="persistence")
    assert found.error_correlation.iloc[0, 1] == pytest.approx(1) and "zone_assumed" in codes(found)
    with pytest.raises(InputError, match="does not say which time zone"):
        calibrate(wind, save(table({"time": utc(local), "A": A + 9000})))


@pytest.mark.parametrize("start", ["2021-03-20", "2021-10-20"])
def test_counted_periods_load_with_no_zone(save, start):
    local = pd.date_range(start, pd.Timestamp(start) + 24 * 15 * HOUR, freq="30min", tz="Europe/London")[:-1]
    periods = pd.Series(0, local).groupby(local.date).cumcount().to_numpy() + 1
    text = table({"Date": local.date, "Period": periods, "A": local.hour + local.minute / 60})
    values = read_series(save(text)).series[0].values
    values = values[values.index.hour >= 3]
    assert values.tolist() == (values.index.hour + values.index.minute / 60).tolist()


@pytest.fixture
def station(save):
    """Its metadata says MEZ up to 4 July."""
    save(dwd_clocks(pd.Timestamp("2021-07-05")), "Metadaten_Parameter_ff_stunde_00042.txt")
    rows = {"STATIONS_ID": 42, "MESS_DATUM": wall(T, "%Y%m%d%H"), "F": A / 200}
    return save(table(rows, ";"), "produkt_ff_stunde_20210701_20210715_00042.txt")


def test_dwd_times_are_ends_on_the_clock_of_their_period(station):
    times = read_series(station).series[0].times
    assert (times[0], times[-1]) == (T[0] - 2 * HOUR, T[-1] - HOUR)
    assert first_time(station, timezone="UTC") == T[0] - HOUR
    assert first_time(station, timezone="Europe/Berlin", time_marks="start") == T[0] - 2 * HOUR


def test_a_summer_time_that_another_file_needs_is_not_forced_on_dwd(station, save):
    berlin = ReadOptions(timezone="Europe/Berlin")
    found = calibrate(Source(station, berlin), Source(save(wide(**{"42": 9 * B})), berlin))
    assert {"dwd_mez", "zone_overruled"} & codes(found) == {"dwd_mez"}


def test_gzip_and_its_limit(save, monkeypatch):
    packed = gzip.compress(wide(MW=A).encode())
    assert read_series(save(packed, "North.csv.gz")).to_frame()["North"].tolist() == A.tolist()
    with pytest.raises(InputError, match="damaged gzip"):
        read_series(save(packed[:-99]))
    monkeypatch.setattr("windfolio.series.sources.MAX_FILE_MB", 1)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_series(save(gzip.compress(b"0" * 1_000_001)))


@pytest.mark.parametrize("as_index", [True, False])
def test_parquet(tmp_path, as_index):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(
        {"North": A / 7, "South": np.where(B > 1400, np.nan, B)}, T.tz_convert("Europe/Paris")
    )
    (frame if as_index else frame.reset_index(names="time")).to_parquet(tmp_path / "wind.parquet")
    np.testing.assert_array_equal(read_series(tmp_path / "wind.parquet").to_frame(), frame)


def test_a_small_fleet_may_draw_power(save):
    wind = np.where(np.arange(len(T)) == 99, -6, A / 75)
    assert "negative_wind" in codes(calibrate(save(wide(A=wind), "w.csv"), save(wide(A=9 * B))))


def test_python_callers_are_given_arguments(save):
    with pytest.raises(InputError, match=re.escape("`ReadOptions(column=['Wind'])` for `wind`")):
        calibrate(save(wide(Wind=A, Solar=B), "w.csv"), save(wide(A=B)))
