"""Find KKT points, and accept only those at which every player plays a best response."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.base import Search, UnsolvedRowError, checked_residual, first_names, would_deviate
from windfolio.equilibrium.gaussian.box import Box
from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.equilibrium.gaussian.deviation import QUICK, THOROUGH, Deviations
from windfolio.errors import argument
from windfolio.expressions.compiled import Values, take_rows
from windfolio.solvers.problem import solve_stages
from windfolio.solvers.registry import NewtonSolver, Solver

_MOST_RESTARTS_UNSOLVED = 2
"""If no row even meets its conditions after so many restarts, more will not help."""


@dataclass
class Found:
    """The points of a batch, and what was found of each row."""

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


class EquilibriumSearch(Search[Found]):
    """`thorough` searches every deviation on a fine grid. Otherwise a proof of convexity stands in for it."""

    def __init__(
        self, compiled: CompiledGame, solver: Solver, thorough: bool, needed: Iterable[int] | None = None
    ) -> None:
        self.compiled, self.solver, self._thorough = compiled, solver, thorough
        self._effort = THOROUGH if thorough else QUICK
        everyone = (Deviations(compiled, player) for player in compiled.declared.players)
        self.players = [player for player in everyone if player.positions]
        self.decisions = frozenset(position for player in self.players for position in player.positions)
        self.kept_near = self.decisions
        """The variables for which `stay_near` holds."""
        problem = compiled.problem
        self.stages = problem.stages if needed is None else problem.stages_for([*needed, *self.decisions])

    def find(self, values: Values, stay_near: bool = False) -> Found:
        """Equilibria for all rows, starting from the variables' values, or UnsolvedRowError."""
        found = self._attempt(values, stay_near)
        rejected = found.rejected
        # One row goes first, so that a hopeless batch fails soon.
        for rows in (rejected[:1], rejected[1:]):
            if len(rows):
                try:
                    self._merge(found, rows, self._accept(found.take(rows)))
                except UnsolvedRowError as error:
                    raise error.but(row=int(rows[error.row])) from None
        return found

    def confirmed_residual(self, values: Values) -> float:
        """The largest residual as the Pyomo model itself gives it, or UnsolvedRowError."""
        return checked_residual(self.compiled.problem, self.stages, values)

    def _attempt(self, values: Values, stay_near: bool) -> Found:
        """Solve the plain conditions, or those that hold on a kink in the rows where those fail."""
        kinks = self.compiled.kinks
        if kinks is None:
            return self._solve_and_judge(values, stay_near)
        # Any other solver would take far longer to fail on a kink.
        _, is_off_kinks = solve_stages(self.stages, values, NewtonSolver(with_fallback=False))
        found = Found.unjudged(list(values), np.zeros_like(is_off_kinks))
        rows = np.flatnonzero(~is_off_kinks)
        if len(rows):
            start = kinks.switched_on(self.compiled.problem, take_rows(values, rows))
            again = self._solve_and_judge(start, stay_near)
            accepted = np.flatnonzero(again.solved & (again.deviator < 0))
            if len(accepted):
                self._merge(found, rows[accepted], again.take(accepted))
        rows = np.flatnonzero(~found.solved)
        if len(rows):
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

    def _is_accepted(self, point: Found) -> bool:
        return not len(point.rejected)

    def _restart(self, point: Found, restarts: int) -> Found:
        """Solve the rejected rows again, after as many rounds of best responses as there were restarts."""
        rows = point.rejected
        values = take_rows(point.values, rows)
        for player in self.players * restarts:
            response = player.best_response(values, self._effort)
            for position, better in zip(player.positions, response.point, strict=True):
                values[position] = np.where(response.is_better, better, values[position])
        again = self._attempt(values, stay_near=True)
        again.restarts[:] = restarts
        self._merge(point, rows, again)
        if restarts >= _MOST_RESTARTS_UNSOLVED and not again.solved.any():
            raise self._failure(point)
        return point

    def _merge(self, found: Found, rows: Array, again: Found) -> None:
        """Write what was found `again` for some rows into the whole batch."""
        count = len(found.solved)
        found.searched |= again.searched
        positions = [position for stage in self.stages for position in stage.own]
        if self.compiled.kinks is not None:
            positions.append(self.compiled.problem.position(self.compiled.kinks.switch))
        for position in positions:
            column = np.broadcast_to(found.values[position], count).copy()
            column[rows] = again.values[position]
            found.values[position] = column
        for name in ("solved", "gain", "deviator", "restarts"):
            getattr(found, name)[rows] = getattr(again, name)

    def _failure(self, point: Found) -> UnsolvedRowError:
        row, problem, solver = int(point.rejected[0]), self.compiled.problem, self.solver
        if point.solved[row]:
            return would_deviate(self.players[point.deviator[row]].player.name, row)
        values = take_rows(point.values, slice(row, row + 1))
        failing = next((s.own for s in self.stages if not problem.pyomo_residuals(values, [s])[1][0]), [])
        conditions = [problem.conditions[p] for p in failing if p < len(self.compiled.declared.conditions)]
        which = f"the conditions of {first_names([condition.variable.name for condition in conditions])}"
        if solver.last_failure:
            return UnsolvedRowError(row, f"{solver.name} crashed on {which}: {solver.last_failure}")
        functions, other = [condition.function for condition in conditions], f"another {argument('solver')}"
        if not np.isfinite(problem.evaluate(functions, values)).all():
            cure = "One is not a finite number there. Check the numbers in it, and start where it is defined."
        elif any(map(self.compiled.has_kink, functions)):
            cure = f"A condition that jumps (abs, Expr_if) may have no solution. Or try {other}."
        else:
            cure = f"Check that each cost has a minimum and that all limits can be met, or try {other}."
        return UnsolvedRowError(row, f"{solver.name} could not meet {which}.", cure)
