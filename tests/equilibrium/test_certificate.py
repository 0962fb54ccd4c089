import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.games import random_game
from tests.support import COST, edited_model, model_with, newsvendor, reference
from windfolio import SolveError, compare_solvers, solve_equilibrium
from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.equilibrium.gaussian.deviation import THOROUGH, Deviations
from windfolio.solvers.problem import solve_stages
from windfolio.solvers.registry import make_solver

BOTH = pytest.mark.parametrize("solver", ["ipopt", "newton"])
# Each would rather hold what the other holds, and 0 or 4 rather than anything between.
COORDINATION = (
    'for i, j in ("AB", "BA"):',
    "    m.supplier(i, (r[i] * (r[i] - 4)) ** 2 + (r[i] - r[j]) ** 2 + m.option('tilt', 0.0) * r[i])",
)


def test_the_kkt_point_at_zero_is_no_best_response_and_the_gain_matches_a_grid():
    compiled = CompiledGame(reference("two_minima"))
    values, solved = solve_stages(compiled.problem.stages, compiled.initial_values(), make_solver("newton"))
    r_a, r_b = (compiled.column(values, reserve)[0] for reserve in compiled.game.reserve.values())
    assert solved.all()
    assert r_a == 0

    r = np.linspace(0, 30, 300_001)
    pf = (4 + r + 40 + r_b + 51) / 5.1
    l0 = norm.sf(r / 4)
    l1 = 4 * norm.pdf(r / 4) - r * l0
    cost = (4 + r) * pf + (89 + 280 * (-7.8 - (pf - 10) / 10 + 4 + r)) * l1 + 280 * (16 * l0 - r * l1)
    response = Deviations(compiled, compiled.declared.suppliers["A"]).best_response(values, THOROUGH)
    assert response.is_better[0]
    assert response.gain[0] == pytest.approx(cost[0] - cost.min(), rel=1e-8)
    assert response.point[0, 0] == pytest.approx(r[cost.argmin()], abs=1e-3)


@BOTH
def test_two_minima_restarts_from_zero_and_claims_no_proof(solver):
    found = solve_equilibrium(reference("two_minima"), solver)
    assert found.markets["A"].reserve_gw == pytest.approx(8.72, abs=0.005)
    assert found.certificate.largest_deviation_gain < 1e-9
    assert (found.certificate.uniqueness, found.certificate.convexity) == ("not proved", "local")


def test_three_markets_have_a_dominant_diagonal_and_many_only_a_p_matrix():
    three = solve_equilibrium(reference("paper_price"), "newton").certificate
    assert (three.convexity, three.diagonal_dominance, three.p_matrix) == ("proved",) * 3
    many = solve_equilibrium(random_game(1, 12, "price") | {"links": []}, "newton").certificate
    assert (many.uniqueness, many.p_matrix) == ("proved", "proved")
    paper = reference("paper_price").to_dict()
    crowded = paper | {
        "markets": dict.fromkeys("ABCDEFGH", paper["markets"]["BE"] | {"sigma_gw": 15}),
        "links": [],
    }
    certificate = solve_equilibrium(crowded, "newton").certificate
    assert (certificate.diagonal_dominance, certificate.p_matrix) == ("not proved", "proved")


@BOTH
def test_multi_start_lists_both_equilibria_of_a_coordination_game(tmp_path, solver):
    scenario = newsvendor(model_with(tmp_path, *COORDINATION), names="AB")
    found = solve_equilibrium(scenario, solver, starts=12)
    reserves = sorted(round(one.markets["A"].reserve_gw, 6) for one in found.multi_start.equilibria)
    assert reserves == [0, 4]
    assert "several_equilibria" in [warning.code for warning in found.warnings]
    # Each passes the local tests, which must not be taken for a proof.
    for one in found.multi_start.equilibria:
        assert (one.certificate.uniqueness, one.certificate.diagonal_dominance) == ("not proved", "local")


def test_multi_start_finds_one_equilibrium_where_uniqueness_is_proved():
    listing = solve_equilibrium(reference("moderate_price"), "newton", starts=8).multi_start
    assert (len(listing.equilibria), listing.unsolved_starts) == (1, 0)


def test_solvers_that_land_on_different_equilibria_are_flagged(tmp_path):
    # Any common reserve up to 4 is an equilibrium. Newton stays at its start, and Ipopt leaves the bound.
    lines = ["r.setub(4)", 'for i, j in ("AB", "BA"):', "    m.supplier(i, (r[i] - r[j]) ** 2)"]
    comparison = compare_solvers(newsvendor(model_with(tmp_path, *lines), names="AB"), ["newton", "ipopt"])
    assert [warning.code for warning in comparison.warnings] == ["solvers_disagree"]


@BOTH
def test_a_game_without_a_pure_equilibrium_is_an_error(tmp_path, solver):
    chase = [
        "r.setub(1)",
        'm.supplier("A", (r["A"] - r["B"]) ** 2)',
        'm.supplier("B", -((r["A"] - r["B"]) ** 2))',
    ]
    with pytest.raises(SolveError, match="would gain by deviating"):
        solve_equilibrium(newsvendor(model_with(tmp_path, *chase), names="AB"), solver)


@BOTH
def test_a_cost_that_falls_for_ever_is_an_error(tmp_path, solver):
    model = edited_model(tmp_path, COST, COST + " - 1e-3 * m.reserve[i] ** 3")
    with pytest.raises(SolveError, match="No equilibrium found"):
        solve_equilibrium(reference("moderate_price", model=model), solver)


def test_a_kink_hides_no_better_response(tmp_path):
    # Its second derivative is 2 wherever it exists, yet it has two minima: at 1, and lower at 5.
    cost = 'pyo.Expr_if(r["A"] <= 2.5, (r["A"] - 1) ** 2, (r["A"] - 5) ** 2 - 4)'
    found = solve_equilibrium(newsvendor(model_with(tmp_path, f'm.supplier("A", {cost})')), "newton")
    assert found.markets["A"].reserve_gw == pytest.approx(5)
    assert found.certificate.convexity == "not proved"


def test_a_saddle_in_two_own_variables_is_left(tmp_path):
    lines = [
        "m.y = pyo.Var(bounds=(0, 1), initialize=0)",
        "r.setub(1)",
        'm.supplier("A", -r["A"] * m.y, [m.y])',
    ]
    found = solve_equilibrium(newsvendor(model_with(tmp_path, *lines)), "newton")
    assert (found.markets["A"].reserve_gw, found.variables["y"]) == pytest.approx((1, 1))
