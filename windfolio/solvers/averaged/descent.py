"""An active-set Newton method for a batch of rows whose F rises with x, as the slope of a convex cost does.

A line search on the residual stalls where F is flat and then steep. This one watches F along the step, which
is the slope of that cost, and goes back when it has turned well past zero (the curvature condition of Wolfe).
The active set changes as in Nocedal and Wright, Numerical Optimization, section 16.5. Rows on which this
fails go to the general method.
"""

import logging
from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.solvers.flat import solve_flat
from windfolio.solvers.registry import NewtonSolver
from windfolio.solvers.residual import ACCEPTED_ERROR, TARGET_ERROR, scaled_error
from windfolio.solvers.stage import System, take_columns

_log = logging.getLogger(__name__)
# A step may end at the first bound that it meets, so more variables need more steps.
_MOST_EVALUATIONS, _MORE_FOR_EACH_VARIABLE = 80, 8
_SHORTEST_STEP = 1e-14
# A tenth of what a solution is allowed, so that a steep F is not chased into its rounding.
_STEEPEST_SLOPE = 10.0
# These three took the least work on networks of 15 markets, and their exact values matter little.
_AMONG_THE_WORST, _SHARE_WORTH_DROPPING, _SHARE_WORTH_PROJECTING = 0.6, 0.15, 0.5


class DescentSolver(NewtonSolver):
    """What `newton` means for hours: the method that suits the stage, and then the general ones."""

    def solve_stage(self, system: System, start: Array, local: bool) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            x, solved = solve_flat(system, start, local) if system.stage.flat else _descend(system, start)
        rest = np.flatnonzero(~solved)
        if len(rest):
            x[:, rest], solved[rest] = super().solve_stage(
                system.take(rest), take_columns(start, rest), local
            )
        return x, solved


@dataclass
class _Search:
    """Each open row is at `base + step`."""

    rows: Array
    base: Array
    step: Array
    fall: Array
    """How far F·step is below zero at `base`."""
    reach: Array
    """The longest step to try next. It shrinks after an overshoot, which makes for a bisection."""
    times_close: Array

    def take(self, rows: Array) -> "_Search":
        return _Search(*(table.take(rows, axis=-1) for table in vars(self).values()))


def _descend(system: System, start: Array) -> tuple[Array, Array]:
    """Each row's last point, and whether it is solved."""
    result = x = system.for_each_row(start)
    size, count = x.shape
    solved, pattern = np.zeros(count, dtype=bool), system.stage.pattern
    search = _Search(
        np.arange(count), x, np.zeros_like(x), np.ones(count), np.full(count, np.inf), np.zeros(count)
    )
    for evaluation in range(_MOST_EVALUATIONS + _MORE_FOR_EACH_VARIABLE * size):
        function, jacobian = system.evaluate(x)
        slopes = pattern.slopes(jacobian)
        error = scaled_error(x, function, slopes, system.lower, system.upper, _STEEPEST_SLOPE)
        _log.debug("  descent, point %d: %d rows, error %.3g", evaluation, len(error), error.max())
        can_move = (search.fall > 0) & (search.reach > _SHORTEST_STEP)
        # A row that is close time after time, or can move no further, is held up by rounding alone.
        converged = error <= np.where((search.times_close >= 3) | ~can_move, ACCEPTED_ERROR, TARGET_ERROR)
        search.times_close += error <= ACCEPTED_ERROR
        finished = converged | ~can_move
        # Narrowing the batch copies all its tables, which does not pay for a few rows of many.
        if finished.sum() >= _SHARE_WORTH_DROPPING * len(finished) or not can_move.all():
            if len(finished) == count:
                result = x
            else:
                result[:, search.rows[finished]] = x[:, finished]
            solved[search.rows] = converged
            if finished.all():
                break
            going_on = np.flatnonzero(~finished)
            system, search = system.take(going_on), search.take(going_on)
            x, function, jacobian = (take_columns(table, going_on) for table in (x, function, jacobian))
            slopes, converged = take_columns(slopes, going_on), converged[going_on]
        x = _advance(system, search, x, function, jacobian, slopes)
        search.fall[converged] = np.inf  # A solved row that stays in the batch must not count as stuck.
    return result, solved


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->j", first, second)


