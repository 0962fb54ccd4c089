"""The routes that only a large batch takes, against dense algebra and differences."""

import numpy as np
import pyomo.core as pyo
import pytest

from windfolio.expressions.compiled import take_rows
from windfolio.solvers.averaged.descent import DescentSolver
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.averaged.shared import Pass, SharedPoint
from windfolio.solvers.averaged.solve import solve_averaged
from windfolio.solvers.averaged.tangent import Tangent, sample_of
from windfolio.solvers.conditions import Condition
from windfolio.solvers.linear import JacobianPattern

ROWS = 400


def pattern_and_lines(matrices, is_symmetric=False):
    """From (rows, size, size). A symmetric pair of entries shares one line."""
    rows, columns = np.nonzero(np.abs(matrices).sum(axis=0))
    keys = np.sort([rows, columns], axis=0) if is_symmetric else np.array([rows, columns])
    distinct, sources = np.unique(keys, axis=1, return_inverse=True)
    return JacobianPattern(matrices.shape[1], rows, columns, sources, []), matrices[:, *distinct].T.copy()


def dense_solution(matrices, free, rhs):
    solution = np.zeros_like(rhs)
    for row, (matrix, chosen) in enumerate(zip(matrices, free.T, strict=True)):
        solution[chosen, row] = np.linalg.solve(matrix[np.ix_(chosen, chosen)], rhs[chosen, row])
    return solution


@pytest.mark.parametrize("is_symmetric", [True, False])
@pytest.mark.parametrize("size", [1, 7, 40])
def test_elimination_leaves_out_the_variables_that_are_not_free(size, is_symmetric):
    random = np.random.default_rng(size)
    matrices = random.normal(size=(ROWS, size, size)) * (random.random((size, size)) < 2 / size)
    matrices = matrices + is_symmetric * matrices.transpose(0, 2, 1) + 9 * np.eye(size)
    pattern, lines = pattern_and_lines(matrices, is_symmetric)
    free, rhs = random.random((size, ROWS)) < 0.7, random.normal(size=(size, ROWS))
    wanted = pytest.approx(dense_solution(matrices, free, rhs), abs=1e-11)
    assert pattern.elimination.is_symmetric == (is_symmetric or size == 1)
    assert pattern.solver(lines, pattern.slopes(lines), free)(rhs) == wanted
    assert pattern.accurate_solver(lines, free)(rhs[:, None])[:, 0] == wanted


def test_an_empty_diagonal_keeps_its_digits():
    random = np.random.default_rng(0)
    matrices = np.array([[0, -1, 0, 0], [1, 0, 1, 0], [0, -1, 2, 1], [0, 0, -1, 0]]) * np.ones((ROWS, 1, 1))
    matrices *= random.uniform(0.5, 2, matrices.shape)
    pattern, lines = pattern_and_lines(matrices)
    free, rhs = np.ones((4, ROWS), dtype=bool), random.normal(size=(4, ROWS))
    found = pattern.accurate_solver(lines, free)(rhs[:, None])[:, 0]
    assert found == pytest.approx(dense_solution(matrices, free, rhs), abs=1e-8)


def test_a_row_that_the_elimination_fails_on_is_solved_with_pivoting():
    matrices = np.array([[2.0, 1.0], [1.0, 2.0]]) * np.ones((ROWS, 1, 1))
    matrices[5, 0, 0] = -1e-14  # With the regularisation, the first pivot is exactly zero.
    pattern, lines = pattern_and_lines(matrices)
    free, rhs = np.ones((2, ROWS), dtype=bool), np.ones((2, ROWS))
    with np.errstate(all="ignore"):
        found = pattern.solver(lines, np.ones((2, ROWS)), free)(rhs)
    assert found == pytest.approx(dense_solution(matrices, free, rhs))


NODES, MANY = 9, 4500
NEEDS = np.random.default_rng(1).normal(1, 1, (NODES, MANY))
LIMITS = np.random.default_rng(2).choice([0, 0.3, 1], (NODES, MANY))


def price(need, tanh=np.tanh):
    return need + 3 * tanh(2 * need)


@pytest.fixture(scope="module")
def ring():
    """Flows round a ring with limits by row, some closed. Each node's store makes its mean price 1."""
    m, nodes = pyo.ConcreteModel(), range(NODES)
    m.flow, m.store = pyo.Var(nodes, initialize=0), pyo.Var(nodes, initialize=0)
    m.need, m.limit = (pyo.Param(nodes, mutable=True, initialize=0) for _ in range(2))
    prices = [price(m.need[i] - m.store[i] + m.flow[i] - m.flow[(i - 1) % NODES], pyo.tanh) for i in nodes]
    gaps = [prices[i] - prices[(i + 1) % NODES] + 1e-3 * m.flow[i] for i in nodes]
    problem = AveragedProblem(
        [Condition(m.flow[i], gaps[i], -m.limit[i], m.limit[i]) for i in nodes],
        [Condition(m.store[i], 1 - prices[i], 0, None) for i in nodes],
        [*m.need.values(), *m.limit.values()],
    )
    solver = DescentSolver(with_fallback=False)
    return (
        problem,
        solver,
        solve_averaged(Pass(problem, solver), [*np.zeros((2 * NODES, 1)), *NEEDS, *LIMITS]),
    )


def test_many_rows_meet_conditions_that_are_written_out_by_hand(ring):
    flows, stores = np.array(ring[2][:NODES]), np.array(ring[2][NODES : 2 * NODES])
    prices = price(NEEDS - stores + flows - np.roll(flows, 1, axis=0))
    gaps = prices - np.roll(prices, -1, axis=0) + 1e-3 * flows
    assert np.abs(flows - np.clip(flows - gaps, -LIMITS, LIMITS)).max() < 1e-8
    assert np.abs(prices.mean(axis=1) - 1).max() < 1e-9


def test_the_jacobian_of_the_means_is_their_slope_with_the_rows_solved_again(ring):
    problem, solver, values = ring
    moved = list(values)
    moved[NODES + 2] = moved[NODES + 2] + 1e-6
    slopes = (Pass(problem, solver)(moved).function - problem.means(values)) / 1e-6
    tangent = Tangent(problem, values)
    assert tangent.jacobian[:, 2] == pytest.approx(slopes, abs=2e-3)
    assert 1e-3 < np.abs(tangent.estimate - tangent.jacobian).max() < 0.3


@pytest.mark.parametrize(("miss", "is_accepted"), [(0, True), (5e-9, True), (2e-8, False)])
def test_judging_by_a_sample_first_accepts_the_same_points(ring, miss, is_accepted):
    problem, _, values = ring
    point, slopes = SharedPoint.at(problem, values), np.diag(Tangent(problem, values).jacobian)
    assert (
        SharedPoint(values, point.x, miss * slopes, point.lower, point.upper).is_solved(problem)
        == is_accepted
    )


def test_a_sample_has_every_hour_of_the_day_alike():
    for rows in (8760, 12_000, 24_000):
        (hours,) = take_rows([np.arange(rows) % 24], sample_of(rows))
        assert np.bincount(hours, minlength=24).min() >= 10
