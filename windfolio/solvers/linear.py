"""The linear systems of Newton's method, for every row of a batch, by whichever route is fastest.

Each is (J + diag(damping))·step = rhs in the free variables, with a step of zero in the others. Many rows are
eliminated together (elimination.py). A few go to LAPACK, or to SuperLU if they are large. Those two exchange
pivots, so they also take the rows on which the elimination fails.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from windfolio.arrays import Array
from windfolio.solvers.elimination import Elimination

Solve = Callable[[Array], Array]
"""From right-hand sides to solutions, with the variables on the first axis and the rows on the last."""

_LARGEST_DENSE = 120
_DENSE_ENTRIES_AT_ONCE = 1 << 20
_KEPT_FACTORISATIONS = 256
# Shares of F's slope that are added to the diagonal, so that a variable which nothing determines stays where
# it is, or heads for a bound. The larger one is for an empty diagonal, where the other would leave no digits.
_REGULARISATION, _REGULARISATION_IF_EMPTY = 1e-14, 1e-10
# After a pivot that is this small a share of the slope, a solution is refined to get its digits back.
_SMALL_PIVOT = 1e-8
# Measured times in microseconds: of one NumPy call, and of its work on each row.
_CALL_TIME, _ELEMENT_TIME = 0.6, 0.0005


class JacobianPattern:
    """Where a sparse Jacobian has entries.

    Its values come as an array (lines, rows), and `sources` gives the line of each entry. Equal entries share
    a line, as most do in a network. The diagonal does not count as the slope of a variable that is `flat`.
    Entries are listed row by row.
    """

    def __init__(self, size: int, rows: Array, columns: Array, sources: Array, flat: Sequence[int]) -> None:
        self.size, self.rows, self.columns, self.sources = size, rows, columns, sources
        is_slope = (rows == columns) & ~np.isin(rows, flat)
        self._slope_rows, self._slope_lines = rows[is_slope], sources[is_slope]
        self._regularisation = np.full((size, 1), _REGULARISATION_IF_EMPTY)
        self._regularisation[rows[rows == columns]] = _REGULARISATION
        self._factorisations: dict[bytes, Solve] = {}

    @cached_property
    def _sum_by_row(self) -> csr_array:
        count = len(self.rows)
        return csr_array((np.ones(count), (self.rows, np.arange(count))), shape=(self.size, count))

    @cached_property
    def _mean_by_row(self) -> csr_array:
        """From a Jacobian's lines to the mean entry of each F."""
        weights = 1 / np.bincount(self.rows)[self.rows]
        shape = self.size, self.sources.max(initial=-1) + 1
        return csr_array((weights, (self.rows, self.sources)), shape=shape)

    @cached_property
    def elimination(self) -> Elimination | None:
        """The plan for eliminating many rows at once, unless the matrix fills in too much."""
        places = zip(self.rows.tolist(), self.columns.tolist(), strict=True)
        return Elimination.of(self.size, dict(zip(places, self.sources.tolist(), strict=True)))

    def times(self, jacobian: Array, vectors: Array) -> Array:
        """J·vector in each row."""
        if jacobian.shape[1] == 1 and self.size > _LARGEST_DENSE:
            entries = jacobian[self.sources, 0], self.columns, self._sum_by_row.indptr
            return csr_array(entries, shape=(self.size, self.size)) @ vectors
        return self._sum_by_row @ (jacobian[self.sources] * vectors[self.columns])

    def slopes(self, jacobian: Array) -> Array:
        """How fast each F moves: with its own variable, or else with the others. 1 where that is infinite."""
        if len(self._slope_rows) == self.size:
            slopes = jacobian[self._slope_lines]
        else:
            slopes = np.zeros((self.size, jacobian.shape[1]))
            slopes[self._slope_rows] = jacobian[self._slope_lines]
        np.abs(slopes, out=slopes)
        if not slopes.min() > 0:
            slopes = np.where(slopes == 0, self._mean_by_row @ np.abs(jacobian), slopes)
        return slopes if np.isfinite(slopes.max()) else np.where(np.isfinite(slopes), slopes, 1.0)

    def solver(self, jacobian: Array, scale: Array, free: Array, damping: Array | None = None) -> Solve:
        """For one or two right-hand sides. `scale` is the size of F's slopes, which must be above zero.

        A row whose matrix is singular gets NaN or a useless step, which the method then refuses.
        """
        added = self._regularisation * scale if damping is None else self._regularisation * scale + damping
        if not self._is_worth_eliminating(free.shape[1]):
            return lambda rhs: self._solve_with_pivoting(jacobian, scale, free, added, rhs)
        assert self.elimination is not None
        factors = self.elimination.factorise(jacobian, added, free)

        def solve(rhs: Array) -> Array:
            step = factors(rhs)
            failed = np.flatnonzero(~np.isfinite(step.sum(axis=0)))
            if len(failed):
                tables = (take_columns(table, failed) for table in (jacobian, scale, free, added, rhs))
                step[:, failed] = self._solve_with_pivoting(*tables)
            return step

        return solve

    def accurate_solver(self, jacobian: Array, free: Array) -> Solve:
        """For many right-hand sides, as (variables, sides, rows), whose solutions serve as derivatives."""
        if not np.isfinite(jacobian.sum()):
            jacobian = np.nan_to_num(jacobian, posinf=0.0, neginf=0.0)
        scale = self.slopes(jacobian)
        scale[scale == 0] = 1.0
        added = self._regularisation * scale
        if self.elimination is None:
            inverses = np.linalg.inv(self._dense(jacobian, scale, free, added))
            weights = (free / scale)[:, None]
            return lambda rhs: (inverses @ (weights * rhs).transpose(2, 0, 1)).transpose(1, 2, 0)
        factors = self.elimination.factorise(jacobian, added, free)
        if all(
            (np.abs(inverse) * scale[k]).max() < 1 / _SMALL_PIVOT for k, _, inverse, _, _ in factors.steps
        ):
            return factors

        def refined(rhs: Array) -> Array:
            step, left = factors(rhs), rhs.copy()
            for row, column, line in zip(self.rows, self.columns, self.sources, strict=True):
                left[row] -= jacobian[line] * step[column]
            return step + factors(left)

        return refined

    def solve(self, jacobian: Array, scale: Array, weight: Array, rhs: Array) -> Array:
        """The step with (1 − weight)·step + weight·J·step/scale = rhs. A weight of 0 prescribes the step."""
        if weight.dtype == bool:
            free, damping, wanted = weight, None, scale * rhs
        else:
            free = weight > 1e-100
            damping, wanted = np.where(free, [scale * (1 - weight) / weight, scale * rhs / weight], 0.0)
        prescribed = rhs * ~free
        if prescribed.any():
            wanted -= self.times(jacobian, prescribed)
        return self.solver(jacobian, scale, free, damping)(wanted) + prescribed

    def solve_shared(self, jacobian: Array, scale: Array, free: Array, rhs: Array) -> Array:
        """As `solve`, for a constant Jacobian: rows with the same free variables share one factorisation."""
        if (free == free[:, :1]).all():
            return self._shared_factorisation(jacobian, scale, free[:, :1])(rhs)
        packed = np.ascontiguousarray(np.packbits(free, axis=0).T)
        _, groups = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
        order = np.argsort(groups, kind="stable")
        step = np.empty_like(rhs)
        for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            solve = self._shared_factorisation(jacobian, scale, free[:, members[:1]])
            step[:, members] = solve(rhs[:, members])
        return step

    def _is_worth_eliminating(self, rows: int) -> bool:
        """Whether the elimination's many calls take less time than LAPACK does on each row in turn."""
        lapack = rows * (0.3 + self.size**2 / 100 + self.size**3 / 30_000)
        # Each variable takes several calls, so a few rows need no plan to be made.
        if lapack < 10 * self.size * _CALL_TIME or self.elimination is None:
            return False
        return self.elimination.operations * (_CALL_TIME + rows * _ELEMENT_TIME) < lapack

    def _shared_factorisation(self, jacobian: Array, scale: Array, free: Array) -> Solve:
        key = free.tobytes()
        if key not in self._factorisations:
            if len(self._factorisations) >= _KEPT_FACTORISATIONS:
                self._factorisations.clear()
            self._factorisations[key] = self._factorise(jacobian, scale, free, self._regularisation * scale)
        return self._factorisations[key]

    def _factorise(self, jacobian: Array, scale: Array, free: Array, added: Array) -> Solve:
        """For one row's matrix, as `_dense` writes it."""
        try:
            if self.size <= _LARGEST_DENSE:
                return np.linalg.inv(self._dense(jacobian, scale, free, added)[0]).__matmul__
            index, entries = np.arange(self.size), np.vstack(self._entries(jacobian, scale, free, added))
            places = np.concatenate([self.rows, index]), np.concatenate([self.columns, index])
            matrix = csc_array((entries[:, 0], places), shape=(self.size, self.size))
            matrix.eliminate_zeros()
            # Keeping to the diagonal where it will do, in a symmetric order, leaves far less fill-in.
            return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3).solve
        except (np.linalg.LinAlgError, RuntimeError):
            return lambda rhs: np.full_like(rhs, np.nan)

    def _entries(self, jacobian: Array, scale: Array, free: Array, added: Array) -> tuple[Array, Array]:
        """The entries and what the diagonal gains, with each equation divided by its scale."""
        return jacobian[self.sources] * (free / scale)[self.rows], np.where(free, added / scale, 1.0)

    def _dense(self, jacobian: Array, scale: Array, free: Array, added: Array) -> Array:
        """(rows, variables, variables). A variable that is not free gets an equation of the identity."""
        entries, diagonal = self._entries(jacobian, scale, free, added)
        matrices = np.zeros((free.shape[1], self.size * self.size))
        matrices[:, self.rows * self.size + self.columns] = entries.T
        matrices[:, :: self.size + 1] += diagonal.T
        return matrices.reshape(-1, self.size, self.size)

    def _solve_with_pivoting(
        self, jacobian: Array, scale: Array, free: Array, added: Array, rhs: Array
    ) -> Array:
        step, tables = np.where(free, rhs / scale, 0.0), (jacobian, scale, free, added)
        stride = _DENSE_ENTRIES_AT_ONCE // self.size**2 if self.size <= _LARGEST_DENSE else 1
        for first in range(0, step.shape[1], stride):
            part = slice(first, first + stride)
            if stride > 1:
                try:
                    matrices = self._dense(*(take_columns(table, part) for table in tables))
                    step[:, part] = np.linalg.solve(matrices, step[:, part].T[:, :, None])[:, :, 0].T
                    continue
                except np.linalg.LinAlgError:
                    pass  # One singular matrix spoils the whole call.
            for row in range(step.shape[1])[part]:
                one = slice(row, row + 1)
                step[:, row] = self._factorise(*(take_columns(table, one) for table in tables))(step[:, row])
        return step * free


def take_columns(table: Array, rows: Array | slice) -> Array:
    """Some rows of an array whose last axis holds either every row or one value that all share."""
    if table.shape[-1] == 1:
        return table
    return table[..., rows] if isinstance(rows, slice) else table.take(rows, axis=-1)
