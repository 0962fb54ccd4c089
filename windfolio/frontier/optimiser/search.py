"""One search: from a start to a portfolio of whole turbines that is locally best for a goal.

It descends in real numbers of turbines, rounds, and then moves among whole portfolios nearby while that
gains. The last step matters where turbines are few, limits are tight, or the landscape has kinks.
"""

from typing import TypedDict

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.efficient import efficient
from windfolio.frontier.landscape import Goal, Landscape
from windfolio.frontier.optimiser.descent import descend
from windfolio.frontier.optimiser.limits import Region, allowed, nearest_allowed
from windfolio.frontier.optimiser.local_model import LocalModel

_WORTHWHILE = 2e-4
"""A gain, as a share of the frontier's range, that is worth a costly solve. No chart shows a smaller one."""
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 256, 2048
_MOST_MOVES, _MOST_DESCENTS = 30, 3
_CLUSTERS_IN_A_MOVE = 4
"""With the budget, the wind target and the total all binding, fewer cannot move without breaking one."""
_DISTANCES_TRIED = (1, 2, 4, 16, np.inf)
"""In turbines. A local model is surer of near moves, but far ones can gain more."""
_FAR_TURBINES, _FAR_SHARE = 3, 0.02
"""A move beyond both, the second as a share of the goal's scale, is more than a repair of the rounding."""


class Candidate(TypedDict):
    """What a search found. It is plain data, which a checkpoint can hold."""

    turbines: Array
    cost_and_risk: Array
    curvature: Array
    """What a LocalModel learned, for the searches nearby. Empty if none was needed."""
    evaluations: int


def _best_for(goal: Goal, cost_and_risk: Array) -> int:
    """The place of the best of (2, portfolios). No other beats it in both figures. The first wins a tie."""
    places = efficient(np.arange(cost_and_risk.shape[1]), *cost_and_risk)
    return int(places[np.argmin(goal.excess(cost_and_risk[:, places]))])


