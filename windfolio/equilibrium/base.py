"""The one way from a scenario to a certified equilibrium, which gaussian/ and hourly/ each fill in.

Compiled   The model file's game, built once and turned into a problem for the solvers.
Search     Meets the conditions, looks for a player who would deviate, and restarts from that deviation.
Outcomes   Runs the search from each start, checks the residual, and describes each distinct equilibrium.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Generic, Protocol, TypeAlias, TypeVar

import numpy as np
import pyomo.core as pyo

from windfolio.arrays import Array
from windfolio.equilibrium.result import Certificate, Equilibrium, Inputs
from windfolio.equilibrium.tolerances import SAME_POINT
from windfolio.errors import ScenarioMismatchError, SolveError
from windfolio.expressions.compiled import Kernel, Values
from windfolio.expressions.fold import Expr
from windfolio.modeling.base import BaseGame
from windfolio.modeling.declarations import refuse_unknown_options
from windfolio.modeling.model_file import ModelFile
from windfolio.scenario import Scenario
from windfolio.solvers.problem import Evaluation, Problem
from windfolio.solvers.stage import Stage

Progress: TypeAlias = Callable[[int, int], None]
"""Called with the work done so far, and its total."""

MOST_RESTARTS = 6
"""Best responses that cycle never settle, so the search has to give up somewhere."""


class HasValues(Protocol):
    @property
    def values(self) -> Values: ...


Point = TypeVar("Point", bound=HasValues)


class UnsolvedRowError(SolveError):
    """No equilibrium in one row. The caller knows what the row stands for, and says so with `about`."""

    def __init__(self, row: int, cause: str, cure: str = "") -> None:
        super().__init__(cause, cure)
        self.row = row

    def about(self, case: str) -> SolveError:
        return no_equilibrium(case, self.cause, self.cure)


def no_equilibrium(case: str, cause: str, cure: str = "") -> SolveError:
    return SolveError(cause, cure, context=f"No equilibrium found for {case}")


def would_deviate(player: str, row: int = 0) -> UnsolvedRowError:
    return UnsolvedRowError(
        row,
        f"the conditions hold at a point where {player} would gain by deviating, and {MOST_RESTARTS} "
        "restarts found no better one. The game may have no pure equilibrium.",
    )


def first_names(names: Sequence[str]) -> str:
    """The variables whose conditions are not met, as a message lists them."""
    return ", ".join(names if len(names) <= 3 else [*names[:3], "..."]) or "the model"


def checked_residual(
    problem: Problem,
    stages: Sequence[Stage],
    values: Values,
    evaluate: Evaluation | None = None,
) -> float:
    """The largest residual as the Pyomo expressions give it, with no compiled code in between.

    Raises:
        UnsolvedRowError: For the first row in which it is too large.
    """
    residuals, met = problem.pyomo_residuals(values, stages, evaluate)
    if not met.all():
        row = int(met.argmin())
        raise UnsolvedRowError(row, f"Pyomo finds a residual of {residuals[row]:.3g} there.")
    return float(residuals.max())


def mean_of(column: Array) -> float:
    """The mean, which is exact if all entries are equal, and is never −0.0."""
    return float(column[0] if (column == column[0]).all() else column.mean()) + 0.0


class Compiled(ABC):
    """A scenario's game, built once and compiled.

    Args:
        scenario: What the model file is run on.
        model_file: By default the scenario's.
        check_options: Whether an option or a series that the model does not read is an error.
        built: The model file's game for this scenario, if the caller has it already.
    """

    kind: ClassVar[type[BaseGame]]
    other_kind: ClassVar[str]
    """What to say of a model file that builds the other kind of game."""
    game: Any

    def __init__(
        self,
        scenario: Scenario,
        model_file: ModelFile | None = None,
        check_options: bool = True,
        built: BaseGame | None = None,
    ) -> None:
        self.scenario, self.model_file = scenario, model_file or ModelFile.of(scenario)
        self.game = self.model_file.build(scenario) if built is None else built
        if not isinstance(self.game, self.kind):
            cause = f"'{self.model_file.name}' {self.other_kind}"
            raise ScenarioMismatchError(cause, key=["model"], file=scenario.origin)
        self.declared = self.game.declaration
        if check_options:
            self._refuse_unread(self.game)
        self.markets: list[str] = list(scenario.markets)
        with self.model_file.explaining(self.game):
            self._rows = self._make_problem()
            self.position = self._rows.position
            for variable in self.game.component_data_objects(pyo.Var):
                if not self._is_placeholder(variable):
                    self.position(variable)  # Refuses one that nothing is paired with.

    def _refuse_unread(self, game: Any) -> None:
        """Refuse what the scenario gives only for the model file to read, if that never does."""
        refuse_unknown_options(game.scenario, game.declaration.known_options)

    @abstractmethod
    def _make_problem(self) -> Problem:
        """Set up what the solvers are given, and return the conditions of one row."""

    @abstractmethod
    def _is_placeholder(self, variable: Expr) -> bool:
        """Whether a Pyomo Var only stands for something random, or for a mean."""

    def compile(self, expressions: Iterable[Expr]) -> Kernel:
        """Expressions of the game as a function of its values. A fault in one names the model's line."""
        with self.model_file.explaining(self.game):
            return self._rows.compile(expressions)


