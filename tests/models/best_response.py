"""The `illustrative` markets by quadrature and direct minimisation. This uses nothing of Windfolio."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import norm

# West's clusters: turbines, then one turbine's mean and deviation in MW, then demand and its deviation in GW.
_COUNT, _MEAN, _STD, _DEMAND, _DEMAND_STD = np.array(
    [
        [2000, 1.2, 0.9, 12, 1.0],
        [1000, 0.95, 0.55, 10, 0.9],
        [1000, 0.8, 0.35, 18, 1.4],
        [500, 0.55, 0.2, 16, 1.2],
    ]
).T
_WIND_STD = _COUNT * _STD / 1000
MARKETS = ("West", "East", "North")
DEMAND = np.array([_DEMAND.sum(), 60, 10])
NET_DEMAND = DEMAND - [_COUNT @ _MEAN / 1000, 15, 2]
SIGMA = np.array([np.sqrt((_WIND_STD**2 - 0.6 * _WIND_STD * _DEMAND_STD + _DEMAND_STD**2).sum()), 4, 0.8])
AF, BF, A0, B0 = np.array([[20, 18, 25], [0.8, 0.9, 3.5], [240, 205, 150], [9, 7, 20]])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(60)


def errors(reserve, sigma, above=-np.inf):
    """Points and weights for a mean over the forecast error, in two pieces that meet at the reserve."""
    low = max(above, -9 * sigma)
    ends = np.array([low, max(low, reserve), max(reserve, 0) + 10 * sigma])
    half = np.diff(ends)[:, None] / 2
    points = (ends[:-1, None] + half * (1 + _NODES)).ravel()
    return points, (half * _WEIGHTS).ravel() * np.exp(-0.5 * (points / sigma) ** 2) / (
        sigma * np.sqrt(2 * np.pi)
    )


def real_time_bill(i, reserve, sell_back=0.0, above=-np.inf):
    """Its values, and their weights."""
    error, weights = errors(reserve, SIGMA[i], above)
    shortfall = np.maximum(error - reserve, 0)
    return shortfall * (A0[i] + B0[i] * shortfall) - sell_back * np.maximum(reserve - error, 0), weights


def mean_bill(i, reserve, sell_back=0.0):
    return np.dot(*real_time_bill(i, reserve, sell_back))


def variance(i, reserve, sell_back=0.0):
    bill, weights = real_time_bill(i, reserve, sell_back)
    return (bill - bill @ weights) ** 2 @ weights


def tail_cost(i, reserve, sell_back=0.0):
    return np.dot(*real_time_bill(i, reserve, sell_back, above=SIGMA[i] * norm.ppf(0.99))) / 0.01


def coupled_price(total_gw):
    return (total_gw + (AF / BF).sum()) / (1 / BF).sum()


def least(function, highest):
    return minimize_scalar(function, bounds=(0, highest), method="bounded", options={"xatol": 1e-9})


def nash(cost, highest=(15, 15, 15)):
    """Best responses in turn. `cost(i, x, before)` is player i's at x, when it comes from `before`."""
    x = np.zeros(len(highest))
    for _ in range(200):
        start = x.copy()
        for i, top in enumerate(highest):
            x[i] = least(lambda own, i=i: cost(i, np.where(np.arange(len(x)) == i, own, x), x), top).x
        if np.abs(x - start).max() < 1e-6:
            return x
    raise AssertionError("best responses did not settle")
