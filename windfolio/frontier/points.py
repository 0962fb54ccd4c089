"""From arrays of figures to portfolios as users get them, each with its equilibrium and its θ (Theorem 9)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from windfolio.frontier.portfolios import Portfolios, PortfolioSpace
from windfolio.frontier.result import (
    ConcentrationCurve,
    ConcentrationLevel,
    FrontierPoint,
    PointTrade,
)
from windfolio.scenario.clusters import MW_PER_GW, best_wind_error_gw
from windfolio.scenario.schema import Cluster

_CURVE_POINTS = 25
_LARGEST_TO_SQUARE = 1e150


def point_of(space: PortfolioSpace, portfolio: Portfolios, **of_equilibrium: Any) -> FrontierPoint:
    """A batch of one portfolio, with the keys that come from its equilibrium."""
    turbines = dict(zip(space.clusters, portfolio.turbines[:, 0].tolist(), strict=True))
    return FrontierPoint(
        turbines=turbines,
        investment=portfolio.investment[0],
        wind_gw=portfolio.wind_gw[0],
        sigma_gw=portfolio.sigma_gw[0],
        concentration={
            site.cluster: concentration_at(site.keys, turbines[site.cluster]).concentration
            for site in space.gaussian_sites
        },
        **of_equilibrium,
    )


def trade_of(pair: tuple[str, str], flows_gw: Mapping[str, float]) -> PointTrade:
    """The flows from the first market to the second, turned the way that the real-time one runs."""
    sign = -1 if flows_gw["real_time_gw"] < 0 else 1
    seller, buyer = pair[::sign]
    return PointTrade(
        from_market=seller, to_market=buyer, **{name: sign * gw for name, gw in flows_gw.items()}
    )


def _fewest_turbines(cluster: Cluster) -> float:
    """The count at which θ = 1 gives the best wind error. At its square, θ = 0.5 does."""
    if not cluster.turbine_std_mw:
        return 0.0
    return best_wind_error_gw(cluster) * MW_PER_GW / cluster.turbine_std_mw


def concentration_at(cluster: Cluster, new_turbines: int) -> ConcentrationLevel:
    """The θ that is used with so many new turbines: the scenario's, or the one with the least error."""
    turbines = cluster.turbines + new_turbines
    if turbines <= 1 or cluster.turbine_std_mw == 0:
        return ConcentrationLevel(turbines=turbines, concentration=None)
    if not isinstance(cluster.concentration, str):
        return ConcentrationLevel(turbines=turbines, concentration=cluster.concentration)
    theta = math.log(max(_fewest_turbines(cluster), 1.0)) / math.log(turbines)  # Eq. 16
    clipped: Literal["at 1", "at 0.5"] | None = "at 1" if theta > 1 else "at 0.5" if theta < 0.5 else None
    return ConcentrationLevel(turbines=turbines, concentration=min(max(theta, 0.5), 1.0), clipped=clipped)


def concentration_curve(cluster: Cluster, levels: Sequence[int] = ()) -> ConcentrationCurve:
    """The θ with the least forecast error, over the counts of turbines for which it needs no clipping."""
    fewest = _fewest_turbines(cluster)
    exists = 1 < fewest < _LARGEST_TO_SQUARE
    counts = np.geomspace(fewest, fewest**2, _CURVE_POINTS).tolist() if exists else []
    return ConcentrationCurve(
        fewest_turbines=fewest if exists else None,
        most_turbines=fewest**2 if exists else None,
        curve=[(count, math.log(fewest) / math.log(count)) for count in counts],
        applied=isinstance(cluster.concentration, str),
        levels=[concentration_at(cluster, new) for new in levels],
    )
