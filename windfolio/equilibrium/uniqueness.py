"""Proofs that an equilibrium is the only one, made on the model's own derivatives by interval arithmetic.

First a box is found that holds every KKT point. If the Jacobian is a P-matrix all over it, there is only one
such point (Gale and Nikaido). Two forms show a P-matrix: a dominant diagonal (Prop. 5 and 8), and
diag(D) + c·1ᵀ with D > 0 and c ≥ 0, which the price game has for any number of markets.
"""

import math
from dataclasses import dataclass

from windfolio.equilibrium.box import Box
from windfolio.equilibrium.result import Finding
from windfolio.equilibrium.search import EquilibriumSearch
from windfolio.expressions.compiled import Values
from windfolio.expressions.derivative import Gradient
from windfolio.expressions.enclosure import Enclose, Enclosure, Interval
from windfolio.expressions.fold import Expr

_MOST_VARIABLES = 120
_NARROWING_SWEEPS = 4
_STEPS_IN_WIDTHS = [2.0**power for power in range(-4, 9)]
# Bounds are not rounded outwards, so a margin must stand this far clear of rounding.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Proofs:
    convexity: Finding
    diagonal_dominance: Finding
    p_matrix: Finding

    @property
    def unique(self) -> bool:
        return "proved" in (self.diagonal_dominance, self.p_matrix)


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
        minus_sizes.append(_negated(entry) if low >= 0 else entry if high <= 0 else enclose(min(low, -high)))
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
    dominant = rank_one = True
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
            if span[0] > 0 if sign > 0 else span[1] < 0:
                ranges[position] = (low, cut) if sign > 0 else (cut, high)
                break


def prove(search: EquilibriumSearch, values: Values) -> Proofs:
    compiled, players = search.compiled, search.players
    problem, declared, box = compiled.problem, compiled.declared, Box(compiled, values)
    convexity = _finding(
        all(player.is_convex(values, box) for player in players),
        all(player.is_convex_over(box, {}) for player in players),
    )
    widths = {
        position: float(player.width(values, place).max())
        for player in players
        for place, position in enumerate(player.positions)
    }
    settled = (
        {problem.position(variable) for variable in declared.regime.variables} if declared.regime else set()
    )
    stages = [stage for stage in problem.stages_for(widths) if not settled.issuperset(stage.own)]
    positions = [position for stage in stages for position in stage.own]
    conditions = [problem.conditions[position] for position in positions]
    # Kinks and hand-written conditions allow equilibria at which these conditions do not hold.
    if (
        len(positions) > _MOST_VARIABLES
        or not all(compiled.has_smooth_marginal_cost(player.player) for player in players)
        or any(compiled.has_kink(c.function) for c in conditions)
    ):
        return Proofs(convexity, "not proved", "not proved")

    gradient = Gradient([condition.variable for condition in conditions], declared.moments.derivative)
    jacobian = [[gradient(c.function).get(column, 0) for column in range(len(positions))] for c in conditions]
    here = _matrix_tests(box.enclose({}), jacobian)
    everywhere = (False, False)
    bounds = compiled.compile(bound for condition in conditions for bound in condition.bounds())(values)
    ranges = {
        p: (float(bounds[2 * k].min()), float(bounds[2 * k + 1].max())) for k, p in enumerate(positions)
    }
    for _ in range(_NARROWING_SWEEPS if any(here) else 0):
        before = dict(ranges)
        for position, condition in zip(positions, conditions, strict=True):
            _narrow(box, ranges, position, condition.function, widths.get(position, 1.0))
        if all(math.isfinite(high - low) for low, high in ranges.values()):
            everywhere = _matrix_tests(box.enclose(ranges), jacobian)
        if everywhere == here or ranges == before:
            break
    return Proofs(convexity, _finding(everywhere[0], here[0]), _finding(everywhere[1], here[1]))
