"""Solve portfolios in each future of a design with hours. A scenario without `futures` has one: its history.

A portfolio starts from its future's *anchor*, which is the equilibrium of one fixed portfolio there. That
starts from the anchor of the first future with the same hours, and a pick with one more turbine starts from
the pick. So what a solve finds, to the last digit, does not depend on what else this process has solved, and
chunks and jobs change nothing.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, TypedDict

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.assumptions import breached
from windfolio.equilibrium.hourly.certificate import confirmed_residual
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.outcome import mean_day_ahead_price, trades_in_real_time
from windfolio.equilibrium.hourly.risk import is_short
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.errors import SolveError, WindfolioError
from windfolio.frontier.portfolios import PortfolioSpace, Turbines, portfolio_settings
from windfolio.notices import Notice
from windfolio.scenario.futures import futures_of

_KEPT_NUMBERS = 25_000_000
"""About 200 MB, for the futures' hours and again for their starts. Those beyond it are prepared anew."""
_NUMBERS_IN_A_TANGENT = 12
"""For each hourly variable and hour, as measured on networks of 3 to 30 markets."""
_RECENT_NUMBERS = 10_000_000
"""The last solutions are kept, up to this size, for the cross-check and the picks' neighbours."""
_LOG = logging.getLogger(__name__)


class Reading(TypedDict):
    """All that a frontier needs of a solved portfolio, in one future or over all. It is plain data."""

    turbines: list[int]
    bills: list[float]
    """The investor's mean bill in each future, in k€ an hour."""
    risk: float | None
    """Over the hours of the history. None with futures, where the bills give it."""
    means: dict[str, Any]
    """Means over the hours, in nested dicts by name. See `_means`."""
    flags: list[str]
    """Its warning codes, and `searched` or `restarted`."""
    residual: float
    rescued_rows: int


