"""When a point counts as a solution. No solver's own status is used.

The measure is the natural residual, x − mid(lower, upper, x − F), which is zero exactly at a solution.
"""

import numpy as np

from windfolio.arrays import Array

# A hundredth of the 1e-6 GW to which two solvers must agree.
ACCEPTED_ERROR = 1e-8
# What the methods aim for, so that their points are accepted with a margin.
TARGET_ERROR = 1e-10
# Rounding grows with F, so a steep F is allowed this much more residual, and no more.
STEEPEST_ACCEPTED_SLOPE = 100.0
# Dividing by a smaller slope could overflow.
_FLAT = 1e-200


def signed_residual(x: Array, function: Array, lower: Array, upper: Array) -> Array:
    """x − mid(lower, upper, x − F), in a form that loses no digits."""
    if not np.isinf(upper).all():
        function = np.maximum(function, x - upper)
    return np.minimum(function, x - lower)


def natural_residual(x: Array, function: Array, lower: Array, upper: Array) -> Array:
    """The largest violation in each row; infinite where F is not a finite number."""
    with np.errstate(invalid="ignore"):
        residual = signed_residual(x, function, lower, upper)
        largest = np.abs(residual, out=residual).max(axis=0)
        return np.where(np.isfinite(function.sum(axis=0) + largest), largest, np.inf)


def scaled_error(
    x: Array, function: Array, slope: Array, lower: Array, upper: Array, steepest: float = 1.0
) -> Array:
    """The natural residual with F divided by its slope, which makes it a distance in x.

    A flat F, as with tiny prices or rare shortfalls, has a small residual far from the solution.
    """
    flat = slope < _FLAT
    distance = function / np.clip(slope, _FLAT, steepest)
    if flat.any():
        # With no slope, F points at a bound. A zero may be an underflow, so it takes the nearer one.
        falls = np.where(function == 0, x - lower <= upper - x, function > 0)
        to_bound = np.where(falls, x - lower, x - upper)
        distance = np.where(flat & np.isfinite(function), to_bound, distance)
    return natural_residual(x, distance, lower, upper)
