"""Seeded random expressions, checked against Pyomo's own evaluation."""

import casadi as ca
import numpy as np
import pyomo.core as pyo
import pytest

from windfolio import InputError
from windfolio.expressions.compiled import Graph
from windfolio.expressions.derivative import Gradient
from windfolio.expressions.enclosure import Enclose
from windfolio.solvers.backends import to_casadi

BUILDERS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: -a - 3 * b,
    lambda a, b: a * b,
    lambda a, b: a / (2 + b**2),
    lambda a, b: a**3 + b**2,
    lambda a, b: (1.5 + a**2) ** pyo.tanh(b),
    lambda a, b: (1 + a**2) ** -1.5,
    lambda a, b: pyo.exp(pyo.sin(a)) * pyo.cos(b),
    lambda a, b: pyo.log(1 + a**2) + pyo.log10(2 + b**2),
    lambda a, b: pyo.sqrt(1 + a**2) - pyo.atan(b),
    lambda a, b: abs(a + 0.123) - b,
    lambda a, b: pyo.Expr_if(a + 0.321 <= b, a, 2 * b),
]


def random_case(seed):
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.x = pyo.Var(range(3))
    parts = list(model.x.values())
    for _ in range(6):
        build = BUILDERS[random.integers(len(BUILDERS))]
        parts.append(build(parts[-1], parts[random.integers(len(parts) - 1)]))
    return list(model.x.values()), parts[-1], random.uniform(-1, 1, (3, 20))


def by_pyomo(expression, variables, points):
    values = []
    for point in points.T:
        for variable, value in zip(variables, point, strict=True):
            variable.value = value
        values.append(pyo.value(expression))
    return np.array(values)


@pytest.mark.parametrize("seed", range(40))
def test_numpy_and_casadi_evaluate_as_pyomo_does(seed):
    variables, expression, points = random_case(seed)
    wanted = by_pyomo(expression, variables, points)
    kernel = Graph(lambda variable: variable.index()).kernel([expression])
    assert kernel(list(points))[0] == pytest.approx(wanted, rel=1e-12)
    assert kernel(list(points[:, :1]))[0] == pytest.approx(wanted[:1], rel=1e-12)
    x = ca.SX.sym("x", 3)
    function = ca.Function("f", [x], [to_casadi([expression], variables, x)])
    assert function(points).full()[0] == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_the_gradient_matches_finite_differences(seed):
    variables, expression, points = random_case(seed)
    partials = Gradient(variables)(expression)
    for place, step in enumerate(1e-6 * np.eye(3)[:, :, None]):
        change = by_pyomo(expression, variables, points + step) - by_pyomo(
            expression, variables, points - step
        )
        assert by_pyomo(partials.get(place, 0), variables, points) == pytest.approx(change / 2e-6, 1e-5, 1e-6)


@pytest.mark.parametrize("follow_growth", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_an_enclosure_holds_every_value_in_its_box(seed, follow_growth):
    variables, expression, points = random_case(seed)
    points = 0.2 * points + points[:, :1]
    ranges = [(row.min(), row.max()) for row in points]
    if follow_growth:
        ranges[0] = (ranges[0][0], np.inf)
    low, high = Enclose(lambda variable: tuple(map(float, ranges[variable.index()])), follow_growth)(
        expression
    ).range
    values = by_pyomo(expression, variables, points)
    assert low - 1e-12 <= values.min()
    assert values.max() <= high + 1e-12


def test_linear_terms_cancel_in_an_enclosure():
    (x, y, _), _, _ = random_case(0)
    assert Enclose(lambda variable: (0.0, np.inf))(3 + 2 * x - (x + y) / 2 + y).range == (3, np.inf)


def test_an_unknown_operation_is_named():
    variables, _, _ = random_case(0)
    with pytest.raises(InputError, match="'floor' cannot be compiled"):
        Gradient(variables)(pyo.floor(variables[0]))
