"""What modelers write: edits that must work, and mistakes that must be explained."""

import pytest
from pyomo.mpec import Complementarity
from scipy.stats import norm

from benchmarks.games import random_game
from tests.support import COST, edited_model, model_with, newsvendor, reference
from windfolio import InputError, compare_solvers, load_scenario, solve_equilibrium, trace_frontier
from windfolio.equilibrium.compare import largest_difference_gw
from windfolio.modeling.model_file import ModelFile

PLAIN = 'm.supplier("A", q["A"] * pf + u["A"] * p["A"])'
BOTH = pytest.mark.parametrize("solver", ["ipopt", "newton"])


def solved(folder, solver, *lines, **keys):
    return solve_equilibrium(newsvendor(model_with(folder, *lines), **keys), solver)


def test_a_model_is_a_pyomo_complementarity_model():
    scenario = reference("moderate_simultaneous")
    model = ModelFile.of(scenario).build(scenario)
    assert len(list(model.component_data_objects(Complementarity))) == 3 + 6


@BOTH
def test_a_reserve_allowed_below_zero_follows_eq_4(tmp_path, solver):
    found = solved(tmp_path, solver, PLAIN, 'r["A"].setlb(None)', real_time=40.0).markets["A"]
    assert found.reserve_gw == pytest.approx(2 * norm.isf(30 / 40), abs=1e-8)
    assert found.shortfall_probability == pytest.approx(0.75)


@BOTH
@pytest.mark.parametrize("line", ['r["A"].setub(0.25 * m.sigma_gw["A"])', 'r["A"].fix(0.5)'])
def test_a_capped_or_fixed_reserve(tmp_path, solver, line):
    assert solved(tmp_path, solver, PLAIN, line).markets["A"].reserve_gw == pytest.approx(0.5, abs=1e-9)


@BOTH
def test_hand_written_conditions(tmp_path, solver):
    found = solved(
        tmp_path,
        solver,
        'm.supplier("A", q["A"] * pf + u["A"] * p["A"], derive=False)',
        "m.mean = pyo.Var()",
        'm.define = Complementarity(expr=complements(m.mean == m.expect(u["A"]), m.mean))',
        'short = m.shortfall_moment["A", 0]',
        'm.eq_4 = Complementarity(expr=complements(r["A"] >= 0, pf >= p["A"] * short))',
    )
    assert found.markets["A"].reserve_gw == pytest.approx(2 * norm.isf(0.25), abs=1e-8)
    assert found.variables == pytest.approx({"mean": found.markets["A"].real_time_purchase_gw})
    assert found.certificate.uniqueness == "not proved"


@BOTH
def test_further_players_and_decisions(tmp_path, solver):
    found = solved(
        tmp_path,
        solver,
        "m.hedge, m.fee = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, None))",
        'm.supplier("A", (q["A"] - m.hedge) * pf + u["A"] * p["A"] + m.fee * m.hedge**2, [m.hedge])',
        'm.player("broker", (m.fee - 20) ** 2, [m.fee])',
    )
    assert found.variables == pytest.approx({"hedge": 30 / 40, "fee": 20})


@pytest.mark.parametrize("markets", [3, 7])
def test_producers_who_maximise_eq_2_trade_as_eq_6_says(tmp_path, markets):
    """Seven markets have enough routes for totals to become variables, which a player must see through."""
    condition = "m.condition(x[i, k], a0[i] + b0[i] * x.exports(i) + b0[k] * x[i, k] - m.expect(p[k]))"
    producer = """for i in m.markets:
        output, buyers = u[i] + x.net_export(i), [k for k in m.markets if k != i]
        revenue = sum(x[i, k] * p[k] for k in buyers) + (output - x.exports(i)) * p[i]
        m.player(i, a0[i] * output + b0[i] * output**2 / 2 - revenue, [x[i, k] for k in buyers])"""
    model = edited_model(tmp_path, f"for i, k in x.routes:\n        {condition}", producer, "simultaneous")
    game = random_game(4, markets, "simultaneous") | {"options": {"trade_limits": False}}
    bundled, edited = (solve_equilibrium(game | change, "newton") for change in ({}, {"model": model}))
    assert max(trade.forward_gw for trade in bundled.trades) > 0.1
    assert largest_difference_gw(bundled, edited) < 1e-8


def test_risk_follows_an_edited_bill(tmp_path):
    penalised = solved(tmp_path, "newton", 'm.supplier("A", q["A"] * pf + u["A"] * (p["A"] + 80))')
    assert penalised.markets["A"].risk == pytest.approx(
        solve_equilibrium(newsvendor(real_time=200.0)).markets["A"].risk
    )


