"""Methods for a batch of rows that are like linear programs, such as a merit order of plants.

Some F there is flat in its own variable, so the variable leaps from bound to bound in a plain Newton step.
From a start nearby, each row follows a path on which one variable at a time joins or leaves a bound. That is
Katzenelson's method (Bell Syst. Tech. J. 44, 1965), as in PATH. From far off the path is long, and an
interior-point method takes about a dozen steps in all. That is Mehrotra's predictor-corrector
(SIAM J. Optim. 2, 1992).
"""

import logging

import numpy as np

from windfolio.arrays import Array
from windfolio.solvers.residual import ACCEPTED_ERROR, TARGET_ERROR, scaled_error
from windfolio.solvers.stage import System, take_columns

_log = logging.getLogger(__name__)
# A step on the path costs under half of an interior one, so a longer path would not pay.
_MOST_STEPS_ON_PATH, _MOST_INTERIOR_STEPS = 40, 60
# Few variables are then taken for the wrong side of a bound, and the path has all but ended.
_INTERIOR_ERROR = 1e-4
# A step goes this share of the way to the nearest bound, so that the point stays inside.
_SHARE_TO_BOUND = 0.995
# The distance to the lower bound rises with x, and that to the upper one falls.
_SIDES = np.array([1.0, -1.0])[:, None, None]


def solve_flat(system: System, start: Array, local: bool) -> tuple[Array, Array]:
    """Each row's last point, and whether it is solved. `local` says that the start is near."""
    x, solved = _follow_path(system, start, _MOST_STEPS_ON_PATH if local else 1)
    rest = np.flatnonzero(~solved)
    if len(rest):
        part = system.take(rest)
        inside = _interior_point(part, take_columns(start, rest))
        x[:, rest], solved[rest] = _follow_path(part, inside, _MOST_STEPS_ON_PATH)
    return x, solved


def _follow_path(system: System, start: Array, most_steps: int) -> tuple[Array, Array]:
    """Newton steps on F = multiplier, each of which ends where a variable joins or leaves a bound."""
    x, pattern = system.for_each_row(start), system.stage.pattern
    result, solved, open_rows = x.copy(), np.zeros(x.shape[1], dtype=bool), np.arange(x.shape[1])
    for count in range(most_steps + 1):
        function, jacobian = system.evaluate(x)
        slopes = pattern.slopes(jacobian)
        if count == 0:
            free = ((x > system.lower) | (function <= 0)) & ((x < system.upper) | (function >= 0))
            free &= system.lower < system.upper
            multiplier, is_at_end = function * ~free, np.ones(len(open_rows), dtype=bool)
        # Only a row whose last step was whole can be solved, so the others are spared the test.
        ends = np.flatnonzero(is_at_end | (count == most_steps))
        lower, upper = take_columns(system.lower, ends), take_columns(system.upper, ends)
        error = scaled_error(x[:, ends], function[:, ends], take_columns(slopes, ends), lower, upper)
        _log.debug("  path, point %d: %d rows, %d at an end", count, len(open_rows), len(ends))
        done = ends[error <= (ACCEPTED_ERROR if count == most_steps else TARGET_ERROR)]
        result[:, open_rows[done]], solved[open_rows[done]] = x[:, done], True
        if len(done) == len(open_rows) or count == most_steps:
            break
        if len(done):
            going_on = np.flatnonzero(~solved[open_rows])
            system, open_rows = system.take(going_on), open_rows[going_on]
            x, function, jacobian, slopes, free, multiplier = (
                take_columns(table, going_on) for table in (x, function, jacobian, slopes, free, multiplier)
            )
        step = pattern.solver(jacobian, np.where(slopes > 0, slopes, 1.0), free)(-function)
        is_at_end = _go_to_next_bend(
            system, x, step, multiplier, function + pattern.times(jacobian, step), free
        )
    return result, solved


