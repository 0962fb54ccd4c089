"""The bundled French scenario is plausible, and its frontier is a real choice."""

from windfolio import load_scenario, solve_equilibrium, trace_frontier

# The ends of each region's levels keep the test quick.
COARSE = {"portfolio.levels": [0, 3000]}


def frontier(**overrides):
    return trace_frontier(load_scenario("france_2015", COARSE | overrides)).to_dict()["frontier"]


def test_prices_and_generation_are_plausible():
    scenario = load_scenario("france_2015")
    found = solve_equilibrium(scenario).to_dict()
    price = found["day_ahead_price"]
    assert 20 < price < 80
    for name, market in scenario.markets.items():
        assert market.day_ahead.intercept < price < found["markets"][name]["real_time_price"]


def test_safety_has_a_price():
    cheapest, *between, safest = frontier()
    assert len(between) >= 5
    assert safest["expected_cost"] > 1.01 * cheapest["expected_cost"]
    assert safest["risk"] < 0.9 * cheapest["risk"]


def test_only_correlation_makes_wind_a_hedge():
    with_it, without_it = frontier()[-1], frontier(**{"markets.FR.error_correlation": None})[-1]
    assert sum(with_it["turbines"].values()) > 0
    assert sum(without_it["turbines"].values()) == 0