def test_a_cost_written_as_a_mean_keeps_its_risk(tmp_path):
    found = solved(tmp_path, "newton", 'm.supplier("A", q["A"] * pf + m.expect(u["A"]) * p["A"])')
    assert found.markets["A"].risk == pytest.approx(solve_equilibrium(newsvendor()).markets["A"].risk)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["oops"], r"own\.py, line 9: NameError.*\n    oops"),
        (["x = (1 +"], r"own\.py, line 9: SyntaxError"),
        (["raise SystemExit(0)"], r"own\.py, line 9: SystemExit"),
        (['m.supplier("B", 1)'], r"line 9: KeyError"),
        (['m.supplier("A", pyo.floor(r["A"]))'], r"line 9: the operation 'floor' cannot be compiled"),
        (['m.supplier("A", math.exp(r["A"]))'], r"line 9: Use the functions of pyomo\.core"),
        (['m.supplier("A", __import__("numpy").exp(r["A"]))'], r"line 9: Use the functions of pyomo\.core"),
        (['m.supplier("A", max(r["A"], 1))'], r"line 9: `if`, `!=`, min\(\) and max\(\)"),
        (['m.supplier("A", pyo.exp(u["A"]))'], r"line 9: the operation 'exp' cannot be applied to a random"),
        (['m.supplier("A", 5)'], r"line 9: the cost of supplier A does not depend on reserve\[A\]"),
        ([], r"reserve\[A\] has no supplier"),
        ([PLAIN, PLAIN], r"line 10: the player 'supplier A' is declared twice"),
        ([PLAIN, "m.spare = pyo.Var()"], r"own\.py, line 10: the variable spare is left unpaired"),
        (
            [PLAIN, 'm.c = Complementarity(expr=complements(r["A"] >= 0, pf >= 0))'],
            r"reserve\[A\] is paired twice",
        ),
        ([PLAIN, 'm.cap = pyo.Constraint(expr=r["A"] <= 1)'], r"cap is a Pyomo Constraint"),
        (
            [PLAIN, "m.y = pyo.Var()", 'm.condition(m.y, m.y - u["A"])'],
            r"line 11: the condition of y holds a random",
        ),
        ([PLAIN, "m.y = pyo.Var(domain=pyo.Binary)", "m.condition(m.y, m.y)"], r"y is not continuous"),
        (
            [PLAIN, "m.y = pyo.Var(bounds=(0, 1))", "m.c = Complementarity(expr=complements(m.y == 2, m.y))"],
            r"y has a bound that its condition lacks",
        ),
        (
            [PLAIN, "m.y = pyo.Var()", "m.c = Complementarity(expr=complements(2 * m.y >= 1, m.y**2 >= 0))"],
            r"the condition c pairs no variable",
        ),
        ([PLAIN, "return None"], r"must return the Game"),
    ],
)
def test_a_mistake_is_named(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        solved(tmp_path, "newton", *lines)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"options": {"net_postion": "printed"}}, "Did you mean 'net_position'"),
        ({"options": {"net_position": "other"}}, "options.net_position: is 'other'. Give one of corrected"),
        ({"model": "quantity", "options": {"trade_limits": "no"}}, "Give true or false"),
        ({"model": "prise"}, "Did you mean 'price'"),
        ({"model": "absent.py"}, r"model: .*absent\.py: no such file"),
        ({"model": "exogenous"}, "prices: is missing"),
        ({"markets.B.real_time": None}, r"markets\.B\.real_time: is missing"),
    ],
)
def test_a_scenario_that_does_not_fit_the_model(overrides, message):
    with pytest.raises(InputError, match=message):
        solve_equilibrium(reference("moderate_price", **overrides))


def test_a_day_ahead_price_of_zero_names_its_period():
    with pytest.raises(InputError, match=r"prices\.day_ahead: is 0 in period 2"):
        solve_equilibrium(newsvendor(day_ahead=[30, 0, 20]))


@pytest.mark.parametrize(
    ("term", "place"),
    [
        ("pyo.value(m.sigma_gw[i])", r"edited\.py, line \d+"),
        ("(10 if 6 < pyo.value(m.wind_gw['West']) < 6.2 else 0)", r"edited\.py, line \d+"),
        ("scenario.markets['West'].clusters['coast'].turbines / 1000", r"edited\.py"),
    ],
)
def test_a_frontier_refuses_a_model_that_freezes_the_forecast(tmp_path, term, place):
    model = edited_model(tmp_path, COST, f"{COST} + m.reserve[i] * {term}")
    with pytest.raises(InputError, match=f"{place}: the model comes out differently for another portfolio"):
        trace_frontier(load_scenario("illustrative", {"model": model}))


