"""Newton's method on the shared variables, with every row solved at each step.

Where few rows have a variable on a bound, the shared conditions can be all but flat in some direction, and
steep a little further on. So steps stay within a trust region, which shrinks when one overshoots.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Values, row_count, stacked
from windfolio.solvers.averaged.failure import Cause, UnsolvedError
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.averaged.tangent import Tangent
from windfolio.solvers.problem import solve_stages
from windfolio.solvers.registry import Solver
from windfolio.solvers.residual import ACCEPTED_ERROR, STEEPEST_ACCEPTED_SLOPE, TARGET_ERROR, scaled_error

_log = logging.getLogger(__name__)
_MOST_PASSES, _MOST_FULL_STEPS = 100, 20
_MOST_FAILED_PASSES, _MOST_POLISHES = 4, 3
# These lengths are shares of each variable's size.
_FIRST_RADIUS, _FINAL_STEP, _SHORTEST_STEP = 2.0, 1e-10, 1e-15
# After a step this short, the tangent serves again if it cut the error a hundredfold.
_SHORT_STEP = 3e-2
_FARTHEST = 1e15
# Rows that fail once a variable has grown this many times over are taken to fail by rounding.
_FAR = 1e3
# The Jacobian's steepest direction over its flattest.
_FLAT = 1e3
# The pull of each proximal round, as a share of the size of F's terms. Weaker ones would magnify rounding.
_PULLS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, *[1e-6] * 15)
_MOST_PASSES_WITH_FLAT_ROWS, _MOST_BRACKETING_PASSES = 12, 400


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

    def errors(self, slopes: Array) -> Array:
        """Each condition's residual, judged as that of any other. `slopes` are those of a `Tangent`."""
        table = np.array([self.x, self.function, slopes, self.lower, self.upper])
        x, function, slopes, lower, upper = table[:, None]
        return scaled_error(x, function, slopes, lower, upper, STEEPEST_ACCEPTED_SLOPE)

    def error(self, slopes: Array) -> float:
        return float(self.errors(slopes).max())

    def is_nearly_flat(self, jacobian: Array) -> bool:
        """Whether F hardly moves in some direction of the variables that are off their bounds."""
        free = (self.lower < self.x) & (self.x < self.upper)
        return free.sum() > 1 and not np.linalg.cond(np.nan_to_num(jacobian[np.ix_(free, free)])) < _FLAT

    def newton_step(self, jacobian: Array, radius: float = np.inf) -> Array:
        """The solution of the linearised conditions. `radius` holds back the variables that have a bound."""
        reach = np.where(np.isfinite(self.lower) | np.isfinite(self.upper), radius * self.sizes, np.inf)
        return self.step_within(jacobian, reach)

    def step_within(self, jacobian: Array, reach: Array) -> Array:
        """The solution of the linearised conditions, if each variable may move by its `reach` at most."""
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
    try:
        start = point = SharedPoint.at(problem, solve_rows(problem, values, solver, warm), held)
    except UnsolvedError as error:
        if not problem.flat_variables:
            raise
        # The rows may have a solution only for other values of the shared variables.
        with suppress(UnsolvedError):
            return _proximal_rounds(problem, values, solver, held)
        raise error from None
    # Multipliers are no slopes of a cost, so the trust region can stall on them. Full steps often do not.
    attempts = [(_FIRST_RADIUS, _MOST_PASSES), (np.inf, _MOST_FULL_STEPS)]
    if problem.flat_variables:
        attempts = [(_FIRST_RADIUS, _MOST_PASSES_WITH_FLAT_ROWS)]
    with suppress(UnsolvedError):
        for radius, passes in attempts:
            point, solved = _iterate(problem, point, solver, held, radius, passes)
            if solved:
                return point.values
    if problem.flat_variables:
        return _proximal_rounds(problem, start.values, solver, held)
    return _bracket(problem, start, solver, held)


