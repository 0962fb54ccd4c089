import pickle
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from windfolio import InputError, load_scenario
from windfolio.cli.main import main
from windfolio.errors import ScenarioMismatchError
from windfolio.scenario.gaussian_designs import require_gaussians, unused_key_notices
from windfolio.scenario.hours import hours_of
from windfolio.scenario.portable import contents

SCENARIO = """\
model: network
history: {file: hours.csv}
markets:
  A:
    day_ahead: {intercept: 10, slope: 1}
    real_time: {intercept: 90, slope: 4}
    series:
      demand: load
      demand_forecast: load_forecast
      wind: wind
      wind_forecast: wind_forecast
      must_run: [sun, firm]
      day_ahead_price: price
    clusters:
      north: {turbines: 100, series: {wind: north}}
portfolio: {market: A, levels: [0, 10], investment: {cost: 1}}
"""
SERIES, NORTH = "markets.A.series", "markets.A.clusters.north"
GAUSSIAN = {"demand_gw": 10, "wind_gw": 2, "sigma_gw": 1.5}
HOUR = np.arange(72)


def table(start="2021-01-04", step="h", **columns):
    times = pd.date_range(start, periods=len(next(iter(columns.values()))), freq=step)
    return pd.DataFrame(columns, index=times).to_csv(index_label="time", date_format="%Y-%m-%dT%H:%MZ")


def by_code(notices):
    return {notice.code: notice.message for notice in notices}


def with_gaps(values, *places):
    return np.where(np.isin(HOUR, places), np.nan, values)


@pytest.fixture
def history(write):
    def history(**changed):
        columns = {
            "load": 10_000 + 30 * HOUR,
            "load_forecast": 10_100 + 20 * HOUR,
            "wind": np.full(72, 2000),
            "wind_forecast": np.full(72, 2500),
            "sun": HOUR,
            "firm": np.full(72, 700),
            "north": 100 + HOUR,
            "price": 40 + HOUR / 3,
        }
        write("study/hours.csv", table(**columns | changed))
        return write("study/year.yaml", SCENARIO)

    return history


def test_series_become_hours_in_gw(history):
    scenario = load_scenario(history())
    hours = hours_of(scenario)
    market = hours.markets["A"]
    assert (len(hours), hours.label(25)) == (72, "2021-01-05 01:00 UTC")
    assert market.error_gw == pytest.approx(-0.1 + 0.01 * HOUR + 0.5)
    assert market.sigma_gw == pytest.approx(0.01 * np.sqrt((72**2 - 1) / 12))
    assert market.must_run_gw == pytest.approx(0.7 + HOUR / 1000)
    assert (scenario.period_count, scenario.risk_hours, scenario.portfolio.risk) == (72, 168, "variance")


def test_a_cluster_without_a_forecast_takes_its_markets_relative_error(history):
    hours = hours_of(load_scenario(history(wind=np.where(HOUR == 3, 0, 2000))))
    forecast, error = hours.new_wind("A", [50])
    output = (100 + HOUR) / 2000
    assert forecast == pytest.approx(output * np.where(HOUR == 3, 1, 1.25))
    assert forecast + error == pytest.approx(output)
    assert "north" in by_code(hours.notices)["cluster_forecast_borrowed"]


def test_an_hour_needs_every_series_but_the_observed_prices(history):
    source = history(sun=with_gaps(HOUR, 0, 5), north=with_gaps(100, 5, 6, 7), price=with_gaps(40, 9))
    hours = hours_of(load_scenario(source))
    assert (len(hours), np.isnan(hours.markets["A"].day_ahead_price).sum()) == (68, 1)
    message = by_code(hours.notices)["hours_dropped"]
    assert "4 of 72 hours" in message
    assert f"{NORTH}.series.wind lacks 3; {SERIES}.must_run lacks 2" in message


def test_dates_are_inclusive(history):
    hours = hours_of(load_scenario(history(), {"history.from": date(2021, 1, 5), "history.to": "2021-01-05"}))
    assert (len(hours), hours.label(0), hours.label(-1)) == (
        24,
        "2021-01-05 00:00 UTC",
        "2021-01-05 23:00 UTC",
    )


def test_files_are_aligned_by_time_whatever_their_step_zone_and_unit(history, write):
    quarters = table("2021-01-04 01:00", "15min", load=np.arange(288) / 100 + 10).replace("Z", "")
    write("paris.csv", quarters)
    demand = {"file": "paris.csv", "column": "load", "timezone": "Europe/Paris", "unit": "GW"}
    hours = hours_of(load_scenario(history(), {f"{SERIES}.demand": demand}))
    assert hours.markets["A"].demand_gw == pytest.approx(10.015 + 0.04 * HOUR)


