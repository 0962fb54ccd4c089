"""By how much a design's equilibrium prices miss the observed ones, as a function of the unknown numbers."""

import copy
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.errors import InputError, SolveError
from windfolio.fitting.unknowns import Coordinates

_NUDGE = 1e-6
# However well the gaps are met, one counts as at most ten prices. With more, the loss is nearly a sum of
# absolute values, on which least squares converges slowly.
_LEAST_GAP_NOISE = 0.1
SPIKE = 3.0
"""A miss of more than this many times its noise is a spike, which no curve will ever meet."""


class Mismatch:
    """The residuals of a fit, as (hours, terms), in units of each term's noise, and 0 where none is observed.

    The terms are the observed prices, and then the `gaps`: the differences between the day-ahead prices of
    pairs of markets. What moves all markets alike, such as a fuel price that the model lacks, cancels in a
    gap, so a gap shows a full link far more sharply than two prices do.

    Every point is a scenario of its own, built by the model file: so an edited model is fitted as edited.
    """

    def __init__(
        self,
        coordinates: Coordinates,
        compiled: CompiledHours,
        observed: Mapping[tuple[str, str], Array],
        noises: Array,
        gaps: Sequence[tuple[str, str]],
        solver: str,
        on_solve: Callable[[], None],
    ) -> None:
        self.coordinates, self._given, self._solver = coordinates, compiled, solver
        self._prices = list(observed)
        ends = [[self._prices.index(("day_ahead", market)) for market in pair] for pair in gaps]
        self._starts, self._ends = np.array(ends, dtype=int).reshape(-1, 2).T
        self._observed = self._with_gaps(np.column_stack(list(observed.values())))
        self._first_gap_noises = np.minimum(noises[self._starts], noises[self._ends])
        self._noises = np.append(noises, self._first_gap_noises)
        self._on_solve = on_solve
        self._solved: tuple[Array, Solution] | None = None
        self._linearised: tuple[Array, Solution, Array] | None = None

    def _with_gaps(self, prices: Array) -> Array:
        return np.concatenate([prices, prices[:, self._starts] - prices[:, self._ends]], axis=1)

    def _compiled(self, point: Array) -> CompiledHours:
        return self._given.for_scenario(self.coordinates.scenario_at(point))

    @property
    def _weights(self) -> Array:
        return ~np.isnan(self._observed) / self._noises

    def solution(self, point: Array) -> Solution:
        if self._solved is None or not np.array_equal(point, self._solved[0]):
            self._on_solve()
            start = self._linearised[1] if self._linearised else None
            self._solved = point.copy(), HourlySearch(self._compiled(point), self._solver).solve(start=start)
        return self._solved[1]

    def prices(self, solution: Solution) -> Array:
        """(hours, observed prices)"""
        figures = solution.figures(*dict.fromkeys(f"{stage}_price" for stage, _ in self._prices))
        place = solution.compiled.markets.index
        return np.column_stack([figures[f"{stage}_price"][place(name)] for stage, name in self._prices])

    def residuals(self, point: Array) -> Array:
        """Infinite where the game has no equilibrium, so that the optimiser takes a shorter step."""
        try:
            model = self._with_gaps(self.prices(self.solution(point)))
        except (SolveError, InputError):
            return np.full(self._observed.shape, np.inf)
        return np.nan_to_num(model - self._observed) * self._weights

    def jacobian(self, point: Array) -> Array:
        """(hours, terms, unknowns), with the reserves' and the flows' response."""
        if self._linearised is None or not np.array_equal(point, self._linearised[0]):
            solution = self.solution(point)
            here, columns = self.prices(solution), []
            for place, direction in enumerate(np.eye(len(point))):
                step = -_NUDGE if point[place] + _NUDGE > self.coordinates.upper[place] else _NUDGE
                nudged = solution.nudged(compiled=self._compiled(point + step * direction))
                columns.append((self.prices(nudged) - here) / step)
            self._linearised = point.copy(), solution, np.stack(columns, axis=-1)
        return self._with_gaps(self._linearised[2]) * self._weights[:, :, None]

    def without(self, hours: Array) -> "Mismatch":
        """As if no price had been observed in these hours. The reserves are still those of all hours."""
        other = copy.copy(self)
        other._observed = self._observed.copy()
        other._observed[hours] = np.nan
        return other

    def sharpen_gaps(self, point: Array) -> bool:
        """Take each gap's noise from its mean miss at `point`. Says whether that halved any of them.

        A median would not do: it is 0 if two markets share a price in most hours.
        """
        gaps = slice(len(self._prices), None)
        hours = np.maximum((~np.isnan(self._observed[:, gaps])).sum(axis=0), 1)
        before = self._noises[gaps]
        misses = np.minimum(np.abs(self.residuals(point)[:, gaps]), SPIKE).sum(axis=0) / hours * before
        after = np.clip(misses, _LEAST_GAP_NOISE * self._first_gap_noises, before)
        if not (after < before / 2).any():
            return False
        self._noises[gaps] = after
        return True