def _advance(
    system: System, search: _Search, x: Array, function: Array, jacobian: Array, slopes: Array
) -> Array:
    """The next point: a new step from `x`, or a part of the last one if that overshot."""
    rise = _dot(function, search.step)
    overshot = np.flatnonzero(~(rise <= search.fall / 2))
    step = _newton_step(system, x, function, jacobian, slopes)
    if np.isfinite(search.reach).any():
        step *= np.fmin(search.reach / np.abs(step).max(axis=0), 1.0)
    _stop_at_bounds(system, x, step, function, jacobian)
    base, fall, reach = x, -_dot(function, step), 1.5 * search.reach
    if len(overshot):
        last = search.step[:, overshot]
        curvature = _dot(last, system.stage.pattern.times(take_columns(jacobian, overshot), last))
        # Newton's method along the step, from its end. If that is no help, a little less than half.
        part = 1 - rise[overshot] / curvature
        part = np.where((part > 0.1) & (part < 1), part, 0.4)
        base = x.copy()
        base[:, overshot], step[:, overshot] = search.base[:, overshot], part * last
        fall[overshot], reach[overshot] = part * search.fall[overshot], part * np.abs(last).max(axis=0)
    search.base, search.step, search.fall, search.reach = base, step, fall, reach
    return system.clip(base + step)


def _stop_at_bounds(system: System, x: Array, step: Array, function: Array, jacobian: Array) -> None:
    """Cut, in place, the steps that cross a bound: at the first one, or else each variable at its own."""
    ends = x + step
    is_outside = (ends < system.lower) | (ends > system.upper)
    rows = np.flatnonzero(is_outside.any(axis=0))
    if not len(rows):
        return
    here, whole, lower, upper = (take_columns(table, rows) for table in (x, step, system.lower, system.upper))
    # A hair more than there is room for, so that the step lands on the bound whatever the rounding.
    projected = np.clip(here + whole, lower, upper) - here
    projected += 1e-15 * (projected + np.sign(whole) * np.abs(here))
    share = np.fmin.reduce(np.where(is_outside[:, rows], projected / whole, 1.0), axis=0)
    step[:, rows] = whole * share
    # Where little of the step is left, the projected one is taken if the cost's quadratic model falls more.
    short = np.flatnonzero(share < _SHARE_WORTH_PROJECTING)
    if len(short):
        rows, projected, whole, share = rows[short], projected[:, short], whole[:, short], share[short]
        slope, bend = function[:, rows], system.stage.pattern.times(take_columns(jacobian, rows), projected)
        better = _dot(projected, slope + bend / 2) < (share - share**2 / 2) * _dot(whole, slope)
        step[:, rows[better]] = projected[:, better]


def _newton_step(system: System, x: Array, function: Array, jacobian: Array, slopes: Array) -> Array:
    """The Newton step of the free variables.

    A variable leaves its bound only if its F is among the worst faults of its row. One that is freed sooner
    is often sent straight back across, and then the step must be found again without it.
    """
    at_lower, at_upper = x <= system.lower, x >= system.upper
    scale = slopes if slopes.min() > 0 else np.where(slopes > 0, slopes, 1.0)
    pressed = (at_lower & (function >= 0)) | (at_upper & (function <= 0))
    fault = np.abs(function) / scale * ~pressed
    free = ~(at_lower | at_upper) | (fault > _AMONG_THE_WORST * fault.max(axis=0))
    step = system.stage.pattern.solver(jacobian, scale, free)(-function)
    while True:
        across = (at_lower & (step < 0)) | (at_upper & (step > 0))
        rows = np.flatnonzero(across.any(axis=0))
        if not len(rows):
            return step
        free &= ~across
        tables = (take_columns(table, rows) for table in (jacobian, scale, free))
        step[:, rows] = system.stage.pattern.solver(*tables)(-function[:, rows])
