"""Constraints, objectives and the surplus, and slips in writing them."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.models.best_response import errors
from tests.support import model_with, newsvendor
from windfolio import InputError, SolveError, solve_equilibrium

BILL = 'q["A"] * pf + u["A"] * p["A"]'
PLAIN = f'm.supplier("A", {BILL})'
XY = "m.x, m.y = x, y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4))"
BOTH = pytest.mark.parametrize("solver", ["ipopt", "newton"])


def solved(folder, *lines, solver="newton", **keys):
    return solve_equilibrium(newsvendor(model_with(folder, *lines), **keys), solver)


@BOTH
@pytest.mark.parametrize(
    ("limits", "wanted"),
    [
        ("[x + y <= 3]", (2, 1)),
        ("x + y == 7", (4, 3)),
        ("[x + y <= 9, x <= math.inf]", (3, 2)),
        ("[pyo.inequality(1.5, x - y, 2)]", (3.25, 1.75)),
        ("[x**2 + y**2 <= 13 / 4]", (1.5, 1)),
        ("[x + y <= 3, x - y <= 0]", (1.5, 1.5)),
        ("[m.add_component('c', pyo.Constraint([1], rule=lambda m, i: x + y <= 3)) or m.c]", (2, 1)),
    ],
)
def test_the_nearest_point_within_constraints(tmp_path, limits, wanted, solver):
    player = f'm.player("P", (x - 3) ** 2 + (y - 2) ** 2, [x, y], subject_to={limits})'
    found = solved(tmp_path, PLAIN, XY, player, solver=solver)
    assert (found.variables["x"], found.variables["y"]) == pytest.approx(wanted, abs=1e-7)
    assert (found.certificate.restarts, found.certificate.convexity) == (0, "proved")


def test_one_constraint_may_bind_two_players(tmp_path):
    players = [f'm.player("{v}", ({v} - 3) ** 2, [{v}], subject_to=m.c)' for v in "xy"]
    found = solved(tmp_path, PLAIN, XY, "m.c = pyo.Constraint(expr=x + y <= 2)", *players, solver="ipopt")
    assert found.variables["x"] + found.variables["y"] == pytest.approx(2)
    assert sum(name.startswith("multiplier") for name in found.variables) == 2


@pytest.mark.parametrize(("term", "is_warned"), [("400 * v**2", True), ("v * (2 * v - 20)", False)])
def test_a_dear_surplus_is_not_in_the_tail_cost_and_gets_a_warning(tmp_path, term, is_warned):
    found = solved(tmp_path, 'v = m.surplus["A"]', f'm.supplier("A", {BILL} + {term})')
    assert ("tail_omits_surplus" in [warning.code for warning in found.warnings]) == is_warned


@pytest.mark.parametrize("relation", ["==", "<="])
def test_a_better_point_along_a_constraint_is_found(tmp_path, relation):
    # The start, (3, 0), meets the KKT conditions. The other end of the line is cheaper.
    player = f'm.player("P", -(x**2) - 2 * y**2, [x, y], subject_to=[x + y {relation} 3])'
    found = solved(tmp_path, PLAIN, XY, "x.value = 3", player)
    assert (found.variables["x"], found.variables["y"]) == pytest.approx((0, 3), abs=1e-8)
    assert found.certificate.restarts == 1


def test_a_limit_on_the_mean_shortfall_in_every_period(tmp_path):
    line = PLAIN[:-1] + ', subject_to=[m.expect(u["A"]) <= 0.2])'
    found = solved(tmp_path, line, day_ahead=[30, 6, 50])
    reserves = np.array(found.series.markets["A"]["reserve_gw"])
    shortfalls = 2 * norm.pdf(reserves / 2) - reserves * norm.sf(reserves / 2)
    assert (*shortfalls[[0, 2]], reserves[1]) == pytest.approx((0.2, 0.2, 2 * norm.isf(0.05)))


def test_constraints_that_cannot_be_met_are_an_error(tmp_path):
    with pytest.raises(SolveError, match="all limits can be met"):
        solved(tmp_path, PLAIN, XY, 'm.player("P", x + y, [x, y], subject_to=[x + y >= 9])')


@pytest.mark.parametrize("reserve", [-1.0, 0.0, 1.5, 6.0])
def test_all_four_risks_with_a_surplus_match_quadrature(tmp_path, reserve):
    def bill(u, v, other_u, other_v):
        return u * (120 + 5 * u + 3 * other_u) - v * (40 - 2 * v - other_v) + 7 * u * v + 4 * other_v

    found = solved(
        tmp_path,
        f'r["A"].fix({reserve}); r["B"].fix(1.0); a, b, v, w = *u.values(), *m.surplus.values()',
        'm.supplier("A", a * (120 + 5 * a + 3 * b) - v * (40 - 2 * v - w) + 7 * a * v + 4 * w + r["A"])',
        'm.supplier("B", q["B"])',
        names="AB",
    ).markets["A"]
    other, other_weights = errors(1.0, 2.0)

    def outcomes(above):
        own, weights = errors(reserve, 2.0, above)
        parts = (own[:, None] - reserve, reserve - own[:, None], other - 1, 1 - other)
        parts = [np.maximum(part, 0) for part in parts]
        return bill(*parts), np.outer(weights, other_weights), parts

    def variance(above):
        values, weights, _ = outcomes(above)
        return np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)

    values, weights, _ = outcomes(-np.inf)
    assert found.expected_cost == pytest.approx((values * weights).sum() + reserve)
    _, weights, (u, _, other_u, _) = outcomes(reserve)
    paper = 4 * np.average((120 + 5 * u + 3 * other_u) ** 2, weights=weights)
    values, weights, (*_, other_v) = outcomes(2 * norm.ppf(0.99))
    wanted = {
        "variance": variance(-np.inf),
        "conditional_variance": variance(reserve),
        "paper": paper,
        "tail_cost": ((values - 4 * other_v) * weights).sum() / 0.01,
    }
    assert found.risk == pytest.approx(wanted, rel=1e-8)


def test_a_model_may_keep_a_surplus_of_its_own(tmp_path):
    found = solved(tmp_path, PLAIN, "m.surplus = pyo.Var()", "m.condition(m.surplus, m.surplus - 3)")
    assert found.variables == pytest.approx({"surplus": 3})


@pytest.mark.parametrize("order", [1, -1])
def test_hand_written_pairs_in_either_order(tmp_path, order):
    pairs = [
        "m.c1 = Complementarity(expr=complements(m.w >= 0, m.x >= 0))",
        "m.c2 = Complementarity(expr=complements(m.w == m.x - 2, m.w))",
    ]
    found = solved(tmp_path, PLAIN, "m.x, m.w = pyo.Var(), pyo.Var()", *pairs[::order])
    assert found.variables == pytest.approx({"x": 2, "w": 0}, abs=1e-9)


LIMITED = (
    "m.z = pyo.Var(); m.c = pyo.Constraint(expr=m.z <= 1); m.player('P', m.z**2, [m.z], subject_to=m.c); "
)
SETTLE = "m.settle(day_ahead_price=pf, real_time_price=p, {})"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("m.condition(x, x == 2)", "is a relation.*Pass `x - 2`"),
        ("m.condition(x, x - 2 >= 0)", "is a relation.*Pass `x - 2`"),
        ("m.condition(x, pyo.inequality(0, x, 1))", "put the bounds on the variable"),
        ("m.condition(x, True)", "is a relation"),
        ("m.condition(x, None)", "is NoneType, where a Pyomo expression"),
        ("m.condition(x, r)", "is all of reserve"),
        ("m.condition(x, x - math.nan)", "holds NaN"),
        ("m.condition(pyo.Var(), x)", "not part of the game"),
        ("x.setub(math.nan)", "a bound of x is not a number"),
        ('r["A"].setub(math.nan)', r"a bound of reserve\[A\] is not a number"),
        ('r["A"].setlb(math.inf)', r"a bound of reserve\[A\] is not a number"),
        ("x.setlb(5)", "the lower bound of x is above"),
        ("x.fix(math.nan)", "the value of x is NaN"),
        ("x.domain = pyo.Integers", "x is not continuous"),
        ("m.z = pyo.Var(bounds=(0, math.nan)); m.condition(m.z, m.z)", "a bound of z is not a number"),
        ("m.k = pyo.Param(mutable=True, initialize=math.nan, within=pyo.Any)", "the value of k is NaN"),
        ("m.k = pyo.Param(mutable=True); m.z = pyo.Var(); m.condition(m.z, m.z - m.k)", "k has no value"),
        ("m.k = pyo.Param(mutable=True, initialize='a', within=pyo.Any)", "the value of k is 'a'"),
        (
            "import pyomo.gdp; m.d = pyomo.gdp.Disjunction(expr=[[x <= 0], [y <= 0]])",
            "d is a Pyomo Disjunction",
        ),
        ("m.s = pyo.SOSConstraint(var=r, sos=1)", "s is a Pyomo SOSConstraint"),
        ("m.b = pyo.BooleanVar()", "b is a Pyomo BooleanVar"),
        ("m.b = pyo.Block(); m.b.c = pyo.Constraint(expr=x <= 1)", "b.c is a Pyomo Constraint.*subject_to"),
        ("m.cap = x <= 1", "m.cap is a bare relation"),
        ("m.cap = complements(x >= 0, y >= 0)", "m.cap is a bare relation"),
        ("m.z = pyo.Var([1]); m.z.ub = 1", "z.ub is set on the whole"),
        (LIMITED + "m.c.set_value(m.z <= 0)", "c is changed or deactivated after"),
        (LIMITED + "m.c.deactivate()", "c is changed or deactivated after"),
        ("m.o = pyo.Objective(expr=x)", "o is a Pyomo Objective"),
        ("m.c = Complementarity(expr=complements(True, x >= 0))", "c pairs no variable"),
        ('m.player("P", x <= 1, [x])', "the cost of P is a relation"),
        ('m.player("P", x, [x], objective="x")', "the objective of P is str"),
        ('m.player("P", x, [x], objective=y)', "the objective of P does not depend on x"),
        ('m.player("P", x, [x], subject_to=[x - 1])', "not a relation on variables"),
        ('m.player("P", x, [x], subject_to=[1 <= 2])', "constraint 1 is True"),
        ('m.player("P", x, [x], subject_to=[x < 1])', "a strict inequality"),
        ('m.player("P", x, [x], subject_to=[y <= 1])', "holds none of that player's variables"),
        ('m.player("P", x, [x], subject_to=[x >= u["A"]])', "constraint 1 of P holds a random.*expect"),
        ("m.condition(x, __import__('functools').reduce(lambda e, _: pyo.sin(e), range(900), x))", "nested"),
        ("m.settle(day_ahead_price={}, real_time_price=p)", "day_ahead_price has no entry for A"),
        ("m.settle(day_ahead_price=None, real_time_price=p)", "day_ahead_price of A is NoneType"),
        ("m.settle(day_ahead_price=pf, real_time_price=5)", "real_time_price has no entry for A"),
        (SETTLE.format("day_ahead_generation=u"), "day_ahead_generation holds a shortfall"),
        (SETTLE.format("sales={}"), r"sales must be made by Trades\(\)"),
        (SETTLE.format("day_ahead_trade=3"), "day_ahead_trade must be a function"),
    ],
)
def test_a_slip_names_its_line(tmp_path, line, message):
    with pytest.raises(InputError, match=rf"own\.py, line 11: .*{message}"):
        solved(tmp_path, PLAIN, XY, line, "m.condition(y, y)", "m.condition(x, x)")
