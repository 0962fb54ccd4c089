"""Take a frontier's picks to other hours."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.risk import risk_of
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.equilibrium.result import Notice
from windfolio.fitting.other_hours import OtherHours
from windfolio.fitting.result import OrderKept, PortfolioTest
from windfolio.fitting.scores import observed_or_gaps
from windfolio.frontier.hours import FEWEST_TAIL_BLOCKS
from windfolio.frontier.result import FrontierPoint
from windfolio.frontier.trace import trace_frontier

_FIGURES = ("investor_bill", "imbalance_gw", "day_ahead_price", "real_time_price")


@dataclass(frozen=True)
class PortfolioTests:
    tests: list[PortfolioTest] = field(default_factory=list)
    order_kept: OrderKept | None = None
    risk_measure: str | None = None
    risk_unit: str | None = None
    warnings: list[Notice] = field(default_factory=list)


def replay_picks(
    own: HourlySearch,
    installed: Solution,
    other: OtherHours,
    solver: str,
    progress: Callable[[int, int], None] | None,
) -> PortfolioTests:
    """Each pick keeps the reserves of its own equilibrium on the scenario's own dates."""
    if other.for_portfolios is None:
        return PortfolioTests()
    scenario = own.compiled.scenario
    frontier = trace_frontier(scenario, solver, cross_check=False, progress=progress)
    search = HourlySearch(CompiledHours(other.for_portfolios, own.compiled.model_file), solver)
    points = frontier.picks | ({"baseline": frontier.baseline} if frontier.baseline else {})
    tests = []
    for pick, point in points.items():
        case = f"the {pick} portfolio"
        decided = own.solve(list(point.turbines.values()), start=installed, case=case)
        tests.append(_test(pick, point, search.replay(decided, case), scenario.period_count))
    about_hours = dict(own.compiled.hours.notices)
    warnings = [
        Notice(code=notice.code, message=f"On the scenario's own dates: {notice.message}")
        for notice in frontier.warnings
        if notice.code not in about_hours
    ]
    warnings += _short_test(search.compiled, tests)
    return PortfolioTests(tests, _order_kept(tests), frontier.risk_measure, frontier.risk_unit, warnings)


def _test(pick: str, point: FrontierPoint, replayed: Solution, periods: int) -> PortfolioTest:
    market, scenario = replayed.compiled.portfolio_market, replayed.compiled.scenario

    def cost_and_risk(figures: dict[str, Array]) -> tuple[float | None, float | None]:
        bills = figures["investor_bill"]
        if not len(bills):
            return None, None
        assert scenario.portfolio is not None
        measure, tail_level = scenario.portfolio.risk, scenario.portfolio.tail_level
        risk = risk_of(replayed, market, measure, tail_level, periods, "investor_bill", figures)
        return periods * float(bills.mean()) + point.investment, None if math.isnan(risk) else risk

    figures = replayed.figures(*_FIGURES, market=market)
    (cost, risk), observed = cost_and_risk(figures), cost_and_risk(_at_observed_prices(replayed, figures))
    assert cost is not None
    return PortfolioTest(
        pick=pick,
        turbines=point.turbines,
        predicted_cost=point.expected_cost,
        replayed_cost=cost,
        cost_at_observed_prices=observed[0],
        predicted_risk=point.risk,
        replayed_risk=risk,
        risk_at_observed_prices=observed[1],
    )


def _at_observed_prices(replayed: Solution, figures: dict[str, Array]) -> dict[str, Array]:
    """The same trades, repriced, in the hours that have a day-ahead price. The bill's other terms stay.

    Where no real-time price was observed, it keeps the model's distance from the day-ahead one.
    """
    compiled, name = replayed.compiled, replayed.compiled.portfolio_market
    assert compiled.scenario.portfolio is not None and replayed.new_turbines is not None
    market, share = compiled.hours.markets[name], compiled.scenario.portfolio.demand_share
    bills, imbalance, day_ahead, real_time = figures.values()
    seen_day_ahead = observed_or_gaps(market.day_ahead_price, compiled.hours)
    seen_real_time = observed_or_gaps(market.real_time_price, compiled.hours)
    seen_real_time = np.where(
        np.isnan(seen_real_time), seen_day_ahead + real_time - day_ahead, seen_real_time
    )
    new_forecast, new_error = compiled.hours.new_wind(name, replayed.new_turbines)
    reserve = market.error_gw - new_error - imbalance
    bought_day_ahead = share * (market.demand_forecast_gw - market.wind_forecast_gw + reserve) - new_forecast
    bought_real_time = share * (market.error_gw - reserve) - new_error
    bills = (
        bills
        + bought_day_ahead * (seen_day_ahead - day_ahead)
        + bought_real_time * (seen_real_time - real_time)
    )
    repriced = (bills, imbalance, seen_day_ahead, seen_real_time)
    return {key: values[~np.isnan(seen_day_ahead)] for key, values in zip(_FIGURES, repriced, strict=True)}


def _order_kept(tests: Sequence[PortfolioTest]) -> OrderKept | None:
    """Of the picks alone: building nothing is there to measure them by."""
    picks = list({tuple(one.turbines.values()): one for one in tests if one.pick != "baseline"}.values())
    if len(picks) < 2:
        return None

    def is_kept(figure: str) -> bool | None:
        predicted = "predicted_risk" if "risk" in figure else "predicted_cost"
        pairs = [(getattr(one, predicted), getattr(one, figure)) for one in picks]
        if any(found is None for _, found in pairs):
            return None
        return all((a[0] - b[0]) * (a[1] - b[1]) >= 0 for a, b in combinations(pairs, 2))

    return OrderKept(**{figure: is_kept(figure) for figure in OrderKept.model_fields})


def _short_test(compiled: CompiledHours, tests: Sequence[PortfolioTest]) -> list[Notice]:
    scenario = compiled.scenario
    assert scenario.portfolio is not None
    blocks, measure = len(compiled.hours) // scenario.risk_hours, scenario.portfolio.risk
    counted = blocks * (1 - scenario.portfolio.tail_level) if measure == "tail_cost" else blocks
    if any(one.replayed_risk is None for one in tests):
        message = "The test's hours are too few to have a risk. Test more days."
    elif measure in ("variance", "tail_cost") and counted < FEWEST_TAIL_BLOCKS - 1e-9:
        some = f"the worst {counted:.3g} of " * (measure == "tail_cost")
        message = f"The replayed risk is rough: it rests on {some}{blocks} blocks of {scenario.risk_hours} h."
    else:
        return []
    return [Notice(code="short_test", message=message)]