def _go_to_next_bend(
    system: System, x: Array, step: Array, multiplier: Array, last_multiplier: Array, free: Array
) -> Array:
    """Move `x` and `multiplier`, and change `free`, in place. Returns which rows took their whole step."""
    end = x + step
    lower, upper = np.broadcast_to(system.lower, x.shape), np.broadcast_to(system.upper, x.shape)
    turns = ((last_multiplier < 0) & (x < upper)) | ((last_multiplier > 0) & (x > lower))
    # Few variables bend the path, so only theirs are listed.
    bends = np.nonzero((end < lower) | (end > upper) | (turns & ~free))
    was_free, rows = free[bends], bends[1]
    bound = np.clip(end[bends], lower[bends], upper[bends])
    to_bound = (bound - x[bends]) / step[bends]
    to_zero = multiplier[bends] / (multiplier[bends] - last_multiplier[bends])
    shares, share = np.where(was_free, to_bound, to_zero), np.ones(x.shape[1])
    np.fmin.at(share, rows, shares)
    x[:] = system.clip(x + share * step)
    multiplier += share * (last_multiplier - multiplier) * ~free
    is_first = shares <= share[rows]
    first = bends[0][is_first], rows[is_first]
    x[first], multiplier[first], free[first] = bound[is_first], 0.0, ~was_free[is_first]
    return share == 1


def _interior_point(system: System, start: Array) -> Array:
    """Each row's last point, with the variables that F presses against a bound put on it.

    Each finite bound has a multiplier, with F = lower multiplier − upper multiplier. The products of
    multiplier and distance to the bound are kept about equal, and brought down to zero together.
    """
    shape = len(start), max(system.rows, start.shape[1])
    x = np.broadcast_to(system.moved_inside(start), shape).copy()
    result, open_rows = x.copy(), np.arange(shape[1])
    # These tables are (sides, variables, rows). A side with no bound keeps a distance of 1 and no multiplier.
    distance = np.array([x - system.lower, system.upper - x])
    bounded = np.isfinite(distance) & (system.lower < system.upper)
    distance = np.where(bounded, distance, 1.0)
    for count in range(_MOST_INTERIOR_STEPS):
        function, jacobian = system.evaluate(x)
        slopes = system.stage.pattern.slopes(jacobian)
        scale = np.where(slopes > 0, slopes, 1.0)
        if count == 0:
            typical_product = np.mean((np.abs(function) + scale) * distance.min(axis=0), axis=0)
            multiplier = bounded * (np.maximum(_SIDES * function, 0) + typical_product / distance)
        pressed = bounded & (_SIDES * function > scale * distance)
        result[:, open_rows] = np.select(list(pressed), [system.lower, system.upper], system.clip(x))
        error = scaled_error(x, function, slopes, system.lower, system.upper)
        _log.debug("  interior point %d: %d rows, error %.3g", count, len(error), error.max())
        going_on = np.flatnonzero(np.isfinite(error) & (error > _INTERIOR_ERROR))
        if not len(going_on):
            break
        system, open_rows = system.take(going_on), open_rows[going_on]
        x, function, jacobian, scale, distance, bounded, multiplier = (
            take_columns(table, going_on)
            for table in (x, function, jacobian, scale, distance, bounded, multiplier)
        )
        step, multiplier_step, length = _step(system, function, jacobian, scale, distance, multiplier)
        x, multiplier = x + length * step, multiplier + length * multiplier_step
        # Kept apart from x, as x − bound would lose the digits of a small distance.
        distance = distance + length * bounded * _SIDES * step
    return result


def _step(
    system: System, function: Array, jacobian: Array, scale: Array, distance: Array, multiplier: Array
) -> tuple[Array, Array, Array]:
    """The steps of x and of the multipliers, and the share of them to take in each row."""
    bounded = multiplier > 0
    free = np.broadcast_to(system.lower < system.upper, function.shape)
    solve = system.stage.pattern.solver(jacobian, scale, free, (multiplier / distance).sum(axis=0))

    def towards(products: Array) -> tuple[Array, Array, Array]:
        """Newton's step for these products of multiplier and distance, and how much of it stays inside."""
        wanted = bounded * products / distance
        step = solve(wanted[0] - wanted[1] - function)
        growth = bounded * _SIDES * step / distance
        multiplier_step = wanted - multiplier * (1 + growth)
        shrinkage = np.fmax(-growth, -multiplier_step / multiplier).max(axis=(0, 1))
        return step, multiplier_step, _SHARE_TO_BOUND / np.maximum(shrinkage, _SHARE_TO_BOUND)

    step, multiplier_step, length = towards(np.zeros(1))
    total = (distance * multiplier).sum(axis=(0, 1))
    predicted = ((distance + length * _SIDES * step) * (multiplier + length * multiplier_step)).sum(
        axis=(0, 1)
    )
    # The further the predictor gets, the less centring is needed. The cube is Mehrotra's own choice.
    aim = np.nan_to_num((predicted / total) ** 3 * total / bounded.sum(axis=(0, 1)))
    return towards(aim - length * _SIDES * step * multiplier_step)
