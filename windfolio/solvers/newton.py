"""A safeguarded semismooth Newton method that solves every row of a batch at once.

The plain method (Qi and Sun, Math. Program. 58, 1993) takes Newton steps on the natural residual, and halves
a step until the residual's norm falls enough (Armijo's rule). That norm has kinks, where it can stall. Such
rows start again on a residual whose kinks are rounded (the function of Chen, Harker, Kanzow and Smale), and
the rounding shrinks as they converge.
"""

import logging
from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.solvers.residual import TARGET_ERROR, scaled_error, signed_residual
from windfolio.solvers.stage import System, take_columns

_log = logging.getLogger(__name__)

# The plain method needs under ten evaluations where it works, so it gives up early. The other has time.
_PLAIN_EVALUATIONS, _PLAIN_SHORTEST_STEP = 80, 2.0**-10
_SMOOTH_EVALUATIONS, _SMOOTH_SHORTEST_STEP = 400, 2.0**-30
# The usual constant of Armijo's rule.
_SUFFICIENT_DECREASE = 1e-4
# Only below this squared residual, of about 3e-9, is the dearer test of convergence worth making.
_NEAR_SQUARED = 1e-17
# A faster cut leaves the region in which Newton's method converges to the next rounded solution.
_SMOOTHING_CUT, _LEAST_FIRST_SMOOTHING = 0.2, 1e-3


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


@dataclass
class _Trial:
    """The point that each open row has just tried."""

    x: Array
    inside: Array
    """x, clipped to its bounds."""
    function: Array
    jacobian: Array
    scale: Array
    """What F is divided by: its slopes at the start."""
    scaled: Array
    residual: Array
    merit: Array
    """The squared norm of the residual, which the line search brings down."""

    @classmethod
    def at(cls, system: System, x: Array, scale: Array | None) -> "_Trial":
        """Evaluate the system at `x`. The first trial sets the scale."""
        pattern, inside = system.stage.pattern, system.clip(x)
        function, jacobian = system.evaluate(inside)
        if scale is None:
            scale = pattern.slopes(jacobian)
            scale[scale == 0] = 1.0
        # F may be undefined outside the bounds, so there it continues along its tangent.
        extended = function + pattern.times(jacobian, x - inside) if (inside != x).any() else function
        scaled = extended / scale
        residual = signed_residual(x, scaled, system.lower, system.upper)
        return cls(x, inside, function, jacobian, scale, scaled, residual, _squared_norm(residual))

    def has_converged(self, system: System) -> Array:
        """Whether each row is within the target, judged by its present slopes."""
        slopes = system.stage.pattern.slopes(self.jacobian)
        return scaled_error(self.inside, self.function, slopes, system.lower, system.upper) <= TARGET_ERROR

    def keep(self, rows: Array) -> None:
        """Narrow down what the next step is computed from."""
        for name in ("x", "jacobian", "scale", "scaled", "residual", "merit"):
            setattr(self, name, take_columns(getattr(self, name), rows))


@dataclass
class _LineSearch:
    """Each open row's last accepted point, its merit, and the share of the step from there that is tried."""

    base: Array
    merit: Array
    step: Array
    length: Array

    def accepts(self, merit: Array) -> Array:
        """Armijo's rule."""
        return merit <= (1 - _SUFFICIENT_DECREASE * self.length) * self.merit

    def is_exhausted(self, shortest_step: float) -> Array:
        """There is no shorter step to try, or the start itself was no number."""
        return (self.length <= shortest_step) | np.isinf(self.merit)

    def advance(self, accepted: Array, x: Array, merit: Array, step: Array) -> Array:
        """The next point: a full step from an accepted one, or else half the refused step."""
        if accepted.all():
            self.base, self.merit, self.step, self.length = x, merit, step, np.ones(len(accepted))
            return x + step
        self.base, self.step = np.where(accepted, x, self.base), np.where(accepted, step, self.step)
        self.merit = np.where(accepted, merit, self.merit)
        self.length = np.where(accepted, 1.0, self.length / 2)
        return self.base + self.length * self.step

    def keep(self, rows: Array) -> None:
        """Narrow down to these rows."""
        for name, table in vars(self).items():
            setattr(self, name, take_columns(table, rows))


