import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks.networks import differences, random_network
from tests.support import REFERENCE, expected, reference
from windfolio import (
    InputError,
    SolveError,
    compare_models,
    compare_solvers,
    load_scenario,
    solve_equilibrium,
)


def assert_matches(found, wanted, share_tolerance=1e-9):
    assert found.hours == wanted["hours"]
    assert found.residual <= 1e-8
    for market, figures in wanted["markets"].items():
        for key, value in figures.items():
            tolerance = {"expected_cost": 1e-6 * abs(value), "shortfall_probability": share_tolerance}
            assert getattr(found.markets[market], key) == pytest.approx(value, abs=tolerance.get(key, 1e-6))


def assert_links_hold(found):
    hours = found.hours_frame()
    for trade in found.trades:
        start, end = trade.from_market, trade.to_market
        for flow, price in (("day_ahead_flow_gw", "day_ahead_price"), ("total_flow_gw", "real_time_price")):
            flows, gaps = (
                hours[f"{flow}[{start},{end}]"],
                hours[f"{price}[{end}]"] - hours[f"{price}[{start}]"],
            )
            assert flows.abs().max() <= trade.capacity_gw
            assert (np.sign(flows) * gaps)[flows.abs() > 1e-6].ge(0).all()


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
@pytest.mark.parametrize("name", ["network_three", "network_seven"])
def test_reference_networks(name, solver):
    found = solve_equilibrium(reference(name), solver)
    assert_matches(found, expected(name))
    assert_links_hold(found)
    assert ("Ipopt" in found.engine) == (solver == "ipopt")
    assert found.warnings == []


def test_the_paper_case_on_drawn_hours():
    found = solve_equilibrium(reference("network_paper", sampling={"hours": 16_384}))
    assert_links_hold(found)
    for market, figures in expected("network_paper")["markets"].items():
        for key, value in figures.items():
            assert getattr(found.markets[market], key) == pytest.approx(value, rel=5e-4, abs=2e-3)


def test_the_real_2019(real_data):
    published = real_data.parent / "reference"
    if not (published / "network_cwe_2019.json").exists():
        pytest.skip("the reference values for real hours are not beside the data")
    found = solve_equilibrium(published / "network_cwe_2019.yaml")
    # In up to 11 hours the error is exactly 0 MW, and the reference lets rounding count some as short.
    assert_matches(found, json.loads((published / "network_cwe_2019.json").read_text()), 11 / 8683)
    assert_links_hold(found)
    factors = [market.wind_value_factor for market in found.markets.values()]
    assert factors == pytest.approx([0.946, 0.876, 0.914], abs=1e-3)


def test_figures_follow_from_the_hours():
    found, given = solve_equilibrium(reference("network_three")), pd.read_csv(REFERENCE / "network_three.csv")
    hours = found.hours_frame()
    assert list(hours.index) == list(pd.to_datetime(given.time))
    pf, p = hours["day_ahead_price[A]"].to_numpy(), hours["real_time_price[A]"].to_numpy()
    for value, name in ((found.markets["A"], "A"), (found.markets["A"].clusters["z1"], "z1")):
        wind, forecast = given[f"{name}_wind"], given[f"{name}_wind_forecast"]
        assert value.wind_capture_price == pytest.approx(np.average(pf, weights=wind))
        assert value.wind_value_factor == pytest.approx(value.wind_capture_price / pf.mean())
        earned = (forecast * pf + (wind - forecast) * p).sum() / wind.sum()
        assert value.wind_forecast_error_cost == pytest.approx(value.wind_capture_price - earned)
    demand = [given[f"{name}_load_forecast"].mean() for name in "ABC"]
    prices = [market.day_ahead_price for market in found.markets.values()]
    assert found.day_ahead_price == pytest.approx(np.average(prices, weights=demand))
    # What buyers pay beyond what plants receive is what the links earn.
    for price, export, rent in (
        ("day_ahead_price", "day_ahead_net_export_gw", "day_ahead_congestion_rent"),
        ("real_time_price", "real_time_net_export_gw", "congestion_rent"),
    ):
        paid = -sum((hours[f"{price}[{name}]"] * hours[f"{export}[{name}]"]).mean() for name in "ABC")
        assert sum(getattr(trade, rent) for trade in found.trades) == pytest.approx(paid)
    gap = (hours["day_ahead_price[A]"] - hours["day_ahead_price[B]"]).abs()
    assert found.trades[0].day_ahead_congested_share == pytest.approx((gap > 0.001 * 1.15).mean())


