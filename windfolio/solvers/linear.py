"""The Newton systems of a batch: (I − W + W·J/scale)·step = rhs, with W diagonal, for each row."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from windfolio.arrays import Array

_LARGEST_ELIMINATED = 6
_LARGEST_DENSE = 120
_DENSE_ENTRIES_AT_ONCE = 1 << 20
_KEPT_FACTORISATIONS = 256
# Added where the diagonal is empty, so that a multiplier which nothing determines stays where it is.
_REGULARISATION = 1e-12


class JacobianPattern:
    """Where a sparse Jacobian has entries. Its values come as arrays (entries, rows)."""

    def __init__(self, size: int, rows: Array, columns: Array, flat: Sequence[int] = ()) -> None:
        self.size, self.rows, self.columns = size, rows, columns
        self._diagonal_entries = np.flatnonzero((rows == columns) & ~np.isin(rows, flat))
        self._diagonal_rows = rows[self._diagonal_entries]
        self._regularisation = np.full((size, 1), _REGULARISATION)
        self._regularisation[self._diagonal_rows] = 0.0
        self._factorisations: dict[bytes, Callable[[Array], Array]] = {}

    @cached_property
    def _sum_by_row(self) -> csr_array:
        count = len(self.rows)
        return csr_array((np.ones(count), (self.rows, np.arange(count))), shape=(self.size, count))

    def times(self, jacobian: Array, vectors: Array) -> Array:
        return self._sum_by_row @ (jacobian * vectors[self.columns])

    def slopes(self, jacobian: Array) -> Array:
        """How fast each F moves: with its own variable, or else with the others. 1 where that is infinite."""
        slopes = np.zeros((self.size, jacobian.shape[1]))
        slopes[self._diagonal_rows] = np.abs(jacobian[self._diagonal_entries])
        if not slopes.all():
            mean = self._sum_by_row @ np.abs(jacobian) / np.maximum(self._sum_by_row.sum(axis=1), 1)[:, None]
            slopes = np.where(slopes == 0, mean, slopes)
        finite = np.isfinite(slopes)
        return slopes if finite.all() else np.where(finite, slopes, 1.0)

    def solve(self, jacobian: Array, scale: Array, weight: Array, rhs: Array) -> Array:
        """A row whose matrix is singular gets NaN or a useless step, which the line search then refuses."""
        entries = jacobian * (weight / scale)[self.rows]
        diagonal = (1.0 - weight) + self._regularisation
        if self.size > _LARGEST_DENSE:
            steps = [self._factorise(entries[:, r], diagonal[:, r])(rhs[:, r]) for r in range(rhs.shape[1])]
            return np.column_stack(steps)
        if self.size > _LARGEST_ELIMINATED or rhs.shape[1] < 32:
            return self._solve_with_pivoting(entries, diagonal, rhs)
        step = _eliminate(self._dense(entries, diagonal), rhs.copy())
        failed = np.flatnonzero(~np.isfinite(step.sum(axis=0)))
        if len(failed):
            step[:, failed] = self._solve_with_pivoting(
                entries[:, failed], diagonal[:, failed], rhs[:, failed]
            )
        return step

    def solve_shared(self, jacobian: Array, scale: Array, free: Array, rhs: Array) -> Array:
        """For a constant Jacobian: rows with the same variables on their bounds share one factorisation."""
        if (free == free[:, :1]).all():
            return self._shared_factorisation(jacobian, scale, free[:, 0])(rhs)
        packed = np.ascontiguousarray(np.packbits(free, axis=0).T)
        _, groups = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
        order = np.argsort(groups, kind="stable")
        step = np.empty_like(rhs)
        for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            step[:, members] = self._shared_factorisation(jacobian, scale, free[:, members[0]])(
                rhs[:, members]
            )
        return step

    def _shared_factorisation(self, jacobian: Array, scale: Array, free: Array) -> Callable[[Array], Array]:
        key = free.tobytes()
        if key not in self._factorisations:
            if len(self._factorisations) >= _KEPT_FACTORISATIONS:
                self._factorisations.clear()
            entries = jacobian[:, 0] * (free / scale[:, 0])[self.rows]
            self._factorisations[key] = self._factorise(entries, ~free + self._regularisation[:, 0])
        return self._factorisations[key]

    def _factorise(self, entries: Array, diagonal: Array) -> Callable[[Array], Array]:
        try:
            if self.size <= _LARGEST_DENSE:
                return np.linalg.inv(self._dense(entries[:, None], diagonal[:, None])[:, :, 0]).__matmul__
            index = np.arange(self.size)
            places = np.concatenate([self.rows, index]), np.concatenate([self.columns, index])
            matrix = csc_array((np.concatenate([entries, diagonal]), places), shape=(self.size, self.size))
            matrix.eliminate_zeros()
            # Keeping to the diagonal where it will do, in a symmetric order, leaves far less fill-in.
            return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3).solve
        except (np.linalg.LinAlgError, RuntimeError):
            return lambda rhs: np.full_like(rhs, np.nan)

    def _dense(self, entries: Array, diagonal: Array) -> Array:
        matrix = np.zeros((self.size * self.size, entries.shape[1]))
        matrix[self.rows * self.size + self.columns] = entries
        matrix[:: self.size + 1] += diagonal
        return matrix.reshape(self.size, self.size, -1)

    def _solve_with_pivoting(self, entries: Array, diagonal: Array, rhs: Array) -> Array:
        step = np.empty_like(rhs)
        stride = max(1, _DENSE_ENTRIES_AT_ONCE // self.size**2)
        for start in range(0, rhs.shape[1], stride):
            part = slice(start, start + stride)
            matrices = self._dense(entries[:, part], diagonal[:, part]).transpose(2, 0, 1)
            try:
                step[:, part] = np.linalg.solve(matrices, rhs[:, part].T[:, :, None])[:, :, 0].T
            except np.linalg.LinAlgError:
                for row in range(start, start + len(matrices)):
                    step[:, row] = self._factorise(entries[:, row], diagonal[:, row])(rhs[:, row])
        return step


def _eliminate(matrix: Array, rhs: Array) -> Array:
    """Gaussian elimination on all rows at once, in place: for tiny matrices, far faster than LAPACK."""
    size = len(rhs)
    for pivot in range(size - 1):
        factors = matrix[pivot + 1 :, pivot] / matrix[pivot, pivot]
        matrix[pivot + 1 :, pivot + 1 :] -= factors[:, None] * matrix[pivot, pivot + 1 :]
        rhs[pivot + 1 :] -= factors * rhs[pivot]
    for pivot in reversed(range(size)):
        rhs[pivot] /= matrix[pivot, pivot]
        rhs[:pivot] -= matrix[:pivot, pivot] * rhs[pivot]
    return rhs
