"""Standard errors that allow for errors lasting days: a jackknife over blocks of consecutive hours.

Each block is left out in turn, and one Newton step on the remaining hours gives the fit without it. The
spread of those fits is the standard error. Only errors that outlast a block are taken as independent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.stats import t as student

from windfolio.arrays import Array

_WEEK, _FEWEST_BLOCKS, _MOST_BLOCKS = 168, 8, 24
# Even with independent hours, the error of such a number would be over this many times its size.
_UNDETERMINED = 3.0
_RIDGE = 1e-4


@dataclass(frozen=True)
class Uncertainty:
    standard_errors: Array
    """NaN for a number that the hours do not determine, or only those of one block."""
    correlation: Array
    """Of the estimates, from the loss's curvature. Near ±1, one number can stand in for the other."""
    step: Array
    """Newton's, on all hours and without bounds."""
    blocks: int

    @property
    def errors_in_half_interval(self) -> float:
        return float(student.ppf(0.975, self.blocks - 1))


def jackknife(residuals: Array, jacobian: Array, to_values: Array) -> Uncertainty:
    """At an optimum of the soft L1 loss, for the values `to_values @ x`.

    `residuals` are (hours, prices), in units of their noise, and `jacobian` is (hours, prices, x), with
    each x in units of its size. Both are 0 where no price was observed.
    """
    hours, _, count = jacobian.shape
    blocks = min(int(np.clip(hours // _WEEK, _FEWEST_BLOCKS, _MOST_BLOCKS)), hours)
    softness = (1 + residuals**2) ** -0.5
    gradients, curvatures = np.empty((blocks, count)), np.empty((blocks, count, count))
    for block, rows in enumerate(np.array_split(np.arange(hours), blocks)):
        slopes, soft = jacobian[rows].reshape(-1, count), softness[rows].ravel()
        gradients[block] = (soft * residuals[rows].ravel()) @ slopes
        curvatures[block] = slopes.T @ (soft[:, None] ** 3 * slopes)
    curvature = curvatures.sum(axis=0) + _RIDGE * np.eye(count)
    inverses = np.linalg.inv(curvature - curvatures)
    steps = np.einsum("bij,bj->bi", inverses, gradients - gradients.mean(axis=0)) @ to_values.T
    errors = np.sqrt((blocks - 1) * steps.var(axis=0))
    loosest = np.einsum("ij,bjk,ik->bi", to_values, inverses, to_values).max(axis=0)
    errors[loosest > (_UNDETERMINED * np.diag(to_values)) ** 2] = np.nan
    covariance = to_values @ np.linalg.solve(curvature, to_values.T)
    deviations = np.sqrt(np.diag(covariance))
    step = -np.linalg.solve(curvature, gradients.sum(axis=0))
    return Uncertainty(errors, covariance / np.outer(deviations, deviations), step, blocks)


def groups(alike: Array) -> list[list[int]]:
    """The sets of two or more that a symmetric true-or-false matrix joins."""
    count, labels = connected_components(alike, directed=False)
    members = (np.flatnonzero(labels == label).tolist() for label in range(count))
    return [group for group in members if len(group) > 1]
