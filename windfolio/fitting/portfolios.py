"""Take a frontier's picks to other hours, at the model's prices and at the observed ones."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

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
from windfolio.frontier.result import Frontier, FrontierPoint
from windfolio.frontier.trace import trace_frontier
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.wording import counted

_PRICES = ("day_ahead_price", "real_time_price")
_ROUNDING = 1e-9
_BILL = "investor_bill"
_FIGURES = (_BILL, "imbalance_gw", "real_time_price")
Figures = dict[str, Array]
"""`_FIGURES` over some of the hours, summed over the investor's markets.

Only the paper's two risk measures read more than the bill, and they take one market.
"""


@dataclass(frozen=True)
class PortfolioTests:
    """The replayed picks, and what the verdict needs to know about how firm their figures are."""

    tests: list[PortfolioTest] = field(default_factory=list)
    order_kept: OrderKept | None = None
    frontier: Frontier | None = None
    warnings: list[Notice] = field(default_factory=list)
    hours: int = 0
    """Those behind the figures at observed prices or, if there are none, behind the replayed ones."""
    risk_doubt: str | None = None
    """Why the risks cannot be compared, if so."""
    is_deviation_rough: bool = False
    """Whether the scenario's own dates hold too few blocks to conclude anything from a miss in deviations."""


class _Replay(NamedTuple):
    """One portfolio's figures in each of the ways that a backtest looks at it."""

    point: FrontierPoint
    solution: Solution
    """On the test's hours."""
    own: Figures
    at_model: Figures
    at_observed: Figures | None
    with_effect: Figures | None

    @property
    def found(self) -> Figures:
        """What the verdict goes by."""
        return self.with_effect or self.at_model


def replay_picks(
    scenario: Scenario,
    own: HourlySearch,
    installed: Solution,
    other: Scenario,
    solver: str,
    progress: Callable[[int, int], None] | None,
) -> PortfolioTests:
    """Trace the scenario's frontier, with its futures, and replay each pick on the hours of `other`.

    `own` solves the scenario's own dates, where it found `installed`. A pick keeps its reserves of those.
    """
    frontier = trace_frontier(scenario, solver, cross_check=False, progress=progress)
    search = HourlySearch(CompiledHours(other, own.compiled.model_file), solver)
    unbuilt = search.replay(installed)

    def replay(pick: str, point: FrontierPoint) -> _Replay:
        case, turbines = f"the {pick} portfolio", [point.turbines[site.cluster] for site in scenario.sites]
        decided = own.solve(turbines, start=installed, case=case)
        replayed = search.replay(decided, case)
        own_figures, at_model = decided.investor_figures(*_FIGURES), replayed.investor_figures(*_FIGURES)
        at_observed, with_effect = (_at_observed_prices(replayed, base) for base in (replayed, unbuilt))
        return _Replay(point, replayed, own_figures, at_model, at_observed, with_effect)

    points = frontier.picks | ({"baseline": frontier.baseline} if frontier.baseline else {})
    replays = {pick: replay(pick, point) for pick, point in points.items()}
    tests = [_test(pick, one, replays.get("baseline"), frontier) for pick, one in replays.items()]
    about_hours = {notice.code for notice in own.compiled.hours.notices}
    warnings = [
        Notice(notice.code, f"In the frontier that gave the portfolios: {notice.message}")
        for notice in frontier.warnings
        if notice.code not in about_hours
    ]
    if frontier.futures:
        doubt: str | None = "it lies between the futures, and a test is only one of them"
    else:
        doubt = next(_thin_risks(scenario, replays.values()), None)
        if doubt:
            cure = "Give more days with observed prices, or lower portfolio.risk_hours."
            warnings.append(Notice("short_test", f"The verdict does not judge the risk: {doubt}.", cure))
    is_rough = len(own.compiled.hours) // scenario.risk_hours < FEWEST_TAIL_BLOCKS
    hours = len(replays["cheapest"].found[_BILL])
    return PortfolioTests(tests, _order_kept(tests), frontier, warnings, hours, doubt, is_rough)


