"""Newton's method on the shared variables, with every row solved at each step.

Where few rows have a variable on a bound, the shared conditions can be all but flat in some direction, and
steep a little further on. So steps stay within a trust region, which shrinks when one overshoots. The slower
methods of kinks.py follow where that fails.
"""

import logging
from contextlib import suppress

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Values, row_count, stacked, take_rows
from windfolio.solvers.averaged.failure import UnsolvedError
from windfolio.solvers.averaged.kinks import bracket, proximal_rounds
from windfolio.solvers.averaged.problem import AveragedProblem
from windfolio.solvers.averaged.shared import (
    FAR,
    FARTHEST,
    FINAL_STEP,
    FIRST_RADIUS,
    MOST_FAILED_PASSES,
    SHORTEST_STEP,
    Pass,
    SharedPoint,
)
from windfolio.solvers.averaged.tangent import SAMPLED_ROWS, Tangent, sample_of
from windfolio.solvers.residual import ACCEPTED_ERROR

_log = logging.getLogger(__name__)
# The trust region takes under ten passes where it works, and a kink is its usual end if some row's F is flat.
_MOST_PASSES, _MOST_PASSES_WITH_FLAT_ROWS, _MOST_FULL_STEPS = 100, 12, 20
_MOST_POLISHES = 3
# After a step this short, the tangent serves again if it cut the error a hundredfold.
_SHORT_STEP = 3e-2
# A start that misses by so little, as with one more turbine, has all but the tangent that it came from.
_TINY_STEP = 1e-6
# With fewer rows, solving a sample first saves less than it costs.
_MANY_ROWS = 8 * SAMPLED_ROWS
# A share of the range. It took the least work on a network of 30 markets.
_NEAR_BOUND = 0.15


def solve_averaged(
    one_pass: Pass, values: Values, warm: bool = False, nearby: Tangent | None = None
) -> Values:
    """A solution from the start in `values`, or UnsolvedError. `warm` says that the start is near it.

    `nearby` is the tangent at the solution from which the start was taken, which may save making one.
    """
    problem, held = one_pass.problem, one_pass.held
    if len(held) == len(problem.shared):
        return one_pass.solve_rows(values, warm)
    values = list(values)
    for position, lower, upper in zip(problem.shared, *problem.bounds(values, problem.shared), strict=True):
        values[position] = values[position] if position in held else np.clip(values[position], lower, upper)
    if not warm and row_count(values) > _MANY_ROWS:
        with suppress(UnsolvedError):
            return _by_any_method(one_pass, _start_from_sample(one_pass, values))
    return _by_any_method(one_pass, values, warm, nearby)


def _start_from_sample(one_pass: Pass, values: Values) -> Values:
    """Most steps go on the way from a poor start, and a sample of the rows can take those.

    It gives the shared variables, and a linear regression on the parameters gives the other rows' variables.
    """
    problem, rows, shared = one_pass.problem, row_count(values), one_pass.problem.shared
    sample = sample_of(rows)
    found = _by_any_method(one_pass, take_rows(values, sample))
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


def _by_any_method(
    one_pass: Pass, values: Values, warm: bool = False, nearby: Tangent | None = None
) -> Values:
    """Try each method in turn. Rows with a flat F are those that can put the solution on a kink."""
    has_flat_rows = bool(one_pass.problem.flat_variables)
    try:
        start = point = one_pass(values, warm)
    except UnsolvedError as error:
        # The rows may have a solution only for other values of the shared variables.
        if has_flat_rows:
            with suppress(UnsolvedError):
                return proximal_rounds(one_pass, values)
        raise error from None
    # Multipliers are no slopes of a cost, so the trust region can stall on them. Full steps often do not.
    attempts = [(FIRST_RADIUS, _MOST_PASSES), (np.inf, _MOST_FULL_STEPS)]
    if has_flat_rows:
        attempts = [(FIRST_RADIUS, _MOST_PASSES_WITH_FLAT_ROWS)]
    with suppress(UnsolvedError):
        for radius, passes in attempts:
            point, solved = _trust_region(one_pass, point, radius, passes, nearby)
            if solved:
                return point.values
    return proximal_rounds(one_pass, start.values) if has_flat_rows else bracket(one_pass, start)


def _trust_region(
    one_pass: Pass, point: SharedPoint, radius: float, passes: int, nearby: Tangent | None
) -> tuple[SharedPoint, bool]:
    """The last point that was accepted, and whether it is a solution."""
    problem, polished = one_pass.problem, None
    tangent, estimate = _first_tangent(problem, point, nearby)
    failures = polishes = 0
    last_length = least_error = np.inf
    for _ in range(passes):
        slopes, reach = tangent.slopes(estimate), point.reach(radius)
        error, length = point.error(slopes), point.length(point.newton_step(estimate, reach))
        _log.info("means: at %s, error %.3g, next step %.3g", point.x, error, length)
        # Steps that no longer shrink are rounding, in a direction in which F is flat.
        if error <= ACCEPTED_ERROR and (length <= FINAL_STEP or length > last_length / 2):
            if point is polished or polishes == _MOST_POLISHES or not point.is_nearly_flat(estimate):
                return point, True
            # There, what is left of the rows' residuals moves the shared variables a long way.
            tangent, polishes, last_length = Tangent(problem, point.values), polishes + 1, np.inf
            estimate = tangent.jacobian if tangent.is_small else estimate
            point = polished = one_pass(tangent.polished())
            radius = max(radius, FIRST_RADIUS)
            continue

        step, predicted, estimate = point.stepped(tangent, estimate, reach)
        length = point.length(step)
        if not (length > SHORTEST_STEP and np.abs(point.x + step).max() < FARTHEST):
            return point, error <= ACCEPTED_ERROR and length <= SHORTEST_STEP
        least_error = min(least_error, error)
        last_length = length if error <= ACCEPTED_ERROR else np.inf
        try:
            trial = one_pass(predicted)
        except UnsolvedError:
            failures += 1
            if failures == MOST_FAILED_PASSES or np.abs(point.x).max() > FAR:
                raise
            radius = min(radius, length) / 4
            continue

        new_error = trial.error(slopes)
        if radius == np.inf or new_error <= least_error / 2 or _is_progress(point, trial, step):
            point, radius = trial, max(radius, min(2 * length, FIRST_RADIUS))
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
