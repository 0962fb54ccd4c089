"""All that the optimiser knows of a design, and what one search asks for."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.portfolios import PortfolioSpace


def tail_weights(totals: Array, level: float | None) -> Array:
    """Weights along the first axis whose sum with `totals` is the mean of their highest 1 − level."""
    in_tail = len(totals) * (1 - (level or 0))
    ranks = np.argsort(np.argsort(-totals, axis=0, kind="stable"), axis=0)
    return np.clip(in_tail - ranks, 0, 1) / in_tail


@dataclass(frozen=True)
class Slopes:
    """The expected cost, followed by the risk or, where that is a CVaR, by the totals that it is taken on."""

    figures: Array
    gradients: Array
    """By turbine, as (figures, clusters)."""
    tail_level: float | None = None
    """Of that CVaR."""

    @property
    def weights(self) -> Array:
        """The matrix that turns the figures into (cost, risk)."""
        weights = np.zeros((2, len(self.figures)))
        weights[0, 0], weights[1, 1:] = 1, tail_weights(self.figures[1:], self.tail_level)
        return weights

    @property
    def cost_and_risk(self) -> Array:
        return self.weights @ self.figures


class Landscape(Protocol):
    """Cost and risk for real numbers of new turbines, each portfolio at its own equilibrium."""

    @property
    def space(self) -> PortfolioSpace: ...

    @property
    def batch_size(self) -> int:
        """How many portfolios cost little more than one. At 1, the optimiser asks for as few as it can."""

    def cost_and_risk(self, turbines: Array) -> Array:
        """(2, portfolios), for turbines as (clusters, portfolios)."""

    def slopes(self, turbines: Array) -> Slopes: ...


@dataclass(frozen=True)
class Goal:
    """Come as far below a target as possible, in both cost and risk.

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
        """What is minimised, for one portfolio or for (2, portfolios)."""
        return ((cost_and_risk.T - self.target) / self.scale).max(axis=-1)
