"""Find KKT points, and accept only those at which every player plays a best response."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.box import Box
from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.equilibrium.deviation import QUICK, THOROUGH, Deviations
from windfolio.errors import SolveError, argument
from windfolio.expressions.compiled import Values, take_rows
from windfolio.solvers.problem import solve_stages
from windfolio.solvers.registry import NewtonSolver, Solver

MOST_RESTARTS = 6
_MOST_RESTARTS_UNSOLVED = 2


class UnsolvedRowError(SolveError):
    """The caller knows what the row stands for, and says so with `about`."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row, self.reason = row, reason

    def about(self, case: str) -> SolveError:
        return SolveError(f"No equilibrium found for {case}: {self.reason}")


@dataclass
class Found:
    values: Values
    solved: Array
    gain: Array
    """The largest gain from a deviation, in each row."""
    deviator: Array
    """The number of a player who would deviate, or −1."""
    restarts: Array
    searched: bool = False
    """Whether a search, not a proof of convexity, stands behind some player's best response."""

    @classmethod
    def unjudged(cls, values: Values, solved: Array) -> "Found":
        count = len(solved)
        return cls(values, solved, np.zeros(count), np.full(count, -1), np.zeros(count, dtype=int))

    @property
    def rejected(self) -> Array:
        return np.flatnonzero(~self.solved | (self.deviator >= 0))

    def take(self, rows: Array) -> "Found":
        columns = (self.solved, self.gain, self.deviator, self.restarts)
        solved, gain, deviator, restarts = (column[rows] for column in columns)
        return Found(take_rows(self.values, rows), solved, gain, deviator, restarts, self.searched)


class EquilibriumSearch:
    """`thorough` searches every deviation on a fine grid. Otherwise a proof of convexity stands in for it."""

    def __init__(
        self, compiled: CompiledGame, solver: Solver, thorough: bool, needed: Iterable[int] | None = None
    ) -> None:
        self.compiled, self.solver, self._thorough = compiled, solver, thorough
        self._effort = THOROUGH if thorough else QUICK
        everyone = (Deviations(compiled, player) for player in compiled.declared.players)
        self.players = [player for player in everyone if player.positions]
        self._decisions = frozenset(position for player in self.players for position in player.positions)
        self.kept_near = self._decisions
        """The variables for which `stay_near` holds."""
        problem = compiled.problem
        self.stages = problem.stages if needed is None else problem.stages_for([*needed, *self._decisions])

    def find(self, values: Values, stay_near: bool = False) -> Found:
        """Equilibria for all rows, starting from the variables' values, or UnsolvedRowError."""
        found = self._attempt(values, stay_near)
        rejected = found.rejected
        # One row goes first, so that a hopeless batch fails soon.
        for rows in (rejected[:1], rejected[1:]):
            if len(rows):
                self._restart(found, rows)
        return found

    def confirmed_residual(self, values: Values, first_row: int = 0) -> float:
        """The largest residual as the Pyomo model gives it, with no compiled code in between."""
        residuals, met = self.compiled.problem.pyomo_residuals(values, self.stages)
        if not met.all():
            row = int(met.argmin())
            raise UnsolvedRowError(first_row + row, f"Pyomo finds a residual of {residuals[row]:.3g} there.")
        return float(residuals.max())

    def _attempt(self, values: Values, stay_near: bool) -> Found:
        kinks = self.compiled.kinks
        if kinks is None:
            return self._solve_and_judge(values, stay_near)
        # Any other solver would take far longer to fail on a kink.
        _, is_off_kinks = solve_stages(self.stages, values, NewtonSolver(with_fallback=False))
        found = Found.unjudged(list(values), np.zeros_like(is_off_kinks))
        if len(rows := np.flatnonzero(~is_off_kinks)):
            start = kinks.switched_on(self.compiled.problem, take_rows(values, rows))
            again = self._solve_and_judge(start, stay_near)
            if len(accepted := np.flatnonzero(again.solved & (again.deviator < 0))):
                self._merge(found, rows[accepted], again.take(accepted))
        if len(rows := np.flatnonzero(~found.solved)):
            self._merge(found, rows, self._solve_and_judge(take_rows(values, rows), stay_near))
        return found

    def _solve_and_judge(self, values: Values, stay_near: bool) -> Found:
        near = self.kept_near if stay_near else frozenset()
        values, solved = solve_stages(self.stages, values, self.solver, near)
        found = Found.unjudged(values, solved)
        box = Box(self.compiled, values)
        for number, player in enumerate(self.players):
            if self._thorough or not player.is_convex(values, box):
                response = player.best_response(values, self._effort)
                found.deviator[response.is_better & (found.deviator < 0)] = number
                found.gain, found.searched = np.maximum(found.gain, response.gain), True
        return found

    def _restart(self, found: Found, rows: Array) -> None:
        for attempt in range(1, MOST_RESTARTS + 1):
            values = take_rows(found.values, rows)
            for player in self.players * attempt:
                response = player.best_response(values, self._effort)
                for position, better in zip(player.positions, response.point, strict=True):
                    values[position] = np.where(response.is_better, better, values[position])
            again = self._attempt(values, stay_near=True)
            self._merge(found, rows, again)
            found.restarts[rows] = attempt
            rows = rows[again.rejected]
            if not len(rows):
                return
            if attempt >= _MOST_RESTARTS_UNSOLVED and not again.solved.any():
                break
        raise UnsolvedRowError(int(rows[0]), self._reason(found, int(rows[0])))

    def _merge(self, found: Found, rows: Array, again: Found) -> None:
        count = len(found.solved)
        found.searched |= again.searched
        positions = [position for stage in self.stages for position in stage.own]
        if self.compiled.kinks is not None:
            positions.append(self.compiled.problem.position(self.compiled.kinks.switch))
        for position in positions:
            column = np.broadcast_to(found.values[position], count).copy()
            column[rows] = again.values[position]
            found.values[position] = column
        found.solved[rows], found.gain[rows], found.deviator[rows] = again.solved, again.gain, again.deviator

    def _reason(self, found: Found, row: int) -> str:
        if found.solved[row]:
            name = self.players[found.deviator[row]].player.name
            return (
                f"the conditions hold at a point where {name} would gain by deviating, "
                f"and {MOST_RESTARTS} restarts found no better one. The game may have no pure equilibrium."
            )
        values = take_rows(found.values, slice(row, row + 1))
        failing = next(
            (s for s in self.stages if not self.compiled.problem.pyomo_residuals(values, [s])[1][0]), None
        )
        declared = len(self.compiled.declared.conditions)
        conditions = [
            self.compiled.problem.conditions[p] for p in (failing.own if failing else []) if p < declared
        ]
        names = [condition.variable.name for condition in conditions]
        which = ", ".join(names[:3]) + (", ..." if len(names) > 3 else "") if names else "the model"
        other = f"another {argument('solver')}"
        if self.solver.last_failure:
            return f"{self.solver.name} crashed on the conditions of {which}: {self.solver.last_failure}"
        functions = [condition.function for condition in conditions]
        if not np.isfinite(self.compiled.problem.evaluate(functions, values)).all():
            cure = "One is not a finite number there. Check the numbers in it, and start where it is defined."
        elif any(map(self.compiled.has_kink, functions)):
            cure = f"A condition that jumps (abs, Expr_if) may have no solution. Or try {other}."
        else:
            cure = f"Check that each cost has a minimum and that all limits can be met, or try {other}."
        return f"{self.solver.name} could not meet the conditions of {which}. {cure}"
