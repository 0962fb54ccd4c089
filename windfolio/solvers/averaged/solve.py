"""Newton's method on the shared variables, with every row solved at each step. One such step is a *pass*.

Where few rows have a variable on a bound, the shared conditions can be all but flat in some direction, and
steep a little further on. So steps stay within a trust region, which shrinks when one overshoots. Two slower
methods follow where that fails: one for a start in a flat region, and one for a solution on a kink.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Values, row_count, stacked, take_rows
from windfolio.solvers.averaged.failure import Cause, UnsolvedError
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.averaged.shared import SharedPoint
from windfolio.solvers.averaged.tangent import SAMPLED_ROWS, Tangent, sample_of
from windfolio.solvers.problem import solve_stages
from windfolio.solvers.registry import Solver
from windfolio.solvers.residual import ACCEPTED_ERROR, TARGET_ERROR

_log = logging.getLogger(__name__)
# The trust region takes under ten passes where it works, and a kink is its usual end if some row's F is flat.
_MOST_PASSES, _MOST_PASSES_WITH_FLAT_ROWS, _MOST_FULL_STEPS = 100, 12, 20
# Bisection gains a digit in three passes, and coupled variables each need their own.
_MOST_BRACKETING_PASSES = 400
_MOST_FAILED_PASSES, _MOST_POLISHES = 4, 3
# These lengths are shares of each variable's size.
_FIRST_RADIUS, _FINAL_STEP, _SHORTEST_STEP = 2.0, 1e-10, 1e-15
# After a step this short, the tangent serves again if it cut the error a hundredfold.
_SHORT_STEP = 3e-2
# A start that misses by so little, as with one more turbine, has all but the tangent that it came from.
_TINY_STEP = 1e-6
# A variable this large has run away. Rows that fail once it has grown `_FAR` times over fail by rounding.
_FARTHEST, _FAR = 1e15, 1e3
# With fewer rows, solving a sample first saves less than it costs.
_MANY_ROWS = 8 * SAMPLED_ROWS
# A share of the range. It took the least work on a network of 30 markets.
_NEAR_BOUND = 0.15
# The pull of each proximal round, as a share of the size of F's terms. Weaker ones would magnify rounding.
_PULLS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, *[1e-6] * 15)


def solve_rows(problem: AveragedProblem, values: Values, solver: Solver, warm: bool = False) -> Values:
    """The rows' solution with the shared variables held. `warm` says that `values` are close to it."""
    near = frozenset(range(problem.shared.start) if warm else ())
    values, solved = solve_stages(problem.rows.stages, values, solver, near)
    if not solved.all():
        raise UnsolvedError.at(problem, values)
    return values


def solve_averaged(
    problem: AveragedProblem,
    values: Values,
    solver: Solver,
    warm: bool = False,
    held: Sequence[int] = (),
    nearby: Tangent | None = None,
) -> Values:
    """A solution from the start in `values`, or UnsolvedError. The shared variables at `held` stay put.

    `nearby` is the tangent at the solution from which the start was taken, which may save making one.
    """
    if len(held) == len(problem.shared):
        return solve_rows(problem, values, solver, warm)
    values = list(values)
    for position, lower, upper in zip(problem.shared, *problem.bounds(values, problem.shared), strict=True):
        values[position] = values[position] if position in held else np.clip(values[position], lower, upper)
    if not warm and row_count(values) > _MANY_ROWS:
        with suppress(UnsolvedError):
            return _solve(problem, _start_from_sample(problem, values, solver, held), solver, False, held)
    return _solve(problem, values, solver, warm, held, nearby)


def _start_from_sample(
    problem: AveragedProblem, values: Values, solver: Solver, held: Sequence[int]
) -> Values:
    """Most steps go on the way from a poor start, and a sample of the rows can take those.

    It gives the shared variables, and a linear regression on the parameters gives the other rows' variables.
    """
    rows, shared = row_count(values), problem.shared
    sample = sample_of(rows)
    found = _solve(problem, take_rows(values, sample), solver, False, held)
    varying = [column for column in values[shared.stop :] if len(column) > 1 and np.isfinite(column).all()]
    regressors = np.array([np.ones(rows), *varying])
    solved = stacked(found, range(shared.start), len(sample))
    coefficients = np.linalg.lstsq(regressors[:, sample].T, solved.T, rcond=1e-6)[0]
    guess = coefficients.T @ regressors
    # Leaving a bound takes fewer steps than finding one, so a guess that is near a bound starts on it.
    lower, upper = problem.bounds(values, range(shared.start))
    margin = np.nan_to_num(_NEAR_BOUND * (upper - lower), posinf=0.0)
    guess = np.select([guess < lower + margin, guess > upper - margin], [lower, upper], guess)
    return [*guess, *found[shared.start : shared.stop], *values[shared.stop :]]


