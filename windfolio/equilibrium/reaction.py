"""What players take as given that is nobody's choice, and what they could gain by foreseeing its reaction."""

from dataclasses import replace

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.equilibrium.deviation import QUICK, Deviations
from windfolio.expressions.compiled import Values, row_count
from windfolio.modeling.declarations import Player
from windfolio.solvers.problem import solve_stages
from windfolio.solvers.registry import NewtonSolver
from windfolio.solvers.stage import Stage

MOST_REACTION_WORK = 1000
"""Periods, times the sum over the players' variables of the variables that are solved again."""
# Every trial is a solve, so there are few rounds of many trials.
_EFFORT = replace(QUICK, grid_points=48, zooms=4, zoom_points=25)


class _WithReaction(Deviations):
    """A trial at which the reacting variables have no solution is no deviation."""

    def __init__(self, compiled: CompiledGame, player: Player, stages: list[Stage]) -> None:
        super().__init__(compiled, player)
        self.stages, self._solver = stages, NewtonSolver(with_fallback=False)

    def _inputs(self) -> list[int]:
        return list(range(len(self._compiled.problem.symbols)))

    def _answered(self, values: Values) -> tuple[Values, Array | bool]:
        return solve_stages(self.stages, values, self._solver)


class Reactions:
    def __init__(self, compiled: CompiledGame) -> None:
        self._compiled, problem, players = compiled, compiled.problem, compiled.declared.players
        owned = {
            problem.position(variable)
            for player in players
            for variable in (*player.variables, *(limit.multiplier for limit in player.limits))
        }
        self._nobodys = [p for p in range(len(compiled.declared.conditions)) if p not in owned]
        self._seen = {
            player: frozenset(self._nobodys).intersection(
                frozenset().union(*map(problem.uses, (player.objective, *(x.slack for x in player.limits))))
            )
            for player in players
        }
        self.held = frozenset[int]().union(*self._seen.values())
        stages = problem.stages_among(self._nobodys) if self.held else []
        self._reacting = {player: found for player in players if (found := self._stages_for(player, stages))}

    def _stages_for(self, player: Player, stages: list[Stage]) -> list[Stage]:
        """Those that the player's variables move, and that in turn move what it takes as given."""
        problem, moved = self._compiled.problem, []
        changed = {problem.position(variable) for variable in player.variables if not variable.fixed}
        for stage in stages:
            if not changed.isdisjoint(stage.context):
                moved.append(stage)
                changed.update(stage.own)
        return problem.stages_for(self._seen[player], among=moved)

    def largest_gain(self, values: Values, held_gain: float, search: bool) -> tuple[float | None, str | None]:
        """The gain and who has it. `held_gain` is that with no reaction. None if it is not searched for."""
        if not self._reacting:
            return held_gain, None
        work = sum(len(p.variables) * len(s.own) for p, stages in self._reacting.items() for s in stages)
        if not search or work * row_count(values) > MOST_REACTION_WORK:
            return None, None
        largest, name = held_gain, None
        for player, stages in self._reacting.items():
            response = _WithReaction(self._compiled, player, stages).best_response(values, _EFFORT)
            if not np.isfinite(response.gain).all():
                return None, None
            if response.gain.max() > largest:
                largest, name = float(response.gain.max()), player.name if response.is_better.any() else None
        return largest, name
