"""What a player of an hourly game gains by deviating alone: proved to be nothing, or searched for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.evaluation import Evaluate
from windfolio.expressions.compiled import Values
from windfolio.expressions.fold import Expr, Fold, Holds, is_kink
from windfolio.modeling.declarations import Player

GAIN_TOLERANCE = 1e-9
"""As a share of the player's objective. A smaller gain is rounding."""
THOROUGH_POINTS, QUICK_POINTS = 256, 32
_NEAR_WIDTHS, _FAR_WIDTHS = 8.0, 1e4
_SLACK = 1e-8
_CURVED = 2


class _Degree(Fold[int]):
    """0 if an expression is constant in some variables, as a player sees it, 1 if linear, or else 2."""

    def __init__(self, compiled: CompiledHours, variables: Sequence[Expr]) -> None:
        super().__init__()
        self._declared, self._own = compiled.declared, set(map(id, variables))

    def number(self, value: float) -> int:
        return 0

    def symbol(self, node: Expr) -> int:
        means = self._declared.means
        return self(means.body(node)) if means.is_mean(node) else int(id(node) in self._own)

    def named(self, node: Expr) -> int:
        return 0 if self._declared.is_given(node) else self(node.expr)

    def combine(self, operation: str, node: Expr, children: list[int]) -> int:
        if operation in ("sum", "negation") or (
            operation in ("if", "division") and self._is_switch(operation, children)
        ):
            return max(children, default=0)
        return min(sum(children), _CURVED) if operation == "product" else _CURVED * any(children)

    @staticmethod
    def _is_switch(operation: str, children: list[int]) -> bool:
        """Whether the test of an `if`, or the divisor, is constant."""
        return not children[0 if operation == "if" else 1]


@dataclass(frozen=True)
class Deviation:
    values: Values
    gain: float
    is_better: bool


class Deviations:
    """One player's objective, with every variable but its own held, and all that it takes as given."""

    def __init__(self, compiled: CompiledHours, player: Player) -> None:
        self._compiled, self.player = compiled, player
        self.positions = [compiled.position(variable) for variable in player.variables if not variable.fixed]
        degree = _Degree(compiled, player.variables)
        parts = (player.objective, *(limit.slack for limit in player.limits))
        self.is_linear = player.derived and max(map(degree, parts)) < _CURVED
        """If so, its conditions prove a best response."""

    def has_kink(self) -> bool:
        declared = self._compiled.declared
        holds = Holds(is_kink, sealed=declared.is_given)
        parts = (self.player.objective, *(limit.slack for limit in self.player.limits))
        return any(holds(declared.means.opened(part)) for part in parts)

    def width(self, values: Values, position: int) -> float:
        """The distance over which the objective is expected to change shape."""
        variable, compiled = self._compiled.problem.conditions[position].variable, self._compiled
        if variable.parent_component() is compiled.game.reserve:
            return compiled.hours.markets[variable.index()].sigma_gw or 1.0
        return max(1.0, float(np.abs(values[position]).max()))

    def is_allowed(self, evaluate: Evaluate, by_hour: bool = False) -> Array:
        """Whether the player's constraints hold: in all hours together, or those of each hour alone."""
        allowed = np.ones(1, dtype=bool)
        for limit in self.player.limits:
            slack = evaluate(limit.slack)
            if not by_hour or self._compiled.declared.means.is_hourly(limit.multiplier):
                allowed = allowed & ((np.abs(slack) if limit.is_equation else -slack) <= _SLACK)
        return allowed if by_hour else np.array([allowed.all()])

    def best(self, values: Values, points: int) -> Deviation:
        """The best that a grid finds, along one variable at a time."""
        compiled, objective = self._compiled, self.player.objective
        here = Evaluate(compiled, values)
        least = current = float(here(objective)[0])
        best = values
        for position in self.positions:
            trials = self._trials(values, position, points)
            if position not in compiled.problem.shared:
                trials = iter([self._best_in_each_hour(values, here, position, trials)])
            for trial in trials:
                there = Evaluate(compiled, trial, before=here)
                if there(objective)[0] < least and self.is_allowed(there)[0]:
                    best, least = trial, float(there(objective)[0])
        size = float(np.abs(here(compiled.declared.means.opened(objective))).mean())
        return Deviation(best, current - least, current - least > GAIN_TOLERANCE * size)

    def _trials(self, values: Values, position: int, points: int) -> Iterator[Values]:
        lower, upper = (bound[0] for bound in self._compiled.problem.bounds(values, [position]))
        offsets = np.r_[
            np.linspace(0, _NEAR_WIDTHS, points // 4 + 1)[1:], np.geomspace(1e-3, _FAR_WIDTHS, points // 4)
        ]
        last = values[position]
        for offset in np.sort(np.r_[-offsets, offsets]) * self.width(values, position):
            trial = np.clip(values[position] + offset, lower, upper)
            if not np.array_equal(trial, last):
                yield [*values[:position], last := trial, *values[position + 1 :]]

    def _best_in_each_hour(
        self, values: Values, here: Evaluate, position: int, trials: Iterator[Values]
    ) -> Values:
        of_an_hour = self._compiled.declared.means.opened(self.player.objective)
        best, least = values[position], here(of_an_hour)
        for trial in trials:
            there = Evaluate(self._compiled, trial, before=here)
            better = (there(of_an_hour) < least) & self.is_allowed(there, by_hour=True)
            best, least = np.where(better, trial[position], best), np.where(better, there(of_an_hour), least)
        return [*values[:position], best, *values[position + 1 :]]