def test_a_series_refuses_a_model_that_freezes_a_price(tmp_path):
    line = 'm.supplier("A", q["A"] * pf + u["A"] * min(pyo.value(p["A"]), 500))'
    with pytest.raises(InputError, match="line 9: the model comes out differently for another period"):
        solved(tmp_path, "newton", line, real_time=[600, 900, 200, 700])


def test_a_value_that_only_sets_a_start_is_harmless(tmp_path):
    found = solved(tmp_path, "newton", PLAIN, 'r["A"].value = pyo.value(pf) / 30', day_ahead=[30, 12])
    assert found.series.markets["A"]["reserve_gw"] == pytest.approx(2 * norm.isf([0.25, 0.1]))


def test_an_expression_changed_after_the_declaration_counts(tmp_path):
    lines = ['m.fee = pyo.Expression(expr=u["A"])', PLAIN[:-1] + " + m.fee)", 'm.fee = 6 * r["A"]']
    found = solved(tmp_path, "newton", *lines)
    assert (found.markets["A"].reserve_gw, found.certificate.restarts) == pytest.approx(
        (2 * norm.isf(0.3), 0)
    )


def test_a_cost_with_random_terms_and_means_is_flagged(tmp_path):
    found = solved(
        tmp_path, "newton", 'm.supplier("A", q["A"] * pf + m.expect(u["A"]) * p["A"] + 5 * u["A"])'
    )
    assert [warning.code for warning in found.warnings] == ["risk_omits_means"]


@BOTH
def test_a_minimum_on_a_kink_is_found(tmp_path, solver):
    found = solved(tmp_path, solver, PLAIN[:-1] + ' + 90 * abs(r["A"] - 1))')
    assert found.markets["A"].reserve_gw == pytest.approx(1, abs=1e-9)
    assert [warning.code for warning in found.warnings] == ["on_a_kink"]


def test_anticipated_trades_cannot_depend_on_the_portfolio(tmp_path):
    model = edited_model(tmp_path, "b0[k] * x[i, k]", "b0[k] * x[i, k] + m.wind_gw[k]", design="quantity")
    with pytest.raises(InputError, match=r"anticipated trades depend on wind_gw"):
        solve_equilibrium(reference("moderate_price", model=model))


@pytest.mark.parametrize(
    "read",
    [
        'pyo.value(r["A"])',
        'r["A"].value',
        'r["A"]()',
        'r["A"]._value',
        'r.get_values()["A"]',
        'r.extract_values()["A"]',
        'pyo.value(q["A"])',
        'm.expect(u["A"])()',
        '(setattr(m, "y", pyo.Param(initialize=lambda m: r["A"].value)) or m.y)',
        '(setattr(m, "y", pyo.Var(initialize=r["A"] + 1)) or m.y.fix() or m.y)',
    ],
)
def test_reading_a_variables_value_is_flagged_with_its_line(tmp_path, read):
    (warning,) = solved(tmp_path, "newton", PLAIN[:-1] + f" + 5 * {read})").warnings
    assert warning.code == "variable_value_read"
    assert warning.message.startswith("own.py, line 9: takes the value of reserve[A]")


def test_a_comparison_and_a_frontier_repeat_that_a_value_was_read(tmp_path):
    scenario = load_scenario(
        "illustrative", {"model": edited_model(tmp_path, COST, f"{COST} + m.reserve[i]()")}
    )
    for result in (compare_solvers(scenario, ["newton"]), trace_frontier(scenario, cross_check=False)):
        assert "variable_value_read" in [warning.code for warning in result.warnings]


def test_printing_a_model_reading_a_fixed_value_or_adding_a_suffix_is_harmless(tmp_path):
    lines = ["m.y = pyo.Var()", "m.y.fix(6)", PLAIN[:-1] + ' + m.y.value * r["A"])', "m.pprint()"]
    found = solved(tmp_path, "newton", *lines, "m.scaling_factor = pyo.Suffix()")
    assert found.warnings == []
    assert found.markets["A"].reserve_gw == pytest.approx(2 * norm.isf(0.3))


def test_a_model_with_one_average_hour_gives_rents_and_turns_off_warnings(tmp_path):
    links = "[(link.from_market, link.to_market) for link in scenario.links]"
    given = f"m.settle(congestion_rent=dict.fromkeys({links}, 7), ignore_warnings=['flow_beyond_capacity'],"
    plain = solve_equilibrium("paper", "newton")
    found = solve_equilibrium(
        load_scenario("paper", {"model": edited_model(tmp_path, "m.settle(", given)}), "newton"
    )
    assert [trade.congestion_rent for trade in found.trades] == [7, 7, 7]
    assert {w.code for w in plain.warnings} - {w.code for w in found.warnings} == {"flow_beyond_capacity"}
