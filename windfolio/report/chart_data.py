"""What the report's scripts draw. Names are values here, never keys, which JavaScript would reorder."""

import base64
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfolio.arrays import spread
from windfolio.equilibrium.result import Equilibrium, PeriodSeries, Trade
from windfolio.equilibrium.tolerances import SLACK_GW
from windfolio.frontier.result import FrontierPoint, turbine_column
from windfolio.report.advice import Advice
from windfolio.report.text_table import MARKET_QUANTITIES, figures_across, market_columns
from windfolio.scenario import Scenario
from windfolio.wording import risk_change_k_eur

_LEAST_DRAWN_GW = 1e-8
_ONLY_IN_TABLES = ("capex", "energy_gwh", "capture_price", "lcoe", "worst")
"""Figures for which the card of the selected portfolio has no room."""
STAGES = {
    "Day ahead": ("day_ahead_price", "day_ahead_flow_gw"),
    "Real time": ("real_time_price", "total_flow_gw"),
}
"""The price and the flow of each stage."""
MOST_VALUES = 1_200_000
MOST_LINKS = 30
_WEEK_HOURS = 168
_DRAWN_HOURS_SHOWN = 400
_CURVE_POINTS = 401
_A_MONDAY = np.datetime64("1970-01-05T00", "h")
_GAP = 65_535
"""The largest number in two bytes, which stands for a missing hour."""


def chart_data(scenario: Scenario, equilibrium: Equilibrium | None, advice: Advice | None) -> dict[str, Any]:
    markets = list(scenario.markets)
    neighbours = [market.is_neighbour for market in scenario.markets.values()]
    # Over a history, real-time trades nearly cancel out, and the day-ahead market is the one to see.
    stage = "day_ahead" if scenario.history else "real_time"
    return {
        "markets": markets,
        "neighbours": neighbours,
        "equilibrium": equilibrium and _network(markets, stage, equilibrium),
        "series": equilibrium and equilibrium.series and _series(equilibrium.series),
        "hours": hours_data(equilibrium) if equilibrium and equilibrium.by_hour else None,
        "frontier": advice
        and _frontier(advice)
        | {
            "points": [
                _network(markets, stage, point) | _markets(point, scenario)
                for point in advice.frontier.frontier
            ]
        },
    }


def _rounded(values: Iterable[Any], decimals: int | None = None) -> list[float | None]:
    """To the decimals that the page shows, or to ten digits, which nearly halves its data."""
    style = ".10g" if decimals is None else f".{decimals}f"
    return [None if value is None else float(format(value, style)) for value in values]


def _network(markets: Sequence[str], stage: str, outcome: Equilibrium | FrontierPoint) -> dict[str, Any]:
    """Prices by market, and each trade as (seller, buyer, GW) in the direction that it flows."""
    trades = []
    for trade in outcome.trades:
        ends = [markets.index(trade.from_market), markets.index(trade.to_market)]
        flow_gw = getattr(trade, f"{stage}_gw")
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


def _frontier(advice: Advice) -> dict[str, Any]:
    """Each array has an entry for each portfolio: first the efficient ones, then the beaten ones."""
    terms, frontier, points = advice.terms, advice.frontier, advice.frontier.frontier
    built = [point.turbines for point in points]
    beaten = [row for row, efficient in enumerate(frontier.cloud["efficient"]) if not efficient]
    cloud = {name: [column[row] for row in beaten] for name, column in frontier.cloud.items()}
    columns, cloud_columns = terms.columns(points), terms.cloud_columns(cloud)
    figures = {}
    for name, (quantity, values, signed) in columns.items():
        values = [*values, *(cloud_columns[name].values if name in cloud_columns else [])]
        decimals = None if name in terms.axes else quantity.decimals
        if name not in _ONLY_IN_TABLES:
            figures[name] = quantity._asdict() | {"signed": signed, "values": _rounded(values, decimals)}
    risks, errors = [point.risk for point in points], [point.risk_standard_error or 0 for point in points]
    baseline = terms.columns([terms.baseline]) if terms.baseline else None
    return {
        "clusters": terms.clusters,
        "site_names": list(map(terms.site_name, terms.clusters)),
        "ratings_mw": terms.ratings_mw,
        "axes": [{"figure": name, "title": title} for name, title in terms.axes.items()],
        "mix_title": f"From {terms.pick_names['cheapest']} to {terms.pick_names['safest']}",
        "recommended": built.index(advice.point.turbines),
        "cloud_label": terms.cloud_label,
        "picks": [
            {"label": label, "key": _pick_key(frontier.picks_at(point)), "place": built.index(point.turbines)}
            for label, point in terms.picks.items()
        ],
        "baseline": baseline and [baseline[name].values[0] for name in terms.axes],
        "figures": figures,
        "turbines": [
            [point.turbines[name] for point in points] + cloud[turbine_column(name)]
            for name in terms.clusters
        ],
        "risk_errors": _rounded(
            terms.risk_scale.convert(risk_change_k_eur(risks, errors, frontier.risk_unit))
        ),
    }


def _pick_key(picks: list[str]) -> str:
    """The pick whose colour a portfolio takes. The knee may only repeat an end."""
    return next((pick for pick in picks if pick != "knee"), "knee")


def _markets(point: FrontierPoint, scenario: Scenario) -> dict[str, Any]:
    neighbours = [name for name, market in scenario.markets.items() if market.is_neighbour]
    columns = market_columns(point.markets, MARKET_QUANTITIES, neighbours)
    table = figures_across("", ["Market"], [[name] for name in point.markets], columns)
    return {"header": table.header, "rows": table.rows}


