"""Where each equilibrium is costly, SLSQP runs on a quadratic model, within a trust region."""

from dataclasses import dataclass, replace

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.optimiser.descent import descend
from windfolio.frontier.optimiser.landscape import Goal, Landscape, Slopes, tail_weights
from windfolio.frontier.optimiser.region import Region
from windfolio.frontier.portfolios import PortfolioSpace

_LEAST_GAIN = 1e-5
"""Of the frontier's range. A step that promises less is not worth an equilibrium."""
_MOST_STEPS = 40
_LEAST_RADIUS_TURBINES = 0.25
_TOTALS_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class LocalModel:
    """A Landscape that is exact to first order at `centre`."""

    space: PortfolioSpace
    centre: Array
    exact: Slopes
    curvature: Array
    """Estimated Hessians of the cost and of the risk. Each total of a CVaR takes the risk's."""
    batch_size: int = 2048

    def slopes(self, turbines: Array) -> Slopes:
        step, exact = turbines - self.centre, self.exact
        bend = np.repeat(self.curvature @ step, [1, len(exact.figures) - 1], axis=0)
        figures = exact.figures + (exact.gradients + bend / 2) @ step
        return Slopes(figures, exact.gradients + bend, exact.tail_level)

    def cost_and_risk(self, turbines: Array) -> Array:
        steps, exact, linear = turbines - self.centre[:, None], self.exact, []
        for some in np.array_split(steps, 1 + steps.shape[1] * len(exact.figures) // _TOTALS_AT_ONCE, axis=1):
            figures = exact.figures[:, None] + exact.gradients @ some
            linear.append(
                [figures[0], (tail_weights(figures[1:], exact.tail_level) * figures[1:]).sum(axis=0)]
            )
        return np.hstack(linear) + (steps * (self.curvature @ steps)).sum(axis=1) / 2

    def taught_by(self, turbines: Array, slopes: Slopes) -> "LocalModel":
        """With the symmetric rank-one update, which learns a quadratic from one step for each cluster."""
        step, curvature = turbines - self.centre, self.curvature.copy()
        changes = slopes.weights @ (slopes.gradients - self.exact.gradients)
        for hessian, change in zip(curvature, changes, strict=True):
            miss = change - hessian @ step
            # The update is unbounded for a miss at right angles to the step.
            if abs(miss @ step) > 1e-2 * np.linalg.norm(miss) * np.linalg.norm(step):
                hessian += np.outer(miss, miss) / (miss @ step)
        return replace(self, curvature=curvature)


def descend_on_models(
    landscape: Landscape, goal: Goal, region: Region, model: LocalModel
) -> tuple[Array, LocalModel]:
    """A local optimum, and the last model. The first model's centre must lie in the region."""
    radius, turbines = goal.turbine_scale, model.centre
    for _ in range(_MOST_STEPS):
        lower, upper = (np.clip(model.centre + side * radius, region.lower, region.upper) for side in (-1, 1))
        turbines = descend(model, goal, replace(region, lower=lower, upper=upper), model.centre)
        excess = goal.excess(model.exact.cost_and_risk)
        promised = excess - goal.excess(model.slopes(turbines).cost_and_risk)
        if promised < _LEAST_GAIN:
            return turbines, model
        slopes, length = landscape.slopes(turbines), np.abs(turbines - model.centre).max()
        gained, model = excess - goal.excess(slopes.cost_and_risk), model.taught_by(turbines, slopes)
        if gained > 0:
            model = replace(model, centre=turbines, exact=slopes)
        radius = length / 2 if gained < promised / 4 else max(radius, 2 * length)
        if radius < _LEAST_RADIUS_TURBINES:
            break
    return model.centre, model
