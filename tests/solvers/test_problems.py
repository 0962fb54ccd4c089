"""The solver layer on complementarity problems that have nothing to do with wind."""

import numpy as np
import pyomo.core as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from windfolio.solvers import registry
from windfolio.solvers.problem import Problem, solve_stages
from windfolio.solvers.registry import make_solver

SOLVERS = ["newton", "ipopt"]


def kojima_shindo(a, b, c, d):
    return [
        3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
        2 * a**2 + a + b**2 + 10 * c + 2 * d - 2,
        3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9,
        a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
    ]


def munson(a, b, c):
    return [a + 2 * b + 3 * c - 1, b - c + 1, a + b + 1]


def murphy_sherali_soyster(*q):
    price = (5000 / sum(q)) ** (1 / 1.1)
    firms = zip(q, (10, 8, 6, 4, 2), (1.2, 1.1, 1, 0.9, 0.8), strict=True)
    return [c + (own / 5) ** (1 / beta) - price + own * price / (1.1 * sum(q)) for own, c, beta in firms]


PUBLISHED = {
    kojima_shindo: ([(6**0.5 / 2, 0, 0, 0.5), (1, 0, 3, 0)], 1e-7),
    munson: ([(1, 0, 0)], 1e-7),
    murphy_sherali_soyster: ([(36.9325, 41.8181, 43.7066, 42.6592, 39.1790)], 1e-4),
}


def solve(model, solver, **columns):
    problem = Problem.of_model(model)
    values = problem.initial_values()
    for name, column in columns.items():
        values[problem.position(model.component(name))] = column
    chosen = make_solver(solver)
    values, solved = solve_stages(problem.stages, values, chosen)
    return (
        np.array(np.broadcast_arrays(*(values[problem.position(x)] for x in model.x.values()))),
        solved,
        chosen,
    )


@pytest.mark.parametrize("start", [0.0, 1.0, 10.0])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("functions", PUBLISHED)
def test_published_problems(functions, solver, start):
    solutions, tolerance = PUBLISHED[functions]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(solutions[0])), initialize=start)
    f = functions(*model.x.values())
    model.pairs = Complementarity(model.x.index_set(), rule=lambda m, i: complements(m.x[i] >= 0, f[i] >= 0))
    x, solved, chosen = solve(model, solver)
    assert solved.all()
    assert not chosen.rescued_rows
    assert min(np.abs(x[:, 0] - solution).max() for solution in solutions) <= tolerance
    model.x.set_values(dict(enumerate(x[:, 0])))
    assert max(abs(min(model.x[i].value, pyo.value(f[i]))) for i in model.x) <= 1e-8


def every_kind_of_bound():
    """Each x is its target, clipped to its bounds. The term in x[3] ties them into one stage."""
    model = pyo.ConcreteModel()
    model.target = pyo.Param(initialize=0.0, mutable=True)
    model.x = pyo.Var(range(5))
    x = model.x

    def f(i):
        return (x[i] - model.target) * (1 + 0.1 * sum(x.values()) ** 2)

    model.lower = Complementarity(expr=complements(f(0) >= 0, x[0] >= -1))
    model.upper = Complementarity(expr=complements(x[1] <= 1, f(1) <= 0))
    model.both = Complementarity(expr=complements(pyo.inequality(-0.5, x[2], 2), f(2)))
    model.free = Complementarity(expr=complements(f(3) == 0, x[3]))
    model.moving = Complementarity(expr=complements(x[4] <= model.target / 2, -f(4) >= 0))
    return model


@pytest.mark.parametrize(
    ("solver", "rows"), [("newton", 601), *((s, 7) for s in ("ipopt:product", "ipopt:penalty", "uno"))]
)
def test_lower_upper_double_moving_and_no_bounds(solver, rows):
    target = np.linspace(-3, 3, rows)
    x, solved, _ = solve(every_kind_of_bound(), solver, target=target)
    assert solved.all()
    wanted = [
        np.maximum(target, -1),
        np.minimum(target, 1),
        target.clip(-0.5, 2),
        target,
        np.minimum(target, target / 2),
    ]
    assert x == pytest.approx(np.array(wanted), abs=1e-8)


@pytest.mark.parametrize("size", [2, 6, 15, 130])
def test_newton_finds_planted_solutions_of_monotone_problems(size):
    random = np.random.default_rng(size)
    skew = random.normal(size=(size, size)) * (random.random((size, size)) < 4 / size)
    matrix = (skew - skew.T + np.diag(random.uniform(0.1, 1, size))).tolist()
    # A third of the variables are positive, a third pressed to zero, and a third degenerate.
    kinds = np.arange(size) % 3
    planted, slack = (kinds == 0) * random.uniform(1, 5, size), (kinds == 1) * random.uniform(1, 5, size)
    model = pyo.ConcreteModel()
    model.size = pyo.Param(initialize=1.0, mutable=True)
    model.x = pyo.Var(range(size))

    def pair(m, i):
        gaps = [m.x[j] - m.size * planted[j] for j in range(size)]
        f = sum(a * gap for a, gap in zip(matrix[i], gaps, strict=True) if a) + gaps[i] ** 3 + slack[i]
        return complements(m.x[i] >= 0, f >= 0)

    model.pairs = Complementarity(range(size), rule=pair)
    sizes = np.linspace(0.1, 3, 40)
    x, solved, chosen = solve(model, "newton", size=sizes)
    assert solved.all()
    assert not chosen.rescued_rows
    assert x == pytest.approx(np.outer(planted, sizes), abs=1e-7)


def test_rows_that_newton_gives_up_on_go_to_ipopt(monkeypatch):
    real_newton = registry.solve_newton

    def failing_on_one_row(system, start):
        x, solved = real_newton(system, start)
        x[:, 1], solved[1] = 99.0, False
        return x, solved

    monkeypatch.setattr(registry, "solve_newton", failing_on_one_row)
    x, solved, chosen = solve(every_kind_of_bound(), "newton", target=np.array([0.1, 0.2, 0.3]))
    assert solved.all()
    assert x[3] == pytest.approx([0.1, 0.2, 0.3])
    assert "Ipopt" in chosen.engine()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "function", [lambda x: -1 - x**2, lambda x: -pyo.exp(-x), lambda x: 1e-12 * (-1 - x)]
)
def test_a_problem_without_a_solution_is_not_solved_however_small_its_residual(solver, function):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0])
    model.pair = Complementarity(expr=complements(model.x[0] >= 0, function(model.x[0]) >= 0))
    assert not solve(model, solver)[1].any()
