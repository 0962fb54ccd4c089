"""Take a frontier's picks to other hours, at the model's prices and at the observed ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.compiled import CompiledHours, Evaluate
from windfolio.equilibrium.hourly.risk import (
    FEWEST_TAIL_BLOCKS,
    LEAST_BLOCKS,
    block_totals,
    is_short,
    risk_of,
)
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.expressions.fold import Expr
from windfolio.fitting.result import OrderKept, PortfolioTest
from windfolio.fitting.scores import LEAST_OBSERVED_HOURS, observed_or_gaps
from windfolio.frontier.result import FrontierPoint
from windfolio.frontier.trace import trace_frontier
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.wording import counted

_PRICES = ("day_ahead_price", "real_time_price")
_BILL = "investor_bill"
_FIGURES = (_BILL, "imbalance_gw", "real_time_price")
Figures = dict[str, Array]
"""`_FIGURES` over some of the hours, summed over the investor's markets.

Only the paper's two risk measures read more than the bill, and they take one market.
"""


@dataclass(frozen=True)
class PortfolioTests:
    tests: list[PortfolioTest] = field(default_factory=list)
    order_kept: OrderKept | None = None
    risk_measure: str | None = None
    risk_unit: str | None = None
    warnings: list[Notice] = field(default_factory=list)
    hours: int = 0
    """Those behind the figures at observed prices or, if there are none, behind the replayed ones."""
    risk_doubt: str | None = None
    """Why the risks cannot be compared, if so."""


def replay_picks(
    own: HourlySearch,
    installed: Solution,
    other: Scenario,
    solver: str,
    progress: Callable[[int, int], None] | None,
) -> PortfolioTests:
    """Each pick keeps the reserves of its own equilibrium on the scenario's own dates."""
    scenario = own.compiled.scenario
    frontier = trace_frontier(scenario, solver, cross_check=False, progress=progress)
    search = HourlySearch(CompiledHours(other, own.compiled.model_file), solver)
    unbuilt = search.replay(installed)
    points = frontier.picks | ({"baseline": frontier.baseline} if frontier.baseline else {})
    predicted_unbuilt = installed.investor_figures(*_FIGURES)
    found_unbuilt = _at_observed_prices(unbuilt, unbuilt) or unbuilt.investor_figures(*_FIGURES)
    tests, doubts = [], []
    for pick, point in points.items():
        case = f"the {pick} portfolio"
        decided = own.solve(
            [point.turbines[site.cluster] for site in scenario.sites], start=installed, case=case
        )
        replayed = search.replay(decided, case)
        predicted, at_model = decided.investor_figures(*_FIGURES), replayed.investor_figures(*_FIGURES)
        with_effect = _at_observed_prices(replayed, unbuilt)
        found = with_effect or at_model
        test: dict[str, object] = {"predicted_cost": point.expected_cost, "predicted_risk": point.risk}
        for name, figures in (
            ("replayed_{}", at_model),
            ("{}_at_observed_prices", _at_observed_prices(replayed, replayed)),
            ("{}_with_price_effect", with_effect),
        ):
            cost, risk = _cost_and_risk(replayed, figures, point, scenario.period_count)
            test |= {name.format("cost"): cost, name.format("risk"): risk}
        test["miss_in_deviations"] = _miss(predicted[_BILL], found[_BILL], scenario.risk_hours)
        if any(point.turbines.values()):
            savings = predicted_unbuilt[_BILL] - predicted[_BILL], found_unbuilt[_BILL] - found[_BILL]
            test["saving_miss_in_deviations"] = _miss(*savings, scenario.risk_hours)
        test |= {"pick": pick, "turbines": point.turbines, "investment": point.investment}
        tests.append(PortfolioTest.model_validate(test))
        how = "at observed prices" if with_effect else "replayed"
        doubts += [_thin_risk(scenario, found, how), _thin_risk(scenario, predicted, "as predicted")]
    about_hours = {notice.code for notice in own.compiled.hours.notices}
    warnings = [
        Notice(notice.code, f"On the scenario's own dates: {notice.message}")
        for notice in frontier.warnings
        if notice.code not in about_hours
    ]
    doubt = next(filter(None, doubts), None)
    if doubt:
        cure = "Give more days with observed prices, or lower portfolio.risk_hours."
        warnings.append(
            Notice("short_test", f"The verdict does not judge the portfolios' risk: {doubt}.", cure)
        )
    hours = len(found_unbuilt[_BILL])
    order_kept = _order_kept(tests)
    return PortfolioTests(
        tests, order_kept, frontier.risk_measure, frontier.risk_unit, warnings, hours, doubt
    )


