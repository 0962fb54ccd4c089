"""Which variables of a linear complementarity problem are the same in all its solutions.

If the symmetric part S of its matrix is positive semidefinite, any two solutions x and y have S·(x − y) = 0.
So a variable is unique if no direction in the null space of S moves it.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from windfolio.arrays import Array

_ROUNDING = 1e-12
_SURELY_POSITIVE = 1e-9
_WORST_CONDITION = 1e9
_LARGEST_BLOCK = 1000


def unique_variables(matrix: csr_array, is_free: Array) -> Array:
    """`is_free` marks the variables with no bounds, whose conditions are equations."""
    defined = np.flatnonzero(is_free & (matrix.diagonal() != 0))
    if not np.isfinite(matrix.data).all() or len(defined) > _LARGEST_BLOCK:
        return np.zeros(len(is_free), dtype=bool)
    block = matrix[defined][:, defined].toarray()
    if not len(defined) or np.linalg.cond(block) > _WORST_CONDITION:
        return _unmoved(matrix, is_free, abs(matrix).max())
    # These equations give their variables in terms of the rest.
    rest, unique = np.setdiff1d(np.arange(len(is_free)), defined), np.ones(len(is_free), dtype=bool)
    if len(rest):
        response = csr_array(np.linalg.solve(block, matrix[defined][:, rest].toarray()))
        direct, indirect = matrix[rest][:, rest], matrix[rest][:, defined] @ response
        unique[rest] = _unmoved(direct - indirect, is_free[rest], (abs(direct) + abs(indirect)).max())
        unique[defined] = abs(response) @ ~unique[rest] == 0
    return unique


def _unmoved(matrix: csr_array, is_free: Array, scale: float) -> Array:
    # An equation may be multiplied by any number. A multiplier's is made to cancel its column.
    along, length = (matrix * matrix.T).sum(axis=1), (matrix * matrix).sum(axis=1)
    turned = is_free & (matrix.diagonal() == 0) & (along != 0) & (length > (_SURELY_POSITIVE * scale) ** 2)
    matrix = diags_array(np.where(turned, -along / np.where(turned, length, 1), 1.0)) @ matrix
    symmetric = csr_array(matrix + matrix.T) / 2
    symmetric.data[np.abs(symmetric.data) <= _ROUNDING * scale] = 0
    symmetric.eliminate_zeros()
    count, labels = connected_components(symmetric, directed=False)
    unique = np.zeros(len(is_free), dtype=bool)
    whole = symmetric.toarray() if len(is_free) <= _LARGEST_BLOCK else symmetric
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        if len(members) > _LARGEST_BLOCK:
            return np.zeros_like(unique)
        part = whole[members][:, members]
        sizes, directions = np.linalg.eigh(part if isinstance(part, np.ndarray) else part.toarray())
        if sizes[0] < -_ROUNDING * scale:
            return np.zeros_like(unique)
        flat = directions[:, sizes <= _SURELY_POSITIVE * scale]
        unique[members] = np.abs(flat).max(axis=1, initial=0.0) <= _ROUNDING
    return unique
