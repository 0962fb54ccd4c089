"""Solve an hourly game with a named solver, and accept only points at which no player would deviate.

Along a variable in which a player's problem is linear, its condition proves a best response. A price taker's
is, in its reserve. Along any other, a grid is searched.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from windfolio.arrays import Array
from windfolio.equilibrium.base import Search, UnsolvedRowError, first_names, would_deviate
from windfolio.equilibrium.hourly.compiled import CompiledHours, Evaluate
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.equilibrium.tolerances import CONSTRAINT_SLACK, GAIN_TOLERANCE
from windfolio.errors import InputError, SolveError
from windfolio.expressions.compiled import Values, take_rows
from windfolio.expressions.fold import Expr, Fold, Holds, is_kink
from windfolio.modeling.declarations import Player
from windfolio.solvers.averaged.failure import UnsolvedError
from windfolio.solvers.averaged.methods import make_method
from windfolio.solvers.averaged.tangent import Tangent, sample_of

THOROUGH_POINTS, QUICK_POINTS = 256, 32
"""Trials for each variable. One costs a pass over all hours, so there are fewer than in gaussian/."""
_NEAR_WIDTHS, _FAR_WIDTHS = 8.0, 1e4
"""Half the trials are evenly spaced this near the solution, and half spread out this far from it."""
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
        is_linear_in_parts = (
            operation in ("sum", "negation")
            or (operation == "if" and children[0] == 0)  # The test is constant.
            or (operation == "division" and children[1] == 0)
        )
        if is_linear_in_parts:
            return max(children, default=0)
        if operation == "product":
            return min(sum(children), _CURVED)
        return _CURVED if any(children) else 0


@dataclass(frozen=True)
class Judged:
    """A point that meets the conditions, and what a search for deviations found there."""

    values: Values
    gain: float
    """The most that a player saves, in k€ an hour."""
    deviator: str | None = None
    """A player who saves more than rounding, if there is one. `values` are then those of its deviation."""
    restarts: int = 0


class Deviations:
    """One player's objective, with every variable but its own held, and all that it takes as given."""

    def __init__(self, compiled: CompiledHours, player: Player) -> None:
        self._compiled, self.player = compiled, player
        self.positions = [compiled.position(variable) for variable in player.variables if not variable.fixed]
        self.is_linear = self._is_linear_in(player.variables)
        """If so, its conditions prove a best response."""

    def _is_linear_in(self, variables: Sequence[Expr]) -> bool:
        return (
            self.player.derived and max(map(_Degree(self._compiled, variables), self.player.parts)) < _CURVED
        )

    @cached_property
    def _curved_positions(self) -> list[int]:
        conditions = self._compiled.problem.conditions
        return [p for p in self.positions if not self._is_linear_in([conditions[p].variable])]

    def has_kink(self) -> bool:
        declared = self._compiled.declared
        holds = Holds(is_kink, sealed=declared.is_given)
        return any(holds(declared.means.opened(part)) for part in self.player.parts)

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
                allowed = allowed & ((np.abs(slack) if limit.is_equation else -slack) <= CONSTRAINT_SLACK)
        return allowed if by_hour else np.array([allowed.all()])

    def best(self, values: Values, points: int) -> Judged:
        """The best that a grid finds, along one variable at a time."""
        compiled, objective = self._compiled, self.player.objective
        here = Evaluate(compiled, values)
        current = float(here(objective)[0])
        best, least = values, current
        for position in self._curved_positions:
            trials = self._trials(values, position, points)
            if position not in compiled.problem.shared:
                trials = iter([self._best_in_each_hour(values, here, position, trials)])
            for trial in trials:
                there = Evaluate(compiled, trial, before=here)
                if there(objective)[0] < least and self.is_allowed(there)[0]:
                    best, least = trial, float(there(objective)[0])
        size = float(np.abs(here(compiled.declared.means.opened(objective))).mean())
        is_better = current - least > GAIN_TOLERANCE * size
        return Judged(best, current - least, self.player.name if is_better else None)

    def _trials(self, values: Values, position: int, points: int) -> Iterator[Values]:
        lower, upper = (bound[0] for bound in self._compiled.problem.bounds(values, [position]))
        near = np.linspace(0, _NEAR_WIDTHS, points // 4 + 1)[1:]
        offsets = np.concatenate([near, np.geomspace(1e-3, _FAR_WIDTHS, points // 4)])
        last = values[position]
        for offset in np.sort(np.concatenate([-offsets, offsets])) * self.width(values, position):
            trial = np.clip(values[position] + offset, lower, upper)
            if not np.array_equal(trial, last):
                last = trial
                yield replaced(values, position, trial)

    def _best_in_each_hour(
        self, values: Values, here: Evaluate, position: int, trials: Iterator[Values]
    ) -> Values:
        """Each hour takes its own best trial of an hourly variable, as the hours' costs add up."""
        of_an_hour = self._compiled.declared.means.opened(self.player.objective)
        best, least = values[position], here(of_an_hour)
        for trial in trials:
            there = Evaluate(self._compiled, trial, before=here)
            better = (there(of_an_hour) < least) & self.is_allowed(there, by_hour=True)
            best, least = np.where(better, trial[position], best), np.where(better, there(of_an_hour), least)
        return replaced(values, position, best)


def replaced(values: Values, position: int, column: Array) -> Values:
    """A copy of the values with one variable's changed."""
    return [*values[:position], column, *values[position + 1 :]]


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
    "whole": "It gets every hour in one large model, and stopped short of a solution, so the game may well "
    "have one. Use newton or ipopt, which take the hours apart, or start the variables nearer the solution.",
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


class HourlySearch(Search[Judged]):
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
        if start is not None:
            # A start that is far off can do worse than the model's own.
            with suppress(SolveError, InputError):
                values = start.start_for(self.compiled, turbines)
                nearby = start.tangent if start.compiled.problem is self.compiled.problem else None
                return self.solve_from(values, turbines, case, warm=True, nearby=nearby)
        return self.solve_from(self.compiled.values(turbines), turbines, case)

    def check_hours(self, solution: Solution, most_hours: int) -> Solution:
        """This solver's own answer in about `most_hours` hours of another's solution, spread evenly.

        It takes them from the model's start, at the solution's reserves. Where the two solvers agree, that
        is one pass. If hours were left out, Newton's method then settles the reserves with them.
        """
        compiled, shared, turbines = self.compiled, self.compiled.problem.shared, solution.new_turbines
        values, hours = compiled.values(turbines), len(compiled.hours)
        values[shared.start : shared.stop] = solution.values[shared.start : shared.stop]
        sample = sample_of(hours, most_hours)
        with self._naming(None):
            found = self._meet_conditions(take_rows(values, sample), False, shared)
        for position in range(shared.start):
            values[position] = np.broadcast_to(solution.values[position], hours).copy()
            values[position][sample] = found[position]
        search = self if len(sample) == hours else HourlySearch(compiled)
        return search.solve_from(values, turbines, warm=True)

    def solve_from(
        self,
        values: Values,
        turbines: np.ndarray | None = None,
        case: str | None = None,
        warm: bool = False,
        nearby: Tangent | None = None,
    ) -> Solution:
        """The equilibrium from this start. `warm` says that it is near the solution."""
        with self._naming(case):
            found = self._accept(self._judge(self._meet_conditions(values, warm, nearby=nearby)))
        return Solution(self.compiled, found.values, turbines, found.gain, found.restarts)

    def replay(self, decided: Solution, case: str | None = None) -> Solution:
        """These hours, with the turbines and reserves (and all else that is decided once) of `decided`."""
        compiled, values = self.compiled, self.compiled.values(decided.new_turbines)
        earlier = dict(zip(decided.compiled.variable_names(), decided.values, strict=False))
        for position in compiled.decisions:
            values[position] = earlier[compiled.variable_names()[position]]
        with self._naming(case):
            return Solution(
                compiled, self._meet_conditions(values, False, compiled.decisions), decided.new_turbines
            )

    @contextmanager
    def _naming(self, case: str | None) -> Iterator[None]:
        try:
            yield
        except UnsolvedRowError as error:
            raise error.about(case or self.compiled.scenario.origin) from None

    def _judge(self, values: Values) -> Judged:
        gain = 0.0
        for player in self.players:
            if not player.is_linear:
                judged = player.best(values, self._points)
                if judged.deviator is not None:
                    return judged
                gain = max(gain, judged.gain)
        return Judged(values, gain)

    def _is_accepted(self, point: Judged) -> bool:
        return point.deviator is None

    def _restart(self, point: Judged, restarts: int) -> Judged:
        return replace(self._judge(self._meet_conditions(point.values, warm=True)), restarts=restarts)

    def _failure(self, point: Judged) -> UnsolvedRowError:
        return would_deviate(str(point.deviator))

    def _meet_conditions(
        self, values: Values, warm: bool, held: Sequence[int] = (), nearby: Tangent | None = None
    ) -> Values:
        try:
            return self.solver.solve(values, warm, held, nearby)
        except UnsolvedError as error:
            names, hour = self.compiled.variable_names(), error.row
            which = first_names([names[position] for position in error.positions])
            where = "on the means of the hours" if hour is None else f"at {self.compiled.hours.label(hour)}"
            where = "in all hours at once" if error.code == "whole" else where
            said = f" The solver said: {self.solver.last_failure}" if self.solver.last_failure else ""
            cause = f"{self.solver.name} could not meet the conditions of {which} {where}."
            raise UnsolvedRowError(0, cause, self._advice(error) + said) from None

    def _advice(self, error: UnsolvedError) -> str:
        if error.row is not None:
            return _ADVICE_FOR_AN_HOUR[error.code]
        if error.code in ("jump", "stalled") and any(player.has_kink() for player in self.players):
            return _ADVICE_FOR_A_KINK
        return _ADVICE_FOR_THE_MEANS[error.code]
