"""A history is read with the safeguards of `calibrate`: for units, time zones and rows."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from tests.series.layouts import made_up, table, wall
from windfolio import InputError, load_scenario
from windfolio.scenario.hours import hours_of

T = pd.date_range("2021-07-01", periods=96, freq="h", tz="America/New_York")
LOAD, WIND = 20 * made_up(T, 0), made_up(T, 1)
ERROR = np.tile([100.0, -100.0], len(T) // 2)


@pytest.fixture
def hours(save):
    """The hours of one market, from the text of each series' file, or that with its settings."""

    def hours(history=None, **files):
        series = {}
        for role, given in ({"demand": table({"time": T.tz_convert("UTC"), "v": LOAD})} | files).items():
            text, settings = given if isinstance(given, tuple) else (given, {})
            series[role] = {"file": str(save(text, f"{role}.csv")), "column": "v", **settings}
        curves = {
            "day_ahead": {"intercept": 1, "slope": 1},
            "real_time": {"intercept": 9, "slope": 4, "width_gw": 1},
        }
        return hours_of(load_scenario({"history": history, "markets": {"A": curves | {"series": series}}}))

    return hours


def messages(hours, code):
    return " ".join(notice.message for notice in hours.notices if notice.code == code)


@pytest.mark.parametrize(
    "actual",
    [
        table({"time": wall(T), "Time Zone": "EDT", "v": LOAD}),
        table({"time": T, "v": LOAD}),
        (table({"time": wall(T), "v": LOAD}), {"timezone": "America/New_York"}),
    ],
    ids=["stated", "offsets", "given"],
)
def test_a_forecast_takes_the_zone_of_its_actual(hours, actual):
    in_utc = table({"time": T.tz_convert("UTC"), "v": WIND})
    found = hours(demand=actual, demand_forecast=table({"time": wall(T), "v": LOAD + ERROR}), wind=in_utc)
    assert found.markets["A"].sigma_gw == pytest.approx(0.1)
    assert "takes the others'" in messages(found, "zone_assumed")


def test_a_forecast_on_another_clock_is_noticed_and_no_zone_is_made_up(hours):
    found = hours(demand_forecast=table({"time": wall(T), "v": LOAD + ERROR}))
    assert "moved 4 h later" in messages(found, "forecast_shifted")
    assert "timezone: " not in messages(found, "zone_assumed")
    assert not messages(hours(demand_forecast=table({"time": T, "v": LOAD + ERROR})), "forecast_shifted")


@pytest.mark.parametrize(
    ("role", "values"), [("wind", WIND / 1000), ("must_run", WIND * 1000), ("demand", LOAD / 1000)]
)
def test_a_size_that_speaks_against_mw(hours, role, values):
    text = table({"time": T, "v": values})
    assert f"series.{role}: 'v' names no unit" in messages(hours(**{role: text}), "unit_assumed")
    assert not messages(hours(**{role: (text, {"unit": "MW"})}), "unit_assumed")


def fuels(*names):
    return table(pd.concat(pd.DataFrame({"time": T, "Fuel": n, "v": WIND + i}) for i, n in enumerate(names)))


def test_wind_is_taken_from_its_own_rows(hours):
    mix = fuels("Dual Fuel", "Nuclear", "Wind")
    assert hours(wind=mix).markets["A"].wind_gw == pytest.approx((WIND + 2) / 1000)
    assert "not those of 'Wind'" in messages(hours(wind=(mix, {"where": "Fuel=Dual Fuel"})), "doubtful_rows")
    with pytest.raises(InputError, match='`where: "Fuel=VALUE"`'):
        hours(must_run=mix)
    with pytest.raises(InputError, match='`where: "Fuel=VALUE"`'):
        hours(wind=fuels("Dual Fuel", "Total"))
    with pytest.raises(InputError, match='`where: "Fuel=Wind"`'):
        hours(wind=fuels("Dual Fuel", "Other", "Wind"))


def test_adding_up_two_kinds_of_wind_leaves_the_other_fuels_out(hours):
    mix = fuels("Nuclear", "Wind onshore", "Wind offshore")
    with pytest.raises(InputError, match=r'up with `where: \["Fuel=Wind onshore", "Fuel=Wind offshore"\]`'):
        hours(wind=mix)
    found = hours(wind=(mix, {"where": ["Fuel=Wind onshore", "Fuel=Wind offshore"]}))
    assert found.markets["A"].wind_gw == pytest.approx((2 * WIND + 3) / 1000)


def test_a_doubtful_value_counts_only_within_the_dates(hours):
    demand = table({"time": T, "v": np.where(np.arange(len(T)) == 3, 0, LOAD)})
    assert '`missing: "0"`' in messages(hours(demand=demand), "zero_demand")
    assert not messages(hours({"from": "2021-07-02"}, demand=demand), "zero_demand")


def test_far_dates_cost_no_memory_and_count_only_within_the_dates(hours):
    demand = table({"time": ["1830-01-01 00:00-04:00", *T[1:]], "v": LOAD})
    months = pd.date_range("1988-01-01", "2021-12-01", freq="MS")
    gas = table({"month": months.date, "v": 10 + months.month})
    assert set(hours({"from": "2021-01-01"}, demand=demand, price_level=gas).markets["A"].price_level) == {17}
    tracemalloc.start()
    with pytest.raises(InputError, match=r"spans 1,678,\d+ hours, from 1830-01-01"):
        hours(demand=demand)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8 * 1_678_000 / 2
