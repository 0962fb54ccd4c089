"""Portfolios under a design with hours. Each is a batch of hours already, and is solved in every future."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from windfolio.arrays import Array, spread
from windfolio.equilibrium.assumptions import EXPLANATIONS
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.risk import LEAST_BLOCKS, block_totals, risk_of
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.errors import InputError, SolveError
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
from windfolio.frontier.landscape import Landscape, Slopes
from windfolio.frontier.points import point_of, trade_of
from windfolio.frontier.portfolios import Portfolios, Turbines, checked_space, portfolio_settings
from windfolio.frontier.result import Contract, FrontierPoint, Future
from windfolio.frontier.returns import cluster_figures, with_earnings
from windfolio.notices import Notice
from windfolio.risk.measures import MEASURES, tail_mean
from windfolio.solvers.averaged.tangent import sample_of

_HOURS_IN_A_CHUNK = 100_000
_PORTFOLIOS_IN_A_FUTURE, _READINGS_IN_A_CHUNK = 16, 20_000
"""A task solves so many portfolios in its future, which repays preparing that, if memory allows."""
_CROSS_CHECKED_VALUES = 10_000
"""Hours times hourly variables that a second solver checks, which takes Ipopt a few seconds."""
_WIDE_STEP = 0.02
"""Of a bound, or of the market's σ: wide enough for many hours to turn short."""


