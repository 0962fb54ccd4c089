"""Whatever is saved opens again, with the same hours."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.scenario.saving import as_arrays, reopened
from windfolio import load_results, load_scenario, save_results, solve_equilibrium
from windfolio.scenario.futures import futures_of
from windfolio.scenario.hours import hours_of
from windfolio.scenario.portable import contents, for_workers

# Currencies, units, YAML's own words, formulas, and names that differ only in what a header leaves out.
ODD_NAMES = [
    *("CT", "USD", "EUR", "GW", "kWh", "%", "total", "time", "UTC", "NO", "null", "true", "01", "1e3", "~"),
    *(
        "=1+1",
        "St. Malo",
        "St Malo",
        "st-malo",
        "a,b",
        'a "b"',
        "Côte [MW]",
        "北海",
        "#1",
        "a: b",
        "<<",
        *("*", "file", "set", '"a.b"', "'q'", "x" * 200),
    ),
]
CURVES = {
    "day_ahead": {"intercept": 10, "slope": 1},
    "real_time": {"intercept": 90, "slope": 4, "width_gw": 0.1},
}


def random_scenario(seed, write):
    random = np.random.default_rng(seed)
    count, columns = int(random.integers(30, 80)), {}

    def series(size, lowest=0.5):
        values = size * random.uniform(lowest, 1, count)
        match random.integers(4):
            case 0:
                values[:] = round(values[0], 1)
            case 1:
                values[random.integers(count)] = np.nan
        columns[name := f"c{len(columns)}"] = values
        return name

    def gapless(size):
        name = series(size)
        columns[name] = np.nan_to_num(columns[name], nan=size)
        return name

    def observed_price():
        name = series(80, lowest=-1)
        columns[name][: random.choice([0, count - 2])] = np.nan
        return name

    def cluster():
        match random.integers(3):
            case 0:
                return {"turbines": 100, "series": {"wind": series(200)}}
            case 1:
                return {"turbine_mw": 3, "series": {"wind": series(200), "installed": gapless(400)}}
        return {"turbine_mw": 2.3, "series": {"wind": {"column": series(1, 0), "unit": "factor"}}}

    def market():
        optional = {
            "demand_forecast": {"column": series(9000), "lag_hours": 2},
            "must_run": [series(900), {"column": series(3), "unit": "GW", "scale": -1 / 3}],
            "price_level": {"column": series(2), "hold_hours": 1},
            "day_ahead_price": observed_price(),
        }
        given = {role: source for role, source in optional.items() if random.random() < 0.6}
        clusters = {name: cluster() for name in names(2)}
        return CURVES | {"series": {"demand": series(9000), **given}, "clusters": clusters}

    def names(count):
        return map(str, random.choice(ODD_NAMES, count, replace=False))

    first, second, neighbour = names(3)
    markets = {first: market(), second: market(), neighbour: {"series": {"given_price": series(80, -1)}}}
    links = [{"from": first, "to": neighbour, "series": {"capacity": gapless(900)}}]
    keys = {"markets": markets, "links": links, "series": {name: series(1e-7, -1) for name in names(2)}}
    if random.random() < 0.4:
        axis, usual, other = names(3)
        keys["futures"] = {axis: {usual: {}, other: {"set": {"markets.*.series.price_level": series(2)}}}}
    times = pd.date_range("2021-03-27", periods=count, freq="h", tz="UTC", name="time")
    write("hours.csv", pd.DataFrame(columns, times).to_csv())
    # With the last day cut off, an observed price may be left with one value or none.
    last_day = str(times[-2].date()) if random.random() < 0.5 else "2021-03-27"
    return load_scenario({"history": {"file": "hours.csv", "to": last_day}, **keys})


@pytest.mark.parametrize("seed", range(12))
def test_a_random_history_opens_again_to_the_last_digit(seed, write):
    scenario = random_scenario(seed, write)
    again = reopened(scenario, write, all_dates=seed % 2)
    np.testing.assert_equal(as_arrays(hours_of(again)), as_arrays(hours_of(scenario)))
    assert contents(again) == contents(scenario)
    for own, other in zip(futures_of(scenario), futures_of(again), strict=True):
        np.testing.assert_equal(as_arrays(hours_of(other.scenario)), as_arrays(hours_of(own.scenario)))


def test_results_open_again_with_a_market_named_like_a_currency_and_one_observed_price(write):
    write(
        "h.csv",
        "time,load,price\n2030-03-04T22:00Z,900,\n2030-03-04T23:00Z,950,40\n2030-03-05T00:00Z,990,41\n",
    )
    market = CURVES | {"series": {"demand": "load", "day_ahead_price": "price"}}
    keys = {"model": "network", "history": {"file": "h.csv", "to": "2030-03-04"}, "markets": {"CT": market}}
    save_results("out", solve_equilibrium(keys, "newton"))
    Path("h.csv").unlink()
    hours = hours_of(load_results(shutil.move("out", "moved")).scenario).markets["CT"]
    np.testing.assert_equal([hours.demand_gw, hours.day_ahead_price], [[0.9, 0.95], [np.nan, 40]])


def test_a_saved_table_that_a_spreadsheet_has_saved_again_is_read_like_any_file(write):
    scenario = load_scenario("cwe", {"history.to": "2030-03-05"})
    reopened(scenario, write)
    table = Path("saved/history.csv")
    table.write_text(table.read_text().replace(",", ";").replace(":00Z", ":00:00Z"))
    assert contents(load_scenario("saved/scenario.yaml")) == contents(scenario)


def test_workers_get_only_the_hours_that_they_need(write):
    times = pd.date_range("2021", periods=20_000, freq="h", tz="UTC", name="time")
    load = 9000 + np.arange(20_000.0) % 977
    load[8730:8738] = np.nan
    write("hours.csv", pd.DataFrame({"load": load}, times).to_csv())
    series = {"demand": "load", "demand_forecast": {"column": "load", "lag_hours": 24, "hold_hours": 12}}
    history = {"file": "hours.csv", "from": "2022-01-01", "to": "2022-01-03"}
    scenario = load_scenario({"history": history, "markets": {"A": CURVES | {"series": series}}})
    Path("hours.csv").unlink()
    sent = pickle.dumps(for_workers(scenario))
    assert len(sent) < len(pickle.dumps(scenario)) / 20
    assert pickle.loads(sent) == scenario
    np.testing.assert_equal(as_arrays(hours_of(pickle.loads(sent))), as_arrays(hours_of(scenario)))
    assert len(hours_of(scenario)) == 72


def test_a_scenario_knows_if_its_cost_was_written_for_other_dates(write):
    assert not load_scenario("cwe", {"history.to": "2030-04-14"}).dates_changed_after_cost
    longer = load_scenario(write("longer.yaml", "extends: cwe\nhistory: {to: null}"))
    assert longer.with_overrides({"links.0.capacity_gw": 1}).dates_changed_after_cost
    assert not longer.with_overrides({"portfolio.investment.cost": 30}).dates_changed_after_cost
    assert load_scenario("cwe", {"history.from": "2030-03-10"}).dates_changed_after_cost
    saved = reopened(longer, write)
    assert saved.dates_changed_after_cost
    assert contents(saved) == contents(longer)
    assert not load_scenario(
        "saved/scenario.yaml", {"portfolio.investment.cost": 30}
    ).dates_changed_after_cost
