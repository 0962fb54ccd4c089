"""One search: from a start to a portfolio of whole turbines that is locally best for a goal."""

from dataclasses import dataclass

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.efficient import efficient
from windfolio.frontier.optimiser.descent import descend
from windfolio.frontier.optimiser.landscape import Goal, Landscape, Slopes
from windfolio.frontier.optimiser.local_model import LocalModel, descend_on_models
from windfolio.frontier.optimiser.region import Region
from windfolio.frontier.optimiser.rounding import allowed, nearest_allowed

WORTHWHILE = 2e-4
"""A gain, as a share of the frontier's range, below which a search for whole turbines ends."""
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 256, 2048
_MOST_MOVES, _MOST_DESCENTS = 30, 3
_CLUSTERS_IN_A_MOVE = 4


@dataclass(frozen=True)
class Candidate:
    turbines: Array
    cost_and_risk: Array
    curvature: Array
    """What a LocalModel learned, for the searches nearby. Empty if none was needed."""
    evaluations: int = 0

    def as_array(self) -> Array:
        return np.concatenate([[self.evaluations], self.cost_and_risk, self.turbines, self.curvature.ravel()])

    @classmethod
    def from_array(cls, numbers: Array, clusters: int) -> "Candidate":
        (evaluations,), figures, turbines, curvature = np.split(numbers, [1, 3, 3 + clusters])
        return cls(
            turbines.astype(np.int64), figures, curvature.reshape(-1, clusters, clusters), int(evaluations)
        )


def best_for(goal: Goal, cost_and_risk: Array) -> int:
    """The place of the best of (2, portfolios). No other beats it in both figures. The first wins a tie."""
    places = efficient(np.arange(cost_and_risk.shape[1]), *cost_and_risk)
    return int(places[np.argmin(goal.excess(cost_and_risk[:, places]))])


class _Counted:
    def __init__(self, landscape: Landscape) -> None:
        self._landscape, self.space, self.batch_size = landscape, landscape.space, landscape.batch_size
        self.evaluations = 0

    def cost_and_risk(self, turbines: Array) -> Array:
        self.evaluations += turbines.shape[1]
        return self._landscape.cost_and_risk(turbines)

    def slopes(self, turbines: Array) -> Slopes:
        self.evaluations += 1
        return self._landscape.slopes(turbines)


class Search:
    """It depends on nothing but its arguments, so any worker may run it."""

    def __init__(self, landscape: Landscape, goal: Goal, curvature: Array, seed: int) -> None:
        self._landscape, self._space, self._goal = _Counted(landscape), landscape.space, goal
        self._curvature, self._random = curvature, np.random.default_rng(seed)
        self._model: LocalModel | None = None
        totals = self._space.settings.total_turbines
        self._totals = None if totals is None else np.unique(totals)

    def run(self, start: Array) -> Candidate:
        turbines, figures = np.empty((len(start), 0), dtype=np.int64), np.empty((2, 0))
        for _ in range(_MOST_DESCENTS):
            rounded = self._descend_and_round(start)
            turbines = np.hstack([turbines, rounded])
            figures = np.hstack([figures, self._landscape.cost_and_risk(rounded)])
            best = best_for(self._goal, figures)
            start, reached = self._improve(turbines[:, best], figures[:, best])
            # A long way among whole turbines suggests another basin, whose bottom SLSQP finds sooner.
            has_gone_far = np.abs(start - turbines[:, best]).max() > max(3, self._goal.turbine_scale / 50)
            has_gained = self._gain(figures[:, best], reached) > WORTHWHILE
            turbines, figures = start[:, None], reached[:, None]
            if not (has_gone_far and has_gained):
                break
        return Candidate(start, reached, self._curvature, self._landscape.evaluations)

    def _gain(self, before: Array, after: Array) -> Array:
        """Towards the goal, or in cost at no more risk."""
        saving = np.where(after[1] <= before[1], (before[0] - after[0]) / self._goal.scale[0], 0)
        return np.maximum(self._goal.excess(before) - self._goal.excess(after), saving)

    def _descend(self, start: Array, totals: Array | None) -> Array:
        region = Region.whole_range(self._space, totals)
        if self._landscape.batch_size > 1:
            return descend(self._landscape, self._goal, region, start)
        curvature = self._curvature if self._curvature.size else np.zeros((2, len(start), len(start)))
        first = LocalModel(self._space, start, self._landscape.slopes(start), curvature)
        turbines, self._model = descend_on_models(self._landscape, self._goal, region, first)
        self._curvature = self._model.curvature
        return turbines

    def _descend_and_round(self, start: Array) -> Array:
        """Between two allowed totals, the optimum is sought again at each of them."""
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
            best = best_for(self._goal, found)
            gain = self._gain(figures, found[:, best])
            turbines, figures = np.column_stack([turbines, others])[:, best], found[:, best]
            if gain <= WORTHWHILE / 10:
                break
        return turbines, figures

    def _neighbours(self, turbines: Array) -> Array:
        """Within the limits: all one turbine away, and seeded moves of every size in a few clusters."""
        space, random, clusters = self._space, self._random, len(turbines)
        count = np.clip((self._model or self._landscape).batch_size, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
        shape, columns = (_CLUSTERS_IN_A_MOVE, count), np.arange(count)
        reach = (2.0 * space.most.max() + 2) ** random.random(count) ** 2
        moves = np.zeros((clusters, count))
        changes = reach * random.uniform(-1.5, 1.5, shape) * (random.random(shape) < 0.75)
        moves[random.integers(clusters, size=shape), columns] = np.rint(changes)
        moves = np.hstack([np.eye(clusters), -np.eye(clusters), moves]).astype(np.int64)
        moved = np.clip(turbines[:, None] + moves, 0, space.most[:, None])
        if self._totals is not None:
            sums, midpoints = moved.sum(axis=0), (self._totals[1:] + self._totals[:-1]) / 2
            missing = self._totals[np.searchsorted(midpoints, sums)] - sums
            moved[random.integers(clusters, size=len(sums)), np.arange(len(sums))] += missing
            moved = np.clip(moved, 0, space.most[:, None])
        _, distinct = np.unique(random.random(clusters) @ moved, return_index=True)
        moved = moved[:, distinct]
        return moved[
            :, (space.broken_limits(space.of(moved)) == 0) & (moved != turbines[:, None]).any(axis=0)
        ]

    def _promising(self, turbines: Array, others: Array) -> Array:
        """All of them or, where solves are costly, the model's best within each of a few distances."""
        if self._model is None or not others.size:
            return others
        here, there = np.split(self._model.cost_and_risk(np.column_stack([turbines, others])), [1], axis=1)
        distance, gains = np.abs(others - turbines[:, None]).max(axis=0), self._gain(here[:, 0], there)
        chosen = set()
        for radius in (1, 2, 4, 16, np.inf):
            if len(within := np.flatnonzero((distance <= radius) & (gains > WORTHWHILE))):
                chosen.add(within[best_for(self._goal, there[:, within])])
        return others[:, sorted(chosen)]
