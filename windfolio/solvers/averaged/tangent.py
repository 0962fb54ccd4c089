"""How a solution of the rows moves with the shared variables, or with the problem itself, to first order."""

import numpy as np

from windfolio.arrays import Array
from windfolio.expressions.compiled import Values, row_count, stacked, take_rows
from windfolio.solvers.averaged.problem import AveragedProblem

_DERIVATIVES_AT_ONCE = 1 << 20
_LARGEST_BY_HAND = 6


class Tangent:
    """The problem linearised where its rows are solved. A row's variables that lie on a bound stay on it."""

    def __init__(self, problem: AveragedProblem, values: Values) -> None:
        self.problem, self.values, self._rows = problem, values, row_count(values)
        size, shared = problem.shared.start, len(problem.shared)
        self.sensitivity = np.empty((size, shared, self._rows))
        """The derivative of each row's variables in each shared one."""
        self.jacobian = np.zeros((shared, shared))
        """That of the shared conditions, with the rows solved again."""
        self._at_lower, self._at_upper = np.zeros((2, size, self._rows), dtype=bool)
        self._inverses = [np.empty((len(s.own), len(s.own), self._rows)) for s in problem.rows.stages]
        self._functions = np.empty((size, self._rows))
        self._term_sizes = np.zeros(shared)
        kernel, places = problem.derivatives
        stride = max(256, _DERIVATIVES_AT_ONCE // max(1, sum(map(len, places))))
        with np.errstate(all="ignore"):
            for start in range(0, self._rows, stride):
                block = slice(start, min(start + stride, self._rows))
                some = take_rows(values, block)
                outputs = kernel(some)
                self._add_block(block, some, np.broadcast_to(outputs, (len(outputs), block.stop - start)))
        self.jacobian /= self._rows

    @property
    def slopes(self) -> Array:
        """What each shared F is judged against: its slope in its own variable, or else in the others.

        Where it has none, as between two kinks, the size of the terms of its mean serves.
        """
        own, any_other = np.abs(np.diag(self.jacobian)), np.abs(self.jacobian).max(axis=1, initial=0.0)
        return np.select([own > 0, any_other > 0], [own, any_other], self._term_sizes / self._rows)

    def _add_block(self, block: slice, values: Values, outputs: Array) -> None:
        problem, places, rows = self.problem, self.problem.derivatives[1], outputs.shape[1]
        sensitivity, first_shared = self.sensitivity[:, :, block], problem.shared.start
        for stage, inverse in zip(problem.rows.stages, self._inverses, strict=True):
            own = {position: place for place, position in enumerate(stage.own)}
            matrix, rhs = (
                np.zeros((len(own), len(own), rows)),
                np.zeros((len(own), len(problem.shared), rows)),
            )
            for position, place in own.items():
                for other, output in places[position].items():
                    if other in own:
                        matrix[place, own[other]] = outputs[output]
                    elif other >= first_shared:
                        rhs[place, other - first_shared] -= outputs[output]
                    else:
                        rhs[place] -= outputs[output] * sensitivity[other]
            x, (lower, upper) = stacked(values, stage.own, rows), problem.bounds(values, stage.own)
            function = self._functions[stage.own, block] = outputs[stage.own]
            at_lower = self._at_lower[stage.own, block] = (function > x - lower) | (lower == upper)
            at_upper = self._at_upper[stage.own, block] = (function < x - upper) & ~at_lower
            held = at_lower | at_upper
            np.copyto(matrix, np.eye(len(own))[:, :, None], where=held[:, None])
            np.copyto(rhs, 0.0, where=held[:, None])
            inverse[:, :, block] = _inverses(matrix)
            sensitivity[stage.own] = _products(inverse[:, :, block], rhs)
        self._term_sizes += np.abs(outputs[problem.shared]).sum(axis=1)
        for place, position in enumerate(problem.shared):
            for other, output in places[position].items():
                if other >= first_shared:
                    self.jacobian[place, other - first_shared] += outputs[output].sum()
                else:
                    self.jacobian[place] += sensitivity[other] @ outputs[output]

    def stepped(self, values: Values, step: Array) -> Values:
        """`values` with the shared variables moved by `step`, and the rows' variables along with them."""
        moves = [*(step @ self.sensitivity), *step]
        return [*(column + move for column, move in zip(values, moves, strict=False)), *values[len(moves) :]]

    def polished(self) -> Values:
        """Its own values, after one more Newton step on the rows."""
        return self._rows_stepped(self.problem, self.values, np.zeros_like(self._functions))

    def rows_nudged(self, problem: AveragedProblem, values: Values) -> Values:
        """The rows' response to slightly other `values`, or a slightly other `problem` with the same symbols.

        `values` hold this tangent's own solution for the rows' variables.
        """
        return self._rows_stepped(problem, values, self._functions)

    def _rows_stepped(self, problem: AveragedProblem, values: Values, wanted_functions: Array) -> Values:
        values = list(values)
        for stage, inverse in zip(self.problem.rows.stages, self._inverses, strict=True):
            x, (lower, upper) = stacked(values, stage.own, self._rows), problem.bounds(values, stage.own)
            rhs = wanted_functions[stage.own] - problem.functions(values, stage.own)
            np.copyto(rhs, lower - x, where=self._at_lower[stage.own])
            np.copyto(rhs, upper - x, where=self._at_upper[stage.own])
            for position, column in zip(stage.own, x + np.einsum("ijr,jr->ir", inverse, rhs), strict=True):
                values[position] = column
        return values


def _products(matrices: Array, columns: Array) -> Array:
    """A matrix product for each row, which is the last axis of both."""
    if len(matrices) <= _LARGEST_BY_HAND:
        return np.einsum("ijr,jkr->ikr", matrices, columns)
    left, right = (np.ascontiguousarray(table.transpose(2, 0, 1)) for table in (matrices, columns))
    return (left @ right).transpose(1, 2, 0)


def _inverses(matrices: Array) -> Array:
    """An inverse for each row. Where a variable is not determined, it gets the least move that will do."""
    by_row = matrices.transpose(2, 0, 1)
    if len(matrices) <= _LARGEST_BY_HAND:
        result = _gauss_jordan(matrices.copy())
    else:
        try:
            result = np.linalg.inv(by_row).transpose(1, 2, 0)
        except np.linalg.LinAlgError:
            result = np.full_like(matrices, np.nan)
    singular = np.flatnonzero(~np.isfinite(result.sum(axis=(0, 1))))
    if len(singular):
        result[:, :, singular] = np.linalg.pinv(
            np.nan_to_num(by_row[singular], posinf=0, neginf=0)
        ).transpose(1, 2, 0)
    return result


def _gauss_jordan(matrices: Array) -> Array:
    """In place and without pivoting, on all rows at once: for tiny matrices, far faster than LAPACK."""
    for pivot, line in enumerate(matrices):
        reciprocal = 1 / line[pivot]
        line[pivot] = 1.0
        line *= reciprocal
        for other in (*matrices[:pivot], *matrices[pivot + 1 :]):
            factor = other[pivot].copy()
            other[pivot] = 0.0
            other -= factor * line
    return matrices
