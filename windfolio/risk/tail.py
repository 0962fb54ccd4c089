"""Moments of a standard normal variable's excess over a threshold, accurate however rare the excess is."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx

from windfolio.arrays import Array

_FORWARD_UP_TO = 5.0
_FRACTION_TERMS = 40
# Further down the excess is certain, and erfcx overflows.
_LOWEST_THRESHOLD = -25.0


@dataclass(frozen=True)
class Tail:
    """P(Z > z), and E[(Z − z)^k | Z > z] for k = 0, 1, ..."""

    probability: Array
    moments: list[Array]


def exact_tail(z: Array, order: int) -> Tail:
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
            ratio = ratios[k] = k / (threshold + ratio)
        for k in range(1, order + 1):
            moments[k][far] = moments[k - 1][far] * ratios[k]
    return Tail(0.5 * scaled * np.exp(-0.5 * bounded**2), moments[: order + 1])
