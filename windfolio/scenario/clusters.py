"""From clusters of turbines to a market's forecast and its error (Eq. 15 and Theorem 9)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfolio.errors import InputError
from windfolio.scenario.limits import LEAST_SIGMA_GW
from windfolio.scenario.schema import Cluster, Market

MW_PER_GW = 1000.0


def _given(figure: float | None) -> float:
    if figure is None:
        raise InputError("A cluster that has only series has no Gaussian figures. Use `model: network`.")
    return figure


def best_wind_error_gw(cluster: Cluster) -> float:
    """Theorem 9: the wind error that offsets most of the demand error."""
    return cluster.correlation * _given(cluster.demand_std_gw)


def wind_error_gw(cluster: Cluster, turbines: ArrayLike) -> NDArray[Any]:
    """The deviation of the forecast error of so many turbines: g^θ times that of one."""
    count = np.asarray(turbines, dtype=float)
    one_turbine_gw = _given(cluster.turbine_std_mw) / MW_PER_GW
    if isinstance(cluster.concentration, str):
        return np.clip(best_wind_error_gw(cluster), np.sqrt(count) * one_turbine_gw, count * one_turbine_gw)
    return count**cluster.concentration * one_turbine_gw


def wind_gw(cluster: Cluster, turbines: ArrayLike) -> NDArray[Any]:
    """The mean output of so many turbines."""
    return np.asarray(turbines, dtype=float) * _given(cluster.turbine_mean_mw) / MW_PER_GW


def sigma_gw(market: Market, wind_errors_gw: NDArray[Any]) -> NDArray[Any]:
    """The market's error deviation for each column of wind errors (clusters, portfolios)."""
    clusters = list((market.clusters or {}).values())
    demand_errors = np.array([cluster.demand_std_gw for cluster in clusters])
    if market.error_correlation is None:
        offsets = np.array([best_wind_error_gw(cluster) for cluster in clusters])
        unmatched = wind_errors_gw - offsets[:, None]
        variance = np.einsum("ij,ij->j", unmatched, unmatched) + np.sum(demand_errors**2 - offsets**2)
    else:
        matrix, count = np.array(market.error_correlation), len(clusters)
        cross = matrix[:count, count:] @ demand_errors
        weighted = matrix[:count, :count] @ wind_errors_gw - 2 * cross[:, None]
        demand_variance = demand_errors @ matrix[count:, count:] @ demand_errors
        variance = np.einsum("ij,ij->j", wind_errors_gw, weighted) + demand_variance
    return np.sqrt(np.maximum(variance, LEAST_SIGMA_GW**2))


@dataclass(frozen=True)
class Forecast:
    demand_gw: float
    wind_gw: float
    sigma_gw: float


def forecast(market: Market, new_turbines: Sequence[float] | None = None) -> Forecast:
    """The market's figures, given or summed over its clusters with their installed and new turbines."""
    if market.sigma_gw is not None:
        return Forecast(market.demand_gw or 0.0, market.wind_gw or 0.0, market.sigma_gw)
    if not market.clusters:
        raise InputError("A market that has only series has no Gaussian figures. Use `model: network`.")
    clusters = list(market.clusters.values())
    added = [0] * len(clusters) if new_turbines is None else new_turbines
    built = [(cluster, cluster.turbines + new) for cluster, new in zip(clusters, added, strict=True)]
    errors = np.array([[wind_error_gw(cluster, count)] for cluster, count in built])
    return Forecast(
        demand_gw=sum(_given(cluster.demand_gw) for cluster in clusters),
        wind_gw=float(sum(wind_gw(cluster, count) for cluster, count in built)),
        sigma_gw=float(sigma_gw(market, errors)[0]),
    )
