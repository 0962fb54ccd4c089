"""When a point counts as a solution. No solver's own status is used."""

import numpy as np

from windfolio.expressions.compiled import Array

ACCEPTED_ERROR = 1e-8
TARGET_ERROR = 1e-10
# Rounding grows with F, so a steep F is allowed this much more residual, and no more.
STEEPEST_ACCEPTED_SLOPE = 100.0
_TINY_SLOPE = 1e-200


def signed_residual(x: Array, function: Array, lower: Array, upper: Array) -> Array:
    """x − mid(lower, upper, x − F), in a form that loses no digits."""
    return np.minimum(np.maximum(function, x - upper), x - lower)


def natural_residual(x: Array, function: Array, lower: Array, upper: Array) -> Array:
    """The largest violation in each row; infinite where F is not a finite number."""
    with np.errstate(invalid="ignore"):
        largest = np.abs(signed_residual(x, function, lower, upper)).max(axis=0)
    return np.where(np.isfinite(function).all(axis=0) & np.isfinite(largest), largest, np.inf)


def scaled_error(
    x: Array, function: Array, slope: Array, lower: Array, upper: Array, steepest: float = 1.0
) -> Array:
    """The natural residual with F divided by its slope, which makes it a distance in x.

    A flat F, as with tiny prices or rare shortfalls, has a small residual far from the solution.
    """
    return natural_residual(x, function / np.clip(slope, _TINY_SLOPE, steepest), lower, upper)
