"""`solve_mcp` on plain Pyomo models, in every form that pyomo.mpec takes."""

import math

import numpy as np
import pyomo.core as pyo
import pytest
from pyomo.mpec import Complementarity, ComplementarityList, complements

from windfolio import InputError, SolveError, solve_mcp

BOTH = pytest.mark.parametrize("solver", ["newton", "ipopt"])


def model_of(conditions, size=2, **settings):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), **settings)
    m.pairs = ComplementarityList()
    for pair in conditions(*m.x.values()):
        m.pairs.add(complements(*pair))
    return m


def values(m):
    return [x.value for x in m.x.values()]


@BOTH
@pytest.mark.parametrize(
    ("conditions", "wanted"),
    [
        (lambda x, y: [(x >= 0, x + y >= 3), (y - 1 >= 0, y >= 0)], [2, 1]),
        (lambda x, y: [(x <= 1, x - 3 <= 0), (pyo.inequality(-1, y, 2), y + 4 * x)], [1, -1]),
        (lambda x, y: [(x >= 0, y >= 0), (x == y - 2, x)], [0, 2]),
        (lambda x, y: [(pyo.log(x) == 1, x), (y**3 == 8, y)], [math.e, 2]),
        (lambda x, y: [(x + y >= 4, 2 * x - y >= 0), (x - y == 1, x)], [2.5, 1.5]),
        (lambda x, y: [(pyo.inequality(1, x + y, 2), x - 5), (y == x / 3, 2 * y)], [1.5, 0.5]),
        (lambda x, y: [(pyo.asin(x / 2) == 0.3, x), (pyo.sinh(y) == x, y)],
         [2 * math.sin(0.3), math.asinh(2 * math.sin(0.3))]),
    ],
)  # fmt: skip
def test_every_form(conditions, wanted, solver):
    m = model_of(conditions)
    names = list(m.component_map())
    assert solve_mcp(m, solver) < 1e-8
    assert values(m) == pytest.approx(wanted, abs=1e-7)
    assert list(m.component_map()) == names


@BOTH
def test_kojima_and_shindo(solver):
    m = model_of(
        lambda a, b, c, d: [
            (a >= 0, 3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d >= 6),
            (b >= 0, 2 * a**2 + a + b**2 + 10 * c + 2 * d >= 2),
            (c >= 0, 3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d >= 9),
            (d >= 0, a**2 + 3 * b**2 + 2 * c + 3 * d >= 3),
        ],
        size=4,
    )
    solve_mcp(m, solver)
    published = np.array([[math.sqrt(6) / 2, 0, 0, 0.5], [1, 0, 3, 0]])
    assert np.abs(published - values(m)).max(axis=1).min() < 1e-6


@BOTH
def test_an_exchange_economy_with_a_numeraire_a_constraint_and_a_parameter(solver):
    m = pyo.ConcreteModel()
    m.price = pyo.Var([0, 1], within=pyo.NonNegativeReals, initialize=1)
    m.share = pyo.Param(mutable=True, initialize=0.25)
    m.household = pyo.Block()
    income = m.household.income = pyo.Var(bounds=(0, None))
    m.household.budget = pyo.Constraint(expr=income == 2 * m.price[0] + 3 * m.price[1])
    m.first = Complementarity(expr=complements(m.price[0] >= 0, m.share * income / m.price[0] <= 2))
    m.second = Complementarity(expr=complements(m.price[1] >= 0, (1 - m.share) * income / m.price[1] <= 3))
    m.price[0].fix(1)
    for share in (0.25, 0.5):
        m.share = share
        solve_mcp(m, solver)
        assert m.price[1].value == pytest.approx(2 * (1 - share) / (3 * share))


@pytest.mark.parametrize("seed", range(10))
def test_the_residual_is_that_of_the_point_left_in_the_model(seed):
    random = np.random.default_rng(seed)
    root, constant = random.normal(size=(5, 5)), random.normal(size=5)
    matrix = root @ root.T + np.eye(5) + root - root.T
    functions = lambda x: [sum(a * b for a, b in zip(row, x, strict=True)) for row in matrix.tolist()]  # noqa: E731
    m = model_of(
        lambda *x: [(2 * x[i] >= 0, f + constant.item(i) >= 0) for i, f in enumerate(functions(x))], size=5
    )
    residual, x = solve_mcp(m), np.array(values(m))
    assert residual == pytest.approx(np.abs(np.minimum(2 * x, matrix @ x + constant)).max(), abs=1e-14)
    assert residual < 1e-8


def test_a_variables_own_bounds_choose_among_roots_but_make_none():
    m = model_of(lambda x: [(x**2 == 4, x)], size=1, bounds=(-5, -1))
    solve_mcp(m)
    assert values(m) == pytest.approx([-2])
    m.x[0].bounds, m.x[0].value = (3, 5), 4.0
    with pytest.raises(SolveError, match="found no solution"):
        solve_mcp(m)
    assert values(m) == [4.0]


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (lambda m: pyo.Objective(expr=m.x[0]), "extra is an Objective"),
        (lambda m: pyo.Constraint(expr=m.x[0] <= 1), "extra is an inequality Constraint"),
        (lambda m: pyo.Constraint(expr=m.x[0] == 1), "2 variables that are not fixed, and 3 conditions"),
        (lambda m: pyo.SOSConstraint(var=m.x, sos=1), "extra is a Pyomo SOSConstraint"),
        (lambda m: Complementarity(expr=complements(m.x[0] >= 0, m.x[1])), "exactly two finite bounds"),
    ],
)
def test_what_is_no_complementarity_problem_is_refused(component, message):
    m = model_of(lambda x, y: [(x >= 0, x >= 1), (y >= 0, y >= 1)])
    m.extra = component(m)
    with pytest.raises(InputError, match=message):
        solve_mcp(m)


def test_an_abstract_model_is_refused():
    with pytest.raises(InputError, match="create_instance"):
        solve_mcp(pyo.AbstractModel())
