"""What the report's scripts draw. Names are values here, never keys, which JavaScript would reorder."""

from collections.abc import Iterable, Sequence
from typing import Any

from windfolio.equilibrium.result import Equilibrium, PeriodSeries
from windfolio.frontier.result import FrontierPoint, turbine_column
from windfolio.report.hours import hours_data
from windfolio.report.investor import InvestorTerms
from windfolio.report.text_table import MARKET_QUANTITIES, columns_of, figures_across
from windfolio.scenario import Scenario
from windfolio.wording import risk_change_k_eur

_LEAST_DRAWN_GW = 1e-8


def chart_data(
    scenario: Scenario, equilibrium: Equilibrium | None, terms: InvestorTerms | None
) -> dict[str, Any]:
    markets = list(scenario.markets)
    return {
        "markets": markets,
        "equilibrium": equilibrium and _network(markets, equilibrium),
        "series": equilibrium and equilibrium.series and _series(equilibrium.series),
        "hours": hours_data(equilibrium) if equilibrium and equilibrium.by_hour else None,
        "frontier": terms and _frontier(markets, terms),
    }


def _rounded(values: Iterable[Any], decimals: int | None = None) -> list[float]:
    """To the decimals that the page shows, or to ten digits, which nearly halves its data."""
    return [float(f"{value:.10g}") if decimals is None else round(value, decimals) for value in values]


def _network(markets: Sequence[str], outcome: Equilibrium | FrontierPoint) -> dict[str, Any]:
    """Prices by market, and each trade as (seller, buyer, GW) in the direction that it flows."""
    # Over a history, real-time trades nearly cancel out, and the day-ahead market is the one to see.
    stage = "day_ahead" if isinstance(outcome, Equilibrium) and "time" in outcome.by_hour else "real_time"
    trades = []
    for trade in outcome.trades:
        ends, flow_gw = (
            [markets.index(trade.from_market), markets.index(trade.to_market)],
            getattr(trade, f"{stage}_gw"),
        )
        if abs(flow_gw) > _LEAST_DRAWN_GW:
            trades.append([*(ends if flow_gw > 0 else ends[::-1]), abs(flow_gw)])
    prices = [getattr(outcome.markets[name], f"{stage}_price") for name in markets]
    return {"stage": stage.replace("_", "-"), "prices": prices, "trades": trades}


def _series(series: PeriodSeries) -> dict[str, Any]:
    return {
        "day_ahead_price": _rounded(series.day_ahead_price),
        "markets": [
            {figure: _rounded(market[figure]) for figure in ("real_time_price", "reserve_gw")}
            for market in series.markets.values()
        ],
    }


def _frontier(markets: Sequence[str], terms: InvestorTerms) -> dict[str, Any]:
    """Each array has an entry for each portfolio: first the efficient ones, then the beaten ones."""
    frontier, points = terms.frontier, terms.frontier.frontier
    beaten = [row for row, efficient in enumerate(frontier.cloud["efficient"]) if not efficient]
    cloud = {name: [column[row] for row in beaten] for name, column in frontier.cloud.items()}
    columns, cloud_columns = terms.columns(points), terms.cloud_columns(cloud)
    figures = {}
    for name, (quantity, values, signed) in columns.items():
        values = [*values, *(cloud_columns[name].values if name in cloud_columns else [])]
        decimals = None if name in ("cost", "risk") else quantity.decimals
        figures[name] = quantity._asdict() | {"signed": signed, "values": _rounded(values, decimals)}
    risks, errors = [point.risk for point in points], [point.risk_standard_error or 0 for point in points]
    baseline = terms.columns([terms.baseline]) if terms.baseline else None
    return {
        "clusters": terms.clusters,
        "cost_label": terms.cost_label,
        "risk_label": terms.risk_label,
        "cloud_label": terms.cloud_label,
        "picks": [
            {"label": label, "place": [one.turbines for one in points].index(point.turbines)}
            for label, point in terms.picks.items()
        ],
        "baseline": baseline and {name: baseline[name].values[0] for name in ("cost", "risk")},
        "figures": figures,
        "turbines": [
            [point.turbines[name] for point in points] + cloud[turbine_column(name)]
            for name in terms.clusters
        ],
        "risk_errors": _rounded(
            terms.risk_scale.convert(risk_change_k_eur(risks, errors, frontier.risk_unit))
        ),
        "points": [_network(markets, point) | _markets(point) for point in points],
    }


def _markets(point: FrontierPoint) -> dict[str, Any]:
    columns = columns_of(list(point.markets.values()), MARKET_QUANTITIES)
    table = figures_across("", ["Market"], [[name] for name in point.markets], columns)
    return {"header": table.header, "rows": table.rows}
