"""From arrays of figures to portfolios as users get them, each with its equilibrium."""

from collections.abc import Iterator, Mapping, Sequence

from windfolio.arrays import Array
from windfolio.frontier.concentration import concentration_at
from windfolio.frontier.portfolios import Portfolios, PortfolioSpace
from windfolio.frontier.result import FrontierPoint, PointMarket, PointTrade
from windfolio.modeling.declarations import Route

_LEAST_TRADE_GW = 1e-8


def points_of(
    space: PortfolioSpace,
    portfolios: Portfolios,
    results: Mapping[str, Array | None],
    means: Mapping[str, Array],
    markets: Sequence[str],
    pairs: Sequence[Route],
    breached: Mapping[str, Array],
    variables: Mapping[str, Array] | None = None,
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
            variables={name: column[row] for name, column in (variables or {}).items()},
            warnings=[code for code, rows in breached.items() if rows[row]],
        )


def _trades(pairs: Sequence[Route], means: Mapping[str, Array], row: int) -> Iterator[PointTrade]:
    """Each in the direction of its real-time flow. A design with hours lists all its links."""
    for place, pair in enumerate(pairs):
        flows = {name: means[name][place, row] for name in ("real_time_gw", "day_ahead_gw") if name in means}
        if abs(flows["real_time_gw"]) > _LEAST_TRADE_GW or "total_flow_gw" in means:
            sign = -1 if flows["real_time_gw"] < 0 else 1
            seller, buyer = pair[::sign]
            yield PointTrade(from_market=seller, to_market=buyer, **{n: sign * gw for n, gw in flows.items()})
