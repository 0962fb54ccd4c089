"""Proofs that an equilibrium is the only one, made on the model's own derivatives by interval arithmetic.

First a box is found that holds every KKT point. If the Jacobian is a P-matrix all over it, there is only one
such point (Gale and Nikaido). Two forms show a P-matrix: a dominant diagonal (Prop. 5 and 8), and
diag(D) + c·1ᵀ with D > 0 and c ≥ 0, which the price game has for any number of markets.

The players' decisions are tried first, with all that they depend on. Then each other stage is tried in turn,
if all that it is given is unique: a linear one by monotonicity, and any other as above. If the symmetric
part S of a linear problem's matrix is positive semidefinite, any two solutions x and y have S·(x − y) = 0.
So a variable is unique if no direction in the null space of S moves it.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.sparse.csgraph import connected_components

from windfolio.arrays import Array
from windfolio.equilibrium.gaussian.box import Box
from windfolio.equilibrium.gaussian.search import EquilibriumSearch
from windfolio.equilibrium.result import Finding
from windfolio.expressions.compiled import Values
from windfolio.expressions.derivative import Gradient
from windfolio.expressions.enclosure import Enclose, Enclosure, Interval
from windfolio.expressions.fold import Expr
from windfolio.solvers.linear import JacobianPattern
from windfolio.solvers.stage import Stage

# An interval Jacobian has the square of this many entries, each walked in Python.
_MOST_VARIABLES = 120
_NARROWING_SWEEPS = 4
_STEPS_IN_WIDTHS = [2.0**power for power in range(-4, 9)]
# Bounds are not rounded outwards, so a margin must stand this far clear of rounding.
_ROUNDING = 1e-11
# An earlier stage's solution is known only this well, as a share of its size.
_SOLVED_WITHIN = 1e-6


@dataclass(frozen=True)
class Proofs:
    convexity: Finding
    diagonal_dominance: Finding
    p_matrix: Finding
    unproved: frozenset[int]
    """The positions of the reported variables that may differ from one equilibrium to another."""


def _finding(everywhere: bool, here: bool) -> Finding:
    return "proved" if everywhere else "local" if here else "not proved"


def _negated(entry: Enclosure) -> Enclosure:
    return entry.scaled((-1.0, -1.0))


def _row_tests(enclose: Enclose, diagonal: Enclosure, others: list[Enclosure]) -> tuple[bool, bool]:
    """Whether the diagonal dominates the row, and whether the row is D on top of equal entries c ≥ 0."""
    noise = _ROUNDING * abs(diagonal.range[0])
    minus_sizes = []
    for entry in others:
        low, high = entry.range
        if low >= 0:
            minus_sizes.append(_negated(entry))
        else:
            minus_sizes.append(entry if high <= 0 else enclose(min(low, -high)))
    dominant = enclose.total([diagonal, *minus_sizes]).range[0] > noise
    if not others:
        return dominant, dominant
    minus_first = _negated(others[0])
    rank_one = (
        others[0].range[0] >= 0
        and enclose.total([diagonal, minus_first]).range[0] > noise
        and all(max(map(abs, enclose.total([entry, minus_first]).range)) <= noise for entry in others[1:])
    )
    return dominant, rank_one


def _matrix_tests(enclose: Enclose, jacobian: list[list[Expr]]) -> tuple[bool, bool]:
    """Whether all rows pass the first of `_row_tests`, and whether all pass the second."""
    dominant, rank_one = True, True
    for place, row in enumerate(jacobian):
        entries = [enclose(entry) for entry in row]
        tests = _row_tests(enclose, entries.pop(place), entries)
        dominant, rank_one = dominant and tests[0], rank_one and tests[1]
        if not (dominant or rank_one):
            break
    return dominant, rank_one


def _narrow(box: Box, ranges: dict[int, Interval], position: int, function: Expr, width: float) -> None:
    """Cut off the ends of a range where F has the wrong sign for a KKT point, whatever the others do."""
    least, most = box.span(position)
    for sign in (1, -1):
        low, high = ranges[position]
        for step in _STEPS_IN_WIDTHS:
            cut = most + step * width if sign > 0 else least - step * width
            if not low < cut < high:
                break
            end = (cut, high) if sign > 0 else (low, cut)
            span = box.enclose({**ranges, position: end}, follow_growth=True)(function).range
            has_wrong_sign = span[0] > 0 if sign > 0 else span[1] < 0
            if has_wrong_sign:
                ranges[position] = (low, cut) if sign > 0 else (cut, high)
                break


class Prover:
    """Called with a solution, it gives the `Proofs` that hold.

    `reported` are the positions of the variables that move a reported figure.
    """

    def __init__(self, search: EquilibriumSearch, reported: Iterable[int]) -> None:
        self._compiled, self._players, self._reported = search.compiled, search.players, frozenset(reported)
        compiled, problem, regime = self._compiled, search.compiled.problem, search.compiled.declared.regime
        self._anticipated = {problem.position(variable) for variable in regime.variables} if regime else set()
        # With kinks, hand-written conditions or curved constraints, an equilibrium may be no KKT point.
        self._unruled = {
            position
            for player in self._players
            if not compiled.has_smooth_marginal_cost(player.player)
            or (player.limits and not player.limits.are_linear)
            for position in player.positions
        }
        self._linear_findings: dict[tuple[Stage, bytes], set[int]] = {}

    def __call__(self, values: Values) -> Proofs:
        problem, players, box = self._compiled.problem, self._players, Box(self._compiled, values)
        convexity = _finding(
            all(player.is_convex(values, box) for player in players),
            all(player.is_convex_over(box, {}) for player in players),
        )
        widths = {
            position: float(player.width(values, place).max())
            for player in players
            for place, position in enumerate(player.positions)
        }
        stages = [
            stage for stage in problem.stages_for(widths) if not self._anticipated.issuperset(stage.own)
        ]
        decisive = [position for stage in stages for position in stage.own]
        findings = self._on_intervals(decisive, values, box, widths)
        unique = self._anticipated | set(decisive if "proved" in findings else ())
        reporting = problem.stages_for(self._reported)
        needed = self._reported.union(*(stage.context for stage in reporting))
        for stage in reporting:
            given = [position for position in stage.context if position < len(problem.conditions)]
            if unique.issuperset(stage.own) or not unique.issuperset(given) or not self._rules(stage.own):
                continue
            unique |= self._if_linear(stage, values)
            if not unique.issuperset(needed.intersection(stage.own)) and stage.own != decisive:
                box = Box(self._compiled, _blurred(values, given))
                if "proved" in self._on_intervals(stage.own, values, box, widths):
                    unique.update(stage.own)
        return Proofs(convexity, *findings, self._reported - unique)

    def worth_solving_again(self, values: Values) -> list[int]:
        """The variables in which a second solver could differ so as to move a reported figure.

        Left out are trades that are proved to follow from the others, which are many and slow to solve.
        """
        problem, own = self._compiled.problem, set(self._compiled.own_variables.values())
        wanted = set(self._reported)
        for stage in reversed(problem.stages):
            mine = wanted.intersection(stage.own)
            are_trades = mine and mine.isdisjoint(own)
            if are_trades and self._rules(stage.own) and mine <= self._if_linear(stage, values):
                wanted = wanted.difference(mine).union(stage.context)
        return sorted(position for position in wanted if position < len(self._compiled.declared.conditions))

    def _rules(self, positions: list[int]) -> bool:
        """Whether every equilibrium meets these conditions, and their derivatives tell how they move."""
        conditions = self._compiled.problem.conditions
        return self._unruled.isdisjoint(positions) and not any(
            self._compiled.has_kink(conditions[position].function) for position in positions
        )

    def _if_linear(self, stage: Stage, values: Values) -> set[int]:
        """The stage's variables that are unique because it is linear and monotone."""
        problem, system, entries = self._compiled.problem, stage.of_values(values), stage.constant_jacobian
        if entries is None:
            expressions = stage.distinct_entries
            if any(p < len(problem.conditions) for entry in expressions for p in problem.uses(entry)):
                return set()
            entries = problem.compile(expressions)(values)
        if (entries != entries[:, :1]).any():
            return set()
        is_free: Array = np.asarray((np.isinf(system.lower) & np.isinf(system.upper)).all(axis=1))
        key = stage, entries[:, 0].tobytes() + is_free.tobytes()
        if key not in self._linear_findings:
            is_unique = unique_variables(stage.pattern, entries[stage.pattern.sources, 0], is_free)
            self._linear_findings[key] = set(np.array(stage.own)[is_unique].tolist())
        return self._linear_findings[key]

    def _on_intervals(
        self, positions: list[int], values: Values, box: Box, widths: dict[int, float]
    ) -> tuple[Finding, Finding]:
        """Whether the Jacobian has a dominant diagonal, and whether it is diag(D) + c·1ᵀ."""
        if len(positions) > _MOST_VARIABLES or not self._rules(positions):
            return "not proved", "not proved"
        compiled, at_solution = self._compiled, box.enclose({})
        conditions = [compiled.problem.conditions[position] for position in positions]
        gradient = Gradient([c.variable for c in conditions], compiled.declared.moments.derivative)
        functions = [c.function for c in conditions]
        for place, c in enumerate(conditions):
            # An equation may have been written with either sign.
            is_equation = c.lower is None and c.upper is None
            if is_equation and at_solution(gradient(c.function).get(place, 0)).range[1] < 0:
                functions[place] = -c.function
        jacobian = [
            [row.get(column, 0) for column in range(len(positions))] for row in map(gradient, functions)
        ]
        here, everywhere = _matrix_tests(at_solution, jacobian), (False, False)
        bounds = compiled.compile(bound for condition in conditions for bound in condition.bounds())(values)
        ranges = {
            p: (float(bounds[2 * k].min()), float(bounds[2 * k + 1].max())) for k, p in enumerate(positions)
        }
        for _ in range(_NARROWING_SWEEPS if any(here) else 0):
            before = dict(ranges)
            for position, function in zip(positions, functions, strict=True):
                _narrow(box, ranges, position, function, widths.get(position, 1.0))
            if all(math.isfinite(high - low) for low, high in ranges.values()):
                everywhere = _matrix_tests(box.enclose(ranges), jacobian)
            if everywhere == here or ranges == before:
                break
        return _finding(everywhere[0], here[0]), _finding(everywhere[1], here[1])