class Search:
    """It depends on nothing but its arguments, so any worker may run it."""

    def __init__(self, landscape: Landscape, goal: Goal, curvature: Array, seed: int) -> None:
        self._landscape, self._space, self._goal = landscape, landscape.space, goal
        self._curvature, self._random = curvature.copy(), np.random.default_rng(seed)
        self._model: LocalModel | None = None
        totals = self._space.settings.total_turbines
        self._totals = None if totals is None else np.unique(totals)

    def run(self, start: Array) -> Candidate:
        """The best whole portfolio that is found from a start within the limits."""
        turbines, figures = np.empty((len(start), 0), dtype=np.int64), np.empty((2, 0))
        for _ in range(_MOST_DESCENTS):
            rounded = self._descend_and_round(start)
            turbines = np.hstack([turbines, rounded])
            figures = np.hstack([figures, self._landscape.cost_and_risk(rounded)])
            best = _best_for(self._goal, figures)
            start, reached = self._improve(turbines[:, best], figures[:, best])
            # A long way among whole turbines suggests another basin, whose bottom SLSQP finds sooner.
            way = np.abs(start - turbines[:, best]).max()
            has_gone_far = way > max(_FAR_TURBINES, _FAR_SHARE * self._goal.turbine_scale)
            if not (has_gone_far and self._gain(figures[:, best], reached) > _WORTHWHILE):
                break
            turbines, figures = start[:, None], reached[:, None]
        count = self._landscape.evaluations
        return Candidate(turbines=start, cost_and_risk=reached, curvature=self._curvature, evaluations=count)

    def _gain(self, before: Array, after: Array) -> Array:
        """Towards the goal, or in cost at no more risk."""
        saving = np.where(after[1] <= before[1], (before[0] - after[0]) / self._goal.scale[0], 0)
        return np.maximum(self._goal.excess(before) - self._goal.excess(after), saving)

    def _descend(self, start: Array, totals: Array | None) -> Array:
        """A local optimum in real numbers, with a total from the least of `totals` to the largest."""
        region = Region.whole_range(self._space, totals)
        if self._landscape.batch_size > 1:
            return descend(self._landscape, self._goal, region, start)
        if not self._curvature.size:
            self._curvature = np.zeros((2, len(start), len(start)))
        self._model = LocalModel(self._space, start, self._landscape.slopes(start), self._curvature)
        return self._model.descend(self._landscape, self._goal, region)

    def _descend_and_round(self, start: Array) -> Array:
        """One or two whole portfolios. Between two allowed totals, the optimum is sought again at each."""
        space, totals = self._space, self._totals
        real, rounded = self._descend(start, totals), []
        if totals is not None and round(real.sum()) not in totals:
            above = int(np.searchsorted(totals, real.sum()))
            for total in totals[max(above - 1, 0) : above + 1]:
                near = nearest_allowed(space, real, total)
                if near is not None:
                    rounded.append(nearest_allowed(space, self._descend(near, np.array([total])), total))
        return np.column_stack([whole for whole in rounded if whole is not None] or [allowed(space, real)])

    def _improve(self, turbines: Array, figures: Array) -> tuple[Array, Array]:
        """Move to the best of some other whole portfolios, for as long as that gains."""
        for _ in range(_MOST_MOVES):
            others = self._promising(turbines, self._neighbours(turbines))
            if not others.size:
                break
            found = np.column_stack([figures, self._landscape.cost_and_risk(others)])
            best = _best_for(self._goal, found)
            gain = self._gain(figures, found[:, best])
            turbines, figures = np.column_stack([turbines, others])[:, best], found[:, best]
            if gain <= _WORTHWHILE / 10:  # Small gains add up, so only a much smaller one ends the walk.
                break
        return turbines, figures

    def _neighbours(self, turbines: Array) -> Array:
        """Within the limits: all one turbine away, and seeded moves of every size in a few clusters."""
        space, random, clusters = self._space, self._random, len(turbines)
        count = np.clip((self._model or self._landscape).batch_size, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
        shape = (_CLUSTERS_IN_A_MOVE, count)
        # From one turbine to twice the bounds, with the short ones most often.
        reach = (2.0 * space.most.max() + 2) ** random.random(count) ** 2
        changes = reach * random.uniform(-1.5, 1.5, shape)
        changes[random.random(shape) >= 0.75] = 0  # So some moves are in fewer clusters.
        moves = np.zeros((clusters, count))
        moves[random.integers(clusters, size=shape), np.arange(count)] = np.rint(changes)
        moves = np.hstack([np.eye(clusters), -np.eye(clusters), moves]).astype(np.int64)
        moved = np.clip(turbines[:, None] + moves, 0, space.most[:, None])
        if self._totals is not None:
            # One cluster of each makes up the nearest allowed total.
            sums, midpoints = moved.sum(axis=0), (self._totals[1:] + self._totals[:-1]) / 2
            missing = self._totals[np.searchsorted(midpoints, sums)] - sums
            moved[random.integers(clusters, size=len(sums)), np.arange(len(sums))] += missing
            moved = np.clip(moved, 0, space.most[:, None])
        # A random projection tells portfolios apart, far sooner than a comparison of whole columns.
        _, distinct = np.unique(random.random(clusters) @ moved, return_index=True)
        moved = moved[:, distinct]
        has_moved = (moved != turbines[:, None]).any(axis=0)
        return moved[:, has_moved & (space.broken_limits(space.of(moved)) == 0)]

    def _promising(self, turbines: Array, others: Array) -> Array:
        """All of them or, where solves are costly, the model's best within each of a few distances."""
        if self._model is None or not others.size:
            return others
        there = self._model.cost_and_risk(others)
        gains = self._gain(self._model.slopes(turbines).cost_and_risk, there)
        distance, chosen = np.abs(others - turbines[:, None]).max(axis=0), set()
        for radius in _DISTANCES_TRIED:
            within = np.flatnonzero((distance <= radius) & (gains > _WORTHWHILE))
            if len(within):
                chosen.add(within[_best_for(self._goal, there[:, within])])
        return others[:, sorted(chosen)]
