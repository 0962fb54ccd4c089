"""By how much a design's equilibrium prices miss the observed ones, as a function of the unknown numbers."""

from collections.abc import Callable, Mapping

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.errors import InputError, SolveError
from windfolio.fitting.unknowns import Coordinates
from windfolio.modeling.model_file import ModelFile

_NUDGE = 1e-6


class Mismatch:
    """Residuals are in units of each price's noise, as (hours, prices), and 0 where none was observed.

    Every point is a scenario of its own, built by the model file: so an edited model is fitted as edited.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        model_file: ModelFile,
        observed: Mapping[tuple[str, str], Array],
        noises: Array,
        solver: str,
        on_solve: Callable[[int], None],
    ) -> None:
        self._coordinates, self._model_file, self._solver = coordinates, model_file, solver
        self._prices = list(observed)
        table = np.column_stack(list(observed.values()))
        self._observed, self._weights = np.nan_to_num(table), ~np.isnan(table) / noises
        self._on_solve, self.equilibria = on_solve, 0
        self._solved: tuple[Array, Solution] | None = None
        self._linearised: tuple[Array, Solution, Array] | None = None

    def _compiled(self, point: Array) -> CompiledHours:
        return CompiledHours(self._coordinates.scenario_at(point), self._model_file)

    def solution(self, point: Array) -> Solution:
        if self._solved is None or not np.array_equal(point, self._solved[0]):
            self.equilibria += 1
            self._on_solve(self.equilibria)
            start = self._linearised[1] if self._linearised else None
            self._solved = point.copy(), HourlySearch(self._compiled(point), self._solver).solve(start=start)
        return self._solved[1]

    def prices(self, solution: Solution) -> Array:
        figures = solution.figures(*dict.fromkeys(f"{stage}_price" for stage, _ in self._prices))
        place = solution.compiled.markets.index
        return np.column_stack([figures[f"{stage}_price"][place(name)] for stage, name in self._prices])

    def residuals(self, point: Array) -> Array:
        """Infinite where the game has no equilibrium, so that the optimiser takes a shorter step."""
        try:
            return (self.prices(self.solution(point)) - self._observed) * self._weights
        except (SolveError, InputError):
            return np.full(self._observed.shape, np.inf)

    def jacobian(self, point: Array) -> Array:
        """(hours, prices, unknowns), with the reserves' and the flows' response."""
        if self._linearised is None or not np.array_equal(point, self._linearised[0]):
            solution = self.solution(point)
            here, columns = self.prices(solution), np.empty((len(point), *self._observed.shape))
            for place, direction in enumerate(np.eye(len(point))):
                step = -_NUDGE if point[place] + _NUDGE > self._coordinates.upper[place] else _NUDGE
                nudged = solution.nudged(compiled=self._compiled(point + step * direction))
                columns[place] = (self.prices(nudged) - here) * self._weights / step
            self._linearised = point.copy(), solution, np.moveaxis(columns, 0, -1)
        return self._linearised[2]
