"""What the report's scripts draw. Names are values here, never keys, which JavaScript would reorder."""

import base64
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfolio.arrays import spread
from windfolio.equilibrium.result import Equilibrium, PeriodSeries, Trade
from windfolio.frontier.result import FrontierPoint, turbine_column
from windfolio.report.advice import Advice
from windfolio.report.text_table import MARKET_QUANTITIES, columns_of, figures_across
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
_SLACK_GW = 1e-6


def chart_data(scenario: Scenario, equilibrium: Equilibrium | None, advice: Advice | None) -> dict[str, Any]:
    markets = list(scenario.markets)
    return {
        "markets": markets,
        "neighbours": [False for market in scenario.markets.values()],
        "equilibrium": equilibrium and _network(markets, equilibrium),
        "series": equilibrium and equilibrium.series and _series(equilibrium.series),
        "hours": hours_data(equilibrium) if equilibrium and equilibrium.by_hour else None,
        "frontier": advice and _frontier(markets, advice),
    }


def _rounded(values: Iterable[Any], decimals: int | None = None) -> list[float | None]:
    """To the decimals that the page shows, or to ten digits, which nearly halves its data."""
    style = ".10g" if decimals is None else f".{decimals}f"
    return [None if value is None else float(format(value, style)) for value in values]


def _network(markets: Sequence[str], outcome: Equilibrium | FrontierPoint) -> dict[str, Any]:
    """Prices by market, and each trade as (seller, buyer, GW) in the direction that it flows."""
    # Over a history, real-time trades nearly cancel out, and the day-ahead market is the one to see.
    stage = "day_ahead" if isinstance(outcome, Equilibrium) and "time" in outcome.by_hour else "real_time"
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


def _frontier(markets: Sequence[str], advice: Advice) -> dict[str, Any]:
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
        "mix_title": f"From {terms.pick_names['cheapest']} to safest",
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
        "points": [_network(markets, point) | _markets(point) for point in points],
    }


def _pick_key(picks: list[str]) -> str:
    """The pick whose colour a portfolio takes. The knee may only repeat an end."""
    return next((pick for pick in picks if pick != "knee"), "knee")


def _markets(point: FrontierPoint) -> dict[str, Any]:
    columns = columns_of(list(point.markets.values()), MARKET_QUANTITIES)
    table = figures_across("", ["Market"], [[name] for name in point.markets], columns)
    return {"header": table.header, "rows": table.rows}


def duration_curves(result: Equilibrium, figure: str) -> tuple[NDArray[Any], dict[str, NDArray[Any]]]:
    """Shares of the hours in percent and, by market, the price that is exceeded in each."""
    percents = np.linspace(0, 100, _CURVE_POINTS)
    curves = {m: np.percentile(result.by_hour[f"{figure}[{m}]"], 100 - percents) for m in result.markets}
    return percents, curves


def _flow_gw(result: Equilibrium, figure: str, link: Trade) -> NDArray[Any]:
    return np.asarray(result.by_hour[f"{figure}[{link.from_market},{link.to_market}]"])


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
    usable = [link for link in result.trades if link.capacity_gw > 0]
    links = sorted(usable, key=lambda link: -(link.real_time_congested_share or 0))[:MOST_LINKS]
    data: dict[str, Any] = {"all_links": len(usable), "stages": []}
    data["links"] = [
        {"ends": [markets.index(x.from_market), markets.index(x.to_market)], "capacity": x.capacity_gw}
        for x in links
    ]
    weeks = None
    if "time" in result.by_hour:
        weeks = _Weeks(np.asarray(result.by_hour["time"]), len(STAGES) * (len(markets) + len(links)))
        data |= {"mondays": weeks.mondays, "shown_weeks": weeks.shown.tolist()}
        data["first_full_week"] = int(weeks.hour_counts[weeks.shown].argmax())
    else:
        # Drawn hours have no order of their own, so they are lined up by what sets them apart.
        error_gw = np.sum([result.by_hour[f"error_gw[{market}]"] for market in markets], axis=0)
        drawn = np.argsort(error_gw)[spread(len(error_gw), _DRAWN_HOURS_SHOWN)]
        data["error_gw"] = _packed(error_gw[drawn])

    def shown(values: NDArray[Any]) -> dict[str, Any]:
        return _packed(weeks.laid_out(values) if weeks else values[drawn])

    for name, (price, flow) in STAGES.items():
        flows = [_flow_gw(result, flow, link) for link in links]
        full = [np.abs(gw) >= link.capacity_gw - _SLACK_GW for gw, link in zip(flows, links, strict=True)]
        data["stages"].append(
            {
                "name": name,
                "curves": [_packed(curve) for curve in duration_curves(result, price)[1].values()],
                "prices": [shown(result.by_hour[f"{price}[{market}]"]) for market in markets],
                "flows": [shown(gw) for gw in flows],
                "full_percent": [
                    [100 * float(np.mean(binds & (sign * gw > 0))) for sign in (1, -1)]
                    for gw, binds in zip(flows, full, strict=True)
                ],
                "full_percent_by_week": weeks and [weeks.percents(binds) for binds in full],
            }
        )
    return data