def _read(
    place: int, cases: Sequence[tuple[Turbines, Turbines | None]], may_fail: bool, evaluator: "HoursEvaluator"
) -> list[Reading | SolveError]:
    """The task that solves and certifies some portfolios in one future, each from the one that it is near."""
    readings: list[Reading | SolveError] = []
    for turbines, near in cases:
        try:
            solution, rescued = evaluator.solving.solve(place, np.array(turbines), near)
            readings.append(
                evaluator.solving.reading(place, solution, evaluator.risk_over_hours(solution), rescued)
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
        self.settings, self.futures = portfolio_settings(self.scenario), Futures(compiled)
        self.measure, self.periods = MEASURES[self.settings.risk], self.scenario.frontier_periods
        hours = len(self.futures.compiled(0).hours)
        self._refuse_unusable_risk(hours)
        weighted_hours = zip(self.futures.probabilities, (one.hours for one in self.futures), strict=True)
        self.space = checked_space(self.scenario, hours * len(self.futures), weighted_hours)
        self.solving = FutureSolver(self.futures, self.space, solver)
        self.solver = self.solving.prepared(0).search.solver
        self.chunk_size = max(1, _HOURS_IN_A_CHUNK // hours) if solver == "newton" else 1
        self.future_count = len(self.futures)
        if self.future_count > 1:
            self.chunk_size = min(_PORTFOLIOS_IN_A_FUTURE, _READINGS_IN_A_CHUNK // self.future_count)
        self._known: dict[Turbines, Reading | SolveError] = {}

    def _refuse_unusable_risk(self, hours: int) -> None:
        estimator, risk_hours = self.settings.estimator, self.scenario.risk_hours
        if estimator != "closed_form":
            cause = f"'{estimator}' samples a Gaussian's tail, but this design takes its risk on the hours."
            raise InputError(
                cause, "Remove the key.", key=["portfolio", "estimator"], file=self.scenario.origin
            )
        if (
            self.measure.samples == "costs"
            and not self.futures.are_given
            and hours // risk_hours < LEAST_BLOCKS
        ):
            cause = (
                f"is {risk_hours:,}, and a risk needs at least {LEAST_BLOCKS} such blocks, but there are "
                f"{hours:,} hours."
            )
            cure = "Lower it, or add hours."
            raise InputError(cause, cure, key=["portfolio", "risk_hours"], file=self.scenario.origin)

    def risk_over_hours(self, solution: Solution) -> float | None:
        """The risk within the history. With futures, it is taken over those instead."""
        settings, market, turbines = self.settings, self.settings.markets[0], solution.new_turbines
        if self.futures.are_given or turbines is None:
            return None
        # Risks that are taken on a market's shortfalls need none of the investor's own figures.
        figures = solution.investor_figures("investor_bill") if self.measure.samples == "costs" else None
        investment, level = float(self.space.investment(turbines)), settings.tail_level
        risk = risk_of(
            solution, market, settings.risk, level, self.periods, "investor_bill", figures, investment
        )
        if np.isnan(risk) and figures is None and np.isfinite(hourly_bills(solution)).all():
            name = self.space.name(turbines)
            cause = f"With {name}, {market} is short in no hour, so the risk '{settings.risk}' is undefined."
            raise SolveError(cause, "Use the portfolio.risk 'variance' or 'tail_cost'.")
        return risk

    def costs(self, turbines: Array, bills: Sequence[float]) -> Array:
        """In each future, from the mean bills there."""
        return self.periods * np.array(bills) + self.space.investment(turbines)

    def cost_and_risk(self, turbines: Array, bills: Sequence[float], risk_over_hours: float | None) -> Array:
        costs, probabilities = self.costs(turbines, bills), self.futures.probabilities
        over_futures = self.measure.of(costs, probabilities, self.settings.tail_level)
        figures = np.array(
            [probabilities @ costs, over_futures if risk_over_hours is None else risk_over_hours]
        )
        if not np.isfinite(figures).all():
            raise self.not_finite(turbines)
        return figures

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
        known = self._known.get(tuple(turbines.tolist()))
        if isinstance(known, SolveError):
            raise known
        return known or self.joined([task(self) for task in self.tasks_by_future(turbines[:, None])])[0]

    def _figures_of(self, reading: Reading) -> Array:
        return self.cost_and_risk(np.array(reading["turbines"]), reading["bills"], reading["risk"])

    def solve(self, portfolios: Portfolios) -> Block:
        readings = [self._reading(turbines) for turbines in portfolios.turbines.T]
        cost, risk = np.array([self._figures_of(reading) for reading in readings]).T
        means = [reading["means"] for reading in readings]
        return Block(
            expected_cost=cost,
            risk=risk,
            reserve_gw=np.array(
                [sum(m["markets"][i]["reserve_gw"] for i in self.settings.markets) for m in means]
            ),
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
            point = point_of(
                self.space,
                portfolios.take(slice(row, row + 1)),
                expected_cost=cost,
                risk=risk,
                cost_by_future=self.costs(turbines, reading["bills"]).tolist()
                if self.futures.are_given
                else None,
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
        reading, baseline = (
            self._reading(t) for t in (np.array(list(point.turbines.values())), self.space.nothing)
        )
        return with_earnings(point, self.scenario, self.futures, reading, baseline)

    def exact_figures(self, turbines: Array) -> Array:
        return np.column_stack([self._figures_of(self._reading(one)) for one in turbines.T])

    def landscape(self) -> Landscape:
        return _Landscape(self)

    def confirm(self, efficient: Portfolios, cross_check: bool) -> Confirmation:
        residual = max(self._reading(turbines)["residual"] for turbines in efficient.turbines.T)
        return self._cross_check(efficient, residual) if cross_check else Confirmation(residual)

    def _cross_check(self, efficient: Portfolios, residual: float) -> Confirmation:
        """Each portfolio is checked in one future. If its hours are too many, a sample of them is."""
        count = int(np.clip(_CROSS_CHECKED_VALUES // self.futures.variable_count, 1, MOST_CHECKED_PORTFOLIOS))
        rows = spread(len(efficient), count) if count > 1 else np.array([len(efficient) // 2])
        places = np.linspace(0, self.future_count - 1, len(rows)).round().astype(int).tolist()
        most_hours = max(
            1, _CROSS_CHECKED_VALUES * self.futures.hour_counts[0] // self.futures.variable_count
        )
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
            figures.append(self.cost_and_risk(solution.new_turbines, bills, self.risk_over_hours(solution)))
            reserves.append(solution.figures("reserve_gw")["reserve_gw"][:, 0])
        cost, risk = np.transpose(figures)
        return np.concatenate(reserves), cost, risk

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
        contract, has_futures = self.settings.contract, self.futures.are_given
        keys: dict[str, Any] = {
            "hours": min(self.futures.hour_counts),
            "risk_hours": None if has_futures else self.scenario.risk_hours,
            "demand_share": self.settings.demand_share,
            "tail_cost_counts_investment": True,
            "contract": contract and Contract(price=contract.price, share=contract.share),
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


class _Landscape:
    """Each solve starts from the one before it in its future, so every search needs its own landscape."""

    batch_size = 1

    def __init__(self, evaluator: HoursEvaluator) -> None:
        self._evaluator, self.space, self.evaluations = evaluator, evaluator.space, 0
        self._last: dict[int, Solution] = {}

    def _solutions(self, turbines: Array) -> Iterator[Solution]:
        """One for each future. Those beyond what memory keeps start from the future before them."""
        futures, solving, solution = self._evaluator.futures, self._evaluator.solving, None
        self.evaluations += 1
        for place in range(len(futures)):
            if place < futures.kept_count:
                start = self._last.get(place) or solving.anchor(place)
            else:
                start = solution if futures.first_alike[place] == futures.first_alike[place - 1] else None
            if start and place < futures.kept_count and np.all(start.new_turbines == turbines):
                solution = start
            else:
                solution = solving.solve_with(solving.prepared(place).newton, place, turbines, start)
            if place < futures.kept_count:
                self._last[place] = solution
            yield solution

    def _cost_and_risk(self, turbines: Array, solutions: Iterable[Solution]) -> Array:
        bills, risk = [], None
        for solution in solutions:
            bills.append(hourly_bills(solution).mean())
            risk = self._evaluator.risk_over_hours(solution)
        return self._evaluator.cost_and_risk(turbines, bills, risk)

    def cost_and_risk(self, turbines: Array) -> Array:
        return np.column_stack([self._cost_and_risk(one, self._solutions(one)) for one in turbines.T])

    def _hourly_costs(self, solution: Solution, turbines: Array) -> Array:
        """The bill with its share of the investment, and then its slope in each cluster, as (rows, hours)."""
        bills = np.vstack(
            [hourly_bills(solution), solution.turbine_slopes(["investor_bill"])["investor_bill"]]
        )
        investment = np.append(self.space.investment(turbines), self.space.cost_slopes(turbines))
        return bills + investment[:, None] / self._evaluator.periods

    def slopes(self, turbines: Array) -> Slopes:
        """`cost`, `samples` and `risk` each have their value in row 0, and their slopes below it."""
        evaluator, settings = self._evaluator, self.space.settings
        measure, periods, repeats = evaluator.measure, evaluator.periods, 1.0
        if evaluator.futures.are_given:
            means = [self._hourly_costs(one, turbines).mean(axis=1) for one in self._solutions(turbines)]
            samples, probabilities = periods * np.column_stack(means), evaluator.futures.probabilities
            cost = samples @ probabilities
        else:
            (solution,) = self._solutions(turbines)
            by_hour, risk_hours = self._hourly_costs(solution, turbines), evaluator.scenario.risk_hours
            cost = periods * by_hour.mean(axis=1)
            if measure.samples != "costs":
                of_risk = self._wide_risk_slopes(solution, turbines)
                return Slopes(self._cost_and_risk(turbines, [solution]), np.array([cost[1:], of_risk]))
            samples, repeats = (
                block_totals(by_hour, risk_hours),
                periods / risk_hours if measure.adds_up else 1,
            )
            probabilities = np.full(samples.shape[1], 1 / samples.shape[1])
        if not np.isfinite(samples).all():
            raise evaluator.not_finite(turbines)
        if measure.of is tail_mean:
            figures = np.column_stack([cost, samples])
            return Slopes(figures[0], figures[1:].T, probabilities, settings.tail_level)
        # Any other measure gets a central difference over one turbine, which is exact for a variance.
        here, above, below = (
            repeats * measure.of(moved, probabilities, settings.tail_level)
            for moved in (samples[0], samples[0] + samples[1:] / 2, samples[0] - samples[1:] / 2)
        )
        return Slopes(np.array([cost[0], here]), np.array([cost[1:], above - below]))

    def _wide_risk_slopes(self, solution: Solution, turbines: Array) -> Array:
        """A risk given a shortfall jumps as each hour turns short. Steps over many jumps find its trend."""
        space, slopes = self.space, []
        wind_step_gw = _WIDE_STEP * space.sigma_gw(turbines[:, None])[0]
        for unit, most, wind_gw in zip(np.eye(len(turbines)), space.most, space.turbine_wind_gw, strict=True):
            step = min(_WIDE_STEP * max(most, 1), wind_step_gw / wind_gw if wind_gw > 0 else np.inf)
            ends = np.maximum(turbines - step * unit, 0), turbines + step * unit
            below, above = (self._cost_and_risk(end, [solution.nudged(new_turbines=end)])[1] for end in ends)
            slopes.append((above - below) / (ends[1] - ends[0]).sum())
        return np.array(slopes)
