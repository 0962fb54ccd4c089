"""Fits, backtests and sweeps of a market between two neighbours, whose price has a closed form."""

import numpy as np
import pandas as pd
import pytest

from tests.fitting.independent import lasting_noise, write
from windfolio import InputError, backtest, fit, load_results, load_scenario, save_results, sweep

HOURS, TEST = 336, ("2021-01-11", "2021-01-17")
TRUTH = {
    "markets.H.day_ahead.intercept": 10,
    "markets.H.day_ahead.slope": 12,
    "links.0.capacity_gw": 0.9,
    "links.0.reverse_capacity_gw": 0.4,
}


def home_price(table, load_gw):
    """The supply curve's price, with each link full towards the dearer side or else the two prices equal."""
    cheap, dear = np.sort(table[["N_price", "S_price"]].to_numpy()).T
    is_north_cheap, south_gw = table.N_price < table.S_price, table.S_limit / 1000
    both_export, both_import = 0.9 + south_gw, -0.4 - south_gw
    in_between = np.where(is_north_cheap, south_gw - 0.4, 0.9 - south_gw)
    high, middle, low = (10 + 12 * (load_gw + export) for export in (both_export, in_between, both_import))
    return np.clip(np.clip(middle, cheap, dear), low, high).to_numpy()


@pytest.fixture(scope="module")
def table():
    load, north, south, limit = lasting_noise(np.random.default_rng(0), HOURS, 3, width=4).T
    columns = {"load": 2500 + 800 * load, "N_price": 38 + 8 * north, "S_price": 42 + 12 * south}
    table = pd.DataFrame(columns, index=pd.date_range("2021-01-04", periods=HOURS, freq="h"))
    table = table.assign(load=table.load.clip(300), S_limit=np.where(limit > -1, 300.0, 0.0))
    # Demand always falls short of its forecast, so that no reserve is bought.
    return table.assign(actual=table.load - 100, H_price=home_price(table, table.load / 1000))


@pytest.fixture
def scenario(table, tmp_path):
    home = {
        "day_ahead": {"intercept": 10, "slope": 12},
        "real_time": {"over_day_ahead": True, "intercept": 0, "slope": 9, "surplus_slope": 9, "width_gw": 1},
        "series": {"demand": "actual", "demand_forecast": "load", "day_ahead_price": "H_price"},
    }
    return load_scenario(
        {
            "model": "network",
            "history": {"file": write(table, tmp_path / "hours.csv"), "to": "2021-01-10", "unit": "MW"},
            "markets": {"H": home, **{name: {"series": {"given_price": f"{name}_price"}} for name in "NS"}},
            "links": [
                {"from": "H", "to": "N", "capacity_gw": 0.9, "reverse_capacity_gw": 0.4},
                {"from": "H", "to": "S", "series": {"capacity": "S_limit"}},
            ],
        }
    )


def test_a_fit_finds_each_direction_and_leaves_hourly_limits_alone(scenario):
    # Prices show the sum of the two limits. Their difference acts like the intercept, so it stays as given.
    found = fit(scenario.with_overrides(dict(zip(TRUTH, [1, 1, 1.3, 0.8], strict=True))), links=True)
    assert found.numbers["markets.H.day_ahead.intercept"].standard_error is None
    assert {key: number.value for key, number in found.numbers.items()} == pytest.approx(TRUTH, rel=0.01)
    assert "links.1" in found.assumed and found.fitted_scenario.links[1] == scenario.links[1]
    with pytest.raises(InputError, match=r"links\.1\.capacity_gw: is not a limit that can be fitted"):
        fit(scenario, also=["links.1.capacity_gw"])


def test_a_star_fits_the_numbers_that_can_be_fitted_and_a_scale_starts_from_one(scenario):
    with_must_run = scenario.with_overrides({"markets.H.series.must_run": {"column": "S_limit"}})
    found = fit(with_must_run, also=["markets.*.scale.must_run"])
    assert list(found.numbers)[2:] == ["markets.H.scale.must_run"]
    # The prices were made with no must-run output.
    assert found.numbers["markets.H.scale.must_run"].value == pytest.approx(0, abs=0.01)


def test_a_backtest_says_what_it_was_given_and_has_a_neighbour_as_baseline(table, scenario, tmp_path):
    test, later = backtest(scenario, *TEST), table[168:]
    errors = {name: (later[f"{name}_price"] - later.H_price).abs().mean() for name in "NS"}
    assert (list(test.markets), test.neighbours) == (["H"], ["N", "S"])
    home = test.markets["H"]
    assert home.mae < 0.01
    assert (home.baseline_mae, home.baseline_neighbour) == (pytest.approx(min(errors.values())), "N")
    assert "given the prices of N, S" in test.verdict.summary and "neighbour's price" in test.verdict.summary
    assert test.links[1].observed_same_price_share == np.mean((later.H_price - later.S_price).abs() <= 0.05)
    save_results(tmp_path / "out", test)
    for frame in (test.hours_frame(), load_results(tmp_path / "out").backtest.hours_frame()):
        assert frame.index.equals(later.index.tz_localize("UTC")) and "time" in frame


def test_a_scale_gets_a_warning_as_the_prices_were_observed_without_it(scenario):
    test = backtest(scenario.with_overrides({"markets.H.scale.demand": 1.2}), *TEST)
    assert "markets.H.scale.demand" in next(w.message for w in test.warnings if w.code == "scaled_series")


def test_a_sweep_varies_every_market_that_a_star_names(table, scenario):
    result = sweep(scenario, {"markets.*.scale.price_level": [1, 2]})
    prices = result.to_frame().query("market == 'H'")["day_ahead_price"]
    assert list(prices) == pytest.approx(table.H_price[:168].mean() * np.array([1, 2]), rel=1e-4)
    assert result.plot().axes
    with pytest.raises(InputError, match="set the same value"):
        sweep(scenario, {"markets.*.scale.price_level": [1, 2], "markets.S.scale.price_level": [1, 2]})