def test_capacity_factors_need_a_rating(history, refusal):
    source, factors = (
        history(north=HOUR / 100),
        {f"{NORTH}.series.wind": {"column": "north", "unit": "factor"}},
    )
    assert "unit: factor" in refusal(source)
    assert "turbine_mw: is missing" in refusal(source, factors)
    hours = hours_of(load_scenario(source, factors | {f"{NORTH}.turbine_mw": 3, f"{NORTH}.turbines": 0}))
    assert sum(hours.new_wind("A", [1000])) == pytest.approx(3 * HOUR / 100)


def test_a_series_can_be_lagged_held_and_scaled(history):
    changes = {
        f"{SERIES}.demand_forecast": {"column": "load", "lag_hours": 24},
        f"{SERIES}.price_level": {"column": "gas", "hold_hours": 2, "scale": 0.5},
        "markets.A.real_time.width_gw": 0.1,
    }
    market = hours_of(load_scenario(history(gas=with_gaps(HOUR + 1, 30, 31, 32)), changes)).markets["A"]
    assert market.demand_gw - market.demand_forecast_gw == pytest.approx(np.full(47, 0.72))
    assert market.price_level[5:9].tolist() == [15, 15, 15, 17]


def test_what_is_not_given_is_assumed_aloud(history):
    absent = {f"{SERIES}.{role}": None for role in ("demand_forecast", "wind", "wind_forecast")}
    scenario = load_scenario(history(), absent | {"markets.B": GAUSSIAN})
    with pytest.raises(InputError, match=r"A.real_time.width_gw: has no default.*lag_hours"):
        hours_of(scenario)
    hours = hours_of(scenario.with_overrides({"markets.A.real_time.width_gw": 0.1}))
    assert hours.markets["A"].wind_forecast_gw == pytest.approx((100 + HOUR) / 1000)
    assert hours.markets["B"].error_gw.std() == pytest.approx(1.5, rel=0.1)
    notices = by_code(hours.notices)
    assert "A's demand, north" in notices["no_forecast_error"]
    assert notices["market_without_series"].endswith(": B.")


def test_a_forecast_in_another_unit_is_noticed(history):
    hours = hours_of(load_scenario(history(wind_forecast=np.full(72, 2.5))))
    assert f"{SERIES}.wind_forecast" in by_code(hours.notices)["forecast_unlike_actual"]


def test_copies_and_pickles_read_no_file(history):
    scenario = load_scenario(history())
    Path("study/hours.csv").unlink()
    steeper = scenario.with_overrides({"markets.A.day_ahead.slope": 2})
    assert hours_of(steeper).markets["A"] is hours_of(scenario).markets["A"]
    shorter = pickle.loads(pickle.dumps(scenario)).with_overrides({"history.from": "2021-01-06"})
    assert hours_of(shorter).markets["A"].demand_gw == pytest.approx(10 + 0.03 * HOUR[48:])
    doubled = hours_of(scenario.with_overrides({f"{NORTH}.turbines": 200}))
    assert sum(doubled.new_wind("A", [200])) == pytest.approx((100 + HOUR) / 1000)


def test_new_copies_a_history_to_the_last_digit(history, write):
    source = history(load=with_gaps(10_000 + HOUR / 7, 4), north=HOUR / 73)
    keys = "history: {to: 2021-01-05}\nmarkets: {A: {clusters: {north: {turbine_mw: 2.3, series: %s}}}}"
    write("two_days.yaml", f"extends: {source}\n" + keys % "{wind: {column: north, unit: factor}}")
    original = load_scenario("two_days.yaml", {"model": "price"})
    assert main(["new", "copy", "--scenario", "two_days.yaml", "--model", "price"]) == 0
    Path("study/hours.csv").unlink()
    copy = load_scenario(
        Path("copy").rename("moved") / "scenario.yaml", {"name": "two_days", "model": "price"}
    )
    assert contents(copy) == contents(original)
    assert hours_of(copy).notices == hours_of(original).notices
    assert copy.with_overrides({"history.to": None}).period_count == 71


def test_a_changed_value_changes_the_contents(history):
    before = contents(load_scenario(history()))
    assert contents(load_scenario(history(sun=HOUR[::-1]))) != before


