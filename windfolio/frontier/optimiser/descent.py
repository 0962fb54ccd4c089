"""A local optimum in real numbers of turbines, by SciPy's SLSQP."""

import numpy as np
from scipy.optimize import Bounds, minimize

from windfolio.arrays import Array
from windfolio.frontier.optimiser.landscape import Goal, Landscape, Slopes
from windfolio.frontier.optimiser.region import Region

_TOLERANCE, _LIMIT_SLACK = 1e-9, 1e-7
_WORTH_ANOTHER_RUN = 1e-7
_MOST_RUNS, _MOST_ITERATIONS = 8, 60
_SINGLE_BLOCKS = 5


def descend(landscape: Landscape, goal: Goal, region: Region, start: Array) -> Array:
    """The best portfolio seen within the region. SLSQP's status is not trusted: it runs until it stalls."""
    best = _Best(landscape, goal, region, start)
    for _ in range(_MOST_RUNS):
        before = best.excess
        _Programme(best).solve()
        if not best.excess < before - _WORTH_ANOTHER_RUN:
            break
    return best.turbines


class _Best:
    def __init__(self, landscape: Landscape, goal: Goal, region: Region, start: Array) -> None:
        self._landscape, self.goal, self.region = landscape, goal, region
        self.turbines, self.slopes, self.excess = start, landscape.slopes(start), np.inf
        self.look_at(start)

    def look_at(self, turbines: Array) -> Slopes:
        slopes = self.slopes if (turbines == self.turbines).all() else self._landscape.slopes(turbines)
        excess = float(self.goal.excess(slopes.cost_and_risk))
        margins = self.region.margins(turbines)[:, 0] / self.goal.turbine_scale
        if excess < self.excess and (margins >= -_LIMIT_SLACK).all():
            self.turbines, self.slopes, self.excess = turbines, slopes, excess
        return slopes


class _Programme:
    """One run from the best portfolio so far, in changes from it, scaled to be near 1.

    It minimises t, where cost ≤ target + t and risk ≤ target + t. A CVaR takes the Rockafellar–Uryasev form:
    v + Σ u_b / (blocks in the tail), with u_b ≥ total_b − v and u_b ≥ 0. Blocks far from the value at risk v
    share one u, which is exact while they stay on one side of it. The next run groups them anew.
    """

    def __init__(self, best: _Best) -> None:
        self._best, self._from, first = best, best.turbines, best.slopes
        goal, totals = best.goal, first.figures[1:]
        self._movable = np.flatnonzero(best.region.lower < best.region.upper)
        self._start_excess = goal.excess(first.cost_and_risk)
        self._last: tuple[bytes, Array] = (b"", np.empty(0))
        # Constraints are offsets + of_figures @ figures + of_extras @ extras ≥ 0, for extras (t, v, u...).
        offsets = goal.target / goal.scale + self._start_excess
        if first.tail_level is None or np.isinf(goal.target[1]):
            of_figures, of_extras = -first.weights / goal.scale[:, None], np.ones((2, 1))
            self._extras = np.zeros(1)
        else:
            in_tail = len(totals) * (1 - first.tail_level)
            means, shares, value_at_risk = _groups(totals, in_tail)
            count = len(shares)
            offsets[1] -= value_at_risk / goal.scale[1]
            offsets = np.append(offsets, np.full(count, value_at_risk / goal.scale[1]))
            of_figures, of_extras = np.zeros((2 + count, len(first.figures))), np.eye(2 + count)
            of_figures[0, 0], of_figures[2:, 1:] = -1 / goal.scale[0], -means / goal.scale[1]
            of_extras[1], of_extras[2:, 1] = [1, -1, *-shares], 1
            self._extras = np.append([0, 0], np.maximum(means @ totals - value_at_risk, 0) / goal.scale[1])
        used = np.isfinite(offsets)
        self._offsets, self._of_figures, self._of_extras = offsets[used], of_figures[used], of_extras[used]

    def _constraints(self, x: Array) -> Array:
        """A row for each: its value, then its gradient."""
        if x.tobytes() != self._last[0]:
            region, unit, movable = self._best.region, self._best.goal.turbine_scale, self._movable
            turbines, extras = self._from.astype(float), x[len(movable) :]
            turbines[movable] += unit * x[: len(movable)]
            turbines = np.clip(turbines, region.lower, region.upper)
            slopes, margins = self._best.look_at(turbines), region.margins(turbines)
            values = self._offsets + self._of_figures @ slopes.figures + self._of_extras @ extras
            rows = [
                [values[:, None], unit * self._of_figures @ slopes.gradients[:, movable], self._of_extras],
                [margins[:, :1] / unit, margins[:, 1 + movable], np.zeros((len(margins), len(extras)))],
            ]
            self._last = (x.tobytes(), np.block(rows))
        return self._last[1]

    def solve(self) -> None:
        region, count = self._best.region, len(self._movable)
        lower, upper = (
            (bound - self._from)[self._movable] / self._best.goal.turbine_scale
            for bound in (region.lower, region.upper)
        )
        least_extras = np.where(np.arange(len(self._extras)) < 2, -np.inf, 0)
        minimize(
            lambda x: x[count],
            np.append(np.zeros(count), self._extras),
            jac=lambda x: np.eye(1, len(x), count)[0],
            method="SLSQP",
            bounds=Bounds(
                np.append(lower, least_extras), np.append(upper, np.full(len(least_extras), np.inf))
            ),
            constraints={
                "type": "ineq",
                "fun": lambda x: self._constraints(x)[:, 0],
                "jac": lambda x: self._constraints(x)[:, 1:],
            },
            options={"ftol": _TOLERANCE, "maxiter": _MOST_ITERATIONS},
        )


def _groups(totals: Array, in_tail: float) -> tuple[Array, Array, float]:
    """The matrix that gives each group's mean, each group's size over the tail's, and the value at risk.

    The blocks ranked next to the value at risk stand alone, and further groups double in size.
    """
    order = np.argsort(-totals, kind="stable")
    at_risk = min(int(in_tail), len(totals) - 1)
    away = np.append(np.arange(_SINGLE_BLOCKS), _SINGLE_BLOCKS - 1 + 2 ** np.arange(len(totals).bit_length()))
    edges = np.unique(np.clip([*(at_risk - away), *(at_risk + 1 + away)], 0, len(totals)))
    means = np.zeros((len(edges) - 1, len(totals)))
    for row, members in zip(means, np.split(order, edges[1:-1]), strict=True):
        row[members] = 1 / len(members)
    return means, np.diff(edges) / in_tail, float(totals[order[at_risk]])