def _blurred(values: Values, positions: Iterable[int]) -> Values:
    """For a box in which a slope that is zero at the exact solution cannot pass for a positive one."""
    values = list(values)
    for position in positions:
        low, high = values[position].min(), values[position].max()
        margin = _SOLVED_WITHIN * max(1.0, abs(low), abs(high))
        values[position] = np.array([low - margin, high + margin])
    return values


# Shares of the largest entry. An eigenvalue between the two is neither surely negative nor surely positive.
_MATRIX_ROUNDING = 1e-12
_SURELY_POSITIVE = 1e-9
_WORST_CONDITION = 1e9
_LARGEST_BLOCK = 1000
_LARGEST_DENSE = 100
Matrix: TypeAlias = Any
"""A NumPy array if it is small, as that is much faster, and else a sparse one."""


def unique_variables(pattern: JacobianPattern, entries: Array, is_free: Array) -> Array:
    """Which variables of a linear complementarity problem are the same in all its solutions.

    `is_free` marks the variables with no bounds, whose conditions are equations.
    """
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
    """The variables that no null direction moves. None, unless the problem is monotone."""
    # An equation may be multiplied by any number. A multiplier's is made to cancel its column.
    along, length = (matrix * matrix.T).sum(axis=1), (matrix * matrix).sum(axis=1)
    turned = is_free & (matrix.diagonal() == 0) & (along != 0) & (length > (_SURELY_POSITIVE * scale) ** 2)
    matrix = matrix * np.where(turned, -along / np.where(turned, length, 1), 1.0)[:, None]
    unique = np.zeros(len(is_free), dtype=bool)
    for members, block in _blocks((matrix + matrix.T) / 2, _MATRIX_ROUNDING * scale):
        if len(members) > _LARGEST_BLOCK:
            return np.zeros_like(unique)
        sizes, directions = np.linalg.eigh(_dense(block))
        if sizes[0] < -_MATRIX_ROUNDING * scale:
            return np.zeros_like(unique)
        flat = directions[:, sizes <= _SURELY_POSITIVE * scale]
        unique[members] = np.abs(flat).max(axis=1, initial=0.0) <= _MATRIX_ROUNDING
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
