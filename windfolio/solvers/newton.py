"""A safeguarded semismooth Newton method that solves every row of a batch at once.

The plain method works on the natural residual and backtracks on its norm. Rows on which it stalls start
again on a smoothed residual (Chen, Harker, Kanzow and Smale), whose smoothing shrinks as they converge.
"""

import numpy as np

from windfolio.arrays import Array
from windfolio.solvers.residual import TARGET_ERROR, scaled_error, signed_residual
from windfolio.solvers.stage import System, take_columns

_PLAIN_EVALUATIONS, _PLAIN_SHORTEST_STEP = 80, 2.0**-10
_SMOOTH_EVALUATIONS, _SMOOTH_SHORTEST_STEP = 400, 2.0**-30
_SUFFICIENT_DECREASE = 1e-4
_NEAR_SQUARED = 1e-17
_SMOOTHING_CUT = 0.2


def solve_newton(system: System, start: Array) -> tuple[Array, Array]:
    """The last point of each row, and whether its residual makes it a solution. Rows may share a start."""
    with np.errstate(all="ignore"):
        x, solved = _iterate(system, system.clip(start), smooth=False)
        for smooth in (True, False):
            rows = np.flatnonzero(~solved)
            if len(rows):
                part = system.take(rows)
                first = part.moved_inside(take_columns(start, rows)) if smooth else x[:, rows]
                x[:, rows], solved[rows] = _iterate(part, first, smooth)
    return x, solved


def _smoothed(system: System, x: Array, scaled: Array, smoothing: Array) -> tuple[Array, Array]:
    """The smoothed residual, and the weight of F (against that of the bound) in its derivative."""
    residual = signed_residual(x, scaled, system.lower, system.upper)
    weight = np.ones_like(residual)
    for sign, beyond in ((-1.0, system.lower - x + scaled), (1.0, x - scaled - system.upper)):
        root = np.sqrt(beyond**2 + 4 * smoothing**2)
        excess = 2 * smoothing**2 / (root + np.abs(beyond))
        residual += sign * excess
        weight -= np.where(beyond < 0, excess / root, 1 - excess / root)
    return residual, weight


def _squared_norm(residual: Array) -> Array:
    return np.einsum("ij,ij->j", residual, residual)


def _iterate(whole: System, start: Array, smooth: bool) -> tuple[Array, Array]:
    """Each pass evaluates every open row once: at its new full step, or at half its refused one."""
    pattern, count = whole.stage.pattern, max(whole.rows, start.shape[1])
    shortest_step = _SMOOTH_SHORTEST_STEP if smooth else _PLAIN_SHORTEST_STEP
    result, solved = np.empty((len(start), count)), np.zeros(count, dtype=bool)
    system, open_rows, x = whole, np.arange(count), start
    base, step, length, base_merit = start, np.zeros_like(start), np.ones(count), np.full(count, np.inf)
    scale = smoothing = np.ones(1)
    for evaluation in range(_SMOOTH_EVALUATIONS if smooth else _PLAIN_EVALUATIONS):
        # F may be undefined outside the bounds, so there it continues along its tangent.
        inside = system.clip(x)
        function, jacobian = system.evaluate(inside)
        left_the_box = (inside != x).any()
        extended = function + pattern.times(jacobian, x - inside) if left_the_box else function
        if evaluation == 0:
            scale = pattern.slopes(jacobian)
            scale[scale == 0] = 1.0
        scaled = extended / scale
        residual = signed_residual(x, scaled, system.lower, system.upper)
        merit = _squared_norm(residual)

        converged = near = merit <= _NEAR_SQUARED
        if near.any():
            error = scaled_error(inside, function, pattern.slopes(jacobian), system.lower, system.upper)
            converged = error <= TARGET_ERROR
        if smooth:
            if evaluation == 0:
                smoothing = np.maximum(np.abs(residual).max(axis=0), 1e-3)
            merit = _squared_norm(_smoothed(system, x, scaled, smoothing)[0])
        accepted = merit <= (1 - _SUFFICIENT_DECREASE * length) * base_merit
        # A refusal this near a solution means that rounding has taken over.
        stalled = ~accepted & ((length <= shortest_step) | near | np.isinf(base_merit))

        finished = converged | stalled
        if finished.any():
            leaving, staying = np.flatnonzero(finished), np.flatnonzero(~finished)
            last = np.where(converged, inside, system.clip(base)) if stalled.any() else inside
            if len(leaving) == count == last.shape[1]:
                result, solved = last, converged
                break
            result[:, open_rows[leaving]] = take_columns(last, leaving)
            solved[open_rows[leaving]] = converged[leaving]
            system, open_rows = system.take(staying), open_rows[staying]
            if not len(staying):
                break
            x, base, step, scaled, residual, jacobian, scale = (
                take_columns(table, staying) for table in (x, base, step, scaled, residual, jacobian, scale)
            )
            length, merit, base_merit, accepted, smoothing = (
                take_columns(line, staying) for line in (length, merit, base_merit, accepted, smoothing)
            )

        if smooth:
            on_path = accepted & (merit <= len(x) * smoothing**2)
            smoothing = np.where(on_path, _SMOOTHING_CUT * smoothing, smoothing)
            residual, weight = _smoothed(system, x, scaled, smoothing)
            merit = _squared_norm(residual)
            new_step = pattern.solve(jacobian, scale, weight, -residual)
        else:
            new_step = _plain_step(system, x, scaled, residual, jacobian, scale)
        if accepted.all():
            base, step, length, base_merit = x, new_step, np.ones(len(open_rows)), merit
            x = base + step
        else:
            base, step = np.where(accepted, x, base), np.where(accepted, new_step, step)
            length, base_merit = np.where(accepted, 1.0, length / 2), np.where(accepted, merit, base_merit)
            x = base + length * step
    else:
        result[:, open_rows] = system.clip(base)

    doubtful = np.flatnonzero(~solved)
    if len(doubtful):
        solved[doubtful] = whole.take(doubtful).is_solved(result[:, doubtful])
    return result, solved


def _plain_step(
    system: System, x: Array, scaled: Array, residual: Array, jacobian: Array, scale: Array
) -> Array:
    pattern = system.stage.pattern
    free = scaled < x - system.lower
    if system.has_upper:
        free &= scaled > x - system.upper
    rhs = -residual
    if system.stage.constant_jacobian is None:
        step = pattern.solve(jacobian, scale, free.astype(float), rhs)
    else:
        step = pattern.solve_shared(jacobian, scale, free, rhs)
    # A variable that goes to its bound lands on it exactly, whatever the rounding in the solve.
    np.copyto(step, rhs, where=~free)
    return step
