"""All that the optimiser knows of a design, and what one search asks for."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.portfolios import PortfolioSpace
from windfolio.risk.measures import tail_weights


@dataclass(frozen=True)
class Slopes:
    """The figures of one portfolio, and their derivatives in each cluster's turbines.

    The first figure is the expected cost. The second is the risk, if that is smooth. A CVaR has a kink
    wherever two of its samples change places, so the samples themselves follow the cost instead.
    """

    figures: Array
    gradients: Array
    """As (figures, clusters)."""
    probabilities: Array = field(default_factory=lambda: np.ones(1))
    """Of a CVaR's samples."""
    tail_level: float = 0.0
    """Of that CVaR. With these defaults, it is the one figure that follows the cost."""

    @cached_property
    def weights(self) -> Array:
        """The matrix that turns the figures into (cost, risk)."""
        weights = np.zeros((2, len(self.figures)))
        weights[0, 0] = 1
        weights[1, 1:] = tail_weights(self.figures[1:], self.probabilities, self.tail_level)
        return weights

    @property
    def cost_and_risk(self) -> Array:
        return self.weights @ self.figures


class Landscape(Protocol):
    """Cost and risk for real numbers of new turbines, each portfolio at its own equilibrium."""

    space: PortfolioSpace
    batch_size: int
    """How many portfolios cost little more than one. At 1, the optimiser asks for as few as it can."""
    evaluations: int
    """How many portfolios have been asked for."""

    def cost_and_risk(self, turbines: Array) -> Array:
        """(2, portfolios), for turbines as (clusters, portfolios)."""

    def slopes(self, turbines: Array) -> Slopes:
        """Those of one portfolio."""


@dataclass(frozen=True)
class Goal:
    """Come as far below a target as possible, in both cost and risk (Pascoletti and Serafini, 1984).

    The best portfolio has the least cost under a cap on risk, namely its own risk. Unlike a fixed cap, a
    target cannot be out of reach, and it is well posed where the frontier is flat or upright.
    """

    target: Array
    """(cost, risk). An infinite one plays no part."""
    scale: Array
    """The units in which the two compare: their ranges along the frontier."""
    turbine_scale: float
    """A change in a cluster's turbines that matters about as much."""

    def excess(self, cost_and_risk: Array) -> Array:
        """What is minimised: the larger scaled distance above the target. For one or for (2, portfolios)."""
        return ((cost_and_risk.T - self.target) / self.scale).max(axis=-1)
