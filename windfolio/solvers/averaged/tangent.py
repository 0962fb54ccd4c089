"""How a solution of the rows moves with the shared variables, or with the problem itself, to first order.

This is the implicit function theorem, with each row's active variables kept on their bounds. The rows'
matrices are factorised once, and each direction of change then costs one sparse solve.
"""

from functools import cached_property

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Values, row_count, stacked, take_rows
from windfolio.solvers.averaged.problem import AveragedProblem

# Means over this many rows are right to about a twentieth, which is enough to steer by.
SAMPLED_ROWS = 500
# NumPy's cost for each call is small beside its work on this many numbers, which still fit in the cache.
_NUMBERS_AT_ONCE = 16_000


def sample_of(rows: int, count: int = SAMPLED_ROWS) -> Array:
    """About `count` of the rows. Steps of the golden ratio spread evenly, and fall in with no daily cycle."""
    shares = np.arange(count) * (5**0.5 - 1) / 2 % 1
    return np.arange(rows) if count >= rows else np.unique((shares * rows).astype(int))


class Tangent:
    """The problem linearised where its rows are solved."""

    def __init__(self, problem: AveragedProblem, values: Values) -> None:
        self.problem, self.values, self._rows = problem, values, row_count(values)
        self.is_small = self._rows <= max(
            2 * SAMPLED_ROWS, 2 * _NUMBERS_AT_ONCE / max(1, len(problem.shared))
        )
        """Whether the exact Jacobian costs no more than a sample's would."""
        derivatives = problem.derivatives
        self._outputs = derivatives.kernel.columns(values)[0]
        self._solvers, self._active = [], []
        for stage, lines in zip(problem.rows.stages, derivatives.within_stages, strict=True):
            x, (lower, upper) = stacked(values, stage.own, self._rows), problem.bounds(values, stage.own)
            function = stacked(self._outputs, stage.own, self._rows)
            with np.errstate(all="ignore"):
                at_lower = (function > x - lower) | (lower == upper)
                at_upper = (function < x - upper) & ~at_lower
                jacobian = stacked(self._outputs, lines, self._rows)
                self._solvers.append(stage.pattern.accurate_solver(jacobian, ~(at_lower | at_upper)))
            self._active.append((at_lower, at_upper))

    @cached_property
    def jacobian(self) -> Array:
        """The derivatives of the shared conditions in the shared variables, with the rows solved again."""
        units, stride = np.eye(len(self.problem.shared)), max(1, _NUMBERS_AT_ONCE // self._rows)
        parts = [self._respond(units[:, k : k + stride])[1] for k in range(0, len(units), stride)]
        return np.hstack([units[:, :0], *parts])

    @cached_property
    def estimate(self) -> Array:
        """`jacobian` takes a solve for each shared variable. Where that is dear, this is that of a sample."""
        if self.is_small:
            return self.jacobian
        return Tangent(self.problem, take_rows(self.values, sample_of(self._rows))).jacobian

    @cached_property
    def _term_sizes(self) -> Array:
        return np.array([np.abs(self._outputs[position]).mean() for position in self.problem.shared])

    def slopes(self, jacobian: Array) -> Array:
        """What each shared F is judged against: its slope in its own variable, or else in the others.

        Where it has none but for rounding, as between two kinks, the size of the terms of its mean serves.
        """
        sizes = np.maximum(1.0, np.abs(stacked(self.values, self.problem.shared, 1)[:, 0]))
        slopes = np.where(np.abs(jacobian) * sizes > 1e-12 * self._term_sizes[:, None], np.abs(jacobian), 0.0)
        own, any_other = np.diag(slopes), slopes.max(axis=1, initial=0.0)
        return np.select([own > 0, any_other > 0], [own, any_other], self._term_sizes)

    def response(self, step: Array) -> tuple[list[Array], Array]:
        """How each variable moves if the shared ones take `step`, and how the shared conditions then do."""
        moves, changes = self._respond(step[:, None])
        return [move[0] for move in moves], changes[:, 0]

    def _respond(self, steps: Array) -> tuple[list[Array], Array]:
        """For each column of `steps`: the variables' moves as (columns, rows), and the shared F's changes."""
        problem, outputs, across = self.problem, self._outputs, self.problem.derivatives.across_stages
        moves: list[Array] = [np.zeros(0)] * problem.shared.start + list(steps[:, :, None])
        changes = np.zeros(steps.shape)
        with np.errstate(all="ignore"):
            for stage, solve in zip(problem.rows.stages, self._solvers, strict=True):
                rhs = np.zeros((len(stage.own), steps.shape[1], self._rows))
                for position, line in zip(stage.own, rhs, strict=True):
                    for other, output in across[position]:
                        line -= outputs[output] * moves[other]
                if not np.isfinite(rhs.sum()):  # A slope may be infinite on a bound, where it has no effect.
                    rhs = np.nan_to_num(rhs, posinf=0.0, neginf=0.0)
                for position, move in zip(stage.own, solve(rhs), strict=True):
                    moves[position] = move
            for position, change in zip(problem.shared, changes, strict=True):
                for other, output in across[position]:
                    slope, move = outputs[output], moves[other]
                    if np.ndim(slope) and move.shape[-1] > 1:
                        change += move @ slope / self._rows
                    else:
                        change += move.mean(axis=1) * np.mean(slope)
        return moves, changes

    def shared_functions(self, problem: AveragedProblem, nudged: Values) -> Array:
        """Each row's share of the shared conditions, as (conditions, rows), after `rows_nudged`.

        They are linear in the rows' moves. A multiplier on a kink moves a very long way, which the step of
        the shared variables then undoes, but only if nothing of the second order has come in.
        """
        count = problem.shared.start
        functions = problem.functions([*self.values[:count], *nudged[count:]], problem.shared)
        functions = functions + np.zeros(self._rows)
        moves = [after - before for before, after in zip(self.values[:count], nudged, strict=False)]
        for position, line in zip(problem.shared, functions, strict=True):
            for other, output in self.problem.derivatives.across_stages[position]:
                if other < count:
                    line += self._outputs[output] * moves[other]
        return functions

    def polished(self) -> Values:
        """Its own values, after one more Newton step on the rows."""
        return self._rows_stepped(self.problem, self.values, [np.zeros(1)] * self.problem.shared.start)

    def rows_nudged(self, problem: AveragedProblem, values: Values) -> Values:
        """The rows' response to slightly other `values`, or a slightly other `problem` with the same symbols.

        `values` hold this tangent's own solution for the rows' variables.
        """
        return self._rows_stepped(problem, values, self._outputs)

    def _rows_stepped(self, problem: AveragedProblem, values: Values, wanted_functions: Values) -> Values:
        """Active variables go to their bounds, and a Newton step of the others gives F its wanted values."""
        values = list(values)
        for stage, solve, active in zip(self.problem.rows.stages, self._solvers, self._active, strict=True):
            x = np.select(active, problem.bounds(values, stage.own), stacked(values, stage.own, self._rows))
            for position, column in zip(stage.own, x, strict=True):
                values[position] = column
            rhs = stacked(wanted_functions, stage.own, self._rows) - problem.functions(values, stage.own)
            np.copyto(rhs, 0.0, where=active[0] | active[1])
            x += solve(rhs[:, None])[:, 0]  # In place, so `values` have it too.
        return values


def moved(values: Values, moves: list[Array]) -> Values:
    """`values`, with each variable's move added."""
    return [*(column + move for column, move in zip(values, moves, strict=False)), *values[len(moves) :]]
