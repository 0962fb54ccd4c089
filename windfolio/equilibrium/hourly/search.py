"""Solve an hourly game with a named solver, and accept only points at which no player would deviate."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.deviation import QUICK_POINTS, THOROUGH_POINTS, Deviations
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.errors import InputError, SolveError
from windfolio.expressions.compiled import Values
from windfolio.solvers.averaged.failure import UnsolvedError
from windfolio.solvers.averaged.methods import make_method

MOST_RESTARTS = 6
_UNDEFINED = (
    "A condition is not a finite number there, as after an overflow, a division by zero or the root of a "
    "negative number. Bound the variables, or start them nearer the solution with Var(initialize=...)."
)
_JUMP = (
    "A condition jumps past zero, as with a price in steps (Expr_if), so no value meets it. Make such a "
    "price an hourly variable, and each step another that runs between 0 and its size, as in a merit order "
    "of plants. Or round the steps."
)
_ADVICE_FOR_AN_HOUR = {
    "undefined": _UNDEFINED,
    "jump": _JUMP,
    "stalled": "Check that the model can be met in that hour.",
}
_ADVICE_FOR_THE_MEANS = {
    "undefined": _UNDEFINED,
    "jump": _JUMP,
    "runaway": "The condition keeps its sign however far the variable goes. Check that each cost has a "
    "minimum, and that each constraint can be met. A reserve grows without limit if a surplus earns more "
    "than the day-ahead price.",
    "stalled": "The steps did not settle. Start those variables nearer the solution with "
    "Var(initialize=...), widen any very sharp bend in a cost, or try another solver.",
}
_ADVICE_FOR_A_KINK = (
    "A cost with a kink in each hour (shortfall, abs, Expr_if) is often least on one, where no condition "
    "holds. Round it: (x + sqrt(x**2 + h**2))/2 nears max(x, 0) as h shrinks. Or let the player decide an "
    "hourly variable z >= 0 in place of max(x, 0), subject to z >= x."
)


class HourlySearch:
    """`thorough` searches deviations on a finer grid, where they need a search at all."""

    def __init__(self, compiled: CompiledHours, solver: str = "newton", thorough: bool = False) -> None:
        compiled.refuse_too_large()
        self.compiled = compiled
        self.solver = make_method(solver, compiled.problem, len(compiled.hours))
        everyone = (Deviations(compiled, player) for player in compiled.declared.players)
        self.players = [player for player in everyone if player.positions]
        self._points = THOROUGH_POINTS if thorough else QUICK_POINTS

    def solve(
        self, new_turbines: ArrayLike | None = None, *, start: Solution | None = None, case: str | None = None
    ) -> Solution:
        """The equilibrium with these new turbines, whole or not, or a SolveError that names `case`.

        `start` is a solution on the same hours, for other turbines or another scenario's numbers.
        """
        turbines = None if new_turbines is None else np.asarray(new_turbines, dtype=float)
        values = self.compiled.values(turbines)
        if start is not None:
            count = len(self.compiled.problem.conditions)
            try:
                guess = start.nudged(new_turbines=turbines, compiled=self.compiled).values[:count]
                return self.solve_from([*guess, *values[count:]], turbines, case, warm=True)
            except (SolveError, InputError):
                pass  # A start that is far off can do worse than the model's own.
        return self.solve_from(values, turbines, case)

    def solve_from(
        self, values: Values, turbines: np.ndarray | None = None, case: str | None = None, warm: bool = False
    ) -> Solution:
        for restarts in range(MOST_RESTARTS + 1):
            values, gain = self._meet_conditions(values, case, warm or restarts > 0), 0.0
            for player in (player for player in self.players if not player.is_linear):
                deviation = player.best(values, self._points)
                if deviation.is_better:
                    values = deviation.values
                    break
                gain = max(gain, deviation.gain)
            else:
                return Solution(self.compiled, values, turbines, gain, restarts)
        raise self._error(
            case,
            f"the conditions hold at a point where {player.player.name} would gain by deviating, and "
            f"{MOST_RESTARTS} restarts found no better one. The game may have no pure equilibrium.",
        )

    def replay(self, decided: Solution, case: str | None = None) -> Solution:
        """These hours, with the turbines and reserves (and all else that is decided once) of `decided`."""
        compiled, values = self.compiled, self.compiled.values(decided.new_turbines)
        earlier = dict(zip(decided.compiled.variable_names(), decided.values, strict=False))
        for position in compiled.decisions:
            values[position] = earlier[compiled.variable_names()[position]]
        values = self._meet_conditions(values, case, False, compiled.decisions)
        return Solution(compiled, values, decided.new_turbines)

    def _meet_conditions(
        self, values: Values, case: str | None, warm: bool, held: Sequence[int] = ()
    ) -> Values:
        try:
            return self.solver.solve(values, warm, held)
        except UnsolvedError as error:
            names = [self.compiled.variable_names()[position] for position in error.positions]
            which = ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
            where = (
                "on the means of the hours"
                if error.row is None
                else f"at {self.compiled.hours.label(error.row)}"
            )
            reason = (
                f"{self.solver.name} could not meet the conditions of {which} {where}. {self._advice(error)}"
            )
            said = f" The solver said: {self.solver.last_failure}" if self.solver.last_failure else ""
            raise self._error(case, reason + said) from None

    def _advice(self, error: UnsolvedError) -> str:
        if error.row is not None:
            return _ADVICE_FOR_AN_HOUR[error.code]
        if error.code in ("jump", "stalled") and any(player.has_kink() for player in self.players):
            return _ADVICE_FOR_A_KINK
        return _ADVICE_FOR_THE_MEANS[error.code]

    def _error(self, case: str | None, reason: str) -> SolveError:
        return SolveError(f"No equilibrium found for {case or self.compiled.scenario.origin}: {reason}")
