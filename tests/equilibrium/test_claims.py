"""Uniqueness, comparisons and random starts cover every variable that moves a reported figure."""

import numpy as np
import pytest

from tests.support import COST, edited_model, model_with, newsvendor
from windfolio import compare_solvers, load_scenario, solve_equilibrium, trace_frontier

BILL = 'q["A"] * pf + u["A"] * p["A"]'
# 5 GW are offered at 10 and 5 GW at 40, against a quota of 5. Any price from 10 to 40 clears that.
QUOTA = (
    "m.price, m.offer = pyo.Var(bounds=(0, None)), pyo.Var([10, 40], bounds=(0, 5))",
    "for k in m.offer: m.condition(m.offer[k], k - m.price)",
    "m.condition(m.price, sum(m.offer.values()) - 5)",
    f'm.supplier("A", {BILL} + 5 * m.price)',
)


def game_with_several_solutions(seed):
    """Lines that add x and y. By construction, the game has equilibria that differ in x."""
    random = np.random.default_rng(seed)
    a, b, c, d = random.uniform(0.3, 3, 4).tolist()
    sign, tiny = int(random.choice([-1, 1])), 10.0 ** -int(random.integers(0, 9))
    free, boxed, positive = "None, None", "0, 20", "0, None"
    both = "m.condition(x, {}); m.condition(y, {})".format
    players = 'm.player("X", {}, [x]{limit}); m.player("Y", {}, [y]{limit})'.format
    shared = f", subject_to=[x + y <= {c}]"
    bounds, lines = [
        # A line of solutions, from two equations that are one.
        ((free, free), both(f"{a} * x + {b} * y - {c}", f"{sign * d} * ({a} * x + {b} * y - {c})")),
        ((boxed, boxed), both(f"{a} * (x + y - {c})", f"{tiny} * (x + y - {c})")),
        # A price on a vertical step of supply.
        ((positive, f"0, {b}"), both(f"y - {b}", f"{a} - x")),
        # Three roots, two corners, and a wave.
        ((free, free), both(f"{sign} * (x - {a}) * (x - {a + 5 * b}) * (x + {c})", "y - x")),
        ((boxed, boxed), both(f"{tiny} * ({a} - x)", f"y - {b}")),
        ((free, free), both(f"pyo.sin({a} * x) + {0.01 * a} * x", f"y - {b} * x")),
        # Each pushes the other down: either may be the one at zero.
        ((positive, positive), both(f"x + {1 + a} * y - {c}", f"y + {1 + b} * x - {c}")),
        # The slope in x is zero at y's solution, but for rounding.
        ((boxed, free), both(f"(y**2 - {a * a}) * (x - {b})", f"y**3 + y - {a**3 + a}")),
        # A flat stretch, and a jump.
        ((boxed, free), both(f"pyo.Expr_if(x >= {a}, x - {a}, 0)", f"y - {b}")),
        ((boxed, free), both(f"x - {a} - pyo.Expr_if(x >= {a + b / 2}, {b}, 0)", "y - x")),
        # Players who want to match, who share a constraint, or who have two equal minima.
        ((boxed, boxed), players(f"{a} * (x - y) ** 2", f"{b} * (x - y) ** 2", limit="")),
        ((positive, positive), players(f"{a} * (x - 9) ** 2", f"{b} * (y - 9) ** 2", limit=shared)),
        ((boxed, boxed), players(f"((x - {a}) * (x - {a + 4 * b})) ** 2", f"(y - {c}) ** 2", limit="")),
        # Players who do not care how a total is split.
        ((boxed, boxed), f'm.player("X", (x + y - {c}) ** 2, [x, y])'),
        ((boxed, boxed), f'm.player("X", {a} * (x + y), [x, y], subject_to=[x + y == {c}])'),
    ][seed % 15]
    use = random.choice(["", f" + {d} * x", ' + 0.1 * x * r["A"]', f' + {d} * x**2 * u["A"] / 100'])
    x, y = (f"pyo.Var(bounds=({ends}), initialize={random.uniform(0, 0.3)})" for ends in bounds)
    return f"m.x, m.y = x, y = {x}, {y}", lines, f'm.supplier("A", {BILL}{use})'


@pytest.mark.parametrize("seed", range(60))
def test_a_game_with_several_solutions_is_never_proved_unique(tmp_path, seed):
    found = solve_equilibrium(newsvendor(model_with(tmp_path, *game_with_several_solutions(seed))), "newton")
    assert found.certificate.uniqueness == "not proved"
    assert "x" in found.certificate.unproved_variables