def _test(pick: str, one: _Replay, baseline: _Replay | None, frontier: Frontier) -> PortfolioTest:
    point, test = one.point, dict[str, object]()
    for name, figures in (
        ("replayed_{}", one.at_model),
        ("{}_at_observed_prices", one.at_observed),
        ("{}_with_price_effect", one.with_effect),
    ):
        test[name.format("cost")], test[name.format("risk")] = _cost_and_risk(one, figures, frontier)
    test["miss_in_deviations"] = _miss(frontier, one)
    if baseline and any(point.turbines.values()):
        test["saving_miss_in_deviations"] = _miss(frontier, one, saving_against=baseline)
    test |= {"pick": pick, "turbines": point.turbines, "investment": point.investment}
    return PortfolioTest.model_validate(
        test | {"predicted_cost": point.expected_cost, "predicted_risk": point.risk}
    )


def _cost_and_risk(
    one: _Replay, figures: Figures | None, frontier: Frontier
) -> tuple[float | None, float | None]:
    """As the frontier counts them, over its periods."""
    if figures is None:
        return None, None
    investment, periods = one.point.investment, frontier.periods
    cost = periods * float(figures[_BILL].mean()) + investment
    if frontier.futures:
        return cost, None
    measure, tail_level = frontier.risk_measure, frontier.tail_level or 0.0
    risk = risk_of(one.solution, frontier.market, measure, tail_level, periods, _BILL, figures, investment)
    return cost, None if math.isnan(risk) else risk


def _miss(frontier: Frontier, one: _Replay, saving_against: _Replay | None = None) -> float | None:
    """By how many predicted deviations the cost, or the saving, came out above its prediction.

    The deviation is that of a mean over as many hours as the test has, if blocks are independent and vary as
    on the scenario's own dates. For a test of the frontier's `periods`, that is the root of the risk
    `variance`. The variance between the futures, if there are any, is added.
    """

    def of(figure: Callable[[_Replay], Any]) -> Array:
        costs = np.asarray(figure(one))
        return np.asarray(figure(saving_against)) - costs if saving_against else costs

    risk_hours, found = one.solution.compiled.scenario.risk_hours, of(lambda replay: replay.found[_BILL])
    totals = block_totals(of(lambda replay: replay.own[_BILL]), risk_hours)
    if len(totals) < LEAST_BLOCKS:
        return None
    variance = frontier.periods**2 * totals.var() / (risk_hours * len(found))
    predicted = of(lambda replay: replay.point.expected_cost - replay.point.investment)
    if frontier.futures:
        probabilities = [future.probability for future in frontier.futures]
        variance += np.cov(of(lambda replay: replay.point.cost_by_future), aweights=probabilities, ddof=0)
    if math.sqrt(variance) <= _ROUNDING * abs(predicted):
        return None
    return float((frontier.periods * found.mean() - predicted) / math.sqrt(variance))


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


def _thin_risks(scenario: Scenario, replays: Iterable[_Replay]) -> Iterator[str]:
    """For each risk that rests on too little, what it rests on."""
    assert scenario.portfolio is not None
    for one in replays:
        for how, figures in (
            ("at observed prices" if one.with_effect else "replayed", one.found),
            ("as predicted", one.own),
        ):
            blocks = len(figures[_BILL]) // scenario.risk_hours
            basis = f"{counted(blocks, 'block')} of {counted(scenario.risk_hours, 'hour')}"
            if scenario.portfolio.risk == "variance":
                is_thin = blocks < FEWEST_TAIL_BLOCKS
            elif scenario.portfolio.risk == "tail_cost":
                in_tail = round(blocks * (1 - scenario.portfolio.tail_level), 9)
                is_thin, basis = in_tail < FEWEST_TAIL_BLOCKS, f"the worst {in_tail:.3g} of {basis}"
            else:
                short_hours = int(is_short(figures["imbalance_gw"]).sum())
                is_thin, basis = (
                    short_hours < LEAST_OBSERVED_HOURS,
                    f"{counted(short_hours, 'hour')} of shortfall",
                )
            if is_thin:
                yield f"{how}, it rests on {basis}"
