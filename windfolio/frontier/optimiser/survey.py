"""The first batch of portfolios, which tells the searches for the frontier's ends where to start.

Risk is not convex in the turbines, so a descent finds only the bottom of the basin that it starts in. Bounds
are often generous by a factor of a thousand, so the batch is even in the logarithm of a portfolio's size.
"""

import math

import numpy as np

from windfolio.arrays import Array, spread
from windfolio.frontier.optimiser.limits import allowed
from windfolio.frontier.portfolios import PortfolioSpace

_RUNG_RATIO = 3
_MIXES_PER_CLUSTER, _MOST_MIXES = 20, 128
_SMALL_SHARE_OF_SIGMA = 0.02
"""New wind below this share of the market's forecast error hardly moves a price, so it hides no basin."""
_MOST_MOVED_INTO_LIMITS = 32
"""Each takes an integer programme."""
_NEIGHBOURS = 4


def small_count(space: PortfolioSpace) -> float:
    """The number of turbines at which the scales begin."""
    sigma_gw = space.sigma_gw(space.fewest[:, None])[0]
    count = _SMALL_SHARE_OF_SIGMA * sigma_gw / (np.abs(space.turbine_wind_gw).max() or 1)
    return float(np.clip(count, 1, max(space.most.max() / _RUNG_RATIO**2, 1)))


def first_batch(space: PortfolioSpace) -> Array:
    """Whole portfolios within the limits, as (clusters, portfolios).

    They are: nothing; each cluster alone, and all together, at every scale; and mixes of random size.
    """
    clusters, small, largest = len(space.most), small_count(space), max(space.most.max(), 1)
    rungs = largest / _RUNG_RATIO ** np.arange(1 + int(math.log(largest / small, _RUNG_RATIO)))
    directions = np.column_stack([np.eye(clusters), np.ones(clusters)])

    count = min(_MIXES_PER_CLUSTER * (clusters - 1), _MOST_MIXES)
    # A Latin hypercube. About a third of the shares are 0, as the ends often leave clusters out.
    draws = np.random.default_rng(0).permuted(np.tile(np.linspace(0, 1, count), (clusters + 1, 1)), axis=1)
    shares = np.maximum(1.5 * draws[1:] - 0.5, 0)
    # Sizes run past the bounds, so that some mixes land on their faces and corners.
    sizes = small * (_RUNG_RATIO**2 * largest / small) ** draws[0]

    wanted = np.column_stack([np.zeros(clusters), np.kron(directions, rungs), shares * sizes])
    whole = np.unique(np.minimum(np.rint(wanted), space.most[:, None]).astype(np.int64), axis=1)
    is_within = space.broken_limits(space.of(whole)) == 0
    outside = whole[:, ~is_within].T
    moved = [allowed(space, outside[place]) for place in spread(len(outside), _MOST_MOVED_INTO_LIMITS)]
    return np.unique(np.column_stack([whole[:, is_within], *moved]), axis=1)


def best_starts(space: PortfolioSpace, turbines: Array, figure: Array, count: int) -> list[int]:
    """The places of the portfolios from which to minimise a figure.

    Those that beat their nearest neighbours come first, as each stands for a basin of its own: this is
    topographical global optimisation (Törn and Viitanen, 1992). The best of the others fill the list.
    """
    places = np.log1p(turbines.T / small_count(space))
    squares = (places**2).sum(axis=1)
    squared_distances = squares[:, None] + squares - 2 * places @ places.T
    nearest = np.argsort(squared_distances, axis=1, kind="stable")[:, : 1 + _NEIGHBOURS]
    is_beaten = (figure[nearest] < figure[:, None]).any(axis=1)
    return np.lexsort((figure, is_beaten))[:count].tolist()