@pytest.mark.parametrize(
    "conditions",
    [
        ("2 - x", "y - x"),
        ("x + y - 3", "x - y"),
        ("x - r['A']", "5 - y**3 - y - x"),
        ("m.sigma_gw['A'] * x - y", "x + y - 1"),
    ],
)
def test_added_variables_with_one_solution_are_proved(tmp_path, conditions):
    pairs = "m.condition(x, {}); m.condition(y, {})".format(*conditions)
    lines = "m.x, m.y = x, y = pyo.Var(), pyo.Var()", pairs, f'm.supplier("A", {BILL} + y)'
    certificate = solve_equilibrium(newsvendor(model_with(tmp_path, *lines)), "newton").certificate
    assert (certificate.uniqueness, sorted(certificate.unique_variables)) == ("proved", ["reserve", "x", "y"])


def test_a_price_that_is_not_unique_shows_everywhere(tmp_path):
    scenario = newsvendor(model_with(tmp_path, *QUOTA))
    found = solve_equilibrium(scenario, "newton", starts=8)
    certificate = found.certificate
    assert (certificate.uniqueness, certificate.unique_variables) == ("not proved", ["reserve"])
    assert "price" in certificate.unproved_variables
    prices = [one.variables["price"] for one in found.multi_start.equilibria]
    assert len(prices) > 1
    assert all(10 - 1e-8 <= price <= 40 + 1e-8 for price in prices)

    comparison = compare_solvers(scenario, ["newton", "ipopt"])
    assert [warning.code for warning in comparison.warnings] == ["solvers_disagree"]
    assert comparison.attempts[1].differs_most_in == "variables.price"
    assert comparison.attempts[1].largest_difference_gw < 1e-8


def frontier_with(folder, lines, term=""):
    supplier = f"m.supplier(i, {COST})"
    model = edited_model(
        folder, supplier, supplier.replace(COST, COST + term) + "".join(f"\n    {x}" for x in lines)
    )
    return trace_frontier(load_scenario("illustrative", {"model": model, "portfolio.levels": [0, 3000]}))


def test_a_frontier_cross_checks_a_variable_that_moves_neither_cost_nor_reserves(tmp_path):
    frontier = frontier_with(tmp_path, [line.replace("m.price", "m.quota_price") for line in QUOTA[:3]])
    assert frontier.cross_check.largest_reserve_difference_gw < 1e-7
    assert any(w.code == "solvers_disagree" and "quota_price" in w.message for w in frontier.warnings)


def test_frontier_points_carry_the_models_own_variables(tmp_path):
    frontier = frontier_with(tmp_path, ["m.y = pyo.Var()", "m.condition(m.y, m.y - 2 * m.wind_gw['West'])"])
    assert len(frontier.frontier) > 1
    assert [point.variables["y"] / point.wind_gw for point in frontier.frontier] == pytest.approx(
        [2] * len(frontier.frontier)
    )
    assert frontier.cross_check.largest_relative_variable_difference < 1e-7


def test_a_frontier_follows_a_minimum_on_and_off_a_kink(tmp_path):
    # West pays 300 more for each GW beyond 47.5, which only portfolios with little wind would buy.
    frontier = frontier_with(tmp_path, [], " + 300 * pyo.Expr_if(q[i] >= 47.5, q[i] - 47.5, 0)")
    table = frontier.portfolios_frame()
    purchases = 56 - table["wind_gw"] + table["reserve_gw"]
    on_kink = np.isclose(purchases, 47.5, rtol=0, atol=1e-7)
    assert 0 < on_kink.sum() < len(table)
    assert (on_kink | (purchases < 47.5) | (table["reserve_gw"] == 0)).all()


def test_trades_that_are_not_unique_count_though_no_supplier_sees_them(tmp_path):
    lines = [
        "from windfolio.modeling import Trades",
        'x = Trades(m, "sale", capped=False)',
        'for route in x.routes: m.condition(x[route], x["A", "B"] + x["B", "A"] - 1)',
        "for i in m.markets: m.supplier(i, q[i] * pf + u[i] * p[i])",
        "m.settle(day_ahead_price=pf, real_time_price=p, sales=x); return m",
    ]
    found = solve_equilibrium(newsvendor(model_with(tmp_path, *lines), names="AB"), "newton", starts=6)
    assert found.certificate.unproved_variables == ["sale"]
    assert len(found.multi_start.equilibria) > 1


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
def test_suppliers_who_share_a_kink_stop_on_it(tmp_path, solver):
    # Below a total of 18 GW each would buy more, and above it less.
    lines = [
        "price = lambda total: 20 + pyo.Expr_if(total >= 18, 9 * (total - 18), 0)",
        "for i in m.markets: m.supplier(i, q[i] * price(sum(q.values())) + u[i] * p[i])",
    ]
    found = solve_equilibrium(newsvendor(model_with(tmp_path, *lines), names="AB"), solver)
    assert sum(market.day_ahead_purchase_gw for market in found.markets.values()) == pytest.approx(18)
    assert (found.certificate.uniqueness, found.variables) == ("not proved", {})