def _proximal_rounds(problem: AveragedProblem, values: Values, solver: Solver, held: Sequence[int]) -> Values:
    """Rockafellar's proximal point method, for rows that the shared variables do not determine.

    A row's multiplier, say, leaps from one end of its range to the other as a shared variable passes some
    value, and the solution may need it in between. Each round pulls such variables towards where they are,
    which turns the leap into a ramp. The pull is gone once they no longer move.
    """
    reach, stages, rows = None, problem.rows.stages, row_count(values)
    for pull in _PULLS:
        _log.info("proximal round with a pull of %g", pull)
        pulled = problem.pulled_values(values, pull)
        start = SharedPoint.at(problem.pulled, solve_rows(problem.pulled, pulled, solver, warm=True), held)
        values = _bracket(problem.pulled, start, solver, held, reach)[: len(values)]
        moved = np.abs(stacked(values, problem.shared, 1)[:, 0] - start.x)
        # The next round's solution lies within this round's ramp.
        reach = np.clip(moved, pull * start.sizes / 100, pull * start.sizes)
        if all(stage.of_values(values).is_solved(stacked(values, stage.own, rows)).all() for stage in stages):
            return values
    raise UnsolvedError.at(problem, values)


def _bracket(
    problem: AveragedProblem,
    point: SharedPoint,
    solver: Solver,
    held: Sequence[int],
    reach: Array | None = None,
) -> Values:
    """Newton steps in which each variable has a reach of its own, as in Riedmiller and Braun's Rprop.

    A reach grows while its F keeps its sign, and halves when that turns. So a variable crosses a flat region
    in a few steps, and then closes in on a steep one as bisection does.
    """
    reach = _FIRST_RADIUS * point.sizes if reach is None else reach
    growth = np.full(len(point.x), 3.0)
    tangent, failures = Tangent(problem, point.values), 0
    far, has_turned = _FAR * point.sizes, np.zeros(len(point.x), dtype=bool)
    for _ in range(_MOST_BRACKETING_PASSES):
        errors = point.errors(tangent.slopes)
        _log.info("means, bracketing: at %s, error %.3g", point.x, errors.max())
        step, unmet = point.step_within(tangent.jacobian, reach), errors > ACCEPTED_ERROR
        if errors.max() <= TARGET_ERROR or (
            not unmet.any() and (np.abs(step) <= _FINAL_STEP * point.sizes).all()
        ):
            return point.values
        _refuse(problem, ~np.isfinite(point.function), "undefined")
        _refuse(problem, unmet & (np.abs(point.x) > _FARTHEST), "runaway")
        _refuse(problem, unmet & (reach < _SHORTEST_STEP * point.sizes), "jump")
        try:
            moved = solve_rows(problem, _inside(tangent, point, step), solver, warm=True)
            trial = SharedPoint.at(problem, moved, held)
            _refuse(problem, ~np.isfinite(trial.function), "undefined")
        except UnsolvedError:
            _refuse(problem, ~has_turned & (np.abs(point.x + step) > far), "runaway")
            failures += 1
            if failures == _MOST_FAILED_PASSES:
                raise
            reach = np.minimum(reach, np.abs(step / point.sizes).max() * point.sizes) / 4
            continue
        was_falling, now_rising = step * point.function < 0, step * trial.function > 0
        overshot = was_falling & now_rising & (np.abs(trial.function) > np.abs(point.function) / 4) & unmet
        has_turned |= now_rising
        growth = np.where(overshot, 0.5, np.minimum(growth + 0.4, 3.0))
        reach = np.maximum(reach * ~overshot, growth * np.abs(step))
        point, tangent = trial, Tangent(problem, trial.values)
    _refuse(problem, point.errors(tangent.slopes) > ACCEPTED_ERROR, "stalled")
    return point.values


def _refuse(problem: AveragedProblem, failing: Array, cause: Cause) -> None:
    if failing.any():
        raise UnsolvedError(np.array(problem.shared)[failing].tolist(), None, cause)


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
        step, error = point.newton_step(tangent.jacobian, radius), point.error(tangent.slopes)
        length = float(np.abs(step / point.sizes).max())
        _log.info("means: at %s, error %.3g, next step %.3g", point.x, error, length)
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
            if (failures := failures + 1) == _MOST_FAILED_PASSES or np.abs(point.x).max() > _FAR:
                raise
            radius = min(radius, length) / 4
            continue
        trial = SharedPoint.at(problem, moved, held)
        new_error = trial.error(tangent.slopes)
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
