"""Sparse Gaussian elimination of many matrices with one pattern, as NumPy operations across all of them.

The order of the pivots is found once, by the minimum-degree rule (Tinney and Walker, Proc. IEEE 55, 1967), so
each step is the same in every matrix. A network's matrix then costs little more than its links do, and not
their cube. Pivots are never exchanged. That is safe where F rises with x, and callers check the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from windfolio.arrays import Array

# A plan with more would take seconds to make, and be slower than LAPACK.
_MOST_UPDATES = 100_000


@dataclass(frozen=True)
class _Pivot:
    """One step of the elimination. Entries are named by their slots in a list."""

    variable: int
    diagonal: int
    neighbours: list[int]
    """The variables that are left and share an entry with this one."""
    column: list[int]
    row: list[int]
    updates: list[tuple[int, int, int]]
    """(the slot that changes, the neighbour's place in `column`, the slot in `row`)"""


@dataclass(frozen=True)
class Elimination:
    """The plan. `sources` says where each slot starts: at that line of the Jacobian, or at zero if None."""

    pivots: list[_Pivot]
    sources: list[int | None]
    is_symmetric: bool

    @classmethod
    def of(cls, size: int, entries: dict[tuple[int, int], int]) -> "Elimination | None":
        """The plan for a matrix whose entries are these lines of a Jacobian. None if it fills in too much."""
        is_symmetric = all(entries.get((j, i)) == source for (i, j), source in entries.items())
        slots: dict[tuple[int, int], int] = {}

        def slot(i: int, j: int) -> int:
            return slots.setdefault((j, i) if is_symmetric and j < i else (i, j), len(slots))

        linked: dict[int, set[int]] = {variable: set() for variable in range(size)}
        for i, j in entries:
            if i != j:
                linked[i].add(j)
                linked[j].add(i)
        pivots, update_count = [], 0
        while linked:
            k = min(linked, key=lambda variable: len(linked[variable]))
            neighbours = sorted(linked.pop(k))
            update_count += len(neighbours) ** 2
            if update_count > _MOST_UPDATES:
                return None
            for i in neighbours:
                linked[i] = linked[i].union(neighbours) - {i, k}
            updates = [
                (slot(i, j), place, slot(k, j))
                for place, i in enumerate(neighbours)
                for j in (neighbours[place:] if is_symmetric else neighbours)
            ]
            column, row = [slot(i, k) for i in neighbours], [slot(k, j) for j in neighbours]
            pivots.append(_Pivot(k, slot(k, k), neighbours, column, row, updates))
        return cls(pivots, [entries.get(place) for place in slots], is_symmetric)

    @cached_property
    def operations(self) -> int:
        """About how many NumPy calls one factorisation and one solve make."""
        return sum(4 + 5 * len(pivot.neighbours) + 2 * len(pivot.updates) for pivot in self.pivots)

    def factorise(self, jacobian: Sequence[Array] | Array, damping: Array, free: Array) -> "Factors":
        """The factors of Jacobian + diag(damping), without the variables that are not `free`."""
        lines = list(jacobian)
        entries: list[Any] = [0.0 if source is None else lines[source] for source in self.sources]
        steps = []
        for pivot in self.pivots:
            # A zero here leaves the variable out: nothing is subtracted for it, and its solution is zero.
            inverse = free[pivot.variable] / (entries[pivot.diagonal] + damping[pivot.variable])
            lower = [entries[slot] * inverse for slot in pivot.column]
            for target, place, slot in pivot.updates:
                product = lower[place] * entries[slot]
                entries[target] = np.subtract(entries[target], product, out=product)
            upper = lower if self.is_symmetric else [entries[slot] * inverse for slot in pivot.row]
            for slot in (pivot.diagonal, *pivot.column, *pivot.row):
                entries[slot] = None  # Its memory, which is in the cache, serves the next pivot.
            steps.append((pivot.variable, pivot.neighbours, inverse, lower, upper))
        return Factors(steps)


@dataclass(frozen=True)
class Factors:
    """L·D·U. Each step has a variable, its neighbours, 1/D, and its column of L and its row of U."""

    steps: list[tuple[int, list[int], Array, list[Array], list[Array]]]

    def __call__(self, rhs: Array) -> Array:
        """The solution for `rhs`, which is (variables, rows) or (variables, right-hand sides, rows)."""
        solution = rhs.copy()
        x = list(solution)
        for variable, neighbours, _, lower, _ in self.steps:
            for neighbour, factor in zip(neighbours, lower, strict=True):
                x[neighbour] -= factor * x[variable]
        for variable, neighbours, inverse, _, upper in reversed(self.steps):
            x[variable] *= inverse
            for neighbour, factor in zip(neighbours, upper, strict=True):
                x[variable] -= factor * x[neighbour]
        return solution
