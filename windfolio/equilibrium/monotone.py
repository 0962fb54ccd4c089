"""Which variables of a linear complementarity problem are the same in all its solutions.

If the symmetric part S of its matrix is positive semidefinite, any two solutions x and y have S·(x − y) = 0.
So a variable is unique if no direction in the null space of S moves it.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.sparse.csgraph import connected_components

from windfolio.arrays import Array
from windfolio.solvers.linear import JacobianPattern

_ROUNDING = 1e-12
_SURELY_POSITIVE = 1e-9
_WORST_CONDITION = 1e9
_LARGEST_BLOCK = 1000
_LARGEST_DENSE = 100
Matrix: TypeAlias = Any
"""A NumPy array if it is small, as that is much faster, and else a sparse one."""


def unique_variables(pattern: JacobianPattern, entries: Array, is_free: Array) -> Array:
    """`is_free` marks the variables with no bounds, whose conditions are equations."""
    if pattern.size > _LARGEST_DENSE:
        matrix = csr_array((entries, (pattern.rows, pattern.columns)), shape=(pattern.size,) * 2)
    else:
        matrix = np.zeros((pattern.size,) * 2)
        matrix[pattern.rows, pattern.columns] = entries
    is_defined = is_free & (matrix.diagonal() != 0)
    defined, rest = np.flatnonzero(is_defined), np.flatnonzero(~is_defined)
    if not np.isfinite(entries).all() or len(defined) > _LARGEST_BLOCK:
        return np.zeros(pattern.size, dtype=bool)
    block = _dense(matrix[defined][:, defined])
    if not len(defined) or np.linalg.cond(block) > _WORST_CONDITION:
        return _unmoved(matrix, is_free, abs(matrix).max())
    # These equations give their variables in terms of the rest.
    unique = np.ones(pattern.size, dtype=bool)
    if len(rest):
        response = np.linalg.solve(block, _dense(matrix[defined][:, rest]))
        direct = matrix[rest][:, rest]
        indirect = matrix[rest][:, defined] @ (csr_array(response) if issparse(matrix) else response)
        unique[rest] = _unmoved(direct - indirect, is_free[rest], (abs(direct) + abs(indirect)).max())
        unique[defined] = ~response[:, ~unique[rest]].any(axis=1)
    return unique


def _dense(matrix: Matrix) -> Array:
    return matrix.toarray() if issparse(matrix) else matrix


def _unmoved(matrix: Matrix, is_free: Array, scale: float) -> Array:
    # An equation may be multiplied by any number. A multiplier's is made to cancel its column.
    along, length = (matrix * matrix.T).sum(axis=1), (matrix * matrix).sum(axis=1)
    turned = is_free & (matrix.diagonal() == 0) & (along != 0) & (length > (_SURELY_POSITIVE * scale) ** 2)
    matrix = matrix * np.where(turned, -along / np.where(turned, length, 1), 1.0)[:, None]
    unique = np.zeros(len(is_free), dtype=bool)
    for members, block in _blocks((matrix + matrix.T) / 2, _ROUNDING * scale):
        if len(members) > _LARGEST_BLOCK:
            return np.zeros_like(unique)
        sizes, directions = np.linalg.eigh(_dense(block))
        if sizes[0] < -_ROUNDING * scale:
            return np.zeros_like(unique)
        flat = directions[:, sizes <= _SURELY_POSITIVE * scale]
        unique[members] = np.abs(flat).max(axis=1, initial=0.0) <= _ROUNDING
    return unique


def _blocks(symmetric: Matrix, rounding: float) -> Iterator[tuple[Array, Matrix]]:
    """Groups of variables with no entries between them, and the matrix of each."""
    symmetric = symmetric * (abs(symmetric) > rounding)
    if not issparse(symmetric):
        yield np.arange(len(symmetric)), symmetric
        return
    symmetric = csr_array(symmetric)
    count, labels = connected_components(symmetric, directed=False)
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        yield members, symmetric[members][:, members]
