"""Equilibria of designs with hours, from one start or many, as users get them."""

import math
from typing import Any

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.base import Outcomes, mean_of, no_equilibrium
from windfolio.equilibrium.hourly.assumptions import flow_and_limits, notices
from windfolio.equilibrium.hourly.certificate import certify
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.risk import is_short, risk_of
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.equilibrium.result import Equilibrium, MarketOutcome, Trade, WindValue
from windfolio.equilibrium.tolerances import SLACK_GW
from windfolio.modeling.hourly import DAY_AHEAD, REAL_TIME
from windfolio.risk.measures import DEFAULT_TAIL_LEVEL, MEASURES

_LIMITS = (DAY_AHEAD.least_flow, DAY_AHEAD.most_flow, REAL_TIME.least_flow, REAL_TIME.most_flow)
_BY_LINK = (DAY_AHEAD.flow, REAL_TIME.flow, DAY_AHEAD.rent, REAL_TIME.rent)
_OF_NEW_TURBINES = ("investor_bill", "new_wind_output_gw", "new_wind_day_ahead_value")
_NOT_BY_HOUR = ("reserve_gw", *_OF_NEW_TURBINES, DAY_AHEAD.rent, REAL_TIME.rent)


_START_IN_WIDTHS = 2.0
"""The standard deviation of a random start. A reserve's width is its market's σ."""


def mean_day_ahead_price(table: dict[str, Array]) -> float:
    """The markets' mean prices, weighted by their mean demand. Neighbours have none, and so stay out."""
    prices, demand = table["day_ahead_price"].mean(axis=1), table["demand_gw"].mean(axis=1)
    return float(np.average(prices, weights=demand if demand.sum() else None))


def wind_value(
    wind_gw: Array, forecast_gw: Array, day_ahead_price: Array, real_time_price: Array
) -> WindValue:
    """What a fleet's output earns at these prices."""
    output = wind_gw.mean()
    if not output > 0:
        return WindValue()
    capture_price, mean_price = np.mean(wind_gw * day_ahead_price) / output, day_ahead_price.mean()
    # Where negative prices all but cancel the others, a ratio to their mean says nothing.
    has_level = abs(mean_price) > np.abs(day_ahead_price).mean() / 2
    return WindValue(
        wind_capture_price=capture_price,
        wind_value_factor=capture_price / mean_price if has_level else None,
        wind_forecast_error_cost=np.mean((wind_gw - forecast_gw) * (day_ahead_price - real_time_price))
        / output,
    )


class HourlyOutcomes(Outcomes[Solution]):
    def __init__(self, search: HourlySearch) -> None:
        super().__init__(search.compiled, search, range(len(search.compiled.problem.conditions)))
        self._search = search

    def _from_start(
        self, start: int, seed: int, random: np.random.Generator, first: Solution | None
    ) -> Solution:
        search, values = self._search, self._search.compiled.values()
        for position in range(len(search.compiled.declared.conditions)) if start else ():
            width = next((p.width(values, position) for p in search.players if position in p.positions), 1.0)
            values[position] = values[position] + _START_IN_WIDTHS * width * random.standard_normal()
        return search.solve_from(values)

    def describe(self, point: Solution, react: bool) -> Equilibrium:
        compiled, hours = point.compiled, point.compiled.hours
        table = point.figures(*(name for name in compiled.declared.figures if name not in _LIMITS))
        for name, figures in table.items():
            is_finite = np.isfinite(figures).all(axis=0)
            if not is_finite.all():
                cause = (
                    f"the model's {name} is not a finite number at {hours.label(int(is_finite.argmin()))}."
                )
                raise no_equilibrium(compiled.scenario.origin, cause)
        return self._equilibrium(
            compiled.scenario,
            certify(self._search, point, react),
            day_ahead_price=mean_day_ahead_price(table),
            markets={market: _market(point, table, market) for market in compiled.markets},
            trades=_trades(point, table),
            variables={
                name: mean_of(point.values[place]) for name, place in compiled.own_variables().items()
            },
            warnings=notices(point),
            hours=len(hours),
            risk_span_hours={
                name: 1 if m.adds_up else compiled.scenario.risk_hours for name, m in MEASURES.items()
            },
            by_hour=_columns(point, table),
        )


