"""Neighbours, limits by direction and hour, scale, installed capacity, own series and several markets."""

import pickle

import numpy as np
import pandas as pd
import pytest

from windfolio import InputError, load_scenario
from windfolio.errors import ScenarioMismatchError
from windfolio.scenario.gaussian_designs import require_gaussians
from windfolio.scenario.hours import hours_of
from windfolio.scenario.portable import contents, for_workers, portable
from windfolio.scenario.yaml_writer import dump_yaml

SCENARIO = """\
model: network
history: {file: hours.csv}
series: {carbon: co2}
markets:
  A:
    day_ahead: {intercept: 10, slope: 1}
    real_time: {intercept: 90, slope: 4}
    series: {demand: load, demand_forecast: load_forecast, must_run: sun}
    clusters:
      coast: {turbine_mw: 4, series: {wind: coast, installed: {file: fleet.csv, column: coast}}}
  B:
    series: {demand: load, demand_forecast: load_forecast}
    clusters:
      hills: {turbines: 100, series: {wind: hills}}
  N:
    series: {given_price: price}
links:
  - {from: A, to: B, capacity_gw: 1, reverse_capacity_gw: 0.4}
  - {from: A, to: N, series: {capacity: ntc}}
portfolio: {market: [B, A], demand_share: {A: 0.1, B: 0}, levels: [[0, 1], [0, 2]], investment: {cost: 1}}
"""
HOUR = np.arange(48)
TIMES = pd.date_range("2021-12-31", periods=48, freq="h", tz="UTC", name="time")
COAST = "markets.A.clusters.coast"


def hours_table(**changed):
    columns = {
        "load": 9000 + 30 * HOUR,
        "load_forecast": 9100 + 20 * HOUR,
        "sun": 500 + HOUR,
        "coast": 100 + HOUR,
        "hills": 50 + HOUR,
        "price": HOUR - 5.5,
        "ntc": 900 - 10 * HOUR,
        "co2": 80 + HOUR / 4,
    }
    return pd.DataFrame(columns | changed, TIMES)


@pytest.fixture
def study(write):
    def study(fleet="2021,200\n2022,400\n", **changed):
        write("study/hours.csv", hours_table(**changed).to_csv())
        write("study/fleet.csv", f"year,coast\n{fleet}")
        return write("study/s.yaml", SCENARIO)

    return study


def codes(hours):
    return {notice.code for notice in hours.notices}


def test_a_neighbour_has_a_price_and_nothing_else(study):
    scenario = load_scenario(study(), {"markets.N.day_ahead.slope": 0, "markets.N.scale.price_level": 2})
    hours = hours_of(scenario.with_overrides({"markets.N.day_ahead.slope": 1.5})).markets
    assert [market.is_neighbour for market in scenario.markets.values()] == [False, False, True]
    assert hours["N"].given_price.tolist() == (HOUR - 5.5).tolist()
    assert set(hours["N"].price_level) == {2}
    assert not hours["N"].demand_gw.any()
    assert (hours["N"].sigma_gw, hours["A"].given_price) == (0, None)


def test_limits_by_direction_and_by_hour(study):
    fixed, by_hour = hours_of(load_scenario(study())).links
    assert (set(fixed.capacity_gw), set(fixed.reverse_capacity_gw)) == ({1}, {0.4})
    assert by_hour.capacity_gw == pytest.approx(0.9 - HOUR / 100)
    assert by_hour.reverse_capacity_gw == pytest.approx(by_hour.capacity_gw)
    forced = hours_of(load_scenario(study(), {"links.1.reverse_capacity_gw": -0.2, "links.1.capacity_gw": 5}))
    assert (forced.links[1].capacity_gw[0], forced.links[1].reverse_capacity_gw[0]) == (0.9, -0.2)
    assert "number_overruled" in codes(forced)
    assert "unit_assumed" in codes(hours_of(load_scenario(study(ntc=0.9 + HOUR / 100))))