class Search(ABC, Generic[Point]):
    """A point that meets the KKT conditions may be a maximum, or the higher of two minima, of a cost.

    So it is accepted only if no player gains by deviating alone. Otherwise the conditions are solved again
    from the better response, which is best-response iteration (Gauss–Seidel) with a Newton finish.
    """

    solver: Any

    def _accept(self, point: Point) -> Point:
        """The point, or the first restart from it at which nobody would deviate."""
        restarts = 0
        while not self._is_accepted(point):
            if restarts == MOST_RESTARTS:
                raise self._failure(point)
            restarts += 1
            point = self._restart(point, restarts)
        return point

    @abstractmethod
    def _is_accepted(self, point: Point) -> bool: ...

    @abstractmethod
    def _restart(self, point: Point, restarts: int) -> Point: ...

    @abstractmethod
    def _failure(self, point: Point) -> UnsolvedRowError: ...


class Outcomes(ABC, Generic[Point]):
    """Equilibria as users get them. `reported` are the positions of the variables that move a figure."""

    def __init__(self, compiled: Compiled, search: Search, reported: Sequence[int]) -> None:
        self._model_file, self._solver, self.reported = compiled.model_file, search.solver, reported

    def distinct(self, starts: int, seed: int, progress: Progress | None) -> tuple[list[Equilibrium], int]:
        """Those found from the model's own start and from random ones, and how many starts led to none."""
        random = np.random.default_rng(seed)
        points: list[Point] = []
        failures: list[SolveError] = []
        for start in range(starts):
            if progress:
                progress(start, starts)
            try:
                point = self._from_start(start, seed, random, points[0] if points else None)
            except SolveError as error:
                failures.append(error)
                continue
            if not any(self._are_same(point.values, other.values) for other in points):
                points.append(point)
        if not points:
            raise failures[0]
        return [self.describe(point, react=point is points[0]) for point in points], len(failures)

    def _are_same(self, first: Values, second: Values) -> bool:
        return all(np.allclose(first[p], second[p], SAME_POINT, SAME_POINT) for p in self.reported)

    @abstractmethod
    def _from_start(self, start: int, seed: int, random: np.random.Generator, first: Point | None) -> Point:
        """The equilibrium from the start of this number, of which 0 is the model's own."""

    @abstractmethod
    def describe(self, point: Point, react: bool) -> Equilibrium:
        """`react` asks for `largest_gain_with_reaction`, which takes many solves."""

    def _equilibrium(self, scenario: Scenario, certificate: Certificate, **figures: Any) -> Equilibrium:
        return Equilibrium(
            scenario=scenario.name,
            model=self._model_file.name,
            solver=self._solver.name,
            engine=self._solver.engine(),
            residual=certificate.residual,
            certificate=certificate,
            **figures,
        ).with_inputs(Inputs(scenario, self._model_file.text, modules=self._model_file.modules))
