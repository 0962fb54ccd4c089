"""Newton's method on the shared variables, with every row solved at each step.

Where few rows have a variable on a bound, the shared conditions can be all but flat in some direction, and
steep a little further on. So steps stay within a trust region, which shrinks when one overshoots.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.errors import SolveError
from windfolio.expressions.compiled import Values, row_count
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.averaged.tangent import Tangent, stacked
from windfolio.solvers.driver import solve_stages
from windfolio.solvers.registry import Solver
from windfolio.solvers.residual import ACCEPTED_ERROR, STEEPEST_ACCEPTED_SLOPE, scaled_error

_MOST_PASSES, _MOST_FULL_STEPS = 100, 20
_MOST_FAILED_PASSES, _MOST_POLISHES = 4, 3
# These lengths are shares of each variable's size.
_FIRST_RADIUS, _FINAL_STEP, _SHORTEST_STEP = 2.0, 1e-10, 1e-15
# After a step this short, the tangent serves again if it cut the error a hundredfold.
_SHORT_STEP = 3e-2
_FARTHEST = 1e15
# The Jacobian's steepest direction over its flattest.
_FLAT = 1e3


class UnsolvedError(SolveError):
    """The conditions at `positions` could not be met in `row`, or on their means if that is None."""

    def __init__(self, positions: Sequence[int], row: int | None) -> None:
        super().__init__(positions, row)
        self.positions, self.row = positions, row

    @classmethod
    def at(cls, problem: AveragedProblem, values: Values) -> "UnsolvedError":
        """The first stage and row that `values` do not solve, or else the shared conditions."""
        for stage in problem.rows.stages:
            with np.errstate(all="ignore"):
                solved = stage.of_values(values).is_solved(stacked(values, stage.own, row_count(values)))
            if not solved.all():
                return cls(stage.own, int(solved.argmin()))
        return cls(problem.shared, None)


@dataclass(frozen=True)
class SharedPoint:
    """The shared variables, their F and their bounds, with the rows as in `values`."""

    values: Values
    x: Array
    function: Array
    lower: Array
    upper: Array

    @classmethod
    def at(cls, problem: AveragedProblem, values: Values, held: Sequence[int] = ()) -> "SharedPoint":
        x, is_held = stacked(values, problem.shared, 1)[:, 0], np.isin(problem.shared, held)
        lower, upper = (np.where(is_held, x, bound[:, 0]) for bound in problem.bounds(values, problem.shared))
        return cls(values, x, problem.means(values), lower, upper)

    @property
    def sizes(self) -> Array:
        return np.maximum(1.0, np.abs(self.x))

    def error(self, jacobian: Array) -> float:
        """The residual, judged as that of any other conditions."""
        own = np.abs(np.diag(jacobian))
        slopes = np.where(own > 0, own, np.abs(jacobian).max(axis=1))
        x, function, slopes, lower, upper = np.array([self.x, self.function, slopes, self.lower, self.upper])[
            ..., None
        ]
        return float(scaled_error(x, function, slopes, lower, upper, STEEPEST_ACCEPTED_SLOPE)[0])

    def is_nearly_flat(self, jacobian: Array) -> bool:
        """Whether F hardly moves in some direction of the variables that are off their bounds."""
        free = (self.lower < self.x) & (self.x < self.upper)
        return free.sum() > 1 and not np.linalg.cond(np.nan_to_num(jacobian[np.ix_(free, free)])) < _FLAT

    def newton_step(self, jacobian: Array, radius: float = np.inf) -> Array:
        """The solution of the linearised conditions. `radius` holds back the variables that have a bound."""
        reach = np.where(np.isfinite(self.lower) | np.isfinite(self.upper), radius * self.sizes, np.inf)
        least, most = np.maximum(self.lower - self.x, -reach), np.minimum(self.upper - self.x, reach)
        return _solve_linear(jacobian, self.function, least, np.maximum(least, most))


def solve_rows(problem: AveragedProblem, values: Values, solver: Solver, warm: bool = False) -> Values:
    """The rows' solution with the shared variables held. `warm` says that `values` are close to it."""
    near = frozenset(range(problem.shared.start) if warm else ())
    values, solved = solve_stages(problem.rows.stages, values, solver, near)
    if not solved.all():
        raise UnsolvedError.at(problem, values)
    return values


def solve_averaged(
    problem: AveragedProblem, values: Values, solver: Solver, warm: bool = False, held: Sequence[int] = ()
) -> Values:
    """A solution from the start in `values`, or UnsolvedError. The shared variables at `held` stay put."""
    if len(held) == len(problem.shared):
        return solve_rows(problem, values, solver, warm)
    values = list(values)
    for position, lower, upper in zip(problem.shared, *problem.bounds(values, problem.shared), strict=True):
        values[position] = values[position] if position in held else np.clip(values[position], lower, upper)
    point = SharedPoint.at(problem, solve_rows(problem, values, solver, warm), held)
    # Multipliers are no slopes of a cost, so the trust region can stall on them. Full steps often do not.
    for radius, passes in ((_FIRST_RADIUS, _MOST_PASSES), (np.inf, _MOST_FULL_STEPS)):
        point, solved = _iterate(problem, point, solver, held, radius, passes)
        if solved:
            return point.values
    raise UnsolvedError(problem.shared, None)