def test_a_link_whose_series_were_removed_needs_no_history():
    scenario = load_scenario("paper", {"links.0.series.capacity": None, "sampling.hours": 2})
    require_gaussians(scenario)
    assert hours_of(scenario).links[0].capacity_gw.tolist() == [2, 2]


def test_a_new_turbine_does_not_get_better_as_the_fleet_grows(study):
    hours = hours_of(load_scenario(study()))
    assert hours.markets["A"].wind_gw == pytest.approx((100 + HOUR) / 1000)
    turbines = np.where(HOUR < 24, 50, 100)
    assert sum(hours.new_wind("A", [1])) == pytest.approx((100 + HOUR) / 1000 / turbines)
    factors = {f"{COAST}.series.wind": {"column": "coast", "unit": "factor"}}
    hours = hours_of(load_scenario(study(coast=HOUR / 50), factors))
    assert sum(hours.new_wind("A", [1])) == pytest.approx(0.004 * HOUR / 50)
    assert hours.markets["A"].wind_gw == pytest.approx(turbines * 0.004 * HOUR / 50)
    assert "installed_outdated" in codes(hours_of(load_scenario(study("2018,200\n2019,400\n"))))


def test_scale_multiplies_a_market_but_no_new_turbine(study):
    scenario = load_scenario(study())
    factors = {"demand": 1.5, "wind": 0, "must_run": 3, "price_level": 0.6}
    scaled = hours_of(scenario.with_overrides({f"markets.*.scale.{key}": by for key, by in factors.items()}))
    market = scaled.markets["A"]
    assert market.demand_forecast_gw == pytest.approx(1.5 * (9.1 + 0.02 * HOUR))
    assert market.sigma_gw == pytest.approx(1.5 * 0.01 * HOUR.std())
    assert market.must_run_gw == pytest.approx(1.5 + 0.003 * HOUR)
    assert not market.wind_gw.any()
    assert {level for market in scaled.markets.values() for level in market.price_level} == {0.6}
    np.testing.assert_equal(scaled.new_wind("A", [7]), hours_of(scenario).new_wind("A", [7]))


def test_scale_leaves_a_drawn_error_as_it_is():
    plain = hours_of(load_scenario("illustrative", {"sampling.hours": 16}))
    scaled = hours_of(load_scenario("illustrative", {"sampling.hours": 16, "markets.West.scale.wind": 2}))
    assert scaled.markets["West"].wind_gw == pytest.approx(2 * plain.markets["West"].wind_gw)
    assert scaled.markets["West"].error_gw == pytest.approx(plain.markets["West"].error_gw)
    turbines = [10] * len(plain.markets["West"].drawn_from.clusters)
    np.testing.assert_allclose(scaled.new_wind("West", turbines), plain.new_wind("West", turbines))
    assert codes(scaled) == {"error_not_scaled"}


def test_a_drawn_market_has_the_constant_defaults_of_the_table():
    series = hours_of(load_scenario("illustrative", {"sampling.hours": 2})).markets["West"].series
    assert (series["must_run"].tolist(), series["price_level"].tolist()) == ([0, 0], [1, 1])


def test_own_series_and_the_calendar(study):
    hours = hours_of(load_scenario(study(), {"series.file": {"file": "study/fleet.csv", "column": "coast"}}))
    assert hours.series["carbon"].tolist() == (80 + HOUR / 4).tolist()
    assert hours.series["file"][[0, -1]].tolist() == [200, 400]
    # The last hour of 2021 in UTC was a Friday, and already Saturday in Paris.
    parts = ("hour_of_day", "weekday", "month")
    assert [hours.calendar(part)[23] for part in parts] == [23, 4, 12]
    assert [hours.calendar(part, "Europe/Paris")[23] for part in parts] == [0, 5, 1]
    assert hours.calendar("hour_of_day", "UTC+2")[23] == 1


def test_drawn_markets_may_stand_beside_series_of_other_owners(study):
    study()
    keys = {"extends": "illustrative", "series": {"carbon": {"file": "study/hours.csv", "column": "co2"}}}
    assert len(hours_of(load_scenario(keys))) == 48