def _solve(
    problem: AveragedProblem,
    values: Values,
    solver: Solver,
    warm: bool,
    held: Sequence[int],
    nearby: Tangent | None = None,
) -> Values:
    """Try each method in turn."""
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
            point, solved = _trust_region(problem, point, solver, held, radius, passes, nearby)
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
        errors = point.errors(tangent.slopes(tangent.jacobian))
        _log.info("means, bracketing: at %s, error %.3g", point.x, errors.max())
        step, unmet = point.newton_step(tangent.jacobian, reach), errors > ACCEPTED_ERROR
        if errors.max() <= TARGET_ERROR or (
            not unmet.any() and (np.abs(step) <= _FINAL_STEP * point.sizes).all()
        ):
            return point.values
        _refuse(problem, ~np.isfinite(point.function), "undefined")
        _refuse(problem, unmet & (np.abs(point.x) > _FARTHEST), "runaway")
        _refuse(problem, unmet & (reach < _SHORTEST_STEP * point.sizes), "jump")
        try:
            moved = solve_rows(problem, point.stepped(tangent, tangent.jacobian, reach)[1], solver, warm=True)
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
    _refuse(problem, point.errors(tangent.slopes(tangent.jacobian)) > ACCEPTED_ERROR, "stalled")
    return point.values


def _refuse(problem: AveragedProblem, failing: Array, cause: Cause) -> None:
    """Raise UnsolvedError if any of the shared conditions are `failing`."""
    if failing.any():
        raise UnsolvedError(np.array(problem.shared)[failing].tolist(), None, cause)


def _trust_region(
    problem: AveragedProblem,
    point: SharedPoint,
    solver: Solver,
    held: Sequence[int],
    radius: float,
    passes: int,
    nearby: Tangent | None,
) -> tuple[SharedPoint, bool]:
    """The last point that was accepted, and whether it is a solution."""
    tangent, estimate = _first_tangent(problem, point, nearby)
    polished = None
    failures = polishes = 0
    last_length = least_error = np.inf
    for _ in range(passes):
        slopes, reach = tangent.slopes(estimate), point.reach(radius)
        error, length = point.error(slopes), point.length(point.newton_step(estimate, reach))
        _log.info("means: at %s, error %.3g, next step %.3g", point.x, error, length)
        # Steps that no longer shrink are rounding, in a direction in which F is flat.
        if error <= ACCEPTED_ERROR and (length <= _FINAL_STEP or length > last_length / 2):
            if point is polished or polishes == _MOST_POLISHES or not point.is_nearly_flat(estimate):
                return point, True
            # There, what is left of the rows' residuals moves the shared variables a long way.
            tangent, polishes, last_length = Tangent(problem, point.values), polishes + 1, np.inf
            estimate = tangent.jacobian if tangent.is_small else estimate
            values = solve_rows(problem, tangent.polished(), solver, warm=True)
            point = polished = SharedPoint.at(problem, values, held)
            radius = max(radius, _FIRST_RADIUS)
            continue

        step, predicted, estimate = point.stepped(tangent, estimate, reach)
        length = point.length(step)
        if not (length > _SHORTEST_STEP and np.abs(point.x + step).max() < _FARTHEST):
            return point, error <= ACCEPTED_ERROR and length <= _SHORTEST_STEP
        least_error = min(least_error, error)
        last_length = length if error <= ACCEPTED_ERROR else np.inf
        try:
            trial = SharedPoint.at(problem, solve_rows(problem, predicted, solver, warm=True), held)
        except UnsolvedError:
            failures += 1
            if failures == _MOST_FAILED_PASSES or np.abs(point.x).max() > _FAR:
                raise
            radius = min(radius, length) / 4
            continue

        new_error = trial.error(slopes)
        if radius == np.inf or new_error <= least_error / 2 or _is_progress(point, trial, step):
            point, radius = trial, max(radius, min(2 * length, _FIRST_RADIUS))
            is_stale = length > _SHORT_STEP or new_error > max(error / 100, ACCEPTED_ERROR)
        else:
            radius, is_stale = min(radius, length) / 4, tangent.values is not point.values
        if is_stale:
            tangent = Tangent(problem, point.values)
            # After a short step, an estimate that has been corrected is better than a new sample's.
            estimate = tangent.estimate if length > _SHORT_STEP or tangent.is_small else estimate
    return point, False


def _first_tangent(
    problem: AveragedProblem, point: SharedPoint, nearby: Tangent | None
) -> tuple[Tangent, Array]:
    """A tangent for this point, and an estimate of its Jacobian. Those from nearby serve for a short way."""
    if nearby is None or nearby.is_small:
        tangent = Tangent(problem, point.values)
        return tangent, tangent.estimate
    length = point.length(point.newton_step(nearby.estimate))
    tangent = nearby if length <= _TINY_STEP else Tangent(problem, point.values)
    return tangent, nearby.estimate if length <= _SHORT_STEP else tangent.estimate


def _is_progress(before: SharedPoint, after: SharedPoint, step: Array) -> bool:
    """Whether F, seen along the step as the slope of a cost, has not turned far past zero."""
    bounded = np.where(np.isfinite(before.lower) | np.isfinite(before.upper), step, 0.0)
    fall, rise = -bounded @ before.function, bounded @ after.function
    return bool(np.isfinite(after.function).all() and (rise <= fall / 2 or fall <= 0))
