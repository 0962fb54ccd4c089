"""The correlation matrix of the errors, and the market's deviation that follows from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfolio.calibration.period import LEAST_DAYS
from windfolio.errors import InputError
from windfolio.series.cures import setting
from windfolio.series.log import Log, quoted
from windfolio.series.resolution import DAY_S, step_starts

Matrix = NDArray[np.float64]
_ROUNDOFF = 1e-10


@dataclass(frozen=True)
class MarketSigma:
    """The deviation of the market's net error with the installed turbines, in GW."""

    correlated: float
    # Eq. 15 of the paper: each cluster's wind is correlated with its own demand, and with nothing else.
    independent_clusters: float
    all_independent: float


def error_correlation(errors: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Each pair is correlated over the times that both have, so one gap costs no other pair its data."""
    _check_overlap(errors)
    matrix = errors.corr().to_numpy()
    if np.isnan(matrix).any():
        one, other = errors.columns[np.argwhere(np.isnan(matrix))[0]]
        raise InputError(
            f"{quoted(one)} or {quoted(other)} is constant where the two overlap, so they have no "
            f"correlation. Give data for a longer shared period, or leave one out with {setting('exclude')}."
        )
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -_ROUNDOFF:
        repaired = _semidefinite(matrix)
        log.warn(
            "correlation_repaired",
            f"Gaps made the correlation matrix indefinite (least eigenvalue {least:.3g}). It is repaired by "
            "raising negative eigenvalues to zero, which moves entries by up to "
            f"{abs(repaired - matrix).max():.3g}.",
        )
        matrix = repaired
    matrix = ((matrix + matrix.T) / 2).clip(-1.0, 1.0)
    np.fill_diagonal(matrix, 1.0)
    return pd.DataFrame(matrix, index=errors.columns, columns=errors.columns)


def _check_overlap(errors: pd.DataFrame) -> None:
    has_day = errors.notna().groupby(step_starts(errors.index, DAY_S)).any().to_numpy(dtype=float)
    days = has_day.T @ has_day
    # Persistence has no errors on the first day.
    if days.min() < LEAST_DAYS - 1:
        one, other = errors.columns[np.argwhere(days == days.min())[0]]
        raise InputError(
            f"Too little overlap: {quoted(one)} and {quoted(other)} have errors on {days.min():.0f} shared "
            f"days. Give at least {LEAST_DAYS} days of both, or leave one out with {setting('exclude')}."
        )


def _semidefinite(matrix: Matrix) -> Matrix:
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    clipped = (eigenvectors * eigenvalues.clip(min=0.0)) @ eigenvectors.T
    scale = np.sqrt(np.diag(clipped))
    return clipped / np.outer(scale, scale)


def rounded(matrix: Matrix) -> Matrix:
    """Six decimals, or as many more as keep the matrix positive semidefinite."""
    for decimals in range(6, 15):
        if np.linalg.eigvalsh(matrix.round(decimals))[0] >= -10 * _ROUNDOFF:
            return matrix.round(decimals)
    return matrix


def market_sigma(wind_std_gw: Matrix, demand_std_gw: Matrix, correlation: Matrix) -> MarketSigma:
    """σ² = yᵀRy with y = (e, −v): wind above its forecast offsets demand above its own."""
    y = np.concatenate([wind_std_gw, -demand_std_gw])
    same_cluster = np.tile(np.eye(len(wind_std_gw)), (2, 2))
    matrices = (correlation, correlation * same_cluster, np.eye(len(y)))
    return MarketSigma(*(float(np.sqrt(max(y @ matrix @ y, 0.0))) for matrix in matrices))