def test_sites_follow_the_portfolios_markets(study):
    scenario = load_scenario(study())
    sites = [(site.market, site.cluster, site.levels) for site in scenario.sites]
    assert sites == [("B", "hills", (0, 1)), ("A", "coast", (0, 2))]
    assert [scenario.portfolio.demand_share_of(market) for market in "ABN"] == [0.1, 0, 0]
    assert load_scenario("cwe").portfolio.market == "DE"


def test_a_star_stands_for_every_name_or_position(study):
    changes = {
        "markets.*.clusters.*.turbine_mw": 5,
        "markets.*.series.must_run": None,
        "links.*.reverse_capacity_gw": 2,
    }
    scenario = load_scenario(study(), changes)
    assert [site.turbine_mw for site in scenario.sites] == [5, 5]
    assert scenario.markets["A"].series.must_run is None
    assert [link.reverse_capacity_gw for link in scenario.links] == [2, 2]


def test_a_star_passes_over_the_keys_that_a_neighbour_cannot_have(study):
    changes = {"markets.*.real_time.slope": 5, "markets.*.day_ahead.intercept": 7}
    curves = {"markets.B.day_ahead.slope": 1, "markets.B.real_time.intercept": 9}
    markets = load_scenario(study(), curves | changes).markets
    assert [(markets[n].real_time.slope, markets[n].day_ahead.intercept) for n in "AB"] == [(5, 7), (5, 7)]
    assert (markets["N"].real_time, markets["N"].day_ahead) == (None, None)


def test_an_override_adjusts_a_series_that_is_a_bare_column(study):
    changes = {
        "links.1.series.capacity.scale": 2,
        "series.carbon": ["co2", "sun"],
        "series.carbon.*.scale": 3,
    }
    hours = hours_of(load_scenario(study(), changes))
    assert hours.links[1].capacity_gw == pytest.approx(1.8 - HOUR / 50)
    assert hours.series["carbon"] == pytest.approx(3 * (580 + 1.25 * HOUR))


def test_pandas_objects_are_series_and_are_saved(study, write):
    from_files, table = load_scenario(study()), hours_table()
    installed = pd.Series([0.2, 0.4], [2021, 2022])
    changes = {
        "history": table.drop(columns=["price", "sun"]).tz_convert("Europe/Paris"),
        "markets.N.series.given_price": table["price"].rename(None),
        "markets.A.series.must_run": [table["sun"] / 2, table[["sun"]] / 2],
        f"{COAST}.series.installed": {"file": installed, "unit": "GW"},
    }
    scenario = from_files.with_overrides(changes)
    assert contents(scenario) == contents(from_files)
    assert scenario == from_files.with_overrides(changes)
    changes["history"].loc[:, "hills"] = 0
    assert contents(load_scenario(scenario.to_dict())) == contents(from_files)
    assert contents(pickle.loads(pickle.dumps(for_workers(scenario)))) == contents(from_files)
    copy = portable(scenario)
    write("saved/history.csv", copy.files()["history.csv"])
    assert contents(load_scenario(write("saved/s.yaml", dump_yaml(copy.data)))) == contents(from_files)
    assert copy.data["links"][1]["series"] == {"capacity": "capacity.A.N"}
    coast = {"turbine_mw": 4, "series": {"wind": "wind.A.coast", "installed": "installed.A.coast"}}
    assert copy.data["markets"]["A"]["clusters"]["coast"] == coast
    with pytest.raises(InputError, match="save_results"):
        scenario.to_yaml()


def gap_at(*hours):
    return np.where(np.isin(HOUR, hours), np.nan, 900)


