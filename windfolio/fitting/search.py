"""The search for the numbers at which a design's equilibrium prices miss the observed ones least.

It is nonlinear least squares with a soft L1 loss, by SciPy's trust-region reflective method (Branch, Coleman
and Li, 1999). Every trial is an equilibrium, and the derivatives follow it to first order.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.errors import InputError, KeyPath, SolveError, argument
from windfolio.expressions.compiled import Values
from windfolio.fitting.uncertainty import BLOCKS
from windfolio.fitting.unknowns import Coordinates

_NUDGE = 1e-6
# However well a term is met, its noise stays above this share of the first guess. With less, the loss is
# nearly a sum of absolute values, on which least squares converges slowly.
_LEAST_NOISE = 0.1
# A gap is kept if about this much of its two prices' squared misses cancels in it.
_LEAST_SHARED = 2 / 3
_SPIKE = 3.0
"""A miss of more than this many times its noise is a spike, which no curve will ever meet."""
# A link that is full only in one direction trades off against the intercepts, and could drift to any size. So
# each is pulled to the scenario's own value, about as hard as by a few hours. A value of over so many times
# the link's size says nothing about it, and such a link is pulled shut instead.
_LARGEST_ANCHOR, _PULL = 10.0, 3.0


class _Effort(NamedTuple):
    """How far a search goes."""

    first_step: float
    """The radius of the first trust region, in the numbers' sizes."""
    tolerance: float
    """The search stops when a step lowers the loss by less than this share."""
    most_equilibria: int


# A refit starts near its optimum, and need only be good to a tenth of the way there.
_FIT, _REFIT = _Effort(1.0, 1e-6, 120), _Effort(0.3, 1e-4, 20)


class _NearbyGames:
    """The game at a point, with each unknown nudged in turn.

    Running the model file for each costs several times more than all the rest of a fit. But an unknown mostly
    just sets some of the game's parameters, along a line. So the nudges' changes of the parameters are kept,
    and serve again at any point where they predict the parameters of the game that was really built there.
    """

    def __init__(self, coordinates: Coordinates) -> None:
        self._coordinates = coordinates
        self._line: tuple[Array, CompiledHours, list[dict[int, Array]]] | None = None
        """A point, its game, and for each unknown the slopes of the values that it moves, by position."""

    def __call__(self, point: Array, game: CompiledHours) -> Iterator[tuple[float, CompiledHours]]:
        """For each unknown, the size of its nudge and the game after it."""
        steps = np.where(point + _NUDGE > self._coordinates.upper, -_NUDGE, _NUDGE)
        values = game.values()
        if self._line and self._is_on_line(point, game):
            for step, slopes in zip(steps, self._line[2], strict=True):
                yield step, game.with_values(_moved(values, slopes, step))
            return
        all_slopes, is_one_form = [], True
        for step, direction in zip(steps, np.eye(len(point)), strict=True):
            nudged = game.for_scenario(self._coordinates.scenario_at(point + step * direction))
            yield step, nudged
            is_one_form &= nudged.problem is game.problem
            pairs = enumerate(zip(nudged.values(), values, strict=True)) if is_one_form else ()
            all_slopes.append({i: (new - old) / step for i, (new, old) in pairs if (new != old).any()})
        self._line = (point.copy(), game, all_slopes) if is_one_form else None

    def _is_on_line(self, point: Array, game: CompiledHours) -> bool:
        assert self._line is not None
        start, first, all_slopes = self._line
        if game.problem is not first.problem:
            return False
        predicted = first.values()
        for distance, slopes in zip(point - start, all_slopes, strict=True):
            predicted = _moved(predicted, slopes, distance)
        # The variables' starts come first, and do not matter.
        pairs = list(zip(predicted, game.values(), strict=True))[len(game.problem.conditions) :]
        return all(np.allclose(one, other, rtol=1e-6, atol=1e-6) for one, other in pairs)