def trades_in_real_time(compiled: CompiledHours, market: str) -> bool:
    return market not in compiled.neighbours or compiled.scenario.markets[market].real_time is not None


def _market(solution: Solution, table: dict[str, Array], market: str) -> MarketOutcome:
    compiled = solution.compiled
    place, hours = compiled.markets.index(market), compiled.hours.markets[market]
    portfolio = compiled.scenario.portfolio
    own = {name: figures[place] for name, figures in table.items() if name not in _BY_LINK}
    prices = own["day_ahead_price"], own["real_time_price"]
    tail_level = portfolio.tail_level if portfolio else DEFAULT_TAIL_LEVEL
    is_neighbour = market in compiled.neighbours
    risks = {} if is_neighbour else {name: risk_of(solution, market, name, tail_level) for name in MEASURES}
    means: dict[str, Any] = {name: mean_of(own[name]) for name in own if name in MarketOutcome.model_fields}
    if not trades_in_real_time(compiled, market):
        means["real_time_price"] = None
    # Drawn hours have one error for demand and wind together, so they say nothing of wind's own value.
    value = WindValue() if hours.drawn_from else wind_value(hours.wind_gw, hours.wind_forecast_gw, *prices)
    return MarketOutcome(
        neighbour=is_neighbour,
        **means,
        **dict(value),
        sigma_gw=hours.sigma_gw,
        real_time_purchase_gw=mean_of(np.maximum(own["imbalance_gw"], 0)),
        shortfall_probability=mean_of(is_short(own["imbalance_gw"])),
        expected_cost=mean_of(own["bill"]),
        risk={measure: risk for measure, risk in risks.items() if not math.isnan(risk)},
        clusters={
            name: wind_value(c.wind_gw, c.wind_forecast_gw, *prices) for name, c in hours.clusters.items()
        }
        or None,
    )


def _trades(solution: Solution, table: dict[str, Array]) -> list[Trade]:
    if not solution.compiled.links:
        return []
    real_time = table[REAL_TIME.flow] - table[DAY_AHEAD.flow]
    by_hour = {
        "day_ahead_gw": table[DAY_AHEAD.flow],
        "real_time_gw": real_time,
        "forward_gw": np.maximum(real_time, 0),
        "reverse_gw": np.maximum(-real_time, 0),
    }
    for stage, share in ((DAY_AHEAD, "day_ahead_congested_share"), (REAL_TIME, "real_time_congested_share")):
        flow, least, most = flow_and_limits(solution, stage)
        by_hour[stage.rent] = table[stage.rent]
        by_hour[share] = (np.abs(flow - least) <= SLACK_GW) | (np.abs(flow - most) <= SLACK_GW)
    # The limits of the last stage are those on all that a link carries.
    by_hour |= {"capacity_gw": most, "reverse_capacity_gw": -least}
    return [
        Trade.model_validate(
            {"from": start, "to": end} | {name: mean_of(figures[place]) for name, figures in by_hour.items()}
        )
        for place, (start, end) in enumerate(solution.compiled.links)
    ]


def _columns(solution: Solution, table: dict[str, Array]) -> dict[str, Array]:
    """The columns of `hours_frame`."""
    compiled, times = solution.compiled, solution.compiled.hours.times
    count = len(compiled.hours)
    columns = {"hour": np.arange(1, count + 1)} if times is None else {"time": times}
    for name, figures in table.items():
        places = map(",".join, compiled.links) if name in _BY_LINK else compiled.markets
        if name not in _NOT_BY_HOUR:
            columns |= {
                f"{name}[{place}]": column + 0.0 for place, column in zip(places, figures, strict=True)
            }
    for market in compiled.markets:
        if not trades_in_real_time(compiled, market):
            del columns[f"real_time_price[{market}]"]
    if compiled.links:
        _, least, most = flow_and_limits(solution, REAL_TIME)
        for link, forward, reverse in zip(map(",".join, compiled.links), most, -least, strict=True):
            if np.ptp(forward) or np.ptp(reverse):
                columns |= {
                    f"capacity_gw[{link}]": forward + 0.0,
                    f"reverse_capacity_gw[{link}]": reverse + 0.0,
                }
    for name, position in compiled.own_variables().items():
        if position not in compiled.problem.shared:
            columns.setdefault(name, np.broadcast_to(solution.values[position], count) + 0.0)
    return columns