@pytest.mark.parametrize(
    ("columns", "overrides", "expected"),
    [
        ({}, {f"{SERIES}.wind": "wnd"}, f"{SERIES}.wind: .*'wnd'"),
        ({}, {"history.file": "absent.csv"}, "history.file: .*absent.csv"),
        ({}, {"history": None}, "names the column 'load', but no file"),
        ({}, {"history.from": "2022-01-01"}, "no hours in its dates.*from 2021-01-04 to 2021-01-06"),
        ({}, {"history.to": "2021-02-30"}, "no such day"),
        ({}, {"history.to": 2021}, "must be a date such as"),
        ({}, {"history.from": "2021-01-05", "history.to": "2021-01-04"}, "before the first day"),
        ({"north": with_gaps(100, *range(3, 72))}, {}, "north.series.wind: .*barely overlap: 3 of the 72"),
        ({"sun": with_gaps(1, *range(30)), "north": with_gaps(100, *range(40, 72))}, {}, "10 of the 72"),
        ({"north": with_gaps(100, *range(24))}, {"history.to": "2021-01-04"}, "does not overlap the demand"),
        ({"load": np.where(HOUR == 2, -1234, 10_000)}, {}, "-1234 at 2021-01-04 02:00 UTC"),
        ({}, {f"{SERIES}.price_level": "sun"}, "is 0 at 2021-01-04 00:00 UTC"),
        ({}, {f"{SERIES}.wind": {"colum": "wind"}}, "wind.colum: unknown key. Did you mean 'column'"),
        ({}, {f"{SERIES}.must_run": ["sun", ["firm"]]}, "must_run.1: must be text"),
        ({"cf": HOUR / 100}, {f"{SERIES}.wind": {"column": "cf", "unit": "factor"}}, "Only a cluster"),
        ({}, {f"{SERIES}.demand": None, f"{SERIES}.demand_forecast": None}, "demand: is missing"),
        ({}, {SERIES: None}, "north.series: needs `series` in its market"),
        ({}, {f"{NORTH}.turbines": None}, "must say how many turbines"),
        ({}, {f"{NORTH}.demand_gw": 3}, "turbine_mean_mw: is missing"),
        ({}, {f"{NORTH}.concentration": 0.5}, "does not apply to series"),
        ({}, {"markets.A.sigma_gw": 1}, "demand_gw: is missing"),
        ({}, {"markets.A.real_time.surplus_intercept": 91}, "at most the intercept, 90"),
        ({}, {"markets.A.real_time.width_gw": 0}, "must be greater than 0"),
        ({}, {"markets.A.real_time.over_day_ahead": "no"}, "must be true or false"),
        ({}, {"sampling.seed": 1}, "every market has `series`"),
        ({}, {"portfolio.demand_share": 0.5, "portfolio.risk": "paper"}, "needs a demand_share of 1"),
        ({}, {"portfolio.max_turbines": 5}, "cannot be given beside levels"),
        ({}, {"portfolio.levels": None}, "levels: is missing"),
        ({}, {"portfolio.levels": None, "portfolio.max_turbines": {"nort": 1}}, "Did you mean 'north'"),
        ({}, {"portfolio.points": 5}, "needs max_turbines"),
    ],
)
def test_refusals_name_the_cause(history, columns, overrides, expected):
    with pytest.raises(InputError, match=f"^study/year.yaml.*{expected}"):
        load_scenario(history(**columns), overrides)


def test_the_papers_designs_refuse_what_they_cannot_use(history):
    scenario = load_scenario(history())
    with pytest.raises(ScenarioMismatchError, match=r"markets.A: has only series.*model: network"):
        require_gaussians(scenario)
    both = scenario.with_overrides({f"markets.A.{key}": value for key, value in GAUSSIAN.items()})
    with pytest.raises(ScenarioMismatchError, match="north: has only series"):
        require_gaussians(both)
    assert "history, markets.A.series" in by_code(unused_key_notices(both))["hourly_keys_unused"]
    assert unused_key_notices(load_scenario("paper")) == []
    for key, value in {"markets.DE.real_time.surplus_slope": 1, "portfolio.risk_hours": 24}.items():
        with pytest.raises(ScenarioMismatchError, match=key):
            require_gaussians(load_scenario("paper", {key: value}))


def test_the_bundled_history_needs_no_warning():
    hours = hours_of(load_scenario("cwe"))
    assert (len(hours), hours.notices) == (1008, ())
