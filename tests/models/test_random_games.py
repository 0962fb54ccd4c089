"""A quick subset of benchmarks/agreement.py."""

import pytest

from benchmarks.games import DESIGNS, random_game, reordered, scaled_prices, with_paper_portfolio
from tests.support import reference
from windfolio import solve_equilibrium, trace_frontier
from windfolio.equilibrium.compare import largest_difference_gw


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("seed", "markets"), [(0, 1), (2, 2), (3, 4), (4, 7), (11, 9)])
def test_solvers_agree_whatever_the_order_and_the_currency(seed, markets, design):
    game = random_game(seed, markets, design)
    base = solve_equilibrium(game, "newton")
    assert "Ipopt" not in base.engine
    assert largest_difference_gw(base, solve_equilibrium(game, "ipopt")) <= 1e-6
    for factor in (1, 1e-3, 1e3):
        other = solve_equilibrium(scaled_prices(reordered(game, seed), factor), "newton")
        assert largest_difference_gw(base, other) <= 1e-6
        assert other.markets["M0"].expected_cost == pytest.approx(factor * base.markets["M0"].expected_cost)
        assert other.regime_probability == base.regime_probability
        assert [w.code for w in other.warnings] == [w.code for w in base.warnings]


@pytest.mark.parametrize("solver", ["ipopt", "newton"])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.parametrize(
    "name", ["paper_price_per_gw", "two_minima", "paper_exogenous", "moderate_simultaneous"]
)
def test_reference_games_in_another_currency(name, factor, solver):
    game = reference(name).to_dict()
    scaled = solve_equilibrium(scaled_prices(reordered(game, 3), factor), solver)
    assert largest_difference_gw(solve_equilibrium(game, "newton"), scaled) <= 1e-6


@pytest.mark.parametrize("solver", ["ipopt", "newton"])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("count", [2, 8])
def test_identical_unlinked_markets_do_not_trade_on_balance(count, design, solver):
    game = random_game(5, 1, design)
    game["markets"] = dict.fromkeys(map(str, range(count)), game["markets"]["M0"])
    game["prices"]["real_time"] = dict.fromkeys(game["markets"], 200.0)
    found = solve_equilibrium(game, solver)
    for market in found.markets.values():
        assert market.reserve_gw == pytest.approx(found.markets["0"].reserve_gw, abs=1e-7)
        assert (market.real_time_net_export_gw or 0) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("markets", [1, 4])
def test_every_design_runs_in_the_frontier(design, markets):
    frontier = trace_frontier(with_paper_portfolio(random_game(7, markets, design), 3))
    assert frontier.portfolios == 27
    assert frontier.cross_check.largest_reserve_difference_gw <= 1e-6
