"""The risk measures in closed form, for a Gaussian error and a cost that is a polynomial in the supplier's
own shortfall and surplus. They rest on moments given a shortfall, which stay accurate however rare it is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, ndtri

from windfolio.arrays import Array

CLOSED_FORMS = ("paper", "conditional_variance", "variance", "tail_cost")
_ERRORS_TRIED = np.linspace(-4, 4, 33)
"""In σ. A larger surplus is too rare to matter."""
_FORWARD_UP_TO, _FRACTION_TERMS = 5.0, 40
"""Beyond this threshold the recursion loses digits, and so many terms of the fraction keep them all."""
_LOWEST_THRESHOLD = -25.0
"""Further down the excess is certain, and erfcx overflows."""


@dataclass(frozen=True)
class Tail:
    """P(Z > z), and E[(Z − z)^k | Z > z] for k = 0, 1, ..."""

    probability: Array
    moments: list[Array]


def exact_tail(z: Array, order: int) -> Tail:
    """The moments M_k up to `order`, by the recursion M_k = (k − 1)·M_(k−2) − z·M_(k−1)."""
    bounded = np.maximum(z, _LOWEST_THRESHOLD)
    scaled = erfcx(bounded * math.sqrt(0.5))
    moments = [np.ones_like(z), math.sqrt(2 / math.pi) / scaled - z]
    for k in range(2, order + 1):
        moments.append((k - 1) * moments[k - 2] - z * moments[k - 1])
    far = z > _FORWARD_UP_TO
    if far.any():
        # The recursion cancels here. Run backwards, it is a continued fraction for M_k / M_(k-1).
        threshold, ratio, ratios = z[far], np.zeros(1), {}
        for k in range(order + _FRACTION_TERMS, 0, -1):
            ratio = k / (threshold + ratio)
            ratios[k] = ratio
        for k in range(1, order + 1):
            moments[k][far] = moments[k - 1][far] * ratios[k]
    return Tail(0.5 * scaled * np.exp(-0.5 * bounded**2), moments[: order + 1])


TailEstimator = Callable[[Array, int], Tail]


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
    """The moments of the shortfall in GW, from those in σ."""
    return [moment * sigma_gw**k if k else moment for k, moment in enumerate(tail.moments)]


def _variance(exposure: Exposure, moments: dict[int, Array]) -> Array:
    """That of the cost, by the law of total variance. `moments` are E[u^k], keyed as the exposure is."""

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
    """The mean cost over the largest 1 − `level` of the errors, by a binomial expansion around the least."""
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
    """One of `CLOSED_FORMS`. `estimator` gives the moments of the shortfall, exactly or by sampling."""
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
