"""How well the prices determine a fit's numbers, given that the model's misses last for days or weeks.

A standard error is that of the block jackknife (Künsch, 1989): each block of consecutive hours is left out in
turn, and the rest is fitted again. The refits are real ones. Prices have a kink wherever a link fills, so one
Newton step from the full fit, which would be far cheaper, can understate the error by a factor of three.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert, toeplitz
from scipy.stats import t as student

from windfolio.arrays import Array

BLOCKS = 8
"""Few, so that each is long against a spell of weather. With fewer, the intervals would widen for nothing."""
_PARTS = 4 * BLOCKS
# The drifts that are allowed for: how many parts one lasts, and its share of the misses' variance.
_MEMORIES, _SHARES = 2.0 ** np.arange(-2, 5), (1 / 3, 2 / 3, 1.0)
# Even with independent hours, the error of such a number would be over this many times its size.
_UNDETERMINED = 3.0
_RIDGE = 1e-4


def blocks_of(hours: int, count: int = BLOCKS) -> list[Array]:
    """The positions of the hours in each of `count` consecutive blocks."""
    return np.array_split(np.arange(hours), count)


def jackknife_errors(estimates: Array) -> Array:
    """The standard errors, from the estimates without each block, as (blocks, numbers)."""
    return np.sqrt((len(estimates) - 1) * estimates.var(axis=0))


@dataclass(frozen=True)
class Curvature:
    """What the loss's slopes at an optimum say, with no further solve."""

    least_errors: Array
    """If hours were independent, without the block that tells most. NaN if that leaves a number open."""
    correlation: Array
    """Of the estimates. Near ±1, one number can stand in for the other."""
    step: Array
    """Newton's, on all hours and without bounds."""
    errors_in_half_interval: Array
    """How many standard errors a 95% interval reaches to either side."""


def curvature_at(residuals: Array, jacobian: Array, to_values: Array) -> Curvature:
    """At an optimum of the soft L1 loss, for the values `to_values @ x`.

    `residuals` are (hours, terms), in units of their noise, and `jacobian` is (hours, terms, x), with
    each x in units of its size. Both are 0 where no price was observed.
    """
    hours, _, count = jacobian.shape
    softness = (1 + residuals**2) ** -0.5
    gradients, hessians = np.empty((_PARTS, count)), np.empty((_PARTS, count, count))
    for part, rows in enumerate(blocks_of(hours, _PARTS)):
        slopes, soft = jacobian[rows].reshape(-1, count), softness[rows].ravel()
        gradients[part] = (soft * residuals[rows].ravel()) @ slopes
        hessians[part] = slopes.T @ (soft[:, None] ** 3 * slopes)
    hessian = hessians.sum(axis=0) + _RIDGE * np.eye(count)
    inverse = np.linalg.inv(hessian)

    inverses_without = np.linalg.inv(hessian - hessians.reshape(BLOCKS, -1, count, count).sum(axis=1))
    errors = np.sqrt(np.einsum("ij,bjk,ik->bi", to_values, inverses_without, to_values).max(axis=0))
    errors[errors > _UNDETERMINED * np.diag(to_values)] = np.nan

    covariance = to_values @ inverse @ to_values.T
    deviations = np.sqrt(np.diag(covariance))
    widening = _widening_for_drift(gradients @ inverse @ to_values.T)
    return Curvature(
        least_errors=errors,
        correlation=covariance / np.outer(deviations, deviations),
        step=-inverse @ gradients.sum(axis=0),
        errors_in_half_interval=student.ppf(0.975, BLOCKS - 1) * widening,
    )


def _widening_for_drift(influences: Array) -> Array:
    """By what factor the jackknife understates each number's error, because misses outlast its blocks.

    `influences` are (parts, numbers): how far each part of the hours pulls each number. They are taken as
    white noise plus an AR(1) drift. Each possible drift has a known factor, and these are averaged with the
    restricted likelihood (Patterson and Thompson, 1971) as weight. A few weeks cannot rule a slow drift out,
    so even independent misses get a factor of about 1.3.
    """
    contrasts = helmert(_PARTS)
    seen = contrasts @ influences
    block_means = np.kron(np.eye(BLOCKS), np.full(_PARTS // BLOCKS, BLOCKS / _PARTS))
    log_likelihoods, variance_ratios = [], []
    for memory in _MEMORIES:
        for share in _SHARES:
            covariance = share * toeplitz(np.exp(-np.arange(_PARTS) / memory)) + (1 - share) * np.eye(_PARTS)
            of_seen = contrasts @ covariance @ contrasts.T
            squares = np.maximum((seen * np.linalg.solve(of_seen, seen)).sum(axis=0), np.finfo(float).tiny)
            log_likelihoods.append(-(np.linalg.slogdet(of_seen)[1] + len(seen) * np.log(squares)) / 2)
            true_variance = covariance.mean()
            of_a_block = np.trace(block_means @ covariance @ block_means.T) / BLOCKS
            jackknife_variance = (of_a_block - true_variance) / (BLOCKS - 1)
            variance_ratios.append(true_variance / jackknife_variance)
    weights = np.exp(log_likelihoods - np.max(log_likelihoods, axis=0))
    return np.sqrt(np.array(variance_ratios) @ weights / weights.sum(axis=0))
