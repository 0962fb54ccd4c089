"""The risk measures, each a plain function of weighted samples.

Samples lie along the last axis, and their probabilities sum to 1. To add a measure, write its function, give
it a row in `MEASURES`, and add its name to the choices of `portfolio.risk` in scenario/schema.py. Every
design with hours then has it. The paper's designs have no samples, so they need a closed form in gaussian.py.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from windfolio.arrays import Array

DEFAULT_TAIL_LEVEL = 0.99


def mean_square(samples: Array, probabilities: Array, tail_level: float) -> Array:
    return np.asarray(samples**2 @ probabilities)


def variance(samples: Array, probabilities: Array, tail_level: float) -> Array:
    """That of the population."""
    return mean_square(samples - (samples @ probabilities)[..., None], probabilities, tail_level)


def tail_mean(samples: Array, probabilities: Array, tail_level: float) -> Array:
    """CVaR: the mean of the highest 1 − `tail_level` of the probability."""
    return np.asarray((tail_weights(samples, probabilities, tail_level) * samples).sum(axis=-1))


def tail_weights(samples: Array, probabilities: Array, tail_level: float) -> Array:
    """Each sample's share of the tail. The one at its edge counts in part."""
    order, tail = np.argsort(-samples, axis=-1, kind="stable"), 1 - tail_level
    ranked, weights = probabilities[order], np.empty(samples.shape)
    room_left = tail - (np.cumsum(ranked, axis=-1) - ranked)
    np.put_along_axis(weights, order, np.clip(room_left, 0, ranked) / tail, axis=-1)
    return weights


@dataclass(frozen=True)
class Measure:
    """A risk measure, and the samples that it is taken on.

    `costs` are what blocks of hours cost in all. The other two are of the hours with a shortfall: what it
    cost, and what one of the size σ would have cost at its price.
    """

    of: Callable[[Array, Array, float], Array]
    unit: str
    adds_up: bool
    """Whether the risk of many independent samples together is the sum of theirs. If not, it is one's."""
    samples: Literal["costs", "shortfall_costs", "sigma_costs"] = "costs"


MEASURES = {
    "paper": Measure(mean_square, "k€²", adds_up=True, samples="sigma_costs"),  # Eq. 18
    "conditional_variance": Measure(variance, "k€²", adds_up=True, samples="shortfall_costs"),
    "variance": Measure(variance, "k€²", adds_up=True),
    "tail_cost": Measure(tail_mean, "k€", adds_up=False),
}
