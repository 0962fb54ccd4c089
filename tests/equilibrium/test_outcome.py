import json

import numpy as np
import pytest
from scipy.stats import norm

from tests.support import COST, edited_model, newsvendor, reference
from windfolio import Equilibrium, InputError, SolveError, compare_models, compare_solvers, solve_equilibrium
from windfolio.equilibrium.compare import largest_difference_gw
from windfolio.equilibrium.gaussian.assumptions import RegimeOdds
from windfolio.equilibrium.solve import solve_many
from windfolio.modeling.declarations import Regime


def warnings_of(scenario):
    return {warning.code: warning.message for warning in solve_equilibrium(scenario, "newton").warnings}


@pytest.mark.parametrize(
    ("name", "overrides", "code", "place"),
    [
        ("paper_price_per_gw", {}, "negative_generation", "FR -530 GW"),
        ("paper_price_per_gw", {}, "trade_against_price", "FR to DE 247 GW"),
        ("paper_price", {}, "flow_beyond_capacity", "BE to FR 8.73 GW in real time (limit 6)"),
        ("moderate_price", {}, "negative_real_time_generation", "A -4.67 GW"),
        ("moderate_coupled", {"links": []}, "flow_beyond_capacity", "A imports"),
        ("paper_exogenous", {"markets.DE.wind_gw": 50}, "negative_purchase", "DE -7.85 GW"),
        ("paper_exogenous", {"prices.real_time.BE": 20}, "real_time_below_day_ahead", "BE 20 against 30"),
        ("paper_exogenous", {"prices.real_time.BE": -20}, "shortfall_earns_money", "BE -20"),
        ("paper_quantity_unlimited", {}, "regime_unlikely", "probability 0.7"),
    ],
)
def test_a_warning_names_its_place(name, overrides, code, place):
    assert place in warnings_of(reference(name, **overrides))[code]


def test_no_warning_where_the_assumptions_hold():
    assert warnings_of(reference("paper_exogenous")) == {}
    assert list(warnings_of(reference("paper_quantity"))) == ["negative_real_time_generation"]


def test_net_exports_that_trades_cannot_deliver_are_flagged(tmp_path):
    model = edited_model(tmp_path, "- sign * (s[i] - q[i])", "- sign * (s[i] - q[i]) + 0.1")
    assert "trades_do_not_balance" in warnings_of(reference("moderate_price", model=model))


@pytest.mark.parametrize("solver", ["ipopt", "newton"])
@pytest.mark.parametrize("ratio", [0.3, 1e-3, 1e-6, 1e-9])
def test_eq_4_holds_however_rare_shortfalls_are(ratio, solver):
    found = solve_equilibrium(newsvendor(real_time=30 / ratio), solver).markets["A"]
    assert found.reserve_gw == pytest.approx(2 * norm.isf(ratio), abs=1e-7)


@pytest.mark.parametrize("solver", ["ipopt", "newton"])
def test_a_price_series_has_a_reserve_for_each_period(solver):
    day_ahead, real_time = np.array([30.0, 50, 10, 40]), np.array([120.0, 60, 500, -5])
    found = solve_equilibrium(newsvendor(day_ahead=day_ahead.tolist(), real_time=real_time.tolist()), solver)
    wanted = 2 * norm.isf(np.where(real_time > 2 * day_ahead, day_ahead / real_time, 0.5))
    assert found.series.markets["A"]["reserve_gw"] == pytest.approx(wanted, abs=1e-8)
    assert found.markets["A"].reserve_gw == pytest.approx(wanted.mean())
    assert "in period 4" in found.warnings[0].message


@pytest.mark.parametrize("solver", ["ipopt", "newton"])
def test_the_least_sigma_is_still_solved_accurately(solver):
    found = solve_equilibrium(newsvendor().with_overrides({"markets.A.sigma_gw": 1e-6}), solver)
    assert found.markets["A"].shortfall_probability == pytest.approx(0.25, rel=1e-7)


def test_results_convert_to_json_and_pandas():
    found = solve_equilibrium(reference("moderate_price"), "newton")
    assert Equilibrium.model_validate(json.loads(json.dumps(found.to_dict(), allow_nan=False))) == found
    assert found.to_frame().loc["B", "reserve_gw"] == pytest.approx(1.8532153291)
    assert found.trades_frame().set_index(["from", "to"]).loc[("B", "A"), "real_time_gw"] == pytest.approx(
        2.3376399
    )


@pytest.mark.parametrize("frozen", [False, True])
def test_a_batch_gives_what_single_solves_give(tmp_path, frozen):
    model = edited_model(tmp_path, COST, COST + " + m.reserve[i] * scenario.markets[i].sigma_gw" * frozen)
    changes = [{"markets.A.sigma_gw": sigma} for sigma in (1, 2, 5)] + [{"links.0.capacity_gw": 1}]
    scenarios = [reference("moderate_price", model=model, **change) for change in changes]
    for scenario, batched in zip(scenarios, solve_many(scenarios), strict=True):
        assert largest_difference_gw(batched, solve_equilibrium(scenario, "newton")) < 1e-8


def test_a_batch_keeps_the_models_refusal_of_any_one_value():
    with pytest.raises(InputError, match=r"prices\.day_ahead: is 0"):
        solve_many([newsvendor(day_ahead=price) for price in (30, 0, 40, 50, 60)])


@pytest.mark.parametrize("solver", ["ipopt", "newton"])
def test_free_day_ahead_power_gives_no_equilibrium_rather_than_a_huge_reserve(tmp_path, solver):
    model = edited_model(tmp_path, "given_prices(m)", "given_prices(m, False)", design="exogenous")
    with pytest.raises(SolveError):
        solve_equilibrium(newsvendor(model, day_ahead=0), solver)


def test_regime_odds_settle_many_rows_as_they_do_one():
    random = np.random.default_rng(0)
    odds = RegimeOdds(Regime(np.array([3.0, 2.0]), np.array([[-1, 0.5], [0.2, -0.6]]), []), ["A", "B"])
    reserve, sigma = random.uniform(0, 1, (2, 150)), random.uniform(1, 3, (2, 150))
    wanted = [odds.probability(reserve, sigma, row) < 0.9 for row in range(150)]
    assert 10 < sum(wanted) < 140
    assert odds.below(0.9, reserve, sigma).tolist() == wanted


def test_every_solver_here_agrees():
    comparison = compare_solvers(reference("moderate_simultaneous"))
    frame = comparison.to_frame().drop("path")
    assert list(frame.index) == ["ipopt:product", "ipopt:penalty", "newton", "uno", "pounce"]
    assert frame["reserve_gw_A"].tolist() == pytest.approx([1.6117880017] * 5, abs=1e-6)
    assert comparison.warnings == []


def test_the_designs_differ_on_the_illustrative_scenario():
    reserves = compare_models("illustrative", solver="newton").to_frame()["reserve_gw_West"]
    assert len(reserves) == 6
    assert np.diff(np.sort(reserves)).min() > 0.01


def test_each_design_takes_the_options_that_it_knows():
    frame = compare_models(reference("moderate_simultaneous_unlimited"), solver="newton").to_frame()
    assert frame.loc["simultaneous", "reserve_gw_A"] == pytest.approx(1.5457475434)
    assert frame.loc["price", "reserve_gw_A"] == pytest.approx(1.3212675541)
    assert frame.loc["exogenous", "status"] == "unavailable"
    with pytest.raises(InputError, match="trade_limit: the model has no such option"):
        compare_models(reference("moderate_price", options={"trade_limit": False}), solver="newton")
