"""The four risk measures, for a cost that is a polynomial in the supplier's own shortfall u."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windfolio.expressions.compiled import Array
from windfolio.risk.tail import Tail, exact_tail

RISK_UNITS = {"paper": "k€²", "conditional_variance": "k€²", "variance": "k€²", "tail_cost": "k€"}
DEFAULT_TAIL_LEVEL = 0.99
TailEstimator = Callable[[Array, int], Tail]


@dataclass(frozen=True)
class Exposure:
    """The cost is Σ C_k·u^k, where each C_k may depend on the other markets' shortfalls."""

    reserve_gw: Array
    sigma_gw: Array
    means: dict[int, Array]
    """E[C_k] for k ≥ 1."""
    covariances: dict[tuple[int, int], Array]
    """Cov(C_j, C_k) where it is not zero, for both orders of j and k."""


def _scaled(tail: Tail, sigma_gw: Array) -> list[Array]:
    moments, power = [], np.ones(1)
    for moment in tail.moments:
        moments.append(moment * power)
        power = power * sigma_gw
    return moments


def _variance(exposure: Exposure, moments: list[Array]) -> Array:
    own = sum(
        mean_j * mean_k * (moments[j + k] - moments[j] * moments[k])
        for j, mean_j in exposure.means.items()
        for k, mean_k in exposure.means.items()
    )
    return np.asarray(own + sum(value * moments[j + k] for (j, k), value in exposure.covariances.items()))


def _paper(exposure: Exposure, moments: list[Array]) -> Array:
    """Eq. 18: σ² times the mean squared price of a unit of shortfall, given that there is one."""
    squared_price = sum(
        (mean_j * mean_k + exposure.covariances.get((j, k), 0.0)) * moments[j + k - 2]
        for j, mean_j in exposure.means.items()
        for k, mean_k in exposure.means.items()
    )
    return exposure.sigma_gw**2 * squared_price


def _tail_cost(exposure: Exposure, z: Array, level: float, estimator: TailEstimator) -> Array:
    threshold = np.maximum(z, ndtri(level))
    tail = estimator(threshold, max(exposure.means))
    beyond, gap = _scaled(tail, exposure.sigma_gw), (threshold - z) * exposure.sigma_gw
    bill = sum(
        mean * math.comb(k, j) * gap ** (k - j) * beyond[j]
        for k, mean in exposure.means.items()
        for j in range(k + 1)
    )
    return bill * tail.probability / (1 - level)


def one_period_risk(
    measure: str, exposure: Exposure, tail_level: float, estimator: TailEstimator = exact_tail
) -> Array:
    z = exposure.reserve_gw / exposure.sigma_gw
    if measure == "tail_cost":
        return _tail_cost(exposure, z, tail_level, estimator)
    degree = max(exposure.means)
    tail = estimator(z, 2 * degree - 2 if measure == "paper" else 2 * degree)
    moments = _scaled(tail, exposure.sigma_gw)
    if measure == "paper":
        return _paper(exposure, moments)
    if measure == "variance":
        # The zeroth power of u is 1 whether or not there is a shortfall.
        moments = [moments[0], *(moment * tail.probability for moment in moments[1:])]
    return _variance(exposure, moments)