def _cost_and_risk(
    replayed: Solution, figures: Figures | None, point: FrontierPoint, periods: int
) -> tuple[float | None, float | None]:
    if figures is None:
        return None, None
    portfolio = replayed.compiled.scenario.portfolio
    assert portfolio is not None
    market = portfolio.markets[0]
    risk = risk_of(
        replayed,
        market,
        portfolio.risk,
        portfolio.tail_level,
        periods,
        _BILL,
        figures,
        investment=point.investment,
    )
    cost = periods * float(figures[_BILL].mean()) + point.investment
    return cost, None if math.isnan(risk) else risk


def _miss(predicted: Array, found: Array, risk_hours: int) -> float | None:
    """The mean of `found` less that of `predicted`, in the deviations that a mean of so many hours has.

    That deviation is the frontier's: blocks are taken as independent, and as varying like the predicted ones.
    For a test as long as the scenario's `periods`, it is the root of the risk `variance`.
    """
    totals = block_totals(predicted, risk_hours)
    if len(totals) < LEAST_BLOCKS or np.allclose(totals, totals[0], rtol=1e-9, atol=0):
        return None
    return float((found.mean() - predicted.mean()) / math.sqrt(totals.var() / (risk_hours * len(found))))


class _Repriced(Evaluate):
    """Evaluates the model's own expressions, with other values in place of its prices."""

    def __init__(self, solution: Solution, prices: dict[int, Array]) -> None:
        super().__init__(solution.compiled, solution.values)
        self._prices, self.used = prices, set[int]()

    def __call__(self, node: Expr) -> Array:
        if id(node) in self._prices:
            self.used.add(id(node))
            return self._prices[id(node)]
        return super().__call__(node)


def _at_observed_prices(replayed: Solution, reference: Solution) -> Figures | None:
    """The same trades in the hours with an observed price, at that price moved by the turbines' effect.

    The effect is the model's price less that of `reference`. Where no real-time price was observed, it keeps
    the model's distance from the day-ahead one. There are no such figures if no price was observed, or if the
    model's bill is not written with the price that it reports.
    """
    compiled, declared = replayed.compiled, replayed.compiled.declared.figures
    places = [compiled.markets.index(name) for name in compiled.portfolio_markets]
    prices, is_seen = {}, np.ones(len(compiled.hours), dtype=bool)
    model, base = replayed.figures(*_PRICES), reference.figures(*_PRICES)
    for name, place in zip(compiled.portfolio_markets, places, strict=True):
        day_ahead_miss, real_time_miss = (
            observed_or_gaps(getattr(compiled.hours.markets[name], price), compiled.hours)
            - base[price][place]
            for price in _PRICES
        )
        real_time_miss = np.where(np.isnan(real_time_miss), day_ahead_miss, real_time_miss)
        for price, miss in zip(_PRICES, (day_ahead_miss, real_time_miss), strict=True):
            prices[id(declared[price][place])] = model[price][place] + miss
        is_seen &= ~np.isnan(day_ahead_miss)
    evaluate = _Repriced(replayed, prices)
    for place in places:
        evaluate(declared[_BILL][place])
    if not is_seen.any() or any(id(declared["day_ahead_price"][i]) not in evaluate.used for i in places):
        return None
    totals = {name: sum(evaluate(declared[name][place]) for place in places) for name in _FIGURES}
    return {name: np.broadcast_to(total, is_seen.shape)[is_seen] for name, total in totals.items()}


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


def _thin_risk(scenario: Scenario, figures: Figures, how: str) -> str | None:
    """What a risk from these figures rests on, if that is too little."""
    assert scenario.portfolio is not None
    blocks = len(figures[_BILL]) // scenario.risk_hours
    basis = f"{counted(blocks, 'block')} of {counted(scenario.risk_hours, 'hour')}"
    if scenario.portfolio.risk == "variance":
        is_thin = blocks < FEWEST_TAIL_BLOCKS
    elif scenario.portfolio.risk == "tail_cost":
        in_tail = round(blocks * (1 - scenario.portfolio.tail_level), 9)
        is_thin, basis = in_tail < FEWEST_TAIL_BLOCKS, f"the worst {in_tail:.3g} of {basis}"
    else:
        short_hours = int(is_short(figures["imbalance_gw"]).sum())
        is_thin, basis = short_hours < LEAST_OBSERVED_HOURS, f"{counted(short_hours, 'hour')} of shortfall"
    return f"{how}, it rests on {basis}" if is_thin else None
