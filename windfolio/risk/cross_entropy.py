"""The cross-entropy sampler of Appendix C, with the likelihood ratios that the printed update omits.

It widens a centred Gaussian level by level until shortfalls are no longer rare. Every threshold sees the same
random numbers, so an estimate does not depend on what else is estimated with it.
"""

import math

import numpy as np

from windfolio.arrays import Array
from windfolio.risk.gaussian import Tail

RARITY = 0.01
GROUPS = 50
_VALUES_AT_ONCE = 1 << 16


class CrossEntropy:
    """Its arrays have one more leading axis: the estimate, then the estimate without each group."""

    def __init__(self, samples: int, seed: int) -> None:
        self._group_size = math.ceil(samples / GROUPS)
        self._random = np.random.default_rng(seed)
        # The sampling density is symmetric, so a draw's mirror image comes free, and only sizes are kept.
        self._final_sizes = np.abs(self._random.standard_normal((GROUPS, self._group_size)))
        self._levels: list[tuple[float, float, Array]] = []

    def _add_level(self) -> None:
        """Steps (1) to (3): draw a sample, and note the threshold that its best RARITY share reaches."""
        deviation = self._updated(len(self._levels) - 1, self._levels[-1][0]) if self._levels else 1.0
        sample = np.sort(deviation * self._random.standard_normal(GROUPS * self._group_size))
        self._levels.append((float(np.quantile(sample, 1 - RARITY)), deviation, sample))

    def _updated(self, level: int, threshold: float) -> float:
        _, deviation, sample = self._levels[level]
        elite = sample[np.searchsorted(sample, threshold) :]
        log_ratio = -0.5 * elite**2 * (1 - deviation**-2)
        return math.sqrt(np.average(elite**2, weights=np.exp(log_ratio - log_ratio.max())))

    def sampling_deviation(self, threshold: float) -> float:
        """Step (4): climb until a level reaches the threshold, then make the last update at the threshold."""
        level = 0
        while True:
            if level == len(self._levels):
                self._add_level()
            if self._levels[level][0] >= threshold:
                # Narrower than the target, the likelihood ratios would be unbounded.
                return max(1.0, self._updated(level, threshold))
            level += 1

    def __call__(self, z: Array, order: int) -> Tail:
        sums = np.empty((order + 1, GROUPS, len(z)))
        deviations = np.array([self.sampling_deviation(float(threshold)) for threshold in z])
        stride = max(1, _VALUES_AT_ONCE // self._final_sizes.size)
        for start in range(0, len(z), stride):
            part = slice(start, start + stride)
            sums[:, :, part] = self._weighted_sums(z[part], deviations[part], order)
        totals = sums.sum(axis=1, keepdims=True)
        means = np.concatenate([totals / GROUPS, (totals - sums) / (GROUPS - 1)], axis=1) / self._group_size
        common_factor = deviations * np.exp(-0.5 * np.maximum(z, 0) ** 2 * (1 - deviations**-2))
        return Tail(means[0] * common_factor, list(means / means[0]))

    def _weighted_sums(self, z: Array, deviations: Array, order: int) -> Array:
        """Σ ratio·(Δ − z)^k over each group's shortfalls, less a common factor that could underflow."""
        threshold, deviation = z[:, None, None], deviations[:, None, None]
        size = deviation * self._final_sizes
        exponent = -0.5 * (size**2 - np.maximum(threshold, 0) ** 2) * (1 - deviation**-2)
        ratio = 0.5 * np.exp(np.minimum(exponent, 0))
        sums = np.zeros((order + 1, len(z), GROUPS))
        for sign in (1, -1) if (z < 0).any() else (1,):
            excess = sign * size - threshold
            term = ratio * (excess > 0)
            for power in range(order + 1):
                sums[power] += term.sum(axis=2)
                term *= excess
        return sums.transpose(0, 2, 1)


def estimate_and_error(replicates: Array) -> tuple[Array, Array]:
    """The estimate and its jackknife standard error, from any function of the sampler's arrays."""
    return replicates[0], math.sqrt(GROUPS - 1) * replicates[1:].std(axis=0)