def _iterate(whole: System, start: Array, smooth: bool) -> tuple[Array, Array]:
    """Each pass tries one point in every open row, closes the rows that are finished, and picks the next."""
    count = max(whole.rows, start.shape[1])
    shortest_step = _SMOOTH_SHORTEST_STEP if smooth else _PLAIN_SHORTEST_STEP
    name = "smoothed Newton" if smooth else "Newton"
    result, solved = np.empty((len(start), count)), np.zeros(count, dtype=bool)
    system, open_rows = whole, np.arange(count)
    search = _LineSearch(start, np.full(count, np.inf), np.zeros_like(start), np.ones(count))
    x, scale, smoothing = start, None, np.zeros(1)
    for evaluation in range(_SMOOTH_EVALUATIONS if smooth else _PLAIN_EVALUATIONS):
        trial = _Trial.at(system, x, scale)
        near = trial.merit <= _NEAR_SQUARED
        converged = trial.has_converged(system) if near.any() else near
        if smooth:
            if evaluation == 0:
                smoothing = np.maximum(np.abs(trial.residual).max(axis=0), _LEAST_FIRST_SMOOTHING)
            trial.merit = _squared_norm(_smoothed(system, x, trial.scaled, smoothing)[0])
        accepted = search.accepts(trial.merit)
        # A refusal this near a solution means that rounding has taken over.
        stalled = ~accepted & (search.is_exhausted(shortest_step) | near)

        residual = np.sqrt(trial.merit.max())
        _log.debug("  %s, point %d: %d rows, residual %.3g", name, evaluation, len(open_rows), residual)

        finished = converged | stalled
        if finished.any():
            leaving, staying = np.flatnonzero(finished), np.flatnonzero(~finished)
            last = (
                np.where(converged, trial.inside, system.clip(search.base)) if stalled.any() else trial.inside
            )
            if len(leaving) == count == last.shape[1]:  # The usual end, which needs no copying.
                result, solved = last, converged
                break
            result[:, open_rows[leaving]] = take_columns(last, leaving)
            solved[open_rows[leaving]] = converged[leaving]
            if not len(staying):
                break
            system, open_rows = system.take(staying), open_rows[staying]
            accepted, smoothing = take_columns(accepted, staying), take_columns(smoothing, staying)
            trial.keep(staying)
            search.keep(staying)

        if smooth:
            step, merit, smoothing = _smoothed_step(system, trial, accepted, smoothing)
        else:
            step, merit = _plain_step(system, trial), trial.merit
        x, scale = search.advance(accepted, trial.x, merit, step), trial.scale
    else:
        result[:, open_rows] = system.clip(search.base)

    doubtful = np.flatnonzero(~solved)
    if len(doubtful):
        solved[doubtful] = whole.take(doubtful).is_solved(result[:, doubtful])
    return result, solved


def _smoothed_step(
    system: System, trial: _Trial, accepted: Array, smoothing: Array
) -> tuple[Array, Array, Array]:
    """The step, merit and smoothing. Rows that have all but solved their smoothed problem get less of it."""
    on_path = accepted & (trial.merit <= len(trial.x) * smoothing**2)
    smoothing = np.where(on_path, _SMOOTHING_CUT * smoothing, smoothing)
    residual, weight = _smoothed(system, trial.x, trial.scaled, smoothing)
    step = system.stage.pattern.solve(trial.jacobian, trial.scale, weight, -residual)
    return step, _squared_norm(residual), smoothing


def _plain_step(system: System, trial: _Trial) -> Array:
    """Variables that F presses against a bound go there, and the free ones solve their linearised F = 0."""
    free, rhs = trial.scaled < trial.x - system.lower, -trial.residual
    if system.has_upper:
        free &= trial.scaled > trial.x - system.upper
    pattern = system.stage.pattern
    solve = pattern.solve if system.stage.constant_jacobian is None else pattern.solve_shared
    step = solve(trial.jacobian, trial.scale, free, rhs)
    # A variable that goes to its bound lands on it exactly, whatever the rounding in the solve.
    np.copyto(step, rhs, where=~free)
    return step
