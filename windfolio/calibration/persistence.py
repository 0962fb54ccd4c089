"""How long errors last. The model adds up its periods' variances, which is right only if they do not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windfolio.series.log import Log
from windfolio.series.resolution import step_name

_NOTABLE_FACTOR = 1.5
_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Persistence:
    """The variance of the error's total over `steps` steps is `variance_factor` times the sum of theirs."""

    step: str
    steps: int
    correlation: float
    variance_factor: float


def _lagged_products(values: np.ndarray) -> np.ndarray:
    """Σ x(t)·x(t + k) for each lag k. scipy.signal has this, but takes half a second to import."""
    size = 1 << (2 * len(values)).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(values, size)) ** 2, size)[: len(values)]


def persistence_of(errors: pd.Series, step_s: int, log: Log) -> Persistence:
    """The factor is 1 + 2·Σ (1 − k/T)·ρ(k), up to the first lag k whose correlation ρ is not positive."""
    positions = np.asarray((errors.index - errors.index[0]) // pd.Timedelta(seconds=step_s))
    steps = int(positions[-1]) + 1
    centred, is_known = np.zeros(steps), np.zeros(steps)
    centred[positions], is_known[positions] = errors - errors.mean(), 1
    products, pairs = _lagged_products(centred), _lagged_products(is_known)
    correlations = (products / np.maximum(pairs.round(), 1) / (products[0] / pairs[0]))[1:]
    lags = np.arange(1, int(np.append(correlations <= 0, True).argmax()) + 1)
    factor = 1 + 2 * float((1 - lags / steps) @ correlations[lags - 1])
    found = Persistence(step_name(step_s), steps, float(correlations[0]), factor)
    if factor > _NOTABLE_FACTOR and found.correlation > _STANDARD_ERRORS / np.sqrt(len(errors)):
        log.warn(
            "persistent_errors",
            f"Errors persist: the market's correlate by {found.correlation:.2f} from one step of "
            f"{found.step} to the next. Over the {steps:,} steps, the variance of their total is therefore "
            f"about a factor of {factor:.3g} above T times one period's, which is what the frontier counts. "
            "Its risk is too low by a like factor. The `network` design, on a history, counts risk over "
            "whole weeks.",
        )
    return found
