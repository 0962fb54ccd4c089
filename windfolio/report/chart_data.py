"""What the report's scripts draw. Names are values here, never keys, which JavaScript would reorder."""

from collections.abc import Iterable, Sequence
from typing import Any

from windfolio.equilibrium.result import Equilibrium, PeriodSeries
from windfolio.frontier.result import Frontier, FrontierPoint, PointMarket, turbine_column
from windfolio.report import wording
from windfolio.scenario import Scenario

_PORTFOLIO_FIGURES = ("expected_cost", "risk", "investment", "wind_gw", "sigma_gw", "day_ahead_price")
_LEAST_DRAWN_GW = 1e-8


def chart_data(
    scenario: Scenario, equilibrium: Equilibrium | None, frontier: Frontier | None
) -> dict[str, Any]:
    markets = list(scenario.markets)
    return {
        "markets": markets,
        "equilibrium": equilibrium and _network(markets, equilibrium),
        "series": equilibrium and equilibrium.series and _series(equilibrium.series),
        "frontier": frontier and _frontier(markets, frontier),
    }


def _rounded(values: Iterable[float]) -> list[float]:
    """Ten digits are more than the page shows, and nearly halve its data."""
    return [float(f"{value:.10g}") for value in values]


def _network(markets: Sequence[str], outcome: Equilibrium | FrontierPoint) -> dict[str, Any]:
    """Prices by market, and each trade as (seller, buyer, GW) in the direction that it flows."""
    trades = []
    for trade in outcome.trades:
        ends = [markets.index(trade.from_market), markets.index(trade.to_market)]
        if abs(trade.real_time_gw) > _LEAST_DRAWN_GW:
            trades.append([*(ends if trade.real_time_gw > 0 else ends[::-1]), abs(trade.real_time_gw)])
    return {"prices": [outcome.markets[name].real_time_price for name in markets], "trades": trades}


def _series(series: PeriodSeries) -> dict[str, Any]:
    return {
        "day_ahead_price": _rounded(series.day_ahead_price),
        "markets": [
            {figure: _rounded(market[figure]) for figure in ("real_time_price", "reserve_gw")}
            for market in series.markets.values()
        ],
    }


def _frontier(markets: Sequence[str], frontier: Frontier) -> dict[str, Any]:
    first, cloud = frontier.frontier[0], frontier.cloud
    figures = [
        figure
        for figure in wording.MARKET_QUANTITIES
        if figure in PointMarket.model_fields and getattr(first.markets[frontier.market], figure) is not None
    ]
    beaten = [row for row, efficient in enumerate(cloud["efficient"]) if not efficient]
    return {
        "clusters": list(first.turbines),
        "cost_label": wording.cost_label(frontier),
        "risk_label": wording.risk_label(frontier),
        "risk_unit": frontier.risk_unit,
        "cloud_label": wording.cloud_label(frontier),
        "picks": [
            {"label": label, "place": frontier.frontier.index(point)}
            for label, point in wording.distinct_picks(frontier).items()
        ],
        "market_columns": [
            {"heading": quantity.heading, "decimals": quantity.decimals}
            for quantity in (wording.MARKET_QUANTITIES[figure] for figure in figures)
        ],
        "points": [
            point.model_dump(include={*_PORTFOLIO_FIGURES, "risk_standard_error", "warnings"})
            | _network(markets, point)
            | {
                "turbines": list(point.turbines.values()),
                "reserve_gw": point.markets[frontier.market].reserve_gw,
                "markets": [_rounded(getattr(point.markets[m], f) for f in figures) for m in markets],
            }
            for point in frontier.frontier
        ],
        "cloud": {f: _rounded(cloud[f][row] for row in beaten) for f in (*_PORTFOLIO_FIGURES, "reserve_gw")},
        "cloud_turbines": [[cloud[turbine_column(name)][row] for row in beaten] for name in first.turbines],
    }
