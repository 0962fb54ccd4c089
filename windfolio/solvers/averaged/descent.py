"""An active-set Newton method for a batch of rows whose F rises with x, as the slope of a convex cost does.

A line search on the residual stalls where F is flat and then steep. This one watches F along the step, which
is the slope of that cost, and goes back when it has turned well past zero. Rows on which that fails go to the
general method.
"""

import logging
from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.solvers.interior import solve_interior
from windfolio.solvers.registry import NewtonSolver
from windfolio.solvers.residual import ACCEPTED_ERROR, TARGET_ERROR, scaled_error
from windfolio.solvers.stage import System, take_columns

_log = logging.getLogger(__name__)
_MOST_EVALUATIONS, _MORE_FOR_EACH_VARIABLE = 80, 8
_MOST_FULL_STEPS = 3
_SHORTEST_STEP = 1e-14
_STEEPEST_SLOPE = 10.0


class DescentSolver(NewtonSolver):
    def solve_stage(self, system: System, start: Array, local: bool) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            x, solved = (
                _like_a_linear_program(system, start, local) if system.stage.flat else _descend(system, start)
            )
        rest = np.flatnonzero(~solved)
        if len(rest):
            x[:, rest], solved[rest] = super().solve_stage(
                system.take(rest), take_columns(start, rest), local
            )
        return x, solved


def _like_a_linear_program(system: System, start: Array, local: bool) -> tuple[Array, Array]:
    """Full Newton steps, which end at once from a good start, and the interior-point method for the rest."""
    x, solved = _full_steps(system, start)
    rest = np.flatnonzero(~solved)
    if len(rest):
        part = system.take(rest)
        x[:, rest], solved[rest] = _full_steps(part, solve_interior(part, take_columns(start, rest)))
    return x, solved


def _full_steps(system: System, start: Array) -> tuple[Array, Array]:
    x = np.broadcast_to(system.clip(start), (len(start), max(system.rows, start.shape[1]))).copy()
    rows, solved = np.arange(x.shape[1]), np.zeros(x.shape[1], dtype=bool)
    for steps in range(_MOST_FULL_STEPS + 1):
        here = x[:, rows]
        function, jacobian = system.evaluate(here)
        slopes = system.stage.pattern.slopes(jacobian)
        error = scaled_error(here, function, slopes, system.lower, system.upper, _STEEPEST_SLOPE)
        solved[rows] = error <= (ACCEPTED_ERROR if steps == _MOST_FULL_STEPS else TARGET_ERROR)
        going_on = np.flatnonzero(~solved[rows])
        if steps == _MOST_FULL_STEPS or not len(going_on):
            break
        system, rows = system.take(going_on), rows[going_on]
        here, function, jacobian, slopes = (
            take_columns(t, going_on) for t in (here, function, jacobian, slopes)
        )
        x[:, rows] = system.clip(here + _newton_step(system, here, function, jacobian, slopes))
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
    size, count = len(start), max(system.rows, start.shape[1])
    x = np.broadcast_to(system.clip(start), (size, count))
    result, solved, pattern = x.copy(), np.zeros(count, dtype=bool), system.stage.pattern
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
        if evaluation:
            result[:, search.rows] = x
        solved[search.rows] = converged
        going_on = np.flatnonzero(~converged & can_move)
        if not len(going_on):
            break
        if len(going_on) < len(converged):
            system, search = system.take(going_on), search.take(going_on)
            x, function, jacobian, slopes = (
                take_columns(t, going_on) for t in (x, function, jacobian, slopes)
            )
        x = _advance(system, search, x, function, jacobian, slopes)
    return result, solved


def _advance(
    system: System, search: _Search, x: Array, function: Array, jacobian: Array, slopes: Array
) -> Array:
    """The next point: a new step from `x`, or a part of the last one if that overshot."""
    rise = np.einsum("ij,ij->j", function, search.step)
    overshot = ~(rise <= search.fall / 2)
    step = _newton_step(system, x, function, jacobian, slopes)
    room = np.where(step > 0, system.upper - x, x - system.lower) / np.abs(step)
    share = np.fmin(np.fmin.reduce(room, axis=0), search.reach / np.abs(step).max(axis=0))
    step *= np.fmin(share, 1.0)
    base, fall, reach = x, -np.einsum("ij,ij->j", function, step), 1.5 * search.reach
    if overshot.any():
        curvature = np.einsum("ij,ij->j", search.step, system.stage.pattern.times(jacobian, search.step))
        part = 1 - rise / curvature
        part = np.where((part > 0.1) & (part < 1), part, 0.4)
        base, step = np.where(overshot, search.base, x), np.where(overshot, part * search.step, step)
        fall = np.where(overshot, part * search.fall, fall)
        reach = np.where(overshot, np.abs(step).max(axis=0), reach)
    search.base, search.step, search.fall, search.reach = base, step, fall, reach
    # A step that ends on a bound lands on it exactly, whatever the rounding.
    return system.clip(base + (1 + 1e-13) * step + np.sign(step) * 1e-15 * np.abs(base))


def _newton_step(system: System, x: Array, function: Array, jacobian: Array, slopes: Array) -> Array:
    """Variables stay on their bounds if F presses them there, or if the step would take them across."""
    at_lower, at_upper = x <= system.lower, x >= system.upper
    free = ~((at_lower & (function >= 0)) | (at_upper & (function <= 0)))
    scale = np.where(slopes > 0, slopes, 1.0)
    rhs = -function / scale
    step = np.empty_like(x)
    rows: Array | slice = slice(None)
    while True:
        weight = free[:, rows].astype(float)
        step[:, rows] = weight * system.stage.pattern.solve(
            take_columns(jacobian, rows), take_columns(scale, rows), weight, weight * rhs[:, rows]
        )
        across = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not across.any():
            return step
        free &= ~across
        rows = np.flatnonzero(across.any(axis=0))
