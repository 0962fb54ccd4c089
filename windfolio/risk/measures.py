"""The four risk measures, for a cost that is a polynomial in the supplier's own shortfall and surplus."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windfolio.arrays import Array
from windfolio.risk.tail import Tail, exact_tail

RISK_UNITS = {"paper": "k€²", "conditional_variance": "k€²", "variance": "k€²", "tail_cost": "k€"}
DEFAULT_TAIL_LEVEL = 0.99
TailEstimator = Callable[[Array, int], Tail]
_ERRORS_TRIED = np.linspace(-4, 4, 33)


@dataclass(frozen=True)
class Exposure:
    """The cost is Σ C_k·u^k, where each C_k may depend on the other markets' errors.

    u is the shortfall. An order of −k stands for v^k, with v the surplus.
    """

    reserve_gw: Array
    sigma_gw: Array
    means: dict[int, Array]
    """E[C_k] for k ≠ 0."""
    covariances: dict[tuple[int, int], Array]
    """Cov(C_j, C_k) where it is not zero, for both orders of j and k."""

    def given_a_shortfall(self) -> "Exposure":
        """Then there is no surplus."""
        means = {k: mean for k, mean in self.means.items() if k > 0}
        covariances = {pair: value for pair, value in self.covariances.items() if min(pair) >= 0}
        return Exposure(self.reserve_gw, self.sigma_gw, means, covariances)

    def has_dear_surplus(self, tail_level: float) -> bool:
        """Whether a plausible surplus costs more than the least shortfall that `tail_cost` counts."""
        if min(self.means) > 0:
            return False
        shortfall_gw = np.maximum(ndtri(tail_level) * self.sigma_gw - self.reserve_gw, 0)
        surpluses_gw = np.maximum(self.reserve_gw + _ERRORS_TRIED[:, None] * self.sigma_gw, 0)
        in_tail = sum(mean * shortfall_gw**k for k, mean in self.means.items() if k > 0)
        return bool(np.any(sum(mean * surpluses_gw**-k for k, mean in self.means.items() if k < 0) > in_tail))


def _scaled(tail: Tail, sigma_gw: Array) -> list[Array]:
    moments, power = [], np.ones(1)
    for moment in tail.moments:
        moments.append(moment * power)
        power = power * sigma_gw
    return moments


def _variance(exposure: Exposure, moments: dict[int, Array]) -> Array:
    def joint(j: int, k: int) -> Array | float:
        # There is never a shortfall and a surplus at once.
        return moments[j + k] if j * k >= 0 else 0.0

    own = sum(
        mean_j * mean_k * (joint(j, k) - moments[j] * moments[k])
        for j, mean_j in exposure.means.items()
        for k, mean_k in exposure.means.items()
    )
    return np.asarray(own + sum(value * joint(j, k) for (j, k), value in exposure.covariances.items()))


def _surplus_moments(z: Array, sigma_gw: Array, order: int) -> dict[int, Array]:
    """E[v^k] under −k. A surplus is not rare, so it is never sampled."""
    if not order:
        return {}
    tail = exact_tail(-z, order)
    return {-k: moment * tail.probability for k, moment in enumerate(_scaled(tail, sigma_gw)) if k}


def _surplus_beyond(z: Array, sigma_gw: Array, threshold: float, k: int) -> Array:
    """E[v^k·1{Δ > threshold·σ}]: all of E[v^k], less that of the errors below the threshold."""
    lowest = np.minimum(z, threshold)
    below = {0: exact_tail(-lowest, 0).probability, **_surplus_moments(lowest, sigma_gw, k)}
    gap = (z - lowest) * sigma_gw
    return _surplus_moments(z, sigma_gw, k)[-k] - sum(
        math.comb(k, j) * gap ** (k - j) * below[-j] for j in range(k + 1)
    )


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
    on_surplus = sum(
        mean * _surplus_beyond(z, exposure.sigma_gw, ndtri(level), -k)
        for k, mean in exposure.means.items()
        if k < 0
    )
    return (bill * tail.probability + on_surplus) / (1 - level)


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
        return _paper(exposure.given_a_shortfall(), moments)
    if measure == "conditional_variance":
        return _variance(exposure.given_a_shortfall(), dict(enumerate(moments)))
    # The zeroth power of u is 1 whether or not there is a shortfall.
    overall = {k: moment * tail.probability if k else moment for k, moment in enumerate(moments)}
    return _variance(exposure, overall | _surplus_moments(z, exposure.sigma_gw, -2 * min(0, *exposure.means)))