def _iterate(
    problem: AveragedProblem,
    point: SharedPoint,
    solver: Solver,
    held: Sequence[int],
    radius: float,
    passes: int,
) -> tuple[SharedPoint, bool]:
    tangent, failures, last_length, least_error = Tangent(problem, point.values), 0, np.inf, np.inf
    polished, polishes = None, 0
    for _ in range(passes):
        step, error = point.newton_step(tangent.jacobian, radius), point.error(tangent.jacobian)
        length = float(np.abs(step / point.sizes).max())
        # Steps that no longer shrink are rounding, in a direction in which F is flat.
        if error <= ACCEPTED_ERROR and (length <= _FINAL_STEP or length > last_length / 2):
            if point is polished or polishes == _MOST_POLISHES or not point.is_nearly_flat(tangent.jacobian):
                return point, True
            # There, what is left of the rows' residuals moves the shared variables a long way.
            tangent, polishes, last_length = Tangent(problem, point.values), polishes + 1, np.inf
            values = solve_rows(problem, tangent.polished(), solver, warm=True)
            point = polished = SharedPoint.at(problem, values, held)
            radius = max(radius, _FIRST_RADIUS)
            continue
        if not (length > _SHORTEST_STEP and np.abs(point.x + step).max() < _FARTHEST):
            break
        least_error, last_length = min(least_error, error), length if error <= ACCEPTED_ERROR else np.inf
        try:
            moved = solve_rows(problem, _inside(tangent, point, step), solver, warm=True)
        except UnsolvedError:
            if (failures := failures + 1) == _MOST_FAILED_PASSES:
                raise
            radius = min(radius, length) / 4
            continue
        trial = SharedPoint.at(problem, moved, held)
        new_error = trial.error(tangent.jacobian)
        if radius == np.inf or new_error <= least_error / 2 or _is_progress(point, trial, step):
            if length > _SHORT_STEP or new_error > max(error / 100, ACCEPTED_ERROR):
                tangent = Tangent(problem, trial.values)
            point, radius = trial, max(radius, min(2 * length, _FIRST_RADIUS))
        else:
            radius = min(radius, length) / 4
            if tangent.values is not point.values:
                tangent = Tangent(problem, point.values)
    return point, False


def _inside(tangent: Tangent, point: SharedPoint, step: Array) -> Values:
    """The values after the step, on a bound exactly if it leads there."""
    values = tangent.stepped(point.values, step)
    x = np.where(step <= point.lower - point.x, point.lower, point.x + step)
    x = np.where(step >= point.upper - point.x, point.upper, x)
    values[tangent.problem.shared.start : tangent.problem.shared.stop] = x[:, None]
    return values


def _is_progress(before: SharedPoint, after: SharedPoint, step: Array) -> bool:
    """Whether F, seen along the step as the slope of a cost, has not turned far past zero."""
    bounded = np.where(np.isfinite(before.lower) | np.isfinite(before.upper), step, 0.0)
    fall, rise = -bounded @ before.function, bounded @ after.function
    return bool(np.isfinite(after.function).all() and (rise <= fall / 2 or fall <= 0))


def _solve_linear(matrix: Array, offset: Array, lower: Array, upper: Array) -> Array:
    """lower ≤ x ≤ upper ⟂ offset + matrix·x, by Murty's pivoting, which ends for any P-matrix."""
    sizes = np.abs(matrix).max(axis=1)
    # Where F is flat, the small diagonal sends x to the bound that F points at.
    matrix = matrix + np.diag(np.where(sizes > 0, 1e-13 * sizes, 1e-100))
    side = np.where((lower == 0) & (offset > 0), -1, np.where((upper == 0) & (offset < 0), 1, 0))
    x = np.zeros(len(offset))
    for _ in range(20 + 10 * len(offset) ** 2):
        free = side == 0
        x = np.where(free, 0.0, np.where(side < 0, lower, upper))
        try:
            x[free] = np.linalg.solve(matrix[np.ix_(free, free)], -(offset + matrix @ x)[free])
        except np.linalg.LinAlgError:
            break
        pulled_in = (side * (offset + matrix @ x) > 0) & (lower < upper)
        wrong = np.flatnonzero((x < lower) | (x > upper) | pulled_in)
        if not len(wrong):
            break
        first = wrong[0]
        side[first] = 0 if side[first] else -1 if x[first] < lower[first] else 1
    return np.clip(x, lower, upper)