def _prices(result: Equilibrium, figure: str) -> dict[str, NDArray[Any]]:
    """By market. A neighbour that does not trade in real time has no price for that stage."""
    columns = {market: result.by_hour.get(f"{figure}[{market}]") for market in result.markets}
    return {market: prices for market, prices in columns.items() if prices is not None}


def duration_curves(result: Equilibrium, figure: str) -> tuple[NDArray[Any], dict[str, NDArray[Any]]]:
    """Shares of the hours in percent and, by market, the price that is exceeded in each."""
    percents = np.linspace(0, 100, _CURVE_POINTS)
    return percents, {
        name: np.percentile(one, 100 - percents) for name, one in _prices(result, figure).items()
    }


def _flow_gw(result: Equilibrium, figure: str, link: Trade) -> NDArray[Any]:
    return np.asarray(result.by_hour[f"{figure}[{link.from_market},{link.to_market}]"])


def _limits_gw(result: Equilibrium, link: Trade) -> list[Any]:
    """The most that a link carries forward and back: a number each, or else an array by hour."""
    back = link.capacity_gw if link.reverse_capacity_gw is None else link.reverse_capacity_gw
    means = {"capacity_gw": link.capacity_gw, "reverse_capacity_gw": back}
    return [result.by_hour.get(f"{name}[{link.from_market},{link.to_market}]", means[name]) for name in means]


def _at_limits(flow_gw: NDArray[Any], forward_gw: Any, back_gw: Any) -> NDArray[Any]:
    """By hour, whether a link is full forward, full back, or closed with no room either way."""
    forward, back = flow_gw >= forward_gw - SLACK_GW, -flow_gw >= back_gw - SLACK_GW
    return np.array([forward & ~back, back & ~forward, forward & back])


def _packed(values: NDArray[Any]) -> dict[str, Any]:
    """Two bytes for each value, which is finer than any chart. hours.js unpacks them."""
    least, step = np.nanmin(values), (np.nanmax(values) - np.nanmin(values)) / (_GAP - 1) or 1.0
    codes = np.nan_to_num(np.round((values - least) / step), nan=_GAP).astype("<u2")
    return {"least": float(least), "step": float(step), "codes": base64.b64encode(codes.tobytes()).decode()}


class _Weeks:
    """The calendar weeks that hold any hour. If there are too many, an even spread of them is shown."""

    def __init__(self, times: NDArray[Any], series_count: int) -> None:
        weeks, self._hour = np.divmod((times.astype("datetime64[h]") - _A_MONDAY).astype(int), _WEEK_HOURS)
        numbers, self._week = np.unique(weeks, return_inverse=True)
        self.mondays = np.datetime_as_string(_A_MONDAY + _WEEK_HOURS * numbers, "D").tolist()
        self.hour_counts = np.bincount(self._week)
        self.shown = spread(len(numbers), max(2, MOST_VALUES // (_WEEK_HOURS * series_count)))

    def laid_out(self, values: NDArray[Any]) -> NDArray[Any]:
        """Every hour of the weeks shown, with NaN for those that the history lacks."""
        grid = np.full((len(self.mondays), _WEEK_HOURS), np.nan)
        grid[self._week, self._hour] = values
        return grid[self.shown].ravel()

    def percents(self, holds: NDArray[Any]) -> list[int]:
        shares = np.bincount(self._week, holds) / self.hour_counts
        return list(map(round, (100 * shares).tolist()))


def hours_data(result: Equilibrium) -> dict[str, Any]:
    """What hours.js draws. Its size has a bound, however many hours and markets there are."""
    markets = list(result.markets)
    usable = [link for link in result.trades if link.capacity_gw or link.reverse_capacity_gw]
    links = sorted(usable, key=lambda link: -(link.real_time_congested_share or 0))[:MOST_LINKS]
    data: dict[str, Any] = {"all_links": len(usable), "stages": []}
    limits = [_limits_gw(result, link) for link in links]
    weeks = None
    if "time" in result.by_hour:
        hourly_limits = sum(np.ndim(limit) for both in limits for limit in both)
        weeks = _Weeks(result.by_hour["time"], len(STAGES) * (len(markets) + len(links)) + hourly_limits)
        data |= {"mondays": weeks.mondays, "shown_weeks": weeks.shown.tolist()}
        data["first_full_week"] = int(weeks.hour_counts[weeks.shown].argmax())
    else:
        # Drawn hours have no order of their own, so they are lined up by what sets them apart.
        error_gw = np.sum([result.by_hour[f"error_gw[{market}]"] for market in markets], axis=0)
        drawn = np.argsort(error_gw)[spread(len(error_gw), _DRAWN_HOURS_SHOWN)]
        data["error_gw"] = _packed(error_gw[drawn])

    def shown(values: NDArray[Any]) -> dict[str, Any]:
        return _packed(weeks.laid_out(values) if weeks else values[drawn])

    data["links"] = [
        {
            "ends": [markets.index(link.from_market), markets.index(link.to_market)],
            "limits": [shown(limit) if np.ndim(limit) else limit for limit in both],
        }
        for link, both in zip(links, limits, strict=True)
    ]
    for name, (price, flow) in STAGES.items():
        flows = [_flow_gw(result, flow, link) for link in links]
        full = [_at_limits(gw, *both) for gw, both in zip(flows, limits, strict=True)]
        prices, curves = _prices(result, price), duration_curves(result, price)[1]
        data["stages"].append(
            {
                "name": name,
                "curves": [_packed(curves[market]) if market in prices else None for market in markets],
                "prices": [shown(prices[market]) if market in prices else None for market in markets],
                "flows": [shown(gw) for gw in flows],
                "full_percent": [(100 * one.mean(axis=1)).tolist() for one in full],
                "full_percent_by_week": weeks and [weeks.percents(one.max(axis=0)) for one in full],
            }
        )
    return data
