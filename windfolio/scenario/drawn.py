"""Standard normal draws for the markets that have no series."""

from collections.abc import Collection

import numpy as np

from windfolio.scenario.columns import Floats


def normal_draws(markets: Collection[str], hours: int, seed: int) -> dict[str, Floats]:
    """Scrambled Sobol points, one dimension for each market in the order of their names.

    Every market gets the same values, in the order of its own dimension. That moves no point out of its
    stratum, and a market with no links then has the equilibrium that it would have alone.
    """
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    def points(dimensions: int) -> Floats:
        sobol = Sobol(dimensions, bits=30, rng=np.random.default_rng(seed))
        # Half a step keeps a point at 0 from becoming infinite.
        return sobol.random_base2((hours - 1).bit_length())[:hours] + 2.0**-31

    values = ndtri(np.sort(points(1)[:, 0]))
    ranks = points(len(markets)).argsort(axis=0).argsort(axis=0)
    return {name: values[ranks[:, place]] for place, name in enumerate(sorted(markets))}
