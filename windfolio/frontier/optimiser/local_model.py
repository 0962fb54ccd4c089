"""Where each equilibrium is costly, SLSQP runs on a quadratic model, and only its answers are solved.

This is a trust-region method with symmetric rank-one updates (Nocedal and Wright, 2006, Algorithm 6.2).
"""

from dataclasses import dataclass, replace

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.landscape import Goal, Landscape, Slopes
from windfolio.frontier.optimiser.descent import descend
from windfolio.frontier.optimiser.limits import Region
from windfolio.frontier.portfolios import PortfolioSpace
from windfolio.risk.measures import tail_mean

_LEAST_GAIN = 1e-5
"""Of the frontier's range. A step that promises less is not worth an equilibrium."""
_MOST_STEPS = 40
_LEAST_RADIUS_TURBINES = 0.25
"""Rounding to whole turbines undoes any shorter step."""
_LEAST_COSINE = 1e-2
"""The update is unbounded for a miss at right angles to the step, so it is skipped near there."""
_SAMPLES_AT_ONCE = 1 << 21


@dataclass
class LocalModel:
    """A Landscape that is exact to first order at `centre`."""

    space: PortfolioSpace
    centre: Array
    exact: Slopes
    curvature: Array
    """Estimated Hessians of the cost and of the risk. Each sample of a CVaR takes the risk's."""
    batch_size: int = 2048
    evaluations: int = 0

    def slopes(self, turbines: Array) -> Slopes:
        step, exact = turbines - self.centre, self.exact
        bend = np.repeat(self.curvature @ step, [1, len(exact.figures) - 1], axis=0)
        figures = exact.figures + (exact.gradients + bend / 2) @ step
        return replace(exact, figures=figures, gradients=exact.gradients + bend)

    def cost_and_risk(self, turbines: Array) -> Array:
        steps, exact, linear = turbines - self.centre[:, None], self.exact, []
        for some in np.array_split(steps.T, 1 + steps.shape[1] * len(exact.figures) // _SAMPLES_AT_ONCE):
            figures = exact.figures + some @ exact.gradients.T
            linear.append([figures[:, 0], tail_mean(figures[:, 1:], exact.probabilities, exact.tail_level)])
        return np.hstack(linear) + (steps * (self.curvature @ steps)).sum(axis=1) / 2

    def learn(self, turbines: Array, slopes: Slopes) -> None:
        """Correct the curvature by the true slopes elsewhere. A step for each cluster teaches a quadratic."""
        step = turbines - self.centre
        changes = slopes.weights @ (slopes.gradients - self.exact.gradients)
        for hessian, change in zip(self.curvature, changes, strict=True):
            miss = change - hessian @ step
            if abs(miss @ step) > _LEAST_COSINE * np.linalg.norm(miss) * np.linalg.norm(step):
                hessian += np.outer(miss, miss) / (miss @ step)

    def descend(self, landscape: Landscape, goal: Goal, region: Region) -> Array:
        """A local optimum of the true landscape. The centre must lie in the region, and follows along."""
        radius = goal.turbine_scale
        for _ in range(_MOST_STEPS):
            lower = np.clip(self.centre - radius, region.lower, region.upper)
            upper = np.clip(self.centre + radius, region.lower, region.upper)
            turbines = descend(self, goal, replace(region, lower=lower, upper=upper), self.centre)
            excess = goal.excess(self.exact.cost_and_risk)
            promised = excess - goal.excess(self.slopes(turbines).cost_and_risk)
            if promised < _LEAST_GAIN:
                return turbines
            slopes, length = landscape.slopes(turbines), np.abs(turbines - self.centre).max()
            gained = excess - goal.excess(slopes.cost_and_risk)
            self.learn(turbines, slopes)
            if gained > 0:
                self.centre, self.exact = turbines, slopes
            # The model is trusted less far after a step that kept under a quarter of its promise.
            radius = length / 2 if gained < promised / 4 else max(radius, 2 * length)
            if radius < _LEAST_RADIUS_TURBINES:
                break
        return self.centre
