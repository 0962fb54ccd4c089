import numpy as np
import pytest
from scipy.stats import kstest

from windfolio import InputError, load_scenario
from windfolio.scenario.hours import hours_of

MARKETS = {
    name: {"demand_gw": 10, "wind_gw": 2, "sigma_gw": sigma}
    for name, sigma in zip("BAC", (1, 2, 3), strict=True)
}


def errors(names="BAC", **sampling):
    hours = hours_of(
        load_scenario({"markets": {name: MARKETS[name] for name in names}, "sampling": sampling})
    )
    return {name: market.error_gw for name, market in hours.markets.items()}


@pytest.mark.parametrize("hours", [1000, 4096])
def test_errors_are_gaussian_and_independent(hours):
    drawn = errors(hours=hours)
    for name, values in drawn.items():
        assert kstest(values / MARKETS[name]["sigma_gw"], "norm").statistic < 4 / hours
    # Plain random numbers would give about 0.03 and 0.016.
    assert np.corrcoef(list(drawn.values())) == pytest.approx(np.eye(3), abs=10 / hours)


def test_draws_depend_on_the_seed_but_not_on_the_other_markets():
    drawn = errors()["A"]
    assert np.array_equal(errors("CAB")["A"], drawn)
    assert np.array_equal(np.sort(errors("C")["C"]), np.sort(errors()["C"]))
    assert not np.array_equal(errors(seed=1)["A"], drawn)


def test_new_turbines_follow_equation_15(small):
    hours = hours_of(load_scenario(small))
    forecast, error = hours.new_wind("Côte", [1000, 500.5])
    before = hours.markets["Côte"].error_gw
    assert forecast == pytest.approx(np.full(4096, 2.001))
    assert before - error == pytest.approx(before * np.sqrt((1 + 0.5005**2 + 2) / 2))
    assert hours.label(0) == "drawn hour 1"


def test_drawn_hours_keep_the_papers_defaults(small, refusal):
    scenario = load_scenario(small, {"model": "network"})
    assert (scenario.period_count, scenario.risk_hours, scenario.portfolio.risk) == (365, 1, "paper")
    assert "needs a history" in refusal(small, {"portfolio.demand_share": 0})
    assert "no market has `series`" in refusal(small, {"history.file": "hours.csv"})


def test_a_shortfall_cheaper_than_a_surplus_is_refused_only_hour_by_hour(small):
    scenario = load_scenario(small, {"markets.NO.real_time": {"intercept": -5, "slope": 1}})
    with pytest.raises(InputError, match=r"NO.real_time.surplus_intercept: is 0"):
        hours_of(scenario)
