"""A local optimum of a goal in real numbers of turbines, by SciPy's SLSQP (Kraft, 1988).

A goal's excess is the larger of two terms, and so has a kink. SLSQP gets the smooth form of it:

    minimise t   subject to   (cost − target) / scale ≤ t,   (risk − target) / scale ≤ t,   and the limits.

A CVaR has kinks of its own. It takes the form of Rockafellar and Uryasev (2000), with more unknowns: the
value at risk v, and for each sample b its excess u_b over v.

    risk = v + Σ u_b·probability_b / (1 − level),   u_b ≥ sample_b − v,   u_b ≥ 0.

SLSQP is dense, so samples far from v share one u. That is exact while they stay on one side of v, and each
run of SLSQP groups them anew.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from windfolio.arrays import Array
from windfolio.frontier.landscape import Goal, Landscape, Slopes
from windfolio.frontier.optimiser.limits import Region

# These three are shares of the goal's scales, and far below what rounding to whole turbines changes.
_TOLERANCE, _LIMIT_SLACK, _WORTH_ANOTHER_RUN = 1e-9, 1e-7, 1e-7
# SLSQP's estimate of the curvature goes stale, so several short runs do better than one long one.
_MOST_RUNS, _MOST_ITERATIONS = 8, 60
_SINGLE_SAMPLES = 5
"""On each side of the value at risk, so many samples have a u of their own."""


def descend(landscape: Landscape, goal: Goal, region: Region, start: Array) -> Array:
    """The best portfolio seen within the region. SLSQP's status is not trusted: it runs until it stalls."""
    descent = _Descent(landscape, goal, region, start)
    for _ in range(_MOST_RUNS):
        before = descent.excess
        descent.run_slsqp()
        if not descent.excess < before - _WORTH_ANOTHER_RUN:
            break
    return descent.turbines


class _Descent:
    """`turbines`, `slopes` and `excess` are those of the best portfolio within the limits so far."""

    def __init__(self, landscape: Landscape, goal: Goal, region: Region, start: Array) -> None:
        self._landscape, self._goal, self._region = landscape, goal, region
        self.turbines, self.slopes, self.excess = start, landscape.slopes(start), np.inf
        self._look_at(start)

    def _look_at(self, turbines: Array) -> tuple[Slopes, Array]:
        """A portfolio's slopes and its margins to the limits. It is kept if it is the best so far."""
        slopes = self.slopes if (turbines == self.turbines).all() else self._landscape.slopes(turbines)
        excess, margins = float(self._goal.excess(slopes.cost_and_risk)), self._region.margins(turbines)
        if excess < self.excess and (margins[:, 0] >= -_LIMIT_SLACK * self._goal.turbine_scale).all():
            self.turbines, self.slopes, self.excess = turbines, slopes, excess
        return slopes, margins

    def run_slsqp(self) -> None:
        """The unknowns x are the turbines' moves from the best portfolio, then the extras (t, v, u...).

        All are scaled to be near 1, and t and v count from their values at that portfolio.
        """
        region, unit, origin = self._region, self._goal.turbine_scale, self.turbines.astype(float)
        movable = np.flatnonzero(region.lower < region.upper)
        offsets, of_figures, of_extras, extras = _goal_constraints(self._goal, self.slopes)
        known: dict[bytes, Array] = {}  # SLSQP asks for values and gradients apart.

        def constraints(x: Array) -> Array:
            """A row for each: its value, which must not be negative, and then its gradient."""
            if x.tobytes() not in known:
                turbines = origin.copy()
                turbines[movable] += unit * x[: len(movable)]
                slopes, margins = self._look_at(np.clip(turbines, region.lower, region.upper))
                values = offsets + of_figures @ slopes.figures + of_extras @ x[len(movable) :]
                of_goal = [values[:, None], unit * of_figures @ slopes.gradients[:, movable], of_extras]
                no_extras = np.zeros((len(margins), len(extras)))
                of_limits = [margins[:, :1] / unit, margins[:, 1 + movable], no_extras]
                known[x.tobytes()] = np.block([of_goal, of_limits])
            return known[x.tobytes()]

        place_of_t = len(movable)
        least_extras = np.where(np.arange(len(extras)) < 2, -np.inf, 0)  # Only t and v may be negative.
        lower = np.append((region.lower - origin)[movable] / unit, least_extras)
        upper = np.append((region.upper - origin)[movable] / unit, np.full(len(extras), np.inf))
        minimize(
            lambda x: x[place_of_t],
            np.append(np.zeros(len(movable)), extras),
            jac=lambda x: np.eye(1, len(x), place_of_t)[0],
            method="SLSQP",
            bounds=Bounds(lower, upper),
            constraints={
                "type": "ineq",
                "fun": lambda x: constraints(x)[:, 0],
                "jac": lambda x: constraints(x)[:, 1:],
            },
            options={"ftol": _TOLERANCE, "maxiter": _MOST_ITERATIONS},
        )


def _goal_constraints(goal: Goal, start: Slopes) -> tuple[Array, Array, Array, Array]:
    """The parts of `offsets + of_figures @ figures + of_extras @ extras ≥ 0`, and the extras at the start."""
    # Row 0 says that the cost's excess is at most t, and row 1 says so of the risk's.
    offsets = goal.target / goal.scale + goal.excess(start.cost_and_risk)
    of_figures, of_extras, extras = -start.weights / goal.scale[:, None], np.ones((2, 1)), np.zeros(1)
    if start.tail_level and np.isfinite(goal.target[1]):
        samples = start.figures[1:] / goal.scale[1]
        means, shares, value_at_risk = _groups(samples, start.probabilities, start.tail_level)
        count = len(shares)
        # The risk in row 1 becomes v + Σ share·u, and each further row says u + v − a group's mean ≥ 0.
        offsets = np.array([offsets[0], offsets[1] - value_at_risk, *np.full(count, value_at_risk)])
        of_figures[1] = 0
        of_figures = np.vstack([of_figures, np.column_stack([np.zeros(count), -means / goal.scale[1]])])
        of_t = np.append([1, 1], np.zeros(count))
        of_v = np.append([0, -1], np.ones(count))
        of_u = np.vstack([np.zeros(count), -shares, np.eye(count)])
        of_extras = np.column_stack([of_t, of_v, of_u])
        extras = np.append([0, 0], np.maximum(means @ samples - value_at_risk, 0))
    used = np.isfinite(offsets)
    return offsets[used], of_figures[used], of_extras[used], extras


def _groups(samples: Array, probabilities: Array, level: float) -> tuple[Array, Array, float]:
    """The matrix that gives each group's mean, each one's probability over the tail's, and the value at risk.

    The samples ranked next to the value at risk stand alone, and further groups double in size.
    """
    order = np.array([place for place in np.argsort(-samples, kind="stable") if probabilities[place]])
    at_risk = min(int(np.searchsorted(np.cumsum(probabilities[order]), 1 - level)), len(order) - 1)
    doubling = _SINGLE_SAMPLES - 1 + 2 ** np.arange(len(order).bit_length())
    away = np.append(np.arange(_SINGLE_SAMPLES), doubling)
    edges = np.unique(np.clip([*(at_risk - away), *(at_risk + 1 + away)], 0, len(order)))
    weights = np.zeros((len(edges) - 1, len(samples)))
    for row, members in zip(weights, np.split(order, edges[1:-1]), strict=True):
        row[members] = probabilities[members]
    of_groups = weights.sum(axis=1)
    return weights / of_groups[:, None], of_groups / (1 - level), float(samples[order[at_risk]])