@pytest.mark.parametrize(
    ("files", "overrides", "expected"),
    [
        ({}, {"links.0.reverse_capacity_gw": -2}, "links.0.reverse_capacity_gw: the limits cross.*Correct"),
        (
            {},
            {"links.1.reverse_capacity_gw": -0.8},
            "line 19: links.1.series.capacity: .* at 2021-12-31 11:00",
        ),
        ({"ntc": 20 - HOUR}, {}, "links.1.series.capacity: the limits cross at 2021-12-31 21:00"),
        ({}, {"links.1.series": None}, "links.1.capacity_gw: is missing"),
        ({"ntc": gap_at(5, 9)}, {}, "series.capacity: has no value at 2021-12-31 05:00 UTC.*hold_hours"),
        ({"fleet": "2022,400\n"}, {}, "installed: has no value at 2021-12-31 00:00 UTC.*add an earlier one"),
        ({"fleet": "2021,200\n2022,0\n"}, {}, "installed: is 0 at 2022-01-01 00:00 UTC"),
        ({"fleet": "2021,0.2\n"}, {}, "coast.series.wind: peaks at 735 times .*`unit`"),
        ({}, {f"{COAST}.turbine_mw": None}, "turbine_mw: is missing. `installed` needs it"),
        ({}, {"markets.N.series.demand": "load"}, "N.series.demand: cannot be given in a neighbour.*Remove"),
        ({}, {"markets.N.sigma_gw": 1}, "N.sigma_gw: cannot be given in a neighbour"),
        ({}, {"markets.N.day_ahead.intercept": 1}, "intercept: cannot be given in a neighbour"),
        ({}, {"markets.N.real_time": {"intercept": 0, "slope": 1}}, "N.real_time.width_gw: is missing"),
        ({}, {"markets.A.day_ahead.intercept": None}, "A.day_ahead.intercept: is missing"),
        ({}, {"markets.A": None, "markets.B": None}, "markets: are all neighbours"),
        ({}, {"markets.*.scale.price_level": 0}, "A.scale.price_level: must be greater than 0"),
        ({}, {"markets.*.regions.*.x": 1}, "names nothing"),
        ({}, {"portfolio.market": ["A", "B"]}, "levels: was written for the clusters hills, coast"),
        ({}, {"portfolio.market": ["A", "A"], "portfolio.levels": [0]}, "market.1: A is listed twice"),
        ({}, {"portfolio.market": ["B", "N"]}, "market.1: 'N' has no clusters"),
        ({}, {"markets.B.clusters.coast": {"turbines": 9, "series": {"wind": "hills"}}}, "both have.*rename"),
        ({}, {"portfolio.demand_share": {"A": 1}}, "demand_share: must name every market.*Add B"),
        ({}, {"portfolio.demand_share": 1, "portfolio.risk": "paper"}, "cannot span several markets"),
        ({}, {"series.carbon": pd.Series([1.0, 2.0])}, "series.carbon: has no times"),
        ({}, {"series.carbon": np.arange(48.0)}, "series.carbon: has values but no times.*pandas Series"),
        ({}, {"history": hours_table().reset_index(drop=True)}, "history: has no times"),
        (
            {},
            {f"{COAST}.series.installed": 3000},
            "installed: .*A series names a column, and cannot be a number",
        ),
        (
            {},
            {"series.carbon": hours_table()},
            "series.carbon: is a DataFrame with the columns load, .*Pass one",
        ),
    ],
)
def test_bad_input_is_refused_with_its_key_its_hour_and_the_cure(study, files, overrides, expected):
    with pytest.raises(InputError, match=f"^study/s.yaml.*{expected}"):
        load_scenario(study(**files), overrides)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("markets.DE.scale.wind", 2),
        ("links.0.reverse_capacity_gw", 1),
        ("links.0.series", {"capacity": hours_table()["ntc"]}),
        ("series", {"carbon": hours_table()["co2"]}),
        ("markets.N", {"series": {"given_price": hours_table()["price"]}}),
    ],
)
def test_the_papers_designs_refuse_these_keys(key, value):
    with pytest.raises(ScenarioMismatchError, match=f"{key}: .*model: network"):
        require_gaussians(load_scenario("paper", {key: value}))
