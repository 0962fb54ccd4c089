"""Fits, backtests and sweeps of a scenario that has futures, a contract and capex."""

import numpy as np
import pytest

from tests.fitting.independent import lasting_noise, write
from windfolio import backtest, fit, load_scenario, save_results, sweep, trace_frontier

TEST, LEVELS = ("2021-01-18", "2021-01-31"), {"low": 0.5, "high": 1.5}
ANNUITY = sum(1.05**-year for year in range(1, 21))
YEARLY_COST = 10 * 2 * (1500 / ANNUITY + 40)


@pytest.fixture
def scenario(table, tmp_path):
    """One market with no forecast errors, so a developer earns its output times the day-ahead price."""
    market = {
        "day_ahead": {"intercept": 35, "slope": 1.6},
        "real_time": {"over_day_ahead": True, "intercept": 0, "slope": 5, "surplus_slope": 5, "width_gw": 1},
        "series": {"demand": "A_load", "wind": "A_wind", "day_ahead_price": "A_price"},
        "clusters": {"a": {"turbines": 10_000, "turbine_mw": 2, "series": {"wind": "A_wind"}}},
    }
    investment = {"capex_per_kw": 1500, "opex_per_kw_year": 40, "lifetime_years": 20, "discount_rate": 0.05}
    return load_scenario(
        {
            "model": "network",
            "history": {"file": write(table, tmp_path / "hours.csv"), "to": "2021-01-17"},
            "markets": {"A": market},
            "portfolio": {
                "market": "A",
                "levels": [10],
                "demand_share": 0,
                "investment": investment,
                "contract": {"price": 60, "share": 0.25},
            },
            "futures": {"fuel": {n: {"set": {"markets.*.scale.price_level": x}} for n, x in LEVELS.items()}},
        }
    )


def income(hours, prices):
    return 8760 * np.mean(hours.A_wind / 1e6 * (0.75 * prices + 0.25 * 60))


def model_prices(hours):
    return 35 + 1.6 * (hours.A_load - 1.001 * hours.A_wind) / 1000


def test_a_fit_ignores_the_futures_and_its_scenario_keeps_them(scenario, tmp_path):
    found = fit(scenario)
    assert found.numbers == fit(scenario.without_futures()).numbers
    save_results(tmp_path / "out", found)
    assert load_scenario(tmp_path / "out" / "scenario.yaml").futures == scenario.futures


def test_a_slope_that_noise_hides_is_warned_of_by_the_fit_and_by_its_frontier(table, scenario, tmp_path):
    def fit_with(noise):
        prices = model_prices(table) + noise * lasting_noise(np.random.default_rng(1), len(table), 24)[:, 0]
        file = write(table.assign(A_price=prices), tmp_path / f"{noise}.csv")
        return fit(scenario.with_overrides({"history.file": file}))

    assert fit_with(1).fitted_scenario.fitted_on[0].uncertain is None
    found = fit_with(60)
    for result in (found, trace_frontier(found.fitted_scenario, cross_check=False)):
        assert "markets.A.day_ahead.slope" in next(
            w.message for w in result.warnings if w.code == "uncertain_slope"
        )


def test_a_backtest_sets_the_test_against_the_futures_that_gave_its_picks(table, scenario):
    test, own, later = backtest(scenario, *TEST), table[:336], table[336:672]
    one, incomes = test.portfolios[0], [income(own, level * model_prices(own)) for level in LEVELS.values()]
    assert (test.futures, test.periods, one.replayed_risk) == (2, 8760, None)
    assert one.predicted_cost == pytest.approx(YEARLY_COST - np.mean(incomes))
    assert one.cost_at_observed_prices == pytest.approx(YEARLY_COST - income(later, later.A_price))
    weeks = [income(week, model_prices(week)) for week in (own[:168], own[168:])]
    deviation = np.sqrt(np.var(incomes) + np.var(weeks) / 2)
    assert one.miss_in_deviations == pytest.approx(
        (one.cost_with_price_effect - one.predicted_cost) / deviation
    )
    assert "between the futures" in " ".join(test.verdict.not_judged)


def test_a_deviation_from_two_weeks_carries_no_verdict(scenario):
    test = backtest(scenario.with_overrides({"futures.fuel": {"a": {}, "b": {}}}), *TEST)
    assert test.portfolios[0].miss_in_deviations is not None
    assert "deviation" not in " ".join([test.verdict.summary, *test.verdict.right, *test.verdict.wrong])


def test_a_backtest_on_a_year_of_the_futures_gets_a_warning(scenario):
    test = backtest(scenario.with_overrides({"futures.years": [2021]}), *TEST)
    assert test.overlapping_hours == 336 and "out of `futures`" in test.warnings[0].message


def test_a_sweep_of_portfolios_counts_the_futures_and_has_the_returns(table, scenario):
    result, own = sweep(scenario, {"portfolio.contract.price": [60, 80]}), table[:336]
    rows = result.to_frame().query("pick == 'cheapest'")
    assert rows["npv"].iloc[0] == pytest.approx((income(own, model_prices(own)) - YEARLY_COST) * ANNUITY)
    assert rows["risk"].iloc[1] == pytest.approx(trace_frontier(scenario, cross_check=False).frontier[0].risk)
    assert "NPV" in result.plot().axes[1].get_ylabel()


@pytest.mark.parametrize(("frontier", "code"), [(False, "futures_ignored"), (True, "set_by_futures")])
def test_a_sweep_says_where_the_futures_are_left_out_or_overrule_it(scenario, frontier, code):
    result = sweep(scenario, {"markets.A.scale.price_level": [2]}, frontier=frontier)
    assert code in [warning.code for warning in result.warnings]