class Futures:
    """A scenario's futures, each compiled only if it differs from the scenario in more than its numbers."""

    def __init__(self, compiled: CompiledHours) -> None:
        self._compiled, self.all = compiled, futures_of(compiled.scenario)
        self.are_given = compiled.scenario.futures is not None
        self.probabilities = np.array([future.probability for future in self.all])
        self._kept: dict[int, CompiledHours] = {}
        self._room = _KEPT_NUMBERS
        first = self.compiled(0)
        self.variable_count = len(first.hours) * max(first.problem.shared.start, 1)
        """Of one future, over all its hours."""
        self.kept_count = max(1, _KEPT_NUMBERS // (_NUMBERS_IN_A_TANGENT * self.variable_count))
        """The first so many futures keep a solution to start from. It depends on the scenario alone."""
        self.hour_counts: list[int] = []
        self.first_alike: list[int] = []
        """For each future, the first one with the same hours, whose solutions are starts for it."""
        self.notices: dict[Notice, list[int]] = {}
        """The warnings about the model and the hours, each with the futures that have it."""
        firsts: dict[int, int] = {}
        for place, one in enumerate(self):
            self.hour_counts.append(len(one.hours))
            times = len(one.hours) if one.hours.times is None else hash(one.hours.times.tobytes())
            self.first_alike.append(firsts.setdefault(times, place))
            for notice in dict.fromkeys((*one.declared.notices, *one.hours.notices)):
                self.notices.setdefault(notice, []).append(place)

    def __len__(self) -> int:
        return len(self.all)

    def __iter__(self) -> Iterator[CompiledHours]:
        return map(self.compiled, range(len(self)))

    @cached_property
    def demand_share(self) -> float | dict[str, float]:
        """The investor's, as the futures give it if they agree, and otherwise as expected in each market."""
        terms = [portfolio_settings(future.scenario) for future in self.all]
        if all(one.demand_share == terms[0].demand_share for one in terms):
            return terms[0].demand_share
        return {
            i: float(self.probabilities @ [one.demand_share_of(i) for one in terms]) for i in terms[0].markets
        }

    def compiled(self, place: int) -> CompiledHours:
        """The game of the future at this place in `all`."""
        if not self.are_given:
            return self._compiled
        if place in self._kept:
            return self._kept[place]
        with self.naming(place):
            compiled = self._compiled.for_scenario(self.all[place].scenario)
        if self._room > 0:
            self._kept[place] = compiled
            self._room -= len(compiled.hours) * len(compiled.problem.rows.symbols)
        return compiled

    @contextmanager
    def naming(self, place: int) -> Iterator[None]:
        """Errors in this block name the future."""
        try:
            yield
        except WindfolioError as error:
            raise error.within(f"In {self.name(place)}") if self.are_given else error from None

    def name(self, *places: int) -> str:
        """Some futures, as a message names them: by the choices that they have in common."""
        common = [
            f"{axis}={choice}"
            for axis, choice in self.all[places[0]].choices.items()
            if all(self.all[place].choices[axis] == choice for place in places)
        ]
        if len(places) == 1:
            return "the future " + ", ".join(common)
        return f"{len(places):,} futures" + (f" with {', '.join(common)}" if common else "")


class FutureSolver:
    """Solves any portfolio in any future, with one solver."""

    def __init__(self, futures: Futures, space: PortfolioSpace, solver: str) -> None:
        self._futures, self._space, self._solver = futures, space, solver
        self._kept: dict[int, _Prepared] = {}
        # Work goes future by future, so two more hold the one in hand and the one that it starts from.
        self._passing = lru_cache(maxsize=2)(self._prepare)
        self._recent: dict[tuple[int, bytes], Solution] = {}
        # A start comes to hold a tangent, which is large, so it is a copy and only the last is kept.
        self._start_near = lru_cache(maxsize=1)(
            lambda place, near: replace(self.recall(place, np.array(near)))
        )

    def _prepare(self, place: int) -> "_Prepared":
        with self._futures.naming(place):
            return _Prepared(self._futures.compiled(place), self._solver)

    def prepared(self, place: int) -> "_Prepared":
        """The future at this place, with its solver and, once that is solved, its anchor."""
        if place >= self._futures.kept_count:
            return self._passing(place)
        if place not in self._kept:
            self._kept[place] = self._prepare(place)
        return self._kept[place]

    def anchor(self, place: int) -> Solution | None:
        """The future's anchor, by Newton's method. None if it has no equilibrium."""
        prepared, first = self.prepared(place), self._futures.first_alike[place]
        if not prepared.has_tried_anchor:
            prepared.has_tried_anchor = True
            start = self.anchor(first) if first != place else None
            # The limits may exclude this portfolio, so its having no equilibrium is no error yet.
            with suppress(SolveError):
                prepared.anchor = self.solve_with(prepared.newton, place, self._space.anchor, start)
            prepared.rescued_for_anchor = prepared.newton.solver.rescued_rows
        return prepared.anchor

    def solve_with(
        self, search: HourlySearch, place: int, turbines: Array, start: Solution | None
    ) -> Solution:
        """An equilibrium from this start, or a SolveError that names the future and the portfolio."""
        case = self._space.name(turbines)
        _LOG.info("Solving %s%s", case, f" in {self._futures.name(place)}" if self._futures.are_given else "")
        with self._futures.naming(place):
            return search.solve(turbines, start=start, case=case)

    def solve(self, place: int, turbines: Array, near: Turbines | None = None) -> tuple[Solution, int]:
        """A whole portfolio's equilibrium, and the hours in which another method had to step in.

        It starts from the equilibrium of `near`, if that is given.
        """
        start = self.anchor(place) if near is None else self._start_near(place, near)
        prepared = self.prepared(place)
        if start and prepared.search is prepared.newton and np.all(start.new_turbines == turbines):
            solution, rescued = start, prepared.rescued_for_anchor
        else:
            before = prepared.search.solver.rescued_rows
            solution = self.solve_with(prepared.search, place, turbines, start)
            rescued = prepared.search.solver.rescued_rows - before
        if near is None:
            self._recent[place, turbines.tobytes()] = replace(solution)  # The copy holds no tangent.
        if len(self._recent) * self._futures.variable_count > _RECENT_NUMBERS:
            del self._recent[next(iter(self._recent))]
        return solution, rescued

    def recall(self, place: int, turbines: Array) -> Solution:
        """The same equilibrium, solved again only if it is no longer at hand."""
        return self._recent.get((place, turbines.tobytes())) or self.solve(place, turbines)[0]

    def read(
        self,
        place: int,
        turbines: Turbines,
        near: Turbines | None,
        risk_of: Callable[[Solution], float | None],
    ) -> Reading:
        """Solve a portfolio, check it against Pyomo's own expressions, and keep what a frontier reports.

        Of one that is `near` a pick, only the cost and the risk are reported, so the rest is left out.
        """
        solution, rescued = self.solve(place, np.array(turbines), near)
        reading = Reading(
            turbines=list(turbines),
            bills=[float(hourly_bills(solution).mean())],
            risk=risk_of(solution),
            means={},
            flags=[],
            residual=0.0,
            rescued_rows=rescued,
        )
        if near is None:
            reading["means"], reading["flags"] = _means(solution), breached(solution)
            if solution.restarts:
                reading["flags"].append("restarted")
            if not all(player.is_linear for player in self.prepared(place).search.players):
                reading["flags"].append("searched")
            with self._futures.naming(place):
                reading["residual"] = confirmed_residual(solution, self._space.name(np.array(turbines)))
        return reading


class _Prepared:
    """One future, ready to be solved."""

    def __init__(self, compiled: CompiledHours, solver: str) -> None:
        self.search = HourlySearch(compiled, solver)
        self.anchor: Solution | None = None
        self.has_tried_anchor, self.rescued_for_anchor = False, 0

    @cached_property
    def newton(self) -> HourlySearch:
        """Anchors and the optimiser use it, whichever solver was asked for."""
        return self.search if self.search.solver.name == "newton" else HourlySearch(self.search.compiled)


def hourly_bills(solution: Solution) -> Array:
    """The investor's, over all its markets."""
    return solution.investor_figures("investor_bill")["investor_bill"]


_BY_MARKET = {
    "reserve_gw": "reserve_gw",
    "day_ahead_price": "day_ahead_price",
    "real_time_price": "real_time_price",
    "real_time_net_export_gw": "real_time_net_export_gw",
    "expected_cost": "bill",
}
"""The model's figure behind each key of a point's market."""


def _means(solution: Solution) -> dict[str, Any]:
    """The mean price, the new turbines' output and its value, and the figures of markets, links and so on."""
    compiled = solution.compiled
    table = solution.figures(
        *_BY_MARKET.values(), "imbalance_gw", "demand_gw", "day_ahead_flow_gw", "total_flow_gw"
    )
    mean = {name: (rows.mean(axis=1) + 0.0).tolist() for name, rows in table.items()}  # No −0.0 is left.
    mean["reserve_gw"] = (table["reserve_gw"][:, 0] + 0.0).tolist()  # A mean of equal numbers gets rounded.
    markets = {
        market: {key: mean[figure][place] for key, figure in _BY_MARKET.items()}
        | {"shortfall_probability": float(is_short(table["imbalance_gw"][place]).mean())}
        for place, market in enumerate(compiled.markets)
    }
    for market in compiled.markets:
        if not trades_in_real_time(compiled, market):
            markets[market]["real_time_price"] = None
    links: dict[str, dict[str, Any]] = {}
    flows = zip(compiled.links, mean["day_ahead_flow_gw"], mean["total_flow_gw"], strict=True)
    for (start, end), day_ahead_gw, total_gw in flows:
        links.setdefault(start, {})[end] = {
            "day_ahead_gw": day_ahead_gw,
            "real_time_gw": total_gw - day_ahead_gw,
        }
    of_new_wind = solution.investor_figures("new_wind_output_gw", "new_wind_day_ahead_value")
    return {
        "day_ahead_price": mean_day_ahead_price(table),
        **{name: float(column.mean()) for name, column in of_new_wind.items()},
        "markets": markets,
        "links": links,
        "variables": {name: float(solution.values[p].mean()) for name, p in compiled.own_variables().items()},
        "clusters": {} if np.any(solution.new_turbines) else _one_turbine_in_each(compiled, table),
    }


def _one_turbine_in_each(compiled: CompiledHours, table: dict[str, Array]) -> dict[str, dict[str, float]]:
    """By cluster: a turbine's output in GW and, in k€ an hour, what that earns and costs."""
    figures, contract = {}, portfolio_settings(compiled.scenario).contract
    price, share = (contract.price, contract.share) if contract else (0.0, 0.0)
    for market in compiled.portfolio_markets:
        place, sites = compiled.markets.index(market), compiled.sites_in(market)
        day_ahead, real_time = table["day_ahead_price"][place], table["real_time_price"][place]
        for site, one_turbine in zip(sites, np.eye(len(sites)), strict=True):
            forecast_gw, error_gw = compiled.hours.new_wind(market, one_turbine)
            figures[compiled.scenario.sites[site].cluster] = {
                "output_gw": float(np.mean(forecast_gw + error_gw)),
                "day_ahead_value": float(np.mean((forecast_gw + error_gw) * day_ahead)),
                "contract_premium": share * float(np.mean((forecast_gw + error_gw) * (price - day_ahead))),
                "imbalance_cost": float(np.mean(error_gw * (day_ahead - real_time))),
            }
    return figures


def over_all_futures(readings: Sequence[Reading], probabilities: Array) -> Reading:
    """One portfolio's readings in each future, as one."""
    return Reading(
        turbines=readings[0]["turbines"],
        bills=[bill for reading in readings for bill in reading["bills"]],
        risk=readings[0]["risk"],
        means=_expected([reading["means"] for reading in readings], probabilities),
        flags=sorted({flag for reading in readings for flag in reading["flags"]}),
        residual=max(reading["residual"] for reading in readings),
        rescued_rows=sum(reading["rescued_rows"] for reading in readings),
    )


def _expected(figures: Sequence[Any], probabilities: Array) -> Any:
    """The weighted mean of numbers, or of nested dicts of them under the names that all futures have."""
    if not isinstance(figures[0], dict):
        return None if None in figures else float(probabilities @ figures)
    names = (name for name in figures[0] if all(name in one for one in figures))
    return {name: _expected([one[name] for one in figures], probabilities) for name in names}