def test_unlinked_markets_play_their_own_games():
    whole = reference("network_three", links=[], portfolio=None)
    found = solve_equilibrium(whole)
    for name in whole.markets:
        alone = solve_equilibrium(
            whole.with_overrides({f"markets.{k}": None for k in whole.markets if k != name})
        )
        for key in ("reserve_gw", "day_ahead_price", "real_time_price", "expected_cost"):
            assert getattr(found.markets[name], key) == pytest.approx(
                getattr(alone.markets[name], key), abs=1e-7
            )


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
@pytest.mark.parametrize("real_time_price", [50, 120, 900])
def test_one_market_with_a_sharp_step_is_a_newsvendor(real_time_price, solver):
    market = {
        "day_ahead": {"intercept": 30, "slope": 1e-9},
        "real_time": {"intercept": real_time_price, "slope": 1e-9, "width_gw": 1e-4},
        **{"demand_gw": 10, "wind_gw": 2, "sigma_gw": 2},
    }
    found = solve_equilibrium(
        {"model": "network", "markets": {"A": market}, "sampling": {"hours": 16_384}}, solver
    )
    z = max(0, norm.isf(30 / real_time_price))  # Eq. 4
    assert found.markets["A"].reserve_gw == pytest.approx(2 * z, abs=3e-3)
    cost = 30 * (8 + 2 * z) + real_time_price * 2 * (norm.pdf(z) - z * norm.sf(z))
    assert found.markets["A"].expected_cost == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize(
    ("seed", "markets", "price_scale"),
    [(0, 1, 1), (1, 2, 1e3), (2, 4, 1e-3), (3, 5, 1), (11, 7, 1e3), (5, 9, 1)],
)
def test_solvers_agree_on_random_networks_in_any_currency(seed, markets, price_scale, tmp_path):
    network = load_scenario(random_network(seed, markets, 24, tmp_path, price_scale))
    newton = solve_equilibrium(network, "newton")
    assert_links_hold(newton)
    assert max(differences(newton, solve_equilibrium(network, "ipopt"), price_scale)) <= 1e-6
    unscaled = solve_equilibrium(random_network(seed, markets, 24, tmp_path))
    assert differences(newton, unscaled)[0] <= 1e-6


@pytest.mark.parametrize(("seed", "markets", "price_scale"), [(25, 11, 1e-3), (178, 14, 1e3)])
def test_flat_reserves_and_rounded_prices_do_not_depend_on_the_currency(seed, markets, price_scale, tmp_path):
    scaled, plain = (
        solve_equilibrium(random_network(seed, markets, 48, tmp_path, k)) for k in (price_scale, 1)
    )
    assert differences(scaled, plain)[0] <= 1e-7


def test_a_price_level_multiplies_the_day_ahead_curve(tmp_path):
    network = random_network(1, 1, 24, tmp_path)
    table = pd.read_csv(network["history"]["file"]).assign(gas=np.linspace(0.5, 2, 24))
    table.to_csv(network["history"]["file"], index=False)
    found = solve_equilibrium(load_scenario(network, {"markets.M0.series.price_level": "gas"}))
    curve, bought = network["markets"]["M0"]["day_ahead"], table.M0_demand_forecast - table.M0_wind_forecast
    wanted = table.gas * (
        curve["intercept"] + curve["slope"] * (bought / 1000 + found.markets["M0"].reserve_gw)
    )
    assert found.hours_frame()["day_ahead_price[M0]"].to_numpy() == pytest.approx(wanted.to_numpy())


def test_every_solver_gets_the_same_conditions(tmp_path):
    solvers = ["newton", "ipopt:product", "ipopt:penalty", "uno", "pounce"]
    comparison = compare_solvers(random_network(3, 3, 24, tmp_path), solvers)
    assert [attempt.status for attempt in comparison.attempts] == ["solved"] * 5
    assert comparison.warnings == []


def test_an_nl_solver_is_refused_too_many_hours():
    scenario = reference("network_paper")
    with pytest.raises(InputError, match=r"24,579 variables; the limit is 2,500. Use fewer hours"):
        solve_equilibrium(scenario, "pounce")
    assert compare_solvers(scenario, ["newton", "pounce"]).attempts[1].status == "unavailable"


def test_only_network_takes_a_scenario_of_series():
    attempts = compare_models(reference("network_three"), ["network", "price"]).attempts
    assert [attempt.status for attempt in attempts] == ["solved", "unavailable"]


def test_starts_find_one_equilibrium_unless_flows_can_circle_for_free():
    assert len(solve_equilibrium(reference("network_three"), starts=4).multi_start.equilibria) == 1
    free = solve_equilibrium(reference("network_three", options={"flow_cost": 0}), starts=4)
    assert "several_equilibria" in [warning.code for warning in free.warnings]


def test_a_surplus_that_always_pays_has_no_equilibrium():
    keys = {
        f"markets.A.real_time.{key}": value for key, value in (("surplus_intercept", 5), ("surplus_slope", 0))
    }
    with pytest.raises(SolveError, match="A reserve grows without limit"):
        solve_equilibrium(reference("network_three", **keys))
