"""Portfolios under a design with hours. Each is a batch of hours already, and is solved in every future."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from windfolio.arrays import Array, spread
from windfolio.equilibrium.assumptions import EXPLANATIONS
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.errors import SolveError
from windfolio.frontier.cautions import hours_notices
from windfolio.frontier.evaluator import (
    MOST_CHECKED_PORTFOLIOS,
    Block,
    Confirmation,
    Evaluator,
    Task,
    Workers,
    compared,
)
from windfolio.frontier.futures import Futures, FutureSolver, Reading, hourly_bills, over_all_futures
from windfolio.frontier.landscape import Landscape
from windfolio.frontier.points import point_of, trade_of
from windfolio.frontier.portfolios import Portfolios, Turbines, checked_space, portfolio_settings
from windfolio.frontier.result import Contract, FrontierPoint, Future
from windfolio.frontier.returns import cluster_figures, with_earnings
from windfolio.frontier.valuation import HoursLandscape, Valuation
from windfolio.notices import Notice
from windfolio.solvers.averaged.tangent import sample_of

_HOURS_IN_A_CHUNK = 100_000
_PORTFOLIOS_IN_A_FUTURE, _READINGS_IN_A_CHUNK = 16, 20_000
"""A task solves so many portfolios in its future, which repays preparing that, if memory allows."""
_CROSS_CHECKED_VALUES = 10_000
"""Hours times hourly variables that a second solver checks, which takes Ipopt a few seconds."""
_WHOLLY_CHECKED_VALUES = 250_000
"""Up to a year of 14 links, it gets all hours of one portfolio even so. Beyond, Ipopt would take minutes."""


def _read(
    place: int, cases: Sequence[tuple[Turbines, Turbines | None]], may_fail: bool, evaluator: "HoursEvaluator"
) -> list[Reading | SolveError]:
    """The task that solves some portfolios in one future, each from the one that it is near."""
    readings: list[Reading | SolveError] = []
    for turbines, near in cases:
        try:
            readings.append(
                evaluator.solving.read(place, turbines, near, evaluator.valuation.risk_over_hours)
            )
        except SolveError as error:
            if not may_fail:
                raise
            readings.append(error)
    return readings


class HoursEvaluator(Evaluator):
    """It solves no portfolio whose reading it has been given, by `remember` or by `solve_ahead`."""

    block_size = 1

    def __init__(self, compiled: CompiledHours, solver: str) -> None:
        self.scenario, self.model_file = compiled.scenario, compiled.model_file
        self.futures = Futures(compiled)
        weighted_hours = zip(self.futures.probabilities, (one.hours for one in self.futures), strict=True)
        self.space = checked_space(self.scenario, sum(self.futures.hour_counts), weighted_hours)
        self.settings, self.future_count = self.space.settings, len(self.futures)
        self.valuation = Valuation(self.scenario, self.futures, self.space)
        self.solving = FutureSolver(self.futures, self.space, solver)
        self.solver = self.solving.prepared(0).search.solver
        if self.future_count > 1:
            self.chunk_size = min(_PORTFOLIOS_IN_A_FUTURE, _READINGS_IN_A_CHUNK // self.future_count)
        else:
            self.chunk_size = (
                max(1, _HOURS_IN_A_CHUNK // self.futures.hour_counts[0]) if solver == "newton" else 1
            )
        self._known: dict[Turbines, Reading | SolveError] = {}

    def tasks_by_future(self, turbines: Array) -> list[Task]:
        """Together they solve these portfolios."""
        cases = [(tuple(one), None) for one in turbines.T.tolist()]
        return [partial(_read, place, cases, False) for place in range(self.future_count)]

    def joined(self, answers: Sequence[Any]) -> list[Any]:
        """From the answers to `tasks_by_future`, each portfolio's reading over all futures, or its error."""
        results = []
        for readings in zip(*answers, strict=True):
            failure = next((one for one in readings if isinstance(one, SolveError)), None)
            results.append(failure or over_all_futures(readings, self.futures.probabilities))
        return results

    def remember(self, readings: Iterable[Any]) -> None:
        self._known = {tuple(reading["turbines"]): reading for reading in readings}

    def solve_ahead(self, cases: Mapping[Turbines, Turbines | None], workers: Workers) -> None:
        unknown = [case for case in cases.items() if case[0] not in self._known]
        size = self.chunk_size
        if self.future_count == 1:
            # Workers then share out the portfolios, but those that start from another stay together.
            size = len(cases) if any(cases.values()) else 1
        parts = [unknown[start : start + size] for start in range(0, len(unknown), size)]
        places = range(self.future_count)
        answers = workers(partial(_read, place, part, True) for part in parts for place in places)
        for part in parts:
            for (turbines, _), result in zip(part, self.joined([next(answers) for _ in places]), strict=True):
                self._known[turbines] = result

    def _reading(self, turbines: Array) -> Reading:
        """That of one portfolio over all futures. It is solved here if it is not known."""
        known = self._known.get(tuple(turbines.tolist()))
        if isinstance(known, SolveError):
            raise known
        return known or self.joined([task(self) for task in self.tasks_by_future(turbines[:, None])])[0]

    def _figures_of(self, reading: Reading) -> Array:
        return self.valuation.cost_and_risk(np.array(reading["turbines"]), reading["bills"], reading["risk"])

    def solve(self, portfolios: Portfolios) -> Block:
        readings = [self._reading(turbines) for turbines in portfolios.turbines.T]
        cost, risk = np.array([self._figures_of(reading) for reading in readings]).T
        means = [reading["means"] for reading in readings]
        reserves_gw = [sum(mean["markets"][i]["reserve_gw"] for i in self.settings.markets) for mean in means]
        return Block(
            expected_cost=cost,
            risk=risk,
            reserve_gw=np.array(reserves_gw),
            day_ahead_price=np.array([mean["day_ahead_price"] for mean in means]),
            flags={
                flag: np.array([flag in reading["flags"] for reading in readings])
                for flag in (*EXPLANATIONS, "restarted", "searched")
            },
            rescued_rows=sum(reading["rescued_rows"] for reading in readings),
            readings=readings,
        )

    def describe(self, portfolios: Portfolios) -> list[FrontierPoint]:
        points = []
        for row, turbines in enumerate(portfolios.turbines.T):
            reading = self._reading(turbines)
            (cost, risk), means = self._figures_of(reading), reading["means"]
            costs = self.valuation.costs(turbines, reading["bills"])
            point = point_of(
                self.space,
                portfolios.take(slice(row, row + 1)),
                expected_cost=cost,
                risk=risk,
                cost_by_future=costs.tolist() if self.futures.are_given else None,
                day_ahead_price=means["day_ahead_price"],
                markets=means["markets"],
                trades=[
                    trade_of((start, end), flows)
                    for start, by_end in means["links"].items()
                    for end, flows in by_end.items()
                ],
                variables=means["variables"],
                warnings=[code for code in EXPLANATIONS if code in reading["flags"]],
            )
            points.append(point)
        return points

    def with_earnings(self, point: FrontierPoint) -> FrontierPoint:
        reading = self._reading(np.array(list(point.turbines.values())))
        return with_earnings(point, self.scenario, self.futures, reading, self._reading(self.space.nothing))

    def exact_figures(self, turbines: Array) -> Array:
        return np.column_stack([self._figures_of(self._reading(one)) for one in turbines.T])

    def landscape(self) -> Landscape:
        return HoursLandscape(self.valuation, self.solving)

    def confirm(self, efficient: Portfolios, cross_check: bool) -> Confirmation:
        residual = max(self._reading(turbines)["residual"] for turbines in efficient.turbines.T)
        return self._cross_check(efficient, residual) if cross_check else Confirmation(residual)

    def _cross_check(self, efficient: Portfolios, residual: float) -> Confirmation:
        """Each portfolio is checked in one future. If its hours are too many, a sample of them is."""
        count = int(np.clip(_CROSS_CHECKED_VALUES // self.futures.variable_count, 1, MOST_CHECKED_PORTFOLIOS))
        rows = spread(len(efficient), count) if count > 1 else np.array([len(efficient) // 2])
        places = np.linspace(0, self.future_count - 1, len(rows)).round().astype(int).tolist()
        most_hours, values = max(self.futures.hour_counts), self.futures.variable_count
        if values > _WHOLLY_CHECKED_VALUES:
            most_hours = math.ceil(most_hours * _CROSS_CHECKED_VALUES / values)
        searches: dict[int, HourlySearch] = {}
        pairs = []
        for place, turbines in zip(places, efficient.take(rows).turbines.T, strict=True):
            first = self.solving.recall(place, turbines)
            if place not in searches:
                searches[place] = HourlySearch(first.compiled, self.second_solver)
            try:
                pairs.append((first, searches[place].check_hours(first, most_hours)))
            except SolveError:
                return self.unconfirmed(residual, turbines)
        by_solver = list(zip(*pairs, strict=True))
        answers = [self._answer(places, solutions) for solutions in by_solver]
        first_values, second_values = map(_variables, by_solver)
        variables = {name: (first_values[name], second_values[name]) for name in first_values}
        checked = min(len(sample_of(self.futures.hour_counts[place], most_hours)) for place in places)
        return compared(residual, searches[places[-1]].solver, len(rows), answers, variables, checked)

    def _answer(self, places: Sequence[int], solutions: Sequence[Solution]) -> tuple[Array, Array, Array]:
        """The reserves, costs and risks of portfolios, with these solutions in these of their futures."""
        reserves, figures = [], []
        for place, solution in zip(places, solutions, strict=True):
            assert solution.new_turbines is not None
            bills = list(self._reading(solution.new_turbines)["bills"])
            bills[place] = hourly_bills(solution).mean()
            risk = self.valuation.risk_over_hours(solution)
            figures.append(self.valuation.cost_and_risk(solution.new_turbines, bills, risk))
            reserves.append(solution.figures("reserve_gw")["reserve_gw"][:, 0])
        costs, risks = np.transpose(figures)
        return np.concatenate(reserves), costs, risks

    def probe(self) -> Array:
        compiled = self.futures.compiled(0)
        values, count = compiled.values(self.space.most), len(compiled.problem.conditions)
        # Away from zero, so that no term vanishes.
        values[:count] = [column + 0.1 for column in values[:count]]
        functions = compiled.problem.functions(values, range(count))
        return np.append(functions.mean(axis=1), hourly_bills(Solution(compiled, values)).mean())

    def notices(self) -> list[Notice]:
        return hours_notices(self.scenario, self.futures)

    def result_keys(self) -> dict[str, Any]:
        contract, *others = (portfolio_settings(future.scenario).contract for future in self.futures.all)
        differs, has_futures = any(other != contract for other in others), self.futures.are_given
        keys: dict[str, Any] = {
            "hours": min(self.futures.hour_counts),
            "risk_hours": None if has_futures else self.scenario.risk_hours,
            "demand_share": self.futures.demand_share,
            "tail_cost_counts_investment": True,
            "contract": Contract(price=contract.price, share=contract.share)
            if contract and not differs
            else None,
            "contract_differs_by_future": differs,
        }
        if has_futures:
            keys["futures"] = [Future(choices=f.choices, probability=f.probability) for f in self.futures.all]
            keys["risk_leaves_out"] = None
        elif self.scenario.history:
            keys["risk_leaves_out"] = (
                "This risk is only the scatter within the history: it leaves out how whole years differ in "
                "fuel prices, weather and what rivals build, which is usually far more and needs `futures`."
            )
        baseline = self._known.get(tuple(self.space.nothing))
        if isinstance(baseline, dict):
            keys["clusters"] = cluster_figures(self.scenario, baseline)
        return keys


def _variables(solutions: Sequence[Solution]) -> dict[str, Array]:
    """Each variable's values in all hours of these solutions, by its name."""
    columns: dict[str, list[Array]] = {}
    for solution in solutions:
        for name, values in zip(solution.compiled.variable_names(), solution.values, strict=False):
            columns.setdefault(name, []).append(np.broadcast_to(values, len(solution.compiled.hours)))
    return {name: np.concatenate(parts) for name, parts in columns.items()}
