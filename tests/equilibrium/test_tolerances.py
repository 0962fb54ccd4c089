"""Each case lies a few times beyond one tolerance, so loosening that tolerance tenfold fails its test."""

import numpy as np
import pytest

from tests.equilibrium.hourly import two_markets
from tests.support import edited_model, model_with, newsvendor
from windfolio import SolveError, compare_solvers, load_scenario, solve_equilibrium
from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.equilibrium.gaussian.search import EquilibriumSearch
from windfolio.equilibrium.hourly.compiled import CompiledHours, Evaluate
from windfolio.equilibrium.hourly.outcome import HourlyOutcomes
from windfolio.equilibrium.hourly.search import HourlySearch, replaced
from windfolio.solvers.registry import make_solver


def with_hours(folder, supplier):
    model = edited_model(folder, "m.supplier(i, cost=bill[i])", supplier, "network")
    return load_scenario(two_markets.scenario(folder, model))


@pytest.mark.parametrize("has_hours", [False, True])
@pytest.mark.parametrize(("saving", "reserve"), [(3e-7, 5), (3e-8, 1)])
def test_a_gain_of_3e_10_of_the_cost_rejects_a_point_and_a_tenth_of_that_does_not(
    saving, reserve, has_hours, tmp_path
):
    r = "m.reserve[i]"
    supplier = f"m.supplier(i, 1000 + pyo.Expr_if({r} <= 2.5, ({r} - 1)**2, 1e-9 * ({r} - 5)**2 - {saving}))"
    if has_hours:
        scenario = with_hours(tmp_path, supplier)
    else:
        scenario = newsvendor(model_with(tmp_path, "i = 'A'", supplier))
    assert solve_equilibrium(scenario, "newton").markets["A"].reserve_gw == pytest.approx(reserve, abs=1e-3)


def test_a_decision_that_is_off_by_3e_8_fails_the_residual():
    search = EquilibriumSearch(CompiledGame(newsvendor()), make_solver("newton"), thorough=True)
    values = search.find(search.compiled.initial_values()).values
    assert search.confirmed_residual(values) < 1e-9
    with pytest.raises(SolveError, match="Pyomo finds a residual"):
        search.confirmed_residual(replaced(values, 0, values[0] + 3e-8))


def test_a_deviation_may_not_break_a_constraint_by_3e_8(tmp_path):
    compiled = CompiledHours(with_hours(tmp_path, "m.supplier(i, bill[i], subject_to=[m.reserve[i] <= 1])"))
    player = HourlySearch(compiled).players[0]
    for reserve, is_allowed in ((1 + 3e-9, True), (1 + 3e-8, False)):
        values = replaced(compiled.values(), player.positions[0], np.array([reserve]))
        assert player.is_allowed(Evaluate(compiled, values))[0] == is_allowed


@pytest.mark.parametrize(("share", "is_flagged"), [(1, True), (0.1, False)])
def test_3_kilowatts_and_3e_7_of_a_price_are_enough_for_a_warning(share, is_flagged):
    scenario = newsvendor(real_time=30 * (1 - 3e-7 * share))
    scenario = scenario.with_overrides({"markets.A.wind_gw": 10 + 3e-6 * share})
    codes = [warning.code for warning in solve_equilibrium(scenario, "newton").warnings]
    assert codes == (["negative_purchase", "real_time_below_day_ahead"] if is_flagged else [])


def test_points_that_differ_by_3e_5_are_two_equilibria(tmp_path):
    compiled = CompiledHours(load_scenario(two_markets.scenario(tmp_path)))
    outcomes, values = HourlyOutcomes(HourlySearch(compiled)), compiled.values()
    assert outcomes._are_same(values, replaced(values, 0, values[0] + 3e-6))
    assert not outcomes._are_same(values, replaced(values, 0, values[0] + 3e-5))


@pytest.mark.parametrize(("shift", "unit"), [("reserve_gw", " GW"), ("shortfall_probability", "% in")])
def test_solvers_that_differ_by_3e_6_disagree(shift, unit, monkeypatch):
    found = solve_equilibrium(newsvendor(), "newton")
    moved = found.markets["A"].model_copy(update={shift: getattr(found.markets["A"], shift) + 3e-6})
    answers = {"newton": found, "ipopt": found.model_copy(update={"markets": {"A": moved}})}
    monkeypatch.setattr("windfolio.equilibrium.compare.solve_game", lambda game, solver: answers[solver])
    (warning,) = compare_solvers(newsvendor(), list(answers)).warnings
    assert unit in warning.message
