"""An interior-point method that solves every row of a batch at once.

It suits rows that are like linear programs, such as a merit order of plants. Methods that guess which
variables lie on a bound need a step for each wrong guess there, and this one needs about a dozen in all.

The method is Mehrotra's predictor-corrector (SIAM J. Optim. 2, 1992). Each finite bound gets a multiplier,
with F = lower multiplier − upper multiplier. The products of multiplier and distance to the bound are kept
about equal, and brought down to zero together.
"""

import logging

import numpy as np

from windfolio.arrays import Array
from windfolio.solvers.residual import TARGET_ERROR, scaled_error
from windfolio.solvers.stage import System, take_columns

_log = logging.getLogger(__name__)
_MOST_STEPS = 60
# A step goes this share of the way to the nearest bound, so that the point stays inside.
_SHARE_TO_BOUND = 0.995
# The distance to the lower bound rises with x, and that to the upper one falls.
_SIDES = np.array([1.0, -1.0])[:, None, None]


def solve_interior(system: System, start: Array) -> Array:
    """Each row's last point, with the variables that F presses against a bound put on it."""
    shape = len(start), max(system.rows, start.shape[1])
    x = np.broadcast_to(system.moved_inside(start), shape).copy()
    result, open_rows = x.copy(), np.arange(shape[1])
    # These tables are (sides, variables, rows). A side with no bound keeps a distance of 1 and no multiplier.
    distance = np.array([x - system.lower, system.upper - x])
    bounded = np.isfinite(distance) & (system.lower < system.upper)
    distance = np.where(bounded, distance, 1.0)
    for count in range(_MOST_STEPS):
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
        going_on = np.flatnonzero(np.isfinite(error) & (error > TARGET_ERROR))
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
