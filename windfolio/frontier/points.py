"""From arrays of figures to portfolios as users get them, each with its equilibrium and its θ (Theorem 9)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.portfolios import Portfolios, PortfolioSpace
from windfolio.frontier.result import (
    ConcentrationCurve,
    ConcentrationLevel,
    FrontierPoint,
    PointMarket,
    PointTrade,
)
from windfolio.scenario.clusters import MW_PER_GW, best_wind_error_gw
from windfolio.scenario.schema import Cluster

_LEAST_TRADE_GW = 1e-8
_CURVE_POINTS = 25
_LARGEST_TO_SQUARE = 1e150


def points_of(
    space: PortfolioSpace,
    portfolios: Portfolios,
    results: Mapping[str, Array | None],
    means: Mapping[str, Array],
    markets: Sequence[str],
    pairs: Sequence[tuple[str, str]],
    breached: Mapping[str, Array],
    variables: Mapping[str, Array],
) -> Iterator[FrontierPoint]:
    """`results` are a point's own keys. `means` are a mean period's, as (markets or pairs, portfolios)."""
    by_market = {name: means[name] for name in PointMarket.model_fields if name in means}
    by_market["day_ahead_price"] = means["zonal_price"]
    gaussian_clusters = space.clusters if space.measured is None else {}
    for row, counts in enumerate(portfolios.turbines.T.tolist()):
        turbines = dict(zip(space.clusters, counts, strict=True))
        yield FrontierPoint(
            turbines=turbines,
            **{name: column[row] for name, column in results.items() if column is not None},
            investment=portfolios.investment[row],
            wind_gw=portfolios.wind_gw[row],
            sigma_gw=portfolios.sigma_gw[row],
            concentration={
                name: concentration_at(cluster, turbines[name]).concentration
                for name, cluster in gaussian_clusters.items()
            },
            day_ahead_price=means["day_ahead_price"][0, row],
            markets={
                market: PointMarket(**{name: figure[place, row] for name, figure in by_market.items()})
                for place, market in enumerate(markets)
            },
            trades=list(_trades(pairs, means, row)),
            variables={name: column[row] for name, column in variables.items()},
            warnings=[code for code, rows in breached.items() if rows[row]],
        )


def _trades(pairs: Sequence[tuple[str, str]], means: Mapping[str, Array], row: int) -> Iterator[PointTrade]:
    """Each in the direction of its real-time flow. A design with hours lists all its links."""
    for place, pair in enumerate(pairs):
        flows = {name: means[name][place, row] for name in ("real_time_gw", "day_ahead_gw") if name in means}
        if abs(flows["real_time_gw"]) > _LEAST_TRADE_GW or "total_flow_gw" in means:
            sign = -1 if flows["real_time_gw"] < 0 else 1
            seller, buyer = pair[::sign]
            yield PointTrade(from_market=seller, to_market=buyer, **{n: sign * gw for n, gw in flows.items()})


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
