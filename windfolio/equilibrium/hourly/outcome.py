"""Turn a solution over hours into an Equilibrium."""

import math

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.assumptions import SLACK_GW, flow_and_limits, notices
from windfolio.equilibrium.hourly.certificate import certify
from windfolio.equilibrium.hourly.risk import is_short, risk_of
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.equilibrium.result import Equilibrium, Inputs, MarketOutcome, Trade, WindValue
from windfolio.errors import SolveError
from windfolio.modeling.hourly import DAY_AHEAD, REAL_TIME
from windfolio.risk.measures import DEFAULT_TAIL_LEVEL, RISK_UNITS

_LIMITS = (DAY_AHEAD.least_flow, DAY_AHEAD.most_flow, REAL_TIME.least_flow, REAL_TIME.most_flow)
_BY_LINK = (DAY_AHEAD.flow, REAL_TIME.flow, DAY_AHEAD.rent, REAL_TIME.rent)
_OF_NEW_TURBINES = ("investor_bill", "new_wind_output_gw", "new_wind_day_ahead_value")
_NOT_BY_HOUR = ("reserve_gw", *_OF_NEW_TURBINES, DAY_AHEAD.rent, REAL_TIME.rent)


def _mean(column: Array) -> float:
    # The mean of equal numbers can differ from them by rounding. Adding 0.0 turns −0.0 into 0.0.
    return float(column[0] if (column == column[0]).all() else column.mean()) + 0.0


def mean_day_ahead_price(table: dict[str, Array]) -> float:
    """The markets' mean prices, weighted by their mean demand."""
    prices, demand = table["day_ahead_price"].mean(axis=1), table["demand_gw"].mean(axis=1)
    return float(np.average(prices, weights=demand if demand.sum() else None))


def wind_value(
    wind_gw: Array, forecast_gw: Array, day_ahead_price: Array, real_time_price: Array
) -> WindValue:
    if not (output := wind_gw.mean()) > 0:
        return WindValue()
    capture_price, mean_price = np.mean(wind_gw * day_ahead_price) / output, day_ahead_price.mean()
    return WindValue(
        wind_capture_price=capture_price,
        wind_value_factor=capture_price / mean_price if mean_price else None,
        wind_forecast_error_cost=np.mean((wind_gw - forecast_gw) * (day_ahead_price - real_time_price))
        / output,
    )


def describe(search: HourlySearch, solution: Solution, react: bool = True) -> Equilibrium:
    """The certified equilibrium with the installed turbines."""
    compiled, hours = solution.compiled, solution.compiled.hours
    table = solution.figures(*(name for name in compiled.declared.figures if name not in _LIMITS))
    for name, figures in table.items():
        if not (finite := np.isfinite(figures).all(axis=0)).all():
            raise SolveError(
                f"No equilibrium found for {compiled.scenario.origin}: the model's {name} is not a "
                f"finite number at {hours.label(int(finite.argmin()))}."
            )
    certificate, model_file = certify(search, solution, react), compiled.model_file
    return Equilibrium(
        scenario=compiled.scenario.name,
        model=model_file.name,
        solver=search.solver.name,
        engine=search.solver.engine(),
        residual=certificate.residual,
        day_ahead_price=mean_day_ahead_price(table),
        markets={market: _market(solution, table, market) for market in compiled.markets},
        trades=_trades(solution, table),
        variables={name: _mean(solution.values[place]) for name, place in compiled.own_variables().items()},
        certificate=certificate,
        warnings=notices(solution),
        hours=len(hours),
        risk_span_hours=dict.fromkeys(RISK_UNITS, 1) | {"tail_cost": compiled.scenario.risk_hours},
        by_hour=_columns(solution, table),
    ).with_inputs(Inputs(compiled.scenario, model_file.text, modules=model_file.modules))


def _market(solution: Solution, table: dict[str, Array], market: str) -> MarketOutcome:
    compiled = solution.compiled
    place, hours, portfolio = (
        compiled.markets.index(market),
        compiled.hours.markets[market],
        compiled.scenario.portfolio,
    )
    own = {name: figures[place] for name, figures in table.items() if name not in _BY_LINK}
    prices = own["day_ahead_price"], own["real_time_price"]
    tail_level = portfolio.tail_level if portfolio else DEFAULT_TAIL_LEVEL
    risks = {measure: risk_of(solution, market, measure, tail_level) for measure in RISK_UNITS}
    # Drawn hours have one error for demand and wind together, so they say nothing of wind's own value.
    value = WindValue() if hours.drawn_from else wind_value(hours.wind_gw, hours.wind_forecast_gw, *prices)
    return MarketOutcome(
        **{name: _mean(column) for name, column in own.items() if name in MarketOutcome.model_fields},
        **dict(value),
        sigma_gw=hours.sigma_gw,
        real_time_purchase_gw=_mean(np.maximum(own["imbalance_gw"], 0)),
        shortfall_probability=_mean(is_short(own["imbalance_gw"])),
        expected_cost=_mean(own["bill"]),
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
            {"from": start, "to": end} | {name: _mean(figures[place]) for name, figures in by_hour.items()}
        )
        for place, (start, end) in enumerate(solution.compiled.links)
    ]


def _columns(solution: Solution, table: dict[str, Array]) -> dict[str, Array]:
    compiled, times = solution.compiled, solution.compiled.hours.times
    count = len(compiled.hours)
    columns = {"hour": np.arange(1, count + 1)} if times is None else {"time": times}
    for name, figures in table.items():
        places = map(",".join, compiled.links) if name in _BY_LINK else compiled.markets
        if name not in _NOT_BY_HOUR:
            columns |= {
                f"{name}[{place}]": column + 0.0 for place, column in zip(places, figures, strict=True)
            }
    for name, position in compiled.own_variables().items():
        if position not in compiled.problem.shared:
            columns.setdefault(name, np.broadcast_to(solution.values[position], count) + 0.0)
    return columns