def _moved(values: Values, slopes: Mapping[int, Array], distance: float) -> Values:
    """The values after going `distance` along these slopes, which are by position."""
    return [value + distance * slopes[i] if i in slopes else value for i, value in enumerate(values)]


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
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self.coordinates, self._given, self._solver = coordinates, compiled, solver
        self._prices, self._nearby = list(observed), _NearbyGames(coordinates)
        ends = [[self._prices.index(("day_ahead", market)) for market in pair] for pair in gaps]
        self._starts, self._ends = np.array(ends, dtype=int).reshape(-1, 2).T
        self._observed = self._with_gaps(np.column_stack(list(observed.values())))
        self._noises = np.append(noises, np.minimum(noises[self._starts], noises[self._ends]))
        self._least_noises = _LEAST_NOISE * self._noises
        self._progress, self.equilibria = progress, 0
        self._solved: tuple[Array, Solution] | None = None
        self._linearised: tuple[Array, Solution, Array] | None = None

    def _with_gaps(self, prices: Array) -> Array:
        return np.concatenate([prices, prices[:, self._starts] - prices[:, self._ends]], axis=1)

    @property
    def _weights(self) -> Array:
        return ~np.isnan(self._observed) / self._noises

    def solution(self, point: Array) -> Solution:
        if self._solved is None or not np.array_equal(point, self._solved[0]):
            self.equilibria += 1
            if self._progress:
                most = _FIT.most_equilibria + BLOCKS * _REFIT.most_equilibria
                self._progress(min(self.equilibria, most), most)
            start = self._linearised[1] if self._linearised else None
            game = self._given.for_scenario(self.coordinates.scenario_at(point))
            self._solved = point.copy(), HourlySearch(game, self._solver).solve(start=start)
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
            for step, game in self._nearby(point, solution.compiled):
                columns.append((self.prices(solution.nudged(compiled=game)) - here) / step)
            self._linearised = point.copy(), solution, np.stack(columns, axis=-1)
        return self._with_gaps(self._linearised[2]) * self._weights[:, :, None]

    def without(self, hours: Array) -> "Mismatch":
        """As if no price had been observed in these hours. The reserves are still those of all hours."""
        other = copy.copy(self)
        other._observed = self._observed.copy()
        other._observed[hours] = np.nan
        return other

    def reweigh(self, point: Array) -> bool:
        """Weigh the terms by how well they are met at `point`. Says whether any weight changed.

        A term's noise becomes its mean miss, if that is far smaller. That is so for a gap, and for a price
        that neighbours explain far better than its own load. A median would not do: it is 0 if two markets
        share a price in most hours. A gap whose two prices' misses are mostly their own says little that
        they have not said, and would only count them twice, so it is dropped.
        """
        sizes = np.abs(self._with_gaps(self.prices(self.solution(point))) - self._observed)
        hours = np.maximum((~np.isnan(sizes)).sum(axis=0), 1)
        misses = np.nansum(np.minimum(sizes, _SPIKE * self._noises), axis=0) / hours
        misses = np.maximum(misses, self._least_noises)
        noises = np.where(misses < self._noises / 2, misses, self._noises)
        first_gap = len(self._prices)
        shared = 1 - misses[first_gap:] ** 2 / (misses[self._starts] ** 2 + misses[self._ends] ** 2)
        noises[first_gap:][(shared < _LEAST_SHARED) | np.isinf(self._noises[first_gap:])] = np.inf
        has_changed, self._noises = not np.array_equal(noises, self._noises), noises
        return has_changed


def feasible_start(mismatch: Mismatch, guess: dict[KeyPath, float]) -> Array:
    """The data's guess. The scenario's own numbers serve only if the game has no equilibrium there."""
    day_ahead_only = {path: value for path, value in guess.items() if "real_time" not in path[2:3]}
    for point in map(mismatch.coordinates.point, (guess, day_ahead_only)):
        with suppress(SolveError):
            mismatch.solution(point)
            return point
    point = mismatch.coordinates.point({})
    mismatch.solution(point)
    return point


def _loss(residuals: Array) -> float:
    """Soft L1: half the square of a small residual, and about the size of a large one."""
    return float(np.sum(np.sqrt(1 + residuals**2) - 1))


def _search(mismatch: Mismatch, start: Array, effort: _Effort) -> tuple[Array, bool]:
    """The best point found, and whether the search settled."""
    coordinates = mismatch.coordinates
    pulls = _PULL * np.eye(len(start))[[unknown.is_link for unknown in coordinates.unknowns]]
    given = coordinates.point({})
    anchor = np.where(given <= _LARGEST_ANCHOR, given, 0.0)
    # SciPy takes the start's length as its first radius, so the origin is moved to give it this one.
    origin = start - effort.first_step / np.sqrt(len(start))

    def residuals(moved: Array) -> Array:
        return np.append(mismatch.residuals(point_at(moved)), pulls @ (point_at(moved) - anchor))

    def jacobian(moved: Array) -> Array:
        return np.vstack([mismatch.jacobian(point_at(moved)).reshape(-1, len(start)), pulls])

    def point_at(moved: Array) -> Array:
        # Rounding must neither cross a bound nor lose the start, at which all is worked out already.
        return np.clip(start + (moved - (start - origin)), coordinates.lower, coordinates.upper)

    # A few spikes can be most of the loss, and every step would look small beside them.
    misses = mismatch.residuals(start)
    ordinary_share = (1 + _loss(np.clip(misses, -_SPIKE, _SPIKE))) / (1 + _loss(misses))
    found = least_squares(
        residuals,
        start - origin,
        jacobian,
        bounds=(coordinates.lower - origin, coordinates.upper - origin),
        loss="soft_l1",
        ftol=effort.tolerance * ordinary_share,
        xtol=1e-7,
        max_nfev=effort.most_equilibria,
    )
    return point_at(found.x), bool(found.success)


def optimum(mismatch: Mismatch, start: Array) -> Array:
    """It searches again for as long as some terms turn out to deserve another weight."""
    point, has_settled = _search(mismatch, start, _FIT)
    if not has_settled:
        raise SolveError(
            f"The fit did not settle within {_FIT.most_equilibria} equilibria.",
            f"Fit fewer numbers, or give more hours. Numbers named with {argument('also')} start from the "
            "scenario's values, so set those nearer to what you expect.",
        )
    return optimum(mismatch, point) if mismatch.reweigh(point) else point


def refit(mismatch: Mismatch, best: Array, without: Array) -> Array:
    """The optimum near `best`, had no price been observed in the hours `without`."""
    reduced = mismatch.without(without)
    point, _ = _search(reduced, best, _REFIT)
    mismatch.equilibria = reduced.equilibria
    return point
